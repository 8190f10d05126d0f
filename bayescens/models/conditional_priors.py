"""Priors that depend on other parameters: a `Quantile`, and a coefficient's default. They serve arrays and tensors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayescens import math
from bayescens._numerics.tails import LOG_HUGE
from bayescens._types import Operand, Params
from bayescens.families.base import ClosedForm, Family, hazards_anywhere
from bayescens.families.traits import traits, typical_params
from bayescens.families.variant import core
from bayescens.models.base import Part, leaves
from bayescens.priors import Centred, Prior, Quantile, bounds_of, in_scipy, log_kernel

_HALVINGS = 20  # leave the log of a time within 0.001, from where two steps of Newton's method reach rounding


def time_scale(family: Family) -> str | None:
    """Return the one parameter that stretches every lifetime alike: a scale, a rate or the log of a time."""
    found = traits(family)
    names = [*found.powers, *found.log_times]
    if len(names) != 1 or not (found.scalable and found.all_fail) or family.support(**typical_params(family))[0] < 0:
        return None
    return names[0] if found.log_times or family.parameters[names[0]] == "positive" else None


def log_quantile(family: Family, q: Operand, params: Params) -> Operand:
    """Return the log of the time by which a fraction has failed, by arithmetic alone, so that NUTS can compile it."""
    log_s = math.log1p(-q)
    log_h = math.log(-log_s)
    if isinstance(core(family), ClosedForm):
        return family.log_time_at(log_h, **params)
    low, high = family.support(**params)
    log_t: Operand = np.zeros(())
    for step in LOG_HUGE / 2.0 ** np.arange(1, _HALVINGS + 1):
        t = math.exp(log_t)
        early = (t <= low) | (t < high) & (family.log_survival(t, **params) > log_s)
        log_t = log_t + math.where(early, step, -step)
    for _ in range(2):
        reached, log_hazard = hazards_anywhere(family, math.exp(log_t), params)
        move = (log_h - reached) * math.exp(reached - log_hazard - log_t)
        log_t = log_t + math.where(math.abs(move) < 2 * step, move, 0.0)
    return log_t


class _Logarithm:
    """The scale on which a positive number's free number is its logarithm."""

    value = staticmethod(math.exp)

    def log_value(self, free: Operand) -> Operand:
        return free

    def log_complement(self, free: Operand) -> Operand:
        return math.log1mexp(free)


def _log_kernel(prior: Prior, log_t: Operand) -> Operand:
    scale: Operand = _Logarithm()
    return log_kernel(prior, log_t, scale)


@lru_cache(maxsize=1024)
def owner(family: Family, name: str) -> tuple[Part, str] | None:
    """Return the one population whose scale a parameter is, with its name there. A `Quantile` needs both."""
    found = [(p, n) for p in leaves(family) for n, outer in p.names.items() if outer == name and p.complete]
    return found[0] if len(found) == 1 and time_scale(found[0][0].family) == found[0][1] else None


def depends_on(family: Family, name: str, prior: Quantile | Centred) -> list[str]:
    """Return the other parameters that such a prior needs."""
    if isinstance(prior, Centred):
        return [other for other, _ in prior.weights]
    return [other for other in owner(family, name)[0].names.values() if other != name]  # type: ignore[index]


def stated_value(family: Family, name: str, prior: Quantile | Centred, params: Params) -> Operand:
    """Return what such a prior is stated for: the log of the quantile, or the centred coefficient."""
    if isinstance(prior, Centred):
        return sum((w * params[other] for other, w in prior.weights), params[name])
    part, _ = owner(family, name)  # type: ignore[misc]
    return log_quantile(part.family, prior.q, part.values(params))


