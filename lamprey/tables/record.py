"""A lake's record: adults or indices by year, and marks, male shares, larval surveys and the effort of control."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, filterfalse

import numpy as np
import pandas as pd

from aggregate.conditioning.record import MOST_INDICES, Record, Sightings, span_of
from ca.errors import InputError
from ca.parameters import Parameters
from lamprey.notes import LOG
from lamprey.tables import counts, doubts
from lamprey.tables.counts import TIME, counts_in, kind_of_error, sightings
from lamprey.tables.headings import Meaning, name_key, reads, split_unit
from lamprey.tables.lake_files import LakeSource, Role
from lamprey.tables.lake_table import LABEL, STREAM, LakeTable
from lamprey.tables.surveys import LARVAE, larvae_by_year, read_surveys
from lamprey.tables.table import Mask, Numbers, fail, has_failed
from lamprey.words import listed

MOST_YEARS = 150
MEASURE = Meaning(("measure", "variable", "quantity", "parameter", "metric"), "label")
OF_ADULTS = "adults spawners spawning phase run size population mean median mark recapture model"
OF_A_METHOD = (
    "new old early late first second revised original north south east west standardised standardized"
    " trap nest weir survey catch method series"
)
ADULTS = Meaning(("adults", "abundance", "spawners", "spawning run", "run size", "count"), "count", OF_ADULTS)
INDEX = Meaning(("index", "relative abundance", "cpue"), "relative", f"{OF_ADULTS} {OF_A_METHOD}")
MARKS = Meaning(("marks", "wounds", "marking rate", "wounding rate"), "relative", "mean trout fresh a i iii 1 2 3 %")
MALE_SHARE = Meaning(("male share",), "share", "adults spawners run 0 1 to")
OTHER_MEASURES = {"larvae": LARVAE, "male_share": MALE_SHARE, "marks": MARKS}
EFFORT = Meaning(
    ("control effort", "treatment effort", "lampricide effort"), "relative", "staff days kg tfm bayluscide cost"
)
"""A plain "effort" is not read, since beside a count it may as well be that of the traps."""
VALUES = ("value", "values", "estimate", "amount", "obs", "observed", "observation")

PARTS_AN_INDEX = f"{doubts.METHOD}|{doubts.SITE}|{doubts.REGION}|unit"
PARTS_THE_MARKS = "(mark|wound|marking|wounding) (class|type|stage|method)|host"
NOT_AN_INDEX = re.compile(
    r"(?i)^[^(]*(stream|site|unit)|male|larva|wound|marking|target|smooth|moving|rolling|pred|fit|expected|\d.?y(ea)?r"
)
"""With such a word, a heading is about an index, or is that of something else."""


def _is_a_count(heading: str) -> bool:
    return ADULTS.fits(split_unit(heading)[0]) or INDEX.fits(heading)


def _column_of_measures(table: LakeTable) -> str | None:
    """Return the column whose cells say what each row holds, in a table that has no column of counts."""
    wordy = [] if any(map(_is_a_count, table.columns)) else filterfalse(table.holds_numbers, table.columns)
    return next((column for column in wordy if any(map(_is_a_count, set(table.texts(column))))), None)


RECORD = Role(
    "record",
    (TIME, STREAM, MEASURE, ADULTS, INDEX, EFFORT, *OTHER_MEASURES.values()),
    fits=lambda table: any(map(_is_a_count, table.columns)) or _column_of_measures(table),
    counts_if="sampled|counted|surveyed|measured",
)


def read_record(source: LakeSource, lake: Parameters, surveys: LakeSource | None = None) -> Record:
    return read_record_and_effort(source, lake, surveys)[0]


def read_record_and_effort(
    source: LakeSource, lake: Parameters, surveys: LakeSource | None = None
) -> tuple[Record, "pd.Series[float]"]:
    """A row that names a stream is a larval survey, whether it stands in the record or in a table of `surveys`."""
    table = RECORD.open(source, lake.streams.lake)
    if label := _column_of_measures(table):
        table = _with_a_column_for_each_measure(table, label)
    plain = counts.plain_columns(table)
    of_the_run = _take_counts(table, plain)
    others = {column: kind for kind, its in OTHER_MEASURES.items() if (column := table.optional(its, among=plain))}
    of_effort = table.optional(EFFORT, among=plain)
    errors = counts.error_columns(table, of_the_run, list(others))
    years = counts.years_in(table, lake)
    if not any(errors.values()):
        table.refuse_doubts([doubts.WITHOUT_ERRORS])
    table.refuse_doubts(doubts.ON_A_RECORD)
    if len(of_the_run) == 1 and not table.headed(doubts.METHOD):
        table.refuse_doubts([doubts.ON_ONE_METHOD])

    series = [each for column in of_the_run for each in _series_of(table, column, errors[column], years, lake)]
    series += [_other_series(table, column, kind, years, lake) for column, kind in reversed(others.items())]
    effort = _effort(table, of_effort, years)
    table.finish()
    record = _with_distinct_indices(table.source, [each for each in series if len(each.years)])
    if not (record and record[0].is_of_the_run):
        if has_failed(table.place(row, column) for row in table.rows for column in table.meanings):
            return (), effort
        raise InputError(f"{table.source} has no year with a number for {of_the_run[0]}.")
    if surveys is not None:
        if record[-1].kind == "larvae":
            raise InputError(f"{table.source} has larvae already. Give the surveys in one table.")
        record += read_surveys(surveys, lake)
    if len(span := span_of(record)) > MOST_YEARS:
        raise InputError(f"{table.source} runs from {span[0]} to {span[-1]}, past the limit of {MOST_YEARS} years.")
    LOG.info(f"{table.source} has {record_in_words(record)}.")
    return record, effort


def record_in_words(record: Record) -> str:
    names = {"index": "an index of adults", "male_share": "the male share", "larvae": "larval surveys"}
    span, parts = span_of(record), [f"{names.get(each.label, each.label)} in {len(each.years)}" for each in record]
    parts[0] += " year" + "s" * (len(record[0].years) > 1)
    return f"{listed(parts)}, " + (f"from {span[0]} to {span[-1]}" if span[1:] else f"in {span[0]}")


def _with_a_column_for_each_measure(table: LakeTable, label: str) -> LakeTable:
    """Return a table with a row for each year. A measure's unit and its method go into its heading."""
    by_year = table.year_columns()
    year = "(year)" if by_year else table.take_time(TIME) or table.required(TIME)
    value = "(value)" if by_year else table.match(*VALUES) or table.find("value")
    beside, qualifiers = list(filter(kind_of_error, table.unused)), table.headed(f"{PARTS_AN_INDEX}|scale")
    table.meanings |= dict.fromkeys([label, value, *by_year, *beside, *qualifiers], LABEL)
    table.refuse_doubts(doubts.ON_A_RECORD)
    remarks = table.unused
    table.note(f"Read a row for each measure, as {label} names them.")
    if by_year:
        table = table.melted({column: table.cells[column].tolist() for column in by_year}, year, value, by_year)
    unit = split_unit(table.heading(value))[1]
    stated = zip(*(table.texts(column) for column in (label, *qualifiers)), strict=True)
    headings = [f"{name} ({', '.join(filter(None, [*more, unit]))})".removesuffix(" ()") for name, *more in stated]
    keys = pd.DataFrame({"year": table.texts(year), "heading": headings, "cell": table.cells[value].tolist()})
    table.refuse(label, keys.duplicated(["year", "heading"]), "is given a second time for its year. Keep one.")
    errors = [keys.assign(heading=f"{each} of " + keys["heading"], cell=table.cells[each].tolist()) for each in beside]
    long = pd.concat([keys, *errors]).drop_duplicates(["year", "heading"])
    cells = long.pivot(index="year", columns="heading", values="cell").astype(object)[long["heading"].unique()]
    for column in remarks:  # they hold for all the measures of their year
        said = pd.Series(table.texts(column)).groupby(keys["year"]).unique()
        cells[column] = said.map(lambda texts: "; ".join(filter(None, texts))).astype(object)
    marks = dict.fromkeys(cells, set[str]().union(*table.marks.values())) if table.marks else {}
    return replace(table, cells=cells.assign(year=cells.index), marks=marks, units={}, row_word="year", meanings={})


