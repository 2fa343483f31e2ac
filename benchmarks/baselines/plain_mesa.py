"""An idiomatic Mesa model, with Mesa's own random numbers and neighbourhoods."""

import math

import numpy as np
from mesa import DataCollector, Model
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid


class Animal(CellAgent):
    def __init__(self, model, cell):
        super().__init__(model)
        self.cell = cell

    def neighbours(self, kind):
        return [agent for agent in self.cell.neighborhood.agents if isinstance(agent, kind)]

    def claim_room(self, claims):
        room = [cell for cell in self.cell.neighborhood if cell.is_empty]
        if room:
            claims.add(self.random.choice(room))


class Prey(Animal):
    def step(self):
        if self.random.random() < self.model.setup.prey.breed:
            self.claim_room(self.model.prey_claims)
        if self.random.random() < self.model.setup.prey.death:
            self.model.dying.add(self)


class Lamprey(Animal):
    def step(self):
        if self.random.random() < self.model.setup.lamprey.attack and (prey := self.neighbours(Prey)):
            self.model.dying.add(self.random.choice(prey))
        if self.random.random() < self.model.setup.lamprey.death:
            self.model.dying.add(self)


class Male(Lamprey):
    pass


class Female(Lamprey):
    def step(self):
        super().step()
        if self.random.random() < self.model.setup.lamprey.spawn and self.neighbours(Male):
            self.claim_room(self.model.lamprey_claims)


class Lake(Model):
    def __init__(self, setup):
        super().__init__(rng=setup.seed)
        self.setup = setup
        self.grid = OrthogonalMooreGrid((setup.grid.height, setup.grid.width), torus=True, random=self.random)
        shares = (setup.start.prey, setup.start.males, setup.start.females)
        for cell in self.grid.all_cells:
            if kind := self.random.choices((Prey, Male, Female, None), (*shares, max(0, 1 - sum(shares))))[0]:
                kind(self, cell)
        counters = {kind.__name__: lambda model, kind=kind: model.count(kind) for kind in (Prey, Male, Female)}
        self.datacollector = DataCollector(counters)
        self.datacollector.collect(self)

    def count(self, kind):
        return len(self.agents_by_type[kind])

    def step(self):
        sex, food = self.setup.sex, self.count(Prey) / self.setup.cells
        male_chance = 1 / (1 + math.exp(sex.steepness * (food - sex.midpoint)))
        self.dying, self.prey_claims, self.lamprey_claims = set(), set(), set()
        self.agents.do("step")
        for agent in self.dying:
            agent.remove()
        for cell in self.prey_claims - self.lamprey_claims:
            Prey(self, cell)
        for cell in sorted(self.lamprey_claims, key=lambda cell: cell.coordinate):
            (Male if self.random.random() < male_chance else Female)(self, cell)
        self.datacollector.collect(self)


def run(scenario):
    lake = Lake(scenario)
    for _ in range(scenario.steps):
        lake.step()
    return np.array(lake.datacollector.get_model_vars_dataframe())
