"""The numbers of a fit."""

from dataclasses import dataclass
from math import sqrt

import pandas as pd

from aggregate.fitting.equations import SCALE


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    model: str
    source: str
    parameters: pd.DataFrame
    """By name: estimate, low, high and status. NaN where the data give no interval."""
    fixed: dict[str, float]
    """The values that were held."""
    level: float
    residuals: str
    time_label: str
    time_origin: float
    """The time in the data that is the model's time 0."""
    quality: pd.DataFrame
    """How closely each observed series is fitted."""
    starts: int
    agreeing_starts: int
    converged: bool
    """Whether the best search ended by converging."""
    seed: int
    notes: list[str]
    """The rows that were left out, and what was assumed about the file."""
    observations: pd.DataFrame
    """Each count with its row in the file, its fitted value and its residual."""
    curves: pd.DataFrame
    """The fit over time, with its band (low, high) and the band of a new count (new_low, new_high)."""

    @property
    def values(self) -> dict[str, float]:
        """Estimated and fixed values together, as `lamprey.solve` takes them."""
        every = self.fixed | self.parameters["estimate"].to_dict()
        return {name: value for name, value in every.items() if not name.startswith(SCALE)}

    @property
    def rms(self) -> float:
        """The root mean square of all residuals, unweighted."""
        return sqrt(self.observations["residual"].pow(2).mean())
