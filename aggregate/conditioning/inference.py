"""From a lake and its record to weighted draws, whether those can be relied on, and what they tell of each value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from heapq import heappop, heappush
from math import log
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtrc, expit, ndtri

from aggregate.cohorts.engine import CohortModel
from aggregate.conditioning.futures import ADULTS, SERIES, Histories, State, band_of, bands_over, series_of
from aggregate.conditioning.record import (
    FACTOR_KEYS,
    Record,
    Sightings,
    counts_in,
    error_keys,
    on_error_scale,
    span_of,
    with_places,
)
from aggregate.conditioning.sampler import MOST_CAPPED, Outcomes, Problem, Sample, Trial, sample
from aggregate.ode.model import Array
from aggregate.statistics import effective_size, interval_shares, quantiles_with_error, resampled, systematic
from aggregate.tasks import Perform
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.priors import REACH, Prior, Range, Rivals, as_cell, correlated, normal_for

OF_MONEY = ("streams.fixed_cost", "streams.cost_per_larva")
NEGLIGIBLE = 1e-3
"""The lightest draws are dropped, up to this share of all weight."""
ENOUGH_DRAWS = 100
"""With fewer, the ends of a 90% interval rest on a handful."""
LEAST_CHANCE = 0.001
FURTHEST = 4.0
"""Standard deviations. A key that the record pulls further from the middle of its range contradicts that range."""
UNMISSABLE = 10
"""Times the limit of detection."""
SHORTEST_SPELL, FAR_IN_A_SPELL = 6, 1.25
"""A series that is so many times off for so many years in a row is one that the lake does not follow."""
BEFORE, AFTER = ["prior_low", "prior_high"], ["low", "estimate", "high", "mc_error", "shift", "shift_error", "width"]
LEAST_SHIFT, LEAST_WIDTH, MOST_WIDTH, LEAST_CHANGE_OF_CHANCE = 0.3, 0.5, 0.85, 0.1
"""Within these, the record has told next to nothing about a key."""


class Diagnosis(NamedTuple):
    tried: int
    effective: float
    """The number of equal draws that the weighted ones are worth."""
    capped: float
    """The share of all weight that was taken off the heaviest draws."""
    chance: float
    """That a record which the fitted lake made itself would surprise it as much, in all or in any one series."""
    strained: list[str]
    """The keys that had to go far beyond their ranges."""
    contradicted: Sequence[str] = ()
    """The kinds of series that have a spell of zeros, where the fitted lake has far more than could be missed."""

    @property
    def fits(self) -> bool:
        return self.chance >= LEAST_CHANCE and not self.strained and not self.contradicted

    def has_converged(self, wanted: int) -> bool:
        return self.effective >= 0.99 * min(wanted, ENOUGH_DRAWS) and self.capped <= MOST_CAPPED


@dataclass(frozen=True)
class Inference:
    lake: Parameters
    record: Record
    priors: Mapping[str, Prior]

    @property
    def span(self) -> range:
        return span_of(self.record)

    @cached_property
    def problem(self) -> Problem:
        """The keys that it lacks are drawn from their ranges, since the record can hardly bear on them."""
        errors, open_factors = error_keys(self.record), {}
        known = {key: self.lake.value(key) for key in errors - self.priors.keys()}
        for kind in ("marks", "larvae"):
            key = FACTOR_KEYS[kind]
            if key in errors and isinstance(prior := self.priors.get(key), Range) and prior.scale == "log":
                known[key], open_factors[kind] = prior.value_at(0.0), log(prior.high / prior.low) / (2 * REACH)
        sought = [key for key in self.priors if key in errors or self._acts_within_the_record(key)]
        priors = {key: self.priors[key] for key in sought if key not in known}
        drift_from = max(self.lake.spawning.drift_from, self.lake.years.start)
        return Problem(priors, self.record, known, open_factors, drift_from)

    def posterior(self, perform: Perform, draws: int, seed: int, most_states: int = 0) -> "Posterior":
        """A hard fit tries too many draws to hold all their last states, so only the heaviest keep theirs."""
        heaviest, width = list[tuple[float, int, State]](), self.layout.itemsize // 8

        def running(trials: Sequence[Trial]) -> Outcomes:
            def without_state(place: int, row: Array) -> Array:
                if len(row) > width:
                    heappush(heaviest, (row[0], trials[place].seed, row[width:].view("<u8")))
                if len(heaviest) > most_states:
                    heappop(heaviest)
                return row[:width]

            tasks = [partial(self._tried, trial, bool(most_states and trial.aim)) for trial in trials]
            rows = np.array(perform(tasks, [trial.digest for trial in trials], without_state))
            found = rows.view(self.layout)[:, 0]
            return Outcomes(found["log_weight"], found["predicted"], rows)

        found = sample(self.problem, running, draws, seed)
        return Posterior(self, found, {seed: state for _, seed, state in heaviest})

    @cached_property
    def layout(self) -> np.dtype[Any]:
        """What is kept of a draw. `normals` say how many SDs each key lies from the middle of its range."""
        shapes = {
            "log_weight": (),
            "ending": (),
            "normals": (len(self.priors),),
            "predicted": (sum(len(each.years) for each in self.record),),
            "years": (len(SERIES), len(self.span)),
        }
        return np.dtype([(name, float, shape) for name, shape in shapes.items()])

    def _tried(self, trial: Trial, with_state: bool) -> Array:
        """Return a draw as `layout` has it, then its state. An open factor is drawn last, given the run."""
        opened = {FACTOR_KEYS[kind] for kind in self.problem.open_factors}
        sought = dict(zip(self.problem.priors, trial.normals.tolist(), strict=True))
        normals = {key: sought[key] if key in sought else normal_for(key, trial.seed) for key in self.priors}
        normals = correlated(self.priors, normals, trial.seed)
        values = {key: self.priors[key].value_at(0.0 if key in opened else normal) for key, normal in normals.items()}
        histories = Histories(self.lake, self.record, values, self.span[-1])
        runs, predicted = histories.with_endings(trial.seed, trial.endings)
        ending, log_weight = trial.chosen(predicted)
        errors, dice, drift = {**self.problem.known, **values}, np.random.default_rng([trial.seed, 1]), 1.0
        for sightings, part in with_places(self.record):
            if (spread := self.problem.open_factors.get(sightings.kind, 0.0)) or sightings.kind == "marks":
                by_year = sightings.factor_given(errors, predicted[ending, part], spread, self.span, dice)
                last, key = by_year[sightings.years[-1] - self.span.start], FACTOR_KEYS[sightings.kind]
                if spread:
                    normals[key], values[key] = last / spread, self.priors[key].value_at(last / spread)
                if sightings.kind == "marks":
                    drift = np.exp(by_year - last)
        years = series_of(self.lake, values, runs[ending].years, self.span)
        years[SERIES.index("marks")] *= drift
        state = histories.state_of(histories.as_seen(runs[ending], values)).view(float) if with_state else np.empty(0)
        return np.concatenate([[log_weight, ending], list(normals.values()), predicted[ending], years.ravel(), state])

    def _acts_within_the_record(self, key: str) -> bool:
        years = range(self.lake.years.start, self.span.stop)
        acting = {name: each for name, each in self.lake.stream_programmes.items() if any(map(each.acts_in, years))}
        if key in OF_MONEY:
            return any(each.budget is not None for each in acting.values())
        section, name = key.split(".")[:2]
        if section == "control" and name in self.lake.stream_programmes:
            return name in acting or key.endswith((".on", "_year"))
        return section not in ("observation", "target")


class Posterior:
    """Weighted draws, and the tables that are made of them.

    `states` are the last states of some draws, by seed. Trials that an earlier call had finished bring none.
    """

    def __init__(self, inference: Inference, found: Sample, states: Mapping[int, State]) -> None:
        order = np.argsort(found.weights, kind="stable")
        kept = np.sort(order[np.cumsum(found.weights[order]) > NEGLIGIBLE])
        self.inference, self.states, self._found = inference, states, found
        self.draws, self.seeds = found.rest[kept].view(inference.layout)[:, 0], [found.seeds[at] for at in kept]
        self.weights = found.weights[kept] / found.weights[kept].sum()
        self.surprises = self.weights @ found.surprises[kept]
        self.factors = found.factors[:, kept].round(3).clip(min=0.001)

    def diagnosis(self, fit: pd.DataFrame) -> Diagnosis:
        record, found, means = self.inference.record, self._found, self.weights @ self.draws["normals"]
        figures = effective_size(self.weights), found.capped, _chance_of(record, found.surprises, found.weights)
        effective, capped, chance = (float(f"{each:.4g}") for each in figures)
        strained = [key for key, mean in zip(self.inference.priors, means, strict=True) if abs(mean) > FURTHEST]
        # A run follows its counts down to zero, but takes zeros in any other series for a very large error.
        contradicted = [
            each.kind
            for each, part in with_places(record)
            if not each.is_of_the_run and (fit["expected"][part][each.is_undetected] > UNMISSABLE * each.zero).any()
        ]
        return Diagnosis(len(found.seeds), effective, capped, chance, strained, contradicted)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each draw, with its values."""
        by_key = zip(self.inference.priors.items(), self.draws["normals"].T.tolist(), strict=True)
        values = {key: [as_cell(prior.value_at(each)) for each in normals] for (key, prior), normals in by_key}
        return pd.DataFrame(values, index=range(len(self.seeds))).assign(
            seed=self.seeds,
            ending=self.draws["ending"].astype(int),
            last_adults=self.draws["years"][:, ADULTS, -1].astype(int),
            weight=self.weights,
        )

    def years(self, level: float) -> pd.DataFrame:
        """Return a row for each year, with bands of what the lake really had, in the units of each index too."""
        series, resamples = self.draws["years"], resampled(self.weights, self.factors)
        table = bands_over(self.inference.span, series, self.weights, level, resamples)
        for index in (each for each in self.inference.record if each.is_other_index):
            table = table.assign(**band_of(index.column, series[:, ADULTS] / self._factor(index), self.weights, level))
        return table

    def fit(self, level: float) -> pd.DataFrame:
        """Return a row for each number in the record, beside what the draws expect before the lake's good years."""
        parts = []
        for sightings, part in with_places(self.inference.record):
            predicted, factor = self.draws["predicted"][:, part], self._factor(sightings)
            expected = expit(predicted) if sightings.kind == "male_share" else np.exp(predicted)
            expected = expected / factor if sightings.is_of_the_run else expected * factor
            seen, spread = sightings.values, np.exp(ndtri((1 + level) / 2) * sightings.errors)
            columns = {"kind": sightings.kind, "year": sightings.years, "seen": seen}
            columns |= {"seen_low": seen / spread, "seen_high": seen * spread}
            columns |= band_of("expected", expected, self.weights, level)
            parts.append(pd.DataFrame(columns | {"surprise": self.surprises[part], "name": sightings.name}))
        return pd.concat(parts, ignore_index=True)

    def _factor(self, sightings: Sightings) -> Array:
        """Return [draw, 1]."""
        known = {key: self.inference.lake.value(key) for key in sightings.factor_keys if key not in self.runs}
        return np.reshape(sightings.factor(self.runs.assign(**known).to_dict("series")), (-1, 1))


