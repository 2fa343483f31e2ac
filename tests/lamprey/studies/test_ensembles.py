import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.studies import load_study
from tests.phone import faults
from tests.worlds import EVERY_RULE


def test_replicates_differ_and_each_row_is_the_run_of_its_seed(small):
    runs = lamprey.ensemble(small, 6, seed=10).runs
    assert list(runs["seed"]) == [10, 11, 12, 13, 14, 15]
    assert runs["mean_lampreys"].nunique() == 6

    result, row = lamprey.run(small, seed=13), runs.iloc[3]
    kept = result.counts.iloc[20:]
    lampreys = kept["males"] + kept["females"]
    expected = lamprey.indicators(result.counts, burn_in=20) | {
        "mean_prey": kept["prey"].mean(),
        "male_share": kept["males"].sum() / lampreys.sum(),
        "cv_lampreys": lampreys.std(ddof=0) / lampreys.mean(),
        "high_lampreys": lampreys.quantile(0.975, "nearest"),
        "meals": result.ledger["meals"].iloc[20:].mean(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-7, nan_ok=True)


def test_the_life_cycle_adds_its_own_outcomes():
    scenario = lamprey.load(EVERY_RULE, {"steps": 200, "control.lampricide.first": 10, "control.trapping.first": 5})
    study, counts = lamprey.ensemble(scenario, 1, shock=100), lamprey.run(scenario).counts
    assert study.outcomes == scenario.system.outcomes.names(with_shock=True)
    row, late = study.runs.iloc[0], counts.iloc[190:]
    assert row["removed_by_lampricide"] == counts["removed_by_lampricide"].sum() > 0
    assert row["mean_parasites"] == pytest.approx(counts["parasites"].iloc[40:].mean())
    assert row["mean_competitors"] == pytest.approx(counts["competitors"].iloc[40:].mean())
    assert row["heterozygosity"] == pytest.approx(np.average(late["heterozygosity"], weights=late.males + late.females))
    assert {"resistance", "recovery_time", "removed_by_trapping", "effective_size"} <= set(study.outcomes)


def test_bands_are_the_quantiles_of_the_runs(small):
    bands = lamprey.ensemble(small, 7).bands.query("series == 'prey'")
    prey = np.array([lamprey.run(small, seed).counts["prey"] for seed in range(1, 8)])
    assert list(bands["step"]) == list(range(101))
    np.testing.assert_allclose(bands[["q05", "median", "q95"]].T, np.quantile(prey, [0.05, 0.5, 0.95], axis=0), 1e-6)


def test_the_extinction_probability_matches_a_known_one():
    """Nine prey that only die, each with chance 0.2 a step, are all gone after ten steps with a known chance."""
    changes = {"start": {"prey": 1, "males": 0, "females": 0}, "prey": {"breed": 0, "death": 0.2}}
    study = lamprey.ensemble(lamprey.load("classic", changes | {"steps": 10, "grid": {"width": 3, "height": 3}}), 600)
    truth, found = (1 - 0.8**10) ** 9, study.extinction("prey")
    assert found.value == pytest.approx(truth, abs=4 * np.sqrt(truth * (1 - truth) / 600))
    assert found.high - found.low == pytest.approx(2 * 1.96 * np.sqrt(truth * (1 - truth) / 600), rel=0.05)
    assert study.extinction() == found
    assert study.extinction("lampreys").value == 0  # there never were any
    assert [picture.name for picture in study.pictures()] == ["bands", "survival"]
    assert not [fault for picture in study.pictures() for fault in faults(picture.figure)]


def test_intervals_from_real_runs_cover_a_known_mean():
    """Prey that only die have a known mean; 200 ensembles of 8 seeds should cover it 80% of the time."""
    changes = {"start": {"prey": 1, "males": 0, "females": 0}, "prey.breed": 0, "steps": 20, "grid.width": 5}
    scenario = lamprey.load("classic", changes)
    runs = lamprey.ensemble(scenario, 1600, burn_in=20, level=0.8)
    blocks = type(runs)(runs.setup | {"replicates": 8}, runs.runs)
    _, low, high, _ = blocks.estimate("mean_prey")
    truth = 250 * (1 - 0.017) ** 20
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(0.8, abs=4 * np.sqrt(0.8 * 0.2 / 200))


def test_a_measure_adds_columns(small):
    runs = lamprey.ensemble(small, 2, measure=lambda result: {"corner": result.grid[0, 0]}).runs
    assert list(runs["corner"]) == [lamprey.run(small, seed).grid[0, 0] for seed in (1, 2)]
    with pytest.raises(InputError, match="measure must return a dictionary"):
        lamprey.ensemble(small, 2, measure=lambda result: 3)


def test_a_run_of_no_steps_has_outcomes(small):
    assert lamprey.ensemble(lamprey.load(small, {"steps": 0}), 2).mean("mean_prey").value > 0


def test_a_saved_study_loads_back_the_same(small, tmp_path):
    study = lamprey.ensemble(small, 4)
    loaded = load_study(study.save(tmp_path, figure_format="svg"))
    pd.testing.assert_frame_equal(loaded.runs, study.runs, check_exact=True)
    pd.testing.assert_frame_equal(loaded.bands, study.bands)
    assert (loaded.finding(), loaded.scenarios) == (study.finding(), {"classic": small})
    assert (tmp_path / "bands.svg").exists()
    assert "adult lampreys" in loaded._repr_html_()
    with pytest.raises(InputError, match="already holds"):
        study.save(tmp_path)

    with pytest.MonkeyPatch.context() as later:
        later.setattr("lamprey.jobs.results.FORMAT", 99)
        study.save(tmp_path, overwrite=True, pictures=False)
    with pytest.raises(InputError, match="study format 99"):
        load_study(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates is 0"),
        ({"replicates": 2.5}, "whole number"),
        ({"replicates": 10**9}, r"past the limit of 1,000,000.*GB of memory.*GB of disk"),
        ({"burn_in": 101}, "burn_in is 101.*0 to 100"),
        ({"shock": 50, "burn_in": 50}, "burn_in is 50.*0 to 49"),
        ({"shock": 500}, "shock is 500"),
        ({"level": 95}, "level is 95"),
        ({"workers": 0}, "workers is 0"),
        ({"worker": 2}, "Did you mean 'workers'"),
        ({"workers": 2, "scheduler": "127.0.0.1:1"}, "not both"),
        ({"seed": 2**63 - 2}, "last replicate's seed"),
    ],
)
def test_bad_options_are_refused_before_any_run(small, no_runs, options, message):
    with pytest.raises(InputError, match=message):
        lamprey.ensemble(small, **options)


