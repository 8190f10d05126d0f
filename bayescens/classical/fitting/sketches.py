"""A hundred rows or so whose likelihood has the hills and valleys of a large sample's, for a scan to run on."""

from dataclasses import replace

import numpy as np

from bayescens._types import Array
from bayescens.models.condensed import binned, gauss_rule, two_each
from bayescens.plans.rows import ENTRY, Rows

MANY_ROWS = 2000  # from here on a scan is slow
STRATA = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2  # narrow at the ends, whose few units weigh most
_GROWTH, _MIDDLE_BINS = 3.0, 8  # good to about a thousandth of a fall from the peak
_FEW_INTERVALS = 50
_WIDTHS = [0.3, 1.2, np.inf]  # which part intervals by half the logarithm of the ratio of their ends


def sketch(rows: Rows) -> Rows:
    """Return few rows for each sample. Rows that are few, or have covariates, are returned as they are."""
    if rows.cost < MANY_ROWS or set(rows.timed) - {ENTRY}:
        return rows
    samples = [rows.take(slice(k, k + 1)) for k in range(rows.size)]
    times, entry, failed, exposed = _side_by_side([_at_times(x) for x in samples])
    small = replace(rows, times=times, failed=failed, exposed=exposed, timed=dict.fromkeys(rows.timed, entry))
    if len(rows.counts) >= _FEW_INTERVALS and rows.upper.min() > 0:
        lower, upper, counts = _side_by_side([_between(x) for x in samples])
        small = replace(small, lower=lower, upper=upper, counts=counts)
    # Under late entry, the rows at a time hold the exposure up to each interval.
    return replace(small, spanned=dict.fromkeys(rows.timed, small.lower))


def _at_times(rows: Rows) -> Array:
    """Return the times, the entries, the failed and the exposed that stand for one sample's rows at a time."""
    died, failed, _ = two_each(rows.times[:, 0], rows.failed[:, 0], {}, _GROWTH, _MIDDLE_BINS)
    if rows.timed:
        # The exposure depends on when units enter and leave, and not on which entry goes with which time.
        spells = [[x.columns[ENTRY], x.time, x.exposed * (x.time > 0)] for x in rows.tables]
        entry, left, units = np.hstack(spells)[..., 0]
        (entry, alive), (left, _) = _by_strata(entry, units), _by_strata(left, units)
    else:
        left, alive, _ = two_each(rows.times[:, 0], (rows.exposed - rows.failed)[:, 0], {}, _GROWTH, _MIDDLE_BINS)
        entry = 0 * left
    return np.hstack([[died, 0 * died, failed, failed * (not rows.timed)], [left, entry, 0 * alive, alive]])


@np.errstate(divide="ignore")
def _between(rows: Rows) -> Array:
    """Return the ends and the counts that stand for one sample's intervals.

    The log probability of an interval is smooth in its middle and in the square of its width, both in log time.
    """
    lower, upper, counts = (x[rows.counts > 0] for x in (rows.lower.clip(0), rows.upper, rows.counts))
    half = np.log(upper / lower) / 2
    middle = np.where(lower > 0, upper * np.exp(-half), upper)
    bins = binned(middle, _GROWTH, _MIDDLE_BINS, np.digitize(half, _WIDTHS))
    middle, weights, members = gauss_rule(middle, counts, bins)
    half = np.sqrt(np.bincount(bins, counts * half**2) / np.bincount(bins, counts))[bins[members]]
    low, high = middle * np.exp(-half), np.where(half < np.inf, middle * np.exp(half), middle)
    # An end of the support may come as close as these, and no closer.
    return np.array([low.clip(max=lower.max(initial=0)), high.clip(upper.min(initial=np.inf)), weights])


def _side_by_side(tables: list[Array]) -> Array:
    """Stack such tables along the batch, lengthening each with unused copies of a row that some sample has."""
    longest = max(tables, key=lambda x: x.shape[1])
    unused = np.arange(len(longest))[:, None] < 2  # the counts follow two rows of times
    spare = ((x if x.size else longest)[:, :1] * unused for x in tables)
    padded = (np.hstack([x, y.repeat(longest.shape[1] - x.shape[1], 1)]) for x, y in zip(tables, spare, strict=True))
    return np.stack(list(padded), axis=-1)


def _by_strata(times: Array, counts: Array) -> tuple[Array, Array]:
    """Return the time of the middle unit of each stratum, and the stratum's size."""
    order, total = times.argsort(), counts.sum()
    middles = np.searchsorted(counts[order].cumsum(), total * (STRATA[1:] + STRATA[:-1]) / 2)
    return times[order[middles]], total * np.diff(STRATA)
