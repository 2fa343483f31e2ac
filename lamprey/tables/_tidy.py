"""Bringing other layouts of the same facts to one: a row for each fact, with all that it says in its own cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.tables.columns import Table
from lamprey.tables.names import YEAR, name_key, year_in_header
from lamprey.tables.numbers import is_missing, readings

MOST_ROWS = 200_000
UNNAMED = re.compile(r"column \d+|unnamed: \d+|\.\.\.\d+|x(\.\d)?|level 0|row labels", re.IGNORECASE)
"""What this reader, pandas, R and Excel's pivot tables call a column that has no header."""
NUMBERINGS = ("index", "row", "#", "no", "no.", "nr")
FOOTNOTED = re.compile(r"(?!10[¹²³⁰⁴-⁹])(.*\d)\s*(?:[*†‡§¶#]+|[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᶠ]+|[a-f]|\([a-z]\)|\[\w\])")
SEPARATOR = re.compile(rf"\s*(?:[;,|&\n]|\band\b)\s*(?:and\b\s*)?|(?<=\d{{4}})\s+(?={YEAR}\b)")
SPAN = re.compile(rf"({YEAR})\s*(?:[-\u2013\u2014:]|\.\.|to|through)\s*({YEAR}|\d\d)")
LAST_MONTH = 12


def row_numbers(table: Table) -> list[str]:
    """Return the first columns, as far as they only number the rows, as R and pandas write them."""
    found, numberings = [], set(NUMBERINGS) - ({"row"} if table.named("column") else set())
    for column in table.columns[:-1]:
        texts = [text.removesuffix(".0") for text in table.texts(column)]
        if not (all(text.isdecimal() for text in texts) and len(set(texts)) == len(texts)):
            break
        numbers, key = sorted(map(int, texts)), name_key(column)
        counts_up = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
        are_years = all(re.fullmatch(YEAR, text) for text in texts)
        if not ((UNNAMED.fullmatch(key) and not are_years) or (key in numberings and counts_up)):
            break
        found.append(column)
    return found


def with_columns(table: Table, columns: Mapping[str, Any]) -> Table:
    cells = table.cells.copy()
    for name, values in columns.items():
        cells[name] = np.array(values, object)
    return replace(table, cells=cells)


def without(table: Table, columns: Sequence[str]) -> Table:
    return replace(table, cells=table.cells.drop(columns=list(columns)))


def filled_down(table: Table, column: str) -> Table:
    """Repeat a label that is given once for the rows under it. Where labels are repeated, a blank is an omission."""
    labels = pd.Series(table.texts(column), dtype=object)
    is_blank = labels == ""
    if not is_blank.any() or is_blank[0] or (~is_blank & (labels == labels.shift())).any():
        return table
    table.note(f"Took an empty {column} to repeat the one above it: {table.list_rows(is_blank)}.")
    is_alone = np.all([np.equal(table.texts(other), "") for other in table.columns if other != column], axis=0)
    is_heading = is_alone & is_blank.shift(-1, fill_value=False)
    return with_columns(table, {column: labels.mask(is_blank).ffill()}).only(~is_heading)


def without_footnote_marks(table: Table, columns: Sequence[str]) -> Table:
    for column in columns:
        marked = map(FOOTNOTED.fullmatch, table.texts(column))
        if plain := {at: found[1] for at, found in enumerate(marked) if found and readings(found[1])}:
            table.note(f"Read {column} without its footnote marks: {table.list_rows(list(plain))}.")
            table = with_columns(table, {column: [plain.get(at, cell) for at, cell in enumerate(table.cells[column])]})
    return table


def exploded(table: Table, column: str, parts_of: Callable[[str], list[str]]) -> Table:
    """Give each part of a cell a row of its own, which keeps the number of the row that it came from."""
    parts, count, texts = [], 0, table.texts(column)
    for text in texts:
        parts.append(parts_of(text))
        if (count := count + len(parts[-1])) > MOST_ROWS:
            raise InputError(f"{table.source} lists more in its {column} than the limit of {MOST_ROWS:,} rows.")
    if [*chain(*parts)] == texts:
        return table
    repeated = table.only(np.repeat(np.arange(len(parts)), [len(each) for each in parts]))
    return with_columns(repeated, {column: [*chain(*parts)]})


def years_apart(table: Table, column: str) -> Table:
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
    return exploded(table, column, lambda text: [year for part in _times_in(text) for year in span_of(part) or [part]])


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


def year_columns(table: Table) -> dict[str, int]:
    """Return the year of each column that is named for one, unless the table has a column of years."""
    years = {column: year for column in table.columns if (year := year_in_header(column))}
    if any(map(table.holds_numbers, table.named("year", "years"))):
        return {}
    if len(set(years.values())) < len(years):
        twice = [column for column, year in years.items() if [*years.values()].count(year) > 1]
        raise InputError(f"{table.source} has several columns for one year: {', '.join(twice[:4])}.")
    return years


def melted(table: Table, cells: Mapping[str, Any], variable: str, value: str, labels: Mapping[str, Any]) -> Table:
    """Replace some columns by a `variable` with their `labels`, and a `value` with their `cells`, row after row."""
    kept = without(table, list(cells)).only(np.repeat(np.arange(len(table.rows)), len(cells)))
    stacked = np.array([*cells.values()], object).T.ravel()
    return with_columns(kept, {variable: [labels[column] for column in cells] * len(table.rows), value: stacked})


def pivoted(table: Table, year: str, label: str, value: str) -> Table:
    """Give each label a column, and each year a row, by which messages then call it."""
    keys = pd.DataFrame({"year": table.texts(year), "label": table.texts(label), "value": table.cells[value].tolist()})
    table.refuse(label, keys.duplicated(["year", "label"]), "is given a second time for its year. Keep one.")
    keys = keys.drop_duplicates(["year", "label"])
    cells = keys.pivot(index="year", columns="label", values="value").astype(object)[keys["label"].unique()]
    marks = dict.fromkeys(cells, set[str]().union(*table.marks.values())) if table.marks else {}
    units = dict.fromkeys(cells, table.unit(value)) if table.unit(value) else {}
    return replace(table, cells=cells.assign(year=cells.index), marks=marks, units=units, row_word="year")
