"""A history of treatments, each with its share and its cost, in any of the layouts in which agencies keep one."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain

import numpy as np

from ca.errors import InputError
from ca.parameters.control import FARTHEST_TREATMENT, Treatment
from lamprey.notes import LOG
from lamprey.tables import doubts
from lamprey.tables.cells import CROSSES, MISSING, TICKS, is_missing, number_in
from lamprey.tables.doubts import IN_PART, KILL, LAMPRICIDES, UNDONE, WHOLE
from lamprey.tables.headings import YEAR, Meaning, is_percent, name_key, reads, unguarded
from lamprey.tables.lake_files import LakeSource, Role, answers
from lamprey.tables.lake_table import COST, LABEL, STREAM, LakeTable, is_total
from lamprey.tables.streams import KnownStreams, known_streams, refuse_namesakes, stream_key
from lamprey.tables.table import MOST_TABLE_ROWS, Numbers
from lamprey.tables.times import MONTH, read_times
from lamprey.words import counted

TIME = Meaning(
    ("treatment year", "year treated", "year", "treatment date", "date treated", "date", "season"),
    "label",
    "calendar start started application applied lampricide",
)
OF_A_SHARE = (
    "treated treatment covered stream river habitat area length larvae infested complete reach extent portion part"
)
SHARE = Meaning(("share", "coverage"), "share", f"{OF_A_SHARE} 0 1 100 to")
NOT_OF_A_HISTORY = ("larvae", "capacity", "adults", "index", "marks")
SHARES, COSTS = "(share)", "(cost)"
"""Columns of our own, which follow a row when it is parted into its treatments."""

MEASURED = (
    rf"{KILL}|(?!.*(treated|cover)).*\b({LAMPRICIDES}|concentration|active|mlc|alkalinity|oxygen|discharge|flow"
    r"|mg|kg|ppm|m|cfs|cms|day|hour|barrier|dam|fish|nontarget|public|permit|order|id)\b.*"
)
"""The heading of something else than whether, when or how much of a stream was treated."""
HEADS_AN_AMOUNT = r".*(treat|tfm|lampricide|dose|appl).*|freq|frequency|count|number|time|amount|kg|lbs?"

PART_OF_A_YEAR = r"[0-3]?\d|spring|summer|fall|autumn|(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
IN_ONE_YEAR = re.compile(rf"(?:(?:{PART_OF_A_YEAR})[ ,./\u2013-]+)*({YEAR})(?:\.0)?", re.IGNORECASE)
"""Only the year matters, so it may be unclear whether the day or the month comes first."""
SEPARATOR = re.compile(rf"\s*(?:[;,|&\n]|\band\b)\s*(?:and\b\s*)?|(?<=\d{{4}})\s+(?={YEAR}\b)")
SPAN = re.compile(rf"({YEAR})\s*(?:[-\u2013\u2014:]|\.\.|to|through)\s*({YEAR}|\d\d)")
UNKNOWN = "|".join(map(re.escape, MISSING - {"", "-", "--", "\u2013", "\u2014", ".", "none"}))


def _fits(table: LakeTable) -> bool:
    has_times = table.year_columns() or any(TIME.rank(column) is not None for column in table.columns)
    return bool(has_times) and bool(table.named("treated") or not table.named(*NOT_OF_A_HISTORY))


def _take_shares(table: LakeTable) -> None:
    """A column "treated" has shares if it has a percentage or a fraction, and otherwise says yes or no."""
    if {"stream", "year", "treated_share", "open"} <= set(table.columns):
        # A run's own costs are of traps and barriers too. Its share is of the whole stream, not of what is open.
        room = table.numbers("open")
        shares = np.fmin(np.round(table.numbers("treated_share") / np.where(room > 0, room, 1), 9), 1)
        table.cells = table.cells[["stream", "year"]].assign(share=shares)[shares > 0]
    for column in table.headed("treated|(extent|portion|part|reach)( treated)?"):
        values = _values_in(table, column)
        if (table.has_percent_signs(column) or ((values > 0) & (values < 1)).any()) and not table.column_for(SHARE):
            table.take(column, SHARE)
            return
    table.optional(SHARE, insists=True, among=[each for each in table.unused if not reads(each, MEASURED)])


HISTORY = Role(
    "treatments",
    (STREAM, TIME),
    _fits,
    counts_if="(was |is )?treated|done|completed?|carried out|treatment status",
    counts_unless="cancel+ed|postponed|deferred|untreated|not treated",
    is_strict=True,
    prepare=_take_shares,
)


def read_treatments(source: LakeSource, streams: KnownStreams, run: range | None, lake: str = "") -> list[Treatment]:
    """Given the `run`'s years, refuse a stream or a year that can only be a slip."""
    table = HISTORY.open(source, lake)
    is_flagged = bool(table.meanings)
    long, name, time = _row_for_each(table, streams)
    years, spelling = _years_in(long, time, run), {stream_key(each): each for each in streams.names}
    names = known_streams(long, name, streams.names) if streams.names and run else long.texts(name)
    parts = [
        Treatment(spelling.get(stream_key(stream), unguarded(stream)), int(year), share, cost if cost >= 0 else None)
        for stream, year, share, cost in zip(names, years, long.cells[SHARES], long.cells[COSTS], strict=True)
        if stream and not np.isnan(year) and share > 0
    ]
    if not table.taken_as(SHARE) and all(each.share == 1 for each in parts):
        _refuse_hidden_shares(table)
    table.refuse_doubts(doubts.ON_A_HISTORY)
    _refuse_hidden_flags(table, parts, is_flagged=is_flagged)
    history = _one_a_year(table, parts)
    table.finish()
    LOG.info(f"{table.source} has {history_in_words(history)}.")
    return history


