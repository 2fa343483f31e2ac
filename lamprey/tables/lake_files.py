"""Opening one of a lake's tables: its sheet, its lake, the rows that its user has chosen, and those that count."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from shlex import quote
from typing import NamedTuple

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.tables.cells import CROSSES, TICKS, is_missing, is_workbook, number_in, readings, sheets_in
from lamprey.tables.doubts import UNDONE
from lamprey.tables.headings import LAKES, YEAR, Meaning, lake_key, name_key, reads, split_unit, words_of
from lamprey.tables.lake_table import LABEL, LakeTable
from lamprey.tables.reading import keep_rows, open_table, row_numbers
from lamprey.tables.table import MOST_TABLE_BYTES, Mask, Numbers, Table, TableSource, Where
from lamprey.tables.text import read_bytes
from lamprey.words import listed, some_of

MOST_LISTED = 8
SHEET_WORDS = {
    "streams": re.compile(r"\b(streams|rivers|tributaries|stream (list|table|data))\b"),
    "treatments": re.compile(r"\b(treatments?|history)\b"),
    "record": re.compile(r"\b(record|counts|adults?|index)\b"),
    "surveys": re.compile(r"\bsurveys?\b"),
}
LAKE_HEADING = r"(great ?)?lake ?(name|id|code|number|basin)?"
OF_THE_LAND = r"(name|stream|river|county|township|town|state|province|district)\b.*"
OTHER_GROUPS = ("species", "scenario", "replicate", "seed")
COUNTS_IF = "included?|used?|keep|valid|active|status|in model"
COUNTS_UNLESS = "excluded?|omit|skip|deleted|invalid|inactive"
DONE = {"treated", "complete", "completed", "done", "carried out", "finished", "applied", "ok"}
DONE |= {"active", "final", "valid", "included", "accepted", "approved", "verified"}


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

    def advice(self, column: str, value: str) -> str:
        """Say how to pass a column over, and how to choose rows by it if there is a `value` to choose."""
        if self.section:
            key = column if column.isidentifier() else f'"{column}"'
            where, ignore, place = f'where.{key} = "{value}"', f'ignore = ["{column}"]', f" in [{self.section}]"
        else:
            where, ignore = f"--where {quote(f'{column}={value}')}", f"--ignore {quote(column)}"
            place = ", which Python takes as arguments"
        choose = f"Choose the rows to keep with {where}, or pass" if value else "If it means nothing here, pass"
        return f"{choose} the column over with {ignore}{place}."


LakeSource = TableSource | TableFile


class Role(NamedTuple):
    """A kind of table that a lake has."""

    name: str
    meanings: Sequence[Meaning]
    """Of the columns by which its header is known."""
    fits: Callable[[LakeTable], object]
    """Whether a sheet has its columns."""
    counts_if: str = ""
    """Its own headings of a column that says whether a row counts, beside `COUNTS_IF`."""
    counts_unless: str = ""
    is_strict: bool = False
    """Otherwise such a column is about something else if it never says no, and is not all ticks."""
    prepare: Callable[[LakeTable], None] = lambda table: None
    """What is done before those columns are obeyed."""

    def open(self, source: LakeSource, lake: str) -> LakeTable:
        """Return the rows that are meant. `lake` is the scenario's `streams.lake`."""
        file = source if isinstance(source, TableFile) else TableFile(source)
        table = _sheet_for(file, self, lake)
        if ignored := list(map(table.find, file.ignore)):
            table.note(f"Ignored, as asked: {', '.join(ignored)}.")
        if numbers := row_numbers(table):
            table.note(f"Skipped as the numbers of the rows: {', '.join(numbers)}.")
        kept = table.without({*ignored, *numbers})
        lakes = _lake_columns(kept)
        named = [next(filter(each.fits, kept.columns), "") for each in self.meanings if each.kind == "label"]
        labels = [column for column in kept.columns if column in named]
        outer = labels[:1] if len(labels) > 1 else []  # it may stand once for several rows
        for column in (*outer, *lakes):
            _fill_down(table, column)
        table.chosen_by = set(map(table.find, file.where or {}))
        keep_rows(table, file.where or {})
        for column in (each for each in (*lakes, *kept.named(*OTHER_GROUPS)) if each not in table.chosen_by):
            _keep_one_group(table, column, lake if column in lakes else None)
            if column in lakes and self.name == "record" and not lake and (names := table.labels(column)):
                table.note(f"Its {column} is {names[0]}. See that the streams are of the same lake.")
        table = table.without({*ignored, *numbers, *lakes})
        self.prepare(table)
        _keep_rows_that_count(table, self)
        return table


