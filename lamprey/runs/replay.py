"""Making a run again, for what it did not keep: its lattices and its lives. A replay that strays is refused."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.automaton import Automaton, founded_world
from ca.errors import InputError
from ca.kinds import LARVA
from ca.lattice import as_grid
from ca.lives import Diary, check_size, lives_of
from ca.snapshot import Snapshot, individuals_of, snapshot_of
from ca.world import World
from lamprey.runs.engines import Engine, MesaEngine, start_engine
from lamprey.scenarios.scenario import Scenario

_STEPS_BETWEEN_CHECKS = 100


def repeats(engine: Engine, record: NDArray[np.int64], step: int) -> bool:
    """Advance an engine to a step, for as long as it gives every number of a record, and tell whether it does."""
    if engine.step == 0 and not np.array_equal(engine.census(), record[0]):
        return False
    while engine.step < step:
        rows = record[engine.step + 1 : min(step, engine.step + _STEPS_BETWEEN_CHECKS) + 1]
        if not np.array_equal(engine.advance(len(rows)), rows):
            return False
    return True


class Replay(NamedTuple):
    """A finished run, made again from step 0. It is checked against its record in every step, and its final world."""

    scenario: Scenario
    record: NDArray[np.int64]
    final: World

    def snapshots(self, steps: Iterable[int], threads: int | None) -> Iterator[Snapshot]:
        engine = start_engine(self.scenario, "mesa" if self.scenario.agents else "kernel", threads=threads)
        return (snapshot_of(self._world_at(step, engine), step) for step in steps)

    def last_individuals(self) -> pd.DataFrame:
        """The classic kernel keeps no ids or ages, unless it is asked to."""
        return self._individuals_at(self.scenario.steps, start_engine(self.scenario, "kernel", tracked=True))

    def lives(self, on_mesa: bool) -> pd.DataFrame:
        scenario, diary = self.scenario, Diary(self.scenario)
        check_size(scenario, self.record)
        engine: Engine
        if on_mesa:
            engine = MesaEngine(scenario)
            engine.model.diary = diary
        else:
            engine = Automaton(scenario, founded_world(scenario, tracked=True), diary=diary)
        first, last = (self._individuals_at(step, engine) for step in (0, scenario.steps))
        return lives_of(scenario, first, diary, last)

    def _individuals_at(self, step: int, engine: Engine) -> pd.DataFrame:
        return individuals_of(self._world_at(step, engine), step, self.scenario)

    def _world_at(self, step: int, engine: Engine) -> World:
        last = self.scenario.steps
        if not engine.step <= step <= last:
            raise InputError(f"cannot show step {step}: steps must rise, from 0 to {last} at most.")
        if not repeats(engine, self.record, step) or (step == last and not _alike(engine.world, self.final)):
            raise InputError(
                f"the replay differs from the run by step {engine.step:,}. Its rules, or something that they read, "
                "have changed since, or they use chance that does not come from the run's seed."
            )
        return engine.world


def _alike(one: World, other: World) -> bool:
    """Compare the lattices, and the larvae's lengths, whose last digits may vary with the machine."""
    layers = zip(snapshot_of(one, 0)[1:], snapshot_of(other, 0)[1:], strict=True)
    if not all(np.array_equal(*pair) for pair in layers):
        return False
    if not one.sediment.size:
        return True
    is_larva = as_grid(one.lattice, one.sediment) & LARVA != 0
    ones, others = (as_grid(world.lattice, world.larvae.length)[is_larva] for world in (one, other))
    return np.allclose(ones, others, rtol=1e-9)
