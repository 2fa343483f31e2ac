"""One study gives one runs.csv, however it is run and however often it is stopped."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial
from threading import Timer
from types import SimpleNamespace

import numpy as np
import pytest

import lamprey
from lamprey import InputError
from lamprey.jobs import workers
from lamprey.jobs.runner import open_runner
from lamprey.jobs.store import Store
from lamprey.jobs.workers import Workload
from lamprey.report.folder import FILE_LIST
from lamprey.studies import load_study, subjects

VARY = {"prey.breed": [0.04, 0.06], "sex.food": ["global", "local"]}
COMMAND = [
    *("sweep", "classic", "--set", "steps=600", "--replicates", "40", "--no-pictures"),
    *("--vary", "prey.breed=0.04,0.06", "--vary", "sex.food=global,local"),
]
# The real program, but its progress bar says when runs are in, and then waits there for the signal.
WATCHED = """
import contextlib, sys, time
from lamprey.__main__ import program
from lamprey.cli import studies

def wait_once_under_way(done, total):
    if done:
        print(done, flush=True)
        time.sleep(600)

studies.progress_bar = lambda _: contextlib.nullcontext(wait_once_under_way)
sys.exit(program())
"""
# Each worker says that it has started a run which would take a minute.
BUSY_WORKERS = """
import os, time, lamprey
from lamprey.jobs import workers

workers._SECONDS_WORTH_PROCESSES = -1
measure = lambda table: os.write(1, b"busy\\n") and time.sleep(60)  # in one piece, since two workers write
lamprey.sweep("verhulst", {"growth": [1, 2]}, until=1, measure=measure, workers=2)
"""
QUOTA = """
import resource, sys
from lamprey.__main__ import program

