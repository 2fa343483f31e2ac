"""A history of treatments, each with its share and its cost, in any of the layouts in which agencies keep one."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import chain

import numpy as np

from ca.errors import InputError
from ca.parameters.control import FARTHEST_TREATMENT, Treatment
from ca.parameters.lake import MOST_MONEY
from lamprey.notes import LOG
from lamprey.tables import doubts
from lamprey.tables.cells import CROSSES, MISSING, TICKS, is_missing, readings
from lamprey.tables.doubts import IN_PART, KILL, LAMPRICIDES, UNDONE, WHOLE
from lamprey.tables.headings import YEAR, Meaning, is_percent, name_key, reads, unguarded
from lamprey.tables.lake_files import STREAM, LakeSource, Role, column_for, column_of_streams, year_columns
from lamprey.tables.qualifiers import COST, LABEL, LakeTable, Numbers, answers, is_total
from lamprey.tables.streams import KnownStreams, known_streams, refuse_namesakes, stream_key
from lamprey.tables.table import MOST_TABLE_ROWS, Table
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
TREATED_IF = "(was |is )?treated|done|completed?|carried out|treatment status"
TREATED_UNLESS = "cancel+ed|postponed|deferred|untreated|not treated"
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
UNKNOWN = sorted(MISSING - {"", "-", "--", "\u2013", "\u2014", ".", "none"})


def _fits(table: Table) -> bool:
    has_times = year_columns(table) or any(TIME.rank(column) is not None for column in table.columns)
    return bool(has_times) and bool(table.named("treated") or not table.named(*NOT_OF_A_HISTORY))


HISTORY = Role("treatments", (STREAM, TIME), _fits)


def read_treatments(source: LakeSource, streams: KnownStreams, run: range | None, lake: str = "") -> list[Treatment]:
    """Given the `run`'s years, refuse a stream or a year that can only be a slip."""
    opened = LakeTable(source, HISTORY, lake)
    if {"stream", "year", "treated_share", "open"} <= set(opened.table.columns):
        opened.table = _history_of_a_run(opened.table)
    share = _column_of_shares(opened)
    opened.keep_rows_that_count(TREATED_IF, TREATED_UNLESS, is_strict=True)
    is_flagged = bool(opened.meanings)
    table, name, time = _row_for_each(opened, streams, share)
    years, spelling = _years_in(table, time, run), {stream_key(each): each for each in streams.names}
    names = known_streams(table, name, streams.names) if streams.names and run else table.texts(name)
    parts = [
        Treatment(spelling.get(stream_key(stream), unguarded(stream)), int(year), part, cost if cost >= 0 else None)
        for stream, year, part, cost in zip(names, years, table.cells[SHARES], table.cells[COSTS], strict=True)
        if stream and not np.isnan(year) and 0 < part <= 1
    ]
    if not share and all(each.share == 1 for each in parts):
        _refuse_hidden_shares(opened)
    opened.refuse_doubts(doubts.ON_A_HISTORY)
    _refuse_hidden_flags(opened, parts, is_flagged=is_flagged)
    history = _one_a_year(opened.table, parts)
    opened.finish()
    LOG.info(f"{opened.table.source} has {history_in_words(history)}.")
    return history


def history_in_words(history: Sequence[Treatment]) -> str:
    if not history:
        return "no treatments"
    names, years, shares, _ = zip(*history, strict=True)
    span = f"from {min(years)} to {max(years)}" if min(years) < max(years) else f"in {years[0]}"
    partial = f", {count:,} of them in part" if (count := sum(share < 1 for share in shares)) else ""
    return f"{counted(len(history), 'treatment')} of {counted(len(set(names)), 'stream')}, {span}{partial}"


def _history_of_a_run(table: Table) -> Table:
    """A run's own costs are of traps and barriers too. Its share is of the whole stream, not of what is open."""
    room = table.numbers("open")
    shares = np.fmin(np.round(table.numbers("treated_share") / np.where(room > 0, room, 1), 9), 1)
    return table.without(set(table.columns) - {"stream", "year"}).with_columns({"share": shares}).only(shares > 0)


