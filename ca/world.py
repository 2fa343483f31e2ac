"""The whole state of a run, as arrays indexed by site. The arrays of rules that are off are empty."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ca.kinds import VACANT
from ca.lattice import Lattice, as_grid, inside_mask, lattice_of
from ca.machine.compiling import inlined
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.rates import programmes_per_tick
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
SITE_BITS = 25


class Larvae(NamedTuple):
    """One plane per attribute, since all larvae grow in one vector pass."""

    tag: Plane
    genes: Plane
    born: Plane
    length: Plane
    vigour: Plane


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
    larvae: Larvae
    plankton: Plane

    def changing_planes(self) -> dict[str, Any]:
        """Return, by name, the arrays that with the parameters and the tick are the whole run."""
        larvae = {f"larval_{name}": plane for name, plane in self.larvae._asdict().items()}
        return {name: getattr(self, name) for name in ("water", "animals", "sediment", "plankton")} | larvae


def empty_world(parameters: Parameters, tracked: bool = False) -> World:
    """Return the habitat with its plankton, and no one in it."""
    lattice, terrain = lattice_of(parameters.grid), terrain_of(parameters)
    tracked = tracked or parameters.has_life_cycle
    has_larvae, has_plankton = parameters.larvae.on, parameters.plankton.on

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
        ways_home=ways_home(lattice, terrain) if parameters.adults.on else plane(False, np.uint8),
        programmes=programmes_per_tick(parameters),
        water=plane(True, np.uint8, terrain.water * np.uint8(VACANT)),
        animals=plane(tracked, ANIMAL_RECORD),
        sediment=plane(has_larvae, np.uint8, terrain.nursery * np.uint8(VACANT)),
        larvae=Larvae(*(plane(has_larvae, dtype) for dtype in ("i8", "i8", "i4", "f8", "f4"))),
        plankton=plane(has_plankton, np.float64, terrain.richness),
    )


@inlined
def tag_of(tick: int, where: int, site: int) -> int:
    """Name an individual for when and where it appeared, so that every engine and thread names it alike."""
    return (4 * tick + where) << SITE_BITS | site
