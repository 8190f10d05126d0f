"""Maximum likelihood and maximum product of spacings, for one sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescens._interface import display
from bayescens._interface.arguments import as_generator
from bayescens._interface.progress import working
from bayescens._types import Array, Params, Seed
from bayescens.classical.fitting import reasons
from bayescens.classical.fitting.batch import RESAMPLED, RESAMPLES
from bayescens.classical.fitting.bootstrap import fitted_life
from bayescens.classical.fitting.estimate import Estimate
from bayescens.classical.fitting.forecast import Forecast
from bayescens.classical.fitting.solution import Solution, solve
from bayescens.classical.fitting.spacings import thin_spacings
from bayescens.errors import warn
from bayescens.families import Family, Lifetime
from bayescens.families.composite import Population
from bayescens.families.registry import FamilyLike
from bayescens.models.digits import lost_digits
from bayescens.models.forecast import Survivors
from bayescens.models.pooling import pooling_warnings
from bayescens.models.problem import pose
from bayescens.models.questions import Questions
from bayescens.models.shares import confounded_shares
from bayescens.models.targets import Target
from bayescens.samples.sample import Sample, records_of

if TYPE_CHECKING:
    import pandas as pd


def mle(sample: Sample, family: FamilyLike) -> "Fit":
    """Fit a family by maximum likelihood, with the removal probability ``p`` if the removals were binomial.

    Parameters
    ----------
    sample : Sample
    family : str, Family subclass or model

    Returns
    -------
    Fit

    Raises
    ------
    FitError
        If the likelihood has no finite maximum. The message says why.

    Examples
    --------
    >>> import bayescens as bc
    >>> round(bc.classical.mle(bc.datasets.load("burr_case_1"), "burr_x")["theta"].value, 4)
    0.7724
    """
    return _fit(sample, family, "mle")


def mps(sample: Sample, family: FamilyLike) -> "Fit":
    """Fit a family by maximum product of spacings, which stays bounded where a likelihood may not.

    The densities of the exact failures give way to the probabilities of the gaps between them, and censored units
    keep their terms. Tied failures share the gap before them equally. A model has gaps at each setting of its
    covariates, which therefore needs several failures.

    Parameters
    ----------
    sample : Sample
    family : str, Family subclass or model

    Returns
    -------
    Fit
        Its standard errors and profile intervals come from the product of spacings. Its ``loglik`` is the ordinary
        log-likelihood at the estimates.

    Raises
    ------
    FitError
        If the product has no finite maximum.
    """
    return _fit(sample, family, "mps")


def _fit(sample: Sample, family: FamilyLike, method: str) -> "Fit":
    problem = pose(sample, family)
    thin = thin_spacings(problem.family, problem.rows) if method == "mps" else None
    with working("Fitting"):
        batch = solve(problem, method)
        irregularity = reasons.irregularity(batch)
        notes = [note for note in (irregularity, reasons.higher_corner(batch), thin) if note]
    notes += [note for note in reasons.boundaries(batch) if note not in notes] + confounded_shares(
        batch.family, batch.rows
    )
    if reason := lost_digits(batch.family, batch.rows, batch.params, 1e-6):
        notes.append(f"the estimates may be wrong: {reason}")
    if batch.removals and np.isnan(batch.removals.value[0]):
        notes.append("p has no estimate: with one failure, or no unit to spare, no removal was left to chance.")
    if method == "mps" and reasons.many_ties(batch):
        notes.append(
            "most failures are tied, and ties share the spacing before them, which biases the life downward. "
            "If the times are rounded, record them with Sample.intervals."
        )
    notes += pooling_warnings(sample, batch.family)
    for note in notes:
        warn(note)
    return Fit(Solution(sample, batch, irregularity, tuple(notes)))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Questions[Estimate]):
    """A classical fit, as `mle`, `mps` and `least_squares` return it.

    Index it by a parameter's name, or call a method such as `reliability`, to get an `Estimate`.
    """

    _solution: Solution

    def __post_init__(self) -> None:
        vars(self)["_population"] = Population.whole(self.family)

    @property
    def sample(self) -> Sample:
        """The data."""
        return self._solution.sample

    @property
    def family(self) -> Family:
        """The family or the model that was fitted."""
        return self._solution.batch.family

    @property
    def method(self) -> str:
        """``"mle"``, ``"mps"``, ``"least_squares"`` or ``"weighted_least_squares"``."""
        return self._solution.batch.method

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit warned of."""
        return self._solution.warnings

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(self._solution.batch.params)

    def _parameter(self, name: str) -> Estimate:
        return self._answer(self._solution.batch.target(name))

    def _answer(self, target: Target) -> Estimate:
        return Estimate(self._solution, target)

    @property
    def _centre(self) -> Params:
        return {name: self._solution.batch.params[name][0] for name in self.family.parameters}

    def _forecast(self, t: float) -> Estimate:
        typical = {name: np.atleast_1d(x) for name, x in self._centre.items()}
        survivors = Survivors.of(records_of(self.sample), self.family, self._population, t, typical)
        return Forecast(self._solution, survivors.expected, survivors)

    @property
    def life(self) -> Lifetime:
        """The fitted distribution."""
        values = self._population.values(fitted_life(self._solution.batch).params)
        return Lifetime(self._population.family, tuple(float(values[n]) for n in self._population.family.parameters))

    @property
    def loglik(self) -> float:
        """The sum of the log f and log S terms at the estimates, with no constant and no removal factor."""
        return self._solution.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the lifetime parameters."""
        return self._solution.penalised(2)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, counting the lifetime parameters and the units on test."""
        return self._solution.penalised(np.log(self.sample.units))

    @property
    def cov(self) -> Array:
        """The inverse of the observed information, in the family's order of parameters and then ``p``."""
        batch = self._solution.batch
        errors = batch.all_errors()[..., 0]
        cov = errors.dot(errors.T)
        if batch.removals:
            cov = np.pad(cov, (0, 1))
            cov[-1, -1] = batch.removals.se[0] ** 2
        return cov

    @working("Finding intervals")
    def summary(
        self, level: float = 0.95, *, method: str = "profile", resamples: int = RESAMPLES, seed: Seed = None
    ) -> "pd.DataFrame":
        """Return a table with a row per parameter.

        Parameters
        ----------
        level, method, resamples, seed
            As for `Estimate.interval`.

        Returns
        -------
        pandas.DataFrame
            With the columns ``value``, ``se``, ``low``, ``high`` and ``interval``, which names the level and method.
        """
        answers = [self[name] for name in self._listed]
        table = self._tabulate(answers, level, method=method, resamples=resamples, seed=seed)
        return table.set_axis(self._listed).rename_axis("parameter")

    def _tabulate(
        self,
        answers: Sequence[Estimate],
        level: float,
        *,
        method: str = "profile",
        resamples: int = RESAMPLES,
        seed: Seed = None,
    ) -> "pd.DataFrame":
        import pandas as pd

        if method in RESAMPLED and not isinstance(seed, Integral):
            seed = int(as_generator(seed).integers(2**63))
        rows = []
        for e in answers:
            ends: Any = e.interval(level, method=method, resamples=resamples, seed=seed)
            rows.append({"value": e.value, "se": e.se, "low": ends[0], "high": ends[1], "interval": ends.label})
        return pd.DataFrame(rows)

    def _shown(self) -> tuple[dict[str, str], "pd.DataFrame", list[str]]:
        table, notes = display.with_notes(self.summary)
        return self._solution.header() | self._where, table, list(dict.fromkeys([*self.warnings, *notes]))

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())


def solution_of(fit: Fit) -> Solution:
    """Return what a classical fit holds."""
    return fit._solution
