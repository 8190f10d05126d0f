"""Reading an expression as a sum of terms."""

from functools import reduce
from math import inf

from bayescens.families.formulas.nodes import ONE, ZERO, Node


def collected(x: Node) -> list[Node]:
    """Return the terms of a sum, the constant first, with like terms collected and those that cancel left out."""
    counts: dict[Node, float] = {ONE: 0.0}

    def count(y: Node, weight: float) -> None:
        if y.op in ("add", "negative"):
            for term in y.args:
                count(term, weight if y.op == "add" else -weight)
        else:
            key, weight = (ONE, weight * y.label) if y.op == "constant" else (y, weight)
            counts[key] = counts.get(key, 0.0) + weight

    count(x, 1.0)
    return [y * weight for y, weight in counts.items() if weight]


def simplified(x: Node) -> Node:
    """Return the sum of the `collected` terms."""
    return reduce(Node.__add__, collected(x), ZERO)


def monomials(x: Node) -> float:
    """Count the terms of a node when it is multiplied out, or return ``inf`` if they are not all monomials.

    A monomial is a constant times whole powers of the inputs and of their logarithms.
    """
    match x.op, x.args:
        case _, []:
            return 1
        case "log", [a] if not a.args:
            return 1
        case "negative", [a]:
            return monomials(a)
        case "add", _:
            return sum(map(monomials, collected(x)))
        case "multiply", [a, b]:
            return monomials(a) * monomials(b)
        case "divide", [a, b] if monomials(b) == 1:
            return monomials(a)
    return inf


def is_log_linear(x: Node) -> bool:
    """Tell whether a node is a constant plus fixed multiples of the logarithms of inputs."""
    if x.op == "log":
        return x.args[0].op == "input"
    scaled = x.op == "multiply" and any(y.op == "constant" for y in x.args)
    return (scaled or x.op in ("add", "negative", "constant")) and all(map(is_log_linear, x.args))
