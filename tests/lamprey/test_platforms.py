"""What the code assumes of its libraries and of other systems."""

import os
import signal
import subprocess
import sys

import pytest

import lamprey
from lamprey.report.folder import fresh_path
from lamprey.runs.engines import check_memory

FORCED_STOP = """
import os, time
from loky import ProcessPoolExecutor
from lamprey.cli import interruption

pool = ProcessPoolExecutor(1)
pool.submit(os.getpid).result()
(worker,) = pool._processes.values()
interruption.UNTIL_EXIT.callback(lambda: worker.join(20) or print(worker.exitcode, flush=True))
interruption._stop_now()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_a_forced_stop_ends_lokys_workers_and_tidies_up():
    stopped = subprocess.run([sys.executable, "-c", FORCED_STOP], capture_output=True, text=True, timeout=60)
    assert (stopped.returncode, stopped.stdout.strip()) == (130, str(-signal.SIGTERM))


def test_no_default_folder_has_a_name_that_windows_reserves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [fresh_path(name).name for name in ("con", "LPT1", "cone")] == ["con-run", "LPT1-run", "cone"]


def test_the_memory_check_does_not_need_sysconf(monkeypatch):
    import psutil

    small = psutil.virtual_memory()._replace(total=10**8)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    monkeypatch.delattr(os, "sysconf")
    with pytest.raises(lamprey.InputError, match="100 MB is available"):
        check_memory(lamprey.load("great-lakes", {"grid.width": 2000, "grid.height": 2000}))
