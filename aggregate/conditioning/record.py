"""What was seen of a lake, and how each kind of sighting errs.

Errors are normal on the scale of the logarithm, or of the log odds for a share. With u(t) for the adults that the
streams give in year t, a count or an index of the run is

    log y(t) = log u(t) + v a(t) - v^2 / 2 + l(t) - log f + e(t)

where v a(t) is the lake's good or bad year and l(t) the drift of its level, which all counts share, f is the adults for
each unit of that series, and e(t) is the count's own error. The other kinds have a factor and errors of their own,
which last for some years. The factor of the marks drifts too. Its key is its value in their last year, so that is where
a forecast starts.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts.state import FEWEST_SEEN
from aggregate.ode.model import Array

OF_THE_RUN = ("adults", "index")
"""A record has one series of adults at most, and may have several indices."""
MOST_INDICES = 8
FACTOR_KEYS = {kind: f"observation.{kind}_factor" for kind in ("index", "marks", "larvae")}
RATIO = "observation.index_ratio"
"""The units of the main index for each unit of another. It is drawn like a key, but no scenario has it."""
VARIATION, PERSISTENCE = "spawning.lake_variation", "spawning.lake_persistence"
DRIFT, MARKS_DRIFT = "spawning.lake_drift", "observation.marks_drift"
COUNT_ERROR, ERROR_PERSISTENCE = "observation.count_error", "observation.persistence"
LEAST = {"adults": FEWEST_SEEN, "index": FEWEST_SEEN, "marks": 1e-4, "male_share": 0.01, "larvae": 1.0}
"""Less than this, in a run, is taken for this much."""
ERROR_OF_A_LIMIT = 0.25
"""The SD of the logarithm of a limit of detection."""
EMPTY_SAMPLE, MOST_EMPTY_SAMPLES = 2.0, 2
"""A sample of fish or larvae can hold none although the lake has many. In a usual year that is so many SDs off, and it
explains so many zeros in a row. More are below detection, as a count's are."""

Values = Mapping[str, Any]
"""By key, for one draw or as arrays for several."""


