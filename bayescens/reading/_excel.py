"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from typing import Any

from bayescens._checks import quoted, suggestion
from bayescens.errors import DataError
from bayescens.reading._cells import is_number
from bayescens.reading._options import MAX_CELLS, MAX_EXPANDED_BYTES, MAX_ROWS, Options, option, within
from bayescens.reading._tables import HEAD, Row, Table, filled, find_start, from_rows, width
from bayescens.reading._text import from_text

_SUMMARY = re.compile(
    r"=(?:ROUND\()?(?:_xlfn\.)?(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV|VAR)[A-Z.]*"
    r"\((?:[0-9]+,)?([A-Z]+)[0-9]+:([A-Z]+)([0-9]+)\)(?:, ?[0-9]\))?$"
)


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
    # A CSV file that was opened under other regional settings has each line whole in the first column.
    lines = {number: cells[0] for number, cells in rows if width(cells) == 1 and isinstance(cells[0], str)}
    if len(lines) == sum(width(cells) > 0 for _, cells in rows) > 1 and sum(map(_is_split, lines.values())) > 1:
        return from_text("\n".join(lines.get(i, "").replace("\n", " ") for i in range(1, max(lines) + 1)), options)
    return from_rows(rows, options)


def _is_split(line: str) -> bool:
    return bool(re.search("[,;\t|]", line))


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
            rows[number] = [_shown(cell) for cell in cells]
            for i, cell in enumerate(cells):
                if cell.data_type == "f" and _sums_up(cell):
                    rows[number][i] = None
                    options.notes.append(f"cell {cell.coordinate} is left out as a summary")
                elif cell.data_type == "f":
                    formulas.setdefault(number, []).append(i)
    if formulas:
        saved = _open(data, values=True)[sheet.title]
        saved.reset_dimensions()
        for number, cells in enumerate(saved.iter_rows(), 1):
            for i in formulas.get(number, ()):
                # A formula without a saved value stays as its text, which is refused if the cell is needed.
                known = cells[i].value is not None or cells[i].data_type in ("s", "str")
                rows[number][i] = cells[i].value if known else _uncalculated(rows[number][i])
    return sheet.title, list(rows.items())


def _shown(cell: Any) -> Any:
    """Return a cell's value, with the plus of a survivor if its format adds one."""
    if cell.data_type == "n" and cell.value is not None and cell.number_format.endswith(('"+"', "\\+", "0+")):
        return f"{cell.value}+"
    return cell.value


def _sums_up(cell: Any) -> bool:
    """Say whether a formula is a total or a statistic of the cells above it."""
    found = _SUMMARY.match(cell.value.replace("$", "")) if isinstance(cell.value, str) else None
    return found is not None and found[1] == found[2] == cell.column_letter and int(found[3]) < cell.row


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
    ranks = [_likeness(sheet, options) for sheet in visible] if len(visible) > 1 else [0]
    tables = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks) > 0] or visible[:1]
    if len(tables) > 1:
        found = ", ".join(quoted(sheet.title) for sheet in tables)
        raise DataError(f"several sheets hold numbers: {found}. Choose one, as in {option('sheet', tables[0].title)}.")
    if len(sheets) > 1:
        options.notes.append(f"the table is on sheet {quoted(tables[0].title)}")
    return tables[0]


def _likeness(sheet: Any, options: Options) -> int:
    """Return 2 if a sheet may hold a table, 1 if its numbers are settings such as ``Volts, 34``, and 0 without any."""
    sheet.reset_dimensions()
    rows = [
        filled(["0" if c.data_type == "f" else c.value for c in cells]) for cells in sheet.iter_rows(max_row=10 * HEAD)
    ]
    rows = [words for words in rows if words]
    numeric = [words for words in rows if any(map(is_number, words))]
    if not numeric:
        return 0
    settings = all(sum(map(is_number, words)) == 1 and re.fullmatch(r"\D{3,}", words[0]) for words in numeric)
    return 1 if settings and not find_start(list(enumerate(rows)), options).known else 2
