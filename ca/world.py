"""The whole state of a run, as arrays indexed by site, with its web of species and the terrain of its habitat.

The arrays of rules that are off are empty.
"""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ca import kinds
from ca.lake.annual_log import AnnualLog
from ca.lake.blocks import Beds, beds_of, block_map_of
from ca.lattice import DIRECTIONS, Lattice, as_grid, inside_mask, lattice_of, position_of, site_at
from ca.machine.compiling import entry_point, inlined, only_in
from ca.machine.planes import Plane, new_plane
from ca.parameters import Parameters
from ca.parameters.rates import programmes_per_tick, rates_per_tick, traits_per_tick
from ca.parameters.sections import LAKE, LAND, STREAM
from ca.parameters.species import SPECIES_KEYS, Member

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

_CHANCES = (*SPECIES_KEYS, "start")
SPECIES = np.dtype(
    [(name, "f8") for name in (*_CHANCES, "crowding", "help", "most_weight")]
    + [(name, "i8") for name in ("hunts", "eater", "helpers", "first_food", "foods")]
)
"""`most_weight` is the most that the food in one cell, above and below, can weigh. `eater` is `Member.eater`."""
FOOD = np.dtype([("weight", "f8"), ("kind", "i8"), ("species", "i8"), ("in_sediment", "i8")])


class Web(NamedTuple):
    """The declared species. They are data, so another web compiles nothing. A set of them is a mask."""

    size: int
    species: Plane
    foods: Plane
    """Those of all species, end to end."""
    hosts: int
    eaten_by_lampreys: int
    prey_helpers: int
    lamprey_helpers: int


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
        values = new_plane(lattice.size if needed else 0, dtype)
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
        water=plane(True, np.uint8, terrain.water * np.uint8(kinds.VACANT)),
        species=plane(web.size > 0, np.uint8),
        animals=plane(tracked, ANIMAL_RECORD),
        sediment=plane(has_larvae, np.uint8, terrain.nursery * np.uint8(kinds.VACANT)),
        larvae=LarvalPlanes(*(plane(has_larvae, dtype) for dtype in ("i8", "i8", "i4", "f8", "f4"))),
        plankton=plane(has_plankton, np.float64, terrain.richness),
        heritage=Heritage(traits_per_tick(parameters), plane(has_traits, "i8"), plane(has_traits and has_larvae, "i8")),
        beds=beds_of(parameters, lattice),
        annual_log=AnnualLog.of(parameters) if parameters.is_lake else None,
    )


def web_per_tick(parameters: Parameters) -> Web:
    members = parameters.web
    rates = rates_per_tick(parameters) if members else None

    def helpers_of(name: str) -> int:
        return sum(member.bit for member in members.values() if name in member.section.helps)

    species, foods = [], list[tuple[float, int, int, bool]]()
    for name, member in members.items():
        own, chances = _foods_of(member, parameters), attrgetter(*_CHANCES)(attrgetter(member.header)(rates))
        most = sum(max((food[0] for food in own if food[-1] == below), default=0.0) for below in (False, True))
        links = member.eater, helpers_of(name), len(foods), len(own)
        species.append((*chances, member.section.crowding, member.section.help, most, member.hunts, *links))
        foods += own
    return Web(
        len(members),
        np.array(species, SPECIES),
        np.array(foods, FOOD),
        hosts=sum(member.bit for member in members.values() if member.section.host),
        eaten_by_lampreys=sum(member.bit for member in members.values() if member.section.eaten_by_lampreys),
        prey_helpers=helpers_of("prey"),
        lamprey_helpers=helpers_of("lamprey"),
    )


def _foods_of(hunter: Member, parameters: Parameters) -> list[tuple[float, int, int, bool]]:
    """Leave out those that are switched off."""
    present = {name: (kinds.DECLARED, member.bit, False) for name, member in parameters.web.items()}
    present |= {"prey": (kinds.PREY, 0, False), "lamprey": (kinds.ADULT, 0, False)}
    if parameters.larvae.on:
        present["larva"] = kinds.LARVA, 0, True
    return [(weight, *present[food]) for food, weight in hunter.section.eats.items() if food in present]


@only_in(*TRACKED, otherwise=False, inline=True)
def has_records(world: World) -> bool:
    """`world.tracked`, in a form that is known when a kernel is compiled."""
    return True


@only_in(*TRACKED, otherwise=False, inline=True)
def has_web(world: World) -> bool:
    return world.web.size > 0


@inlined
def tag_of(tick: int, where: int, site: Any) -> Any:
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
