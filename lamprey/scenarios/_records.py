"""A lake's record, from tables as people save them: adults by year, and marks, male shares and larval surveys."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.conditioning._record import OF_THE_RUN, Record, Sightings, span_of
from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE
from lamprey.reading.columns import Table
from lamprey.reading.notes import LOG, list_rows
from lamprey.reading.tables import TableSource, open_table
from lamprey.reading.times import read_times
from lamprey.scenarios.streams import NAMES, _in_unit, say_notes, stream_key
from lamprey.words import listed

MOST_YEARS = 150
LEAST_ERROR = 0.01
HEADERS = {
    "adults": ("adults", "adult abundance", "abundance", "spawners", "adult count", "count"),
    "index": ("index", "adult index"),
    "marks": ("marks", "wounds", "marking rate", "wounding rate", "marks per 100"),
    "male_share": ("male share", "share male", "proportion male", "percent male", "% male"),
    "larvae": ("larvae", "larval abundance", "larval estimate"),
}
ENDS = {
    "low": ("low", "lower", "lo", "ilo", "lcl", "lower bound", "lower limit", "ci low", "ci lower"),
    "high": ("high", "upper", "hi", "ihi", "ucl", "upper bound", "upper limit", "ci high", "ci upper"),
}
SCATTERS = {"se": ("se", "standard error"), "cv": ("cv", "coefficient of variation")}


def read_record(source: TableSource, lake: Parameters, surveys: TableSource | None = None) -> Record:
    """A row that names a stream is a larval survey, whether it stands in the record or in a table of `surveys`."""
    table = open_table(source)
    if not (counted := [header for kind in OF_THE_RUN if (header := table.match(*HEADERS[kind]))]):
        raise InputError(f"{table.source} needs a column of adults or of an index. It has {', '.join(table.columns)}.")
    if counted[1:]:
        raise InputError(f"{table.source} has both {listed(counted)}. Keep the one that was measured.")
    record = list(_sightings_in(table, lake, list(HEADERS)))
    if not (record and record[0].is_of_the_run):
        raise InputError(f"{table.source} has no year with a number for {counted[0]}.")
    if surveys is not None:
        if record[-1].kind == "larvae":
            raise InputError(f"{table.source} has larvae already. Give the surveys in one table.")
        (surveyed := open_table(surveys)).find(surveyed.match(*HEADERS["larvae"]) or "larvae")
        record += _sightings_in(surveyed, lake, ["larvae"])
    if len(span := span_of(tuple(record))) > MOST_YEARS:
        raise InputError(f"{table.source} runs from {span[0]} to {span[-1]}, past the limit of {MOST_YEARS} years.")
    LOG.info(f"{table.source} has {in_words(tuple(record))}.")
    return tuple(record)


def in_words(record: Record) -> str:
    names = {"index": "an index of adults", "male_share": "the male share", "larvae": "larval surveys"}
    span, parts = span_of(record), [f"{names.get(each.kind, each.kind)} in {len(each.years)}" for each in record]
    parts[0] += " year" + "s" * (len(record[0].years) > 1)
    return f"{listed(parts)}, " + (f"from {span[0]} to {span[-1]}" if span[1:] else f"in {span[0]}")


def _sightings_in(table: Table, lake: Parameters, kinds: list[str]) -> Iterator[Sightings]:
    year, stream = table.match("year") or table.match("date", "season") or table.find("year"), table.match(*NAMES)
    years, used = np.floor(read_times(table, year).values), {year}
    table.refuse(year, (years < 0) | (years > LATEST_YEAR), "is not a year.")
    for kind, header in ((kind, header) for kind in kinds if (header := table.match(*HEADERS[kind]))):
        values = _values(table, kind, header)
        is_seen = ~np.isnan(values)
        table.refuse(year, is_seen & np.isnan(years), f"leaves the {header} without a year.")
        rows = np.flatnonzero(is_seen)[np.argsort(years[is_seen], kind="stable")]
        part, when, values = table.only(rows), years[rows].astype(np.int64), values[rows]
        used |= {header}
        if kind == "larvae" and stream and len(rows):
            used |= {stream}
            yield _surveys(part, stream, when, values, lake)
        elif len(rows):
            _refuse_repeats(part, header, when.tolist())
            errors = np.full(len(rows), np.nan)
            if kind in OF_THE_RUN:
                beside = _beside(part, header)
                used, errors = used | set(beside.values()), _errors(part, beside, values, lake.observation.confidence)
            yield Sightings(kind, when, values, errors)
    if unused := [column for column in table.columns if column not in used]:
        table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
    say_notes(table)


def _values(table: Table, kind: str, header: str) -> Array:
    values = _in_unit(table, header, "share") if kind == "male_share" else table.amounts(header)
    if kind == "male_share" and any(word in header.casefold() for word in ("percent", "%")) and (values > 1).any():
        values = values / 100
    table.refuse(header, values < 0, "is negative. If it marks a missing value, leave the cell empty.")
    if kind == "male_share":
        table.refuse(header, values > 1, "is more than 1. Write a share, or put (%) in the header.")
    table.refuse(header, values > MOST_LARVAE, f"is more than {MOST_LARVAE:,}, the most that {kind} can be.")
    if kind != "male_share" and not values.all():
        table.note(f"{header} is 0 in {list_rows(table.rows[values == 0])}, which is taken to mean very few.")
    return values


def _refuse_repeats(table: Table, header: str, labels: list[object]) -> None:
    first: dict[object, object] = {}
    for row, label in zip(table.rows, labels, strict=True):
        if first.setdefault(label, row) != row:
            raise InputError(
                f"{table.source}, rows {first[label]} and {row}: both give the {header} of {label}. Keep one. "
                "If the table holds several lakes, choose one with --where, or with `lamprey.read_table`."
            )


def _surveys(table: Table, header: str, years: NDArray[np.int64], larvae: Array, lake: Parameters) -> Sightings:
    """Add each year's surveys up. One stream's larvae follow its own luck, which tells little about the lake."""
    known = [row.name for row in lake.streams.known]
    spelling = {stream_key(name): name for name in known}
    table.refuse(header, [not name for name in table.texts(header)], "leaves a survey without its stream.")
    for row, name in zip(table.rows, table.texts(header), strict=True):
        if stream_key(name) not in spelling:
            raise InputError(f"{table.place(row, header)}: {unknown_name('stream', name, known)}")
    names = [spelling[stream_key(name)] for name in table.texts(header)]
    _refuse_repeats(table, "larvae", [f"{name} in {year}" for name, year in zip(names, years, strict=True)])
    by_year = pd.DataFrame({"stream": names, "larvae": larvae}, index=years).sort_values("stream").groupby(level=0)
    sums, streams = by_year["larvae"].sum(), tuple(map(tuple, by_year["stream"].agg(list)))
    return Sightings("larvae", sums.index.to_numpy(), sums.to_numpy(), np.full(len(sums), np.nan), streams)


def _beside(table: Table, header: str) -> dict[str, str]:
    """Find the columns that say how far a count may be off."""
    wanted = {key: (*names, *(f"{header} {name}" for name in names)) for key, names in (ENDS | SCATTERS).items()}
    found = {key: column for key, names in wanted.items() if (column := table.match(*names))}
    return found | {"count": header}


def _errors(table: Table, beside: dict[str, str], counts: Array, confidence: float) -> Array:
    """Return the SD of each count's logarithm, or NaN where the table does not say."""
    nothing, reach = np.full(len(counts), np.nan), NormalDist().inv_cdf((1 + confidence) / 2)
    low, high, se = (table.amounts(beside[key]) if key in beside else nothing for key in ("low", "high", "se"))
    cv = _in_unit(table, beside["cv"], "share") if "cv" in beside else nothing
    for key, wrong, problem in (
        ("low", low > counts, f"is above the {beside['count']} in its row."),
        ("high", high < counts, f"is below the {beside['count']} in its row."),
        ("se", se < 0, "is negative. If it marks a missing value, leave the cell empty."),
        ("cv", cv < 0, "is negative. If it marks a missing value, leave the cell empty."),
        ("cv", cv > 3, "is too large for a CV. If it is in percent, put (%) in the header."),
    ):
        table.refuse(beside.get(key, ""), wrong, problem)
    with np.errstate(divide="ignore", invalid="ignore"):
        # A lower bound at or below zero may have been cut off there, so then the upper one decides.
        low = np.where((low > 0) | np.isnan(high), low, np.nan)
        half = np.where(np.isnan(high - low), np.fmax(high - counts, counts - low), (high - low) / 2)
        cv = np.where(np.isnan(half), np.where(np.isnan(se), cv, se / counts), half / reach / counts)
        # An interval is symmetric on the scale on which it was computed.
        is_of_logs = abs(np.sqrt(low * high) - counts) < abs((low + high) / 2 - counts)
        errors = np.where(is_of_logs, np.log(high / low) / (2 * reach), np.sqrt(np.log1p(cv**2)))
    return np.where(counts > 0, np.maximum(errors, LEAST_ERROR), np.nan)
