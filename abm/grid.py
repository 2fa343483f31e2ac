"""The Mesa grid: its cells, with water above and sediment below, and the agents' claims on them."""

import copyreg
from collections.abc import Callable, Sequence
from operator import getitem
from random import Random
from typing import Any

import numpy as np
from mesa.discrete_space import Cell, CellAgent, Grid, OrthogonalMooreGrid, PropertyLayer
from numpy.typing import NDArray

from ca.dice import Die, Roll, pick, uniform_for_each
from ca.fates import Fate, ticket
from ca.lattice import DIRECTIONS, NOWHERE, as_grid, lattice_of, site_at
from ca.machine.compiling import entry_point
from ca.parameters import Parameters
from ca.parameters.species import Member
from ca.world import terrain_of, ways_home

Way = tuple[int, "Patch"]
"""A direction, and the patch that it leads to."""

LAND, OPEN_WATER, NURSERY = range(3)
"""The values of the habitat layer. A lake's nurseries are its streams, which are not on the grid."""


class Occupant(CellAgent):
    """What can be asked of any organism, whatever its species."""

    mortal = ""
    """What users' rules of death, and a species' `eats` and `helps`, call it."""
    heritage = 0
    """The alleles of its traits, if it is a lamprey."""
    parasite: "Occupant | None" = None

    @property
    def population(self) -> str:
        """The column of the counts that it is in."""
        raise NotImplementedError

    def fall_to(self, eater: Member) -> None:
        """Be eaten by one of a declared species, at the end of this tick."""
        raise NotImplementedError

    def doom(self, cause: Fate) -> None:
        """Die at the end of this tick."""
        raise NotImplementedError


class Crowd:
    """Neighbours are counted for all cells at once, when someone first asks after a change."""

    def __init__(self, neighbours: NDArray[np.int32]) -> None:
        """`neighbours` has the eight sites around each site, with NOWHERE for those that are not water."""
        self._neighbours, self._present, self._around = neighbours, bytearray(len(neighbours)), b""

    @property
    def present(self) -> NDArray[np.uint8]:
        """1 or 0, by site."""
        return np.frombuffer(self._present, np.uint8)

    def __len__(self) -> int:
        return self._present.count(1)

    def note(self, site: int, present: bool) -> None:
        self._present[site], self._around = present, b""

    def around(self, site: int) -> int:
        if not self._around:
            counts = np.empty(len(self._present), np.uint8)
            _count_each(self._neighbours, self.present, counts)
            self._around = counts.tobytes()
        return self._around[site]


@entry_point
def _count_each(neighbours: Any, present: Any, counts: Any) -> None:
    for site in range(len(counts)):
        count = 0
        for direction in range(neighbours.shape[1]):
            count += present[neighbours[site, direction]]
        counts[site] = count


class Patch(Cell):
    """Holds at most one animal, with its parasite, and one larva. Its coordinate is (row, column)."""

    __slots__ = ("animal", "crowds", "grid", "is_nursery", "is_water", "larva", "site", "ways", "ways_home")

    grid: Grid
    crowds: dict[str, Crowd]
    """Where the prey and the larvae are, in the whole grid."""
    site: int
    is_water: bool
    is_nursery: bool
    ways: list[Way]
    """To the neighbours that are water."""
    ways_home: list[Way]
    """Those that keep to a nursery or lead nearer to one."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.animal: Occupant | None = None
        self.larva: Occupant | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Be copied as a place in the grid. Going from neighbour to neighbour would overflow the stack."""
        return getitem, (self.grid, self.coordinate)

    @property
    def prey_neighbours(self) -> int:
        return self.crowds["prey"].around(self.site)

    @property
    def larva_neighbours(self) -> int:
        return self.crowds["larva"].around(self.site)

    def vacant_ways(self) -> list[Way]:
        return [way for way in self.ways if way[1].animal is None]

    def ways_to(self, species: type | tuple[type, ...]) -> list[Way]:
        return [way for way in self.ways if isinstance(way[1].animal, species)]


class _SharedLayer(PropertyLayer):
    """A property layer whose values are those of an array that the rules read."""

    def __init__(self, name: str, values: NDArray[Any]) -> None:
        self.name, self.dimensions, self._values = name, values.shape, values

    def _write(self, values: Any) -> None:
        self._values[:] = values

    _mesa_data = _data = property(lambda self: self._values, _write)  # its names in Mesa 3.3, and later


