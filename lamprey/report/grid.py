"""A grid's pictures: its layers as pixels, and the figure of one run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL.ImageColor import getrgb

from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.sections import LAKE, LAND
from ca.snapshot import SEDIMENT_CODES, WATER_CODES, Snapshot
from lamprey.report.curves import ADULTS, Columns, History, StepAxis, outline, population_groups, spoken
from lamprey.report.figures import (
    POPULATIONS,
    SPECIES_SHADES,
    TRAIT_COLOURS,
    Palette,
    entitle,
    literal,
    new_figure,
    percent_axis,
    population_colours,
    shortened,
    species_shades,
    styled,
    whole_ticks,
)

Pixels = NDArray[np.uint8]
"""Each is an index into a list of shades, which a palette then colours."""

SHADES = (*WATER_CODES, *SPECIES_SHADES, "no nursery", *SEDIMENT_CODES[1:], "parasites")
ASHORE, FIRST_OF_SEDIMENT, INFECTED = map(SHADES.index, ("land", "no nursery", "parasites"))
SMALLEST_DOTTED_CELL = 3

MOST_POINTS = 5000
MOST_PERIODS = 250
FEWEST_RECRUITS = 10
CONTROL_COLUMN = re.compile("^removed_by_|_released$")


def colours_of(palette: Palette) -> Pixels:
    """Return the red, green and blue of each shade."""
    return np.array([getrgb(palette[shade]) for shade in SHADES], np.uint8)


def grid_legends(parameters: Parameters) -> dict[str, dict[str, str]]:
    """Return the layers that a scenario has, each with the name of every shade that can appear in it."""
    habitat = parameters.habitat
    has_land, has_lake = (any(symbol in row for row in habitat.map) for symbol in (LAND, LAKE))
    names = dict(zip(species_shades(parameters).values(), map(spoken, parameters.web), strict=True))
    water = dict.fromkeys(("vacant", "prey", "male", "female", *names), True) | {
        "sterile male": parameters.uses("sterile_males"),
        "parasites": parameters.parasites.on,
        "land": has_land,
    }
    sediment = dict.fromkeys(("free nursery", "unsexed larva", "male larva", "female larva"), True) | {
        "no nursery": has_lake and not habitat.larvae_in_lake,
        "land": has_land,
    }
    layers = {"water": water, "sediment": sediment} if parameters.larvae.on else {"water": water}
    return {
        layer: {shade: names.get(shade, shade) for shade in shades if shades[shade]} for layer, shades in layers.items()
    }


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

    def paint(self, snapshot: Snapshot, layer: str) -> Pixels:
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


@styled
def draw_populations(run: History, name: str, lengths: pd.DataFrame | None) -> Figure:
    """`lengths` are the final larvae's by age, where there are larvae."""
    scenario = run.scenario
    charts = population_groups(scenario)
    rows = [[f"chart {number}"] * 2 for number in range(len(charts))]
    rows += trait_rows(scenario)
    rows += [["control"] * 2] if scenario.campaigns else []
    rows += [["share"] * 2, ["phase", "lengths"]] if scenario.larvae.on else [["share", "phase"]]
    heights = [2.2 if scenario.has_life_cycle else 3.2] * (len(rows) - 1) + [3.2]
    figure = new_figure(sum(heights) + 0.4)
    panels = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
    entitle(figure, name, scenario.seed)

    for number, names in enumerate(charts):
        title = "Adult lampreys" if set(names) <= set(ADULTS) else "Populations"
        _populations(panels[f"chart {number}"], run, names, title)
    _male_share(panels["share"], run)
    _phase_portrait(panels["phase"], run)
    draw_heritable(panels, scenario, run.counts, StepAxis())
    if scenario.campaigns:
        _campaigns(panels["control"], run)
    if lengths is not None:
        _length_at_age(panels["lengths"], lengths)
    return figure


def populations_caption(run: History) -> str:
    parts = ["Populations at each step", "the share of males", "adult lampreys against prey"]
    parts += ["the heritable traits"] if run.scenario.traits else []
    parts += ["what each control campaign did"] if run.scenario.campaigns else []
    parts += ["the length of the larvae alive at the end"] if run.scenario.larvae.on else []
    return f"{', '.join(parts[:-1])}, and {parts[-1]}."


def _over_time(panel: Axes, run: History, title: str, measure: str) -> None:
    step = "Step (week)" if run.scenario.has_life_cycle else "Step"
    panel.set(title=title, xlabel=step, ylabel=measure, xlim=(0, max(1, run.scenario.steps)))
    whole_ticks(panel.xaxis)


def _legend(panel: Axes, columns: int = 4) -> None:
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0, borderpad=0.2)


def _count_from_zero(panel: Axes) -> None:
    panel.set_ylim(0, max(1, panel.get_ylim()[1]))
    whole_ticks(panel.yaxis)


