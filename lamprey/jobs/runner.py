"""The loop that hands out batches of runs and stores what comes back."""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.progress import Progress
from lamprey.jobs.pools import Pool
from lamprey.jobs.replacing import same_numbers
from lamprey.jobs.resuming import StudyFolder
from lamprey.jobs.store import Store
from lamprey.jobs.workers import BatchCall, Job, local_call, remote_call
from lamprey.scenarios.agents import code_in
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.subjects import _Runnable

BATCH_SECONDS = 0.25
BATCHES_PER_WORKER = 2
"""One that runs and one that waits: workers never idle, and memory does not grow with the study."""


class Cases(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Any: ...


@dataclass
class Runner:
    """Numbers runs in the order in which they are asked for, and does those that the store lacks."""

    subject: _Runnable
    study_folder: StudyFolder
    pool: Pool
    progress: Progress
    total: int
    asked: int = 0
    done: int = 0

    def run(self, cases: Cases, replicates: int, banded: int = 0) -> pd.DataFrame:
        """Return the outcomes of each replicate of each case. The first `banded` replicates keep their series."""
        numbers = range(self.asked, self.asked + len(cases) * replicates)
        if not self.asked:
            self.study_folder.open(lambda store: self._objection_to(store, cases, replicates))
        store = self.study_folder.store
        finished = store.finished(numbers)
        self.asked, self.done = numbers.stop, self.done + int(finished.sum())
        batches = self._batches(cases, replicates, banded, numbers.start, np.flatnonzero(~finished))
        under_way: set[Future[Any]] = set()
        while True:
            self.progress(self.done, self.total)
            room = max(BATCHES_PER_WORKER * self.pool.width() - len(under_way), 0)
            for jobs in islice(batches, room):
                under_way.add(self.pool.executor.submit(*self._batch_call(jobs)))
            if not under_way:
                return _table(store.outcomes(numbers), len(numbers))
            arrived, under_way = wait(under_way, timeout=1, return_when=FIRST_COMPLETED)
            for batch in sorted(arrived, key=_failed):  # keep what succeeded before raising what did not
                store.add(batch.result())
                self.done += len(batch.result())

    def turn_to(self, subject: _Runnable) -> None:
        """Have the later runs made by another subject."""
        self.subject = subject
        vars(self).pop("_batch_call", None)

    @cached_property
    def _batch_call(self) -> BatchCall:
        return local_call(self.subject, self.pool.heartbeat) if self.pool.heartbeat else remote_call(self.subject)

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

    def _objection_to(self, store: Store, cases: Cases, replicates: int) -> str:
        """Do the first and the last stored run again, since no fingerprint sees all that a user's function reads."""
        # A policy may keep notes from run to run. Runs that are in doubt for another reason are made again anyway.
        has_rules = (
            isinstance(cases[0], Scenario) and any(code_in(cases[0])) and not self.study_folder.doubt_about(store)
        )
        users = ["equations"] * (not self.subject.is_random) + ["rules"] * has_rules
        if not (users := users + ["measure"] * bool(self.subject.measure)):
            return ""
        numbers = np.flatnonzero(store.finished(range(len(cases) * replicates))).tolist()
        for number in {*numbers[:1], *numbers[-1:]}:
            index, replicate = divmod(number, replicates)
            stored = next(store.outcomes(range(number, number + 1)))
            again = json.loads(self.subject.read_many(cases[index], [replicate], [False])[0].outcomes)
            if list(stored) != list(again) or not same_numbers([*stored.values()], [*again.values()]):
                return f"whose {' or '.join(users)} gave other numbers"
        return ""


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
