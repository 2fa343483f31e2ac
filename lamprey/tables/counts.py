"""What a record and a table of surveys share: counts, their years, and how far each count may be off."""

import re
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from aggregate.conditioning.record import Sightings
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.control import FARTHEST_TREATMENT
from ca.parameters.lake import LATEST_YEAR
from lamprey.tables.cells import list_rows
from lamprey.tables.headings import PLAIN_WORDS, Meaning, is_percent, multiple_in, name_key, words_of
from lamprey.tables.lake_table import LABEL, LakeTable
from lamprey.tables.table import NEGATIVE, Numbers
from lamprey.tables.times import read_times
from lamprey.words import listed

TIME = Meaning(
    ("spawning year", "spawn year", "run year", "year", "date", "season"),
    "label",
    "calendar survey sampling sample count surveyed last latest",
)
MISSING_CODE = r"[-\u2212](1|7{2,}|8{2,}|9+(,999)*)(\.9+|\.0+)?"


def years_in(table: LakeTable, lake: Parameters) -> Numbers:
    """Return each row's year, once the codes for a missing value are gone from the columns of numbers."""
    numbers = [column for column, its in table.meanings.items() if its != LABEL or kind_of_error(table.heading(column))]
    year = table.take_time(TIME) or table.required(TIME)
    for column in numbers:
        if (is_code := table.matches(column, MISSING_CODE)).any():
            table.note(f"Took {table.texts(column)[is_code.argmax()]} in {column} to be missing", is_code)
            table.empty(column, is_code)
    years, start = np.floor(read_times(table, year).values), lake.years.start
    table.refuse(year, is_wrong := (years < 0) | (years > LATEST_YEAR), "is not a year.")
    table.refuse(year, years < start - FARTHEST_TREATMENT, f"is long before the lake starts, in {start}.")
    for column in numbers:
        table.refuse(year, table.is_filled(column) & np.isnan(years), f"leaves the {column} without a year.")
    return np.where(is_wrong, np.nan, years)


def counts_in(table: LakeTable, column: str) -> Numbers:
    counts = table.values(column)
    if table.meanings[column].is_amount and not counts.all():
        rows = list_rows(table.rows[counts == 0], word=table.row_word)
        table.note(f"{column} is 0 in {rows}, which is taken to mean very few.")
    return counts


def sightings(
    table: LakeTable, column: str, kind: str, years: Numbers, values: Numbers, errors: Numbers | None = None
) -> Sightings:
    """Return the rows that have a year and a value, from the earliest on. Refuse a year that is repeated."""
    rows = np.flatnonzero(~np.isnan(years + values))
    advice = "Keep one, choose one lake with --where, or name two indices in a column 'survey'."
    rows = rows[table.only(rows).refuse_repeats(column, years[rows], f"is of the same year as {{row}}. {advice}")]
    rows = rows[np.argsort(years[rows])]
    stated = np.full(len(rows), np.nan) if errors is None else errors[rows]
    return Sightings(kind, years[rows].astype(np.int64), values[rows], stated)


# Errors, from bounds, a standard error, a CV or a variance

LEAST_ERROR, WIDEST_CV = 0.01, 3
KINDS = {
    "low": r"\b(low|lower|lo|ilo|lcl|lci|lwr|ll|lb)\b|^(ci ?-|-\d\d ?%|[qp]? ?(0\.5|2\.5|0?5|025) ?%?)$",
    "high": r"\b(high|upper|hi|ihi|ucl|uci|upr|ul|ub)\b|^(ci ?\+|\+\d\d ?%|[qp]? ?(99\.5|97\.5|95|975) ?%?)$",
    "se": r"\b(se|s\.? ?e|sd|s\.? ?d|sem|sigma|std? ?(err|error|dev)|std|standard (error|deviation))\b",
    "cv": r"\b(cv|c\.? ?v|rse|pse|coefficient of variation)\b",
    "variance": r"\b(var|variance)\b",
}
"""Such a heading may also have `ERROR_WORDS`, and those of the count that it is of."""
ERROR_WORDS = PLAIN_WORDS | words_of(
    "ci cl conf confidence credible interval bound limit % log e scale space natural on absolute bootstrap input"
)
WORD_BREAK = re.compile(r"(?<=[a-z])(?=\d|[A-Z])|(?<=[a-z])\.|_|\b(?:(log|ln)(?=s[de]\b)|(s[de])(?=log|ln))")


