"""The priors of a fit: the user's, checked, and weak defaults for the rest."""

from collections.abc import Mapping

import numpy as np

from bayescens._checks import suggestion
from bayescens._rows import Rows
from bayescens._scales import Range
from bayescens._support import ranges
from bayescens._types import Operand
from bayescens.errors import DataError
from bayescens.families import Family
from bayescens.families.traits import traits
from bayescens.priors import Beta, Gamma, LogNormal, Normal, Prior, Uniform

_SPREAD = 2.5  # of a logarithm: 95% of the prior lies within a factor of 134 of its median


def choose_priors(family: Family, rows: Rows, given: Mapping[str, Prior] | None) -> dict[str, Prior]:
    """Return a prior for each parameter, in the family's order and then ``p`` if removals were binomial."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise DataError(f'priors must be a dict, such as {{"theta": priors.Gamma(1, 2)}}, not {given!r}.')
    own = family.default_priors(rows.typical_time if rows.size > 1 else float(rows.typical_time[0]))
    priors = {
        name: own.get(name) or _default(family, name, rows, scale) for name, scale in ranges(family, rows).items()
    }
    if rows.removed is not None:
        priors["p"] = Beta(1, 1)
    for name, prior in given.items():
        if name == "p" and name not in priors:
            raise DataError("there is a prior for p, but the removals were not binomial. Declare them with binomial.")
        if name not in priors:
            raise DataError(f"there is a prior for {name!r}, which {family.name} lacks. {suggestion(name, priors)}")
        if not isinstance(prior, Prior) or type(prior) is Prior:
            raise DataError(f"the prior of {name} must come from bayescens.priors, such as Gamma(1, 2), not {prior!r}.")
    return priors | dict(given)


def _default(family: Family, name: str, rows: Rows, scale: Range) -> Prior:
    found, kind, time = traits(family), family.parameters[name], rows.typical_time
    power = found.powers.get(name, 0)
    if all(scale.bounded):
        return Beta(1, 1) if kind == "unit" else Uniform._batch(scale.low, scale.high)
    if name in found.log_times:
        return Normal._batch(np.log(time), _spread(rows, 1))
    if kind == "real":
        return Normal._batch(0.0, 10 * time**power)
    if name == found.multiplier:
        # Close to 1/x, because a multiplier's plausible size depends on the other parameters and can be anything.
        # With no failures that would put the whole posterior at 0, so Jeffreys's 1/2 for a Poisson rate stands in.
        return Gamma._batch(np.where(rows.failures > 0, 0.01, 0.5), 1e-3 * time**-power if power else 1e-6)
    return LogNormal._batch(power * np.log(time) + 0.0, _spread(rows, power))


def _spread(rows: Rows, power: float) -> Operand:
    """Return the prior spread of the log of a power of time. It widens where the data leave the time scale far off."""
    return np.maximum(_SPREAD, 5 * abs(power) * (rows.log_reach - 0.6)) if power else _SPREAD
