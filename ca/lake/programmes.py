"""What a lake's programmes do in a year: obstacles to the run, and treatments by history, cycle or budget."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import log1p, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.dice import Die
from ca.lake._treating import CANDIDATE, PLAN, begin_programme, spend_budget
from ca.lake.annual_log import STREAM_YEAR, AnnualLog
from ca.lake.policy import Survey, chosen_by
from ca.lake.run import Obstacles
from ca.lake.stream_random import Amounts, StreamRandom
from ca.parameters import Parameters
from ca.parameters.control import USUAL_CYCLE, StreamProgramme
from ca.parameters.lake import UNFOUND, Streams

OF_TREATMENTS = ("surveyed", "rank", "first", "last", "kill", "last_treated", "unfinished")
OF_A_SEASON = (*OF_TREATMENTS, "cost")
"""The fields of the annual log that a season of treatments writes."""


class Columns(NamedTuple):
    """The columns that control reads again and again. `Streams.column` gives any other."""

    names: list[str]
    capacity: Amounts
    cost: Amounts
    reach: Amounts

    @classmethod
    def of(cls, streams: Streams) -> "Columns":
        return cls(streams.names, streams.capacities, streams.column("cost"), streams.column("reach"))

    def covered_by(self, programme: StreamProgramme) -> NDArray[np.bool_]:
        """A programme that names no streams has all the known ones that can hold larvae."""
        if programme.streams is None:
            return (self.capacity > 0) & ~self.among([UNFOUND])
        return self.among(programme.streams)

    def among(self, names: Iterable[str]) -> NDArray[np.bool_]:
        return np.array([*map(set(names).__contains__, self.names)])

    def candidates(self) -> NDArray[Any]:
        """Return the streams as `treating.CANDIDATE`s."""
        streams = np.zeros(len(self.names), CANDIDATE)
        streams["capacity"], streams["cost"], streams["reach"] = self.capacity, self.cost, self.reach
        return streams


def obstacles_in(lake: Parameters, streams: Columns, year: int) -> Obstacles:
    open_share, escaping = np.ones((2, len(streams.names)))
    sterile, rivals, cost = np.zeros((3, len(streams.names)))
    for programme in lake.stream_programmes.values():
        if programme.method == "lampricide" or not programme.acts_in(year):
            continue
        units = covered = streams.covered_by(programme)
        if programme.method == "barrier":
            open_share = np.minimum(open_share, 1 - programme.strength * covered)
        elif programme.method == "trapping":
            escaping = escaping * (1 - programme.strength * covered)
        else:
            room = streams.capacity * covered
            units = (programme.males or 0) * room / (room.sum() or 1)
            sterile, rivals = sterile + units, rivals + programme.strength * units
        cost = cost + (programme.cost or 0) * units
    return Obstacles(open_share, 1 - escaping, sterile, rivals, cost)


def plans_in(lake: Parameters, streams: Columns, years: Sequence[int]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return a `treating.PLAN` for each lampricide programme in each year, and its streams. Budgets go last."""
    plans, listings = [np.zeros(0, PLAN)], [np.zeros((0, len(streams.names)), np.bool_)]
    programmes = enumerate(lake.stream_programmes.values())
    for number, programme in sorted(programmes, key=lambda numbered: numbered[1].budget is not None):
        if programme.method != "lampricide" or not (acting := list(filter(programme.acts_in, years))):
            continue
        listed = np.tile(streams.covered_by(programme), (len(acting), 1))
        every_years = programme.every_years or USUAL_CYCLE
        if programme.treatments is not None:
            named = _named_in(programme.treatments, tuple(streams.names), tuple(acting))
            listed, every_years = named & (listed | (streams.capacity == 0)), 0
        budget = np.nan if programme.budget is None else programme.budget
        how = programme.strength, programme.variation, budget, sqrt(log1p(programme.survey_error**2))
        plans.append(np.array([(*how, programme.large_length, every_years, number, 0, len(streams.names))], PLAN))
        plans[-1] = plans[-1].repeat(len(acting))
        plans[-1]["year"] = acting
        listings.append(listed)
    joined = np.concatenate(plans, dtype=PLAN)
    by_year = np.argsort(joined["year"], kind="stable")
    return joined[by_year], np.concatenate(listings)[by_year]


@lru_cache(maxsize=8)
def _named_in(
    history: tuple[tuple[str, int], ...], names: tuple[str, ...], years: tuple[int, ...]
) -> NDArray[np.bool_]:
    """Return [year, stream]."""
    named, treated = np.zeros((len(years), len(names)), np.bool_), set(history)
    for row, year in zip(named, years, strict=True):
        row[:] = [(name, year) in treated for name in names]
    return named


class Season:
    """One year's treatments, which it writes in the annual log's last row. A stream is treated once a year at most."""

    def __init__(self, lake: Parameters, streams: Columns, annual_log: AnnualLog, random: StreamRandom) -> None:
        self.lake, self.streams, self.random = lake, streams, random
        self.year, self.this_year = lake.calendar.first_year + random.year, annual_log.rows[-1]
        self.infested = annual_log.infested(lake)

    def carry_out(self, count_larvae: Callable[[float], Amounts]) -> None:
        """`count_larvae` gives each stream's larvae above a length."""
        streams, log = self.streams.candidates(), np.zeros(len(self.infested), STREAM_YEAR)
        streams["infested"] = self.infested
        streams["kill_draw"], streams["survey_draw"] = (
            self.random.uniform(Die.STREAM_KILL),
            self.random.normal(Die.SURVEY),
        )
        for name in OF_A_SEASON:
            log[name] = self.this_year[name]
        plans, listings = plans_in(self.lake, self.streams, [self.year])
        for plan, listed in zip(plans[:, np.newaxis], listings, strict=True):
            carry_out_plan(self.lake, plan, listed, streams, log, self.this_year["purse"], count_larvae)
        for name in OF_A_SEASON:
            self.this_year[name] = log[name]


def carry_out_plan(
    lake: Parameters,
    plan: NDArray[Any],
    listed: NDArray[np.bool_],
    streams: NDArray[Any],
    log: NDArray[Any],
    purses: Amounts,
    count_larvae: Callable[[float], Amounts],
) -> None:
    """Do from Python what `treating` says, and ask any policy of the user's between the survey and the spending."""
    number, budget, order = plan["number"][0], plan["budget"][0], np.zeros(len(streams), np.int64)
    if not np.isnan(budget):
        streams["large_larvae"] = count_larvae(plan["large_length"][0])
    surveyed, worthwhile = begin_programme(plan, listed, streams, log, order)
    if np.isnan(budget):
        return
    chosen = order[:worthwhile]
    for name in lake.rules_of("policy"):
        kill, cost = log["surveyed"] * plan["strength"] * streams["reach"], streams["cost"] * streams["infested"]
        survey = Survey(int(plan["year"][0]), order[:surveyed], log["surveyed"], kill, cost, log["last_treated"])
        chosen = np.array(chosen_by(name, lake, survey, streams["worth"], purses[number] + budget), np.int64)
    purses[number] = spend_budget(plan, purses[number], streams, log, chosen)
