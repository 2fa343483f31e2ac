"""What a release wrote has to open in every later one, and its seeds have to give the same runs.

Never regenerate these files. A new format gets a new folder, and a corrected rule a note in the docs.
"""

from pathlib import Path

import pandas as pd
import pytest

import lamprey

STORED = sorted(path.parent for path in Path(__file__).parent.glob("format-*/*/run.npz"))
STORED_SMALLER = {"lake": {"streams.scale": 14_000, "steps": 3000}}
every_run = pytest.mark.parametrize("folder", STORED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")


def test_every_preset_has_a_baseline():
    assert set(lamprey.presets()) <= {folder.name for folder in STORED}


@every_run
def test_the_saved_scenario_still_gives_the_saved_run(folder):
    saved, again = lamprey.load_result(folder), lamprey.run(folder / "scenario.toml")
    pd.testing.assert_frame_equal(saved.counts.tail(1), pd.read_csv(folder / "last-row.csv", index_col=0))
    pd.testing.assert_frame_equal(again.counts, saved.counts, check_exact=True)
    pd.testing.assert_frame_equal(again.ledger, saved.ledger)
    pd.testing.assert_frame_equal(again.individuals(), saved.individuals())
    assert (again.grid == saved.grid).all()


@every_run
def test_the_saved_run_resumes_as_a_checkpoint(folder, tmp_path):
    (tmp_path / "run.npz").write_bytes((folder / "run.npz").read_bytes())
    scenario = lamprey.load(folder)
    longer = lamprey.load(scenario, {"steps": scenario.steps + 50})
    assert lamprey.run(longer, checkpoint=tmp_path / "run.npz").counts.equals(lamprey.run(longer).counts)


@pytest.mark.parametrize("preset", lamprey.presets())
def test_the_presets_are_unchanged(preset):
    without_ranges = lamprey.load(preset, STORED_SMALLER.get(preset)).model_copy(update={"uncertain": {}})
    assert without_ranges == lamprey.load(Path(__file__).with_name("format-1") / preset)
