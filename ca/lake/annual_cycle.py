"""A lake's annual cycle. Between ticks it counts, works out the run and the treatments, and gives orders."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ca.curves import lake_year, level_step, next_anomaly, stocking_chance
from ca.dice import Die
from ca.errors import InputError
from ca.lake import run
from ca.lake.annual_log import AnnualLog, YearRow
from ca.lake.blocks import ORDER, STREAM_FLOWS, BlockMap, Orders, block_map_of
from ca.lake.control import Columns, Deployment, book_the_run, treat_streams
from ca.lake.run import Amounts, StreamRandom
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR


class LakeCensus(Protocol):
    """What the annual cycle asks of an engine."""

    def larvae_by_block(self, longer_than: float = -1.0) -> NDArray[np.int64]: ...

    def spawners(self) -> NDArray[Any]:
        """Return the ripe adults, in the order of their sites, as `run.SPAWNER`s."""


class AnnualCycle:
    def __init__(self, lake: Parameters, annual_log: AnnualLog) -> None:
        if lake.streams.new_habitat:
            raise InputError(
                "streams.new_habitat needs the cohort engine, since a grid's streams cannot grow. "
                'Add --engine cohort (engine="cohort" in Python).'
            )
        self.annual_log, self.block_map, self.streams = annual_log, block_map_of(lake), Columns.of(lake.streams)
        self._scale, self._year = lake.scale, STEPS_PER_YEAR * lake.substeps
        weeks = lake.calendar.spawning_week, lake.calendar.treatment_week
        self._spawning, self._treatment = ((week - 1) * lake.substeps for week in weeks)
        self.inhabited, self._inhabited_in = np.ones(len(self.block_map.sizes)), -1
        """The share of each block that has larvae, as of the last call of `before`, and that call's year."""

    @property
    def this_year(self) -> YearRow:
        return self.annual_log.rows[-1]

    def next_event(self, tick: int) -> int:
        """Return the next tick before which there is something to do."""
        return tick + min((moment - tick - 1) % self._year + 1 for moment in (0, self._spawning, self._treatment))

    def before(self, tick: int, lake: Parameters, census: LakeCensus) -> Orders | None:
        """Return the orders for a tick, if it has any. `lake` has the values that are in force."""
        year, moment = divmod(tick, self._year)
        while len(self.annual_log.rows) <= year:
            self.annual_log.begin_year(lake)
            self.this_year["open"] = self._deployment(lake, year).open
        if year != self._inhabited_in:
            self.inhabited, self._inhabited_in = self.annual_log.inhabited(lake), year
        if moment not in (self._spawning, self._treatment):
            return None
        orders = Orders(np.zeros(len(self.block_map.sizes), ORDER))
        random = StreamRandom(lake.seed, year, len(self.streams.names))
        if moment == self._spawning:
            orders = self._spawn(lake, random, census, orders)
        if moment == self._treatment:
            self._treat(lake, random, census, orders)
        return orders

    def after(self, tick: int, flows: NDArray[np.int64], census: LakeCensus) -> None:
        """Book the agents' `flows`, as [block, flow], of the ticks that led up to this one."""
        for name, agents in zip(STREAM_FLOWS, flows.T, strict=True):
            # In whole agents of a block, so that the sum does not depend on where a run pauses.
            so_far = np.round(self.block_map.by_block(self.this_year[name]) / self._scale)
            self.this_year[name] = self._in_animals(so_far + agents)
        if tick % self._year == 0:
            self.this_year["larvae"] = self._in_animals(census.larvae_by_block())

    def _deployment(self, lake: Parameters, year: int) -> Deployment:
        return Deployment(lake.stream_programmes, self.streams, lake.calendar.first_year + year)

    def _in_animals(self, agents: NDArray[Any]) -> Amounts:
        return self.block_map.by_stream(agents * self._scale)

    def _spawn(self, lake: Parameters, random: StreamRandom, census: LakeCensus, orders: Orders) -> Orders:
        this_year, adults = self.this_year, np.concatenate([census.spawners(), run.invaders_of(lake, random.year)])
        deviation = random.normal(Die.GOOD_YEAR, run.OF_THE_LAKE)[0]
        this_year["anomaly"] = next_anomaly(lake.spawning, random.year, this_year["anomaly"], deviation)
        this_year["level"] += level_step(lake, random.year) * deviation
        adults["animals"] *= lake_year(lake.spawning, this_year["anomaly"], this_year["level"])
        fathers, mothers = adults[adults["male"]], adults[~adults["male"]]
        males, females = (round(sex["animals"].sum()) for sex in (fathers, mothers))
        broods = mothers["animals"] * run.fecundity(lake, mothers["hatchlings"], mothers["length"])

        deployment = self._deployment(lake, random.year)
        room = self.streams.capacity * deployment.open
        draw = run.attraction(lake, room, self._in_animals(census.larvae_by_block()))
        this_year["males"], this_year["females"], this_year["good_year"] = males, females, run.good_years(lake, random)
        book_the_run(lake, random, this_year, draw, deployment)

        young = this_year["fertile_females"] * this_year["good_year"] * (broods.sum() / (females or 1))
        orders.blocks["open"] = self.block_map.mean_by_block(deployment.open)
        places = self.block_map.sizes * orders.blocks["open"] * self._scale
        orders.blocks["stocking"] = stocking_chance(self.block_map.by_block(young), places)
        if not (lake.genes.on or lake.traits):
            return orders
        parents = run.parents_among(mothers, broods), run.parents_among(fathers, fathers["animals"])
        return orders._replace(mothers=len(mothers), fathers=len(fathers), parents=np.concatenate(parents))

    def _treat(self, lake: Parameters, random: StreamRandom, census: LakeCensus, orders: Orders) -> None:
        def count_larvae(longer_than: float) -> Amounts:
            return self._in_animals(census.larvae_by_block(longer_than))

        treat_streams(lake, self.streams, self.annual_log, random, count_larvae)
        write_treatments(self.block_map, self.streams.reach, self.this_year, orders.blocks)


def write_treatments(block_map: BlockMap, reach: Amounts, this_year: YearRow, orders: NDArray[Any]) -> None:
    """Turn a year's treatments of streams into `ORDER`s for blocks. Streams that share a block share their kill."""
    alone = block_map.share == 1
    kill = this_year["kill"] * np.where(alone, 1, reach * (this_year["last"] - this_year["first"]))
    orders["kill"], orders["reach"] = block_map.mean_by_block(kill), block_map.mean_by_block(np.where(alone, reach, 1))
    orders["first"] = block_map.mean_by_block(np.where(alone, this_year["first"], 0))
    orders["last"] = block_map.mean_by_block(np.where(alone, this_year["last"], 1))
