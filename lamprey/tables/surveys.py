"""The larval surveys from which a season is planned: the latest of each stream."""

import re

import numpy as np
import pandas as pd

from ca.errors import InputError
from ca.parameters import Parameters
from lamprey.tables import doubts
from lamprey.tables.errors import NEGATIVE, WIDEST_CV, error_columns, errors_of, kind_of_error
from lamprey.tables.headings import YEAR, Meaning
from lamprey.tables.lake_files import STREAM, LakeSource, Role, column_for, column_of_streams
from lamprey.tables.qualifiers import LakeTable, Numbers
from lamprey.tables.record import LARVAE, TIME, opened_surveys, values_in, years_in
from lamprey.tables.streams import known_streams
from lamprey.tables.table import Table, gathering_errors

LARGE_LARVAE = Meaning(("large larvae", "larvae > 100 mm", "larvae over 100 mm"), "count", f"{LARVAE.words} larval")
COLUMNS = ["stream", "year", "count", "is_large", "cv"]


def _has_counts(table: Table) -> object:
    return column_for(table, LARGE_LARVAE) or column_for(table, LARVAE)


ROLE = Role("surveys", (TIME, STREAM, LARVAE, LARGE_LARVAE), _has_counts)


def read_latest_surveys(source: LakeSource, lake: Parameters, last_year: int) -> pd.DataFrame:
    """Return the `COLUMNS`, with NaN for a year or a CV that is not given. Large larvae go before all larvae."""
    opened = opened_surveys(LakeTable(source, ROLE, lake.streams.lake))
    stream = opened.take(column_of_streams(opened.table) or opened.table.find("stream"), STREAM)
    plain = [column for column in opened.unused if not kind_of_error(opened.heading(column))]
    large = opened.find(LARGE_LARVAE, among=plain)
    every = opened.find(LARVAE, among=plain) if large else opened.need(LARVAE)
    errors = error_columns(opened, [large or every or ""], [])
    years = _years(opened, lake, [*errors], last_year)
    large_counts, counts = (values_in(opened, each, "larvae") if each else years * np.nan for each in (large, every))
    opened.table.refuse(large or "", large_counts > counts, "is more than all the larvae in its row.")
    is_large = ~np.isnan(large_counts)
    counts = np.where(is_large, large_counts, counts)
    if not (is_seen := ~np.isnan(counts)).any():
        raise InputError(f"{opened.table.source} has no stream with a number of larvae.")
    opened.refuse_doubts(doubts.ON_ANY_ROW if large else doubts.ON_LARVAE)
    cvs = _cvs(opened, *errors.popitem(), counts, lake.observation.confidence)
    table = opened.table.only(is_seen)
    with gathering_errors() as unknown:
        names = known_streams(table, stream, [row.name for row in lake.streams.known])
    if unknown:
        raise InputError("\n".join(unknown.values()))
    numbers = (column[is_seen] for column in (years, counts, is_large, cvs))
    surveys = pd.DataFrame(dict(zip(COLUMNS, (names, *numbers), strict=True)))
    problem = "has a second survey in one year. Give the sum if they are of parts of the stream, or else the mean."
    table.refuse(stream, surveys.duplicated(["stream", "year"]), problem)
    opened.finish()
    return surveys.sort_values("year").drop_duplicates("stream", keep="last")


def _years(opened: LakeTable, lake: Parameters, counts: list[str], last_year: int) -> Numbers:
    """Without a column of years, the heading of the counts may have one."""
    problem = f"is in the future: surveys can be of {last_year} at the latest. To plan a later season, give its year."
    if column := column_for(opened.table, TIME):
        years = years_in(opened, lake)
        opened.table.refuse(column, years > last_year, problem)
        return years
    found = re.search(YEAR, opened.heading(counts[0]))
    if found and int(found[0]) > last_year:
        raise InputError(f"{opened.table.source}, column '{counts[0]}': {found[0]} {problem}")
    return np.full(len(opened.table.rows), int(found[0]) if found else np.nan)


def _cvs(opened: LakeTable, count: str, errors: dict[str, str], counts: Numbers, confidence: float) -> Numbers:
    """Unlike a count of adults, a survey may be called exact, by a CV of 0."""
    others = {kind: column for kind, column in errors.items() if kind != "cv"}
    cvs = np.sqrt(np.expm1(errors_of(opened, count, others, counts, confidence) ** 2))
    if "cv" not in errors:
        return np.asarray(cvs)
    stated = opened.shares(errors["cv"])
    opened.table.refuse(errors["cv"], stated < 0, NEGATIVE)
    opened.table.refuse(errors["cv"], stated > WIDEST_CV, "is too large. Write a share, or put (%) in the heading.")
    return np.where(np.isnan(stated), cvs, stated)
