import io
import os

from loky.backend import context

from ca.machine.threads import usable_cores

QUOTA = "/sys/fs/cgroup/cpu.max"


def test_a_container_on_a_large_machine_keeps_to_its_quota(monkeypatch):
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 48)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(48)), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path, real=os.path.exists: path == QUOTA or real(path))
    monkeypatch.setattr(context, "open", lambda _: io.StringIO("300000 100000"), raising=False)
    assert [usable_cores(most) for most in (None, 8, 2, 1, 0)] == [3, 3, 2, 1, 1]
