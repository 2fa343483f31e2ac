"""Series over time: those that a fit compares with its model, and the course that a scenario's value takes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from statistics import NormalDist

import numpy as np
import pandas as pd

from aggregate.fitting.problem import Series
from ca.errors import InputError, unknown_name
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.tables.cells import list_rows
from lamprey.tables.headings import is_percent, name_key
from lamprey.tables.reading import open_table, row_numbers
from lamprey.tables.table import NEGATIVE, Mask, Numbers, Table, TableSource
from lamprey.tables.times import read_times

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
    table: Table
    """Its rows alone, in the order of the series."""
    limits: tuple[Numbers, Numbers] | None = None
    """The interval that the table states for each count."""

    @property
    def rows(self) -> pd.Index:
        return self.table.rows


@dataclass(frozen=True)
class Extraction:
    """How to take series from one table. Each row that is left out adds to its notes."""

    table: Table
    time: str
    times: Numbers
    residuals: str
    offset: float | None = None
    value: str | None = None
    intervals: Mapping[str, Sequence[str]] = field(default_factory=dict)
    numbers: Callable[[Table, str], Numbers] = Table.numbers
    """How a column of values is read."""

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
        self.table.note("Left out for having another label", ~np.any([rows for *_, rows in located.values()], axis=0))
        taken = [self._series(name, *found) for name, found in located.items()]
        if sum(len(one.rows) for one in taken) > MOST_OBSERVATIONS:
            raise InputError(f"{self.table.source}: a fit takes up to {MOST_OBSERVATIONS:,} observations.")
        return taken

    def _locate(self, wanted: str) -> tuple[str, str, Mask]:
        """Return the label, the column of numbers and the rows that `wanted` stands for."""
        table = self.table
        if column := table.match(wanted):
            if column == self.time:
                raise InputError(f"{table.source}: '{column}' cannot be both the time and a series.")
            return column, column, np.ones(len(table.rows), dtype=bool)
        held = labels_in(table)
        found = [one for one in held if name_key(one[1]) == name_key(wanted)]
        found = found or [one for one in held if _begins_with(one[1], wanted)]
        if len({(column, name_key(label)) for column, label in found}) > 1:
            listed = ", ".join(f"'{label}' in {column}" for column, label in found)
            raise InputError(f"{table.source}: '{wanted}' could mean {listed}. Give the whole label.")
        if not found:
            known = [*table.columns, *(label for _, label in held[:10])]
            raise InputError(f"{table.source}: {unknown_name('column', wanted, known)}")
        column, label = found[0]
        is_labelled = np.array([name_key(text) == name_key(label) for text in table.texts(column)])
        return label, self._value_column(), is_labelled

    def _value_column(self) -> str:
        if self.value is not None:
            return self.table.find(self.value)
        taken = {self.time, *(self.table.match(end) for ends in self.intervals.values() for end in ends)}
        left = [name for name in self.table.columns if name not in taken and len(_distinct(self.table, name)) > 1]
        numeric = list(filter(self.table.holds_numbers, left))
        if len(numeric) != 1:
            raise InputError(
                f"{self.table.source} is a long table: name its column of counts with --value. "
                f"Columns: {', '.join(numeric or self.table.columns)}."
            )
        return numeric[0]

    def _series(self, name: str, label: str, column: str, rows: Mask) -> Observed:
        part = self.table.only(rows)
        times, values = self.times[rows], self.numbers(part, column)
        part.note(f"Left out for having no {self.time}", np.isnan(times))
        part.note(f"Left out for having no {label}", np.isnan(values) & ~np.isnan(times))
        order = np.argsort(times, kind="stable")
        order = order[~(np.isnan(times) | np.isnan(values))[order]]
        if not len(order):
            raise InputError(f"{part.source}: no row has both a {self.time} and a number for {label}.")
        part, times, values = part.only(order), times[order], values[order]
        part.refuse(self.time, ~np.isfinite(times), "is not a finite time.")
        part.refuse(column, ~np.isfinite(values), "is not a finite number.")
        part.refuse(column, values < 0, NEGATIVE)
        series = Series(name, times, values, self.residuals == "log")
        if series.logged:
            series = replace(series, offset=self._offset(part, column, label, values))
        if name not in self.intervals:
            return Observed(series, label, part)
        limits = _stated_limits(part, series, self.intervals[name])
        return Observed(replace(series, errors=_standard_errors(series, *limits)), label, part, limits)

    def _offset(self, part: Table, column: str, label: str, values: Numbers) -> float:
        if self.offset == 0:
            part.refuse(column, values == 0, "has no logarithm. Give an --offset, or --residuals plain.")
        if self.offset is not None or values.all():
            return self.offset or 0.0
        if not values.any():
            raise InputError(f"{part.source}: {label} is 0 throughout, which no rate can be fitted to.")
        offset = float(values[values > 0].min() / 2)
        part.note(
            f"{label} is 0 in {list_rows(part.rows[values == 0])}, so {offset:.4g} (half its least count) "
            "is added to data and model before taking logarithms. Estimates depend on this: try another "
            "--offset, or --residuals plain."
        )
        return offset


def columns_for(
    table: Table, names: Sequence[str], given: Mapping[str, str] | None, indices: Iterable[str]
) -> Mapping[str, str]:
    """Return each series' column or label: as `given`, or else those that have one of `names`. Check the `indices`."""
    if not given:
        labels = {name_key(label): label for _, label in labels_in(table)}
        given = {name: found for name in names if (found := table.match(name) or labels.get(name_key(name)))}
    if not given:
        raise InputError(
            f"{table.source}: say what was counted, with --map NAME=COLUMN. "
            f"Names: {', '.join(names)}. Columns: {', '.join(table.columns)}."
        )
    for name in set(indices) - set(given):
        raise InputError(f"--index: {unknown_name('observed series', name, given)}")
    return given


