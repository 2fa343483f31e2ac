"""A lake's record: adults or indices by year, with their errors, and marks, male shares and larval surveys."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.conditioning.record import MOST_INDICES, Record, Sightings, span_of
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.control import FARTHEST_TREATMENT
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE, UNFOUND
from lamprey.notes import LOG
from lamprey.tables.headings import multiple_in, name_key, split_unit, wording_of, words_of
from lamprey.tables.qualifiers import (
    ON_ANY_ROW,
    ON_LARVAE,
    PLAIN_WORDS,
    STREAM,
    Doubt,
    LakeSource,
    LakeTable,
    Meaning,
    Numbers,
    Role,
    column_for,
    is_percent,
    lake_columns,
    other_than,
    year_columns,
)
from lamprey.tables.streams import known_streams
from lamprey.tables.table import Table, fail, has_failed
from lamprey.tables.times import read_times
from lamprey.words import listed

MOST_YEARS = 150
TIME = Meaning(
    ("spawning year", "spawn year", "run year", "year", "date", "season"),
    "label",
    "calendar survey sampling sample count",
)
OF_ADULTS = "spawning phase run size population mean median mark recapture model"
MEASURES = {
    "adults": Meaning(("adults", "abundance", "spawners", "spawning run", "run size", "count"), "count", OF_ADULTS),
    "index": Meaning(
        ("index", "relative abundance", "cpue"), "relative", f"adults spawners {OF_ADULTS} standardised standardized"
    ),
    "marks": Meaning(
        ("marks", "wounds", "marking rate", "wounding rate"), "relative", "mean trout fresh a i iii 1 2 3 share"
    ),
    "male_share": Meaning(("male share",), "share", "adults spawners run 0 1 to"),
    "larvae": Meaning(("larvae", "larval abundance", "larval estimate"), "count", "population survey surveyed"),
}
ADULTS, INDEX, LARVAE = MEASURES["adults"], MEASURES["index"], MEASURES["larvae"]
VALUES = ("value", "values", "estimate", "amount", "obs", "observed", "observation")
MISSING_CODE = re.compile(r"-(1|7{2,}|8{2,}|9+)(\.9+)?")
NEGATIVE = "is negative. If it marks a missing value, leave the cell empty."

METHOD = (
    r"(\w+ )?(method|methodology|technique|gear|protocol|design|serie|fleet|period|era|programme|program|vessel|regime"
    r"|version)( name| id| type| used| code)?|((index|survey|trap|estimate|data) )?type|(index|survey) (name|id)"
    r"|survey|trap"
)
SITE, REGION = "(stream|river|tributary|site|station)( name)?", "location|region|zone|area|state|country|jurisdiction"
PLACE = f"{SITE}|{REGION}"
"""The headings of columns that part an index into several."""
MARK_CLASS = "(mark|wound|marking|wounding) (class|type|stage|method)|host"
OF_A_METHOD = words_of(
    "new old early late first second revised original trap survey catch method series north south east west"
)
NOT_AN_INDEX = words_of("male female larvae larval mark wound marking wounding of")
ABOUT_AN_INDEX = words_of(
    "stream site target smoothed moving average rolling predicted fitted expected name id type unit method"
)
CHANGE = r"(?=.*\b(new\b|chang|replac|switch|differ))(?=.*\b(traps?|methods?|gear|protocol)\b)"
DOUBTS = (
    *ON_ANY_ROW,
    Doubt(
        "(life ?)?stage",
        other_than(r"(adult|spawn|all).*"),
        "could mean that these are no adults",
        is_met_by_choosing=False,
    ),
    Doubt(
        "(error|se|interval|ci) (type|scale|level)|confidence( level)?",
        other_than(r"0?\.?95(\.0)? ?%?|normal|absolute|low|medium|high"),
        "could say how an error is meant. Put that in its heading, as in 'se_log' or 'lower 90%'",
    ),
    Doubt(
        ".*",
        r"\b(fe)?males? only|only (the )?(fe)?males|\b(partial|minimum) count",
        "could mean that a part of the run is missing",
    ),
)
ON_ADULTS = tuple(
    Doubt(
        heading,
        cells,
        "could mean that this is not the whole run. If it is in proportion, name its column 'index'",
        False,
    )
    for heading, cells in (
        (SITE, other_than(r".*\b(lake|all|total|whole|lakewide)\b.*|[\d.,]+")),
        (REGION, r"\b(only|north|south|east|west)|\b(waters|side|river|creek)\b"),
        (METHOD, r"\bindex|cpue|relative"),
        (r".*coverage.*|(?=.*share).*(sampled|surveyed|covered|counted).*", other_than(r"1(00)?(\.0+)? ?%?|full|all")),
    )
)

LEAST_ERROR, LEAST_BARE_ERROR, WIDEST_CV = 0.01, 0.02, 3
ERRORS = {
    "low": r"\b(low|lower|lo|ilo|lcl|lci|lwr|ll|lb)\b|^(ci ?-|-\d\d ?%|[qp]? ?(0\.5|2\.5|0?5|025) ?%?)$",
    "high": r"\b(high|upper|hi|ihi|ucl|uci|upr|ul|ub)\b|^(ci ?\+|\+\d\d ?%|[qp]? ?(99\.5|97\.5|95|975) ?%?)$",
    "se": r"\b(se|s\.? ?e|sd|s\.? ?d|sem|sigma|std? ?(err|error|dev)|std|standard (error|deviation))\b",
    "cv": r"\b(cv|c\.? ?v|rse|coefficient of variation)\b",
    "variance": r"\b(var|variance)\b",
}
"""Such a heading may also have `ERROR_WORDS`, and those of the count that it is of."""
ERROR_WORDS = words_of(
    "ci cl conf confidence credible interval bound limit % log e scale space natural on absolute bootstrap input"
)
WORD_BREAK = re.compile(
    r"(?<=[a-z])(?=\d)|(?<=[a-z])\.|(?<=[a-z])(?=[A-Z])|\b(?:(log|ln)(?=s[de]\b)|(s[de])(?=log|ln))"
)
PERCENTAGE = re.compile(r"(?<![\d.])\d\d?(?:\.\d)?(?![\d.])")
ON_ERRORS = Doubt(
    r"(\d+ share )?(error|err|uncertainty|ci|confidence interval|margin of error|moe|±|precision)( \d+)?( share| log)?",
    r"\d",
    "could be the error of a count. Name its column se, cv or se_log, or give low and high",
)


def _counts_in(table: Table) -> list[str]:
    return [column for column in table.columns if ADULTS.fits(split_unit(column)[0]) or INDEX.fits(column)]


def _column_of_measures(table: Table) -> str | None:
    """Return the column whose cells say what each row holds, in a table that has no column of adults."""
    for column in (each for each in table.columns if not table.holds_numbers(each)):
        if any(ADULTS.fits(split_unit(text)[0]) or INDEX.fits(text) for text in set(table.texts(column))):
            return column
    return None


def _merged(table: Table) -> list[str]:
    """Return the year or the stream, if it comes first in a table that has several rows for each."""
    measures = None if _counts_in(table) else _column_of_measures(table)
    labels = [*table.named("year")[:1], *filter(None, [column_for(table, STREAM), measures])]
    return sorted(labels, key=table.columns.index)[:1] if labels[1:] else []


RECORD = Role(
    "record", (TIME, *MEASURES.values()), lambda table: _counts_in(table) or _column_of_measures(table), _merged
)
SURVEYS = Role(
    "surveys", (TIME, STREAM, LARVAE), lambda table: table.named("year") and column_for(table, LARVAE), _merged
)


def read_record(source: LakeSource, lake: Parameters, surveys: LakeSource | None = None) -> Record:
    """A row that names a stream is a larval survey, whether it stands in the record or in a table of `surveys`."""
    opened = LakeTable.of(source, RECORD, lake.streams.lake)
    opened.keep_rows_that_count(("sampled", "counted", "surveyed", "measured"))
    for column in () if lake.streams.lake or opened.chosen_by else lake_columns(opened.table):
        for name in opened.table.labels(column):
            opened.table.note(f"Its {column} is {name}. See that the streams are of the same lake.")
    if not _counts_in(opened.table) and (label := _column_of_measures(opened.table)):
        _turn_measures_into_columns(opened, label)
    record, table = _read_rows(opened, lake), opened.table
    if not (record and record[0].is_of_the_run):
        if has_failed(table.place(row, column) for row in table.rows for column in opened.meanings):
            return ()
        raise InputError(f"{table.source} has no year with a number for {_counts_in(table)[0]}.")
    if surveys is not None:
        if record[-1].kind == "larvae":
            raise InputError(f"{table.source} has larvae already. Give the surveys in one table.")
        record += _read_surveys(LakeTable.of(surveys, SURVEYS, lake.streams.lake), lake)
    if len(span := span_of(record)) > MOST_YEARS:
        raise InputError(f"{table.source} runs from {span[0]} to {span[-1]}, past the limit of {MOST_YEARS} years.")
    LOG.info(f"{table.source} has {in_words(record)}.")
    return record


def in_words(record: Record) -> str:
    names = {"index": "an index of adults", "male_share": "the male share", "larvae": "larval surveys"}
    span, parts = span_of(record), [f"{names.get(each.label, each.label)} in {len(each.years)}" for each in record]
    parts[0] += " year" + "s" * (len(record[0].years) > 1)
    return f"{listed(parts)}, " + (f"from {span[0]} to {span[-1]}" if span[1:] else f"in {span[0]}")


def _turn_measures_into_columns(opened: LakeTable, label: str) -> None:
    """Give each measure a column and each year a row. Its unit and its method go into the new heading."""
    table, by_year = opened.table, year_columns(opened.table)
    opened.used |= {label, *by_year}
    year = "(year)" if by_year else opened.time(TIME) or opened.need(TIME)
    value = "(value)" if by_year else table.match(*VALUES) or table.find("value")
    beside = [column for column in opened.unused if _kind_of_error(column)]
    qualifiers = [each for each in opened.headed(f"{METHOD}|{PLACE}|unit|scale") if each != value]
    opened.used |= {value, *beside, *qualifiers}
    opened.refuse_doubts(DOUBTS)
    table.note(f"Read a row for each measure, as {label} names them.")
    opened.finish()
    if by_year:
        table = table.melted({column: table.cells[column].tolist() for column in by_year}, year, value, by_year)
    unit = split_unit(opened.heading(value))[1]
    stated = zip(*(table.texts(column) for column in (label, *qualifiers)), strict=True)
    headings = [
        f"{name} ({', '.join(said)})" if (said := [*filter(None, [*more, unit])]) else name for name, *more in stated
    ]
    keys = pd.DataFrame({"year": table.texts(year), "heading": headings, "cell": table.cells[value].tolist()})
    table.refuse(label, keys.duplicated(["year", "heading"]), "is given a second time for its year. Keep one.")
    errors = [keys.assign(heading=f"{each} of " + keys["heading"], cell=table.cells[each].tolist()) for each in beside]
    keys = pd.concat([keys, *errors]).drop_duplicates(["year", "heading"])
    cells = keys.pivot(index="year", columns="heading", values="cell").astype(object)[keys["heading"].unique()]
    marks = dict.fromkeys(cells, set[str]().union(*table.marks.values())) if table.marks else {}
    opened.table = replace(table, cells=cells.assign(year=cells.index), marks=marks, units={}, row_word="year")
    opened.used, opened.meanings = set(), {}


def _read_rows(opened: LakeTable, lake: Parameters) -> Record:
    plain = [column for column in opened.unused if not _kind_of_error(opened.heading(column))]
    indices = _index_columns(opened, plain)
    others = {
        column: kind
        for kind in ("larvae", "male_share", "marks")
        if (column := opened.find(MEASURES[kind], among=plain))
    }
    if indices or len(_counts_in(opened.table)) > 1:  # beside those, a bare count is that of a sample
        plain = [column for column in plain if words_of(column) != {"count"}]
    adults = opened.find(ADULTS, insists=not indices, among=plain)
    if not (counts := [*filter(None, [adults]), *indices]):
        found = f"Its columns are: {', '.join(opened.table.columns)}."
        if year_columns(opened.table):
            found = "Add a column that says of each row whether it has adults or an index."
        raise InputError(f"{opened.table.source}: a column of adults, or of an index, is missing. {found}")
    errors = _error_columns(opened, counts, list(others))
    years = _years(opened, lake, [*counts, *others, *(column for its in errors.values() for column in its.values())])
    opened.refuse_doubts([*DOUBTS, *[ON_ERRORS] * (not any(errors.values()))])
    methods = opened.headed(METHOD)
    for place, caption in opened.table.captions.items():
        if len(counts) == 1 and not methods and re.search(CHANGE, caption.casefold()):
            opened.refuse_caption(place, "could mean that the method changed. Give an index with a column 'method'")
        if adults and re.search(r"(?<!use )\bonly\b", caption.casefold()):
            opened.refuse_caption(place, f"could mean that {adults} is a part of the run. If so, name it 'index'")
        if not indices and re.search(r"\b(index|indices)\b(?! (stream|site))|relative abundance", caption.casefold()):
            opened.refuse_caption(place, f"could mean that {adults} is an index. If so, name its column 'index'")
    record = [
        series
        for column in counts
        for series in _series_of(opened, column, indices.get(column, ""), errors[column], years, lake)
    ]
    record += [
        each for column, kind in reversed(others.items()) for each in _sightings(opened, column, kind, years, lake)
    ]
    opened.finish()
    return _with_distinct_indices(opened, record)


def _read_surveys(opened: LakeTable, lake: Parameters) -> Record:
    opened.keep_rows_that_count()
    if (stream := column_for(opened.table, STREAM)) and UNFOUND in (names := opened.table.texts(stream)):
        opened.table.note(f"Left out {UNFOUND}, which nobody can survey.")  # a run's own table has it
        opened.table = opened.table.only(np.not_equal(names, UNFOUND))
    if stream:
        opened.skip_totals(stream)
    if by_year := year_columns(opened.table):
        opened.drop_footnote_marks(by_year)
        for column in by_year:  # their heading is a year, and so their unit stands under it
            opened.take(column, LARVAE._replace(words="x y year"))
        multiples = {column: multiple_in(opened.heading(column)) for column in by_year}
        cells = {column: opened.table.numbers(column) * multiples[column] for column in by_year}
        opened.table, opened.meanings = opened.table.melted(cells, "year", "larvae", by_year), {}
    column = opened.need(LARVAE)
    record = tuple(_sightings(opened, column, "larvae", _years(opened, lake, [column]), lake))
    opened.refuse_doubts((*ON_ANY_ROW, ON_LARVAE))
    opened.finish()
    return record


def _years(opened: LakeTable, lake: Parameters, numbers: Sequence[str]) -> Numbers:
    """Return each row's year, once totals, footnote marks and the codes for a missing value are gone."""
    year = opened.time(TIME) or opened.need(TIME)
    opened.skip_totals(year)
    opened.drop_footnote_marks([year, *numbers])
    table = opened.table
    for column in numbers:
        texts = [re.sub(r"\.0+$|,(?=999)", "", text.replace("\u2212", "-")) for text in table.texts(column)]
        if any(is_code := [bool(MISSING_CODE.fullmatch(text)) for text in texts]):
            table.note(
                f"Took {texts[is_code.index(True)]} in {column} for a missing value: {table.list_rows(is_code)}."
            )
            table = table.with_columns({column: table.cells[column].astype(object).mask(np.array(is_code), "")})
    opened.table, years, start = table, np.floor(read_times(table, year).values), lake.years.start
    table.refuse(year, is_wrong := (years < 0) | (years > LATEST_YEAR), "is not a year.")
    table.refuse(year, years < start - FARTHEST_TREATMENT, f"is long before the lake starts, in {start}.")
    for column in numbers:
        table.refuse(year, table.is_filled(column) & np.isnan(years), f"leaves the {column} without a year.")
    return np.where(is_wrong, np.nan, years)


