"""A lake's block map by site, as the rules read it, and the orders that its year gives them."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ca.lake.block_map import block_map_of
from ca.lattice import Lattice, as_grid, position_of
from ca.machine.compiling import inlined
from ca.machine.planes import Plane
from ca.parameters import Parameters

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


class Orders(NamedTuple):
    """What is to be done to the streams in the coming tick."""

    blocks: Plane = np.zeros(0, ORDER)
    mothers: int = 0
    fathers: int = 0
    parents: Plane = np.zeros(0, PARENT)
    """The mothers and then the fathers, if anything is inherited."""


def beds_of(parameters: Parameters, lattice: Lattice) -> Beds:
    if not parameters.is_lake:
        return Beds(0, np.zeros(0, BLOCK), np.zeros(0, np.int16), np.zeros(0, np.int32), np.zeros(0, np.int32), 0)
    block_map = block_map_of(parameters)
    bounds = np.cumsum([0, *block_map.sizes])
    sites = lattice.start + bounds // lattice.width * lattice.stride + bounds % lattice.width
    blocks = np.zeros(len(block_map.sizes), BLOCK)
    blocks["first_cell"], blocks["cells"], blocks["start"], blocks["stop"] = (
        bounds[:-1],
        block_map.sizes,
        sites[:-1],
        sites[1:],
    )
    blocks["inhabited"] = 1.0
    blocks["richness"] = block_map.mean_by_block(np.array([stream.richness for stream in parameters.streams.table]))
    blocks["row"], blocks["column"] = block_map.mouths[block_map.largest].T
    block_of = np.repeat(np.arange(len(blocks), dtype=np.int16), np.diff([0, *sites[1:-1], lattice.size]))

    water_rank = np.zeros(lattice.size, np.int32)
    as_grid(lattice, water_rank)[:] = block_map.water
    water_sites = np.flatnonzero(water_rank).astype(np.int32)
    water_rank[water_sites] = np.arange(len(water_sites), dtype=np.int32)
    spread = max(2, round(parameters.streams.spread * sqrt(len(water_sites))))
    return Beds(len(blocks), blocks, block_of, water_sites, water_rank, spread)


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