def history_in_words(history: Sequence[Treatment]) -> str:
    if not history:
        return "no treatments"
    names, years, shares, _ = zip(*history, strict=True)
    span = f"from {min(years)} to {max(years)}" if min(years) < max(years) else f"in {years[0]}"
    partial = f", {count:,} of them in part" if (count := sum(share < 1 for share in shares)) else ""
    return f"{counted(len(history), 'treatment')} of {counted(len(set(names)), 'stream')}, {span}{partial}"


def _values_in(table: LakeTable, column: str) -> Numbers:
    return np.array(list(map(number_in, table.texts(column))))


def _row_for_each(table: LakeTable, streams: KnownStreams) -> tuple[LakeTable, str, str]:
    """Return a copy with a row for each treatment, and its columns of streams and of times."""
    name, time, by_year = table.column_of_streams(), table.take_time(TIME), table.year_columns()
    if time and not name and (by_stream := _stream_columns(table, streams.names)):
        return _years_apart(_from_marks(table, by_stream, "stream"), time), "stream", time
    name = table.take_streams()
    refuse_namesakes(table, name, streams)
    if by_year and not time:
        return _from_marks(table, by_year, "year"), name, "year"
    time, cost = time or table.required(TIME), table.optional(COST, insists=True)
    shares, costs = _shares(table), np.full(len(table.rows), np.nan)
    if cost:
        table.currencies |= streams.currencies
        costs = table.values(cost)
    rows = replace(table, cells=table.cells.assign(**{SHARES: shares, COSTS: costs}))
    is_repeat = rows.cells.astype(str).duplicated() & ((shares < 1) | (costs > 0))
    rows.refuse(name, is_repeat, "could be a repeat of an earlier row, or a second part. Delete it, or add them up.")
    long = _listed_apart(rows, name, time, streams.names)
    if cost and table.rows.is_unique:
        is_shared = table.rows.isin(long.rows[long.rows.duplicated()]) & (costs > 0)
        table.question(cost, is_shared, "could be for each treatment in its row, or for all. Give each a row")
    return long, name, time


def _shares(table: LakeTable) -> Numbers:
    """An empty cell is a whole treatment, unless something else in its row says otherwise."""
    shares = np.ones(len(table.rows))
    for column in table.taken_as(SHARE):
        table.empty(column, table.matches(column, WHOLE))
        is_given = table.is_filled(column)
        shares = np.where(is_given, table.values(column), 1.0)
        table.note(f"Took a whole treatment, since {column} has no number", ~is_given & is_given.any())
        table.note(f"Left out, as {column} says", shares == 0)
    table.refuse_doubts(doubts.ON_A_WHOLE_TREATMENT, shares == 1)
    return shares


def _one_a_year(table: LakeTable, parts: Sequence[Treatment]) -> list[Treatment]:
    """A stream is treated once a year at most, so add up the shares and the costs of each year."""
    by_year, history = defaultdict[tuple[str, int], list[Treatment]](list), []
    for part in parts:
        by_year[part.stream, part.year].append(part)
    for (stream, year), its in by_year.items():
        costs = [part.cost for part in its if part.cost is not None]
        if 0 < len(costs) < len(its):
            raise InputError(f"{table.source}: only some rows of {stream} in {year} have a cost. Give each one, or 0.")
        share = min(sum(part.share for part in its), 1.0)
        history.append(Treatment(stream, year, share, sum(costs) if costs else None))
    if repeats := len(parts) - len(history):
        table.note(f"Added the shares and costs of {counted(repeats, 'repeat')} to those of the same stream and year.")
    return history