def _values(opened: LakeTable, column: str, kind: str) -> Numbers:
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
    table, rows, first = opened.table, np.flatnonzero(chosen & ~np.isnan(years)), dict[str, int]()
    for at in rows.tolist():
        label = f"{streams[at] or at} in {years[at]:.0f}" if streams else f"{years[at]:.0f}"
        if first.setdefault(label, at) != at:
            both = f"{table.row_word}s {table.rows[first[label]]} and {table.rows[at]}"
            advice = "If they are of two indices, name those in a column 'survey'. " * (
                opened.meanings[column] == INDEX
            )
            fail(
                f"{table.source}, {both}: both give the {column} of {label}. Keep one. {advice}"
                "If the table holds several lakes, choose one with --where (where in Python).",
                f"{table.source} {both}",
            )
    rows = np.array([*first.values()], np.intp)
    return rows[np.argsort(years[rows], kind="stable")]


def _sightings(opened: LakeTable, column: str, kind: str, years: Numbers, lake: Parameters) -> Iterator[Sightings]:
    """Add each year's surveys up. One stream's larvae follow its own luck, which tells little about the lake."""
    values = _values(opened, column, kind)
    if not (is_seen := ~np.isnan(values) & ~np.isnan(years)).any():
        return
    for sibling in _parting_columns(opened.table, MARK_CLASS, is_seen) if kind == "marks" else ():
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


