from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, Phase, settings

from lamprey.cli.app import main

FIELD_DATA = Path(__file__).parents[2] / "shared" / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=(Phase.explicit, Phase.generate),  # shrinking a failing run takes minutes
)
settings.load_profile("seeded")


SLOWEST_FILES = ("test_docs", "test_one_step", "test_rules", "test_same_run", "test_installation", "test_either_way")


def pytest_collection_modifyitems(items):
    """Start the long files first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in SLOWEST_FILES)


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
        return SimpleNamespace(code=code, out=printed.out, err=printed.err)

    return invoke
