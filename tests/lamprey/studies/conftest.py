import pytest

import lamprey


@pytest.fixture
def small():
    """The classic rules at a size that takes a fraction of a millisecond."""
    return lamprey.load("classic", {"steps": 100, "grid.width": 20, "grid.height": 20})


@pytest.fixture
def no_runs(monkeypatch):
    """Fail the test if any run starts."""
    monkeypatch.setattr("lamprey.studies.subjects.run", lambda *_, **__: pytest.fail("a run started"))
