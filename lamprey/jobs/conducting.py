"""A study from start to finish: check everything, claim a folder, find workers, run, and gather the table."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from ca.errors import InputError, unknown_name
from ca.machine.threads import usable_cores
from ca.parameters import Parameters
from ca.parameters.declaring import in_words
from ca.progress import Progress, silent
from lamprey.jobs._twins import twins_needed, with_draws
from lamprey.jobs.folders import STORE_FILES, Origin
from lamprey.jobs.pools import Pool, cluster_pool, local_pool
from lamprey.jobs.resuming import StudyFolder
from lamprey.jobs.runner import Cases, Runner
from lamprey.jobs.workers import code_of
from lamprey.paths import StrPath
from lamprey.report.disk import explained
from lamprey.report.folder import DEFAULT_PARENT, Folder
from lamprey.runs.engines import check_memory, engine_for, engine_named
from lamprey.scenarios.agents import code_in
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.bands import BANDED_RUNS, bands_of, series_bytes
from lamprey.studies.checks import DISK_PER_RUN, check_size, whole_number
from lamprey.studies.designs import Design
from lamprey.studies.subjects import Subject, _Runnable
from lamprey.version import __version__

MOST_WORKERS = 1024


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


@dataclass(frozen=True)
class DesignedCases:
    """Built when asked for, so that a large design never holds all its scenarios."""

    subject: Subject
    design: Design

    def __len__(self) -> int:
        return len(self.design)

    def __getitem__(self, index: int) -> Any:
        return self.subject.case(self.design[index])


class CaseSummary(NamedTuple):
    """What checking every case has found out."""

    digest: str
    seconds: float
    """For an average run, roughly."""
    seeds: list[int]
    largest: Parameters | None
    engine: str = "kernel"
    """The slowest that any case needs."""
    with_code: tuple[Scenario, ...] = ()
    """One case for each set of users' rules and subclassed agents."""


class Conducted(NamedTuple):
    runs: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    folder: Path | None
    origin: Origin


def conduct(
    identity: Mapping[str, Any],
    subject: Subject,
    cases: Cases,
    labels: pd.DataFrame,
    execution: Execution,
    *,
    banded: bool = False,
    every: int = 1,
) -> Conducted:
    """Run the replicates of each case. `labels` has a row per case, which begins each of its rows of runs.

    If the values are uncertain, one case in `every` gets twins.
    """
    replicates = identity["replicates"]
    total, kept = len(cases) * replicates, min(replicates, BANDED_RUNS) if banded else 0
    total += twins_needed(subject, cases, replicates, every)
    check_size(total)
    survey = survey_cases(subject, cases, replicates)
    disk = total * DISK_PER_RUN + (sum(series_bytes(cases[at]) for at in range(len(cases))) * kept if kept else 0)
    with open_runner(identity, subject, survey, total, disk, execution) as runner:
        runs = labelled(runner.run(cases, replicates, kept), labels, survey.seeds, replicates)
        runs, twins = with_draws(runner, cases, runs, every)
        bands = [
            bands_of(
                cases[at],
                runner.study_folder.store.series(range(at * replicates, at * replicates + kept)),
                labels.iloc[at],
            )
            for at in range(len(cases) if kept else 0)
        ]
    tables = {"bands": pd.concat(bands, ignore_index=True)} if bands else {}
    return Conducted(runs, tables | twins, runner.study_folder.folder, runner.study_folder.origin)


def labelled(outcomes: pd.DataFrame, labels: pd.DataFrame, seeds: list[int], replicates: int) -> pd.DataFrame:
    """Put each run's keys, replicate and seed before its outcomes."""
    runs = labels.iloc[np.repeat(np.arange(len(labels)), replicates)].reset_index(drop=True)
    runs["replicate"] = np.tile(np.arange(replicates), len(labels))
    if seeds:
        runs["seed"] = np.repeat(seeds, replicates) + runs["replicate"]
    return runs.join(outcomes.rename(columns={name: f"{name}_outcome" for name in runs}))


