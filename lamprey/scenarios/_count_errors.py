"""How far a record says that each of its counts may be off: by bounds, by a standard error or by a CV."""

import re
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.scenarios._lake_tables import plain_amounts
from lamprey.tables.columns import Table
from lamprey.tables.names import multiple_in, name_key, split_unit
from lamprey.words import listed

LEAST_ERROR, WIDEST_CV = 0.01, 3
HEADERS = {
    "low": re.compile(r"\b(low|lower|lo|ilo|lcl|lci|lwr|ll)\b|^(ci ?-|-\d\d ?%|(0\.5|2\.5|5) ?%)$"),
    "high": re.compile(r"\b(high|upper|hi|ihi|ucl|uci|upr|ul)\b|^(ci ?\+|\+\d\d ?%|(99\.5|97\.5|95) ?%)$"),
    "se": re.compile(r"\b(se|s e|sd|std ?err|std error|standard (error|deviation))\b"),
    "cv": re.compile(r"\b(cv|coefficient of variation)\b"),
}
"""The rest of such a header may only be filler, or the count's own name."""
FILLER = re.compile(r"\b(ci|cl|conf|confidence|interval|bound|limit|of|the|percent|pct|est|estimate)\b|[\d\W_]")
WORD_BREAK = re.compile(r"(?<=[a-z])(?=\d)|(?<=[a-z])\.|(?<=[a-z])(?=[A-Z])")
PERCENTAGE = re.compile(r"(?<![\d.])\d\d?(?:\.\d)?(?![\d.])")
NEGATIVE = "is negative. If it marks a missing value, leave the cell empty."


def error_columns(table: Table, count: str, names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """Find them by their kind. `names` are what a count may be called, and `others` the other measures' columns."""
    own = re.compile("|".join(sorted({word for name in (*names, "adult") for word in name.split()}, key=len)[::-1]))
    words = {column: name_key(WORD_BREAK.sub(" ", _stem(column))) for column in table.columns}
    found: dict[str, str] = {}
    for kind, pattern in HEADERS.items():
        rests = {column: pattern.sub(" ", its) for column, its in words.items() if pattern.search(its)}
        named = [column for column, rest in rests.items() if not FILLER.sub("", own.sub(" ", rest))]
        if named[1:]:
            advice = "Give one se or cv, or two bounds named low and high."
            raise InputError(f"{table.source}: {listed(named)} could each be the {kind} of {count}. {advice}")
        found |= {kind: named[0]} if named else {}
    for column in (found[kind] for kind in ("se", "cv") if kind in found and not own.search(words[found[kind]])):
        between = table.columns[table.columns.index(count) : table.columns.index(column)]
        for other in set(others).intersection(between):
            raise InputError(f"{table.source}: {column} could be of {count} or of {other}. Put that in its name.")
    return found


def errors_of(table: Table, count: str, columns: dict[str, str], counts: Array, confidence: float) -> Array:
    """Return the SD of each count's logarithm, or NaN where the table does not say."""
    reach = NormalDist().inv_cdf((1 + _level_of(table, columns, confidence)) / 2)
    low, high, se, cv = (_read(table, count, columns.get(kind), kind, counts) for kind in HEADERS)
    for kind, wrong, problem in (
        ("low", low > counts, f"is above the {count} in its row."),
        ("high", high < counts, f"is below the {count} in its row."),
        ("se", se < 0, NEGATIVE),
        ("cv", cv < 0, NEGATIVE),
        ("cv", cv > WIDEST_CV, "is too large for a CV. If it is in percent, put (%) in the header."),
    ):
        table.refuse(columns.get(kind, ""), wrong, problem)
    with np.errstate(divide="ignore", invalid="ignore"):
        # A lower bound at or below zero may have been cut off there, so then the upper one decides.
        low = np.where((low > 0) | np.isnan(high), low, np.nan)
        half = np.where(np.isnan(high - low), np.fmax(high - counts, counts - low), (high - low) / 2)
        cv = np.where(np.isnan(half), np.where(np.isnan(se), cv, se / counts), half / reach / counts)
        # An interval is symmetric on the scale on which it was computed.
        is_of_logs = abs(np.sqrt(low * high) - counts) < abs((low + high) / 2 - counts)
        errors = np.where(is_of_logs, np.log(high / low) / (2 * reach), np.sqrt(np.log1p(cv**2)))
    errors = np.where(counts > 0, errors, np.nan)
    if (is_exact := errors == 0).any():
        table.note(f"Took an error of 0 for one that is not known: {table.list_rows(is_exact)}.")
    if (is_slight := ~is_exact & (errors < LEAST_ERROR)).any():
        table.note(
            f"Raised the error of {count} to {LEAST_ERROR:.0%}, so check its unit: {table.list_rows(is_slight)}."
        )
    return np.where(is_exact, np.nan, np.maximum(errors, LEAST_ERROR))


def _read(table: Table, count: str, column: str | None, kind: str, counts: Array) -> Array:
    """Return a CV as a share, and all else in the unit of the counts."""
    if column is None:
        return np.full(len(counts), np.nan)
    has_signs = any("%" in text for text in table.texts(column))
    if kind in ("se", "cv") and (has_signs or re.search(r"%|percent|pct", f"{column} {table.unit(column)}".casefold())):
        return table.numbers(column) / (1 if has_signs else 100) * (counts if kind == "se" else 1)
    if kind == "se" and name_key(table.unit(column)) in ("log", "ln", "log scale"):
        spread = table.numbers(column)
        return np.asarray(np.sign(spread) * np.sqrt(np.expm1(np.minimum(spread**2, WIDEST_CV**2))) * counts)
    values, multiple = plain_amounts(table, column), multiple_in(table.unit(count))
    is_bare = kind != "cv" and multiple != 1 and multiple_in(table.unit(column)) == 1
    if is_bare and not (values * multiple > 10 * WIDEST_CV * counts)[counts > 0].any():
        table.note(f"Took {column} to be in the unit of {count}.")
        return values * multiple
    return values


def _stem(column: str) -> str:
    """Leave out a unit such as (thousands), but not the (low) of "adults (low)"."""
    stem, unit = split_unit(column)
    return column if any(pattern.search(name_key(unit)) for pattern in HEADERS.values()) else stem


def _level_of(table: Table, columns: dict[str, str], usual: float) -> float:
    """The headers of the bounds may state their level, as "lower 90%" does, or their percentiles, as "5%" does."""
    low, high = (PERCENTAGE.search(re.sub(r"\(.*0{2}.*\)", "", columns.get(kind, ""))) for kind in ("low", "high"))
    stated = float((low or high or [100 * usual])[0]) / 100
    level = round(1 - 2 * stated if stated < 0.5 else stated, 6)
    if level != usual:
        table.note(f"Took the intervals to be of {level:.0%}, as their headers say.")
    return level
