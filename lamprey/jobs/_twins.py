"""What a study adds if its values are uncertain: each run's draws, and twins that have them too, with other luck."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ca.errors import InputError
from ca.parameters.priors import drawn_values
from lamprey.jobs.runner import Cases, Runner
from lamprey.scenarios.uncertain import TABLE, as_cell, priors_of
from lamprey.studies.subjects import ScenarioSubject, Subject

MOST_TWINS = 200
"""For one case. So many tell the share of chance to within a few points."""


@dataclass(frozen=True)
class _Every:
    cases: Cases
    step: int

    def __len__(self) -> int:
        return len(self.cases) // self.step

    def __getitem__(self, index: int) -> Any:
        return self.cases[index * self.step]


def twins_needed(subject: Subject, cases: Cases, replicates: int, every: int = 1) -> int:
    if not (isinstance(subject, ScenarioSubject) and subject.uncertain):
        return 0
    scenarios = (subject.scenario if at < 0 else cases[at] for at in range(-1, len(cases)))
    if not any(any(scenario.uncertain.values()) for scenario in scenarios):
        raise InputError(f'{subject.name} has no ranges to draw from. Add [{TABLE}], with "prey.death" = [0.01, 0.02].')
    return len(cases) // every * min(replicates, MOST_TWINS)


def with_draws(
    runner: Runner, cases: Cases, runs: pd.DataFrame, every: int = 1
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the runs with a column for each drawn key, and the table of twins. Its `run` is a row of theirs."""
    if not (isinstance(subject := runner.subject, ScenarioSubject) and subject.uncertain):
        return runs, {}
    runner.turn_to(replace(subject, _of_twins=True))
    rows = np.arange(len(runs)).reshape(len(cases), -1)
    twinned = rows[::every, :MOST_TWINS]
    twins = runner.run(_Every(cases, every), twinned.shape[1])
    own = runs.columns[: runs.columns.get_loc("seed")].union(["seed"])
    twins = twins.rename(columns={name: f"{name}_outcome" for name in own}).drop(columns="run", errors="ignore")
    drawn = pd.DataFrame([values for at in range(len(cases)) for values in _draws_of(cases[at], rows.shape[1])])
    return runs.join(drawn.drop(columns=runs.columns, errors="ignore")), {"twins": twins.assign(run=twinned.ravel())}


def _draws_of(case: Any, replicates: int) -> list[dict[str, Any]]:
    priors = priors_of(case, case.uncertain)
    draws = (drawn_values(priors, case.seed + replicate) for replicate in range(replicates))
    return [{key: as_cell(value) for key, value in values.items()} for values in draws]
