from math import isnan, log

import numpy as np
import pandas as pd
import pytest
from pymcdm import methods, normalizations
from pymcdm import weights as oracle_weights
from pymcdm.weights.subjective import AHP
from scipy.stats import kstest

from aggregate.ranking import ahp, combined_weights, entropy_weights, pca, resampled_scores, topsis
from ca.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Alternatives with indices")

ADVANTAGES = [[1, 2, 5], [1 / 2, 1, 3], [1 / 5, 1 / 3, 1]]
DISADVANTAGES = [[1, 2 / 3, 3, 2], [3 / 2, 1, 5, 3], [1 / 3, 1 / 5, 1, 1 / 2], [1 / 2, 1 / 3, 2, 1]]
CIRCULAR = [[1, 5, 1 / 5], [1 / 5, 1, 5], [5, 1 / 5, 1]]


def random_table(seed, rows=12):
    return pd.DataFrame(np.random.default_rng(seed).uniform(1, 9, (rows, 4)), columns=list("abcd"))


@pytest.mark.parametrize("seed", range(5))
def test_topsis_and_entropy_agree_with_pymcdm(seed):
    table = random_table(seed)
    weights = entropy_weights(table)
    assert list(weights) == pytest.approx(oracle_weights.entropy_weights(table.to_numpy()))
    oracle = methods.TOPSIS(normalizations.vector_normalization)
    expected = oracle(table.to_numpy(), weights.to_numpy(), np.array([1, -1, 1, -1]))
    found = topsis(table, weights, cost=["b", "d"])
    assert list(found.score) == pytest.approx(expected)
    assert list(found["rank"]) == list(oracle.rank(expected))


@pytest.mark.parametrize("level", [0, 7])
def test_a_constant_column_changes_nothing(level):
    table = random_table(0)
    padded = table.assign(e=level)
    assert list(topsis(padded).score) == pytest.approx(list(topsis(table).score))
    assert list(entropy_weights(padded)) == pytest.approx([*entropy_weights(table), 0])
    with pytest.raises(InputError, match="'e' is constant"):
        pca(padded)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_units_do_not_matter(unit):
    table = random_table(0)
    assert list(topsis(table.assign(a=table.a * unit)).score) == pytest.approx(list(topsis(table).score))


def test_ties_share_a_rank():
    assert list(topsis(pd.DataFrame({"a": [1, 3, 3], "b": [-2, 0, 0]}))["rank"]) == [3, 1, 1]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (pd.DataFrame({"a": [1, 1]}), {}, "is constant, so nothing tells"),
        (pd.DataFrame({"a": [1, 1], "b": [1, 2]}), {"weights": {"a": 1, "b": 0}}, "with a weight is constant"),
        (pd.DataFrame({"a": [1]}), {}, "two rows"),
        (random_table(0), {"weights": {"e": 1}}, "unknown criterion 'e'"),
        (random_table(0), {"weights": {"a": 1}}, "no weight is given for b, c, d"),
        (random_table(0), {"weights": {"a": 1, "b": -1, "c": 1, "d": 1}}, "weight of 'b'"),
        (random_table(0), {"weights": dict.fromkeys("abcd", 0)}, "above 0"),
    ],
)
def test_what_cannot_be_ranked_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        topsis(table, **options)


def test_entropy_takes_zeros_but_no_negative_values():
    weights = entropy_weights(pd.DataFrame({"a": [0, 0, 0, 1], "b": [0, 0, 1, 1]}))
    assert list(weights) == pytest.approx([2 / 3, 1 / 3])
    with pytest.raises(InputError, match="'a' has a negative"):
        entropy_weights(pd.DataFrame({"a": [-1, 2]}))


def test_combined_weights_are_matched_by_name():
    combined = combined_weights({"b": 3, "a": 1}, pd.Series({"a": 0.6, "b": 0.4}))
    assert combined.to_dict() == pytest.approx({"a": 1 / 3, "b": 2 / 3})


def test_ahp_gives_the_published_digits():
    assert list(ahp(ADVANTAGES).weights.round(4)) == [0.5816, 0.3090, 0.1095]
    assert list(ahp(DISADVANTAGES).weights.round(4)) == [0.2960, 0.4552, 0.0895, 0.1592]
    found = ahp([[1, 1 / 4, 3], [4, 1, 5], [1 / 3, 1 / 5, 1]], "geometric")
    assert list(found.weights.round(5)) == [0.22554, 0.67381, 0.10065]
    assert round(found.eigenvalue, 3) == 3.086
    assert round(found.consistency_ratio * 0.58 / 0.525, 3) == 0.082  # the paper has another random index


