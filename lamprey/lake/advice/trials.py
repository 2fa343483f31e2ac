"""Running strategies in a set of futures, with a task for each future."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.advice.information import Drawn
from aggregate.advice.search import Strategy
from aggregate.cohorts.engine import CohortModel
from aggregate.cohorts.state import Cohorts
from aggregate.ode.model import Array
from ca.lake.annual_log import lampricide_part
from ca.lake.control import Columns
from ca.parameters.lake import UNFOUND
from ca.parameters.priors import as_cell
from lamprey.jobs._tasks import Workforce
from lamprey.lake.advice.menu import METHODS
from lamprey.lake.advice.options import Options
from lamprey.lake.futures import Branch, Draw, Future, Settings, seeds_of
from lamprey.lake.series import SERIES

FEWEST_TO_SEARCH, PART_TO_SEARCH = 60, 0.2
"""Of the futures, while the search is still looking around."""
BRIEFLY = np.dtype([(name, float) for name in ("miss", "adults", "spent")])
BY_STREAM = ("treatments", "trapped", "barred", "spent")
SOURCES = ("unfound", "untreated", "treated")
"""The kinds of stream from which the last years' lampreys come."""


@dataclass(frozen=True)
class Futures:
    """Each draw has one future, whose luck is the same under every strategy."""

    options: Options
    draws: list[Draw]
    seed: int

    @cached_property
    def drawn(self) -> Drawn:
        rows = list(map(self.options.future.values_of, self.draws, self._seeds))
        keys = sorted(rows[0].keys() - self.options.future.inherited.values())
        return {key: np.array([as_cell(row[key]) for row in rows]) for key in keys}

    @property
    def searched(self) -> int:
        return min(len(self.draws), max(FEWEST_TO_SEARCH, round(PART_TO_SEARCH * len(self.draws))))

    def misses(self, workers: Workforce, total: int, strategies: Sequence[Strategy], thorough: bool) -> Array:
        """Return [strategy, future]. The few that a search looks at are spread evenly among the draws.

        `total` is a guess at all the tasks that the study has.
        """
        task = partial(_misses, self.options.future, [*map(self.options.settings_for, strategies)])
        numbers = np.linspace(0, len(self.draws) - 1, len(self.draws) if thorough else self.searched).round()
        tasks = [partial(task, self.draws[number], self._seeds[number]) for number in numbers.astype(int)]
        return np.transpose(workers.perform(tasks, max(total - workers.runner.asked - len(tasks), len(self.draws))))

    def in_full(self, workers: Workforce, strategies: Sequence[Strategy], before: Future) -> NDArray[Any]:
        """Return a record for each future, with a brief of every strategy and all about the first."""
        future, settings = self.options.future, [*map(self.options.settings_for, strategies)]
        series = (len(SERIES) + 2, len(future.years))
        shapes = {"advised": series, "before": series, "split": (len(METHODS),), "sources": (len(SOURCES),)}
        shapes["parts"] = (len(future.lake.target.limits(future.lake.streams)),)
        shapes["streams"] = (len(BY_STREAM), len(future.lake.streams.known))
        layout = np.dtype([("briefs", BRIEFLY, len(settings)), *((name, float, its) for name, its in shapes.items())])
        task = partial(_in_full, future, before, settings, layout)
        rows = workers.perform([partial(task, *its) for its in zip(self.draws, self._seeds, strict=True)])
        return np.array(rows).view(layout)[:, 0]

    @cached_property
    def _seeds(self) -> list[int]:
        return seeds_of(self.draws, self.seed)


def _misses(future: Future, strategies: list[Settings], draw: Draw, seed: int) -> Array:
    branch = future.branch(draw, seed, future.past.lived(draw))
    return np.array([branch.misses(branch.run(seed, settings)[1])[:, -1].max() for settings in strategies])


def _in_full(future: Future, before: Future, strategies: list[Settings], layout: Any, draw: Draw, seed: int) -> Array:
    lived, found = future.past.lived(draw), np.zeros(1, layout)
    branch, unchanged = (each.branch(draw, seed, lived) for each in (future, before))
    found["before"], coming = unchanged.series(unchanged.run(seed)[1]), _rows_of(branch, future.years)
    for number, settings in enumerate(strategies):
        model, run = branch.run(seed, settings)
        misses, judged = branch.misses(run)[:, -1], run.years[_rows_of(branch, future.judged)]
        adults, spent = judged["males"] + judged["females"], run.years["spent"][coming]
        found["briefs"][0, number] = misses.max(), adults.mean(), spent.mean()
        if number == 0:
            found["advised"], found["parts"], found["split"] = branch.series(run), misses, _split(run.years[coming])
            found["streams"], found["sources"] = _streams(branch, model, run), _sources(branch, model, run)
    return found.view(float)


def _rows_of(branch: Branch, years: range) -> slice:
    return slice(years.start - branch.model.lake.years.start, years.stop - branch.model.lake.years.start)


def _split(years: NDArray[Any]) -> list[float]:
    return [lampricide_part(years["spent"], years).mean(), *(years[f"spent_{each}"].mean() for each in METHODS[1:])]


def _streams(branch: Branch, model: CohortModel, run: Cohorts) -> Array:
    """Return `BY_STREAM` in a mean year, for the known streams in the order of their names."""
    rows, shape = _rows_of(branch, branch.future.years), (-1, model.course.stream_count)
    log, conditions = run.log.reshape(shape)[rows], model.course.conditions.reshape(shape)[rows]
    treated = (log["last"] - log["first"]) / np.maximum(conditions["infested"], 1e-9)
    columns = np.array([treated, conditions["trapping"] > 0, log["open"] < 1, log["cost"]])
    return np.asarray(columns.mean(axis=1)[:, : len(model.lake.streams.known)])


def _sources(branch: Branch, model: CohortModel, run: Cohorts) -> Array:
    streams, rows = Columns.of(model.lake.streams), _rows_of(branch, branch.future.judged)
    transformed = (log := run.log.reshape(-1, len(streams.names)))["transformed"][rows].sum(axis=0)
    treated = (log["killed"][_rows_of(branch, branch.future.years)] > 0).any(axis=0)
    kinds = np.where(streams.among([UNFOUND]), 0, np.where(treated, 2, 1))
    return np.bincount(kinds, transformed, len(SOURCES)).astype(float)
