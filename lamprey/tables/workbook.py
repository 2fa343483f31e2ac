"""From an Excel workbook to numbered rows of cells."""

import unicodedata
import warnings
from datetime import datetime, time
from functools import lru_cache
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from ca.errors import InputError, unknown_name
from lamprey.tables._counting import TICKS
from lamprey.tables.numbers import Cell
from lamprey.tables.rows import COMMENT, Row, tidied
from lamprey.tables.text import MEGABYTE

ZIP_START, OLD_EXCEL_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_UNPACKED_BYTES = 50 * MEGABYTE
MOST_CELLS = 2_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP_START, OLD_EXCEL_START))


def split_workbook(data: bytes, source: str, sheet: str | None, notes: list[str], has_flags: bool = False) -> list[Row]:
    """Return the rows of the named sheet, or of the first visible one that holds a table."""
    values, formulas = _open(data, source)
    if sheet is None:
        pages = [page for page in values.worksheets if page.sheet_state == "visible"]
    else:
        pages = [page for page in values.worksheets if page.title.casefold() == sheet.strip().casefold()]
        if not pages:
            raise InputError(f"{source}: {unknown_name('sheet', sheet, values.sheetnames)}")
    filled = {page.title: rows for page in pages if (rows := _rows(page, source))}
    if not filled:
        return []
    title = next((name for name, rows in filled.items() if _holds_a_table(rows)), next(iter(filled)))
    if len(filled) > 1:
        others = ", ".join(f"'{name}'" for name in filled if name != title)
        remedy = "choose another with --sheet" if has_flags else "to read another, move it to the front"
        notes.append(f"Read the sheet '{title}', not {others}; {remedy}.")
    _refuse_uncalculated(values[title], formulas[title], source)
    return filled[title]


def visible_sheets(data: bytes, source: str) -> list[str]:
    return [page.title for page in _open(data, source)[0].worksheets if page.sheet_state == "visible" and _filled(page)]


def _holds_a_table(rows: list[Row]) -> bool:
    return sum(row.filled > 1 and row.numbers > 0 for row in rows) > 1


@lru_cache(maxsize=1)  # a lake's three tables may be sheets of one workbook
def _open(data: bytes, source: str) -> tuple[Any, Any]:
    from openpyxl import load_workbook

    try:
        unpacked = sum(part.file_size for part in ZipFile(BytesIO(data)).infolist())
        if unpacked <= MOST_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                return load_workbook(BytesIO(data), data_only=True), load_workbook(BytesIO(data))
    except Exception:  # openpyxl has no error class of its own
        raise InputError(
            f"{source} is not a readable .xlsx workbook: it may be .xls or .ods, damaged, or locked by a "
            "password. Save it as .xlsx or CSV."
        ) from None
    raise InputError(f"{source} unpacks to more than {MOST_UNPACKED_BYTES // MEGABYTE} MB. Save it as CSV.")


def _filled(page: Any) -> list[Any]:
    """Return the cells that hold something. `iter_rows` would make every cell up to the last formatted one."""
    return [cell for cell in page._cells.values() if cell.value is not None]


def _rows(page: Any, source: str) -> list[Row]:
    filled = _filled(page)
    numbers, width = sorted({cell.row for cell in filled}), max((cell.column for cell in filled), default=0)
    if len(numbers) * width > MOST_CELLS:
        raise InputError(f"{source}: sheet '{page.title}' spans over {MOST_CELLS:,} cells. Save it as CSV.")
    grid: dict[int, list[Cell]] = {number: [""] * width for number in numbers}
    for cell in filled:
        grid[cell.row][cell.column - 1] = _cell(cell.value)
    for merged in page.merged_cells.ranges:  # a value merged down a column holds for each of its rows
        if merged.min_row in grid and merged.min_col <= width:
            value = grid[merged.min_row][merged.min_col - 1]
            across = merged.size["columns"] if str(value).casefold() in TICKS else 1  # and a tick for each column too
            for number in grid.keys() & range(merged.min_row, merged.max_row + 1):
                for column in range(merged.min_col - 1, min(merged.min_col - 1 + across, width)):
                    grid[number][column] = value
    rows = []
    for number, cells in grid.items():
        comment = isinstance(cells[0], str) and cells[0] != "#" and bool(COMMENT.match(cells[0]))
        rows.append(Row(number, cells, comment))
    return [row for row in rows if row.filled]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return tidied(unicodedata.normalize("NFC", str(value)))


def _refuse_uncalculated(values: Any, formulas: Any, source: str) -> None:
    for cell in (cell for cell in _filled(formulas) if cell.data_type == "f"):
        stored = values[cell.coordinate]
        if stored.value is None and stored.data_type == "n":
            raise InputError(
                f"{source}, cell {cell.coordinate}: the formula has no stored result. Open the workbook "
                "in a spreadsheet program and save it again."
            )
