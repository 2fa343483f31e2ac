"""The whole state of a run, as arrays indexed by site, and the terrain that the habitat gives it.

The arrays of rules that are off are empty.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ca.kinds import VACANT
from ca.lake.annual_log import AnnualLog
from ca.lake.blocks import Beds, beds_of, block_map_of
from ca.lattice import DIRECTIONS, Lattice, as_grid, inside_mask, lattice_of, position_of, site_at
from ca.machine.compiling import entry_point, inlined, only_in
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.rates import programmes_per_tick, traits_per_tick
from ca.parameters.sections import LAKE, LAND, STREAM
from ca.web import Web, web_per_tick

ANIMAL_RECORD = np.dtype(
    [
        ("tag", "i8"),
        ("genes", "i8"),
        ("parasite_tag", "i8"),
        ("length", "f8"),  # at metamorphosis, or 0
        ("born", "i4"),
        ("emerged", "i4"),  # the tick at which it entered the water
        ("parasite_born", "i4"),
        ("hungry", "?"),
    ],
    align=True,
)
"""One record per water cell, since an animal that swims takes all of it along."""

IN_WATER, IN_SEDIMENT, ON_HOST, BY_HAND = range(4)
"""Where an individual appeared. Mesa agents that a user adds have a running number in place of a site."""
SITE_BITS, FAR_SITE_SHIFT = 25, 59  # a tag keeps the high bits of a site above those of the tick

ANY_DIRECTION = 255
_ASHORE, _UNREACHED = 0, -1


class LarvalPlanes(NamedTuple):
    """One plane per attribute, since all larvae grow in one vector pass."""

    tag: Plane
    genes: Plane
    born: Plane
    length: Plane
    vigour: Plane


class Heritage(NamedTuple):
    """The alleles of the traits, which only a run with traits has room for."""

    traits: Plane
    animals: Plane
    larvae: Plane


class World(NamedTuple):
    """An attribute means something only while the cell's kind says that someone is there."""

    lattice: Lattice
    seed: int
    tracked: bool
    """Whether animals have records. The classic rules need none."""
    water_cells: int
    inside: Plane
    richness: Plane
    ways_home: Plane
    programmes: Plane
    web: Web

    water: Plane
    species: Plane
    """The bit of the declared species in each cell."""
    animals: Plane
    sediment: Plane
    larvae: LarvalPlanes
    plankton: Plane
    heritage: Heritage
    beds: Beds
    annual_log: AnnualLog | None
    """What has happened in a lake's streams, year by year."""

    def for_kernel(self) -> "World":
        """Return the same arrays as the class of world whose kernel has the rules that they need, and no others."""
        family = LakeWorld if self.annual_log is not None else World if self.tracked else ClassicWorld
        return family(*self._replace(annual_log=None))

    def changing_planes(self) -> dict[str, Any]:
        """Return, by name, the arrays that with the parameters and the tick are the whole run."""
        larvae = {f"larval_{name}": plane for name, plane in self.larvae._asdict().items()}
        heritage = {"heritage": self.heritage.animals, "larval_heritage": self.heritage.larvae}
        layers = {name: getattr(self, name) for name in ("water", "species", "animals", "sediment", "plankton")}
        return layers | larvae | heritage


class ClassicWorld(World):
    """Nobody has a record."""


class LakeWorld(World):
    """The sediment holds the streams."""


TRACKED = World, LakeWorld


def empty_world(parameters: Parameters, tracked: bool = False) -> World:
    """Return the habitat with its plankton, and no one in it."""
    lattice, terrain, web = lattice_of(parameters.grid), terrain_of(parameters), web_per_tick(parameters)
    tracked = tracked or parameters.needs_records
    has_larvae, has_plankton, has_traits = parameters.larvae.on, parameters.has_plankton_stock, bool(parameters.traits)
    goes_home = parameters.adults.on and not parameters.is_lake

    def plane(needed: bool, dtype: DTypeLike, grid: Any = None) -> Plane:
        values = np.zeros(lattice.size if needed else 0, dtype)
        if needed and grid is not None:
            as_grid(lattice, values)[:] = grid
        return values

    return World(
        lattice,
        parameters.seed,
        tracked,
        water_cells=int(np.count_nonzero(terrain.water)),
        inside=inside_mask(lattice),
        richness=plane(has_plankton, np.float32, terrain.richness),
        ways_home=ways_home(lattice, terrain) if goes_home else plane(False, np.uint8),
        programmes=programmes_per_tick(parameters),
        web=web,
        water=plane(True, np.uint8, terrain.water * np.uint8(VACANT)),
        species=plane(web.size > 0, np.uint8),
        animals=plane(tracked, ANIMAL_RECORD),
        sediment=plane(has_larvae, np.uint8, terrain.nursery * np.uint8(VACANT)),
        larvae=LarvalPlanes(*(plane(has_larvae, dtype) for dtype in ("i8", "i8", "i4", "f8", "f4"))),
        plankton=plane(has_plankton, np.float64, terrain.richness),
        heritage=Heritage(traits_per_tick(parameters), plane(has_traits, "i8"), plane(has_traits and has_larvae, "i8")),
        beds=beds_of(parameters, lattice),
        annual_log=AnnualLog.of(parameters) if parameters.is_lake else None,
    )


