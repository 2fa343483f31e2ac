"""A grid's pictures: its layers as pixels, its charts, and the figure of one run."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from math import ceil
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from PIL.ImageColor import getrgb

from ca.books import populations_of
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.sections import LAKE, LAND
from ca.snapshot import SEDIMENT_CODES, WATER_CODES, Snapshot
from lamprey.report.curves import (
    ADULTS,
    CHART_HEIGHT,
    MOST_STRETCHES,
    Chart,
    Curve,
    History,
    StepAxis,
    draw_charts,
    spoken,
    trait_charts,
)
from lamprey.report.figures import (
    PALETTES,
    POPULATIONS,
    SERIES,
    SIGNS,
    SPECIES_SHADES,
    Palette,
    entitle,
    new_figure,
    plain_numbers,
    population_colours,
    species_shades,
    styled,
    tick_label,
    whole_ticks,
)
from lamprey.report.page import Picture

Pixels = NDArray[np.uint8]
"""Each is an index into `colours_of` a palette."""

CELL_SHADES = (*WATER_CODES, *SPECIES_SHADES, "no nursery", *SEDIMENT_CODES[1:], "parasites")
SHADES = (*CELL_SHADES, *SIGNS)
ASHORE, FIRST_OF_SEDIMENT, INFECTED = map(SHADES.index, ("land", "no nursery", "parasites"))
INKS = 12
"""After the named shades come so many for the lettering on a map, from bare shore to full ink."""
SMALLEST_DOTTED_CELL = 3

MOST_POINTS, MOST_PERIODS, FEWEST_RECRUITS = 5000, 250, 10
CONTROL_COLUMN = re.compile("^removed_by_|_released$")
LAST_ROW_HEIGHT = 2.9


def colours_of(palette: Palette) -> Pixels:
    """Return the red, green and blue of each shade."""
    inks = np.linspace(getrgb(palette["shore"]), getrgb(palette["ink"]), INKS)
    return np.vstack([[getrgb(palette[shade]) for shade in SHADES], inks]).astype(np.uint8)


class Painter(Protocol):
    @property
    def width(self) -> int: ...

    @property
    def height(self) -> int: ...

    def paint(self, snapshot: Snapshot, layer: str, annual_log: Any) -> Pixels: ...


@dataclass(frozen=True)
class Zoom:
    """Cells are whole pixels, so that all are the same size. Of a grid that is too large, a sample is shown."""

    cell: int
    """Pixels along a cell's side."""
    every: int
    """One in this many rows and columns is shown."""
    width: int
    height: int

    @classmethod
    def fitting(cls, parameters: Parameters, size: int) -> Self:
        """Return the closest view whose longer side is at most `size` pixels."""
        sides = parameters.grid.width, parameters.grid.height
        cell, every = max(1, size // max(sides)), ceil(max(sides) / size)
        return cls(cell, every, *(ceil(side / every) * cell for side in sides))

    def paint(self, snapshot: Snapshot, layer: str, annual_log: Any = None) -> Pixels:
        """Return the water or the sediment, with row 0 at the top. An infected host carries a dot."""
        shown = np.s_[:: self.every, :: self.every]
        water = snapshot.water[shown]
        if layer == "sediment":
            return self._enlarged(np.where(water == ASHORE, ASHORE, snapshot.sediment[shown] + FIRST_OF_SEDIMENT))
        pixels = self._enlarged(water)
        rim = max(1, round(self.cell * 0.3)) if self.cell >= SMALLEST_DOTTED_CELL else 0
        rows, columns = np.nonzero(snapshot.infected[shown])
        cells = pixels.reshape(water.shape[0], self.cell, water.shape[1], self.cell)
        cells[rows, rim : self.cell - rim, columns, rim : self.cell - rim] = INFECTED
        return pixels

    def _enlarged(self, cells: NDArray[np.integer]) -> Pixels:
        return cells.astype(np.uint8).repeat(self.cell, axis=1).repeat(self.cell, axis=0)


@dataclass(frozen=True)
class GridView:
    """What a run's figures, its animation and the viewer show of a scenario."""

    scenario: Parameters
    time_axis: StepAxis

    # In the viewer.
    steps_per_frame: ClassVar[int] = 2
    chart_width: ClassVar[int] = 440
    shortest_axis: ClassVar[float] = 100
    hidden_at_first: ClassVar[str] = "plankton"
    open_sections: ClassVar[tuple[str, ...]] = ("prey", "lamprey", "sex")
    fixed_keys: ClassVar[tuple[str, ...]] = ()

    @property
    def by_year(self) -> bool:
        """Whether the charts show whole years, and not steps."""
        return False

    @property
    def legends(self) -> dict[str, dict[str, str]]:
        """The layers that are painted, each with the name of every shade that can appear in it."""
        scenario, habitat = self.scenario, self.scenario.habitat
        has_land, has_lake = (any(symbol in row for row in habitat.map) for symbol in (LAND, LAKE))
        names = dict(zip(species_shades(scenario).values(), map(spoken, scenario.web), strict=True))
        water = ["vacant", "prey", "male", "female", *names]
        water += ["sterile male"] * scenario.uses("sterile_males") + ["parasites"] * scenario.parasites.on
        sediment = ["free nursery", "unsexed larva", "male larva", "female larva"]
        sediment += ["no nursery"] * (has_lake and not habitat.larvae_in_lake)
        layers = {"water": water, "sediment": sediment} if scenario.larvae.on else {"water": water}
        return {
            layer: {shade: names.get(shade, shade) for shade in shades + ["land"] * has_land}
            for layer, shades in layers.items()
        }

    @property
    def animation_caption(self) -> str:
        sediment = " Larvae live in the sediment, under the same cells." * self.scenario.larvae.on
        dots = " A white dot is a parasite on its host." * self.scenario.parasites.on
        return f"Each cell of the water holds one animal or none.{sediment}{dots} The curves count them."

    def painter(self, size: int) -> Painter:
        return Zoom.fitting(self.scenario, size)

    def charts(self, run: History, palette: Palette, points: int = MOST_STRETCHES) -> list[Chart]:
        """Return the charts that grow beside the painted layers.

        In the life cycle, adult lampreys and hunters that start as rare are too few to be read beside their prey.
        """
        scenario, colours = self.scenario, self._colours(palette)
        founders = scenario.start.males + scenario.start.females
        hunters = [each.population for each in scenario.web.values() if each.hunts and each.section.start <= founders]
        many, few = Chart("Individuals", []), Chart("Individuals", [])
        for name in populations_of(scenario):
            chart = few if scenario.has_life_cycle and name in (*ADULTS, *hunters) else many
            chart.curves.append(Curve.by_step(spoken(name), colours[name], run.counts[name], points))
        return [chart for chart in (many, few) if chart.curves]

    def _colours(self, palette: Palette) -> dict[str, str]:
        return population_colours(self.scenario, palette)

    @styled
    def pictures(self, run: History, name: str, lengths: Callable[[], pd.DataFrame]) -> list[Picture]:
        """Draw a run's figures, the main one first. `lengths` gives the final larvae's by age."""
        scenario = self.scenario
        charts = [*self.charts(run, PALETTES["colour-blind"]), _male_share(run), *trait_charts(run), *_control(run)]
        heights = CHART_HEIGHT * len(charts) + 0.7, LAST_ROW_HEIGHT
        figure = new_figure(sum(heights))
        entitle(figure, name, scenario.seed)
        above, below = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
        draw_charts(above, charts, self.time_axis, scenario.steps)
        panels = below.subplots(1, 1 + scenario.larvae.on, squeeze=False)[0]
        _phase_portrait(panels[0], run)
        caption = "The run step by step. Below it are the adult lampreys against their prey"
        if scenario.larvae.on:
            _length_at_age(panels[1], lengths())
            caption += ", and the median, middle half and middle 90% of the lengths of the last larvae"
        return [Picture("populations", figure, caption + ".")]


def _male_share(run: History) -> Chart:
    books = run.books
    adults = books["males"] + books["females"]
    curves = [Curve.by_step("of adults", POPULATIONS["males"], 100 * books["males"] / np.where(adults, adults, np.nan))]
    if run.scenario.larvae.on:
        years = max(1, run.scenario.steps // (STEPS_PER_YEAR * MOST_PERIODS))
        starts = np.arange(0, len(adults), years * STEPS_PER_YEAR)
        males, females = (np.add.reduceat(books[f"{sex}_metamorphosed"], starts) for sex in ("males", "females"))
        percents = 100 * males / np.where(males + females >= FEWEST_RECRUITS, males + females, np.nan)
        middles = (starts + np.append(starts[1:], len(adults))) / 2
        label = f"of the recruits in {years * STEPS_PER_YEAR} steps, if {FEWEST_RECRUITS} or more"
        curves.append(Curve(label, "black", middles, percents, percents[-1], "."))
    return Chart("Males (%)", curves, "percents")


def _control(run: History) -> list[Chart]:
    columns = zip(filter(CONTROL_COLUMN.search, run.counts), cycle(SERIES), strict=False)
    curves = [Curve.by_step(spoken(name), colour, run.counts[name]) for name, colour in columns]
    return [Chart("In each step", curves)] if curves else []


def _phase_portrait(panel: Axes, run: History) -> None:
    books, shown = run.books, np.s_[:: max(1, run.scenario.steps // MOST_POINTS)]
    adults = books["males"][shown] + books["females"][shown]
    last = max(1, run.scenario.steps)
    points = panel.scatter(books["prey"][shown], adults, 5, books["step"][shown], lw=0, vmin=0, vmax=last)
    points.set_rasterized(True)
    panel.figure.colorbar(points, ax=panel, label="Step", format=tick_label)
    panel.set(title="Phase portrait", xlabel="Prey", ylabel="Adult lampreys")
    whole_ticks(panel.xaxis, 3)
    whole_ticks(panel.yaxis, 5)
    plain_numbers(panel.xaxis, panel.yaxis)


def _length_at_age(panel: Axes, table: pd.DataFrame) -> None:
    panel.vlines(table["age_years"], table["q05"], table["q95"], POPULATIONS["larvae"], lw=1.2)
    panel.vlines(table["age_years"], table["q25"], table["q75"], POPULATIONS["larvae"], lw=6)
    panel.plot(table["age_years"], table["q50"], "k.")
    title = "No larvae are left" if table.empty else "Larval length at age"
    panel.set(title=title, xlabel="Age (years)", ylabel="Length (mm)", ylim=(0, None))
    whole_ticks(panel.xaxis, 5)
