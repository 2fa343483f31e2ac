"""A lake's record: adults or indices by year, and marks, male shares, larval surveys and the effort of control."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.conditioning.record import MOST_INDICES, Record, Sightings, span_of
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.control import FARTHEST_TREATMENT
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE, UNFOUND
from lamprey.notes import LOG
from lamprey.tables import doubts
from lamprey.tables.errors import NEGATIVE, error_columns, errors_of, kind_of_error
from lamprey.tables.headings import Meaning, multiple_in, name_key, reads, split_unit
from lamprey.tables.lake_files import STREAM, LakeSource, Role, column_for, year_columns
from lamprey.tables.qualifiers import LABEL, LakeTable, Numbers
from lamprey.tables.streams import known_streams
from lamprey.tables.table import Table, fail, has_failed
from lamprey.tables.times import read_times
from lamprey.words import listed

MOST_YEARS = 150
TIME = Meaning(
    ("spawning year", "spawn year", "run year", "year", "date", "season"),
    "label",
    "calendar survey sampling sample count surveyed last latest",
)
MEASURE = Meaning(("measure", "variable", "quantity", "parameter", "metric"), "label")
OF_ADULTS = "adults spawners spawning phase run size population mean median mark recapture model"
OF_A_METHOD = (
    "new old early late first second revised original north south east west standardised standardized"
    " trap nest weir survey catch method series"
)
ADULTS = Meaning(("adults", "abundance", "spawners", "spawning run", "run size", "count"), "count", OF_ADULTS)
INDEX = Meaning(("index", "relative abundance", "cpue"), "relative", f"{OF_ADULTS} {OF_A_METHOD}")
LARVAE = Meaning(("larvae", "larval abundance", "larval estimate"), "count", "population survey surveyed")
OTHER_MEASURES = {
    "larvae": LARVAE,
    "male_share": Meaning(("male share",), "share", "adults spawners run 0 1 to"),
    "marks": Meaning(
        ("marks", "wounds", "marking rate", "wounding rate"), "relative", "mean trout fresh a i iii 1 2 3 %"
    ),
}
EFFORT = Meaning(
    ("control effort", "treatment effort", "lampricide effort"), "relative", "staff days kg tfm bayluscide cost"
)
"""A plain "effort" is not read, since beside a count it may as well be that of the traps."""
VALUES = ("value", "values", "estimate", "amount", "obs", "observed", "observation")
MISSING_CODE = re.compile(r"[-\u2212](1|7{2,}|8{2,}|9+(,999)*)(\.9+|\.0+)?")

PARTS_AN_INDEX = f"{doubts.METHOD}|{doubts.SITE}|{doubts.REGION}|unit"
PARTS_THE_MARKS = "(mark|wound|marking|wounding) (class|type|stage|method)|host"
NOT_AN_INDEX = re.compile(
    r"(?i)^[^(]*(stream|site|unit)|male|larva|wound|marking|target|smooth|moving|rolling|pred|fit|expected|\d.?y(ea)?r"
)
"""With such a word, a heading is about an index, or is that of something else."""


def _counts_in(table: Table) -> list[str]:
    return [column for column in table.columns if ADULTS.fits(split_unit(column)[0]) or INDEX.fits(column)]


def _column_of_measures(table: Table) -> str | None:
    """Return the column whose cells say what each row holds, in a table that has no column of adults."""
    for column in (each for each in table.columns if not table.holds_numbers(each)):
        if any(ADULTS.fits(split_unit(text)[0]) or INDEX.fits(text) for text in set(table.texts(column))):
            return column
    return None


RECORD = Role(
    "record",
    (TIME, STREAM, MEASURE, ADULTS, INDEX, EFFORT, *OTHER_MEASURES.values()),
    lambda table: _counts_in(table) or _column_of_measures(table),
)
SURVEYS = Role("surveys", (TIME, STREAM, LARVAE), lambda table: table.named("year") and column_for(table, LARVAE))


def read_record(source: LakeSource, lake: Parameters, surveys: LakeSource | None = None) -> Record:
    return read_record_and_effort(source, lake, surveys)[0]


def read_record_and_effort(
    source: LakeSource, lake: Parameters, surveys: LakeSource | None = None
) -> tuple[Record, "pd.Series[float]"]:
    """A row that names a stream is a larval survey, whether it stands in the record or in a table of `surveys`."""
    opened = LakeTable(source, RECORD, lake.streams.lake)
    opened.keep_rows_that_count("sampled|counted|surveyed|measured")
    if not _counts_in(opened.table) and (label := _column_of_measures(opened.table)):
        _turn_measures_into_columns(opened, label)
    (record, effort), table = _read_rows(opened, lake), opened.table
    if not (record and record[0].is_of_the_run):
        if has_failed(table.place(row, column) for row in table.rows for column in opened.meanings):
            return (), effort
        raise InputError(f"{table.source} has no year with a number for {_counts_in(table)[0]}.")
    if surveys is not None:
        if record[-1].kind == "larvae":
            raise InputError(f"{table.source} has larvae already. Give the surveys in one table.")
        record += _read_surveys(LakeTable(surveys, SURVEYS, lake.streams.lake), lake)
    if len(span := span_of(record)) > MOST_YEARS:
        raise InputError(f"{table.source} runs from {span[0]} to {span[-1]}, past the limit of {MOST_YEARS} years.")
    LOG.info(f"{table.source} has {record_in_words(record)}.")
    return record, effort


def record_in_words(record: Record) -> str:
    names = {"index": "an index of adults", "male_share": "the male share", "larvae": "larval surveys"}
    span, parts = span_of(record), [f"{names.get(each.label, each.label)} in {len(each.years)}" for each in record]
    parts[0] += " year" + "s" * (len(record[0].years) > 1)
    return f"{listed(parts)}, " + (f"from {span[0]} to {span[-1]}" if span[1:] else f"in {span[0]}")


def _turn_measures_into_columns(opened: LakeTable, label: str) -> None:
    """Give each measure a column and each year a row. Its unit and its method go into the new heading."""
    by_year = year_columns(opened.table)
    year = "(year)" if by_year else opened.time(TIME) or opened.need(TIME)
    value = "(value)" if by_year else opened.table.match(*VALUES) or opened.table.find("value")
    beside, qualifiers = list(filter(kind_of_error, opened.unused)), opened.headed(f"{PARTS_AN_INDEX}|scale")
    opened.meanings |= dict.fromkeys([label, value, *by_year, *beside, *qualifiers], LABEL)
    opened.refuse_doubts(doubts.ON_A_RECORD)
    table, remarks = opened.table, opened.unused
    table.note(f"Read a row for each measure, as {label} names them.")
    if by_year:
        table = table.melted({column: table.cells[column].tolist() for column in by_year}, year, value, by_year)
    unit = split_unit(opened.heading(value))[1]
    stated = zip(*(table.texts(column) for column in (label, *qualifiers)), strict=True)
    headings = [f"{name} ({', '.join(filter(None, [*more, unit]))})".removesuffix(" ()") for name, *more in stated]
    keys = pd.DataFrame({"year": table.texts(year), "heading": headings, "cell": table.cells[value].tolist()})
    table.refuse(label, keys.duplicated(["year", "heading"]), "is given a second time for its year. Keep one.")
    errors = [keys.assign(heading=f"{each} of " + keys["heading"], cell=table.cells[each].tolist()) for each in beside]
    long = pd.concat([keys, *errors]).drop_duplicates(["year", "heading"])
    cells = long.pivot(index="year", columns="heading", values="cell").astype(object)[long["heading"].unique()]
    for column in remarks:  # they hold for all the measures of their year
        cells[column] = pd.Series(table.texts(column)).groupby(keys["year"]).agg(_joined).astype(object)
    marks = dict.fromkeys(cells, set[str]().union(*table.marks.values())) if table.marks else {}
    opened.table = replace(table, cells=cells.assign(year=cells.index), marks=marks, units={}, row_word="year")
    opened.meanings = {}


def _joined(texts: pd.Series) -> str:
    return "; ".join(filter(None, texts.unique()))


def _read_rows(opened: LakeTable, lake: Parameters) -> tuple[Record, "pd.Series[float]"]:
    plain = [column for column in opened.unused if not kind_of_error(opened.heading(column))]
    counts = _count_columns(opened, plain)
    others = {column: kind for kind, its in OTHER_MEASURES.items() if (column := opened.find(its, among=plain))}
    of_effort = opened.find(EFFORT, among=plain)
    errors = error_columns(opened, counts, list(others))
    years = years_in(opened, lake)
    opened.refuse_doubts([doubts.WITHOUT_ERRORS] * (not any(errors.values())))
    opened.refuse_doubts(
        [*doubts.ON_A_RECORD, *[doubts.ON_ONE_METHOD] * (len(counts) == 1 and not opened.headed(doubts.METHOD))]
    )
    record = [series for column in counts for series in _series_of(opened, column, errors[column], years, lake)]
    for column, kind in reversed(others.items()):
        record += _sightings(opened, column, kind, years, lake)
    effort = _effort(opened, of_effort, years)
    opened.finish()
    return _with_distinct_indices(opened.table.source, record), effort


def _effort(opened: LakeTable, column: str | None, years: Numbers) -> "pd.Series[float]":
    if not column:
        for other in opened.headed(r".*\b(effort|staff days|tfm|lampricide)\b.*")[:1]:
            opened.table.note(f"If {other} measures the effort of control, name it '{EFFORT.name}' to have it used.")
        return pd.Series(dtype=float)
    values = opened.amounts(column)
    opened.table.refuse(column, values < 0, NEGATIVE)
    by_year = pd.DataFrame({"year": years, "effort": values}).drop_duplicates()  # each survey's row may repeat it
    rows = _in_order(opened, column, years, np.isin(np.arange(len(values)), by_year.index) & (values >= 0))
    return pd.Series(values[rows], years[rows].astype(int))


def opened_surveys(opened: LakeTable) -> LakeTable:
    """Leave a table of surveys with a row for each."""
    opened.keep_rows_that_count()
    if stream := column_for(opened.table, STREAM):
        opened.skip_totals(stream)
        if UNFOUND in (names := opened.table.texts(stream)):  # a run's own table has it
            opened.table.note(f"Left out {UNFOUND}, which nobody can survey.")
            opened.table = opened.table.only(np.not_equal(names, UNFOUND))
    if by_year := year_columns(opened.table):
        for column in by_year:  # their heading is a year, and so their unit stands under it
            opened.take(column, LARVAE._replace(words="x y year"))
        cells = {column: opened.table.numbers(column) * multiple_in(opened.heading(column)) for column in by_year}
        opened.table, opened.meanings = opened.table.melted(cells, "year", "larvae", by_year), {}
    return opened


def _read_surveys(opened: LakeTable, lake: Parameters) -> Record:
    column = opened_surveys(opened).need(LARVAE)
    record = tuple(_sightings(opened, column, "larvae", years_in(opened, lake), lake))
    opened.refuse_doubts(doubts.ON_LARVAE)
    opened.finish()
    return record


def years_in(opened: LakeTable, lake: Parameters) -> Numbers:
    """Return each row's year, once the codes for a missing value are gone from the columns of numbers."""
    numbers = [
        column for column, its in opened.meanings.items() if its != LABEL or kind_of_error(opened.heading(column))
    ]
    year = opened.time(TIME) or opened.need(TIME)
    table = opened.table
    for column in numbers:
        texts = table.texts(column)
        if any(is_code := [bool(MISSING_CODE.fullmatch(text)) for text in texts]):
            table.note(f"Took {texts[is_code.index(True)]} in {column} to be missing: {table.list_rows(is_code)}.")
            table = table.with_columns({column: table.cells[column].astype(object).mask(np.array(is_code), "")})
    opened.table, years, start = table, np.floor(read_times(table, year).values), lake.years.start
    table.refuse(year, is_wrong := (years < 0) | (years > LATEST_YEAR), "is not a year.")
    table.refuse(year, years < start - FARTHEST_TREATMENT, f"is long before the lake starts, in {start}.")
    for column in numbers:
        table.refuse(year, table.is_filled(column) & np.isnan(years), f"leaves the {column} without a year.")
    return np.where(is_wrong, np.nan, years)


