"""The numbers of a calibration, judged on seeds that the search did not use."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.calibration.counts import Counts
from lamprey.studies.replicates import Replicates


class Tuning(Replicates):
    """Its `runs` are the check runs."""

    @property
    def best(self) -> dict[str, Any]:
        return self.point(0)

    @property
    def scenario(self) -> Scenario:
        """The scenario with the best values."""
        (base,) = self.scenarios.values()
        return load(base, self.best)

    @property
    def search(self) -> pd.DataFrame:
        """Every candidate, with its stage and generation, its mean outcomes and its miss in tolerances."""
        return self.measured["search"]

    @property
    def observed(self) -> list[Counts]:
        return [Counts(**counts) for counts in self.setup["observed"]]

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row per target: its range, the search's own mean, and the mean with its interval on the unused seeds."""
        winner, rows = self.search.query("stage == 'final'").nsmallest(1, "miss").iloc[0], []
        for name, (least, most) in self.setup["targets"].items():
            mean, low, high, n = (part.item() for part in self.estimate(name))
            met = least <= mean <= most and n > len(self.runs) / 2
            rows.append((name, least, most, winner[name], mean, low, high, n, met))
        columns = ["outcome", "target_low", "target_high", "in_search", "mean", "low", "high", "n", "met"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row per observation, with the mean and the middle 90% of the check runs, on the data's scale."""
        parts = []
        for counts in self.observed:
            simulated = self.runs[counts.outcomes].to_numpy(float)
            simulated = simulated * counts.fit(simulated.mean(axis=0))[1]
            low, high = np.quantile(simulated, [0.05, 0.95], axis=0)
            seen = {"population": counts.population, "time": counts.times, "step": counts.steps, "data": counts.values}
            parts.append(pd.DataFrame(seen | {"mean": simulated.mean(axis=0), "q05": low, "q95": high}))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
