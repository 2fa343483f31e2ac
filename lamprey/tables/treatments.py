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
from lamprey.tables.cells import CROSSES, MISSING, TICKS, is_missing, readings
from lamprey.tables.headings import YEAR, name_key, unguarded, words_of
from lamprey.tables.qualifiers import (
    COST,
    NO,
    NOT_YET,
    ON_ANY_ROW,
    STREAM,
    UNDONE,
    Doubt,
    LakeSource,
    LakeTable,
    Meaning,
    Numbers,
    Role,
    answers,
    column_for,
    column_of_streams,
    is_percent,
    is_total,
    other_than,
    year_columns,
)
from lamprey.tables.streams import KnownStreams, known_streams, refuse_namesakes, stream_key
from lamprey.tables.table import MOST_TABLE_ROWS, Table
from lamprey.tables.times import read_times
from lamprey.words import counted

TIME = Meaning(
    ("treatment year", "year treated", "year", "treatment date", "date treated", "date", "season"),
    "label",
    "calendar start started application applied lampricide",
)
SHARE = Meaning(
    ("share", "coverage"),
    "share",
    "treated treatment covered stream river habitat area length larvae infested complete 0 1 100 to",
)
TREATED_IF = (
    "treated",
    "was treated",
    "is treated",
    "done",
    "complete",
    "completed",
    "carried out",
    "treatment status",
)
TREATED_UNLESS = ("cancelled", "canceled", "postponed", "deferred", "untreated", "not treated")
NOT_OF_A_HISTORY = ("larvae", "capacity", "adults", "index", "marks")
SHARES, COSTS = "(share)", "(cost)"
"""Columns of our own, which follow a row when it is parted into its treatments."""

LAMPRICIDES = r"tfm|bayluscide|bayer|niclosamide|lampricide"
NOT_MADE = "could mean that this treatment was not made"
DOUBTS = (
    Doubt(".*", f"{UNDONE}|{NOT_YET}", NOT_MADE),
    *ON_ANY_ROW,
    Doubt(
        ".*(treat|method|type|kind|action|activity|control).*",
        rf"^(?!.*({LAMPRICIDES})|above|below|after|before)"
        r"(none|no|(\w+ )?(barriers?|trap\w*|steril\w*( males?)?|surveys?|assessments?)( \w+)?)$",
        "could mean that this is not a treatment with lampricide",
    ),
    Doubt(rf".*{YEAR}.*", "", "could be a treatment, but its column is not named for one year"),
    Doubt(
        r".*(efficac|effectiveness|kill (rate|share)|share kill).*|kill|strength",
        r"\d",
        "could be the kill of this treatment, but a programme has one strength for all",
    ),
)
IN_PART = "could mean that only a part of the stream was treated. Say how much in a column 'share', from 0 to 1"
PART = r"upper|lower|branch|reach|fork|trib|section|segment|main ?stem|mouth|headwater"
SAYS_PART = (
    rf"\bpart(ial|ly|$)|\bspot\b|({PART}).* only|only .*({PART})|^\w+ (branch|fork)$|\bone ({PART})"
    r"|(part|half|\d ?%) (of )?(the )?(stream|river|creek|habitat|treated)"
)
WHOLE = r"(the )?(whole|entire|all|full|complete|total)\b.*"
ON_A_WHOLE_TREATMENT = tuple(
    Doubt(heading, cells, IN_PART, is_met_by_choosing=False)
    for heading, cells in (
        (".*", SAYS_PART),
        (
            r"(treated |stream |treatment )?(tributary|tributarie|trib|reach|reache|branch|section|segment|part|portion"
            r"|extent|scope)( name| id| number| code| treated)?",
            other_than(rf"{WHOLE}|none|no|100 ?%"),
        ),
        (r"(treatment )?(site|location|area|zone)( name| treated)?", PART),
        (r"(is )?partial.*", other_than(f"{NO}|none")),
        (r"(is )?(full|whole|entire)( stream| treatment)?", f"^({NO})$"),
    )
)
ON_A_LENGTH = Doubt(r"(?=.*treated).*\b(km|kilomet\w+|mi|mile|ha|length|distance|area)\b.*", r"\d", IN_PART)
HEADS_AN_AMOUNT = r".*(treat|tfm|lampricide|dose|appl).*|freq|frequency|count|number|time|amount|kg|lbs?"