def values_in(opened: LakeTable, column: str, kind: str) -> Numbers:
    table, most = opened.table, 1 if kind == "male_share" else MOST_LARVAE
    values = opened.shares(column) if kind == "male_share" else opened.amounts(column)
    table.refuse(column, values < 0, NEGATIVE)
    advice = "Write a share, or put (%) in the heading." if most == 1 else f"That is the most that {kind} can be."
    table.refuse(column, values > most, f"is more than {most:,}. {advice}")
    if kind != "male_share" and not values.all():
        table.note(f"{column} is 0 in {table.list_rows(values == 0)}, which is taken to mean very few.")
    return np.where((values < 0) | (values > most), np.nan, values)


def _in_order(
    opened: LakeTable, column: str, years: Numbers, chosen: NDArray[np.bool_], streams: Sequence[str] = ()
) -> NDArray[np.intp]:
    """Return the places of the chosen rows that have a year, from the earliest on. Refuse a year that is repeated."""
    table, first = opened.table, dict[str, int]()
    for at in np.flatnonzero(chosen & ~np.isnan(years)).tolist():
        label = f"{streams[at] or at} in {years[at]:.0f}" if streams else f"{years[at]:.0f}"
        if first.setdefault(label, at) != at:
            both = f"{table.source}, {table.row_word}s {table.rows[first[label]]} and {table.rows[at]}"
            advice = "Keep one, choose one lake with --where, or name two indices in a column 'survey'."
            fail(f"{both}: both give the {column} of {label}. {advice}", both)
    return np.array(sorted(first.values(), key=lambda at: years[at]), np.intp)


