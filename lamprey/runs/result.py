"""What a run gives back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.books import flows_of
from ca.counts import books_of, counts_of
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.snapshot import Snapshot, individuals_of, snapshot_of
from ca.world import World
from lamprey.runs.engines import Engine, start_engine
from lamprey.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    scenario: Scenario
    record: NDArray[np.int64]
    """The raw numbers behind `counts` and `ledger`."""
    world: World
    agents: tuple[type, ...] = ()

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}, seed {self.scenario.seed}, {self.scenario.steps} steps>"

    @cached_property
    def books(self) -> dict[str, NDArray[Any]]:
        """Every stock and flow as a plain array, which is the cheapest way to read a run."""
        return books_of(self.scenario, self.record, np.arange(len(self.record)), self.world.water_cells)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """One row per step, from 0: step, prey, males, females, and more with the life cycle."""
        return pd.DataFrame(counts_of(self.scenario, self.books))

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """Every population's gains and losses by cause, in the step that led to each row."""
        names = ["step", *(flow.name for flow in flows_of(self.scenario))]
        return pd.DataFrame({name: self.books[name] for name in names})

    @cached_property
    def final(self) -> Snapshot:
        """The water, the sediment and the infections after the last step."""
        return snapshot_of(self.world, self.scenario.steps)

    @property
    def grid(self) -> NDArray[np.int8]:
        """The final water [row, column]: 0 vacant, 1 prey, 2 male, 3 female, 4 competitor, 5 sterile, 6 land."""
        return self.final.water

    def individuals(self) -> pd.DataFrame:
        """Return everyone alive at the end: id, stage, sex, age (steps), length (mm), cell and parasite's id."""
        world = self.world
        if not world.tracked:  # the classic kernel keeps no ids or ages, so run again with them
            world = self._skip(start_engine(self.scenario, tracked=True), self.scenario.steps).world
        return individuals_of(world, self.scenario.steps, self.scenario.substeps)

    def length_at_age(self) -> pd.DataFrame:
        """Return the distribution of the final larvae's length (mm), by age to the nearest year."""
        larvae = self.individuals().query("stage == 'larva'")
        years = np.floor(larvae["age"] / STEPS_PER_YEAR + 0.5).astype(int).rename("age_years")
        lengths = larvae["length"].groupby(years)
        quantiles = {f"q{percent:02}": lengths.quantile(percent / 100) for percent in (5, 25, 50, 75, 95)}
        table = {"larvae": lengths.size(), "mean": lengths.mean(), "sd": lengths.std(), **quantiles}
        return pd.DataFrame(table).reset_index()

    def snapshots(self, steps: Iterable[int]) -> Iterator[Snapshot]:
        """Yield the lattice at each of some rising steps. The run is replayed, so none has to be kept."""
        engine = start_engine(self.scenario, "mesa" if self.agents else "kernel", agents=self.agents)
        for step in steps:
            yield snapshot_of(self._skip(engine, step).world, step)

    @staticmethod
    def _skip(engine: Engine, step: int) -> Engine:
        while engine.step != step:
            engine.advance(min(step - engine.step, 1000))
        return engine
