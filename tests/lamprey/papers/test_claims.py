import numpy as np
import pytest

import lamprey
from lamprey.papers import claims
from lamprey.papers.claims import (
    HIGHER,
    LOWER,
    Arithmetic,
    Case,
    Claim,
    Simulated,
    about,
    above,
    below,
    between,
    collapses,
    each,
    printed,
)

PUBLISHED = Case("mating-lv", until=10, rows=11)
FIRST_PREY = each(lambda run: run.prey.iloc[0])


@pytest.mark.parametrize(
    ("expected", "holding", "failing"),
    [
        (printed("0.50, 0.25"), [0.504, 0.246], [0.504, 0.256]),
        (about(30), 32.9, 33.1),
        (between(1, 2), [1, 2], [1, 2.1]),
        (above(0), 0.1, 0),
        (below(0), -0.1, 0),
        (LOWER, [-2, -1, 0], [1, 2, 1]),
        (HIGHER, [2, 1], [1 + 1e-9, 1]),
    ],
)
def test_arithmetic_follows_from_the_numbers_and_is_never_called_reproduced(expected, holding, failing):
    assert Arithmetic("", expected, holding).verdict == "arithmetic agrees"
    assert Arithmetic("", expected, failing).verdict == "arithmetic disagrees"
    assert Arithmetic("", expected, np.multiply(holding, np.nan)).verdict == "arithmetic disagrees"


def test_a_comparison_with_nothing_does_not_hold():
    assert not HIGHER.holds(np.array([1.0]))


@pytest.mark.parametrize(
    ("setting", "limit", "verdict"),
    [
        (Case.stated, 50, claims.REPRODUCED),
        (Case.stated, 150, claims.DEPENDS),
        (Case.stated, 250, claims.NOT_REPRODUCED),
        (Case.assuming, 50, claims.WITH_OUR_VALUES),
        (Case.assuming, 150, claims.DEPENDS),
        (Case.assuming, 250, claims.NOT_WITH_OUR_VALUES),
    ],
)
def test_a_verdict_says_whose_values_it_rests_on_and_whether_the_readings_agree(setting, limit, verdict):
    readings = {str(prey): [setting(PUBLISHED, start_prey=prey)] for prey in (100, 200)}
    assert Simulated("", above(limit), FIRST_PREY, readings).verdict == verdict


@pytest.mark.parametrize(
    ("model", "basis"), [("sexed-lv", "published"), ("verhulst", "assumed"), ("food-web", "calibrated")]
)
def test_a_case_takes_its_basis_from_its_model(model, basis):
    assert Case(model).basis == basis


@pytest.mark.parametrize(("model", "loss"), [("sexed-lv", "no females left"), ("generations", "prey below zero")])
def test_a_pass_in_a_collapsed_run_is_no_reproduction(model, loss):
    check = Simulated("", above(0), FIRST_PREY, [Case(model)])
    assert check.verdict == claims.ONLY_IN_COLLAPSE
    assert loss in check.ours
    assert Simulated("", above(0), FIRST_PREY, [Case(model)], about_collapse=True).verdict == claims.REPRODUCED


def test_a_species_that_was_left_out_has_not_collapsed():
    assert collapses(Case("multispecies", 10).stated(start_competitor=0).table) == []


def test_an_explosion_is_shown_and_does_not_hold():
    check = Simulated("", above(0), FIRST_PREY, [Case("mating-lv").stated(lamprey_capacity=1000)])
    assert (check.ours, check.verdict) == ("explodes", claims.NOT_REPRODUCED)


def test_a_misspelt_value_is_not_taken_for_an_explosion():
    with pytest.raises(lamprey.InputError, match="sigma"):
        _ = PUBLISHED.stated(sigmaa=0.6).table


def test_one_set_of_assumed_values_is_refused():
    with pytest.raises(ValueError, match="two readings"):
        Simulated("", above(0), FIRST_PREY, [PUBLISHED.assuming(sigma=0.7)])


@pytest.mark.parametrize("control", [PUBLISHED.fixed_at(0.7), Case("sexless-lv")])
def test_one_fixed_ratio_is_refused_unless_the_claim_names_it(control):
    with pytest.raises(ValueError, match="one fixed ratio"):
        Simulated("", LOWER, FIRST_PREY, [PUBLISHED, control])
    assert Simulated("", LOWER, FIRST_PREY, [PUBLISHED, control], papers_control=True).values == "published"


@pytest.mark.parametrize("model", ["sexed-lv", "mating-lv", "multispecies"])
def test_a_fixed_ratio_is_fixed(model):
    assert np.allclose(Case(model, 10).fixed_at(0.7).table.male_share_at_birth, 0.7)


def test_a_claim_needs_its_place_and_evidence_or_a_reason():
    with pytest.raises(ValueError, match="its place"):
        Claim("", "cue", "statement", note="why")
    with pytest.raises(ValueError, match="why it cannot be checked"):
        Claim("1", "cue", "statement")
