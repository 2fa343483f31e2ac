"""A lake's outline on a plane, and the grid and the scale that follow from it and from the streams."""

import re
from functools import lru_cache, reduce
from math import ceil, cos, radians, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.parameters.declaring import Section
from ca.parameters.lake import Ring, Streams
from ca.parameters.sections import LAKE, Grid

USUAL_CELLS = 51_000
FEWEST_WATER_CELLS = 100
MARGIN = 2
"""Cells of land around the shore."""
INVENTED_BAYS = ((2, 0.05, 2.2), (3, 0.09, 0.9), (4, 0.05, 4.0), (5, 0.06, 5.2), (8, 0.025, 1.0), (13, 0.012, 2.0))
"""How many there are around the invented shore, how deep, and how they are turned."""
INVENTED_ASPECT = 1.85


class Outline(NamedTuple):
    """On the plane, x runs to the right and y down."""

    shape: Any
    """A shapely geometry."""
    degree: float | None = None
    """The length of a degree of longitude, where the plane is a real map."""

    @property
    def size(self) -> tuple[float, float]:
        left, top, right, bottom = self.shape.bounds
        return right - left, bottom - top

    def zoom_for(self, streams: Streams, scale: int) -> float:
        """Return the cells per unit of the plane at which the water has `streams.room`, whatever its shape."""
        return sqrt(max(streams.room * streams.capacity / scale, FEWEST_WATER_CELLS) / self.shape.area)

    def zoom_within(self, width: int, height: int) -> float:
        """Return the most at which the lake fits into a grid."""
        return min(max(side - 2 * MARGIN, 1) / size for side, size in zip((width, height), self.size, strict=True))


@lru_cache(maxsize=8)
def outline_of(shore: tuple[Ring, ...], drawn: tuple[str, ...]) -> Outline:
    """Return the outline of a drawn map's lake cells, of a shore, or else of the invented lake."""
    import shapely  # only a lake waits for it

    if drawn:
        runs = [(row, run) for row, cells in enumerate(drawn) for run in re.finditer(f"{re.escape(LAKE)}+", cells)]
        return Outline(shapely.union_all([shapely.box(run.start(), row, run.end(), row + 1) for row, run in runs]))
    if shore:
        degree = cos(radians(np.mean([latitude for _, latitude in shore[0]])))
        parts = [shapely.Polygon(np.array(ring) * (degree, -1)).buffer(0) for ring in shore]
        return Outline(reduce(shapely.symmetric_difference, parts), degree)  # a ring within a ring is an island
    angle = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    radius = 1 + sum(depth * np.cos(bays * angle + turn) for bays, depth, turn in INVENTED_BAYS)
    points = np.column_stack([-INVENTED_ASPECT * radius * np.cos(angle), -radius * np.sin(angle)])
    return Outline(shapely.Polygon(points.round(4)))


def block_sizes(streams: Streams, scale: int) -> list[int]:
    """Return the cells of each stream that fills one, and then those that the smaller streams share, if any."""
    return _blocks(streams.capacities / scale)


def _blocks(sizes: NDArray[np.float64]) -> list[int]:
    shared = sum(sizes[sizes < 1].tolist())
    return [*sizes[sizes >= 1].round().astype(np.int64).tolist(), *[max(1, round(shared))] * (shared > 0)]


def scale_for(streams: Streams, cells: int = USUAL_CELLS) -> int:
    """Return the least scale at which the streams fit into `cells`."""
    scale, capacities = ceil(streams.capacity / cells), streams.capacities
    total = float(capacities.sum())
    # Rounding spares under a cell for each stream, so most scales need no count.
    while total / scale > cells + len(capacities) or sum(_blocks(capacities / scale)) > cells:
        scale += 1 + scale // 1000
    return scale


def grid_for(outline: Outline, streams: Streams, scale: int) -> tuple[int, int]:
    """Return the width and height of the smallest grid that holds both the water and the streams."""
    zoom, cells = outline.zoom_for(streams, scale), sum(block_sizes(streams, scale))
    width, height = (side * zoom + 2 * MARGIN for side in outline.size)
    columns = ceil(width * max(1.0, sqrt(cells / (width * height))))
    return columns, max(ceil(height), ceil(cells / columns))


def sized_lake(grid: Grid, streams: Streams, drawn: tuple[str, ...]) -> dict[str, Section]:
    """Return the grid and the streams, with whichever of the grid's size and the scale was left unsaid."""
    if drawn and not any(LAKE in row for row in drawn):
        raise ValueError("habitat.map has no lake cell, and a lake's prey need some")
    outline, said = outline_of(streams.shore, drawn), grid.model_fields_set & {"width", "height"}
    if not outline.shape.area:
        raise ValueError("streams.shore encloses no water")
    width, height = grid.width, grid.height
    if len(said) == 1:
        aspect = outline.size[0] / outline.size[1]
        width, height = (width, round(width / aspect)) if "width" in said else (round(height * aspect), height)
        width, height = max(width, 3), max(height, 3)
    scale = streams.scale or scale_for(streams, width * height if said else USUAL_CELLS)
    if not said:
        width, height = grid_for(outline, streams, scale)
    elif (needed := sum(block_sizes(streams, scale))) > width * height:
        raise ValueError(
            f"at streams.scale = {scale:,} the streams need {needed:,} cells, but the grid has {width * height:,}. "
            "Leave out the scale or the grid's size, and it follows from the other"
        )
    return {
        "grid": grid.model_copy(update={"width": width, "height": height}),
        "streams": streams.model_copy(update={"scale": scale}),
    }
