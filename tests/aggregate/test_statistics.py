import numpy as np
import pytest
from scipy import stats

from aggregate.statistics import (
    bounded_interval,
    holm,
    mean_interval,
    p_value,
    paired_bounded_interval,
    paired_interval,
    paired_share_interval,
    ratio_interval,
    share_interval,
)

TRIALS = 4000


def covers_at(level, hits):
    return abs(np.mean(hits) - level) < 4 * np.sqrt(level * (1 - level) / len(hits))


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize("replicates", [3, 30])
def test_mean_intervals_cover_at_their_stated_rate(level, replicates):
    _, low, high, _ = mean_interval(np.random.default_rng(1).normal(7, 2, (TRIALS, replicates)), level)
    assert covers_at(level, (low <= 7) & (high >= 7))


def test_paired_intervals_cover_however_much_luck_the_pairs_share():
    dice = np.random.default_rng(2)
    luck = dice.normal(0, 100, (TRIALS, 8))
    after, before = luck + dice.normal(3, 1, luck.shape), luck + dice.normal(0, 1, luck.shape)
    found = [paired_interval(*pair)[0] for pair in zip(after, before, strict=True)]
    assert covers_at(0.95, [one.low <= 3 <= one.high for one in found])
    assert np.mean([one.high - one.low for one in found]) < 3


def test_the_paired_test_agrees_with_scipy():
    after, before = np.random.default_rng(3).normal(size=(2, 12))
    (_, low, high, _), p = paired_interval(after, before)
    expected = stats.ttest_rel(after, before)
    assert (low, high, p) == pytest.approx((*expected.confidence_interval(), expected.pvalue))


@pytest.mark.parametrize("ones", [0, 1, 13, 30])
def test_shares_get_wilsons_interval(ones):
    _, low, high, _ = share_interval(np.arange(30) < ones)
    assert (low, high) == pytest.approx(tuple(stats.binomtest(ones, 30).proportion_ci(method="wilson")))


def test_share_intervals_cover_on_average_over_all_probabilities():
    dice = np.random.default_rng(4)
    truth = dice.random(TRIALS)
    _, low, high, _ = share_interval(dice.random((TRIALS, 60)) < truth[:, None])
    assert covers_at(0.95, (low <= truth) & (truth <= high))


@pytest.mark.parametrize(("after", "before"), [(0.02, 0.0), (0.5, 0.2), (0.97, 0.03)])
def test_paired_share_intervals_cover_at_least_as_stated(after, before):
    dice = np.random.default_rng(5)
    found = [paired_share_interval(dice.random(30) < after, dice.random(30) < before)[0] for _ in range(1000)]
    assert np.mean([one.low <= after - before <= one.high for one in found]) > 0.95 - 4 * np.sqrt(0.05 * 0.95 / 1000)


def test_mcnemars_p_value_counts_discordant_pairs_only():
    assert paired_share_interval([1] * 6 + [1, 0], [0] * 6 + [1, 0])[1] == pytest.approx(2 / 2**6)
    assert paired_share_interval([1, 0], [1, 0])[1] == 1


def test_missing_values_are_left_out_and_counted():
    mean, low, _, n = mean_interval([[1, np.nan, 3], [np.nan, 5, np.nan], [np.nan] * 3])
    np.testing.assert_array_equal(mean, [2, 5, np.nan])
    assert list(n) == [2, 1, 0]
    assert list(np.isnan(low)) == [False, True, True]


def test_holm_adjusts_in_order_and_skips_gaps():
    np.testing.assert_allclose(holm([0.04, np.nan, 0.01, 0.03]), [0.06, np.nan, 0.03, 0.06])


def survival_times(dice, risk, shape):
    """A share `risk` of the runs end early, in the first half. The others last to 1."""
    return np.where(dice.random(shape) < risk, dice.uniform(0, 0.5, shape), 1.0)


@pytest.mark.parametrize("replicates", [10, 30, 100])
@pytest.mark.parametrize("risk", [0.01, 0.05, 0.2, 0.5, 0.95])
def test_intervals_of_a_survival_time_cover(risk, replicates):
    _, low, high, _ = bounded_interval(survival_times(np.random.default_rng(6), risk, (TRIALS, replicates)), 0, 1)
    assert np.mean((low <= 1 - 0.75 * risk) & (1 - 0.75 * risk <= high)) > 0.93


@pytest.mark.parametrize(("after", "before"), [(0.05, 0.005), (0.2, 0.005), (0.5, 0.5), (0.95, 0.005)])
def test_paired_intervals_of_a_survival_time_cover(after, before, monkeypatch):
    monkeypatch.setattr("aggregate.statistics.p_value", lambda *_: None)  # most of the cost
    dice, truth = np.random.default_rng(7), 0.75 * (before - after)
    pairs = zip(*(survival_times(dice, risk, (1000, 30)) for risk in (after, before)), strict=True)
    found = [paired_bounded_interval(*pair, span=1)[0] for pair in pairs]
    assert np.mean([one.low <= truth <= one.high for one in found]) > 0.93


def test_ratio_intervals_cover():
    dice = np.random.default_rng(8)
    luck = dice.normal(0, 1, (TRIALS, 20))
    _, low, high, _ = ratio_interval(30 + luck + dice.normal(0, 3, luck.shape), 10 + luck)
    assert covers_at(0.95, (low <= 3) & (high >= 3))


def test_the_p_value_of_an_interval_is_that_of_its_test():
    samples = np.random.default_rng(9).normal(1, 1, 12)
    found = p_value(lambda level: mean_interval(samples, level), lambda one: one.low > 0)
    assert found == pytest.approx(stats.ttest_1samp(samples, 0).pvalue, rel=1e-3)