def _chance_of(record: Record, surprises: Array, weights: Array) -> float:
    """The surprises of a lake's own records are independent and normal, so their squares add up to a chi-square.

    Each series is also judged by itself, lest the others make up for it. Bonferroni's rule joins these tests.
    """
    parts = [slice(None), *(part for _, part in with_places(record) if len(record) > 1)]
    chances = [weights @ chdtrc(its.shape[1], (its**2).sum(axis=1)) for its in (surprises[:, part] for part in parts)]
    return float(min(len(chances) * min(chances), 1))


def unexplained_spell(series: Sightings, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the longest run of a series' rows of `Posterior.fit` that lie well to one side of their bands, if any."""
    highest = rows["seen"].mask(rows["seen"] == 0, 1.01 * series.zero)  # no band goes below the limit of detection
    sides = (rows["seen"] > rows["expected_high"]).astype(int) - (highest < rows["expected_low"])
    spells = [
        spell
        for _, spell in rows[sides != 0].groupby(sides.diff().ne(0).cumsum())
        if len(spell) >= SHORTEST_SPELL
        if abs(log(max(spell["seen"].mean(), series.zero) / spell["expected"].mean())) >= log(FAR_IN_A_SPELL)
    ]
    return max(spells, key=len, default=rows.head(0))


def plain_misses(lake: Parameters, record: Record) -> list[Array]:
    """Return the logarithm of each series of counts over the adults of one run at the plain values."""
    model, counts = CohortModel(lake), counts_in(record)
    model.advance(run := model.start(1), 0, (span_of(counts).stop - lake.years.start) * STEPS_PER_YEAR)
    usual = on_error_scale("adults", run.years["usual"])
    return [each.transformed - usual[each.years - lake.years.start] for each in counts]


def thinned(weights: Array, most: int) -> Array:
    """Leave weight on so many draws at most, without bias (Fearnhead and Clifford 2003).

    Draws above some bar keep their weights. The others are picked in proportion to theirs, and then weigh the bar.
    """
    if len(weights) <= most:
        return weights
    bar = brentq(lambda bar: np.minimum(weights / bar, 1).sum() - most, weights.min(), weights.sum(), xtol=1e-15)
    picked = systematic(np.minimum(weights, bar), most, 0.5)
    return np.where(np.isin(np.arange(len(weights)), picked), np.maximum(weights, bar), 0.0)


def ranges_table(priors: Mapping[str, Prior], runs: pd.DataFrame, resamples: Array, level: float) -> pd.DataFrame:
    """Return a row for each key that has a range, with its interval before and after."""
    weights, shares, rows = runs["weight"].to_numpy(), interval_shares(level), {}
    for key, prior in priors.items():
        if isinstance(prior, Range):
            values = runs[key].to_numpy(float)
            after, error = quantiles_with_error(values, weights, shares, resamples)
            before = [prior.value_at(normal) for normal in ndtri(shares[::2])]
            rows[key] = [*before, *after, error, *_shift_and_width(prior, values, weights, resamples)]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="key"), BEFORE + AFTER, float)


