"""Intervals must cover the truth at about their stated rate.

COVERAGE_REPLICATES=400 and pytest's -s print the figures in docs/evidence.md.
"""

import os
from functools import cache

import numpy as np
from scipy.signal import lfilter
from scipy.stats import binom

from aggregate.fitting.equations import ObservedModel
from aggregate.fitting.problem import Choices, Problem, Series, growth_problem, length_at
from aggregate.fitting.search import STEP, descend
from aggregate.fitting.uncertainty import assess
from aggregate.ode.solver import integrate
from aggregate.ode.stability import slopes
from aggregate.published import find_model

REPLICATES = int(os.environ.get("COVERAGE_REPLICATES", 30))
CHEAP_REPLICATES = max(400, REPLICATES)
LEVEL = 0.95
MODEL = find_model("lotka-volterra")
RATES = {"prey_growth": 0.55, "predation": 0.028, "predator_death": 0.8, "conversion": 0.024}
TRUTH = RATES | {"start.prey": 34.0, "start.predators": 6.0}
GROWTH = {"L_inf": 200.0, "K": 0.23, "t0": -0.1}
YEARS = np.arange(21.0)
EXACT = integrate(MODEL, TRUTH, YEARS)


def counts(dice, deviations, persistence=0.0, stated=False):
    series = []
    for state, deviation in zip(MODEL.states, deviations, strict=True):
        shocks = dice.normal(0, np.sqrt(1 - persistence**2), 100)
        errors = deviation * (dice.uniform(0.2, 2, len(YEARS)) if stated else np.ones(len(YEARS)))
        noise = errors * lfilter([1], [1, -persistence], shocks)[-len(YEARS) :]
        series.append(Series(state, YEARS, EXACT[state].to_numpy() * np.exp(noise), errors=errors if stated else None))
    return ObservedModel(MODEL, series).problem()


@cache
def tangent():
    problem = counts(np.random.default_rng(0), (0, 0))
    truth = problem.position(TRUTH)
    return truth, problem.observed, -slopes(lambda at: problem.residuals(at, True), truth, STEP)


class Linear(Problem):
    """The equations' tangent at the truth, which needs neither a solver nor a search."""

    def residuals(self, position, precise=False):
        truth, logs, jacobian = tangent()
        return (self.observed - logs - jacobian @ (position - truth)) * self.weights


def linearised(problem):
    return Linear(problem.unknowns, problem.series, problem.predict)


def optimum(problem, truth):
    start = problem.position(truth)
    if isinstance(problem, Linear):
        return start + np.linalg.lstsq(tangent()[2] * problem.weights[:, None], problem.residuals(start))[0]
    return descend(problem.residuals, start, problem.bounds, 50, 1e-6)[0]


def lengths(dice):
    ages = np.repeat(np.arange(1.0, 7), 40)
    noisy = length_at(GROWTH, ages) * dice.normal(1, 0.15, len(ages))
    return growth_problem(Series("length", ages, noisy, logged=False), Choices())


def hits(make_problem, truth, replicates, **how):
    """Return [replicate, unknown]: whether the interval holds the truth."""
    dice, found = np.random.default_rng(1), []
    for _ in range(replicates):
        problem = make_problem(dice)
        estimates = assess(problem, optimum(problem, truth), LEVEL, **how).estimates()
        found.append([estimates[name].low <= value <= estimates[name].high for name, value in truth.items()])
    covered = np.mean(found, axis=0)
    print(f"coverage {covered.mean():.3f}, by value {covered.min():.3f} to {covered.max():.3f}")
    return np.array(found)


def assert_nominal(found):
    fewest, most = binom.interval(0.999, len(found), LEVEL)
    assert fewest <= found.sum(axis=0).min() and found.sum(axis=0).max() <= most


def test_intervals_of_the_equations_cover():
    assert_nominal(hits(lambda dice: counts(dice, (0.2, 0.2)), TRUTH, REPLICATES))


def test_weighted_intervals_cover():
    found = hits(lambda dice: linearised(counts(dice, (0.2, 0.2), stated=True)), TRUTH, CHEAP_REPLICATES)
    assert_nominal(found)


def test_intervals_cover_though_one_series_is_much_noisier():
    """The quiet series' start errs on the wide side, so only too little coverage fails here."""
    found = hits(lambda dice: linearised(counts(dice, (0.05, 0.3))), TRUTH, CHEAP_REPLICATES)
    assert binom.interval(0.999, len(found), LEVEL)[0] <= found.sum(axis=0).min()


def test_intervals_of_growth_cover_though_scatter_grows_with_length():
    assert_nominal(hits(lengths, GROWTH, CHEAP_REPLICATES, independent=True))


def test_intervals_of_growth_cover_though_larvae_share_their_stream_and_year():
    ages, drawn = np.repeat(np.arange(1.0, 7), 40), np.random.default_rng(0)
    streams, years = drawn.choice(6, len(ages), p=np.arange(1, 7) / 21), drawn.integers(5, size=len(ages))

    def sampled(dice):
        shared = dice.normal(0, 0.08, 6)[streams] + dice.normal(0, 0.05, (5, 7))[years, ages.astype(int)]
        noisy = length_at(GROWTH, ages) * (dice.normal(1, 0.1, len(ages)) + shared)
        return growth_problem(Series("length", ages, noisy, logged=False), Choices())

    least = binom.interval(0.999, CHEAP_REPLICATES, LEVEL)[0]
    assert hits(sampled, GROWTH, CHEAP_REPLICATES, independent=True).sum(axis=0).min() < least
    assert (
        hits(sampled, GROWTH, CHEAP_REPLICATES, independent=True, groupings=[streams, years]).sum(axis=0).min() >= least
    )


def test_intervals_cover_though_errors_come_in_runs():
    found = hits(lambda dice: linearised(counts(dice, (0.2, 0.2), persistence=0.6)), TRUTH, CHEAP_REPLICATES)
    assert_nominal(found)


def test_a_noisy_series_does_not_leak_into_a_quiet_ones_noise():
    dice, variances = np.random.default_rng(2), []
    for _ in range(100):
        problem = linearised(counts(dice, (0.05, 0.3)))
        variances.append(assess(problem, optimum(problem, TRUTH), LEVEL).scatter[0].deviation ** 2)
    assert abs(np.mean(variances) - 0.05**2) < 3 * np.std(variances, ddof=1) / np.sqrt(len(variances))
