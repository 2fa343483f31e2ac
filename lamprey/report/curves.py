"""What a run's charts show: which populations share one, long series cut down to size, and the axis of time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count, cycle
from math import floor, log10
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ca.books import counts_of, populations_of
from ca.lake.annual_log import years_of
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar
from lamprey.report.figures import TRAIT_COLOURS, tick_label, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ADULTS = ("males", "females", "sterile_males")
LEGEND_LETTERS, LETTERS_PER_KEY = 60, 5
"""What fits on one line above a chart, and what a curve's key takes of that beside its name."""
FEWEST_YEARS = 3
"""A shorter run of a lake is drawn week by week."""

Columns = Mapping[str, NDArray[Any]]


class History(NamedTuple):
    """The numbers of a run that its pictures show."""

    scenario: Parameters
    counts: Columns
    years: Columns
    annual_log: NDArray[Any]
    """It and `years` are empty outside a lake."""
    books: Columns

    @classmethod
    def of(cls, scenario: Parameters, books: Columns, annual_log: Any) -> Self:
        """The books may stop short of the scenario's last step. They and the log may have a first axis of runs."""
        counts = counts_of(scenario, books)
        if annual_log is None:
            return cls(scenario, counts, {}, np.zeros(0), books)
        return cls(scenario, counts, years_of(scenario, counts, books["wounds"], annual_log), annual_log, books)

    @property
    def is_yearly(self) -> bool:
        return bool(self.years) and spans_years(self.scenario)


class Curve(NamedTuple):
    label: str
    colour: str
    steps: NDArray[Any]
    values: NDArray[Any]
    latest: float
    style: str = "-"

    @classmethod
    def by_step(cls, label: str, colour: str, series: NDArray[Any], points: int) -> Self:
        return cls(label, colour, *outline(series, points), series[-1])

    @classmethod
    def by_year(cls, label: str, colour: str, series: NDArray[Any]) -> Self:
        return cls(label, colour, mid_years(len(series)), series, series[-1] if len(series) else np.nan)


class Chart(NamedTuple):
    measure: str
    curves: list[Curve]
    by_ratios: bool = False
    """Whether a tenfold change has the same height at any level, as `ratio_scale` says."""


def ratio_scale(highest: float) -> tuple[dict[str, float], list[float]]:
    """Return the options and the ticks of Matplotlib's "symlog" scale, which is logarithmic but reaches down to 0."""
    lowest = 10.0 ** max(floor(log10(max(highest, 1))) - 2, 0)
    return {"linthresh": lowest, "linscale": 0.3}, [0, *(lowest * 10**n for n in range(3) if lowest * 10**n <= highest)]


def count_axis(panel: "Axes", highest: float, *, by_ratios: bool = False) -> None:
    """Scale and label a panel's y, from 0 to just past the highest count."""
    if by_ratios:
        options, ticks = ratio_scale(highest)
        panel.set_yscale("symlog", **options)
        panel.set_yticks(ticks)
    else:
        whole_ticks(panel.yaxis, 5)
    panel.set_ylim(0, max(1, highest) * (1.2 if by_ratios else 1.05))
    panel.yaxis.set_major_formatter(tick_label)


def spans_years(lake: Parameters) -> bool:
    return lake.steps >= FEWEST_YEARS * STEPS_PER_YEAR


def population_groups(parameters: Parameters) -> list[list[str]]:
    """Group the populations into charts, with no more in each than its legend holds.

    In the life cycle, adult lampreys and hunters that start as rare are too few to be read on the scale of their prey.
    """
    present = populations_of(parameters)
    if not parameters.has_life_cycle:
        return [present]
    founders = parameters.start.males + parameters.start.females
    hunters = [each.population for each in parameters.web.values() if each.hunts and each.section.start <= founders]
    few = [name for name in present if name in (*ADULTS, *hunters)]
    return [*_by_legend([name for name in present if name not in few]), *_by_legend(few)]


def _by_legend(names: list[str]) -> list[list[str]]:
    groups: list[list[str]] = [[]]
    for name in names:
        if sum(len(each) + LETTERS_PER_KEY for each in (*groups[-1], name)) > LEGEND_LETTERS:
            groups.append([])
        groups[-1].append(name)
    return groups


