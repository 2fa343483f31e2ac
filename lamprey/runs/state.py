"""A run as one .npz file, which serves as a checkpoint and as a saved result.

It holds the scenario, the record so far with its column names, and each layer as an array [row, column], so it
does not depend on how the kernel lays out memory.
"""

import tomllib
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from ca.books import entries_of
from ca.errors import InputError
from ca.lake.control import Columns, Deployment, book_spending
from ca.lattice import as_grid
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.user_rules.fingerprint import fingerprint_of, is_complete
from ca.world import empty_world
from lamprey.notes import LOG
from lamprey.report.folder import Folder
from lamprey.runs.engines import EngineSpec, engine_named, start_engine
from lamprey.scenarios.agents import changed_agents, code_in
from lamprey.scenarios.loading import from_document
from lamprey.scenarios.rules import changed_rules
from lamprey.scenarios.scenario import Scenario

FORMAT = 3
"""Format 1 names no engine. The annual logs of 1 and 2 lack some of `OF_THE_YEAR`, which are worked out again."""


class State(NamedTuple):
    scenario: Scenario
    record: NDArray[np.int64]
    """Rows 0 to the step reached."""
    world: Any
    agents: tuple[str, ...] = ()
    """The names of any subclasses that made it."""
    vouched: bool = False
    """Whether, when it was written, its fingerprints told all that its rules and subclasses could read."""
    engine: str = "kernel"


def write_state(path: Path, state: State) -> None:
    """Replace `path` whole, so that a kill leaves either the old state or the new."""
    world = state.world
    planes = world.changing_planes() if engine_named(state.engine).has_individuals else {}
    layers = {name: as_grid(world.lattice, plane) for name, plane in planes.items() if plane.size}
    layers |= {} if world.annual_log is None else {"journal": world.annual_log.as_array()}
    with Folder(path.parent).writing(path.name) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            allow_pickle=False,
            format=FORMAT,
            engine=state.engine,
            scenario=np.frombuffer(state.scenario.to_toml().encode(), np.uint8),
            agents=np.array(state.agents, str),
            vouched=not (state.scenario.lacks_code or _in_doubt(state.scenario)),
            entries=entries_of(state.scenario),
            record=state.record,
            **layers,
        )


def read_state(path: Path) -> State:
    try:
        with np.load(path) as stored:
            if stored["format"] not in range(1, FORMAT + 1):
                raise InputError(f"{path} is in run format {stored['format']}, but this release reads 1 to {FORMAT}.")
            scenario = from_document(tomllib.loads(stored["scenario"].tobytes().decode()), str(path))
            engine = str(stored.get("engine", "kernel"))
            columns = [stored["entries"].tolist().index(name) for name in entries_of(scenario)]
            agents, vouched = tuple(stored["agents"].tolist()), bool(stored.get("vouched"))
            state = State(
                scenario, stored["record"][:, columns], _world_in(stored, scenario, engine), agents, vouched, engine
            )
            if scenario.is_lake and stored["format"] < 3:
                _complete_the_log(state)
            return state
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is not a saved run, or it is damaged.") from error


def _world_in(stored: Mapping[str, Any], scenario: Scenario, engine: str) -> Any:
    if not engine_named(engine).has_individuals:
        from aggregate.cohorts.engine import CohortWorld

        return CohortWorld.of(scenario, stored["journal"])
    world = empty_world(scenario, tracked="animals" in stored)
    for name, plane in world.changing_planes().items():
        if plane.size:
            as_grid(world.lattice, plane)[:] = stored[name]
    if world.annual_log is not None:
        world.annual_log.fill(stored["journal"])
    return world


def _complete_the_log(state: State) -> None:
    """Add the spending by method and what was observed, which follow from the scenario and the record."""
    lake, log, streams = state.scenario, state.world.annual_log, Columns.of(state.scenario.streams)
    wounds, prey = (state.record[1:, entries_of(lake).index(name)] for name in ("wounds", "prey"))
    for year, row in enumerate(log.rows):
        steps = slice(year * STEPS_PER_YEAR, min((year + 1) * STEPS_PER_YEAR, len(prey)))
        if (spring := steps.start + lake.calendar.spawning_week) <= steps.stop:
            book_spending(row, Deployment(lake.at(spring).stream_programmes, streams, lake.years.start + year))
        row["index_seen"] = row["marks_seen"] = np.nan
        if steps.start < steps.stop:
            log.count_marks(lake, steps.stop, wounds[steps].sum(), prey[steps].sum())


def _resumable_state(path: Path, scenario: Scenario, agents: tuple[str, ...], engine: EngineSpec) -> State:
    """Read a checkpoint, unless it is that of another run."""
    saved = read_state(path)
    if engine_named(saved.engine).has_individuals != engine.has_individuals:
        raise InputError(f"{path} is the checkpoint of a run on the {saved.engine} engine. Name another file.")
    keys = (saved.scenario.declarations() | scenario.declarations()).keys() - {"steps", "name"}
    both = saved.scenario.declarations().keys() & scenario.declarations().keys()
    changed = sorted(key for key in keys if key not in both or saved.scenario.value(key) != scenario.value(key))
    changed = [f"the rule {name}" for name in changed_rules(saved.scenario, scenario)] or changed
    # Older files have only the names of their subclasses.
    classes = changed_agents(saved.scenario, scenario) if saved.scenario.agents else sorted({*saved.agents} ^ {*agents})
    if changed or classes:
        what = ", ".join(changed[:5] or [f"the agent class {name}" for name in classes])
        raise InputError(f"{path} is the checkpoint of another run, which differs in {what}. Name another file.")
    if len(saved.record) - 1 > scenario.steps:
        raise InputError(f"{path} is at step {len(saved.record) - 1:,}, past this run's {scenario.steps:,} steps.")
    if not engine.has_individuals:  # which starts again from step 0
        return saved
    doubtful = _in_doubt(scenario) if saved.vouched else [name for name, _, _ in code_in(scenario)]
    return _repeated(saved, scenario, path, ", ".join(doubtful)) if doubtful else saved


def _in_doubt(scenario: Scenario) -> list[str]:
    """Name the code that reads what no fingerprint covers, or whose values have changed since it was loaded."""
    return [name for name, its, code in code_in(scenario) if not (is_complete(its) and fingerprint_of(code) == its)]


def _repeated(saved: State, scenario: Scenario, path: Path, doubtful: str) -> State:
    """Run as far as the checkpoint again, which also gives a policy back whatever it had noted by then."""
    LOG.warning(f"{path} may not have been made with {doubtful} as now, so its steps are run again to check.")
    agents, record = scenario.agent_classes(), np.empty(saved.record.shape, np.int64)
    engine = start_engine(scenario, "mesa" if agents else "kernel", agents=agents, tracked=saved.world.tracked)
    record[0] = engine.census()
    engine.advance(len(record) - 1, record[1:])
    if not np.array_equal(record, saved.record):
        raise InputError(
            f"{path} is the checkpoint of another run, which differs in {doubtful}, or in something read there. "
            "Name another file."
        )
    return saved._replace(world=engine.world)
