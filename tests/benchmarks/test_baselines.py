"""A speed ratio means something only if the baseline runs the same rules."""

from importlib import import_module

import numpy as np
import pytest

import lamprey

SEEDS = 6
# Every rule is busy in these few steps, and the sex curve is on its slope.
BUSY = {"steps": 12, "start": {"prey": 0.3, "males": 0.1, "females": 0.15}, "prey.death": 0.04, "lamprey.spawn": 0.3}


@pytest.mark.parametrize("name", ["plain_mesa", "plain_loop", "plain_numpy", "with_cellpylib"])
def test_a_baseline_ends_where_the_kernel_does(name):
    if name == "with_cellpylib":
        pytest.importorskip("cellpylib")
    baseline = import_module(f"benchmarks.baselines.{name}")
    theirs = np.array([baseline.run(lamprey.load("classic", BUSY | {"seed": seed}))[-1] for seed in range(SEEDS)])
    ours = np.array([lamprey.run(lamprey.load("classic", BUSY), seed).record[-1, :3] for seed in range(400)])
    error = ours.std(axis=0, ddof=1) * np.sqrt(1 / SEEDS + 1 / 400)
    assert np.all(abs(theirs.mean(axis=0) - ours.mean(axis=0)) < 4 * error)