@only_in(*TRACKED, otherwise=False, inline=True)
def has_records(world: World) -> bool:
    """`world.tracked`, in a form that is known when a kernel is compiled."""
    return True


@only_in(*TRACKED, otherwise=False, inline=True)
def has_web(world: World) -> bool:
    return world.web.size > 0


@inlined
def tag_of(tick: int, where: int, site: int) -> int:
    """Return an individual's id. It says when and where it appeared, so that every engine and thread gives the same."""
    return (site >> SITE_BITS) << FAR_SITE_SHIFT | (4 * tick + where) << SITE_BITS | site & (2**SITE_BITS - 1)


class Terrain(NamedTuple):
    """What the habitat makes of each cell, as read-only arrays [row, column]."""

    water: NDArray[np.bool_]
    nursery: NDArray[np.bool_]
    """Where females spawn and larvae can live."""
    richness: NDArray[np.float32]


def terrain_of(parameters: Parameters) -> Terrain:
    habitat, shape = parameters.habitat, (parameters.grid.height, parameters.grid.width)
    if parameters.is_lake:
        block_map = block_map_of(parameters)
        nursery = np.arange(parameters.cells, dtype=np.int32).reshape(shape) < block_map.sizes.sum()
        return Terrain(block_map.water, nursery, np.broadcast_to(np.float32(0), shape))
    water = nursery = np.array(True)
    richness = np.array(parameters.plankton.richness, np.float32)
    if habitat.map:
        symbols = np.frombuffer("".join(habitat.map).encode(), "S1").reshape(shape)
        water = symbols != LAND.encode()
        nursery = water if habitat.larvae_in_lake else symbols == STREAM.encode()
        lake, stream = np.float32(habitat.lake_richness), np.float32(habitat.stream_richness)
        richness = richness * np.where(symbols == LAKE.encode(), lake, stream) * water
    if habitat.richness_map:
        richness = richness * np.array(habitat.richness_map, np.float32)
    return Terrain(*(np.broadcast_to(layer, shape) for layer in (water, nursery, richness)))


def ways_home(lattice: Lattice, terrain: Terrain) -> NDArray[np.uint8]:
    """Return, for each site, a mask of the directions that keep to a nursery or lead nearer to one."""
    ways = np.full(lattice.size, ANY_DIRECTION, np.uint8)
    if not np.array_equal(terrain.water, terrain.nursery):
        distance = np.full(lattice.size, _ASHORE, np.int32)
        as_grid(lattice, distance)[terrain.water] = _UNREACHED
        as_grid(lattice, distance)[terrain.nursery] = 1
        _spread_from_nurseries(lattice, distance, np.empty(lattice.size, np.int32), ways)
    return ways


@entry_point
def _spread_from_nurseries(
    lattice: Lattice, distance: NDArray[np.int32], queue: NDArray[np.int32], ways: NDArray[np.uint8]
) -> None:
    """Search breadth first through the water. Cut-off water keeps every direction."""
    queued = 0
    for site in range(lattice.size):
        queue[queued] = site
        queued += int(distance[site] == 1)
    done = 0
    while done < queued:
        site = queue[done]
        row, column = position_of(lattice, site)
        ways[site] = 0
        for direction, (down, right) in enumerate(DIRECTIONS):
            neighbour = site_at(lattice, row + down, column + right)
            if distance[neighbour] == _UNREACHED:
                distance[neighbour] = distance[site] + 1
                queue[queued] = neighbour
                queued += 1
            elif distance[neighbour] == max(distance[site] - 1, 1):
                ways[site] |= 1 << direction
        done += 1