def survey_cases(subject: Subject, cases: Cases, replicates: int) -> CaseSummary:
    """Build and check every case, so that a bad one is refused before the first run."""
    digest, seconds, seeds, largest, engines = sha256(), 0.0, [], None, set()
    by_code: dict[tuple[Any, ...], Scenario] = {}
    for index in range(len(cases)):
        case = cases[index]
        digest.update(subject.check(case, replicates))
        seconds += subject.seconds(case)
        if isinstance(case, Scenario):
            seeds.append(case.seed)
            by_code.setdefault(tuple(code_in(case)), case)
            engines.add(engine_for(case, getattr(subject, "engine", None)))
            largest = case if largest is None or case.memory_needed > largest.memory_needed else largest
    engine = max(engines, key=lambda spec: spec.seconds(largest)).name if largest else "kernel"
    return CaseSummary(digest.hexdigest(), seconds / len(cases), seeds, largest, engine, tuple(by_code.values()))


@contextmanager
def open_runner(
    identity: Mapping[str, Any], subject: _Runnable, survey: CaseSummary, total: int, disk: int, execution: Execution
) -> Iterator[Runner]:
    """Yield a runner for `total` runs, whose store belongs to `identity` alone and needs `disk` bytes."""
    for option in execution.keys() - Execution.__annotations__.keys():
        raise InputError(unknown_name("option", option, Execution.__annotations__))
    identity = plain({**identity, "measure": bool(subject.measure), "points": survey.digest, "release": __version__})
    folder, runner = _folder(execution.get("folder"), identity, subject.name), None
    flags = execution.get("overwrite", False), execution.get("save_later", False)
    code = code_of(subject, survey.with_code)
    origin = Origin(code, "", *flags, [subject.scenario] if hasattr(subject, "scenario") else [])
    study_folder = StudyFolder(folder, identity, origin)
    study_folder.check()
    if folder and not Folder(folder).holding(STORE_FILES):
        _check_disk(folder, disk)
    try:
        with _pool(survey, total, execution) as pool, closing(study_folder):
            runner = Runner(subject, study_folder, pool, execution.get("progress") or silent, total)
            yield runner
    except (InputError, KeyboardInterrupt) as error:
        if not (folder and runner and runner.done):
            raise
        kept = f"{runner.done:,} of {runner.total:,} runs are kept in {folder}; the same command resumes the study."
        if isinstance(error, InputError):
            raise InputError(f"{error} {kept}") from error
        error.add_note(kept)
        raise


def plain(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a document as it would come back from a JSON file."""
    return json.loads(json.dumps(document, default=lambda value: getattr(value, "tolist", value.__str__)()))


def _folder(given: StrPath | bool | None, identity: Mapping[str, Any], name: str) -> Path | None:
    if not isinstance(given, bool | None):
        return Path(given)
    stem = "".join(letter if letter.isalnum() else "-" for letter in name)[:40].strip("-")
    mark = sha256(json.dumps(identity).encode()).hexdigest()[:8]  # so that the same command finds it again
    return DEFAULT_PARENT / f"{identity['kind']}-{stem}-{mark}" if given else None


def _check_disk(folder: Path, needed: int) -> None:
    with explained(folder):
        free = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
    if needed > free:
        raise InputError(f"this study would need {in_words(needed)} of disk in {folder}, but {in_words(free)} is free.")


def _pool(survey: CaseSummary, total: int, execution: Execution) -> AbstractContextManager[Pool]:
    asked, scheduler = execution.get("workers"), execution.get("scheduler")
    if scheduler is not None:
        if asked is not None:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers.")
        if not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(f"scheduler is {scheduler!r}, but must be an address, such as tcp://127.0.0.1:8786.")
        return cluster_pool(scheduler)
    workers = min(usable_cores() if asked is None else whole_number("workers", asked, 1, MOST_WORKERS), total)
    engine = engine_named(survey.engine)
    if survey.largest is not None:
        workers = _workers_that_fit(survey.largest, survey.engine, workers, may_be_fewer=asked is None)
        compiled = survey.engine if not engine.runs_subclasses else "kernel"
        first = engine_named(compiled).start(survey.largest, threads=1, tracked=False, world=None, step=0)
        first.census(), first.advance(0)  # compile once, here, where Ctrl-C is heard
    releases_gil = survey.largest is not None and all(map(engine.releases_gil, (survey.largest, *survey.with_code)))
    return local_pool(workers, survey.seconds * total, releases_gil=releases_gil)


def _workers_that_fit(largest: Parameters, engine: str, workers: int, *, may_be_fewer: bool) -> int:
    check_memory(largest, engine)
    while True:
        try:
            check_memory(largest, engine, copies=workers)
        except InputError as error:
            if not may_be_fewer:
                raise InputError(f"{workers} workers, each with {error} Use fewer workers.") from None
            workers -= 1
        else:
            return workers