def _sightings(opened: LakeTable, column: str, kind: str, years: Numbers, lake: Parameters) -> Iterator[Sightings]:
    """Add each year's surveys up. One stream's larvae follow its own luck, which tells little about the lake."""
    values = values_in(opened, column, kind)
    if not (is_seen := ~np.isnan(values) & ~np.isnan(years)).any():
        return
    for sibling in _parting_columns(opened.table, PARTS_THE_MARKS, is_seen) if kind == "marks" else ():
        opened.refuse(sibling, is_seen, f"is not the same in every year of {column}", can_choose=True)
    if not (kind == "larvae" and (stream := opened.find(STREAM))):
        rows = _in_order(opened, column, years, is_seen)
        yield Sightings(kind, years[rows].astype(np.int64), values[rows], np.full(len(rows), np.nan))
        return
    names = np.full(len(values), "", object)
    names[is_seen] = known_streams(opened.table.only(is_seen), stream, [row.name for row in lake.streams.known])
    rows = _in_order(opened, column, years, is_seen, names.tolist())
    surveys = pd.DataFrame({"stream": names[rows], "larvae": values[rows]}, index=years[rows].astype(np.int64))
    by_year = surveys.sort_values("stream").groupby(level=0)
    sums, streams = by_year["larvae"].sum(), tuple(map(tuple, by_year["stream"].agg(list)))
    yield Sightings(kind, sums.index.to_numpy(), sums.to_numpy(), np.full(len(sums), np.nan), streams)


