"""Where the parts of an animation stand, in pixels from the top left."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from ca.parameters import Parameters
from lamprey.report.pictures.lake_map import LakeMap
from lamprey.report.pictures.lattice import Zoom
from lamprey.systems import system_of

MARGIN = 16
HEADER = 60
CLOCK_WIDTH, CLOCK_HEIGHT = 150, 22
NARROWEST_PANEL = 250
LEGEND_COLUMN, LEGEND_ROW = 120, 19
CHART_WIDTH = 360
Y_LABELS, X_LABELS, CHART_LEGEND = 72, 44, 26


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def pixels(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


class Scene(NamedTuple):
    """One run's part of the picture."""

    whole: Box
    clock: Box
    zoom: Zoom | LakeMap
    layers: dict[str, Box]
    legend_columns: int
    charts: list[Box]


def lay_out(runs: Sequence[Parameters], size: int | None) -> list[Scene]:
    """Put a single run's curves beside its lattice. Several runs stand side by side, each above its curves."""
    layers = max(len(system_of(run).view.legends) for run in runs)
    across, usual = system_of(*runs).view.arrangement(len(runs), layers)
    zooms = [system_of(run).view.painter(size or usual) for run in runs]
    views, alone = list(zip(runs, zooms, strict=True)), len(runs) == 1
    sizes = [_scene(*view, 0, 0, alone).whole for view in views]
    width, height = max(box.width for box in sizes), max(box.height for box in sizes)
    return [_scene(*view, n % across * width, n // across * height, alone) for n, view in enumerate(views)]


def _scene(run: Parameters, zoom: Zoom | LakeMap, left: int, top: int, alone: bool) -> Scene:
    view = system_of(run).view
    legends, count, header, lowest = view.legends, view.chart_count, view.header, view.lowest_chart
    panel = max(zoom.width, NARROWEST_PANEL)
    layers = {
        layer: Box(left + MARGIN + number * (panel + MARGIN), top + header, zoom.width, zoom.height)
        for number, layer in enumerate(legends)
    }
    columns = panel // (LEGEND_COLUMN if run.larvae.on or run.uses("sterile_males") else LEGEND_COLUMN - 20)
    legend_rows = max(ceil(len(shades) / columns) for shades in legends.values())
    right = left + len(layers) * (panel + MARGIN)
    bottom = top + header + zoom.height + legend_rows * LEGEND_ROW + MARGIN

    if alone:
        x, y, width = right + Y_LABELS, top + HEADER, CHART_WIDTH
        height = max(lowest, (bottom - X_LABELS - y + CHART_LEGEND) // count - CHART_LEGEND)
    else:
        x, y, width = left + Y_LABELS, bottom + CHART_LEGEND, right - left - Y_LABELS - MARGIN
        height = lowest if count > 1 else 2 * lowest
    charts = [Box(x, y + number * (height + CHART_LEGEND), width, height) for number in range(count)]
    right, bottom = x + width + 2 * MARGIN, max(bottom, charts[-1].top + height + X_LABELS + MARGIN // 2)
    clock = Box(x + width - CLOCK_WIDTH, top + 8, CLOCK_WIDTH, CLOCK_HEIGHT)
    return Scene(Box(left, top, right - left, bottom - top), clock, zoom, layers, columns, charts)
