"""Excel workbooks."""

import io
import warnings
import zipfile
from typing import Any

from bayescens._checks import quoted, suggestion
from bayescens.errors import DataError
from bayescens.reading._cells import is_number
from bayescens.reading._options import MAX_CELLS, MAX_EXPANDED_BYTES, MAX_ROWS, Options, option, within
from bayescens.reading._tables import HEAD, Row, Table, from_rows


def from_workbook(data: bytes, options: Options) -> Table:
    """Return the table on a sheet of an xlsx file."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, and we read values only.
            warnings.simplefilter("ignore")
            options.sheet_read, rows = _sheet(data, options)
    except DataError:
        raise
    except Exception as error:  # a damaged archive can fail in zipfile, zlib, the XML parser or openpyxl
        raise DataError(f"the workbook is damaged ({type(error).__name__}). Save it again as xlsx or CSV.") from error
    return from_rows(rows, options)


def _open(data: bytes, *, values: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise DataError(
            "reading a workbook needs openpyxl. Run 'pip install openpyxl', or save the sheet as CSV."
        ) from None
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _sheet(data: bytes, options: Options) -> tuple[str, list[Row]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile stops at the size that a member declares, so the declared sizes bound the work.
        within("bytes in the unpacked workbook", sum(part.file_size for part in archive.infolist()), MAX_EXPANDED_BYTES)
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise DataError("this archive is not an xlsx workbook. Save the table as xlsx or CSV.")
    sheet = _choose(_open(data, values=False).worksheets, options)
    rows: dict[int, list[Any]] = {}
    formulas: dict[int, list[int]] = {}
    size = 0
    sheet.reset_dimensions()  # some programs declare a wrong extent
    for number, cells in enumerate(sheet.iter_rows(), 1):
        size += len(cells)
        within("rows", number, MAX_ROWS)
        within("cells", size, MAX_CELLS)
        if cells and number > options.skip:
            rows[number] = [cell.value for cell in cells]
            if found := [i for i, cell in enumerate(cells) if cell.data_type == "f"]:
                formulas[number] = found
    if formulas:
        saved = _open(data, values=True)[sheet.title]
        saved.reset_dimensions()
        for number, cells in enumerate(saved.iter_rows(), 1):
            for i in formulas.get(number, ()):
                # A formula without a saved value stays as its text, which is refused if the cell is needed.
                known = cells[i].value is not None or cells[i].data_type in ("s", "str")
                rows[number][i] = cells[i].value if known else _uncalculated(rows[number][i])
    return sheet.title, list(rows.items())


def _uncalculated(formula: Any) -> str:
    return f"={str(getattr(formula, 'text', formula)).lstrip('=')}"


def _choose(sheets: list[Any], options: Options) -> Any:
    titles, asked = [sheet.title for sheet in sheets], options.sheet
    if asked is not None:
        numbers = [str(i + 1) for i in range(len(sheets))]
        names = [title.strip().casefold() for title in titles] if isinstance(asked, str) else []
        for labels in (names, numbers):
            if (key := str(asked).strip().casefold()) in labels:
                return sheets[labels.index(key)]
        raise DataError(f"there is no sheet {asked!r}; sheets count from 1. {suggestion(asked, titles)}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tables = [sheet for sheet in visible if len(visible) == 1 or _has_numbers(sheet)] or visible[:1]
    if len(tables) > 1:
        found = ", ".join(quoted(sheet.title) for sheet in tables)
        raise DataError(f"several sheets hold numbers: {found}. Choose one, as in {option('sheet', tables[0].title)}.")
    if len(sheets) > 1:
        options.notes.append(f"the table is on sheet {quoted(tables[0].title)}")
    return tables[0]


def _has_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=10 * HEAD)
    return any(cell.data_type == "f" or is_number(cell.value) for cells in rows for cell in cells)
