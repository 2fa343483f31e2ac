"""The Mesa model: a grid of patches, the order of the phases, and the books."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from mesa import DataCollector, Model
from numpy.typing import NDArray

from abm import control
from abm.agents import SPECIES, Lamprey, Organism, Parasite, Predator, Prey
from abm.claims import Claims
from abm.exchange import populate, world_of
from abm.lake import Lake
from abm.patch import Patch
from abm.water import build_grid, shuffle
from ca.automaton import Automaton, founded_world
from ca.books import PLANKTON_UNIT, entries_of
from ca.counts import books_of, counts_of
from ca.curves import feeding_level, mixed_loci, plankton_change
from ca.dice import Die, Roll, draw_one
from ca.errors import InputError
from ca.heredity import conceive_one, loci_in
from ca.lattice import as_grid
from ca.own.values import OwnValues
from ca.parameters import Parameters
from ca.parameters.rates import LOCAL, Rates, programmes_per_tick, rates_per_tick
from ca.terrain import terrain_of
from ca.world import World

Species = TypeVar("Species", bound=Organism)


class Ecosystem(Model):
    """Lampreys, prey, parasites and competitors on a grid. `datacollector` holds the counts of every step."""

    def __init__(
        self,
        parameters: Parameters,
        agents: Iterable[type[Organism]] = (),
        world: World | None = None,
        step: int = 0,
    ) -> None:
        """`agents` are subclasses that stand in for their species. A tracked `world` resumes a run at `step`."""
        super().__init__(rng=int(parameters.seed))
        self.parameters = parameters
        self.rates: Rates = rates_per_tick(parameters)
        self.species = _stand_ins(agents)
        self.dice_seed, self.tick = parameters.seed, step * parameters.substeps
        self.grid = build_grid(parameters, self.random)
        cells = sorted(self.grid.all_cells, key=lambda cell: cell.site)
        self.water = [cell for cell in cells if cell.is_water]
        self.nurseries = [cell for cell in cells if cell.is_nursery and parameters.larvae.on]
        self.water_claims, self.sediment_claims = Claims(), Claims()
        self.entries = entries_of(parameters)
        self.ledger: Counter[str] = Counter()
        self._prey_share = 0.0
        self._rows_from_kernel: Iterator[NDArray[np.int64]] = iter(())

        world = founded_world(parameters, tracked=True) if world is None else world
        self.plankton, self.richness, self._lattice = world.plankton.copy(), world.richness.copy(), world.lattice
        self.lake = Lake(self, world) if parameters.is_lake else None
        self._adopt()
        populate(self, world)
        self.row = self.census()
        """The latest step's row of the record, with `entries` as its columns."""
        self.counts = self._counts_of(self.row, step)
        """And its row of the counts."""
        self.datacollector = DataCollector({name: partial(_count, name) for name in self.counts})
        self.datacollector.collect(self)

    @property
    def current_step(self) -> int:
        return self.tick // self.parameters.substeps

    def step(self) -> None:
        row = next(self._rows_from_kernel, None)
        if row is None:
            self.ledger.clear()
            if self.parameters is not self._adopted or self.current_step + 1 >= self._turn:
                self._adopt()
            for _ in range(self.parameters.substeps):
                self.live()
            self.row = self.census() + np.array([self.ledger[name] for name in self.entries], np.int64)
        else:
            self.row = row
        self.counts = self._counts_of(self.row, self.counts["step"] + 1)
        self.datacollector.collect(self)

    def live(self) -> None:
        """One tick: everyone decides, the claims take effect, and then those who swim do."""
        if self.lake:
            self.lake.open_tick()
        if self.parameters.grid.mixing:
            self.stir()
        self._prey_share = sum(isinstance(cell.animal, Prey) for cell in self.water) / len(self.water)
        control.campaign(self)
        self.agents.do("step")
        if self.rates.plankton.on:
            self.regrow_plankton()
        self.water_claims.settle()
        self.sediment_claims.settle()
        if self.lake:
            self.lake.let_in()
            self.lake.close_tick()
        if self.rates.adults.on or self.rates.competitor.on:
            self.agents.select(agent_type=Predator).do("swim")
            self.water_claims.settle()
        self.tick += 1

    def advance(self, steps: int) -> None:
        """Do what `steps` calls of `step` would, on the kernel. Survivors remain the same objects."""
        if changed := self._subclassed():
            raise InputError(f"the kernel cannot run the rules of {', '.join(changed)}: call step() instead.")
        automaton = Automaton(self.parameters, world_of(self), self.current_step)
        self._rows_from_kernel = iter(automaton.advance(steps))
        self.tick += steps * self.parameters.substeps
        populate(self, automaton.world)
        for _ in range(steps):
            self.step()  # so that Mesa's own clock keeps up

    def stir(self) -> None:
        shuffle(self.water, "animal", self.dice_seed, self.tick, Die.STIR)
        if not self.lake:  # whose larvae keep to their streams
            shuffle(self.nurseries, "larva", self.dice_seed, self.tick, Die.STIR_SEDIMENT)

    def regrow_plankton(self) -> None:
        larvae, prey = np.zeros((2, self.plankton.size))
        larvae[[cell.site for cell in self.water if cell.larva]] = 1
        prey[[cell.site for cell in self.water if isinstance(cell.animal, Prey)]] = 1
        self.plankton += plankton_change(self.rates.plankton, self.plankton, self.richness, larvae, prey)

    def census(self) -> NDArray[np.int64]:
        """Return a row of the record for the agents as they stand, with no flows."""
        stocks = Counter(agent.population for agent in self.agents)
        stocks["plankton"] = int((self.plankton * PLANKTON_UNIT).astype(np.int64).sum())
        if self.rates.genes.on:
            adults = (cell.animal for cell in self.water if isinstance(cell.animal, Lamprey))
            stocks["heterozygosity"] = sum(mixed_loci(adult.genes).bit_count() for adult in adults)
        if self.rates.traits:
            bearers = ("males", "females", "larvae")
            heritage = np.array([agent.heritage for agent in self.agents if agent.population in bearers], np.int64)
            for name, trait in zip(self.parameters.traits, self.own.traits, strict=True):
                homozygous, heterozygous = (int(loci.sum()) for loci in loci_in(trait, heritage))
                stocks[f"{name}_alleles"], stocks[f"{name}_homozygous_loci"] = 2 * homozygous + heterozygous, homozygous
        return np.array([stocks[name] for name in self.entries])

    def _adopt(self) -> None:
        """Take on the values that are in force during the coming step."""
        self._adopted, step = self.parameters, self.current_step + 1
        self.in_force, self._turn = self.parameters.at(step), self.parameters.next_turn(step)
        self.rates.__dict__.update(vars(rates_per_tick(self.parameters, step)))  # in place, since the agents share them
        self.programmes, self.own = programmes_per_tick(self.in_force), OwnValues(self.in_force, self.parameters)
        if self.rates.plankton.on:
            as_grid(self._lattice, self.richness)[:] = terrain_of(self.in_force).richness

    def _counts_of(self, row: NDArray[np.int64], step: int) -> dict[str, Any]:
        books = books_of(self.parameters, row, step, len(self.water))
        return {name: np.asarray(value).item() for name, value in counts_of(self.parameters, books).items()}

    def _subclassed(self) -> list[str]:
        """Name the classes whose behaviour may differ from the kernel's."""
        agents = {*self.species.values(), *(type(agent) for agent in self.agents)} - set(SPECIES)
        rules = [name for name, member in vars(Ecosystem).items() if callable(member) and name != "__init__"]
        overrides = any(getattr(type(self), name) is not getattr(Ecosystem, name) for name in rules)
        return sorted(kind.__name__ for kind in agents) + ([type(self).__name__] if overrides else [])

    # What agents ask of the model.

    def create(self, species: type[Species], cell: Patch, *args: Any, **traits: Any) -> Species:
        return self.species[species](self, cell, *args, **traits)

    def book(self, *name: str) -> None:
        self.ledger["_".join(name)] += 1

    def draw(self, die: int, cell: Patch, attempt: int = 0) -> Roll:
        return Roll(cell.site, *draw_one(self.dice_seed, self.tick, int(die), cell.site, attempt))

    def conceive(self, die: Die, cell: Patch, mother: int, father: int) -> int:
        """Return the heritage of the young one that a cell would get from these parents, or NOT_VIABLE."""
        if not self.rates.traits:
            return 0
        return conceive_one(self.own.traits, self.dice_seed, self.tick, int(die), cell.site, mother, father)

    def infect(self, cell: Patch) -> None:
        self.create(Parasite, cell)
        self.book("parasites", "born")

    def choose_sex(self, die: Die, cell: Patch, male_chance: float) -> str:
        return "male" if self.draw(die, cell).luck < male_chance else "female"

    def food_at(self, cell: Patch) -> float:
        """Return how well a grazer feeds here. Without plankton, all feed fully."""
        return feeding_level(self.rates.plankton, self.plankton.item(cell.site)) if self.rates.plankton.on else 1.0

    def prey_share_at(self, cell: Patch) -> float:
        """Return the share of prey that the sex curve reads: among the neighbours, or in all the water."""
        if self.rates.sex.food == LOCAL:
            return len(cell.ways_to(Prey)) / max(1, len(cell.ways))
        return self._prey_share

    def window(self, centre: Patch, reach: int) -> Iterator[tuple[int, Patch]]:
        """Yield the square of cells within `reach`, row by row, each with its place in the square."""
        (row, column), (height, width) = centre.coordinate, self.grid.dimensions
        span = range(-reach, reach + 1)
        for offset, (y, x) in enumerate((row + down, column + right) for down in span for right in span):
            if self.grid.torus or (0 <= y < height and 0 <= x < width):
                yield offset, self.grid[y % height, x % width]


def _stand_ins(agents: Iterable[type[Organism]]) -> dict[type[Organism], Any]:
    """Return, for each species, the class that plays it."""
    classes: dict[type[Organism], Any] = {species: species for species in SPECIES}
    for agent in agents:
        species = next((kind for kind in SPECIES if isinstance(agent, type) and issubclass(agent, kind)), None)
        if species is None:
            raise InputError(f"{agent!r} is not a subclass of {', '.join(kind.__name__ for kind in SPECIES)}.")
        if classes[species] is not species:
            raise InputError(f"{classes[species].__name__} and {agent.__name__} both stand in for {species.__name__}.")
        classes[species] = agent
    return classes


def _count(name: str, model: Ecosystem) -> float:
    return model.counts[name]
