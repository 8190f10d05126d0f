"""The base class of the lifetime families, which derives everything from the log-survival function."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from bayescens import math
from bayescens._numerics.dual import Dual, value_and_slope
from bayescens._types import Array, Operand, Params
from bayescens.families import inverse
from bayescens.families import means as _means
from bayescens.families.formulas.tracing import Formula, Symbol, traced
from bayescens.priors import Prior

# What a family may give in place of log_survival, and the way from each to log S.
FORMS: dict[str, Callable[[Operand], Operand]] = {
    "cumulative_hazard": lambda hazard: -hazard,
    "survival": math.log,
    "cdf": lambda cdf: math.log1p(-cdf),
}


class Family:
    """A family of lifetime distributions.

    A subclass needs only `parameters` and one of `log_survival`, ``survival``, ``cdf`` and ``cumulative_hazard``,
    typed as it is printed: the formula is rewritten so that it keeps its digits in both tails. The other methods are
    derived from it, and may be overridden. Each receives the parameters by name, as arrays that broadcast together.

    Attributes
    ----------
    parameters : dict
        The name of each parameter and its range: ``"positive"``, ``"real"`` or ``"unit"`` (between 0 and 1).
    hazard_multiplier : str, optional
        A parameter that multiplies the cumulative hazard. A gamma prior is conjugate for it.
    name : str
        The name in results and messages; by default the name of the class.

    Examples
    --------
    >>> import bayescens as bc
    >>> class Chen(bc.Family):
    ...     parameters = {"lam": "positive", "beta": "positive"}
    ...
    ...     def cdf(self, t, lam, beta):
    ...         return 1 - bc.math.exp(lam * (1 - bc.math.exp(t**beta)))
    """

    parameters: ClassVar[dict[str, str]] = {}
    hazard_multiplier: ClassVar[str | None] = None
    name: ClassVar[str] = "Family"

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__
        written = inspect.getattr_static(cls, "log_survival")
        if written is Family.log_survival or hasattr(written, "form"):
            form = next((name for kind in cls.__mro__ for name in FORMS if callable(vars(kind).get(name))), None)
            if form and form != getattr(written, "form", None):
                cls.log_survival = _stable(_from_form(form))  # type: ignore[method-assign]
        elif inspect.isfunction(written) and not hasattr(written, "printed") and cls.log_hazards is Family.log_hazards:
            cls.log_survival = _stable(written)  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return f"<family {self.name}({', '.join(self.parameters)})>"

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def log_survival(self, *args: Any, **kwargs: Any) -> Operand:
        """Return ``log S(t)`` inside the support. Called as ``log_survival(t, **parameters)``.

        Write it with operators and `bayescens.math`, so that it serves NumPy and PyTensor alike.
        """
        raise NotImplementedError

    def support(self, *args: Any, **kwargs: Any) -> tuple[Operand, Operand]:
        """Return the ends ``(low, high)`` of the possible lifetimes. Called as ``support(**parameters)``."""
        return 0.0, np.inf

    def log_hazards(self, *args: Any, **kwargs: Any) -> tuple[Operand, Operand]:
        """Return the logs of the cumulative hazard and of the hazard. Called as ``log_hazards(t, **parameters)``."""
        (t,) = args
        if kwargs.keys() == self.parameters.keys() and (formula := traced(self, self.log_survival)):
            log_h, log_hazard = formula.hazards(formula.inputs(self, t, kwargs))
            return log_h, log_hazard
        if math.is_tensor(t, *kwargs.values()):
            import pytensor.tensor as pt

            t = pt.broadcast_arrays(pt.as_tensor(t).astype("float64"), *map(pt.as_tensor, kwargs.values()))[0].copy()
            log_s = self.log_survival(t, **kwargs)
            # Where H or the hazard underflows to 0, a bare logarithm would put NaN into every gradient.
            log_h, log_hazard = (
                pt.where(pt.eq(x, 0), -np.inf, pt.log(pt.where(pt.eq(x, 0), 1.0, x)))
                for x in (-log_s, pt.grad(-log_s.sum(), t))
            )
            return log_h, log_hazard

        def reach() -> Array:
            low, high = self.support(**kwargs)
            return np.minimum(np.where(low > -np.inf, t - low, np.abs(t) + (t == 0)), high - t)

        log_s, slope = value_and_slope(lambda t: self.log_survival(t, **kwargs), np.asarray(t, float), reach)
        log_h, log_hazard = np.broadcast_arrays(np.log(-log_s), np.log(-slope))
        overflowed = (log_hazard == np.inf) & (log_h < np.inf)
        if overflowed.any():  # a step back in log H stays in range where the slope of H does not
            step = reach() * 2.0**-26
            gained = log_h - np.log(-self.log_survival(t - step, **kwargs))
            log_hazard = np.where(overflowed, log_h + np.log(gained) - np.log(step), log_hazard)
        return log_h, log_hazard

    def time_at(self, *args: Any, **kwargs: Any) -> Operand:
        """Return the time at which the log cumulative hazard is ``log_h``: ``time_at(log_h, **parameters)``."""
        (log_h,) = args
        return inverse.by_routes([*self._quick_inverses(), inverse.by_bisection], self, log_h, kwargs)

    def log_time_at(self, *args: Any, **kwargs: Any) -> Operand:
        """Return the logarithm of `time_at`. A closed form keeps it finite where the time overflows."""
        return math.log(self.time_at(*args, **kwargs))

    def log_mean(self, *args: Any, **kwargs: Any) -> Array:
        """Return the log of the mean life, ``inf`` if there is none. Called as ``log_mean(**parameters)``."""
        columns = np.broadcast_arrays(*kwargs.values())
        flat = np.reshape(columns, (len(columns), -1))
        blocks = np.array_split(flat, 1 + flat.shape[1] // 512, axis=1)
        searched = type(self).time_at is Family.time_at and type(self).log_time_at is Family.log_time_at
        route = _means.by_survival if searched else _means.by_quantiles
        means = [route(self, dict(zip(kwargs, block, strict=True))) for block in blocks]
        return np.concatenate(means).reshape(columns[0].shape)

    def mean(self, *args: Any, **kwargs: Any) -> Array:
        """Return the mean life, which may be negative if the lifetimes can be."""
        if np.all(self.support(**kwargs)[0] == -np.inf):
            return _means.signed(self, kwargs)
        return np.exp(self.log_mean(**kwargs))

    def start(self, times: Array, failed: Array, exposed: Array) -> Params | None:
        """Return starting values for a search, or None to have them found.

        Parameters
        ----------
        times, failed, exposed : ndarray
            A row per time and a column per sample: the units that failed then, and those plus the ones withdrawn.
        """
        return None

    def default_priors(self, typical_time: Operand) -> dict[str, Prior]:
        """Return priors to use in place of the derived defaults, for some or all of the parameters."""
        return {}

    def _quick_inverses(self) -> list[inverse.Route]:
        if not (formula := traced(self, self.log_survival)):  # its hazard may be too rough for Newton's method
            return []
        solved: list[inverse.Route] = [functools.partial(inverse.by_algebra, formula)] if formula.inverse else []
        return [*solved, inverse.by_newton]

    def _hazards_anywhere(self, t: Operand, params: Params) -> tuple[Operand, Operand]:
        low, high = self.support(**params)
        before, after = t <= low, t >= high
        outside = before | after
        if not math.is_tensor(outside) and not np.any(outside):
            return self.log_hazards(t, **params)
        if not math.is_tensor(low) and np.all(low == -np.inf):
            low = math.minimum(high - 2.0, 0.0)
        inside = math.where(high < np.inf, (low + math.minimum(high, np.array(1e300))) / 2, low + 1.0)
        log_h, log_hazard = self.log_hazards(math.where(outside, inside, t), **params)
        return math.where(before, -np.inf, math.where(after, np.inf, log_h)), math.where(outside, -np.inf, log_hazard)


def _from_form(form: str) -> Callable[..., Operand]:
    def log_survival(self: Family, /, *args: Operand, **params: Operand) -> Operand:
        return FORMS[form](getattr(self, form)(*args, **params))

    vars(log_survival)["form"] = form
    return log_survival


def _stable(printed: Callable[..., Operand]) -> Callable[..., Operand]:
    """Make a log-survival method run its rewritten formula, if it can be traced."""

    @functools.wraps(printed)
    def log_survival(self: Family, /, *args: Operand, **params: Operand) -> Operand:
        usual = len(args) == 1 and params.keys() == self.parameters.keys()
        numbers = not any(isinstance(x, Symbol | Dual) for x in (*args, *params.values()))
        if usual and numbers and (formula := traced(self, functools.partial(printed, self))):
            return formula.survival(formula.inputs(self, args[0], params))[0]
        return printed(self, *args, **params)

    vars(log_survival)["printed"] = printed
    return log_survival


class ClosedForm(Family):
    """A family given by `log_hazards` and `log_time_at`, which keep every digit in both tails."""

    def log_survival(self, t: Operand, *args: Operand, **params: Operand) -> Operand:
        return -math.exp(self.log_hazards(t, *args, **params)[0])

    def time_at(self, log_h: Operand, *args: Operand, **params: Operand) -> Operand:
        return math.exp(self.log_time_at(log_h, *args, **params))


def formula_of(family: Family) -> Formula | None:
    """Return the compiled formula that gives a family's hazards, or None if they come from anything else."""
    return traced(family, family.log_survival) if type(family).log_hazards is Family.log_hazards else None


def hazards_anywhere(family: Family, t: Operand, params: Params) -> tuple[Operand, Operand]:
    """Return ``log H`` and the log hazard at times that may lie outside the support."""
    return family._hazards_anywhere(t, params)
