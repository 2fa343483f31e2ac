"""The engines behind one face, the table that lists them, and the refusal of a run that cannot fit."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import psutil
from numpy.typing import NDArray

from ca.automaton import Automaton, founded_world
from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.parameters.declaring import bytes_in_words
from ca.world import World
from lamprey.scenarios.scenario import SIZE_KEYS, Scenario
from lamprey.scenarios.uncertain import priors_of
from lamprey.words import listed

STEPS_BETWEEN_CHECKS = 100
MOST_MESA_CELLS = 1_000_000
MESA_BYTES_PER_CELL = 4000
ALWAYS_FITS = 50_000_000
"""Bytes. Asking the system about each of a study's small runs would slow it down."""


class Engine(Protocol):
    @property
    def world(self) -> Any:
        """A `World`, or without individuals anything with an `annual_log`."""

    @property
    def step(self) -> int: ...

    def census(self) -> NDArray[np.int64]: ...

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]: ...


class MesaEngine:
    """Steps the agents one by one, and never hands them to the kernel."""

    def __init__(self, scenario: Parameters, *, world: World | None = None, step: int = 0, **_: object) -> None:
        from abm import Ecosystem

        self.model = Ecosystem(scenario, world=world, step=step)

    @property
    def world(self) -> World:
        from abm.exchange import world_of

        return world_of(self.model)

    @property
    def step(self) -> int:
        return self.model.current_step

    def census(self) -> NDArray[np.int64]:
        return self.model.census()

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        record = np.empty((steps, len(self.model.entries)), np.int64) if out is None else out
        for row in record:
            self.model.step()
            row[:] = self.model.row
        return record


class EngineSpec(NamedTuple):
    """What runs and studies have to know of an engine."""

    name: str
    start: Callable[..., Engine]
    """Takes the parameters, and as keywords `threads`, `tracked`, `world` and `step`."""
    seconds: Callable[[Parameters], float]
    """Guesses the time of a run, by which batches and stints are sized."""
    memory: Callable[[Parameters], int]
    """Gives the bytes that a run needs, or refuses one that is past the engine's limit."""
    runs_subclasses: bool = False
    releases_gil: Callable[[Parameters], bool] = lambda parameters: True
    has_individuals: bool = True
    """Without them it counts real animals, has no lattice to draw, and starts again rather than resume."""
    check: Callable[[Scenario], None] = lambda scenario: None
    """Refuses what the engine cannot run."""
    run_many: Callable[[Sequence[Parameters], Sequence[int]], Iterator[Any]] | None = None
    """Runs lakes on their seeds more quickly than one by one, and yields `aggregate.cohorts.engine.Batch`es."""


def _start_kernel(
    scenario: Parameters, *, threads: int | None, tracked: bool, world: World | None, step: int
) -> Engine:
    return Automaton(scenario, world or founded_world(scenario, tracked), step, threads)


def _cohorts() -> Any:
    from aggregate.cohorts import engine  # its tables would add to the start of every other run

    return engine


def _check_for_cohorts(lake: Scenario) -> None:
    cohorts = _cohorts()
    ranges = {key: entry for key, entry in lake.uncertain.items() if key in cohorts.TRUSTED}
    cohorts.refuse(cohorts.beyond_cohorts(lake, priors_of(lake, ranges)))


def _site_ticks(parameters: Parameters) -> int:
    return parameters.cells * parameters.steps * parameters.substeps


def _memory_of_agents(parameters: Parameters) -> int:
    needed = parameters.memory_needed + parameters.cells * MESA_BYTES_PER_CELL
    if parameters.cells > MOST_MESA_CELLS:
        raise InputError(
            f"{_size_in_words(parameters)} would need {bytes_in_words(needed)} of memory as Mesa agents, whose "
            f"limit is {MOST_MESA_CELLS:,} cells. The kernel gives the same run."
        )
    return needed


