"""Which populations share a chart, and long series cut down to what a chart can show."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ca.books import POPULATIONS, stocks_of
from ca.counts import counts_of
from ca.lake.tables import years_of
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.pictures.palettes import TRAIT_COLOURS, Palette, curve_colour

ABUNDANT = ("prey", "larvae", "parasites", "competitors")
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
    def of(cls, scenario: Parameters, books: Columns, annual_log: NDArray[Any] | None) -> Self:
        """The books may stop short of the scenario's last step."""
        counts = counts_of(scenario, books)
        if annual_log is None:
            return cls(scenario, counts, {}, np.zeros(0), books)
        return cls(scenario, counts, years_of(scenario, counts, books["wounds"], annual_log), annual_log, books)

    @property
    def is_yearly(self) -> bool:
        return drawn_by_year(self.scenario)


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


def drawn_by_year(scenario: Parameters) -> bool:
    return scenario.is_lake and scenario.steps >= FEWEST_YEARS * STEPS_PER_YEAR


def charts_of(parameters: Parameters) -> list[list[str]]:
    """Group the populations. In the life cycle, adults are too few to be read on the scale of their prey."""
    present = [name for name in stocks_of(parameters) if name in POPULATIONS]
    if parameters.is_lake:
        return [["males", "females"], [name for name in present if name in ("prey", "larvae", "competitors")]]
    if not parameters.has_life_cycle:
        return [present]
    return [[name for name in present if name in ABUNDANT], [name for name in present if name not in ABUNDANT]]


def charts_over_time(run: History, palette: Palette, points: int) -> list[Chart]:
    """Return the charts that grow beside an animation."""
    scenario, lake = run.scenario, run.scenario.is_lake
    if run.is_yearly:
        return _yearly_charts(run, palette)

    def curve(name: str) -> Curve:
        return Curve.by_step(spoken(name, lake), curve_colour(palette, name, lake), run.counts[name], points)

    measures = ["Lampreys in the lake", "Animals"] if lake else ["Individuals"] * 2
    return [Chart(measure, [*map(curve, names)]) for measure, names in zip(measures, charts_of(scenario), strict=False)]


def trait_charts(run: History, points: int) -> list[Chart]:
    """Return a chart of the alleles' frequencies, and one of each trait's mean."""
    frequencies, means = [], []
    for (name, trait), colour in zip(run.scenario.traits.items(), cycle(TRAIT_COLOURS), strict=False):
        if f"{name}_mean" in run.counts:  # the equations may not have it
            percent, mean = 100 * run.counts[f"{name}_frequency"], run.counts[f"{name}_mean"]
            frequencies.append(Curve.by_step(f"allele for {name}", colour, percent, points))
            means.append(Chart(trait.key, [Curve.by_step(f"mean with {name}", colour, mean, points)]))
    return [Chart("% of all copies", frequencies), *means] if means else []


def _yearly_charts(run: History, palette: Palette) -> list[Chart]:
    lake, years = run.scenario, run.years
    target = lake.target.most_adults(lake.streams)
    adults = [
        Curve.by_year("adult lampreys that spawn", palette["lampreys"], years["adults"]),
        Curve("target", palette["rim"], np.array([0, lake.steps]), np.full(2, target), target, "--"),
    ]
    fish = Curve.by_year("fish that they feed on", palette["fish"], years["prey"])
    money = Curve.by_year("spent on control", palette["treated"], years["spent"])
    return [Chart("Lampreys", adults), Chart("Fish", [fish]), Chart("Money a year", [money])]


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


def spoken(column: str, in_lake: bool = False) -> str:
    return "fish" if in_lake and column == "prey" else column.replace("_", " ")


def date_of(scenario: Parameters, step: int) -> str:
    """Name a lake's step by its year, and by its week unless the year is complete."""
    year, week = scenario.calendar.year_of(max(step, 1)), step % STEPS_PER_YEAR
    return f"{year}, week {week}" if week else str(year)


def time_ticks(scenario: Parameters, last: int, most: int = 5) -> tuple[str, dict[float, str]]:
    """Return the name of an axis from step 0 to `last`, and its labels by step."""
    from matplotlib.ticker import MaxNLocator

    name, first, unit = "Step", 0, 1
    if scenario.is_lake:
        year, long = scenario.calendar.first_year, last >= 2 * STEPS_PER_YEAR
        name, first, unit = ("Year", year, STEPS_PER_YEAR) if long else (f"Weeks from the start of {year}", 0, 1)
    ticks = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]).tick_values(first, first + last / unit)
    labels = {(tick - first) * unit: f"{tick:.0f}" if scenario.is_lake else f"{tick:,.0f}" for tick in ticks}
    return name, {step: label for step, label in labels.items() if 0 <= step <= last}
