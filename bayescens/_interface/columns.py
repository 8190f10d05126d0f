"""A table of covariates: named columns of numbers or labels, kept as they were given until a model reads them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayescens._interface.arguments import quoted, suggestion, unwrapped
from bayescens._types import Array
from bayescens.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

MISSING = -1  # the code of a row with no label
_ALIKE = ({float}, {np.int64}, {object})


def label(value: Any) -> str:
    """Write a level as it appears in a parameter's name. A whole number has no decimals."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(int(value)) if value % 1 == 0 and abs(float(value)) < 1e18 else str(value)  # type: ignore[call-overload]
    return str(value)


def level_order(text: str) -> tuple[float, str]:
    """Return the key that sorts labels: numbers by size, and then words."""
    try:
        return float(np.nan_to_num(float(text), nan=np.inf)), text
    except ValueError:
        return np.inf, text


@dataclass(frozen=True, eq=False)
class Covariates:
    """Columns of equal length.

    Attributes
    ----------
    columns : dict of ndarray
    places : ndarray or None
        The number by which the user knows each row, or None if the values were not given as rows.
    orders : dict
        The order of the levels, for the columns that came with one.
    """

    columns: dict[str, Array] = field(default_factory=dict)
    places: Array | None = None
    orders: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any, rows: int, each: str = "row") -> Self:
        """Copy a DataFrame or a dict of columns, in which a single value stands for all the rows."""
        if given is None:
            return cls(places=np.arange(1, rows + 1))
        if not (isinstance(given, Mapping) or hasattr(given, "columns")):
            raise DataError(
                f'covariates must be a DataFrame or a dict of columns, such as {{"volts": [30, 40]}}, not a '
                f"{type(given).__name__}."
            )
        columns, orders = {}, {}
        for key in given if isinstance(given, Mapping) else given.columns:
            name, values = str(key), unwrapped(given[key])
            if name in columns or getattr(values, "ndim", 1) > 1:
                raise DataError(f"the covariate {quoted(name)} must be one column, but there are several. Rename them.")
            columns[name] = _as_array(name, values, rows, each)
            if (levels := getattr(getattr(values, "dtype", None), "categories", None)) is not None:
                orders[name] = tuple(map(label, levels))
        return cls(columns, np.arange(1, rows + 1), orders)

    @classmethod
    def setting(cls, values: Mapping[str, Any]) -> Self:
        """Return the one row that ``at`` was given."""
        for name, value in values.items():
            if np.ndim(value):
                raise DataError(f"at takes one value of {name}, not several. Call it once for each.")
        return replace(cls.of(values, 1), places=None)

    @classmethod
    def stacked(cls, tables: Sequence[Self], lengths: Sequence[int]) -> Self:
        """Put tables one below another. A column that one of them lacks is missing there."""
        columns = {}
        for name in dict.fromkeys(name for table in tables for name in table.columns):
            parts = [table.columns.get(name, np.full(n, np.nan)) for table, n in zip(tables, lengths, strict=True)]
            alike = len({"f" if part.dtype.kind in "iu" else part.dtype.kind for part in parts}) == 1
            columns[name] = np.concatenate(parts, dtype=None if alike else object)
        return cls(columns, None, {name: order for table in tables for name, order in table.orders.items()})

    def take(self, index: Array | slice) -> Self:
        """Return some of the rows."""
        places = None if self.places is None else self.places[index]
        return type(self)({name: x[index] for name, x in self.columns.items()}, places, self.orders)

    def only(self, names: Iterable[str]) -> Self:
        """Return some of the columns."""
        columns = {name: self[name] for name in names}
        return replace(self, columns=columns, orders={name: x for name, x in self.orders.items() if name in columns})

    def to_frame(self, rows: int) -> "pd.DataFrame":
        """Return a copy of the columns. Those that came with an order of levels are categorical again."""
        import pandas as pd

        frame = pd.DataFrame(self.columns, pd.RangeIndex(rows), copy=True)
        for name, order in self.orders.items():
            levels = {label(value): value for value in frame[name].dropna().unique()}
            frame[name] = pd.Categorical(
                frame[name], [levels[text] for text in dict.fromkeys([*order, *levels]) if text in levels]
            )
        return frame

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            hint = suggestion(name, self.columns) if self.columns else "There are none: give them as covariates=."
            raise DataError(f"there is no covariate {quoted(name)}. {hint}")
        return self.columns[name]

    def refuse(self, wrong: Array, problem: str) -> None:
        """Raise a `DataError` that names the first wrong row, if there is one."""
        if np.count_nonzero(wrong):
            raise DataError(problem if self.places is None else f"row {self.places[wrong].min()}: {problem}")

    def is_numeric(self, name: str) -> bool:
        """Tell whether a column holds numbers, and not labels."""
        return self[name].dtype.kind in "biuf" and name not in self.orders

    def numbers(self, name: str) -> Array:
        """Return a column of numbers, none of them missing."""
        if self[name].dtype.kind not in "biuf":
            self.codes(name)
            words = np.array([not isinstance(x, Real) for x in self[name]])
            self.refuse(words, f"{name} is {quoted(self[name][words.argmax()])}, where a number is needed.")
        values = self[name].astype(float)
        self.refuse(np.isnan(values), _missing(name))
        return values

    def codes(self, name: str, needed: Array | bool = True) -> tuple[tuple[str, ...], Array]:
        """Return the levels of a column in order, and each row's place among them. Only ``needed`` rows have one."""
        import pandas as pd

        codes, values = pd.factorize(self[name])
        labels = [label(value) for value in values]
        codes = np.where(np.array([*(bool(text.strip()) for text in labels), False])[codes] & needed, codes, MISSING)
        self.refuse((codes == MISSING) & needed, _missing(name))
        present = {labels[i] for i in np.flatnonzero(np.bincount(codes + 1)[1:])}
        given = [text for text in self.orders.get(name, ()) if text in present]
        levels = (*given, *sorted(present.difference(given), key=level_order))
        place = {text: i for i, text in enumerate(levels)}
        return levels, np.array([*(place.get(text, MISSING) for text in labels), MISSING])[codes]

    def labelled(self, name: str, text: str) -> Array:
        """Mark the rows that have a label, spaces aside. Those with none have an empty one."""
        import pandas as pd

        codes, values = pd.factorize(self[name])
        return np.array([*(label(value).strip() == text for value in values), not text])[codes]

    def codes_among(self, name: str, levels: Sequence[str], needed: Array | bool = True) -> Array:
        """Return each row's place among levels that are already known."""
        found, codes = self.codes(name, needed)
        for i, text in enumerate(found):
            if text not in levels:
                self.refuse(codes == i, f"{name} has no level {quoted(text)}. {suggestion(text, levels)}")
        return np.array([*map(levels.index, found), MISSING])[codes]


