"""The tails of the normal and gamma distributions, as ``log H`` and the log hazard, and their inverses."""

import numpy as np
from scipy import special

from bayescens._numerics.jets import Jet, composed, value_of
from bayescens._numerics.tails import LOG_HUGE, NEGLIGIBLE, log_cdf
from bayescens._types import Array, Operand
from bayescens.math import (
    _LOG_HALF,
    exp,
    is_tensor,
    library,
    log,
    log1p,
    normal_tail,
    where,
)

_UNDERFLOW = 1e-280


def normal_hazards(z: Operand) -> tuple[Operand, Operand]:
    """Return ``log H`` and the log hazard of the standard normal distribution."""
    log_h, log_odds, log_mills = _normal_parts(z)
    return log_h, log_odds - log_mills


def normal_rise(z: Operand) -> tuple[Operand, Operand]:
    """Return ``log H`` of the standard normal distribution, and the log of its slope."""
    log_h, log_odds, log_mills = _normal_parts(z)
    return log_h, where(log_h > -np.inf, log_odds - log_h, 0.0) - log_mills


def _normal_parts(z: Operand) -> tuple[Operand, Operand, Operand]:
    """Return ``log H``, the log of the smaller tail over S, and that of Mills's ratio, from one look at the tail."""
    left, far_left = z < 0.0, z < -9.0  # there F < 1e-18, so H = F
    log_tail, log_mills = normal_tail(z)
    log_s = where(left, log1p(-exp(log_tail)), log_tail)
    log_h = where(far_left, log_tail, log(where(far_left, 1.0, -log_s)))
    return log_h, where(left, log_tail - log_s, 0.0), log_mills


def normal_at(log_h: Operand) -> Operand:
    """Return the standard normal value with a given ``log H``."""
    left = log_h < np.log(np.log(2))
    log_tail = where(left, log_cdf(log_h), -exp(log_h))
    tensor = is_tensor(log_h)
    depth = library(log_h).erfcinv(2 * exp(log_tail)) * np.sqrt(2) if tensor else -special.ndtri_exp(log_tail)
    return where(left, -depth, depth)


def gamma_hazards(shape: Operand, log_x: Operand) -> tuple[Operand, Operand]:
    """Return ``log H`` and the log hazard of the gamma distribution with rate 1."""
    if is_tensor(shape, log_x):
        from bayescens._numerics import gamma_tensors

        return gamma_tensors.gamma_hazards(shape, log_x)
    if isinstance(shape, Jet) or isinstance(log_x, Jet):
        return _gamma_jets(shape, log_x)
    size = np.broadcast_shapes(np.shape(shape), np.shape(log_x))
    log_gamma = special.gammaln(shape)
    a, log_gamma, log_x = (np.broadcast_to(v, size).ravel() for v in (shape, log_gamma, np.minimum(log_x, LOG_HUGE)))
    x = np.exp(log_x)
    log_f = (a - 1) * log_x - x - log_gamma
    left = np.where(a < 1, a * log_x - log_gamma - np.log(a) < _LOG_HALF, x < a)  # roughly, below the median
    tail = np.empty(x.shape)
    tail[left], tail[~left] = special.gammainc(a[left], x[left]), special.gammaincc(a[~left], x[~left])
    log_tail = np.log(tail)
    lost = (tail < _UNDERFLOW) | (log_x < -LOG_HUGE)
    low, high = lost & left, lost & ~left
    log_tail[low] = log_f[low] + log_x[low] + np.log(special.hyp1f1(1, a[low] + 1, x[low]) / a[low])
    log_ratio = _log_tail_over_density(a[high], x[high], log_x[high])
    log_tail[high] = log_f[high] + log_ratio
    log_s = np.where(left, np.log1p(-np.exp(log_tail)), log_tail)
    log_hazard = log_f - log_s
    log_hazard[high] = -log_ratio
    return np.where(left & (log_tail < -NEGLIGIBLE), log_tail, np.log(-log_s)).reshape(size), log_hazard.reshape(size)


