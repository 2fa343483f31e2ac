"""Where a lake's water and streams lie on the grid: by stream in a `BlockMap`, and by site in the rules' `Beds`.

The water layer is the lake as a map shows it. The sediment layer holds the streams: each has a block of
cells, one after another in the order of the table, and those smaller than a cell share the last block.
"""

from functools import lru_cache
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from ca.lattice import Lattice, as_grid, position_of
from ca.machine.compiling import inlined
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.lake import Streams
from ca.parameters.lake_size import Outline, block_sizes, outline_of
from ca.parameters.sections import LAKE

NO_BLOCK = -1

BLOCK = np.dtype(
    [(name, "i8") for name in ("first_cell", "cells", "start", "stop", "row", "column")]
    + [(name, "f8") for name in ("richness", "inhabited", "crowd")]
)
"""`start` and `stop` are sites, and `row` and `column` the mouth's. `crowd` is a larva's neighbours, of 8,
in the share of the block that is `inhabited`."""

ORDER = np.dtype([(name, "f8") for name in ("stocking", "open", "kill", "reach", "first", "last")])
"""A block's chances of a new larva and of death by lampricide, and the parts of it, from 0 to 1, where they hold."""

PARENT = np.dtype([("genes", "i8"), ("heritage", "i8"), ("up_to", "f8")])
"""`up_to` is its share of the young, added to the shares of those before it."""

ATTEMPTS_TO_ENTER = 256
STREAM_FLOWS = ("hatched", "died", "killed", "transformed")
HATCHED, DIED, KILLED, TRANSFORMED = range(len(STREAM_FLOWS))


class BlockMap(NamedTuple):
    """Its arrays are shared, and read-only."""

    water: NDArray[np.bool_]
    """[row, column]"""
    mouths: NDArray[np.int64]
    """The row and column of the water cell at each stream's mouth."""
    sizes: NDArray[np.int64]
    """The cells of each block."""
    block: NDArray[np.int64]
    """Each stream's block, or NO_BLOCK if it holds no larvae."""
    share: NDArray[np.float64]
    """Each stream's share of its block."""

    @property
    def largest(self) -> list[int]:
        """The row of each block's stream, or of the largest of those that share it."""
        rows = {int(self.block[row]): int(row) for row in np.argsort(self.share, kind="stable")}
        return [rows[block] for block in range(len(self.sizes))]

    def by_stream(self, by_block: NDArray[Any]) -> NDArray[np.float64]:
        """Share each block's amount among its streams."""
        return by_block[self.block] * self.share

    def by_block(self, by_stream: NDArray[Any]) -> NDArray[np.float64]:
        """Add up the amounts of each block's streams."""
        return np.bincount(self.block + 1, by_stream, len(self.sizes) + 1)[1:].astype(float)

    def mean_by_block(self, by_stream: NDArray[Any]) -> NDArray[np.float64]:
        return self.by_block(by_stream * self.share)


def block_map_of(lake: Parameters) -> BlockMap:
    return _chart(lake.streams, lake.habitat.map, lake.grid.height, lake.grid.width)


@lru_cache(maxsize=4)  # replicates differ only in their seed
def _chart(streams: Streams, drawn: tuple[str, ...], height: int, width: int) -> BlockMap:
    scale, outline = streams.scale or 1, outline_of(streams.shore, drawn)
    if drawn and (len(drawn), len(drawn[0])) == (height, width):
        zoom, corner = 1.0, np.zeros(2)
        water = np.frombuffer("".join(drawn).encode(), "S1").reshape(height, width) == LAKE.encode()
    else:
        zoom = min(outline.zoom_for(streams, scale), outline.zoom_within(width, height))
        corner = outline.shape.bounds[:2] + (np.array(outline.size) - np.array([width, height]) / zoom) / 2
        water = _water_within(outline, corner, zoom, height, width)
    mouths = _on_the_shore(water, (mouths_on(outline, streams, bool(drawn)) - corner) * zoom - 0.5)

    larvae, sizes = streams.capacities, np.array(block_sizes(streams, scale))
    large = larvae / scale >= 1
    block = np.where(large, np.cumsum(large) - 1, np.where(larvae > 0, len(sizes) - 1, NO_BLOCK))
    block_map = BlockMap(water, mouths, sizes, block, np.where(large, 1.0, larvae / (larvae[~large].sum() or 1)))
    for array in block_map:
        array.flags.writeable = False
    return block_map


def _water_within(outline: Outline, corner: NDArray[Any], zoom: float, height: int, width: int) -> NDArray[np.bool_]:
    import shapely

    x, y = (start + (np.arange(cells) + 0.5) / zoom for start, cells in zip(corner, (width, height), strict=True))
    shapely.prepare(outline.shape)
    water = np.array([shapely.contains_xy(outline.shape, x, level) for level in y])
    if not water.any():
        raise InputError(f"the lake is too narrow to cover a cell of a {width} x {height} grid: enlarge the grid.")
    return water


