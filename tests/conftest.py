import gc
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, Phase, settings
from xdist.scheduler import LoadFileScheduling

from lamprey.__main__ import RARER_COLLECTIONS
from lamprey.cli.app import main
from lamprey.cli.terminal import NOTICE

FIELD_DATA = Path(__file__).parents[2] / "shared" / "data"

# Set before NumPy loads. Its spare threads would spin on the core that the other worker needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(*RARER_COLLECTIONS)
# A background job ignores Ctrl-C, and so would the programs that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=(Phase.explicit, Phase.generate),  # shrinking a failing run takes minutes
)
settings.load_profile("seeded")


SHARED_WORK = {
    "compiled rules": ("same_run", "rules", "lake_year", "lake_one_tick", "own_values", "mesa_habits", "findings"),
    "solved papers": ("either_way", "reproduction"),
}
"""Files that go to one worker, because what the first one compiles or solves is kept for the others."""
SLOWEST_FILES = ("same_run", "docs", "validate", "advise", "experiments", "either_way", "installation", "cluster")


def _subject(test_id):
    return Path(test_id.partition("::")[0]).stem.removeprefix("test_")


class _BySharedWork(LoadFileScheduling):
    def _split_scope(self, nodeid):
        shared = (work for work, files in SHARED_WORK.items() if _subject(nodeid) in files)
        return next(shared, super()._split_scope(nodeid))


def pytest_xdist_make_scheduler(config, log):
    return _BySharedWork(config, log) if config.getvalue("dist") == "loadfile" else None


def pytest_collection_modifyitems(items):
    """Start the long files first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: _subject(item.nodeid) not in SLOWEST_FILES)


def pytest_collection_finish():
    """What has been imported by now lives to the end, so no collection of garbage need search it."""
    gc.freeze()


@pytest.fixture(scope="session")
def field_data():
    """The folder of public field data, which is not part of the repository."""
    if not FIELD_DATA.is_dir():
        pytest.skip("the public field data is not beside the checkout")
    return FIELD_DATA


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder; gives its exit code, output and error output."""
    monkeypatch.chdir(tmp_path)

    def invoke(*words):
        code = main([str(word) for word in words])
        printed = capsys.readouterr()
        return SimpleNamespace(code=code, out=printed.out, err=printed.err.replace(f"{NOTICE}\n", ""))

    return invoke


@pytest.fixture
def no_png(monkeypatch):
    """For a test of figures in another format, so that each is not drawn a second time for the report."""
    monkeypatch.setattr("lamprey.report.page.Picture.png", b"")