resource.setrlimit(resource.RLIMIT_FSIZE, (80_000, 80_000))
sys.exit(program())
"""


def sweep(folder, **execution):
    lamprey.sweep("classic", VARY, 40, values={"steps": 600}, folder=folder, **execution)
    return (folder / "runs.csv").read_bytes()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("unbroken"), workers=1)


@pytest.fixture
def started(monkeypatch):
    """The seeds of the runs that start in this process."""
    seeds, run = [], subjects.run
    monkeypatch.setattr(subjects, "run", lambda scenario, **how: seeds.append(scenario.seed) or run(scenario, **how))
    return seeds


def test_two_threads_give_the_same_bytes(unbroken, tmp_path):
    assert sweep(tmp_path, workers=2) == unbroken
    assert len(unbroken.splitlines()) == 161


def test_processes_give_the_same_bytes(unbroken, tmp_path, monkeypatch, started):
    monkeypatch.setattr(workers, "_SECONDS_WORTH_PROCESSES", -1)
    assert sweep(tmp_path, workers=2) == unbroken
    assert not started


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_killed_study_resumes_to_the_same_bytes(unbroken, cli, tmp_path, started, stop):
    with subprocess.Popen(
        [sys.executable, "-c", WATCHED, *COMMAND, "--out", "out"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as study:
        try:
            kept = int(study.stdout.readline())
            assert "still running" in cli(*COMMAND, "--out", "out", "--overwrite").err
        finally:
            study.send_signal(getattr(signal, stop))
        said = study.stderr.read()
    assert "Traceback" not in said
    assert study.returncode == (130 if stop == "SIGINT" else -9)
    with pytest.raises(InputError, match="not finished"):
        load_study("out")

    assert cli(*COMMAND, "--out", "out").code == 0
    assert (tmp_path / "out" / "runs.csv").read_bytes() == unbroken
    assert 0 < len(started) == 160 - kept + 1 < 160  # one stored run is repeated


@pytest.mark.slow
def test_no_worker_outlives_a_killed_study():
    with subprocess.Popen([sys.executable, "-c", BUSY_WORKERS], stdout=subprocess.PIPE, text=True) as study:
        assert study.stdout.readline() == "busy\n"
        study.kill()
        study.communicate(timeout=40)  # the output ends only when every process that shares it has


def interrupt(done, total):
    if done:
        raise KeyboardInterrupt


def test_an_interruption_says_what_is_kept_and_a_stored_run_that_was_altered_is_made_again(unbroken, tmp_path, started):
    with pytest.raises(KeyboardInterrupt) as caught:
        sweep(tmp_path, progress=interrupt, workers=1)
    kept, _, said = caught.value.__notes__[0].partition(" ")
    assert said.startswith("of 160 runs are kept")
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as store, store:
        store.execute("UPDATE jobs SET value = (SELECT value FROM jobs WHERE number = 0) WHERE number = 1")
    started.clear()
    assert sweep(tmp_path) == unbroken
    assert len(started) == 160 - int(kept) + 2  # the altered run, and one that is repeated


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_is_explained_and_finished_runs_are_kept(unbroken, cli, tmp_path, started):
    command = [sys.executable, "-B", "-c", QUOTA, *COMMAND, "--out", "out", "--workers", "1"]
    failed = subprocess.run(command, capture_output=True, text=True)
    assert failed.returncode == 2
    assert all(words in failed.stderr for words in ("cannot write", "full", "of 160 runs are kept"))
    assert cli(*COMMAND, "--out", "out").code == 0
    assert (tmp_path / "out" / "runs.csv").read_bytes() == unbroken
    assert 0 < len(started) < 160


def test_a_study_too_large_for_the_disk_is_refused_at_once(small, tmp_path, monkeypatch, no_runs):
    monkeypatch.setattr(shutil, "disk_usage", lambda path, real=shutil.disk_usage: real(path)._replace(free=10**6))
    with pytest.raises(InputError, match=r"would need 2\d MB of disk .* 1 MB is free"):
        lamprey.ensemble(small, 10_000, folder=tmp_path)


def test_workers_that_do_not_fit_in_memory_are_refused(monkeypatch, no_runs):
    large = lamprey.load("classic", {"grid.width": 3000, "grid.height": 3000})
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=1.5 * large.memory_needed))
    with pytest.raises(InputError, match=r"2 workers.*Use fewer workers"):
        lamprey.ensemble(large, 2, workers=2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"replicates": 3}, "replicates"),
        ({"vary": {"prey.breed": [0.1, 0.3]}}, "vary.prey.breed"),
        ({"values": {"prey.death": 0.02}}, "prey.death"),
        ({"seed": 2}, "seed"),
        ({"burn_in": 5}, "burn_in"),
    ],
)
def test_another_study_is_never_mixed_in(small, tmp_path, change, named):
    study = {"scenario": small, "vary": {"prey.breed": [0.1, 0.2]}, "replicates": 2, "folder": tmp_path}
    lamprey.sweep(**study)
    before = (tmp_path / "runs.csv").read_bytes()
    with pytest.raises(InputError, match=f"another study, which differs in .*{named}"):
        lamprey.sweep(**study | change)
    assert (tmp_path / "runs.csv").read_bytes() == before
    replaced = lamprey.sweep(**study | change, overwrite=True)
    assert replaced.runs.equals(lamprey.sweep(**study | change | {"folder": None}).runs)


def test_another_measure_is_never_mixed_in(small, tmp_path):
    for _ in range(2):
        lamprey.ensemble(small, 2, measure=lambda result: {"mine": 1}, folder=tmp_path)
    with pytest.raises(InputError, match="code that gave other numbers"):
        lamprey.ensemble(small, 2, measure=lambda result: {"mine": 2}, folder=tmp_path)


def test_a_new_analysis_reuses_the_runs(small, tmp_path, started):
    for options in ({}, {"level": 0.8, "outcomes": "shannon"}):
        study = lamprey.sweep(small, {"prey.breed": [0.1]}, 3, folder=tmp_path, **options)
    assert (len(started), study.headline) == (3 + 1, ["shannon"])


def test_a_study_saves_into_its_own_folder_until_another_takes_it(small, tmp_path):
    first = lamprey.compare(small, small, replicates=2, folder=tmp_path)
    first.save(tmp_path, pictures=False)
    lamprey.ensemble(small, 2).save(tmp_path, overwrite=True, pictures=False)
    left = {path.name for path in tmp_path.iterdir()} - {FILE_LIST}
    assert left == {"runs.csv", "bands.csv", "summary.csv", "study.json", "study.npz", "report.html", "jobs.sqlite"}
    with pytest.raises(InputError, match="already holds"):
        first.save(tmp_path)


@pytest.mark.parametrize("name", ["runs.csv", "study.npz", "jobs.sqlite"])
def test_a_users_file_is_refused_before_any_run(small, tmp_path, no_runs, name):
    (tmp_path / name).write_text("something else entirely")
    with pytest.raises(InputError, match=name):
        lamprey.ensemble(small, 2, folder=tmp_path, overwrite=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "something else entirely"}


def test_a_users_database_and_a_newer_store_are_refused(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as mine:
        mine.execute("CREATE TABLE jobs (number, value, checksum)")
    with pytest.raises(InputError, match="not a store of runs"):
        Store(tmp_path)
    (tmp_path / "jobs.sqlite").unlink()
    with monkeypatch.context() as later:
        later.setattr("lamprey.jobs.store.FORMAT", 99)
        Store(tmp_path).close()
    with pytest.raises(InputError, match="format 99, but this release reads"):
        Store(tmp_path)


def test_a_reader_of_the_store_is_waited_for_and_a_second_study_is_kept_out(tmp_path, monkeypatch):
    Store(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite", isolation_level=None, check_same_thread=False)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM jobs").fetchall()
        Timer(0.1, reader.execute, ["COMMIT"]).start()
        with closing(Store(tmp_path)), pytest.raises(InputError, match="a study that is still running"):
            monkeypatch.setattr("lamprey.jobs.store._SECONDS_FOR_READERS", 0.05)
            Store(tmp_path)


def test_a_stored_task_goes_neither_to_another_input_nor_to_another_study(tmp_path):
    def doubled(*values, kind="test"):
        with open_runner({"kind": kind}, (), Workload("test", 2, 0.0), {"folder": tmp_path, "workers": 1}) as runner:
            tasks = [partial(np.array, [2 * value], np.uint8) for value in values]
            return np.concatenate(runner.map(tasks, keys=list(map(str, values))))

    assert doubled(1, 2).tolist() == [2, 4]
    assert doubled(1, 5).tolist() == [2, 10] and doubled(1, 5).dtype == np.uint8
    with pytest.raises(InputError, match="another study, which differs in kind"):
        doubled(1, 5, kind="other")


@pytest.mark.parametrize("guess", [2, 20])
def test_progress_ends_at_its_total_whatever_was_guessed(guess):
    seen = []
    execution = {"workers": 1, "progress": lambda *call: seen.append(call)}
    with open_runner({"kind": "test"}, (), Workload("test", guess, 0.0), execution) as runner:
        for _ in range(2):
            runner.map([lambda: np.zeros(1)] * 3)
    assert all(done <= total for done, total in seen)
    assert seen[-1] == (6, 6)
