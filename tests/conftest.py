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
