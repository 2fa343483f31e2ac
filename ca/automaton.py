"""The kernel's face to Python: a world that advances, in stints short enough for Ctrl-C to get through."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import typeof
from numpy.typing import NDArray

from ca import kinds
from ca.books import columns_of
from ca.errors import InputError
from ca.kernel.loop import run_ticks, values_at
from ca.kernel.tile import lay_out_workspaces, new_event_log
from ca.lake.annual_cycle import AnnualCycle
from ca.lake.annual_log import AnnualLog
from ca.lake.blocks import STREAM_FLOWS
from ca.lake.run import SPAWNER
from ca.lattice import as_grid
from ca.lives import Diary
from ca.machine.threads import CANCELLED, usable_cores
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_TICKS
from ca.parameters.rates import as_record, programmes_per_tick, rates_per_tick
from ca.rules.placement import found, stock_lake
from ca.user_rules.values import KEYS, IndividualValues
from ca.world import World, empty_world, terrain_of, web_per_tick

SITE_TICKS_PER_STINT = 16_000_000
SITE_TICKS_PER_LOGGED_STINT = 100_000
SITES_PER_FOUNDING_STINT = 1_000_000
CELLS_PER_THREAD = 60_000  # with fewer, waiting costs more than sharing saves


def founded_world(parameters: Parameters, tracked: bool = False) -> World:
    """Return the world at step 0."""
    world, rates = empty_world(parameters, tracked), as_record(rates_per_tick(parameters))
    for start in range(world.lattice.start, world.lattice.stop, SITES_PER_FOUNDING_STINT):
        found(world.for_kernel(), rates, start, min(start + SITES_PER_FOUNDING_STINT, world.lattice.stop))
    if parameters.is_lake:
        stock_lake(parameters, world)
    return world


class Automaton:
    """Runs a world on the compiled kernel, in place. The result is the same on any number of threads."""

    def __init__(
        self,
        parameters: Parameters,
        world: World | None = None,
        step: int = 0,
        threads: int | None = None,
        diary: Diary | None = None,
    ) -> None:
        """Start from step 0, or go on from a `world` at `step`. By default a large world gets every core.

        With a `diary`, a tracked world runs on one thread, and its events are written there.
        """
        self.world = founded_world(parameters) if world is None else world
        self.step, self._tick = step, step * parameters.substeps
        columns = columns_of(parameters)
        self.entries, self._columns = list(columns), np.array(list(columns.values()))
        self._planes = self.world.for_kernel()
        threads = threads or usable_cores(at_most=parameters.cells // CELLS_PER_THREAD)
        self._workspaces = lay_out_workspaces(parameters, self.world, threads if diary is None else 1)
        site_ticks = SITE_TICKS_PER_STINT if diary is None else SITE_TICKS_PER_LOGGED_STINT
        self._diary, self._stint = diary, max(1, site_ticks // self.world.lattice.size)
        if diary is not None:
            self._workspaces = [self._workspaces[0]._replace(log=new_event_log(self.world, self._stint))]
        self._richness = None if parameters.change else parameters.plankton.richness
        self.parameters = parameters
        if len(self._workspaces) > 1:  # compile here, where Ctrl-C is heard
            run_ticks.compile(tuple(map(typeof, self._arguments(0, 0, self._columns)[0])))  # type: ignore[attr-defined]

    @property
    def parameters(self) -> Parameters:
        """Others can be put in their place between steps, if they keep the grid and the rules that are on."""
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._annual_cycle = None if self.world.annual_log is None else AnnualCycle(parameters, self.world.annual_log)
        self._adopt(self.step + 1)

    @property
    def threads(self) -> int:
        return len(self._workspaces)

    def census(self) -> NDArray[np.int64]:
        """Return a row of the record for the world as it stands, with no flows."""
        self._run(0, 0, np.empty(0, np.int64))
        return np.sum([workspace.tally[self._columns] for workspace in self._workspaces], axis=0)

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        """Run `steps` steps, and return their record: a row per step, with `entries` as its columns."""
        substeps, shape = self.parameters.substeps, (steps, len(self.entries))
        first, last = self.step * substeps, (self.step + steps) * substeps
        if not first <= last <= MOST_TICKS:
            left = MOST_TICKS // substeps - self.step
            raise InputError(f"cannot advance {steps:,} steps: allowed are 0 to {left:,}.")
        record = np.empty(shape, np.int64) if out is None else out
        if record.shape != shape or not record.flags.c_contiguous:
            raise ValueError(f"out must be a contiguous array of shape {shape}")
        self._tick = first
        while self._tick < last:
            self._run_stint(min(self._tick + self._stint, last), record[(self._tick - first) // substeps :].ravel())
        self.step += steps
        return record

    def larvae_by_block(self, longer_than: float = -1.0) -> NDArray[np.int64]:
        counted = self.world.sediment >= kinds.LARVA
        if longer_than >= 0:
            counted &= self.world.larvae.length > longer_than
        bounds = self.world.beds.blocks[["start", "stop"]].tolist()
        return np.array([np.count_nonzero(counted[start:stop]) for start, stop in bounds])

    def spawners(self) -> NDArray[Any]:
        world, now = self.world, self._now
        sites = np.flatnonzero((world.water & kinds.LAMPREY) != 0)
        sites = sites[self._tick - world.animals["emerged"][sites] >= now.adults.maturity * now.substeps]
        ripe, hatchlings = np.zeros(len(sites), SPAWNER), np.full(len(sites), now.spawning.hatchlings)
        if (key := "spawning.hatchlings") in self._values.rules_on:
            values_at(self._planes, self._rates, self._workspaces[0], self._tick, KEYS[key], sites, hatchlings)
        ripe["male"], ripe["animals"], ripe["hatchlings"] = world.water[sites] & kinds.MALE, now.scale, hatchlings
        ripe["length"], ripe["genes"] = world.animals["length"][sites], world.animals["genes"][sites]
        ripe["heritage"] = world.heritage.animals[sites] if now.traits else 0
        return ripe

    def _adopt(self, step: int) -> None:
        """Take on the values that are in force during a step."""
        parameters, world = self.parameters, self.world
        self._now = now = parameters.at(step)
        self._rates, self._turn = as_record(rates_per_tick(now)), (parameters.next_turn(step) - 1) * now.substeps
        self._values = IndividualValues(now, parameters)
        self._planes = self._planes._replace(programmes=programmes_per_tick(now), web=web_per_tick(now))
        if now.has_plankton_stock and now.plankton.richness != self._richness:
            as_grid(world.lattice, world.richness)[:], self._richness = terrain_of(now).richness, now.plankton.richness
        if self._values.rules_on:
            hooks = self._values.hooks_for(self._planes)
            self._workspaces = [workspace._replace(hooks=hooks) for workspace in self._workspaces]

    def _run_stint(self, last: int, record: NDArray[np.int64]) -> None:
        """Run up to a tick, or less far if a value changes or the lake's annual cycle has an event."""
        if self._tick >= self._turn:
            self._adopt(self._tick // self.parameters.substeps + 1)
        last = min(last, self._turn)
        if annual_cycle := self._annual_cycle:
            last = min(last, annual_cycle.next_event(self._tick))
            if orders := annual_cycle.before(self._tick, self._now, self):
                self._workspaces = [workspace._replace(orders=orders) for workspace in self._workspaces]
            self.world.beds.blocks["inhabited"] = annual_cycle.inhabited
        self._run(self._tick, last, record)
        self._values.check([workspace.fault for workspace in self._workspaces])
        first, self._tick = self._tick, last
        if self._diary is not None:
            log = self._workspaces[0].log
            self._diary.extend(log.events[: log.count[0]])
            log.count[0] = 0
        if annual_cycle:
            self._count_marks(annual_cycle.annual_log, first, record)
            flows = np.sum([workspace.stream_tally for workspace in self._workspaces], axis=0)
            annual_cycle.after(last, flows.reshape(-1, len(STREAM_FLOWS)), self)
            for workspace in self._workspaces:
                workspace.stream_tally[:] = 0

    def _count_marks(self, annual_log: AnnualLog, first: int, record: NDArray[np.int64]) -> None:
        """Tell the log of the steps that have ended since the tick `first`, with which the `record` begins."""
        before, step = (tick // self.parameters.substeps for tick in (first, self._tick))
        if step > before:
            sums = record.reshape(-1, len(self.entries))[: step - before].sum(axis=0)
            annual_log.count_marks(self._now, step, *(sums[self.entries.index(name)] for name in ("wounds", "prey")))

    def _arguments(self, first: int, last: int, record: NDArray[np.int64]) -> list[tuple[Any, ...]]:
        return [(self._planes, self._rates, each, first, last, self._columns, record) for each in self._workspaces]

    def _run(self, first: int, last: int, record: NDArray[np.int64]) -> None:
        mine, *others = self._arguments(first, last, record)
        if not others:
            run_ticks(*mine)
            return
        with ThreadPoolExecutor(len(others)) as pool:
            try:
                stints = [pool.submit(run_ticks, *arguments) for arguments in others]
                run_ticks(*mine)
            except BaseException:
                # Or the others would wait for this thread for ever.
                self._workspaces[0].thread_group.signals[CANCELLED] = 1
                raise
        for stint in stints:
            stint.result()
