"""Taking one column of a table, as numbers or as times, with errors that name the row."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name
from lamprey.reading.layout import name_key
from lamprey.reading.numbers import POINT, readings

CLEAR_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m", "%d.%m.%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%b %Y", "%B %Y", "%b-%Y"),
)
DAY_FIRST, MONTH_FIRST = ("%d/%m/%Y", "%d-%m-%Y"), ("%m/%d/%Y", "%m-%d-%Y")
SERIAL_ORIGIN, SERIAL_DAYS = "1899-12-30", (10_000, 80_000)
PACKED_DATES = (1700_01_01, 2199_12_31)
CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def source_of(table: pd.DataFrame) -> str:
    return table.attrs.get("source", "the table")


def place(table: pd.DataFrame, row: Hashable, column: str) -> str:
    """Say where a cell is, for the start of a message."""
    return f"{source_of(table)}, row {row}, column '{column}'"


def match_column(table: pd.DataFrame, name: str) -> str | None:
    """Return the column called `name`, whatever its letter case and spacing, if there is one."""
    if name in table.columns:
        return name
    return next((column for column in table.columns if name_key(column) == name_key(name)), None)


def find_column(table: pd.DataFrame, name: str) -> str:
    column = match_column(table, name)
    if column is None:
        raise InputError(f"{source_of(table)}: {unknown_name('column', name, map(str, table.columns))}")
    return column


def number_column(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column as numbers, NaN where missing. Text in it is an error."""
    column = find_column(table, name)
    if table[column].dtype.kind in "iufb":
        return table[column].to_numpy(dtype=float, na_value=np.nan)
    mark = table.attrs.get("decimal_marks", {}).get(column, POINT)
    numbers = np.full(len(table), np.nan)
    for at, (row, cell) in enumerate(table[column].items()):
        if pd.isna(cell):
            continue
        if not (values := readings(str(cell))):
            raise InputError(
                f"{place(table, row, column)}: '{cell}' is not a number. Correct it, or leave the cell "
                "empty if the value is missing."
            )
        numbers[at] = values.get(mark, next(iter(values.values())))
    return numbers


def time_column(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column of numbers as it is, and one of dates in years: 1 January 2020 is 2020.0."""
    column = find_column(table, name)
    if not holds_dates(table, column):
        return number_column(table, column)
    dates = table[column] if table[column].dtype.kind == "M" else _dates(table, column)
    days = dates.dt.day_of_year - 1 + (dates - dates.dt.normalize()) / pd.Timedelta(days=1)
    return (dates.dt.year + days / (365 + dates.dt.is_leap_year)).to_numpy(dtype=float, na_value=np.nan)


def holds_dates(table: pd.DataFrame, column: str) -> bool:
    """Tell whether most of a column is something other than plain numbers."""
    cells = table[column].dropna()
    if cells.dtype.kind in "iufb":
        return not cells.empty and _dates_written_as_numbers(cells, column) is not None
    return sum(bool(readings(str(cell))) for cell in cells) < len(cells) / 2


def _dates_written_as_numbers(cells: pd.Series, column: str) -> pd.Series | None:
    """Recognise 20010315, and under the heading "date" a spreadsheet's count of days."""
    known = cells.dropna().astype(float)
    if "date" in name_key(column).split() and known.between(*SERIAL_DAYS).all():
        return pd.to_datetime(cells, unit="D", origin=SERIAL_ORIGIN)
    if known.between(*PACKED_DATES).all():
        dates = pd.to_datetime(cells.map("{:.10g}".format), format="%Y%m%d", errors="coerce")
        return dates if dates.count() == len(known) else None
    return None


def _dates(table: pd.DataFrame, column: str) -> pd.Series:
    if table[column].dtype.kind in "iuf":
        return _dates_written_as_numbers(table[column], column)
    texts = table[column].astype("string").reset_index(drop=True)
    iso = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d", na=False))
    clear = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    clear = _parse(texts, CLEAR_DATES, clear)
    one, other = sorted(
        (_parse(texts, formats, clear) for formats in (DAY_FIRST, MONTH_FIRST)),
        key=lambda dates: -dates.count(),
    )
    problems = [(texts.notna() & one.isna(), "is neither a number nor a date with a four-digit year")]
    if one.count() == other.count():
        problems.append((texts.notna() & (one != other), "could have the day or the month first"))
    for wrong, problem in problems:
        if wrong.any():
            at = int(wrong.idxmax())
            raise InputError(
                f"{place(table, table.index[at], column)}: '{texts[at]}' {problem}. Write it as YYYY-MM-DD."
            )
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
