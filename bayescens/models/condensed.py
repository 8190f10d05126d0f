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


def two_each(times: Array, counts: Array, columns: Columns, growth: float, middle: int) -> tuple[Array, Array, Columns]:
    """Return the nodes and weights of Gauss's rule for each bin of log times with equal columns, and those columns."""
    used = np.flatnonzero(counts > 0)
    times, counts, columns = times[used], counts[used], {key: x[used, 0] for key, x in columns.items()}
    nodes, weights, members = gauss_rule(times, counts, binned(times, growth, middle, *columns.values()))
    return nodes, weights, {key: x[members] for key, x in columns.items()}


def binned(times: Array, growth: float, middle: int, *columns: Array) -> Array:
    """Number bins of neighbouring times with equal columns.

    There are ``middle`` bins of equally many rows. Towards both ends, where a row weighs most and may bound a
    parameter, each is smaller than the last by the factor ``growth``, down to single rows.
    """
    n, bins = len(times), np.empty(len(times), dtype=int)
    ends = np.ceil(growth ** np.arange(np.log(n / 2 + 1) / np.log(growth)) - 1)
    edges = np.unique(np.r_[ends, n - ends, np.arange(middle + 1) * n // middle].astype(int))
    bins[times.argsort()] = np.arange(len(edges) - 1).repeat(np.diff(edges))
    return numbered([bins, *columns], bins.shape) if columns else bins


@np.errstate(all="ignore")
def gauss_rule(times: Array, counts: Array, bins: Array) -> tuple[Array, Array, Array]:
    """Return two times for each bin with its first three moments in log time, their counts, and a row of their bin."""
    total, positive = np.bincount(bins, counts), (times > 0).all()  # a simulated life on the real line may be negative
    members = np.empty(len(total), dtype=int)
    members[bins] = np.arange(len(bins))
    offsets = np.log(times / times[members][bins]) if positive else times - times[members][bins]
    mean = np.bincount(bins, counts * offsets) / total
    offsets -= mean[bins]
    squares = counts * offsets**2
    second, third = np.bincount(bins, squares) / total, np.bincount(bins, squares * offsets) / total
    lean = np.where(second > 0, third / (2 * second), 0.0)
    half = np.sqrt(second + lean**2)
    upper = np.where(second > 0, (1 - lean / half) / 2, 0.0)
    members, offsets = np.tile(members, 2), np.r_[mean + lean - half, mean + lean + half]
    nodes = times[members] * np.exp(offsets) if positive else times[members] + offsets
    weights = np.r_[total * (1 - upper), total * upper]
    return nodes[weights > 0], weights[weights > 0], members[weights > 0]
