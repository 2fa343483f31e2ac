"""A history of treatments, in any of the layouts in which agencies keep one."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import partial

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from ca.parameters.control import FARTHEST_TREATMENT
from lamprey.notes import LOG
from lamprey.scenarios._lake_tables import (
    LakeSource,
    LakeTable,
    Role,
    column_of_names,
    is_total,
    known_streams,
    stream_key,
)
from lamprey.tables import _counting as counting
from lamprey.tables import _tidy as tidy
from lamprey.tables.columns import Table
from lamprey.tables.names import YEAR, name_key, unguarded
from lamprey.tables.numbers import MISSING, is_missing
from lamprey.tables.times import read_times
from lamprey.words import counted

TREATMENT_TIMES = ("date", "treatment year", "year treated", "treatment date", "date treated", "season", "yr")
STARTS = ("start date", "date started")
LISTS_OF_TIMES = ("years", "years treated", "treatment years", "dates", "treatment dates")
NUMBERED_TIME = re.compile(r"(year|date|treatment) ?\d\d?|(year|date) \(column \d+\)|column \d+|unnamed: \d+")
PART_OF_A_YEAR = r"[0-3]?\d|spring|summer|fall|autumn|(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
IN_ONE_YEAR = re.compile(rf"(?:(?:{PART_OF_A_YEAR})[ ,./\u2013-]+)*({YEAR})(?:\.0)?", re.IGNORECASE)
"""Only the year matters, so it may be unclear whether the day or the month comes first."""
UNKNOWN = sorted(MISSING - {"", "-", "--", "\u2013", "\u2014", ".", "none"})
NOT_OF_A_HISTORY = ("larvae", "capacity", "adults", "index", "marks")


def _time_column(table: Table) -> str | None:
    found = table.match("year") or table.match(*TREATMENT_TIMES) or table.match(*LISTS_OF_TIMES)
    found = found or table.match(*STARTS)
    unnamed = [each for each in table.columns[:1] if tidy.UNNAMED.fullmatch(each) and table.holds_numbers(each)]
    return found or next(iter(unnamed), None)


def _first_label(table: Table) -> list[str]:
    """Return whichever of the stream and the year comes first."""
    labels = [column for column in (column_of_names(table, "stream"), _time_column(table)) if column]
    return sorted(labels, key=table.columns.index)[:1]


def _fits(table: Table) -> bool:
    has_times = _time_column(table) or tidy.year_columns(table) or any(map(_is_numbered_time, table.columns))
    return bool(has_times) and bool(table.named("treated") or not table.named(*NOT_OF_A_HISTORY))


def _is_numbered_time(column: str) -> bool:
    return bool(NUMBERED_TIME.fullmatch(name_key(column)))


HISTORY = Role("treatments", _fits, _first_label)


def read_treatments(
    source: LakeSource, streams: Sequence[str], run: range | None, lake: str = ""
) -> list[tuple[str, int]]:
    """Return each treatment's stream and year. Given the `run`'s years, refuse one that can only be a slip."""
    opened = LakeTable.of(source, HISTORY, lake)
    has_flags = opened.keep_rows_that_count(counting.TREATED_IF, counting.TREATED_UNLESS, is_strict=True)
    history, spelling = [], {stream_key(each): each for each in streams}
    for table, name, time in list(_long_tables(opened, streams)):
        years = _years_in(table, time, run)
        names = known_streams(table, name, streams) if streams and run else list(map(unguarded, table.texts(name)))
        rows = ((stream, year) for stream, year in zip(names, years, strict=True) if stream and not np.isnan(year))
        history += [(spelling.get(stream_key(stream), stream), int(year)) for stream, year in rows]
    opened.refuse_doubts(partial(_doubts_on, has_flags=has_flags, lists_every_year=_is_every_pair(history)))
    if (repeats := len(history) - len(history := list(dict.fromkeys(history)))) > 0:
        opened.table.note(f"A stream is treated once a year at most, so left out {counted(repeats, 'repeat')}.")
    opened.finish()
    LOG.info(f"{opened.table.source} has {in_words(history)}.")
    return history


def in_words(history: Sequence[tuple[str, int]]) -> str:
    if not history:
        return "no treatments"
    names, years = zip(*history, strict=True)
    span = f"from {min(years)} to {max(years)}" if min(years) < max(years) else f"in {years[0]}"
    return f"{counted(len(history), 'treatment')} of {counted(len(set(names)), 'stream')}, {span}"


def _long_tables(opened: LakeTable, streams: Sequence[str]) -> Iterator[tuple[Table, str, str]]:
    """Yield tables with a row for each treatment, and their columns of streams and of times."""
    table = opened.table
    name, time, by_year = column_of_names(table, "stream"), _time_column(table), tidy.year_columns(table)
    if name and by_year and not time:
        opened.used |= {name, *by_year}
        table = opened.skip_totals(name)
        yield _from_marks(table, {column: str(year) for column, year in by_year.items()}, "year"), name, "year"
    elif time and not name and (by_stream := _stream_columns(opened, time, streams)):
        opened.used |= {time, *by_stream}
        table = tidy.without_footnote_marks(opened.skip_totals(time), [time])
        yield tidy.years_apart(_from_marks(table, {each: each for each in by_stream}, "stream"), time), "stream", time
    else:
        name = name or table.find("stream")
        further = [each for each in table.columns if each not in (name, time) and _is_numbered_time(each)]
        times = [each for each in (time, *further) if each and (each == time or _holds_years(table, each))]
        opened.used |= {name, *times}
        table = _with_whole_treatments(opened, name)
        for column in times or [table.find("year")]:
            yield _listed_apart(table, name, column, streams, may_be_empty=len(times) > 1), name, column


def _years_in(table: Table, column: str, run: range | None) -> Array:
    """Return NaN for one that is refused. Plain years and dates may be mixed."""
    years = np.array(
        [found[1] if (found := IN_ONE_YEAR.fullmatch(text)) else np.nan for text in table.texts(column)], float
    )
    if (others := np.isnan(years)).any():
        years[others] = np.floor(read_times(table.only(others), column).values)
    table.refuse(column, np.isnan(years), "leaves the treatment without a year.")
    if run:
        is_far = (years < run.start - FARTHEST_TREATMENT) | (years >= run.stop + FARTHEST_TREATMENT)
        table.refuse(column, is_far, f"is far outside the run, which is from {run.start} to {run.stop - 1}.")
        years[is_far] = np.nan
    return years


def _holds_years(table: Table, column: str) -> bool:
    return any(re.search(YEAR, text) for text in table.texts(column))


def _stream_columns(opened: LakeTable, time: str, streams: Sequence[str]) -> list[str]:
    """Return the columns that are named for a stream, and those that may be: by a near name, or by their ticks."""
    table, known = opened.table, list(map(stream_key, streams))

    def may_be_a_stream(column: str) -> bool:
        is_ticked = set(map(name_key, table.texts(column))) <= counting.TICKS | counting.CROSSES | {"", "0", "1"}
        return not known or is_ticked or bool(get_close_matches(stream_key(column), known, cutoff=0.75))

    others = [
        column for column in opened.unused if column not in (time, *table.named("count")) and not is_total(column)
    ]
    found = list(filter(may_be_a_stream, others))
    return found if not known or set(known) & set(map(stream_key, found)) else []


def _marks(table: Table, column: str) -> Array:
    """Return 1 for a cell that marks a treatment, as a tick, an amount, a date or a lampricide's name does."""
    texts = [text.casefold() for text in table.texts(column)]
    is_named = [bool(counting.LAMPRICIDES.match(text)) and not counting.UNDONE.search(text) for text in texts]
    return np.where(is_named, 1.0, np.nan_to_num(counting.answers(table, column)))


