"""`lamprey.sweep`: a grid or a Latin hypercube over any keys."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Unpack

import pandas as pd

from aggregate.ode.model import Model
from ca.errors import InputError
from lamprey.jobs.conducting import DesignedCases, Execution, conduct, plain
from lamprey.jobs.folders import KINDS
from lamprey.jobs.runner import Cases
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source
from lamprey.studies import findings
from lamprey.studies.checks import confidence_level, known_outcomes, whole_number
from lamprey.studies.designs import Span, axes_of, sweep_design
from lamprey.studies.study import Study
from lamprey.studies.subjects import Measure, ScenarioSubject, Subject, subject_of
from lamprey.words import names_of

MOST_SUMMARISED_POINTS = 10_000
"""Beyond this, summary.csv holds the chosen outcomes only."""


class Sweep(Study):
    """Runs at every point of a design, from `lamprey.sweep`."""

    FILES = KINDS["sweep"].files

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        rest = [name for name in self.outcomes if name not in self.shown and len(self.points) <= MOST_SUMMARISED_POINTS]
        return {"summary": self.summarise(*self.shown, *rest), **self._spread_if_any}

    def finding(self) -> list[str]:
        return findings.of_sweep(self)

    def pictures(self) -> list[Picture]:
        from lamprey.studies.figures.pictures import of_sweep

        return of_sweep(self)


def sweep(
    scenario: Source | Model,
    vary: Mapping[str, object],
    replicates: int | None = None,
    *,
    samples: int | None = None,
    values: Mapping[str, object] | None = None,
    outcomes: str | Sequence[str] = (),
    seed: int | None = None,
    until: float | None = None,
    burn_in: float | None = None,
    shock: float | None = None,
    measure: Measure | None = None,
    level: float = 0.95,
    agents: Sequence[type] = (),
    engine: str | None = None,
    uncertain: bool = False,
    **execution: Unpack[Execution],
) -> Sweep:
    """Run a scenario, or solve a published model, at every point of a design. All points share their seeds.

    Args:
        scenario: A preset, file or Scenario; or a name from `lamprey.models()`, or a Model.
        vary: Key -> a list of values, "LOW..HIGH:POINTS" for even steps, or a range to sample: "LOW..HIGH" or (low,
            high). Ending a range in ":log" spaces it by ratios.
        replicates: Runs at each point; 10 by default, and 1 for equations.
        samples: The size of the Latin hypercube over the ranges, which is crossed with any lists.
        values: Keys to set at every point.
        outcomes: Those to draw and describe. The table of runs has all.
        seed: The first seed; the scenario's by default.
        until: For equations, the end time.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        shock: A step from which resistance and recovery are measured.
        measure: A function from a run's Result to a dictionary of further outcomes.
        level: The confidence level of the intervals.
        agents: Subclasses that stand in for their species, as `load` takes them.
        engine: "kernel" by default, or for a lake the far quicker "cohort".
        uncertain: Let each seed also draw its values from the ranges in `[uncertain]`, and split the `spread`.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The study, with a row for each run in `runs`, and each point's means in `summary`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> len(lamprey.sweep(small, {"prey.breed": [0.05, 0.06]}, replicates=3).runs)
        6
    """
    subject = subject_of(
        scenario,
        values,
        seed=seed,
        until=until,
        burn_in=burn_in,
        shock=shock,
        measure=measure,
        agents=agents,
        engine=engine,
        uncertain=uncertain,
    )
    replicates = replicates_of(subject, replicates, 10)
    axes = axes_of(subject, vary, pairs_are_ranges=samples is not None)
    design = sweep_design(axes, samples, design_seed(subject, seed), replicates)
    cases = DesignedCases(subject, design)
    described = {key: asdict(axis) if isinstance(axis, Span) else axis for key, axis in axes.items()}
    identity = {"kind": "sweep", "replicates": replicates, "vary": described, "samples": samples, **subject.describe()}
    analysis = {"level": confidence_level(level), "outcomes": chosen_outcomes(subject, cases, outcomes)}
    return Sweep(plain(identity | analysis), *conduct(identity, subject, cases, design.table(), execution)).stored()


def replicates_of(subject: Subject, given: int | None, default: int) -> int:
    if not subject.is_random and given not in (None, 1):
        raise InputError(f"replicates is {given!r}, but {subject.name} has no chance in it, so one is all there is.")
    return whole_number("replicates", (default if subject.is_random else 1) if given is None else given, 1)


def design_seed(subject: Subject, seed: int | None) -> int:
    if isinstance(subject, ScenarioSubject):
        return subject.scenario.seed
    return 1 if seed is None else whole_number("seed", seed, 0)


def chosen_outcomes(subject: Subject, cases: Cases, wanted: str | Sequence[str]) -> list[str]:
    """Check the names before any run, unless a user's `measure` may add to them."""
    names = names_of(wanted)
    unseen = set() if subject.measure else set(names)
    known: dict[str, None] = {}
    for index in range(len(cases)):
        if unseen <= known.keys() or index > MOST_SUMMARISED_POINTS:
            break
        known |= dict.fromkeys(subject.outcome_names(cases[index]))
    known_outcomes(sorted(unseen), known)
    return list(dict.fromkeys(names)) or list(subject.headline)
