"""The sampler against cases whose posterior is known exactly. No lake is run."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from aggregate.conditioning.record import Sightings
from aggregate.conditioning.sampler import Outcomes, Problem, sample
from aggregate.statistics import effective_size, quantiles, quantiles_with_error, resampled
from ca.parameters.priors import Range, Rivals
from tests.sampling import assert_near

YEARS, ERROR, SEEDS = np.arange(2000, 2008), 0.3, range(12)
LAGS = abs(YEARS[:, None] - YEARS)
LUCK, NOISE = 0.3**2 * 0.6**LAGS, ERROR**2 * 0.4**LAGS
SEEN = np.array([0.2, 0.9, 0.5, 1.1, 0.8, 1.6, 1.9, 1.7])
SLOPES = np.array([np.ones(8), np.linspace(-0.5, 0.5, 8), np.zeros(8)])
"""A level, a trend, and a key without effect."""
STANDARD = Range(-1, 1, "plain")


def sampled(priors, mean_and_scale, seed, draws=50):
    """What is kept of a draw is its normals, and then the mean of its last three years."""
    record = (Sightings("marks", YEARS, np.exp(SEEN), np.full(8, np.nan)),)
    known = {"observation.marks_error": ERROR, "observation.persistence": 0.4, "observation.marks_factor": 1}
    known["observation.marks_drift"] = 0.0
    root = np.linalg.cholesky(LUCK)

    def tried(trial):
        mean, scale = mean_and_scale(trial.normals)
        runs = mean + scale * np.random.default_rng([trial.seed, 1]).standard_normal((trial.endings, 8)) @ root.T
        ending, log_weight = trial.chosen(runs)
        return log_weight, runs[ending], np.append(trial.normals, runs[ending, -3:].mean())

    def running(trials):
        return Outcomes(*map(np.array, zip(*map(tried, trials), strict=True)))

    return sample(Problem(priors, record, known), running, draws, seed)


def moments(found):
    mean = found.weights @ found.rest
    return mean, np.sqrt(found.weights @ (found.rest - mean) ** 2)


@pytest.fixture(scope="module")
def linear():
    return [sampled(dict.fromkeys("abc", STANDARD), lambda normals: (normals @ SLOPES, 1), seed, 200) for seed in SEEDS]


def test_a_linear_lake_has_the_kalman_filters_values_and_last_state(linear):
    lake = SLOPES.T @ SLOPES + LUCK
    with_record = np.vstack([SLOPES, lake[-3:].mean(axis=0)])
    gain = with_record @ np.linalg.inv(lake + NOISE)
    before = np.sqrt([1, 1, 1, lake[-3:, -3:].mean()])
    mean, sd = gain @ SEEN, np.sqrt(before**2 - (gain * with_record).sum(axis=1))
    means, sds = np.transpose([moments(found) for found in linear], (1, 2, 0))
    for column in range(3):
        assert_near(means[column], mean[column], but_not=mean[column] + 0.15 * before[column])
        assert_near(sds[column], sd[column], but_not=1.2 * sd[column])
    without_luck = mean[:3] @ SLOPES[:, -3:].mean(axis=1)
    assert_near(means[3], mean[3], but_not=without_luck)
    assert min(effective_size(found.weights) for found in linear) >= 200


def test_the_stated_monte_carlo_error_is_the_scatter_between_seeds(linear):
    for column in range(3):
        medians, errors = np.transpose(
            [
                np.hstack(
                    quantiles_with_error(its.rest[:, column], its.weights, 0.5, resampled(its.weights, its.factors))
                )
                for its in linear
            ]
        )
        # The 0.05% and 99.95% points of an SD from 12 numbers, over the true one.
        assert 0.38 < medians.std(ddof=1) / errors.mean() < 1.74


def test_a_key_that_only_sizes_the_luck_is_found_as_by_quadrature():
    grid, level = np.linspace(-5, 5, 201), SEEN.mean()
    density = [multivariate_normal.pdf(SEEN - level, cov=LUCK * np.exp(0.6 * at) + NOISE) for at in grid]
    exact = np.average(grid, weights=norm.pdf(grid) * density)
    found = [sampled({"a": STANDARD}, lambda normals: (level, np.exp(0.3 * normals[0])), seed) for seed in SEEDS]
    assert_near([moments(each)[0][0] for each in found], exact, but_not=0)


def test_rivals_get_their_bayes_factor():
    levels = (0.7, 1.2)
    likelihoods = [multivariate_normal.pdf(SEEN - level, cov=LUCK + NOISE) for level in levels]
    found = [sampled({"a": Rivals(levels)}, lambda normals: (levels[int(normals[0] > 0)], 1), seed) for seed in SEEDS]
    chances = [each.weights @ (each.rest[:, 0] > 0) for each in found]
    assert_near(chances, likelihoods[1] / sum(likelihoods), but_not=0.5)


def test_weighted_quantiles_are_those_of_repeated_draws():
    values, counts, shares = np.array([3.0, np.nan, 1, 2, 7]), np.array([2, 5, 1, 4, 3]), [0.05, 0.45, 0.65, 0.95]
    repeated = np.nanquantile(values.repeat(counts), shares, method="inverted_cdf")
    assert quantiles(values, counts.astype(float), shares).tolist() == repeated.tolist()
