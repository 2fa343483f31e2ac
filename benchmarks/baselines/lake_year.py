"""What the two plain lakes share: the curves, and the run and the programme, which are worked out by stream."""

import numpy as np
import pandas as pd

from ca.lake.blocks import block_map_of

WEEKS = 52


def weekly_growth(setup, richness, density):
    """Return the share of the gap to full length that an average larva closes."""
    stock, half = setup.plankton.richness * richness, setup.plankton.half_saturation
    return setup.larvae.growth * stock * (1 + half) / (stock + half) * (1 - setup.larvae.crowding * density)


def male_chance(setup, length):
    larvae = setup.larvae
    usual = (larvae.reference_max_length - larvae.hatch_length) * -np.expm1(-larvae.reference_growth * larvae.sex_age)
    return 1 / (1 + np.exp(setup.sex.steepness * ((length - larvae.hatch_length) / usual - setup.sex.midpoint)))


def transforming_chance(setup, length):
    odds = np.exp(setup.metamorphosis.steepness * (length - setup.metamorphosis.length))
    return 1 - (1 + odds) ** (-1 / setup.calendar.transforming_weeks)


class Streams:
    """Each stream has to be a cell or more. Numbers of animals go in as agents."""

    def __init__(self, setup, rng):
        self.setup, self.rng, self.programme = setup, rng, setup.control["programme"]
        self.water, self.mouths, self.cells = block_map_of(setup)[:3]
        self.spread = max(2, round(setup.streams.spread * np.sqrt(self.water.sum())))
        self.capacity, self.richness = np.array([(row.larvae, row.richness) for row in setup.streams.table]).T
        self.cost = setup.streams.fixed_cost + setup.streams.cost_per_larva * self.capacity
        self.purse, self.begun, self.runs = 0.0, np.zeros(len(self.cells)), []

    def stocking(self, year, males, females, larvae):
        """Return the chance that a free cell of each stream gets a larva from this year's run."""
        spawning, scale = self.setup.spawning, self.setup.scale
        invaders = round(max(spawning.invaders * self.capacity.sum() / 1e6, 20) / 2) * (year < spawning.invasion_years)
        run = males * scale + invaders, females * scale + invaders
        self.runs.append(run)
        size = self.capacity / self.capacity.sum()
        draw = (1 - spawning.smell) * size + spawning.smell * (larvae / larvae.sum() if larvae.any() else size)
        fathers, mothers = (self.rng.multinomial(animals, draw) for animals in run)
        good_year = self.rng.lognormal(0, np.sqrt(spawning.variance), len(draw))
        young = np.minimum(mothers, spawning.mates * fathers) * spawning.hatchlings * good_year
        return -np.expm1(-young / (self.cells * scale))

    def treatments(self, year, large_larvae):
        """Yield a stream, the first and last share of it that is treated, and the kill, until the money is spent."""
        programme = self.programme
        if not programme.on or self.setup.calendar.first_year + year < programme.first_year:
            return
        self.purse += programme.budget
        error = self.rng.lognormal(0, np.sqrt(np.log1p(programme.survey_error**2)), len(self.cost))
        worth = np.where(self.begun > 0, np.inf, large_larvae * error / self.cost)
        for stream in np.argsort(-worth)[: np.count_nonzero(worth)]:
            first, cost = self.begun[stream], self.cost[stream]
            last = min(first + self.purse / cost, 1.0)
            if last < 1 and not first and cost <= programme.budget:
                return  # it is saved for
            self.purse, self.begun[stream] = max(self.purse - (last - first) * cost, 0.0), last % 1
            yield stream, first, last, programme.strength + programme.variation * self.rng.uniform(-1, 1)
            if last < 1:
                return

    def years(self, weeks):
        """Make a table like `result.years` from one of each week's prey, larvae and wounds."""
        by_year, (males, females) = weeks.groupby(np.arange(len(weeks)) // WEEKS), np.array(self.runs, float).T
        prey, adults = by_year["prey"].mean(), pd.Series(males + females)
        columns = {"adults": adults, "male_share": males / adults, "marks": 100 * by_year["wounds"].sum() / prey}
        return pd.DataFrame(
            columns | {"prey": prey * self.setup.scale, "larvae": by_year["larvae"].last() * self.setup.scale}
        )