def _from_marks(table: Table, labels: dict[str, str], variable: str) -> Table:
    marks = {column: _marks(table, column) for column in labels}
    for column, said in marks.items():
        table.refuse(column, said < 0, "does not say whether the stream was treated. Write X, or leave the cell empty.")
    texts = np.array([table.texts(column) for column in labels], str)
    if (is_unknown := np.isin(np.char.lower(texts), UNKNOWN).any(axis=0)).any():
        table.note(f"Took a missing value for no treatment: {table.list_rows(is_unknown)}.")
    table.note(f"Read a column for each {variable}, in which a mark is a treatment.")
    long = tidy.melted(table, marks, variable, "treated", labels)
    return long.only(long.cells["treated"] > 0)


def _listed_apart(table: Table, name: str, time: str, streams: Sequence[str], *, may_be_empty: bool) -> Table:
    """A cell may list several years or streams, and then an empty one lists none."""
    known = set(map(stream_key, streams))

    def streams_in(text: str) -> list[str]:
        parts = [part for part in tidy.SEPARATOR.split(text) if part]
        return parts if stream_key(text) not in known and known & set(map(stream_key, parts)) else [text]

    lists = [time] * (may_be_empty or time in table.named(*LISTS_OF_TIMES)) + [name] * (_first_label(table) == [time])
    for column in lists:
        is_none = np.array([is_missing(text) or text.casefold() == "never" for text in table.texts(column)], bool)
        if is_none.any() and not may_be_empty:
            table.note(f"Took an empty {column} for no treatment: {table.list_rows(is_none)}.")
        table = table.only(~is_none)
    return tidy.exploded(tidy.years_apart(tidy.without_footnote_marks(table, [time]), time), name, streams_in)


def _with_whole_treatments(opened: LakeTable, name: str) -> Table:
    """A run's own table of streams has treatments in parts, which a history cannot hold."""
    table = opened.table
    if not (share := table.match("treated share")):
        return table
    opened.used |= {share}
    room = table.numbers(below) if (below := table.match("open")) else np.ones(len(table.rows))
    parts = pd.Series(np.fmin(table.numbers(share) / np.where(room > 0, room, 1), 1.0))
    so_far = parts.groupby(table.texts(name)).cumsum()
    if (parts < 1 - 1e-6).any():
        table.note("A history holds whole treatments, so one in parts is put in the year in which it is half done.")
    return table.only(np.floor(so_far + 0.5) > np.floor(so_far - parts + 0.5))


def _is_every_pair(history: Sequence[tuple[str, int]]) -> bool:
    streams, years = {stream for stream, _ in history}, {year for _, year in history}
    return min(len(streams), len(years)) > 1 and len(set(history)) == len(streams) * len(years)


def _doubts_on(table: Table, column: str, *, has_flags: bool, lists_every_year: bool) -> counting.Doubts:
    """Where a column says outright which rows count, the numbers in others cast no doubt on it."""

    def years_in(column: str) -> list[list[str]]:
        return [re.findall(YEAR, text) for text in table.texts(column)]

    repeats_the_years = (time := _time_column(table)) and years_in(column) == years_in(time)
    if not (repeats_the_years or (has_flags and table.holds_numbers(column))):
        yield from counting.doubts_on_treatments(table, column, lists_every_year=lists_every_year)