def mouths_on(outline: Outline, streams: Streams, drawn: bool) -> NDArray[np.float64]:
    """Return x and y on the outline's plane. Streams that give no place are spaced evenly around the shore."""
    import shapely

    shore = max(shapely.get_parts(outline.shape), key=lambda part: part.area).exterior
    spaced = (np.arange(len(streams.table)) + 0.5) / len(streams.table)
    places = shapely.get_coordinates(shapely.line_interpolate_point(shore, spaced, normalized=True))
    degrees = np.column_stack([streams.column("longitude"), -streams.column("latitude")])
    if (known := ~np.isnan(degrees).any(axis=1)).any():
        degrees = degrees[known]
        if outline.degree:
            middle = outline.shape.centroid.x / outline.degree
            degrees[:, 0] = (degrees[:, 0] - middle + 180) % 360 - 180 + middle  # as the shore counts longitude
            places[known] = degrees * (outline.degree, 1)
        else:  # no real shore is known, so the mouths are stretched over the one that there is
            span = np.ptp(degrees, axis=0)
            spread = np.where(span > 0, (degrees - degrees.min(axis=0)) / np.where(span > 0, span, 1), 0.5)
            places[known] = outline.shape.bounds[:2] + spread * outline.size
    for place, stream in zip(places, streams.table, strict=True):
        if drawn and stream.row is not None and stream.column is not None:
            place[:] = stream.column + 0.5, stream.row + 0.5
    return places


def _on_the_shore(water: NDArray[np.bool_], places: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the row and column of the shore cell that is nearest to each x and y."""
    wide = np.pad(water, 1)
    shore = np.argwhere(water & ~(wide[:-2, 1:-1] & wide[2:, 1:-1] & wide[1:-1, :-2] & wide[1:-1, 2:]))
    return shore[[np.argmin(((shore - place[::-1]) ** 2).sum(axis=1)) for place in places]]


def block_names(parameters: Parameters) -> tuple[str, ...]:
    """Name each block of a lake for its stream, or for the largest of those that share it."""
    if not parameters.is_lake:
        return ()
    names = parameters.streams.names
    return tuple(names[row] for row in block_map_of(parameters).largest)


class Beds(NamedTuple):
    """The stream beds, and the open water. All are empty outside a lake."""

    block_count: int
    blocks: Plane
    block_of: Plane
    """At every site, the last block that starts at or before it."""
    water_sites: Plane
    water_rank: Plane
    """Each water site's place in `water_sites`."""
    spread: int
    """How many cells from its stream's mouth a lamprey can start."""
    attempts: int
    """To find vacant water within that. The more of it is land, the more it takes."""


class Orders(NamedTuple):
    """What is to be done to the streams in the coming tick."""

    blocks: Plane = np.zeros(0, ORDER)
    mothers: int = 0
    fathers: int = 0
    parents: Plane = np.zeros(0, PARENT)
    """The mothers and then the fathers, if anything is inherited."""


def beds_of(parameters: Parameters, lattice: Lattice) -> Beds:
    if not parameters.is_lake:
        return Beds(0, np.zeros(0, BLOCK), np.zeros(0, np.int16), np.zeros(0, np.int32), np.zeros(0, np.int32), 0, 0)
    block_map = block_map_of(parameters)
    bounds = np.cumsum([0, *block_map.sizes])
    sites = lattice.start + bounds // lattice.width * lattice.stride + bounds % lattice.width
    blocks = np.zeros(len(block_map.sizes), BLOCK)
    blocks["first_cell"], blocks["cells"] = bounds[:-1], block_map.sizes
    blocks["start"], blocks["stop"] = sites[:-1], sites[1:]
    blocks["richness"], blocks["inhabited"] = block_map.mean_by_block(parameters.streams.column("richness")), 1.0
    blocks["row"], blocks["column"] = block_map.mouths[block_map.largest].T
    block_of = np.repeat(np.arange(len(blocks), dtype=np.int16), np.diff([0, *sites[1:-1], lattice.size]))

    water_rank = np.zeros(lattice.size, np.int32)
    as_grid(lattice, water_rank)[:] = block_map.water
    water_sites = np.flatnonzero(water_rank).astype(np.int32)
    water_rank[water_sites] = np.arange(len(water_sites), dtype=np.int32)
    spread = max(2, round(parameters.streams.spread * sqrt(len(water_sites))))
    attempts = round(ATTEMPTS_TO_ENTER * max(1, parameters.streams.spread**2))
    return Beds(len(blocks), blocks, block_of, water_sites, water_rank, spread, attempts)


@inlined
def blocks_between(beds: Beds, start: int, stop: int) -> range:
    return range(beds.block_of[start], beds.block_of[stop - 1] + 1)


@inlined
def place_in_block(lattice: Lattice, beds: Beds, site: int) -> tuple[int, float]:
    """Return how far up its stream a cell lies: in cells, and as a share of the stream."""
    (row, column), block = position_of(lattice, site), beds.blocks[beds.block_of[site]]
    place = row * lattice.width + column - block["first_cell"]
    return place, (place + 0.5) / block["cells"]


@inlined
def parent_at(parents: Plane, first: int, count: int, uniform: float) -> int:
    """Choose among `count` parents from `first` on, each by its share of the young."""
    while count > 1:  # halving without a branch, which chance would make unpredictable
        half = count // 2
        first, count = first + half * int(parents[first + half - 1]["up_to"] <= uniform), count - half
    return first
