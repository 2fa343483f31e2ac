"""What holds for every command: a quick start, Ctrl-C, and running out of memory."""

import os
import signal
import subprocess
import sys

import pytest

from lamprey.runs import running

WITH_IMPORTS = "import sys; from lamprey.__main__ import program; program(); print(*sys.modules, file=sys.stderr)"
DEAF_COMMAND = """
import hashlib, sys
from lamprey.__main__ import program
from lamprey.cli.app import app

@app.command()
def wait():
    try:
        print("started", flush=True)
        {work}
    except KeyboardInterrupt as interrupt:
        raise ImportError("as a library may report it") from interrupt

sys.exit(program())
"""


def imported_by(folder, *words):
    done = subprocess.run([sys.executable, "-c", WITH_IMPORTS, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_help_imports_nothing_heavy(tmp_path):
    assert not imported_by(tmp_path, "--help") & {"numba", "numpy", "pandas", "matplotlib", "pydantic"}


def test_a_run_without_pictures_imports_no_drawing_library(tmp_path):
    modules = imported_by(tmp_path, "run", "great-lakes", "--set", "steps=5", "--no-pictures")
    assert "numba" in modules
    assert not modules & {"matplotlib", "PIL", "mesa"}


def test_ctrl_c_is_not_raised_into_the_compiler():
    compiler = "import signal\ntry: signal.raise_signal(signal.SIGINT)\nfinally: print('unwound')"
    work = f"exec({compiler!r}, {{'__name__': 'llvmlite.binding'}})"
    done = subprocess.run([sys.executable, "-c", DEAF_COMMAND.format(work=work), "wait"], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"started\n", b"")


@pytest.mark.parametrize(
    "work",
    ["while True: pass", "hashlib.pbkdf2_hmac('sha256', b'', b'', 2_000_000_000)"],
    ids=["in Python", "in a call to C that would last minutes"],
)
def test_ctrl_c_exits_130_without_a_traceback(work):
    command = [sys.executable, "-c", DEAF_COMMAND.format(work=work), "wait"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30) == ("", "")
        finally:
            process.kill()
    assert process.returncode == 130


def test_running_out_of_memory_is_explained(cli, monkeypatch):
    def exhausted(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(running, "run", exhausted)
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