def _column_of_shares(opened: LakeTable) -> str | None:
    """A column "treated" has shares if it has a percentage or a fraction, and otherwise says yes or no."""
    for column in opened.headed("treated|(extent|portion|part|reach)( treated)?"):
        values, has_sign = _values_in(opened.table, column), "%" in "".join(opened.table.texts(column))
        if (has_sign or ((values > 0) & (values < 1)).any()) and not column_for(opened.table, SHARE):
            return opened.take(column, SHARE)
    return opened.find(SHARE, insists=True, among=[each for each in opened.unused if not reads(each, MEASURED)])


def _values_in(table: Table, column: str) -> Numbers:
    """Return NaN for a cell that is no number, without refusing it."""
    return np.array([min(readings(text).values(), default=np.nan) for text in table.texts(column)])


def _row_for_each(opened: LakeTable, streams: KnownStreams, share: str | None) -> tuple[Table, str, str]:
    """Return a table with a row for each treatment, and its columns of streams and of times."""
    name, time, by_year = column_of_streams(opened.table), opened.time(TIME), year_columns(opened.table)
    if time and not name and (by_stream := _stream_columns(opened, streams.names)):
        return _years_apart(_from_marks(opened, by_stream, "stream", share), time), "stream", time
    opened.skip_totals(name := opened.take(name or opened.table.find("stream"), STREAM))
    refuse_namesakes(opened, name, streams)
    if by_year and not time:
        return _from_marks(opened, by_year, "year", share), name, "year"
    time, cost = time or opened.need(TIME), opened.find(COST, insists=True)
    shares, costs = _shares(opened, share), _costs(opened, cost, streams)
    rows = opened.table.with_columns({SHARES: shares, COSTS: costs})
    is_repeat = rows.cells.astype(str).duplicated() & ((shares < 1) | (costs > 0))
    rows.refuse(name, is_repeat, "could be a repeat of an earlier row, or a second part. Delete it, or add them up.")
    table = _listed_apart(rows, name, time, streams.names)
    if cost and rows.rows.is_unique:
        is_shared = rows.rows.isin(table.rows[table.rows.duplicated()]) & (costs > 0)
        opened.refuse(cost, is_shared, "could be for each treatment in its row, or for all. Give each a row")
    return table, name, time


def _shares(opened: LakeTable, column: str | None) -> Numbers:
    """An empty cell is a whole treatment, unless something else in its row says otherwise."""
    table, shares = opened.table, np.full(len(opened.table.rows), np.nan)
    if column:
        cells = ["" if re.fullmatch(WHOLE, str(cell).casefold()) else cell for cell in table.cells[column]]
        table = opened.table = table.with_columns({column: cells})
        shares = opened.shares(column)
        table.refuse(column, (shares < 0) | (shares > 1), "is not a share from 0 to 1. For percent, add (%) above it.")
    opened.refuse_doubts(doubts.ON_A_WHOLE_TREATMENT, ~(shares < 1))
    if (is_blank := np.isnan(shares)).any() and not is_blank.all():
        table.note(f"Took a whole treatment, since {column} has no number: {table.list_rows(is_blank)}.")
    if (shares == 0).any():
        table.note(f"Left out, as {column} says: {table.list_rows(shares == 0)}.")
    return np.where(is_blank, 1.0, shares)


def _costs(opened: LakeTable, column: str | None, streams: KnownStreams) -> Numbers:
    if not column:
        return np.full(len(opened.table.rows), np.nan)
    opened.keep_one_currency(column, streams.currencies)
    costs = opened.amounts(column)
    opened.table.refuse(column, (costs < 0) | (costs > MOST_MONEY), f"is not a cost from 0 to {MOST_MONEY:.0e}.")
    return np.where(costs <= MOST_MONEY, costs, np.nan)


