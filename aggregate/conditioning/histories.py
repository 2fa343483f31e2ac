"""Runs of one lake that follow its counts, and what they have for each number in its record.

Each year's effect on the whole lake is drawn in the knowledge of that year's count. Dice are a function of the seed and
the year, so a history is no more than its seed and its ending, and `replayed` makes it again from those.
"""

from math import log

import numpy as np

from aggregate.cohorts.engine import CohortModel
from aggregate.cohorts.state import Cohorts
from aggregate.conditioning.record import FACTOR_KEYS, Record, Sightings, error_keys, male_share_in, on_error_scale
from aggregate.ode.model import Array
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

ENDING_YEARS = 8
"""The larvae that a lake has, and the adults that it has just had, hatched within so many years."""


class Histories:
    """The lake ends when its record does."""

    def __init__(self, lake: Parameters, record: Record) -> None:
        self.model, self.record = CohortModel(lake), record
        self._values = {key: lake.value(key) for key in error_keys(record)}
        self._parting = max(lake.steps // STEPS_PER_YEAR - ENDING_YEARS, 0)

    def with_endings(self, seed: int, count: int) -> tuple[list[Cohorts], Array]:
        """Return runs that differ in their last years alone, and [ending, sighting] on the scale of the errors."""
        first = self._until_parting(seed)
        parted = self.model.resumed(first, self._parting)
        runs = [first, *(parted.start(seed, self.model.record_of(first)) for _ in range(count - 1))]
        for ending, run in enumerate(runs):
            self._end(run, ending)
        return runs, np.hstack([on_error_scale(each.kind, self._numbers(each, runs)) for each in self.record])

    def replayed(self, seed: int, ending: int) -> Cohorts:
        """What its managers have seen is the record, in the years that has."""
        self._end(run := self._until_parting(seed), ending)
        for each in self.record:
            if each.is_of_the_run or each.kind == "marks":
                rows, factor = each.years - self.model.lake.years.start, self.model.lake.observation.index_factor
                seen = each.values / factor if each.kind == "adults" else each.values
                run.years["index_seen" if each.is_of_the_run else "marks_seen"][rows] = seen
        return run

    def _new_run(self, seed: int) -> Cohorts:
        run = self.model.start(seed)
        for counts in (sightings for sightings in self.record if sightings.is_of_the_run):
            rows = counts.years - self.model.lake.calendar.first_year
            run.years["seen"][rows] = counts.transformed + log(self._values.get(FACTOR_KEYS["index"], 1.0))
            run.years["precision"][rows] = 1 / counts.own_variance(self._values)
        return run

    def _until_parting(self, seed: int) -> Cohorts:
        self.model.advance(run := self._new_run(seed), 0, self._parting * STEPS_PER_YEAR)
        return run

    def _end(self, run: Cohorts, ending: int) -> None:
        self.model.advance(run._replace(seed=run.seed + ending), self._parting * STEPS_PER_YEAR, self.model.lake.steps)

    def _numbers(self, sightings: Sightings, runs: list[Cohorts]) -> Array:
        """Adults are those from before the lake's good or bad year has changed them."""
        rows, names = sightings.years - self.model.lake.calendar.first_year, self.model.lake.streams.names
        if sightings.kind == "male_share":
            return np.array([male_share_in(run.years[rows]) for run in runs])
        if sightings.kind != "larvae":
            return np.array([run.years["usual" if sightings.is_of_the_run else sightings.kind][rows] for run in runs])
        by_stream = np.array([run.log["larvae"].reshape(-1, len(names))[rows] for run in runs])
        by_stream[1:, rows < self._parting] = by_stream[0, rows < self._parting]  # which only the first has logged
        surveyed = [[name in some for name in names] for some in map(frozenset, sightings.streams)]
        return np.asarray((by_stream * np.array(surveyed or [[True]])).sum(axis=2))