def labels_in(table: Table) -> list[tuple[str, str]]:
    """Return (column, label) for each label that could mark a series of a long table."""
    held = {column: _distinct(table, column) for column in table.columns if not table.holds_numbers(column)}
    wordy = {column: labels for column, labels in held.items() if any(map(str.isalpha, "".join(labels)))}
    return [(column, label) for column, labels in wordy.items() if len(labels) <= MOST_LABELS for label in labels]


def refuse_repeats(table: Table, time: str, observed: Iterable[Observed]) -> None:
    """Two counts at one time usually mean two lakes or experiments, which must not be pooled unasked."""
    for one in observed:
        for at in np.flatnonzero(np.diff(one.series.times) == 0)[:1]:
            part = table.cells[table.rows.isin(one.rows)]
            splits = [name for name in part if name != time and not part.duplicated([time, name]).any()]
            groups = [name for name in splits if part[name].nunique() <= len(part) / 3]
            by = f"--where {groups[0]}=VALUE" if groups else "--where"
            raise InputError(
                f"{table.source}, {list_rows(one.rows[at : at + 2])}: two values of {one.label} at one "
                f"{time}. Choose one series with {by}, or give --repeats if that is what they are."
            )


def _distinct(table: Table, column: str) -> list[str]:
    return list(dict.fromkeys(filter(None, table.texts(column))))


def _begins_with(text: str, start: str) -> bool:
    return bool(re.match(re.escape(name_key(start)) + r"\b", name_key(text)))


def _stated_limits(part: Table, series: Series, ends: Sequence[str]) -> tuple[Numbers, Numbers]:
    if isinstance(ends, str) or len(ends) != 2:
        raise InputError(f"the interval of {series.name} takes two columns, LOW,HIGH; not {ends!r}.")
    low_column, high_column = (part.find(end) for end in ends)
    low, high, values = part.numbers(low_column), part.numbers(high_column), series.values
    part.refuse(low_column, ~(np.isfinite(low) & (low <= values)), "is not a limit at or below the count.")
    above = np.isfinite(high) & (high >= values) & (high > low)
    part.refuse(high_column, ~above, "is not a limit at or above the count and above the lower limit.")
    return low, high


def _standard_errors(series: Series, low: Numbers, high: Numbers) -> Numbers:
    """Turn 95% intervals into standard errors on the compared scale."""
    width = 2 * NormalDist().inv_cdf((1 + STATED_LEVEL) / 2)
    if not series.logged:
        return (high - low) / width
    # An interval is symmetric on the scale on which it was computed.
    low, high, values = low + series.offset, high + series.offset, series.values + series.offset
    plain_skew = np.median(abs(low + high - 2 * values) / (high - low))
    if (low > 0).all() and np.median(abs(np.log(low * high / values**2)) / np.log(high / low)) < plain_skew:
        return np.log(high / low) / width
    return (high - low) / width / values


def read_course(source: TableSource, key: str, run: range) -> list[tuple[int, float]]:
    """Return the values that a key takes, each with the step from which it holds. A year stands for its start."""
    table = open_table(source)
    time = table.match("step") or table.match("year", "date") or table.match("week") or table.find("step or year")
    others = [column for column in table.columns if column not in (time, *row_numbers(table))]
    named = table.match("value", key, key.rpartition(".")[2])
    value = named or (others[0] if len(others) == 1 else table.find("value"))
    steps, values = read_times(table, time).values, table.amounts(value)
    if is_percent(f"{value} {table.unit(value)}") and not table.has_percent_signs(value):
        values = values / 100
    if time not in table.named("step", "week"):
        too_late = (steps >= run.stop) & (steps == np.nanmin(steps))
        table.refuse(time, too_late, f"is after the run, which starts in {run.start}: set calendar.first_year.")
        steps = np.floor((steps - run.start) * STEPS_PER_YEAR + 1e-6) + 1
    table.refuse(time, ~(steps % 1 == 0), "is not a whole step or a year.")
    table.refuse(time, np.diff(steps, prepend=-np.inf) <= 0, "is not later than the row above it.")
    table.refuse(value, np.isnan(values), "has no value. Leave the row out, and the one above it holds on.")
    table.give_notes([column for column in others if column != value])
    return list(zip(steps.astype(int).tolist(), values.tolist(), strict=True))
