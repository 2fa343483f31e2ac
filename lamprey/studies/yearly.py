"""What a study keeps of a lake's years: their means under control, the target, and the years themselves for bands."""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

Years = Mapping[str, NDArray[Any]]
"""The columns of `result.years`."""

YEARLY = {
    "adults": "adults in the spawning run",
    "male_share": "male share of the run",
    "prey": "host fish",
    "marks": "marks per 100 hosts",
    "larvae": "larvae",
    "spent": "money spent a year",
}
"""The columns whose means are outcomes of the same name."""
WORDS = YEARLY | {"target_met": "chance of meeting the target", "lampreys_extinct": "chance that lampreys die out"}
LAKE_HEADLINE = ("adults", "male_share", "prey", "marks", "spent", "target_met")


def whole_years(lake: Parameters) -> range:
    return lake.years[: lake.steps // STEPS_PER_YEAR]


def judged_years(lake: Parameters) -> range:
    return whole_years(lake)[-lake.target.years :]


def yearly_outcomes(lake: Parameters, years: Years) -> dict[str, float]:
    """A year without a run has no male share, and one without hosts no marks."""
    judged = {name: np.asarray(years[name][-lake.target.years :], float) for name in YEARLY}
    found = {name: _mean(column, np.ones(len(column))) for name, column in judged.items()}
    found["male_share"] = _mean(judged["male_share"], judged["adults"])
    found["total_spent"] = years["spent"].sum()
    few_marks = lake.target.marks is None or found["marks"] <= lake.target.marks
    return found | {"target_met": few_marks and found["adults"] <= lake.target.most_adults(lake.streams)}


def _mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> float:
    known = ~np.isnan(values)
    return float(np.average(values[known], weights=weights[known])) if weights[known].any() else nan