def _one_a_year(table: Table, parts: Sequence[Treatment]) -> list[Treatment]:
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


def _refuse_hidden_shares(opened: LakeTable) -> None:
    """Stop at what could be shares, whatever its heading: percentages, or fractions beside a 1."""
    opened.refuse_doubts(doubts.WITHOUT_SHARES)
    for column in (each for each in opened.unused if not reads(each, MEASURED)):
        values = _values_in(opened.table, column)
        if not (values > 1).any() and (1 in values or "%" in "".join(opened.table.texts(column))):
            opened.refuse(column, (values > 0) & (values < 1), IN_PART)


def _refuse_hidden_flags(opened: LakeTable, parts: Sequence[Treatment], *, is_flagged: bool) -> None:
    """Stop at a column whose values, and not its heading, seem to say which rows count or to give further years.

    A table that lists every year for every stream most likely has rows for the years without a treatment.
    """
    table, streams, years = opened.table, {each.stream for each in parts}, {each.year for each in parts}
    lists_all = min(len(streams), len(years)) > 1 and len({each[:2] for each in parts}) == len(streams) * len(years)
    times = [table.years(column) for column, meaning in opened.meanings.items() if meaning == TIME]
    costs = [column for column, meaning in opened.meanings.items() if meaning == COST and lists_all]
    for column in (*opened.unused, *costs):
        if column in opened.chosen_by or table.years(column) in times or (is_flagged and table.holds_numbers(column)):
            continue
        values, said = _values_in(table, column), answers(table, column)
        is_other = reads(column, f"{MEASURED}|.*(last|next|previous|partial|cost).*")
        is_switch = not is_other and np.all(np.isnan(values) | np.isin(values, (0, 1)))
        is_amount = (lists_all or reads(column, HEADS_AN_AMOUNT)) and not reads(column, ".*(share|partial).*")
        if (is_switch or is_amount) and (said > 0).any() and not (said < 0).any():
            is_off = (said == 0) | (np.isnan(said) & (is_switch or lists_all))
            opened.refuse(column, is_off, "could say that the row does not count", can_choose=True)
        is_year = np.isin(values, range(1900, 2100))
        if not is_other and np.all(is_year | np.isnan(said)):
            opened.refuse(column, is_year, "could be the year of another treatment")


# A column for each year, or for each stream


def _stream_columns(opened: LakeTable, streams: Sequence[str]) -> dict[str, str]:
    """Return the columns that are named for a stream, and those that may be: by a near name, or by their ticks."""
    table, known = opened.table, list(map(stream_key, streams))

    def may_be_a_stream(column: str) -> bool:
        is_ticked = set(map(name_key, table.texts(column))) <= TICKS | CROSSES | {"", "0", "1"}
        return not known or is_ticked or bool(get_close_matches(stream_key(column), known, cutoff=0.75))

    found = [each for each in opened.unused if not (reads(each, "count") or is_total(each)) and may_be_a_stream(each)]
    return {each: each for each in found} if not known or set(known) & set(map(stream_key, found)) else {}


