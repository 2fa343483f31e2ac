"""No file of the user's is ever replaced, and whatever goes wrong, a folder holds the old result or the new."""

import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from threading import Barrier

import pytest

import lamprey
from lamprey import InputError
from lamprey.report.folder import FILE_LIST, replacing, settle
from lamprey.report.page import Reported

TINY = {"steps": 4, "grid.width": 7, "grid.height": 5}
RUN = ("run", "classic", *(f"--set={key}={value}" for key, value in TINY.items()), "--no-pictures")
OLD = {"a.csv": b"old a", "gone.png": b"old picture", "data/b.csv": b"old b"}
NEW = {"a.csv": b"new a", "added.csv": b"new table", "data/b.csv": b"new b"}
MINE = {"notes.txt": b"the user's own"}


def contents(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file() and not file.name.endswith(FILE_LIST))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def fill(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def write(folder, files, by="test"):
    with replacing(folder, by, overwrite=True) as stage:
        fill(stage.path, files)


def before_each_rename(patch, action):
    numbers, real = count(), Path.replace
    patch.setattr(Path, "replace", lambda source, target: action(next(numbers), source) or real(source, target))


@pytest.fixture(scope="module")
def runs():
    return [lamprey.run(lamprey.load("classic", TINY), seed=seed) for seed in range(4)]


def test_every_kind_of_result_has_the_one_save():
    for name in lamprey.__all__:
        getattr(lamprey, name)  # which imports its module
    kinds = [Reported]
    for kind in kinds:
        kinds += kind.__subclasses__()
    assert len(kinds) > 8
    assert {kind.save for kind in kinds} == {Reported.save}


@pytest.mark.parametrize("command", [("run", "--engine", "cohort"), ("advise", "--draws", 20)], ids=["run", "advise"])
def test_a_lakes_own_table_of_streams_is_refused_before_any_work(cli, monkeypatch, command):
    assert cli("new", "erie/lake.toml", "--from", "lake").code == 0
    (table,) = Path("erie").glob("*streams.csv")
    Path("erie/lake.toml").write_text(Path("erie/lake.toml").read_text().replace(table.name, "streams.csv"))
    table.rename("erie/streams.csv")
    before = contents("erie")
    for work in ("lamprey.runs.running.run", "lamprey.jobs.runner.Runner.run"):
        monkeypatch.setattr(work, lambda *_, **__: pytest.fail("the work started"))
    done = cli(command[0], "erie/lake.toml", *command[1:], "--out", "erie", "--overwrite")
    assert done.code == 2 and "erie already holds streams.csv, which may be your own work" in done.err
    assert contents("erie") == before


def test_an_edited_result_is_the_users(runs, tmp_path):
    runs[0].save(tmp_path, pictures=False)
    fill(tmp_path, {"counts.csv": b"with my own column"})
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"already holds counts\.csv, which may be your own work"):
        runs[1].save(tmp_path, overwrite=True, pictures=False)
    assert contents(tmp_path) == before


def test_only_the_writers_own_unchanged_files_go_out_of_date(tmp_path):
    write(tmp_path, OLD | {"edited.png": b"old"})
    write(tmp_path, {"other.csv": b"another result"}, by="other")
    fill(tmp_path, kept := MINE | {"edited.png": b"with an arrow"})
    write(tmp_path, NEW)
    assert contents(tmp_path) == NEW | kept | {"other.csv": b"another result"}


def test_a_folder_without_a_list_is_all_the_users(runs, tmp_path):
    runs[0].save(tmp_path, pictures=False)
    (tmp_path / FILE_LIST).unlink()
    with pytest.raises(InputError, match=r"may be your own work.* Earlier releases kept no such list"):
        runs[1].save(tmp_path, overwrite=True, pictures=False)
    assert lamprey.load_result(tmp_path).scenario.seed == 0


def test_a_folder_that_is_copied_without_its_hidden_files_keeps_its_list(tmp_path):
    write(tmp_path / "out", OLD)
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    write(copy, NEW)
    assert contents(copy) == NEW


def test_single_files_leave_no_list_in_view_and_may_replace_those_of_a_result(cli, runs):
    cli("new", "mine.toml")
    assert [file.name for file in Path().glob("[!.]*")] == ["mine.toml"]
    folder = runs[0].save("out", figure_format="svg")
    runs[1].animate(folder / "run.gif", overwrite=True)
    animated = (folder / "run.gif").read_bytes()
    runs[2].save(folder, overwrite=True, figure_format="svg")
    assert (folder / "run.gif").read_bytes() != animated


def test_a_list_that_is_damaged_or_newer_is_named(tmp_path):
    write(tmp_path, OLD)
    for text, message in (("{", "is damaged"), ('{"format": 2}', "is in format 2")):
        (tmp_path / FILE_LIST).write_text(text)
        with pytest.raises(InputError, match=f"{FILE_LIST} {message}"):
            write(tmp_path, NEW)
    assert contents(tmp_path) == OLD


def test_a_list_reaches_nothing_outside_its_folder(tmp_path):
    write(folder := tmp_path / "out", MINE)
    (folder / "notes.txt").rename(tmp_path / "notes.txt")
    listed = json.loads((folder / FILE_LIST).read_text())
    listed["files"]["../notes.txt"] = listed["files"].pop("notes.txt")
    (folder / FILE_LIST).write_text(json.dumps(listed))
    write(folder, NEW)
    assert (tmp_path / "notes.txt").exists()


