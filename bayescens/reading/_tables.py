"""Getting named columns out of a file or a data frame."""

import csv
import os
from collections.abc import Iterable
from typing import Any, TypeAlias

from bayescens.errors import DataError

Columns: TypeAlias = dict[str, Any]

_WORDS = {"": None, "true": True, "false": False}


def from_frame(frame: Any) -> Columns:
    """Return the columns of a data frame."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"expected the path of a CSV file or a pandas DataFrame, not a {type(frame).__name__}.")
    return {name: frame.iloc[:, i].to_numpy() for i, name in enumerate(_names(frame.columns))}


def from_csv(path: str | os.PathLike[str]) -> Columns:
    """Return the columns of a comma-separated UTF-8 file with a header."""
    try:
        with open(os.path.expanduser(path), encoding="utf-8-sig", newline="") as file:
            lines = [line for line in csv.reader(file, skipinitialspace=True) if any(map(str.strip, line))]
    except OSError as error:
        raise DataError(f"the file cannot be read ({error.strerror}). Check the path.") from None
    except (ValueError, csv.Error):
        raise DataError("this is not a CSV file in UTF-8. Save the table in that format.") from None
    if not lines:
        raise DataError("the file is empty. It needs a header, such as time,removed, and a row per failure.")
    names, rows = _names(lines[0]), lines[1:]
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise DataError(
                f"row {number} has {len(row)} cells and the header has {len(names)}. "
                "Separate cells with commas, and write decimals with a point."
            )
    return {name: [_cell(row[i]) for row in rows] for i, name in enumerate(names)}


def _names(header: Iterable[object]) -> list[str]:
    names = [str(name).strip().lower() for name in header]
    for i, name in enumerate(names):
        if name in names[:i]:
            raise DataError(f"two columns are called {name!r}. Keep one of them.")
    return names


def _cell(text: str) -> Any:
    """Return a number, a truth value or None; other text is kept for the message that will refuse it."""
    try:
        return text if "_" in text else float(text)  # Python reads 1_3 as 13
    except ValueError:
        return _WORDS.get(text.strip().lower(), text)
