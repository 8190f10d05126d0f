"""Running a sample's test again, to see what a model expects of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bayescens._types import Array
from bayescens.errors import DataError
from bayescens.families import Lifetime
from bayescens.plans import Binomial, Inspections, Plan
from bayescens.sample import Sample

Failures: TypeAlias = tuple[Array, Array]  # the times at which failures were recorded, in order, and their counts
Replay: TypeAlias = Callable[[Lifetime, float | None, np.random.Generator], Failures]


def recorded(times: Array, counts: Array) -> Failures:
    """Put failures in order, leaving out empty rows."""
    order = np.argsort(times[counts > 0], kind="stable")
    return times[counts > 0][order], counts[counts > 0][order]


def replay_of(sample: Sample) -> tuple[Replay, str]:
    """Return a function that runs the test once, given a lifetime and ``p``, and a description of what it does."""
    if sample.plan is not None:
        return _under(sample.plan), "the sample's own plan"
    lower, upper, counts = sample._records
    if not len(sample._rows.counts):
        return _withdrawing(sample), "withdrawals at the observed times and rates, as the plan is unknown"
    times = np.setdiff1d(np.r_[lower, upper], [0, np.inf])
    failed, stage = upper < np.inf, np.searchsorted(times, lower, side="right")
    if (lower == upper).any() or (times[stage[failed]] != upper[failed]).any():
        raise DataError(
            "the test cannot be replayed: its plan is unknown, and its units did not share the same inspections. "
            "Judge the fit by the probability plot or by classical.goodness_of_fit."
        )
    lost, taken = (np.bincount(stage[rows], counts[rows], len(times) + 1) for rows in (failed, ~failed))
    survivors = sample.units - taken[0] - np.cumsum(lost[:-1] + taken[1:]) + taken[1:]
    plan = Inspections(int(sample.units - taken[0]), times, taken[1:] / np.maximum(survivors, 1))
    return _under(plan), "inspections at the observed times, with the observed shares withdrawn"


def _under(plan: Plan) -> Replay:
    def run(life: Lifetime, p: float | None, rng: np.random.Generator) -> Failures:
        rows = (replace(plan, p=p) if isinstance(plan, Binomial) and p is not None else plan)._simulate(life, rng, 1)
        return recorded(np.append(rows.times, rows.upper), np.append(rows.failed, rows.counts))

    return run


def _withdrawing(sample: Sample) -> Replay:
    """Give each unit a withdrawal time from the Kaplan-Meier estimate of the withdrawals' own distribution."""
    times, withdrawn = sample._stages
    lower, upper, counts = sample._records
    failure_times, failures = recorded(lower, counts * (lower == upper))
    failed_by = np.append(0, np.cumsum(failures))[np.searchsorted(failure_times, times, side="right")]
    staying = np.cumprod(1 - withdrawn / (sample.units - failed_by - np.cumsum(withdrawn) + withdrawn))
    shares, limits = -np.diff(staying, prepend=1.0, append=0.0), np.append(times, np.inf)

    def run(life: Lifetime, p: float | None, rng: np.random.Generator) -> Failures:
        chances = life.cdf(limits)
        seen = rng.binomial(rng.multinomial(sample.units, shares), chances)
        if seen.sum() > 10**7:
            raise DataError("a replay of the test has over 10,000,000 failures, which is too many to simulate.")
        return recorded(life.ppf(np.repeat(chances, seen) * rng.random(seen.sum())), np.ones(seen.sum()))

    return run
