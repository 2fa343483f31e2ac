"""From a file or a DataFrame to a `Table` of the rows that are wanted, and on to a DataFrame for Python's users."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from math import inf

import numpy as np
import pandas as pd

from ca.errors import InputError, unknown_name
from lamprey.arguments import StrPath
from lamprey.tables import cells
from lamprey.tables.cells import COMMA, POINT, is_missing, may_be_pair, readings
from lamprey.tables.headings import YEAR, name_key
from lamprey.tables.layout import name_twins, table_of
from lamprey.tables.table import MOST_TABLE_BYTES, MOST_TABLE_ROWS, Mask, Table, TableSource, Where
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
    if isinstance(source, Table):
        table = replace(source, notes=list(source.notes))
    elif isinstance(source, pd.DataFrame):
        table = _from_frame(source)
    else:
        table = _from_file(source, sheet, encoding, has_flags, is_expected)
        if decimal:
            table.marks = {column: {DECIMAL_MARKS[decimal]} for column in table.marks}
    keep_rows(table, where or {})
    return table


def _from_file(
    path: StrPath, sheet: str | None, encoding: str | None, has_flags: bool, is_expected: Callable[[str], bool]
) -> Table:
    data, name, notes = read_bytes(path, MOST_TABLE_BYTES), str(path), list[str]()
    delimiter, captions = None, {}
    if cells.is_workbook(data):
        captions["the name of its sheet"], rows = cells.split_workbook(data, name, notes, sheet, has_flags=has_flags)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'.")
    elif re.match(r'\s*{\s*"', text := decode(data, name, notes.append, encoding)):
        from lamprey.tables.geojson import points_in  # other tables do not wait for Shapely

        points = points_in(text, name, notes)
        frame = pd.DataFrame(points.values(), pd.Index(points, name="row"), dtype=object)
        return Table(frame.where(frame.notna(), ""), name, notes, row_word="feature")
    else:
        delimiter, found = cells.split_text(text, name)
        rows = list(islice(found, MOST_TABLE_ROWS + 1))
    if len(rows) > MOST_TABLE_ROWS:
        raise InputError(f"{name} has more rows than the limit of {MOST_TABLE_ROWS:,}.")
    table = table_of(rows, name, notes, is_expected)
    table.marks = {column: cells.marks_shown(table.cells[column]) for column in table.columns}
    return replace(table, captions={**captions, **table.captions}, delimiter=delimiter, has_flags=has_flags)


def _from_frame(frame: pd.DataFrame) -> Table:
    """One that `read_table` made still knows its file."""
    known, named = frame.attrs, frame.set_axis(name_twins(list(map(str, frame.columns))), axis="columns")
    marks = {name: {mark} for name, mark in known.get("decimal_marks", {}).items()}
    name, notes = known.get("source", "the table"), [*known.get("notes", ())]
    return Table(named, name, notes, known.get("units", {}), known.get("captions", {}), marks)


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
    table = replace(without_row_numbers(whole) if row_labels else whole)
    keep_rows(table, where or {})
    frame, asked = table.cells.copy(), table.columns[1:] if row_labels else list(map(table.find, numbers))
    for column in table.columns[row_labels:]:
        if column in asked or (not isinstance(path, pd.DataFrame) and _all_numbers(whole.texts(column))):
            frame[column] = table.numbers(column, ratios=True)
        elif not isinstance(path, pd.DataFrame):
            frame[column] = _words(table, column)
    if row_labels:
        frame = frame.iloc[:, 1:].set_axis(pd.Index(_row_labels(table), name=table.columns[0]))
    frame.attrs |= {"source": table.source, "notes": table.notes, "units": table.units, "captions": table.captions}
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


def keep_rows(table: Table, where: Where) -> None:
    """Keep the rows that meet every condition, with a note of how many each one kept."""
    for name, wanted in where.items():
        column = table.find(name)
        choices = [str(one).strip() for one in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        kept = np.zeros(len(table.rows), dtype=bool)
        for choice in choices:
            kept |= _matches(table, column, choice)
        table.note(f"Kept {kept.sum()} of {len(kept)} rows, where {column} is {' or '.join(choices)}.")
        table.note(f"Left out for having no {column}", ~table.is_filled(column) & ~kept)
        table.cells = table.cells[kept]


def _matches(table: Table, column: str, choice: str) -> Mask:
    texts = table.texts(column)
    found = np.array([_folded(text) == _folded(choice) for text in texts], dtype=bool)
    if (number := _number(choice)) is not None:
        equal = np.array([_number(text) == number for text in texts], dtype=bool)
        is_alike = table.matches(column, re.escape(choice.removesuffix(".0")) + r"(\.0)?")
        found = (found if found.any() else equal) | is_alike
        table.note(f"Left out for writing {choice} in another way", equal & ~found)  # 1.1 and 1.10 may be two labels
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
