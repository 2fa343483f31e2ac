"""Which populations share a chart, and long series cut down to what a chart can show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.books import POPULATIONS, stocks_of
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.pictures.palettes import Palette, curve_colour

ABUNDANT = ("prey", "larvae", "parasites", "competitors")
FEWEST_YEARS = 3
"""A shorter run of a lake is drawn week by week."""

Columns = Mapping[str, NDArray[Any]]


class History(NamedTuple):
    """The numbers of a run that its pictures show."""

    scenario: Parameters
    counts: Columns
    years: Columns
    journal: NDArray[Any]
    """It and `years` are empty outside a lake."""

    @property
    def is_yearly(self) -> bool:
        return len(self.years.get("year", ())) >= FEWEST_YEARS


class Curve(NamedTuple):
    label: str
    colour: str
    steps: NDArray[Any]
    values: NDArray[Any]
    style: str = "-"


class Chart(NamedTuple):
    measure: str
    curves: list[Curve]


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
        return Curve(spoken(name, lake), curve_colour(palette, name, lake), *outline(run.counts[name], points))

    measures = ["Lampreys in the lake", "Animals"] if lake else ["Individuals"] * 2
    return [Chart(measure, [*map(curve, names)]) for measure, names in zip(measures, charts_of(scenario), strict=False)]


def _yearly_charts(run: History, palette: Palette) -> list[Chart]:
    lake, years = run.scenario, run.years
    middles = (np.arange(len(years["year"])) + 0.5) * STEPS_PER_YEAR
    target = np.full(2, lake.target.most_adults(lake.streams))
    adults = [
        Curve("adult lampreys that spawn", palette["lampreys"], middles, years["adults"]),
        Curve("target", palette["rim"], np.array([0, lake.steps]), target, "--"),
    ]
    fish = Curve("fish that they feed on", palette["fish"], middles, years["prey"])
    money = Curve("spent on control", palette["treated"], middles, years["spent"])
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
