import subprocess
import sys

import pytest

import lamprey


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_under_a_memory_cap_the_refusal_names_what_would_be_needed(tmp_path):
    command = "run great-lakes --set grid.width=5000 --set grid.height=5000 --no-pictures"
    script = f'ulimit -v 2500000; exec "$0" -m lamprey {command}'
    ended = subprocess.run(["bash", "-c", script, sys.executable], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "would need 3.6 GB of memory" in ended.stderr
    assert not list(tmp_path.iterdir())


def test_the_mesa_engine_has_a_lower_limit():
    with pytest.raises(lamprey.InputError, match="as Mesa agents, whose limit is 1,000,000 cells"):
        lamprey.run(lamprey.load("classic", {"grid.width": 2000, "grid.height": 2000}), engine="mesa")
