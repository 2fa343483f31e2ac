"""Whatever goes wrong, a folder holds the old result or the new, whole."""

import errno
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from threading import Barrier

import pytest

import lamprey
from lamprey import InputError
from lamprey.report import disk
from lamprey.report.reported import Reported
from lamprey.report.staging import settle, staged

TINY = {"steps": 4, "grid.width": 7, "grid.height": 5}
OLD = {"a.csv": b"old a", "gone.png": b"old picture", "data/b.csv": b"old b"}
NEW = {"a.csv": b"new a", "added.csv": b"new table", "data/b.csv": b"new b"}
MINE = {"notes.txt": b"the user's own"}


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def fill(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def replace_old_by_new(folder):
    with staged(folder, lambda: [folder / name for name in OLD]) as stage:
        fill(stage, NEW)


def before_each_rename(patch, action):
    """Every file is renamed once it is written, so this meets each write as well as each move."""
    numbers, real = count(), Path.replace
    patch.setattr(Path, "replace", lambda source, target: action(next(numbers), source) or real(source, target))


def failing_at(chosen, error):
    def fail(number, source):
        if number == chosen:
            raise error

    return fail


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


def test_a_full_disk_at_any_write_leaves_the_old_run(runs, tmp_path):
    runs[0].save(tmp_path, pictures=False)
    fill(tmp_path, MINE | {"run.gif": b"old picture"})
    before = contents(tmp_path)
    for chosen in count():
        with pytest.MonkeyPatch.context() as patch:
            before_each_rename(patch, failing_at(chosen, OSError(errno.ENOSPC, "No space left on device")))
            try:
                runs[1].save(tmp_path, overwrite=True, pictures=False)
                break
            except InputError as error:
                assert "No space left" in str(error) and disk.WORKSHOP not in str(error)
        assert contents(tmp_path) == before
    assert chosen == 5 + 6 + 1 + 5  # written, moved out, the turning point, moved in
    assert lamprey.load_result(tmp_path).scenario.seed == 1
    assert contents(tmp_path).keys() == before.keys() - {"run.gif"}


@pytest.mark.parametrize("chosen", range(7))
def test_ctrl_c_at_any_move_leaves_the_old_files(tmp_path, monkeypatch, chosen):
    fill(tmp_path, OLD | MINE)
    before_each_rename(monkeypatch, failing_at(chosen, KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        replace_old_by_new(tmp_path)
    assert contents(tmp_path) == OLD | MINE


def test_what_a_kill_leaves_at_any_move_is_never_mixed_and_is_made_whole(tmp_path):
    folder = tmp_path / "out"
    fill(folder, OLD | MINE)
    with pytest.MonkeyPatch.context() as patch:
        before_each_rename(patch, lambda number, _: shutil.copytree(folder, tmp_path / f"killed-{number}") and None)
        replace_old_by_new(folder)
    outcomes = []
    for killed in sorted(tmp_path.glob("killed-*")):
        visible = {name: data for name, data in contents(killed).items() if not name.startswith(".")}
        assert visible.items() <= (OLD | MINE).items() or visible.items() <= (NEW | MINE).items()
        settle(killed)
        outcomes.append(contents(killed))
    assert outcomes == [OLD | MINE] * 4 + [NEW | MINE] * 3


@pytest.mark.parametrize(("tries_blocked", "expected"), [(3, NEW), (1000, OLD)])
def test_a_file_open_in_another_program_is_waited_for_briefly(tmp_path, monkeypatch, tries_blocked, expected):
    def block(number, source):
        if source == tmp_path / "gone.png" and next(tries) < tries_blocked:
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, "elsewhere")

    fill(tmp_path, OLD)
    tries = count()
    monkeypatch.setattr(disk, "sleep", lambda seconds: None)
    before_each_rename(monkeypatch, block)
    if expected is OLD:
        with pytest.raises(InputError, match=r"gone\.png: Access is denied\. Is it open in another program"):
            replace_old_by_new(tmp_path)
    else:
        replace_old_by_new(tmp_path)
    assert contents(tmp_path) == expected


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
    with pytest.raises(InputError, match=r"counts\.csv: it is a folder"):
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
