from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey.reproduction import claims
from lamprey.reproduction.claims import EQUAL, HIGHER, LOWER, Claim
from lamprey.reproduction.papers.magic import random_scenarios
from lamprey.reproduction.reproducing import FIGURES

MANUAL = Path(__file__).parents[3] / "docs" / "reproduction.md"


@pytest.fixture(scope="module")
def reproduction():
    return lamprey.reproduce()


def test_the_manual_holds_todays_table(reproduction):
    assert reproduction.markdown() in MANUAL.read_text(), "paste in the claims.md of `lamprey reproduce`"


@pytest.mark.parametrize(
    ("claim", "ours", "verdict"),
    [
        ("Highest peak of prey", "51.1, 39.3", "not reproduced"),
        ("Prey is a population", "-0.078", "not reproduced"),
        ("Late prey peaks", "44.08 against 55.71", "reproduced"),
        ("Best TOPSIS score", "0.557162", "reproduced"),
        ("The six values", "0.566776, 0.312648, 0.884542, 0.884542, 0.115458, 0.687352", "reproduced"),
        ("Weight of C1", "0.263", "not reproduced"),
        ("AHP weights", "0.22554, 0.67381, 0.10065", claims.WITH_OUR_VALUES),
        ("KMO", "", "cannot be checked"),
    ],
)
def test_known_verdicts(reproduction, claim, ours, verdict):
    (row,) = reproduction.claims[reproduction.claims.claim.str.startswith(claim)].itertuples()
    assert (row.ours, row.verdict) == (ours, verdict)


def test_the_best_random_row_is_the_papers():
    assert random_scenarios().score.idxmax() == 2281


@pytest.mark.parametrize(
    ("expected", "holding", "failing"),
    [
        (claims.printed("0.50, 0.25"), [0.504, 0.246], [0.504, 0.256]),
        (claims.about(30), 32.9, 33.1),
        (claims.between(1, 2), [1, 2], [1, 2.1]),
        (claims.above(0), 0.1, 0),
        (claims.below(0), -0.1, 0),
        (LOWER, [-2, -1, 0], [1, 2, 1]),
        (HIGHER, [2, 1], [1 + 1e-9, 1]),
        (EQUAL, [1, 1], [1, 1.01]),
    ],
)
def test_a_verdict_follows_from_the_numbers(expected, holding, failing):
    assert Claim("", "", expected, holding).verdict == "reproduced"
    assert Claim("", "", expected, holding, "assumed").verdict == claims.WITH_OUR_VALUES
    assert Claim("", "", expected, failing).verdict == "not reproduced"
    assert Claim("", "", expected, np.multiply(holding, np.nan)).verdict == "not reproduced"


def test_every_figure_has_finite_data_and_draws(reproduction):
    for plate in reproduction.plates:
        assert np.isfinite(plate.data().y).all(), plate.name
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in plate.picture().figure.axes), plate.name


def test_the_command_writes_claims_figures_and_their_data(cli):
    assert "Of 13 claims" in cli("reproduce", "--paper", "ying", "--out", "out").out
    assert set(pd.read_csv("out/claims.csv").paper) == {"Ying, Xiao and Zhou"}
    assert Path("out/ying-fishery.png").exists()
    assert "Sex curve" in set(pd.read_csv("out/figure-data/ying-fishery.csv").panel)
    assert "already holds" in cli("reproduce", "--out", "out").err
    assert "Did you mean 'ying'" in cli("reproduce", "--paper", "yin").err


def test_every_figure_is_claimed(reproduction):
    assert {plate.name for plate in reproduction.plates} == set(FIGURES)