def _missing(name: str) -> str:
    return f"{name} is missing. Fill it in, or leave out the row."


def _plain_kind(value: Any) -> type | None:
    if type(value) in (int, np.int64):
        return np.int64 if abs(value) < 2**63 else None
    return float if isinstance(value, float) else object if type(value) is str else None


def _as_array(name: str, values: Any, rows: int, each: str) -> Array:
    """Return a fresh column: of numbers if all its values are numbers, and otherwise of objects."""
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        values = [np.asarray(values).item() if hasattr(values, "ndim") else values] * rows
    if isinstance(values, Mapping | set | frozenset):
        raise DataError(f"the covariate {quoted(name)} must be a list, not a {type(values).__name__}.")
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "biuf":
        column = np.array(values)
    elif isinstance(values, list | tuple) and (kinds := set(map(_plain_kind, values))) in _ALIKE:
        # pandas would cost a replayed test most of its time
        column = np.array(values, dtype=kinds.pop())
    else:
        import pandas as pd

        series = pd.Series(values if hasattr(values, "dtype") else list(values)).astype(object)
        kind, gaps = pd.api.types.infer_dtype(series), series.isna().to_numpy()
        if kind == "mixed" and not all(map(pd.api.types.is_scalar, series)):
            raise DataError(f"the covariate {quoted(name)} must be a flat list of numbers or labels.")
        column = np.where(gaps, None, series.to_numpy())  # type: ignore[call-overload]
        if kind in ("integer", "floating", "mixed-integer-float", "integer-na", "decimal"):
            whole = kind == "integer" and not gaps.any() and np.abs(column).max() < 2**63
            column = column.astype(np.int64 if whole else float)
        elif kind == "boolean" and not gaps.any():
            column = column.astype(bool)
    if len(column) != rows:
        raise DataError(f"the covariate {quoted(name)} has {len(column):,} values. Give {rows:,}: one for each {each}.")
    column.setflags(write=False)
    return column
