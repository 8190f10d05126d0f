"""What a life test produced."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bayescens._interface import arguments
from bayescens._interface.columns import Covariates
from bayescens._interface.display import as_html, printable
from bayescens._types import Array
from bayescens.errors import DataError, warn
from bayescens.plans import Binomial, Combined, Joint, Plan, Progressive
from bayescens.plans.base import as_plan, settings_of
from bayescens.plans.rows import removal_exponents
from bayescens.plans.schemes import as_removals
from bayescens.samples.planned import as_failures, joint_records, planned_records
from bayescens.samples.records import Records

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20
OWN_FRAME = "bayescens"  # the key, in a frame's attrs, of what `read` need not work out again

Table: TypeAlias = "pd.DataFrame | Mapping[str, Any]"


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The record of a life test: exact failures, and units known to have outlived a time or failed in an interval.

    Make one with `progressive`, `complete`, `right_censored`, `intervals`, `joint`, `from_plan` or `combine`, or
    with `bayescens.read`.
    """

    _records: Records

    def __post_init__(self) -> None:
        lower, upper, _ = self._records.bounds
        if not (np.count_nonzero(lower > 0) or np.count_nonzero(upper < np.inf)):
            raise DataError("the sample says nothing: it has no unit that was on test for any time.")

    @classmethod
    def progressive(
        cls,
        times: ArrayLike,
        removals: ArrayLike | str,
        group_size: int = 1,
        binomial: bool = False,
        n: int | None = None,
        *,
        covariates: "Table | None" = None,
    ) -> Self:
        """Make a progressively censored sample.

        Parameters
        ----------
        times : array_like
            The failure times, in order.
        removals : array_like
            The surviving groups withdrawn at each failure.
        group_size : int
            The units in a group. Above 1, each time is the first failure in a group, which then leaves the test.
        binomial : bool
            Whether the removals were random, so that their probability ``p`` is estimated too.
        n : int, optional
            The groups put on test. If given, it is checked against the failures and removals.
        covariates : DataFrame or dict, optional
            Columns of numbers or labels, with a value for each failure, such as its cause.
        """
        arguments.same_order(times=times, removals=removals, covariates=covariates)
        times, counts = as_failures(times), as_removals(removals)
        arguments.same_length(times=times, removals=counts)
        if not isinstance(binomial, bool | np.bool_):
            raise DataError(f"binomial must be True or False, not {binomial!r}.")
        fixed = Progressive(counts, group_size)
        if n is not None and arguments.as_whole("n", n) != fixed.n:
            raise DataError(
                f"n is {n}, but {fixed.m} failures and {fixed.n - fixed.m} removals make {fixed.n}. "
                "n counts groups, and the last removal must include all that survived."
            )
        plan: Plan = fixed
        if binomial:
            removed, spared = removal_exponents(counts)
            plan = Binomial(fixed.n, fixed.m, removed / (removed + spared) if removed + spared else 0.5, group_size)
        records = Records.staged(times, np.ones_like(counts), fixed.group_size * (counts + 1) - 1, plan)
        return cls(records.described_by(Covariates.of(covariates, len(times), "failure")))

    @classmethod
    def complete(cls, times: ArrayLike, *, covariates: "Table | None" = None) -> Self:
        """Make a sample in which every unit was seen to fail.

        Parameters
        ----------
        times : array_like
            The failure times, in any order.
        covariates : DataFrame or dict, optional
            Columns of numbers or labels, with a value for each time.
        """
        arguments.same_order(times=times, covariates=covariates)
        times = arguments.as_times("time", times)
        arguments.require("time", times, times > 0, arguments.AT_ZERO)
        order = np.argsort(times, kind="stable")
        records = records_of(cls.progressive(times[order], np.zeros(len(times))))
        return cls(records.described_by(Covariates.of(covariates, len(times), "time").take(order)))

    @classmethod
    def right_censored(
        cls,
        times: ArrayLike,
        failed: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        covariates: "Table | None" = None,
    ) -> Self:
        """Make a sample of failures and survivors.

        Parameters
        ----------
        times : array_like
            In any order.
        failed : array_like of bool
            True or 1 where the units failed at that time, false or 0 where they were still working.
        counts : array_like, optional
            The units that each row stands for; one by default.
        entry : array_like, optional
            The age at which each row's units came under observation. Those that failed earlier were never seen.
        covariates : DataFrame or dict, optional
            Columns of numbers or labels, with a value for each row.
        """
        arguments.same_order(times=times, failed=failed, counts=counts, entry=entry, covariates=covariates)
        times, failed = arguments.as_times("time", times), arguments.as_flags("failed", failed)
        weights = _weights(counts, len(times))
        arguments.same_length(times=times, failed=failed, **({} if counts is None else {"counts": weights}))
        arguments.require("time", times, (times > 0) | ~failed, arguments.AT_ZERO)
        upper = times.copy()
        upper[(~failed).nonzero()] = np.inf  # np.where takes thrice as long when the flags are in no order
        return cls(_unplanned(times, upper, weights, entry, covariates))

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        covariates: "Table | None" = None,
    ) -> Self:
        """Make a sample with any mixture of exact, left-, right- and interval-censored lifetimes.

        Parameters
        ----------
        lower, upper : array_like
            The bounds on each lifetime. They are equal for an exact failure; ``upper`` is ``inf`` for a survivor,
            and ``lower`` is 0 for a unit found failed at its first inspection.
        counts : array_like, optional
            The units that each row stands for; one by default.
        entry : array_like, optional
            The age at which each row's units came under observation. Those that failed earlier were never seen.
        covariates : DataFrame or dict, optional
            Columns of numbers or labels, with a value for each row.
        """
        arguments.same_order(lower=lower, upper=upper, counts=counts, entry=entry, covariates=covariates)
        lower, upper = arguments.as_times("lower", lower), arguments.as_column("upper", upper)
        weights = _weights(counts, len(lower))
        arguments.same_length(lower=lower, upper=upper, **({} if counts is None else {"counts": weights}))
        arguments.require("upper", upper, upper >= lower, "is below its lower bound. A survivor's upper bound is inf.")
        arguments.require("upper", upper, upper > 0, arguments.AT_ZERO)
        return cls(_unplanned(lower, upper, weights, entry, covariates))

    @classmethod
    def joint(
        cls,
        times: ArrayLike,
        groups: ArrayLike,
        removals: Table,
        by: str = "group",
        *,
        covariates: "Table | None" = None,
    ) -> Self:
        """Make the sample of one progressive test that several groups shared, under a `plans.Joint`.

        Parameters
        ----------
        times, groups : array_like
            The failure times, in order, and the group of the unit that failed.
        removals : dict or DataFrame
            For each group, its survivors withdrawn at each failure: ``{"A": [1, 0, 2], "B": [0, 0, 3]}``.
        by : str
            The name of the covariate that holds the group.
        covariates : DataFrame or dict, optional
            Further columns with a value for each failure, such as its cause.
        """
        return cls(joint_records(times, groups, removals, by, covariates))

    @classmethod
    def from_plan(cls, plan: Plan, times: ArrayLike, *, covariates: "Table | None" = None) -> Self:
        """Make the sample of a test that was run under a plan, whose rule gives the withdrawals. It keeps the plan.

        Parameters
        ----------
        plan : Plan
            Any but `plans.Binomial` and `plans.Joint`, whose withdrawals are random.
        times : array_like
            The times of all the failures seen, in any order. Under `plans.Combined`, a list of them for each test.
        covariates : DataFrame or dict, optional
            Columns with a value for each failure, such as its cause, or a single value for all the units.
        """
        return cls(planned_records(as_plan(plan), times, covariates))

    @classmethod
    def combine(cls, samples: Iterable["Sample"], covariates: "Table | None" = None) -> Self:
        """Make one sample of separate tests, such as those at several stresses.

        Parameters
        ----------
        samples : sequence of Sample
            If all have a plan, each keeps it within a `plans.Combined`, and binomial removals share one ``p``.
        covariates : DataFrame or dict, optional
            A value for each test, as in ``{"volts": [30, 40, 50]}``.
        """
        several = isinstance(samples, Iterable) and not isinstance(samples, Mapping)
        if not (given := list(map(records_of, samples)) if several else []):
            raise DataError('combine takes a list of samples, as in combine([a, b], covariates={"line": ["A", "B"]}).')
        # A sample that is already of several tests gives each of them the new values.
        owner, tests = zip(*((k, test) for k, each in enumerate(given) for test in each.tests), strict=True)
        settings = Covariates.of(covariates, len(given), "sample").take(np.array(owner))
        for name in {name for test in tests for name in test.covariates.columns} & set(settings.columns):
            raise DataError(f"the covariate {name!r} is given for the tests, and one has it already. Rename one.")
        plans, plan = [test.plan for test in tests if not (test.plan is None or isinstance(test.plan, Joint))], None
        if len(plans) == len(tests):
            own = [settings_of(x.plan) if isinstance(x.plan, Combined) else Covariates() for x in given]
            inherited = Covariates.stacked(own, [len(x.tests) for x in given])
            plan = Combined(plans, settings.columns | inherited.columns)
        elif any(isinstance(test.plan, Joint) for test in tests):
            warn("a joint test cannot keep its plan among others, so none does, and the bootstrap resamples the units.")
        elif any(isinstance(each, Binomial) for each in plans):
            warn("one of the tests has no known plan, so none keeps its own, and the removals' p is not estimated.")
        return cls(Records.joined(tests, settings, plan))

    @property
    def plan(self) -> Plan | None:
        """How the test was run, if that is known. For observed binomial removals its ``p`` is the estimate."""
        return self._records.plan

    @property
    def units(self) -> int:
        """The number of units put on test."""
        return int(self._records.counts.sum())

    @property
    def failures(self) -> int:
        """The number of units seen to fail, at a known time or within an interval."""
        return int(self._records.counts[self._records.upper < np.inf].sum())

    @property
    def covariates(self) -> "pd.DataFrame":
        """The covariates, with a row for each row of `to_frame`. There may be no columns."""
        listed = self._records.listed
        return self._records.covariates.take(listed).to_frame(len(listed))

    def to_frame(self, covariates: bool = False) -> "pd.DataFrame":
        """Return the sample as a table that `bayescens.read` takes back.

        Parameters
        ----------
        covariates : bool
            Whether to add their columns.

        Returns
        -------
        pandas.DataFrame
            With columns ``time, removed`` (and ``group_size`` above 1) under progressive or binomial plans;
            otherwise ``time, event, count``, or ``lower, upper, count`` if there are intervals, and then ``entry``
            if any unit entered late.
        """
        import pandas as pd

        records, columns = self._records, dict[str, Any]()
        lower, upper, counts = records.bounds
        if records.removals is not None:
            groups = {"group_size": records.group_size} if records.group_size > 1 else {}
            columns = {"time": records.lower[::2], "removed": records.removals} | groups
        elif len(records.rows.counts):
            columns = {"lower": lower, "upper": upper, "count": counts}
        else:
            columns = {"time": lower, "event": (lower == upper).astype(np.int64), "count": counts}
        frame = pd.DataFrame(columns | ({} if records.entry is None else {"entry": records.entry[records.used]}))
        for name in set(frame) & set(records.covariates.columns) if covariates else ():
            raise DataError(f"the covariate {name!r} has the name of one of the table's own columns. Rename it.")
        frame = frame.join(self.covariates) if covariates else frame
        frame.attrs[OWN_FRAME] = {
            "covariates": list(records.covariates.columns) if covariates else [],
            "unit": records.unit,
        }
        return frame

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        mine, theirs = ((*x.bounds, 0 if x.entry is None else x.entry[x.used]) for x in (self._records, other._records))
        return self._plans == other._plans and all(map(np.array_equal, mine, theirs))

    @property
    def _plans(self) -> tuple[Plan | None, ...]:
        return self.plan.plans if isinstance(self.plan, Combined) else (self.plan,)

    def __hash__(self) -> int:
        return hash((self.units, self.failures, self._plans))

    def __str__(self) -> str:
        records, units, failures = self._records, self.units, self.failures
        size, between = records.group_size, int(records.rows.counts.sum())
        groups = f" in {units // size:,} groups of {size:,}" if size > 1 else ""
        within = f" ({between:,} within intervals)" if between else ""
        random = ", binomial removals" if records.rows.removed is not None else ""
        late = "" if records.entry is None else f", {records.counts[records.entry > 0].sum():,} entered late"
        where = f"in {len(self._plans):,} tests" if len(self._plans) > 1 else "on test"
        tested = f"{units:,} unit{'s' * (units != 1)} {where}{groups}"
        return f"{tested}: {failures:,} failed{within}, {units - failures:,} withdrawn{random}{late}"

    def __repr__(self) -> str:
        names = ", ".join(map(printable, self._records.covariates.columns))
        return f"<Sample of {self}{'; covariates ' * bool(names)}{names}>"

    def _repr_html_(self) -> str:
        frame = self.to_frame()
        own = self.covariates.rename(columns=lambda name: name + " (covariate)" * (name in frame))
        shown = frame.head(_ROWS_SHOWN).join(own)
        shown = shown.astype(object).map(lambda x: f"{x:.15g}" if isinstance(x, float) else str(x))
        more = {"Shown": f"the first {_ROWS_SHOWN} of {len(frame):,} rows"} if len(frame) > _ROWS_SHOWN else {}
        return as_html({"Data": str(self)} | more, shown.rename(lambda row: row + 1))


def _unplanned(
    lower: Array, upper: Array, counts: Array, entry: ArrayLike | None, covariates: "Table | None"
) -> Records:
    table = Covariates() if covariates is None else Covariates.of(covariates, len(lower))
    if entry is None:
        return Records(lower, upper, counts, covariates=table)
    ages = arguments.as_times("entry", entry)
    arguments.same_length(times=lower, entry=ages)
    early = (ages < np.where(upper < np.inf, upper, lower)) | (ages == 0)
    rule = "is not before the row's time. Both are ages, counted from when the unit was new."
    arguments.require("entry", ages, early, rule)
    return Records(np.maximum(lower, ages), upper, counts, None, ages if ages[counts > 0].any() else None, table)


def _weights(counts: Any, rows: int) -> Array:
    return np.ones(rows, dtype=np.int64) if counts is None else arguments.as_counts("count", counts)


def records_of(sample: object) -> Records:
    """Return what a `Sample` holds, and refuse anything else."""
    if not isinstance(sample, Sample):
        raise DataError(
            f"expected a Sample, not a {type(sample).__name__}. Make one with bayescens.read(file or frame), "
            "Sample.progressive(times, removals) or Sample.complete(times)."
        )
    return sample._records