def test_ahp_agrees_with_pymcdm_where_its_two_methods_differ():
    matrix = np.array([[1, 3, 7, 2], [1 / 3, 1, 4, 2], [1 / 7, 1 / 4, 1, 1 / 5], [1 / 2, 1 / 2, 5, 1]])
    assert list(ahp(matrix).weights) == pytest.approx(AHP(matrix=matrix)())
    means = matrix.prod(axis=1) ** (1 / 4)
    assert list(ahp(matrix, "geometric").weights) == pytest.approx(means / means.sum())
    assert abs(ahp(matrix).weights - ahp(matrix, "geometric").weights).max() > 1e-3


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2, 5], [0.5, 1, 3], [0.2, 0.33, 1]],
        [[1, 2, 5], [None, 1, 3], [None, None, None]],
        pd.DataFrame(ADVANTAGES, list("abc"), list("abc")).iloc[::-1],
    ],
)
def test_rounded_half_filled_and_reordered_matrices_mean_the_same(matrix):
    assert list(ahp(matrix).weights) == pytest.approx(list(ahp(ADVANTAGES).weights))


def test_two_criteria_are_always_consistent():
    found = ahp([[1, 3], [1 / 3, 1]])
    assert (*found.weights, found.consistency_ratio) == pytest.approx((0.75, 0.25, 0))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 3], [3, 1]], "not reciprocal"),
        ([[2, 3], [1 / 3, 1]], "against itself"),
        ([[1, 0], [0, 1]], "above 0"),
        ([[1, None], [None, 1]], "is empty"),
        ([[1, "two"], [0.5, 1]], "is two"),
        ([[1, 2, 3], [0.5, 1, 3]], "square"),
        (np.ones((16, 16)), "2 to 15 wide"),
        (pd.DataFrame(1, ["a", "x"], ["a", "b"]), "must name each"),
        (CIRCULAR, "consistency ratio is 2.759"),
    ],
)
def test_a_faulty_matrix_is_explained(matrix, message):
    with pytest.raises(InputError, match=message):
        ahp(matrix)


def test_an_inconsistent_matrix_can_be_accepted():
    found = ahp(CIRCULAR, allow_inconsistent=True)
    assert not found.consistent
    assert list(found.weights) == pytest.approx([1 / 3] * 3)


def test_pca_of_equal_correlations_has_closed_forms():
    rows, r = 50, 0.6
    noise = np.random.default_rng(0).normal(size=(rows, 4))
    uncorrelated = np.linalg.qr(noise - noise.mean(axis=0))[0]
    found = pca(pd.DataFrame(uncorrelated @ np.linalg.cholesky(r + (1 - r) * np.eye(4)).T))
    assert found.eigenvalues == pytest.approx([1 + 3 * r, *[1 - r] * 3])
    assert found.loadings.to_numpy() == pytest.approx(np.full((4, 1), 0.7**0.5))
    assert (found.explained, *found.weights) == pytest.approx((0.7, *[0.25] * 4))
    assert found.kmo == pytest.approx(r**2 / (r**2 + (r / (1 + 2 * r)) ** 2))
    assert found.chi_square == pytest.approx(-(rows - 1 - 13 / 6) * log((1 + 3 * r) * (1 - r) ** 3))
    assert found.suitable


def test_bartletts_p_is_uniform_without_correlation():
    assert kstest([pca(random_table(seed, 40)).p_value for seed in range(200)], "uniform").pvalue > 0.01


def test_pca_of_a_redundant_column_is_flagged():
    table = random_table(0)
    found = pca(table.assign(e=table.a + table.b))
    assert isnan(found.kmo)
    assert not found.suitable
    assert found.weights.sum() == pytest.approx(1)


def test_resampling_tells_a_clear_lead_from_a_toss_up():
    noise = np.random.default_rng(0).normal(size=30)
    runs = pd.DataFrame({"loss": np.r_[10 + noise, 10 + noise, 20 + noise]}, np.repeat(list("xyz"), 30))
    found = resampled_scores(runs, pd.Series([1.0]), ["loss"])
    assert list(found["first"]) == pytest.approx([0.5, 0.5, 0], abs=4 * 0.5 / 1000**0.5)
    assert found.high["z"] < found.low["x"]
