"""Work for the study runner that is more than a run of a scenario: tasks, each of which gives an array of numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from aggregate.ode.model import Array
from ca.progress import Progress, silent
from ca.user_rules.rule import check_code
from lamprey.jobs.conducting import CaseSummary, Execution, open_runner
from lamprey.jobs.runner import Runner
from lamprey.runs.engines import check_memory, engine_for
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.checks import check_size
from lamprey.studies.subjects import Reading

ENGINE = "cohort"
DISK_PER_TASK = 4000
RUNS_PER_TASK, SECONDS_TO_SET_UP, SECONDS_TO_BRANCH = 3, 3e-3, 7e-4
"""Roughly, for the choice of workers."""

Task = Callable[[], Array]


@dataclass(frozen=True)
class _Tasks:
    scenario: Scenario
    pace: float

    is_random: ClassVar[bool] = True
    measure: ClassVar[None] = None

    @property
    def name(self) -> str:
        return self.scenario.name

    def seconds(self, case: Task) -> float:
        return self.pace

    def read_many(
        self, case: Task, replicates: Sequence[int], banded: Sequence[bool], progress: Progress = silent
    ) -> list[Reading]:
        progress(0, 1)
        return [Reading("{}", case().astype(float).tobytes())]


class Workforce(NamedTuple):
    runner: Runner

    def perform(self, tasks: Sequence[Task], to_come: int = 0) -> list[Array]:
        """Return what each task gives. `to_come` is a guess at how many will follow these, for the progress."""
        first = self.runner.asked
        self.runner.total = first + len(tasks) + to_come
        self.runner.run(tasks, 1)
        return self.runner.study_folder.store.arrays(range(first, self.runner.asked))

    @property
    def place(self) -> tuple[Any, ...]:
        """The folder and the origin of the result."""
        return self.runner.study_folder.folder, self.runner.study_folder.origin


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
    check_size(tasks)
    engine = engine_for(lake, ENGINE)
    engine.start(lake).advance(0)  # compile once, here, where Ctrl-C is heard
    subject = _Tasks(lake, SECONDS_TO_SET_UP + runs * (engine.seconds(lake) + SECONDS_TO_BRANCH))
    survey = CaseSummary("", subject.pace, [], None, ENGINE)  # without a largest case, since tasks hold the GIL
    with open_runner(identity, subject, survey, tasks, tasks * DISK_PER_TASK, execution) as runner:
        yield Workforce(runner)
