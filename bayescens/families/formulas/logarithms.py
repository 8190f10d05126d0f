"""Rewriting an expression so that every part that could overflow or underflow is carried as a logarithm."""

from functools import cache

import numpy as np

from bayescens.families.formulas.nodes import ONE, ZERO, Node, constant, in_order, node, where
from bayescens.families.formulas.program import HELD, slope
from bayescens.families.formulas.terms import is_log_linear, monomials, simplified

_SMALL = constant(-40)  # below e**-40, expm1(x), log1p(x) and sin(x) are x
_LARGE = constant(HELD)
_HALF = constant(-0.7)
_NEARLY_ZERO = constant(1e-150)


class Logarithms:
    """Two readings of each node: its `value`, and its `signed` logarithm. An ``extreme`` input may itself overflow."""

    def __init__(self, extreme: Node | None = None) -> None:
        self.extreme = extreme
        self._undoing: dict[Node, tuple[str, tuple[Node, ...]]] = {}  # a value's inverse function, and its arguments
        self.value, self.signed, self._tame = cache(self._value), cache(self._signed), cache(self._is_tame)

    def log(self, x: Node) -> Node:
        """Return the logarithm, which is NaN where the node is negative."""
        sign, size = self.signed(x)
        return size if sign is ONE else size + node("log_or_zero", sign)

    def plain(self, x: Node) -> Node:
        """Return the value, infinite where it overflows."""
        sign, size = self.signed(x)
        return self.value(x) if self._tame(x) else sign * node("exp", size)

    def hazards(self, cumulative_hazard: Node, time: Node, age: Node) -> tuple[Node, Node]:
        """Return ``log H``, and the log of the slope of H in the log of the age in the support."""
        log_h, log_age = self.log(cumulative_hazard), self.log(age)
        factor, size = _apart(slope(log_h, {time: self.value(age), log_age: ONE}))
        log_rise = log_h + (size if factor is ONE else size + node("log_or_zero", factor))
        used = in_order([log_h])
        if any(x.op == "log_or_zero" for x in used):
            log_rise = where(node("less_equal", log_h, constant(-np.inf)), log_h, log_rise)
        if _LARGE in used or any(x.op in ("mirror", "gamma_law") for x in used):
            level = node("less_equal", factor, ZERO)
            if size is not ZERO:
                level = node("bitwise_or", level, node("less_equal", size, constant(-np.inf)))
            held = node("bitwise_and", node("less", constant(500), log_h), level)
            log_h, log_rise = (where(held, constant(np.inf), x) for x in (log_h, log_rise))
        return log_h, log_rise

    def score_terms(self, log_h: Node) -> float:
        """Count the `monomials` of z, if ``log H`` is that of an extreme value, normal or logistic law at z."""
        inverse, (*_, z) = self._undoing.get(log_h, ("", (log_h,)))
        return monomials(z) if inverse in ("", "mirror_at", "normal_at", "to_odds") else np.inf

    def is_gamma(self, log_h: Node) -> bool:
        """Tell whether ``log H`` is a gamma distribution's, with an input for its shape, at a product of powers."""
        inverse, args = self._undoing.get(log_h, ("", ()))
        return inverse == "gamma_law_at" and args[0].op == "input" and is_log_linear(args[1])

    def solved(self, x: Node, unknown: Node, target: Node) -> Node | None:
        """Return the value of ``unknown`` at which a node reaches a target, if each step between them can be undone."""
        if x is unknown:
            return target
        if x in self._undoing:
            inverse, (*settings, argument) = self._undoing[x]
            return self.solved(argument, unknown, node(inverse, *settings, target))
        match x.op, sorted(x.args, key=lambda y: not y.timed):
            case "negative", [a]:
                return self.solved(a, unknown, -target)
            case "add", [a, b] if not b.timed:
                return self.solved(a, unknown, target - b)
            case "multiply", [a, b] if not b.timed:
                return self.solved(a, unknown, target / b)
            case "divide", [a, b] if not x.args[1].timed:
                return self.solved(a, unknown, target * b)
        return None

    def _undone_by(self, inverse: str, value: Node, *args: Node) -> Node:
        self._undoing[value] = inverse, args
        return value

    def _is_tame(self, x: Node) -> bool:
        """Tell whether a node is computed best as it stands, having no exponential that a logarithm has not undone."""
        if x.op in ("add", "negative", "multiply", "divide", "where"):
            return all(map(self._tame, x.args))
        if x.op == "log_near_one":
            return x.sign > 0 and self._tame(x.args[1])
        return x is not self.extreme and x.op not in ("exp", "expm1", "ndtr", "sin", "arctan", "erf", "gamma_hazard")

    def _value(self, x: Node) -> Node:
        if not x.args:
            return x
        if x.op == "log":
            return self.log(x.args[0])
        if x.op == "log_near_one" and self._tame(x):
            return node("log1p", self.value(x.args[1]))
        if x.op == "gap":
            return x.args[0] - x.args[1]
        # Towards a limit both terms of a sum may overflow, and only their logarithms tell which is the larger.
        if self._tame(x) or x.op in ("negative", "where") or (x.op == "add" and not self.extreme):
            values = [self.value(y) for y in x.args]
            return -values[0] if x.op == "negative" else node(x.op, *values)
        sign, size = self.signed(x)
        return sign * node("exp", node("minimum", size, _LARGE))

    def _signed(self, x: Node) -> tuple[Node, Node]:
        """Return a factor and a logarithm whose exponential it multiplies. The factor is 1 or -1, except near zero."""
        match x.op, x.args:
            case "negative", [a]:
                sign, size = self.signed(a)
                return -sign, size
            case "multiply" | "divide", [a, b]:
                (sign, size), (other_sign, other_size) = self.signed(a), self.signed(b)
                if x.op == "multiply":
                    return sign * other_sign, size + other_size
                if b.sign:
                    return sign * other_sign, size - other_size
                return _scaled(sign / other_sign, 0, size - other_size)
            case "exp", [a]:
                return ONE, self.value(a)
            case "ndtr", [a]:
                return ONE, node("log_ndtr", self.value(a))
            case "gamma_hazard", [shape, a]:
                return ONE, self._link("gamma_law", self.value(shape), self.log(a))
            case "where", [condition, a, b]:
                sign, size = (
                    where(self.value(condition), *pair) for pair in zip(self.signed(a), self.signed(b), strict=True)
                )
                return sign, size
            case "add", [a, b] if not self._tame(x):
                (sign, size), (other_sign, other_size) = self.signed(a), self.signed(b)
                top = node("frozen", node("maximum", size, other_size))
                return _scaled(sign * node("exp", size - top) + other_sign * node("exp", other_size - top), x.sign, top)
            case "log_near_one", [whole, excess]:
                return self._log_near_one(whole, excess)
            case "expm1" | "sin" | "arctan" | "erf", [a]:
                sign, size = self.signed(a)
                raised, rest = _raised(size)
                held = sign * node("exp", node("minimum", raised, _LARGE))
                if x.op != "expm1" or x.sign < 0:
                    return _scaled(node(x.op, held), x.sign, rest)
                if x.sign:  # with the very number that exp(a) has for its logarithm, so that a ratio of the two is 1
                    log_odds = node("log", -node("expm1", -held)) + (rest + self.value(a))
                    return ONE, self._undone_by("from_odds", log_odds, size)
                above = node("maximum", held, ZERO)
                below = node("expm1", held - above)
                return _scaled(below - node("expm1", -above), x.sign, rest + above)
        return _scaled(self.value(x), x.sign, ZERO)

    def _log_near_one(self, whole: Node, excess: Node) -> tuple[Node, Node]:
        """Return the signed logarithm of ``log(whole)``, where ``whole = 1 + excess`` and both are accurate."""
        sign, size = self.signed(excess)
        if excess.sign > 0:
            return ONE, self._from_odds(size)
        if excess.sign < 0 and (log_h := self._linked(whole, excess)):
            return -ONE, log_h
        raised, rest = _raised(size)
        near = node("log1p", sign * node("exp", node("lowered", raised, _HALF)))
        return _scaled(where(node("less", size, _HALF), near, self.log(whole)), excess.sign, rest)

    def _linked(self, survival: Node, excess: Node) -> Node | None:
        """Return ``log H`` with no choice between the tails, if a survival function and its excess have such a form."""
        if (-excess).op == "exp" and (log_f := (-excess).args[0]).sign < 0 and survival is -node("expm1", log_f):
            return self._link("mirror", self.log(-log_f))
        log_f, log_s = simplified(self.log(-excess)), simplified(self.log(survival))
        if log_f.op == "log_ndtr" and log_s is node("log_ndtr", -log_f.args[0]):
            return self._link("normal", log_f.args[0])
        log_odds = simplified(log_f - log_s)
        match (-excess).op, (-excess).args:
            case "divide", [part, Node(op="add", args=[a, b])] if part in (a, b) and a.sign == b.sign == 1:
                log_odds = self.log(part) - self.log(b if part is a else a)
        return self._from_odds(log_odds) if monomials(log_odds) < np.inf else None

    def _link(self, name: str, *args: Node) -> Node:
        return self._undone_by(f"{name}_at", node("link_value", node(name, *args)), *args)

    def _from_odds(self, log_odds: Node) -> Node:
        """Return ``log(log(1 + odds))``."""
        raised, rest = _raised(log_odds)
        lowered = node("lowered", raised, -_SMALL)
        log_h = node("log", node("log1p", node("exp", lowered)) + node("frozen", raised - lowered)) + rest
        return self._undone_by("to_odds", log_h, log_odds)


def _apart(product: Node) -> tuple[Node, Node]:
    """Take the slopes of links out of a product. Return what is left, and the sum of their logarithms."""
    match product.op, product.args:
        case "exp", [a] if a.op == "link_slope":
            return ONE, a
        case "negative", [a]:
            factor, size = _apart(a)
            return -factor, size
        case "multiply", [a, b]:
            (factor, size), (other_factor, other_size) = _apart(a), _apart(b)
            return factor * other_factor, size + other_size
        case "divide", [a, b]:
            factor, size = _apart(a)
            return factor / b, size
    return product, ZERO


def _raised(size: Node) -> tuple[Node, Node]:
    """Split a logarithm into a part whose exponential does not underflow, and the rest."""
    raised = node("raised", size, _SMALL)
    return raised, node("frozen", size - raised)


def _scaled(x: Node, sign: int, size: Node) -> tuple[Node, Node]:
    """Return the signed logarithm of ``x * exp(size)``. Near zero the factor keeps the value, and so its gradient."""
    if sign:
        return constant(sign), node("log", x * sign) + size
    magnitude = node("maximum", node("abs", x), _NEARLY_ZERO)
    return x / magnitude, node("log", magnitude) + size
