"""Priors as variables of a PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from bayescens._scales import Range
from bayescens._types import Array, Operand
from bayescens.errors import DataError
from bayescens.priors import Beta, Gamma, LogNormal, Normal, Prior, Uniform

_IN_PYMC: dict[type[Prior], Any] = {Gamma: pm.Gamma, Beta: pm.Beta, Normal: pm.Normal, LogNormal: pm.LogNormal}


def prior_variable(name: str, prior: Prior, scale: Range, start: Array) -> Operand:
    """Add a variable to the current model: the prior, cut to a range."""
    low, high = (np.float64(np.asarray(end).item()) for end in (scale.low, scale.high))
    # PyTensor would keep a plain 2.0 in single precision, and take its logarithm so.
    values = [np.asarray(value, dtype=float) for value in prior._values().values()]
    start = np.clip(start, np.nextafter(low, high), np.nextafter(high, low))
    if isinstance(prior, Uniform):
        return pm.Uniform(name, low, high, initval=start)
    if prior.proper and (low, high) == prior._bounds():
        return _IN_PYMC[type(prior)](name, *values, initval=start)
    log_mass, random = _cut(prior, low, high) if prior.proper else (0.0, None)

    def logp(x: Operand) -> Operand:
        if prior.proper:
            density = pm.logp(_IN_PYMC[type(prior)].dist(*values), x) - log_mass
        else:
            density = prior._log_kernel(x, _AsItIs())
        return pt.where((x > low) & (x < high), density, -np.inf)

    def refuse(rng: Any = None, size: Any = None) -> Array:
        raise DataError(f"nothing can be drawn from {prior}, the improper prior of {name}. Give it a proper one.")

    return pm.CustomDist(
        name,
        logp=logp,
        random=random or refuse,
        support_point=lambda rv, size: pt.full_like(rv, start),
        default_transform=_transform(low, high),
        class_name=type(prior).__name__ if (low, high) == prior._bounds() else f"Truncated{type(prior).__name__}",
    )


class _AsItIs(Range):
    """The scale on which a tensor is its own free number."""

    def __init__(self) -> None:
        super().__init__(-np.inf, np.inf)

    def value(self, free: Operand) -> Operand:
        return free

    def log_value(self, free: Operand) -> Operand:
        return pt.log(free)

    def log_complement(self, free: Operand) -> Operand:
        return pt.log1p(-free)


def _transform(low: float, high: float) -> Any:
    if low == 0 and high in (1, np.inf):
        return transforms.logodds if high == 1 else transforms.log
    return transforms.Interval(*(end if np.isfinite(end) else None for end in (low, high)))


def _cut(prior: Prior, low: float, high: float) -> tuple[float, Callable[..., Array]]:
    """Return the log of a prior's mass in a range, and a function that draws from that part of it."""
    whole = prior._frozen()
    # The tail in which the range lies keeps its digits.
    tail, inverse = (whole.sf, whole.isf) if low > whole.median() else (whole.cdf, whole.ppf)
    near, far = sorted((tail(low), tail(high)))

    def random(rng: np.random.Generator, size: Any = None) -> Array:
        if not far > near:
            raise DataError(f"the prior {prior} has too little mass in ({low:g}, {high:g}) to draw from. Widen it.")
        return np.clip(inverse(rng.uniform(near, far, size)), low, high)

    return float(np.log(far - near)) if far > near else 0.0, random
