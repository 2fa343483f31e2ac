"""A particle filter over one lake's luck: how likely its values make the record, and one history that fits it.

Each year's effect on the whole lake is drawn in the knowledge of that year's count, so only the streams' own luck is
left to the particles. Dice are a function of the seed and the year, so a history is no more than the seed that it had
in each spell of years, and `replayed` makes it again from those.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from aggregate.cohorts._state import Cohorts
from aggregate.cohorts.model import CohortModel
from aggregate.conditioning._record import FACTOR_KEYS, Record, Sightings, on_error_scale, span_of
from aggregate.ode.model import Array
from ca.parameters import Parameters
from ca.parameters._priors import seed_from
from ca.parameters.declaring import STEPS_PER_YEAR

LEAD_YEARS = 9
"""Luck from longer before the record hardly shows in it, so all particles share that."""
SPELL_YEARS = 3
MOST_PARTICLES = 256


class Filtered(NamedTuple):
    log_likelihood: float
    """The logarithm of an unbiased estimate, up to a constant."""
    lineage: list[int]
    """The particle that the history was in each spell."""
    years: NDArray[Any]
    """Its `YEAR`s."""
    predicted: list[Array]
    """What it has for each sighting, on the scale of the errors, and before the lake's good and bad years."""
    surprises: list[Array]
    """How far off each sighting was from what the earlier ones led to expect, in standard deviations."""


def spells_of(lake: Parameters, record: Record) -> list[int]:
    """Return the years of the run at which spells begin, and the end of the last. The first one is shared."""
    seen = span_of(record)
    first, end = seen.start - lake.calendar.first_year, seen.stop - lake.calendar.first_year
    return [0, max(first - LEAD_YEARS, 0), *range(first + SPELL_YEARS, end, SPELL_YEARS), end]