def _other_series(table: LakeTable, column: str, kind: str, years: Numbers, lake: Parameters) -> Sightings:
    if kind == "larvae":
        return larvae_by_year(table, column, years, lake)
    values = counts_in(table, column)
    if kind == "marks":
        is_seen = ~np.isnan(values + years)
        for sibling in _parting_columns(table, PARTS_THE_MARKS, is_seen):
            table.question(sibling, is_seen, f"is not the same in every year of {column}", can_choose=True)
    return sightings(table, column, kind, years, values)


def _effort(table: LakeTable, column: str | None, years: Numbers) -> "pd.Series[float]":
    if not column:
        for other in table.headed(r".*\b(effort|staff days|tfm|lampricide)\b.*")[:1]:
            table.note(f"If {other} measures the effort of control, name it '{EFFORT.name}' to have it used.")
        return pd.Series(dtype=float)
    values = table.values(column)
    is_repeat = pd.DataFrame({"year": years, "effort": values}).duplicated()  # each survey's row may have it
    effort = sightings(table, column, "effort", years, np.where(is_repeat, np.nan, values))
    return pd.Series(effort.values, effort.years)


# Several indices, or periods of one


def _take_counts(table: LakeTable, columns: Sequence[str]) -> list[str]:
    """Take the column of adults, and that of each index."""
    named = [each for each in columns if INDEX.rank(each) is not None and not reads(each, doubts.METHOD)]
    named = [each for each in named if table.holds_numbers(each) or INDEX.fits(each)]
    indices = [each for each in named if not NOT_AN_INDEX.search(re.sub(r"(?i)\bper\b.*", "", each))]
    for column in indices:  # a word after "index" names it, but one before it may make it that of something else
        table.take(column, INDEX if INDEX.fits(column) or reads(column, "(adult )?index .*") else INDEX.strict)
    for column in table.named("index") if (values := table.named(*VALUES)) else ():
        if all(re.fullmatch(r"-?\d{1,3}(\.0)?", text) for text in table.texts(column)):
            raise InputError(
                f"{table.source}: its column index could hold the numbers of the rows or of a fleet, and "
                f"{values[0]} the index. If so, rename them fleet and index. Otherwise name it 'adult index'."
            )
    is_of_a_sample = indices or sum(map(_is_a_count, table.columns)) > 1  # as a bare count is beside those
    rest = [each for each in columns if each not in named and not (is_of_a_sample and reads(each, "count"))]
    others = [each for each in rest if not any(its.fits(each) for its in OTHER_MEASURES.values())]
    if taken := [*filter(None, [table.optional(ADULTS, insists=not indices, among=others)]), *indices]:
        return taken
    for column in named:
        table.take(column, INDEX.strict)
    found = f"Its columns are: {', '.join(table.columns)}."
    hint = "Add a column that says of each row whether it has adults or an index." if table.year_columns() else found
    raise InputError(f"{table.source}: a column of adults, or of an index, is missing. {hint}")


