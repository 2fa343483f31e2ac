"""The one reader of users' tables and grids: CSV, TSV or xlsx, however they were saved."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError
from lamprey.output.folder import StrPath
from lamprey.reading.columns import find_column, number_column, place
from lamprey.reading.filters import Where, keep_rows
from lamprey.reading.layout import header_and_body
from lamprey.reading.numbers import (
    COMMA,
    POINT,
    Cell,
    as_text,
    is_ambiguous,
    is_missing,
    marks_shown,
    readings,
)
from lamprey.reading.rows import Row, split_text
from lamprey.reading.text import MEGABYTE, WINDOWS_CODE_PAGE, decode, detect_encoding, read_bytes
from lamprey.reading.workbook import is_workbook, split_workbook

MOST_TABLE_BYTES = 20 * MEGABYTE
MOST_TABLE_ROWS = 200_000
DECIMAL_MARKS = {"point": POINT, POINT: POINT, "comma": COMMA, COMMA: COMMA}


def read_table(
    path: StrPath | pd.DataFrame,
    where: Where | None = None,
    *,
    numbers: Iterable[str] = (),
    row_labels: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table with a header. A column of numbers becomes floats; any other stays text.

    The index holds each row's number in the file. `attrs["notes"]` says which rows were left out and what
    was assumed: show these to the user.

    Args:
        path: A CSV, TSV or xlsx file. A DataFrame is only filtered and checked.
        where: Column -> the value to keep, a range such as "1990..2005", or a list of these.
        numbers: Columns in which text is an error, reported with its row and column.
        row_labels: Make the first column the index, and require numbers in all others.
        sheet: The sheet of a workbook; by default the first that holds a table.
        decimal: "point" or "comma", for a file that does not show which it uses.
        encoding: For a file that is not in Unicode or Windows-1252.
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark is 'point' or 'comma', not '{decimal}'.")
    if isinstance(path, pd.DataFrame):
        table = path.rename(columns=str)
        table.attrs = {"source": "the table", "notes": [], **path.attrs}
    else:
        table = _read_file(path, sheet, DECIMAL_MARKS.get(decimal or ""), encoding)
    table = keep_rows(table, where or {}).copy()
    for name in table.columns[1:] if row_labels else numbers:
        table[find_column(table, name)] = number_column(table, name)
    return _labelled(table) if row_labels else table


def _rows(
    path: StrPath, most_bytes: int, sheet: str | None, encoding: str | None, notes: list[str]
) -> tuple[str | None, Iterable[Row]]:
    """Return the delimiter (None for a workbook) and the rows that are not blank."""
    data = read_bytes(path, most_bytes)
    if is_workbook(data):
        return None, split_workbook(data, str(path), sheet, notes)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet '{sheet}'.")
    if encoding is None and detect_encoding(data) == WINDOWS_CODE_PAGE:
        notes.append("Not Unicode, so read as Windows-1252; if letters look wrong, give --encoding.")
    return split_text(decode(data, str(path), encoding), str(path))


def _read_file(path: StrPath, sheet: str | None, decimal: str | None, encoding: str | None) -> pd.DataFrame:
    notes: list[str] = []
    delimiter, found = _rows(path, MOST_TABLE_BYTES, sheet, encoding, notes)
    rows = list(islice(found, MOST_TABLE_ROWS + 1))
    if len(rows) > MOST_TABLE_ROWS:
        raise InputError(f"{path} has more rows than the limit of {MOST_TABLE_ROWS:,}.")
    names, body = header_and_body(rows, str(path), notes)
    columns = dict(zip(names, zip(*(row.cells for row in body), strict=True), strict=True))
    frame = pd.DataFrame(index=pd.Index([row.number for row in body], name="row"))
    frame.attrs = {"source": str(path), "notes": notes}
    shown = {name: marks_shown(cells) for name, cells in columns.items()}
    in_file = set().union(*shown.values())
    marks = {
        name: decimal or _only(shown[name]) or _decimal_mark(frame, name, cells, in_file, delimiter)
        for name, cells in columns.items()
    }
    table = pd.DataFrame({name: _typed(cells, marks[name]) for name, cells in columns.items()}, frame.index)
    table.attrs = {**frame.attrs, "decimal_marks": marks}
    return table


def _only(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None


def _decimal_mark(
    frame: pd.DataFrame, name: str, cells: Sequence[Cell], in_file: set[str], delimiter: str | None
) -> str:
    """Settle what "1,234" means where its own column does not: by the rest of the file, or not at all."""
    doubtful = next((at for at, cell in enumerate(cells) if is_ambiguous(cell)), None)
    if doubtful is None:
        return _only(in_file) or POINT
    cell = as_text(cells[doubtful])
    if COMMA not in in_file and COMMA not in cell and delimiter != ";":
        return POINT
    values = readings(cell)
    if mark := _only(in_file) or (POINT if delimiter == COMMA and not in_file else None):
        other = "comma" if mark == POINT else "point"
        note = f"Read '{cell}' in {name} as {values[mark]:.15g}; if that is wrong, give --decimal {other}."
        frame.attrs["notes"].append(note)
        return mark
    raise InputError(
        f"{place(frame, frame.index[doubtful], name)}: '{cell}' could be {values[POINT]:.15g} or "
        f"{values[COMMA]:.15g}. Save the file without thousands separators, or say which decimal mark it "
        "uses: --decimal point or --decimal comma."
    )


def _typed(cells: Sequence[Cell], mark: str) -> NDArray[np.float64] | list[str | None]:
    values = {cell: readings(cell) for cell in set(cells) if not is_missing(cell)}
    if not all(values.values()):
        # In a column of names, "None" or "-" may be a name; only an empty cell or a usual NA is missing.
        mostly_numbers = sum(bool(values.get(cell)) for cell in cells) * 2 >= sum(c in values for c in cells)
        gone = {cell for cell in set(cells) - set(values) if mostly_numbers or _is_blank_name(cell)}
        return [None if cell in gone else as_text(cell) for cell in cells]
    numbers = {cell: found.get(mark, next(iter(found.values()))) for cell, found in values.items()}
    return np.array([numbers.get(cell, np.nan) for cell in cells], dtype=float)


def _is_blank_name(cell: Cell) -> bool:
    return as_text(cell).casefold() in ("", "na", "n/a", "#n/a", "nan", "null")


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    column = table.columns[0]
    seen: dict[str, object] = {}
    for row, cell in table[column].items():
        if pd.isna(cell):
            raise InputError(f"{place(table, row, column)}: the row has no label.")
        label = as_text(cell) if isinstance(cell, float) else str(cell)
        if label in seen:
            raise InputError(f"{place(table, row, column)}: '{label}' is also the label of row {seen[label]}.")
        seen[label] = row
    return table.drop(columns=column).set_axis(pd.Index(list(seen), name=column))