class Filter:
    """`open_factors` has the SD of the logarithm of each factor that is integrated out, by the kind of sighting."""

    def __init__(self, lake: Parameters, record: Record, open_factors: Mapping[str, float]) -> None:
        self.model, self.record, self.spells = CohortModel(lake), record, spells_of(lake, record)
        self._values = {key: lake.value(key) for sightings in record for key in sightings.keys}
        self._rows = [sightings.years - lake.calendar.first_year for sightings in record]
        self._seen = [each.transformed - each.offset(self._values) for each in record]
        self._roots = {
            each.kind: np.linalg.cholesky(each.covariance(self._values) + open_factors.get(each.kind, 0.0) ** 2)
            for each in record
            if not each.is_of_the_run
        }
        names = self.model.lake.streams.names
        surveys = next((each for each in record if each.kind == "larvae"), None)
        self._surveyed = np.array([np.isin(names, its or names) for its in surveys.streams]) if surveys else None

    def run(self, seed: int, particles: int) -> Filtered:
        dice, first = np.random.default_rng(seed_from(seed, "resampling")), self._started(seed)
        runs = [first, *(self._started(seed, like=first) for _ in range(particles - 1))]
        lineages = np.zeros((particles, len(self.spells) - 2), np.int64)
        predicted = [np.zeros((particles, len(rows))) for rows in self._rows]
        surprises = [np.zeros_like(each) for each in predicted]
        log_weights, log_likelihood = np.zeros(particles), 0.0
        for spell, (start, end) in enumerate(pairwise(self.spells[1:])):
            if _effective(log_weights) < particles / 2:
                log_likelihood += _log_mean(log_weights)
                parents, log_weights = _parents(log_weights, dice), np.zeros(particles)
                for child in np.flatnonzero(parents != np.arange(particles)):
                    self.model.carry_over(runs[parents[child]], runs[child], start)
                lineages, predicted, surprises = lineages[parents], *([a[parents] for a in b] for b in (predicted, surprises))
            lineages[:, spell] = np.arange(particles)
            for particle, run in enumerate(runs):
                self._live(run, seed, spell, particle)
            log_weights = log_weights + self._weigh(runs, start, end, predicted, surprises)
        one = int(np.argmax(log_weights + dice.gumbel(size=particles)))
        own = ([each[one] for each in part] for part in (predicted, surprises))
        return Filtered(log_likelihood + _log_mean(log_weights), lineages[one].tolist(), runs[one].years, *own)

    def replayed(self, seed: int, lineage: Sequence[int]) -> Cohorts:
        """Return a history again, as it stands at the end of the record."""
        run = self._started(seed)
        for spell, particle in enumerate(lineage):
            self._live(run, seed, spell, particle)
        return run

    def factor_given(self, kind: str, spread: float, history: Filtered) -> tuple[float, float]:
        """Return the mean and SD of an open factor that a history implies, in the SDs of its prior."""
        place = [each.kind for each in self.record].index(kind)
        ones = solve_triangular(self._roots[kind], np.ones(len(self._rows[place])), lower=True)
        return spread * ones @ history.surprises[place], np.sqrt(max(1 - spread**2 * ones @ ones, 0.0))

    def _started(self, seed: int, like: Cohorts | None = None) -> Cohorts:
        """Return a run at the end of the shared spell."""
        run = self.model.start(seed, None if like is None else self.model.record_of(like))
        for sightings, rows in zip(self.record, self._rows, strict=True):
            if sightings.is_of_the_run:
                factor = self._values.get(FACTOR_KEYS["index"], 1.0)
                run.years["seen"][rows] = sightings.transformed + np.log(factor)
                run.years["precision"][rows] = 1 / sightings.own_variance(self._values)
        if like is None:
            self.model.advance(run, 0, self.spells[1] * STEPS_PER_YEAR)
        else:
            self.model.carry_over(like, run, self.spells[1])
        return run

    def _live(self, run: Cohorts, seed: int, spell: int, particle: int) -> None:
        first, last = (year * STEPS_PER_YEAR for year in self.spells[spell + 1 : spell + 3])
        self.model.advance(run._replace(seed=seed + 1 + spell * MOST_PARTICLES + particle), first, last)

    def _weigh(self, runs: list[Cohorts], start: int, end: int, predicted: list[Array], surprises: list[Array]) -> Array:
        """Fill in what the runs have for the sightings of a spell, and return how likely that makes them."""
        years = np.array([run.years.view(float) for run in runs]).view(runs[0].years.dtype)
        log_weights = np.zeros(len(runs))
        for sightings, rows, seen, had, off in zip(self.record, self._rows, self._seen, predicted, surprises, strict=True):
            first, last = np.searchsorted(rows, [start, end])
            if first == last:
                continue
            now = slice(first, last)
            had[:, now] = on_error_scale(sightings.kind, self._numbers(sightings, runs, years, rows[now], now))
            if sightings.is_of_the_run:
                expected, spread = self._expected_anomaly(sightings, years, rows[now], now)
                off[:, now] = (seen[now] - had[:, now] - expected) / spread
            else:
                root = self._roots[sightings.kind][:last, :last]
                spread = np.diagonal(root)[now]
                off[:, :last] = solve_triangular(root, (seen - had)[:, :last].T, lower=True, check_finite=False).T
            log_weights -= (off[:, now] ** 2 / 2 + np.log(spread)).sum(axis=1)
        return log_weights

    def _numbers(self, sightings: Sightings, runs: list[Cohorts], years: NDArray[Any], rows: Any, now: slice) -> Array:
        if sightings.kind == "male_share":
            return male_share_in(years[:, rows])
        if sightings.kind == "larvae" and self._surveyed is not None:
            by_stream = [run.log["larvae"].reshape(-1, self._surveyed.shape[1])[rows] for run in runs]
            return np.asarray((np.array(by_stream) * self._surveyed[now]).sum(axis=2))
        return np.asarray(years["usual" if sightings.is_of_the_run else sightings.kind][:, rows])

    def _expected_anomaly(self, counts: Sightings, years: NDArray[Any], rows: Any, now: slice) -> tuple[Array, Array]:
        """Return what last year's anomaly leads to expect of a count's logarithm, and the SD around that."""
        lake = self.model.lake
        springs = [lake.at(row * STEPS_PER_YEAR + lake.calendar.spawning_week).spawning for row in rows.tolist()]
        size, kept = np.array([(each.lake_variation, each.lake_persistence) for each in springs]).T
        kept = kept * (rows > 0)
        expected = size * kept * years["anomaly"][:, rows - 1] + (lake.spawning.lake_variation**2 - size**2) / 2
        return expected, np.sqrt(size**2 * (1 - kept**2) + counts.own_variance(self._values)[now])


def male_share_in(years: NDArray[Any]) -> Array:
    adults = years["males"] + years["females"]
    return np.asarray(years["males"] / np.where(adults > 0, adults, np.nan))


def _log_mean(log_weights: Array) -> float:
    return float(log_weights.max() + np.log(np.exp(log_weights - log_weights.max()).mean()))


def _effective(log_weights: Array) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def _parents(log_weights: Array, dice: np.random.Generator) -> NDArray[np.intp]:
    """Resample systematically. A particle that has children is its own parent, so that few need copying."""
    count, weights = len(log_weights), np.exp(log_weights - log_weights.max())
    chosen = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + dice.random()) / count)
    children, parents = np.bincount(chosen.clip(max=count - 1), minlength=count), np.arange(count)
    parents[children == 0] = np.repeat(np.arange(count), np.maximum(children - 1, 0))
    return parents