_SPECS = (
    EngineSpec(
        "kernel",
        _start_kernel,
        seconds=lambda parameters: _site_ticks(parameters) * (6e-9 if parameters.has_life_cycle else 6e-10),
        memory=lambda parameters: parameters.memory_needed,
    ),
    EngineSpec(
        "mesa",
        MesaEngine,
        seconds=lambda parameters: _site_ticks(parameters) * 1e-5,
        memory=_memory_of_agents,
        runs_subclasses=True,
        releases_gil=lambda parameters: False,
    ),
    EngineSpec(
        "cohort",
        lambda parameters, **_: _cohorts().CohortEngine(parameters),
        seconds=lambda parameters: _cohorts().seconds_for(parameters),
        memory=lambda parameters: _cohorts().memory_for(parameters),
        releases_gil=lambda parameters: not parameters.rules,
        has_individuals=False,
        check=_check_for_cohorts,
        run_many=lambda lakes, seeds: _cohorts().run_many(lakes, seeds),
    ),
)
ENGINES = {spec.name: spec for spec in _SPECS}


def engine_named(name: str) -> EngineSpec:
    if name == "equations":
        raise InputError("only sweep and sensitivity take the engine 'equations'. Use solve, or run with --equations.")
    if name not in ENGINES:
        raise InputError(unknown_name("engine", name, ENGINES))
    return ENGINES[name]


def engine_for(scenario: Scenario, name: str | None = None) -> EngineSpec:
    """Return the engine of that name if it can run the scenario. By default it is its own, or one of individuals."""
    if (name := scenario.engine if name is None else name) is None:
        name = "mesa" if scenario.agents else "kernel"
    spec = engine_named(name)
    if name not in scenario.system.engines:
        allowed = ", ".join(scenario.system.engines)
        raise InputError(f"the {name} engine cannot run {scenario.name}, which is not a lake. Allowed: {allowed}.")
    if not spec.runs_subclasses:
        scenario.check_usual_agents(f"the {name} engine")
    spec.check(scenario)
    return spec


def study_engine(scenarios: Iterable[Scenario], name: str | None = None, varied: Collection[str] = ()) -> str | None:
    """Name the engine for all the scenarios of a study, or return None for individuals, as `engine_for` runs each.

    Unless the user or a scenario names one, it is the cohort engine wherever that can run them all. A study whose
    `varied` keys size the agents is about the agents.
    """
    if name is not None:
        return name
    named, needs_individuals = set(), bool(set(varied) & set(SIZE_KEYS))
    for scenario in scenarios:
        named.add(scenario.engine)
        needs_individuals = needs_individuals or not can_run(scenario, "cohort")
    if len(names := sorted(filter(None, named))) > 1:
        raise InputError(
            f"the scenarios name the engines {listed(names)}, but a study needs one. Choose it with --engine "
            "(engine= in Python)."
        )
    return names[0] if names else None if needs_individuals else "cohort"


def can_run(scenario: Scenario, name: str) -> bool:
    try:
        engine_for(scenario, name)
    except InputError:
        return False
    return True


def start_engine(
    scenario: Scenario,
    name: str,
    *,
    threads: int | None = None,
    tracked: bool = False,
    world: Any = None,
    step: int = 0,
) -> Engine:
    """Start at step 0, or go on from a `world` at `step`."""
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}, but must be a whole number from 1 up.")
    if not (spec := engine_named(name)).runs_subclasses:
        scenario.check_usual_agents(f"the {name} engine")
    return spec.start(scenario, threads=threads, tracked=tracked, world=world, step=step)


def repeats(engine: Engine, record: NDArray[np.int64], step: int) -> bool:
    """Advance an engine to a step, for as long as it gives every number of a record, and tell whether it does."""
    if engine.step == 0 and not np.array_equal(engine.census(), record[0]):
        return False
    while engine.step < step:
        rows = record[engine.step + 1 : min(step, engine.step + STEPS_BETWEEN_CHECKS) + 1]
        if not np.array_equal(engine.advance(len(rows)), rows):
            return False
    return True


def _size_in_words(parameters: Parameters) -> str:
    return f"{parameters.grid.width} x {parameters.grid.height} cells for {parameters.steps:,} steps"


def check_memory(parameters: Parameters, engine: str = "kernel", copies: int = 1) -> None:
    """Raise unless `copies` runs fit into the machine's memory."""
    needed = copies * engine_named(engine).memory(parameters)
    if needed > ALWAYS_FITS and needed > (total := psutil.virtual_memory().total):
        size = _size_in_words(parameters)
        raise InputError(
            f"{size} would need {bytes_in_words(needed)} of memory, but this machine has {bytes_in_words(total)}."
        )
