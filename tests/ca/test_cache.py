"""numba's own cache would miss an edit to a helper in another file, and stop every run once it is damaged."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import numba
import pytest

import ca
from ca.machine.compiling import CheckedFiles, entry_point

PROBE = """
from ca.dice import draw_one
print(draw_one(1, 2, 3, 4, 5)[1], sum(draw_one.stats.cache_hits.values()))
"""


def test_the_cache_is_used_until_any_source_changes(tmp_path):
    shutil.copytree(Path(ca.__file__).parent, tmp_path / "ca", ignore=shutil.ignore_patterns("__pycache__"))

    def probe():
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", PROBE], cwd=tmp_path, env=env, text=True).split()

    first, second = probe(), probe()
    assert (first[1], second) == ("0", [first[0], "1"])
    lanes = tmp_path / "ca" / "machine" / "lanes.py"
    lanes.write_text(lanes.read_text().replace("llvm.fshl", "llvm.fshr") + "\n")
    changed = probe()
    assert changed[0] != first[0] and changed[1] == "0"


def twice(number):
    return 2 * number


@pytest.fixture
def compile_afresh(tmp_path, monkeypatch):
    """Gives an entry point as a new process would find it, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: entry_point(FunctionType(twice.__code__, globals()))


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "with a hole": lambda data: data[: len(data) // 4] + bytes(len(data) // 4) + data[len(data) // 4 * 2 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(compile_afresh, tmp_path, ending, damage):
    compile_afresh()(1)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for hits in (0, 1):
        function = compile_afresh()
        assert (function(21), function.stats.cache_hits.total()) == (42, hits)


def test_the_code_of_another_specialisation_is_never_loaded(compile_afresh, tmp_path):
    function = compile_afresh()
    function(1), function(1.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert compile_afresh()(1.25) == 2.5


def test_a_full_cache_disk_costs_only_a_notice(compile_afresh, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(CheckedFiles, "_open_for_write", full)
    assert compile_afresh()(21) == 42
    assert "Cannot keep the compiled kernel (No space left on device)" in caplog.text


def test_the_kernel_runs_where_no_folder_can_hold_its_cache(compile_afresh, monkeypatch):
    def read_only(_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", read_only)
    function = compile_afresh()
    assert (function(21), function.stats.cache_path) == (42, None)


def test_a_command_says_why_it_cannot_run_without_the_compiler(tmp_path):
    command = [sys.executable, "-m", "lamprey", "run", "classic", "--out", str(tmp_path / "run")]
    ended = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "NUMBA_DISABLE_JIT" in ended.stderr and "Traceback" not in ended.stderr