# Several indices, or periods of one


def _count_columns(opened: LakeTable, columns: Sequence[str]) -> list[str]:
    """Take the column of adults, and that of each index."""
    table = opened.table
    named = [each for each in columns if INDEX.rank(each) is not None and not reads(each, doubts.METHOD)]
    named = [each for each in named if table.holds_numbers(each) or INDEX.fits(each)]
    indices = [each for each in named if not NOT_AN_INDEX.search(re.sub(r"(?i)\bper\b.*", "", each))]
    for column in indices:  # a word after "index" names it, but one before it may make it that of something else
        opened.take(column, INDEX if INDEX.fits(column) or reads(column, "(adult )?index .*") else INDEX.strict)
    for column in table.named("index") if (values := table.named(*VALUES)) else ():
        if all(re.fullmatch(r"-?\d{1,3}(\.0)?", text) for text in table.texts(column)):
            raise InputError(
                f"{table.source}: its column index could hold the numbers of the rows or of a fleet, and "
                f"{values[0]} the index. If so, rename them fleet and index. Otherwise name it 'adult index'."
            )
    is_of_a_sample = indices or len(_counts_in(table)) > 1  # as a bare count is beside those
    rest = [each for each in columns if each not in named and not (is_of_a_sample and reads(each, "count"))]
    others = [each for each in rest if not any(its.fits(each) for its in OTHER_MEASURES.values())]
    if counts := [*filter(None, [opened.find(ADULTS, insists=not indices, among=others)]), *indices]:
        return counts
    for column in named:
        opened.take(column, INDEX.strict)
    found = f"Its columns are: {', '.join(table.columns)}."
    hint = "Add a column that says of each row whether it has adults or an index." if year_columns(table) else found
    raise InputError(f"{table.source}: a column of adults, or of an index, is missing. {hint}")


