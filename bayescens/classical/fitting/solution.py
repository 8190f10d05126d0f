"""A classical fit of one sample as the rest of the package sees it. `Fit` is its public face."""

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

import numpy as np

from bayescens._interface.arguments import as_generator, as_whole
from bayescens._types import Seed
from bayescens.classical.fitting import reasons
from bayescens.classical.fitting.batch import Estimates, estimate
from bayescens.classical.fitting.bootstrap import MAX_RESAMPLES, Replicates, fitted_life
from bayescens.classical.fitting.midpoints import with_midpoints
from bayescens.classical.fitting.squares import SQUARES, check_positions, check_settings
from bayescens.errors import FitError
from bayescens.families.composite import Composite
from bayescens.families.traits import traits
from bayescens.models.base import Model, without_failures
from bayescens.models.digits import lost_digits
from bayescens.models.likelihood import log_likelihood
from bayescens.models.problem import Problem
from bayescens.samples.sample import Sample, records_of


def solve(problem: Problem, method: str) -> Estimates:
    """Return the estimates of a batch of one, or raise."""
    if method in SQUARES:
        return _by_squares(problem, method)
    if not problem.rows.failures[0]:
        raise FitError(reasons.no_failures(problem.family))
    if isinstance(problem.family, Model):
        if reason := problem.family.undetermined(problem.rows):
            raise FitError(f"there is no unique estimate: {reason}")
        if empty := without_failures(problem.family, problem.rows):
            raise FitError(reasons.no_failures(problem.family, " or at ".join(part.label for part in empty)))
    batch = estimate(problem, method)
    if not batch.found[0]:
        if reason := lost_digits(problem.family, problem.rows, batch.surface.params(batch.peak.at), 1e-9):
            raise FitError(f"the search for an estimate failed: {reason}")
        raise FitError(reasons.no_estimate(batch))
    return batch


def _by_squares(problem: Problem, method: str) -> Estimates:
    family, rows = problem.family, problem.rows
    check_positions(family, rows)
    check_settings(rows)
    empty = " or at ".join(part.label for part in without_failures(family, rows))
    if empty or not rows.failures[0]:
        raise FitError(f"no unit failed{' at ' * bool(empty)}{empty}, so there is nothing to rank. Use bayescens.fit.")
    batch = estimate(problem, method)
    if not batch.found[0]:
        raise FitError(
            f"{SQUARES[method]} has no unique minimum inside the range of {family.name}: the failures are at too few "
            "distinct times, or an end of a parameter's range fits best. Use classical.mle, or bayescens.fit."
        )
    return batch


@dataclass(frozen=True, eq=False)
class Solution:
    """A sample and its estimates, a batch of one. ``irregularity`` is a reason why normal theory does not hold."""

    sample: Sample
    batch: Estimates
    irregularity: str | None
    warnings: tuple[str, ...]
    latest: dict[tuple[int, int], Replicates] = field(default_factory=dict, init=False)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the estimates."""
        rows, widths = with_midpoints(self.batch.family, self.batch.rows)
        return float((log_likelihood(self.batch.family, rows, fitted_life(self.batch).params) + widths)[0])

    def penalised(self, weight: float) -> float:
        """Return the information criterion that charges so much for each lifetime parameter."""
        return float(weight * len(self.batch.family.parameters) - 2 * self.loglik)

    def replicates(self, resamples: int, seed: Seed, studentized: bool = False) -> Replicates:
        """Return a bootstrap. That of the latest whole-number seed is kept, so that quantities can share it."""
        size, rng = as_whole("resamples", resamples, 2, MAX_RESAMPLES), as_generator(seed)
        key = (size, int(seed)) if isinstance(seed, Integral) else None
        if key and key in self.latest and (self.latest[key].errors or not studentized):
            return self.latest[key]
        family = self.batch.family
        plan = records_of(self.sample).plan_setting(family.needs if isinstance(family, Composite) else ())
        replicates = Replicates.draw(self.batch, 0, plan, rng, size, progress=None, studentized=studentized)
        if key:
            self.latest.clear()
            self.latest[key] = replicates
        return replicates

    def header(self) -> dict[str, str]:
        """Return what was fitted, and how."""
        family, method = self.batch.family, self.batch.method
        local = method == "mle" and not (traits(family).fixed_support or self.batch.edges)
        kind = "; the highest interior one, as it can be unbounded where the support meets the data" if local else ""
        aic, bic = self.penalised(2), self.penalised(np.log(self.sample.units))
        return {
            "Data": str(self.sample),
            "Family": family.name,
            "Method": SQUARES.get(method) or f"maximum {reasons.OBJECTIVES[method]}{kind}",
            "Fit": f"log-likelihood {self.loglik:.4f}, AIC {aic:.3f}, BIC {bic:.3f}",
        }
