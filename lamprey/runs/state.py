"""A run as one .npz file, which serves as a checkpoint and as a saved result.

It holds the scenario with its notes, the record so far with its column names, and each layer as an array [row,
column], so it does not depend on how the kernel lays out memory.
"""

import tomllib
import zlib
from collections.abc import Mapping
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from ca.books import entries_of
from ca.errors import InputError
from ca.lake.control import Columns, Deployment, book_spending
from ca.lattice import as_grid
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.user_rules.rule import checksum_of
from ca.world import empty_world
from lamprey.notes import LOG, Note
from lamprey.report.folder import Folder
from lamprey.runs.engines import Engine, EngineSpec, engine_named, repeats, start_engine
from lamprey.scenarios.loading import from_document
from lamprey.scenarios.rules import code_in
from lamprey.scenarios.scenario import Scenario

FORMAT = 4
"""Format 1 names no engine, and 1 to 3 have no `Proof`. The annual logs of 1 and 2 lack some of `OF_THE_YEAR`, which
are worked out again. 1 to 3 have no layer `species`, since the competitor, whose bit is 1, was the only one."""
_EARLIER = "earlier_"


class Proof(NamedTuple):
    """What a checkpoint keeps so that the last of its steps can be repeated, if it was made with a user's code."""

    checksum: str
    step: int
    """That of the save before, whose `layers` these are."""
    layers: Mapping[str, NDArray[Any]]


class State(NamedTuple):
    scenario: Scenario
    record: NDArray[np.int64]
    """Rows 0 to the step reached."""
    world: Any
    agents: tuple[str, ...] = ()
    """The names of any subclasses that made it."""
    engine: str = "kernel"
    proof: Proof | None = None


def write_state(path: Path, state: State) -> None:
    """Replace `path` whole, so that a kill leaves either the old state or the new."""
    layers: dict[str, Any] = _layers_of(state.world, state.engine)
    if state.proof:
        layers |= {_EARLIER + name: layer for name, layer in state.proof.layers.items()}
        layers |= {"checksum": state.proof.checksum, "step_before": state.proof.step}
    with Folder(path.parent).writing(path.name) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            allow_pickle=False,
            format=FORMAT,
            engine=state.engine,
            scenario=np.frombuffer(state.scenario.to_toml().encode(), np.uint8),
            agents=np.array(state.agents, str),
            notes=np.array([(note, note.kind) for note in state.scenario.notes], str),
            entries=entries_of(state.scenario),
            record=state.record,
            **layers,
        )