PART_OF_A_YEAR = r"[0-3]?\d|spring|summer|fall|autumn|(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
IN_ONE_YEAR = re.compile(rf"(?:(?:{PART_OF_A_YEAR})[ ,./\u2013-]+)*({YEAR})(?:\.0)?", re.IGNORECASE)
"""Only the year matters, so it may be unclear whether the day or the month comes first."""
SEPARATOR = re.compile(rf"\s*(?:[;,|&\n]|\band\b)\s*(?:and\b\s*)?|(?<=\d{{4}})\s+(?={YEAR}\b)")
SPAN = re.compile(rf"({YEAR})\s*(?:[-\u2013\u2014:]|\.\.|to|through)\s*({YEAR}|\d\d)")
LAST_MONTH = 12
UNKNOWN = sorted(MISSING - {"", "-", "--", "\u2013", "\u2014", ".", "none"})


def _first_label(table: Table) -> list[str]:
    """Return whichever of the stream and the year comes first."""
    labels = [column for column in (column_of_streams(table), *filter(TIME.fits, table.columns)) if column]
    return sorted(labels, key=table.columns.index)[:1]


def _fits(table: Table) -> bool:
    has_times = year_columns(table) or any(TIME.rank(column) is not None for column in table.columns)
    return bool(has_times) and bool(table.named("treated") or not table.named(*NOT_OF_A_HISTORY))


HISTORY = Role("treatments", (STREAM, TIME), _fits, _first_label)


def read_treatments(source: LakeSource, streams: KnownStreams, run: range | None, lake: str = "") -> list[Treatment]:
    """Given the `run`'s years, refuse a stream or a year that can only be a slip."""
    opened = LakeTable.of(source, HISTORY, lake)
    share = _column_of_shares(opened)
    has_flags = opened.keep_rows_that_count(TREATED_IF, TREATED_UNLESS, is_strict=True)
    table, name, time = _row_for_each(opened, streams, share)
    years, spelling = _years_in(table, time, run), {stream_key(each): each for each in streams.names}
    names = known_streams(table, name, streams.names) if streams.names and run else table.texts(name)
    parts = [
        Treatment(spelling.get(stream_key(stream), unguarded(stream)), int(year), part, cost if cost >= 0 else None)
        for stream, year, part, cost in zip(names, years, table.cells[SHARES], table.cells[COSTS], strict=True)
        if stream and not np.isnan(year) and 0 < part <= 1
    ]
    opened.refuse_doubts(DOUBTS)
    _refuse_hidden_flags(opened, has_flags=has_flags or bool(share), lists_every_year=_is_every_pair(parts))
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


def _column_of_shares(opened: LakeTable) -> str | None:
    """A column "treated" has shares if it has a percentage or a fraction, and otherwise says yes or no."""
    table = opened.table
    if share := column_for(table, SHARE, opened.unused):
        return opened.take(share, SHARE)
    for column in opened.headed("treated|(extent|portion|part|reach)( treated)?"):
        if any("%" in text or 0 < min(readings(text).values(), default=0) < 1 for text in table.texts(column)):
            return opened.take(column, SHARE._replace(words=f"{SHARE.words} {column}"))
    named = opened.headed(r"(?!.*\b(tfm|bayluscide|concentration|active)\b).*")
    return opened.find(SHARE._replace(words=f"{SHARE.words} reach extent portion part"), insists=True, among=named)


