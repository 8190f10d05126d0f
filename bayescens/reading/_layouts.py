"""The five layouts of a table, and the sample that each stands for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayescens._checks import as_column, as_counts, as_flags, as_times, require, same_length
from bayescens.errors import DataError
from bayescens.reading._tables import Columns
from bayescens.sample import Sample


def _progressive(time: Any, removed: Any, group_size: Any = (1,), binomial: bool = False) -> Sample:
    time = as_times("time", time)
    same_length(time=time)
    sizes = as_counts("group_size", group_size)
    require("group_size", sizes, sizes == sizes[0], f"differs from {sizes[0]} in row 1. All groups have one size.")
    return Sample.progressive(time, as_counts("removed", removed), sizes[0], binomial)


def _events(time: Any, event: Any, count: Any = None) -> Sample:
    return Sample.right_censored(time, as_flags("event", event), count)


def _intervals(lower: Any, upper: Any, count: Any = None) -> Sample:
    return Sample.intervals(lower, upper, count)


def _inspections(lower: Any, upper: Any, failed: Any, removed: Any) -> Sample:
    lower, upper = as_times("lower", lower), as_column("upper", upper)
    failed, removed = as_counts("failed", failed), as_counts("removed", removed)
    require("upper", upper, upper >= lower, "is below its lower bound. Each row runs from lower to upper.")
    require("upper", upper, (upper > 0) & (upper < np.inf), "is not an inspection time, which is finite and above 0.")
    never = np.full(len(upper), np.inf)
    pairs = ((lower, upper), (upper, never), (failed, removed))
    return Sample.intervals(*(np.column_stack(pair).ravel() for pair in pairs))


def _complete(time: Any) -> Sample:
    return Sample.complete(time)


# The columns that each layout needs, and those it may have.
_LAYOUTS: dict[Callable[..., Sample], tuple[tuple[str, ...], tuple[str, ...]]] = {
    _progressive: (("time", "removed"), ("group_size",)),
    _events: (("time", "event"), ("count",)),
    _intervals: (("lower", "upper"), ("count",)),
    _inspections: (("lower", "upper", "failed", "removed"), ()),
    _complete: (("time",), ()),
}


def to_sample(columns: Columns, binomial: bool) -> Sample:
    """Return the sample of the one layout that accounts for every column.

    No column is ignored: a misspelt ``removed`` would otherwise turn a censored test into a complete one.
    """
    if not isinstance(binomial, bool | np.bool_):
        raise DataError(f"binomial must be True or False, not {binomial!r}.")
    for make, (needed, optional) in _LAYOUTS.items():
        if set(needed) <= set(columns) <= {*needed, *optional}:
            if binomial and make is not _progressive:
                raise DataError("binomial removals need a table with the columns time and removed.")
            return make(**columns, binomial=True) if binomial else make(**columns)
    known = (", ".join(needed) + "".join(f"[, {name}]" for name in extra) for needed, extra in _LAYOUTS.values())
    raise DataError(
        f"the columns ({', '.join(map(repr, columns))}) fit no layout. Rename or drop columns to give one of: "
        f"{'; '.join(known)}."
    )
