"""What a lake's managers see of a year once it is over: an index of the adults, and the marks, each with its error."""

from typing import Any

import numpy as np

from ca.machine.compiling import compiled
from ca.parameters.lake import MEAN_YEARS

SEEN = ("index_seen", "marks_seen")
OBSERVED = (*SEEN, "marks_anomaly")
"""The fields of a year that `observe` writes. The last is the error of the marks, in standard deviations."""
ERRORS = np.dtype(
    [(name, "f8") for name in ("index_factor", "count_error", "marks_factor", "marks_error", "persistence")]
)
"""The keys of `[observation]` that it reads."""
OF_THE_INDEX, OF_THE_MARKS = range(2)
"""The questions that the die of observation answers."""


@compiled
def observe(errors: Any, years: Any, year: int, marks: float, index_normal: float, marks_normal: float) -> None:
    """Errors are lognormal, as conditioning takes them to be. Those of the marks last for some years."""
    this_year, kept = years[year], errors.persistence if year > 0 else 0.0
    anomaly = kept * years[max(year - 1, 0)]["marks_anomaly"] + np.sqrt(1 - kept**2) * marks_normal
    adults = this_year["males"] + this_year["females"]
    this_year["index_seen"] = adults / errors.index_factor * np.exp(errors.count_error * index_normal)
    this_year["marks_seen"] = marks * errors.marks_factor * np.exp(errors.marks_error * anomaly)
    this_year["marks_anomaly"] = anomaly


@compiled
def recently_seen(years: Any, year: int) -> tuple[float, float]:
    """Return the mean index and marks of the three years before one. Either is NaN if it was not seen in them all."""
    if year < MEAN_YEARS:
        return np.nan, np.nan
    index = marks = 0.0
    for earlier in range(year - MEAN_YEARS, year):
        index, marks = index + years[earlier]["index_seen"], marks + years[earlier]["marks_seen"]
    return index / MEAN_YEARS, marks / MEAN_YEARS
