"""The one reader of users' tables: CSV, TSV, xlsx or the points of GeoJSON, however they were saved.

`open_table` finds the header and the data, and returns a `Table`. Its cells stay as typed until a column is
asked for in a role:

    table = open_table("streams.csv")
    table.rows                                  # each row's number in the file
    table.find("larval area")                   # the header, as "Larval_Area (ha)", or an error that lists them
    table.match("cost", "price")                # the header that has one of these names, or None
    table.unit("larval area")                   # "ha", from the header or a row of units; "" if none
    table.texts("stream")                       # labels as typed, "" where empty
    table.numbers("share")                      # floats, NaN where missing
    table.amounts("cost")                       # the same, multiplied out under "Cost (thousands)"
    table.measures("larval area", SQUARE_METRES, "m2")  # the same, converted; `names` has the units
    read_times(table, time_column(table))       # from `times`: dates and seasons in years
    table.refuse("cost", costs < 0, "is negative.")  # raises for the first marked cell, if there is one
    table.only(costs > 0)                       # some of the rows

Every error is an `InputError` that names the file and, for a cell, its row and column. Titles, comments,
footnotes and summary rows (Total, Mean) are left out and listed in `table.notes`. That list grows as columns
are read, so show it to the user last. `read_table` gives the same table as a DataFrame.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import pandas as pd

from ca.errors import InputError
from lamprey.paths import StrPath
from lamprey.tables._geojson import points_table
from lamprey.tables._tidy import MOST_ROWS, row_numbers, without
from lamprey.tables.columns import Table
from lamprey.tables.filters import Where, keep_rows
from lamprey.tables.layout import header_and_body, name_twins
from lamprey.tables.numbers import COMMA, POINT, is_missing, marks_shown, may_be_pair, readings
from lamprey.tables.rows import split_text
from lamprey.tables.text import MEGABYTE, WINDOWS_CODE_PAGE, decode, detect_encoding, read_bytes
from lamprey.tables.workbook import is_workbook, split_workbook, visible_sheets

MOST_TABLE_BYTES = 20 * MEGABYTE
MOST_TABLE_ROWS = MOST_ROWS
DECIMAL_MARKS = {"point": POINT, POINT: POINT, "comma": COMMA, COMMA: COMMA}
NO_NAME = ("", "na", "n/a", "#n/a", "nan", "null")
"""What is missing in a column of words, where "None" or "-" may be a name."""

TableSource: TypeAlias = StrPath | pd.DataFrame | Table


def open_table(
    source: TableSource,
    where: Where | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    has_flags: bool = False,
) -> Table:
    """Return a table's rows of data with their cells as typed. The arguments are those of `read_table`.

    Only with `has_flags` do messages advise --sheet, --decimal and --encoding.
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark is 'point' or 'comma', not '{decimal}'.")
    if isinstance(source, Table):
        table = replace(source, notes=list(source.notes))
    elif isinstance(source, pd.DataFrame):
        known = source.attrs
        marks = {name: {mark} for name, mark in known.get("decimal_marks", {}).items()}
        cells = source.set_axis(name_twins(list(map(str, source.columns))), axis="columns")
        table = Table(cells, known.get("source", "the table"), [*known.get("notes", ())], known.get("units", {}), marks)
    else:
        table = _read_file(source, sheet, DECIMAL_MARKS.get(decimal or ""), encoding, has_flags)
    return keep_rows(table, where or {})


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
    r"""Read a table with a header. A column of numbers becomes floats; any other stays text.

    Args:
        path: A CSV, TSV or xlsx file. A DataFrame is only filtered and checked.
        where: Column -> the value to keep, a range such as "1990..2005", or a list of these.
        numbers: Columns in which text is an error, reported with its row and column.
        row_labels: Make the first column the index, and require numbers in all others.
        sheet: The sheet of a workbook; by default the first that holds a table.
        decimal: "point" or "comma", for a file that does not show which it uses.
        encoding: For a file that is not in Unicode or Windows-1252.

    Returns:
        The rows of data, indexed by their numbers in the file. `attrs["notes"]` says which rows were left out and
        what was assumed: show these to the user.

    Examples:
        >>> with open("streams.csv", "w") as file:
        ...     print("stream;area", "Black;12,5", "Mill;7,0", "Total;19,5", sep="\n", file=file)
        >>> lamprey.read_table("streams.csv")
            stream  area
        row
        2    Black  12.5
        3     Mill   7.0
    """
    whole = open_table(path, sheet=sheet, decimal=decimal, encoding=encoding, has_flags=True)
    table = keep_rows(without_row_numbers(whole) if row_labels else whole, where or {})
    frame, asked = table.cells.copy(), table.columns[1:] if row_labels else list(map(table.find, numbers))
    for column in table.columns[row_labels:]:
        if column in asked or (not isinstance(path, pd.DataFrame) and _all_numbers(whole.texts(column))):
            frame[column] = table.numbers(column, ratios=True)
        elif not isinstance(path, pd.DataFrame):
            frame[column] = _words(table, column)
    if row_labels:
        frame = frame.iloc[:, 1:].set_axis(pd.Index(_row_labels(table), name=table.columns[0]))
    frame.attrs |= {"source": table.source, "notes": table.notes, "units": dict(table.units)}
    if table.marks:
        frame.attrs["decimal_marks"] = {name: max(marks, default=POINT) for name, marks in table.marks.items()}
    return frame


