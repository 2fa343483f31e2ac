"""Building the Mesa grid from the habitat, and stirring it."""

from collections.abc import Sequence
from random import Random

from mesa.discrete_space import OrthogonalMooreGrid

from abm.patch import Patch
from ca.dice import Die, draw_one
from ca.lattice import DIRECTIONS, lattice_of, site_at
from ca.parameters import Parameters
from ca.terrain import terrain_of, ways_home


def build_grid(parameters: Parameters, random: Random) -> OrthogonalMooreGrid:
    lattice, terrain = lattice_of(parameters.grid), terrain_of(parameters)
    homeward = ways_home(lattice, terrain._replace(nursery=terrain.water) if parameters.is_lake else terrain)
    grid = OrthogonalMooreGrid((lattice.height, lattice.width), torus=lattice.torus, random=random, cell_klass=Patch)
    for cell in grid.all_cells:
        cell.site = site_at(lattice, *cell.coordinate)
        cell.is_water, cell.is_nursery = (
            bool(terrain.water[cell.coordinate]),
            bool(terrain.nursery[cell.coordinate]),
        )
    for cell in grid.all_cells:
        neighbours = enumerate(cell.connections.get(step) for step in DIRECTIONS)
        cell.ways = [(direction, other) for direction, other in neighbours if other is not None and other.is_water]
        cell.ways_home = [way for way in cell.ways if homeward[cell.site] >> way[0] & 1]
    return grid


def shuffle(cells: Sequence[Patch], layer: str, seed: int, tick: int, die: Die) -> None:
    """Deal the occupants of one layer anew among `cells` (Fisher and Yates)."""
    occupants = [getattr(cell, layer) for cell in cells]
    for place in range(len(cells)):
        partner = int(draw_one(seed, tick, int(die), place, 0)[0] * (place + 1))
        occupants[place], occupants[partner] = occupants[partner], occupants[place]
    for cell, occupant in zip(cells, occupants, strict=True):
        if occupant:
            occupant.move_to(cell)
