import numpy as np
import pytest

import lamprey
from lamprey.papers.claims import HIGHER, LOWER, Case, Claim, Verdict, about, above, below, between, collapses, printed
from lamprey.papers.reproducing import PAPERS

PUBLISHED = Case("mating-lv", until=10, rows=11)


def first_prey(expected, cases, **options):
    claim = Claim("1", "cue", "statement")
    claim.check("First prey", expected, lambda run: run.prey.iloc[0], cases, **options)
    return claim


def arithmetic(expected, numbers):
    claim = Claim("1", "cue", "statement")
    claim.compute("A sum", expected, numbers)
    return claim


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
    assert arithmetic(expected, holding).verdict == "arithmetic agrees"
    assert arithmetic(expected, failing).verdict == "arithmetic disagrees"
    assert arithmetic(expected, np.multiply(holding, np.nan)).verdict == "arithmetic disagrees"


def test_a_comparison_with_nothing_does_not_hold():
    assert not HIGHER.holds(np.array([1.0]))


@pytest.mark.parametrize(
    ("setting", "limit", "verdict"),
    [
        (Case.stated, 50, Verdict.REPRODUCED),
        (Case.stated, 150, Verdict.DEPENDS),
        (Case.stated, 250, Verdict.NOT_REPRODUCED),
        (Case.assuming, 50, Verdict.WITH_OUR_VALUES),
        (Case.assuming, 150, Verdict.DEPENDS),
        (Case.assuming, 250, Verdict.NOT_WITH_OUR_VALUES),
    ],
)
def test_a_verdict_says_whose_values_it_rests_on_and_whether_the_readings_agree(setting, limit, verdict):
    readings = {str(prey): [setting(PUBLISHED, start_prey=prey)] for prey in (100, 200)}
    assert first_prey(above(limit), readings).verdict == verdict


@pytest.mark.parametrize(
    ("model", "basis"), [("sexed-lv", "published"), ("verhulst", "assumed"), ("food-web", "calibrated")]
)
def test_a_case_takes_its_basis_from_its_model(model, basis):
    assert first_prey(above(0), [Case(model)]).values == basis


@pytest.mark.parametrize(("model", "loss"), [("sexed-lv", "no females left"), ("generations", "prey below zero")])
def test_a_pass_in_a_collapsed_run_is_no_reproduction(model, loss):
    check = first_prey(above(0), [Case(model)])
    assert check.verdict == Verdict.ONLY_IN_COLLAPSE
    assert loss in check.row()["ours"]
    assert first_prey(above(0), [Case(model)], about_collapse=True).verdict == Verdict.REPRODUCED


def test_a_species_that_was_left_out_has_not_collapsed():
    assert collapses(Case("multispecies", 10).stated(start_competitor=0).run) == []


def test_an_explosion_is_shown_and_does_not_hold():
    check = first_prey(above(0), [Case("mating-lv").stated(lamprey_capacity=1000)])
    assert (check.row()["ours"], check.verdict) == ("explodes", Verdict.NOT_REPRODUCED)


def test_a_misspelt_value_is_not_taken_for_an_explosion():
    with pytest.raises(lamprey.InputError, match="sigma"):
        _ = PUBLISHED.stated(sigmaa=0.6).run


@pytest.mark.parametrize("model", ["sexed-lv", "mating-lv", "multispecies"])
def test_a_fixed_ratio_is_fixed(model):
    assert np.allclose(Case(model, 10).fixed_at(0.7).run.male_share_at_birth, 0.7)


def test_every_claim_has_its_place_and_a_check_or_a_reason():
    for claim in (claim for paper in PAPERS.values() for claim in paper.claimed):
        assert claim.place and claim.cue and claim.statement
        assert claim.readings or claim.note, claim.cue
