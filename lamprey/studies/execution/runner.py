"""The loop that hands out batches of runs and stores what comes back."""

import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError
from ca.progress import Progress
from lamprey.studies.execution.pools import Pool
from lamprey.studies.execution.store import Store
from lamprey.studies.subjects import Reading, Subject
from lamprey.version import __version__

BATCH_SECONDS = 0.25
BATCHES_PER_WORKER = 2
"""One that runs and one that waits: workers never idle, and memory does not grow with the study."""


class Cases(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Any: ...


class Job(NamedTuple):
    number: int
    case: Any
    replicate: int
    banded: bool


def run_batch(subject: Subject, jobs: Sequence[Job], version: str, heartbeat: Progress) -> list[tuple[int, Reading]]:
    """Do a worker's part."""
    if version != __version__:
        raise InputError(f"a worker has lamprey {__version__}, but the study comes from {version}.")
    return [(job.number, subject.read(job.case, job.replicate, job.banded, heartbeat)) for job in jobs]


@dataclass
class Runner:
    """Numbers runs in the order in which they are asked for, and does those that the store lacks."""

    subject: Subject
    store: Store
    pool: Pool
    progress: Progress
    total: int
    asked: int = 0
    done: int = 0

    def run(self, cases: Cases, replicates: int, banded: int = 0) -> pd.DataFrame:
        """Return the outcomes of each replicate of each case. The first `banded` replicates keep their series."""
        numbers = range(self.asked, self.asked + len(cases) * replicates)
        finished = self.store.finished(numbers)
        if self.subject.measure and finished[0] and not self.asked:
            self._refuse_other_measure(cases[0])
        self.asked, self.done = numbers.stop, self.done + int(finished.sum())
        batches = self._batches(cases, replicates, banded, numbers.start, np.flatnonzero(~finished))
        under_way: set[Future[Any]] = set()
        while True:
            self.progress(self.done, self.total)
            room = max(BATCHES_PER_WORKER * self.pool.width() - len(under_way), 0)
            for jobs in islice(batches, room):
                under_way.add(
                    self.pool.executor.submit(run_batch, self.subject, jobs, __version__, self.pool.heartbeat)
                )
            if not under_way:
                return _table(self.store.outcomes(numbers), len(numbers))
            arrived, under_way = wait(under_way, timeout=1, return_when=FIRST_COMPLETED)
            for batch in sorted(arrived, key=_failed):  # keep what succeeded before raising what did not
                self.store.add(batch.result())
                self.done += len(batch.result())

    def _batches(
        self, cases: Cases, replicates: int, banded: int, first: int, missing: NDArray[np.intp]
    ) -> Iterator[list[Job]]:
        jobs, seconds, built = [], 0.0, -1
        for position, offset in enumerate(missing):
            index, replicate = divmod(int(offset), replicates)
            if index != built:
                case, built = cases[index], index
                pace = self.subject.seconds(case)
            jobs.append(Job(first + int(offset), case, replicate, replicate < banded))
            seconds += pace
            left = len(missing) - position - 1
            # Batches shrink toward the end, so that the workers finish together.
            if seconds >= BATCH_SECONDS or len(jobs) * BATCHES_PER_WORKER * self.pool.width() >= left:
                yield jobs
                jobs, seconds = [], 0.0

    def _refuse_other_measure(self, case: Any) -> None:
        """A function has no fingerprint, so try it on a run that is stored."""
        stored, again = next(self.store.outcomes(range(1))), self.subject.read(case, 0, False)
        if json.dumps(stored) != json.dumps(json.loads(again.outcomes)):
            raise InputError(
                f"{self.store.path} holds the runs of another study, whose measure gave other numbers. "
                "Choose another folder."
            )


def _failed(batch: Future[Any]) -> bool:
    return batch.cancelled() or batch.exception() is not None


def _table(rows: Iterator[Mapping[str, float]], length: int) -> pd.DataFrame:
    columns: dict[str, NDArray[np.float64]] = {}
    for position, row in enumerate(rows):
        for name, value in row.items():
            if name not in columns:
                columns[name] = np.full(length, np.nan)
            columns[name][position] = value
    whole = {name for name, values in columns.items() if ((values == values.round()) & (abs(values) < 2**53)).all()}
    return pd.DataFrame({name: values.astype(int) if name in whole else values for name, values in columns.items()})
