"""The keeper of a lake's year. Between ticks it counts, works out the run and the treatments, and gives orders."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ca.lake import run
from ca.lake.beds import ORDER, STREAM_FLOWS, Orders
from ca.lake.chart import Chart, chart_of
from ca.lake.journal import Journal, Page
from ca.lake.luck import Amounts, Luck
from ca.lake.programmes import Columns, Season, obstacles_in
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR


class Waters(Protocol):
    """What the keeper asks of an engine."""

    def larvae_by_block(self, longer_than: float = -1.0) -> NDArray[np.int64]: ...

    def spawners(self) -> NDArray[Any]:
        """Return the ripe adults, in the order of their sites, as `run.SPAWNER`s."""


class Keeper:
    def __init__(self, lake: Parameters, journal: Journal) -> None:
        self.journal, self.chart, self.streams = journal, chart_of(lake), Columns.of(lake.streams)
        self._scale, self._year = lake.scale, STEPS_PER_YEAR * lake.substeps
        weeks = lake.calendar.spawning_week, lake.calendar.treatment_week
        self._spawning, self._treatment = ((week - 1) * lake.substeps for week in weeks)
        self.inhabited, self._charted = np.ones(len(self.chart.sizes)), -1
        """The share of each block that has larvae, as of the last call of `before`, and that call's year."""

    @property
    def page(self) -> Page:
        return self.journal.pages[-1]

    def next_appointment(self, tick: int) -> int:
        """Return the next tick before which there is something to do."""
        return tick + min((moment - tick - 1) % self._year + 1 for moment in (0, self._spawning, self._treatment))

    def before(self, tick: int, lake: Parameters, waters: Waters) -> Orders | None:
        """Return the orders for a tick, if it has any. `lake` has the values that are in force."""
        year, moment = divmod(tick, self._year)
        while len(self.journal.pages) <= year:
            self.journal.turn_page(lake)
            self.page["open"] = obstacles_in(lake, self.streams, lake.calendar.first_year + year).open
        if year != self._charted:
            self.inhabited, self._charted = self.journal.inhabited(lake), year
        if moment not in (self._spawning, self._treatment):
            return None
        orders, luck = Orders(np.zeros(len(self.chart.sizes), ORDER)), Luck(lake.seed, year, len(self.streams.names))
        if moment == self._spawning:
            orders = self._spawn(lake, luck, waters, orders)
        if moment == self._treatment:
            self._treat(lake, luck, waters, orders)
        return orders

    def after(self, tick: int, flows: NDArray[np.int64], waters: Waters) -> None:
        """Book the agents' `flows`, as [block, flow], of the ticks that led up to this one."""
        for name, agents in zip(STREAM_FLOWS, flows.T, strict=True):
            # In whole agents of a block, so that the sum does not depend on where a run pauses.
            so_far = np.round(self.chart.by_block(self.page[name]) / self._scale)
            self.page[name] = self._in_animals(so_far + agents)
        if tick % self._year == 0:
            self.page["larvae"] = self._in_animals(waters.larvae_by_block())

    def _in_animals(self, agents: NDArray[Any]) -> Amounts:
        return self.chart.by_stream(agents * self._scale)

    def _spawn(self, lake: Parameters, luck: Luck, waters: Waters, orders: Orders) -> Orders:
        page, adults = self.page, np.concatenate([waters.spawners(), run.invaders_of(lake, luck.year)])
        fathers, mothers = adults[adults["male"]], adults[~adults["male"]]
        males, females = (round(sex["animals"].sum()) for sex in (fathers, mothers))
        broods = mothers["animals"] * run.fecundity(lake, mothers["hatchlings"], mothers["length"])

        obstacles = obstacles_in(lake, self.streams, lake.calendar.first_year + luck.year)
        room = self.streams.capacity * obstacles.open
        draw = run.attraction(lake, room, self._in_animals(waters.larvae_by_block()))
        page["spawners"], page["trapped"], page["fertile_females"] = run.spawn(
            lake, luck, males, females, draw, obstacles
        )
        page["males"], page["females"], page["good_year"] = males, females, run.good_years(lake, luck)
        page["open"], page["sterile_males"] = obstacles.open, obstacles.sterile_males
        page["cost"] += obstacles.cost

        young = page["fertile_females"] * page["good_year"] * (broods.sum() / (females or 1))
        orders.blocks["open"] = self.chart.mean_by_block(obstacles.open)
        places = self.chart.sizes * orders.blocks["open"] * self._scale
        orders.blocks["stocking"] = run.stocking_chance(self.chart.by_block(young), places)
        if not (lake.genes.on or lake.traits):
            return orders
        parents = run.parents_among(mothers, broods), run.parents_among(fathers, fathers["animals"])
        return orders._replace(mothers=len(mothers), fathers=len(fathers), parents=np.concatenate(parents))

    def _treat(self, lake: Parameters, luck: Luck, waters: Waters, orders: Orders) -> None:
        season = Season(lake, self.streams, self.journal, luck)
        season.carry_out(lambda length: self._in_animals(waters.larvae_by_block(length)))
        write_treatments(self.chart, self.streams.reach, self.page, orders.blocks)


def write_treatments(chart: Chart, reach: Amounts, page: Page, orders: NDArray[Any]) -> None:
    """Turn a year's treatments of streams into `ORDER`s for blocks. Streams that share a block share their kill."""
    alone = chart.share == 1
    kill = page["kill"] * np.where(alone, 1, reach * (page["last"] - page["first"]))
    orders["kill"], orders["reach"] = chart.mean_by_block(kill), chart.mean_by_block(np.where(alone, reach, 1))
    orders["first"] = chart.mean_by_block(np.where(alone, page["first"], 0))
    orders["last"] = chart.mean_by_block(np.where(alone, page["last"], 1))
