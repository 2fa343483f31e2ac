"""From a wide or long table to the series that a fit compares with its model."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import norm

from aggregate.estimation.problem import Series
from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name
from lamprey.reading.columns import find_column, match_column, number_column, place, source_of, time_column
from lamprey.reading.layout import list_rows, name_key

RESIDUALS = ("log", "plain")
STATED_LEVEL = 0.95
MOST_OBSERVATIONS = 50_000
MOST_LABELS = 50


@dataclass(frozen=True)
class Observed:
    """A series, with where it came from."""

    series: Series
    label: str
    """Its column, or its label in a long table."""
    rows: pd.Index
    limits: tuple[Array, Array] | None = None
    """The interval that the table states for each count."""


@dataclass(frozen=True)
class Extraction:
    """How to take series from one table. Each row that is left out adds to `notes`."""

    table: pd.DataFrame
    time: str
    residuals: str
    offset: float | None = None
    value: str | None = None
    intervals: Mapping[str, Sequence[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def take(self, columns: Mapping[str, str]) -> list[Observed]:
        """Return one series per entry of name -> a column, or a label of a long table."""
        if self.residuals not in RESIDUALS:
            raise InputError(unknown_name("kind of residual", str(self.residuals), RESIDUALS))
        if self.offset is not None and not (isinstance(self.offset, Real) and 0 <= self.offset < np.inf):
            raise InputError(f"the offset must be a finite number of at least 0, not {self.offset!r}.")
        if self.offset and self.residuals != "log":
            raise InputError("an offset applies to log residuals only.")
        for name in self.intervals.keys() - columns.keys():
            raise InputError(f"--interval: {unknown_name('observed series', name, columns)}")
        located = {name: self._locate(str(wanted)) for name, wanted in columns.items()}
        unused = ~np.any([rows for _, _, rows in located.values()], axis=0)
        if unused.any():
            self.notes.append(f"Left out for having another label: {list_rows(self.table.index[unused])}.")
        taken = [self._series(name, *found) for name, found in located.items()]
        if sum(len(one.rows) for one in taken) > MOST_OBSERVATIONS:
            raise InputError(f"{source_of(self.table)}: a fit takes up to {MOST_OBSERVATIONS:,} observations.")
        return taken

    def _locate(self, wanted: str) -> tuple[str, str, NDArray[np.bool_]]:
        """Return the label, the column of numbers and the rows that `wanted` stands for."""
        table = self.table
        if column := match_column(table, wanted):
            if column == self.time:
                raise InputError(f"{source_of(table)}: '{column}' cannot be both the time and a series.")
            return column, column, np.ones(len(table), dtype=bool)
        held = labels_in(table)
        found = [one for one in held if name_key(one[1]) == name_key(wanted)]
        found = found or [one for one in held if _begins_with(one[1], wanted)]
        if len({(column, name_key(label)) for column, label in found}) > 1:
            listed = ", ".join(f"'{label}' in {column}" for column, label in found)
            raise InputError(f"{source_of(table)}: '{wanted}' could mean {listed}. Give the whole label.")
        if not found:
            known = [*table.columns, *(label for _, label in held[:10])]
            raise InputError(f"{source_of(table)}: {unknown_name('column', wanted, known)}")
        column, label = found[0]
        return label, self._value_column(), (table[column].map(name_key) == name_key(label)).to_numpy()

    def _value_column(self) -> str:
        if self.value is not None:
            return find_column(self.table, self.value)
        taken = {
            self.time,
            *(match_column(self.table, end) for ends in self.intervals.values() for end in ends),
        }
        left = [name for name in self.table if name not in taken and self.table[name].nunique() > 1]
        numeric = [name for name in left if not _holds_labels(self.table[name])]
        if len(numeric) != 1:
            raise InputError(
                f"{source_of(self.table)} is a long table: name its column of counts with --value. "
                f"Columns: {', '.join(numeric or self.table.columns)}."
            )
        return numeric[0]

    def _series(self, name: str, label: str, column: str, rows: NDArray[np.bool_]) -> Observed:
        part = self.table[rows]
        times, values = time_column(self.table, self.time)[rows], number_column(part, column)
        for what, missing in ((self.time, np.isnan(times)), (label, np.isnan(values) & ~np.isnan(times))):
            note = f"Left out for having no {what}: {list_rows(part.index[missing])}."
            if missing.any() and note not in self.notes:
                self.notes.append(note)
        order = np.argsort(times, kind="stable")
        order = order[~(np.isnan(times) | np.isnan(values))[order]]
        if not len(order):
            raise InputError(f"{source_of(part)}: no row has both a {self.time} and a number for {label}.")
        part, times, values = part.iloc[order], times[order], values[order]
        _refuse(part, self.time, ~np.isfinite(times), "is not a finite time.")
        _refuse(part, column, ~np.isfinite(values), "is not a finite number.")
        _refuse(part, column, values < 0, "is negative. If it marks a missing value, leave the cell empty.")
        series = Series(name, times, values, self.residuals == "log")
        if series.logged:
            series = replace(series, offset=self._offset(part, column, label, values))
        if name not in self.intervals:
            return Observed(series, label, part.index)
        limits = _stated_limits(part, series, self.intervals[name])
        return Observed(replace(series, errors=_standard_errors(series, *limits)), label, part.index, limits)

    def _offset(self, part: pd.DataFrame, column: str, label: str, values: Array) -> float:
        if self.offset == 0:
            _refuse(part, column, values == 0, "has no logarithm. Give an --offset, or --residuals plain.")
        if self.offset is not None or values.all():
            return self.offset or 0.0
        if not values.any():
            raise InputError(f"{source_of(part)}: {label} is 0 throughout, which no rate can be fitted to.")
        offset = float(values[values > 0].min() / 2)
        self.notes.append(
            f"{label} is 0 in {list_rows(part.index[values == 0])}, so {offset:.4g} (half its least count) "
            "is added to data and model before taking logarithms. Estimates depend on this: try another "
            "--offset, or --residuals plain."
        )
        return offset


def guess_column(table: pd.DataFrame, names: Collection[str]) -> str | None:
    """Return the only column that has one of `names`, or else the only one that begins with one."""
    exact = [column for column in table if name_key(column) in map(name_key, names)]
    near = [column for column in table if any(_begins_with(column, name, r"\s*[(\[]") for name in names)]
    found = exact or near
    return found[0] if len(found) == 1 else None


def labels_in(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Return (column, label) for each label that could mark a series of a long table."""
    columns = [name for name in table if _holds_labels(table[name]) and table[name].nunique() <= MOST_LABELS]
    return [(column, str(label)) for column in columns for label in table[column].dropna().unique()]