def _row_for_each(opened: LakeTable, streams: KnownStreams, share: str | None) -> tuple[Table, str, str]:
    """Return a table with a row for each treatment, and its columns of streams and of times."""
    _join_numbered_years(opened)
    name, time, by_year = column_of_streams(opened.table), opened.time(TIME), year_columns(opened.table)
    if time and not name and (by_stream := _stream_columns(opened, streams.names)):
        opened.skip_totals(time)
        opened.drop_footnote_marks([time])
        return _years_apart(_from_marks(opened, by_stream, "stream", share), time), "stream", time
    name = opened.take(name or opened.table.find("stream"), STREAM)
    opened.skip_totals(name)
    refuse_namesakes(opened, name, streams)
    if by_year and not time:
        return _from_marks(opened, by_year, "year", share), name, "year"
    opened.drop_footnote_marks([time := time or opened.need(TIME)])
    cost, costs = _costs(opened, streams)
    shares = _shares(opened, share)
    rows = opened.table.with_columns({SHARES: shares, COSTS: costs})
    is_repeat = rows.cells.astype(str).duplicated() & ((shares < 1) | (costs > 0))
    rows.refuse(name, is_repeat, "could be a repeat of an earlier row, or a second part. Delete it, or add them up.")
    table = _listed_apart(rows, name, time, streams.names)
    if cost and rows.rows.is_unique:
        is_shared = rows.rows.isin(table.rows[table.rows.duplicated()]) & (costs > 0)
        opened.refuse(cost, is_shared, "could be for each treatment in its row, or for all. Give each a row")
    return table, name, time


def _join_numbered_years(opened: LakeTable) -> None:
    """Make one list of columns such as "year 1" and "year 2"."""
    table = opened.table
    numbered = [each for each in opened.headed(r"year|(year|date|treatment|column) \d\d?") if any(table.years(each))]
    if len(numbered) > 1:
        cells = zip(*map(table.texts, numbered), strict=True)
        lists = ["; ".join(text for text in texts if not is_missing(text)) for texts in cells]
        opened.table = table.without(numbered).with_columns({"years": lists})


def _shares(opened: LakeTable, column: str | None) -> Numbers:
    """An empty cell is a whole treatment, unless something else in its row says otherwise."""
    if not column:
        opened.refuse_doubts((*ON_A_WHOLE_TREATMENT, ON_A_LENGTH))
        return np.ones(len(opened.table.rows))
    cells = ["" if re.fullmatch(WHOLE, str(cell).casefold()) else cell for cell in opened.table.cells[column]]
    table = opened.table = opened.table.with_columns({column: cells})
    shares = opened.shares(column)
    table.refuse(
        column, (shares < 0) | (shares > 1), "is not a share from 0 to 1. For percent, put (%) in the heading."
    )
    opened.refuse_doubts(ON_A_WHOLE_TREATMENT, ~(shares < 1))
    if _is_of_a_run(opened):  # its share is of the whole stream, and a history's of the part below a barrier
        room = table.numbers("open")
        shares = np.fmin(np.round(shares / np.where(room > 0, room, 1), 9), 1)
    if (is_blank := np.isnan(shares)).any() and not is_blank.all():
        table.note(f"Took a whole treatment, since {column} has no number: {table.list_rows(is_blank)}.")
    if (shares == 0).any():
        table.note(f"Left out, as {column} says: {table.list_rows(shares == 0)}.")
    return np.where(is_blank, 1.0, shares)


def _is_of_a_run(opened: LakeTable) -> bool:
    """Tell a run's own table of streams, whose costs are those of traps and barriers too."""
    return {"treated_share", "open"} <= set(opened.table.columns)


def _costs(opened: LakeTable, streams: KnownStreams) -> tuple[str | None, Numbers]:
    if _is_of_a_run(opened) or not (column := opened.find(COST, insists=True)):
        return None, np.full(len(opened.table.rows), np.nan)
    opened.drop_footnote_marks([column])
    opened.keep_one_currency(column, streams.currencies)
    costs = opened.amounts(column)
    opened.table.refuse(column, (costs < 0) | (costs > MOST_MONEY), f"is not a cost from 0 to {MOST_MONEY:.0e}.")
    return column, np.where(costs <= MOST_MONEY, costs, np.nan)


