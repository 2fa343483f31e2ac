"""Where a rule works: a tile of sites, the workspace of its thread, and the cells around a site.

A tile is a run of sites that the rules work through while it is in the cache. A set of neighbours is a mask with one
bit per direction.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ca.books import ALL_COLUMNS
from ca.dice import FIRST_BYTES_AT_ONCE, GROUP, Roll, pick
from ca.kinds import DECLARED, PREY, WATER
from ca.lake.blocks import STREAM_FLOWS, Orders
from ca.lattice import DIRECTIONS, NOWHERE, Lattice, as_grid, position_of, site_at, whole_groups
from ca.lives import EVENT
from ca.machine.branches import when
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import CELLS, cells_with, count_ones, list_ones, load, ring_with
from ca.machine.planes import Plane, new_plane
from ca.machine.threads import ThreadGroup, new_signals
from ca.parameters import Parameters
from ca.user_rules.translation import FAULT_READS, MOST_READS
from ca.user_rules.values import Hooks
from ca.world import TRACKED, World

TILE = 10 * FIRST_BYTES_AT_ONCE  # under 64 chunks of 64 cells, so one word can say which have work
CACHED_SITES = 100_000  # a larger world's records have to be fetched ahead from memory
LOOK_AHEAD = 48  # claims between asking for a cell from memory and settling it
TALLY = (ALL_COLUMNS // 16 + 2) * 16  # with a gap, so that threads share no cache line
PARENTS = np.dtype([("mother", "i8"), ("father", "i8")])
_EVENTS_PER_SITE = 4  # in a tick: an animal's, its parasite's and a larva's, with one to spare
_NO_SITES = np.zeros(1, np.int32)
_TOP, _BOTTOM, _LEFT, _RIGHT = 1, 2, 4, 8
NTH_DIRECTION = np.array(
    [([way for way in range(8) if mask >> way & 1] + [0] * 8)[:8] for mask in range(256)], np.int8
).ravel()


class Claims(NamedTuple):
    tickets: Plane
    """The highest ticket so far at each site, or 0. All threads share it."""
    fates: Plane
    """Only the fate of that ticket: all that is kept, in a quarter of the space, when nobody has a record."""
    sites: Plane
    """How many sites this thread was first to claim, then those sites."""


class RankedClaims(Claims):
    """Those that keep whole tickets."""


class Scratch(NamedTuple):
    """Space for the sieve, a tile long. Between two sieves a rule may keep what it likes in `masks` and `draws`."""

    around: Plane
    """A byte per cell: the kinds beside it or, while all swim, the directions in which it has room."""
    first_bytes: Plane
    """Of each cell's roll of the last die."""
    marks: Plane
    """A byte per cell or per candidate, for whatever a rule notes."""
    more_marks: Plane
    masks: Plane
    sites: Plane
    words: Plane
    spares: Plane
    draws: Plane
    present: Plane
    """A byte per cell: whether a user's rule is asked about it. So is one more, for a single animal."""
    values: Plane
    """Animals' own values of a key, then room for a rule's answers, then the same for a single animal."""
    last_die: Plane
    """Its number, then a bit for each stretch of the tile that has its `first_bytes`."""


class EventLog(NamedTuple):
    """Where the kernel notes events until Python moves them to a diary. A plain run has none."""

    on: bool = False
    count: Plane = np.zeros(1, np.int64)
    events: Plane = np.zeros(0, EVENT)
    parents: Plane = np.zeros(0, PARENTS)
    """Those of the newcomer whose claim leads: at twice the site in the water, and at one more in the sediment."""


class Workspace(NamedTuple):
    """What one thread works with."""

    thread_group: ThreadGroup
    start: int
    middle: int
    stop: int
    water: Claims
    sediment: Claims
    tally: Plane
    tallies: Plane
    """Those of all threads, end to end."""
    edges: Plane
    """For each site, the set of a torus's edges at which it lies. All threads share it."""
    steps_to: Plane
    """The distance in sites to the neighbour in each direction, for each such set."""
    water_sites: Plane
    nursery_sites: Plane
    scratch: Scratch
    stream_tally: Plane
    """The flows of each block of a lake."""
    fault: Plane
    hooks: Hooks = Hooks()
    orders: Orders = Orders()
    log: EventLog = EventLog()


