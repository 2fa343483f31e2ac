"""The cohorts' draws against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from aggregate.cohorts.state import normal_quantile
from ca.lake.run import binomial_at
from tests.lakes import cohorts, real_lake
from tests.sampling import RISK, assert_near

EVENLY = (np.arange(4000) + 0.5) / 4000


def test_the_table_of_normal_quantiles_is_as_near_as_it_says():
    tails = np.geomspace(2.0**-53, 0.01, 500)
    uniforms = np.concatenate([EVENLY, tails, 1 - tails, [1 / 128, 127 / 128]])
    assert [*map(normal_quantile, uniforms)] == pytest.approx(stats.norm.ppf(uniforms), abs=2e-4)
    assert -9 < normal_quantile(0.0) < -8


def binomials(trials, chance):
    return np.array([binomial_at(trials, chance, *each) for each in zip(EVENLY, stats.norm.ppf(EVENLY), strict=True)])


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (7, 0.9), (59, 0.5), (1e6, 2e-5), (1e6, 1 - 1e-6), (5, 1)])
def test_few_successes_or_failures_are_drawn_exactly(trials, chance):
    assert np.array_equal(binomials(trials, chance), stats.binom.ppf(EVENLY, trials, chance))


@pytest.mark.parametrize(("trials", "chance"), [(60, 0.5), (1e6, 3e-5), (1e12, 0.3), (1e12, 1e-11), (1000, 0.96)])
def test_many_have_the_mean_and_the_variance(trials, chance):
    drawn, variance = binomials(trials, chance), trials * chance * (1 - chance)
    assert drawn.mean() == pytest.approx(trials * chance, abs=0.002 * variance**0.5)
    assert drawn.var() == pytest.approx(variance, rel=0.01)


def test_good_years_are_lognormal_and_independent():
    logs = np.log(cohorts(real_lake(years=1000)).annual_log["good_year"]) / 3.17**0.5
    assert stats.kstest(logs.ravel(), "norm").pvalue > RISK
    assert_near(logs[1:] * logs[:-1], 0, but_not=0.2)
    assert_near(logs[:, 0] * logs[:, 1], 0, but_not=0.3)


def test_a_treatments_kill_is_uniform_around_its_strength():
    cycle = {"control.lampricide": {"every_years": 1, "strength": 0.7, "variation": 0.2}}
    kills = cohorts(real_lake(cycle, years=300)).annual_log["kill"].ravel()
    assert stats.kstest(kills, stats.uniform(0.5, 0.4).cdf).pvalue > RISK
