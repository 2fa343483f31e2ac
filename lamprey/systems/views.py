"""What the pictures of a grid and of a lake show: a run's figures, an animation's frames and the live view."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ca.books import populations_of
from ca.parameters import Parameters
from ca.snapshot import Snapshot
from lamprey.report.curves import ADULTS, Chart, Curve, History, population_groups, spans_years, spoken
from lamprey.report.figures import Palette, curve_colour, tick_label
from lamprey.report.grid import Pixels, Zoom, draw_populations, grid_legends, populations_caption
from lamprey.report.lake import STREAMS_CAPTION, LakeMap, draw_streams, draw_years, lake_colours, years_caption
from lamprey.words import per_year

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = tuple[str, "Figure", str]
"""A figure, between its file's name and its caption."""

PANELS_ACROSS = 4
USUAL_SIZES = {1: 450, 2: 360, 3: 300, 4: 270}
"""Of a lattice, by how many stand in a row."""
USUAL_LAKE_SIZES = {1: 540, 2: 400, 3: 320}


@dataclass(frozen=True)
class GridView:
    scenario: Parameters

    # In an animation, in pixels.
    header: ClassVar[int] = 60
    lowest_chart: ClassVar[int] = 105
    clock_font: ClassVar[tuple[str, int]] = "DejaVuSans", 14
    # In the live view.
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
        """The layers that are painted, each with the shades that its legend lists, and their names."""
        return grid_legends(self.scenario)

    @property
    def animation_caption(self) -> str:
        sediment = " Larvae live in the sediment, under the same cells." * self.scenario.larvae.on
        dots = " A white dot is a parasite on its host." * self.scenario.parasites.on
        return f"Each cell of the water holds one animal or none.{sediment}{dots} The curves count them."

    def count_label(self, count: float) -> str:
        return f"{count:,.10g}"

    @property
    def chart_count(self) -> int:
        return len(population_groups(self.scenario))

    def charts(self, run: History, palette: Palette, points: int) -> list[Chart]:
        """Return the charts that grow beside the painted layers."""
        groups = population_groups(self.scenario)
        return [Chart("Individuals", _curves(run, names, palette, points)) for names in groups]

    def arrangement(self, runs: int, layers: int) -> tuple[int, int]:
        """Return how many runs stand in a row, and the usual size of each in pixels."""
        across = min(runs, PANELS_ACROSS // layers)
        return across, USUAL_SIZES[across * layers]

    def painter(self, size: int) -> Zoom | LakeMap:
        return Zoom.fitting(self.scenario, size)

    def further_colours(self, palette: Palette) -> Pixels:
        """Return the colours that the painter needs beyond the cells' shades."""
        return np.zeros((0, 3), np.uint8)

    def paint(self, painter: Any, snapshot: Snapshot, layer: str, run: History, first_further: int) -> Pixels:
        """Return a layer as indices into the cells' shades, and from `first_further` on into `further_colours`."""
        return painter.paint(snapshot, layer)

    def main_figure(self, run: History, name: str, lengths: Callable[[], pd.DataFrame]) -> Drawing:
        figure = draw_populations(run, name, lengths() if self.scenario.larvae.on else None)
        return "populations", figure, populations_caption(run)

    def further_figures(self, run: History) -> list[Drawing]:
        return []


class LakeView(GridView):
    header, lowest_chart, clock_font = 38, 76, ("DejaVuSans-Bold", 16)
    steps_per_frame, chart_width, shortest_axis = 10, 330, np.inf
    hidden_at_first, open_sections = "mean field", ()
    fixed_keys = (
        *("grid.width", "grid.height", "streams.scale", "streams.room"),  # each follows from the others
        *("grid.boundary", "streams.on", "plankton.on", "larvae.on", "adults.on", "adults.die_after_spawning"),
    )

    @property
    def by_year(self) -> bool:
        return spans_years(self.scenario)

    @property
    def legends(self) -> dict[str, dict[str, str]]:
        return {"lake": {}}  # its map has a key of its own

    @property
    def animation_caption(self) -> str:
        return (
            "The lake, with a sample of its prey and lampreys. Each stream is a circle, whose area is its room for "
            "larvae and whose filling is the larvae that it has."
        )

    def count_label(self, count: float) -> str:
        return tick_label(count)

    @property
    def chart_count(self) -> int:
        return 3 if self.by_year else 2

    def charts(self, run: History, palette: Palette, points: int) -> list[Chart]:
        lake, years = self.scenario, run.years
        if not self.by_year:
            abundant = [name for name in populations_of(lake) if name not in (*ADULTS, "parasites")]
            groups = {"Lampreys in the lake": ["males", "females"], "Animals": abundant}
            return [Chart(measure, _curves(run, names, palette, points)) for measure, names in groups.items()]
        target = lake.target.most_adults(lake.streams)
        adults = [
            Curve.by_year("adult lampreys that spawn", palette["lampreys"], years["adults"]),
            Curve("target", palette["rim"], np.array([0, lake.steps]), np.full(2, target), target, "--"),
        ]
        prey = Curve.by_year("prey that they feed on", palette["fish"], years["prey"])
        money = Curve.by_year("spent on control", palette["treated"], years["spent"])
        return [
            Chart("Lampreys (log)", adults, by_ratios=True),
            Chart("Prey", [prey]),
            Chart(per_year(lake.streams.currency), [money]),
        ]

    def arrangement(self, runs: int, layers: int) -> tuple[int, int]:
        across = 2 if runs == 4 else min(runs, 3)
        return across, USUAL_LAKE_SIZES[across]

    def painter(self, size: int) -> LakeMap:
        return LakeMap(self.scenario, size)

    def further_colours(self, palette: Palette) -> Pixels:
        return lake_colours(palette)

    def paint(self, painter: Any, snapshot: Snapshot, layer: str, run: History, first_further: int) -> Pixels:
        return painter.paint(snapshot, run.annual_log) + np.uint8(first_further)

    def main_figure(self, run: History, name: str, lengths: Callable[[], pd.DataFrame]) -> Drawing:
        return "populations", draw_years(run, name), years_caption(run)

    def further_figures(self, run: History) -> list[Drawing]:
        has_a_year = len(run.years["year"]) > 0
        return [("streams", draw_streams(run), STREAMS_CAPTION)] if has_a_year else []


def _curves(run: History, names: list[str], palette: Palette, points: int) -> list[Curve]:
    return [
        Curve.by_step(spoken(name), curve_colour(palette, run.scenario, name), run.counts[name], points)
        for name in names
    ]
