"""A run that can be stepped, changed as it goes and passed between the engines, and the controls that it offers."""

from dataclasses import dataclass
from math import ceil, floor, inf, log10
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.books import books_of, entries_of
from ca.errors import InputError
from ca.lattice import as_grid
from ca.parameters.declaring import Declaration, choices, declared
from ca.parameters.species import food_keys
from ca.parameters.whole import settings_of
from ca.snapshot import Snapshot, snapshot_of
from ca.world import empty_world
from lamprey.report.curves import History
from lamprey.runs.engines import check_memory, engine_for, start_engine
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario

FOUNDING_KEYS = {"seed", "substeps", "width", "height", "boundary", "on", "start", "start_age", "larvae_in_lake"}
FOUNDING_KEYS |= {"calendar", "today", "loci", "unfound", "capacity_factor"}
HEADROOM = 4
"""A slider reaches at least this many times its starting value, if the parameter's range allows."""
NOTCHES = 200
NOT_OFFERED = ("name", "seed", "method")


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


class LiveRun:
    """The page's buttons and its player use it from different threads, so each method takes the `lock`."""

    def __init__(self, scenario: Scenario) -> None:
        scenario = scenario.model_copy(update={"engine": None})  # the cohorts have no lattice to show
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


@dataclass(frozen=True)
class Control:
    key: str
    hint: str
    words: tuple[str, ...] = ()
    """The choices of a menu."""
    span: tuple[float, float, float] | None = None
    """A slider's lowest value, highest value and notch. With neither this nor `words`, it is a tick box."""


def controls_of(scenario: Scenario) -> dict[str, list[Control]]:
    """Return the controls of each section in play. Maps, tables and names have none."""
    sections = {}
    for header, section in (*scenario.tables(), ("", scenario)):
        controls = []
        for name, field, note in declared(type(section)):
            key, value = f"{header}.{name}".lstrip("."), getattr(section, name)
            fixed = name in NOT_OFFERED or key in scenario.system.view.fixed_keys
            if not fixed and (isinstance(value, int | float) or choices(field)):
                controls.append(_control(scenario, key, note, field.default, choices(field)))
        sections[header or "run"] = controls
    for key, note in food_keys(scenario.species).items():
        sections.setdefault(key.rpartition(".")[0], []).append(_control(scenario, key, note))
    for key, note in settings_of(scenario).items():
        sections.setdefault(f"rule {key.partition('.')[0]}", []).append(_control(scenario, key, note))
    return sections


def _control(
    scenario: Scenario, key: str, note: Declaration, default: Any = None, words: tuple[str, ...] = ()
) -> Control:
    value, hint = scenario.value(key), f"{note.meaning} ({note.unit})" if note.unit else note.meaning
    if words or isinstance(value, bool):
        return Control(key, hint, words)
    if note.unit == "year":
        return Control(key, hint, span=(min(value, scenario.years.start), max(value, scenario.years.stop), 1))
    return Control(key, hint, span=_span(value, default, note))


def _span(value: float, default: Any, note: Declaration) -> tuple[float, float, float]:
    """A chance of 0.002 could not be set on a slider from 0 to 1, so sliders fit the values they start from."""
    reach = 1 if note.unit == "share" else HEADROOM * abs(value or default or 1)
    decade = 10.0 ** floor(log10(reach))
    high = ceil(round(reach / decade, 9)) * decade
    high = high if note.high is None else min(high, note.high)
    low = note.low or 0
    if low == -inf:  # it can be any number, but a positive one is most often a chance or a rate
        low = 0 if value > 0 else -high
    if isinstance(value, int):
        return int(low), int(high), 1
    digits = -floor(log10(high / NOTCHES))
    return round(ceil(low * 10.0**digits) / 10.0**digits, digits), round(high, digits), 10.0**-digits
