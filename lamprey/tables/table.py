"""A table whose cells stay as typed until a column is asked for as labels or as numbers.

    table = open_table("streams.csv")
    table.find("larval area")                   # the heading, as "Larval_Area (ha)", or an error that lists them
    table.texts("stream")                       # labels as typed, "" where empty
    table.numbers("share")                      # floats, NaN where missing
    table.refuse("cost", costs < 0, "is negative.")  # raises for the first marked cell, if there is one

Every error is an `InputError` that names the file and, for a cell, its row and column. What is left out or assumed is
listed in `table.notes`. That list grows as columns are read, so show it to the user last.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import islice
from math import inf
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ca.errors import InputError, _suggestion, unknown_name
from lamprey.paths import StrPath
from lamprey.tables.cells import (
    COMMA,
    POINT,
    Cell,
    as_cell,
    as_text,
    is_ambiguous,
    is_missing,
    is_workbook,
    list_rows,
    marks_shown,
    may_be_pair,
    readings,
    sign_of,
    split_points,
    split_text,
    split_workbook,
)
from lamprey.tables.headings import (
    UNITS,
    YEAR,
    bare_key,
    is_compound,
    multiple_in,
    multiple_in_prose,
    name_key,
    split_unit,
    unit_among,
)
from lamprey.tables.layout import layout_of, name_twins
from lamprey.tables.text import MEGABYTE, decode, read_bytes
from lamprey.tables.times import is_time, read_times

MOST_TABLE_BYTES = 20 * MEGABYTE
MOST_TABLE_ROWS = 200_000
MOST_LISTED = 20
DECIMAL_MARKS = {"point": POINT, POINT: POINT, "comma": COMMA, COMMA: COMMA}
NO_NAME = ("", "na", "n/a", "#n/a", "nan", "null")
"""What is missing in a column of words, where "None" or "-" may be a name."""
UNNAMED = re.compile(r"column \d+|unnamed: \d+|\.\.\.\d+|x(\.\d)?|level 0|row labels", re.IGNORECASE)
"""What this reader, pandas, R and Excel's pivot tables call a column that has no header."""
NUMBERINGS = ("index", "row", "#", "no", "no.", "nr")

Where = Mapping[str, object]
"""Column -> a value, a range such as "1990..2005", or a list of these."""

_ERRORS: ContextVar[dict[str, str] | None] = ContextVar("errors", default=None)


@contextmanager
def gathering_errors() -> Iterator[dict[str, str]]:
    """Have `fail` keep its errors by their place, so that reading goes on and finds them all."""
    token = _ERRORS.set(errors := dict[str, str]())
    try:
        yield errors
    finally:
        _ERRORS.reset(token)


def fail(message: str, place: str = "") -> None:
    """Raise, unless errors are being gathered. A place's later errors only follow from its first."""
    if (errors := _ERRORS.get()) is None:
        raise InputError(message) from None
    errors.setdefault(place or message, message)


def has_failed(places: Iterable[str]) -> bool:
    errors = _ERRORS.get() or {}
    return bool(errors) and any(place in errors for place in places)