def log_conditional(family: Family, priors: Mapping[str, Prior], params: Params) -> Operand:
    """Return the log density that such priors give their parameters, less each one's `log_constant`; 0 without any."""
    total: Operand = 0.0
    for name, prior in priors.items():
        if isinstance(prior, Centred):
            total = total - 0.5 * ((stated_value(family, name, prior, params) - prior.mu) / prior.sigma) ** 2
        elif isinstance(prior, Quantile):
            part, inner = owner(family, name)  # type: ignore[misc]
            log_t, power = stated_value(family, name, prior, params), traits(part.family).powers.get(inner)
            # The quantile is proportional to value**(1 / power), or to exp(value), which gives its slope.
            log_slope = log_t - math.log(abs(power) * params[name]) if power else log_t
            total = total + _log_kernel(prior.prior, log_t) + log_slope
    return total


def log_constant(prior: Quantile | Centred) -> float:
    """Return what makes `log_conditional` integrate to one, or 0 if nothing can."""
    if isinstance(prior, Centred):
        return -float(np.log(2 * np.pi) / 2 + np.log(prior.sigma))
    if not prior.proper:
        return 0.0
    law = in_scipy(prior.prior)
    t = float(law.ppf(1 - 0.6 * law.sf(0)))
    return float(law.logpdf(t) - law.logsf(0) - _log_kernel(prior.prior, np.log(t)))


def conditional_value(family: Family, name: str, prior: Quantile | Centred, drawn: Operand, others: Params) -> Operand:
    """Return the parameter at which, with the others, the time or the centred coefficient takes a drawn value."""
    if isinstance(prior, Centred):
        return drawn - stated_value(family, name, prior, {**others, name: 0.0})
    part, name = owner(family, name)  # type: ignore[misc]
    family, q, time, others = part.family, prior.q, drawn, part.values(others)
    power = traits(family).powers.get(name)
    stretch = math.log(time) - log_quantile(family, np.float64(q), {**others, name: np.float64(1 if power else 0)})
    return math.exp(math.minimum(math.maximum(power * stretch, -LOG_HUGE), LOG_HUGE)) if power else stretch


@dataclass(frozen=True)
class Walls:
    """The hard edges of a prior on a quantile. For the scale they move with the other parameters.

    The scale's free number is therefore that of the time, between its fixed ends. With no edges it is the log time.
    """

    family: Family
    name: str
    prior: Quantile

    @property
    def ends(self) -> tuple[float, float]:
        low, high = bounds_of(self.prior.prior)
        return np.float64(max(low, 0.0)), np.float64(high)

    @property
    def exist(self) -> bool:
        return self.ends != (0, np.inf)

    def _time(self, free: Operand) -> Operand:
        low, high = self.ends
        if not self.exist:
            return math.exp(free)
        return low + (low * math.exp(free) if high == np.inf else (high - low) * math.exp(-math.log1pexp(-free)))

    def value(self, free: Operand, others: Params) -> Operand:
        """Return the scale."""
        return conditional_value(self.family, self.name, self.prior, self._time(free), others)

    def own(self, free: Operand, others: Params) -> Operand:
        """Return the scale's log, or the parameter as it is if it is the log of a time."""
        value = self.value(free, others)
        return math.log(value) if self.family.parameters[self.name] == "positive" else value

    def log_slope(self, free: Operand) -> Operand:
        """Return the log of the slope of `own`, up to a constant."""
        rise = free if self.ends[1] == np.inf else -math.log1pexp(free) - math.log1pexp(-free)
        return rise - math.log(self._time(free))

    def free(self, params: Params) -> Operand:
        """Undo `value`. Beyond the edges, the result is NaN."""
        time, (low, high) = math.exp(stated_value(self.family, self.name, self.prior, params)), self.ends
        if not self.exist:
            return math.log(time)
        return math.log(time - low) - math.log(low if high == np.inf else high - time)

    def contain(self, params: Params) -> Operand:
        """Tell whether the quantile lies between the edges."""
        time = math.exp(stated_value(self.family, self.name, self.prior, params))
        return (time >= self.ends[0]) & (time <= self.ends[1])


def walls_of(family: Family, priors: Mapping[str, Prior]) -> dict[str, Walls]:
    """Return the edges of each prior on a quantile that has any."""
    found = (Walls(family, name, prior) for name, prior in priors.items() if isinstance(prior, Quantile))
    return {walls.name: walls for walls in found if walls.exist}
