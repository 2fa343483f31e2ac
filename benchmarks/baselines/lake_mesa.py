"""The lake as an idiomatic Mesa model. Larvae belong to a stream and need no grid, and everyone acts in turn."""

import numpy as np
from mesa import Agent, DataCollector, Model
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

from benchmarks.baselines.lake_year import WEEKS, Streams, male_chance, transforming_chance, weekly_growth


class Host(CellAgent):
    def __init__(self, model, cell):
        super().__init__(model)
        self.cell = cell

    def step(self):
        prey = self.model.setup.prey
        if self.random.random() < prey.breed and (cell := self.random.choice(self.model.water)).is_empty:
            Host(self.model, cell)
        if self.random.random() < prey.death:
            self.remove()


class Lamprey(CellAgent):
    def __init__(self, model, cell, male):
        super().__init__(model)
        self.cell, self.male, self.infected, self.emerged = cell, male, False, model.tick + 1

    @property
    def ripe(self):
        return self.model.tick - self.emerged >= self.model.setup.adults.maturity

    def neighbours(self, kind):
        return [agent for agent in self.cell.neighborhood.agents if isinstance(agent, kind)]

    def step(self):
        setup, random = self.model.setup, self.random.random
        if not self.ripe:
            self.feed(setup.adults)
        if random() < setup.lamprey.death or (self.infected and random() < setup.parasites.harm):
            self.remove()
        elif self.infected:
            clean = [other for other in self.neighbours(Lamprey) if not other.infected]
            if clean and random() < setup.parasites.spread:
                self.random.choice(clean).infected = True
            self.infected = random() >= setup.parasites.death
        else:
            self.infected = random() < setup.parasites.reservoir

    def feed(self, adults):
        hosts, appetite = self.neighbours(Host), adults.male_appetite if self.male else adults.female_appetite
        on_hosts = 1 - adults.other_fish * (1 - len(hosts) / 8)
        if hosts and self.random.random() < self.model.setup.lamprey.attack * appetite * on_hosts:
            if self.random.random() < adults.host_survival:
                self.model.wounds += 1
            else:
                self.random.choice(hosts).remove()

    def swim(self):
        if self.random.random() < self.model.setup.adults.swim:
            room = [cell for cell in self.cell.neighborhood if self.model.is_vacant(cell.coordinate)]
            self.cell = self.random.choice(room) if room else self.cell


class Larva(Agent):
    def __init__(self, model, stream, place):
        super().__init__(model)
        self.stream, self.place, self.age, self.male = stream, place, 0, None
        self.length = model.setup.larvae.hatch_length
        self.vigour = 1 + model.setup.larvae.variation * self.random.uniform(-1, 1)
        model.beds[stream][place] = self

    def remove(self):
        del self.model.beds[self.stream][self.place]
        super().remove()

    def step(self):
        model, larvae = self.model, self.model.setup.larvae
        if self.random.random() < larvae.death:
            self.remove()
            return
        if self.age == larvae.sex_age:
            self.male = self.random.random() < male_chance(model.setup, self.length)
        elif model.transforming and self.male is not None:
            self.transform()
        if model.growth:
            self.length += self.vigour * model.growth[self.stream] * (larvae.max_length - self.length)
        self.age += 1

    def transform(self):
        model, spread = self.model, self.model.streams.spread
        if self.random.random() < transforming_chance(model.setup, self.length):
            for _ in range(256):
                spot = tuple(round(at + self.random.triangular(-spread, spread)) for at in model.mouths[self.stream])
                if model.is_vacant(spot):
                    Lamprey(model, model.grid[spot], self.male)
                    self.remove()
                    return


class Lake(Model):
    def __init__(self, setup):
        super().__init__(rng=setup.seed)
        self.setup, self.streams, self.tick = setup, Streams(setup, self.rng), 0
        self.grid = OrthogonalMooreGrid(self.streams.water.shape, random=self.random)
        self.water = [cell for cell in self.grid.all_cells if self.streams.water[cell.coordinate]]
        self.wet, self.mouths = {cell.coordinate for cell in self.water}, self.streams.mouths.tolist()
        self.beds = [{} for _ in self.mouths]
        for cell in self.water:
            if self.random.random() < setup.start.prey:
                Host(self, cell)
        counters = {"prey": lambda lake: len(lake.all(Host)), "larvae": lambda lake: len(lake.all(Larva))}
        self.datacollector = DataCollector(counters | {"wounds": "wounds"})

    def all(self, kind):
        return self.agents_by_type.get(kind) or self.agents.select(at_most=0)

    def is_vacant(self, spot):
        return spot in self.wet and self.grid[spot].is_empty

    def step(self):
        calendar, (year, week) = self.setup.calendar, divmod(self.tick, WEEKS)
        larvae = np.array([len(bed) for bed in self.beds])
        growth = calendar.growth_weeks * weekly_growth(self.setup, self.streams.richness, larvae / self.streams.cells)
        self.growth = None if (self.tick + 1) % calendar.growth_weeks else growth.tolist()
        self.transforming = (week + 1 - calendar.transforming_week) % WEEKS < calendar.transforming_weeks
        self.wounds = 0
        if week + 1 == calendar.treatment_week:
            self.treat(year)
        self.all(Host).do("step")
        self.all(Lamprey).shuffle_do("step")
        self.all(Larva).do("step")
        if week + 1 == calendar.spawning_week:
            self.spawn(year, larvae)
        self.all(Lamprey).shuffle_do("swim")
        self.datacollector.collect(self)
        self.tick += 1

    def spawn(self, year, larvae):
        run = self.all(Lamprey).select(lambda lamprey: lamprey.ripe)
        males = sum(run.get("male"))
        for stream, chance in enumerate(self.streams.stocking(year, males, len(run) - males, larvae)):
            for place in range(self.streams.cells[stream]):
                if place not in self.beds[stream] and self.random.random() < chance:
                    Larva(self, stream, place)
        run.do("remove")

    def treat(self, year):
        long = self.streams.programme.large_length
        large = np.array([sum(larva.length > long for larva in bed.values()) for bed in self.beds])
        for stream, first, last, kill in self.streams.treatments(year, large):
            for place, larva in list(self.beds[stream].items()):
                in_reach = (place + 0.5) * 0.618034 % 1 < self.setup.streams.reach
                if first <= place / self.streams.cells[stream] < last and in_reach and self.random.random() < kill:
                    larva.remove()


def run(scenario):
    lake = Lake(scenario)
    for _ in range(scenario.steps):
        lake.step()
    return lake.streams.years(lake.datacollector.get_model_vars_dataframe())
