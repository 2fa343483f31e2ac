"""A saved lake, its checkpoint and a study of it, as commit 4b2a7b6 wrote them. Never regenerate these files."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import lamprey

RELEASED = Path(__file__).with_name("format-2")
LAKE = RELEASED / "three-streams"


def assert_holds(new, file):
    old = pd.read_csv(file)
    pd.testing.assert_frame_equal(new[old.columns], old, check_dtype=False, check_categorical=False, rtol=1e-5)


def assert_is_the_saved_lake(result):
    assert_holds(result.years, LAKE / "years.csv")
    assert_holds(result.streams, LAKE / "streams.csv")


def test_the_saved_lake_opens_whole():
    assert_is_the_saved_lake(lamprey.load_result(LAKE))


def test_the_checkpoint_goes_on_from_the_middle_of_a_year(tmp_path):
    checkpoint, reached = shutil.copy(RELEASED / "checkpoint" / "checkpoint.npz", tmp_path), []
    with pytest.raises(lamprey.InputError, match="seed"):  # so it is read, and not passed over
        lamprey.run(LAKE / "scenario.toml", 2, checkpoint=checkpoint)
    resumed = lamprey.run(LAKE / "scenario.toml", checkpoint=checkpoint, progress=lambda done, _: reached.append(done))
    assert min(reached) >= 130
    assert_is_the_saved_lake(resumed)
    assert resumed.counts.equals(lamprey.load_result(LAKE).counts)


def test_the_study_opens_whole(tmp_path):
    study = lamprey.load_study(shutil.copytree(RELEASED / "study", tmp_path / "study"))
    study.save(tmp_path / "again", pictures=False)
    for name in ("runs.csv", "summary.csv", "bands.csv"):
        assert_holds(pd.read_csv(tmp_path / "again" / name), RELEASED / "study" / name)
    assert list(study.scenarios.values()) == [lamprey.load(LAKE)]


def test_the_unfinished_study_is_completed(tmp_path):
    store = Path(shutil.copy(RELEASED / "study" / "runs.sqlite", tmp_path))
    with closing(sqlite3.connect(store)) as runs, runs:
        assert runs.execute("DELETE FROM runs WHERE number >= 1").rowcount == 2
    study = lamprey.ensemble(lamprey.load(LAKE), 3, folder=tmp_path, workers=1)
    old = pd.read_csv(RELEASED / "study" / "runs.csv")
    redefined = old.filter(regex="^(cv|shannon|pielou|amplitude)").columns  # for a run that has lost a species
    old.loc[old["extinct"] == 1, redefined] = study.runs[redefined]
    pd.testing.assert_frame_equal(study.runs[old.columns], old, check_dtype=False, rtol=1e-5)


def test_the_saved_lake_and_its_checkpoint_get_the_columns_that_a_new_run_has(tmp_path):
    checkpoint = shutil.copy(RELEASED / "checkpoint" / "checkpoint.npz", tmp_path)
    new = lamprey.run(LAKE / "scenario.toml").years
    assert new[["index_seen", "marks_seen"]].notna().all(axis=None)
    pd.testing.assert_frame_equal(lamprey.load_result(LAKE).years, new)
    pd.testing.assert_frame_equal(lamprey.run(LAKE / "scenario.toml", checkpoint=checkpoint).years, new)
