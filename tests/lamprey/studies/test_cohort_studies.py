"""Every study, on the cohort engine."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey import InputError, rule
from lamprey.jobs import workers
from lamprey.studies import scan_fixed_ratio, untreated
from tests.lakes import cohorts, quietly, real_lake

BUDGET = "control.programme.budget"
HERE = {"uncertain": False, "workers": 1}


@pytest.fixture
def lake(monkeypatch):
    """Its streams are not in the order of their names, and a run on the kernel fails the test."""
    monkeypatch.setattr("lamprey.runs.engines.Automaton", lambda *_: pytest.fail("the kernel ran"))
    programme = {"on": True, "first_year": 1941, "budget": 900_000}
    return real_lake({"control.programme": programme, "target.years": 4, "streams.unfound": 0.05}, years=10)


def adults_in(lake, seed):
    return cohorts(lake, seed).years["adults"][-4:].mean()


def in_elm(result):
    return {"in_elm": result.streams.query("stream == 'Elm'")["larvae"].sum(), "own_seed": result.scenario.seed}


@pytest.mark.parametrize("steps", [520, 550])
def test_each_row_is_the_single_run_of_its_seed(lake, steps, monkeypatch):
    monkeypatch.setattr("aggregate.cohorts.engine.BYTES_PER_BATCH", 400_000)
    lake = quietly(lake, {"steps": steps})
    study = lamprey.ensemble(lake, 7, seed=5, measure=in_elm, shock=300, **HERE)
    assert list(study.runs["seed"]) == list(study.runs["own_seed"]) == list(range(5, 12))
    for row in study.runs.to_dict("records"):
        result = cohorts(lake, row["seed"])
        alone = lake.system.outcomes.of(result.history, lake.system.outcomes.burn_in(300), 300) | in_elm(result)
        assert {name: row[name] for name in alone} == pytest.approx(
            {name: float(alone[name]) for name in alone}, nan_ok=True
        )
        assert row["adults"] == pytest.approx(result.years["adults"][-4:].mean())


def test_numbers_past_two_thousand_million_do_not_wrap():
    vast = real_lake({"streams.table": [{"name": "Vast", "larvae": 1e12}], "target.years": 4}, years=5)
    row = lamprey.ensemble(vast, 1, **HERE).runs.iloc[0]
    assert 2**31 < row["low_prey"] <= row["prey"] <= row["high_prey"]
    assert row["adults"] == pytest.approx(adults_in(vast, vast.seed)) and row["adults"] > 2**31


def test_bands_are_the_years_of_the_runs(lake):
    bands = lamprey.ensemble(lake, 5, seed=1, **HERE).bands.pivot(index="year", columns="series", values="median")
    years = pd.concat(cohorts(lake, seed).years for seed in range(1, 6)).groupby("year").median()
    pd.testing.assert_frame_equal(bands, years[bands.columns], check_dtype=False, check_names=False)


def test_a_comparison_with_controls_and_ranks(lake):
    study = lamprey.compare({"budget": lake, "none": untreated(lake)}, replicates=3, rank=True, **HERE)
    assert study.values("adults")[0] == pytest.approx([adults_in(lake, lake.seed + each) for each in range(3)])
    assert (np.diff(study.values("adults"), axis=0) > 0).all()
    assert "fixed at mean" in set(lamprey.compare(lake, replicates=2, controls=True, **HERE).runs["scenario"])
    assert 0 < scan_fixed_ratio(lake, "adults", 1, **HERE).share < 1


def test_a_sweep(lake):
    runs = lamprey.sweep(lake, {BUDGET: [8e5, 2e6], "streams.unfound": [0, 0.2]}, 1, **HERE).runs
    for row in runs.to_dict("records"):
        case = quietly(lake, {key: row[key] for key in (BUDGET, "streams.unfound")})
        assert row["adults"] == pytest.approx(adults_in(case, row["seed"]))


def test_a_sensitivity_finds_what_matters(lake):
    study = lamprey.sensitivity(lake, ["lamprey.death", "parasites.start"], samples=3, outcomes="adults", **HERE)
    effects = study.indices.query("index == 'mu_star'").set_index("key")["value"]
    assert effects["lamprey.death"] > 0 == effects["parasites.start"]  # which only founders have


def test_a_calibration_finds_a_known_value(lake):
    lake = quietly(lake, {"spawning.variance": 0, "control.programme.on": False})
    target = {"adults": adults_in(quietly(lake, {"lamprey.death": 0.008}), 100)}
    study = lamprey.calibrate(lake, ["lamprey.death"], target, generations=6, replicates=1, checks=2, **HERE)
    assert study.scenario.lamprey.death == pytest.approx(0.008, rel=0.1)


@pytest.mark.parametrize(
    "words",
    [
        "ensemble bay.toml --replicates 3 --shock 200",
        "compare bay.toml --controls --replicates 2",
        f"sweep bay.toml --vary {BUDGET}=1e5,1e6 --replicates 2",
        "sensitivity bay.toml --vary lamprey.death --vary prey.death --samples 2",
        "calibrate bay.toml --vary lamprey.death --target adults=1e5 --generations 1 --replicates 1 --checks 2",
    ],
    ids=lambda words: words.split()[0],
)
def test_each_command_takes_the_cohorts_by_default(cli, lake, words):
    Path("bay.toml").write_text(lake.to_toml())
    done = cli(*words.split(), "--workers", 1, "--no-pictures", "--out", "out")
    assert done.code == 0, done.err
    assert lamprey.studies.load_study("out").setup["engine"] == "cohort"


def test_a_study_file_names_its_engine(cli, lake):
    Path("bay.toml").write_text(lake.to_toml())
    Path("study.toml").write_text(
        f'scenario = "bay.toml"\nengine = "cohort"\nuncertain = false\n[vary]\n"{BUDGET}" = [900_000]\n'
    )
    assert cli("sweep", "study.toml", "--replicates", 1, "--no-pictures", "--out", "out").code == 0
    assert pd.read_csv("out/runs.csv")["adults"].item() == pytest.approx(adults_in(lake, lake.seed))


def test_a_case_that_needs_individuals_is_refused_before_the_first_run(lake, monkeypatch):
    monkeypatch.setattr("aggregate.cohorts.engine.run_many", lambda *_: pytest.fail("a run started"))
    with pytest.raises(InputError, match=r"cannot run genes\.on"):
        lamprey.sweep(lake, {"genes.on": [False, True]}, 2, engine="cohort", **HERE)


def test_one_case_that_needs_individuals_gets_them_for_all():
    lake = real_lake(years=1)
    mixed, plain = (lamprey.sweep(lake, {"genes.on": each}, 1, **HERE) for each in ([False, True], [False]))
    assert mixed.runs["adults"][0] == lamprey.run(lake).years["adults"].item() != plain.runs["adults"][0]


def test_a_scenario_that_was_tuned_on_individuals_names_them(tmp_path):
    search = {"generations": 1, "replicates": 1, "checks": 2, "engine": "kernel", "folder": tmp_path}
    lamprey.calibrate(real_lake(years=1), ["lamprey.death"], {"adults": 1e5}, **search, **HERE)
    assert lamprey.load(tmp_path / "calibrated.toml").engine == "kernel"


def stored(lake, folder, **how):
    lamprey.ensemble(lake, 40, folder=folder, **how)
    return [(folder / table).read_bytes() for table in ("runs.csv", "bands.csv")]


def test_threads_and_processes_give_the_same_bytes(lake, tmp_path, monkeypatch):
    alone = stored(lake, tmp_path / "alone", workers=1)
    assert stored(lake, tmp_path / "threads", workers=2) == alone
    monkeypatch.setattr(workers, "_SECONDS_WORTH_PROCESSES", -1)
    assert stored(lake, tmp_path / "processes", workers=2) == alone


def test_an_interrupted_study_resumes_to_the_same_bytes(lake, tmp_path):
    def interrupt(done, total):
        if 0 < done < total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stored(lake, tmp_path / "broken", workers=1, progress=interrupt)
    seen = []
    resumed = stored(lake, tmp_path / "broken", workers=1, progress=lambda done, _: seen.append(done))
    assert resumed == stored(lake, tmp_path / "unbroken", workers=1) and 0 < seen[0] < 40


@pytest.mark.parametrize(("first", "second"), [(None, "kernel"), ("kernel", None)])
def test_the_folder_of_another_engines_study_is_refused(first, second, tmp_path):
    lake = real_lake(years=1)
    lamprey.ensemble(lake, 1, engine=first, folder=tmp_path)
    with pytest.raises(InputError, match="engine"):
        lamprey.ensemble(lake, 1, engine=second, folder=tmp_path)


@rule.policy()
def backwards(survey, budget):
    return survey["stream"][::-1]


def test_a_policy_is_asked_in_each_run(lake):
    own = lamprey.load(lake, rules=[backwards])
    adults = lamprey.ensemble(own, 2, seed=1, **HERE).runs["adults"]
    assert list(adults) == pytest.approx([adults_in(own, 1), adults_in(own, 2)]) and adults[0] != adults_in(lake, 1)