def trait_charts(run: History, points: int) -> list[Chart]:
    """Return a chart of the alleles' frequencies, and one of each trait's mean."""
    frequencies, means = [], []
    for (name, trait), colour in zip(run.scenario.traits.items(), cycle(TRAIT_COLOURS), strict=False):
        if f"{name}_mean" in run.counts:  # the equations may not have it
            percent, mean = 100 * run.counts[f"{name}_frequency"], run.counts[f"{name}_mean"]
            frequencies.append(Curve.by_step(f"allele for {name}", colour, percent, points))
            means.append(Chart(trait.key, [Curve.by_step(f"mean with {name}", colour, mean, points)]))
    return [Chart("% of all copies", frequencies), *means] if means else []


def outline(series: NDArray[Any], stretches: int = 1500) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return steps and values that draw like `series`: each stretch's lowest and highest, so no crash is lost."""
    if len(series) <= 2 * stretches:
        return np.arange(len(series)), series
    edges = np.linspace(0, len(series), stretches + 1).astype(int)
    extremes = np.column_stack([extreme.reduceat(series, edges[:-1]) for extreme in (np.fmin, np.fmax)])
    falling = series[edges[:-1]] > series[edges[1:] - 1]
    extremes[falling] = extremes[falling, ::-1]
    return np.column_stack([edges[:-1], edges[1:] - 1]).ravel(), extremes.ravel()


def mid_years(years: int) -> NDArray[np.float64]:
    """Return the steps at which yearly values are drawn."""
    return (np.arange(years) + 0.5) * STEPS_PER_YEAR


def spoken(column: str) -> str:
    return column.replace("_", " ")


Ticks = tuple[str, dict[float, str]]
"""The name of an axis, and its labels by step."""


class StepAxis:
    unit: ClassVar[str] = "step"
    steps_per_unit: ClassVar[int] = 1

    def time_of(self, steps: Any) -> Any:
        """Turn one step or an array of them into the axis's unit."""
        return steps

    def columns(self, steps: Any) -> dict[str, Any]:
        """Return the columns that a table has for its times, besides the steps."""
        return {}

    def label(self, step: int, out_of: int | None = None) -> str:
        return f"step {step:,}" + ("" if out_of is None else f" of {out_of:,}")

    def ticks(self, last: int, most: int = 5) -> Ticks:
        """Return round times from step 0 to `last`."""
        return "Step", {tick: f"{tick:,.0f}" for tick in _round_ticks(0, last, most)}

    def strides(self) -> Iterator[int]:
        """Yield the steps that can lie between two frames of an animation, the fewest first."""
        yield from (1, 2, 4, 5)
        yield from (digits * 10**zeros for zeros in count() for digits in (10, 20, 25, 40, 50))

    def mark(self, panel: "Axes", last: int, most: int = 6) -> None:
        """Label a panel whose x runs in steps, from 0 to `last`."""
        name, ticks = self.ticks(max(1, last), most)
        panel.set_xticks(list(ticks), ticks.values())
        panel.set(xlabel=name, xlim=(0, max(1, last)))


@dataclass(frozen=True)
class YearAxis(StepAxis):
    calendar: Calendar

    unit: ClassVar[str] = "year"
    steps_per_unit: ClassVar[int] = STEPS_PER_YEAR

    def time_of(self, steps: Any) -> Any:
        return self.calendar.first_year + steps / STEPS_PER_YEAR

    def columns(self, steps: Any) -> dict[str, Any]:
        return {"year": self.calendar.year_of(steps)}

    def label(self, step: int, out_of: int | None = None) -> str:
        """Name a step by its year, and by its week unless the year is complete."""
        year, week = self.calendar.year_of(max(step, 1)), step % STEPS_PER_YEAR
        return f"{year}, week {week}" if week else str(year)

    def ticks(self, last: int, most: int = 5) -> Ticks:
        first = self.calendar.first_year
        if last < 2 * STEPS_PER_YEAR:
            return f"Weeks from the start of {first}", super().ticks(last, most)[1]
        years = _round_ticks(first, self.time_of(last), most)
        return "Year", {(year - first) * STEPS_PER_YEAR: f"{year:.0f}" for year in years}

    def strides(self) -> Iterator[int]:
        """Skip half years, with which the lampreys' seasons would flicker."""
        yield from (1, 2, 4, 13)
        yield from (years * STEPS_PER_YEAR for years in super().strides())


def _round_ticks(first: float, last: float, most: int) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]).tick_values(first, last)
    return [tick for tick in ticks if first <= tick <= last]
