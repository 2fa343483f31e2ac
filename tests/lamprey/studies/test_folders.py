"""A study's folder holds nothing stale, and loses nothing that is the user's."""

from pathlib import Path

import pytest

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
def test_overwriting_without_pictures_leaves_tables_a_plain_report_and_the_users_files(cli, command):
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
