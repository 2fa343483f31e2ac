"""The numbers of a finished study: a table of runs, and the means and intervals that follow from it."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.statistics import Estimate, bounded_interval, mean_interval, share_interval
from ca.errors import InputError
from lamprey.studies._spread import Twinned
from lamprey.studies._stored import StoredRuns
from lamprey.studies.checks import known_outcomes
from lamprey.systems import system_of
from lamprey.systems.grid import is_event
from lamprey.systems.lake import LakeSystem

KEYS_BEHIND = {
    "years": {"steps", "calendar.first_year", "target.years"},
    "target": {"target.adults", "target.marks", "target.index", "streams.table"},
}


class Replicates(StoredRuns):
    """Its `runs` have their keys, replicate and seed, then their outcomes, and last any values that were drawn."""

    @property
    def is_of_lakes(self) -> bool:
        return bool(self.scenarios) and isinstance(system_of(*self.scenarios.values()), LakeSystem)

    @property
    def words(self) -> Mapping[str, str]:
        """What sentences and axes call the outcomes that do not go by their names."""
        return system_of(*self.scenarios.values()).outcomes.words if self.scenarios else {}

    @property
    def keys(self) -> list[str]:
        """The columns of `runs` that tell its points apart."""
        return list(self.runs.columns[: self.runs.columns.get_loc("replicate")])

    @property
    def outcomes(self) -> list[str]:
        drawn = {key for scenario in self.scenarios.values() for key in scenario.uncertain} if self._draws else ()
        return [name for name in self.runs.columns[len(self.keys) + 1 :] if name != "seed" and name not in drawn]

    @property
    def shown(self) -> list[str]:
        """The outcomes that the finding and the figure are about."""
        return known_outcomes(self.setup.get("outcomes", ()), self.outcomes)

    @property
    def points(self) -> pd.DataFrame:
        return self.runs[self.keys].iloc[:: self.setup["replicates"]].reset_index(drop=True)

    def point(self, index: int) -> dict[str, Any]:
        """Look up one of the study's points.

        Args:
            index: Its row in `points`.

        Returns:
            Each key's value there.
        """
        return {key: self.runs[key].iloc[[index * self.setup["replicates"]]].item() for key in self.keys}

    def values(self, outcome: str) -> NDArray[np.float64]:
        """Take an outcome out of `runs`.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            An array [point, replicate].
        """
        known_outcomes(outcome, self.outcomes)
        return self.runs[outcome].to_numpy(float).reshape(-1, self.setup["replicates"])

    def estimate(self, outcome: str) -> Estimate:
        """Average an outcome over the replicates.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            Its mean and confidence interval at each point.
        """
        values, level = self.values(outcome), self.setup["level"]
        if (ceiling := self.ceiling(outcome)) is not None:
            return bounded_interval(values, 0, ceiling, level)
        return (share_interval if is_event(outcome) else mean_interval)(values, level)

    def ceiling(self, outcome: str) -> NDArray[np.float64] | None:
        """Find the limit at which an outcome piles up while no species is lost.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            That limit at each point, or None if it has none.
        """
        if not self.scenarios or self.setup["replicates"] < 2:
            return None
        if outcome == "richness":
            species = self.runs.filter(regex="_extinct$").iloc[:: self.setup["replicates"]]
            return species.count(axis=1).to_numpy(float)
        if outcome == "persistence":
            steps = self.points.get("steps", [scenario.steps for scenario in self.scenarios.values()])
            return np.asarray(steps, float)
        return None

    def summarise(self, *outcomes: str) -> pd.DataFrame:
        """Average outcomes over the replicates.

        Args:
            outcomes: Names of columns of `runs`; all by default.

        Returns:
            A row for each outcome and point, with its mean, its interval and the number of runs that have a value.
        """
        points, names = self.points, outcomes or self.outcomes
        parts = map(np.concatenate, zip(*map(self.estimate, names), strict=True))
        rows = points.iloc[np.tile(np.arange(len(points)), len(names))].reset_index(drop=True)
        return rows.assign(
            outcome=np.repeat(names, len(points)), **dict(zip(("mean", "low", "high", "n"), parts, strict=True))
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summarise()

    @cached_property
    def spread(self) -> pd.DataFrame:
        """With `uncertain=True`: where most runs lie, and how much of their variance is `ignorance` of the values."""
        if not self._draws:
            raise InputError("this study's runs differ by chance alone. With uncertain=True, it has a spread to split.")
        return pd.DataFrame([row for point in self._twinned() for row in point.rows(self.setup["level"])])

    @property
    def _draws(self) -> bool:
        return bool(self.setup.get("uncertain"))

    @property
    def _spread_if_any(self) -> dict[str, pd.DataFrame]:
        return {"spread": self.spread} if self._draws else {}

    def _twinned(self) -> Iterator[Twinned]:
        names, twins = self.shown or self.outcomes, self.measured["twins"]
        tables = [table.reindex(columns=names).to_numpy(float) for table in (self.runs, twins)]
        by_point = [table.reshape(len(self.points), -1, len(names)) for table in tables]
        for labels, *pair in zip(self.points.to_dict("records") or [{}], *by_point, strict=True):
            yield Twinned(
                {str(key): its for key, its in labels.items()}, *(pd.DataFrame(each, columns=names) for each in pair)
            )

    def varies(self, what: str) -> bool:
        """Tell whether the points differ in how a lake is judged.

        Args:
            what: "years" or "target".

        Returns:
            True if a key that decides it is varied.
        """
        return bool(KEYS_BEHIND[what] & set(self.keys))
