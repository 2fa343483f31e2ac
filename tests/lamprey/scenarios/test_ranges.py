import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import lamprey
from ca.parameters.priors import as_drawn, drawn_values, with_references
from lamprey.scenarios.uncertain import priors_of, real_lake_ranges
from tests.lakes import birds, cohorts, quietly
from tests.sampling import assert_near


def ranges_of(scenario):
    return {key: entry for key, entry in scenario.uncertain.items() if entry}


def test_a_table_is_laid_over_its_bases_and_survives_saving(tmp_path):
    (file := tmp_path / "own.toml").write_text(
        'format = 2\nbase = "lake"\n[larvae]\ndeath = 0.01\ngrowth = 0.004\n[uncertain]\n'
        "larvae.growth = [0.003, 0.005]\n"
        '"sex.curve" = { one_of = ["logistic", "fixed"] }\n"larvae.crowding" = false\n'
    )
    usual, own = ranges_of(lamprey.load("lake")), lamprey.load(file)
    del usual["larvae.death"], usual["larvae.crowding"]
    assert ranges_of(own) == usual | {"larvae.growth": (0.003, 0.005), "sex.curve": {"one_of": ("logistic", "fixed")}}
    file.write_text(own.to_toml())
    assert lamprey.load(file) == own


@pytest.mark.parametrize("known", [{"uncertain": False}, {"uncertain.*": False}])
def test_all_other_keys_can_be_taken_as_known_in_either_order(known):
    own = {"uncertain.prey.death": [0.002, 0.003]}
    for changes in (known | own, own | known):
        assert ranges_of(lamprey.load("lake", changes)) == {"prey.death": (0.002, 0.003)}


@pytest.mark.parametrize(("key", "scale"), [("spawning.hatchlings", np.log), ("streams.reach", logit)])
def test_a_range_holds_nine_draws_in_ten_and_is_normal_on_its_scale(key, scale):
    lake = lamprey.load("lake")
    priors, ends = priors_of(lake, {key: lake.uncertain[key]}), np.array(lake.uncertain[key])
    draws = np.array([drawn_values(priors, seed)[key] for seed in range(3000)])
    assert_near((ends[0] < draws) & (draws < ends[1]), 0.9, but_not=0.95)
    assert_near(scale(draws), scale(ends).mean(), but_not=scale(ends.mean()))


FOLLOWING = {
    "uncertain": False,
    "uncertain.larvae.growth": [0.003, 0.005],
    "uncertain.larvae.death": {"range": [0.006, 0.012], "follows": {"larvae.growth": -0.6, "prey.death": 0.5}},
}


def test_a_range_that_follows_others_has_their_weight_as_its_correlation_and_still_holds_nine_in_ten():
    lake = lamprey.load("lake", FOLLOWING)
    priors = priors_of(lake, lake.uncertain)
    draws = pd.DataFrame(drawn_values(priors, seed) for seed in range(3000))
    death, growth = (priors[key].normal_at(draws[key]) for key in ("larvae.death", "larvae.growth"))
    assert_near(death * growth, -0.6, but_not=-0.36)
    assert_near(draws["larvae.death"].between(0.006, 0.012), 0.9, but_not=0.95)


def test_to_set_or_range_some_keys_moves_no_other_draw():
    changes = {"larvae.growth": 0.005, "uncertain.lamprey.death": [0.01, 0.03], "uncertain.sex.midpoint": [0.9, 1]}
    usual, changed = (
        drawn_values(priors_of(lake, lake.uncertain), 7) for lake in (quietly("lake"), quietly("lake", changes))
    )
    moved = {key for key in usual if usual[key] != changed.get(key)}
    assert moved == {"larvae.growth", "lamprey.death", "sex.midpoint"}


def test_a_fit_has_the_same_correlations_where_its_record_tells_nothing():
    lake = quietly("lake", {"steps": 52 * 30})
    runs = lamprey.condition(lake, pd.DataFrame({"year": [1965], "adults": [150_000]}), draws=40, workers=1).runs
    priors = priors_of(lake, lake.uncertain)
    breed, survival = (priors[key].normal_at(runs[key]) for key in ("prey.breed", "adults.host_survival"))
    assert_near((breed + 0.8 * survival) ** 2, 1 - 0.8**2, but_not=1 + 0.8**2)


def test_the_presets_values_are_the_middles_of_its_ranges():
    lake = lamprey.load("lake")
    for key, prior in priors_of(lake, lake.uncertain).items():
        assert abs(prior.normal_at(lake.value(key))) < 0.2, key


def test_a_draw_runs_as_the_lake_that_is_loaded_with_its_values():
    ranges = {key: ends for key, ends in real_lake_ranges().items() if "*" not in key}
    lake = quietly("lake", {"uncertain": ranges, "steps": 52 * 50})
    values = drawn_values(priors_of(lake, lake.uncertain), 1)
    assert cohorts(as_drawn(lake, values)).years.equals(cohorts(quietly(lake, with_references(lake, values))).years)


def test_a_rules_setting_has_a_range():
    lake = lamprey.load("lake", {"uncertain": False, "uncertain.birds.taken": [0.01, 0.03]}, rules=[birds])
    values = drawn_values(priors_of(lake, lake.uncertain), 1)
    assert as_drawn(lake, values).value("birds.taken") == values["birds.taken"] != 0.02


@pytest.mark.parametrize(
    ("key", "entry", "named"),
    [
        ("larvae.deth", [0.1, 0.2], "larvae.death"),
        ("larvae.death", [0.2, 0.1], "must rise"),
        ("larvae.death", [0.2, 2], "from 0 to 1"),
        ("larvae.death", 0.2, "a range such as"),
        ("larvae.sex_age", [10.5, 20], "whole numbers"),
        ("sex.curve", [1, 2], "rivals"),
        ("sex.curve", {"one_of": ["fixed", "wavy"]}, "wavy"),
        ("sex.curve", {"one_of": ["fixed", "fixed"]}, "twice"),
        ("larvae.death", {"follows": {"prey.death": 0.5}}, "is written"),
        ("larvae.death", {"range": [0.2, 0.1], "follows": {}}, "must rise"),
        ("larvae.death", {"range": [0.1, 0.2], "follows": {"prey.deth": 0.5}}, "Did you mean 'prey.death'"),
        ("larvae.death", {"range": [0.1, 0.2], "follows": {"prey.death": "much"}}, "from -1 to 1"),
        ("larvae.death", {"range": [0.1, 0.2], "follows": {"prey.death": 0.8, "prey.breed": 0.8}}, "1.28, past 1"),
        ("larvae.death", {"range": [0.1, 0.2], "follows": {"larvae.death": 0.5}}, "cannot follow"),
        ("spawning.lake_variation", {"range": [0.1, 0.2], "follows": {"prey.death": 0.5}}, "cannot follow"),
        ("steps", [10, 20], "all draws have to share"),
    ],
)
def test_a_faulty_range_is_refused_by_name(key, entry, named):
    with pytest.raises(lamprey.InputError, match=named):
        lamprey.load("lake", {f"uncertain.{key}": entry})
