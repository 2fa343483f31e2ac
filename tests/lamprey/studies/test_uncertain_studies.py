from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import lamprey
from aggregate.statistics import split_of
from lamprey.runs.scale import TooFewAdults
from tests.lakes import quietly, real_lake
from tests.sampling import assert_near

KEY, OPTIONS = "lamprey.death", {"engine": "cohort", "workers": 1}


@pytest.fixture(scope="module")
def lake():
    return real_lake({"uncertain": False, f"uncertain.{KEY}": [0.002, 0.03]}, years=6)


@pytest.fixture(scope="module")
def grid():
    return lamprey.load(
        "classic", {"grid.width": 20, "grid.height": 20, "steps": 30, "uncertain.prey.breed": [0.02, 0.1]}
    )


def test_the_split_finds_known_parts():
    shares = []
    for seed in range(40):
        values, luck, other_luck = np.random.default_rng(seed).standard_normal((3, 200))
        shares.append(split_of(2 * values + luck, 2 * values + other_luck, 0.9))
    assert_near([each["ignorance"] for each in shares], 0.8, but_not=2 / 3)
    assert_near([each["sd_chance"] for each in shares], 1, but_not=np.sqrt(2))


def test_a_key_that_matters_makes_ignorance_and_one_that_cannot_makes_none(lake, tmp_path):
    idle = quietly(lake, {"uncertain": False, "uncertain.streams.fixed_cost": [1, 1e6]})
    told, untold = (lamprey.ensemble(each, 40, **OPTIONS) for each in (lake, idle))
    assert told.spread.set_index("outcome")["ignorance_low"]["adults"] > 0.8
    assert untold.spread.set_index("outcome")["ignorance_low"]["adults"] == 0
    assert "Ignorance of the values makes" in " ".join(told.finding())
    told.save(tmp_path, pictures=False)
    assert_frame_equal(lamprey.load_study(tmp_path).spread, told.spread, rtol=1e-5)


def test_a_row_on_the_kernel_replays_from_its_seed_and_its_values(grid):
    measure = {"measure": lambda result: {"last": result.counts["prey"].iloc[-1]}}
    runs = lamprey.ensemble(grid, 3, workers=1, **measure).runs
    assert runs["prey.breed"].nunique() == 3
    for row in runs.to_dict("records"):
        again = lamprey.run(lamprey.load(grid, {"prey.breed": row["prey.breed"]}), row["seed"])
        assert again.counts["prey"].iloc[-1] == row["last"]


@pytest.mark.parametrize(
    "ranges",
    [
        {"calendar.spawning_week": [17, 24], "streams.unfound": [0.01, 0.2]},
        {
            "target.adults": [1e4, 1e6],
            "streams.unfound": {"one_of": [0, 0.1]},
            "parasites.on": {"one_of": [True, False]},
        },
    ],
)
def test_a_row_on_the_cohorts_replays_from_its_seed_and_its_values(lake, ranges):
    lake = quietly(lake, {f"uncertain.{key}": its for key, its in ranges.items()})
    study = lamprey.ensemble(lake, 8, measure=lambda result: {"own": result.scenario.value(KEY)}, **OPTIONS)
    for row in study.runs.replace({"true": True, "false": False}).to_dict("records"):
        alone = quietly(lake, {key: row[key] for key in (KEY, *ranges)} | {"seed": row["seed"]})
        expected = lamprey.ensemble(alone, 1, **OPTIONS).runs.iloc[0].drop("replicate").to_dict()
        assert {name: row[name] for name in expected} == pytest.approx(expected, nan_ok=True)
        assert row["own"] == row[KEY]


def test_the_ranges_can_be_switched_off_and_a_study_says_what_it_covers(grid):
    drawn, off = (lamprey.ensemble(grid, 2, workers=1, **each) for each in ({}, {"uncertain": False}))
    known = lamprey.ensemble(lamprey.load(grid, {"uncertain": False}), 2, workers=1)
    assert_frame_equal(off.runs, known.runs)
    assert_frame_equal(drawn.runs, lamprey.ensemble(grid, 2, workers=1, uncertain=True).runs)
    assert "chance alone" in off.finding()[-1]
    assert "the ranges" in drawn.finding()[-1]
    with pytest.raises(lamprey.InputError, match="no ranges"):
        lamprey.ensemble("classic", uncertain=True)


@pytest.mark.parametrize(("flags", "is_drawn"), [((), True), (("--uncertain",), True), (("--no-uncertain",), False)])
def test_a_command_draws_unless_told_not_to(cli, grid, flags, is_drawn):
    Path("grid.toml").write_text(grid.to_toml())
    assert cli("ensemble", "grid.toml", "--replicates", "2", "--no-pictures", "--out", "out", *flags).code == 0
    assert ("prey.breed" in lamprey.load_study("out").runs) == is_drawn