def _series_of(
    table: LakeTable, column: str, errors: dict[str, str], years: Numbers, lake: Parameters
) -> Iterator[Sightings]:
    """Yield the adults, or an index for each method, survey or place that its heading and its rows state."""
    kind = "adults" if table.meanings[column] == ADULTS else "index"
    values = counts_in(table, column)
    spread, is_seen = counts.errors_of(table, column, errors, values, lake.observation.confidence), ~np.isnan(values)
    name = re.sub(r"(?i)(adult.)?index|cpue|relative abundance|[()\[\]_]", " ", table.heading(column))
    labels = np.full(len(values), " ".join(name.split()) if kind == "index" else "", object)
    if kind == "adults":
        table.refuse_doubts(doubts.ON_ADULTS, is_seen, about=column)
    for sibling in _parting_columns(table, doubts.METHOD if kind == "adults" else PARTS_AN_INDEX, is_seen):
        table.fill_down(sibling)
        spelling = {name_key(label): label for label in table.labels(sibling)}
        own = np.array([spelling.get(name_key(text), "") for text in table.texts(sibling)], object)
        if kind == "index":
            table.question(table.take(sibling, LABEL), is_seen & (own == ""), "does not say which index its row is of")
            labels = np.where(labels == "", own, labels + ", " + own)
        elif INDEX not in table.meanings.values():
            problem = f"could mean that {column} changed its method. For a factor for each method, name it 'index'"
            table.question(sibling, is_seen & (own != own[is_seen.argmax()]), problem, can_choose=True)
    for label in dict.fromkeys(labels[is_seen]):
        its_values = np.where(labels == label, values, np.nan)
        yield sightings(table, column, kind, years, its_values, spread)._replace(name=label)


def _parting_columns(table: LakeTable, headings: str, rows: Mask) -> Iterator[str]:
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
