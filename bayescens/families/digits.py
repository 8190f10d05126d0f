"""Telling how far into its tails a user's formula keeps the digits that an answer needs.

The formula is inverted at a ladder of cumulative hazards. Where it is accurate, it gives each of them back and its
hazard is smooth. From the first rung on either side at which it does not, nothing further out is trusted.
"""

from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from bayescens._types import Array, Operand, Params
from bayescens.families.base import Family
from bayescens.families.composite import Composite
from bayescens.families.formulas.tracing import traced
from bayescens.families.location_scale import plainly_location_scale
from bayescens.families.registry import is_built_in
from bayescens.families.variant import core

_LOG_H = np.sinh(np.arange(-7.22, 2.9, 0.03))  # from F = 1e-297 to H = 7,000
_BULK = -9.0, 2.2  # log H from F = 1e-4 to S = 1e-4
_SIDESTEPS = np.outer([1, 2, 3], [-1e-4, 1e-4])
_TOLERANCE = 1e-6


def typed_in(whole: Any) -> Iterator[Family]:
    """Yield the user's own families in a family or a model."""
    if isinstance(whole, Composite | tuple):
        for part in whole if isinstance(whole, tuple) else (getattr(whole, x.name) for x in fields(whole)):
            yield from typed_in(part)
    elif isinstance(whole, Family) and not is_built_in(whole):
        yield whole


def trusted(family: Family) -> bool:
    """Tell whether a family that is one lifetime is computed as ours are, so that no fit need check its formula."""
    return is_built_in(family) or plainly_location_scale(core(family))


def loss_at(family: Family, t: float, params: Params) -> str:
    """Return the words for a loss of digits."""
    at = ", ".join(f"{name} = {x:.3g}" for name, x in params.items())
    advice = "Write it with operators and bayescens.math alone, so that it can be rewritten."
    if _rewritten(family):
        advice = "Cancel its large or equal terms by hand, or keep the parameters from such values."
    return f"the formula of {family.name} loses its digits to rounding at t = {t:.6g}, {at}. {advice}"


@np.errstate(all="ignore")
def lost_for(answer: str, family: Family, params: Params, t: Operand, log_h: Operand) -> str | None:
    """Say where one lifetime's ``answer``, the name of a method of it, has lost its digits at any of some times."""
    if any(map(np.ndim, params.values())):
        return None
    low, high = family.support(**params)
    t = np.asarray(t, dtype=float)
    t = t[(low < t) & (t < high)]
    if not t.size or (np.all((_BULK[0] < log_h) & (log_h < _BULK[1])) and _rewritten(family)):
        return None
    times, errors = _ladder(family, tuple(params.values()))
    wrong = errors[answer] > _TOLERANCE
    # The sound stretch that is nearest to the bulk parts the two tails. One rung alone may be sound by chance.
    middle = np.argmin(np.abs(_LOG_H) + 1e3 * np.convolve(wrong, np.ones(15), "same"))
    if wrong[middle] or t.min() <= times[:middle][wrong[:middle]].max(initial=-np.inf):
        return loss_at(family, t.min(), params)
    if t.max() >= times[middle:][wrong[middle:]].min(initial=np.inf):
        return loss_at(family, t.max(), params)
    return None


def _rewritten(family: Family) -> bool:
    return all(traced(own, own.log_survival) for own in typed_in(family))


@lru_cache(maxsize=64)
def _ladder(family: Family, values: tuple[float, ...]) -> tuple[Array, dict[str, Array]]:
    """Return the time of each rung, and the relative error there of each kind of answer."""
    params = dict(zip(family.parameters, values, strict=True))
    low, high = family.support(**params)
    t = Family.time_at(family, _LOG_H, **params)
    log_h, log_hazard = family.log_hazards(t, **params)
    room = np.minimum(np.where(low > -np.inf, t - low, np.abs(t)), high - t)
    span = np.exp(np.where(log_hazard < np.inf, _LOG_H - log_hazard, np.inf))  # over which log H moves by 1
    # What the time itself cannot resolve is not the formula's fault.
    resolved = (room > 1e-300) & (np.abs(t) < 1e300) & (room > 1e-8 * np.abs(t))
    miss = np.abs(log_h - _LOG_H) - np.where(np.abs(log_h - _LOG_H) < 1, 8 * np.abs(np.spacing(t)) / span, 0)
    # Of the third differences on the two sides, one is smooth even at a corner. On a staircase, the steps must
    # be longer than those of a finite difference.
    reach = np.where(miss > 1e-9, 10 * room, np.fmin(room, span))
    one, two, three = family.log_hazards(t + np.multiply.outer(_SIDESTEPS, reach), **params)[1]
    noise = np.fmin(*np.abs(three - log_hazard - 3 * (two - one))) / 20
    miss, noise = (np.where(resolved, np.nan_to_num(x, nan=np.inf), 0.0) for x in (miss, noise))
    h, time = np.exp(_LOG_H), miss * np.fmin(np.fmax(span / room, 0.1), 1e3)
    if any(type(own).time_at is not Family.time_at for own in typed_in(family) if own == core(family)):
        # An inverse of the user's own is judged against the formula, for as long as that holds.
        gap = np.nan_to_num(np.abs(family.time_at(_LOG_H, **params) - t) / room, nan=np.inf)
        time = np.where(resolved & (miss < _TOLERANCE / 100), gap, 0.0)
    log_s, held = miss * np.minimum(h, 1), h < 700
    log_f = np.maximum(noise, log_s)
    errors = {"ppf": time, "hazard": noise, "logsf": log_s, "sf": log_s * held, "logpdf": log_f, "pdf": log_f * held}
    return t, errors | {"cdf": np.where(h < 1, miss, np.minimum(miss, 1) * np.exp(-h))}
