"""Families that are built from others, and one population of such a family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Self

from bayescens import math
from bayescens._interface.arguments import suggestion
from bayescens._interface.columns import Covariates, label
from bayescens._types import Array, Operand, Params
from bayescens.errors import DataError
from bayescens.families.base import Family
from bayescens.families.inverse import Route, by_newton

Source = str | Callable[[Params], Operand]  # a parameter's name, or a function of the parameters that can be pickled


@dataclass(frozen=True, eq=False)
class Population:
    """One lifetime of a model: a family, and where each of its parameters comes from among the model's.

    Attributes
    ----------
    family : Family
    sources : dict
    settings : dict
        The values of the covariates that pick it out.
    """

    family: Family
    sources: Mapping[str, Source]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def whole(cls, family: Family) -> Self:
        """Return a family or a model as it is."""
        return cls(family, {name: name for name in family.parameters})

    def __str__(self) -> str:
        return ", ".join(f"{name}={label(value)}" for name, value in self.settings.items())

    def values(self, params: Params) -> dict[str, Operand]:
        """Return the family's parameters, given the model's."""
        return {name: params[x] if isinstance(x, str) else x(params) for name, x in self.sources.items()}

    def at(self, settings: Mapping[str, Any]) -> "Population":
        """Set some covariates, or the rest of them."""
        known = self.family.settings if isinstance(self.family, Composite) else ()
        for name in settings:
            if name in self.settings:
                raise DataError(f"{name} is already set, to {label(self.settings[name])}. Call at on the whole.")
            if name not in known:
                hint = suggestion(name, known) if known else "It is one population: leave at out."
                raise DataError(f"{self.family.name} has no covariate {name!r}. {hint}")
        if not (settings and isinstance(self.family, Composite)):
            return self
        inner = self.family.at(settings)
        sources = {
            name: self.sources[x] if isinstance(x, str) else partial(self._through, x)
            for name, x in inner.sources.items()
        }
        return Population(inner.family, sources, {**self.settings, **settings})

    def _through(self, function: Callable[[Params], Operand], params: Params) -> Operand:
        return function(self.values(params))


@dataclass(frozen=True, repr=False)
class Composite(Family):
    """A family or a model that is built from others. It is a frozen dataclass, known by its fields.

    A subclass gives `hazards` and `call`, and ``name`` and ``parameters`` as properties.
    """

    def __init_subclass__(cls) -> None:
        """Leave out what is derived for a user's class."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def hazards(self, t: Operand, values: Params) -> tuple[Operand, Operand]:
        """Return ``log H`` and the log hazard at any time, given the parameters and a model's columns."""
        raise NotImplementedError

    def _hazards_anywhere(self, t: Operand, params: Params) -> tuple[Operand, Operand]:
        return self.hazards(t, params)

    def _quick_inverses(self) -> list[Route]:
        return [by_newton]

    def log_hazards(self, t: Operand, /, **values: Operand) -> tuple[Operand, Operand]:
        return self.hazards(t, values)

    def log_survival(self, t: Operand, /, **values: Operand) -> Operand:
        return -math.exp(self.hazards(t, values)[0])

    @property
    def call(self) -> tuple[str, list[Any], dict[str, Any]]:
        """The name and the arguments of the public function that makes it again. Families aside, they are JSON's."""
        raise NotImplementedError

    @property
    def needs(self) -> tuple[str, ...]:
        """The covariates that must be set before it is one lifetime."""
        return ()

    @property
    def settings(self) -> tuple[str, ...]:
        """All that `at` takes."""
        return self.needs

    @property
    def movers(self) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
        """The parameters that move each end of the support, unless they can be found by trial."""
        return None

    def corners(self, values: Params) -> list[Operand]:
        """Return the times inside the support at which the hazard is not smooth."""
        return []

    @property
    def outcome(self) -> tuple[str, tuple[str, ...]] | None:
        """If failures have causes: the covariate that records them, and their labels."""
        return None

    def log_share(self, lower: Operand, upper: Operand, start: Operand, gained: Operand, values: Params) -> Operand:
        """Return the log of the share of a row's cause among the failures in its interval.

        ``start`` is ``log H`` at the lower end, and ``gained`` the log of the cumulative hazard between the ends.
        """
        raise NotImplementedError

    def log_odds_of_cause(self, code: int, t: Operand, params: Params) -> Array:
        """Return the log odds of failing by a time, and of one cause."""
        raise NotImplementedError

    def at(self, settings: Mapping[str, Any]) -> Population:
        """Return the population that some of the `settings` pick out."""
        raise NotImplementedError

    def named(self, names: list[str]) -> Self:
        """Return it with the levels that the names of known parameters show."""
        return self


def one_lifetime(family: Family) -> Family:
    """Refuse a model that has a lifetime only at given values of its covariates."""
    if isinstance(family, Composite) and family.needs:
        example = {name: ... for name in family.needs}
        plain = all(map(str.isidentifier, example))
        call = ", ".join(f"{name}=..." for name in example) if plain else str(example).replace("Ellipsis", "...")
        raise DataError(f"the life depends on {' and '.join(family.needs)}. Say where first, with .at({call}).")
    return family


def outcome_of(family: Family) -> tuple[str, tuple[str, ...]] | None:
    """Return the covariate that holds the causes of failure, and their labels, if a model has any."""
    return family.outcome if isinstance(family, Composite) else None


def incidence_odds(family: Family, cause: Any) -> Callable[[Operand, Params], Array]:
    """Return the log odds of failing by a time and of a cause, as a function of the time and the parameters."""
    if not (isinstance(family, Composite) and family.outcome):
        raise DataError(f"{family.name} has no causes. Use bayescens.competing, and leave the cause out of at.")
    by, levels = family.outcome
    return partial(family.log_odds_of_cause, int(Covariates.setting({by: cause}).codes_among(by, levels)[0]))


def as_settings(given: Mapping[str, Any] | None, named: Mapping[str, Any]) -> dict[str, Any]:
    """Join the two ways in which ``at`` is told the covariates."""
    if not (given is None or isinstance(given, Mapping)):
        raise DataError(f'at takes keywords or one dict, as in at(volts=20) or at({{"volts": 20}}), not {given!r}.')
    return {str(name): value for name, value in (given or {}).items()} | dict(named)


def labelled(name: str, text: str) -> str:
    """Put a label on a parameter's name, before any that it has: ``scale[A]``, ``log_scale[A, Intercept]``."""
    variable, bracket, rest = name.partition("[")
    return f"{variable}[{text}, {rest}" if bracket else f"{name}[{text}]"


def variable_of(name: str) -> str:
    """Return a parameter's name without its labels."""
    return name.partition("[")[0]
