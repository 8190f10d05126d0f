"""The time at which a cumulative hazard is reached. Each route gives NaN where it fails."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayescens._numerics.roots import first_true
from bayescens._types import Array, Operand, Params
from bayescens.families.formulas.program import HELD
from bayescens.families.formulas.tracing import Formula

if TYPE_CHECKING:
    from bayescens.families.base import Family

_STEPS = 20
_LONGEST = 700.0  # logarithm of the odds


Route = Callable[["Family", Operand, Params, tuple[int, ...]], Array]


def by_routes(routes: Sequence[Route], family: "Family", log_h: Operand, params: Params) -> Array:
    """Return the times, trying each route on those that the last one left."""
    shape = np.broadcast_shapes(np.shape(log_h), *map(np.shape, params.values()))
    t = routes[0](family, log_h, params, shape)
    if routes[1:] and (left := np.isnan(t)).any():
        some = {name: np.broadcast_to(x, shape)[left] for name, x in params.items()}
        t[left] = by_routes(routes[1:], family, np.broadcast_to(log_h, shape)[left], some)
    return t


def by_algebra(formula: Formula, family: "Family", log_h: Operand, params: Params, shape: tuple[int, ...]) -> Array:
    """Return the times from a formula that has been solved for them."""
    assert formula.inverse
    (low, high), (t,) = family.support(**params), formula.inverse(formula.inputs(family, log_h, params))
    return np.where((low < t) & (t < high) & (np.abs(log_h) < HELD), t, np.full(shape, np.nan))


def by_bisection(family: "Family", log_h: Operand, params: Params, shape: tuple[int, ...]) -> Array:
    """Return the times from the survival function alone."""
    log_s = -np.exp(log_h)
    # A NaN is taken for an overflow, which lies to the right.
    return first_true(lambda t: ~(family.log_survival(t, **params) > log_s), *family.support(**params), shape)


@np.errstate(all="ignore")
def by_newton(family: "Family", log_h: Operand, params: Params, shape: tuple[int, ...]) -> Array:
    """Return the times by Newton's method, if the support has a lower end.

    The variable is the log of the age within the support, or of its odds if the support ends. Against it ``log H`` is
    nearly straight or else exponential, so a step back from far beyond the root is lengthened to suit the latter.
    """
    low, high = family.support(**params)
    if np.all(low == -np.inf):
        return np.full(shape, np.nan)
    per_width = 1 / np.subtract(high, low, dtype=float)
    unit = np.where(per_width > 0, high - low, 1.0)
    odds, below, above = np.ones(shape), np.full(shape, np.exp(-_LONGEST)), np.full(shape, np.exp(_LONGEST))
    settled = np.zeros(shape, dtype=bool)

    def age(odds: Array) -> Array:
        return unit * odds / (1 + odds * (per_width > 0))

    for _ in range(_STEPS):
        reached, log_hazard = family.log_hazards(low + age(odds), **params)
        rise = np.exp(log_hazard - reached) * age(odds) / (1 + odds * (per_width > 0))
        miss = log_h - reached
        overshot = np.abs(reached) > 10 + 2 * np.abs(log_h)
        step = np.where(overshot, np.arcsinh(miss) * np.abs(miss) / 3, miss) / rise
        below, above = np.where(miss > 0, odds, below), np.where(miss > 0, above, odds)
        close = (np.abs(step) < 1e-9) & (np.abs(miss) < 1e-8)  # the next miss is about the square of this one
        moved = odds * np.exp(step)
        moved = np.where(close | (below < moved) & (moved < above), moved, np.sqrt(below) * np.sqrt(above))
        odds, settled = np.where(settled, odds, moved), settled | close
        if settled.all():
            break
    return np.where(settled, low + age(odds), np.nan)
