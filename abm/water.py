"""The Mesa grid, made from the habitat, and how it is stirred."""

import copyreg
from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np
from mesa.discrete_space import OrthogonalMooreGrid, PropertyLayer
from numpy.typing import NDArray

from abm.patch import Crowd, Patch
from ca.dice import Die, uniform_for_each
from ca.lattice import DIRECTIONS, NOWHERE, as_grid, lattice_of, site_at
from ca.parameters import Parameters
from ca.terrain import terrain_of, ways_home

LAND, OPEN_WATER, NURSERY = range(3)
"""The values of the habitat layer. A lake's nurseries are its streams, which are not on the grid."""


class SharedLayer(PropertyLayer):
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
        self.add_property_layer(SharedLayer("habitat", habitat))
        sites = lattice.size * parameters.has_plankton_stock
        self.planes: dict[str, NDArray[Any]] = {"plankton": np.zeros(sites), "richness": np.zeros(sites, np.float32)}
        """Those layers by site."""
        for name, plane in self.planes.items() if sites else ():
            self.add_property_layer(SharedLayer(name, as_grid(lattice, plane)))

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