def _index_columns(opened: LakeTable, columns: Sequence[str]) -> dict[str, str]:
    """Take each column of an index, and return the name that the rest of its heading gives it."""
    table, names, unclear = opened.table, {}, []
    for column in (
        each for each in columns if INDEX.rank(each) is not None and (table.holds_numbers(each) or INDEX.fits(each))
    ):
        heading = opened.heading(column)
        extra = INDEX._replace(kind="count").unknown_in(heading)
        is_named = INDEX.fits(column) or re.match(r"(adult.)?index", column.casefold()) or set(extra) & OF_A_METHOD
        if set(extra) & (NOT_AN_INDEX | ABOUT_AN_INDEX) or not is_named:
            unclear += [(column, extra)]
        else:
            name = re.sub(r"(?i)(adult.)?index|cpue|relative abundance|[()\[\]_]", " ", heading)
            names[opened.take(column, INDEX)] = " ".join(name.split())
    has_counts = names or column_for(table, ADULTS, set(columns) - {column for column, _ in unclear})
    for column, extra in unclear:
        if not (has_counts and set(extra) & (NOT_AN_INDEX | ABOUT_AN_INDEX)):
            raise InputError(
                f"{table.source}, column '{column}': with '{' '.join(extra)}', it may not be in proportion to the "
                f"whole run. If it is, name it 'index', or 'index (NAME)' beside others. {opened.advice(column, None)}"
            )
    for column in table.named("index") if (values := table.named(*VALUES)) else ():
        if all(re.fullmatch(r"-?\d{1,3}(\.0)?", text) for text in table.texts(column)):
            raise InputError(
                f"{table.source}: its column index could hold the numbers of the rows or of a fleet, and "
                f"{values[0]} the index. If so, rename them fleet and index. Otherwise name it 'adult index'."
            )
    return names


