"""The filter, and the draw of a drifting factor, against the normal distribution of the whole record at once."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from aggregate.conditioning.kalman import Luck, filtered
from aggregate.conditioning.record import Sightings, groups_of, lasting_errors, years_of
from tests.sampling import assert_near

VALUES = {
    "spawning.lake_variation": 0.4,
    "spawning.lake_persistence": 0.6,
    "spawning.lake_drift": 0.15,
    "observation.marks_error": 0.3,
    "observation.marks_drift": 0.2,
    "observation.marks_factor": 1.0,
    "observation.male_share_error": 0.2,
    "observation.persistence": 0.7,
}
SPREAD, DRIFT_FROM = 1.4, 1998


def series(kind, years):
    return Sightings(kind, np.array(years), np.linspace(0.2, 0.6, len(years)), np.full(len(years), np.nan))


ADULTS, INDEX = series("adults", [*range(2000, 2009), 2012, 2013]), series("index", range(2005, 2011))
MARKS, SHARES = series("marks", [2001, *range(2003, 2012)]), series("male_share", range(2002, 2014, 2))
RECORD = ADULTS, INDEX, MARKS, SHARES


def passing(years, size, persistence):
    return size**2 * persistence ** np.abs(years[:, None] - years)


def of_the_counts(years):
    """The good year and the level are both sums over the same yearly shocks, from long ago."""
    shocks = np.arange(1900, 2014)
    since = years[:, None] - shocks
    loadings = (since >= 0) * (0.4 * np.sqrt(1 - 0.6**2) * 0.6 ** np.abs(since) + 0.15 * (shocks >= DRIFT_FROM))
    return loadings @ loadings.T


def of_the_factor(years):
    return SPREAD**2 + 0.2**2 * np.minimum.outer(2011 - years, 2011 - years)


def test_the_filter_gives_the_density_and_the_conditional_luck_of_the_whole_record():
    """The luck is an autoregression with its own sum, which the memory can hold, and the runs have it exactly."""
    dice, years = np.random.default_rng(1), years_of(RECORD)
    count, order = len(years), np.argsort(years, kind="stable")
    slopes = 0.5 * np.eye(count, k=-1) - 0.3 * np.eye(count, k=-7) + 0.02 * np.tri(count, k=-1)
    root = np.linalg.inv(np.eye(count) - slopes)[np.argsort(order)] * dice.uniform(0.1, 0.4, count)
    luck = Luck.learnt(RECORD, np.sqrt(count) * root.T, np.ones(count))
    misses, scales, own = dice.normal(size=count), dice.uniform(0.5, 2, count), dice.uniform(0, 0.1, count)
    values = {key: np.array([value]) for key, value in VALUES.items()}
    lasting = [lasting_errors(group, values, range(1997, 2014), DRIFT_FROM, SPREAD) for group, _ in groups_of(RECORD)]
    found = filtered(luck, misses[:, None], scales[:, None], own[:, None], lasting)

    errors = block_diag(
        of_the_counts(years_of((ADULTS, INDEX))),
        passing(MARKS.years, 0.3, 0.7) + of_the_factor(MARKS.years),
        passing(SHARES.years, 0.2, 0.7),
    )
    scatter = root @ root.T
    whole = scales[:, None] * scatter * scales + errors + np.diag(own)
    density = multivariate_normal.logpdf(misses, cov=whole) + count * np.log(2 * np.pi) / 2
    assert found.log_likelihoods[0] == pytest.approx(density, abs=1e-5)
    whitened = np.linalg.solve(np.linalg.cholesky(whole[np.ix_(order, order)]), misses[order])
    assert found.surprises[order, 0] == pytest.approx(whitened, abs=1e-5)
    with_record = luck.contents.T @ scatter * scales
    gain = with_record @ np.linalg.inv(whole)
    assert found.mean[:, 0] == pytest.approx(gain @ misses, abs=1e-5)
    left = luck.contents.T @ scatter @ luck.contents - gain @ with_record.T
    assert found.covariance[..., 0] == pytest.approx(left, abs=1e-5)


def test_the_last_memory_scatters_as_in_the_runs_whatever_their_luck_is_like():
    """A record that says nothing leaves the filter with the covariance that its Markov form implies."""
    dice, count = np.random.default_rng(2), len(years_of(RECORD))
    runs = dice.normal(size=(200, count)) @ dice.normal(size=(count, count))
    luck, ones = Luck.learnt(RECORD, runs, np.ones(200)), np.ones((count, 1))
    values = {key: np.array([value]) for key, value in VALUES.items()}
    lasting = [lasting_errors(group, values, range(1997, 2014), DRIFT_FROM, SPREAD) for group, _ in groups_of(RECORD)]
    memory = runs @ luck.contents
    assert filtered(luck, ones, 0 * ones, ones, lasting).covariance[..., 0] == pytest.approx(memory.T @ memory / 200)


def test_a_drifting_factor_is_drawn_from_its_conditional_distribution():
    dice, span, predicted = np.random.default_rng(3), range(2000, 2012), np.linspace(1, -1, len(MARKS.years))
    drawn = np.transpose([MARKS.factor_given(VALUES, predicted, SPREAD, span, dice) for _ in range(2000)])
    factor, rows = of_the_factor(np.array(span)), MARKS.years - span.start
    gain = factor[:, rows] @ np.linalg.inv(of_the_factor(MARKS.years) + passing(MARKS.years, 0.3, 0.7))
    means, variances = gain @ (MARKS.transformed - predicted), np.diag(factor - gain @ factor[rows])
    for year in (0, 2, -1):
        assert_near(drawn[year], means[year], but_not=means.mean())
        assert_near((drawn[year] - means[year]) ** 2, variances[year], but_not=1.3 * variances[year])
