"""The whole state of a run, as arrays indexed by site. The arrays of rules that are off are empty."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ca.kinds import VACANT
from ca.lake.annual_log import AnnualLog
from ca.lake.beds import Beds, beds_of
from ca.lattice import Lattice, as_grid, inside_mask, lattice_of
from ca.machine.compiling import inlined, only_in
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.rates import programmes_per_tick, traits_per_tick
from ca.terrain import terrain_of, ways_home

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

IN_WATER, IN_SEDIMENT, ON_HOST = range(3)
SITE_BITS, FAR_SITE_SHIFT = 25, 59  # a tag keeps the high bits of a site above those of the tick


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

    water: Plane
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
        return {name: getattr(self, name) for name in ("water", "animals", "sediment", "plankton")} | larvae | heritage


class ClassicWorld(World):
    """Nobody has a record."""


class LakeWorld(World):
    """The sediment holds the streams."""


TRACKED = World, LakeWorld


def empty_world(parameters: Parameters, tracked: bool = False) -> World:
    """Return the habitat with its plankton, and no one in it."""
    lattice, terrain = lattice_of(parameters.grid), terrain_of(parameters)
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
        water=plane(True, np.uint8, terrain.water * np.uint8(VACANT)),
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


@inlined
def tag_of(tick: int, where: int, site: int) -> int:
    """Name an individual for when and where it appeared, so that every engine and thread names it alike."""
    return (site >> SITE_BITS) << FAR_SITE_SHIFT | (4 * tick + where) << SITE_BITS | site & (2**SITE_BITS - 1)
