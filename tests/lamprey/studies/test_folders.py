"""A study's folder holds nothing stale, and loses nothing that is the user's."""

import errno
from itertools import count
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
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if "sqlite-next" not in path.name}


def test_a_study_that_replaces_another_leaves_it_whole_on_a_failure_at_any_write(cli, monkeypatch, request):
    def rename(source, target, real=Path.replace):
        if next(renames) == chosen:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(source, target)

    cli(*SWEEP)
    before = contents("out")
    monkeypatch.setattr(Path, "replace", rename)
    chosen, renames = 0, count()
    while (done := cli(*SWEEP, "--seed", 9, "--overwrite")).code:
        chosen, renames = chosen + 1, count()
        assert "No space left" in done.err and contents("out") == before
        request.getfixturevalue("no_runs")  # those of the first try are kept
    assert chosen == 4 + 6 + 1 + 5  # written, moved out, the turning point, moved in
    assert names("out") == before.keys()
    assert lamprey.load_study("out").runs["seed"].min() == 9
    chosen = None
    assert cli(*SWEEP, "--seed", 9).code == 0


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
    assert "already holds report.html" in cli(*SWEEP).err
    assert "A run of classic" in Path("out/report.html").read_text()
