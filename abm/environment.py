"""What agents ask of the model: its grid, its clock, its dice, its books and a lake's streams."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np
from mesa import Model
from numpy.typing import NDArray

from abm.grid import ClaimBoard, Occupant, Patch, WaterGrid
from abm.individual import AgentValues
from ca.curves import feeding_level, is_in_reach
from ca.dice import Die, Roll, draw_one, roll_one
from ca.heredity import conceive_one
from ca.lake.blocks import STREAM_FLOWS, Orders, place_in_block
from ca.lives import Diary
from ca.machine.compiling import entry_point
from ca.parameters import Parameters
from ca.parameters.rates import LOCAL, Rates, rates_per_tick
from ca.parameters.species import Member
from ca.world import BY_HAND, World, tag_of

Kind = TypeVar("Kind", bound=Occupant)


class Dice(dict[int, tuple[Any, Any]]):
    """`dice[die]` is every site's uniform number and spare bits in one tick, rolled when someone first asks."""

    def __init__(self, seed: int, tick: int, sites: int) -> None:
        self._seed, self._tick, self._sites = seed, tick, sites

    def __missing__(self, die: int) -> tuple[Any, Any]:
        uniform, spare = np.empty(self._sites), np.empty(self._sites, np.int64)
        _roll_each(self._seed, self._tick, int(die), uniform, spare)
        return self.setdefault(die, (uniform.data, spare.data))  # whose items are Python's numbers, and quick to get

    def __reduce__(self) -> tuple[Any, ...]:
        return Dice, (self._seed, self._tick, self._sites)


@entry_point
def _roll_each(seed: int, tick: int, die: int, uniform: Any, spare: Any) -> None:
    for site in range(len(uniform)):
        uniform[site], spare[site] = roll_one(seed, tick, die, site)


class LakeBeds:
    """Where a lake's streams lie, what is ordered for them, and where young prey drift.

    `LakeAgents` keeps it up to date in each tick.
    """

    def __init__(self, world: World, water: list[Patch]) -> None:
        assert world.annual_log is not None
        self.water, self.lattice, self.beds, self.annual_log = water, world.lattice, world.beds, world.annual_log
        self.orders: Orders | None = None
        self.leaving: list[Occupant] = []
        """The larvae that have transformed in this tick."""
        self._flows = np.zeros((self.beds.block_count, len(STREAM_FLOWS)), np.int64)
        self._current = 0

    def kill_at(self, cell: Patch) -> float:
        """Return the chance that lampricide kills a susceptible larva in this cell and tick."""
        if not self.orders:
            return 0.0
        order = self._order_for(cell, self.orders)
        place, along = place_in_block(self.lattice, self.beds, cell.site)
        is_treated = order["first"] <= along < order["last"] and is_in_reach(place, order["reach"])
        return float(order["kill"]) if is_treated else 0.0

    def _order_for(self, cell: Patch, orders: Orders) -> Any:
        return orders.blocks[self.beds.block_of[cell.site]]

    def downstream_of(self, cell: Patch) -> Patch:
        """Return where a young prey from this cell lands. All of a tick's drift equally far through the water cells."""
        return self.water[(int(self.beds.water_rank[cell.site]) + self._current) % len(self.water)]

    def book(self, cell: Patch, flow: str) -> None:
        self._flows[self.beds.block_of[cell.site], STREAM_FLOWS.index(flow)] += 1