def test_runs_on_own_values_are_never_resumed_as_drawn_ones(grid, tmp_path):
    lamprey.ensemble(grid, 2, workers=1, uncertain=False, folder=tmp_path)
    with pytest.raises(lamprey.InputError, match="differs in uncertain"):
        lamprey.ensemble(grid, 2, workers=1, folder=tmp_path)
    assert "chance alone" in lamprey.load_study(tmp_path).finding()[-1]


def test_a_comparison_draws_if_any_scenario_has_ranges(grid):
    runs = lamprey.compare({"known": lamprey.load(grid, {"uncertain": False}), "ranged": grid}, replicates=2).runs
    assert runs["prey.breed"].notna().tolist() == [False, False, True, True]


def test_strategies_and_points_share_their_draws(lake):
    compared = lamprey.compare({"a": lake, "b": quietly(lake, {"control.trapping": {}})}, replicates=3, **OPTIONS)
    swept = lamprey.sweep(lake, {"prey.breed": [0.008, 0.009]}, 3, **OPTIONS)
    assert compared.runs[KEY].tolist() == swept.runs[KEY].tolist() == 2 * swept.runs[KEY].tolist()[:3]
    assert min(len(compared.spread), len(swept.spread)) > 0


def test_a_swept_key_is_no_longer_drawn(lake):
    lake = quietly(lake, {"uncertain.prey.death": [0.002, 0.004]})
    assert lamprey.sweep(lake, {KEY: [0.004, 0.02]}, 2, **OPTIONS).runs[KEY].tolist() == [0.004, 0.004, 0.02, 0.02]


def test_sensitivity_tests_the_ranges(lake):
    study = lamprey.sensitivity(lake, samples=4, outcomes="adults", **OPTIONS)
    assert set(study.indices["key"]) == {KEY, "(chance)"}
    assert study.runs[KEY].agg(["min", "max"]).tolist() == pytest.approx([0.002, 0.03])


def test_sensitivity_keeps_the_other_ranges_out_of_the_floor_of_chance(lake):
    """The lake is so large that chance does next to nothing, and the death of lampreys a great deal."""
    study = lamprey.sensitivity(lake, {"streams.fixed_cost": (1, 2)}, samples=10, outcomes="adults", **OPTIONS)
    index = study.indices.query("index == 'mu_star'").set_index("key")
    assert index.loc["(other ranges)", "low"] > index.loc["(chance)", "high"] > 0
    assert index.loc["streams.fixed_cost", "value"] == 0


def test_a_spread_takes_the_place_of_a_keys_range(lake):
    study = lamprey.sensitivity(lake, [KEY], samples=4, spread=0.1, outcomes="adults", **OPTIONS)
    assert study.runs[KEY].max() == pytest.approx(1.1 * lake.value(KEY))


def test_a_search_over_draws_is_not_tuned_to_a_few_of_them(lake):
    """The adults are in proportion to the factor, so the right one is known."""
    lake = quietly(lake, {"steps": 104, "target.years": 2})
    adults = lamprey.ensemble(lake, 31, **OPTIONS).runs["adults"]
    usual, search = adults[1:].mean(), {"generations": 3, "replicates": 1, "checks": 30}
    assert adults[0] != pytest.approx(usual, rel=0.1)
    found = lamprey.calibrate(lake, {"streams.capacity_factor": (0.3, 3)}, {"adults": usual}, **search, **OPTIONS)
    assert found.best["streams.capacity_factor"] == pytest.approx(1, rel=0.05)


def test_agents_that_would_be_too_coarse_for_a_draw_are_refused_before_any_run(no_runs):
    lake = real_lake({"uncertain": False, "uncertain.larvae.death": [0.005, 0.03]}, years=15)
    with pytest.raises(lamprey.InputError, match=r"streams\.scale"):
        lamprey.ensemble(lake, 20, engine="kernel")


def test_a_twin_that_would_be_too_small_for_agents_is_refused_before_any_run(no_runs, monkeypatch):
    def only_for_the_runs_own_seeds(lake):
        if lake.seed > 2:
            raise TooFewAdults

    monkeypatch.setattr("lamprey.studies.subjects.with_fine_agents", only_for_the_runs_own_seeds)
    with pytest.raises(lamprey.InputError, match="some draws from its ranges have too few lampreys"):
        lamprey.ensemble(real_lake(years=2), 2, seed=1, engine="kernel")


def test_a_calibration_is_checked_over_the_ranges(lake):
    found = lamprey.calibrate(
        lake, {"streams.room": (0.3, 1)}, {"marks": (5, 60)}, generations=1, replicates=2, checks=4, **OPTIONS
    )
    assert found.runs[KEY].nunique() > 1
    assert "ignorance" in found.spread
