"""numba's own cache would miss an edit to a helper in another file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import ca

PROBE = """
from ca.dice import draw_one
print(draw_one(1, 2, 3, 4, 5)[1], sum(draw_one.stats.cache_hits.values()))
"""


def test_the_cache_is_used_until_any_source_changes(tmp_path):
    shutil.copytree(Path(ca.__file__).parent, tmp_path / "ca", ignore=shutil.ignore_patterns("__pycache__"))

    def probe():
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", PROBE], cwd=tmp_path, env=env, text=True).split()

    first, second = probe(), probe()
    assert (first[1], second) == ("0", [first[0], "1"])
    lanes = tmp_path / "ca" / "machine" / "lanes.py"
    lanes.write_text(lanes.read_text().replace("llvm.fshl", "llvm.fshr") + "\n")
    changed = probe()
    assert changed[0] != first[0] and changed[1] == "0"
