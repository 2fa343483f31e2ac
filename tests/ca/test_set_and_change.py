"""No key moves what it is judged against: setting it is the same as changing it from the first step."""

import numpy as np
import pytest

import lamprey
from ca.automaton import Automaton, founded_world
from ca.curves import length_after, relative_fecundity, relative_growth
from ca.parameters.priors import as_drawn
from ca.parameters.rates import rates_per_tick
from ca.parameters.whole import changing_keys
from tests.lakes import HURRIED, quietly, small_lake

GRID = {"grid.width": 24, "grid.height": 24, "steps": 120, "competitor.on": True}
WORLDS = {
    "grid": lambda: quietly("ecosystem", GRID | {"control.fishing": {}, "control.lampricide.every": 30}),
    "lake": lambda: small_lake(
        HURRIED | {"spawning.length_exponent": 2, "control.programme": {"on": True, "first_year": 1942, "budget": 3e4}},
        years=6,
    ),
}


@pytest.mark.parametrize("world", WORLDS)
def test_setting_any_key_is_the_same_as_changing_it_from_the_start(world):
    usual = WORLDS[world]()

    def record(settings):
        """The founders are made before the first step, so all get the same ones."""
        return Automaton(quietly(usual, settings), founded_world(usual)).advance(usual.steps)

    plain, differing, felt = record({}), [], []
    for key, declaration in changing_keys(usual).items():
        if not getattr(usual.value(key.rpartition(".")[0]), "on", True):
            continue  # setting it would switch its rule on
        value = max(0.8 * usual.value(key), declaration.low) or 0.05
        change = {"change.it": {"key": key, "value": value}}
        # Under a change the kernel lays out the richness afresh, and does not take the founders'.
        if not np.array_equal(as_set := record({key: value} | change), record(change)):
            differing.append(key)
        felt += [key] * (not np.array_equal(as_set, plain))
    assert differing == []
    assert {"larvae.growth", "larvae.max_length", "metamorphosis.length"} <= set(felt)


def usual_larvas_growth(scenario):
    larvae = rates_per_tick(scenario).larvae
    return relative_growth(larvae, length_after(larvae, larvae.growth * larvae.sex_age))


def test_a_larva_that_grows_faster_is_judged_to():
    assert usual_larvas_growth(lamprey.load("lake")) == pytest.approx(1)
    assert usual_larvas_growth(lamprey.load("lake", {"larvae.growth": 0.0057})) == pytest.approx(1.229, abs=1e-3)
    assert usual_larvas_growth(lamprey.load("lake", {"larvae.max_length": 401})) == pytest.approx(2)


def test_a_females_young_follow_her_own_length_alone():
    lake = lamprey.load("lake", {"spawning.length_exponent": 2, "metamorphosis.length": 100})
    assert relative_fecundity(lake.spawning, 2 * 143.1) == 4


def test_a_draw_moves_the_reference_only_where_the_scenario_says():
    lake, faster = lamprey.load("lake"), {"larvae.growth": 0.0057}
    assert usual_larvas_growth(as_drawn(lake, faster)) == pytest.approx(1)
    untied = lamprey.load(lake, {"larvae.draw_references": False})
    assert usual_larvas_growth(as_drawn(untied, faster)) == pytest.approx(1.229, abs=1e-3)
