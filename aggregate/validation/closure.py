"""Equations that know about space: the mean field, with each flow of the ledger multiplied by a measured factor.

The factors are fitted as smooth functions of the populations, of the control under way and of the values in force.
Time is not among their causes, so the solution has to find the runs' path by itself.

To predict other rates than the scenario's, the factors are also measured in the long run at some of those.
"""

from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from aggregate.mean_field.solving import MeanFieldSolution, solve
from aggregate.ode.model import Array
from aggregate.validation.factors import (
    FEW_ANIMALS,
    LARGEST_FACTOR,
    RELAXATION,
    ClosedField,
    Follower,
    Sample,
    rates_by_key,
    rates_in,
)
from aggregate.validation.replicates import changed, resized, seeds_for
from ca.books import flows_of
from ca.errors import InputError
from ca.parameters import Parameters
from ca.progress import Progress, silent

SPREAD = 0.25
"""The most by which a rate of a measured run differs from the scenario's, as a share of it."""
DRAWS, FEWEST_RUNS, MOST_RUNS = 320, 4, 16
MOST_EXTRA, MOST_CELL_TICKS = 8, 1_600_000_000
"""An uncertain mean gets up to so many times its runs, if they have no more cells and ticks than this in all."""
RUNS_PER_CLASSIC_DRAW = 4
"""Without a life cycle a run is quick, and swings widely."""
EARLY_STEPS, MEASURED_STEPS, MOST_STEPS = 600, 2500, 20_000
MOST_CELLS, MOST_SUBSTEPS = 200 * 200, 8

RIDGE = 0.03
LEVEL, BENDS, RATE_SLOPES = 100.0, 0.1, 5.0
"""The variances that the fit expects of a factor's level, bends and slopes in the rates. Other slopes have 1."""
SLOPE_BENDS = 0.05
"""And that of the part of a slope in the rates which changes with the populations."""
CLUMPING = 0.5
"""Where the runs say nothing else, gains per head fall with this power of a population, whose members live together."""
DRAW_WEIGHT, SPAN_WEIGHTS = 4.0, (0.07, 0.7, 0.02)
"""The latter are for a span of one step. A sharp event needs a closer fit, and too close a fit invents cycles."""
ASIDE = 0.4
"""How far from a draw the samples beside it lie, as a share of the swing of its populations."""
CLOSE_ENOUGH, LESSONS = 0.1, 2
"""The miss at which a fit is taken, and the most times that one is taught the way back to the runs."""
APPROXIMATION = (
    "Each flow is multiplied by a factor for space and whole steps, which is calibrated to runs. Where those end with "
    "different species, the solution follows the commonest outcome."
)


def varied(parameters: Parameters, seed: int) -> Parameters:
    """Return a copy with this seed, in which every rate is off by up to `SPREAD`, each on its own."""
    dice, rates = np.random.default_rng(seed), rates_by_key(parameters)
    drawn = {key: min(rate * dice.uniform(1 - SPREAD, 1 + SPREAD), 1.0) for key, rate in rates.items()}
    return changed(parameters, {**drawn, "seed": seed})


def affordable(parameters: Parameters) -> Parameters:
    """Return the scenario with few enough cells and substeps to be run many times."""
    parameters = changed(parameters, {"substeps": min(parameters.substeps, MOST_SUBSTEPS)})
    return resized(parameters, MOST_CELLS) if parameters.cells > MOST_CELLS else parameters


def runs_for(parameters: Parameters) -> int:
    """A larger grid is slower, but its runs differ less."""
    return int(np.clip(FEWEST_RUNS * MOST_CELLS / parameters.cells, FEWEST_RUNS, MOST_RUNS))


class Closure:
    """A Gaussian process of the factors' logarithms. It is linear in all causes, and bends with all but the rates."""

    def __init__(
        self, field: ClosedField, spans: list[Sample], span_weight: float, draws: Sequence[Sample] = ()
    ) -> None:
        self._measured = field
        populations, conditions, rates, factors, weights, *_ = map(np.array, zip(*spans, *draws, strict=True))
        weights[: len(spans)] *= span_weight
        self._lowest, self._highest = populations.min(axis=0), populations.max(axis=0)
        self._usual = np.average(np.log(populations + FEW_ANIMALS), axis=0, weights=weights.max(axis=1))
        self._least_conditions, self._range = conditions.min(axis=0), np.ptp(conditions, axis=0)
        self._usual_rates = rates[0]
        self._situations, self._log_rates = self._causes(populations, conditions, rates)

        likeness = self._likeness(self._situations, self._log_rates)
        surprises = np.log(factors) - self._expected(self._situations)
        self._coefficients = np.column_stack(
            [
                np.linalg.solve(likeness + np.diag(RIDGE / weight), surprise)
                for surprise, weight in zip(surprises.T, weights.T, strict=True)
            ]
        )

    @classmethod
    def around(cls, parameters: Parameters, progress: Progress = silent, draws: int | None = None) -> "Closure":
        """Measure a closure that also holds at other rates."""
        parameters = affordable(parameters)
        follower = Follower(parameters, runs_for(parameters), MEASURED_STEPS)
        others = _at_other_rates(follower, DRAWS if draws is None else draws, progress)
        return cls(follower, follower.along_the_runs(), SPAN_WEIGHTS[0], others)

    def field(self, parameters: Parameters) -> ClosedField:
        def factors(populations: Array, _: Array, step: int) -> Array:
            # Beyond the populations that were measured, the factors stay as they are at the edge.
            causes = self._causes(populations.clip(self._lowest, self._highest)[None], conditions(step), rates)
            logarithms = self._expected(causes[0]) + self._likeness(*causes) @ self._coefficients
            return np.minimum(np.exp(logarithms[0]), LARGEST_FACTOR)

        field, rates = ClosedField(parameters, factors), np.array([rates_in(parameters)])
        conditions = cache(lambda step: field.conditions(step)[None])
        return field

    def _causes(self, populations: Array, conditions: Array, rates: Array) -> tuple[Array, Array]:
        """Return each row's situation, which is its populations and conditions, and its rates, on common scales."""
        shifts = (conditions - self._least_conditions) / np.where(self._range > 0, self._range, np.inf)
        return np.hstack([np.log(populations + FEW_ANIMALS) - self._usual, shifts]), np.log(rates / self._usual_rates)

    def _expected(self, situations: Array) -> Array:
        return -CLUMPING * situations[:, : len(self._usual)] @ (self._measured.signs > 0).T

    def _likeness(self, situations: Array, log_rates: Array) -> Array:
        """Return the covariance of each row with each sample."""
        bends = np.exp(-cdist(situations, self._situations, "sqeuclidean") / 2)
        of_rates = (RATE_SLOPES + SLOPE_BENDS * bends) * (log_rates @ self._log_rates.T)
        return np.asarray(LEVEL + situations @ self._situations.T + BENDS * bends + of_rates)


