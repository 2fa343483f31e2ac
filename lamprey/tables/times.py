"""A column of times: numbers as they are, and dates, months and seasons in years."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.tables.cells import is_missing, readings
from lamprey.tables.headings import YEAR, YEARS, name_key, split_unit, unit_among
from lamprey.tables.table import Numbers, Table

TIME_UNITS = ("time", "year", "month", "week", "day", "hour", "date", "step", "generation", "season")
TIME_NAMES = ("t", "yr", *TIME_UNITS, *(f"{unit}s" for unit in TIME_UNITS))
COUNTED_IN = ("step", "steps", "generation", "generations")

MONTH, DAY = r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
SEASON = re.compile(rf"({YEAR}) ?[/_\u2013\u2014-]? ?(\d\d|\d{{4}}|(?<!\d)\d)")
PACKED_DATE = re.compile(rf"^(?!19[01]\d{{3}}\b)({YEAR})({MONTH})({DAY})?(?:\.0)?$")
"""190601 could be a day in 2019."""
CYCLES = {YEARS["year"]: 100, YEARS["month"]: 12, YEARS["week"]: 53, YEARS["day"]: 366}
CLEAR_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m-%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%b %Y", "%B %Y", "%b-%Y", "%Y %b"),
)
DAY_FIRST, MONTH_FIRST = ("%d/%m/%Y", "%d-%m-%Y"), ("%m/%d/%Y", "%m-%d-%Y")
CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
TIME_ZONE = re.compile(r"(?<=\d:\d\d)(?:\.\d+)? ?(?:UTC|[+-]\d\d(?::?\d\d)?)$")
"""It is dropped, since a local midnight may fall in another year in UTC."""
SERIAL_ORIGIN, SERIAL_DAYS = "1899-12-30", (10_000, 80_000)
REWRITE = "Write it as YYYY-MM-DD."


class Times(NamedTuple):
    values: Numbers
    """NaN where missing. Dates are years: 1 January 2020 is 2020.0."""
    years: float | None
    """The length of their unit in years, if the header or the values show it."""
    dated: bool = False


def is_time(heading: str) -> bool:
    return name_key(split_unit(heading)[0]) in TIME_NAMES


def time_column(table: Table, name: str | None = None) -> str:
    """Return the column called `name`, or else the one that is named like a time and holds times."""
    if name:
        return table.find(name)
    named = list(filter(is_time, table.columns))
    found = [one for one in named if any(re.search(r"\d", text) for text in table.texts(one))] or named
    found = [one for one in found if len(set(table.texts(one))) > 1] or found
    if len(found) != 1:
        why = f"{' and '.join(map(repr, found))} could each be the time" if found else "no column is named like a time"
        raise InputError(f"{table.source}: {why}, so name one with --time. Columns: {', '.join(table.columns)}.")
    return found[0]


def read_times(table: Table, name: str) -> Times:
    column = table.find(name)
    if table.cells[column].dtype.kind == "M":
        return _in_years(table.cells[column])
    texts = pd.Series([None if is_missing(text) else text for text in table.texts(column)], dtype="string")
    if (starts := _seasons(table, column, texts)) is not None:
        return Times(starts, 1.0, dated=True)
    heading = name_key(f"{column} {table.unit(column)}")
    if unit_among(heading, COUNTED_IN):
        return Times(table.numbers(column), None)
    if "week" not in heading and _most(texts, texts.str.match(PACKED_DATE)):
        table.note(f"Read {column} as dates, with the year first and then the month.")
        texts = texts.str.replace(PACKED_DATE, r"\1-\2-\3", regex=True).str.removesuffix("-")
    elif _most(texts, texts.map(lambda text: "/" not in text and bool(readings(text)), na_action="ignore")):
        return _from_numbers(table, column, heading, texts)
    return _in_years(_dates(table, column, texts))


def _most(texts: pd.Series, chosen: pd.Series) -> bool:
    return bool(2 * chosen.dropna().astype(bool).sum() >= texts.count() > 0)


def _in_years(dates: pd.Series) -> Times:
    days = dates.dt.day_of_year - 1 + (dates - dates.dt.normalize()) / pd.Timedelta(days=1)
    years = dates.dt.year + days / (365 + dates.dt.is_leap_year)
    return Times(years.to_numpy(dtype=float, na_value=np.nan), 1.0, dated=True)


def _seasons(table: Table, column: str, texts: pd.Series) -> Numbers | None:
    """Read 2003/04 as 2003. It could be April, but hardly when the next row has 2004/05."""
    distinct = texts.dropna().unique()
    spans = filter(None, map(SEASON.fullmatch, distinct))
    starts = {span[0]: float(span[1]) for span in spans if str(int(span[1]) + 1).endswith(span[2])}
    if 2 * len(starts) <= len(distinct):
        return None
    if len(starts) == 1 and re.search(rf"(?:\D\d|^{YEAR}\D*{MONTH})$", distinct[0]):
        table.refuse(column, texts.notna(), f"could be a season or a month. {REWRITE}")
    table.refuse(column, texts.notna() & ~texts.isin(starts), "is not a season of two years, as the others are.")
    table.note(f"Read {column} as seasons, each at its first year: '{distinct[0]}' is {starts[distinct[0]]:.0f}.")
    return np.array([starts.get(text, np.nan) for text in texts])


def _from_numbers(table: Table, column: str, heading: str, texts: pd.Series) -> Times:
    """Return plain numbers, unless they could be dates in disguise. A spreadsheet counts its dates in days."""
    unit = unit_among(table.unit(column), YEARS) or unit_among(heading, [word for word in YEARS if len(word) > 1])
    table.refuse(column, texts.str.contains("/", na=False), "is not a plain number, as the other times are.")
    values, known = table.numbers(column), texts.dropna()
    says_date = unit_among(heading, ("date", "dates")) and not unit and "julian" not in heading
    if says_date and pd.Series(values).dropna().between(*SERIAL_DAYS).all():
        return _in_years(pd.to_datetime(pd.Series(values), unit="D", origin=SERIAL_ORIGIN))
    are_years = known.str.fullmatch(rf"{YEAR}(?:[.,]\d*)?").all()
    have_months = known.str.fullmatch(rf"{YEAR}[.,](?:{MONTH}|1)").all() and known.str[5:].nunique() > 2
    are_packed = _most(texts, texts.str.fullmatch(rf"{YEAR}\d\d+(?:\.0)?|\d\d?\.{YEAR}"))
    if have_months or are_packed or (says_date and not are_years):
        problem = f"could be a date or a plain number. {REWRITE} If it is a number, name its column 'step'."
        table.refuse(column, texts.notna(), problem)
    if unit and (cycle := CYCLES.get(YEARS[unit])):
        falls = np.diff(values, prepend=np.nan)
        if (falls < 0).sum() == 1 and values[-1] < values[0] and np.nanmax(values) <= cycle:
            problem = "seems to start the count again. Write whole dates or years, or else sort the rows."
            table.refuse(column, falls < -cycle / 2, problem)
    return Times(values, YEARS[unit] if unit else 1.0 if are_years else None)


def _dates(table: Table, column: str, texts: pd.Series) -> pd.Series:
    iso = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d", na=False)).str.replace(TIME_ZONE, "", regex=True)
    clear = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    clear = _parse(texts, CLEAR_DATES, clear)
    one, other = sorted(
        (_parse(texts, formats, clear) for formats in (DAY_FIRST, MONTH_FIRST)), key=lambda dates: -dates.count()
    )
    unread = texts.notna() & one.isna()
    yearless = texts.str.fullmatch(r"(?:\d\d?|[A-Za-z]{3,9})[ /.-]+\d\d?\.?|\d\d?[ .-]+[A-Za-z]{3,9}", na=False)
    table.refuse(column, unread & yearless, f"lacks a year of four digits, if it is a date. {REWRITE}")
    table.refuse(column, unread, f"is neither a number nor a date with a four-digit year. {REWRITE}")
    if one.count() == other.count():
        table.refuse(column, texts.notna() & (one != other), f"could have the day or the month first. {REWRITE}")
    return one


def _parse(texts: pd.Series, formats: tuple[str, ...], known: pd.Series) -> pd.Series:
    """Fill the gaps in `known` with the texts that one of the formats reads."""
    dates = known.astype("datetime64[us]")
    for form in (day + clock for clock in CLOCKS for day in formats):
        unread = texts[texts.notna() & dates.isna()]
        if unread.empty:
            break
        dates = dates.fillna(pd.to_datetime(unread, format=form, errors="coerce").astype("datetime64[us]"))
    return dates