def refuse_repeats(table: pd.DataFrame, time: str, observed: Iterable[Observed]) -> None:
    """Two counts at one time usually mean two lakes or experiments, which must not be pooled unasked."""
    for one in observed:
        for at in np.flatnonzero(np.diff(one.series.times) == 0)[:1]:
            part = table[table.index.isin(one.rows)]
            splits = [name for name in part if name != time and not part.duplicated([time, name]).any()]
            groups = [name for name in splits if part[name].nunique() <= len(part) / 3]
            by = f"--where {groups[0]}=VALUE" if groups else "--where"
            raise InputError(
                f"{source_of(table)}, {list_rows(one.rows[at : at + 2])}: two values of {one.label} at one "
                f"{time}. Choose one series with {by}, or give --repeats if that is what they are."
            )


def _holds_labels(cells: pd.Series) -> bool:
    """Tell names from numbers, even numbers with a stray word among them."""
    if cells.dtype.kind in "iufbM":
        return False
    return bool(cells.dropna().map(lambda cell: any(map(str.isalpha, str(cell)))).mean() > 0.5)


def _begins_with(text: str, start: str, then: str = r"\b") -> bool:
    return bool(re.match(re.escape(name_key(start)) + then, name_key(text)))


def _refuse(part: pd.DataFrame, column: str, wrong: NDArray[np.bool_], problem: str) -> None:
    for at in np.flatnonzero(wrong)[:1]:
        cell = part[column].iloc[at]
        shown = "an empty cell" if pd.isna(cell) else f"{cell:g}" if isinstance(cell, float) else cell
        raise InputError(f"{place(part, part.index[at], column)}: {shown} {problem}")


def _stated_limits(part: pd.DataFrame, series: Series, ends: Sequence[str]) -> tuple[Array, Array]:
    if isinstance(ends, str) or len(ends) != 2:
        raise InputError(f"the interval of {series.name} takes two columns, LOW,HIGH; not {ends!r}.")
    low_column, high_column = (find_column(part, end) for end in ends)
    low, high, values = number_column(part, low_column), number_column(part, high_column), series.values
    _refuse(part, low_column, ~(np.isfinite(low) & (low <= values)), "is not a limit at or below the count.")
    above = np.isfinite(high) & (high >= values) & (high > low)
    _refuse(part, high_column, ~above, "is not a limit at or above the count and above the lower limit.")
    return low, high


def _standard_errors(series: Series, low: Array, high: Array) -> Array:
    """Turn 95% intervals into standard errors on the compared scale."""
    width = 2 * norm.ppf((1 + STATED_LEVEL) / 2)
    if not series.logged:
        return (high - low) / width
    # An interval is symmetric on the scale on which it was computed.
    low, high, values = low + series.offset, high + series.offset, series.values + series.offset
    plain_skew = np.median(abs(low + high - 2 * values) / (high - low))
    if (low > 0).all() and np.median(abs(np.log(low * high / values**2)) / np.log(high / low)) < plain_skew:
        return np.log(high / low) / width
    return (high - low) / width / values
