"""Larval surveys: each year's sum for a lake's record, and each stream's latest for the plan of a season."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from aggregate.conditioning.record import Record, Sightings
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.lake import UNFOUND
from lamprey.tables import counts, doubts
from lamprey.tables.counts import TIME, WIDEST_CV, counts_in, years_in
from lamprey.tables.headings import YEAR, Meaning, multiple_in
from lamprey.tables.lake_files import LakeSource, Role
from lamprey.tables.lake_table import STREAM, LakeTable
from lamprey.tables.streams import known_streams
from lamprey.tables.table import NEGATIVE, Numbers, gathering_errors

LARVAE = Meaning(("larvae", "larval abundance", "larval estimate"), "count", "population survey surveyed")
LARGE_LARVAE = Meaning(("large larvae", "larvae > 100 mm", "larvae over 100 mm"), "count", f"{LARVAE.words} larval")
COLUMNS = ["stream", "year", "count", "is_large", "cv"]

SURVEYS = Role(
    "surveys",
    (TIME, STREAM, LARVAE, LARGE_LARVAE),
    fits=lambda table: table.column_for(LARGE_LARVAE) or (table.named("year") and table.column_for(LARVAE)),
)


def read_surveys(source: LakeSource, lake: Parameters) -> Record:
    table = _row_for_each(source, lake)
    column = table.required(LARVAE)
    larvae = larvae_by_year(table, column, years_in(table, lake), lake)
    table.refuse_doubts(doubts.ON_LARVAE)
    table.finish()
    return (larvae,) if len(larvae.years) else ()


def larvae_by_year(table: LakeTable, column: str, years: Numbers, lake: Parameters) -> Sightings:
    """Add each year's surveys up. One stream's larvae follow its own luck, which tells little about the lake."""
    larvae = np.where(np.isnan(years), np.nan, counts_in(table, column))
    if np.isnan(larvae).all() or not (stream := table.optional(STREAM)):
        return counts.sightings(table, column, "larvae", years, larvae)
    by_year = _surveys(table, stream, lake, year=years, count=larvae).sort_values("stream").groupby("year")
    sums, streams = by_year["count"].sum(), tuple(map(tuple, by_year["stream"].agg(list)))
    return Sightings("larvae", sums.index.to_numpy(np.int64), sums.to_numpy(), np.full(len(sums), np.nan), streams)


def read_latest_surveys(source: LakeSource, lake: Parameters, last_year: int) -> pd.DataFrame:
    """Return the `COLUMNS`, with NaN for a year or a CV that is not given. Large larvae go before all larvae."""
    table = _row_for_each(source, lake)
    stream, plain = table.take_streams(), counts.plain_columns(table)
    large = table.optional(LARGE_LARVAE, among=plain)
    every = table.optional(LARVAE, among=plain) if large else table.required(LARVAE)
    ((counted, errors),) = counts.error_columns(table, [large or every or ""], []).items()
    years = _years(table, lake, counted, last_year)
    large_larvae, larvae = (counts_in(table, each) if each else years * np.nan for each in (large, every))
    table.refuse(counted, large_larvae > larvae, "is more than all the larvae in its row.")
    is_large = ~np.isnan(large_larvae)
    larvae = np.where(is_large, large_larvae, larvae)
    if np.isnan(larvae).all():
        raise InputError(f"{table.source} has no stream with a number of larvae.")
    table.refuse_doubts(doubts.ON_ANY_ROW if large else doubts.ON_LARVAE)
    cvs = _cvs(table, counted, errors, larvae, lake.observation.confidence)
    with gathering_errors() as faults:
        surveys = _surveys(table, stream, lake, year=years, count=larvae, is_large=is_large, cv=cvs)
    if faults:
        raise InputError("\n".join(faults.values()))
    table.finish()
    return surveys.sort_values("year").drop_duplicates("stream", keep="last")


def _row_for_each(source: LakeSource, lake: Parameters) -> LakeTable:
    table = SURVEYS.open(source, lake.streams.lake)
    if stream := table.column_for(STREAM):
        table.skip_totals(stream)
        is_unfound = table.matches(stream, re.escape(UNFOUND))  # a run's own table has it
        table.leave_out(is_unfound, f"Left out {UNFOUND}, which nobody can survey")
    if not (by_year := table.year_columns()):
        return table
    for column in by_year:  # their heading is a year, and so their unit stands under it
        table.take(column, LARVAE._replace(words="x y year"))
    table.meanings.clear()
    cells = {column: table.numbers(column) * multiple_in(table.heading(column)) for column in by_year}
    return table.melted(cells, "year", "larvae", by_year)


def _surveys(table: LakeTable, stream: str, lake: Parameters, **columns: ArrayLike) -> pd.DataFrame:
    """Return those rows of the `columns` that have a count, with their streams."""
    surveys = pd.DataFrame(columns).dropna(subset="count")
    seen = table.only(surveys.index)
    surveys.insert(0, "stream", known_streams(seen, stream, [row.name for row in lake.streams.known]))
    problem = "has a second survey in one year. Give the sum if they are of parts of the stream, or else the mean."
    seen.refuse(stream, surveys.duplicated(["stream", "year"]) & (surveys["stream"] != ""), problem)
    return surveys.reset_index(drop=True)


def _years(table: LakeTable, lake: Parameters, counted: str, last_year: int) -> Numbers:
    """Without a column of years, the heading of the counts may have one."""
    problem = f"is in the future: surveys can be of {last_year} at the latest. To plan a later season, give its year."
    if column := table.column_for(TIME):
        years = years_in(table, lake)
        table.refuse(column, years > last_year, problem)
        return years
    found = re.search(YEAR, table.heading(counted))
    if found and int(found[0]) > last_year:
        raise InputError(f"{table.source}, column '{counted}': {found[0]} {problem}")
    return np.full(len(table.rows), int(found[0]) if found else np.nan)


def _cvs(table: LakeTable, counted: str, errors: dict[str, str], larvae: Numbers, confidence: float) -> Numbers:
    """Unlike a count of adults, a survey may be called exact, by a CV of 0."""
    others = {kind: column for kind, column in errors.items() if kind != "cv"}
    cvs = np.sqrt(np.expm1(counts.errors_of(table, counted, others, larvae, confidence) ** 2))
    if "cv" not in errors:
        return np.asarray(cvs)
    stated = table.shares(errors["cv"])
    table.refuse(errors["cv"], stated < 0, NEGATIVE)
    table.refuse(errors["cv"], stated > WIDEST_CV, "is too large. Write a share, or put (%) in the heading.")
    return np.where(np.isnan(stated), cvs, stated)
