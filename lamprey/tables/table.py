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
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ca.errors import InputError, suggestion
from lamprey.arguments import StrPath
from lamprey.notes import warn
from lamprey.tables.cells import (
    COMMA,
    POINT,
    Cell,
    as_cell,
    as_text,
    is_missing,
    list_rows,
    may_be_pair,
    readings,
    sign_of,
)
from lamprey.tables.headings import UNITS, multiple_in, multiple_in_prose, name_key, split_unit, unit_among
from lamprey.tables.text import MEGABYTE

MOST_TABLE_BYTES = 20 * MEGABYTE
MOST_TABLE_ROWS = 200_000
NEGATIVE = "is negative. If it marks a missing value, leave the cell empty."

Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]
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


@dataclass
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

    # Rows and columns

    def only(self, kept: ArrayLike) -> Self:
        """Return a copy with the rows that a mask or a list of positions picks. The notes stay shared."""
        return replace(self, cells=self.cells.iloc[np.asarray(kept)])

    def without(self, columns: Iterable[str]) -> Self:
        return replace(self, cells=self.cells.drop(columns=list(columns)))

    def put(self, column: str, cells: ArrayLike) -> None:
        self.cells = self.cells.assign(**{column: np.array(cells, object)})

    def empty(self, column: str, chosen: Mask) -> None:
        self.put(column, np.where(chosen, "", self.cells[column].astype(object)))

    def leave_out(self, chosen: ArrayLike, why: str) -> None:
        """Drop the rows that a mask marks, with a note that lists them."""
        self.note(why, chosen)
        self.cells = self.cells[np.logical_not(chosen)]

    # Notes and errors

    def note(self, sentence: str, about: ArrayLike | None = None) -> None:
        """A sentence that is `about` the rows that a mask marks ends with their numbers, and needs at least one."""
        if about is not None:
            sentence = f"{sentence}: {list_rows(self.rows[np.asarray(about, bool)], word=self.row_word)}."
        if sentence not in self.notes and (about is None or np.any(about)):
            self.notes.append(sentence)

    def give_notes(self, unused: Sequence[str]) -> None:
        """Warn of all that was left out or assumed, and name the columns that were passed over."""
        if unused:
            self.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
        for note in self.notes:
            warn(f"{self.source}: {note}")

    def place(self, row: Hashable, column: str) -> str:
        """Say where a cell is, for the start of a message."""
        return f"{self.source}, {self.row_word} {row}, column '{column}'"

    def cell(self, at: int, column: str) -> str:
        """Say where a cell is and what it holds, for the start of a message."""
        value = self.cells[column].iloc[at]
        text = "" if pd.isna(value) is True else as_text(as_cell(value))
        shown = text if readings(text) else f"'{text}'" if text else "an empty cell"
        return f"{self.place(self.rows[at], column)}: {shown}"

    def refuse(self, name: str, wrong: ArrayLike, problem: str) -> None:
        """Raise for the first cell that a mask marks. `problem` goes on from the cell: "is negative."."""
        for at in np.flatnonzero(wrong).tolist():
            fail(f"{self.cell(at, column := self.find(name))} {problem}", self.place(self.rows[at], column))

    def refuse_repeats(self, name: str, keys: Iterable[Hashable], problem: str) -> Mask:
        """Mark the first row of each key, and refuse the others. In `problem`, {row} is that first row."""
        first: dict[Hashable, int] = {}
        for at, key in enumerate(keys):
            if (earlier := first.setdefault(key, at)) != at:
                self.only([at]).refuse(name, True, problem.replace("{row}", f"{self.row_word} {self.rows[earlier]}"))
        return np.isin(np.arange(len(self.rows)), list(first.values()))

    # Headings

    def named(self, *names: str) -> list[str]:
        """Return the columns that have one of `names`. Failing those, one may have a unit, or a sign as in "Cost $"."""
        keys = set(map(name_key, names))
        whole = [column for column in self.columns if name_key(column) in keys]
        stems = {column: re.sub(r"[#*$€£%°:?†]", " ", split_unit(column)[0]) for column in self.columns}
        return whole or [column for column, stem in stems.items() if name_key(stem) in keys]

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
            near = suggestion(name, self.columns, cutoff=0.7)  # or "area" would be offered for "larvae"
            found = f"Its columns are: {', '.join(self.columns)}."
            raise InputError(f"{self.source}: the column '{name}' is missing.{near} {found}")
        return column

    def unit(self, name: str, expected: Iterable[str] = ()) -> str:
        """Return the unit in or under a header as typed, or "". An `expected` one may stand anywhere in it."""
        column, clear = self.find(name), [word for word in expected if len(word) > 1 and word != "in"]
        return self.units.get(column) or split_unit(column)[1] or unit_among(column, clear) or ""

    # Cells

    def texts(self, name: str) -> list[str]:
        """Return a column as typed, with "" for an empty cell."""
        return [as_text(cell) for cell in self._cells(self.find(name))]

    def labels(self, name: str) -> list[str]:
        """Return a column's distinct values, each as it is first typed."""
        labels = dict[str, str]()
        for text in dict.fromkeys(self.texts(name)):
            labels.setdefault(name_key(text), text)
        return [text for text in labels.values() if not is_missing(text)]

    def is_filled(self, name: str) -> Mask:
        return np.array([not is_missing(text) for text in self.texts(name)], bool)

    def matches(self, name: str, pattern: str) -> Mask:
        """Mark the cells that a pattern matches as a whole, in any letter case."""
        return np.array([bool(re.fullmatch(pattern, text, re.IGNORECASE)) for text in self.texts(name)], bool)

    def has_percent_signs(self, name: str) -> bool:
        return any("%" in text for text in self.texts(name))

    def holds_numbers(self, name: str) -> bool:
        """Tell numbers, even with a stray word among them, from labels."""
        cells = [cell for cell in self._cells(self.find(name)) if not is_missing(cell)]
        return 2 * sum(bool(readings(cell)) for cell in cells) >= len(cells) > 0

    def numbers(self, name: str, *, ratios: bool = False) -> Numbers:
        """Return a column as numbers, NaN where missing. Only with `ratios` does every / divide."""
        column = self.find(name)
        if self.cells[column].dtype.kind in "iufb":
            return self.cells[column].to_numpy(dtype=float, na_value=np.nan)
        cells = self._cells(column)
        distinct = {cell: readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}

        def refuse(wrong: Iterable[Cell], problem: str) -> None:
            if refused := set(wrong):
                self.refuse(column, [cell in refused for cell in cells], problem)
            for cell in refused:
                del distinct[cell]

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

    def amounts(self, name: str) -> Numbers:
        """Return counts or money, multiplied out if the header says "(thousands)" or the like."""
        column, multiple = self.find(name), multiple_in(self.unit(name))
        if multiple == 1:
            self._refuse_unit_in_caption(column, lambda caption: multiple_in_prose(caption) != 1)
        else:
            self.note(f"Multiplied {column} by {multiple:,.0f}, as its unit says.")
        return self.numbers(column) * multiple

    def measures(self, name: str, sizes: Mapping[str, float], usual: str) -> Numbers:
        """Return a column in the `usual` unit, converted from the one of `sizes` that its header states."""
        column, stated = self.find(name), self.unit(name, sizes)
        unit = unit_among(stated, sizes)
        is_compound = re.search(r"(?i)(?<![a-z])\d|/|\b(per|log|log10|ln)\b", stated) or multiple_in(stated) != 1
        if is_compound if unit else unit_among(stated, UNITS):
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
        cell = next((as_text(cell) for cell in cells if len(set(readings(cell).values())) > 1), "")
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