def kind_of_error(heading: str) -> str | None:
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, _spelled_out(heading))), None)


def plain_columns(table: LakeTable) -> list[str]:
    """Return the unused ones that hold no errors."""
    return [column for column in table.unused if not kind_of_error(table.heading(column))]


def error_columns(table: LakeTable, counts: Sequence[str], others: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return, for each count, its columns of errors by their kind. `others` are the columns of the other measures.

    An error is of the count that it names, or else of the measure that it follows.
    """
    found = {count: dict[str, str]() for count in counts}
    kinds = {column: kind for column in table.unused if (kind := kind_of_error(table.heading(column)))}
    for column, kind in kinds.items():
        owners = _measures_named_by(table, column, kind, counts, () if kind in ("low", "high") else others)
        before = [each for each in table.columns[: table.columns.index(column)] if each in owners]
        is_alone, its_counts = [*kinds.values()].count(kind) == 1, [each for each in owners if each in counts]
        share_no_row = np.all(np.sum([table.is_filled(each) for each in its_counts], axis=0) <= 1)
        if (before and before[-1] in others) or (its_counts[1:] and not (is_alone and share_no_row)):
            if not before or (is_alone and len(before) == len(owners)):
                raise InputError(
                    f"{table.source}: {column} could be of {' or of '.join(owners)}. Put that in its name."
                )
            its_counts = [each for each in before[-1:] if each in counts]
        for count in its_counts:
            if (first := found[count].setdefault(kind, table.take(column, LABEL))) != column:
                raise InputError(f"{table.source}: {first} and {column} could each be the {kind} of {count}. Keep one.")
            table.heed_footnotes(column)
    return found


def errors_of(table: LakeTable, count: str, columns: dict[str, str], counts: Numbers, confidence: float) -> Numbers:
    """Return the SD of each count's logarithm, or NaN where the table does not say."""
    errors = np.full(len(counts), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if columns.keys() & {"low", "high"}:
            errors = _from_bounds(table, count, columns, counts, confidence)
        for kind in (kind for kind in ("se", "cv", "variance") if kind in columns):
            errors = np.where(np.isnan(errors), _from_spread(table, count, columns[kind], kind, counts), errors)
    errors = np.where(counts > 0, errors, np.nan)
    is_exact = errors == 0
    table.note("Took an error of 0 for one that is not known", is_exact)
    table.note(f"Raised the error of {count} to 1%, so check its unit", ~is_exact & (errors < LEAST_ERROR))
    return np.where(is_exact, np.nan, np.maximum(errors, LEAST_ERROR))


def _spelled_out(heading: str) -> str:
    return name_key(WORD_BREAK.sub(r"\1\2 ", heading.replace("_", " ")))


def _measures_named_by(
    table: LakeTable, column: str, kind: str, counts: Sequence[str], others: Sequence[str]
) -> list[str]:
    """Return those that the heading of an error could be of. Stop at a word that is of no column."""
    heading = table.heading(column)
    own = {each: words_of(f"{table.heading(each)} adults {' '.join(table.meanings[each].names)}") for each in counts}
    rest = words_of(re.sub(KINDS[kind], " ", _spelled_out(heading))) - ERROR_WORDS
    if not (rest := {word for word in rest if not word[0].isdigit() or any(word in its for its in own.values())}):
        return [*counts, *others]
    exact = [count for count in counts if rest == words_of(count) - PLAIN_WORDS]
    owners = exact or [count for count in counts if rest <= own[count] | words_of("mean run spawning size")]
    siblings = [each for each in table.columns if each not in counts and not kind_of_error(each)]
    is_of_another = rest & words_of(" ".join([*siblings, "marks wounds larvae larval male"]))
    is_no_error = not table.holds_numbers(column) or (kind in ("low", "high") and "(" not in column)  # "low flow days"
    if not (owners or is_of_another or is_no_error):
        table.take(column, Meaning((kind,), "number", " ".join(words_of(heading) - rest)))
    return owners


def _log_error(cv: Numbers) -> Numbers:
    return np.asarray(np.sqrt(np.log1p(cv**2)))


def _multiples(table: LakeTable, column: str, count: str) -> Numbers | float:
    """Without a multiple of its own, an error has that of its count."""
    return own if (own := multiple_in(table.heading(column))) != 1 else table.multiples(count)


def _from_spread(table: LakeTable, count: str, column: str, kind: str, counts: Numbers) -> Numbers:
    heading = table.heading(column)
    words, values = words_of(_spelled_out(heading)), table.numbers(column)
    table.refuse(column, values < 0, NEGATIVE)
    values, least = np.sqrt(values) if kind == "variance" else values, LEAST_ERROR
    if "log" in words:
        spread = values * (np.log(10) if "10" in words else 1)
    elif kind == "cv" or is_percent(heading) or table.has_percent_signs(column):
        spread = table.shares(column)
    else:
        spread = values * _multiples(table, column, count) / counts
        least = 0.05 if np.any((values >= 0.1) & (values < 1)) else 0.02  # such values may well be CVs
    if (is_stated := (spread > 0) & np.isfinite(spread)).any() and "absolute" not in words:
        usual, sure = np.median(spread[is_stated]), f"If it is right, name it '{column} (absolute)'"
        said = f"makes an error of about {100 * usual:,.3g}% of {count}"
        table.question(
            column, is_stated & (usual < least), f"{said}. If it is of a log, or a CV, name it se_log or cv. {sure}"
        )
        is_wide = is_stated & ((spread if kind == "cv" or "log" in words else usual) > WIDEST_CV)
        table.question(column, is_wide, f"is too large for an error. Give it the unit of {count}, or (%). {sure}")
    return spread if "log" in words else _log_error(spread)


def _from_bounds(table: LakeTable, count: str, columns: dict[str, str], counts: Numbers, confidence: float) -> Numbers:
    bounds = {kind: columns[kind] for kind in ("low", "high") if kind in columns}
    values = {kind: table.numbers(column) * _multiples(table, column, count) for kind, column in bounds.items()}
    low, high = (values.get(kind, np.full(len(counts), np.nan)) for kind in ("low", "high"))
    for column in (each for each in bounds.values() if "log" in words_of(_spelled_out(table.heading(each)))):
        raise InputError(f"{table.source}, column '{column}': a bound has to be in the unit of {count}. Convert it.")
    table.refuse(bounds.get("low", ""), low > counts, f"is above the {count} in its row. Give both one unit.")
    table.refuse(bounds.get("high", ""), high < counts, f"is below the {count} in its row. Give both one unit.")
    reach = NormalDist().inv_cdf((1 + _level_of(table, [*map(table.heading, bounds.values())], confidence)) / 2)
    # A lower bound at or below zero may have been cut off there, so then the upper one decides.
    low = np.where((low > 0) | np.isnan(high), low, np.nan)
    half = np.where(np.isnan(high - low), np.fmax(high - counts, counts - low), (high - low) / 2)
    table.refuse(bounds.get("high", ""), (half > 100 * counts) & (counts > 0), f"is not in the unit of {count}.")
    # An interval is symmetric on the scale on which it was computed.
    is_of_logs = abs(np.sqrt(low * high) - counts) < abs((low + high) / 2 - counts)
    return np.where(is_of_logs, np.log(high / low) / (2 * reach), _log_error(half / reach / counts))


def _level_of(table: LakeTable, bounds: Sequence[str], usual: float) -> float:
    """The bounds may state their level, as "lower 90%" does, or their percentiles, as "5%" does. So may a title."""
    said = [re.sub(r"\(.*0{2}.*\)|(?i:index).?\d", "", bound).replace("025", "2.5") for bound in bounds]
    titles = " ".join(table.captions.values())
    said += re.findall(r"(?i)([\d.]+) ?%\s*(?:c[il]s?\b|conf|cred|interval|limit|bound)", titles)
    found = re.search(r"(?<![\d.])\d\d?(?:\.\d)?(?![\d.])", " ".join(said))
    stated = float(found[0]) / 100 if found else usual
    level = round(1 - 2 * stated if stated < 0.5 else stated, 6)
    if not 0.5 <= level < 1:
        raise InputError(f"{table.source}: the level of {listed(bounds)} is not understood. Write 'lower 95%'.")
    if level != usual:
        table.note(f"Took the intervals to be of {level:.0%}, as the table says.")
    return level
