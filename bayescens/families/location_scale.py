"""Finding by trial that a family is location-scale in time or in log time, however it is written."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayescens._numerics.scales import DOMAINS, Range
from bayescens._numerics.standard import STANDARDS, Standard
from bayescens._types import Array, Operand
from bayescens.families.base import Family, formula_of, hazards_anywhere
from bayescens.families.formulas.tracing import Formula
from bayescens.families.traits import traits, typical_params

_SCORES = np.array([[-4.0], [-1.5], [0.0], [1.0], [2.5]])  # at which a form is checked
_CHECKS, _WIDTH = 24, 3.0  # sets of parameters, and how far their free numbers go from 0


class Line(NamedTuple):
    """A linear function of one parameter's logarithm, logit or own value. Without a ``name`` it is constant."""

    name: str | None
    constant: float
    slope: float

    def __call__(self, free: dict[str, Array]) -> Operand:
        return self.constant + self.slope * free[self.name] if self.name else self.constant


@dataclass(frozen=True)
class LocationScale:
    """The form in which ``z = a * (y - location)`` has a standard distribution, where y is the time or its log.

    Attributes
    ----------
    standard : Standard
    logarithmic : bool
    steepness : Line
        The logarithm of ``a``.
    location : Line
    accelerated : bool
        If not, ``z = a * y - location``, as when a Weibull is written ``exp(-rate * t**shape)``.
    """

    standard: Standard
    logarithmic: bool
    steepness: Line
    location: Line
    accelerated: bool


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def location_scale(family: Family) -> LocationScale | None:
    """Return the form of a family that is one lifetime, if it has one."""
    if len(family.parameters) > 2 or not traits(family).fixed_support:
        return None
    low, high = family.support(**typical_params(family))
    if high < np.inf or low not in (0, -np.inf):
        return None
    forms = (form for standard in STANDARDS for form in _candidates(family, standard, bool(low == 0)))
    return next((form for form in forms if _holds(family, form)), None)


def plainly_location_scale(family: Family) -> bool:
    """Tell whether the algebra of a user's formula shows that it has its form at all times, not just those tried."""
    formula = formula_of(family)
    return formula is not None and _proved(family, formula)


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _proved(family: Family, formula: Formula) -> bool:
    """Trials see each term of the form's score. A formula with no more terms than those can hide none."""
    if not (form := location_scale(family)):
        return False
    terms = 1 + bool(form.location.name) + bool(form.location.constant)
    # A constant that the formula reads may have changed since the form was found.
    return formula.score_terms <= terms and _holds(family, form)


def _scores(family: Family, standard: Standard, logarithmic: bool, y: Array, free: dict[str, Array]) -> Array:
    params = {name: Range(*DOMAINS[kind]).value(free[name]) for name, kind in family.parameters.items()}
    return standard.at(hazards_anywhere(family, np.exp(y) if logarithmic else y, params)[0])


def _candidates(family: Family, standard: Standard, logarithmic: bool) -> list[LocationScale]:
    """Read the lines off two times, with the free numbers at 0 and then each of them at 1."""
    names = list(family.parameters)
    free = dict(zip(names, np.eye(len(names) + 1)[1:], strict=True))
    first, second = _scores(family, standard, logarithmic, np.array([[0.25], [0.75]]), free)
    a = 2 * (second - first)
    b = a / 4 - first

    def line(values: Array) -> Line | None:
        changes = values[1:] - values[0]
        moving = np.flatnonzero(np.abs(changes) > 1e-8)
        if len(moving) > 1 or not np.isfinite(values).all():
            return None
        name, slope = (names[moving[0]], changes[moving[0]]) if len(moving) else (None, 0.0)
        return Line(name, _tidy(values[0]), _tidy(slope))

    steepness = line(np.log(a))
    return [
        LocationScale(standard, logarithmic, steepness, location, accelerated)
        for accelerated, location in ((True, line(b / a)), (False, line(b)))
        if steepness and location and sorted(filter(None, (steepness.name, location.name))) == sorted(names)
    ]


def _tidy(value: float) -> float:
    """Take the rounding error off a number that is meant to be whole or a half."""
    nearest = round(2 * value) / 2
    return nearest if abs(value - nearest) < 1e-11 else float(value)


def _holds(family: Family, form: LocationScale) -> bool:
    rng = np.random.default_rng(0)
    free = {name: rng.uniform(-_WIDTH, _WIDTH, _CHECKS) for name in family.parameters}
    a = np.exp(form.steepness(free))
    y = _SCORES / a + form.location(free) / (1 if form.accelerated else a)
    gaps = np.abs(_scores(family, form.standard, form.logarithmic, y, free) - _SCORES)[np.abs(y) < 600]
    return bool(gaps.size > _CHECKS and (gaps < 1e-8).all())
