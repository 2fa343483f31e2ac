import re

import numpy as np
import pytest
from hypothesis import given, settings
from numba import njit

import lamprey
from ca.automaton import Automaton
from ca.kernel.sieve import look_around
from ca.kernel.tile import Tile
from ca.machine.compiling import OPTIONS
from ca.machine.planes import bare
from ca.parameters.rates import as_record, rates_per_tick
from ca.rules import death, larvae, prey
from tests.scenarios import scenarios
from tests.worlds import EVERY_RULE

BUSY = {"lamprey.spawn": 1, "adults.maturity": 3, "larvae.death": 0.1, "control.sterile_males.every": 3}


@pytest.mark.parametrize("boundary", ["torus", "closed"])
@pytest.mark.parametrize(("preset", "changes"), [("classic", {}), (EVERY_RULE, {}), (EVERY_RULE, BUSY)])
def test_any_number_of_threads_gives_the_same_run(preset, changes, boundary):
    grid = {"width": 67, "height": 421, "boundary": boundary}
    scenario = lamprey.load(preset, changes | {"grid": grid, "steps": 40, "substeps": 2})
    alone = lamprey.run(scenario, threads=1)
    for threads in (2, 3, 5):
        assert Automaton(scenario, threads=threads).threads == threads
        together = lamprey.run(scenario, threads=threads)
        assert np.array_equal(together.record, alone.record)
        assert together.individuals().equals(alone.individuals())


def test_a_grid_too_small_to_share_stays_on_one_thread():
    assert Automaton(lamprey.load(EVERY_RULE), threads=64).threads == 1


@settings(max_examples=40)
@given(scenarios(life_cycle=True))
def test_pausing_changes_nothing(scenario):
    paused = Automaton(scenario)
    rows = [paused.census(), *(paused.advance(1)[0] for _ in range(scenario.steps))]
    assert np.array_equal(rows, lamprey.run(scenario).record)


def test_stints_may_end_within_a_step(monkeypatch):
    scenario = lamprey.load(EVERY_RULE, {"steps": 30, "substeps": 5})
    whole = Automaton(scenario).advance(30)
    monkeypatch.setattr("ca.automaton.SITE_TICKS_PER_STINT", 3 * Automaton(scenario).world.lattice.size)
    assert np.array_equal(Automaton(scenario).advance(30), whole)


@pytest.mark.parametrize(
    "idle", [{"genes.on": True}, {"plankton": {"prey_grazing": 0}}, {"parasites.harm": 0}, {"larvae.on": False}]
)
def test_rules_that_touch_nobody_leave_the_classic_run_unchanged_cell_for_cell(idle):
    classic, other = lamprey.run("classic"), lamprey.run(lamprey.load("classic", idle))
    assert other.counts[classic.counts.columns].equals(classic.counts)
    assert np.array_equal(other.grid, classic.grid)


def test_steps_cannot_be_undone():
    with pytest.raises(lamprey.InputError, match="cannot advance -1 steps"):
        Automaton(lamprey.load("classic")).advance(-1)


@pytest.mark.parametrize(
    ("rule", "vector"),
    [(death.die, r"xor <24 x i64>"), (larvae.grow, r"fmul <\d+ x double>"), (prey.regrow, r"fmul <\d+ x double>")],
)
def test_the_passes_over_every_cell_use_vectors(rule, vector):
    @njit(**OPTIONS)
    def apply(world, rates, workspace):
        tile = Tile(workspace.start, workspace.stop, 0, 0.0, bare(workspace))
        look_around(bare(world), tile)
        rule(bare(world), rates[0], tile)

    scenario = lamprey.load(EVERY_RULE)
    automaton = Automaton(scenario)
    apply(automaton.world, as_record(rates_per_tick(scenario)), automaton._workspaces[0])
    assert re.search(vector, apply.inspect_llvm(apply.signatures[0]))
