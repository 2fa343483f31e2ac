"""A study's folder holds nothing stale, loses nothing that is the user's, and is read back whole or not at all."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import lamprey

TINY = ("classic", "--set", "steps=10", "--set", "grid.width=10", "--set", "grid.height=10")
COMMANDS = [
    ("ensemble", *TINY, "--replicates", 2),
    ("compare", *TINY, "--variant", "prey.breed=0.1", "--replicates", 2, "--stride", 10),
    ("sweep", *TINY, "--vary", "prey.breed=0.1,0.2", "--replicates", 2, "--outcome", "mean_prey"),
    ("sensitivity", *TINY, "--vary", "prey.breed", "--samples", 2, "--outcome", "mean_prey"),
    ("calibrate", *TINY, "--vary", "prey.breed", "--target", "prey=50", "--generations", 1, "--checks", 2),
    ("validate", *TINY, "--effort", 0.01),
]


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: words[0])
def test_overwriting_without_pictures_leaves_tables_a_plain_report_and_the_users_files(cli, command, no_png):
    own = {"validation.xlsx", "runs.xlsx", "series.csv" if command[0] != "calibrate" else "bands.csv"}
    Path("out").mkdir()
    for name in own:
        Path("out", name).touch()
    assert cli(*command, "--out", "out", "--figures", "svg").code == 0
    pictures = {name for name in names("out") if name.endswith((".svg", ".gif"))}
    rest = names("out") - pictures

    assert cli(*command, "--out", "out", "--overwrite", "--no-pictures").code == 0
    page = Path("out/report.html").read_text()
    assert "<table" in page and "<img" not in page
    assert pictures and names("out") == rest > own


def test_a_new_analysis_leaves_nothing_of_the_old_one(small, tmp_path):
    lamprey.compare(small, small, replicates=2, rank=True, folder=tmp_path).save(tmp_path, pictures=False)
    lamprey.compare(small, small, replicates=2, rank=True, folder=tmp_path)
    before = names(tmp_path)
    lamprey.compare(small, small, replicates=2, level=0.8, folder=tmp_path)
    assert before - names(tmp_path) == {"ranking.csv", "report.html"}


SWEEP = (*COMMANDS[2], "--out", "out", "--no-pictures")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name != "jobs.sqlite"}


def test_a_study_that_cannot_be_written_leaves_the_old_one_and_keeps_its_runs(cli, monkeypatch):
    def fill_up(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    cli(*SWEEP)
    before = contents("out")
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fill_up)
        assert "No space left" in cli(*SWEEP, "--seed", 9, "--overwrite").err
    assert contents("out") == before
    started = []
    monkeypatch.setattr("lamprey.studies.subjects.run", lambda one, **how: started.append(1) or lamprey.run(one, **how))
    assert cli(*SWEEP, "--seed", 9, "--overwrite").code == 0
    assert len(started) == 1 and lamprey.load_study("out").runs["seed"].min() == 9


def test_a_study_does_not_replace_the_one_that_holds_its_scenario(cli):
    assert cli(*COMMANDS[4], "--out", "out", "--no-pictures").code == 0
    done = cli("ensemble", "out/calibrated.toml", "--out", "out", "--overwrite")
    assert "calibrated.toml is part of the study" in done.err and Path("out/calibrated.toml").exists()


@pytest.fixture
def saved(small, tmp_path):
    return lamprey.sweep(small, {"prey.breed": [0.1, 0.2], "sex.food": ["global", "local"]}, 2, folder=tmp_path)


def test_tables_for_people_may_be_changed_or_deleted(saved, tmp_path):
    saved.runs.head(3).to_csv(tmp_path / "runs.csv", sep=";", decimal=",", encoding="utf-8-sig")
    for name in ("summary.csv", "study.json", "jobs.sqlite"):
        (tmp_path / name).unlink()
    assert_frame_equal(lamprey.load_study(tmp_path).runs, saved.runs, check_exact=True)


@pytest.mark.parametrize("damage", ["cut short", "emptied", "a number altered"])
def test_a_damaged_result_is_named(saved, tmp_path, damage):
    whole, column = (tmp_path / "study.npz").read_bytes(), saved.runs["mean_prey"].to_numpy()
    altered = whole.replace(column.tobytes(), (column + 1).tobytes())
    (tmp_path / "study.npz").write_bytes({"cut short": whole[:-100], "emptied": b""}.get(damage, altered))
    with pytest.raises(lamprey.InputError, match=r"study\.npz is damaged"):
        lamprey.load_study(tmp_path)


def test_a_study_that_is_copied_over_another_is_not_taken_for_damage(saved, small, tmp_path):
    lamprey.ensemble(small, 2, folder=tmp_path / "other")
    shutil.copy(tmp_path / "study.npz", tmp_path / "other")
    assert_frame_equal(lamprey.load_study(tmp_path / "other").runs, saved.runs)


def test_notes_reach_the_report_also_after_reading_back(small, tmp_path):
    with pytest.warns(lamprey.InputWarning) as given:
        study = lamprey.sweep(small, {"sex.male_share": [0.3]}, 2, folder=tmp_path)
    assert study.report(pictures=False).notes == lamprey.load_study(tmp_path).notes == [str(given[0].message)]


def test_a_sweep_never_takes_the_report_of_a_run_in_its_folder(cli, small):
    def write_a_run_meanwhile(done, total):
        if not done and not Path("out/report.html").exists():
            lamprey.run(small).save("out", pictures=False)

    sweep = {"scenario": small, "vary": {"prey.breed": [0.1]}, "replicates": 2, "folder": "out"}
    study = lamprey.sweep(**sweep, progress=write_a_run_meanwhile)
    with pytest.raises(lamprey.InputError, match=r"already holds report\.html"):
        study.save("out", pictures=False)
    lamprey.sweep(**sweep, level=0.8)
    lamprey.sweep(**sweep, seed=4, overwrite=True)
    assert "already holds" in cli(*SWEEP).err
    assert "A run of classic" in Path("out/report.html").read_text()
