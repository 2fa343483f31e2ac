"""A table whose cells stay as typed until a column is asked for as labels or as numbers."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ca.errors import InputError, _suggestion
from lamprey.notes import _fail, list_rows
from lamprey.tables.names import UNITS, bare_key, is_compound, multiple_in, name_key, split_unit, unit_among
from lamprey.tables.numbers import COMMA, POINT, Cell, as_text, is_ambiguous, is_missing, may_be_pair, readings, sign_of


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
            _fail(f"{place}: {shown} {problem}" if quotes_it else f"{place}: {problem}", place)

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
        found = [name for name in names[:1] if name in self.cells and not names[1:]] or self.named(*names)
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
            for cell in list(wrong):
                for place in (
                    self.place(row, column) for row, its in zip(self.rows, cells, strict=True) if its == cell
                ):
                    _fail(f"{place}: '{as_text(cell)}' {problem}", place)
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

    def amounts(self, name: str) -> NDArray[np.float64]:
        """Return counts or money, multiplied out if the header says "(thousands)" or the like."""
        if (multiple := multiple_in(self.unit(name))) != 1:
            self.note(f"Multiplied {self.find(name)} by {multiple:,.0f}, as its unit says.")
        return self.numbers(name) * multiple

    def measures(self, name: str, sizes: Mapping[str, float], usual: str) -> NDArray[np.float64]:
        """Return a column in the `usual` unit, converted from the one of `sizes` that its header states."""
        column, stated = self.find(name), self.unit(name, sizes)
        unit = unit_among(stated, sizes)
        if is_compound(stated) if unit else unit_among(stated, UNITS):
            raise InputError(f"{self.source}, column '{column}': cannot turn '{stated}' into {usual}. Convert it.")
        factor = sizes[unit or usual] / sizes[usual]
        if factor != 1:
            self.note(f"Converted {column} from {unit} to {usual}.")
        elif stated and not unit:
            self.note(f"Took {column} to be in {usual}, since '{stated}' is no known unit.")
        return self.numbers(column) * factor

    def _cells(self, column: str) -> list[Cell]:
        return [cell if type(cell) is str else _plain(cell) for cell in self.cells[column].tolist()]

    def _decimal_mark(self, column: str, cells: list[Cell]) -> str:
        """Settle what "1,234" means: by its own column, by the rest of the file, or not at all."""
        own, in_file = self.marks.get(column, {POINT}), set[str]().union(*self.marks.values())
        if len(own) == 1:
            return min(own)
        cell = as_text(next(filter(is_ambiguous, cells), ""))
        if not cell or (COMMA not in in_file and COMMA not in cell and self.delimiter != ";"):
            return POINT
        values = readings(cell)
        if len(in_file) == 1 or (self.delimiter == COMMA and not in_file):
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


def _plain(cell: Any) -> Cell:
    return "" if pd.isna(cell) is True else cell if isinstance(cell, float) else str(cell)
