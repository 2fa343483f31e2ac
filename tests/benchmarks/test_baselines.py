"""A speed ratio means something only if the baseline runs the same rules."""

from importlib import import_module

import numpy as np
import pytest

import lamprey
from benchmarks.baselines.ecosystem_mesa import Ecosystem
from benchmarks.baselines.web_mesa import Web
from benchmarks.web import SPECIES
from tests.lakes import small_lake

pytestmark = pytest.mark.slow

SEEDS = 6
# Every rule is busy in these few steps, and the sex curve is on its slope.
BUSY = {"steps": 12, "start": {"prey": 0.3, "males": 0.1, "females": 0.15}, "prey.death": 0.04, "lamprey.spawn": 0.3}


@pytest.fixture(scope="module")
def our_ends():
    busy = lamprey.load("classic", BUSY)
    return np.array([lamprey.run(busy, seed).record[-1, :3] for seed in range(400)])


@pytest.mark.parametrize("name", ["plain_mesa", "plain_loop", "plain_numpy", "with_cellpylib"])
def test_a_baseline_ends_where_the_kernel_does(name, our_ends):
    if name == "with_cellpylib":
        pytest.importorskip("cellpylib")
    baseline = import_module(f"benchmarks.baselines.{name}")
    theirs = np.array([baseline.run(lamprey.load("classic", BUSY | {"seed": seed}))[-1] for seed in range(SEEDS)])
    error = our_ends.std(axis=0, ddof=1) * np.sqrt(1 / SEEDS + 1 / len(our_ends))
    assert np.all(abs(theirs.mean(axis=0) - our_ends.mean(axis=0)) < 4 * error)


# A dozen years in which lampreys invade and crowd their streams, the hosts fall, and then control bites.
BRISK = {
    "streams.table": [{"name": "A", "larvae": 50_000}, {"name": "B", "larvae": 30_000}, {"name": "C", "larvae": 9000}],
    "larvae": {"growth": 0.012, "reference_growth": 0.012, "sex_age": 50},
    "spawning": {"variance": 0.05, "invaders": 6000},
    "sex.midpoint": 0.85,
    "lamprey.attack": 0.1,
    "control.programme": {"on": True, "first_year": 1948, "budget": 26_000, "shortest_cycle": 1},
}


def patterns(years):
    """Return the means of the last years before control and under it."""
    outcomes = years[["adults", "male_share", "larvae", "prey", "marks"]]
    return np.concatenate([outcomes[4:8].mean(), outcomes[9:].mean()])


@pytest.fixture(scope="module")
def our_lakes():
    lake = small_lake(BRISK, scale=50)
    return np.array([patterns(lamprey.run(lake, seed).years) for seed in range(40)])


@pytest.mark.parametrize(("name", "seeds"), [("lake_mesa", 2), ("lake_numpy", 8)])
def test_a_plain_lake_has_the_patterns_of_ours(name, seeds, our_lakes):
    baseline = import_module(f"benchmarks.baselines.{name}")
    theirs = np.array([patterns(baseline.run(small_lake(BRISK | {"seed": seed}, scale=50))) for seed in range(seeds)])
    error = our_lakes.std(axis=0, ddof=1) * np.sqrt(1 / seeds + 1 / len(our_lakes))
    assert np.all(abs(theirs.mean(axis=0) - our_lakes.mean(axis=0)) < 4 * error)


@pytest.mark.parametrize(("plain_model", "species", "seeds"), [(Ecosystem, {}, 4), (Web, SPECIES, 12)])
def test_the_plain_ecosystem_has_the_populations_of_ours(plain_model, species, seeds):
    small = lamprey.load("ecosystem", {"grid.width": 24, "grid.height": 24, "steps": 160, "species": species})
    models = [plain_model(lamprey.load(small, {"seed": seed})) for seed in range(seeds)]
    for model in models * small.steps:
        model.step()
    theirs = [model.datacollector.get_model_vars_dataframe()[80:].mean() for model in models]
    ours = np.array([lamprey.run(small, seed).counts[theirs[0].index][80:].mean() for seed in range(100)])
    error = ours.std(axis=0, ddof=1) * np.sqrt(1 / seeds + 1 / len(ours))
    assert np.all(abs(np.mean(theirs, axis=0) - ours.mean(axis=0)) < 4 * error)
