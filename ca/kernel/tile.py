"""A tile, the run of sites that the rules work through while it is in the cache, and each thread's desk."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ca.books import COLUMN
from ca.dice import GROUP
from ca.lattice import DIRECTIONS, whole_groups
from ca.machine.crew import Crew, new_signals
from ca.machine.lanes import CELLS
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.world import World

TILE = 4096
TALLY = (len(COLUMN) // 16 + 2) * 16  # with a gap, so that threads share no cache line


class Claims(NamedTuple):
    tickets: Plane
    """The highest ticket so far at each site, or 0. All threads share it."""
    sites: Plane
    """How many sites this thread was first to claim, then those sites."""


class Desk(NamedTuple):
    """What one thread works with."""

    crew: Crew
    start: int
    middle: int
    stop: int
    water: Claims
    sediment: Claims
    tally: Plane
    tallies: Plane
    """Those of all threads, end to end."""
    steps_to: Plane
    """The distance in sites to the neighbour in each direction."""
    water_sites: Plane
    nursery_sites: Plane
    # Scratch space, a tile long.
    around: Plane
    marks: Plane
    masks: Plane
    sites: Plane
    words: Plane
    spares: Plane
    luck: Plane


class Tile(NamedTuple):
    start: int
    stop: int
    tick: int
    prey_share: float
    desk: Desk


def reach_of(parameters: Parameters) -> int:
    """Return how many sites away a rule can file a claim."""
    drift = parameters.larvae.drift if parameters.larvae.on else 1
    mate_range = parameters.adults.mate_range if parameters.adults.on else 1
    return whole_groups((max(1, drift, mate_range) + 2) * (parameters.grid.width + 2))


def lay_out_desks(parameters: Parameters, world: World, threads: int) -> list[Desk]:
    """Share the sites among up to `threads` desks.

    All threads work through the first half of their share, then all through the second. Each half is at least
    twice a rule's reach, so no two threads ever claim the same cell at once, and claims need no locks.
    """
    lattice, reach, mixing = world.lattice, reach_of(parameters), parameters.grid.mixing
    sites = lattice.stop - lattice.start
    size = 1 if mixing else max(1, min(threads, sites // (4 * (reach + GROUP))))
    bounds = [lattice.start + whole_groups(sites * member // size) for member in range(size + 1)]
    signals, tallies = new_signals(), np.zeros(size * TALLY, np.int64)
    layers = (world.water, world.sediment)
    tickets = [np.zeros(layer.size, np.uint32) for layer in layers]
    return [
        Desk(
            Crew(size, member, signals),
            start,
            stop if size == 1 else start + whole_groups((stop - start) // 2),
            stop,
            *(Claims(each, np.zeros(min(each.size, stop - start + 2 * reach) + 2, np.int32)) for each in tickets),
            tallies[member * TALLY : (member + 1) * TALLY],
            tallies,
            np.array([down * lattice.stride + right for down, right in DIRECTIONS], np.int64),
            *(_counted_sites(world, layer if mixing else layer[:0]) for layer in layers),
            *(_aligned(dtype) for dtype in ("u1", "u1", "i8", "i8", "i8", "i8", "f8")),
        )
        for member, (start, stop) in enumerate(pairwise(bounds))
    ]


def _counted_sites(world: World, layer: Plane) -> Plane:
    """Return how many cells of a layer can be lived in, then their sites."""
    inside = np.unpackbits(world.inside.view(np.uint8), count=layer.size, bitorder="little").view(np.bool_)
    sites = np.arange(layer.size, dtype=np.int32)[inside & (layer != 0)]
    return np.concatenate([np.array([sites.size], np.int32), sites])


def _aligned(dtype: str) -> Plane:
    """Return scratch space that starts on a cache line, where lanes load fastest."""
    size = (TILE + CELLS) * np.dtype(dtype).itemsize
    space = np.zeros(size + CELLS, np.uint8)
    return space[-space.ctypes.data % CELLS :][:size].view(dtype)
