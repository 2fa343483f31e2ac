"""What a user of Mesa expects of a model."""

import copy
import pickle
import warnings

import mesa
import numpy as np
import pandas as pd
import pytest
from mesa.discrete_space import CellAgent

import lamprey
from abm import Competitor, Ecosystem, Lamprey, Larva, Parasite, Prey
from abm.exchange import world_of
from ca.books import flows_of
from tests.abm.test_same_run import state_of
from tests.lakes import birds, quietly, small_lake
from tests.worlds import EVERY_RULE

SMALL = {"grid.width": 12, "grid.height": 10, "steps": 12}
INHERITED = {"traits.tough": {"key": "larvae.death", "effect": 0.1, "loci": 2}}
SPELL = {"change.spell": {"key": "prey.breed", "value": 0.5, "first": 5, "last": 7}}
SCENARIOS = {
    "classic": lambda: lamprey.load("classic", SMALL),
    "life cycle": lambda: lamprey.load(EVERY_RULE, SMALL | {"parasites.start": 0.8, "start.males": 0.1}),
    "lake": lambda: small_lake(INHERITED | SPELL | {"today.on": True}, years=1, rules=[birds]),
}


@pytest.fixture(params=SCENARIOS)
def scenario(request):
    return SCENARIOS[request.param]()


@pytest.fixture
def model():
    return Ecosystem(SCENARIOS["life cycle"]())


def stepped(model, steps):
    for _ in range(steps):
        model.step()
    return model


def history(model):
    return model.datacollector.get_model_vars_dataframe()


def assert_alike(one, other):
    np.testing.assert_equal(state_of(world_of(one)), state_of(world_of(other)))
    pd.testing.assert_frame_equal(history(one), history(other))
    assert one.row.tolist() == other.row.tolist()


def assert_books_balance(model):
    before = dict(zip(model.entries, model.row, strict=True))
    model.advance(1)
    after = dict(zip(model.entries, model.row, strict=True))
    for population in {flow.population for flow in flows_of(model.parameters)}:
        flows = [flow.sign * after[flow.name] for flow in flows_of(model.parameters) if flow.population == population]
        assert after[population] - before[population] == sum(flows), population


def batch(model, parameters, **options):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        rows = mesa.batch_run(model, parameters, data_collection_period=1, display_progress=False, **options)
    return [run["prey"].tolist()[:10] for _, run in pd.DataFrame(rows).groupby("RunId")]


def prey_of(settings):
    return lamprey.run(lamprey.load("classic", SMALL | settings)).counts["prey"].tolist()[:10]


def test_run_model_ends_with_the_scenario_and_goes_on_with_more_steps(model):
    model.run_model()
    assert model.steps == 12
    model.parameters = lamprey.load(model.parameters, {"steps": 15})
    model.run_model()
    assert model.steps == 15
    assert not Ecosystem(lamprey.load("classic", SMALL | {"steps": 0})).running


def test_batch_run_varies_replicates_seeds_and_keys():
    small = [lamprey.load("classic", SMALL)]
    assert batch(Ecosystem, {"parameters": small}, iterations=3) == [prey_of({"seed": seed}) for seed in (1, 2, 3)]
    assert batch(Ecosystem, {"parameters": small, "seed": [7, 9]}) == [prey_of({"seed": seed}) for seed in (7, 9)]
    varied = batch(lamprey.Ecosystem, {"scenario": "classic", **SMALL, "prey.breed": [0.1, 0.6]}, iterations=2)
    assert varied == [prey_of({"seed": seed, "prey.breed": breed}) for seed in (1, 2) for breed in (0.1, 0.6)]


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("classic", {}, "lamprey.Ecosystem takes a preset's name"),
        (None, {"prey.breed": 0.1}, "takes no prey.breed"),
        (None, {"seed": 1, "rng": 2}, "not both"),
        (None, {"seed": -1}, "whole number"),
        (None, {"rng": np.random.default_rng(1)}, "whole number"),
    ],
)
def test_a_bad_start_is_refused(source, keys, message):
    with pytest.raises(lamprey.InputError, match=message):
        Ecosystem(source or lamprey.load("classic", SMALL), **keys)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_as_the_original_does(scenario, copied):
    model = stepped(Ecosystem(scenario), 3)
    first, *_, last = model.agents
    first.friend, first.home = last, last.cell
    twin = copied(model)
    assert twin.agents_by_type[type(first)].select(lambda agent: hasattr(agent, "home")).map(
        lambda agent: (agent.unique_id, agent.friend.model is twin, agent.home is agent.friend.cell)
    ) == [(first.unique_id, True, True)]
    stepped(twin, 3).advance(3)
    assert model.steps == 3
    assert_alike(stepped(model, 6), twin)
    assert len(set(twin.agents.get("unique_id"))) == len(twin.agents)
    assert sum(len(cell.agents) for cell in twin.grid.all_cells) == len(twin.agents)


