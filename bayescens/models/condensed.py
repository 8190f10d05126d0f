"""A few hundred rows with almost the likelihood of many."""

from dataclasses import replace

import numpy as np

from bayescens._types import Array
from bayescens.models.observation import numbered
from bayescens.plans.rows import Columns, Rows

_GROWTH, _MIDDLE_BINS = 1.6, 25


def condensed(rows: Rows) -> Rows:
    """Merge equal intervals of one sample, and replace each bin of its times by two with the same three moments."""
    (died, failed, own), (left, alive, other) = (
        two_each(rows.times[:, 0], counts[:, 0], rows.timed, _GROWTH, _MIDDLE_BINS)
        for counts in (rows.failed, rows.exposed - rows.failed)
    )
    same = numbered([rows.lower, rows.upper, *rows.spanned.values()], rows.counts.shape)[:, 0]
    return replace(
        rows.pick(slice(0), np.unique(same, return_index=True)[1]),
        times=np.r_[died, left][:, None],
        failed=np.r_[failed, 0 * alive][:, None],
        exposed=np.r_[failed, alive][:, None],
        timed={key: np.r_[own[key], other[key]][:, None] for key in rows.timed},
        counts=np.bincount(same, rows.counts[:, 0])[:, None] * 1.0,
        typical=rows.typical_time,
    )


@np.errstate(all="ignore")
def two_each(times: Array, counts: Array, columns: Columns, growth: float, middle: int) -> tuple[Array, Array, Columns]:
    """Return the nodes and weights of Gauss's rule for each bin of log times with equal columns, and those columns.

    There are ``middle`` bins of equally many rows. Towards both ends, where a row weighs most and may bound a
    parameter, each is smaller than the last by the factor ``growth``, down to single rows.
    """
    used = np.flatnonzero(counts > 0)
    used = used[times[used].argsort()]
    times, counts, columns, n = times[used], counts[used], {key: x[used, 0] for key, x in columns.items()}, len(used)
    if not n:
        return times, counts, columns
    ends = np.ceil(growth ** np.arange(np.log(n / 2 + 1) / np.log(growth)) - 1)
    edges = np.unique(np.r_[ends, n - ends, np.arange(middle + 1) * n // middle].astype(int))
    bins = np.arange(len(edges) - 1).repeat(np.diff(edges))
    bins = numbered([bins, *columns.values()], bins.shape) if columns else bins
    first = np.unique(bins, return_index=True)[1] if columns else edges[:-1]
    positive, total = times[0] > 0, np.bincount(bins, counts)  # a simulated life on the real line may be negative
    offsets = np.log(times / times[first][bins]) if positive else times - times[first][bins]
    mean = np.bincount(bins, counts * offsets) / total
    offsets -= mean[bins]
    squares = counts * offsets**2
    second, third = np.bincount(bins, squares) / total, np.bincount(bins, squares * offsets) / total
    lean = np.where(second > 0, third / (2 * second), 0.0)
    half = np.sqrt(second + lean**2)
    upper = np.where(second > 0, (1 - lean / half) / 2, 0.0)
    origins, offsets = np.tile(times[first], 2), np.r_[mean + lean - half, mean + lean + half]
    nodes, weights = (
        origins * np.exp(offsets) if positive else origins + offsets,
        np.r_[1 - upper, upper] * np.tile(total, 2),
    )
    kept = weights > 0
    return nodes[kept], weights[kept], {key: np.tile(x[first], 2)[kept] for key, x in columns.items()}
