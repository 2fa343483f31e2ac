"""A particle filter over one lake's luck: how likely its values make the record, and one history that fits it.

Each year's effect on the whole lake is drawn in the knowledge of that year's count, so only the streams' own luck is
left to the particles. Dice are a function of the seed and the year, so a history is no more than the seed that it had
in each spell of years, and `replayed` makes it again from those.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import exp, log
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import cholesky, inv
from numpy.typing import NDArray

from aggregate.cohorts._state import YEAR, Cohorts
from aggregate.cohorts.model import CohortModel
from aggregate.conditioning._record import FACTOR_KEYS, Record, Sightings, columns_of, on_error_scale, span_of
from aggregate.ode.model import Array
from aggregate.statistics._weighted import systematic
from ca.parameters import Parameters
from ca.parameters._priors import seed_from
from ca.parameters.declaring import STEPS_PER_YEAR

LEAD_YEARS = 9
"""Luck from longer before the record hardly shows in it, so all particles share that."""
SPELL_YEARS = 3
MOST_PARTICLES = 64


class History(NamedTuple):
    lineage: list[int]
    """The particle that it was in each spell."""
    years: NDArray[Any]
    """Its `YEAR`s."""
    predicted: Array
    """What it has for each sighting, on the scale of the errors, and before the lake's good and bad years."""
    surprises: Array
    """How far off each sighting was from what the earlier ones led to expect, in standard deviations."""


class Filtered(NamedTuple):
    log_likelihoods: Array
    """Of the record before each spell, and of all of it. Each is the log of an unbiased estimate, up to a constant."""
    history: History | None
    """None if the lake was given up."""


