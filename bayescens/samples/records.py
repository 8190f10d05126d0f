"""A sample as the rest of the package sees it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayescens._interface.columns import Covariates
from bayescens._types import Array
from bayescens.errors import DataError, warn
from bayescens.plans import Binomial, Combined, Joint, Plan, Progressive, Scheduled, TypeI
from bayescens.plans.base import settings_of
from bayescens.plans.combined import tests_of
from bayescens.plans.rows import ENTRY, TEST, Rows, removal_exponents


@dataclass(frozen=True, eq=False)
class Records:
    """The bounds on the life of each record's units, and their count.

    Under a known plan each failure or inspection is followed by the record of the units that left alive then, even if
    there were none. In a joint test each group has those two records at every failure.

    Attributes
    ----------
    lower, upper, counts : ndarray
    plan : Plan or None
    entry : ndarray or None
        The ages at which the units came under observation, unless all are 0.
    covariates : Covariates
    test : ndarray or None
        Under a `Combined` plan, the number of each record's test.
    unit : str or None
        That of the times, such as ``"hours"``, if the header of a file gave one. It is the user's text.
    """

    lower: Array
    upper: Array
    counts: Array
    plan: Plan | None = None
    entry: Array | None = None
    covariates: Covariates = field(default_factory=Covariates)
    test: Array | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        for column in (self.lower, self.upper, self.counts):
            column.setflags(write=False)

    @classmethod
    def staged(cls, times: Array, failed: Array, alive: Array, plan: Plan, since: Array | None = None) -> Self:
        """Make the records of failures at ``times`` or, given ``since``, between the two."""
        lower = np.column_stack([times if since is None else since, times]).ravel()
        upper = np.column_stack([times, np.full(len(times), np.inf)]).ravel()
        return cls(lower, upper, np.column_stack([failed, alive]).ravel().astype(np.int64), plan)

    @classmethod
    def from_rows(cls, rows: Rows, plan: Plan) -> Self:
        """Make the records of a batch of one, as a plan's run gives it."""
        if isinstance(plan, Combined):
            tests = [cls.from_rows(rows.part(TEST, k), own) for k, own in enumerate(plan.plans)]
            return cls.joined(tests, settings_of(plan), plan)
        times, failed, exposed = rows.times[:, 0], rows.failed[:, 0], rows.exposed[:, 0]
        if not ((times > 0) & (times < np.inf)).all():
            raise DataError("the lifetime gave a time that is negative or overflows. Choose other parameter values.")
        if len(rows.counts):
            return cls.staged(times, rows.counts[:, 0], exposed, plan, since=rows.lower[:, 0])
        if isinstance(plan, Joint):
            groups = settings_of(plan).take(rows.timed[TEST][:, 0].astype(int))
            return cls.staged(times, failed, exposed - failed, plan).described_by(groups)
        used = exposed > 0
        return cls.staged(times[used], failed[used], (exposed - failed)[used], plan)

    @classmethod
    def joined(cls, tests: Sequence[Self], settings: Covariates, plan: Combined | None) -> Self:
        """Put the records of separate tests one after another, each with its row of ``settings``."""
        lengths = [len(each.lower) for each in tests]
        test = np.repeat(np.arange(len(tests)), lengths)
        own, given = Covariates.stacked([each.covariates for each in tests], lengths), settings.take(test)
        lower, upper, counts = (
            np.concatenate([getattr(x, name) for x in tests]) for name in ("lower", "upper", "counts")
        )
        entry = np.concatenate([0 * x.lower if x.entry is None else x.entry for x in tests])
        units = list(dict.fromkeys(x.unit for x in tests if x.unit))
        if len(units) > 1:
            warn(f"one test's times are in {units[0]!r} and another's in {units[1]!r}. They are not converted.")
        unit, ages = units[0] if len(units) == 1 else None, entry if entry.any() else None
        records = cls(lower, upper, counts, plan, ages, test=test if plan else None, unit=unit)
        places = np.searchsorted(records.listed, np.arange(len(lower)), side="right")
        return replace(records, covariates=Covariates(given.columns | own.columns, places, given.orders | own.orders))

    def described_by(self, covariates: Covariates) -> Self:
        """Return staged records with a row of covariates for each stage."""
        return replace(
            self, covariates=covariates.take(np.arange(len(self.lower)) // 2) if covariates.columns else Covariates()
        )

    def take(self, index: Array | slice, plan: Plan | None = None) -> Self:
        """Return some of the records."""
        entry, covariates = None if self.entry is None else self.entry[index], self.covariates.take(index)
        bounds = self.lower[index], self.upper[index], self.counts[index]
        return type(self)(*bounds, plan, entry, covariates, unit=self.unit)

    @cached_property
    def tests(self) -> list[Self]:
        """The separate tests. Most samples are one."""
        if not isinstance(self.plan, Combined):
            return [self]
        return [self.take(np.flatnonzero(self.test == k), plan) for k, plan in enumerate(self.plan.plans)]

    def plan_setting(self, names: Collection[str]) -> Plan | None:
        """Return the plan, made to set some covariates too if each has one value throughout each test."""
        if self.plan is None or isinstance(self.plan, Joint) or set(names) <= set(settings_of(self.plan).columns):
            return self.plan
        tests = [test.covariates.take(test.used) for test in self.tests]
        if any(len(test.codes(name)[0]) > 1 for test in tests for name in names):
            return self.plan
        return Combined(tests_of(self.plan), {name: [test[name][0] for test in tests] for name in names})

    @cached_property
    def used(self) -> Array | slice:
        """Selects the records that stand for any units."""
        return slice(None) if np.count_nonzero(self.counts) == len(self.counts) else self.counts > 0

    @property
    def bounds(self) -> tuple[Array, Array, Array]:
        """The lower bounds, upper bounds and counts of those records."""
        return self.lower[self.used], self.upper[self.used], self.counts[self.used]

    @cached_property
    def described(self) -> tuple[Covariates, Array]:
        """The covariates of those records, and whether their units failed."""
        return self.covariates.take(self.used), self.bounds[1] < np.inf

    @property
    def listed(self) -> Array:
        """The record behind each row of the sample's table."""
        return np.flatnonzero(self.counts) if self.removals is None else np.arange(0, len(self.lower), 2)

    @property
    def group_size(self) -> int:
        """The units in a group, where only a group's first failure is seen."""
        sizes = {getattr(test.plan, "group_size", 1) for test in self.tests}
        return sizes.pop() if len(sizes) == 1 else 1

    @property
    def removals(self) -> Array | None:
        """The groups withdrawn at each failure, if every plan is progressive or binomial, with one size of group."""
        if self.plan is None:
            return None
        size = self.group_size
        if all(isinstance(x.plan, Progressive | Binomial) and x.plan.group_size == size for x in self.tests):
            return (self.counts[1::2] + 1) // size - 1
        return None

    @property
    def last_seen(self) -> Array:
        """The time at which the units of each used record failed, were found failed or were withdrawn."""
        lower, upper, _ = self.bounds
        return np.where(upper < np.inf, upper, lower)

    @property
    def stages(self) -> tuple[Array, Array]:
        """The time of each stage, and the units that left alive then. Without a scheme, a stage is a withdrawal."""
        if isinstance(self.plan, Joint):
            return self.lower[:: 2 * len(self.plan.sizes)], self.counts[1::2].reshape(self.plan.m, -1).sum(axis=1)
        if self.plan is not None and not any(isinstance(test.plan, TypeI | Scheduled) for test in self.tests):
            return self.lower[1::2], self.counts[1::2]
        lower, upper, counts = self.bounds
        times, stage = np.unique(lower[upper == np.inf], return_inverse=True)
        return times, np.bincount(stage, counts[upper == np.inf], len(times)).astype(np.int64)

    @cached_property
    def rows(self) -> Rows:
        """The sample as a batch of one, with no model's columns."""
        return self._rows({})

    def rows_with(self, columns: Mapping[str, Array]) -> Rows:
        """Return the sample as a batch of one, whose rows carry some columns of the used records."""
        return self._rows(columns) if columns else self.rows

    def _rows(self, given: Mapping[str, Array]) -> Rows:
        lower, upper, counts = (column.astype(float, copy=False) for column in self.bounds)
        columns = given if self.entry is None else {**given, ENTRY: self.entry[self.used]}
        exact, ended, exposed = lower == upper, upper < np.inf, counts
        timed, between = exact | (lower > 0) & ~ended, ended ^ exact
        if self.removals is not None:  # a failure and the units that leave with it make one row
            timed, exposed = exact, np.zeros_like(counts)
            exposed[timed] = self.counts[::2] + self.counts[1::2]
        pairs = [removal_exponents(x.removals[:, None]) for x in self.tests if isinstance(x.plan, Binomial)]  # type: ignore[index]
        removed, spared = np.sum(pairs, axis=0) if pairs else (None, None)
        every = np.count_nonzero(timed) == len(timed)
        at, within = (np.s_[:, None], np.s_[:0, None]) if every else (np.s_[timed, None], np.s_[between, None])
        return Rows(
            lower[at],
            (counts * exact)[at],
            exposed[at],
            lower[within],
            upper[within],
            counts[within],
            removed=removed,
            spared=spared,
            timed={key: x[at] for key, x in columns.items()},
            spanned={key: x[within] for key, x in columns.items()},
        )
