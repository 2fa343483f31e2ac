"""Observed counts of a population, and a run's counts at the same steps."""

from dataclasses import dataclass

import numpy as np

from aggregate.ode.model import Array
from lamprey.runs.result import Result

FLOOR = 0.5
"""What a count of 0 stands for, since it has no logarithm."""
TOLERANCE = 0.05
"""The root mean square of log residuals that weighs as much as a summary target's tolerance."""
AT = "@"


@dataclass(frozen=True)
class Counts:
    """The observations of one population."""

    population: str
    times: list[float]
    steps: list[int]
    values: list[float]
    is_index: bool
    """Whether the values are an unknown multiple of the population."""

    @property
    def outcomes(self) -> list[str]:
        return [f"{self.population}{AT}{step}" for step in self.steps]

    @property
    def logs(self) -> Array:
        values = np.array(self.values)
        return np.log(np.where(values > 0, values, values[values > 0].min() / 2 if self.is_index else FLOOR))

    def fit(self, simulated: Array) -> tuple[Array, Array]:
        """Turn mean counts [..., observation] into the root mean square of the log residuals, and the scale."""
        residuals = self.logs - np.log(np.maximum(simulated, FLOOR))
        offset = residuals.mean(axis=-1, keepdims=True) * self.is_index
        return np.sqrt(((residuals - offset) ** 2).mean(axis=-1)), np.exp(offset[..., 0])


def counts_at(result: Result, observed: list[Counts]) -> dict[str, float]:
    """Read a run at the steps of the observations, or a lake in the years that end with them."""
    found: dict[str, float] = {}
    for counts in observed:
        series = result.scenario.system.outcomes.series_at(result.history, np.array(counts.steps))
        found |= zip(counts.outcomes, np.nan_to_num(series[counts.population]), strict=True)
    return found
