"""The built wheel, run outside the checkout from a read-only folder by a user without a home."""

import signal
import subprocess
import sys
import time
import tomllib
from types import SimpleNamespace

import pandas as pd
import pytest
from packaging.requirements import Requirement

import lamprey
from lamprey.cli.terminal import NOTICE
from tests.install_matrix import CHECKOUT, PACKAGES, build_wheel, call, homeless, lowest_versions, read_only

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    site, wheel = folder / "site", build_wheel(CHECKOUT, folder)
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    with read_only(site):
        yield SimpleNamespace(site=site, program=site / "bin" / "lamprey")


def as_user(installed, folder):
    return {"cwd": folder, "env": homeless(folder) | {"PYTHONPATH": str(installed.site)}}


def dependencies():
    return map(Requirement, tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])


def test_every_dependency_has_one_lower_bound_for_the_install_matrix_to_try():
    pinned = [Requirement(pin).name for pin in lowest_versions(CHECKOUT)]
    assert {need.name: pinned.count(need.name) for need in dependencies() if pinned.count(need.name) != 1} == {}


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", ["0.62.1"]), ("arm64", ["0.62.1", "0.63.0"])])
def test_a_mac_is_offered_only_a_numba_that_it_can_install(machine, allowed):
    mac, versions = {"sys_platform": "darwin", "platform_machine": machine}, ["0.62.1", "0.63.0", "1.0.0"]
    for need in dependencies():
        if need.name == "numba" and (need.marker is None or need.marker.evaluate(mac)):
            versions = list(need.specifier.filter(versions))
    assert versions == allowed


def test_the_wheel_holds_every_preset_and_template(installed):
    def assets(root):
        files = (path for package in PACKAGES for path in (root / package).rglob("*") if path.is_file())
        return {path.relative_to(root) for path in files if "__pycache__" not in path.parts and path.suffix != ".py"}

    assert assets(installed.site) == assets(CHECKOUT) != set()


def test_it_runs_without_a_cache_says_that_it_compiles_and_gives_the_same_counts(installed, tmp_path):
    user = as_user(installed, tmp_path)
    assert call(sys.executable, "-c", "import ca; print(ca.__file__)", **user).stdout.startswith(str(installed.site))

    first = call(installed.program, "run", "classic", **user)
    assert first.stderr.count(NOTICE) == 1
    counts = pd.read_csv(tmp_path / "results" / "classic" / "counts.csv")
    pd.testing.assert_frame_equal(counts, lamprey.run("classic").counts)
    assert (tmp_path / "results" / "classic" / "run.gif").is_file()


def test_with_a_folder_for_its_cache_it_compiles_once(installed, tmp_path):
    user = as_user(installed, tmp_path)
    user["env"]["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    first, second = (call(installed.program, "run", "classic", "--no-pictures", **user) for _ in range(2))
    assert (first.stderr.count(NOTICE), second.stderr) == (1, "")


def test_ctrl_c_while_compiling_ends_quietly_and_leaves_nothing(installed, tmp_path):
    command = [installed.program, "run", "classic"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **as_user(installed, tmp_path)) as process:
        assert process.stderr.readline().strip() == NOTICE
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == ""
    assert process.returncode == 130
    assert not (tmp_path / "results").exists()
