"""A hundred rows or so whose likelihood has the hills and valleys of a large sample's, for a scan to run on."""

from dataclasses import replace

import numpy as np

from bayescens._types import Array
from bayescens.models.condensed import two_each
from bayescens.plans.rows import ENTRY, Rows

MANY_ROWS = 2000  # from here on a scan is slow
STRATA = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2  # narrow at the ends, whose few units weigh most
_GROWTH, _MIDDLE_BINS = 3.0, 8  # good to about a thousandth of a fall from the peak


def sketch(rows: Rows) -> Rows:
    """Return few rows for each sample. Rows that are few, or have covariates, are returned as they are."""
    if rows.cost < MANY_ROWS or (rows.timed and (set(rows.timed) != {ENTRY} or len(rows.counts))):
        return rows
    samples = [rows.take(slice(k, k + 1)) for k in range(rows.size)]
    times, entry, failed, exposed = _side_by_side([_at_times(x) for x in samples])
    small = replace(rows, times=times, failed=failed, exposed=exposed, timed=dict.fromkeys(rows.timed, entry))
    if len(rows.counts) < len(STRATA):
        return small
    lower, upper, counts = np.stack([_by_strata(x.counts, x.lower, x.upper) for x in samples], axis=-1)
    return replace(small, lower=lower, upper=upper, counts=counts)


def _at_times(rows: Rows) -> Array:
    """Return the times, the entries, the failed and the exposed that stand for one sample's rows at a time."""
    died, failed, _ = two_each(rows.times[:, 0], rows.failed[:, 0], {}, _GROWTH, _MIDDLE_BINS)
    if rows.timed:
        # The exposure depends on when units enter and leave, and not on which entry goes with which time.
        (entry, alive), (left, _) = (_by_strata(rows.exposed, x) for x in (rows.timed[ENTRY], rows.times))
    else:
        left, alive, _ = two_each(rows.times[:, 0], (rows.exposed - rows.failed)[:, 0], {}, _GROWTH, _MIDDLE_BINS)
        entry = 0 * left
    return np.hstack([[died, 0 * died, failed, failed * (not rows.timed)], [left, entry, 0 * alive, alive]])


def _side_by_side(tables: list[Array]) -> Array:
    """Stack such tables along the batch, lengthening each with unused copies of a row that some sample has."""
    longest = max(tables, key=lambda x: x.shape[1])
    unused = np.array([[1.0], [1.0], [0.0], [0.0]])
    spare = ((x if x.size else longest)[:, :1] * unused for x in tables)
    padded = (np.hstack([x, y.repeat(longest.shape[1] - x.shape[1], 1)]) for x, y in zip(tables, spare, strict=True))
    return np.stack(list(padded), axis=-1)


def _by_strata(counts: Array, *ends: Array) -> Array:
    """Return the ends of the middle record of each stratum of one sample's units, and then the stratum's size."""
    column = np.hstack([*ends, counts]).T
    *times, n = column[:, np.lexsort(column[:-1]) if len(ends) > 1 else column[0].argsort()]
    middles = np.searchsorted(n.cumsum(), n.sum() * (STRATA[1:] + STRATA[:-1]) / 2)
    return np.array([*(t[middles] for t in times), n.sum() * np.diff(STRATA)])
