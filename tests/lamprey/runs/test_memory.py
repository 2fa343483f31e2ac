import psutil
import pytest

import lamprey


def test_a_run_that_cannot_fit_is_refused_with_what_it_would_need(monkeypatch):
    small = psutil.virtual_memory()._replace(total=2_500_000_000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    with pytest.raises(lamprey.InputError, match=r"would need 3\.6 GB of memory, but this machine has 2\.5 GB"):
        lamprey.run(lamprey.load("great-lakes", {"grid.width": 5000, "grid.height": 5000, "steps": 5000}))


def test_the_mesa_engine_has_a_lower_limit():
    with pytest.raises(lamprey.InputError, match="as Mesa agents, whose limit is 1,000,000 cells"):
        lamprey.run(lamprey.load("classic", {"grid.width": 2000, "grid.height": 2000}), engine="mesa")
