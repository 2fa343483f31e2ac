"""Studies of a lake speak of its years, in real animals and money."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.studies import fixed_ratio_controls, untreated
from tests.lakes import HURRIED, STREAMS, quietly, small_lake
from tests.phone import faults

CONTROL = {"control.programme.on": True, "control.programme.first_year": 1944, "control.programme.budget": 45_000}
BUDGET = "control.programme.budget"


@pytest.fixture
def lake():
    """Its studies make the same runs as `lamprey.run`."""
    known = {"engine": "kernel", "uncertain": False, "target.years": 4, "spawning.invasion_years": 10}
    return small_lake(HURRIED | CONTROL | known, years=10, scale=20)


def test_outcomes_are_the_means_of_the_last_years(lake):
    row = lamprey.ensemble(lake, 1, workers=1).runs.iloc[0]
    years = lamprey.run(lake).years
    last = years[years["year"] >= 1946]
    for name in ("adults", "prey", "marks", "larvae", "spent"):
        assert row[name] == pytest.approx(last[name].mean())
    assert row["male_share"] == pytest.approx((last["male_share"] * last["adults"]).sum() / last["adults"].sum())
    assert row["total_spent"] == pytest.approx(years["spent"].sum())
    assert row["mean_prey"] == pytest.approx(row["prey"])  # the burn-in leaves the same years


def test_the_target_is_an_event_that_counts_adults_and_marks(lake):
    row = lamprey.ensemble(lake, 1, workers=1).runs.iloc[0]
    vary = {f"target.{name}": [0.99 * row[name], 1.01 * row[name]] for name in ("adults", "marks")}
    study = lamprey.sweep(lake, vary, 1, workers=1)
    assert list(study.runs["target_met"]) == [0, 0, 0, 1]
    assert not any("The target is" in sentence for sentence in study.finding())

    sure = lamprey.ensemble(quietly(lake, {"target.adults": 1e9}), 3, workers=1)
    assert sure.mean("target_met")[:3] == pytest.approx((1, 3 / (3 + 1.96**2), 1), abs=1e-3)
    assert "meets the target in 100% (44% to 100%) of runs" in sure.finding()[0]


def test_bands_are_the_years(lake):
    bands = lamprey.ensemble(lake, 1, workers=1).bands.pivot(index="year", columns="series", values="median")
    years = lamprey.run(lake).years.set_index("year")
    pd.testing.assert_frame_equal(bands, years[bands.columns], check_dtype=False, check_names=False, atol=1e-5)


def test_numbers_past_two_thousand_million_do_not_wrap():
    streams = [row | {"larvae": row["larvae"] * 10**7} for row in STREAMS]
    vast = small_lake(HURRIED | {"streams.table": streams}, years=4, scale=10**9)
    row = lamprey.ensemble(vast, 1, workers=1).runs.iloc[0]
    assert 2**31 < row["low_prey"] <= row["prey"] <= row["high_prey"]


def test_a_trait_has_its_final_frequency_and_mean_in_any_scenario(lake, small):
    trait = {"traits.keen": {"key": "lamprey.attack", "effect": 0.01, "start": 0.3}}
    for scenario in (lamprey.load(lake, trait), lamprey.load(small, trait)):
        study, last = lamprey.ensemble(scenario, 1, workers=1), lamprey.run(scenario).counts.iloc[-1]
        for name in ("keen_frequency", "keen_mean"):
            assert study.runs[f"final_{name}"].item() == pytest.approx(last[name])
        band = study.bands.query("series == 'keen_frequency'")
        assert band["median"].iloc[-1] == pytest.approx(last["keen_frequency"], abs=1e-5)


def test_strategies_share_their_good_years_and_are_drawn_against_money(lake):
    def luck(result):
        return {"luck": result.annual_log["good_year"].sum()}

    study = lamprey.compare({"none": untreated(lake), "budget": lake}, replicates=3, measure=luck, workers=1)
    none, budget = study.values("luck")
    assert list(none) == list(budget) and len(set(none)) == 3
    assert study.finding()[0].startswith("none spends nothing")
    *points, target = study.pictures()[0].figure.axes[0].lines
    drawn = np.transpose([point.get_xydata()[0] for point in points])
    assert drawn == pytest.approx(np.array([study.values(name).mean(axis=1) for name in ("spent", "adults")]))
    assert target.get_ydata()[0] == pytest.approx(lake.streams.capacity / 1000)
    assert not [fault for picture in study.pictures() for fault in faults(picture.figure)]


def test_a_treated_lake_has_a_control_at_each_of_its_means(lake):
    controls = fixed_ratio_controls(lake, 2, workers=1)
    for name, source in (("fixed at mean", lake), ("fixed at untreated mean", untreated(lake))):
        own = lamprey.ensemble(source, 2, workers=1).mean("recruit_male_share").value
        assert controls[name].sex.male_share == round(own, 4)
        assert controls[name].control == lake.control
    assert len(fixed_ratio_controls(untreated(lake), 2, workers=1)) == 3


def test_ranges_of_a_programmes_years_are_whole(lake):
    study = lamprey.sweep(lake, {"control.programme.first_year": "1941..1946:3"}, 1, workers=1)
    assert list(study.points["control.programme.first_year"]) == [1941, 1944, 1946]
    assert [picture.name for picture in study.pictures()] == ["response", "strategies"]


def test_sensitivity_tests_what_acts_in_a_lake(lake):
    study = lamprey.sensitivity(lake, samples=2, workers=1)
    assert {"spawning.hatchlings", "larvae.crowding", BUDGET} <= set(study.keys)
    assert not {"lamprey.spawn", "adults.starve"} & set(study.keys)
    assert study.setup["outcomes"] == ["adults", "prey", "marks"]


def test_a_study_file_finds_its_tables_of_streams(cli, lake):
    Path("plans").mkdir()
    Path("plans/lake.toml").write_text(lake.to_toml())
    for name, larvae in (("few", 9000), ("many", 30_000)):
        Path(f"plans/{name}.csv").write_text(f"name,larvae\nOnly,{larvae}\n")
    Path("plans/study.toml").write_text(
        'scenario = "lake.toml"\nreplicates = 1\n[set]\nsteps = 52\n[vary]\nstreams.table = ["few.csv", "many.csv"]\n'
    )
    assert cli("sweep", "plans/study.toml", "--out", "out", "--no-pictures", "--workers", 1).code == 0
    few, many = pd.read_csv("out/runs.csv")["prey"]
    assert many / few == pytest.approx(30 / 9, rel=0.1)


def test_less_than_a_year_is_refused(lake, no_runs):
    with pytest.raises(InputError, match="needs a whole year"):
        lamprey.ensemble(quietly(lake, {"steps": 51}), 2)


def test_calibration_finds_a_lakes_invaders_from_its_yearly_runs(lake):
    short = quietly(lake, {"steps": 52 * 6, "streams.scale": 100, "spawning.hatchlings": 0})
    data = lamprey.run(short).years[["year", "adults"]].iloc[2:]
    options = {"generations": 3, "replicates": 1, "checks": 2, "workers": 1}
    found = lamprey.calibrate(short, {"spawning.invaders": (5000, 60_000)}, {"prey": "1..1e9"}, data=data, **options)
    assert found.best["spawning.invaders"] == pytest.approx(20_000, rel=0.1)
    assert list(found.series["step"]) == [52 * years for years in (3, 4, 5, 6)]
    assert list(found.checks["outcome"]) == ["prey"]
    with pytest.raises(InputError, match="counts from 1952 to 1955, but the run's whole years are 1940 to 1945"):
        lamprey.calibrate(short, ["spawning.invaders"], data=data.assign(year=data["year"] + 10))
    with pytest.raises(InputError, match=r"set calendar\.first_year"):
        lamprey.calibrate(short, ["spawning.invaders"], data=data, first_step=52)


def test_a_study_says_that_control_ended_before_the_years_that_are_judged():
    lake = lamprey.load("lake", {"control.programme.last_year": 2000, "steps": 52 * 70, "target.years": 2})
    said = lamprey.ensemble(lake, 1, uncertain=False, workers=1).finding()[0]
    cost = lamprey.run(lake, engine="cohort").years["spent"].sum()
    assert f"spends nothing in the years that are judged, after control that cost {cost / 1e6:.3g} million" in said


def test_a_budget_beside_a_history_is_pointed_out():
    with pytest.warns(lamprey.InputWarning, match="beside the history of treatments, from 1990 on"):
        lamprey.load(
            "lake",
            {"control.lampricide.treatments": [["Elm", 1970], ["Elm", 1990]], "control.programme.first_year": 1985},
        )


def test_a_table_given_for_a_scenario_gets_a_hint():
    with pytest.raises(lamprey.InputError, match=r"--set streams\.table=streams\.csv"):
        lamprey.ensemble("streams.csv")


def test_a_history_that_ends_before_the_judged_years_is_pointed_out():
    with pytest.warns(lamprey.InputWarning, match="control ends in 1970.*set steps = 1612"):
        lamprey.load("lake", {"control.lampricide.treatments": [["Elm", 1970]], "control.programme.on": False})


def test_a_folder_of_tables_gets_a_command_that_works(cli):
    Path("bay").mkdir()
    Path("bay/streams.csv").write_text("name,larvae\nMill,50000\n")
    Path("bay/treatments.csv").write_text("stream,year\nMill,2039\n")
    advice = cli("ensemble", "bay").err.partition("start with: ")[2].split()
    assert cli("ensemble", *advice, "--no-uncertain", "--replicates", 2, "--no-pictures", "--out", "out").code == 0
    assert lamprey.load_study("out").runs["total_spent"].tolist() == [27_500] * 2


def test_a_scale_is_no_difference_in_area():
    lake = lamprey.load("lake", {"steps": 104, "control.programme.on": False})
    study = lamprey.compare(lake, lamprey.load(lake, {"streams.scale": 100}), replicates=2, engine="cohort", workers=1)
    assert "length or area" not in " ".join(study.finding())
