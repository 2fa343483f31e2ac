import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.studies import load_study
from lamprey.studies.calibrate import _NO_VALUE, _draw_series, misses, read_targets
from tests.phone import faults

DYING = {"start": {"prey": 1, "males": 0, "females": 0}, "prey.breed": 0, "steps": 40}
"""2500 prey that only die, so that their mean at step t is 2500 (1 - death)^t."""
DEATH = {"prey.death": (0.005, 0.1)}
QUICK = {"generations": 6, "replicates": 2, "checks": 8}


@pytest.fixture
def dying():
    return lamprey.load("classic", DYING)


def counts(scale=1.0):
    years = np.arange(9)
    return pd.DataFrame({"Year": 1990 + years, "Prey": scale * 2500 * (1 - 0.04) ** (5 * years)})


def test_a_summary_target_recovers_the_true_rate_and_is_checked_on_unused_seeds(dying, monkeypatch):
    seeds = []
    monkeypatch.setattr(
        "lamprey.studies.subjects.run", lambda one, **how: seeds.append(one.seed) or lamprey.run(one, **how)
    )
    found = lamprey.calibrate(dying, DEATH, {"prey": 2500 * 0.96**40}, burn_in=40, **QUICK)
    assert found.best["prey.death"] == pytest.approx(0.04, abs=0.0025)  # four standard errors of two runs
    assert found.scenario.prey.death == found.best["prey.death"]
    assert set(seeds[:-8]) == set(range(1, 11))
    assert sorted(seeds[-8:]) == list(found.runs["seed"]) == list(range(11, 19))
    assert found.checks["mean"][0] == lamprey.ensemble(found.scenario, 8, seed=11, burn_in=40).mean("mean_prey").value


@pytest.mark.parametrize(("scale", "indices"), [(1, ()), (0.01, ["prey"])])
def test_a_series_recovers_the_true_rate_and_scale(dying, scale, indices):
    found = lamprey.calibrate(dying, DEATH, data=counts(scale), indices=indices, steps_per_time=5, **QUICK)
    assert found.best["prey.death"] == pytest.approx(0.04, abs=0.0025)
    assert list(found.series["step"]) == list(range(0, 41, 5))
    np.testing.assert_allclose(found.series["mean"], found.series["data"], rtol=0.1)
    assert "For prey" in found.finding()[1] and "% of the variation" in found.finding()[1]
    assert not [fault for picture in found.pictures() for fault in faults(picture.figure)]


def test_the_male_share_and_the_period_can_be_targets():
    """Fishing every 20 steps imposes that period, and a fixed ratio its male share."""
    scenario = lamprey.load("classic", {"steps": 2000, "start.prey": 0, "grid.width": 20, "sex.curve": "fixed"})
    vary = {"sex.male_share": (0.1, 0.6), "control.fishing.every": (10, 40)}
    scenario = lamprey.load(scenario, {"lamprey.spawn": 0.5})
    found = lamprey.calibrate(scenario, vary, {"male_share": 0.4, "period": 20}, **QUICK | {"generations": 12})
    assert found.checks["met"].all()
    assert found.best["control.fishing.every"] == 20


def test_a_target_out_of_reach_and_an_idle_key_are_reported(dying):
    found = lamprey.calibrate(dying, DEATH | {"lamprey.spawn": (0, 1)}, {"mean_prey": 4000}, **QUICK)
    said = " ".join(found.finding())
    assert not found.checks["met"].any()
    assert "misses its target of 3,800 to 4,200" in said
    assert "prey.death is at an end of its range" in said
    assert "lamprey.spawn is not pinned down" in said


