"""The kernel's face to Python: a world that advances, in stints short enough for Ctrl-C to get through."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from ca.books import COLUMN, entries_of
from ca.errors import InputError
from ca.kernel.loop import run_ticks
from ca.kernel.tile import lay_out_desks
from ca.machine.cores import usable_cores
from ca.machine.crew import DISBANDED
from ca.parameters import Parameters
from ca.parameters.limits import MOST_TICKS
from ca.parameters.rates import rates_record
from ca.rules.founding import found
from ca.world import World, empty_world

SITE_TICKS_PER_STINT = 16_000_000
SITES_PER_FOUNDING_STINT = 1_000_000
CELLS_PER_THREAD = 60_000  # with fewer, waiting costs more than sharing saves


def founded_world(parameters: Parameters, tracked: bool = False) -> World:
    """Return the world at step 0."""
    world, rates = empty_world(parameters, tracked), rates_record(parameters)
    for start in range(world.lattice.start, world.lattice.stop, SITES_PER_FOUNDING_STINT):
        found(world, rates, start, min(start + SITES_PER_FOUNDING_STINT, world.lattice.stop))
    return world


class Automaton:
    """Runs a world on the compiled kernel, in place. The result is the same on any number of threads."""

    def __init__(
        self, parameters: Parameters, world: World | None = None, step: int = 0, threads: int | None = None
    ) -> None:
        """Start from step 0, or go on from a `world` at `step`. By default a large world gets every core."""
        self.parameters = parameters
        self.world = founded_world(parameters) if world is None else world
        self.step = step
        self.entries = entries_of(parameters)
        self._columns = np.array([COLUMN[name] for name in self.entries])
        self._rates = rates_record(parameters)
        threads = threads or usable_cores(at_most=parameters.cells // CELLS_PER_THREAD)
        self._desks = lay_out_desks(parameters, self.world, threads)

    @property
    def threads(self) -> int:
        return len(self._desks)

    def census(self) -> NDArray[np.int64]:
        """Return a row of the record for the world as it stands, with no flows."""
        self._run(0, 0, np.empty(0, np.int64))
        return np.sum([desk.tally[self._columns] for desk in self._desks], axis=0)

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        """Run `steps` steps, and return their record: a row per step, with `entries` as its columns."""
        substeps, shape = self.parameters.substeps, (steps, len(self.entries))
        first, last = self.step * substeps, (self.step + steps) * substeps
        if not first <= last <= MOST_TICKS:
            raise InputError(
                f"cannot advance {steps:,} steps: allowed are 0 to {MOST_TICKS // substeps - self.step:,}."
            )
        record = np.empty(shape, np.int64) if out is None else out
        if record.shape != shape or not record.flags.c_contiguous:
            raise ValueError(f"out must be a contiguous array of shape {shape}")
        stint = max(1, SITE_TICKS_PER_STINT // self.world.lattice.size)
        for tick in range(first, last, stint):
            self._run(tick, min(tick + stint, last), record[(tick - first) // substeps :].ravel())
        self.step += steps
        return record

    def _run(self, first: int, last: int, record: NDArray[np.int64]) -> None:
        mine, *others = ((self.world, self._rates, desk, first, last, self._columns, record) for desk in self._desks)
        if not others:
            run_ticks(*mine)
            return
        if not run_ticks.signatures:  # type: ignore[attr-defined]
            Automaton(Parameters(), threads=1).census()  # compile here, where Ctrl-C is heard
        with ThreadPoolExecutor(len(others)) as pool:
            try:
                stints = [pool.submit(run_ticks, *arguments) for arguments in others]
                run_ticks(*mine)
            except BaseException:
                self._desks[0].crew.signals[DISBANDED] = 1  # or the others would wait for this thread for ever
                raise
        for stint in stints:
            stint.result()