# The sheet


def _sheet_for(file: TableFile, role: Role, lake: str) -> LakeTable:
    """Take the sheet that is named for the role. Failing that, take the one that has its columns."""
    source, sheets = "" if isinstance(file.source, Table | pd.DataFrame) else str(file.source), list[str]()
    if re.search(r"(?i)\.(xls[xmb]?|ods)$", source) and is_workbook(data := read_bytes(source, MOST_TABLE_BYTES)):
        sheets = [name for name, its in sheets_in(data, source).items() if its.is_visible]
    if file.sheet is not None or len(sheets) < 2:
        return _opened(file, role, file.sheet)
    named, fitting = [name for name in sheets if _role_of(name) == role.name], []
    for name in named or [name for name in sheets if not _role_of(name)]:
        with suppress(InputError):
            table = _opened(file, role, name)
            if role.fits(table.without(row_numbers(table))):
                fitting.append(name)
    remedy = f'sheet = "NAME" in [{file.section}]' if file.section else "--sheet, or lamprey.read_table in Python"
    of_the_lake = [name for name in fitting if lake and lake_key(lake) in name.casefold()]
    exact = [name for name in fitting if SHEET_WORDS[role.name].fullmatch(name_key(name))]
    first = [name for name in fitting if name == sheets[0] and not named and not words_of(name) & LAKES]
    if len(meant := of_the_lake or exact or first or fitting) > 1:
        raise InputError(f"{source}: the {role.name} could be in {listed(meant)}. Choose one with {remedy}.")
    sheet = next(iter(meant or sorted(named, key=len)), None)
    table, others = _opened(file, role, sheet), ", ".join(f"'{name}'" for name in fitting if name != sheet)
    if sheet:
        table.note(f"Read the sheet '{sheet}'" + (f", not {others}; choose another with {remedy}." if others else "."))
    return table


def _role_of(sheet: str) -> str | None:
    """The last word decides, as in "Stream treatments" and "Treated streams"."""
    found = [(word.start(), role) for role, words in SHEET_WORDS.items() for word in words.finditer(name_key(sheet))]
    return max(found)[1] if found else None


def _opened(file: TableFile, role: Role, sheet: str | None) -> LakeTable:
    source = file.source
    if isinstance(source, pd.DataFrame):
        names = set(source.index.names) - {"row", *source.columns}
        source = source.reset_index() if names - {None} or source.index.dtype.kind in "OTU" else source
    table = open_table(
        source,
        sheet=sheet,
        decimal=file.decimal,
        encoding=file.encoding,
        has_flags=not file.section,
        is_expected=lambda heading: any(meaning.fits(heading) for meaning in role.meanings),
    )
    return LakeTable(**vars(table), advice=file.advice)


# Groups of rows


def _fill_down(table: LakeTable, column: str) -> None:
    """A label that is alone in its row is only a heading for the rows under it."""
    before = table.texts(column)
    table.fill_down(column)
    is_above = np.roll(np.not_equal(before, table.texts(column)), -1)
    is_alone = table.cells.drop(columns=column).fillna("").eq("").all(axis="columns")
    table.cells = table.cells[~(is_above & is_alone)]