def test_the_command_finds_its_own_folder_again(cli, tmp_path, monkeypatch):
    command = ("ensemble", "classic", "--set", "steps=50", "--replicates", 3, "--burn-in", 10)
    first = cli(*command)
    (folder,) = (tmp_path / "results").iterdir()
    assert first.code == 0
    assert "Over 3 runs of classic, from step 10 on" in first.out
    assert {"runs.csv", "bands.csv", "bands.png", "summary.csv", "report.html"} <= {p.name for p in folder.iterdir()}
    monkeypatch.setattr("lamprey.jobs.store.Store.add", lambda *_: pytest.fail("a run was made again"))
    assert cli(*command, "--no-pictures").out == first.out


@pytest.mark.parametrize("preset", ["classic", "great-lakes", "lake"])
def test_runs_that_are_measured_together_give_what_each_gives_alone(preset, monkeypatch):
    scenario, tables = lamprey.load(preset, {"steps": 104}), []
    for room in (0, 10**9):
        monkeypatch.setattr("lamprey.studies.subjects._BYTES_MEASURED_TOGETHER", room)
        study = lamprey.ensemble(
            scenario, 6, shock=60, burn_in=9, workers=1, measure=lambda run: {"of": run.scenario.seed}
        )
        tables.append(study.runs.to_csv() + study.bands.to_csv())
    assert tables[0] == tables[1]
    assert study.runs["of"].equals(study.runs["seed"])