def _refuse_hidden_shares(table: LakeTable) -> None:
    """Stop at what could be shares, whatever its heading: percentages, or fractions beside a 1."""
    table.refuse_doubts(doubts.WITHOUT_SHARES)
    for column in (each for each in table.unused if not reads(each, MEASURED)):
        values = _values_in(table, column)
        if not (values > 1).any() and (1 in values or table.has_percent_signs(column)):
            table.question(column, (values > 0) & (values < 1), IN_PART)


def _refuse_hidden_flags(table: LakeTable, parts: Sequence[Treatment], *, is_flagged: bool) -> None:
    """Stop at a column whose values, and not its heading, seem to say which rows count or to give further years.

    A table that lists every year for every stream most likely has rows for the years without a treatment.
    """
    streams, years = {each.stream for each in parts}, {each.year for each in parts}
    lists_all = min(len(streams), len(years)) > 1 and len({each[:2] for each in parts}) == len(streams) * len(years)
    times = list(map(table.years_named, table.taken_as(TIME)))
    for column in (*table.unused, *(table.taken_as(COST) if lists_all else ())):
        is_settled = column in table.chosen_by or (is_flagged and table.holds_numbers(column))
        if is_settled or table.years_named(column) in times:
            continue
        values, said = _values_in(table, column), answers(table, column)
        is_other = reads(column, f"{MEASURED}|.*(last|next|previous|partial|cost).*")
        is_switch = not is_other and np.all(np.isnan(values) | np.isin(values, (0, 1)))
        is_amount = (lists_all or reads(column, HEADS_AN_AMOUNT)) and not reads(column, ".*(share|partial).*")
        if (is_switch or is_amount) and (said > 0).any() and not (said < 0).any():
            is_off = (said == 0) | (np.isnan(said) & (is_switch or lists_all))
            table.question(column, is_off, "could say that the row does not count", can_choose=True)
        is_year = np.isin(values, range(1900, 2100))
        if not is_other and np.all(is_year | np.isnan(said)):
            table.question(column, is_year, "could be the year of another treatment")


# A column for each year, or for each stream


def _stream_columns(table: LakeTable, streams: Sequence[str]) -> dict[str, str]:
    """Return the columns that are named for a stream, and those that may be: by a near name, or by their ticks."""
    known = list(map(stream_key, streams))

    def may_be_a_stream(column: str) -> bool:
        is_ticked = set(map(name_key, table.texts(column))) <= TICKS | CROSSES | {"", "0", "1"}
        return not known or is_ticked or bool(get_close_matches(stream_key(column), known, cutoff=0.75))

    found = [each for each in table.unused if not (reads(each, "count") or is_total(each)) and may_be_a_stream(each)]
    return {each: each for each in found} if not known or set(known) & set(map(stream_key, found)) else {}


def _from_marks(table: LakeTable, labels: dict[str, str], variable: str) -> LakeTable:
    """A tick, a date, a lampricide's name or an amount marks a whole treatment, and a share a part of one."""
    for column in labels:
        table.heed_footnotes(table.take(column, LABEL))
    of_rows, marks = _shares(table), []
    for column in labels:
        is_named = table.matches(column, rf"(?s)({LAMPRICIDES})(?!.*({UNDONE}|part|only|%)).*")
        marks.append(said := np.where(is_named, 1.0, np.nan_to_num(answers(table, column))))
        table.refuse(column, said < 0, "does not say whether the stream was treated. Write X, a share or nothing.")
    stated = _shares_among_marks(table, list(labels))
    shares = np.where((np.array(marks) > 0) & (stated < 1), stated, marks)
    is_unknown = np.any([table.matches(column, UNKNOWN) for column in labels], axis=0)
    table.note("Took a missing value for no treatment", is_unknown)
    in_part = ", and a number under 100% is its share" if ((shares > 0) & (shares < 1)).any() else ""
    table.note(f"Read a column for each {variable}, in which a mark is a treatment{in_part}.")
    long = table.melted(dict(zip(labels, shares * of_rows, strict=True)), variable, SHARES, labels)
    long.put(COSTS, np.full(len(long.rows), np.nan))
    return long.only(long.cells[SHARES] > 0)


def _shares_among_marks(table: LakeTable, columns: list[str]) -> Numbers:
    """Return them by column, with NaN for other marks. If any number is above 1, all without a % are amounts."""
    numbers = np.array([_values_in(table, column) for column in columns])
    is_plain = ~np.array([table.matches(column, ".*%") for column in columns])
    plain = numbers[is_plain & (numbers > 0)]
    if not (plain > 1).any():
        return numbers
    if is_percent(" ".join([*table.captions.values(), *table.units.values()])):
        return np.where(is_plain, numbers / 100, numbers)
    if plain.min() < plain.max() == 100:
        raise InputError(f"{table.source}: its numbers could be percentages of a stream, or amounts. Write 5%, or X.")
    return np.where(is_plain, np.nan, numbers)