def _at_other_rates(own: Follower, draws: int, progress: Progress) -> list[Sample]:
    """Measure the long run at each draw of the rates that keeps the usual populations."""
    events = [step for step in range(1, MEASURED_STEPS) if own.regime(step) != own.regime(step + 1)]
    settled, samples = max(events, default=0) + EARLY_STEPS, []
    if settled + RELAXATION >= MEASURED_STEPS:
        raise InputError(
            f"space: other rates are measured at rest, but that scenario's control, values or rules still change in "
            f"step {events[-1]:,}. space=True measures a scenario's own factors."
        )
    for done, seed in enumerate(seeds_for(own.parameters.seed, "other rates", draws), 1):
        other = varied(own.parameters, seed)
        follower = Follower(other, 1 if other.has_life_cycle else RUNS_PER_CLASSIC_DRAW, MEASURED_STEPS)
        if np.array_equal(follower.counts[-1] > 0, own.counts[-1] > 0):
            samples += _at_rest(follower, settled)
        progress(done, draws)
    return samples


def _at_rest(follower: Follower, settled: int) -> list[Sample]:
    """Return a sample of the long run, and one to either side that leads back to it.

    Gains equal losses wherever chance has left the runs' mean. Alone, such samples would say that nothing draws the
    populations back, and the equations would cycle.
    """
    sample, counts = follower.sample(settled, MEASURED_STEPS, 1.0), follower.counts[settled:]
    swings = counts.std(axis=0) / (counts.mean(axis=0) + FEW_ANIMALS)
    multiples = np.exp(np.random.default_rng(follower.parameters.seed).normal(0, ASIDE * swings))
    beside = [follower.leading_back(sample, each) for each in (multiples, 1 / multiples)]
    return [sample._replace(weights=sample.weights * DRAW_WEIGHT), *beside]


class Fit(NamedTuple):
    solution: MeanFieldSolution
    shares: Array
    """[step, population]"""
    miss: float
    samples: list[Sample]
    span_weight: float


def calibrated(parameters: Parameters, steps: int = MOST_STEPS, progress: Progress = silent) -> MeanFieldSolution:
    """Solve with a closure of the scenario's own first `steps`. The first fit that follows those closely is taken.

    The runs say nothing of the factors off their path, so a solution that strays there is taught the way back.
    """
    runs, steps = runs_for(parameters), max(min(parameters.steps, steps), 1)
    measured = affordable(parameters)
    most_runs = min(MOST_EXTRA * runs, MOST_CELL_TICKS // (measured.cells * steps * measured.substeps))
    follower = Follower(measured, runs, steps, most_runs)
    spans = follower.along_the_runs(progress)

    def fitted(samples: list[Sample], span_weight: float) -> Fit:
        field = Closure(follower, samples, span_weight).field(parameters)
        solution = solve(field, progress=progress)
        shares = np.column_stack([solution.books[name] for name in field.populations]) / field.water_cells
        return Fit(solution, shares, follower.miss_of(shares), samples, span_weight)

    best = fitted(spans, SPAN_WEIGHTS[0])
    for weight in SPAN_WEIGHTS[1:]:
        if best.miss > CLOSE_ENOUGH:
            best = min(best, fitted(spans, weight), key=attrgetter("miss"))
    latest = best
    for _ in range(LESSONS):
        if best.miss > CLOSE_ENOUGH:
            lessons = [follower.leading_back(span, follower.strayed_by(latest.shares, span)) for span in spans]
            latest = fitted(latest.samples + lessons, latest.span_weight)
            best = min(best, latest, key=attrgetter("miss"))
    return best.solution


def predicted(parameters: Parameters, around: Parameters, progress: Progress = silent) -> MeanFieldSolution:
    """Solve with a closure that has seen no run of the scenario, but only runs `around` another."""

    def rules_of(each: Parameters) -> tuple[Any, ...]:
        return flows_of(each), list(rates_by_key(each)), list(each.campaigns), [c.key for c in each.change.values()]

    if rules_of(parameters) != rules_of(around):
        raise InputError(
            "space: the two scenarios have to have the same species, rules, programmes and changes, and the same rates "
            "above 0. space=True measures a scenario's own factors."
        )
    return solve(Closure.around(around, progress).field(parameters), progress=progress)
