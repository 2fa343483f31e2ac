"""The numbers of a calibration, judged on seeds that the search did not use, and what they say in sentences."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies._covering import on_intervals
from lamprey.studies.calibration.counts import Counts
from lamprey.studies.replicates import Replicates
from lamprey.studies.wording import number, point_in_words, with_interval
from lamprey.words import counted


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


NEAR_AN_END = 0.02
AS_GOOD = 1.1
"""A candidate is a rival if its miss is within this factor of the best's, or below one tolerance."""
UNPINNED = 0.4
"""The share of a key's range that rivals may span before the finding says so."""


def finding(tuning: Tuning) -> list[str]:
    verdicts = [
        f"{row.outcome} is {with_interval(row.mean, row.low, row.high)}"
        + (f" in the {row.n} runs that have one" if 0 < row.n < len(tuning.runs) else "")
        + f", which {'meets' if row.met else 'misses'} its target of {number(row.target_low)} to "
        f"{number(row.target_high)}."
        for row in tuning.checks.itertuples()
    ]
    candidates = counted(len(tuning.search[tuning.keys].drop_duplicates()), "candidate")
    *spread, brackets = on_intervals(tuning)
    return [
        *tuning.setup["notes"],
        f"The best of {candidates} has {point_in_words(tuning.best)}. "
        f"On {len(tuning.runs):,} seeds that the search did not use:",
        *verdicts,
        *(_quality(tuning, counts) for counts in tuning.observed),
        *filter(None, (_doubt(tuning, key) for key in tuning.keys)),
        *spread,
        "This match is calibrated, so it does not confirm the rules." + (f" {brackets}" if verdicts else ""),
    ]


def _quality(tuning: Tuning, counts: Counts) -> str:
    error, scale = map(float, counts.fit(tuning.runs[counts.outcomes].to_numpy(float).mean(axis=0)))
    flat = float(counts.logs.std())
    verdict = f"explains {1 - (error / flat) ** 2:.0%} of their variance" if error < flat else "is no better"
    scaled = f", scaled by {scale:.3g}," if counts.is_index else ""
    return (
        f"The mean of {counts.population}{scaled} misses the logs of the data by {error:.3g} (root mean square). "
        f"A flat line misses by {flat:.3g}, so the model {verdict}."
    )


def _doubt(tuning: Tuning, key: str) -> str:
    span, miss = tuning.setup["vary"][key], tuning.search["miss"]
    scale = np.log if span["log"] else np.asarray
    rivals = tuning.search.loc[miss <= max(AS_GOOD * miss.min(), 1.0), key]
    low, high, best, least, most = scale([span["low"], span["high"], tuning.best[key], rivals.min(), rivals.max()])
    if most - least > UNPINNED * (high - low):
        ends = f"{number(rivals.min())} to {number(rivals.max())}"
        return f"{key} is not pinned down: values from {ends} do about as well."
    if min(best - low, high - best) < NEAR_AN_END * (high - low):
        return f"{key} is at an end of its range; a wider one may do better."
    return ""