# Several years, or streams, in one cell


def _listed_apart(table: LakeTable, name: str, time: str, streams: Sequence[str]) -> LakeTable:
    """Where a cell may list several years or streams, an empty one lists none."""
    known = set(map(stream_key, streams))

    def streams_in(text: str) -> list[str]:
        parts = [part for part in SEPARATOR.split(text) if part]
        return parts if stream_key(text) not in known and known & set(map(stream_key, parts)) else [text]

    lists_times = bool(re.search("years|dates", time.casefold()))
    for column in [time] * lists_times + [name] * (table.columns.index(time) < table.columns.index(name)):
        is_none = ~table.is_filled(column) | table.matches(column, "never")
        table.leave_out(is_none, f"Took an empty {column} for no treatment")
    return _exploded(_years_apart(table, time), name, streams_in)


def _exploded(table: LakeTable, column: str, parts_of: Callable[[str], list[str]]) -> LakeTable:
    """Give each part of a cell a row of its own, which keeps the number of the row that it came from."""
    parts, count, texts = [], 0, table.texts(column)
    for text in texts:
        parts.append(parts_of(text))
        if (count := count + len(parts[-1])) > MOST_TABLE_ROWS:
            raise InputError(f"{table.source} lists more in its {column} than the limit of {MOST_TABLE_ROWS:,} rows.")
    repeated = table.only(np.repeat(np.arange(len(parts)), [len(each) for each in parts]))
    repeated.put(column, [*chain(*parts)])
    return repeated


def _years_apart(table: LakeTable, column: str) -> LakeTable:
    """Part cells such as "1960, 1964" and "1960-64". Only the heading can tell a span from a month or a season."""
    cells = {text: _times_in(text) for text in table.texts(column) if not is_missing(text)}
    spans = {part: years for parts in cells.values() for part in parts if (years := _span(part))}
    if "years" not in (heading := name_key(column)):
        unclear = {part for part in spans if re.fullmatch(rf"{YEAR}-{MONTH}", part)}
        seasons = {part for part in spans if part in cells and len(spans[part]) == 2 and not re.search("[a-z.:]", part)}
        unclear |= seasons if 2 * len(seasons) > len(cells) else set()
        spans = {part: years for part, years in spans.items() if part not in unclear}
        if not re.search("date|month|season", heading):
            problem = "could be a span of years, or a month or a season. Name its column years, date or season."
            table.refuse(column, [not unclear.isdisjoint(cells.get(text, ())) for text in table.texts(column)], problem)
    if spans:
        table.note(f"Took a span in {column}, such as '{min(spans)}', for each of its years.")
    return _exploded(table, column, lambda text: [year for part in _times_in(text) for year in spans.get(part, [part])])


def _times_in(text: str) -> list[str]:
    """The comma of "May 1, 1960" parts nothing, since it leaves a part without a year."""
    parts = [part.rstrip("*†") for part in SEPARATOR.split(text) if part]
    return parts if parts and all(re.search(YEAR, part) for part in parts) else [text]


def _span(text: str) -> list[str]:
    if not (found := SPAN.fullmatch(text)):
        return []
    first, last = int(found[1]), int(found[1][: 4 - len(found[2])] + found[2])
    last += 100 * (len(found[2]) == 2 and last < first and first % 100 >= 70)
    return [str(year) for year in range(first, last + 1)]


def _years_in(table: LakeTable, column: str, run: range | None) -> Numbers:
    """Return NaN for one that is refused. Plain years and dates may be mixed."""
    texts = table.texts(column)
    years = np.array([found[1] if (found := IN_ONE_YEAR.fullmatch(text)) else np.nan for text in texts], float)
    is_pair = table.matches(column, rf"{YEAR}(,\d\d|\.{YEAR})")
    table.refuse(column, is_pair, "could be two years. Write each in full, with a space after the comma.")
    if (others := np.isnan(years)).any():
        years[others] = np.floor(read_times(table.only(others), column).values)
    table.refuse(column, np.isnan(years), "leaves the treatment without a year.")
    if run:
        is_far = (years < run.start - FARTHEST_TREATMENT) | (years >= run.stop + FARTHEST_TREATMENT)
        table.refuse(column, is_far, f"is far outside the run, which is from {run.start} to {run.stop - 1}.")
        years[is_far] = np.nan
    return years
