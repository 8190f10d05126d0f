"""Running a plan: on lifetimes drawn from a distribution, or on a complete data set."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayescens._interface.arguments import as_generator, as_times, require
from bayescens._interface.columns import MISSING, Covariates
from bayescens._types import Array, Seed
from bayescens.errors import DataError, warn
from bayescens.families.base import Family
from bayescens.families.composite import outcome_of
from bayescens.families.lifetimes import Lifetime, as_lifetime
from bayescens.families.traits import traits
from bayescens.models.base import Model, leaves, level_key
from bayescens.models.digits import lost_in_run
from bayescens.plans.base import Plan, as_plan, run_on, settings_of, simulated
from bayescens.plans.rows import TEST, Rows, stack
from bayescens.samples.records import Records
from bayescens.samples.sample import Sample

_LONG_AFTER = 100.0


def simulate(life: Lifetime, plan: Plan, seed: Seed = None) -> Sample:
    """Simulate one life test.

    Parameters
    ----------
    life : Lifetime
        The distribution of a single unit's life. That of a model takes its covariates from a `plans.Combined`.
    plan : Plan
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Sample
    """
    life, plan, rng = as_lifetime(life), as_plan(plan), as_generator(seed)
    rows = simulated(plan, life, rng, 1)
    times = rows.times[rows.failed > 0]
    if (times == np.inf).any():
        raise DataError(
            f"the test never ends: the plan waits for {len(times):,} failures, and under {life} only "
            f"{(times < np.inf).sum():,} ever came. Use a plan with a time limit, such as plans.TypeI or plans.Hybrid."
        )
    if (times <= 0).any():
        raise DataError(
            f"a unit failed at {times.min():.4g}, and a sample holds no time before 0. Under {life} that can happen: "
            "move the distribution to the right, or use a family that starts at 0."
        )
    if reason := lost_in_run(life, plan, rows, "ppf"):
        warn(f"the simulated times may be wrong: {reason}")
    return as_simulated(_completed(rows, life, plan, rng, None), plan, life.family)


def simulate_rows(life: Lifetime, plan: Plan, rng: np.random.Generator, size: int, like: Rows | None = None) -> Rows:
    """Run a batch of tests, whose rows carry the columns that the lifetime's model needs.

    Causes of failure go unfound as often as in the rows ``like``.
    """
    rows = simulated(plan, life, rng, size)
    # Where every unit fails in the end, an infinite time is an overflow, and its sample is left to have no answer.
    endless = not all(traits(part.family).all_fail for part in leaves(life.family))
    return _completed(with_an_end(rows) if endless else rows, life, plan, rng, like)


def with_an_end(rows: Rows) -> Rows:
    """Stop the tests that wait for a failure that never comes, long after the last one that does."""
    never = rows.times == np.inf
    if not never.any():
        return rows
    end = _LONG_AFTER * np.abs(rows.times[~never]).max(initial=1e-100)
    return replace(rows, times=np.where(never, end, rows.times), failed=rows.failed * ~never, typical=None)


def _completed(rows: Rows, life: Lifetime, plan: Plan, rng: np.random.Generator, like: Rows | None) -> Rows:
    model = life.family
    if not isinstance(model, Model):
        return rows
    if model.needs:
        settings = settings_of(plan)
        columns = model.columns(settings, np.zeros(len(settings[model.needs[0]]), dtype=bool))
        rows = rows.mapped(lambda own: own | {key: x[own[TEST].astype(int)] * 1.0 for key, x in columns.items()})
    return model.with_outcomes(rows, life.params, rng, like)


def as_simulated(rows: Rows, plan: Plan, family: Family | None = None) -> Sample:
    """Return the sample of a batch of one, with the causes of its failures if the model has any."""
    if not (outcome := family and outcome_of(family)):
        return Sample(Records.from_rows(rows, plan))
    by, levels = outcome
    if by in settings_of(plan).columns:
        raise DataError(f"the plan sets {by}, which is the cause of a failure. Leave it out of the plan.")
    if len(rows.counts):
        records, codes = _inspected(rows, plan, level_key(by))
    else:
        records, failed = Records.from_rows(rows, plan), rows.failed[:, 0] > 0
        codes = np.full(len(records.lower), MISSING)
        codes[(records.upper < np.inf) & (records.counts > 0)] = rows.timed[level_key(by)][failed, 0]
    columns = records.covariates.columns | {by: np.array([*levels, None], dtype=object)[codes]}
    return Sample(replace(records, covariates=replace(records.covariates, columns=columns)))


def _inspected(rows: Rows, plan: Plan, key: str) -> tuple[Records, Array]:
    """Return a record for each inspection and cause, and their causes. Such records follow no plan's stages."""
    parts = (
        (rows.times, rows.times, rows.failed, rows.timed),
        (
            rows.times,
            np.full_like(rows.times, np.inf),
            rows.exposed - rows.failed,
            rows.timed | {key: 0 * rows.times - 1},
        ),
        (rows.lower, rows.upper, rows.counts, rows.spanned),
    )
    flat = [(*ends, own[key], own.get(TEST, 0 * ends[0])) for *ends, own in parts]
    columns = np.array([stack(*column)[:, 0] for column in zip(*flat, strict=True)])
    lower, upper, counts, codes, test = columns[:, columns[2] > 0]
    covariates = settings_of(plan).take(test.astype(int)) if TEST in rows.timed else Covariates()
    return Records(lower, upper, counts.astype(np.int64), covariates=covariates), codes.astype(int)


def censor(times: ArrayLike, plan: Plan, seed: Seed = None) -> Sample:
    """Run a plan on a complete data set, choosing at random the groups and the units to withdraw.

    Parameters
    ----------
    times : array_like
        The lifetime of every unit that the plan puts on test, in any order. For separate tests, one test after another.
    plan : Plan
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Sample
    """
    times = as_times("time", times)
    require("time", times, times > 0, "is not a lifetime, which is above 0.")
    if len(times) != as_plan(plan).units:
        raise DataError(f"the plan puts {plan.units:,} units on test, but {len(times):,} lifetimes were given.")
    return as_simulated(run_on(plan, times, as_generator(seed)), plan)