def _series_of(
    opened: LakeTable, column: str, errors: dict[str, str], years: Numbers, lake: Parameters
) -> Iterator[Sightings]:
    """Yield the adults, or an index for each method, survey or place that its heading and its rows state."""
    kind = "adults" if opened.meanings[column] == ADULTS else "index"
    values = values_in(opened, column, kind)
    spread, is_seen = errors_of(opened, column, errors, values, lake.observation.confidence), ~np.isnan(values)
    name = re.sub(r"(?i)(adult.)?index|cpue|relative abundance|[()\[\]_]", " ", opened.heading(column))
    labels = np.full(len(values), " ".join(name.split()) if kind == "index" else "", object)
    if kind == "adults":
        opened.refuse_doubts(doubts.ON_ADULTS, is_seen, about=column)
    for sibling in _parting_columns(opened.table, doubts.METHOD if kind == "adults" else PARTS_AN_INDEX, is_seen):
        table = opened.table.filled_down(sibling)
        spelling = {name_key(label): label for label in table.labels(sibling)}
        texts = (table if len(table.rows) == len(values) else opened.table).texts(sibling)
        own = np.array([spelling.get(name_key(text), "") for text in texts], object)
        if kind == "index":
            opened.refuse(opened.take(sibling, LABEL), is_seen & (own == ""), "does not say which index its row is of")
            labels = np.where(labels == "", own, labels + ", " + own)
        elif INDEX not in opened.meanings.values():
            problem = f"could mean that {column} changed its method. For a factor for each method, name it 'index'"
            opened.refuse(sibling, is_seen & (own != own[is_seen.argmax()]), problem, can_choose=True)
    for label in dict.fromkeys(labels[is_seen]):
        if len(rows := _in_order(opened, column, years, is_seen & (labels == label))):
            yield Sightings(kind, years[rows].astype(np.int64), values[rows], spread[rows], name=label)


def _parting_columns(table: Table, headings: str, rows: NDArray[np.bool_]) -> Iterator[str]:
    """Yield the columns with such headings that part the rows into groups, unlike a serial number or "traps"."""
    part = table.only(rows)
    for column in (each for each in table.columns if reads(each, headings)):
        count = len(part.labels(column))
        is_effort = part.holds_numbers(column) and re.search(r"(?i)(?<!serie)s$|area", column)
        is_serial = count == len(part.rows) > MOST_INDICES
        if count and (count > 1 or not part.is_filled(column)[0]) and not (is_effort or is_serial):
            yield column


def _with_distinct_indices(source: str, record: list[Sightings]) -> Record:
    """Refuse what could only mislead a fit. A lone index needs no name."""
    indices = [each for each in record if each.kind == "index"]
    if len(indices) > MOST_INDICES:
        raise InputError(
            f"{source} has {len(indices)} indices, such as {indices[0].label}, past the limit of {MOST_INDICES}. "
            "Choose some with --where, or pass over the column that parts them with --ignore."
        )
    for each in (each for each in indices if len(each.values) > 2 and np.ptp(each.values) == 0):
        fail(
            f"{source}: {each.label} is {each.values[0]:g} in every year, so it tells nothing about the lake. "
            "If it is the number of a fleet, name it 'fleet', and name the column of observations 'index'."
        )
    for one, other in combinations((each for each in record if each.is_of_the_run), 2):
        _, first, second = np.intersect1d(one.years, other.years, return_indices=True)
        ratios = one.transformed[first] - other.transformed[second]
        if one.label == other.label or (len(ratios) > 2 and np.ptp(ratios) < 0.01 < np.ptp(one.transformed[first])):
            fail(
                f"{source}: {one.label} and {other.label} have one name, or one is a multiple of the other and would "
                "count twice. Keep the one that was measured, and pass the other over with --ignore."
            )
    return tuple(each._replace(name="") if len(indices) == 1 else each for each in record)
