"""Rewriting a formula so that no difference loses its digits towards an end of the support.

Near an end, each part of a formula is its limit there plus an excess, and the excess of a sum, a product or a function
follows from those of its arguments without subtracting: that of ``exp(a + d)`` is ``exp(a) * expm1(d)``. A sum whose
limits cancel is then the sum of the excesses, and the logarithm of what tends to 1 is ``log1p`` of the excess.

Each rule is an identity at all times. Trial values of the parameters only decide which to use, and which limits cancel.
"""

from functools import cache, reduce
from typing import Any

import numpy as np

from bayescens._types import Array
from bayescens.families.formulas.logarithms import Logarithms
from bayescens.families.formulas.nodes import ONE, ZERO, Node, constant, in_order, node, where
from bayescens.families.formulas.program import evaluate
from bayescens.families.formulas.terms import collected

_FAR = 1e100  # the logarithm of the time at which limits are tried
_CONDITIONS = ("less", "less_equal", "bitwise_and", "bitwise_or", "invert")
_ROOT_TWO = float(np.sqrt(2))


class Rewriter:
    """Builds a formula's nodes, one operation at a time.

    ``trials`` holds some values of each input but the time. An end of the support is a node, or None at infinity.
    """

    def __init__(self, time: Node, low: Node, high: Node | None, trials: dict[Node, Array], units: set[Node]) -> None:
        self.time, self.ends, self.units, self.logarithms = time, (low, high), units, Logarithms(time)
        self.age = time if low is ZERO else node("gap", time, low, sign=1)
        self.gaps = (self.age, time if high is None else node("gap", high, time, sign=1))
        self.written: dict[Node, Node] = {}  # for a rewritten sum, the sum
        self.split, self.small = cache(self._split), cache(self._small)
        self.at_ends: list[dict[Node, Any]] = []
        for end, gap in zip(self.ends, self.gaps, strict=True):
            known: dict[Node, Any] = dict(trials)
            known[time] = np.float64(np.inf) if end is None else evaluate(end, known)
            self.at_ends.append(known | {self.logarithms.log(gap): np.float64(_FAR if end is None else -_FAR)})

    def apply(self, op: str, *args: Node) -> Node:
        """Return the node of one of NumPy's functions. One that is not known raises ``TypeError``."""
        logical = [x.op in _CONDITIONS for x in args]
        if op in _CONDITIONS[2:] and all(logical):
            return node(op, *args)
        if op == "where" and logical[0] and not any(logical[1:]):
            return where(*args)
        if op == "where" or all(logical):
            raise TypeError("a number stands for a condition, or the reverse")
        args = tuple(where(x, ONE, ZERO) if x.op in _CONDITIONS else x for x in args)
        a, b = args[0], args[-1]
        rules = {
            "add": lambda: self.add(a, b),
            "subtract": lambda: self.add(a, -b),
            "multiply": lambda: a * b,
            "divide": lambda: a / b,
            "reciprocal": lambda: ONE / a,
            "negative": lambda: -a,
            "positive": lambda: a,
            "power": lambda: self.power(a, b),
            "square": lambda: self.power(a, constant(2)),
            "sqrt": lambda: self.power(a, constant(0.5)),
            "log": lambda: self.log(a),
            "log1p": lambda: self.log(self.add(ONE, a)),
            "expm1": lambda: self.add(node("exp", a), -ONE),
            "logaddexp": lambda: self.log(node("exp", a) + node("exp", b)),
            "tanh": lambda: self.apply("expm1", a * 2) / (node("exp", a * 2) + 1),
            "sinh": lambda: self.apply("expm1", a * 2) * node("exp", -a) / 2,
            "cosh": lambda: (node("exp", a) + node("exp", -a)) / 2,
            "tan": lambda: self.apply("sin", a) / self.apply("cos", a),
            "erfc": lambda: node("ndtr", a * -_ROOT_TWO) * 2,
            "log_ndtr": lambda: node("log_near_one", node("ndtr", a), -node("ndtr", -a)),
            "absolute": lambda: a * a.sign if a.sign else where(node("less", a, ZERO), -a, a),
            "maximum": lambda: where(node("less", a, b), b, a),
            "minimum": lambda: where(node("less", b, a), b, a),
            "greater": lambda: node("less", b, a),
            "greater_equal": lambda: node("less_equal", b, a),
        }
        if op in ("gammainc", "gammaincc") and not a.timed:
            survival = node("exp", -node("gamma_hazard", a, b, sign=1))
            return self.add(ONE, -survival) if op == "gammainc" else survival
        if op in ("sin", "cos"):
            return self._vanishing(node(op, a))
        if op in ("exp", "arctan", "erf", "ndtr", "gammaln", "less", "less_equal"):
            return node(op, *args)
        if op not in rules:
            raise TypeError(f"{op} cannot be traced")
        return rules[op]()

    def add(self, a: Node, b: Node) -> Node:
        """Return a sum."""
        total = a + b
        for one, other in ((a, b), (b, a)):
            if one in (ONE, -ONE) and (power := -one * other).op == "exp":
                self.written[node("expm1", *power.args)] = power - 1
                return -one * node("expm1", *power.args)
            if one in (ONE, -ONE) and (excess := one * other).op == "expm1":
                return one * node("exp", *excess.args)
        return self._vanishing(total) if total.timed else self._collected(total)

    def log(self, x: Node) -> Node:
        """Return a logarithm."""
        if x.op == "exp":
            return x.args[0]
        total = -self.written.get(-x, -x) if x.op == "negative" else self.written.get(x, x)
        terms = [-y for y in (-total).args] if total.op == "negative" else list(total.args)
        if "add" in (total.op, (-total).op) and ONE in terms:
            terms.remove(ONE)
            near = node("log_near_one", x, terms[0])
            # In 1 + y, where y tends to neither 0 nor -1, the whole may still tend to 1 by some other cancellation.
            if not x.timed or terms[0].sign or any(self.small(terms[0], end) for end in (0, 1)):
                return near
        return self._vanishing(node("log", x))

    def power(self, base: Node, exponent: Node) -> Node:
        """Return a power."""
        if exponent.op == "constant" and exponent.label.is_integer() and (base.sign <= 0 or abs(exponent.label) < 2):
            count = int(abs(exponent.label))
            half = self.power(base, constant(count // 2)) if count > 1 else ONE
            whole = half * half * (base if count % 2 else ONE)
            return ONE / whole if exponent.sign < 0 else whole
        return node("exp", exponent * self.log(base))

    def _vanishing(self, x: Node) -> Node:
        """Return the excess of a node at an end where its limit is 0, and otherwise the node."""
        for end in (0, 1):
            limit, excess = self.split(x, end)
            if limit is ZERO and excess is not x:
                bare, total = (-excess, -x) if excess.op == "negative" else (excess, x)
                if x.op == "add" and bare.op != "exp" and bare not in self._parts(x):
                    self.written.setdefault(bare, total)
                return excess
        return x

    def _parts(self, x: Node) -> set[Node]:
        """Return every node that the limit of this one may be found from."""
        parts: set[Node] = set()
        pending = [x]
        while pending:
            new = in_order([pending.pop()], parts)
            parts.update(new)
            pending += [self.written[y] for y in new if y in self.written]
        return parts

    def _collected(self, x: Node) -> Node:
        """Return a sum of parameters with its like terms collected, so that ``1 - (1 - a)`` is ``a``."""
        terms = collected(x)
        if len(terms) == 2 and terms[0] is ONE and -terms[1] in self.units:
            return node("add", *terms, sign=1)
        return reduce(Node.__add__, terms, ZERO)

    def _sum(self, a: Node, b: Node) -> Node:
        """Add two excesses, collecting their like terms, which may cancel."""
        terms = _terms(a) + _terms(b)
        totals: dict[Node, Node] = {}
        for factor, core in terms:
            before = totals.get(core, ZERO)
            totals[core] = ZERO if self._cancel(before, factor) else self._collected(before + factor)
        if len(totals) == len(terms):
            return a + b
        return reduce(Node.__add__, (factor * core for core, factor in totals.items()))

    def tried(self, x: Node) -> Array:
        """Return the trial values of a node in the parameters."""
        return np.ravel(evaluate(self.logarithms.value(x), self.at_ends[0]))

    def _small(self, x: Node, end: int) -> bool:
        """Tell whether a node vanishes at an end."""
        if x.op in ("add", "negative") and all(y.timed and self.small(y, end) for y in x.args):
            return True  # the logarithms of both terms may be -inf
        sizes = np.ravel(evaluate(self.logarithms.signed(x)[1], self.at_ends[end]))
        return bool((sizes < -20).any() and not (sizes >= -20).any())

    def _cancel(self, a: Node, b: Node) -> bool:
        """Tell whether two limits sum to zero for all parameter values. Trials cannot show that of a piecewise one."""
        if any(x.op == "where" for x in in_order([a, b])):
            return a is -b
        ratios = np.abs(self.tried(a) / self.tried(b) + 1)
        return bool((ratios < 1e-13).any() and not (ratios >= 1e-13).any())

    def _split(self, x: Node, end: int) -> tuple[Node, Node]:
        """Return a node's limit at an end, and its excess. A limit that is infinite or not known is given as 0."""
        if not x.timed:
            return x, ZERO
        limit, excess = self._expand(self.written.get(x, x) if x.op != "expm1" else x, end)
        return (limit, excess) if excess is x or self.small(excess, end) else (ZERO, x)

    def _expand(self, x: Node, end: int) -> tuple[Node, Node]:
        if x is self.time:
            return self.ends[end] or ZERO, -self.gaps[1] if end and self.ends[1] else self.gaps[end]
        if x.op == "where":
            condition, *branches = x.args
            first = bool(np.all(evaluate(self.logarithms.value(condition), self.at_ends[end])))
            limit, excess = self.split(branches[not first], end)
            pair = excess, self.add(branches[first], -limit)
            return limit, where(condition, *(pair if first else pair[::-1]))
        if x.op == "gap":
            return self._expand(x.args[0] - x.args[1], end)
        u, v = x.args[0], x.args[-1]
        (a, da), (b, db) = self.split(u, end), self.split(v, end)
        match x.op:
            case "negative":
                return -a, -da
            case "add" if ZERO in (a, b):
                return a + b, x if a is b else da + db
            case "add":
                return ZERO if self._cancel(a, b) else self.add(a, b), self._sum(da, db)
            case "multiply" if ZERO not in (a, b):
                # A factor that grows towards the other end stays beside the one that vanishes there.
                return a * b, self._sum(db * u, b * da) if self.small(u, 1 - end) else self._sum(da * v, a * db)
            case "divide" if ZERO not in (a, b) and v.op == "exp":  # a ratio of two huge numbers would lose digits
                return self._expand(u * node("exp", -v.args[0]), end)
            case "divide" if ZERO not in (a, b):
                return a / b, self._sum(da, -(a / b) * db) / v
            case "divide" if b is ZERO and (lead := self._lead(v, end)) is self._lead(u, end):
                top, bottom = _over(u, lead), _over(v, lead)
                if self.split(bottom, end)[0] is not ZERO:
                    return self.split(top / bottom, end)
            case "exp":
                return node("exp", a), node("exp", a) * node("expm1", da)
            case "expm1":
                return (-ONE, node("exp", u)) if a is ZERO else (node("expm1", a), node("exp", a) * node("expm1", da))
            case "log" | "log_near_one" if a is not ZERO:
                if self._cancel(a, -ONE):
                    return ZERO, node("log_near_one", u, da) if x.op == "log" else x
                return self.log(a), node("log_near_one", u / a, da / a)
            case "sin" | "cos" if a is not ZERO or x.op == "cos":
                limit, half = node(x.op, a), node("sin", da / 2)
                rate = node("cos", a) if x.op == "sin" else -node("sin", a)
                return limit, rate * node("sin", da) - limit * half * half * 2
            case "arctan" if u.sign > 0:
                if a is ZERO:
                    return constant(np.pi / 2), -node("arctan", ONE / u)
                return node("arctan", a), node("arctan", da / (a * u + 1))
            case "erf" if a is ZERO:
                below, above = (node("ndtr", u * k) for k in (_ROOT_TWO, -_ROOT_TWO))
                return (-ONE, below * 2) if self.small(below, end) else (ONE, above * -2)
            case "ndtr" if a is ZERO:
                return (
                    (constant(0.5), node("erf", u / _ROOT_TWO) / 2) if self.small(u, end) else (ONE, -node("ndtr", -u))
                )
            case "ndtr":
                # Over a short step the midpoint rule is more accurate than the difference.
                middle, short = a + da / 2, node("less", da * da, constant(1e-9))
                area = da * node("exp", middle * middle / -2) / np.sqrt(2 * np.pi)
                return node("ndtr", a), where(short, area, x - node("ndtr", a))
        return ZERO, x

    def _lead(self, x: Node, end: int) -> Node:
        """Return the part of a node that grows without bound, less any constant factor and any bounded terms."""
        core = factors(x)[1]
        if core.op == "expm1":
            return node("exp", *core.args)
        if core.op == "add":
            growing = [y for y in core.args if y.timed and not self.small(self.split(y, end)[1], end)]
            if len(growing) == 1:
                return self._lead(growing[0], end)
        return core


def _over(x: Node, lead: Node) -> Node:
    """Divide each term of a node by the part that leads it."""
    factor, core = factors(x)
    if core is not lead and core.op == "add":
        return factor * (_over(core.args[0], lead) + _over(core.args[1], lead))
    if core.op == "expm1" and node("exp", *core.args) is lead:
        return -factor * node("expm1", -core.args[0])
    return factor * (core / lead)


def _terms(x: Node) -> list[tuple[Node, Node]]:
    """Return the `factors` of each term of a sum, or of a multiple of one."""
    factor, core = factors(x)
    if core.op != "add":
        return [(factor, core)]
    return [(factor * inner, term) for y in core.args for inner, term in _terms(y)]


def factors(x: Node) -> tuple[Node, Node]:
    """Return the factor of a node that does not depend on the time, and the other."""
    if not x.timed:
        return x, ONE
    if x.op == "negative":
        factor, core = factors(-x)
        return -factor, core
    if x.op in ("multiply", "divide"):
        (a, u), (b, v) = map(factors, x.args)
        return (a * b, u * v) if x.op == "multiply" else (a / b, u / v)
    return ONE, x
