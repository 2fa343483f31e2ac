"""A run that can be stepped, changed as it goes, passed between the engines and replayed."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.books import books_of, entries_of
from ca.errors import InputError
from ca.lattice import as_grid
from ca.snapshot import Snapshot, snapshot_of
from ca.world import empty_world
from lamprey.notes import dropped
from lamprey.report.curves import History
from lamprey.runs.engines import check_memory, engine_for, start_engine
from lamprey.runs.scale import at_scale, with_fine_agents
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario

FOUNDING_KEYS = {"seed", "substeps", "width", "height", "boundary", "on", "start", "start_age", "larvae_in_lake"}
FOUNDING_KEYS |= {"calendar", "today", "loci", "unfound", "capacity_factor"}


def restarts(key: str) -> bool:
    """Whether a dotted key shapes the world or its first step, and so cannot change in the middle of a run."""
    return not FOUNDING_KEYS.isdisjoint(key.split("."))


class Moment(NamedTuple):
    """A run up to one step."""

    scenario: Scenario
    snapshot: Snapshot
    plankton: NDArray[np.float64] | None
    run: History
    values_from: Mapping[int, Scenario]
    """The values that held from step 0, and from each step at which one was changed."""


class Past:
    """A run up to a moment, with the changes that were made on the way, as an animation takes it."""

    def __init__(self, moment: Moment) -> None:
        self.scenario = moment.scenario.model_copy(update={"steps": moment.snapshot.step})
        self.history, self._moment = moment.run._replace(scenario=self.scenario), moment

    def snapshots(self, steps: Iterable[int], threads: int | None = None) -> Iterator[Snapshot]:
        last, values_from = self._moment.scenario.steps, self._moment.values_from
        first, *changes = sorted(values_from)
        run = LiveRun(values_from[first].model_copy(update={"steps": last}))
        for step in steps:
            while changes and changes[0] < step:
                run.advance(changes[0] - run.step)
                run.go_on_with(values_from[changes.pop(0)].model_copy(update={"steps": last}))
            run.advance(step - run.step)
            yield run.moment().snapshot


class LiveRun:
    """The page's buttons and its player use it from different threads, so each method takes the `lock`."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.streams.new_habitat:
            raise InputError("streams.new_habitat needs the cohort engine, which has no map to view. Use lamprey run.")
        self.asked = scenario.model_copy(update={"engine": None})  # the cohorts have no lattice to show
        """The values as they now stand. The `scenario` that runs also has a lake's scale."""
        self.engine_name, self.lock = engine_for(self.asked).name, RLock()
        self.reset()

    @property
    def step(self) -> int:
        return self._engine.step

    @property
    def finished(self) -> bool:
        return self.step >= self.scenario.steps

    def reset(self, asked: Scenario | None = None) -> None:
        """Go back to step 0, with these values or those that now stand."""
        with self.lock:
            check_memory(scenario := with_fine_agents(asked or self.asked), self.engine_name)
            self.asked, self.scenario = asked or self.asked, scenario
            self._engine = start_engine(self.scenario, self.engine_name, tracked=True)
            census = self._engine.census()
            self._record = {name: census[[column]] for column, name in enumerate(entries_of(self.scenario))}
            self._values_from = {0: self.scenario}

    def advance(self, steps: int) -> None:
        """Go on by `steps`, or to the end. A user's rule that fails leaves a step half done, so it resets the run."""
        with self.lock:
            start = self.step
            stop = min(start + steps, self.scenario.steps)
            try:
                rows = self._rows_of(stop - start)
            except InputError:
                self.reset()
                raise
            for name, column in zip(entries_of(self.scenario), rows.T, strict=True):
                self._column(name, stop)[start + 1 :] = column

    def change(self, values: Mapping[str, Any]) -> None:
        """Set some values. If one is refused, nothing changes."""
        with self.lock, dropped():  # the page shows the notes
            asked = load(self.asked, values)
            if any(map(restarts, values)) or not self.step:
                self.reset(asked)
                return
            if asked.steps < self.step:
                raise InputError(f"the run is at step {self.step:,}, so steps cannot be less. Reset it first.")
            changed = at_scale(asked, self.scenario.scale) if asked.has_free_scale else asked
            check_memory(changed, self.engine_name)
            self.asked = asked
            self.go_on_with(changed, is_change=list(values) != ["steps"])

    def go_on_with(self, scenario: Scenario, *, is_change: bool = True) -> None:
        with self.lock:
            self.scenario = scenario
            self._carry_over(self.engine_name)
            if is_change:
                self._values_from = self._values_from | {self.step: scenario}

    def fork(self) -> "LiveRun":
        """Return a run that goes on from here by itself."""
        with self.lock:
            other = copy(self)
            other.lock, other._record = RLock(), {name: column.copy() for name, column in self._record.items()}
            other._carry_over(self.engine_name)
            return other

    def use_engine(self, name: str) -> None:
        with self.lock:
            check_memory(self.scenario, name)
            self._carry_over(name)
            self.engine_name = name

    def moment(self) -> Moment:
        with self.lock:
            world, step = self._engine.world, self.step
            plankton = as_grid(world.lattice, world.plankton).copy() if world.plankton.size else None
            record = np.transpose([self._column(name, step) for name in entries_of(self.scenario)])
            books = books_of(self.scenario, record, np.arange(step + 1), world.water_cells)
            run = History.of(self.scenario, books, world.annual_log.as_array() if world.annual_log else None)
            return Moment(self.scenario, snapshot_of(world, step), plankton, run, self._values_from)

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
        self._engine = start_engine(self.scenario, engine, world=world, step=self.step)
