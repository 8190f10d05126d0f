"""Expressions as graphs in which equal parts are one object, so that each is evaluated once."""

from collections.abc import Container, Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

_ODD = ("expm1", "arctan", "erf")  # functions with the sign of their argument
_made: "WeakValueDictionary[tuple[Any, ...], Node]" = WeakValueDictionary()


class Node:
    """An operation on other nodes. Arithmetic on nodes builds nodes, and leaves out what changes nothing.

    Attributes
    ----------
    label : float or str
        The value of a constant, or the name of an input.
    sign : int
        1 or -1 where the sign is the same throughout the support for all parameter values, and otherwise 0.
    timed : bool
        Whether it depends on the time.
    """

    def __init__(self, op: str, args: tuple["Node", ...], label: Any, sign: int) -> None:
        self.op, self.args, self.label, self.sign = op, args, label, sign
        self.timed: bool = label == "t" or any(x.timed for x in args)

    def __neg__(self) -> "Node":
        if self.op == "constant":
            return constant(-self.label)
        return self.args[0] if self.op == "negative" else node("negative", self)

    def __add__(self, other: "Node | float") -> "Node":
        a, b = self, _as_node(other)
        if a.op == b.op == "constant":
            return constant(a.label + b.label)
        return b if a is ZERO else a if b is ZERO else node("add", a, b)

    def __sub__(self, other: "Node | float") -> "Node":
        return self + -other

    def __mul__(self, other: "Node | float") -> "Node":
        a, b = self, _as_node(other)
        if a.op == b.op == "constant":
            return constant(a.label * b.label)
        if _negated(a) or _negated(b):
            return -(-a * b) if _negated(a) else -(a * -b)
        return ZERO if ZERO in (a, b) else b if a is ONE else a if b is ONE else node("multiply", a, b)

    def __truediv__(self, other: "Node | float") -> "Node":
        a, b = self, _as_node(other)
        if a.op == b.op == "constant":
            return constant(np.divide(a.label, b.label))
        if _negated(a) or _negated(b):
            return -(-a / b) if _negated(a) else -(a / -b)
        return a if a is ZERO or b is ONE else ONE if a is b else node("divide", a, b)


def node(op: str, *args: Node, label: Any = None, sign: int = 0) -> Node:
    """Return the one node with this operation and these arguments."""
    if op in ("exp", "expm1", "log", "sin", "cos") and args[0].op == "constant":
        value = getattr(np, op)(args[0].label)
        # The cosine of a rounded pi / 2 stands for 0.
        return constant(0.0 if op in ("sin", "cos") and abs(value) < 1e-15 * abs(args[0].label) else value)
    key = (op, args, label, sign or _sign(op, [x.sign for x in args]))
    return _made.get(key) or _made.setdefault(key, Node(*key))


def constant(value: float) -> Node:
    """Return the node of a number."""
    return node("constant", label=float(value) + 0.0, sign=int(value > 0) - int(value < 0))


def where(condition: Node, a: Node, b: Node) -> Node:
    """Return the node of a choice."""
    return a if a is b else node("where", condition, a, b)


def in_order(outputs: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """Return the nodes that the outputs need beyond those known, each after its arguments."""
    order: dict[Node, None] = {}

    def visit(x: Node) -> None:
        if x not in order and x not in known:
            for y in x.args:
                visit(y)
            order[x] = None

    for x in outputs:
        visit(x)
    return list(order)


def substituted(outputs: Sequence[Node], new: dict[Node, Node]) -> list[Node]:
    """Return the outputs with some of their nodes replaced."""
    new = dict(new)
    for x in in_order(outputs, new):
        new[x] = node(x.op, *map(new.__getitem__, x.args), sign=x.sign) if x.timed else x
    return [new[x] for x in outputs]


def _as_node(x: Node | float) -> Node:
    return x if isinstance(x, Node) else constant(x)


def _negated(x: Node) -> bool:
    return x.op == "negative" or (x.op == "constant" and x.sign < 0)


def _sign(op: str, signs: list[int]) -> int:
    match op:
        case "exp" | "ndtr":
            return 1
        case "negative":
            return -signs[0]
        case "multiply" | "divide":
            return signs[0] * signs[1]
        case "add" | "where":
            return signs[-1] * (signs[-1] == signs[-2])
    return signs[-1] if op in (*_ODD, "log_near_one") else 0


ZERO, ONE = constant(0), constant(1)
