"""`lamprey.calibrate`: differential evolution on the study runner, then a check on seeds that it never saw."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import product
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution
from scipy.stats.qmc import LatinHypercube

from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.jobs._twins import MOST_TWINS, with_draws
from lamprey.jobs.conducting import DesignedCases, Execution, labelled, open_runner, plain, survey_cases
from lamprey.jobs.runner import Runner
from lamprey.paths import StrPath
from lamprey.scenarios.loading import Source, load
from lamprey.studies.calibration.counts import TOLERANCE, Counts, counts_at
from lamprey.studies.calibration.result import Calibration
from lamprey.studies.calibration.series import read_counts
from lamprey.studies.calibration.targets import Targets, misses, read_targets
from lamprey.studies.checks import DISK_PER_RUN, check_size, confidence_level, whole_number
from lamprey.studies.designs import Design, Span
from lamprey.studies.ranges import ranges_around
from lamprey.studies.subjects import ScenarioSubject, lattice_of

MOST_KEYS = 12
CANDIDATES_PER_KEY = 6
LEAST_CANDIDATES = 12
PROBES_PER_KEY = 5
FINALISTS = 12
DISK_PER_OBSERVATION = 30


@dataclass
class Objective:
    """Scores many candidates at once, and remembers them all."""

    runner: Runner
    subject: ScenarioSubject
    spans: Mapping[str, Span]
    targets: Targets
    observed: list[Counts]
    replicates: int
    tried: list[pd.DataFrame] = field(default_factory=list)

    def __call__(self, shares: Array, stage: str = "search") -> Array:
        """Score candidates [key, candidate], given as shares of each key's range, on the search's seeds."""
        columns = {key: span.at(row) for (key, span), row in zip(self.spans.items(), shares, strict=True)}
        return self._score(columns, stage, self.subject.scenario.seed, self.replicates)

    def best(self, seed: int, replicates: int) -> pd.DataFrame:
        """Rerun the leaders on fresh seeds, since the best of hundreds was partly the luckiest. Return one row."""
        leaders = pd.concat(self.tried).sort_values("miss", kind="stable")[list(self.spans)]
        leaders = leaders.drop_duplicates().head(FINALISTS)
        return leaders.iloc[[self._score(leaders.to_dict("list"), "final", seed, replicates).argmin()]]

    def _score(self, columns: dict[str, list[Any]], stage: str, seed: int, replicates: int) -> Array:
        design = Design(columns)
        cases = DesignedCases(self.subject, Design(columns | {"seed": [seed] * len(design)}))
        outcomes = self.runner.run(cases, replicates)
        found, parts = design.table().assign(stage=stage, generation=len(self.tried)), []
        for name, target in self.targets.items():
            values = outcomes[name].to_numpy(float).reshape(len(design), -1)
            found[name] = pd.DataFrame(values).mean(axis=1)
            parts.append(misses(values, target))
        for counts in self.observed:
            simulated = outcomes[counts.outcomes].to_numpy(float).reshape(len(design), replicates, -1)
            found[f"rms_{counts.population}"] = errors = counts.fit(simulated.mean(axis=1))[0]
            parts.append((errors / TOLERANCE) ** 2)
        miss = np.sqrt(np.mean(parts, axis=0))
        self.tried.append(found.assign(miss=miss))
        return miss


def calibrate(
    scenario: Source,
    vary: Mapping[str, object] | Sequence[str],
    targets: Mapping[str, object] | None = None,
    *,
    data: StrPath | pd.DataFrame | None = None,
    time: str | None = None,
    columns: Mapping[str, str] | None = None,
    value: str | None = None,
    indices: Collection[str] = (),
    repeats: bool = False,
    steps_per_time: float | None = None,
    first_step: int = 0,
    spread: float = 0.5,
    generations: int = 20,
    replicates: int = 4,
    checks: int = 40,
    seed: int | None = None,
    burn_in: int | None = None,
    shock: int | None = None,
    level: float = 0.95,
    agents: Sequence[type] = (),
    engine: str | None = None,
    uncertain: bool = False,
    **execution: Unpack[Execution],
) -> Calibration:
    """Search for the values that bring a scenario's runs closest to summary targets, to counts, or to both.

    Args:
        scenario: A preset's name, a file or a Scenario.
        vary: The keys to tune, with their ranges as `sensitivity` takes them.
        targets: Outcome -> a number (met within 5%) or a range. "lampreys" or "prey" with a range asks that the
            population usually stays within it and fills it.
        data: A file or table of counts over time, as `lamprey.read_table` reads it.
        time: Its column of times.
        columns: Population -> its column. "lampreys" is males plus females. A lake has "adults", "larvae", "prey" and
            "marks", by calendar year.
        value: The column of counts in a long table, where `columns` gives labels.
        indices: The populations whose counts are an unknown multiple of them.
        repeats: Allow several counts of a population at one time.
        steps_per_time: Steps in one unit of the data's time. By default a step is a week where lampreys have stages and
            the time's unit is known, and otherwise one unit.
        first_step: The step on which the first observation falls.
        spread: The share of its present value by which a key without a range varies either way.
        generations: Of the search, each with 6 candidates a key, and at least 12.
        replicates: Runs for each candidate, on the same seeds for all.
        checks: Runs of each finalist on further seeds, and then of the best on yet others.
        seed: The first seed; the scenario's by default.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        shock: A step from which resistance and recovery are measured.
        level: The confidence level of the intervals.
        agents: Subclasses that stand in for their species, as `load` takes them.
        engine: "kernel" by default, or for a lake the far quicker "cohort".
        uncertain: Let each seed also draw its values from the ranges in `[uncertain]`, and split the `spread`.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The study, with the tuned `scenario` and its `checks` on seeds that the search did not use.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.calibrate(small, ["prey.death"], {"mean_prey": 150}, generations=1, replicates=1, checks=2)
        >>> 0.0085 <= study.scenario.prey.death <= 0.0255
        True
    """
    base = load(scenario, agents=agents)
    if not vary or not (targets or data is not None):
        raise InputError("a calibration needs keys to tune (--vary), and a --target or --data to tune them to.")
    if data is None and (time or columns or value or indices):
        raise InputError("time, columns, value and indices describe a table of counts, but no data is given.")
    layout = (time, columns, indices, repeats, steps_per_time, first_step, value)
    observed, notes = ([], []) if data is None else read_counts(base, data, *layout)
    subject = lattice_of(
        base, seed, burn_in, shock, partial(counts_at, observed=observed) if observed else None, engine, uncertain
    )
    spans = ranges_around(subject, vary, spread)
    if len(spans) > MOST_KEYS or "steps" in spans:
        raise InputError(f"a calibration tunes up to {MOST_KEYS} keys, and never steps. `sensitivity` finds the few.")
    wanted = read_targets(targets or {}, subject.outcome_names(subject.scenario))
    search = {
        "generations": whole_number("generations", generations, 1),
        "replicates": whole_number("replicates", replicates, 1),
        "candidates": max(LEAST_CANDIDATES, CANDIDATES_PER_KEY * len(spans)),
    }
    checks = whole_number("checks", checks, 2)
    total = ((generations + 1) * search["candidates"] + PROBES_PER_KEY * len(spans)) * replicates
    total += (FINALISTS + 1) * checks + uncertain * min(checks, MOST_TWINS)
    check_size(total)
    identity = {"kind": "calibrate", "search": search, "replicates": checks, **subject.describe(), "targets": wanted}
    identity |= {"vary": {key: asdict(span) for key, span in spans.items()}, "observed": list(map(asdict, observed))}
    analysis = {"level": confidence_level(level), "notes": notes}

    # Every rule between keys is linear, so a box whose corners are allowed holds no bad value.
    corners = product(*(span.steps() for span in spans.values()))
    box = Design(dict(zip(spans, map(list, zip(*corners, strict=True)), strict=True)))
    survey = survey_cases(subject, DesignedCases(subject, box), replicates + 2 * checks)
    disk = total * (DISK_PER_RUN + DISK_PER_OBSERVATION * sum(len(counts.steps) for counts in observed))
    with open_runner(identity, subject, survey, total, disk, execution) as runner:
        objective = Objective(runner, subject, spans, wanted, observed, replicates)
        dice = np.random.default_rng(subject.scenario.seed)
        winner = differential_evolution(
            objective,
            [(0, 1)] * len(spans),
            init=LatinHypercube(len(spans), rng=dice).random(search["candidates"]),
            maxiter=generations,
            tol=0,
            rng=dice,
            polish=False,  # which would follow gradients that are only noise
            vectorized=True,
            updating="deferred",
        )
        objective(_across_each_range(winner.x), "probe")
        best = objective.best(subject.scenario.seed + replicates, checks)
        unseen = subject.scenario.seed + replicates + checks
        tuned = [subject.case(best.to_dict("records")[0] | {"seed": unseen})]
        runs, twins = with_draws(runner, tuned, labelled(runner.run(tuned, checks), best, [unseen], checks))
    study_folder = runner.study_folder
    tried = pd.concat(objective.tried, ignore_index=True)
    return Calibration(
        plain(identity | analysis), runs, {"search": tried, **twins}, study_folder.folder, study_folder.origin
    ).stored()


def _across_each_range(best: Array) -> Array:
    """Move one key at a time from the best candidate: a search that has converged hides the keys that do nothing."""
    moved = np.repeat(np.eye(len(best), dtype=bool), PROBES_PER_KEY, axis=1)  # [key, probe]
    return np.where(moved, np.tile(np.linspace(0, 1, PROBES_PER_KEY), len(best)), best[:, np.newaxis])