def read_state(path: Path) -> State:
    try:
        with path.open("rb") as file, NpzFile(file) as stored:
            if stored.zip is None or stored.zip.testzip():  # NumPy alone parses an array before its checksum is known
                raise BadZipFile
            if stored["format"] not in range(1, FORMAT + 1):
                raise InputError(f"{path} is in run format {stored['format']}, but this release reads 1 to {FORMAT}.")
            scenario = from_document(tomllib.loads(stored["scenario"].tobytes().decode()), str(path))
            scenario = scenario.with_notes(Note(*note) for note in stored.get("notes", np.empty(0)).tolist())
            engine = str(stored.get("engine", "kernel"))
            columns = [stored["entries"].tolist().index(name) for name in entries_of(scenario)]
            world, agents = _world_in(stored, scenario, engine), tuple(stored["agents"].tolist())
            state = State(scenario, stored["record"][:, columns], world, agents, engine, _proof_in(stored))
            if scenario.is_lake and stored["format"] < 3:
                _complete_the_log(state)
            return state
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    except (BadZipFile, EOFError, KeyError, RuntimeError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is not a saved run, or it is damaged.") from error


def saved_scale(checkpoint: Path, lake: Scenario) -> int | None:
    """Return the scale at which a lake was begun, if it was. More steps might have chosen another."""
    saved = read_state(checkpoint).scenario if checkpoint.exists() else None
    return saved.scale if saved and saved.is_lake and saved.streams.table == lake.streams.table else None


def _layers_of(world: Any, engine: str) -> dict[str, NDArray[Any]]:
    planes = world.changing_planes() if engine_named(engine).has_individuals else {}
    layers = {name: as_grid(world.lattice, plane) for name, plane in planes.items() if plane.size}
    return layers | ({} if world.annual_log is None else {"journal": world.annual_log.as_array()})


def _proof_in(stored: Mapping[str, Any]) -> Proof | None:
    if "checksum" not in stored:
        return None
    layers = {name.removeprefix(_EARLIER): stored[name] for name in stored if name.startswith(_EARLIER)}
    return Proof(str(stored["checksum"]), int(stored["step_before"]), layers)


def _world_in(stored: Mapping[str, Any], scenario: Scenario, engine: str) -> Any:
    if not engine_named(engine).has_individuals:
        from aggregate.cohorts.engine import CohortWorld

        return CohortWorld.of(scenario, stored["journal"])
    world = empty_world(scenario, tracked="animals" in stored)
    for name, plane in world.changing_planes().items():
        if plane.size:
            as_grid(world.lattice, plane)[:] = stored.get(name, 1) if name == "species" else stored[name]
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


class Checkpoint:
    """The file in which a run is saved as it goes, and from which only that same run goes on.

    Nothing can tell all that a user's code reads, so a run with any has to repeat some of its steps.
    """

    def __init__(self, path: Path, scenario: Scenario, engine: EngineSpec, threads: int | None, seconds: float) -> None:
        self._path, self._scenario, self._engine, self._threads = path, scenario, engine, threads
        self._seconds, self._next_save = seconds, 0.0
        self._agents = tuple(agent.__name__ for agent in scenario.agent_classes())
        self._code = dict(code_in(scenario))
        # A policy may keep notes, which only its whole past gives back, and the cohort engine starts at step 0.
        self._can_check_a_part = bool(self._code) and engine.has_individuals and not scenario.rules_of("policy")
        self._checksum = checksum_of(*self._code.values()) if self._can_check_a_part else ""
        self._proof: Proof | None = None

    def resume(self, record: NDArray[np.int64]) -> Engine | None:
        """Return an engine where the saved run has got to, and fill in its record so far, unless there is no file."""
        if not self._path.exists():
            return None
        saved = read_state(self._path)
        self._refuse_another_run(saved)
        record[: len(saved.record)] = saved.record
        running = self._checked(saved) if self._code else self._start(saved.world, len(saved.record) - 1)
        self._note_save(running)
        return running

    def save_if_due(self, running: Engine, record: NDArray[np.int64]) -> None:
        if monotonic() >= self._next_save or running.step == self._scenario.steps:
            so_far, name = record[: running.step + 1], self._engine.name
            proof = self._proof if self._proof and self._proof.step < running.step else None
            write_state(self._path, State(self._scenario, so_far, running.world, self._agents, name, proof))
            self._note_save(running)

    def _note_save(self, running: Engine) -> None:
        if self._can_check_a_part:
            layers = {name: layer.copy() for name, layer in _layers_of(running.world, self._engine.name).items()}
            self._proof = Proof(self._checksum, running.step, layers)
        self._next_save = monotonic() + self._seconds

    def _start(self, world: Any = None, step: int = 0) -> Engine:
        return start_engine(self._scenario, self._engine.name, threads=self._threads, world=world, step=step)

    def _refuse_another_run(self, saved: State) -> None:
        path, ours = self._path, self._scenario
        theirs = saved.scenario.with_notes((), ours.chosen_keys)  # which defaults were set does not change a run
        if engine_named(saved.engine).has_individuals != self._engine.has_individuals:
            raise InputError(f"{path} is the checkpoint of a run on the {saved.engine} engine. Name another file.")
        rules = [
            {(name, each.kind, each.subject, each.order) for name, each in one.rules.items()} for one in (ours, theirs)
        ]
        keys = (theirs.declarations() | ours.declarations()).keys() - {"steps", "name"}
        both = theirs.declarations().keys() & ours.declarations().keys()
        changed = sorted({f"the rule {name}" for name, *_ in rules[0] ^ rules[1]})
        changed = changed or sorted(key for key in keys if key not in both or theirs.value(key) != ours.value(key))
        changed = changed or [f"the agent class {name}" for name in sorted({*saved.agents} ^ {*self._agents})]
        if changed:
            raise self._refusal(", ".join(changed[:5]))
        if len(saved.record) - 1 > ours.steps:
            raise InputError(f"{path} is at step {len(saved.record) - 1:,}, past this run's {ours.steps:,} steps.")
        if self._engine.runs_subclasses and not saved.world.tracked:
            raise InputError(f"{path} holds a classic kernel run, without ids or ages: resume it on the kernel.")

    def _checked(self, saved: State) -> Engine:
        """Repeat the steps since the save before the last, and as many from the start. If in doubt, repeat all."""
        step, proof = len(saved.record) - 1, saved.proof
        if proof and proof.checksum == self._checksum and 2 * proof.step > step:
            running = self._start(_world_in(proof.layers, self._scenario, saved.engine), proof.step)
            if repeats(self._start(), saved.record, step - proof.step) and repeats(running, saved.record, step):
                return running
        names = ", ".join(self._code)
        LOG.info(f"The {step:,} steps in {self._path} are run again, to check them against {names}.")
        if not repeats(running := self._start(), saved.record, step):
            raise self._refusal(f"{names}, or in something read there")
        return running

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self._path} is the checkpoint of another run, which differs in {what}. Name another file.")