def test_what_new_wrote_is_replaced_only_by_new_and_only_until_it_is_edited(cli):
    assert cli("new", "scenario.toml").code == cli("new", "other.toml").code == 0
    assert "already holds scenario.toml" in cli(*RUN, "--out", ".", "--overwrite").err
    assert "--overwrite" in cli("new", "scenario.toml").err
    assert cli("new", "scenario.toml", "--set", "steps=7", "--overwrite").code == 0
    assert lamprey.load("scenario.toml").steps == 7 and Path("other.toml").exists()
    Path("scenario.toml").write_text("steps = 9")
    assert "may be your own work" in cli("new", "scenario.toml", "--overwrite").err
    assert Path("scenario.toml").read_text() == "steps = 9"


def test_neither_an_animation_nor_a_checkpoint_replaces_a_users_file(runs, tmp_path):
    fill(tmp_path, mine := {"mine.gif": b"a holiday", "mine.npz": b"an array"})
    with pytest.raises(InputError, match=r"already holds mine\.gif"):
        runs[0].animate(tmp_path / "mine.gif", overwrite=True)
    with pytest.raises(InputError, match=r"mine\.npz"):
        lamprey.run(runs[0].scenario, checkpoint=tmp_path / "mine.npz")
    assert contents(tmp_path) == mine


def test_a_full_disk_at_any_write_leaves_the_old_run(runs, tmp_path, monkeypatch):
    def fill_up(descriptor):
        if next(writes) == chosen:
            raise OSError(errno.ENOSPC, "No space left on device")

    runs[0].save(tmp_path, pictures=False)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", fill_up)
    for chosen in count():  # noqa: B007
        writes = count()
        try:
            runs[1].save(tmp_path, overwrite=True, pictures=False)
            break
        except InputError as error:
            assert str(error) == f"cannot write {tmp_path}: No space left on device."
        assert contents(tmp_path) == before
    assert chosen > len(before)
    assert lamprey.load_result(tmp_path).scenario.seed == 1


@pytest.fixture
def killed(tmp_path):
    """What a kill or Ctrl-C would leave before each rename, as NEW replaces OLD."""
    write(folder := tmp_path / "out", OLD)
    fill(folder, MINE)
    with pytest.MonkeyPatch.context() as patch:
        before_each_rename(patch, lambda number, _: shutil.copytree(folder, tmp_path / f"killed-{number}") and None)
        write(folder, NEW)
    return sorted(tmp_path.glob("killed-*"))


def test_what_a_kill_leaves_is_made_whole_and_can_be_written_again(killed):
    outcomes = []
    for folder in killed:
        settle(folder)
        outcomes.append({name: data for name, data in contents(folder).items() if not name.startswith(".")})
        write(folder, OLD)
        assert contents(folder) == OLD | MINE
    assert outcomes == [OLD | MINE] * 4 + [NEW | MINE] * 4


def test_a_file_that_the_user_wrote_after_a_kill_is_kept(killed):
    fill(killed[4], {"a.csv": b"mine"})
    with pytest.raises(InputError, match=r"already holds a\.csv"):
        settle(killed[4])
    assert contents(killed[4])["a.csv"] == b"mine"


def test_a_file_open_in_another_program_is_found_before_anything_moves(tmp_path, monkeypatch):
    def block(number, source):
        if source == tmp_path / "data/b.csv":
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(source))

    write(tmp_path, OLD)
    before_each_rename(monkeypatch, block)
    with pytest.raises(InputError, match=r"b\.csv: Access is denied\. Is it open in another program"):
        write(tmp_path, NEW)
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("overwrite", [False, True])
def test_writers_released_together_leave_the_files_of_one(runs, tmp_path, overwrite):
    def save(result):
        start.wait()
        try:
            return bool(result.save(tmp_path / "out", overwrite=overwrite, pictures=False))
        except InputError as error:
            assert "already holds" in str(error)
            return False

    start = Barrier(len(runs))
    with ThreadPoolExecutor(len(runs)) as pool:
        assert sum(pool.map(save, runs)) == (len(runs) if overwrite else 1)
    alone = runs[lamprey.load_result(tmp_path / "out").scenario.seed].save(tmp_path / "alone", pictures=False)
    assert contents(tmp_path / "out") | {"run.npz": b""} == contents(alone) | {"run.npz": b""}


def test_a_users_folder_with_the_name_of_a_file_is_never_removed(runs, tmp_path):
    fill(tmp_path, {"counts.csv/mine.txt": b"mine"})
    with pytest.raises(InputError, match=r"already holds counts\.csv"):
        runs[0].save(tmp_path, overwrite=True, pictures=False)
    assert contents(tmp_path) == {"counts.csv/mine.txt": b"mine"}


def test_ctrl_c_in_the_replay_keeps_a_first_result_without_pictures_and_spares_an_earlier_one(runs, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    for result in runs[:2]:
        with pytest.raises(KeyboardInterrupt):
            result.save(tmp_path, overwrite=True, progress=interrupt)
        assert contents(tmp_path).keys() == {"run.npz", "scenario.toml", "counts.csv", "ledger.csv", "report.html"}
        assert lamprey.load_result(tmp_path).scenario.seed == 0
