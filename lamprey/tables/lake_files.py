"""Opening one of a lake's tables: its sheet, its lake, and the rows and columns that its user has chosen."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from shlex import quote
from typing import NamedTuple

import pandas as pd

from ca.errors import InputError
from ca.parameters.declaring import declared
from ca.parameters.lake import Stream
from lamprey.tables.cells import is_workbook, sheets_in
from lamprey.tables.headings import LAKES, Meaning, name_key, reads, words_of, year_in_header
from lamprey.tables.reading import UNNAMED, keep_rows, open_table, row_numbers
from lamprey.tables.table import MOST_TABLE_BYTES, Table, TableSource, Where
from lamprey.tables.text import read_bytes
from lamprey.words import listed

MOST_LISTED = 8
STREAM_NAMES = next(note.synonyms for key, _, note in declared(Stream) if key == "name")
STREAM = Meaning((STREAM_NAMES[0], "name", *STREAM_NAMES[1:], "creek"), "label", "treated")
LAKE_HEADING = r"(great ?)?lake ?(name|id|code|number|basin)?"
OF_THE_LAND = r"(name|stream|river|county|township|town|state|province|district)\b.*"
OTHER_GROUPS = ("species", "scenario", "replicate", "seed")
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

    def advice(self, column: str, value: str | None = None) -> str:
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
    """One of a lake's tables."""

    name: str
    meanings: Sequence[Meaning]
    """Of the columns by which its header is known."""
    fits: Callable[[Table], object]
    """Whether a sheet has its columns."""


def open_lake_table(file: TableFile, role: Role, lake: str) -> Table:
    """`lake` is the scenario's `streams.lake`. A lake, or the first of two labels, may stand once for several rows."""
    table = _sheet_for(file, role, lake)
    if ignored := list(map(table.find, file.ignore)):
        table.note(f"Ignored, as asked: {', '.join(ignored)}.")
    if numbers := row_numbers(table):
        table.note(f"Skipped as the numbers of the rows: {', '.join(numbers)}.")
    kept = table.without({*ignored, *numbers})
    lakes = _lake_columns(kept)
    labels = [next(filter(each.fits, kept.columns), "") for each in role.meanings if each.kind == "label"]
    labels = [column for column in kept.columns if column in labels]
    for column in (*labels[: len(labels) > 1], *lakes):
        table = table.filled_down(column)
    chosen = set(map(table.find, file.where or {}))
    table = keep_rows(table, file.where or {})
    for column in (each for each in (*lakes, *kept.named(*OTHER_GROUPS)) if each not in chosen):
        table = _of_one_group(table, column, file, lake if column in lakes else None)
        if column in lakes and role.name == "record" and not lake and (names := table.labels(column)):
            table.note(f"Its {column} is {names[0]}. See that the streams are of the same lake.")
    return table.without({*ignored, *numbers, *lakes})


def column_for(table: Table, meaning: Meaning, columns: Iterable[str] | None = None) -> str | None:
    """Return the column whose heading fits a meaning. A bare name is preferred to one with further words."""

    def merit(column: str) -> tuple[bool, int | None]:
        is_bare = any(words_of(name) == words_of(column) for name in meaning.names)
        return not is_bare, meaning.rank(column) if meaning.kind == "label" else 0

    merits = {column: merit(column) for column in filter(meaning.fits, table.columns if columns is None else columns)}
    best = [repr(column) for column, its in merits.items() if its == min(merits.values())]
    if len(best) > 1:
        raise InputError(f"{table.source}: {listed(best)} could each be the {meaning.name}. Rename all but one.")
    return min(merits, key=merit, default=None)


def column_of_streams(table: Table) -> str | None:
    """R and pandas write the names of rows under no heading, or under "index"."""
    unnamed = [each for each in table.columns[:1] if UNNAMED.fullmatch(each) or each == "index"]
    return column_for(table, STREAM) or next((each for each in unnamed if not table.holds_numbers(each)), None)


def year_columns(table: Table) -> dict[str, str]:
    """Return the year of each column that is named for one, unless the table has a column of years."""
    years = {column: str(year) for column in table.columns if (year := year_in_header(column))}
    if any(map(table.holds_numbers, table.named("year", "years"))):
        return {}
    if twice := [column for column, year in years.items() if [*years.values()].count(year) > 1]:
        raise InputError(f"{table.source} has several columns for one year: {', '.join(twice[:4])}.")
    return years


def lake_key(name: str) -> str:
    return " ".join(word for word in re.findall(r"\w+", name.casefold()) if word not in ("lake", "l"))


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


def _of_one_group(table: Table, column: str, file: TableFile, lake: str | None) -> Table:
    """Keep the scenario's lake, and refuse to pool several. `lake` is None for a column of species or the like."""
    labels = table.labels(column)
    if meant := [label for label in labels if lake and lake_key(label) == lake_key(lake)]:
        return keep_rows(table, {column: meant})
    labels = list({lake_key(label): label for label in labels}.values())
    is_named = lake is not None and bool(labels) and not labels[0].isdecimal()
    if len(labels) > 1:
        more = [f"{len(labels) - MOST_LISTED} more"] * (len(labels) > MOST_LISTED)
        hint = f" None is streams.lake, {lake}." if lake else " streams.lake chooses a lake in all its tables."
        raise InputError(
            f"{table.source} holds several {'sets of rows' if lake is None else 'lakes'}, since its column '{column}' "
            f"has {listed(labels[:MOST_LISTED] + more)}. {file.advice(column, labels[0])}{hint * is_named}"
        )
    if is_named and lake:
        raise InputError(f"{table.source} is of the lake {labels[0]}, but streams.lake is {lake}.")
    return table


def _sheet_for(file: TableFile, role: Role, lake: str) -> Table:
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
            fitting += [name] * bool(role.fits(table.without(row_numbers(table))))
    remedy = f'sheet = "NAME" in [{file.section}]' if file.section else "--sheet, or lamprey.read_table in Python"
    of_the_lake = [name for name in fitting if lake and lake_key(lake) in name.casefold()]
    exact = [name for name in fitting if SHEET_WORDS[role.name].fullmatch(name_key(name))]
    first = [name for name in fitting if name == sheets[0] and not named and not words_of(name) & LAKES]
    if len(meant := of_the_lake or exact or first or fitting) > 1:
        raise InputError(f"{source}: the {role.name} could be in {listed(meant)}. Choose one with {remedy}.")
    sheet = next(iter(meant or sorted(named, key=len)), None)
    table, others = _opened(file, role, sheet), ", ".join(f"'{name}'" for name in fitting if name != sheet)
    if sheet:
        table.note(f"Read the sheet '{sheet}'" + f", not {others}; choose another with {remedy}" * bool(others) + ".")
    return table


def _role_of(sheet: str) -> str | None:
    """The last word decides, as in "Stream treatments" and "Treated streams"."""
    found = [(word.start(), role) for role, words in SHEET_WORDS.items() for word in words.finditer(name_key(sheet))]
    return max(found)[1] if found else None


def _opened(file: TableFile, role: Role, sheet: str | None) -> Table:
    source = file.source
    if isinstance(source, pd.DataFrame):
        names = set(source.index.names) - {"row", *source.columns}
        source = source.reset_index() if names - {None} or source.index.dtype.kind in "OTU" else source
    return open_table(
        source,
        sheet=sheet,
        decimal=file.decimal,
        encoding=file.encoding,
        has_flags=not file.section,
        is_expected=lambda heading: any(meaning.fits(heading) for meaning in role.meanings),
    )
