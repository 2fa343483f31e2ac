"""How a study is conducted: every case is checked, its replicates are run, and their outcomes become tables.

A study is one file. It has a subclass of `Study`, with its tables, sentences and figures, and a function that chooses
a subject and a design and hands them to `conduct`.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from hashlib import sha256
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.parameters.priors import as_cell
from lamprey.arguments import confidence_level
from lamprey.jobs.runner import Execution, Kind, Output, Runner, check_size, open_runner
from lamprey.jobs.workers import DISK_PER_RUN, Workload
from lamprey.runs.engines import study_engine
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.designs import Design
from lamprey.studies.subjects import ModelSolutions, Runs, StudyOptions, Subject, ranged_keys

Tables = dict[str, pd.DataFrame]
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


def conduct(
    kind: type[Kind],
    asked: Mapping[str, Any],
    subject: Subject,
    design: Design,
    options: StudyOptions,
    analysis: Mapping[str, Any] | None = None,
    further: Callable[[Runner], Tables] = lambda runner: {},
) -> Kind:
    """Check every case, run its replicates, and return the finished study.

    Args:
        kind: The class of the result.
        asked: What settles the runs besides the subject, with "kind" and "replicates".
        subject: What is run.
        design: Its cases.
        options: As the user gave them.
        analysis: Choices that can change without new runs.
        further: Makes further tables once the runs are in.
    """
    replicates, level = asked["replicates"], confidence_level(options.get("level", 0.95))
    check_size(len(design) * replicates)
    plan = checked_plan(subject, design, replicates, options)
    subject, workload, identity = plan.subject, plan.workload, {**asked, **plan.subject.describe()}
    if isinstance(subject, Runs):
        subject.check_agents(design, replicates)
        if subject.uncertain:
            twinned, twins = design.twinned(), twins_for(replicates, len(design))
            subject.twins.check_agents(twinned, twins)
            workload = workload._replace(jobs=workload.jobs + len(twinned) * twins)
        if subject.banded:  # its cases are few, and each is stored with the study
            identity["scenarios"] = {case.name: case.document() for case in design}
            series = min(replicates, subject.banded) * sum(map(_bytes_of_series, design))
            workload = workload._replace(scenarios=list(design), disk_per_job=DISK_PER_RUN + series / workload.jobs)
    with plan.runner(kind.FILES, identity, workload) as runner:
        runs, measured = replicated(runner, subject, design, replicates)
        measured |= further(runner)
    runner.origin = runner.origin._replace(notes=subject.notes)
    setup = {**identity, "level": level, "measure": bool(subject.measure), **(analysis or {})}
    return runner.result(kind, setup, runs, measured)


class Plan(NamedTuple):
    """A study whose cases have all been checked."""

    subject: Any
    """With whatever the user left open now settled."""
    workload: Workload
    digest: str
    """Of all the cases."""
    options: StudyOptions

    def runner(
        self, files: Iterable[str], identity: Mapping[str, Any], workload: Workload
    ) -> AbstractContextManager[Runner]:
        execution = {name: its for name, its in self.options.items() if name in Execution.__annotations__}
        identity = {**identity, "measure": bool(self.options.get("measure")), "points": self.digest}
        return open_runner(identity, files, workload, cast(Execution, execution))


def checked_plan(subject: Subject, design: Design, replicates: int, options: StudyOptions) -> Plan:
    """Build and check every case, so that a bad one is refused before the first run."""
    digest, largest, kinds = sha256(), design[0], {}
    for case in design:
        digest.update(subject.check(case, replicates).encode())
        if isinstance(subject, Runs):
            largest = case if case.memory_needed > largest.memory_needed else largest
            # One case of each kind will do, and a large design has no room for all.
            kinds[study_engine([case]), case.engine, bool(case.agents), bool(ranged_keys(case)), case.substeps] = case
    scenarios = [] if isinstance(subject, ModelSolutions) else [subject.scenario]
    own_model = subject.model if isinstance(subject, ModelSolutions) and not subject.is_published else None
    users_code = [code for code in (options.get("measure"), own_model) if code]
    workload = Workload(subject.name, len(design) * replicates, 0.0, scenarios, users_code)
    if isinstance(subject, Runs):
        subject = subject.settled_for(kinds.values(), design.columns)
        slowest = max(map(subject.engine_for, kinds.values()), key=lambda engine: engine.seconds(largest))
        workload = workload._replace(largest=largest, engine=slowest.name)
    seconds = max(map(subject.seconds, (largest, *kinds.values())))
    return Plan(subject, workload._replace(seconds=seconds), digest.hexdigest(), options)


def twins_for(replicates: int, cases: int = 1) -> int:
    """Return how many of a case's runs are made again with other luck. 200 tell its share to within a few points."""
    return min(replicates, 200, replicates if cases == 1 else max(replicates // 5, 10))


def replicated(runner: Runner, subject: Subject, design: Design, replicates: int) -> tuple[pd.DataFrame, Tables]:
    """Return the table of runs, and those of any bands and twins. A twin's `run` is a row of the first."""
    numbers = runner.run(subject.outputs, design, replicates)
    points, replicate = np.divmod(np.arange(len(numbers)), replicates)
    runs = design.table().iloc[points].reset_index(drop=True).assign(replicate=replicate)
    if subject.is_random:
        runs["seed"] = np.repeat(design.seeds or [subject.seed] * len(design), replicates) + replicate
    spare_names, measured = {name: f"{name}_outcome" for name in runs}, Tables()
    runs = runs.join(outcomes_of(runner, numbers).rename(columns=spare_names))
    if not isinstance(subject, Runs):
        return runs, measured
    by_point = np.arange(len(runs)).reshape(-1, replicates)
    if subject.banded:
        firsts = (runner.outputs(numbers[row:][: min(replicates, subject.banded)]) for row in by_point[:, 0])
        bands = [_bands_of(design[at], outputs, design.point(at)) for at, outputs in enumerate(firsts)]
        measured["bands"] = pd.concat(bands, ignore_index=True)
    if subject.uncertain:
        twinned = by_point[:: design.twin_every, : twins_for(replicates, len(design))]
        twins = outcomes_of(runner, runner.run(subject.twins.outputs, design.twinned(), twinned.shape[1]))
        twins = twins.rename(columns=spare_names).drop(columns="run", errors="ignore")
        measured["twins"] = twins.assign(run=twinned.ravel())
        draws = (values for case in design for values in subject.draws(case, range(replicates)))
        drawn = pd.DataFrame([{key: as_cell(value) for key, value in values.items()} for values in draws])
        runs = runs.join(drawn.drop(columns=runs.columns, errors="ignore"))
    return runs, measured


def outcomes_of(runner: Runner, numbers: range) -> pd.DataFrame:
    """Return a row for each of these runs. Filling columns takes far less memory than a list of rows would."""
    columns: dict[str, NDArray[np.float64]] = {}
    for position, output in enumerate(runner.outputs(numbers)):
        for name, value in output.numbers.items():
            if name not in columns:
                columns[name] = np.full(len(numbers), np.nan)
            columns[name][position] = value
    whole = {name for name, values in columns.items() if ((values == values.round()) & (abs(values) < 2**53)).all()}
    return pd.DataFrame({name: values.astype(int) if name in whole else values for name, values in columns.items()})


def _bytes_of_series(scenario: Scenario) -> int:
    return 4 * len(scenario.system.outcomes.band_names) * len(scenario.system.outcomes.band_steps)


def _bands_of(scenario: Scenario, outputs: Iterable[Output], point: Mapping[str, Any]) -> pd.DataFrame:
    """Turn the runs' series into a long table: the point, series, step, a lake's year, mean and quantiles."""
    names, steps = scenario.system.outcomes.band_names, scenario.system.outcomes.band_steps
    ordered = np.stack([output.array for output in outputs], axis=1)
    ordered.sort()  # which puts NaN last; np.nanquantile would loop in Python
    present = (~np.isnan(ordered)).sum(axis=1)
    bands = {"mean": np.nansum(ordered, axis=1, dtype=float) / np.where(present, present, np.nan)}
    for name, quantile in _QUANTILES.items():
        place = quantile * np.maximum(present - 1, 0)
        below, above = (ordered[np.arange(len(ordered)), side(place).astype(int)] for side in (np.floor, np.ceil))
        bands[name] = below + (above - below) * (place % 1)
    rows = {**point, "series": np.repeat(names, len(steps)), "step": np.tile(steps, len(names))}
    rows |= scenario.system.time_axis.columns(rows["step"])
    return pd.DataFrame(rows | {name: values.round(6) for name, values in bands.items()})