@dataclass(frozen=True)
class Table:
    """Methods take a column's name in any letter case, with or without its unit. Errors name the cell."""

    cells: pd.DataFrame
    """Indexed by each row's number in the file. A workbook's or a DataFrame's numbers are numbers already."""
    source: str
    notes: list[str]
    """What was left out or assumed. It grows as columns are read: show it to the user afterwards."""
    units: Mapping[str, str] = field(default_factory=dict)
    """From a row under the header."""
    captions: Mapping[str, str] = field(default_factory=dict)
    """The titles, comments and footnotes, by their places."""
    marks: Mapping[str, set[str]] = field(default_factory=dict)
    """The decimal marks that each column of a file is known to use."""
    delimiter: str | None = None
    has_flags: bool = False
    """Whether messages may advise --decimal."""
    row_word: str = "row"
    """What messages call a row. A table that has been turned has years, and GeoJSON has features."""

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def rows(self) -> pd.Index:
        return self.cells.index

    def only(self, kept: ArrayLike) -> Self:
        """Return the rows that a mask or a list of positions picks. The notes stay shared."""
        return replace(self, cells=self.cells.iloc[np.asarray(kept)])

    def with_columns(self, columns: Mapping[str, Any]) -> Self:
        return replace(self, cells=self.cells.assign(**{name: np.array(its, object) for name, its in columns.items()}))

    def without(self, columns: Iterable[str]) -> Self:
        return replace(self, cells=self.cells.drop(columns=list(columns)))

    def filled_down(self, column: str) -> Self:
        """Repeat a label that is given once for the rows under it. Where labels repeat, a blank is an omission."""
        labels = pd.Series(self.texts(column), dtype=object)
        is_blank = labels == ""
        if not is_blank.any() or is_blank[0] or (~is_blank & (labels == labels.shift())).any():
            return self
        self.note(f"Took an empty {column} to repeat the one above it: {self.list_rows(is_blank)}.")
        is_alone = np.all([np.equal(self.texts(other), "") for other in self.columns if other != column], axis=0)
        is_heading = is_alone & is_blank.shift(-1, fill_value=False)
        return self.with_columns({column: labels.mask(is_blank).ffill()}).only(~is_heading)

    def melted(self, cells: Mapping[str, Any], variable: str, value: str, labels: Mapping[str, str]) -> Self:
        """Replace some columns by a `variable` with their `labels`, and a `value` with their `cells`, row by row."""
        kept = self.without(cells).only(np.repeat(np.arange(len(self.rows)), len(cells)))
        stacked = np.array([*cells.values()], object).T.ravel()
        return kept.with_columns({variable: [labels[column] for column in cells] * len(self.rows), value: stacked})

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def place(self, row: Hashable, column: str) -> str:
        """Say where a cell is, for the start of a message."""
        return f"{self.source}, {self.row_word} {row}, column '{column}'"

    def list_rows(self, chosen: ArrayLike) -> str:
        return list_rows(self.rows[np.asarray(chosen)], word=self.row_word)

    def refuse(self, name: str, wrong: ArrayLike, problem: str, *, quotes_it: bool = True) -> None:
        """Raise for the first cell that a mask marks. `problem` goes on from the cell: "is negative."."""
        if not np.any(wrong):
            return
        texts = self.texts(column := self.find(name))
        for at in np.flatnonzero(wrong):
            text, place = texts[at], self.place(self.rows[at], column)
            shown = text if readings(text) else f"'{text}'" if text else "an empty cell"
            fail(f"{place}: {shown} {problem}" if quotes_it else f"{place}: {problem}", place)

    def named(self, *names: str, loosely: bool = False) -> list[str]:
        """Return the columns that have one of `names`. Failing those, or `loosely`, one may have a unit or a sign."""
        keys = set(map(name_key, names))
        whole = [column for column in self.columns if name_key(column) in keys]
        stems = {column: split_unit(column)[0] for column in self.columns}
        with_units = [column for column, stem in stems.items() if name_key(stem) in keys]
        with_signs = [column for column, stem in stems.items() if keys & {bare_key(stem), bare_key(column)}]
        return list(dict.fromkeys(whole + with_signs)) if loosely else whole or with_units or with_signs

    def match(self, *names: str) -> str | None:
        """Return the column that has one of `names`, if there is one. Several are an error."""
        found = list(names) if len(names) == 1 and names[0] in self.cells else self.named(*names)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {len(found)} columns are named '{names[0]}' or the like: "
                f"{', '.join(map(repr, found))}. Name one of them in full, or rename the others."
            )
        return found[0] if found else None

    def find(self, name: str) -> str:
        if (column := self.match(name)) is None:
            near = _suggestion(name, self.columns, cutoff=0.7)  # or "area" would be offered for "larvae"
            found = f"Its columns are: {', '.join(self.columns)}."
            raise InputError(f"{self.source}: the column '{name}' is missing.{near} {found}")
        return column

    def unit(self, name: str, expected: Iterable[str] = ()) -> str:
        """Return the unit in or under a header as typed, or "". An `expected` one may stand anywhere in it."""
        column, clear = self.find(name), [word for word in expected if len(word) > 1 and word != "in"]
        return self.units.get(column) or split_unit(column)[1] or unit_among(column, clear) or ""

    def texts(self, name: str) -> list[str]:
        """Return a column as typed, with "" for an empty cell."""
        return [as_text(cell) for cell in self._cells(self.find(name))]

    def labels(self, name: str) -> list[str]:
        """Return a column's distinct values, each as it is first typed."""
        labels = dict[str, str]()
        for text in dict.fromkeys(self.texts(name)):
            labels.setdefault(name_key(text), text)
        return [text for text in labels.values() if not is_missing(text)]

    def is_filled(self, name: str) -> NDArray[np.bool_]:
        return np.array([not is_missing(text) for text in self.texts(name)], bool)

    def years(self, name: str) -> list[list[str]]:
        """Return the years that each cell names, whatever else it says."""
        return [re.findall(YEAR, text) for text in self.texts(name)]

    def holds_numbers(self, name: str) -> bool:
        """Tell numbers, even with a stray word among them, from labels."""
        cells = [cell for cell in self._cells(self.find(name)) if not is_missing(cell)]
        return 2 * sum(bool(readings(cell)) for cell in cells) >= len(cells) > 0

    def numbers(self, name: str, *, ratios: bool = False) -> NDArray[np.float64]:
        """Return a column as numbers, NaN where missing. Only with `ratios` does every / divide."""
        column = self.find(name)
        if self.cells[column].dtype.kind in "iufb":
            return self.cells[column].to_numpy(dtype=float, na_value=np.nan)
        cells = self._cells(column)
        distinct = {cell: readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}

        def refuse(wrong: Iterable[Cell], problem: str) -> None:
            refused = set(wrong)
            for row, cell in zip(self.rows, cells, strict=True) if refused else ():
                if cell in refused:
                    fail(f"{self.place(row, column)}: '{as_text(cell)}' {problem}", self.place(row, column))
                    distinct.pop(cell, None)

        refuse(
            (cell for cell, found in distinct.items() if not found),
            "is not a number. Correct it, or leave the cell empty if the value is missing.",
        )
        if not ratios:
            refuse(filter(may_be_pair, distinct), "could be a fraction, a date or a pair. Write one number.")
        mark = self._decimal_mark(column, cells)
        values = {cell: found.get(mark, next(iter(found.values()))) for cell, found in distinct.items()}
        if (sign := next(filter(None, map(sign_of, distinct)), "")) and not ratios:
            unsigned = [cell for cell in distinct if not sign_of(cell) and sign == "%" and abs(values[cell]) > 1]
            unlike = [cell for cell in distinct if sign_of(cell) not in ("", sign)]
            refuse(unlike + unsigned, f"is not in {sign}, as others in its column are. Use one unit.")
        return np.array([values.get(cell, np.nan) for cell in cells], dtype=float)

    def amounts(self, name: str) -> NDArray[np.float64]:
        """Return counts or money, multiplied out if the header says "(thousands)" or the like."""
        column, multiple = self.find(name), multiple_in(self.unit(name))
        if multiple == 1:
            self._refuse_unit_in_caption(column, lambda caption: multiple_in_prose(caption)[0] != 1)
        if multiple != 1:
            self.note(f"Multiplied {column} by {multiple:,.0f}, as its unit says.")
        return self.numbers(column) * multiple

    def measures(self, name: str, sizes: Mapping[str, float], usual: str) -> NDArray[np.float64]:
        """Return a column in the `usual` unit, converted from the one of `sizes` that its header states."""
        column, stated = self.find(name), self.unit(name, sizes)
        unit = unit_among(stated, sizes)
        if is_compound(stated) if unit else unit_among(stated, UNITS):
            raise InputError(f"{self.source}, column '{column}': cannot turn '{stated}' into {usual}. Convert it.")
        if not unit:
            others = "|".join(each for each in sizes if sizes[each] != sizes[usual])
            self._refuse_unit_in_caption(column, lambda caption: re.search(rf"(\(|\bin )({others})(\)|\W*$)", caption))
        factor = sizes[unit or usual] / sizes[usual]
        if factor != 1:
            self.note(f"Converted {column} from {unit} to {usual}.")
        elif stated and not unit:
            self.note(f"Took {column} to be in {usual}, since '{stated}' is no known unit.")
        return self.numbers(column) * factor

    def _refuse_unit_in_caption(self, column: str, states_one: Callable[[str], object]) -> None:
        for place, caption in self.captions.items():
            if states_one(caption):
                raise InputError(
                    f"{self.source}, {place}: '{caption}' could give the unit of {column}. "
                    "Put each column's unit in its heading, in brackets."
                )

    def _cells(self, column: str) -> list[Cell]:
        cells = self.cells[column].tolist()
        return [cell if type(cell) is str else "" if pd.isna(cell) is True else as_cell(cell) for cell in cells]

    def _decimal_mark(self, column: str, cells: list[Cell]) -> str:
        """Settle what "1,234" means: by its own column, by the rest of the file, or not at all."""
        own, in_file = self.marks.get(column, {POINT}), set[str]().union(*self.marks.values())
        if len(own) == 1:
            return min(own)
        cell = as_text(next(filter(is_ambiguous, cells), ""))
        if not cell or (COMMA not in in_file and COMMA not in cell and self.delimiter != ";"):
            return POINT
        values = readings(cell)
        if len(in_file) == 1 or (self.delimiter in (COMMA, None) and not in_file):
            mark = min(in_file, default=POINT)
            other = "comma" if mark == POINT else "point"
            remedy = f"give --decimal {other}" if self.has_flags else "use one decimal mark and no separators"
            self.note(f"Read '{cell}' in {column} as {values[mark]:.15g}; if that is wrong, {remedy}.")
            return mark
        remedy = "give --decimal point or --decimal comma" if self.has_flags else "add a decimal place"
        raise InputError(
            f"{self.place(self.rows[cells.index(cell)], column)}: '{cell}' could be {values[POINT]:.15g} or "
            f"{values[COMMA]:.15g}. Save the file without thousands separators, or {remedy}."
        )


