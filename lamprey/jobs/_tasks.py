"""Work for the study runner that is more than a run of a scenario: tasks, each of which gives an array of numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from aggregate.ode.model import Array
from ca.user_rules.rule import check_code
from lamprey.jobs.results import study_files
from lamprey.jobs.runner import Execution, Runner, Workload, open_runner
from lamprey.runs.engines import check_memory, engine_for
from lamprey.scenarios.scenario import Scenario

ENGINE = "cohort"
DISK_PER_TASK = 4000
RUNS_PER_TASK, SECONDS_TO_SET_UP, SECONDS_TO_BRANCH = 3, 3e-3, 7e-4
"""Roughly, for the choice of workers."""

FILES = {
    "condition": study_files(
        "parameters.csv", "rivals.csv", "years.csv", "fit.csv", "resamples.csv", figures=("fit", "ranges")
    ),
    "forecast": study_files("years.csv", "past.csv", "spread.csv", figures=("fan",)),
    "advise": study_files(
        *("curve.csv", "split.csv", "streams.csv", "alternatives.csv", "information.csv"),
        *("years.csv", "as_before.csv", "past.csv"),
        figures=("curve", "fan", "map"),
    ),
    "hindcast": study_files("scores.csv", figures=("hindcasts",)),
}

Task = Callable[[], Array]


class Workforce(NamedTuple):
    runner: Runner

    def perform(self, tasks: Sequence[Task], to_come: int = 0) -> list[Array]:
        """Return what each task gives. `to_come` is a guess at how many will follow these, for the progress."""
        return self.runner.map(tasks, to_come)

    @property
    def place(self) -> tuple[Any, ...]:
        """The folder and the origin of the result."""
        return self.runner.place


def check_lake(lake: Scenario) -> None:
    """Refuse a scenario that the cohorts cannot run."""
    check_code(lake)
    engine_for(lake, ENGINE)
    check_memory(lake, ENGINE)


@contextmanager
def workforce(
    identity: Mapping[str, Any], lake: Scenario, tasks: int, execution: Execution, runs: int = RUNS_PER_TASK
) -> Iterator[Workforce]:
    """Find workers for about so many tasks on a lake. The identity has to settle every one of them, and their order."""
    engine = engine_for(lake, ENGINE)
    engine.start(lake).advance(0)  # compile once, here, where Ctrl-C is heard
    seconds = SECONDS_TO_SET_UP + runs * (engine.seconds(lake) + SECONDS_TO_BRANCH)
    workload = Workload(lake.name, tasks, seconds, [lake], disk_per_job=DISK_PER_TASK)
    with open_runner(identity, FILES[identity["kind"]], workload, execution) as runner:
        yield Workforce(runner)
