"""A study, a fit, a validation and a checkpoint, as release 0.1.0 wrote them. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import lamprey
from tests.worlds import EVERY_RULE

RELEASED = Path(__file__).with_name("format-1")
SMALL = {"grid.width": 20, "grid.height": 20, "steps": 120}
REDEFINED = "period|amplitude"
"""Outcomes whose estimate may be corrected; the runs behind them may not change."""


def copy_of(name, tmp_path):
    return shutil.copytree(RELEASED / name, tmp_path / name)


def assert_holds(new, old):
    pd.testing.assert_frame_equal(new[old.columns], old, check_dtype=False, rtol=1e-5)


def released_runs():
    return pd.read_csv(RELEASED / "study" / "runs.csv")


def test_the_study_opens_whole_and_can_be_reported(tmp_path):
    study = lamprey.load_study(copy_of("study", tmp_path))
    assert_holds(study.runs, released_runs())
    study.save(tmp_path / "again", pictures=False)
    assert "prey.breed" in (tmp_path / "again" / "report.html").read_text(encoding="utf-8")


def test_the_call_that_made_the_study_spares_its_tables_and_completes_it_without_them(tmp_path):
    folder, runs = copy_of("study", tmp_path), released_runs()
    call = {"vary": {"prey.breed": [0.05, 0.06]}, "replicates": 3, "values": SMALL, "folder": folder, "workers": 1}
    with pytest.raises(lamprey.InputError, match=r"already holds runs\.csv, study\.json, summary\.csv"):
        lamprey.sweep("classic", **call, overwrite=True)
    for name in ("study.json", "runs.csv", "summary.csv"):
        (folder / name).unlink()
    lamprey.sweep("classic", **call)
    assert_holds(lamprey.load_study(folder).runs, runs.drop(columns=runs.filter(regex=REDEFINED).columns))
    assert (folder / "runs.sqlite").read_bytes() == (RELEASED / "study" / "runs.sqlite").read_bytes()


def test_the_fit_opens_whole(tmp_path):
    stored = json.loads((RELEASED / "fit" / "fit.json").read_bytes())
    fit = lamprey.load_fit(copy_of("fit", tmp_path))
    assert_holds(fit.parameters, pd.DataFrame.from_dict(stored["parameters"], "index").rename_axis("parameter"))
    assert_holds(fit.observations, pd.DataFrame(stored["observations"]).dropna(axis="columns"))
    assert_holds(fit.curves, pd.DataFrame(stored["curves"]))
    assert "cannot identify saturation" in " ".join(fit.finding())


def test_the_fitted_values_still_give_the_fitted_curve(cli, tmp_path):
    values = RELEASED / "fit" / "values.toml"
    assert cli("solve", "verhulst", "--values", values, "--until", 9, "--no-pictures", "--out", "out").code == 0
    fitted = json.loads((RELEASED / "fit" / "fit.json").read_bytes())["observations"]["fitted"]
    assert pd.read_csv(tmp_path / "out" / "solution.csv")["lampreys"].iloc[-1] == pytest.approx(fitted[-1], rel=1e-5)


def test_the_validation_is_repeated_from_its_scenario():
    folder = RELEASED / "validation"
    stored = json.loads((folder / "validation.json").read_bytes())
    again = lamprey.validate(folder / "scenario.toml", effort=stored["effort"])
    assert again.passed == stored["passed"]
    assert_holds(again.tables["stirred"], pd.read_csv(folder / "validation.csv"))
    assert_holds(again.tables["persistence"], pd.DataFrame(stored["persistence"]).dropna(axis="columns"))


def test_the_checkpoint_goes_on_to_the_released_run(tmp_path):
    folder = copy_of("checkpoint", tmp_path)
    lake = lamprey.load(EVERY_RULE, SMALL)
    resumed = lamprey.run(lake, checkpoint=folder / "checkpoint.npz")
    assert_holds(resumed.counts.tail(1), pd.read_csv(folder / "step-120.csv", index_col=0))
    assert resumed.counts.equals(lamprey.run(lake).counts)


def test_the_checkpoint_is_read_rather_than_passed_over(tmp_path):
    with pytest.raises(lamprey.InputError, match="seed"):
        lamprey.run(lamprey.load(EVERY_RULE, SMALL), 2, checkpoint=copy_of("checkpoint", tmp_path) / "checkpoint.npz")
