"""The priors of a fit: the user's, checked, and weak defaults for the rest."""

from collections.abc import Collection, Mapping
from operator import attrgetter

import numpy as np

from bayescens._interface.arguments import suggestion
from bayescens._numerics.scales import Range
from bayescens._types import Array, Operand
from bayescens.errors import DataError
from bayescens.families import Family
from bayescens.families.traits import traits
from bayescens.models.base import Model
from bayescens.models.conditional_priors import owner, time_scale, walls_of
from bayescens.models.support import ranges, telling
from bayescens.plans.rows import Rows
from bayescens.priors import (
    Beta,
    Centred,
    FromPyMC,
    Gamma,
    LogNormal,
    Normal,
    Prior,
    Quantile,
    Uniform,
    as_prior,
    centred,
    unchecked,
)
from bayescens.priors.laws import Law

_SPREAD = 2.5  # of a logarithm: 95% of the prior lies within a factor of 134 of its median
_UNKNOWN = 100.0  # likewise, for a multiplier, whose size depends on the other parameters and can be anything
_HEAVY = 0.25  # the share failed, below which a prior on the scale itself no longer covers


def choose_priors(
    family: Family, rows: Rows, given: Mapping[str, Prior] | None, *, by_quantile: bool = True
) -> dict[str, Prior]:
    """Return a prior for each parameter, in the family's order and then ``p`` if removals were binomial.

    A batch must be alike in `fails_early`. Without ``by_quantile``, the defaults are those of format 1.
    """
    stated = stated_priors(family, rows, given)
    priors = _defaults(family, rows, stated, by_quantile) | ({} if rows.removed is None else {"p": Beta(1, 1)}) | stated
    for name, prior in stated.items():
        if isinstance(prior, Quantile) and not owner(family, name):
            scales = " or ".join(other for other in family.parameters if owner(family, other))
            way_out = (
                f"Give it for {scales}"
                if scales
                else f"{family.name} has no single one, so state a prior for {name} itself"
            )
            raise DataError(f"the prior of {name} is {prior}, which is a prior for the scale of time. {way_out}.")
        if isinstance(prior, Centred) and not all(other in priors for other, _ in prior.weights):
            raise DataError(f"the prior of {name} is the default of another formula. Leave it out, or give a Normal.")
    for name in walls_of(family, stated):
        if any(name in movers for movers in traits(family).movers):
            raise DataError(f"{name} moves the support, so its Quantile cannot have hard edges too. Use between.")
    return priors


