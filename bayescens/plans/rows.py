"""Life-test records in the layout that computations use: a row per time and a column per sample."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayescens._numerics.scales import take
from bayescens._types import Array, Operand

ENTRY, TEST = "age at entry", "number of test"  # the keys of two columns that belong to no model

_NONE = np.empty((0, 1))
_TIMED, _SPANNED = ("times", "failed", "exposed"), ("lower", "upper", "counts")

Columns = dict[str, Array]


class Table(NamedTuple):
    """The rows of one kind, as the likelihood takes them. Rows at a time have no ``upper``."""

    time: Array
    upper: Array | None
    failed: Array
    exposed: Array
    columns: Columns


@dataclass(frozen=True, eq=False)
class Rows:
    """A batch of samples. An array with a single column is shared by all of them.

    A row that a sample does not use has zero counts, and a time inside the support.

    Attributes
    ----------
    times, failed, exposed : ndarray, shape (r, batch)
        At each time, the units that failed exactly then, and those plus the units that outlived it.
    lower, upper, counts : ndarray, shape (q, batch)
        Units that failed in an interval.
    removed, spared : ndarray or None, shape (batch,)
        Under binomial removals, the exponents of ``p`` and ``1 - p`` in the likelihood.
    timed, spanned : dict of ndarray
        Further columns of the r rows at a time, and the same columns of the q intervals.
    typical : ndarray or None
        The `typical_time`, where the rows are derived from others and no longer show it.
    """

    times: Array
    failed: Array
    exposed: Array
    lower: Array
    upper: Array
    counts: Array
    removed: Array | None = None
    spared: Array | None = None
    timed: Columns = field(default_factory=dict)
    spanned: Columns = field(default_factory=dict)
    typical: Array | None = None

    @classmethod
    def at_times(
        cls, times: Array, failed: Array, exposed: Array, removed: Array | None = None, spared: Array | None = None
    ) -> "Rows":
        """Make rows with no intervals."""
        return cls(times, failed, exposed, _NONE, _NONE, _NONE, removed, spared)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """Put the rows of separate tests, which have the same columns, one below another."""
        binomial = [np.array(np.broadcast_arrays(x.removed, x.spared)) for x in parts if x.removed is not None]  # type: ignore[arg-type]
        removed, spared = sum(binomial[1:], binomial[0]) if binomial else (None, None)
        return cls(
            **{name: stack(*(getattr(part, name) for part in parts)) for name in _TIMED + _SPANNED},
            removed=removed,
            spared=spared,
            timed={key: stack(*(part.timed[key] for part in parts)) for key in parts[0].timed},
            spanned={key: stack(*(part.spanned[key] for part in parts)) for key in parts[0].spanned},
        )

    @cached_property
    def tables(self) -> list[Table]:
        """The rows at a time and then, if there are any, the intervals."""
        between = [Table(self.lower, self.upper, self.counts, self.counts, self.spanned)] if len(self.counts) else []
        return [Table(self.times, None, self.failed, self.exposed, self.timed), *between]

    @property
    def cost(self) -> int:
        """The number of times that one evaluation of a sample's likelihood visits."""
        return max(1, len(self.times) + 2 * len(self.counts))

    @cached_property
    def size(self) -> int:
        """The number of samples."""
        return max([x.shape[-1] for x in (self.times, self.failed, self.exposed, self.lower, self.upper, self.counts)])

    @cached_property
    def failures(self) -> Array:
        """The units known to have failed, exactly or in an interval, for each sample."""
        return self._with_intervals(self.failed)

    @cached_property
    def units(self) -> Array:
        """The units on test, for each sample."""
        return self._with_intervals(self.exposed)

    def _with_intervals(self, counts: Array) -> Array:
        total = np.add.reduce(counts) + np.add.reduce(self.counts) if len(self.counts) else np.add.reduce(counts)
        total.setflags(write=False)
        return total if len(total) == self.size else np.broadcast_to(total, self.size)

    @cached_property
    def typical_time(self) -> Array:
        """A time in the body of the distribution: the failures' geometric mean, moved out for censoring."""
        if self.typical is not None:
            return self.typical
        with np.errstate(all="ignore"):
            of_survivors = (self.exposed * _log_size(self.times)).sum(axis=0) / self.units
            centre = np.where(self.failures > 0, self._over_failures(_log_size), of_survivors)
            return np.exp(centre) * np.sqrt(self.units / np.maximum(self.failures, 1))

    @cached_property
    def log_reach(self) -> Array:
        """How far beyond `typical_time` the body may lie, in the logarithm, when the failures are a thin early tail.

        In the left tail of a Weibull law, the logs of the failures have standard deviation s = 1 / shape, and
        censoring moves them down by s log(units / failures). `typical_time` allows only for s = 1 / 2.
        """
        with np.errstate(all="ignore"):
            return (np.nan_to_num(self.log_failure_times[1]) - 0.5) * np.log(self.units / np.maximum(self.failures, 1))

    @cached_property
    def log_failure_times(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of the failures' log times; NaN without failures."""
        with np.errstate(all="ignore"):
            centre = self._over_failures(_log_size)
            return centre, np.sqrt(self._over_failures(lambda t: (_log_size(t) - centre) ** 2))

    def _over_failures(self, function: Callable[[Array], Array]) -> Array:
        """Average a function of time over the failures, taking those within an interval at its middle."""
        lower = np.maximum(self.lower, 0.0)  # the first of some spacings starts at minus infinity
        exact, middles = self.failed * function(self.times), self.counts * function(lower / 2 + self.upper / 2)
        return (exact.sum(axis=0) + middles.sum(axis=0)) / self.failures

    def take(self, index: Array | slice) -> "Rows":
        """Return some of the samples."""
        if self.size == 1:
            return self
        arrays = {
            name: take(getattr(self, name), index) for name in (*_TIMED, *_SPANNED, "removed", "spared", "typical")
        }
        timed, spanned = ({key: take(x, index) for key, x in own.items()} for own in (self.timed, self.spanned))
        return Rows(**arrays, timed=timed, spanned=spanned)

    def pick(self, timed: Array | slice, spanned: Array | slice) -> Self:
        """Return some of the rows at a time, and some of the intervals."""
        arrays = {name: getattr(self, name)[timed if name in _TIMED else spanned] for name in _TIMED + _SPANNED}
        columns = {key: x[timed] for key, x in self.timed.items()}, {key: x[spanned] for key, x in self.spanned.items()}
        return replace(self, **arrays, timed=columns[0], spanned=columns[1])

    def part(self, key: str, code: int) -> Self:
        """Return the rows at which a column has a value, in any sample."""
        return self.pick(*((own[key] == code).any(axis=1) for own in (self.timed, self.spanned)))

    def where(self, key: str, code: int) -> Self:
        """Return the units whose column has a value."""
        some = self.part(key, code)
        timed, spanned = some.timed[key] == code, some.spanned[key] == code
        counts = {"failed": some.failed * timed, "exposed": some.exposed * timed, "counts": some.counts * spanned}
        return replace(some, **counts, removed=None, spared=None, typical=None)

    def censored(self, timed: Array | bool, spanned: Array | bool) -> Self:
        """Keep some of the failures at a time, and some in intervals. The other units leave alive instead."""
        left = self.counts * ~np.asarray(spanned)
        added = np.where(self.lower > 0, self.lower, self.upper / 2), 0 * left, left
        times, failed, exposed = map(stack, (self.times, self.failed * timed, self.exposed), added)
        columns = {key: stack(x, self.spanned[key]) for key, x in self.timed.items()}
        whole = replace(self, times=times, failed=failed, exposed=exposed, counts=self.counts - left, timed=columns)
        return replace(whole, removed=None, spared=None, typical=None)

    def retimed(self, change: Callable[[Array, Columns], Array]) -> Self:
        """Return the rows on another clock, an increasing function of the time and the columns, with no late entry."""
        lower, upper = (change(ends, self.spanned) for ends in (self.lower, self.upper))
        moved = replace(self, times=change(self.times, self.timed), lower=lower, upper=upper, typical=None)
        return moved.mapped(lambda columns: {key: x for key, x in columns.items() if key != ENTRY})

    def mapped(self, change: Callable[[Columns], Columns]) -> Self:
        """Return the rows with other columns."""
        return replace(self, timed=change(self.timed), spanned=change(self.spanned))

    def with_columns(self, constants: Mapping[str, Operand]) -> Self:
        """Return the rows with further columns, each the same all the way down."""
        timed, spanned = (
            own | {key: np.full((len(x), 1), value, dtype=float) for key, value in constants.items()}
            for own, x in ((self.timed, self.times), (self.spanned, self.counts))
        )
        return replace(self, timed=timed, spanned=spanned)

    def by_unit(self, keys: Sequence[str]) -> tuple[Columns, Array]:
        """Return some columns as flat arrays over all the rows of the batch, and the units at each entry."""
        units, *columns = stack(self.exposed, self.counts), *(stack(self.timed[key], self.spanned[key]) for key in keys)
        if all(x.shape[1] == 1 for x in columns):
            units = units.sum(axis=1, keepdims=True)
        units, *columns = (x.ravel() for x in np.broadcast_arrays(units, *columns))
        return dict(zip(keys, columns, strict=True)), units


def _log_size(times: Array) -> Array:
    """Return the logs of the times' sizes. A family on the real line can put a simulated failure before 0."""
    return np.log(np.abs(times))


def stack(*arrays: Array) -> Array:
    """Join arrays of shape (rows, batch) along their rows, widening those that the batch shares."""
    if len(filled := [x for x in arrays if len(x)]) == 1:
        return filled[0]
    width = max(x.shape[1] for x in filled or arrays)
    return np.vstack([np.broadcast_to(x, (len(x), width)) for x in filled or [np.empty((0, 1))]])


def removal_exponents(removals: Array) -> tuple[Array, Array]:
    """Return the powers of ``p`` and ``1 - p`` in the probability of binomial removals, which run down the rows."""
    still_to_go = np.cumsum(removals[::-1], axis=0, dtype=float)[::-1]
    return removals[:-1].sum(axis=0, dtype=float), still_to_go[1:].sum(axis=0)


def groups_at_risk(removals: Array) -> Array:
    """Return the number of groups on test just before each failure."""
    return np.cumsum(removals[::-1] + 1, axis=0)[::-1]