def _one_a_year(table: Table, parts: Sequence[Treatment]) -> list[Treatment]:
    """A stream is treated once a year at most, so add up the shares and the costs of each year."""
    by_year, history = defaultdict[tuple[str, int], list[Treatment]](list), []
    for part in parts:
        by_year[part.stream, part.year].append(part)
    for (stream, year), its in by_year.items():
        costs = [part.cost for part in its if part.cost is not None]
        if 0 < len(costs) < len(its):
            raise InputError(f"{table.source}: only some rows of {stream} in {year} have a cost. Give each one, or 0.")
        history.append(
            Treatment(stream, year, min(sum(part.share for part in its), 1.0), sum(costs) if costs else None)
        )
    if repeats := len(parts) - len(history):
        table.note(
            f"A stream is treated once a year at most, so joined {counted(repeats, 'repeat')} to the row before, "
            "and added up their shares and costs."
        )
    return history


def _is_every_pair(history: Sequence[Treatment]) -> bool:
    streams, years = {each.stream for each in history}, {each.year for each in history}
    return min(len(streams), len(years)) > 1 and len({each[:2] for each in history}) == len(streams) * len(years)


def _refuse_hidden_flags(opened: LakeTable, *, has_flags: bool, lists_every_year: bool) -> None:
    """Stop at a column whose values, and not its heading, seem to say which rows count or to give further years.

    A table that `lists_every_year` for every stream most likely has rows for the years without a treatment.
    """
    table = opened.table
    times = [table.years(column) for column, meaning in opened.meanings.items() if meaning == TIME]
    costs = [column for column, meaning in opened.meanings.items() if meaning == COST and lists_every_year]
    for column in (each for each in (*opened.unused, *costs) if each not in opened.chosen_by):
        if table.years(column) in times or (has_flags and table.holds_numbers(column)):
            continue
        texts, said = table.texts(column), answers(table, column)
        is_switch = all(text in ("0", "1", "0.0", "1.0") or not readings(text) for text in texts)
        is_amount = lists_every_year or column in opened.headed(HEADS_AN_AMOUNT)
        if (is_switch or is_amount) and (said > 0).any() and not (said < 0).any() and "partial" not in words_of(column):
            is_off = (said == 0) | (np.isnan(said) & (is_switch or lists_every_year))
            opened.refuse(column, is_off, "could say that the row does not count", can_choose=True)
        is_year = np.array([bool(re.fullmatch(r"(19|20)\d\d(\.0)?", text)) for text in texts], bool)
        if (
            np.all(is_year | np.isnan(said))
            and column not in costs
            and not words_of(column) & {"last", "next", "previous"}
        ):
            opened.refuse(column, is_year, "could be the year of another treatment")


# A column for each year, or for each stream


def _stream_columns(opened: LakeTable, streams: Sequence[str]) -> dict[str, str]:
    """Return the columns that are named for a stream, and those that may be: by a near name, or by their ticks."""
    table, known = opened.table, list(map(stream_key, streams))

    def may_be_a_stream(column: str) -> bool:
        is_ticked = set(map(name_key, table.texts(column))) <= TICKS | CROSSES | {"", "0", "1"}
        return not known or is_ticked or bool(get_close_matches(stream_key(column), known, cutoff=0.75))

    found = [
        each for each in opened.unused if not (name_key(each) == "count" or is_total(each)) and may_be_a_stream(each)
    ]
    return {each: each for each in found} if not known or set(known) & set(map(stream_key, found)) else {}


