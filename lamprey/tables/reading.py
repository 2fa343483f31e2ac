"""From a file or a DataFrame to a `Table` of the rows that are wanted, and on to a DataFrame for Python's users."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from math import inf

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name
from lamprey.arguments import StrPath
from lamprey.tables.cells import (
    COMMA,
    POINT,
    is_missing,
    is_workbook,
    marks_shown,
    may_be_pair,
    readings,
    split_points,
    split_text,
    split_workbook,
)
from lamprey.tables.headings import YEAR, name_key
from lamprey.tables.layout import layout_of, name_twins
from lamprey.tables.table import MOST_TABLE_BYTES, MOST_TABLE_ROWS, Table, TableSource, Where
from lamprey.tables.text import decode, read_bytes
from lamprey.tables.times import is_time, read_times

MOST_LISTED = 20
DECIMAL_MARKS = {"point": POINT, POINT: POINT, "comma": COMMA, COMMA: COMMA}
NO_NAME = ("", "na", "n/a", "#n/a", "nan", "null")
"""What is missing in a column of words, where "None" or "-" may be a name."""
UNNAMED = re.compile(r"column \d+|unnamed: \d+|\.\.\.\d+|x(\.\d)?|level 0|row labels", re.IGNORECASE)
"""What this reader, pandas, R and Excel's pivot tables call a column that has no header."""
NUMBERINGS = ("index", "row", "#", "no", "no.", "nr")


def open_table(
    source: TableSource,
    where: Where | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    has_flags: bool = False,
    is_expected: Callable[[str], bool] = is_time,
) -> Table:
    """Return a table's rows of data with their cells as typed. The arguments are those of `read_table`.

    Only with `has_flags` do messages advise --sheet and --decimal. `is_expected` tells a heading by
    which the header can be found among titles.
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark is 'point' or 'comma', not '{decimal}'.")
    if isinstance(source, Table | pd.DataFrame):
        table = replace(source, notes=list(source.notes)) if isinstance(source, Table) else _from_frame(source)
        return keep_rows(table, where or {})
    data, name, notes = read_bytes(source, MOST_TABLE_BYTES), str(source), list[str]()
    delimiter, captions = None, {}
    if is_workbook(data):
        remedy = "choose another with --sheet" if has_flags else "to read another, move it to the front"
        captions["the name of its sheet"], rows = split_workbook(data, name, sheet, notes, remedy)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'.")
    elif re.match(r'\s*{\s*"', text := decode(data, name, notes.append, encoding)):
        names, rows = split_points(text, name, notes)
        cells = pd.DataFrame([row.cells for row in rows], [row.number for row in rows], names, dtype=object)
        return keep_rows(Table(cells.rename_axis("row"), name, notes, row_word="feature"), where or {})
    else:
        delimiter, found = split_text(text, name)
        rows = list(islice(found, MOST_TABLE_ROWS + 1))
    if len(rows) > MOST_TABLE_ROWS:
        raise InputError(f"{name} has more rows than the limit of {MOST_TABLE_ROWS:,}.")
    layout = layout_of(rows, name, notes, is_expected)
    cells = pd.DataFrame(layout.columns, pd.Index(layout.rows, name="row"), dtype=object)
    marks = {each: {DECIMAL_MARKS[decimal]} if decimal else marks_shown(its) for each, its in layout.columns.items()}
    table = Table(cells, name, notes, layout.units, captions | layout.captions, marks, delimiter, has_flags)
    return keep_rows(table, where or {})


def _from_frame(frame: pd.DataFrame) -> Table:
    """One that `read_table` made still knows its file."""
    known, cells = frame.attrs, frame.set_axis(name_twins(list(map(str, frame.columns))), axis="columns")
    marks = {name: {mark} for name, mark in known.get("decimal_marks", {}).items()}
    name, notes = known.get("source", "the table"), [*known.get("notes", ())]
    return Table(cells, name, notes, known.get("units", {}), known.get("captions", {}), marks)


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
    frame.attrs["captions"] = dict(table.captions)
    if table.marks:
        frame.attrs["decimal_marks"] = {name: max(marks, default=POINT) for name, marks in table.marks.items()}
    return frame


def row_numbers(table: Table) -> list[str]:
    """Return the first columns, as far as they only number the rows, as R and pandas write them."""
    found, numberings = [], set(NUMBERINGS) - ({"row"} if table.named("column") else set())
    for column in table.columns[:-1]:
        texts = [text.removesuffix(".0") for text in table.texts(column)]
        if not (all(text.isdecimal() for text in texts) and len(set(texts)) == len(texts)):
            break
        numbers, key = sorted(map(int, texts)), name_key(column)
        counts_up = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
        are_years = all(re.fullmatch(YEAR, text) for text in texts)
        if not ((UNNAMED.fullmatch(key) and not are_years) or (key in numberings and counts_up)):
            break
        found.append(column)
    return found


def without_row_numbers(table: Table) -> Table:
    """Drop them where a column of words follows, which then has the labels."""
    numbers = row_numbers(table)
    if not numbers or table.holds_numbers(table.columns[len(numbers)]):
        return table
    table.note(f"Skipped as the numbers of the rows: {', '.join(numbers)}.")
    return table.without(numbers)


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
    labels = pd.Series(table.texts(column))
    table.refuse(column, labels == "", "leaves the row with no label.")
    table.refuse(column, labels.duplicated(), "is also the label of an earlier row.")
    return labels.tolist()


def keep_rows(table: Table, where: Where) -> Table:
    """Return the rows that meet every condition, with a note of how many each one kept."""
    for name, wanted in where.items():
        column = table.find(name)
        choices = [str(one).strip() for one in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        kept = np.zeros(len(table.rows), dtype=bool)
        for choice in choices:
            kept |= _matches(table, column, choice)
        table.note(f"Kept {kept.sum()} of {len(kept)} rows, where {column} is {' or '.join(choices)}.")
        if (blank := ~table.is_filled(column) & ~kept).any():
            table.note(f"Left out for having no {column}: {table.list_rows(blank)}.")
        table = table.only(kept)
    return table


def _matches(table: Table, column: str, choice: str) -> NDArray[np.bool_]:
    texts = table.texts(column)
    found = np.array([_folded(text) == _folded(choice) for text in texts], dtype=bool)
    if (number := _number(choice)) is not None:
        equal = np.array([_number(text) == number for text in texts], dtype=bool)
        if not found.any():
            found = equal
        found |= np.array([text.removesuffix(".0") == choice.removesuffix(".0") for text in texts], dtype=bool)
        if (others := equal & ~found).any():  # 1.1 and 1.10 may be two labels
            table.note(f"Left out for writing {choice} in another way: {table.list_rows(others)}.")
    start, dots, end = choice.partition("..")
    low, high = _number(start) if start else -inf, _number(end) if end else inf
    if not found.any() and dots and low is not None and high is not None:
        values = read_times(table, column).values
        found = (low <= values) & (values <= high)
    if not found.any():
        held = list(dict.fromkeys(filter(None, texts)))
        shown = held[:MOST_LISTED] + ["..."] * (len(held) > MOST_LISTED)
        raise InputError(f"{table.source}: no row matches: {unknown_name(f'{column} value', choice, shown)}")
    return found


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _number(text: str) -> float | None:
    return None if "/" in text else next(iter(readings(text).values()), None)
