"""One run, from a scenario to a result."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ca.books import entries_of
from ca.progress import Progress, silent
from ca.user_rules.rule import check_code
from lamprey.arguments import StrPath
from lamprey.notes import LOG
from lamprey.runs.engines import check_memory, engine_for, start_engine
from lamprey.runs.result import Result
from lamprey.runs.scale import at_scale, finer_scale, with_fine_agents
from lamprey.runs.state import Checkpoint, saved_scale
from lamprey.scenarios.loading import Source, load

SECONDS_PER_STINT = 0.01
"""Between two reports of progress, roughly."""


def run(
    scenario: Source,
    seed: int | None = None,
    engine: str | None = None,
    *,
    agents: Sequence[type] = (),
    threads: int | None = None,
    checkpoint: StrPath | None = None,
    checkpoint_seconds: float = 30.0,
    progress: Progress = silent,
) -> Result:
    """Run a scenario once.

    Args:
        scenario: A preset's name, a file or a Scenario.
        seed: Replaces the scenario's seed.
        engine: "kernel"; "mesa" for the same run as Mesa agents; or for a lake "cohort", which counts real animals
            by year class and is far quicker. By default it is the scenario's `engine`, or else the kernel, unless
            subclassed agents need Mesa, or `streams.new_habitat` needs the cohorts.
        agents: Subclasses that stand in for their species, as `load` takes them.
        threads: Threads for a large grid; all cores by default. They never change the result.
        checkpoint: A file in which the run is saved as it goes. The same call resumes from it, also with more steps.
        checkpoint_seconds: The time between two saves.
        progress: A function that is called with the work done so far and the total.

    Returns:
        The result, with tables such as `counts`, and methods that draw and save it. Unless you have set a lake's
        `streams.scale`, its `scenario` has the one that was fine enough for the smallest spawning run.

    Raises:
        InputError: If such agents would be too many.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> result = lamprey.run(small, seed=1)
        >>> list(result.counts.columns), len(result.counts)
        (['step', 'prey', 'males', 'females'], 51)
    """
    asked = scenario = load(scenario, None if seed is None else {"seed": seed}, agents=agents)
    check_code(scenario)
    scenario.agent_classes()  # which refuses those that lack their code
    if engine is None and scenario.engine is None and scenario.streams.new_habitat:
        LOG.info("Only the cohort engine can add streams.new_habitat, so it runs this lake. It makes no GIF.")
        engine = "cohort"
    spec = engine_for(scenario, engine)
    engine, chooses_scale = spec.name, spec.has_individuals and asked.has_free_scale
    if chooses_scale:
        begun_at = saved_scale(Path(checkpoint), asked) if checkpoint else None
        scenario = at_scale(asked, begun_at) if begun_at else with_fine_agents(asked)
    check_memory(scenario, engine)
    record = np.empty((scenario.steps + 1, len(entries_of(scenario))), np.int64)
    file = None if checkpoint is None else Checkpoint(Path(checkpoint), scenario, spec, threads, checkpoint_seconds)
    if (running := file.resume(record) if file else None) is None:
        running = start_engine(scenario, engine, threads=threads)
        record[0] = running.census()

    stint = max(1, int(scenario.steps * SECONDS_PER_STINT / (spec.seconds(scenario) or 1)))
    while True:
        done = running.step
        if file:
            file.save_if_due(running, record)
        progress(done, scenario.steps)
        if done == scenario.steps:
            break
        rows = record[done + 1 : done + 1 + stint]
        running.advance(len(rows), rows)
    result = Result(scenario, record, running.world, engine=engine)
    while chooses_scale and (
        finer := finer_scale(asked, result.scenario.scale, result.history.years["adults"], can_repeat=file is None)
    ):
        result = run(at_scale(asked, finer), engine=engine, threads=threads, progress=progress)
    return result