def sheets_of(source: TableSource) -> list[str]:
    """Name the visible sheets that hold anything, if the source is a workbook."""
    if isinstance(source, Table | pd.DataFrame) or not str(source).casefold().endswith((".xlsx", ".xlsm")):
        return []
    return visible_sheets(data, str(source)) if is_workbook(data := read_bytes(source, MOST_TABLE_BYTES)) else []


def without_row_numbers(table: Table) -> Table:
    """Drop them where a column of words follows, which then has the labels."""
    numbers = row_numbers(table)
    if not numbers or table.holds_numbers(table.columns[len(numbers)]):
        return table
    table.note(f"Skipped as the numbers of the rows: {', '.join(numbers)}.")
    return without(table, numbers)


def _read_file(path: StrPath, sheet: str | None, decimal: str | None, encoding: str | None, has_flags: bool) -> Table:
    data, source = read_bytes(path, MOST_TABLE_BYTES), str(path)
    notes: list[str] = []
    if re.match(rb'(\xef\xbb\xbf)?\s*{\s*"', data):
        return Table(points_table(decode(data, source, encoding), source, notes), source, notes, row_word="feature")
    if is_workbook(data):
        delimiter, found = None, iter(split_workbook(data, source, sheet, notes, has_flags))
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet '{sheet}'.")
    else:
        if encoding is None and detect_encoding(data) == WINDOWS_CODE_PAGE:
            remedy = "give --encoding" if has_flags else "save the file as UTF-8"
            notes.append(f"Not Unicode, so read as Windows-1252; if letters look wrong, {remedy}.")
        delimiter, found = split_text(decode(data, source, encoding), source)
    rows = list(islice(found, MOST_TABLE_ROWS + 1))
    if len(rows) > MOST_TABLE_ROWS:
        raise InputError(f"{path} has more rows than the limit of {MOST_TABLE_ROWS:,}.")
    cells, units = header_and_body(rows, source, notes)
    marks = {name: {decimal} if decimal else marks_shown(cells[name].tolist()) for name in cells}
    return Table(cells, source, notes, units, marks, delimiter, has_flags)


def _all_numbers(texts: list[str]) -> bool:
    """Unasked, a / divides only in a simple fraction among other numbers: 5/6 may as well be a date."""
    filled = {text for text in texts if not is_missing(text)}
    all_slashed = bool(filled) and all("/" in text for text in filled)
    return not all_slashed and all(readings(text) and not may_be_pair(text) for text in filled)


def _words(table: Table, column: str) -> list[str | None]:
    is_gone = is_missing if table.holds_numbers(column) else lambda text: text.casefold() in NO_NAME
    return [None if is_gone(text) else text for text in table.texts(column)]


def _row_labels(table: Table) -> list[str]:
    column = table.columns[0]
    seen: dict[str, object] = {}
    for row, label in zip(table.rows, table.texts(column), strict=True):
        if not label:
            raise InputError(f"{table.place(row, column)}: the row has no label.")
        if label in seen:
            raise InputError(f"{table.place(row, column)}: '{label}' is also the label of row {seen[label]}.")
        seen[label] = row
    return list(seen)
