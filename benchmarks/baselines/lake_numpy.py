"""The lake in vectorised NumPy: a flat grid of the water, a table of lampreys, and an array per attribute of larvae."""

import numpy as np
import pandas as pd

from benchmarks.baselines.lake_year import WEEKS, Streams, male_chance, transforming_chance, weekly_growth

LAND, VACANT, HOST, LAMPREY = range(4)
ADULT = np.dtype([("cell", int), ("emerged", int), ("male", bool), ("infected", bool)], align=True)


class Lake:
    def __init__(self, setup):
        self.setup, self.rng = setup, np.random.default_rng([setup.seed, 1])
        self.streams = streams = Streams(setup, self.rng)
        block_map = np.pad(streams.water, 1)
        self.shape, self.water, self.grid = (
            block_map.shape,
            np.flatnonzero(block_map),
            block_map.ravel().astype(np.int8),
        )
        self.grid[self.lucky(self.water, setup.start.prey)] = HOST
        self.around = np.array(
            [down * self.shape[1] + right for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]
        )
        self.adults = np.zeros(0, ADULT)

        self.stream = np.repeat(np.arange(len(streams.cells)), streams.cells)
        self.starts = np.cumsum(streams.cells) - streams.cells
        place = np.arange(self.stream.size) - self.starts[self.stream] + 0.5
        self.along, self.in_reach = place / streams.cells[self.stream], place * 0.618034 % 1 < setup.streams.reach
        self.alive, self.male = np.zeros((2, place.size), bool)
        self.born, (self.length, self.vigour) = np.zeros(place.size, np.int32), np.zeros((2, place.size))

    def happens(self, count, chance):
        return self.rng.random(count) < chance

    def lucky(self, cells, chance):
        return cells[self.happens(cells.size, chance)]

    def beside(self, cells, wanted):
        """Choose one neighbour of each cell among those `wanted`, as [cell, direction], of which each has some."""
        return cells + self.around[(wanted * (1 - self.rng.random(wanted.shape))).argmax(axis=1)]

    def by_stream(self, larvae):
        return np.add.reduceat(larvae, self.starts, dtype=int)

    def step(self, tick):
        calendar, (year, week) = self.setup.calendar, divmod(tick, WEEKS)
        if week + 1 == calendar.treatment_week:
            self.treat(year)
        self.breed_hosts()
        wounds = self.feed(tick)
        self.sicken_and_die()
        free = np.flatnonzero(~self.alive) if week + 1 == calendar.spawning_week else None
        self.alive &= ~self.happens(self.alive.size, self.setup.larvae.death)
        if (week + 1 - calendar.transforming_week) % WEEKS < calendar.transforming_weeks:
            self.transform(tick)
        self.age_larvae(tick)
        if free is not None:
            self.spawn(tick, year, free)
        self.swim()
        return np.count_nonzero(self.grid == HOST), np.count_nonzero(self.alive), wounds

    def breed_hosts(self):
        hosts, prey = np.flatnonzero(self.grid == HOST), self.setup.prey
        young = self.rng.choice(self.water, self.rng.binomial(hosts.size, prey.breed))
        self.grid[young[self.grid[young] == VACANT]] = HOST
        self.grid[self.lucky(hosts, prey.death)] = VACANT

    def feed(self, tick):
        rules = self.setup.adults
        feeding = self.adults[tick - self.adults["emerged"] < rules.maturity]
        hosts = self.grid[feeding["cell"][:, None] + self.around] == HOST
        appetite, near = np.where(feeding["male"], rules.male_appetite, rules.female_appetite), hosts.sum(axis=1)
        chance = self.setup.lamprey.attack * appetite * (1 - rules.other_fish * (1 - near / 8)) * (near > 0)
        attacks = np.flatnonzero(self.happens(near.size, chance))
        kills = self.lucky(attacks, 1 - rules.host_survival)
        self.grid[self.beside(feeding["cell"][kills], hosts[kills])] = VACANT
        return attacks.size - kills.size

    def sicken_and_die(self):
        parasites, cells, infected = self.setup.parasites, self.adults["cell"], self.adults["infected"]
        count, clean = cells.size, np.zeros(self.grid.size, bool)
        dying = self.happens(count, self.setup.lamprey.death) | infected & self.happens(count, parasites.harm)
        clean[cells] = ~infected
        sources = self.lucky(cells[infected], parasites.spread)
        near = clean[sources[:, None] + self.around]
        clean[self.beside(sources, near)[near.any(axis=1)]] = False
        changes = self.happens(count, np.where(infected, parasites.death, parasites.reservoir))
        infected[:] = np.where(infected, ~changes, changes | ~clean[cells])
        self.remove(dying)

    def remove(self, leaving):
        self.grid[self.adults["cell"][leaving]] = VACANT
        self.adults = self.adults[~leaving]

    def swim(self):
        cells = self.adults["cell"]
        room = self.grid[cells[:, None] + self.around] == VACANT
        movers = self.lucky(np.flatnonzero(room.any(axis=1)), self.setup.adults.swim)
        targets, first = np.unique(self.beside(cells[movers], room[movers]), return_index=True)
        self.grid[cells[movers[first]]], self.grid[targets] = VACANT, LAMPREY
        cells[movers[first]] = targets

    def age_larvae(self, tick):
        larvae, weeks = self.setup.larvae, self.setup.calendar.growth_weeks
        due = np.flatnonzero(self.born == tick - larvae.sex_age)
        self.male[due] = self.happens(due.size, male_chance(self.setup, self.length[due]))
        if (tick + 1) % weeks == 0:
            growth = weekly_growth(self.setup, self.streams.richness, self.by_stream(self.alive) / self.streams.cells)
            self.length += self.vigour * (weeks * growth)[self.stream] * (larvae.max_length - self.length)

    def transform(self, tick):
        sexed, spread = np.flatnonzero(self.alive & (self.born < tick - self.setup.larvae.sex_age)), self.streams.spread
        leaving = self.lucky(sexed, transforming_chance(self.setup, self.length[sexed]))
        for _ in range(256):
            if not leaving.size:
                break
            away = self.rng.triangular(-spread, 0, spread, (leaving.size, 2)).round().astype(int)
            cells = np.ravel_multi_index(
                (self.streams.mouths[self.stream[leaving]] + 1 + away).T, self.shape, mode="clip"
            )
            cells, first = np.unique(cells, return_index=True)
            free = self.grid[cells] == VACANT
            entered, new = leaving[first[free]], np.zeros(free.sum(), ADULT)
            new["cell"], new["emerged"], new["male"] = cells[free], tick + 1, self.male[entered]
            self.adults, self.grid[cells[free]], self.alive[entered] = np.append(self.adults, new), LAMPREY, False
            leaving = leaving[self.alive[leaving]]

    def spawn(self, tick, year, free):
        ripe, larvae = tick - self.adults["emerged"] >= self.setup.adults.maturity, self.setup.larvae
        males = np.count_nonzero(self.adults["male"][ripe])
        chance = self.streams.stocking(year, males, ripe.sum() - males, self.by_stream(self.alive))
        self.remove(ripe)
        young = self.lucky(free, chance[self.stream[free]])
        self.alive[young], self.born[young], self.length[young] = True, tick + 1, larvae.hatch_length
        self.vigour[young] = 1 + larvae.variation * self.rng.uniform(-1, 1, young.size)

    def treat(self, year):
        large = self.by_stream(self.alive & (self.length > self.streams.programme.large_length))
        for stream, first, last, kill in self.streams.treatments(year, large):
            bed = slice(self.starts[stream], self.starts[stream] + self.streams.cells[stream])
            reached = self.in_reach[bed] & (first <= self.along[bed]) & (self.along[bed] < last)
            self.alive[bed] &= ~(reached & self.happens(reached.size, kill))


def run(scenario):
    lake = Lake(scenario)
    weeks = [lake.step(tick) for tick in range(scenario.steps)]
    return lake.streams.years(pd.DataFrame(weeks, columns=["prey", "larvae", "wounds"]))