def stated_priors(family: Family, rows: Rows, given: Mapping[str, Prior] | None) -> dict[str, Prior]:
    """Return a user's priors by parameter. One for ``scale`` goes to every ``scale[...]`` that has none of its own."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise DataError(f'priors must be a dict, such as {{"theta": priors.Gamma(1, 2)}}, not {given!r}.')
    names, stated = [*family.parameters, *([] if rows.removed is None else ["p"])], {}
    for name, prior in given.items():
        if name == "p" and name not in names:
            raise DataError("there is a prior for p, but the removals were not binomial. Declare them with binomial.")
        if not (meant := [other for other in names if stands_for(str(name), other)]):
            raise DataError(f"there is a prior for {name!r}, which {family.name} lacks. {suggestion(name, names)}")
        prior = as_prior(f"the prior of {name}", prior)
        if not isinstance(prior, Prior) or type(prior) is Prior:
            raise DataError(
                f"the prior of {name} must come from bayescens.priors, such as Gamma(1, 2), or from PyMC, such as "
                f"pm.HalfNormal.dist(1), not {prior!r}."
            )
        stated[name] = dict.fromkeys(meant, prior)
    return {other: prior for name in sorted(stated, key=len) for other, prior in stated[name].items()}


def stands_for(short: str, name: str) -> bool:
    """Tell whether a name is another with some labels left out: ``log_scale[x]`` is also ``log_scale[wear, x]``."""
    (variable, bracket, labels), (own_variable, _, own_labels) = short.partition("["), name.partition("[")
    return variable == own_variable and (not bracket or f", {own_labels}".endswith(f", {labels}"))


def _defaults(family: Family, rows: Rows, stated: Collection[str], by_quantile: bool) -> dict[str, Prior]:
    if isinstance(family, Model):
        priors = {name: own.prior for name, own in family.added(rows).items()}
        for part in family.parts:
            if new := {name: outer for name, outer in part.names.items() if outer not in priors}:
                alone = all(owner(family, part.names[n]) for n in part.names if owner(part.family, n))
                given = [name for name, outer in part.names.items() if outer in stated]
                inner = _defaults(part.family, part.select(rows), given, by_quantile and part.complete and alone)
                priors |= {outer: _renamed(inner[name], part.names) for name, outer in new.items()}
        for name in {name for movers in traits(family).movers for name in movers}:
            if isinstance(priors[name], Uniform):  # shared, it has a narrower range than in any one part
                priors[name] = unchecked(Uniform, *attrgetter("low", "high")(ranges(family, rows)[name]))
        return {name: priors[name] for name in family.parameters}
    rows = telling(family, rows)
    own = family.default_priors(rows.typical_time if rows.size > 1 else float(rows.typical_time[0]))
    priors = {
        name: as_prior(f"the default prior of {name}", own.get(name)) or _default(family, name, rows, scale)
        for name, scale in ranges(family, rows).items()
    }
    if by_quantile and fails_early(family, rows, stated).all():
        priors |= {name: prior for name, prior in _early_defaults(family, rows).items() if name not in own}
    return priors


def _early_defaults(family: Family, rows: Rows) -> dict[str, Prior]:
    """Return the defaults that take their unit from the failures themselves, when those are a thin early tail."""
    (centre, spread), found = rows.log_failure_times, traits(family)
    priors: dict[str, Prior] = {}
    for name in _beyond_the_data(family):
        if name == time_scale(family):
            # Wide even beside the error of a quantile from two failures, however they are spread.
            time = unchecked(LogNormal, centre, _SPREAD * np.maximum(1, 2 * spread))
            priors[name] = unchecked(Quantile, _middle_fraction(rows), time)
            if found.multiplier and len(family.parameters) > 2:
                # With the level of the hazard set, this is one more shape. Flat in its logarithm, it would favour the
                # limit in which the other shapes drop out, and the intervals would be too short.
                priors[found.multiplier] = LogNormal(0, _SPREAD)
        elif family.parameters[name] == "positive":
            priors[name] = unchecked(LogNormal, found.powers[name] * (centre + np.log(4)), _SPREAD)
        else:
            # A flat prior overrates fast growth, and a normal one that does not would rule it out.
            unit: Operand = np.exp(found.powers[name] * centre)
            priors[name] = FromPyMC(Law("Cauchy", (0.0, unit if rows.size > 1 else unit.item())))
    return priors


def _beyond_the_data(family: Family) -> list[str]:
    """Return the parameters whose usual default is too far out: the one scale, or the rates of a hazard's growth.

    A rate that multiplies the hazard has a default nearly flat in its logarithm, which covers as it is.
    """
    found, scale = traits(family), time_scale(family)
    growths = [name for name, power in found.powers.items() if power < 0 and found.multiplier in found.powers]
    names = [scale] if scale else growths
    return [
        name for name in names if found.fixed_support and name not in (found.multiplier, *family.default_priors(1.0))
    ]


def _renamed(prior: Prior, names: Mapping[str, str]) -> Prior:
    if isinstance(prior, Centred):
        return centred(prior.mu, prior.sigma, {names[name]: weight for name, weight in prior.weights})
    return prior


def linear_predictor(family: Family, name: str, rows: Rows) -> tuple[Operand, Operand, float]:
    """Return the prior centre and spread of a parameter on the scale on which it is regressed, and that scale's unit.

    The spread is also that of the effect of a standard deviation in a covariate.
    """
    if name in traits(family).shares:
        return np.log((rows.failures + 0.5) / (rows.units - rows.failures + 0.5)), _SPREAD, 1.0
    rows = telling(family, rows)
    found, kind, time = traits(family), family.parameters[name], rows.typical_time
    power = found.powers.get(name, 0)
    if name in found.log_times or (power and kind == "positive"):
        return (power or 1) * np.log(time), 2 * _spread(rows, power or 1), 1.0
    if kind == "real":
        return 0.0, 10 * time**power, float(np.nanmedian(time) ** power)
    return 0.0, _UNKNOWN if name == found.multiplier else _SPREAD, 1.0


def fails_early(family: Family, rows: Rows, given: Collection[str]) -> Array:
    """Tell for each sample whether its failures are so thin a tail that some defaults must be stated among them."""
    heavy = rows.failures < _HEAVY * rows.units
    if not heavy.any() or all(name in given for name in _beyond_the_data(family)):
        return np.zeros_like(heavy)
    # Failures at a single time say nothing of a shape, and would let the scale run beyond floating point.
    return heavy & (rows.log_failure_times[1] > 1e-9) & (_middle_fraction(rows) < _HEAVY / 2)


@np.errstate(all="ignore")
def _middle_fraction(rows: Rows) -> Array:
    """Return the fraction failed amid the failures, from the mean over them of the Nelson-Aalen cumulative hazard."""
    pairs = (rows.times, rows.lower / 2 + rows.upper / 2), (rows.failed, rows.counts), (rows.exposed, rows.counts)
    times, *counts = (np.vstack([np.broadcast_to(x, (len(x), rows.size)) for x in pair]) for pair in pairs)
    order = np.argsort(times, axis=0, kind="stable")
    failed, leaving = (np.take_along_axis(x, order, axis=0) for x in counts)
    steps = np.where(failed > 0, failed / np.cumsum(leaving[::-1], axis=0)[::-1], 0.0)
    return -np.expm1(-(failed * (np.cumsum(steps, axis=0) - steps / 2)).sum(axis=0) / rows.failures)


def _default(family: Family, name: str, rows: Rows, scale: Range) -> Prior:
    found, kind, time = traits(family), family.parameters[name], rows.typical_time
    power = found.powers.get(name, 0)
    if all(scale.bounded):
        return Beta(1, 1) if kind == "unit" else unchecked(Uniform, scale.low, scale.high)
    if name in found.log_times:
        return unchecked(Normal, np.log(time), _spread(rows, 1))
    if kind == "real":
        return unchecked(Normal, 0.0, 10 * time**power)
    if name == found.multiplier:
        # Close to 1/x, because a multiplier's plausible size depends on the other parameters and can be anything.
        # With no failures that would put the whole posterior at 0, so Jeffreys's 1/2 for a Poisson rate stands in.
        return unchecked(Gamma, np.where(rows.failures > 0, 0.01, 0.5), 1e-3 * time**-power if power else 1e-6)
    return unchecked(LogNormal, power * np.log(time) + 0.0, _spread(rows, power))


def _spread(rows: Rows, power: float) -> Operand:
    """Return the prior spread of the log of a power of time. It widens where the data leave the time scale far off."""
    return np.maximum(_SPREAD, 5 * abs(power) * (rows.log_reach - 0.6)) if power else _SPREAD
