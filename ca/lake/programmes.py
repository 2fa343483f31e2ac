"""What a lake's programmes do in a year: obstacles to the run, and treatments by history, cycle or budget."""

from collections.abc import Callable, Iterator, Sequence
from math import log1p, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.dice import Die
from ca.lake.annual_log import AnnualLog
from ca.lake.policy import Survey, order_of
from ca.lake.run import Obstacles
from ca.lake.stream_random import Amounts, StreamRandom
from ca.parameters import Parameters
from ca.parameters.control import USUAL_CYCLE, StreamProgramme
from ca.parameters.lake import Streams


class Columns(NamedTuple):
    """The columns that control reads again and again. `Streams.column` gives any other."""

    names: list[str]
    capacity: Amounts
    cost: Amounts
    reach: Amounts

    @classmethod
    def of(cls, streams: Streams) -> "Columns":
        return cls(streams.names, *map(streams.column, ("larvae", "cost", "reach")))

    def covered_by(self, programme: StreamProgramme) -> NDArray[np.bool_]:
        """A programme that names no streams has all those that can hold larvae."""
        return self.capacity > 0 if programme.streams is None else np.isin(self.names, programme.streams)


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


class Season:
    """One year's treatments, which it writes in the annual log's last row. A stream is treated once a year at most."""

    def __init__(self, lake: Parameters, streams: Columns, annual_log: AnnualLog, random: StreamRandom) -> None:
        self.lake, self.streams, self.random = lake, streams, random
        self.year, self.this_year = lake.calendar.first_year + random.year, annual_log.rows[-1]
        self.infested = annual_log.infested(lake)
        self.cost = streams.cost * self.infested
        self._kill_draws = random.uniform(Die.STREAM_KILL)

    def carry_out(self, count_larvae: Callable[[float], Amounts]) -> None:
        """`count_larvae` gives each stream's larvae above a length. Budgets go last, to what is left."""
        programmes = enumerate(self.lake.stream_programmes.values())
        for number, programme in sorted(programmes, key=lambda numbered: numbered[1].budget is not None):
            if programme.method != "lampricide" or not programme.acts_in(self.year):
                continue
            free = self.streams.covered_by(programme) & (self.this_year["last"] == 0) & (self.infested > 0)
            if programme.budget is None:
                for stream in self._due(programme, free):
                    self._treat(programme, stream, 0.0, 1.0)
            else:
                survey = self._survey(programme, count_larvae(programme.large_length), free)
                purse = self.this_year["purse"][number] + programme.budget
                self.this_year["purse"][number] = self._spend(
                    programme, purse, order_of(self.lake, survey, purse), free
                )

    def _due(self, programme: StreamProgramme, free: NDArray[np.bool_]) -> Iterator[int]:
        if programme.treatments is None:
            due = ~(self.year - self.this_year["last_treated"] < (programme.every_years or USUAL_CYCLE))
        else:  # a history says what was done, also to a stream that holds nothing
            due = np.isin(self.streams.names, [name for name, year in programme.treatments if year == self.year])
            free = free | (self.streams.capacity == 0) & (self.this_year["last"] == 0)
        return iter(np.flatnonzero(due & free).tolist())

    def _survey(self, programme: StreamProgramme, large_larvae: Amounts, free: NDArray[np.bool_]) -> Survey:
        """Its error is lognormal, with a mean of 1."""
        spread = sqrt(log1p(programme.survey_error**2))
        estimate = large_larvae * np.exp(spread * self.random.normal(Die.SURVEY) - spread**2 / 2)
        self.this_year["surveyed"][free] = estimate[free]
        expected_kill = estimate * programme.strength * self.streams.reach
        return Survey(
            self.year, np.flatnonzero(free), estimate, expected_kill, self.cost, self.this_year["last_treated"]
        )

    def _spend(self, programme: StreamProgramme, purse: float, order: Sequence[int], free: NDArray[np.bool_]) -> float:
        """Treat down the list until a stream is too dear, and return what is saved for it.

        One that costs more than a year's budget is treated in parts instead, and goes first until it is done.
        """
        begun = np.flatnonzero(free & (self.this_year["unfinished"] > 0)).tolist()
        order = list(dict.fromkeys([*begun, *order]))
        self.this_year["rank"][order] = np.arange(1, len(order) + 1)
        for stream in order if programme.budget else ():
            done, cost = float(self.this_year["unfinished"][stream]), float(self.cost[stream])
            if (1 - done) * cost <= purse:
                purse -= self._treat(programme, stream, done, 1.0)
            elif purse and (done or cost > (programme.budget or 0)):
                self._treat(programme, stream, done, done + purse / cost, purse)
                return 0.0
            else:
                break
        return purse

    def _treat(self, programme: StreamProgramme, stream: int, first: float, last: float, most: float = np.inf) -> float:
        """Treat a part of what a stream has infested, and return the cost."""
        this_year, cost = self.this_year, min((last - first) * float(self.cost[stream]), most)
        kill = programme.strength + programme.variation * (2 * self._kill_draws[stream] - 1)
        this_year["kill"][stream] = min(max(kill, 0.0), 1.0) if programme.strength else 0.0
        this_year["first"][stream], this_year["last"][stream] = (
            first * self.infested[stream],
            last * self.infested[stream],
        )
        this_year["cost"][stream] += cost
        this_year["last_treated"][stream], this_year["unfinished"][stream] = self.year, last % 1
        return cost