def test_one_agent_of_a_large_model_can_be_copied():
    agent = next(iter(Ecosystem(lamprey.load("classic", {"grid.width": 20})).agents))
    twin = pickle.loads(pickle.dumps(agent))
    assert twin.cell.animal is twin
    assert twin.cell.coordinate == agent.cell.coordinate


def test_whoever_is_removed_counts_as_dead_and_takes_its_parasite_along(scenario):
    model = stepped(Ecosystem(scenario), 1)
    for agent in list(model.agents)[::2]:
        agent.remove()
        agent.remove()
    assert all(agent.host.parasite is agent for agent in model.agents_by_type.get(Parasite, ()))
    assert_books_balance(model)
    model.remove_all_agents()
    assert_books_balance(model)


def test_a_rule_may_remove_itself_or_a_neighbour(model):
    class Berserk(Lamprey):
        def step(self):
            for _, cell in self.cell.ways_to(Prey):
                cell.animal.remove()
            self.remove()
            super().step()

    model = stepped(Ecosystem(model.parameters, [Berserk]), 1)
    before = history(model).iloc[0]
    assert model.ledger["prey_died"] > before["prey"] / 5
    assert model.counts["males"] == model.ledger["males_metamorphosed"] < before["males"]


def test_a_host_that_is_moved_keeps_its_parasite_and_a_taken_cell_is_refused(model):
    parasite = next(iter(model.agents_by_type[Parasite]))
    host, prey = parasite.host, next(iter(model.agents_by_type[Prey]))
    host.cell = next(cell for cell in model.water if not cell.animal)
    assert parasite.host is host
    count = len(model.agents)
    for attempt in (
        lambda: host.move_to(prey.cell),
        lambda: Prey(model, host.cell),
        lambda: Parasite(model, host.cell),
    ):
        with pytest.raises(lamprey.InputError, match="cannot be in cell"):
            attempt()
    assert (len(model.agents), host.cell.animal, prey.cell.animal) == (count, host, prey)
    classic = Ecosystem(SCENARIOS["classic"]())
    with pytest.raises(lamprey.InputError, match=r"larvae\.on"):
        Larva(classic, classic.water[0])


def test_agents_of_other_kinds_are_stepped_and_not_counted(scenario):
    class Buoy(CellAgent):
        pass

    class Warden(mesa.Agent):
        rounds = 0

        def step(self):
            self.rounds += 1

    model = Ecosystem(scenario)
    buoy = Buoy(model)
    buoy.cell = model.water[0]
    model.advance(2)
    warden = Warden(model)
    assert_alike(stepped(model, 2), stepped(Ecosystem(scenario), 4))
    assert (warden.rounds, buoy in model.agents) == (2, True)
    assert len(set(model.agents.get("unique_id"))) == len(model.agents)
    with pytest.raises(lamprey.InputError, match="rules of Warden"):
        model.advance(1)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("classic", {"prey.breed": 0.9}),
        ("classic", {"seed": 5}),
        ("classic", {"control.fishing": {"strength": 0.5, "first": 4}}),
        ("life cycle", {"plankton.richness": 0.2, "adults.swim": 0.1}),
        ("lake", {"birds.taken": 0.5}),
        ("lake", {"change.spell.value": 0.9}),
    ],
)
def test_step_and_advance_both_obey_new_parameters(name, settings):
    scenario = SCENARIOS[name]()
    by_step, by_kernel, unchanged = (stepped(Ecosystem(scenario), 2) for _ in range(3))
    by_step.parameters = by_kernel.parameters = quietly(scenario, settings)
    by_kernel.advance(5)
    assert_alike(stepped(by_step, 5), by_kernel)
    assert not history(by_step)[list(unchanged.counts)].equals(history(stepped(unchanged, 5)))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("classic", "grid.width", 13),
        ("classic", "substeps", 2),
        ("classic", "start.prey", 0.5),
        ("life cycle", "parasites.on", False),
        ("lake", "traits.tough.loci", 3),
        ("lake", "calendar.spawning_week", 10),
        ("lake", "streams.reach", 0.5),
    ],
)
def test_a_change_that_cannot_be_obeyed_is_refused_by_name(name, key, value):
    model = Ecosystem(scenario := SCENARIOS[name]())
    with pytest.raises(lamprey.InputError, match=f"{key} cannot change"):
        model.parameters = quietly(scenario, {key: value})
    assert model.parameters is scenario


