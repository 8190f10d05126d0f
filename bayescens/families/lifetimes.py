"""A lifetime distribution with known parameters."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from bayescens._interface.arguments import as_generator, as_number
from bayescens._interface.columns import label
from bayescens._numerics.scales import DOMAINS
from bayescens._numerics.tails import log_cdf
from bayescens._types import Array, Operand, Seed
from bayescens.errors import DataError, warn
from bayescens.families import expectations
from bayescens.families.base import Family, hazards_anywhere
from bayescens.families.composite import (
    Composite,
    Population,
    as_settings,
    incidence_odds,
    labelled,
    one_lifetime,
    variable_of,
)
from bayescens.families.digits import lost_for, typed_in
from bayescens.families.registry import FamilyLike, resolve

BEFORE_ZERO = (
    ", since the distribution starts before time 0. No life is negative, so do not rely on that tail: use a family "
    "that starts at 0, or a prior that keeps a threshold above it."
)


@dataclass(frozen=True, repr=False)
class Lifetime:
    """A lifetime distribution, made by `lifetime`. Its methods take a number or an array.

    Attributes
    ----------
    family : Family
    params : dict
        The parameter values, in the family's order.
    """

    family: Family
    _values: tuple[float, ...]

    @property
    def params(self) -> dict[str, float]:
        """The parameter values by name."""
        return {name: np.float64(x) for name, x in zip(self.family.parameters, self._values, strict=True)}

    def __repr__(self) -> str:
        shown = (f"{name}={x}" if np.ndim(x) else f"{name}={x:.12g}" for name, x in self.params.items())
        return f"{self.family.name}({', '.join(shown)})"

    def at(self, covariates: Mapping[str, Any] | None = None, /, **named: Any) -> "Lifetime":
        """Return a model's lifetime at given values of its covariates: ``at(volts=20)`` or ``at({"volts": 20})``."""
        population = Population.whole(self.family).at(as_settings(covariates, named))
        with np.errstate(over="ignore"):
            values = population.values(self.params)
        return Lifetime(population.family, tuple(values[name] for name in population.family.parameters))

    @np.errstate(all="ignore")
    def logsf(self, t: ArrayLike) -> Any:
        """Return the log of the probability of outliving ``t``."""
        return -np.exp(self._hazards("logsf", t)[0])[()]

    @np.errstate(all="ignore")
    def logcdf(self, t: ArrayLike) -> Any:
        """Return the log of the probability of failing by ``t``."""
        return log_cdf(self._hazards("cdf", t)[0])[()]

    def logpdf(self, t: ArrayLike) -> Any:
        """Return the log of the density at ``t``."""
        return _log_density(*self._hazards("logpdf", t))

    @np.errstate(all="ignore")
    def sf(self, t: ArrayLike) -> Any:
        """Return the reliability: the probability of outliving ``t``."""
        return np.exp(-np.exp(self._hazards("sf", t)[0]))[()]

    def cdf(self, t: ArrayLike) -> Any:
        """Return the probability of failing by ``t``."""
        return np.exp(self.logcdf(t))

    @np.errstate(over="ignore")
    def pdf(self, t: ArrayLike) -> Any:
        """Return the density at ``t``, which is 0 outside the support and at its ends."""
        return np.exp(_log_density(*self._hazards("pdf", t)))

    @np.errstate(over="ignore")
    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate at ``t`` among the units that reach it."""
        return np.exp(self._hazards("hazard", t)[1])[()]

    def _hazards(self, answer: str, t: ArrayLike) -> tuple[Array, Array]:
        found = hazards_of(self, t)
        self._check_digits(answer, t, found[0])
        return found

    def _check_digits(self, answer: str, t: ArrayLike, log_h: Operand) -> None:
        if any(typed_in(self.family)) and (reason := lost_for(answer, self.family, self.params, t, log_h)):
            warn(f"the answer may be wrong: {reason}")

    @np.errstate(all="ignore")
    def ppf(self, q: ArrayLike) -> Any:
        """Return the time by which a fraction ``q`` has failed."""
        q = _as_numbers("q", q)
        wrong = ~((q >= 0) & (q <= 1))
        if wrong.any():
            raise DataError(f"a quantile's probability must be between 0 and 1, not {q[wrong].flat[0]:g}.")
        low, high = one_lifetime(self.family).support(**self.params)
        log_h = np.log(-np.log1p(-q))
        t = np.where(q == 0, low, np.where(q == 1, high, time_of(self, log_h)))
        self._check_digits("ppf", t, log_h)
        if np.ndim(low) == 0 and low > -np.inf and ((t < 0) & (q > 0)).any():
            warn(f"a quantile of {self.family.name} is negative{BEFORE_ZERO}")
        return t[()]

    @np.errstate(all="ignore")
    def mean(self, age: ArrayLike | None = None) -> Any:
        """Return the mean life or, given an age, the mean residual life. It is ``inf`` if the tail is too heavy."""
        family = one_lifetime(self.family)
        if age is None:
            return _plain(family.mean(**self.params))
        age = _as_numbers("age", age)
        found = np.exp(expectations.log_moment(family, self.params, about=age, age=age))
        return _plain(found, f"{family.name} has no mean residual life at an age that no unit reaches.")

    def std(self) -> Any:
        """Return the standard deviation, which is ``inf`` if the tail is too heavy to have one."""
        found = expectations.std(one_lifetime(self.family), self.params)
        return _plain(found, f"the standard deviation of {self.family.name} rests on a tail beyond floating point.")

    def entropy(self) -> Any:
        """Return Shannon's differential entropy, in nats. It depends on the unit of time."""
        found = expectations.entropy(one_lifetime(self.family), self.params)
        return _plain(
            found, f"{self.family.name} has no entropy: some lives are infinite, or too close to an end to resolve."
        )

    @np.errstate(all="ignore")
    def incidence(self, cause: Any, t: ArrayLike = np.inf) -> Any:
        """Return the probability of failing by ``t`` and of one cause, while all the causes of a model compete."""
        return expit(incidence_odds(one_lifetime(self.family), cause)(_as_numbers("t", t), self.params))[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> Any:
        """Draw lifetimes.

        Parameters
        ----------
        size : int or tuple, optional
            The shape of the result; one number by default.
        seed : int or numpy.random.Generator, optional
        """
        rng = as_generator(seed)
        try:
            hazards = rng.standard_exponential(size)
        except (TypeError, ValueError):
            raise DataError(f"size must be a whole number, at least 0, or a tuple of them, not {size!r}.") from None
        t = time_of(self, log_h := np.log(hazards))
        self._check_digits("ppf", t, log_h)
        return t[()]


@np.errstate(all="ignore")
def _log_density(log_h: Array, log_hazard: Array) -> Any:
    hazard = np.exp(log_h)
    return np.where(hazard == np.inf, -np.inf, log_hazard - hazard)[()]


@np.errstate(all="ignore")
def hazards_of(life: Lifetime, t: ArrayLike) -> tuple[Array, Array]:
    """Return ``log H`` and the log hazard."""
    return hazards_anywhere(one_lifetime(life.family), _as_numbers("t", t), life.params)


@np.errstate(all="ignore")
def time_of(life: Lifetime, log_h: Operand) -> Array:
    """Return the time with a given log cumulative hazard, kept off the ends of the support despite rounding."""
    low, high = one_lifetime(life.family).support(**life.params)
    t = life.family.time_at(log_h, **life.params)
    return np.clip(t, np.nextafter(low, high), np.where(high < np.inf, np.nextafter(high, low), high))


def _plain(values: Array, if_nan: str = "") -> Any:
    """Return one value as a float, and several as they are."""
    if if_nan and np.isnan(values).any():
        warn(if_nan)
    return values if np.ndim(values) else float(values)


def _as_numbers(name: str, values: ArrayLike) -> Array:
    try:
        if np.asarray(values).dtype.kind in "biufO":
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} must be a number or an array of numbers, not {reprlib.repr(values)}.")


