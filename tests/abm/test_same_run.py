"""The agents and the kernel give one run."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings

import lamprey
from abm import Ecosystem, Lamprey, Larva, Parasite
from abm.exchange import world_of
from ca import kinds
from ca.automaton import Automaton, founded_world
from ca.lattice import as_grid
from ca.parameters.rates import METHODS
from tests.lakes import RULES, gulls, lakes, quietly, shelter, traits
from tests.scenarios import scenarios
from tests.worlds import EVERY_RULE


def state_of(world):
    """Return every attribute that means something, cell by cell."""
    grids = {name: as_grid(world.lattice, plane) for name, plane in world.changing_planes().items() if plane.size}
    water, animals = grids["water"], grids.pop("animals")
    holders = dict.fromkeys(("tag", "born"), kinds.ANIMAL) | {"hungry": kinds.ADULT | kinds.DECLARED}
    holders |= dict.fromkeys(("genes", "length", "emerged"), kinds.ADULT)
    holders |= dict.fromkeys(("parasite_tag", "parasite_born"), kinds.INFECTED)
    assert set(holders) == set(animals.dtype.names)
    if "species" in grids:
        grids["species"] = grids["species"][water & kinds.DECLARED != 0]
    if "heritage" in grids:
        grids["heritage"] = grids["heritage"][water & kinds.ADULT != 0]
    if world.annual_log:
        grids["journal"] = world.annual_log.as_array().tobytes()
    state = {name: animals[name][water & kind != 0] for name, kind in holders.items()}
    for name, grid in grids.items():
        state[name] = grid[grids["sediment"] & kinds.LARVA != 0] if name.startswith("larval") else grid
    return state


def assert_same_at_every_step(scenario):
    model, tracked, plain = Ecosystem(scenario), Automaton(scenario, founded_world(scenario, True)), Automaton(scenario)
    assert np.array_equal(model.row, plain.census())
    for _ in range(scenario.steps):
        model.step()
        rows = model.row, tracked.advance(1)[0], plain.advance(1)[0]
        agents, *kernels = (dict(zip(model.entries, row.tolist(), strict=True)) for row in rows)
        assert agents == kernels[0] == kernels[1]
        world = world_of(model)
        np.testing.assert_equal(state_of(world), state_of(tracked.world))
        assert np.array_equal(as_grid(world.lattice, world.water), as_grid(world.lattice, plain.world.water))


@settings(max_examples=80)
@given(scenarios(life_cycle=False))
@example(lamprey.load("classic", {"grid": {"width": 7, "height": 3}, "steps": 50}))
@example(lamprey.load("classic", {"grid": {"width": 131, "height": 37}, "steps": 3}))  # more than one tile
def test_classic_scenarios(scenario):
    assert_same_at_every_step(scenario)


@settings(max_examples=100)
@given(scenarios(life_cycle=True))
def test_any_mix_of_rules_maps_and_control(scenario):
    assert_same_at_every_step(scenario)


@settings(max_examples=100)
@given(scenarios(life_cycle=True, most_species=7))
def test_any_web(scenario):
    assert_same_at_every_step(scenario)


@settings(max_examples=5)
@given(lakes())
def test_any_lake(lake):
    assert_same_at_every_step(lake)


@settings(max_examples=12)
@given(scenarios(life_cycle=True).filter(lambda scenario: scenario.larvae.on and scenario.adults.on), traits)
def test_any_grid_with_rules_traits_and_changes(scenario, traits):
    change = {"change.spell": {"key": "lamprey.spawn", "value": 0.9, "first": 2, "last": 3, "every": 4}}
    assert_same_at_every_step(quietly(scenario, traits | change, rules=RULES))


@settings(max_examples=20)
@given(scenarios(life_cycle=False))
def test_the_classic_rules_with_a_heritable_sex_ratio(scenario):
    trait = {"traits.ratio": {"key": "sex.male_share", "effect": -0.4, "loci": 3, "cost": 0.3}, "sex.curve": "fixed"}
    assert_same_at_every_step(quietly(scenario, trait, rules=[gulls, shelter]))


def test_a_world_in_which_every_line_of_the_ledger_is_used():
    hurried = {"adults.maturity": 4, "adults.starve": 0.1, "adults.hunger": 0.2, "lamprey.death": 0.02}
    control = {f"control.{method}": {"strength": 0.1, "every": 3} for method in METHODS}
    young = {"larvae.sex_age": 3, "larvae.growth": 0.1, "larvae.start_age": 10, "larvae.drift": 2}
    young["larvae.reference_growth"] = young["larvae.growth"]
    small = {"grid.width": 29, "grid.height": 23, "steps": 40, "parasites.harm": 0.05}
    small |= {"start": {"prey": 0.3, "males": 0.1, "females": 0.15}, "parasites.start": 0.6}
    scenario = lamprey.load(EVERY_RULE, hurried | control | young | small)
    assert lamprey.run(scenario).ledger.any().all()
    assert_same_at_every_step(scenario)


@pytest.mark.parametrize(("preset", "steps"), [(EVERY_RULE, 110), ("ecosystem", 80), ("lampricide", 5)])
def test_the_life_cycle_presets(preset, steps):
    early = {f"control.{name}.first": 3 for name in lamprey.load(preset).control}
    assert_same_at_every_step(lamprey.load(preset, early | {"steps": steps}))


@settings(max_examples=40)
@given(scenarios(life_cycle=True, most_species=3) | scenarios(life_cycle=True) | scenarios(life_cycle=False))
def test_advance_equals_as_many_steps(scenario):
    stepped, advanced = Ecosystem(scenario), Ecosystem(scenario)
    for _ in range(scenario.steps):
        stepped.step()
    advanced.step()
    advanced.advance(0)
    advanced.advance(scenario.steps - 2)
    advanced.step()
    np.testing.assert_equal(state_of(world_of(advanced)), state_of(world_of(stepped)))
    assert advanced.steps == stepped.steps == scenario.steps
    assert len(advanced.agents) == len(stepped.agents)
    for model in (stepped, advanced):
        collected = model.datacollector.get_model_vars_dataframe()
        pd.testing.assert_frame_equal(collected, lamprey.run(scenario).counts, check_dtype=False)


def test_survivors_keep_their_identity_through_advance():
    model = Ecosystem(lamprey.load(EVERY_RULE))
    before = {(type(agent), agent.id): (agent, agent.age) for agent in model.agents}
    model.advance(20)
    survivors = [(agent, *before[key]) for agent in model.agents if (key := (type(agent), agent.id)) in before]
    assert {Lamprey, Larva, Parasite} < {type(agent) for agent, *_ in survivors}
    assert all(agent is earlier and agent.age == age + 20 for agent, earlier, age in survivors)
    assert all(agent in agent.cell.agents for agent in model.agents)
    assert sum(len(cell.agents) for cell in model.grid.all_cells) == len(model.agents)


def test_the_order_of_agents_does_not_matter():
    scenario = lamprey.load(EVERY_RULE, {"grid.width": 20, "steps": 30})
    model = Ecosystem(scenario)
    for _ in range(scenario.steps):
        model.agents.shuffle(inplace=True)
        model.step()
    np.testing.assert_equal(state_of(world_of(model)), state_of(lamprey.run(scenario).world))


def test_a_finished_model_is_freed():
    model = Ecosystem(lamprey.load(EVERY_RULE, {"grid.width": 9}))
    model.step()
    assert len({agent.unique_id for agent in model.agents}) == len(model.agents)
    watched = weakref.ref(model)
    del model
    gc.collect()
    assert watched() is None
