"""Moving between the two tails of a distribution without losing digits.

The package carries a probability as ``log H``, the logarithm of the cumulative hazard ``H = -log S``. That one
number resolves both tails: it is ``log F`` on the far left and ``log(-log S)`` on the far right.

Each branch of a ``where`` gets an input clipped to its own range, which keeps gradients finite.
"""

import numpy as np

from bayescens._types import Operand
from bayescens.math import exp, log, log1mexp, log1p, maximum, minimum, where

NEGLIGIBLE = 37.0  # e**-37 vanishes beside 1 in double precision
LOG_HUGE = 709.0  # e**709 is near the largest double


def log_cdf(log_h: Operand) -> Operand:
    """Return ``log F`` from ``log H``."""
    return _log_cdf(log_h, exp(minimum(maximum(log_h, -NEGLIGIBLE), LOG_HUGE)))


def _log_cdf(log_h: Operand, hazard: Operand) -> Operand:
    return where(log_h < -NEGLIGIBLE, log_h, log1mexp(-hazard))


def mirror(log_h: Operand) -> tuple[Operand, Operand]:
    """Turn ``log(-log S)`` into ``log(-log F)``, or back; also return the log of the absolute slope.

    Raising a distribution function to a power is a shift between two mirrors.
    """
    hazard = exp(minimum(maximum(log_h, -NEGLIGIBLE), LOG_HUGE))
    far = hazard > NEGLIGIBLE
    log_f = _log_cdf(log_h, minimum(hazard, NEGLIGIBLE))
    mirrored = log(-log_f)
    return where(far, -hazard, mirrored), where(far, log_h, (log_h - log_f) - hazard - mirrored)


def power_of_cdf(log_h: Operand, log_power: Operand) -> tuple[Operand, Operand]:
    """Return ``log H`` of ``F**power`` from ``log H`` of ``F``, and the log of its slope."""
    inner, inner_slope = mirror(log_h)
    outer, outer_slope = mirror(inner + log_power)
    return outer, inner_slope + outer_slope


def log_expm1_exp(log_h: Operand) -> Operand:
    """Return the log odds of failure, ``log(e**H - 1)``, from ``log H``."""
    return exp(log_h) + log_cdf(log_h)


def log_log1pexp(log_odds: Operand) -> Operand:
    """Return ``log H`` from the log odds of failure."""
    odds = exp(minimum(maximum(log_odds, -NEGLIGIBLE), NEGLIGIBLE))
    hazard = where(log_odds > NEGLIGIBLE, log_odds, log1p(odds))
    return where(log_odds < -NEGLIGIBLE, log_odds, log(hazard))


def log_gained(start: Operand, end: Operand) -> Operand:
    """Return the log of the cumulative hazard between two times, from ``log H`` at both."""
    finite = (end > start) & (start > -np.inf) & (end < np.inf)
    gap = where(finite, start, -1.0) - where(finite, end, 0.0)
    return where(end <= start, -np.inf, end + where(finite, log1mexp(gap), 0.0))
