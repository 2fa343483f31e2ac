"""A run's numbers as charts, which its figure, its animation and the viewer all show, and their axis of time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, cycle
from math import floor, log10
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ca.books import counts_of
from ca.lake.annual_log import years_of
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar
from lamprey.report.figures import SERIES, WIDTH, label, legend_columns, literal, tick_label, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase
    from matplotlib.lines import Line2D

ADULTS = ("males", "females", "sterile_males")
MOST_STRETCHES = 1500
FEWEST_FOR_A_LINE = 16
"""A curve of fewer points has them marked."""
CHART_HEIGHT, Y_LABELS = 1.65, 0.8
"""In inches."""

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


class Curve(NamedTuple):
    label: str
    colour: str
    steps: NDArray[Any]
    values: NDArray[Any]
    latest: float
    style: Literal["-", "--", "."] = "-"

    @classmethod
    def by_step(cls, label: str, colour: str, series: NDArray[Any], points: int = MOST_STRETCHES) -> Self:
        return cls(label, colour, *outline(series, points), series[-1])

    @classmethod
    def by_year(cls, label: str, colour: str, series: NDArray[Any]) -> Self:
        middles = (np.arange(len(series)) + 0.5) * STEPS_PER_YEAR
        return cls(label, colour, middles, series, series[-1] if len(series) else np.nan)


class Chart(NamedTuple):
    measure: str
    curves: list[Curve]
    scale: Literal["counts", "ratios", "percents", "any"] = "counts"
    """By "ratios", a tenfold change has the same height at any level, as `ratio_scale` says."""

    def draw(self, panel: "Axes", inches: float, highest: float | None = None) -> "list[Line2D]":
        """Draw it, with its legend above, in a panel of that width. Return the curves' lines."""
        lines = []
        for name, colour, steps, values, _, style in self.curves:
            marked = "." if style == "-" and len(values) < FEWEST_FOR_A_LINE else ""
            thickness = 1 if len(values) > 200 else 1.6
            lines += panel.plot(steps, values, marked + style, c=colour, lw=thickness, ms=4, label=label(name, 48))
        columns = legend_columns([curve.label for curve in self.curves], inches)
        legend = panel.legend(loc=(0, 1.02), ncols=columns, borderpad=0, labelspacing=0.3)
        for key in legend.get_lines():
            key.set_linewidth(2)
        panel.set_ylabel(literal(self.measure))
        self._scale(panel, max(1, highest_of(self.curves) if highest is None else highest))
        return lines

    def _scale(self, panel: "Axes", highest: float) -> None:
        if self.scale == "counts":
            whole_ticks(panel.yaxis, 5)
            panel.set_ylim(0, 1.05 * highest)
        elif self.scale == "ratios":
            options, ticks = ratio_scale(highest)
            panel.set_yscale("symlog", **options)
            panel.set(yticks=ticks, ylim=(0, 1.2 * highest))
        elif self.scale == "percents":
            panel.set(yticks=range(0, 101, 25), ylim=(-2, 102))
        panel.yaxis.set_major_formatter(tick_label)


def highest_of(curves: Sequence[Curve]) -> float:
    return max(np.nanmax(curve.values, initial=0) for curve in curves)


def ratio_scale(highest: float) -> tuple[dict[str, float], list[float]]:
    """Return the options and the ticks of Matplotlib's "symlog" scale, which is logarithmic but reaches down to 0."""
    lowest = 10.0 ** max(floor(log10(max(highest, 1))) - 2, 0)
    return {"linthresh": lowest, "linscale": 0.5}, [0, *(lowest * 10**n for n in range(3) if lowest * 10**n <= highest)]


def draw_charts(figure: "FigureBase", charts: Sequence[Chart], axis: "StepAxis", last: int) -> "list[Axes]":
    """Draw the charts one above another, over one axis of time that ends at step `last`."""
    panels = list(figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0])
    for chart, panel in zip(charts, panels, strict=True):
        chart.draw(panel, WIDTH - Y_LABELS)
    axis.mark(panels[-1], last)
    figure.align_ylabels(panels)
    return panels


def trait_charts(run: History, points: int = MOST_STRETCHES) -> list[Chart]:
    """Return a chart of the alleles' frequencies, and one of each trait's mean."""
    frequencies, means = [], []
    for (name, trait), colour in zip(run.scenario.traits.items(), cycle(SERIES), strict=False):
        if f"{name}_mean" in run.counts:  # the equations may not have it
            percent, mean = 100 * run.counts[f"{name}_frequency"], run.counts[f"{name}_mean"]
            frequencies.append(Curve.by_step(f"allele for {name}", colour, percent, points))
            means.append(Chart("Mean", [Curve.by_step(f"{trait.key}, with {name}", colour, mean, points)], "any"))
    return [Chart("% of all copies", frequencies, "percents"), *means] if means else []


def outline(series: NDArray[Any], stretches: int = MOST_STRETCHES) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return steps and values that draw like `series`: each stretch's lowest and highest, so no crash is lost."""
    if len(series) <= 2 * stretches:
        return np.arange(len(series)), series
    edges = np.linspace(0, len(series), stretches + 1).astype(int)
    extremes = np.column_stack([extreme.reduceat(series, edges[:-1]) for extreme in (np.fmin, np.fmax)])
    falling = series[edges[:-1]] > series[edges[1:] - 1]
    extremes[falling] = extremes[falling, ::-1]
    return np.column_stack([edges[:-1], edges[1:] - 1]).ravel(), extremes.ravel()


def has_control(years: Any) -> Any:
    """Tell in which of a lake's years any control acted."""
    return (years["spent"] > 0) | (years["streams_treated"] > 0)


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
        return "Step", {tick: tick_label(tick) for tick in _round_ticks(0, last, most)}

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