def lifetime(family: FamilyLike, /, **params: float | Mapping[Any, Any]) -> Lifetime:
    """Make a lifetime distribution.

    Parameters
    ----------
    family : str, Family subclass or model
    **params : float or dict
        A value for each of the family's parameters. A model's are dicts by level or by term, such as
        ``scale={"A": 10, "B": 14}`` or ``log_scale={"Intercept": 21.7, "log(volts)": -4}``.

    Returns
    -------
    Lifetime

    Examples
    --------
    >>> lifetime("weibull", shape=2, scale=100)
    weibull(shape=2, scale=100)
    """
    family, params = resolve(family), _flat(params)
    if isinstance(family, Composite):
        family = family.named(list(params))
    if not family.parameters:
        raise DataError(f'{family.name} needs its levels. Give a parameter as a dict, such as {{"A": 10, "B": 14}}.')
    for name in family.parameters:  # one number stands for every level
        if name not in params and variable_of(name) in params:
            params[name] = params[variable_of(name)]
    params = {n: x for n, x in params.items() if n in family.parameters or n not in map(variable_of, family.parameters)}
    if set(params) != set(family.parameters):
        given = ", ".join(params) or "none"
        raise DataError(f"{family.name} takes the parameters {', '.join(family.parameters)}, but was given {given}.")
    kinds = family.parameters.items()
    return Lifetime(family, tuple(as_number(f"{n} of {family.name}", params[n], *DOMAINS[kind]) for n, kind in kinds))


def _flat(params: Mapping[str, Any]) -> dict[str, Any]:
    """Turn ``scale={"A": 10}`` into ``scale[A]``. Two labels are a pair, or a dict within a dict."""
    found = {}
    for name, value in params.items():
        if not isinstance(value, Mapping):
            found[name] = value
            continue
        for key, item in value.items():
            text = ", ".join(map(label, key if isinstance(key, tuple) else [key]))
            found |= {labelled(inner, text): x for inner, x in _flat({name: item}).items()}
    return found


def as_lifetime(life: object) -> Lifetime:
    """Refuse anything but a `Lifetime`."""
    if not isinstance(life, Lifetime):
        raise DataError(f'expected a lifetime, such as lifetime("weibull", shape=2, scale=100), not {life!r}.')
    return life
