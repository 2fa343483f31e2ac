"""What the code assumes of its libraries and of other systems."""

import os

import pytest

import lamprey
from lamprey.report.folder import folder_name
from lamprey.runs.engines import check_memory


def test_no_default_folder_has_a_name_that_windows_reserves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [folder_name(name) for name in ("con", "LPT1", "cone")] == ["con-run", "LPT1-run", "cone"]


def test_the_memory_check_does_not_need_sysconf(monkeypatch):
    import psutil

    small = psutil.virtual_memory()._replace(total=10**8)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    monkeypatch.delattr(os, "sysconf")
    with pytest.raises(lamprey.InputError, match="this machine has 100 MB"):
        check_memory(lamprey.load("great-lakes", {"grid.width": 2000, "grid.height": 2000}))