class Tile(NamedTuple):
    start: int
    stop: int
    tick: int
    prey_share: float
    workspace: Workspace


def _reach_of(parameters: Parameters) -> int:
    """Return how many sites away a rule can file a claim."""
    if parameters.is_lake:
        return whole_groups(3 * (parameters.grid.width + 2))
    drift = parameters.larvae.drift if parameters.larvae.on else 1
    mate_range = parameters.adults.mate_range if parameters.adults.on else 1
    return whole_groups((max(1, drift, mate_range) + 2) * (parameters.grid.width + 2))


def lay_out_workspaces(parameters: Parameters, world: World, threads: int) -> list[Workspace]:
    """Share the sites among up to `threads` workspaces.

    All threads work through the first half of their share, then all through the second. Each half is at least
    twice a rule's reach, so no two threads ever claim the same cell at once, and claims need no locks.
    """
    lattice, reach, mixing = world.lattice, _reach_of(parameters), parameters.grid.mixing
    sites = lattice.stop - lattice.start
    # A lake's young prey land in any thread's share, where only a declared species' young could claim the same cell.
    alone = mixing or (parameters.is_lake and parameters.web)
    size = 1 if alone else max(1, min(threads, sites // (4 * (reach + GROUP))))
    bounds = [lattice.start + whole_groups(sites * rank // size) for rank in range(size + 1)]
    layers = world.water, world.sediment
    signals, tallies = new_signals(), np.zeros(size * TALLY, np.int64)
    water, sediment = (np.zeros(layer.size, np.uint32 if world.tracked else np.uint8) for layer in layers)
    edges = _edges_of(lattice)
    return [
        Workspace(
            ThreadGroup(size, rank, signals),
            start,
            stop if size == 1 else start + whole_groups((stop - start) // 2),
            stop,
            water=_claims(water, (stop - start) * (1 + parameters.is_lake) + 2 * reach),
            sediment=_claims(sediment, stop - start + 2 * reach),
            tally=tallies[rank * TALLY : (rank + 1) * TALLY],
            tallies=tallies,
            edges=edges,
            steps_to=_steps_to_neighbours(lattice),
            water_sites=_counted_sites(world, world.water) if mixing else _NO_SITES,
            nursery_sites=_counted_sites(world, world.sediment) if mixing else _NO_SITES,
            scratch=_new_scratch(),
            stream_tally=np.zeros(world.beds.block_count * len(STREAM_FLOWS), np.int64),
            fault=np.zeros(FAULT_READS + MOST_READS),
        )
        for rank, (start, stop) in enumerate(pairwise(bounds))
    ]


def new_event_log(world: World, ticks: int) -> EventLog:
    """Return one with room for all that can happen in so many ticks."""
    events = np.zeros(_EVENTS_PER_SITE * world.lattice.size * ticks, EVENT)
    return EventLog(True, np.zeros(1, np.int64), events, np.zeros(2 * world.lattice.size, PARENTS))


def _edges_of(lattice: Lattice) -> Plane:
    edges = np.zeros(lattice.size, np.uint8)
    if lattice.torus:
        grid = as_grid(lattice, edges)
        for edge, cells in {_TOP: grid[0], _BOTTOM: grid[-1], _LEFT: grid[:, 0], _RIGHT: grid[:, -1]}.items():
            cells |= edge
    return edges


def _steps_to_neighbours(lattice: Lattice) -> Plane:
    edges, (down, right) = np.arange(16)[:, None], np.transpose(DIRECTIONS)
    beyond_rows = edges & np.where(down < 0, _TOP, _BOTTOM) != 0
    beyond_columns = edges & np.where(right < 0, _LEFT, _RIGHT) != 0
    steps = down * (1 - lattice.height * beyond_rows) * lattice.stride + right * (1 - lattice.width * beyond_columns)
    return steps.astype(np.int64).ravel()


def _claims(board: Plane, sites_in_reach: int) -> Claims:
    sites = np.zeros(min(board.size, sites_in_reach) + 2 + LOOK_AHEAD, np.int32)
    return (RankedClaims if board.dtype == np.uint32 else Claims)(board.view(np.uint32), board.view(np.uint8), sites)


def _counted_sites(world: World, layer: Plane) -> Plane:
    """Return how many cells of a layer can be lived in, then their sites."""
    inside = np.unpackbits(world.inside.view(np.uint8), count=layer.size, bitorder="little").view(np.bool_)
    sites = np.arange(layer.size, dtype=np.int32)[inside & (layer != 0)]
    return np.concatenate([np.array([sites.size], np.int32), sites])


def _new_scratch() -> Scratch:
    length = TILE + FIRST_BYTES_AT_ONCE
    small, words = new_plane(4 * length, np.uint8).reshape(4, -1), new_plane(5 * length, np.int64).reshape(5, -1)
    present, values = new_plane(2 * length, np.uint8), new_plane(2 * length, float)
    present[2 * TILE] = True
    return Scratch._make([*small, *words, present, values, np.zeros(2, np.int64)])


@inlined
def neighbours(world: World, site: int, kind: int) -> int:
    """Return the directions in which the water holds `kind`."""
    return ring_with(world.water, site, world.lattice.stride, kind)


@only_in(*TRACKED, otherwise=0, inline=True)
def neighbours_among(world: World, site: int, species: int) -> int:
    """Return the directions in which there is one of a set of declared species."""
    if not species:
        return 0
    return neighbours(world, site, DECLARED) & ring_with(world.species, site, world.lattice.stride, species)


@inlined
def choose(roll: Roll, directions: int) -> int:
    """Choose one of `directions` uniformly."""
    return NTH_DIRECTION[np.uint64(8 * directions + pick(roll, count_ones(directions)))]


@inlined
def neighbour(workspace: Workspace, site: int, direction: int) -> int:
    """Return the site one step away, which beyond an edge is at the opposite one. No rule leaves a closed grid."""
    return int(site + workspace.steps_to[8 * workspace.edges[site] + direction])


@inlined
def list_within(world: World, tile: Tile, layer: Plane, centre: int, reach: int, who: int, with_places: bool) -> int:
    """Count the sites that hold `who` in a square around `centre`, and list them row by row in `scratch.masks`.

    Their places in the square go into `scratch.draws`.
    """
    lattice, side, count = world.lattice, 2 * reach + 1, 0
    sites, places = tile.workspace.scratch.masks, tile.workspace.scratch.draws
    row, column = position_of(lattice, centre)
    first = 0 if lattice.torus else max(reach - column, 0)
    last = side if lattice.torus else min(reach - column + lattice.width, side)
    leftmost = (column - reach + first) % lattice.width
    for down in range(side):
        start, right, across = site_at(lattice, row - reach + down, 0), first, leftmost
        while right < last and start != NOWHERE:  # in stretches that end at an edge of the grid
            cells = min(last - right, lattice.width - across, CELLS - 1)
            found = cells_with(load(layer, start + across), who) & ((1 << cells) - 1)
            if with_places:
                list_ones(found, down * side + right, places, count)
            count = list_ones(found, start + across, sites, count)
            right, across = right + cells, when(across + cells < lattice.width, across + cells)
    return count


@inlined
def local_prey_share(world: World, site: int) -> float:
    return count_ones(neighbours(world, site, PREY)) / max(1, count_ones(neighbours(world, site, WATER)))


@compiled
def mirror_edges(world: World, thread_group: ThreadGroup, layer: Plane) -> None:
    """Copy each edge of a torus onto the opposite rim; each thread takes its share of the rows."""
    lattice = world.lattice
    if not lattice.torus:
        return
    height, width, stride, start = lattice.height, lattice.width, lattice.stride, lattice.start
    rank, threads = thread_group.rank, thread_group.size
    for row in range(height * rank // threads, height * (rank + 1) // threads):
        first = start + row * stride
        layer[first - 1], layer[first + width] = layer[first + width - 1], layer[first]
    if rank == 0:
        for column in range(stride):
            layer[start + height * stride - 1 + column] = layer[start - 1 + column]
    if rank == threads - 1:
        for column in range(stride):
            layer[start - stride - 1 + column] = layer[start + (height - 1) * stride - 1 + column]