def _gamma_jets(shape: Operand, log_x: Operand) -> tuple[Jet, Jet]:
    """Differentiate `gamma_hazards` twice.

    SciPy has no derivative of the incomplete gamma function in its shape, so that one is a difference, good to nine
    digits. The rest follow exactly from the density, and a failure's term does not depend on it.
    """
    a, y = value_of(shape), value_of(log_x)
    log_h, log_hazard = gamma_hazards(a, y)
    step = (a + 1e-4 * np.minimum(a, np.sqrt(a))) - a
    above, below = (gamma_hazards(a + k * step, y)[0] - log_h if isinstance(shape, Jet) else 0.0 for k in (1, -1))
    h_a, h_aa = (above - below) / (2 * step), (above + below) / step**2
    x, cumulative, rise = np.exp(y), np.exp(log_h), np.exp(log_hazard + y)
    h_y, hazard_y = np.exp(log_hazard + y - log_h), a - 1 - x + rise
    hazard_a, hazard_aa = y - special.digamma(a) + cumulative * h_a, cumulative * (h_aa + h_a**2) - special.zeta(2, a)

    def jet(value: Array, by_a: Array, by_y: Array, by_aa: Array, by_ay: Array, by_yy: Array) -> Jet:
        second = (shape, shape, by_aa), (shape, log_x, by_ay), (log_x, log_x, by_yy)
        return composed(value, [(shape, by_a), (log_x, by_y)], second)

    return (
        jet(log_h, h_a, h_y, h_aa, h_y * (hazard_a - h_a), h_y * (hazard_y + 1 - h_y)),
        jet(log_hazard, hazard_a, hazard_y, hazard_aa, 1 + rise * hazard_a, rise * (hazard_y + 1) - x),
    )


def _log_tail_over_density(a: Array, x: Array, log_x: Array) -> Array:
    """Return ``log(S / f)`` far to the right, by Legendre's continued fraction."""
    if not a.size:
        return a
    rest = np.zeros(a.shape)
    for k in range(24, 0, -1):
        rest = k * (k - a) / (x + 2 * k + 1 - a - rest)
    log_ratio = log_x - np.log(x + 1 - a - rest)
    # Where x itself underflows, the shape is tiny too and S = 1 - x**a / Gamma(a + 1).
    log_p = a * log_x - special.gammaln(a + 1)
    return np.where(log_x < -LOG_HUGE, np.log(-np.expm1(log_p)) - log_p - np.log(a) + log_x, log_ratio)


def gamma_log_at(shape: Operand, log_h: Operand) -> Operand:
    """Return the log of the gamma value, rate 1, with a given ``log H``."""
    if is_tensor(shape, log_h):
        from bayescens._numerics import gamma_tensors

        return gamma_tensors.gamma_log_at(shape, log_h)
    size = np.broadcast_shapes(np.shape(shape), np.shape(log_h))
    a, log_h = (np.broadcast_to(v, size).astype(float).ravel() for v in (shape, log_h))
    log_p, hazard = log_cdf(log_h), np.exp(log_h)
    left = log_p < _LOG_HALF
    x = np.empty(a.shape)
    x[left] = special.gammaincinv(a[left], np.exp(log_p[left]))
    x[~left] = special.gammainccinv(a[~left], np.exp(-hazard[~left]))
    near_zero = (log_p + special.gammaln(a + 1)) / a  # from F = x**a / Gamma(a + 1)
    log_x = np.where(near_zero < -NEGLIGIBLE, near_zero, np.log(x))
    # Beyond the reach of SciPy's inverses, Newton's method runs from the asymptote.
    far = (near_zero >= -NEGLIGIBLE) & ((log_p < -600) | (hazard > 600)) & (log_h < LOG_HUGE)
    if far.any():
        guess = np.where(left, near_zero, np.log(a + hazard + np.sqrt(2 * a * hazard)))[far]
        for _ in range(30):
            reached, log_hazard = gamma_hazards(a[far], guess)
            guess = guess - (reached - log_h[far]) * np.exp(reached - log_hazard - guess)
        log_x[far] = guess
    return np.where(log_h < LOG_HUGE, log_x, log_h).reshape(size)