def test_an_interrupted_search_resumes_to_the_same_answer(dying, tmp_path):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    search = {"scenario": dying, "vary": DEATH, "data": counts(), "steps_per_time": 5, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        lamprey.calibrate(**search, folder=tmp_path, progress=interrupt)
    resumed, unbroken = lamprey.calibrate(**search, folder=tmp_path), lamprey.calibrate(**search, workers=1)
    pd.testing.assert_frame_equal(resumed.search, unbroken.search)
    assert load_study(tmp_path).finding() == unbroken.finding()


def test_a_populations_range_stands_for_its_two_ends():
    assert read_targets({"lampreys": "600..1700", "extinct": 0, "cv": (0.1, 0.2)}, ["extinct", "cv"]) == {
        "low_lampreys": (570, 630),
        "high_lampreys": (1615, 1785),
        "extinct": (-0.05, 0.05),
        "cv": (0.1, 0.2),
    }


def test_runs_without_a_value_count_against_a_candidate():
    values = np.array([[2, 2], [3, 3], [2, np.nan], [np.nan, np.nan]])
    assert list(misses(values, (1, 3))) == [0, 1, _NO_VALUE**2 / 2, _NO_VALUE**2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--target or --data"),
        ({"targets": {"male_shares": 0.5}}, "Did you mean 'male_share'"),
        ({"targets": {"cv": "high"}}, "must be a number, or a rising range"),
        ({"targets": {"cv": 1}, "vary": {"start.males": (0, 0.5)}}, "add up to 1 at most"),
        ({"targets": {"cv": 1}, "generations": 10**6}, "past the limit"),
        ({"data": counts(), "steps_per_time": 52}, "step 416, past the run's 40 steps"),
        ({"data": counts(), "steps_per_time": 0.1}, "fall on one step"),
        ({"data": counts(), "columns": {"hares": "Prey"}}, "unknown population 'hares'"),
        ({"data": counts(), "indices": ["males"]}, "unknown observed series"),
        ({"data": counts(0)}, "one above 0"),
    ],
)
def test_bad_input_is_refused_before_any_run(dying, monkeypatch, options, message):
    monkeypatch.setattr("lamprey.studies.subjects.run", lambda *_, **__: pytest.fail("a run started"))
    with pytest.raises(InputError, match=message):
        lamprey.calibrate(dying, **{"vary": DEATH} | options)


def test_the_command_writes_a_scenario_that_runs(cli, dying, tmp_path):
    (tmp_path / "dying.toml").write_text(dying.to_toml())
    table = pd.concat([counts().assign(Lake="Huron"), counts(9).assign(Lake="Erie")]).rename(columns={"Prey": "Trout"})
    table.loc[3, "Trout"] = np.nan
    table.to_csv(tmp_path / "counts.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    data = ("--data", "counts.csv", "--map", "prey=Trout", "--where", "Lake=Huron", "--steps-per-time", 5)
    search = ("--vary", "prey.death=0.005..0.1", "--target", "extinct=0", "--generations", 6, "--checks", 4)
    done = cli("calibrate", "dying.toml", *data, *search, "--out", "out")
    assert done.code == 0, done.err
    assert "Left out for having no Trout" in done.out
    assert lamprey.load("out/calibrated.toml").prey.death == pytest.approx(0.04, abs=0.0025)
    assert {"checks.csv", "series.png", "search.png", "search.csv"} <= {path.name for path in tmp_path.glob("out/*")}
    assert "--data" in cli("calibrate", "classic", "--vary", "prey.death", "--time", "Year").err


def test_repeated_counts_are_refused_with_advice_that_works(cli, dying, tmp_path):
    (tmp_path / "dying.toml").write_text(dying.to_toml())
    pd.concat([counts(1.2), counts(1 / 1.2)]).to_csv(tmp_path / "counts.csv", index=False)
    command = ("calibrate", "dying.toml", "--vary", "prey.death=0.005..0.1", "--data", "counts.csv")
    command += ("--steps-per-time", 5, "--generations", 6, "--checks", 4, "--out", "out")
    assert "--repeats" in cli(*command).err
    assert cli(*command, "--repeats", "--no-pictures").code == 0
    found = load_study("out")
    assert len(found.series) == 18
    assert found.best["prey.death"] == pytest.approx(0.04, abs=0.0025)


def test_the_years_of_a_series_are_whole_and_few():
    series = pd.DataFrame({"population": "prey", "time": range(1900, 1921), "data": 1, "mean": 1, "q05": 1, "q95": 1})
    assert set(_draw_series(series).axes[0].get_xticks() % 5) == {0}