class Sightings(NamedTuple):
    """One series of a record, without its missing years."""

    kind: str
    years: NDArray[np.int64]
    values: Array
    errors: Array
    """The SD of the logarithm where the record states an interval, and otherwise NaN."""
    streams: tuple[tuple[str, ...], ...] = ()
    """For larvae, the streams whose surveys each year's value adds up; none for the whole lake."""
    name: str = ""
    """Tells one index from another, or one period of an index from the next."""
    is_other_index: bool = False
    """Whether it is an index, but not the main one. `arranged` decides that."""

    @property
    def is_of_the_run(self) -> bool:
        return self.kind in OF_THE_RUN

    @property
    def label(self) -> str:
        return f"{self.kind} ({self.name})" if self.name else self.kind

    @property
    def column(self) -> str:
        """Its name in a table of years, where the main index is plain `index`."""
        return f"index ({self.name or 'unnamed'})" if self.is_other_index else self.kind

    @property
    def factor_keys(self) -> list[str]:
        own = [self.column.replace("index", RATIO, 1)] if self.is_other_index else []
        return [FACTOR_KEYS[self.kind], *own] if self.kind in FACTOR_KEYS else []

    @property
    def keys(self) -> list[str]:
        """Those that say how it errs. The first two are the size and the persistence of the errors that years share."""
        if self.is_of_the_run:
            unstated = [COUNT_ERROR] * bool(np.isnan(self.errors).any())
            return [VARIATION, PERSISTENCE, DRIFT, *unstated, *self.factor_keys]
        drifting = [MARKS_DRIFT] * (self.kind == "marks")
        return [f"observation.{self.kind}_error", ERROR_PERSISTENCE, *drifting, *self.factor_keys]

    @property
    def zero(self) -> float:
        """The most that a zero stands for."""
        return detection_limit(self.values) if self.is_of_the_run or self.values.any() else LEAST[self.kind]

    @property
    def transformed(self) -> Array:
        """On the scale on which errors are normal."""
        if self.kind == "male_share":
            return on_error_scale(self.kind, self.values)
        return np.log(self.values if self.values.all() else np.where(self.values > 0, self.values, self.zero))

    @property
    def is_undetected(self) -> NDArray[np.bool_]:
        """Which sightings are zeros that an empty sample cannot explain."""
        spells, is_zero = np.cumsum(self.values > 0), self.values == 0
        return is_zero & (self.is_of_the_run | (np.bincount(spells, is_zero)[spells] > MOST_EMPTY_SAMPLES))

    def within(self, first: int, last: int) -> "Sightings":
        kept = slice(int((self.years < first).sum()), int((self.years <= last).sum()))
        return self._replace(
            years=self.years[kept], values=self.values[kept], errors=self.errors[kept], streams=self.streams[kept]
        )

    def factor(self, values: Values) -> Any:
        """Return the adults for each unit of a count, or what is recorded of any other kind for each that there is."""
        return np.prod([values[key] for key in self.factor_keys], axis=0)

    def own_variance(self, values: Values) -> Array:
        """Return [draw, sighting]: the variance of the errors that no other year shares."""
        usual = np.asarray(values[COUNT_ERROR] if COUNT_ERROR in self.keys else 0.0)[..., np.newaxis]
        if (seen := self.values > 0).all() or not seen.any():
            of_a_zero = np.array(ERROR_OF_A_LIMIT)
        else:
            wide = (np.median(self.transformed[seen]) - self.transformed.min()) / EMPTY_SAMPLE
            of_a_zero = np.where(self.is_undetected, ERROR_OF_A_LIMIT, max(wide, ERROR_OF_A_LIMIT))
        return np.where(seen, np.where(np.isnan(self.errors), usual, self.errors), of_a_zero) ** 2

    def offset(self, values: Values) -> Array:
        """Return by how much sightings exceed a run's own numbers on average, as [draw, 1]."""
        factor = np.log(self.factor(values))
        offset = -factor - np.square(values[VARIATION]) / 2 if self.is_of_the_run else factor
        return np.asarray(offset)[..., np.newaxis]

    def censored(self, numbers: Array, values: Values) -> Array:
        """Raise [run, sighting] to the limit of detection where none were seen, since any fewer agree as well."""
        if (seen := self.values > 0).all() or self.kind == "male_share":
            return numbers
        if self.is_of_the_run:
            limit = self.zero * self.factor(values)
        elif seen.any():  # the factor is drawn after the run, so here the other years have to tell it
            ratios = on_error_scale(self.kind, numbers[:, seen]) - self.transformed[seen]
            limit = self.zero * np.exp(ratios.mean(axis=1, keepdims=True))
        else:
            limit = self.zero / self.factor(values)
        return np.where(seen, numbers, np.fmax(numbers, limit))

    def last_error(self, numbers: Array, values: Values) -> float:
        """Return by how many SDs the last sighting exceeds a run's, with the factor that the draw has in that year."""
        error = self.transformed[-1] - self.offset(values)[0] - on_error_scale(self.kind, numbers[-1])
        return float((error if self.values[-1] else min(error, 0)) / values[self.keys[0]])

    def factor_given(
        self, values: Values, predicted: Array, spread: float, span: range, dice: np.random.Generator
    ) -> Array:
        """Draw by how much the logarithm of the factor exceeds that in `values` in each year, given a run.

        Before the record is seen, that is x ~ Normal(0, X) with X_st = spread^2 + drift^2 (|s| + |t| - |s - t|) / 2,
        in years from the last sighting. The sightings miss by r = x + e, with e ~ Normal(0, E). If x0 and e0 are
        drawn so, then x0 + X inv(X + E) (r - x0 - e0) is a draw of x given r.
        """
        size, persistence = (values[key] for key in self.keys[:2])
        drift = values[MARKS_DRIFT] if MARKS_DRIFT in self.keys else 0.0
        rows, since = self.years - span.start, np.abs(np.array(span) - self.years[-1])[:, np.newaxis]
        lags = np.abs(np.arange(len(span))[:, np.newaxis] - rows)
        of_factor = spread**2 + drift**2 * (since + since[rows].T - lags) / 2
        of_errors = (size**2 * persistence ** np.arange(len(span)))[lags[rows]] + np.diag(self.own_variance(values))
        walk = drift * dice.standard_normal(len(span)).cumsum()
        drawn = spread * dice.standard_normal() + walk - walk[rows[-1]]
        errors = np.linalg.cholesky(of_errors) @ dice.standard_normal(len(rows))
        left = self.transformed - self.offset(values) - predicted - drawn[rows] - errors
        return np.asarray(drawn + of_factor @ np.linalg.solve(of_factor[rows] + of_errors, left))


Record = tuple[Sightings, ...]
"""The counts of the run come first."""


def arranged(series: Iterable[Sightings]) -> Record:
    """Put first the counts that reach furthest. The first index is then the main one, by which a target is set."""
    record = tuple(series)
    counts = sorted(counts_in(record), key=lambda each: -each.years[-1])
    main = next((each for each in counts if each.kind == "index"), None)
    counts = [each._replace(is_other_index=each.kind == "index" and each is not main) for each in counts]
    return (*counts, *(each for each in record if not each.is_of_the_run))


