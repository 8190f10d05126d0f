"""What a model is: a family whose lifetime differs from row to row.

A model turns a sample's covariates into ``columns`` of numbers, which travel with the rows and reach `Model.hazards`
beside the parameters. Whatever else a method needs follows from its ``parts``, the plain families inside it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from bayescens._interface.columns import Covariates
from bayescens._types import Array, Operand, Params
from bayescens.families import expectations
from bayescens.families.base import Family
from bayescens.families.composite import Composite
from bayescens.families.traits import traits
from bayescens.plans.rows import Rows
from bayescens.priors import Centred, Prior


def _all(rows: Rows) -> Rows:
    return rows


@dataclass(frozen=True, eq=False)
class Part:
    """A family or a model inside another.

    Attributes
    ----------
    family : Family
    names : dict
        The model's name for each of the family's parameters that it takes over unchanged.
    select : callable
        Gives the rows that tell of it, as a sample of that family alone.
    label : str
        Where those rows are, such as ``line=A``, if there is no maximum unless they hold a failure.
    """

    family: Family
    names: Mapping[str, str] = field(default_factory=dict)
    select: Callable[[Rows], Rows] = _all
    label: str = ""

    @property
    def complete(self) -> bool:
        """Whether all the family's parameters are the model's."""
        return len(self.names) == len(self.family.parameters)

    def values(self, params: Params) -> dict[str, Array]:
        """Return the parameters that are taken over, under the family's names."""
        return {inner: params[outer] for inner, outer in self.names.items() if outer in params}


class Summand(NamedTuple):
    """A family whose log-likelihood, on the rows that ``select`` gives, is a term of a model's.

    ``predictors`` has, for each of the family's parameters, the model's parameters in which its logarithm, logit or
    own value is linear, with the keys of their columns. None stands for a constant.
    """

    family: Family
    predictors: Mapping[str, Mapping[str, str | None]]
    select: Callable[[Rows], Rows] = _all

    def within(self, part: Part) -> "Summand":
        """Return a summand of a part as one of the model around it."""
        predictors = {name: {part.names[b]: key for b, key in own.items()} for name, own in self.predictors.items()}
        return Summand(self.family, predictors, partial(_both, part.select, self.select))


class Added(NamedTuple):
    """A parameter that a model adds to those of its parts: its default prior, and the size of a unit step in it."""

    prior: Prior
    unit: float = 1.0


@dataclass(frozen=True, repr=False)
class Model(Composite):
    """The base of the models. Its ``parameters`` are known once it has met its data, through `fitted_to`."""

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of a sample that it reads."""
        return self.needs

    @property
    def parts(self) -> list[Part]:
        """The families inside it. A parameter that several have takes its default prior and start from the first."""
        raise NotImplementedError

    @property
    def summands(self) -> list[Summand]:
        """The terms of its log-likelihood, if it has such a form. Maximum likelihood is much faster with them."""
        return []

    def adds_up(self, rows: Rows) -> bool:
        """Tell whether the `summands` hold for some rows."""
        return True

    def undetermined(self, rows: Rows) -> str | None:
        """Say why a test run like this one cannot tell the parameters apart, if that is so whatever it shows."""
        return None

    def fitted_to(self, covariates: Covariates, failed: Array) -> Self:
        """Return the model with the levels that a sample has. ``failed`` marks the rows of failures."""
        return self

    def columns(self, covariates: Covariates, failed: Array) -> dict[str, Array]:
        """Return the numbers that `hazards` needs of each row. A key has a space, and says what its column holds."""
        return {}

    def added(self, rows: Rows) -> dict[str, Added]:
        """Describe the parameters that belong to no part."""
        return {}

    def units(self, rows: Rows) -> dict[str, float]:
        """Return their units alone. A model whose default priors are costly gives these without them."""
        return {name: own.unit for name, own in self.added(rows).items()}

    def initial(self, rows: Rows, first: Params) -> Params:
        """Return starting values for those, given the first part's. One left out starts in the middle of its range."""
        return {}

    def centring(self, rows: Rows) -> dict[str, dict[str, Operand]]:
        """Return multiples of later parameters which, added to a free number, make it independent of them."""
        priors = {name: own.prior for name, own in self.added(rows).items()}
        return {name: dict(prior.weights) for name, prior in priors.items() if isinstance(prior, Centred)}

    def with_outcomes(self, rows: Rows, params: Params, rng: np.random.Generator, like: Rows | None) -> Rows:
        """Add to simulated rows what else is recorded of a failure, as completely as in the rows ``like``."""
        return rows

    def log_mean(self, **params: Operand) -> Array:
        return expectations.log_moment(self, params)

    def mean(self, **params: Operand) -> Array:
        return expectations.mean(self, params)

    @cached_property
    def movers(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        lower, upper = (
            tuple(dict.fromkeys(p.names[n] for p in leaves(self) for n in traits(p.family).movers[end] if n in p.names))
            for end in (0, 1)
        )
        return lower, upper


def nested(family: Family) -> Iterator[Part]:
    """Yield a family and all that lies inside it, at any depth, as parts of the whole."""
    yield Part(family, {name: name for name in family.parameters})
    for outer in family.parts if isinstance(family, Model) else ():
        for inner in nested(outer.family):
            names = {name: outer.names[middle] for name, middle in inner.names.items() if middle in outer.names}
            label = ", ".join(filter(None, (outer.label, inner.label)))
            yield Part(inner.family, names, partial(_both, outer.select, inner.select), label)


def _both(outer: Callable[[Rows], Rows], inner: Callable[[Rows], Rows], rows: Rows) -> Rows:
    return inner(outer(rows))


@lru_cache(maxsize=256)
def leaves(family: Family) -> list[Part]:
    """Return the plain families of a model. A plain family is its own only leaf."""
    return [part for part in nested(family) if not isinstance(part.family, Model)]


def summands(family: Family) -> list[Summand]:
    """Return the terms of a model's log-likelihood, or none. A plain family is its own only one."""
    if isinstance(family, Model):
        return family.summands
    return [Summand(family, {name: {name: None} for name in family.parameters})]


def is_sum(family: Family, rows: Rows) -> bool:
    """Tell whether those terms hold for some rows."""
    return all(part.family.adds_up(rows) for part in nested(family) if isinstance(part.family, Model))


def all_fail(family: Family) -> bool:
    """Tell whether every part of a model makes its units fail in the end, whatever the parameters."""
    return all(traits(part.family).all_fail for part in leaves(family))


def failures_by_part(family: Family, rows: Rows) -> list[tuple[Part, Array]]:
    """Return each part that has no maximum without a failure of its own, and its failures in each sample."""
    # A label is inherited by what lies inside, which may see only some of its failures, so the outermost counts.
    outermost = {part.label: part for part in reversed(list(nested(family))) if part.label}
    return [(part, part.select(rows).failures) for part in reversed(outermost.values())]


def without_failures(family: Family, rows: Rows) -> list[Part]:
    """Return those of them in which no unit of a sample failed."""
    return [part for part, failures in failures_by_part(family, rows) if not failures.any()]


def level_key(covariate: str) -> str:
    """Return the key of the column that numbers the levels of a covariate."""
    return f"level of {covariate}"


def at_level(covariate: str, code: int, rows: Rows) -> Rows:
    """Select the rows at one level."""
    return rows.where(level_key(covariate), code)
