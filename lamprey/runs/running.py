"""One run, from a scenario to a result."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from time import monotonic

import numpy as np

from ca.automaton import SITE_TICKS_PER_STINT
from ca.books import entries_of
from ca.errors import InputError
from ca.progress import Progress, silent
from ca.user_rules.rule import check_code
from lamprey.runs.engines import check_engine, start_engine
from lamprey.runs.memory import check_memory
from lamprey.runs.result import Result
from lamprey.runs.state import State, _resumable_state, write_state
from lamprey.scenarios.loading import Source, load

MESA_SLOWDOWN = 500


def run(
    scenario: Source,
    seed: int | None = None,
    engine: str | None = None,
    *,
    agents: Sequence[type] = (),
    threads: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_seconds: float = 30.0,
    progress: Progress = silent,
) -> Result:
    """Run a scenario. Both engines, on any number of threads, give the same result.

    `seed` replaces the scenario's. `agents` are subclasses to use, as `load` takes them. The engine is "kernel", or
    with such agents "mesa". With a `checkpoint` file, the run is saved there as it goes, and the same call picks it up
    again, also with more steps.
    """
    scenario = load(scenario, None if seed is None else {"seed": seed}, agents=agents)
    check_code(scenario)
    agents = scenario.agent_classes()
    engine = ("mesa" if agents else "kernel") if engine is None else engine
    check_engine(engine, agents, threads)
    check_memory(scenario, engine)
    names = tuple(agent.__name__ for agent in agents)
    record = np.empty((scenario.steps + 1, len(entries_of(scenario))), np.int64)
    if checkpoint is not None and Path(checkpoint).exists():
        saved = _resumable_state(Path(checkpoint), scenario, names)
        if engine == "mesa" and not saved.world.tracked:
            raise InputError(f"{checkpoint} holds a classic kernel run, without ids or ages: resume it on the kernel.")
        record[: len(saved.record)] = saved.record
        step = len(saved.record) - 1
        running = start_engine(scenario, engine, agents=agents, threads=threads, world=saved.world, step=step)
    else:
        running = start_engine(scenario, engine, agents=agents, threads=threads)
        record[0] = running.census()

    work_per_step = scenario.cells * scenario.substeps * (MESA_SLOWDOWN if engine == "mesa" else 1)
    stint, next_save = max(1, SITE_TICKS_PER_STINT // work_per_step), 0.0
    while True:
        done = running.step
        if checkpoint is not None and (monotonic() >= next_save or done == scenario.steps):
            write_state(Path(checkpoint), State(scenario, record[: done + 1], running.world, names))
            next_save = monotonic() + checkpoint_seconds
        progress(done, scenario.steps)
        if done == scenario.steps:
            return Result(scenario, record, running.world, tuple(agents))
        rows = record[done + 1 : done + 1 + stint]
        running.advance(len(rows), rows)
