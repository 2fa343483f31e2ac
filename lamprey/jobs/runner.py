"""The runner: it hands batches of jobs to workers, stores what comes back, and goes on where it was stopped.

Stored jobs are used again only by the same study, and only after some of them have been repeated. A repeat can miss a
change that shows in few jobs. So all are made again if the code is not the same. They are also made again if a study
of a user's own code has finished, since nobody can tell what files or settings that code reads.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypedDict, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.tasks import Kept, Task
from ca.errors import InputError
from ca.parameters.declaring import bytes_in_words
from ca.progress import Progress, silent
from ca.user_rules.rule import checksum_of
from lamprey.arguments import StrPath, known_names, whole_number
from lamprey.jobs.results import (
    Origin,
    StoredResult,
    check_folder,
    comparable,
    default_folder,
    origin_in,
    other_study,
    plain,
    same_numbers,
)
from lamprey.jobs.store import Job, Store
from lamprey.jobs.workers import DISK_PER_RUN, VERSIONS, Pool, Workload, cluster_pool, local_pool
from lamprey.notes import LOG
from lamprey.report.folder import explained
from lamprey.scenarios.rules import code_in

MOST_RUNS = 1_000_000
MOST_WORKERS = 1024
_MEMORY_PER_RUN = 1000
_LONGEST_BATCH, _SHORTEST_BATCH, _BRIEFEST_JOB = 0.25, 0.1, 1e-6
"""In seconds. A kill loses the batches under way, and each batch takes some time to set up."""
_BATCHES_PER_WORKER = 2
"""One that runs and one that waits: workers never idle, and memory does not grow with the study."""
_REPEATS_OF_USERS_CODE = 32

Kind = TypeVar("Kind", bound=StoredResult)


class Execution(TypedDict, total=False):
    """How a study is run, which never changes its numbers."""

    workers: int | None
    """Cores to use; all by default."""
    scheduler: str | None
    """The address of a Dask scheduler."""
    folder: StrPath | bool | None
    """Where runs are stored as they finish, so that the same call resumes. True names one in results/."""
    overwrite: bool
    """Replace another study in that folder."""
    save_later: bool
    """Leave the tables to `save`, so that they reach the folder together with the figures and the report."""
    progress: Progress


class Output(NamedTuple):
    """What a job gives."""

    numbers: Mapping[str, float]
    array: NDArray[Any] = np.empty(0)

    def packed(self) -> bytes:
        head = json.dumps([self.numbers, self.array.dtype.str], separators=(",", ":"))
        return b"\n".join([head.encode(), self.array.tobytes()])

    @classmethod
    def unpacked(cls, value: bytes) -> "Output":
        head, _, body = value.partition(b"\n")
        numbers, dtype = json.loads(head)
        return cls(numbers, np.frombuffer(body, dtype))

    def agrees_with(self, other: "Output") -> bool:
        mine, theirs = (np.concatenate([list(each.numbers.values()), each.array]) for each in (self, other))
        return list(self.numbers) == list(other.numbers) and same_numbers(mine, theirs)


Work = Callable[[Any, Sequence[int], Progress], list[Output]]
"""Gives the outputs of some replicates of a case. Both travel to the workers, so neither refers to a file."""


class Cases(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Any: ...


@contextmanager
def open_runner(
    identity: Mapping[str, Any], files: Iterable[str], workload: Workload, execution: Execution
) -> Iterator["Runner"]:
    """Check the folder, find workers, and yield the runner of one study.

    Args:
        identity: All that settles the study's jobs and their order, with its "kind".
        files: The names that its result may write.
        workload: What it expects to run.
        execution: The user's choice of workers and folder.
    """
    known_names("option", execution, Execution.__annotations__)
    check_size(workload.jobs)
    overwrite, save_later = execution.get("overwrite", False), execution.get("save_later", False)
    origin = Origin(plain(identity), "", overwrite, save_later, workload.scenarios)
    given = execution.get("folder")
    given = default_folder(origin.identity, workload.name) if given is True else given
    if folder := None if given is None or given is False else Path(given):
        check_folder(folder, files, origin, round(workload.jobs * workload.disk_per_job))
    runner = None
    try:
        with _pool(workload, execution) as pool:
            if folder:
                with explained(folder):
                    folder.mkdir(parents=True, exist_ok=True)
            with closing(Store(folder)) as store:
                runner = Runner(workload, folder, origin, store, pool, execution.get("progress") or silent)
                yield runner
                runner.progress(runner.done, runner.done)  # its total may have been a guess
    except (InputError, KeyboardInterrupt) as error:
        if not (folder and runner and runner.done):
            raise
        kept = f"{runner.done:,} of {runner.total:,} runs are kept in {folder}; the same command resumes the study."
        if isinstance(error, InputError):
            raise InputError(f"{error} {kept}") from error
        error.add_note(kept)
        raise


class _Request(NamedTuple):
    """Each replicate of each case is a job, and they have these numbers."""

    work: Work
    cases: Cases
    replicates: int
    numbers: range
    keys: Sequence[str] | None
    kept: Kept | None
    seconds: float
    """For each job, roughly."""

    def batch(self, numbers: list[int]) -> Callable[..., list[bytes]]:
        """Return the function that does some of the jobs."""
        places = (number - self.numbers.start for number in numbers)
        by_case = groupby(places, lambda place: place // self.replicates)
        parts = [(self.cases[index], [place % self.replicates for place in its]) for index, its in by_case]
        return partial(_run_batch, self.work, parts)

    def job(self, number: int, value: bytes) -> Job:
        """Return what is stored of a job that is done."""
        place = number - self.numbers.start
        if self.kept:
            output = Output.unpacked(value)
            value = output._replace(array=self.kept(place, output.array)).packed()
        return Job(number, self.keys[place] if self.keys else "", value)


@dataclass
class Runner:
    """Numbers jobs in the order in which they are asked for, and does those that the store lacks."""

    workload: Workload
    folder: Path | None
    origin: Origin
    store: Store
    pool: Pool
    progress: Progress
    asked: int = 0
    done: int = 0

    def __post_init__(self) -> None:
        self.total = self.workload.jobs

    def run(
        self,
        work: Work,
        cases: Cases,
        replicates: int,
        keys: Sequence[str] | None = None,
        kept: Kept | None = None,
        *,
        seconds: float = 0,
    ) -> range:
        """Do each replicate of each case, and return the numbers by which `outputs` finds them.

        `keys` and `kept` are as for `map`. `seconds` is a guess at each job's time, if that is not the workload's.
        """
        numbers = range(self.asked, self.asked + len(cases) * replicates)
        request = _Request(
            work, cases, replicates, numbers, keys, kept, seconds or self.workload.seconds or _BRIEFEST_JOB
        )
        if not self.origin.mark:
            self.origin = self.origin._replace(mark=self._resume_or_begin(request))
        finished = self.store.finished(numbers, keys)
        self.asked, self.done, self.total = numbers.stop, self.done + len(finished), max(self.total, numbers.stop)
        for batch in self._computed(request, np.setdiff1d(numbers, finished).astype(int)):
            self.store.add(batch)
            self.done += len(batch)
        return numbers

    def outputs(self, numbers: range) -> Iterator[Output]:
        return map(Output.unpacked, self.store.values(numbers))

    def map(
        self, tasks: Sequence[Task], keys: Sequence[str] | None = None, kept: Kept | None = None
    ) -> list[NDArray[Any]]:
        """Return the array that each task gives, flattened.

        Args:
            tasks: Functions without arguments.
            keys: What stands for each task's input. A result that was stored under another key is made again.
            kept: Takes out of each new array what is too large to store. The rest is stored and returned.
        """
        if self.asked + len(tasks) > self.total:  # a search that has outrun its guess may well go on
            self.total = self.asked + len(tasks) + self.workload.jobs // 4
        numbers = self.run(_call, tasks, 1, keys, kept)
        return [output.array for output in self.outputs(numbers)]

    def result(
        self,
        kind: type[Kind],
        setup: Mapping[str, Any],
        runs: pd.DataFrame,
        measured: Mapping[str, pd.DataFrame],
        **arrays: NDArray[Any],
    ) -> Kind:
        """Return what the jobs have led to, and store it in their folder. Call it once the runner is closed."""
        return kind(plain(setup), runs, measured, self.folder, self.origin, arrays=arrays).stored()

    def _resume_or_begin(self, request: _Request) -> str:
        """Empty the store unless its jobs still hold, and return the mark that tells this set of jobs from others."""
        users_code = [*self.workload.code, *(code for each in self.workload.scenarios for _, code in code_in(each))]
        code = VERSIONS | ({"own": checksum_of(*users_code)} if users_code and self.folder else {})
        stored, identity = self.store.header(), self.origin.identity
        if stored and self.folder:
            repeats = _REPEATS_OF_USERS_CODE if users_code else 1
            theirs = comparable(stored["identity"], identity)
            if theirs != identity or not self._repeats(request, repeats):
                if self.store.has_jobs() and not self.origin.overwrite:
                    raise other_study(self.folder, theirs, identity)
            elif stored["code"] != code:
                LOG.warning("The runs in %s come from other code, so all are made again.", self.folder)
            elif users_code and origin_in(self.folder).mark == stored["mark"]:
                LOG.warning("Your code may read other values by now, so the runs in %s are made again.", self.folder)
            else:
                return str(stored["mark"])
        self.store.begin({"identity": identity, "code": code, "mark": (mark := uuid4().hex)})
        return mark

    def _repeats(self, request: _Request, most: int) -> bool:
        """Do some stored jobs again, spread evenly over the request, and tell whether they give the same."""
        stored = np.array(self.store.finished(request.numbers, request.keys), int)
        chosen = stored[np.linspace(0, len(stored) - 1, min(most, len(stored))).round().astype(int)]
        self.done = len(stored)  # for the progress, and for a Ctrl-C meanwhile
        again = [job for batch in self._computed(request, chosen) for job in batch]
        self.done = 0
        return all(Output.unpacked(value).agrees_with(*self.outputs(range(at, at + 1))) for at, _, value in again)

    def _computed(self, request: _Request, numbers: NDArray[np.int64]) -> Iterator[list[Job]]:
        """Yield batches of jobs as they finish."""
        under_way: dict[Future[list[bytes]], list[int]] = {}
        total = len(numbers)
        while True:
            self.progress(self.done, self.total)
            room = _BATCHES_PER_WORKER * self.pool.width()
            while len(numbers) and len(under_way) < room:
                # Batches shrink toward the end, so that the workers finish together.
                share = min(max(len(numbers) / (room + 1), _SHORTEST_BATCH / request.seconds), total / (room + 1))
                size = ceil(min(share, _LONGEST_BATCH / request.seconds))
                batch, numbers = numbers[:size].tolist(), numbers[size:]
                under_way[self.pool.submit(request.batch(batch))] = batch
            if not under_way:
                return
            arrived, _ = wait(under_way, timeout=1, return_when=FIRST_COMPLETED)
            # Keep what succeeded before raising what did not.
            for future in sorted(arrived, key=lambda each: each.cancelled() or each.exception() is not None):
                yield [request.job(*each) for each in zip(under_way.pop(future), future.result(), strict=True)]


def _run_batch(work: Work, parts: list[tuple[Any, list[int]]], progress: Progress = silent) -> list[bytes]:
    return [output.packed() for case, replicates in parts for output in work(case, replicates, progress)]


def _call(task: Task, replicates: Sequence[int], progress: Progress) -> list[Output]:
    """The work whose cases are functions."""
    progress(0, 1)
    return [Output({}, np.ravel(task()))]


def check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        shown = min(runs, 10**30)  # a product of axes can be too large for a float
        raise InputError(
            f"this study has {runs:,} runs, past the limit of {MOST_RUNS:,}. Its table would need "
            f"{bytes_in_words(shown * _MEMORY_PER_RUN)} of memory and {bytes_in_words(shown * DISK_PER_RUN)} of disk. "
            "Use fewer values or replicates, or split it."
        )


def _pool(workload: Workload, execution: Execution) -> AbstractContextManager[Pool]:
    workers, scheduler = execution.get("workers"), execution.get("scheduler")
    if scheduler is None:
        return local_pool(workload, None if workers is None else whole_number("workers", workers, 1, MOST_WORKERS))
    if workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers.")
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler is {scheduler!r}, but must be an address, such as tcp://127.0.0.1:8786.")
    return cluster_pool(scheduler)
