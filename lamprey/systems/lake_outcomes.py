"""What a study keeps of a lake's years: their means under control, the target, and the years themselves for bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.lake._monitoring import SEEN
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.report.pictures.curves import History
from lamprey.systems.outcomes import GridOutcomes, heritable, ratio, thinned

Years = Mapping[str, NDArray[Any]]
"""The columns of `result.years`."""

YEARLY = {
    "adults": "adults in the spawning run",
    "male_share": "male share of the run",
    "prey": "prey",
    "marks": "marks per 100 prey",
    "larvae": "larvae",
    "spent": "money spent a year",
}
"""The columns whose means are outcomes of the same name."""
WORDS = YEARLY | {"target_met": "chance of meeting the target", "lampreys_extinct": "chance that lampreys die out"}
LAKE_HEADLINE = ("adults", "male_share", "prey", "marks", "spent", "target_met")


LAKE_RATES = (
    *("prey.breed", "lamprey.attack", "lamprey.death", "spawning.hatchlings"),
    *("larvae.growth", "larvae.death", "larvae.crowding"),
)
COUNTED_IN_A_LAKE = ("adults", "larvae", "prey", "marks")


class LakeOutcomes(GridOutcomes):
    """A grid's outcomes, after those of the years over which the lake's target is judged."""

    headline = compared = LAKE_HEADLINE
    words = WORDS
    fewest_steps = STEPS_PER_YEAR

    def of(self, run: History, burn_in: int, shock: int | None) -> dict[str, Any]:
        yearly = yearly_outcomes(self.scenario, run.years)  # whose male share is that of the spawning run
        return yearly | super().of(run, burn_in, shock) | yearly

    def names(self, with_shock: bool) -> list[str]:
        yearly = yearly_outcomes(self.scenario, dict.fromkeys((*YEARLY, *SEEN), np.zeros(1)))
        return list(dict.fromkeys([*yearly, *super().names(with_shock)]))

    @property
    def _settled_step(self) -> int:
        return self.scenario.calendar.first_step_of(judged_years(self.scenario).start)

    @property
    def usual_keys(self) -> list[str]:
        programmes = [name for name, programme in self.scenario.stream_programmes.items() if programme.on]
        control = [f"control.{name}.{key}" for name in programmes for key in ("budget", "males", "strength")]
        return [*LAKE_RATES, *self._sex_and_rule_keys, *control]

    @property
    def targets(self) -> dict[str, float]:
        return self.scenario.true_targets

    @property
    def counted(self) -> list[str]:
        return list(COUNTED_IN_A_LAKE)

    @property
    def band_steps(self) -> NDArray[np.int64]:
        """Each is the last step of a year."""
        return (thinned(len(whole_years(self.scenario))) + 1) * STEPS_PER_YEAR

    @property
    def band_names(self) -> list[str]:
        return [*YEARLY, *heritable(self.scenario, "frequency")]

    def series_at(self, run: History, steps: NDArray[np.int64]) -> Years:
        return {name: column[..., steps // STEPS_PER_YEAR - 1] for name, column in run.years.items()}


def whole_years(lake: Parameters) -> range:
    return lake.years[: lake.steps // STEPS_PER_YEAR]


def judged_years(lake: Parameters) -> range:
    return whole_years(lake)[-lake.target.years :]


def yearly_outcomes(lake: Parameters, years: Years) -> dict[str, Any]:
    """A year without a run has no male share, and one without prey no marks."""
    judged = {name: np.asarray(years[name][..., -lake.target.years :], float) for name in YEARLY}
    found = {name: _mean(column, np.ones(column.shape)) for name, column in judged.items()}
    found["male_share"] = _mean(judged["male_share"], judged["adults"])
    found["total_spent"] = years["spent"].sum(axis=-1)
    return found | {"target_met": np.all([mean <= most for mean, most in against_target(lake, years).values()], axis=0)}


def against_target(lake: Parameters, years: Years) -> dict[str, tuple[Any, float]]:
    """Return the mean of each column by which a lake is judged, and the most that it may be."""
    limits, last = lake.target.limits(lake.streams), slice(-lake.target.judged_years, None)
    judged = {name: np.asarray(years[name], float)[..., last] for name in limits}
    return {name: (_mean(column, np.ones(column.shape)), limits[name]) for name, column in judged.items()}


def _mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> Any:
    weights = np.where(np.isnan(values), 0.0, weights)
    return ratio(np.nansum(values * weights, axis=-1), weights.sum(axis=-1))
