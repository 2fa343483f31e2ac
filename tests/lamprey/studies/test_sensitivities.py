from math import pi, sin

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.ode.model import Model, Quantity
from aggregate.sensitivity import morris_design, sobol_design
from lamprey import InputError
from lamprey.studies import load_study
from tests.phone import faults


def model_of(formula):
    """Return equations whose only state ends at 100 + formula(x1, x2, x3)."""
    return Model(
        name="formula",
        summary="",
        states={"y": Quantity(100, "", "assumed")},
        parameters={name: Quantity(1, "", "assumed", low=-10) for name in ("x1", "x2", "x3")},
        rates=lambda time, state, p: [formula(p.x1, p.x2, p.x3)],
        duration=1,
        not_populations=("y",),
    )


def index(study, name):
    return study.indices[study.indices["index"] == name].set_index("key")


def test_sobol_indices_match_the_ishigami_function():
    ishigami = model_of(lambda x1, x2, x3: sin(x1) + 7 * sin(x2) ** 2 + 0.1 * x3**4 * sin(x1))
    ranges = dict.fromkeys(("x1", "x2", "x3"), (-pi, pi))
    study = lamprey.sensitivity(ishigami, ranges, "sobol", samples=1024, outcomes="final_y", workers=1)
    assert not [fault for picture in study.pictures() for fault in faults(picture.figure)]
    for name, known in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        found = index(study, name)
        assert ((found["low"] <= known) & (known <= found["high"])).all()
        assert (found["high"] - found["low"]).max() < 0.2


def test_morris_finds_the_slopes_of_a_plane():
    ranges = {"x1": (0, 1), "x2": (0, 2), "x3": (0, 1)}
    study = lamprey.sensitivity(model_of(lambda x1, x2, x3: 3 * x1 - 5 * x2), ranges, outcomes="final_y")
    np.testing.assert_allclose(index(study, "mu")["value"], [3, -10, 0], atol=1e-3)
    np.testing.assert_allclose(index(study, "mu_star")["value"], [3, 10, 0], atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize(("method", "samples", "main"), [("morris", 10, "mu_star"), ("sobol", 64, "total")])
def test_the_automaton_tells_a_strong_key_from_an_idle_one_and_from_chance(small, method, samples, main):
    ranges = {"prey.death": (0, 0.1), "sex.male_share": (0.1, 0.9)}  # the logistic curve never reads the second
    found = index(lamprey.sensitivity(small, ranges, method, samples=samples, outcomes="mean_prey"), main)
    assert found.loc["sex.male_share", "value"] == 0
    assert 0 < found.loc["(chance)", "value"] < found.loc["prey.death", "low"]


def test_keys_without_a_range_vary_around_their_values(small):
    ranges = lamprey.sensitivity(small, ["prey.breed", "sex.male_when_scarce", "grid.width"], samples=2).setup["vary"]
    ends = [end for span in ranges.values() for end in (span["low"], span["high"])]
    assert ends == pytest.approx([0.0424, 0.0636, 0.8, 1, 16, 24])


def test_an_outcome_without_indices_is_explained(small):
    study = lamprey.sensitivity(small, samples=2, outcomes=["extinction_time", "lampreys_extinct"], seed=0)
    assert study.indices.empty
    assert "has no value in" in study.finding()[1]
    assert "the same at every point" in study.finding()[2]
    assert not study.analyse("mean_prey").empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"method": "sobol", "samples": 100}, "power of 2"),
        ({"method": "sobol", "samples": 2**40}, "past the limit"),
        ({"vary": {"prey.breed": (0.5, 2)}}, "from 0 to 1"),
        ({"vary": {"prey.breed": [0.1, 0.2, 0.3]}}, "needs a range"),
        ({"vary": ["prey.crowding"]}, "no room around it"),
        ({"vary": ["sex.food"]}, "unknown numeric key"),
        ({"spread": 20}, "spread is 20"),
    ],
)
def test_bad_options_are_refused_before_any_run(small, no_runs, options, message):
    with pytest.raises(InputError, match=message):
        lamprey.sensitivity(small, **options)


def test_the_command_analyses_a_published_model(cli, tmp_path):
    vary = ("--vary", "predator_death", "--vary", "prey_growth=0.4..0.6")
    done = cli("sensitivity", "lotka-volterra", *vary, "--samples", 4, "--outcome", "mean_prey", "--out", "out")
    assert done.code == 0, done.err
    assert "depends most on predator_death" in done.out  # mean prey is death / conversion
    assert (tmp_path / "out" / "indices.png").exists()
    pd.testing.assert_frame_equal(load_study("out").indices, pd.read_csv("out/indices.csv"))
    assert "Did you mean 'lotka-volterra'" in cli("sensitivity", "lotka-voltera").err


@pytest.mark.parametrize(("key", "doubted"), [("prey.death", False), ("lamprey.spawn", True)])
def test_the_finding_says_when_no_key_stands_clear_of_chance(small, key, doubted):
    """Without lampreys, their spawning does nothing."""
    alone = {"start.males": 0, "start.females": 0}
    found = lamprey.sensitivity(small, {key: (0, 0.1)}, values=alone, outcomes="mean_prey")
    assert ("No key stands clear of chance" in found.finding()[1]) == doubted


def test_a_method_that_is_not_text_is_refused():
    with pytest.raises(lamprey.InputError, match="unknown method"):
        lamprey.sensitivity("classic", method=["sobol"])


def test_every_morris_trajectory_has_seeds_of_its_own(small):
    runs = lamprey.sensitivity(small, ["prey.breed", "prey.death"], samples=20, workers=1).runs
    assert runs["seed"].nunique() == 2 * 20
    assert not runs.duplicated(["prey.breed", "prey.death", "seed"]).any()


def test_morris_moves_each_factor_once_by_two_levels():
    moves = np.abs(np.diff(morris_design(5, 30, seed=1).reshape(30, 6, 5), axis=1))
    assert ((moves > 0).sum(axis=2) == 1).all()
    np.testing.assert_allclose(moves.sum(axis=1), 2 / 3)


def test_a_seed_gives_the_same_design_with_any_version_of_the_libraries():
    assert (3 * morris_design(2, 2, seed=1)).round().tolist() == [[2, 3], [2, 1], [0, 1], [3, 1], [1, 1], [1, 3]]
    np.testing.assert_allclose(
        sobol_design(2, 2, seed=1)[[0, 3, 4]], [[0.2862, 0.1626], [0.5884, 0.2868], [0.7498, 0.8098]], atol=1e-4
    )


@pytest.mark.parametrize(("samples", "warned"), [(4, True), (64, False)])
def test_too_few_samples_of_equations_get_a_warning(samples, warned):
    plane = model_of(lambda x1, x2, x3: x1 + 4 * x2)
    study = lamprey.sensitivity(plane, ["x1", "x2"], "sobol", samples=samples, outcomes="final_y", workers=1)
    assert any("too few" in sentence for sentence in study.finding()) == warned


@pytest.mark.parametrize(("slope", "doubted"), [(1.02, True), (4, False)])
def test_the_finding_says_when_the_order_of_keys_is_in_doubt(slope, doubted):
    plane = model_of(lambda x1, x2, x3: x1 + slope * x2)
    study = lamprey.sensitivity(plane, ["x1", "x2"], "sobol", samples=64, outcomes="final_y", workers=1)
    assert ("may change the order" in study.finding()[1]) == doubted