class Environment(Model):
    """The part of the model that names no species. `Ecosystem` adds the agents, and steps them."""

    parameters: Parameters
    in_force: Parameters
    """The parameters with the values that hold during this step."""
    programmes: NDArray[np.void]
    individual_values: AgentValues
    lake: LakeBeds | None
    species: dict[Any, Any]
    """The class that plays each species: by its built-in class, or by its name if it is declared."""
    web: dict[str, Member]
    """The declared species, with the values that hold during this step."""
    helpers: dict[str, list[Member]]
    """Those of them that help each animal."""
    eaten_by_lampreys: set[str]
    """And those that lampreys attack as they do the prey."""

    def __init__(self, parameters: Parameters, step: int) -> None:
        self._parameters = parameters
        super().__init__(rng=int(parameters.seed))
        self.rates: Rates = rates_per_tick(parameters)
        self.grid = WaterGrid(parameters, self.random)
        self.water = [cell for cell in self.grid if cell.is_water]
        self.nurseries = [cell for cell in self.grid if cell.is_nursery and parameters.larvae.on]
        self.plankton, self.richness = self.grid.planes["plankton"], self.grid.planes["richness"]
        self.water_claims, self.sediment_claims = ClaimBoard(), ClaimBoard()
        self.tick, self.is_in_tick, self.is_deciding = step * parameters.substeps, False, False
        self.ledger: Counter[str] = Counter()
        """The latest step's flows, and any since."""
        self.diary: Diary | None = None
        """If there is one, it is told whom each entry in the ledger is about."""
        self._prey_share = 0.0
        self._made_by_hand: Counter[int] = Counter()

    def _set_tick(self, tick: int) -> None:
        self._tick, self.dice = tick, Dice(self.dice_seed, tick, self.grid.lattice.size)

    tick = cast(int, property(attrgetter("_tick"), _set_tick, doc="Those that have passed. `dice` are the next one's."))

    @property
    def dice_seed(self) -> int:
        return self._parameters.seed

    @property
    def current_step(self) -> int:
        return self._tick // self._parameters.substeps

    def create(self, species: type[Kind], cell: Patch, *args: Any, **traits: Any) -> Kind:
        """Add an agent of the class that plays a species. One of a declared species needs its `name`."""
        kind = self.species.get(name := traits.pop("name", None), self.species[species])
        # A subclass that has its name already need not take one.
        named = {"name": name} if name and name != getattr(kind, "name", None) else {}
        return kind(self, cell, *args, **traits, **named)

    def new_id(self, origin: int, site: int) -> int:
        """Return the kernel's id for one that a claim brings into a cell, and for any other one that nobody has had."""
        tick = self.tick + self.is_in_tick
        if origin != BY_HAND and self.is_in_tick and not self.is_deciding:
            return tag_of(tick, origin, site)
        self._made_by_hand[tick] += 1
        return tag_of(tick, BY_HAND, self._made_by_hand[tick])

    def book(self, *name: str) -> None:
        self.ledger["_".join(name)] += 1

    def draw(self, die: int, cell: Patch, attempt: int = 0) -> Roll:
        return Roll(cell.site, *draw_one(self.dice_seed, self.tick, int(die), cell.site, attempt))

    def conceive(self, die: Die, cell: Patch, mother: int, father: int) -> int:
        """Return the heritage of the young one that a cell would get from these parents, or NOT_VIABLE."""
        if not self.rates.traits:
            return 0
        traits = self.individual_values.traits
        return conceive_one(traits, self.dice_seed, self.tick, int(die), cell.site, mother, father)

    def choose_sex(self, die: Die, cell: Patch, male_chance: float) -> str:
        return "male" if self.draw(die, cell).uniform < male_chance else "female"

    def food_at(self, cell: Patch) -> float:
        """Return how well a grazer feeds here. Without plankton, all feed fully."""
        return feeding_level(self.rates.plankton, self.plankton.item(cell.site)) if self.rates.plankton.on else 1.0

    def prey_share_at(self, cell: Patch) -> float:
        """Return the share of prey that the sex curve reads: among the neighbours, or in all the water."""
        if self.rates.sex.food == LOCAL:
            return cell.prey_neighbours / max(1, len(cell.ways))
        return self._prey_share

    def window(self, centre: Patch, reach: int) -> Iterator[tuple[int, Patch]]:
        """Yield the square of cells within `reach`, row by row, each with its place in the square."""
        (row, column), (height, width), torus = centre.coordinate, self.grid.dimensions, self.grid.torus
        square = product(range(row - reach, row + reach + 1), range(column - reach, column + reach + 1))
        rows = self.grid.rows
        for offset, (y, x) in enumerate(square):
            if torus or (0 <= y < height and 0 <= x < width):
                yield offset, rows[y % height][x % width]
