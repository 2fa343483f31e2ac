"""The rules that the preset `ecosystem` uses, as an idiomatic Mesa model with Mesa's own random numbers.

It is written to be quick where that is natural: it rolls before it looks around, keeps the plankton in arrays, and
looks for a mate among the ripe males and not in every cell.
"""

import math
from itertools import product

import numpy as np
from mesa import DataCollector, Model
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

LOCI = 30
ALL_LOCI = 2**LOCI - 1
STEPS_PER_YEAR = 52


class Organism(CellAgent):
    def __init__(self, model, cell):
        super().__init__(model)
        self.cell = cell

    def happens(self, chance):
        return self.random.random() < chance

    def neighbours(self, kind):
        return [agent for agent in self.cell.neighborhood.agents if isinstance(agent, kind)]

    def claim_room(self, claims):
        if room := [cell for cell in self.model.around[self.cell] if cell.is_empty]:
            rival = claims.setdefault(cell := self.random.choice(room), self)
            if rival is not self and self.happens(0.5):
                claims[cell] = self


class Prey(Organism):
    name = "prey"

    def step(self):
        prey, roll = self.model.setup.prey, self.random.random()
        if roll < prey.breed:
            crowding = 1 - prey.crowding * sum(other.name == "prey" for other in self.neighbours(Prey)) / 8
            if roll < prey.breed * self.model.food[self.cell.coordinate] * crowding:
                self.claim_room(self.model.cradles)
        if self.happens(prey.death):
            self.model.dying.add(self)

    def bear(self, cell):
        Prey(self.model, cell)


class Adult(Organism):
    name = "lamprey"

    def __init__(self, model, cell, male, genes):
        super().__init__(model, cell)
        self.male, self.genes, self.age, self.hungry, self.infected = male, genes, 0, True, False

    @property
    def ripe(self):
        return self.age >= self.model.setup.adults.maturity

    def step(self):
        setup = self.model.setup
        if self.happens(setup.lamprey.death) or (self.hungry and self.happens(setup.adults.starve)):
            self.model.dying.add(self)
        self.hungry = self.hungry or self.happens(setup.adults.hunger)
        if not self.ripe:
            self.attack()
        elif not self.male and self.happens(setup.lamprey.spawn):
            self.spawn()
        if self.infected:
            self.suffer_parasite()
        self.age += 1

    def attack(self):
        adults = self.model.setup.adults
        appetite = adults.male_appetite if self.male else adults.female_appetite
        if self.happens(self.model.setup.lamprey.attack * appetite) and (prey := self.neighbours(Prey)):
            self.hungry = False
            if not self.happens(adults.host_survival):
                self.model.dying.add(self.random.choice(prey))

    def spawn(self):
        model, larvae = self.model, self.model.setup.larvae
        if suitors := [male for male in model.ripe_males if self.is_near(male)]:
            mate, (row, column) = self.random.choice(suitors), self.cell.coordinate
            model.dying |= {self, mate}
            for down, right in product(range(-larvae.drift, larvae.drift + 1), repeat=2):
                place = (row + down) % model.height, (column + right) % model.width
                if not model.burrows[place] and self.happens(larvae.settle):
                    model.eggs[place] = self.gamete() | mate.gamete() << LOCI

    def is_near(self, other):
        (row, column), (its_row, its_column) = self.cell.coordinate, other.cell.coordinate
        reach, model = self.model.setup.adults.mate_range, self.model
        rows, columns = (row - its_row + reach) % model.height, (column - its_column + reach) % model.width
        return max(rows, columns) <= 2 * reach

    def gamete(self):
        coins = self.random.getrandbits(LOCI)
        return (self.genes & coins | self.genes >> LOCI & ~coins) & ALL_LOCI

    def suffer_parasite(self):
        parasites = self.model.setup.parasites
        if self.happens(parasites.spread) and (clean := [one for one in self.neighbours(Adult) if not one.infected]):
            self.model.infections[self.random.choice(clean)] = True
        if self.happens(parasites.harm):
            self.model.dying.add(self)
        if self.happens(parasites.death):
            self.model.infections[self] = False

    def swim(self):
        if self.happens(self.model.setup.adults.swim):
            self.claim_room(self.model.moves)


