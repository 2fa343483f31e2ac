"""What reading a lake's streams, treatments and record share: finding the sheet, and choosing the rows that count."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from shlex import quote
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name
from ca.parameters.declaring import declared
from ca.parameters.lake import Stream
from lamprey.notes import warn
from lamprey.tables import _counting as counting
from lamprey.tables import _tidy as tidy
from lamprey.tables.columns import Table
from lamprey.tables.filters import Where, keep_rows
from lamprey.tables.names import SQUARE_METRES, name_key, unguarded, unit_among
from lamprey.tables.tables import TableSource, open_table, sheets_of
from lamprey.words import listed

NAMES = next((key, *note.synonyms) for key, _, note in declared(Stream) if key == "name")
MOST_LISTED = 8
MOST_UNKNOWN = 200
SHEET_WORDS = {
    "streams": re.compile(r"\b(streams|rivers|tributaries|stream (list|table|data))\b"),
    "treatments": re.compile(r"\b(treatments?|history)\b"),
    "record": re.compile(r"\b(record|counts|adults?|index)\b"),
    "surveys": re.compile(r"\bsurveys?\b"),
}


class TableFile(NamedTuple):
    """A table, and what its user has said about reading it."""

    source: TableSource
    where: Where | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore: Sequence[str] = ()
    """Columns that mean nothing to the model."""
    section: str = ""
    """Of the scenario that names it. Without one, those things are said with flags or arguments."""


class Role(NamedTuple):
    name: str
    fits: Callable[[Table], object]
    """Whether a table has the columns of this role."""
    merged: Callable[[Table], Iterable[str]] = lambda _: ()
    """The columns in which a label may be given once for several rows."""


LakeSource = TableSource | TableFile


@dataclass
class LakeTable:
    """The rows of one lake, and which columns have been put to use."""

    table: Table
    file: TableFile
    used: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, source: LakeSource, role: Role, lake: str = "") -> "LakeTable":
        """`lake` is the scenario's `streams.lake`."""
        file = source if isinstance(source, TableFile) else TableFile(source)
        table = _sheet_for(file, role, lake)
        if ignored := list(map(table.find, file.ignore)):
            table.note(f"Ignored, as asked: {', '.join(ignored)}.")
        if numbers := tidy.row_numbers(table):
            table.note(f"Skipped as the numbers of the rows: {', '.join(numbers)}.")
        table = tidy.without(table, [*{*ignored, *numbers}])
        for column in dict.fromkeys([*role.merged(table), *counting.lake_columns(table)]):
            table = tidy.filled_down(table, column)
        opened = cls(keep_rows(table, file.where or {}), file, set(map(table.find, file.where or {})))
        opened._choose_the_lake(lake)
        return opened

    @property
    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.used]

    def advice(self, column: str, value: str | None = "VALUE") -> str:
        """Say how to choose rows by a column's value, if there is one to choose, and how to pass the column over."""
        if section := self.file.section:
            key = column if column.isidentifier() else f'"{column}"'
            where, ignore, place = f'where.{key} = "{value}"', f'ignore = ["{column}"]', f" in [{section}]"
        else:
            where, ignore = f"--where {quote(f'{column}={value}')}", f"--ignore {quote(column)}"
            place = ", which Python takes as arguments"
        choose = f"Choose the rows to keep with {where}, or pass" if value else "Pass"
        return f"{choose} the column over with {ignore}{place}."

    def keep_rows_that_count(
        self, counts_if: Sequence[str] = (), counts_unless: Sequence[str] = (), *, is_strict: bool = False
    ) -> bool:
        """Go by the columns that say so, and tell whether there are any.

        Unless it `is_strict`, a column that never says no is taken to be about something else.
        """
        flags = dict.fromkeys(self.table.named(*counting.COUNTS_IF, *counts_if, loosely=True), False)
        flags |= dict.fromkeys(self.table.named(*counting.COUNTS_UNLESS, *counts_unless, loosely=True), True)
        for column in (column for column in flags if column not in self.used):
            if not (
                is_strict
                or flags[column]
                or (counting.answers(self.table, column) == 0).any()
                or _is_ticked(self.table, column)
            ):
                continue
            kept = counting.counting_rows(self.table, column, is_reversed=flags[column], advice=self.advice(column))
            if not kept.all():
                self.table.note(f"Left out, as {column} says: {self.table.list_rows(~kept)}.")
            self.table, self.used = self.table.only(kept), self.used | {column}
        return bool(flags)

    def skip_totals(self, column: str) -> Table:
        """Go by their labels alone, since a total may be rounded, or be of a part of the rows."""
        if any(totals := list(map(is_total, self.table.texts(column)))):
            self.table.note(f"Skipped as totals: {self.table.list_rows(totals)}.")
            self.table = self.table.only(np.logical_not(totals))
        return self.table

    def refuse_doubts(self, doubts_on: Callable[[Table, str], counting.Doubts]) -> None:
        """Stop at the first cell of each unused column that could change what its row means."""
        for column in self.unused:
            for wrong, doubt in islice((each for each in doubts_on(self.table, column) if each[0].any()), 1):
                self.table.refuse(column, np.arange(len(wrong)) == wrong.argmax(), f"{doubt}. {self.advice(column)}")

    def note_unused(self) -> None:
        if unused := self.unused:
            self.table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")

    def finish(self) -> None:
        self.note_unused()
        say_notes(self.table)

    def _choose_the_lake(self, lake: str) -> None:
        lakes = counting.lake_columns(self.table)
        for column in (*lakes, *self.table.named(*counting.OTHER_GROUPS)):
            labels = counting.labels_of(self.table, column)
            meant = [label for label in labels if counting.lake_key(label) == counting.lake_key(lake)]
            labels = list({counting.lake_key(label): label for label in labels}.values()) if column in lakes else labels
            if column not in self.used and column in lakes and lake and meant:
                self.table = keep_rows(self.table, {column: meant})
            elif column not in self.used and len(labels) > 1:
                shown = listed(
                    labels[:MOST_LISTED] + [f"{len(labels) - MOST_LISTED} more"] * (len(labels) > MOST_LISTED)
                )
                by_name = " streams.lake chooses a lake in all its tables at once." * (not labels[0].isdecimal())
                by_name = (f" None of them is streams.lake, which is {lake}." if lake else by_name) * (column in lakes)
                raise InputError(
                    f"{self.table.source} holds several {'lakes' if column in lakes else 'sets of rows'}, since its "
                    f"column '{column}' has {shown}. {self.advice(column, labels[0])}{by_name}"
                )
            elif column not in self.used and column in lakes and lake and labels and not labels[0].isdecimal():
                raise InputError(f"{self.table.source} is of the lake {labels[0]}, but streams.lake is {lake}.")
            self.used |= {column}