def test_a_users_reporters_see_every_step_of_advance(model):
    reporters = {"eldest": lambda model: max(model.agents.get("age")), "all": lambda model: len(model.agents)}
    twin = copy.deepcopy(model)
    model.datacollector, twin.datacollector = (mesa.DataCollector(reporters, {"id": "id"}) for _ in range(2))
    model.advance(6)
    assert_alike(model, stepped(twin, 6))
    assert history(model)["all"].nunique() > 1
    assert model.datacollector.get_agent_vars_dataframe().equals(twin.datacollector.get_agent_vars_dataframe())


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.3 has no events")
def test_advance_keeps_a_scheduled_event_in_its_place(model):
    twin = copy.deepcopy(model)
    for each in (model, twin):
        each.schedule_event(each.remove_all_agents, at=2.5)
    model.advance(6)
    assert_alike(model, stepped(twin, 6))


def test_both_engines_obey_the_property_layers(model):
    model = copy.deepcopy(model)
    twin = copy.deepcopy(model)
    for each in (model, twin):
        each.grid.modify_properties("richness", np.multiply, 0.0)
        each.grid[3, 7].plankton = 0.125
    assert model.plankton[model.grid[3, 7].site] == model.grid.plankton.data[3, 7] == 0.125
    model.advance(8)
    assert_alike(model, stepped(twin, 8))
    assert model.grid.plankton.data.mean() == pytest.approx(model.counts["plankton"])
    assert model.counts["plankton"] < lamprey.run(model.parameters).counts["plankton"][8]


def test_the_habitat_is_a_layer_that_cannot_be_edited():
    grid = Ecosystem(quietly(EVERY_RULE, {"habitat.map": ["#..~", "#..~", "##.~"]})).grid
    assert grid.habitat.data.tolist() == [[0, 1, 1, 2], [0, 1, 1, 2], [0, 0, 1, 2]]
    with pytest.raises(ValueError, match="read-only"):
        grid[0, 0].habitat = 1


def test_passing_over_idle_agents_changes_nothing(scenario):
    """Subclasses are never passed over, and step in the order of `model.agents`."""
    everyone = Ecosystem(scenario, [type("Same", (kind,), {}) for kind in (Prey, Lamprey, Larva, Competitor)])
    for _ in range(12):
        everyone.agents.shuffle(inplace=True)
        everyone.step()
    assert_alike(everyone, stepped(Ecosystem(scenario), 12))


def test_a_patched_class_is_not_passed_over(monkeypatch):
    model = Ecosystem(SCENARIOS["classic"]())
    monkeypatch.setattr(Prey, "death_chance", 1.0)
    assert stepped(model, 1).counts["prey"] == model.ledger["prey_born"]
    with pytest.raises(lamprey.InputError, match="rules of Prey"):
        model.advance(1)


def test_nobody_is_passed_over_in_a_model_with_rules_of_its_own():
    class Fertile(Ecosystem):
        def food_at(self, cell):
            return 8.0

    sparse = SMALL | {"start.prey": 0.3}
    rich, keen = (lamprey.load("classic", sparse | {"prey.breed": breed}) for breed in (0.0625, 0.5))
    assert_alike(stepped(Fertile(rich), 3), stepped(Ecosystem(keen), 3))