def counts_in(record: Record) -> Record:
    """Return the series of adults and the indices."""
    return tuple(sightings for sightings in record if sightings.is_of_the_run)


def until(record: Record, year: int) -> Record:
    return arranged(kept for sightings in record if len((kept := sightings.within(0, year)).years))


def span_of(record: Record) -> range:
    return range(min(int(each.years[0]) for each in record), max(int(each.years[-1]) for each in record) + 1)


def error_keys(record: Record) -> set[str]:
    return {key for sightings in record for key in sightings.keys}


def with_places(record: Record) -> list[tuple[Sightings, slice]]:
    """Return each series with where it lies, when all of a record's sightings stand in one row."""
    ends = accumulate((len(sightings.years) for sightings in record), initial=0)
    return [(sightings, slice(*pair)) for sightings, pair in zip(record, pairwise(ends), strict=True)]


def groups_of(record: Record) -> list[tuple[Record, slice]]:
    """Likewise for the series that share errors. The counts of the run are one group, and each other kind is one."""
    groups = []
    for _, placed in groupby(with_places(record), lambda pair: pair[0].is_of_the_run or pair[0].kind):
        series, places = zip(*placed, strict=True)
        groups.append((series, slice(places[0].start, places[-1].stop)))
    return groups


def years_of(group: Record) -> NDArray[np.int64]:
    return np.concatenate([sightings.years for sightings in group])


class Lasting(NamedTuple):
    """An error that is `kept` times the last year's, plus `shock` times a standard normal. Both are [year, draw]."""

    kept: Array
    shock: Array
    source: int
    """Errors with one source have the same normal."""


def lasting_errors(group: Record, values: Values, years: range, drift_from: int, spread: float) -> list[Lasting]:
    """Return the errors that the years of a group share. `spread` is the SD of the logarithm of an open factor.

    The `years` begin before both the record and the drift of the lake's level.
    """
    first, year = group[0], np.array(years)[:, np.newaxis]
    size, persistence = (values[key] for key in first.keys[:2])
    kept, source = persistence * (year > years.start), 2 * list(LEAST).index(first.kind)
    passing = Lasting(kept, size * np.sqrt(1 - kept**2), source)
    if first.is_of_the_run:
        return [passing, Lasting(np.ones_like(kept), values[DRIFT] * (year >= drift_from), source)]
    if first.kind not in FACTOR_KEYS:
        return [passing]
    # The factor walks back from its last year. Read forwards, its variance V shrinks, and kept = V(t) / V(t - 1).
    drift = values[MARKS_DRIFT] if MARKS_DRIFT in first.keys else np.zeros_like(size)
    variance = spread**2 + drift**2 * (first.years[-1] - year).clip(min=0) + 1e-12
    kept = variance / np.roll(variance, 1, axis=0) * (year > years.start)
    return [passing, Lasting(kept, np.sqrt(variance * (1 - kept)), source + 1)]


def detection_limit(counts: Array) -> float:
    """Return the most that would have been written as 0, which is half of the last digit that the counts use.

    Counts with many digits are not that sensitive, so it is at least a hundredth of the least of them.
    """
    if not len(seen := counts[counts > 0]):
        return FEWEST_SEEN
    digit = 10 ** np.floor(np.log10(seen.min()))
    while digit > seen.min() / 50 and not np.allclose(seen / digit, np.round(seen / digit), rtol=1e-9):
        digit /= 10
    return float(max(digit / 2, seen.min() / 100))


def on_error_scale(kind: str, values: Array) -> Array:
    """Return the logarithm of a run's numbers, or of the odds of a share."""
    if kind == "male_share":
        share = np.clip(np.where(np.isnan(values), 0.5, values), LEAST[kind], 1 - LEAST[kind])
        return np.asarray(np.log(share / (1 - share)))
    return np.asarray(np.log(np.fmax(values, LEAST[kind])))


def as_plain(record: Record) -> list[dict[str, Any]]:
    """Return a record as JSON can hold it."""
    return [
        {"kind": each.kind, "years": each.years.tolist(), "values": each.values.tolist(), "streams": each.streams}
        | {"errors": [None if np.isnan(error) else error for error in each.errors.tolist()], "name": each.name}
        for each in record
    ]


def from_plain(plain: list[dict[str, Any]]) -> Record:
    return arranged(
        Sightings(
            each["kind"],
            np.array(each["years"], np.int64),
            np.array(each["values"], float),
            np.array(each["errors"], float),
            tuple(map(tuple, each["streams"])),
            each.get("name", ""),  # which the first stored fits lack
        )
        for each in plain
    )
