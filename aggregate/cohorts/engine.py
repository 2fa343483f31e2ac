"""The cohorts as an engine: one run that advances like the others, or many at once for a study."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts._state import CONDITIONS, LOGGED, STREAM, Cohorts
from aggregate.cohorts.model import CohortModel as CohortModel
from aggregate.cohorts.model import check_for_cohorts as check_for_cohorts
from ca.lake.annual_log import BY_STREAM, STREAM_YEAR, AnnualLog
from ca.parameters import Parameters
from ca.parameters.whole import LIFE_CYCLE_BYTES_PER_STEP

BYTES_PER_BATCH = 16_000_000
"""Of records and logs. More runs at once would only push each other out of the processor's cache."""
COPIES_OF_THE_LOG = 6
"""From the loop's own to the table of streams."""


class CohortWorld(NamedTuple):
    """All that is kept of a run besides its record. The state is not, since working it out again takes a moment."""

    annual_log: AnnualLog

    @classmethod
    def of(cls, lake: Parameters, rows: NDArray[Any]) -> "CohortWorld":
        annual_log = AnnualLog.of(lake)
        annual_log.fill(rows)
        return cls(annual_log)


class CohortEngine:
    def __init__(self, lake: Parameters) -> None:
        self._model, self.step = CohortModel(lake), 0
        self._run = self._model.start(lake.seed)
        self._record = self._model.record_of(self._run).T

    @property
    def world(self) -> CohortWorld:
        return CohortWorld.of(self._model.lake, self._model.annual_log(self._run, self.step))

    def census(self) -> NDArray[np.int64]:
        return self._record[self.step].astype(np.int64)

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        self._model.advance(self._run, self.step, self.step + steps)
        rows = np.empty((steps, len(self._model.entries)), np.int64) if out is None else out
        rows[:] = self._record[self.step + 1 : self.step + 1 + steps]
        self.step += steps
        return rows


class Batch(NamedTuple):
    """Some finished runs of one lake."""

    model: CohortModel
    runs: list[Cohorts]
    records: NDArray[np.float64]
    """[run, entry, step]"""
    logs: NDArray[Any]
    """[run, year, stream]"""

    @property
    def books(self) -> dict[str, NDArray[Any]]:
        """Each stock and flow as [run, step]."""
        entries = dict(zip(self.model.entries, self.records.transpose(1, 0, 2), strict=True))
        return {"step": np.arange(self.model.course.rows)} | entries

    @property
    def log(self) -> dict[str, NDArray[np.float64]]:
        """The annual log's fields as [run, year] or [run, year, stream], with the streams as `model.lake` has them."""
        years = np.array([run.years.view(float) for run in self.runs]).view(self.runs[0].years.dtype)
        return {name: self.logs[name] for name in BY_STREAM} | {name: years[name] for name in LOGGED}

    def one(self, number: int) -> tuple[NDArray[np.int64], CohortWorld]:
        """Return a run's record and world, as `CohortEngine` leaves them."""
        rows = self.model.annual_log(self.runs[number], self.model.lake.steps)
        return self.records[number].T.astype(np.int64), CohortWorld.of(self.model.lake, rows)


def run_many(model: CohortModel, seeds: Sequence[int]) -> Iterator[Batch]:
    """Run a lake on each seed, some at a time. Each batch takes over the memory of the one before."""
    lake, shape = model.lake, (len(model.entries), model.course.rows)
    log_shape = len(lake.years) + 1, model.course.stream_count
    at_once = max(1, BYTES_PER_BATCH // int(8 * np.prod(shape) + STREAM_YEAR.itemsize * np.prod(log_shape)))
    at_once = min(at_once, len(seeds))
    records, logs = np.empty((at_once, *shape)), np.empty((at_once, *log_shape), STREAM_YEAR)
    for first in range(0, len(seeds), at_once):
        runs = []
        for seed, record, log in zip(seeds[first : first + at_once], records, logs, strict=False):
            runs.append(model.start(seed, record, log))
            model.advance(runs[-1], 0, lake.steps)
        yield Batch(model, runs, records[: len(runs)], logs[: len(runs)])


def seconds_for(lake: Parameters) -> float:
    asking = 1e-3 * len(lake.years) * bool(lake.rules)
    return lake.steps * (3e-7 * lake.substeps + 2e-8 * len(lake.streams.table)) + asking


def memory_for(lake: Parameters) -> int:
    by_stream = len(lake.years) * (COPIES_OF_THE_LOG * STREAM_YEAR.itemsize + CONDITIONS.itemsize) + 2 * STREAM.itemsize
    return lake.steps * LIFE_CYCLE_BYTES_PER_STEP + len(lake.streams.table) * by_stream + 2 * BYTES_PER_BATCH
