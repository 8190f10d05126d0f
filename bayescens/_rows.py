"""Life-test records in the layout that computations use: a row per time and a column per sample."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from bayescens._scales import take
from bayescens._types import Array

_NONE = np.empty((0, 1))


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
    """

    times: Array
    failed: Array
    exposed: Array
    lower: Array
    upper: Array
    counts: Array
    removed: Array | None = None
    spared: Array | None = None

    @classmethod
    def at_times(
        cls, times: Array, failed: Array, exposed: Array, removed: Array | None = None, spared: Array | None = None
    ) -> "Rows":
        """Make rows with no intervals."""
        return cls(times, failed, exposed, _NONE, _NONE, _NONE, removed, spared)

    @cached_property
    def size(self) -> int:
        """The number of samples."""
        return max(x.shape[-1] for x in (self.times, self.failed, self.exposed, self.lower, self.upper, self.counts))

    @cached_property
    def failures(self) -> Array:
        """The units known to have failed, exactly or in an interval, for each sample."""
        return np.broadcast_to(self.failed.sum(axis=0) + self.counts.sum(axis=0), self.size)

    @cached_property
    def units(self) -> Array:
        """The units on test, for each sample."""
        return np.broadcast_to(self.exposed.sum(axis=0) + self.counts.sum(axis=0), self.size)

    @cached_property
    def typical_time(self) -> Array:
        """A time in the body of the distribution: the failures' geometric mean, moved out for censoring."""
        with np.errstate(all="ignore"):
            log_times, log_middles = np.log(self.times), np.log(self.lower / 2 + self.upper / 2)
            of_failures = (self.failed * log_times).sum(axis=0) + (self.counts * log_middles).sum(axis=0)
            of_survivors = (self.exposed * log_times).sum(axis=0) / self.units
            centre = np.where(self.failures > 0, of_failures / self.failures, of_survivors)
            return np.exp(centre) * np.sqrt(self.units / np.maximum(self.failures, 1))

    def take(self, index: Array | slice) -> "Rows":
        """Return some of the samples."""
        if self.size == 1:
            return self
        return Rows(*(take(getattr(self, field.name), index) for field in fields(self)))


def removal_exponents(removals: Array) -> tuple[Array, Array]:
    """Return the powers of ``p`` and ``1 - p`` in the probability of binomial removals, which run down the rows."""
    still_to_go = np.cumsum(removals[::-1], axis=0, dtype=float)[::-1]
    return removals[:-1].sum(axis=0, dtype=float), still_to_go[1:].sum(axis=0)


def groups_at_risk(removals: Array) -> Array:
    """Return the number of groups on test just before each failure."""
    return np.cumsum(removals[::-1] + 1, axis=0)[::-1]