def is_total(label: str) -> bool:
    return bool(re.search(r"\b(sub)?totals?\b|^(sum|all)$", name_key(label)))


def plain_amounts(table: Table, column: str) -> NDArray[np.float64]:
    """Return counts or money, unless their unit says that they are something else, such as a density."""
    unit = table.unit(column).strip()
    if re.search(r"\b(log|ln)|(/|\bper) ?(k?m|mi|mile)\b", unit.casefold()) or unit_among(unit, SQUARE_METRES):
        raise InputError(f"{table.source}, column '{column}': '{unit}' is not a unit of a whole amount. Convert it.")
    if unit.casefold() in ("m", "mm"):
        raise InputError(f"{table.source}, column '{column}': if '{unit}' means millions, write (millions).")
    return table.amounts(column)


def _is_ticked(table: Table, column: str) -> bool:
    return not (counting.answers(table, column) < 0).any()


def _opened(file: TableFile, sheet: str | None) -> Table:
    source = file.source
    if isinstance(source, pd.DataFrame):
        names = set(source.index.names) - {"row", *source.columns}
        source = source.reset_index() if names - {None} or source.index.dtype.kind in "OTU" else source
    return open_table(source, sheet=sheet, decimal=file.decimal, encoding=file.encoding, has_flags=not file.section)


def _sheet_for(file: TableFile, role: Role, lake: str) -> Table:
    """Take the sheet that is named for the role. Failing that, take the one that has its columns."""
    if file.sheet is not None or len(sheets := sheets_of(file.source)) < 2:
        return _opened(file, file.sheet)
    named, fitting = [name for name in sheets if _role_of(name) == role.name], []
    for name in named or [name for name in sheets if not _role_of(name)]:
        with suppress(InputError):
            table = _opened(file, name)
            fitting += [name] * bool(role.fits(tidy.without(table, tidy.row_numbers(table))))
    remedy = f'sheet = "NAME" in [{file.section}]' if file.section else "--sheet, or lamprey.read_table in Python"
    of_lakes = [name for name in fitting if set(counting.lake_key(name).split()) & counting.LAKES]
    chosen = [name for name in fitting if lake and counting.lake_key(lake) in name.casefold()]
    exact = [name for name in fitting if SHEET_WORDS[role.name].fullmatch(name_key(name))]
    is_clear = len(exact) == 1 if named else fitting[:1] == sheets[:1]
    if not chosen and (of_lakes[1:] or (fitting[1:] and not is_clear)):
        raise InputError(f"{file.source}: the {role.name} could be in {listed(fitting)}. Choose one with {remedy}.")
    sheet = next(iter(chosen or exact or fitting or sorted(named, key=len)), None)
    table, others = _opened(file, sheet), ", ".join(f"'{name}'" for name in fitting if name != sheet)
    if sheet:
        table.note(f"Read the sheet '{sheet}'" + f", not {others}; choose another with {remedy}" * bool(others) + ".")
    return table


def _role_of(sheet: str) -> str | None:
    """The last word decides, as in "Stream treatments" and "Treated streams"."""
    found = [(word.start(), role) for role, words in SHEET_WORDS.items() for word in words.finditer(name_key(sheet))]
    return max(found)[1] if found else None


def say_notes(table: Table) -> None:
    for note in table.notes:
        warn(f"{table.source}: {note}")


def stream_key(name: str) -> str:
    """What is left of a name when case, spacing and the way that an accent or apostrophe is typed do not count."""
    return name_key(normalize("NFKC", unguarded(name)).replace("\u2019", "'"))


def column_of_names(table: Table, usual: str = "name") -> str | None:
    """R and pandas write the names of rows under no header."""
    named = next((found for name in (usual, *NAMES, "streams") if (found := table.match(name))), None)
    unnamed = [each for each in table.columns[:1] if tidy.UNNAMED.fullmatch(each) and not table.holds_numbers(each)]
    unnamed += [each for each in table.columns[:1] if each == "index" and not table.holds_numbers(each)]
    return named or next(iter(unnamed), None)


def known_streams(table: Table, column: str, streams: Sequence[str]) -> list[str]:
    """Return each row's stream as the table of streams spells it. Any other is refused, and is then empty."""
    spelling, names = {stream_key(name): name for name in streams}, table.texts(column)
    table.refuse(column, [not name for name in names], "leaves the row without a stream.")
    for name in [*dict.fromkeys(name for name in names if name and stream_key(name) not in spelling)][:MOST_UNKNOWN]:
        is_first = np.arange(len(names)) == names.index(name)
        table.refuse(column, is_first, unknown_name("stream", name, streams, MOST_LISTED), quotes_it=False)
    return [spelling.get(stream_key(name), "") for name in names]