def _from_marks(opened: LakeTable, labels: dict[str, str], variable: str, share: str | None) -> Table:
    """A tick, a date, a lampricide's name or an amount marks a whole treatment, and a share a part of one."""
    for column in labels:
        opened.heed_footnotes(opened.take(column, LABEL))
    of_rows, table = _shares(opened, share), opened.table
    texts = np.char.lower(np.array([table.texts(column) for column in labels], str))
    marks, numbers = np.zeros(texts.shape), np.full(texts.shape, np.nan)
    for at, column in enumerate(labels):
        is_named = [bool(re.match(rf"({LAMPRICIDES})(?!.*({UNDONE}|part|only|%))", text)) for text in texts[at]]
        marks[at] = np.where(is_named, 1.0, np.nan_to_num(answers(table, column)))
        table.refuse(column, marks[at] < 0, "does not say whether the stream was treated. Write X, a share or nothing.")
        numbers[at] = _values_in(table, column)
    has_sign = np.char.endswith(texts, "%")
    plain = np.where(has_sign | (numbers <= 0), np.nan, numbers)
    if (plain > 1).any() and is_percent(" ".join([*table.captions.values(), *table.units.values()])):
        numbers = np.where(has_sign, numbers, numbers / 100)
    elif (plain == 100).any() and (plain < 100).any() and not (plain > 100).any():
        raise InputError(f"{table.source}: its numbers could be percentages of a stream, or amounts. Write 5%, or X.")
    elif (plain > 1).any():
        numbers = np.where(has_sign, numbers, np.nan)
    marks = np.where((marks > 0) & (numbers < 1), numbers, marks)
    if (is_unknown := np.isin(texts, UNKNOWN).any(axis=0)).any():
        table.note(f"Took a missing value for no treatment: {table.list_rows(is_unknown)}.")
    shares = ", and a number under 100% is its share" * bool(((marks > 0) & (marks < 1)).any())
    table.note(f"Read a column for each {variable}, in which a mark is a treatment{shares}.")
    long = table.melted(dict(zip(labels, marks * of_rows, strict=True)), variable, SHARES, labels)
    return long.with_columns({COSTS: np.full(len(long.rows), np.nan)}).only(long.cells[SHARES] > 0)


# Several years, or streams, in one cell


def _listed_apart(table: Table, name: str, time: str, streams: Sequence[str]) -> Table:
    """Where a cell may list several years or streams, an empty one lists none."""
    known = set(map(stream_key, streams))

    def streams_in(text: str) -> list[str]:
        parts = [part for part in SEPARATOR.split(text) if part]
        return parts if stream_key(text) not in known and known & set(map(stream_key, parts)) else [text]

    lists_times = bool(re.search("years|dates", time.casefold()))
    for column in [time] * lists_times + [name] * (table.columns.index(time) < table.columns.index(name)):
        is_none = np.array([is_missing(text) or text.casefold() == "never" for text in table.texts(column)], bool)
        if is_none.any():
            table.note(f"Took an empty {column} for no treatment: {table.list_rows(is_none)}.")
        table = table.only(~is_none)
    return _exploded(_years_apart(table, time), name, streams_in)


def _exploded(table: Table, column: str, parts_of: Callable[[str], list[str]]) -> Table:
    """Give each part of a cell a row of its own, which keeps the number of the row that it came from."""
    parts, count, texts = [], 0, table.texts(column)
    for text in texts:
        parts.append(parts_of(text))
        if (count := count + len(parts[-1])) > MOST_TABLE_ROWS:
            raise InputError(f"{table.source} lists more in its {column} than the limit of {MOST_TABLE_ROWS:,} rows.")
    repeated = table.only(np.repeat(np.arange(len(parts)), [len(each) for each in parts]))
    return repeated.with_columns({column: [*chain(*parts)]})


def _years_apart(table: Table, column: str) -> Table:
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


def _years_in(table: Table, column: str, run: range | None) -> Numbers:
    """Return NaN for one that is refused. Plain years and dates may be mixed."""
    texts = table.texts(column)
    years = np.array([found[1] if (found := IN_ONE_YEAR.fullmatch(text)) else np.nan for text in texts], float)
    is_pair = [bool(re.fullmatch(rf"{YEAR}(,\d\d|\.{YEAR})", text)) for text in texts]
    table.refuse(column, is_pair, "could be two years. Write each in full, with a space after the comma.")
    if (others := np.isnan(years)).any():
        years[others] = np.floor(read_times(table.only(others), column).values)
    table.refuse(column, np.isnan(years), "leaves the treatment without a year.")
    if run:
        is_far = (years < run.start - FARTHEST_TREATMENT) | (years >= run.stop + FARTHEST_TREATMENT)
        table.refuse(column, is_far, f"is far outside the run, which is from {run.start} to {run.stop - 1}.")
        years[is_far] = np.nan
    return years
