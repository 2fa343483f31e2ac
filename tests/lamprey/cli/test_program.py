"""What holds for every command: a quick start, Ctrl-C, and running out of memory."""

import os
import signal
import subprocess
import sys
from inspect import signature
from typing import get_args

import pytest

import lamprey
from lamprey.cli.app import commands
from lamprey.cli.studies import STUDIES

WITH_IMPORTS = "import sys; from lamprey.__main__ import program; program(); print(*sys.modules, file=sys.stderr)"
INTERRUPTED = """
import signal, sys
from lamprey.__main__ import program
from lamprey.cli.app import app

@app.command()
def wait():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as interrupt:
        {tidying}
        raise ImportError("as a library may report it") from interrupt

sys.exit(program())
"""


def imported_by(folder, *words):
    done = subprocess.run([sys.executable, "-c", WITH_IMPORTS, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_help_imports_nothing_heavy(tmp_path):
    assert not imported_by(tmp_path, "--help") & {"numba", "numpy", "pandas", "matplotlib", "pydantic"}


def test_a_studys_flags_are_its_keywords():
    """Whatever takes code stays in Python, and all else has to be within reach of a command."""
    renamed = {"values": "settings", "folder": "out"}
    in_python_alone = {"measure", "agents", "progress", "save_later"}
    for name in STUDIES:
        *own, options = signature(getattr(lamprey, name)).parameters.values()
        keywords = {each.name for each in own} | get_args(options.annotation)[0].__annotations__.keys()
        flags = {each.name: each.help for each in commands()[name].params}
        assert all(flags.values())
        assert {renamed.get(each, each) for each in keywords - in_python_alone - flags.keys()} <= flags.keys()


def test_a_run_without_pictures_imports_no_drawing_library(tmp_path):
    modules = imported_by(tmp_path, "run", "great-lakes", "--set", "steps=5", "--no-pictures")
    assert "numba" in modules
    assert not modules & {"matplotlib", "PIL", "mesa"}


def test_the_version_is_shown(cli):
    outcome = cli("--version")
    assert (outcome.code, outcome.out) == (0, f"lamprey {lamprey.__version__}\n")


@pytest.mark.parametrize(
    ("tidying", "code"), [("pass", 130), ("signal.raise_signal(signal.SIGINT)", -signal.SIGINT)], ids=["once", "twice"]
)
def test_ctrl_c_ends_the_program_without_a_traceback(tidying, code):
    done = subprocess.run([sys.executable, "-c", INTERRUPTED.format(tidying=tidying), "wait"], capture_output=True)
    assert (done.returncode, done.stderr) == (code, b"")


def test_a_reader_who_leaves_early_causes_no_traceback_and_loses_no_file(tmp_path):
    (tmp_path / "lakes.csv").write_text("lake,trout\nErie,2\nHuron,1\n")
    command = [sys.executable, "-m", "lamprey", "rank", "lakes.csv", "--no-pictures", "--out", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert (tmp_path / "out" / "report.html").exists()


def test_running_out_of_memory_is_explained(cli, monkeypatch):
    def exhausted(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr("lamprey.run", exhausted)
    outcome = cli("run", "classic")
    assert outcome.code == 2
    assert "ran out of memory" in outcome.err


def test_other_alphabets_survive_an_ascii_locale(tmp_path):
    (tmp_path / "Érié.csv").write_text("lake,trout\nÉrié,2\nHuron,1\n", encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "lamprey", "rank", "Érié.csv", "--no-pictures", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"'\xc9ri\xe9' ranks first" in done.stdout
    assert "Érié.csv" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


INTERRUPTED_IN_A_CALLBACK = """
import ctypes, signal, sys, time
import lamprey.cli.app
from lamprey.__main__ import program

def work():
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    for _ in range(1000):
        time.sleep(0.01)
    return 0

lamprey.cli.app.main = work
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(program())
"""


def test_ctrl_c_within_a_callback_from_c_still_ends_the_command():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_IN_A_CALLBACK], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")
