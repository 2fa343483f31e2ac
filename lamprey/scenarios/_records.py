"""A lake's record, from tables as people save them: adults by year, and marks, male shares and larval surveys."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.conditioning.record import OF_THE_RUN, Record, Sightings, span_of
from aggregate.ode.model import Array
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.control import FARTHEST_TREATMENT
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE, UNFOUND
from lamprey.notes import LOG, _fail, _has_failed
from lamprey.scenarios._count_errors import error_columns, errors_of
from lamprey.scenarios._lake_tables import (
    NAMES,
    LakeSource,
    LakeTable,
    Role,
    column_of_names,
    known_streams,
    plain_amounts,
)
from lamprey.tables import _counting as counting
from lamprey.tables import _tidy as tidy
from lamprey.tables.columns import Table
from lamprey.tables.names import bare_key, split_unit
from lamprey.tables.times import read_times
from lamprey.words import listed

MOST_YEARS = 150
HEADERS = {
    "adults": ("adults", "adult abundance", "abundance", "spawners", "adult count", "count"),
    "index": ("index", "adult index"),
    "marks": ("marks", "wounds", "marking rate", "wounding rate", "marks per 100"),
    "male_share": ("male share", "share male", "proportion male", "percent male", "% male"),
    "larvae": ("larvae", "larval abundance", "larval estimate"),
}
MISSING_CODE = re.compile(r"-(1|7{2,}|8{2,}|9+)(\.9+)?")
TIMES = ("date", "season", "yr", "spawning year", "run year")
VALUES = ("value", "values", "estimate", "amount")


def _counts_in(table: Table) -> list[str]:
    return [header for kind in OF_THE_RUN if (header := table.match(*HEADERS[kind]))]


def _column_of_measures(table: Table) -> str | None:
    """Return the column whose cells say what each row holds, in a table that has no column of adults."""
    known = {name for kind in OF_THE_RUN for name in HEADERS[kind]}
    for column in table.columns:
        if known & {bare_key(split_unit(text)[0]) for text in set(table.texts(column))}:
            return column
    return None


def _merged(table: Table) -> list[str]:
    """Return the year or the stream, if it comes first in a table that has several rows for each."""
    labels = [
        each for each in (table.match("year"), column_of_names(table, "stream"), _column_of_measures(table)) if each
    ]
    return sorted(labels, key=table.columns.index)[:1] if labels[1:] else []


RECORD = Role("record", lambda table: _counts_in(table) or _column_of_measures(table), _merged)
SURVEYS = Role("surveys", lambda table: table.named("year") and table.named(*HEADERS["larvae"]), _merged)


def read_record(source: LakeSource, lake: Parameters, surveys: LakeSource | None = None) -> Record:
    """A row that names a stream is a larval survey, whether it stands in the record or in a table of `surveys`."""
    opened = _by_year(LakeTable.of(source, RECORD, lake.streams.lake))
    table = opened.table
    if not (counted := _counts_in(table)):
        found = f"Its columns are: {', '.join(table.columns)}."
        if tidy.year_columns(table):
            found = "Add a column that says of each row whether it has adults or an index."
        raise InputError(f"{table.source}: a column of adults, or of an index, is missing. {found}")
    if counted[1:]:
        raise InputError(
            f"{table.source} has both {listed(counted)}. Keep the one that was measured. "
            + opened.advice(counted[1], None)
        )
    if counted[0] == table.columns[0] == "index" and _may_number_the_rows(table):
        raise InputError(
            f"{table.source}: its first column, index, could be the numbers of the rows. If it is the adult index, "
            "name it 'adult index'. Otherwise delete it, and name the column of counts adults or index."
        )
    for column in () if lake.streams.lake or opened.file.where else counting.lake_columns(table):
        for label in counting.labels_of(table, column):
            table.note(f"Its {column} is {label}. See that the streams are of the same lake.")
    record = list(_sightings_in(opened, lake, list(HEADERS)))
    if not (record and record[0].is_of_the_run):
        if _has_failed(table.place(row, counted[0]) for row in table.rows):
            return ()
        raise InputError(f"{table.source} has no year with a number for {counted[0]}.")
    if surveys is not None:
        if record[-1].kind == "larvae":
            raise InputError(f"{table.source} has larvae already. Give the surveys in one table.")
        record += _sightings_in(
            _by_stream_and_year(LakeTable.of(surveys, SURVEYS, lake.streams.lake)), lake, ["larvae"]
        )
    if len(span := span_of(tuple(record))) > MOST_YEARS:
        raise InputError(f"{table.source} runs from {span[0]} to {span[-1]}, past the limit of {MOST_YEARS} years.")
    LOG.info(f"{table.source} has {in_words(tuple(record))}.")
    return tuple(record)


def _may_number_the_rows(table: Table) -> bool:
    """pandas keeps the old numbers of the rows that a filter has left."""
    numbers = [int(text) for text in table.texts("index") if text.isdecimal()]
    rise = len(numbers) == len(table.rows) > 1 and numbers == sorted(set(numbers))
    return rise and numbers[-1] < 1000 and bool(table.named(*VALUES))


def _by_year(opened: LakeTable) -> LakeTable:
    """Turn a record whose rows are its measures into one whose rows are its years."""
    opened.keep_rows_that_count(("sampled", "counted", "surveyed", "measured"))
    table = opened.table
    if _counts_in(table) or not (label := _column_of_measures(table)):
        return opened
    if by_year := tidy.year_columns(table):
        if label in table.named("year", "years"):  # the corner of a table that has been turned
            table, label = replace(table, cells=table.cells.rename(columns={label: "measure"})), "measure"
            opened.used |= set(opened.table.named("year", "years"))
        cells = {column: table.cells[column].tolist() for column in by_year}
        long = tidy.melted(table, cells, "year", "value", {column: str(year) for column, year in by_year.items()})
    else:
        long = table
    year, value = _year_column(long), long.match(*VALUES) or long.find("value")
    opened.used |= {label, year, value, *by_year}
    opened.table.note(f"Read a row for each measure, as {label} names them.")
    opened.note_unused()
    if others := error_columns(long, value, (), ()):
        raise InputError(f"{table.source}: give {listed([*others.values()])} rows of their own, as {label} names them.")
    opened.table, opened.used = tidy.pivoted(long, year, label, value), set()
    return opened


def _by_stream_and_year(opened: LakeTable) -> LakeTable:
    opened.keep_rows_that_count()
    if (stream := opened.table.match(*NAMES)) and UNFOUND in (names := opened.table.texts(stream)):
        opened.table.note(f"Left out {UNFOUND}, which nobody can survey.")  # a run's own table has it
        opened.table = opened.table.only(np.not_equal(names, UNFOUND))
    if by_year := tidy.year_columns(table := opened.table):
        table = tidy.without_footnote_marks(table, list(by_year))
        cells = {column: table.amounts(column) for column in by_year}
        opened.table = tidy.melted(
            table, cells, "year", "larvae", {column: str(year) for column, year in by_year.items()}
        )
    opened.table.find(opened.table.match(*HEADERS["larvae"]) or "larvae")
    return opened


def _year_column(table: Table) -> str:
    """R and pandas write the names of rows, which may be years, under no header."""
    unnamed = [each for each in table.columns[:1] if tidy.UNNAMED.fullmatch(each)]
    return table.match("year", "years") or table.match(*TIMES) or next(iter(unnamed), None) or table.find("year")


def in_words(record: Record) -> str:
    names = {"index": "an index of adults", "male_share": "the male share", "larvae": "larval surveys"}
    span, parts = span_of(record), [f"{names.get(each.kind, each.kind)} in {len(each.years)}" for each in record]
    parts[0] += " year" + "s" * (len(record[0].years) > 1)
    return f"{listed(parts)}, " + (f"from {span[0]} to {span[-1]}" if span[1:] else f"in {span[0]}")


def _sightings_in(opened: LakeTable, lake: Parameters, kinds: list[str]) -> Iterator[Sightings]:
    table, stream = opened.table, opened.table.match(*NAMES)
    headers = {kind: header for kind in kinds if (header := table.match(*HEADERS[kind]))}
    others = [header for kind, header in headers.items() if kind not in OF_THE_RUN]
    beside = {
        kind: error_columns(table, headers[kind], HEADERS[kind], others) for kind in headers if kind in OF_THE_RUN
    }
    numbers = [*headers.values(), *(column for its in beside.values() for column in its.values())]
    table = _without_codes(tidy.without_footnote_marks(table, [year := _year_column(table), *numbers]), numbers)
    years, opened.used = np.floor(read_times(table, year).values), opened.used | {year, *numbers}
    table.refuse(year, (years < 0) | (years > LATEST_YEAR), "is not a year.")
    table.refuse(
        year, years < lake.years.start - FARTHEST_TREATMENT, f"is long before the lake starts, in {lake.years.start}."
    )
    for kind, header in headers.items():
        values = _values(table, kind, header)
        table.refuse(year, ~np.isnan(values) & np.isnan(years), f"leaves the {header} without a year.")
        is_seen = ~np.isnan(values) & (years >= 0) & (years <= LATEST_YEAR)
        rows = np.flatnonzero(is_seen)[np.argsort(years[is_seen], kind="stable")]
        part, when, values = table.only(rows), years[rows].astype(np.int64), values[rows]
        if kind == "larvae" and stream and len(rows):
            opened.used |= {stream}
            yield _surveys(part, stream, when, values, lake)
        elif len(rows):
            _refuse_repeats(part, header, when.tolist())
            errors = np.full(len(rows), np.nan)
            if kind in beside:
                errors = errors_of(part, header, beside[kind], values, lake.observation.confidence)
            yield Sightings(kind, when, values, errors)
    opened.refuse_doubts(counting.doubts_on_any_row)
    opened.finish()


def _without_codes(table: Table, columns: list[str]) -> Table:
    for column in columns:
        texts = [re.sub(r"\.0+$|,(?=999)", "", text.replace("\u2212", "-")) for text in table.texts(column)]
        if any(is_code := [bool(MISSING_CODE.fullmatch(text)) for text in texts]):
            table.note(
                f"Took {texts[is_code.index(True)]} in {column} for a missing value: {table.list_rows(is_code)}."
            )
            table = tidy.with_columns(table, {column: table.cells[column].astype(object).mask(np.array(is_code), "")})
    return table


def _values(table: Table, kind: str, header: str) -> Array:
    values = table.numbers(header) if kind == "male_share" else plain_amounts(table, header)
    says_percent = any(word in f"{header} {table.unit(header)}".casefold() for word in ("percent", "%"))
    values = values / 100 if kind == "male_share" and says_percent and (values > 1).any() else values
    table.refuse(header, values < 0, "is negative. If it marks a missing value, leave the cell empty.")
    most = 1 if kind == "male_share" else MOST_LARVAE
    advice = "Write a share, or put (%) in the header." if most == 1 else f"That is the most that {kind} can be."
    table.refuse(header, values > most, f"is more than {most:,}. {advice}")
    if kind != "male_share" and not values.all():
        table.note(f"{header} is 0 in {table.list_rows(values == 0)}, which is taken to mean very few.")
    return np.where((values < 0) | (values > most), np.nan, values)


def _refuse_repeats(table: Table, header: str, labels: list[object]) -> None:
    first: dict[object, int] = {}
    for at, label in enumerate(labels):
        if first.setdefault(label, at) != at:
            rows = f"{table.row_word}s {table.rows[first[label]]} and {table.rows[at]}"
            _fail(
                f"{table.source}, {rows}: both give the {header} of {label}. Keep one. "
                "If the table holds several lakes, choose one with --where (where in Python).",
                f"{table.source} {rows}",
            )


def _surveys(table: Table, header: str, years: NDArray[np.int64], larvae: Array, lake: Parameters) -> Sightings:
    """Add each year's surveys up. One stream's larvae follow its own luck, which tells little about the lake."""
    names = known_streams(table, header, [row.name for row in lake.streams.known])
    _refuse_repeats(
        table, "larvae", [f"{name or at} in {year}" for at, (name, year) in enumerate(zip(names, years, strict=True))]
    )
    by_year = pd.DataFrame({"stream": names, "larvae": larvae}, index=years).sort_values("stream").groupby(level=0)
    sums, streams = by_year["larvae"].sum(), tuple(map(tuple, by_year["stream"].agg(list)))
    return Sightings("larvae", sums.index.to_numpy(), sums.to_numpy(), np.full(len(sums), np.nan), streams)