TableSource: TypeAlias = StrPath | pd.DataFrame | Table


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
        known = source.attrs
        marks = {name: {mark} for name, mark in known.get("decimal_marks", {}).items()}
        cells = source.set_axis(name_twins(list(map(str, source.columns))), axis="columns")
        name, notes = known.get("source", "the table"), [*known.get("notes", ())]
        table = Table(cells, name, notes, known.get("units", {}), known.get("captions", {}), marks)
    else:
        table = _read_file(source, sheet, DECIMAL_MARKS.get(decimal or ""), encoding, has_flags, is_expected)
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


def _read_file(
    path: StrPath,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    has_flags: bool,
    is_expected: Callable[[str], bool],
) -> Table:
    data, source = read_bytes(path, MOST_TABLE_BYTES), str(path)
    notes: list[str] = []
    delimiter, captions = None, {}
    if is_workbook(data):
        remedy = "choose another with --sheet" if has_flags else "to read another, move it to the front"
        captions["the name of its sheet"], rows = split_workbook(data, source, sheet, notes, remedy)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet '{sheet}'.")
    elif re.match(r'\s*{\s*"', text := decode(data, source, notes.append, encoding)):
        names, rows = split_points(text, source, notes)
        cells = pd.DataFrame([row.cells for row in rows], [row.number for row in rows], names, dtype=object)
        return Table(cells.rename_axis("row"), source, notes, row_word="feature")
    else:
        delimiter, found = split_text(text, source)
        rows = list(islice(found, MOST_TABLE_ROWS + 1))
    if len(rows) > MOST_TABLE_ROWS:
        raise InputError(f"{path} has more rows than the limit of {MOST_TABLE_ROWS:,}.")
    layout = layout_of(rows, source, notes, is_expected)
    cells = pd.DataFrame(layout.columns, pd.Index(layout.rows, name="row"), dtype=object)
    marks = {name: {decimal} if decimal else marks_shown(its) for name, its in layout.columns.items()}
    return Table(cells, source, notes, layout.units, captions | layout.captions, marks, delimiter, has_flags)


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
