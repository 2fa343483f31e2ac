"""A lake's annual log, what its managers see of each year, and the tables of years and streams that come from it.

The log has a row for each year, in real animals and money, and is part of the state of a run. Every engine fills it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ca.books import ratio
from ca.dice import Die
from ca.lake.blocks import STREAM_FLOWS, block_map_of
from ca.lake.rotation import last_treated_at_start
from ca.lake.run import StreamRandom
from ca.machine.compiling import compiled
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import MEAN_YEARS

YearRow = Any
"""A record with the fields of an annual log's `layout`."""

SEEN = ("index_seen", "marks_seen")
OBSERVED = (*SEEN, "marks_anomaly")
"""The fields of a year that `observe` writes. The last is the error of the marks, in standard deviations."""

ORDER_OF_PAYMENT = ("barrier", "surveys", "trapping", "sterile_males")
SPENT = tuple(f"spent_{method}" for method in ORDER_OF_PAYMENT)
"""The fields of a year for what is paid before lampricide. The rest of its cost is that of lampricide."""

OF_THE_RUN = ("males", "females")
OF_THE_YEAR = ("anomaly", "level", *SPENT, "unreleased", *OBSERVED, "wounds", "prey_weeks")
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
    "last_treated": "the year in which its latest treatment began. A history's parts count if they cover half of it",
    "unfinished": "how far a treatment in parts has come",
}
STREAM_YEAR = np.dtype([(name, "f8") for name in BY_STREAM])
"""One stream's part of a row, as compiled code takes it."""
CARRIED_OVER = ("purse", "anomaly", "level", "last_treated", "unfinished")
LARVAL_YEARS = 7
"""For how long the water above a new barrier still holds larvae, and so has to be treated."""
UNKNOWN = ("surveyed", "rank")
ERRORS = np.dtype(
    [(name, "f8") for name in ("index_factor", "count_error", "marks_factor", "marks_error", "persistence")]
)
"""The keys of `[observation]` that it reads."""
OF_THE_INDEX, OF_THE_MARKS = range(2)
"""The questions that the die of observation answers."""

Table = dict[str, NDArray[Any]]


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
            row["last_treated"] = last_treated_at_start(lake)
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


@compiled
def observe(errors: Any, years: Any, year: int, marks: float, index_normal: float, marks_normal: float) -> None:
    """Errors are lognormal, as conditioning takes them to be. Those of the marks last for some years."""
    this_year, kept = years[year], errors.persistence if year > 0 else 0.0
    anomaly = kept * years[max(year - 1, 0)]["marks_anomaly"] + np.sqrt(1 - kept**2) * marks_normal
    adults = this_year["males"] + this_year["females"]
    this_year["index_seen"] = adults / errors.index_factor * np.exp(errors.count_error * index_normal)
    this_year["marks_seen"] = marks * errors.marks_factor * np.exp(errors.marks_error * anomaly)
    this_year["marks_anomaly"] = anomaly


@compiled
def recently_seen(years: Any, year: int) -> tuple[float, float]:
    """Return the mean index and marks of the three years before one. Either is NaN if it was not seen in them all."""
    if year < MEAN_YEARS:
        return np.nan, np.nan
    index = marks = 0.0
    for earlier in range(year - MEAN_YEARS, year):
        index, marks = index + years[earlier]["index_seen"], marks + years[earlier]["marks_seen"]
    return index / MEAN_YEARS, marks / MEAN_YEARS


def years_of(lake: Parameters, counts: Mapping[str, Any], wounds: NDArray[Any], log: Any) -> Table:
    """Sum a run up by year, or several runs if every array has a first axis for them.

    `counts` and the ledger's `wounds`, which are the marks made, have a row for each step from 0. `log` gives the
    annual log's fields by name.
    """
    years = (wounds.shape[-1] - 1) // STEPS_PER_YEAR
    calendar, by_name = lake.calendar.first_year + np.arange(years), np.argsort(lake.streams.names)

    def by_week(series: Any) -> NDArray[Any]:
        weeks = np.asarray(series)[..., 1 : 1 + years * STEPS_PER_YEAR]
        return weeks.reshape(*wounds.shape[:-1], years, STEPS_PER_YEAR)

    def by_stream(name: str) -> NDArray[Any]:
        return np.asarray(log[name])[..., :years, :]

    males, prey = log["males"][..., :years], by_week(counts["prey"]).mean(axis=-1)
    adults = males + log["females"][..., :years]
    spent = by_stream("cost").take(by_name, axis=-1).sum(axis=-1)  # so that the table's order cannot round it
    columns = {
        "year": calendar,
        "adults": _whole(adults),
        "male_share": ratio(males, adults),
        "larvae": by_week(counts["larvae"])[..., -1],
        "prey": prey,
        "marks": ratio(100 * by_week(wounds).sum(axis=-1), prey),
        "spent": spent,
        "streams_treated": (by_stream("last") > 0).sum(axis=-1),
        "killed": _whole(by_stream("killed").sum(axis=-1)),
        "transformed": _whole(by_stream("transformed").sum(axis=-1)),
    }
    heritable = [f"{trait}_{measure}" for trait in lake.traits for measure in ("frequency", "mean")]
    columns |= {name: by_week(counts[name])[..., -1] for name in heritable}
    further = {name: log[name][..., :years] for name in (*SPENT, *SEEN)}
    return columns | {"spent_lampricide": lampricide_part(spent, further)} | further


def lampricide_part(spent: NDArray[Any], years: Any) -> NDArray[Any]:
    """Return what the other methods of some years leave of all that was spent."""
    left = spent - sum(years[name] for name in SPENT)
    return np.where(left > 1e-9 * spent, left, 0.0)


def streams_of(lake: Parameters, log: NDArray[Any], steps: int) -> Table:
    """Return a row for each stream in each whole year of `steps`."""
    log, names = log[: steps // STEPS_PER_YEAR], lake.streams.names
    year = np.repeat(lake.calendar.first_year + np.arange(len(log)), len(names))
    flat = {name: log[name].ravel() for name in log.dtype.names or ()}
    return {
        "year": year,
        "stream": np.array(names * len(log), object),
        **{name: _whole(flat[name]) for name in ("larvae", "spawners")},
        "treated": flat["last"] > 0,
        "killed": _whole(flat["killed"]),
        "cost": flat["cost"],
        "treated_share": flat["last"] - flat["first"],
        **{name: _whole(flat[name]) for name in (*STREAM_FLOWS, "trapped")},
        **{name: flat[name] for name in ("sterile_males", "fertile_females", "good_year", "open", "surveyed", "rank")},
    }


def _whole(amounts: NDArray[Any]) -> NDArray[Any]:
    """Make animals integers, unless they are the shares of streams in one block, or expected values."""
    rounded = amounts.round()
    return rounded.astype(np.int64) if (np.abs(amounts - rounded) <= 1e-6).all() else amounts
