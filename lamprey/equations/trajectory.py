"""The numbers of a solved model: its states over time, indicators and equilibria, and those of its control."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from aggregate.indicators import MEANINGS, indicators
from aggregate.ode.model import Array, Model
from aggregate.ode.solver import DEFAULT_ROWS, derived_series, integrate, time_grid
from aggregate.ode.stability import Equilibrium, equilibria


@dataclass(frozen=True)
class Trajectory:
    model: Model
    values: Mapping[str, float]
    times: Array
    burn_in: float = 0.0
    control: "Trajectory | None" = None

    @cached_property
    def states(self) -> pd.DataFrame:
        """Finely sampled, so that a short table does not blunt the indicators or the figure."""
        fine = self.times if len(self.times) >= DEFAULT_ROWS else time_grid(self.model, self.times[-1])
        return integrate(self.model, self.values, fine)

    @cached_property
    def derived(self) -> pd.DataFrame:
        return derived_series(self.model, self.states, self.values).set_index(self.states.time)

    @cached_property
    def indicators(self) -> dict[str, float]:
        """Empty for a model without populations, or with negative ones."""
        sizes = self.states[self.model.populations]
        if sizes.empty or (sizes < 0).any(axis=None):
            return {}
        return indicators(self.states, self.model.populations, burn_in=self.burn_in)

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        return [] if self.model.discrete else equilibria(self.model, self.values)

    def rows(self) -> pd.DataFrame:
        """The states at `times` alone."""
        same = np.array_equal(self.times, self.states.time)
        return self.states if same else integrate(self.model, self.values, self.times)

    def indicator_table(self) -> pd.DataFrame:
        table = pd.DataFrame({"indicator": list(self.indicators), "value": list(self.indicators.values())})
        if self.control:
            table["control"] = table.indicator.map(self.control.indicators)
        return table.assign(meaning=table.indicator.map(MEANINGS))
