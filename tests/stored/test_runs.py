"""The runs that each release saved still open. Never regenerate these files: a new format gets a new folder."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import lamprey

STORED = sorted(path.parent for path in Path(__file__).parent.glob("format-*/*/run.npz"))
every_run = pytest.mark.parametrize("folder", STORED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")


@every_run
def test_the_saved_run_opens(folder):
    last_row = pd.read_csv(folder / "last-row.csv", index_col=0)
    pd.testing.assert_frame_equal(lamprey.load_result(folder).counts.tail(1), last_row)


@every_run
def test_the_saved_run_resumes_as_a_checkpoint(folder, tmp_path):
    saved = lamprey.load_result(folder).counts
    scenario = lamprey.load(folder)
    longer = lamprey.load(scenario, {"steps": scenario.steps + 50})
    reached = []
    checkpoint = shutil.copy(folder / "run.npz", tmp_path)
    resumed = lamprey.run(longer, checkpoint=checkpoint, progress=lambda done, _: reached.append(done))
    assert min(reached) >= scenario.steps
    assert len(resumed.counts) == len(saved) + 50
    pd.testing.assert_frame_equal(resumed.counts.head(len(saved)), saved)