class WaterGrid(OrthogonalMooreGrid):
    """Has the property layers `habitat`, which is fixed, and with a stock of plankton `plankton` and `richness`."""

    def __init__(self, parameters: Parameters, random: Random) -> None:
        lattice, terrain = lattice_of(parameters.grid), terrain_of(parameters)
        super().__init__((lattice.height, lattice.width), torus=lattice.torus, random=random, cell_klass=Patch)
        copyreg.dispatch_table.pop(self.cell_klass, None)  # a Patch has its own way
        self._parameters, self.lattice = parameters, lattice
        self.crowds: dict[str, Crowd] = {}
        self.by_site: list[Any] = [None] * lattice.size
        """The cell at each site, if there is one."""
        for cell in self:
            cell.grid, cell.crowds, cell.site = self, self.crowds, site_at(lattice, *cell.coordinate)
            self.by_site[cell.site] = cell
            cell.is_water, cell.is_nursery = terrain.water.item(cell.coordinate), terrain.nursery.item(cell.coordinate)
        self.rows = [[self[row, column] for column in range(lattice.width)] for row in range(lattice.height)]
        self._link(ways_home(lattice, terrain._replace(nursery=terrain.water) if parameters.is_lake else terrain))

        habitat = np.select([~terrain.water, terrain.nursery & (not parameters.is_lake)], [LAND, NURSERY], OPEN_WATER)
        habitat.flags.writeable = False
        self.add_property_layer(_SharedLayer("habitat", habitat))
        sites = lattice.size * parameters.has_plankton_stock
        self.planes: dict[str, NDArray[Any]] = {"plankton": np.zeros(sites), "richness": np.zeros(sites, np.float32)}
        """Those layers by site."""
        for name, plane in self.planes.items() if sites else ():
            self.add_property_layer(_SharedLayer(name, as_grid(lattice, plane)))

    def _link(self, homeward: NDArray[np.uint8]) -> None:
        neighbours = np.full((self.lattice.size, len(DIRECTIONS)), NOWHERE, np.int32)
        for cell in self:
            around, home = enumerate(cell.connections.get(step) for step in DIRECTIONS), homeward.item(cell.site)
            cell.ways = [(direction, other) for direction, other in around if other is not None and other.is_water]
            cell.ways_home = [way for way in cell.ways if home >> way[0] & 1]
            neighbours[cell.site, : len(cell.ways)] = [other.site for _, other in cell.ways]
        self.crowds.update(prey=Crowd(neighbours), larva=Crowd(neighbours))

    def __reduce__(self) -> tuple[Any, ...]:
        """Be copied by building the cells anew, and then filling them."""
        layers = {name: layer.data for name, layer in self._mesa_property_layers.items() if name != "habitat"}
        held = [(cell.agents, cell.animal, cell.larva, cell.properties, getattr(cell, "__dict__", {})) for cell in self]
        return WaterGrid, (self._parameters, self.random), (layers, self.crowds, held)

    def __setstate__(self, state: Any) -> None:
        layers, crowds, held = state
        self.crowds.update(crowds)
        for name, values in layers.items():
            if name not in self._mesa_property_layers:
                self.add_property_layer(PropertyLayer.from_data(name, values))
            self._mesa_property_layers[name].data[:] = values
        for cell, (agents, animal, larva, properties, more) in zip(self, held, strict=True):
            cell.animal, cell.larva, cell.properties = animal, larva, properties
            getattr(cell, "__dict__", {}).update(more)
            for agent in agents:
                cell.add_agent(agent)


def shuffle(cells: Sequence[Patch], layer: str, seed: int, tick: int, die: Die) -> None:
    """Deal the occupants of one layer anew among `cells` (Fisher and Yates)."""
    occupants = [getattr(cell, layer) for cell in cells]
    for place, uniform in enumerate(uniform_for_each(seed, tick, die, np.arange(len(cells))).tolist()):
        partner = int(uniform * (place + 1))
        occupants[place], occupants[partner] = occupants[partner], occupants[place]
    for occupant in filter(None, occupants):
        occupant.cell = None
    for cell, occupant in zip(cells, occupants, strict=True):
        if occupant:
            occupant.move_to(cell)


class ClaimBoard:
    """Agents decide by filing claims on the patches of one layer, and each patch's highest ticket takes effect."""

    def __init__(self) -> None:
        self._leading: dict[Patch, tuple[int, Callable[[Patch], object]]] = {}

    def __bool__(self) -> bool:
        return bool(self._leading)

    def file(self, patch: Patch, offered: int, effect: Callable[[Patch], object]) -> None:
        if patch not in self._leading or offered > self._leading[patch][0]:
            self._leading[patch] = offered, effect

    def file_on_one_of(self, ways: list[Way], roll: Roll, fate: Fate, effect: Callable[[Patch], object]) -> None:
        """Claim the neighbour that the roll picks, if there is any."""
        if ways:
            direction, patch = ways[pick(roll, len(ways))]
            self.file(patch, ticket(fate, roll, direction), effect)

    def withdraw(self, patch: Patch) -> None:
        self._leading.pop(patch, None)

    def settle(self) -> None:
        leading, self._leading = self._leading, {}
        for patch, (_, effect) in leading.items():
            effect(patch)