def spells_of(lake: Parameters, record: Record) -> list[int]:
    """Return the years of the run at which spells begin, and the end of the last. The first one is shared."""
    if not record:
        return [0, lake.steps // STEPS_PER_YEAR]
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
        self._whitening = {
            each.kind: inv(cholesky(each.covariance(self._values) + open_factors.get(each.kind, 0.0) ** 2))
            for each in record
            if not each.is_of_the_run
        }
        names = self.model.lake.streams.names
        surveys = next((each for each in record if each.kind == "larvae"), None)
        self._surveyed = np.array([np.isin(names, its or names) for its in surveys.streams]) if surveys else None

    def run(self, seed: int, particles: float, pars: Array | None = None) -> Filtered:
        """Follow so many particles, or with `pars` as many as the lake has so far deserved.

        The par of a spell is the log likelihood that a lake should have reached when it begins. One that does twice
        as well gets twice the particles. One that deserves less than a particle is given up, or else counts for more.
        """
        dice, runs = np.random.default_rng(seed_from(seed, "resampling")), [self._started(seed)]
        spells, sightings = len(self.spells) - 2, sum(map(len, self._rows))
        lineages, seen = np.zeros((1, spells), np.int64), np.zeros((1, 2, sightings))
        log_weights, so_far = np.zeros(1), np.full(spells + 1, -np.inf)
        for spell, (start, end) in enumerate(pairwise(self.spells[1:])):
            so_far[spell] = total = _log_sum(log_weights)
            deserved = particles if pars is None else particles * exp(min(total - pars[spell], 10.0))
            if deserved < 1 and dice.random() >= deserved:
                return Filtered(so_far, None)
            count = min(max(round(deserved), 1), MOST_PARTICLES)
            parents = _parents(log_weights, count, dice)
            self._branch(runs, parents, start)
            lineages, seen = lineages[parents], seen[parents]
            lineages[:, spell] = np.arange(count)
            for particle in range(count):
                self._live(runs[particle], seed, spell, particle)
            log_weights = total - log(min(deserved, 1) * count) + self._weigh(runs[:count], start, end, seen)
        so_far[-1], one = _log_sum(log_weights), int(np.argmax(log_weights + dice.gumbel(size=len(log_weights))))
        return Filtered(so_far, History(lineages[one].tolist(), runs[one].years, *seen[one]))

    def replayed(self, seed: int, lineage: Sequence[int]) -> Cohorts:
        """Return a history again, as it stands at the end of the record."""
        run = self._started(seed)
        for spell, particle in enumerate(lineage):
            self._live(run, seed, spell, particle)
        return run

    def factor_given(self, kind: str, spread: float, history: History) -> tuple[float, float]:
        """Return the mean and SD of an open factor that a history implies, in the SDs of its prior."""
        ones, surprises = self._whitening[kind].sum(axis=1), history.surprises[columns_of(self.record)[kind]]
        return spread * ones @ surprises, np.sqrt(max(1 - spread**2 * ones @ ones, 0.0))

    def _new_run(self, seed: int, record: Array | None = None) -> Cohorts:
        run = self.model.start(seed, record)
        for sightings, rows in zip(self.record, self._rows, strict=True):
            if sightings.is_of_the_run:
                run.years["seen"][rows] = sightings.transformed + log(self._values.get(FACTOR_KEYS["index"], 1.0))
                run.years["precision"][rows] = 1 / sightings.own_variance(self._values)
        return run

    def _started(self, seed: int) -> Cohorts:
        """Return a run at the end of the shared spell."""
        self.model.advance(run := self._new_run(seed), 0, self.spells[1] * STEPS_PER_YEAR)
        return run

    def _branch(self, runs: list[Cohorts], parents: NDArray[np.intp], year: int) -> None:
        """Make each of the first runs what its parent was. Only those that share a parent are copied."""
        heirs = {parent: runs[parent] for parent in parents.tolist()}
        spare, children = [run for number, run in enumerate(runs) if number not in heirs], []
        for parent in parents.tolist():
            if (child := heirs.pop(parent, None)) is None:
                child = spare.pop() if spare else self._new_run(0, self.model.record_of(runs[0]))
                self.model.carry_over(runs[parent], child, year)
            children.append(child)
        runs[:] = children + spare

    def _live(self, run: Cohorts, seed: int, spell: int, particle: int) -> None:
        first, last = (year * STEPS_PER_YEAR for year in self.spells[spell + 1 : spell + 3])
        self.model.advance(run._replace(seed=seed + 1 + spell * MOST_PARTICLES + particle), first, last)

    def _weigh(self, runs: list[Cohorts], start: int, end: int, kept: Array) -> Array:
        """Return how likely the runs make a spell's sightings. `kept` gets their `predicted` and their `surprises`."""
        years = np.array([run.years.view(float) for run in runs]).view(YEAR)
        log_weights, parts = np.zeros(len(runs)), columns_of(self.record).values()
        for sightings, rows, seen, part in zip(self.record, self._rows, self._seen, parts, strict=True):
            first, last = rows.searchsorted([start, end])
            if first == last:
                continue
            now, predicted, surprises = slice(first, last), kept[:, 0, part], kept[:, 1, part]
            predicted[:, now] = on_error_scale(sightings.kind, self._numbers(sightings, runs, years, rows[now], now))
            if sightings.is_of_the_run:
                expected, spread = self._expected_anomaly(sightings, years, rows[now], now)
                surprises[:, now] = (seen[now] - predicted[:, now] - expected) / spread
            else:
                whitening = self._whitening[sightings.kind][now, :last]
                surprises[:, now], spread = (seen - predicted)[:, :last] @ whitening.T, 1 / whitening[:, now].diagonal()
            log_weights -= (surprises[:, now] ** 2 / 2 + np.log(spread)).sum(axis=1)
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


def _log_sum(log_weights: Array) -> float:
    return float(np.logaddexp.reduce(log_weights))


def _parents(log_weights: Array, count: int, dice: np.random.Generator) -> NDArray[np.intp]:
    return systematic(np.exp(log_weights - log_weights.max()), count, dice.random())
