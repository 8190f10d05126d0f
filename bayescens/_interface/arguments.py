"""Turning what a user passes into clean numbers, or into an error that names the cause."""

import difflib
import itertools
from collections.abc import Iterable, Mapping, ValuesView
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bayescens._types import Array, Seed
from bayescens.errors import DataError, warn

MAX_UNITS = 10**15  # counts are exact as doubles up to here
MAX_FAILURES = 10**7  # each has a row of its own
AT_ZERO = "is a failure at the very start, where no lifetime has a density. Record it as an interval from 0."


def quoted(value: object, width: int = 60) -> str:
    """Show a value as it was typed, cut short if it is long."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "...")


def suggestion(name: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, if one is near, and lists them all."""
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower(), lowered, n=1)
    return (f"Did you mean {lowered[near[0]]!r}? " if near else "") + f"The choices are {', '.join(choices)}."


def as_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return one of a few words."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"unknown {name} {value!r}. {suggestion(value, choices)}")
    return value


def as_number(name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, closed: bool = False) -> float:
    """Return one finite number between the bounds, which it may touch if ``closed``."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise DataError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = np.inf
    if not np.isfinite(number):
        raise DataError(f"{name} must be finite, not {number}.")
    if not (low <= number <= high if closed else low < number < high):
        rule = f"between {low:g} and {high:g}" if high < np.inf else f"{'at least' if closed else 'above'} {low:g}"
        raise DataError(f"{name} must be {rule}, not {number:g}.")
    return number


def as_whole(name: str, value: Any, low: int = 1, high: int = MAX_UNITS) -> int:
    """Return one whole number between the bounds, inclusive."""
    number = as_number(name, value)
    if number != int(number) or number < low:
        raise DataError(f"{name} must be a whole number, at least {low}, not {number:g}.")
    if number > high:
        raise DataError(f"{name} is {number:,.0f}, above the limit of {high:,}.")
    return int(number)


def as_level(level: Any) -> float:
    """Return the probability of an interval."""
    return as_number("the level (0.95 for 95%)", level, 0, 1)


def as_generator(seed: Seed) -> np.random.Generator:
    """Return a random generator."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, at least 0, or a NumPy generator, not {seed!r}.") from None


def require(name: str, values: Array, good: Array, rule: str) -> None:
    """Refuse the first row that breaks a rule."""
    if np.count_nonzero(good) < good.size:
        row = int(np.argmin(good))
        raise DataError(f"row {row + 1}: {name} {values[row]:.15g} {rule}")


def unwrapped(values: Any) -> Any:
    """Return the array of numbers or flags that a pandas Series holds, and anything else as it is."""
    held = values.values if hasattr(type(values), "iloc") and values.ndim == 1 else None
    return held if type(held) is np.ndarray and held.dtype.kind in "biuf" else values


def as_column(name: str, values: Any, *, flags: bool = False) -> Array:
    """Return a fresh one-dimensional array of doubles, with no missing value."""
    values = unwrapped(values)
    if isinstance(values, ValuesView):
        values = list(values)
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()  # a masked entry becomes None
    try:
        raw = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be a flat list of numbers, but its entries differ in length.") from None
    if raw.ndim != 1:
        got = f"an array of shape {raw.shape}" if raw.ndim else f"a single {type(values).__name__}"
        raise DataError(f"{name} must be a flat list of numbers, not {got}.")
    if raw.dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations. Give numbers in one unit, such as hours on test.")
    # NumPy would make a 1 of a True that stands among numbers.
    hides_flags = not flags and isinstance(values, list | tuple) and not {bool, np.bool_}.isdisjoint(map(type, values))
    if raw.dtype.kind in ("biuf" if flags else "iuf") and not hides_flags:
        column = raw.astype(float)
    else:
        column = np.array([_as_cell(name, row, cell, flags) for row, cell in enumerate(values, 1)], dtype=float)
    missing = np.isnan(column)
    if np.count_nonzero(missing):
        raise DataError(f"row {np.argmax(missing) + 1}: {name} is missing. Fill it in, or leave out the row.")
    return column


def _as_cell(name: str, row: int, cell: Any, flags: bool) -> float:
    if cell is None or type(cell).__name__ == "NAType":
        return np.nan
    is_flag = isinstance(cell, bool | np.bool_)
    if not (flags if is_flag else isinstance(cell, Real | Decimal)):
        raise DataError(f"row {row}: {name} {cell!r} is not {'true or false' if flags else 'a number'}.")
    try:
        return float(cell)
    except OverflowError:
        raise DataError(f"row {row}: {name} is too large.") from None
    except ValueError:  # a signalling NaN
        return np.nan


def as_times(name: str, values: Any) -> Array:
    """Return finite times, none negative."""
    times = as_column(name, values)
    require(name, times, (times >= 0) & (times < np.inf), "is not a time on test, which is finite and not negative.")
    return times


def as_counts(name: str, values: Any) -> Array:
    """Return counts of units."""
    counts = as_column(name, values)
    require(name, counts, (counts >= 0) & (counts == np.floor(counts)), "is not a whole number of units, 0 or more.")
    with np.errstate(over="ignore"):
        total = counts.sum()
    if total > MAX_UNITS:
        raise DataError(f"the column of {name} adds up to {total:.3g} units, above the limit of {MAX_UNITS:.0e}.")
    return counts.astype(np.int64)


def as_flags(name: str, values: Any) -> Array:
    """Return truth values, given as such or as 0 and 1."""
    if type(values := unwrapped(values)) is np.ndarray and values.dtype == bool and values.ndim == 1:
        return values.copy()
    flags = as_column(name, values, flags=True)
    require(name, flags, (flags == 0) | (flags == 1), "is neither 1 (true) nor 0 (false).")
    return flags == 1


def out_of_order(columns: Mapping[Any, Any]) -> str | None:
    """Name two pandas Series that pair up in one way by position and in another by label, if there are any."""
    indexes = {name: column.index for name, column in columns.items() if hasattr(type(column), "iloc")}
    for (first, one), (second, other) in itertools.combinations(indexes.items(), 2):
        if len(one) == len(other) and not one.equals(other) and set(one) == set(other):
            return f"{quoted(first)} and {quoted(second)} have the same row labels in different orders."
    return None


def same_order(**columns: Any) -> None:
    """Warn of pandas Series whose labels would pair them otherwise than their positions do."""
    if problem := out_of_order(columns):
        warn(f"{problem} They are paired by position. Take both from one sorted DataFrame, or pass .to_numpy().")


def same_length(**columns: Array) -> None:
    """Refuse columns that differ in length, or are empty."""
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{length} in {name}" for name, length in lengths.items())
        raise DataError(f"the lists must be equally long, but there are {found}.")
    if not all(lengths.values()):
        raise DataError(f"{next(iter(lengths))} is empty: at least one row is needed.")