def _populations(panel: Axes, run: History, names: Sequence[str], title: str) -> None:
    colours = population_colours(run.scenario)
    for name in names:
        marker = "" if run.scenario.steps else "o"
        panel.plot(*outline(run.books[name]), color=colours[name], lw=1, marker=marker, label=spoken(name))
    _over_time(panel, run, title, "Individuals")
    _count_from_zero(panel)
    _legend(panel, columns=len(names))


def _male_share(panel: Axes, run: History) -> None:
    books = run.books
    adults = books["males"] + books["females"]
    share = books["males"] / np.where(adults > 0, adults, np.nan)
    panel.plot(*outline(share), color=POPULATIONS["males"], lw=1, label="of adults")
    if run.scenario.larvae.on:
        years = max(1, run.scenario.steps // (STEPS_PER_YEAR * MOST_PERIODS))
        starts = np.arange(0, len(adults), years * STEPS_PER_YEAR)
        males, females = (np.add.reduceat(books[f"{sex}_metamorphosed"], starts) for sex in ("males", "females"))
        enough = males + females >= FEWEST_RECRUITS
        middles = (starts + np.append(starts[1:], len(adults))) / 2
        label = f"of recruits, per {'year' if years == 1 else f'{years} years'} with {FEWEST_RECRUITS} or more"
        panel.plot(middles[enough], males[enough] / (males + females)[enough], "k.", ms=4, label=label)
        _legend(panel)
    panel.axhline(0.5, color="#999999", lw=0.8, ls="--")
    _over_time(panel, run, "Male share", "Males")
    panel.set_ylim(-0.02, 1.02)
    percent_axis(panel.yaxis)


def _phase_portrait(panel: Axes, run: History) -> None:
    books, shown = run.books, np.s_[:: max(1, run.scenario.steps // MOST_POINTS)]
    adults = books["males"][shown] + books["females"][shown]
    last = max(1, run.scenario.steps)
    points = panel.scatter(books["prey"][shown], adults, 5, books["step"][shown], lw=0, vmin=0, vmax=last)
    points.set_rasterized(True)
    panel.figure.colorbar(points, ax=panel, label="Step")
    panel.set(title="Phase portrait", xlabel="Prey", ylabel="Adult lampreys")


def _campaigns(panel: Axes, run: History) -> None:
    colours = iter(("#000000", "#0072b2", "#d55e00", "#cc79a7"))
    for name in filter(CONTROL_COLUMN.search, run.counts):
        panel.plot(*outline(run.counts[name]), color=next(colours), lw=1, label=spoken(name))
    steps, programmes = run.scenario.steps, run.scenario.campaigns.values()
    starts = np.concatenate([np.arange(plan.first, (plan.last or steps) + 1, plan.every) for plan in programmes])
    starts = np.unique(np.round(starts * MOST_POINTS / steps)) * steps / MOST_POINTS
    panel.plot(starts, [0.97] * len(starts), "|", c="#999999", transform=panel.get_xaxis_transform(), label="campaign")
    _over_time(panel, run, "Control", "Individuals per step")
    panel.margins(y=0.15)
    _count_from_zero(panel)
    _legend(panel, columns=3)


def _length_at_age(panel: Axes, table: pd.DataFrame) -> None:
    colour = POPULATIONS["larvae"]
    panel.set(title="Larval length at age", xlabel="Age (years)", ylabel="Length (mm)")
    if table.empty:
        panel.text(0.5, 0.5, "No larvae are left", ha="center", transform=panel.transAxes)
        return
    panel.vlines(table["age_years"], table["q05"], table["q95"], colour, lw=1.2, label="middle 90%")
    panel.vlines(table["age_years"], table["q25"], table["q75"], colour, lw=6, label="middle 50%")
    panel.plot(table["age_years"], table["q50"], "k.", label="median")
    panel.set_ylim(bottom=0)
    whole_ticks(panel.xaxis)
    panel.legend(loc="lower right")


def trait_rows(scenario: Parameters) -> list[list[str]]:
    """Name the panels, for a figure's mosaic, as the counts name their columns."""
    return [[f"{name}_frequency", f"{name}_mean"] for name in scenario.traits]


def draw_heritable(panels: Mapping[Any, Axes], scenario: Parameters, counts: Columns, axis: StepAxis) -> None:
    for (name, trait), columns in zip(scenario.traits.items(), trait_rows(scenario), strict=True):
        for column in columns:
            panels[column].plot(*outline(counts[column]), color=TRAIT_COLOURS[0])
            axis.mark(panels[column], scenario.steps)
        frequency, mean = (panels[column] for column in columns)
        name = literal(shortened(name, 24))
        frequency.set(title=f"Allele for {name}", ylabel="Share of all copies", ylim=(-0.02, 1.02))
        percent_axis(frequency.yaxis)
        mean.set(title=f"Mean with the trait {name}", ylabel=trait.key)
