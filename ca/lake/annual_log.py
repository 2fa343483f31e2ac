"""A lake's annual log: a row for each year, in real animals and money. It is part of the state of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ca.dice import Die
from ca.lake._funding import SPENT
from ca.lake._monitoring import OBSERVED, OF_THE_INDEX, OF_THE_MARKS, SEEN, observe
from ca.lake.beds import STREAM_FLOWS
from ca.lake.block_map import block_map_of
from ca.lake.stream_random import StreamRandom
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

YearRow = Any
"""A record with the fields of an annual log's `layout`."""

OF_THE_RUN = ("males", "females")
OF_THE_YEAR = ("anomaly", *SPENT, "unreleased", *OBSERVED, "wounds", "prey_weeks")
"""`unreleased` is the share of the sterile males that could not be had. The last two add up the year's weeks."""
BY_STREAM = {
    "larvae": "at the end of the year",
    **dict.fromkeys(STREAM_FLOWS, "larvae, in the year"),
    "spawners": "adults that entered it",
    "trapped": "of those",
    "sterile_males": "released into it",
    "fertile_females": "females that spawned there with a fertile male",
    "good_year": "the factor by which their young were more than the median",
    "open": "the share of it below any barrier",
    "surveyed": "the survey's estimate of its large larvae",
    "rank": "its place in the year's order of treatment, from 1",
    "first": "where the treatment began, from 0 at the mouth to 1",
    "last": "and where it ended",
    "kill": "the share of larvae in reach there that it killed",
    "cost": "of everything that was done to it",
    "last_treated": "the year of its latest treatment so far",
    "unfinished": "how far a treatment in parts has come",
}
STREAM_YEAR = np.dtype([(name, "f8") for name in BY_STREAM])
"""One stream's part of a row, as compiled code takes it."""
CARRIED_OVER = ("purse", "anomaly", "last_treated", "unfinished")
LARVAL_YEARS = 7
"""For how long the water above a new barrier still holds larvae, and so has to be treated."""
UNKNOWN = ("surveyed", "rank")


@dataclass
class AnnualLog:
    layout: np.dtype[Any]
    rows: list[YearRow]
    """One for each year that has begun."""

    @classmethod
    def of(cls, lake: Parameters) -> Self:
        by_stream = [(name, "f8", (len(lake.streams.table),)) for name in BY_STREAM]
        purses = ("purse", "f8", (len(lake.stream_programmes),))
        first, last = ([(name, "f8") for name in names] for names in (OF_THE_RUN, OF_THE_YEAR))
        return cls(np.dtype([*first, *by_stream, purses, *last]), [])

    def begin_year(self, lake: Parameters) -> None:
        row = np.zeros((), self.layout)
        for name in (*UNKNOWN, *SEEN):
            row[name] = np.nan
        if self.rows:
            for name in CARRIED_OVER:
                row[name] = self.rows[-1][name]
        else:
            known = [stream.last_treated if lake.today.on else None for stream in lake.streams.table]
            row["last_treated"] = np.array(known, float)
        self.rows.append(row)

    def count_marks(
        self, lake: Parameters, step: int, wounds: float, prey: float, random: StreamRandom | None = None
    ) -> None:
        """Add the wounds and the prey of one year's steps up to this one. If it ends the year, observe that."""
        year = (step - 1) // STEPS_PER_YEAR
        row = self.rows[year]
        row["wounds"], row["prey_weeks"] = row["wounds"] + wounds, row["prey_weeks"] + prey
        if step % STEPS_PER_YEAR == 0:
            random = random or StreamRandom(lake.seed, year, 1)
            normals = (random.normal(Die.OBSERVE, question)[0] for question in (OF_THE_INDEX, OF_THE_MARKS))
            marks = 100 * row["wounds"] / (row["prey_weeks"] / STEPS_PER_YEAR) if row["prey_weeks"] else np.nan
            observe(lake.observation, self.rows, year, marks, *normals)

    def infested(self, lake: Parameters) -> NDArray[np.float64]:
        return infested_after(lake, [row["open"] for row in self.rows[-LARVAL_YEARS:]])

    def inhabited(self, lake: Parameters) -> NDArray[np.float64]:
        """Return the share of each block that its larvae crowd into. The last above a barrier have all of it."""
        shares = block_map_of(lake).mean_by_block(self.infested(lake)).round(12)
        return np.where(shares > 0, shares, 1.0)

    def as_array(self) -> NDArray[Any]:
        """Return the rows as one array, which is read as `array[field][year, stream]`."""
        return np.array(self.rows, self.layout)

    def fill(self, rows: NDArray[Any]) -> None:
        """Take the rows of an array. One from an earlier release lacks the later fields, which are then 0."""
        whole = np.zeros(len(rows), self.layout)
        for name in rows.dtype.names or ():
            whole[name] = rows[name]
        self.rows = [np.array(row) for row in whole]


def infested_after(lake: Parameters, open_shares: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return the share of each stream that has been open within a larva's life. Founders live all along it."""
    founders = (lake.today.on or lake.larvae.start) and len(open_shares) < LARVAL_YEARS
    if founders or not open_shares:
        return np.ones(len(lake.streams.table))
    return np.asarray(np.maximum.reduce(open_shares[-LARVAL_YEARS:]))


def anomalies_in(rows: NDArray[Any]) -> NDArray[np.float64]:
    """Return how good each year was for the whole lake. An earlier release knew no such years."""
    return rows["anomaly"] if "anomaly" in (rows.dtype.names or ()) else np.zeros(len(rows))
