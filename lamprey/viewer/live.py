"""A run that can be stepped, changed as it goes, and passed between the engines."""

from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.books import POPULATIONS, books_of, entries_of
from ca.errors import InputError
from ca.lattice import as_grid
from ca.snapshot import Snapshot, snapshot_of
from ca.world import empty_world
from lamprey.report.pictures.curves import Columns, History
from lamprey.runs.engines import check_memory, engine_for, start_engine
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario

FOUNDING_KEYS = {"seed", "substeps", "width", "height", "boundary", "on", "start", "start_age", "larvae_in_lake"}
FOUNDING_KEYS |= {"calendar", "today", "loci", "unfound", "capacity_factor"}


def restarts(key: str) -> bool:
    """Whether a dotted key shapes the world or its first step, and so cannot change in the middle of a run."""
    return not FOUNDING_KEYS.isdisjoint(key.split("."))


class Moment(NamedTuple):
    """All that the page shows of a run at one step."""

    scenario: Scenario
    snapshot: Snapshot
    plankton: NDArray[np.float64] | None
    run: History
    changes: tuple[int, ...]
    """The steps at which a value was changed."""

    @property
    def history(self) -> Columns:
        return {name: sizes for name, sizes in self.run.counts.items() if name in POPULATIONS}


class LiveRun:
    """The page's buttons and its player use it from different threads, so each method takes the `lock`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.engine_name, self.lock = scenario, engine_for(scenario).name, RLock()
        self.reset()

    @property
    def finished(self) -> bool:
        return self._engine.step >= self.scenario.steps

    def reset(self) -> None:
        """Go back to step 0, with the values as they now stand."""
        with self.lock:
            self._engine = start_engine(self.scenario, self.engine_name, tracked=True)
            census = self._engine.census()
            self._record = {name: census[[column]] for column, name in enumerate(entries_of(self.scenario))}
            self._changes: set[int] = set()

    def advance(self, steps: int) -> None:
        """Go on by `steps`, or to the end. A user's rule that fails leaves a step half done, so it resets the run."""
        with self.lock:
            start = self._engine.step
            stop = min(start + steps, self.scenario.steps)
            try:
                rows = self._rows_of(stop - start)
            except InputError:
                self.reset()
                raise
            for name, column in zip(entries_of(self.scenario), rows.T, strict=True):
                self._column(name, stop)[start + 1 :] = column

    def change(self, key: str, value: Any) -> None:
        """Set one value. A value that is refused changes nothing."""
        with self.lock:
            changed = load(self.scenario, {key: value})
            check_memory(changed, self.engine_name)
            self.scenario = changed
            if restarts(key) or not 0 < self._engine.step <= changed.steps:
                self.reset()
                return
            self._carry_over(self.engine_name)
            if key != "steps":
                self._changes.add(self._engine.step)

    def use_engine(self, name: str) -> None:
        with self.lock:
            check_memory(self.scenario, name)
            self._carry_over(name)
            self.engine_name = name

    def moment(self) -> Moment:
        with self.lock:
            world, step = self._engine.world, self._engine.step
            plankton = as_grid(world.lattice, world.plankton).copy() if world.plankton.size else None
            record = np.transpose([self._column(name, step) for name in entries_of(self.scenario)])
            books = books_of(self.scenario, record, np.arange(step + 1), world.water_cells)
            run = History.of(self.scenario, books, world.annual_log.as_array() if world.annual_log else None)
            return Moment(self.scenario, snapshot_of(world, step), plankton, run, tuple(self._changes))

    def _rows_of(self, steps: int) -> NDArray[np.int64]:
        """Mesa's agents take single steps themselves, and leave more to the kernel."""
        if self.engine_name == "kernel" or steps <= 1 or self.scenario.agents:
            return self._engine.advance(steps)
        self._carry_over("kernel")
        rows = self._engine.advance(steps)
        self._carry_over(self.engine_name)
        return rows

    def _column(self, name: str, step: int) -> NDArray[np.int64]:
        """Return an entry's record up to a step. A changed value can bring a new entry, which was 0 until then."""
        column = self._record.get(name, np.zeros(0, np.int64))
        if step >= len(column):  # room for as many again, so that a step costs the same later
            column = self._record[name] = np.pad(column, (0, 2 * step + 1 - len(column)))
        return column[: step + 1]

    def _carry_over(self, engine: str) -> None:
        """Go on with the same individuals, in a habitat and under rules made from the current values."""
        world, before = empty_world(self.scenario, tracked=True), self._engine.world
        for new, old in zip(world.changing_planes().values(), before.changing_planes().values(), strict=True):
            new[:] = old
        if world.annual_log and before.annual_log:
            world.annual_log.fill(before.annual_log.as_array())
        self._engine = start_engine(self.scenario, engine, world=world, step=self._engine.step)