def _series_of(
    opened: LakeTable, column: str, name: str, errors: dict[str, str], years: Numbers, lake: Parameters
) -> Iterator[Sightings]:
    """Yield the adults, or an index for each method, survey or place that its rows state."""
    kind = "adults" if opened.meanings[column] == ADULTS else "index"
    values = _values(opened, column, kind)
    spread, is_seen = _errors(opened, column, errors, values, lake.observation.confidence), ~np.isnan(values)
    labels = np.full(len(values), name, object)
    if kind == "adults":
        opened.refuse_doubts(ON_ADULTS, is_seen)
    for sibling in _parting_columns(opened.table, METHOD if kind == "adults" else f"{METHOD}|{PLACE}|unit", is_seen):
        table = opened.table.filled_down(sibling)
        spelling = {name_key(label): label for label in table.labels(sibling)}
        texts = (table if len(table.rows) == len(values) else opened.table).texts(sibling)
        own = np.array([spelling.get(name_key(text), "") for text in texts], object)
        if kind == "index":
            opened.refuse(sibling, is_seen & (own == ""), "does not say which index its row is of")
            labels = np.where(labels == "", own, labels + ", " + own)
            opened.used.add(sibling)
        elif INDEX not in opened.meanings.values():
            problem = f"could mean that {column} changed its method. For a factor for each method, name it 'index'"
            opened.refuse(sibling, is_seen & (own != own[is_seen.argmax()]), problem, can_choose=True)
    for label in dict.fromkeys(labels[is_seen]):
        if len(rows := _in_order(opened, column, years, is_seen & (labels == label))):
            yield Sightings(kind, years[rows].astype(np.int64), values[rows], spread[rows], name=label)