def _from_marks(opened: LakeTable, labels: dict[str, str], variable: str, share: str | None) -> Table:
    """A tick, a date, a lampricide's name or an amount marks a whole treatment, and a share a part of one."""
    opened.used |= set(labels)
    opened.drop_footnote_marks(labels)
    of_rows, table = _shares(opened, share), opened.table
    texts = np.char.lower(np.array([table.texts(column) for column in labels], str))
    marks, numbers = np.zeros(texts.shape), np.full(texts.shape, np.nan)
    for at, column in enumerate(labels):
        is_named = [bool(re.match(rf"({LAMPRICIDES})(?!.*({UNDONE}|part|only|%))", text)) for text in texts[at]]
        marks[at] = np.where(is_named, 1.0, np.nan_to_num(answers(table, column)))
        table.refuse(
            column, marks[at] < 0, "does not say whether the stream was treated. Write X, a share, or nothing."
        )
        numbers[at] = [min(readings(text).values(), default=np.nan) for text in texts[at]]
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
    for column in [time] * lists_times + [name] * (_first_label(table) == [time]):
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
    if [*chain(*parts)] == texts:
        return table
    repeated = table.only(np.repeat(np.arange(len(parts)), [len(each) for each in parts]))
    return repeated.with_columns({column: [*chain(*parts)]})


def _years_apart(table: Table, column: str) -> Table:
    """Part cells such as "1960, 1964" and "1960-64". Under "year", a column of cells like 1960-61 has seasons."""
    texts, heading = [text for text in table.texts(column) if not is_missing(text)], name_key(column)

    def span_of(part: str) -> list[str]:
        return [] if _may_be_month(part) and "years" not in heading else _span(part)

    parts = [part for text in texts for part in _times_in(text)]
    longest = max((len(span_of(part)) for part in parts), default=0)
    like_seasons = sum(len(span_of(text)) == 2 and not re.search(r"[a-z.:]", text) for text in texts)
    if longest <= 2 and 2 * like_seasons > len(texts) and "years" not in heading:
        return table
    table.refuse(
        column, [bool(re.fullmatch(rf"{YEAR}\.{YEAR}", text)) for text in table.texts(column)], "could be two years."
    )
    has_months = re.search("date|month", heading) or any(_may_be_month(part) and not _span(part) for part in parts)
    if longest > 2 or not has_months:
        unclear = {part for part in parts if SPAN.fullmatch(part) and not span_of(part)}
        is_unclear = [not unclear.isdisjoint(_times_in(text)) for text in table.texts(column)]
        table.refuse(column, is_unclear, "could be a span of years, or a month. Write both years in full.")
    if spans := list(filter(span_of, parts)):
        table.note(f"Took a span in {column}, such as '{spans[0]}', for each of its years.")
    return _exploded(table, column, lambda text: [year for part in _times_in(text) for year in span_of(part) or [part]])


def _times_in(text: str) -> list[str]:
    """The comma of "May 1, 1960" parts nothing, since it leaves a part without a year."""
    parts = [part.rstrip("*†") for part in SEPARATOR.split(text) if part]
    for at in range(1, len(parts)):  # as in "1960, 64, 68"
        if re.fullmatch(YEAR, parts[at - 1]) and re.fullmatch(r"\d\d", parts[at]):
            parts[at] = (_span(f"{parts[at - 1]}-{parts[at]}") or [parts[at]])[-1]
    return parts if parts and all(re.search(YEAR, part) for part in parts) else [text]


def _span(text: str) -> list[str]:
    if not (found := SPAN.fullmatch(text)):
        return []
    first, last = int(found[1]), int(found[1][: 4 - len(found[2])] + found[2])
    last += 100 * (len(found[2]) == 2 and last < first and first % 100 >= 70)
    return [str(year) for year in range(first, last + 1)]


def _may_be_month(text: str) -> bool:
    """Tell 2004-08, but not the season 2004-05."""
    found = SPAN.fullmatch(text)
    return bool(found and len(found[2]) == 2 and 0 < int(found[2]) <= LAST_MONTH and len(_span(text)) != 2)


def _years_in(table: Table, column: str, run: range | None) -> Numbers:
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
