"""A run that can be stepped, changed as it goes, and passed between the engines."""

from collections.abc import Mapping
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.books import POPULATIONS, entries_of
from ca.lattice import as_grid
from ca.snapshot import Snapshot, snapshot_of
from ca.world import empty_world
from lamprey.runs.engines import MesaEngine, start_engine
from lamprey.runs.memory import check_memory
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario

FOUNDING_KEYS = {"seed", "substeps", "width", "height", "boundary", "on", "start", "start_age", "larvae_in_lake"}


def restarts(key: str) -> bool:
    """Whether a dotted key shapes the world or its first step, and so cannot change in the middle of a run."""
    return not FOUNDING_KEYS.isdisjoint(key.split("."))


class Moment(NamedTuple):
    """All that the page shows of a run at one step."""

    scenario: Scenario
    snapshot: Snapshot
    plankton: NDArray[np.float64] | None
    history: Mapping[str, NDArray[np.int64]]
    changes: tuple[int, ...]
    """The steps at which a value was changed."""


class LiveRun:
    """The page's buttons and its player use it from different threads, so each method takes the `lock`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.engine_name, self.lock = scenario, "kernel", RLock()
        self.reset()

    @property
    def finished(self) -> bool:
        return self._engine.step >= self.scenario.steps

    def reset(self) -> None:
        """Go back to step 0, with the values as they now stand."""
        with self.lock:
            self._engine = start_engine(self.scenario, self.engine_name, tracked=True)
            self._populations = [name for name in entries_of(self.scenario) if name in POPULATIONS]
            self._history = self._engine.census()[None, : len(self._populations)]
            self._changes: set[int] = set()

    def advance(self, steps: int) -> None:
        """Go on by `steps`, or to the end. Mesa's agents take single steps themselves, and leave more to the kernel."""
        with self.lock:
            engine, start = self._engine, self._engine.step
            steps = min(steps, self.scenario.steps - start)
            if isinstance(engine, MesaEngine) and steps > 1:
                engine.model.advance(steps)
                collected = engine.model.datacollector.model_vars
                rows = np.transpose([collected[name][-steps:] for name in self._populations])
            else:
                rows = engine.advance(steps)[:, : len(self._populations)]
            if start + steps >= len(self._history):  # room for as many again, so that a step costs the same later
                self._history = np.pad(self._history, ((0, start + 2 * steps), (0, 0)))
            self._history[start + 1 : start + 1 + steps] = rows

    def change(self, key: str, value: Any) -> None:
        """Set one value. A value that is refused changes nothing."""
        with self.lock:
            changed = load(self.scenario, {key: value})
            check_memory(changed, self.engine_name)
            self.scenario = changed
            if restarts(key) or not 0 < self._engine.step <= changed.steps:
                self.reset()
                return
            self._carry_over()
            if key != "steps":
                self._changes.add(self._engine.step)

    def use_engine(self, name: str) -> None:
        with self.lock:
            check_memory(self.scenario, name)
            self.engine_name = name
            self._carry_over()

    def moment(self) -> Moment:
        with self.lock:
            world, step = self._engine.world, self._engine.step
            plankton = as_grid(world.lattice, world.plankton).copy() if world.plankton.size else None
            history = dict(zip(self._populations, self._history[: step + 1].T, strict=True))
            return Moment(self.scenario, snapshot_of(world, step), plankton, history, tuple(self._changes))

    def _carry_over(self) -> None:
        """Go on with the same individuals, in a habitat and under rules made from the current values."""
        world = empty_world(self.scenario, tracked=True)
        for new, old in zip(
            world.changing_planes().values(), self._engine.world.changing_planes().values(), strict=True
        ):
            new[:] = old
        self._engine = start_engine(self.scenario, self.engine_name, world=world, step=self._engine.step)