class Larva(Organism):
    """It is not in the grid's cell, which holds those in the water."""

    def __init__(self, model, place, genes):
        super().__init__(model, None)
        larvae = model.setup.larvae
        self.place, self.genes, self.age, self.male, self.length = place, genes, 0, None, larvae.hatch_length
        self.vigour = 1 + larvae.variation * self.random.uniform(-1, 1)
        model.burrows[place] = True

    def step(self):
        model, curve = self.model, self.model.setup.metamorphosis
        if self.happens(model.setup.larvae.death):
            model.dying.add(self)
        if self.male is not None:
            yearly_survival = 1 / (1 + math.exp(curve.steepness * (self.length - curve.length)))
            if self.happens(1 - yearly_survival ** (1 / STEPS_PER_YEAR)):
                self.claim_water()
        self.grow(model.growth[self.place])

    def claim_water(self):
        if room := [cell for cell in self.model.around[self.model.grid[self.place]] if cell.is_empty]:
            self.model.emerging[self.random.choice(room)] = self

    def grow(self, rate):
        larvae, sex = self.model.setup.larvae, self.model.setup.sex
        if self.age == larvae.sex_age:
            usual = (larvae.reference_max_length - larvae.hatch_length) * -math.expm1(
                -larvae.reference_growth * larvae.sex_age
            )
            growth = (self.length - larvae.hatch_length) / usual
            self.male = self.happens(1 / (1 + math.exp(sex.steepness * (growth - sex.midpoint))))
        self.length += self.vigour * rate * (larvae.max_length - self.length)
        self.age += 1

    def remove(self):
        self.model.burrows[self.place] = False
        super().remove()


class Ecosystem(Model):
    def __init__(self, setup):
        super().__init__(rng=setup.seed)
        self.setup, self.height, self.width = setup, setup.grid.height, setup.grid.width
        self.grid = OrthogonalMooreGrid((self.height, self.width), torus=True, random=self.random)
        self.around = {cell: list(cell.neighborhood) for cell in self.grid.all_cells}
        self.plankton = np.full((self.height, self.width), setup.plankton.richness)
        self.burrows = np.zeros((self.height, self.width), bool)
        for cell in self.grid.all_cells:
            self.found(cell)
        self.datacollector = DataCollector(self.reporters())
        self.datacollector.collect(self)

    def reporters(self):
        return {
            "prey": lambda model: len(model.agents_by_type[Prey]),
            "males": lambda model: sum(adult.male for adult in model.adults),
            "females": lambda model: sum(not adult.male for adult in model.adults),
            "larvae": lambda model: len(model.agents_by_type[Larva]),
            "parasites": lambda model: sum(adult.infected for adult in model.adults),
            "heterozygosity": Ecosystem.heterozygosity,
        }

    @property
    def adults(self):
        return self.agents_by_type[Adult]

    def heterozygosity(self):
        mixed = [((adult.genes ^ adult.genes >> LOCI) & ALL_LOCI).bit_count() for adult in self.adults]
        return sum(mixed) / max(1, LOCI * len(mixed))

    def found(self, cell):
        setup, start, roll = self.setup, self.setup.start, self.random.random()
        if roll < start.prey:
            Prey(self, cell)
        elif roll < start.prey + start.males + start.females:
            adult = Adult(self, cell, roll < start.prey + start.males, self.random.getrandbits(2 * LOCI))
            adult.age, adult.hungry = int(self.random.uniform(0, 1.25 * setup.adults.maturity)), False
            adult.infected = self.random.random() < setup.parasites.start
        if self.random.random() < setup.larvae.start:
            larva = Larva(self, cell.coordinate, self.random.getrandbits(2 * LOCI))
            for _ in range(self.random.randrange(setup.larvae.start_age)):
                larva.grow(setup.larvae.growth)

    def step(self):
        self.dying, self.cradles, self.emerging, self.eggs, self.infections, self.moves = set(), {}, {}, {}, {}, {}
        self.ripe_males = [adult for adult in self.adults if adult.male and adult.ripe]
        self.graze()
        self.agents.do("step")
        for host, infected in self.infections.items():
            host.infected = infected
        for cell, larva in self.emerging.items():
            Adult(self, cell, larva.male, larva.genes)
        for agent in sorted(self.dying | set(self.emerging.values()), key=lambda agent: agent.unique_id):
            agent.remove()
        for cell, mother in self.births().items():
            if cell.is_empty:
                mother.bear(cell)
        for place, genes in self.eggs.items():
            Larva(self, place, genes)
        self.swim()
        self.datacollector.collect(self)

    def births(self):
        return self.cradles

    def swim(self):
        self.adults.do("swim")
        for cell, animal in self.moves.items():
            animal.cell = cell

    def grazers(self):
        return self.agents_by_type[Prey]

    def graze(self):
        """Work out what each cell offers in this step, and then what is left of its plankton."""
        plankton, larvae, stock = self.setup.plankton, self.setup.larvae, self.plankton
        self.food = stock * (1 + plankton.half_saturation) / (stock + plankton.half_saturation)
        crowd = sum(np.roll(self.burrows, shift, (0, 1)) for shift in product((-1, 0, 1), repeat=2) if any(shift))
        self.growth = larvae.growth * self.food * (1 - larvae.crowding * crowd / 8)
        grazing = plankton.larval_grazing * self.burrows
        for prey in self.grazers():
            grazing[prey.cell.coordinate] += plankton.prey_grazing
        self.plankton = stock + plankton.regrow * (plankton.richness - stock) - grazing * stock
