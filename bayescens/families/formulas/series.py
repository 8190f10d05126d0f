"""Power series for the differences whose leading terms cancel too, such as ``exp(x) - 1 - x``.

Such a difference is replaced by its series wherever the variable is small, and is left as it is elsewhere. The
coefficients are nodes in the parameters. Trial values show which of them are 0, and which are plain numbers.
"""

from contextlib import suppress
from functools import cache, reduce

import numpy as np

from bayescens.families.formulas.cancellation import Rewriter, factors
from bayescens.families.formulas.nodes import ONE, ZERO, Node, constant, in_order, node, where
from bayescens.families.formulas.program import slope

_HIGHEST = 12  # order of a leading term
_NEGLIGIBLE = 1e-13  # a term beside the leading one, or a sum beside its terms
_SMOOTH = ("exp", "expm1", "log", "log_near_one", "sin", "cos", "arctan", "erf", "ndtr")


def with_series(output: Node, rewriter: Rewriter) -> Node:
    """Return a node with every such difference in it replaced."""
    new: dict[Node, Node] = {}
    series = cache(lambda x: _Series(x, rewriter) if rewriter.small(x, 0) or rewriter.small(x, 1) else None)
    for y in in_order([output]):
        new[y] = node(y.op, *map(new.__getitem__, y.args), sign=y.sign) if y.timed and y.args else y
        if y.timed and (y.op == "log" or (y.op == "add" and not y.sign)):
            variables = (x for x in in_order(y.args) if x.timed and x.sign > 0)
            found = [(x, own.term, first) for x in variables if (own := series(x)) and (first := own.late_start(y))]
            if found:
                # The simplest leading coefficient belongs to the variable that takes in the scale.
                x, term, first = min(found, key=lambda each: len(in_order([each[1](y, each[2])])))
                with suppress(ArithmeticError):
                    new[y] = _near_zero(new[x], {k: term(y, k) for k in range(first, 3 * first + 5)}, new[y])
    return new[output]


def _near_zero(x: Node, terms: dict[int, Node], elsewhere: Node) -> Node:
    """Return the sum of the terms for as long as the last of them are negligible."""
    first, last = min(terms), max(terms)
    late = [k for k in terms if k > 2 * first + 2 and terms[k] is not ZERO][-2:]
    ratios = {k - first: terms[first] * _NEGLIGIBLE / terms[k] for k in late}
    radii = [node("exp", node("log", ratio * ratio) / (2 * k)) for k, ratio in ratios.items()] or [constant(0.01)]
    radius = reduce(lambda a, b: node("minimum", a, b), radii)
    held, total = node("minimum", x, radius), ZERO
    for k in range(last, first - 1, -1):  # a frozen coefficient is taken as a value, and not as a logarithm
        total = total * held + (node("frozen", terms[k]) if terms[k].args else terms[k])
    return where(node("less", x, radius), reduce(Node.__mul__, [x] * first) * total, elsewhere)


class _Series:
    """Expands nodes in powers of one of them. Where there is no such series it raises ``ArithmeticError``."""

    def __init__(self, variable: Node, rewriter: Rewriter) -> None:
        self.factor, self.base, self.exponent = _power_law(variable)
        self.tried, self.law, self.term = rewriter.tried, cache(_power_law), cache(self._term)

    def late_start(self, y: Node) -> int | None:
        """Return the order at which a sum or a logarithm starts, if that is later than its arguments do."""
        with suppress(ArithmeticError):
            if (first := self._order(y)) > min(map(self._order, y.args)):
                return first
        return None

    def _order(self, y: Node) -> int:
        for k in range(_HIGHEST + 1):
            if self.term(y, k) is not ZERO:
                return k
        raise ArithmeticError

    def _sum(self, *terms: Node) -> Node:
        if (total := reduce(Node.__add__, terms)) is ZERO:
            return total
        values, size = self.tried(total), sum(np.abs(self.tried(x)) for x in terms)
        if not np.isfinite(values).all():
            raise ArithmeticError
        if any(x.op == "where" for x in in_order([total])):  # trials may all fall on one side of a choice
            return total
        if (np.abs(values) <= _NEGLIGIBLE * size).all():
            return ZERO
        return constant(values[0]) if np.ptp(values) <= _NEGLIGIBLE * abs(values[0]) else total

    def _whole(self, x: Node) -> int | None:
        x = self._sum(x)
        return round(x.label) if x.op == "constant" and x.sign > 0 and abs(x.label - round(x.label)) < 1e-14 else None

    def _term(self, y: Node, k: int) -> Node:
        """Return the coefficient of the kth power."""
        if not y.timed:
            return ZERO if k else y
        factor, base, exponent = self.law(y)
        if base is self.base and (n := self._whole(exponent / self.exponent)):
            return self._sum(reduce(Node.__truediv__, [self.factor] * n, factor)) if k == n else ZERO
        if y.op == "exp" and base.op != "exp" and (n := self._whole(exponent)) and n <= _HIGHEST and base.args:
            return self.term(reduce(Node.__mul__, [base] * n, factor), k)
        term, a, b = self.term, *(y.args[:1] + y.args[-1:] or (y, y))
        match y.op:
            case "negative":
                return -term(a, k)
            case "add":
                return self._sum(term(a, k), term(b, k))
            case "multiply":
                return self._sum(*(term(a, j) * term(b, k - j) for j in range(k + 1)))
            case "divide" if (m := self._order(b)) <= self._order(a):
                known = (-term(y, j) * term(b, k + m - j) for j in range(k))
                return self._sum(self._sum(term(a, k + m), *known) / term(b, m))
            case "expm1" if _power_law(node("exp", a))[1] is self.base:
                return term(node("exp", a) - 1, k)
            case op if op in _SMOOTH and k:  # from y' = rate * b'
                rate = ONE / (b + 1) if op == "log_near_one" else slope(y, {b: ONE})
                return self._sum(*(term(b, j) * term(rate, k - j) * (j / k) for j in range(1, k + 1)))
            case op if op in _SMOOTH:
                return self._sum(node("log", term(b, 0) + 1) if op == "log_near_one" else node(op, term(b, 0)))
        raise ArithmeticError


def _power_law(y: Node) -> tuple[Node, Node, Node]:
    """Write a node as ``factor * base**exponent``, where only the base depends on the time."""
    factor, core = factors(y)
    if core.op == "exp":
        power, inner = factors(core.args[0])
        if inner.op != "log":
            return factor, node("exp", inner), power
        scale, base, exponent = _power_law(inner.args[0])
        return factor * node("exp", power * node("log", scale)), base, power * exponent
    if core.op in ("multiply", "divide"):
        (a, base, m), (b, other, n) = map(_power_law, core.args)
        if base in (other, ONE):
            m = ZERO if base is ONE else m
            return (factor * a * b, other, m + n) if core.op == "multiply" else (factor * a / b, other, m - n)
    return factor, core, ONE