def _shift_and_width(prior: Range, values: Array, weights: Array, resamples: Array) -> Array:
    """Return how far the mean has moved, the error of that, and what is left of the SD, in the range's own SDs."""
    drawn = prior.at(ndtri((np.arange(1000) + 0.5) / 1000))
    before, after = prior.normal_at(drawn.round() if prior.whole else drawn), prior.normal_at(values)
    mean = weights @ after
    found = mean - before.mean(), (resamples @ after).std(), np.sqrt(weights @ (after - mean) ** 2)
    return np.asarray(np.divide(found, before.std()))


def rivals_table(priors: Mapping[str, Prior], runs: pd.DataFrame, resamples: Array) -> pd.DataFrame:
    """Return a row for each rival hypothesis, with its chance before and after."""
    weights, rows = runs["weight"].to_numpy(), []
    for key, prior in priors.items():
        options = prior.options if isinstance(prior, Rivals) else ()
        for option in options:
            chosen = (runs[key] == as_cell(option)).to_numpy()
            rows.append((key, as_cell(option), 1 / len(options), weights @ chosen, (resamples @ chosen).std()))
    return pd.DataFrame(rows, columns=["key", "value", "prior_chance", "chance", "mc_error"])


def untold(ranges: pd.DataFrame, rivals: pd.DataFrame, effective_draws: float) -> list[str]:
    """Return the keys about which the record says next to nothing. A change within three Monte Carlo errors is none."""
    noise = 3 * ranges["shift_error"].clip(lower=effective_draws**-0.5)
    is_as_wide = ranges["width"] > (1 - noise / np.sqrt(2)).clip(LEAST_WIDTH, MOST_WIDTH)
    unmoved = ranges.index[(ranges["shift"].abs() < noise.clip(lower=LEAST_SHIFT)) & is_as_wide]
    least = (3 * rivals["mc_error"]).clip(lower=LEAST_CHANGE_OF_CHANCE)
    is_same = ((rivals["chance"] - rivals["prior_chance"]).abs() < least).groupby(rivals["key"]).all()
    return sorted([*unmoved, *is_same.index[is_same]])
