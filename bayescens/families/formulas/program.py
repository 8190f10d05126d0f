"""Differentiating a graph of nodes, and running it on NumPy arrays or PyTensor tensors."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayescens import math
from bayescens._numerics.jets import Jet
from bayescens._numerics.special import gamma_hazards, gamma_log_at, normal_at, normal_rise
from bayescens._numerics.tails import log_expm1_exp, log_log1pexp, mirror
from bayescens._types import Operand
from bayescens.families.formulas.nodes import ONE, ZERO, Node, constant, in_order, node, where

_ROOT_TAU = float(np.sqrt(2 * np.pi))
HELD = 700.0  # a value is held to e**700, which keeps what follows from it finite


def _tensor_mills(z: Operand) -> Operand:
    log_tail, log_mills = math.normal_tail(z)
    return math.exp(math.where(z < 0.0, -log_mills, log_tail - log_mills - math.log1p(-math.exp(log_tail))))


def _tensor_log(x: Operand) -> Operand:
    zero = (x >= 0) & (x <= 0)  # where a bare logarithm would put NaN into every gradient
    return math.where(zero, -np.inf, math.log(math.where(zero, 1.0, x)))


def _held_mirror(log_h: Operand) -> tuple[Operand, Operand]:
    mirrored, log_slope = mirror(log_h)
    return mirrored, math.where(log_h > HELD, -np.inf, log_slope)


def _held_gamma(shape: Operand, log_x: Operand) -> tuple[Operand, Operand]:
    log_h, log_hazard = gamma_hazards(shape, log_x)
    return log_h, math.where(log_x > HELD, -np.inf, log_hazard + (log_x - log_h))


def _same(x: Operand) -> Operand:
    return x


_ON_TENSORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
    **{name: getattr(math, name) for name in math.__all__},
    "erf": lambda x: math.library(x, default=special).erf(x),
    "digamma": lambda x: math.library(x, default=special).psi(x),
    "inverse_mills": _tensor_mills,
    "log_or_zero": _tensor_log,
    "raised": math.maximum,
    "lowered": math.minimum,
    "frozen": _same,
    # A link is a function that the built-in families use too. It gives a value, and the log of the size of its slope.
    "mirror": _held_mirror,
    "normal": normal_rise,
    "gamma_law": _held_gamma,
    "link_value": operator.itemgetter(0),
    "link_slope": operator.itemgetter(1),
    # What undoes a step, on the way from log H to a time.
    "mirror_at": lambda x: mirror(x)[0],
    "normal_at": normal_at,
    "gamma_law_at": gamma_log_at,
    "to_odds": log_expm1_exp,
    "from_odds": log_log1pexp,
}
_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name, None) or getattr(special, name, function) for name, function in _ON_TENSORS.items()},
    "inverse_mills": lambda z: 2 / _ROOT_TAU / special.erfcx(-z / np.sqrt(2)),
    "log_or_zero": np.log,
    "raised": np.maximum,
    "lowered": np.minimum,
}


def slope(output: Node, known: dict[Node, Node]) -> Node:
    """Return the derivative of a node, given those of the time and of any other nodes in ``known``.

    ``raised`` and ``lowered`` clip a value and pass its slope on, and ``frozen`` has none. They come in pairs, a
    clipped logarithm and what the clip took off, whose sum has the right slope at no cost.
    """
    for x in in_order([output], known):
        known[x] = _slope(x, [known[y] for y in x.args]) if x.timed else ZERO
    return known[output]


def _slope(y: Node, slopes: list[Node]) -> Node:
    (a, b), (da, db) = (y.args[0], y.args[-1]), (slopes[0], slopes[-1])
    rules: dict[str, Callable[[], Node]] = {
        "add": lambda: da + db,
        "negative": lambda: -da,
        "multiply": lambda: da * b + a * db,
        "divide": lambda: (da - y * db) / b,
        "exp": lambda: y * da,
        "expm1": lambda: node("exp", a) * da,
        "log1p": lambda: da / (a + 1),
        "sin": lambda: node("cos", a) * da,
        "cos": lambda: -node("sin", a) * da,
        "arctan": lambda: da / (a * a + 1),
        "erf": lambda: node("exp", -a * a) * da * (2 / np.sqrt(np.pi)),
        "ndtr": lambda: node("exp", a * a / -2) * da / _ROOT_TAU,
        "gammaln": lambda: node("digamma", a) * da,
        "log_ndtr": lambda: node("inverse_mills", a) * da,
        "link_value": lambda: node("exp", node("link_slope", a)) * (-da if a.op == "mirror" else da),
        "abs": lambda: where(node("less", a, ZERO), -ONE, ONE) * da,
        "where": lambda: where(a, slopes[1], db),
        "maximum": lambda: where(node("less", a, b), db, da),
        "minimum": lambda: where(node("less", b, a), db, da),
        **dict.fromkeys(("log", "log_or_zero"), lambda: da / a),
        **dict.fromkeys(("raised", "lowered"), lambda: da),
        **dict.fromkeys(("mirror", "normal", "gamma_law"), lambda: db),
        **dict.fromkeys(("frozen", "less", "less_equal", "bitwise_and", "bitwise_or", "invert"), lambda: constant(0)),
    }
    return rules[y.op]()


def evaluate(output: Node, known: dict[Node, Any]) -> Any:
    """Return the value of a node on arrays, given those of its inputs, and add what was computed to ``known``."""
    for x in in_order([output], known):
        known[x] = np.float64(x.label) if x.op == "constant" else _ON_ARRAYS[x.op](*(known[y] for y in x.args))
    return known[output]


class Program:
    """The steps that compute some nodes. A value's place is reused after its last use, which keeps arrays in cache."""

    def __init__(self, *outputs: Node) -> None:
        steps = {x: _step(x) for x in in_order(outputs)}
        needed = set(outputs)
        for x in reversed(steps):
            needed.update(steps[x][1] if x in needed else ())
        order = [x for x in steps if x in needed]
        last = {y: x for x in order for y in steps[x][1] if y not in outputs}
        places = {x: i for i, x in enumerate(x for x in order if not x.args)}
        self.inputs = [(i, x.label) for x, i in places.items() if x.op == "input"]
        self.memory: list[Any] = [np.array(x.label) if x.op == "constant" else None for x in places]
        self.steps: list[tuple[str, int, list[int]]] = []
        free: list[int] = []
        for x in (x for x in order if x.args):
            op, args = steps[x]
            free += [places[y] for y in dict.fromkeys(args) if y.args and last.get(y) is x]
            if not free:
                free.append(len(self.memory))
                self.memory.append(None)
            places[x] = free.pop()
            self.steps.append((op, places[x], [places[y] for y in args]))
        self.outputs = [places[x] for x in outputs]

    @np.errstate(all="ignore")
    def __call__(self, inputs: Mapping[str, Operand]) -> list[Operand]:
        memory, tensors = self.memory.copy(), math.is_tensor(*inputs.values())
        for place, name in self.inputs:
            x = inputs[name]
            if tensors and math.is_tensor(x):
                memory[place] = x.astype("float64")
            else:
                memory[place] = x if isinstance(x, Jet) else np.asarray(x, dtype=float)
        if tensors:
            as_tensor = math.library(*inputs.values()).as_tensor
            memory = [x if x is None else as_tensor(x) for x in memory]
        functions = _ON_TENSORS if tensors else _ON_ARRAYS
        for op, place, args in self.steps:
            if len(args) == 2:
                memory[place] = functions[op](memory[args[0]], memory[args[1]])
            else:
                memory[place] = functions[op](*map(memory.__getitem__, args))
        return [memory[place] for place in self.outputs]


def _step(x: Node) -> tuple[str, Sequence[Node]]:
    if x.op == "add":
        for a, b in (x.args, x.args[::-1]):
            if b.op == "negative":
                return "subtract", (a, -b)
    return x.op, x.args
