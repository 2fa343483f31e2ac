"""What was seen of a lake, and how each kind of sighting errs."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts.state import FEWEST_SEEN
from aggregate.ode.model import Array

OF_THE_RUN = ("adults", "index")
"""A record has one series of adults at most, and may have several indices."""
MOST_INDICES = 8
KINDS = (*OF_THE_RUN, "marks", "male_share", "larvae")
FACTOR_KEYS = {kind: f"observation.{kind}_factor" for kind in ("index", "marks", "larvae")}
VARIATION, PERSISTENCE = "spawning.lake_variation", "spawning.lake_persistence"
COUNT_ERROR, ERROR_PERSISTENCE = "observation.count_error", "observation.persistence"
LEAST = {"adults": FEWEST_SEEN, "index": FEWEST_SEEN, "marks": 1e-4, "male_share": 0.01, "larvae": 1.0}
"""Less than this, in a run, is taken for this much."""

Values = Mapping[str, Any]
"""By key, for one draw or as arrays for several."""


class Sightings(NamedTuple):
    """One column of a record, without its missing years."""

    kind: str
    years: NDArray[np.int64]
    values: Array
    errors: Array
    """The SD of the logarithm where the record states an interval, and otherwise NaN."""
    streams: tuple[tuple[str, ...], ...] = ()
    """For larvae, the streams whose surveys each year's value adds up; none for the whole lake."""
    name: str = ""
    """Tells one index from another, or one period of an index from the next."""

    @property
    def label(self) -> str:
        return f"{self.kind} ({self.name})" if self.name else self.kind

    @property
    def is_of_the_run(self) -> bool:
        return self.kind in OF_THE_RUN

    @property
    def keys(self) -> list[str]:
        """Those that say how it errs."""
        factor = [FACTOR_KEYS[self.kind]] if self.kind in FACTOR_KEYS else []
        if self.is_of_the_run:
            return [VARIATION, PERSISTENCE, *[COUNT_ERROR] * bool(np.isnan(self.errors).any()), *factor]
        return [f"observation.{self.kind}_error", ERROR_PERSISTENCE, *factor]

    @property
    def transformed(self) -> Array:
        """On the scale on which errors are normal. A zero is taken for half the least that was seen."""
        if self.kind == "male_share":
            return on_error_scale(self.kind, self.values)
        seen = self.values[self.values > 0]
        return np.log(np.where(self.values > 0, self.values, seen.min() / 2 if len(seen) else LEAST[self.kind]))

    def within(self, first: int, last: int) -> "Sightings":
        kept = slice(int((self.years < first).sum()), int((self.years <= last).sum()))
        return self._replace(
            years=self.years[kept], values=self.values[kept], errors=self.errors[kept], streams=self.streams[kept]
        )

    def own_variance(self, values: Values) -> Array:
        """Return [draw, sighting]: the variance of the errors that no other year shares. That of a zero is wide."""
        usual = np.asarray(values[COUNT_ERROR] if COUNT_ERROR in self.keys else 0.0)[..., np.newaxis]
        return np.where(self.values > 0, np.where(np.isnan(self.errors), usual, self.errors) ** 2, 1.0)

    def offset(self, values: Values) -> Array:
        """Return by how much sightings exceed a run's own numbers on average, as [draw, 1]."""
        factor = np.log(values[FACTOR_KEYS[self.kind]]) if self.kind in FACTOR_KEYS else np.zeros(())
        offset = -factor - np.square(values[VARIATION]) / 2 if self.is_of_the_run else factor
        return np.asarray(offset)[..., np.newaxis]

    def covariance(self, values: Values) -> Array:
        """Return [draw, sighting, sighting]. The lake's good and bad years count as errors of the run's sightings."""
        size, persistence = (np.asarray(values[key], float)[..., np.newaxis] for key in self.keys[:2])
        lags = np.abs(self.years[:, np.newaxis] - self.years)
        covariance = (size**2 * persistence ** np.arange(lags.max() + 1))[..., lags]
        diagonal = np.arange(len(lags))
        covariance[..., diagonal, diagonal] += self.own_variance(values)
        return np.asarray(covariance)

    def factor_given(self, values: Values, predicted: Array, spread: float) -> tuple[float, float]:
        """Return the mean and SD of the factor that a run implies, in units of the `spread` of its logarithm before."""
        weights = np.linalg.solve(self.covariance(values), np.full(len(self.years), spread))
        variance = 1 / (1 + spread * weights.sum())
        return variance * weights @ (self.transformed - self.offset(values) - predicted), np.sqrt(variance)


Record = tuple[Sightings, ...]


def on_error_scale(kind: str, values: Array) -> Array:
    """Return the logarithm of a run's numbers, or of the odds of a share."""
    if kind == "male_share":
        share = np.clip(np.where(np.isnan(values), 0.5, values), LEAST[kind], 1 - LEAST[kind])
        return np.asarray(np.log(share / (1 - share)))
    return np.asarray(np.log(np.fmax(values, LEAST[kind])))


def counts_in(record: Record) -> Record:
    """Return the series of adults and the indices."""
    return tuple(sightings for sightings in record if sightings.is_of_the_run)


def until(record: Record, year: int) -> Record:
    return tuple(kept for sightings in record if len((kept := sightings.within(0, year)).years))


def as_plain(record: Record) -> list[dict[str, Any]]:
    """Return a record as JSON can hold it."""
    return [
        {"kind": each.kind, "years": each.years.tolist(), "values": each.values.tolist(), "streams": each.streams}
        | {"errors": [None if np.isnan(error) else error for error in each.errors.tolist()]}
        for each in record
    ]


def from_plain(plain: list[dict[str, Any]]) -> Record:
    return tuple(
        Sightings(
            each["kind"],
            np.array(each["years"], np.int64),
            np.array(each["values"], float),
            np.array(each["errors"], float),
            tuple(map(tuple, each["streams"])),
        )
        for each in plain
    )


def span_of(record: Record) -> range:
    return range(min(int(each.years[0]) for each in record), max(int(each.years[-1]) for each in record) + 1)


def error_keys(record: Record) -> set[str]:
    return {key for sightings in record for key in sightings.keys}


def columns_of(record: Record) -> dict[str, slice]:
    """Return where each kind's sightings lie, when all of a record's stand in one row."""
    ends = list(accumulate((len(sightings.years) for sightings in record), initial=0))
    return {sightings.kind: slice(*pair) for sightings, pair in zip(record, pairwise(ends), strict=True)}


def male_share_in(years: NDArray[Any]) -> Array:
    """Take it from a cohort run's `years`."""
    adults = years["males"] + years["females"]
    return np.asarray(years["males"] / np.where(adults > 0, adults, np.nan))