def _lake_columns(table: Table) -> list[str]:
    """Find them by their headings, or else by the lakes that they name."""

    def names_lakes(column: str) -> bool:
        labels, is_of_water = table.labels(column), reads(column, "basin|water ?body")
        known = {*LAKES, *(lake[:3] for lake in LAKES)} if is_of_water else LAKES
        lakes = {
            lake_key(each) for each in labels if lake_key(each) in known or (is_of_water and "lake" in words_of(each))
        }
        could_be_land = lakes == {"michigan", "ontario"} and not is_of_water
        return len(lakes) > max(len(labels) / 2, 1) and not could_be_land

    headed = [column for column in table.columns if reads(column, LAKE_HEADING)]
    return headed or [column for column in table.columns if not reads(column, OF_THE_LAND) and names_lakes(column)]


def _keep_one_group(table: LakeTable, column: str, lake: str | None) -> None:
    """Keep the scenario's lake, and refuse to pool several. `lake` is None for a column of species or the like."""
    labels = list({lake_key(label): label for label in table.labels(column)}.values())
    is_named = lake is not None and bool(labels) and not labels[0].isdecimal()
    if meant := [label for label in table.labels(column) if lake and lake_key(label) == lake_key(lake)]:
        keep_rows(table, {column: meant})
    elif len(labels) > 1:
        hint = f" None is streams.lake, {lake}." if lake else " streams.lake chooses a lake in all its tables."
        raise InputError(
            f"{table.source} holds several {'sets of rows' if lake is None else 'lakes'}, since its column '{column}' "
            f"has {some_of(labels, MOST_LISTED)}. {table.advice(column, labels[0])}{hint if is_named else ''}"
        )
    elif is_named and lake:
        raise InputError(f"{table.source} is of the lake {labels[0]}, but streams.lake is {lake}.")


# Columns that say whether a row counts


def answers(table: Table, column: str) -> Numbers:
    """Return 1 for yes, 0 for no, NaN for an empty cell, and -1 for anything else. An amount or a date is a yes."""

    def answer(text: str) -> float:
        word = name_key(text)
        if is_missing(text):
            return np.nan
        if re.search(rf"\d.*{YEAR}|{YEAR}-", text) and not re.search(UNDONE, word):  # the date on which it was done
            return 1.0
        if readings(text):
            return float(np.sign(number_in(text)))
        return 1.0 if word in TICKS | DONE else 0.0 if word in CROSSES or re.fullmatch(UNDONE, word) else -1.0

    return np.array(list(map(cache(answer), table.texts(column))))


def _keep_rows_that_count(table: LakeTable, role: Role) -> None:
    for column in (each for each in table.unused if each not in table.chosen_by and words_of(each)):
        stem = split_unit(column)[0]
        is_reversed = reads(stem, f"{COUNTS_UNLESS}|{role.counts_unless}")
        if not (is_reversed or reads(stem, f"{COUNTS_IF}|{role.counts_if}")):
            continue
        said = answers(table, column)
        if role.is_strict or is_reversed or (said == 0).any() or not (said < 0).any():
            if not (counts := _counting_rows(table, column, said, is_reversed=is_reversed)).all():
                table.leave_out(~counts, f"Left out, as {table.take(column, LABEL)} says")
            table.meanings[column] = LABEL


def _counting_rows(table: LakeTable, column: str, said: Numbers, *, is_reversed: bool) -> Mask:
    """An empty cell says the opposite of the only thing that the others say, unless they say it in words."""
    words = [name_key(text) for text in table.texts(column)]
    is_worded = np.array([word in DONE or bool(re.fullmatch(UNDONE, word)) for word in words], bool)
    is_amount = np.array([number_in(word) not in (0, 1) and bool(readings(word)) for word in words], bool)
    is_coded = ("status" in words_of(column)) & ~is_worded & (said >= 0)
    is_unclear = (said < 0) | is_amount | is_coded | (np.isnan(said) & ~np.isin(words, ("", "-")))
    said = np.where(is_reversed & ~is_worded & (said >= 0), 1 - said, said)
    given = set(said[said >= 0].tolist())
    blank = 1.0 if is_reversed or given <= {0.0} else 0.0 if given == {1.0} and not is_worded.any() else np.nan
    said = np.where(np.isnan(said), blank, said)
    is_unclear |= np.isnan(said)
    table.question(column, is_unclear, "does not say whether the row counts", can_choose=True)
    return np.asarray((said == 1) | is_unclear)