def _parting_columns(table: Table, headings: str, rows: NDArray[np.bool_]) -> Iterator[str]:
    """Yield the columns with such headings that part the rows into groups, unlike a serial number or "traps"."""
    part = table.only(rows)
    for column in (each for each in table.columns if re.fullmatch(headings, " ".join(wording_of(each).words))):
        count = len(part.labels(column))
        is_effort = part.holds_numbers(column) and re.search(r"(?i)(?<!serie)s$|area", column)
        is_serial = count == len(part.rows) > MOST_INDICES
        if count and (count > 1 or not part.is_filled(column)[0]) and not (is_effort or is_serial):
            yield column


def _with_distinct_indices(opened: LakeTable, record: list[Sightings]) -> Record:
    """Refuse what could only mislead a fit. A lone index needs no name."""
    source, indices = opened.table.source, [each for each in record if each.kind == "index"]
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


# How far a count may be off


def _spelled_out(heading: str) -> str:
    return name_key(WORD_BREAK.sub(lambda found: f"{found[1] or found[2] or ''} ", heading.replace("_", " ")))


def _kind_of_error(heading: str) -> str | None:
    return next((kind for kind, pattern in ERRORS.items() if re.search(pattern, _spelled_out(heading))), None)


def _error_columns(opened: LakeTable, counts: Sequence[str], others: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return, for each count, its columns of errors by their kind. `others` are the columns of the other measures."""
    table, found = opened.table, {count: dict[str, str]() for count in counts}
    kinds = {column: kind for column in opened.unused if (kind := _kind_of_error(opened.heading(column)))}
    for column, kind in kinds.items():
        owners, is_bare = _counts_named_by(opened, column, kind, counts)
        is_alone = [*kinds.values()].count(kind) == 1
        rivals = [*owners, *(others if is_bare and kind not in ("low", "high") else ())]
        before = [each for each in table.columns[: table.columns.index(column)] if each in rivals]
        # One column may serve counts that never share a row. Otherwise it is of the measure that it follows.
        is_shared = is_alone and bool(np.all(np.sum([table.is_filled(each) for each in owners], axis=0) <= 1))
        if owners and ((before and before[-1] in others) or (owners[1:] and not is_shared)):
            if not before or (is_alone and before[-1] == max(rivals, key=table.columns.index)):
                raise InputError(
                    f"{table.source}: {column} could be of {' or of '.join(rivals)}. Put that in its name."
                )
            owners = [each for each in before[-1:] if each in counts]
        for count in owners:
            if (first := found[count].setdefault(kind, column)) != column:
                raise InputError(f"{table.source}: {first} and {column} could each be the {kind} of {count}. Keep one.")
            opened.used.add(column)
    return found


def _counts_named_by(opened: LakeTable, column: str, kind: str, counts: Sequence[str]) -> tuple[list[str], bool]:
    """Return the counts that the heading of an error could be of, and whether it names nothing at all."""
    table = opened.table
    own = {each: words_of(f"{opened.heading(each)} adults {' '.join(opened.meanings[each].names)}") for each in counts}
    rest = words_of(re.sub(ERRORS[kind], " ", _spelled_out(opened.heading(column)))) - ERROR_WORDS - PLAIN_WORDS
    rest = {word for word in rest if not word[0].isdigit() or any(word in words for words in own.values())}
    exact = [count for count in counts if rest and rest == words_of(count) - PLAIN_WORDS]
    owners = exact or [count for count in counts if rest <= own[count] | words_of("mean run spawning size")]
    others = [each for each in table.columns if each not in counts and not _kind_of_error(each)]
    is_of_another = rest & words_of(" ".join([*others, "marks wounds larvae larval male"]))
    is_no_error = not table.holds_numbers(column) or (kind in ("low", "high") and "(" not in column)  # "low flow days"
    if not (owners or is_of_another or is_no_error):
        opened.take(column, Meaning((kind,), "number", " ".join(words_of(opened.heading(column)) - rest)))
    return owners, not rest


def _errors(opened: LakeTable, count: str, columns: dict[str, str], counts: Numbers, confidence: float) -> Numbers:
    """Return the SD of each count's logarithm, or NaN where the table does not say."""
    table = opened.table
    reach = NormalDist().inv_cdf((1 + _level_of(opened, columns, confidence)) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (_in_unit_of(opened, count, columns.get(kind), counts) for kind in ("low", "high"))
        table.refuse(columns.get("low", ""), low > counts, f"is above the {count} in its row.")
        table.refuse(columns.get("high", ""), high < counts, f"is below the {count} in its row.")
        # A lower bound at or below zero may have been cut off there, so then the upper one decides.
        low = np.where((low > 0) | np.isnan(high), low, np.nan)
        half = np.where(np.isnan(high - low), np.fmax(high - counts, counts - low), (high - low) / 2)
        # An interval is symmetric on the scale on which it was computed.
        is_of_logs = abs(np.sqrt(low * high) - counts) < abs((low + high) / 2 - counts)
        errors = np.where(is_of_logs, np.log(high / low) / (2 * reach), _log_error(half / reach / counts))
        for kind in (kind for kind in ("se", "cv", "variance") if kind in columns):
            errors = np.where(np.isnan(errors), _spread(opened, count, columns[kind], kind, counts), errors)
    errors = np.where(counts > 0, errors, np.nan)
    if (is_exact := errors == 0).any():
        table.note(f"Took an error of 0 for one that is not known: {table.list_rows(is_exact)}.")
    if (is_slight := ~is_exact & (errors < LEAST_ERROR)).any():
        table.note(
            f"Raised the error of {count} to {LEAST_ERROR:.0%}, so check its unit: {table.list_rows(is_slight)}."
        )
    return np.where(is_exact, np.nan, np.maximum(errors, LEAST_ERROR))


def _log_error(cv: Numbers) -> Numbers:
    return np.asarray(np.sqrt(np.log1p(cv**2)))


def _spread(opened: LakeTable, count: str, column: str, kind: str, counts: Numbers) -> Numbers:
    """Turn a standard error, a CV or a variance into the SD of a logarithm."""
    table, heading = opened.table, opened.heading(column)
    words, values = words_of(_spelled_out(heading)), table.numbers(column)
    table.refuse(column, values < 0, NEGATIVE)
    values = np.sqrt(values) if kind == "variance" else values
    if "log" in words:
        values = values * (np.log(10) if "10" in words else 1)
        table.refuse(column, values > WIDEST_CV, "is too large for the error of a logarithm.")
        return values
    if kind == "cv" or is_percent(heading) or "%" in "".join(table.texts(column)):
        table.refuse(
            column,
            (cv := opened.shares(column)) > WIDEST_CV,
            "is too large for a CV. For percent, put (%) in the heading.",
        )
        return _log_error(cv)
    cv = _in_unit_of(opened, count, column, counts, values) / counts
    if (is_stated := (cv > 0) & np.isfinite(cv)).any() and "absolute" not in words:
        usual, may_be_relative = np.median(cv[is_stated]), 0.1 <= np.median(values[is_stated]) < 1
        if usual < (0.05 if may_be_relative else LEAST_BARE_ERROR):
            problem = (
                f"makes an error of only about {100 * usual:.2g}% of {count}. If it is that of a logarithm, or "
                f"a CV, name it se_log or cv. If the counts are that exact, name it '{column} (absolute)'"
            )
            opened.refuse(column, is_stated, problem)
    return _log_error(cv)


def _in_unit_of(
    opened: LakeTable, count: str, column: str | None, counts: Numbers, values: Numbers | None = None
) -> Numbers:
    """Without a multiple of its own, a column has that of its count, unless that would make it absurdly large."""
    if column is None:
        return np.full(len(counts), np.nan)
    table, wording = opened.table, wording_of(_spelled_out(opened.heading(column)))
    if values is None and "log" in wording.words:
        raise InputError(f"{table.source}, column '{column}': a bound has to be in the unit of {count}. Convert it.")
    values = table.numbers(column) if values is None else values
    if wording.multiples:
        return values * max(wording.multiples)
    scaled = values * opened.multiples(count)
    if np.array_equal(scaled, values, equal_nan=True) or (scaled > 10 * WIDEST_CV * counts)[counts > 0].any():
        return values
    table.note(f"Took {column} to be in the unit of {count}.")
    return scaled


def _level_of(opened: LakeTable, columns: dict[str, str], usual: float) -> float:
    """The bounds may state their level, as "lower 90%" does, or their percentiles, as "5%" does. So may a title."""
    if not (bounds := [opened.heading(columns[kind]) for kind in ("low", "high") if kind in columns]):
        return usual
    said = [re.sub(r"\(.*0{2}.*\)|(?i:index).?\d", "", bound).replace("025", "2.5") for bound in bounds]
    said += re.findall(
        r"(?i)([\d.]+) ?%\s*(?:c[il]s?\b|conf|cred|interval|limit|bound)", " ".join(opened.table.captions.values())
    )
    stated = next((float(found[0]) / 100 for found in map(PERCENTAGE.search, said) if found), usual)
    level = round(1 - 2 * stated if stated < 0.5 else stated, 6)
    if not 0.5 <= level < 1:
        raise InputError(f"{opened.table.source}: the level of {listed(bounds)} is not understood. Write 'lower 95%'.")
    if level != usual:
        opened.table.note(f"Took the intervals to be of {level:.0%}, as the table says.")
    return level
