import pytest

import lamprey
from abm import Ecosystem, Lamprey, Larva, Prey
from tests.worlds import EVERY_RULE

SMALL = {"grid.width": 15, "grid.height": 15, "steps": 20}


class Vegetarian(Lamprey):
    def attack(self):
        pass


class AlwaysFemale(Larva):
    def male_chance(self):
        return 0.0


def test_a_subclass_changes_the_run_for_founders_and_young_alike():
    scenario = lamprey.load("classic", SMALL | {"start.prey": 0.4})
    ledger = lamprey.run(scenario, engine="mesa", agents=[Vegetarian]).ledger.sum()
    assert ledger["prey_eaten"] == 0 < lamprey.run(scenario).ledger["prey_eaten"].sum()
    assert ledger["males_born"] + ledger["females_born"] > 0


def test_a_larval_subclass():
    ledger = lamprey.run(lamprey.load(EVERY_RULE, SMALL), engine="mesa", agents=[AlwaysFemale]).ledger.sum()
    assert ledger["larvae_turned_male"] == 0 < ledger["larvae_turned_female"]


def test_snapshots_replay_the_subclass():
    result = lamprey.run(lamprey.load("classic", SMALL), engine="mesa", agents=[Vegetarian])
    assert (next(result.snapshots([20])).water == result.grid).all()


def test_advance_says_that_it_cannot_run_a_subclass():
    model = Ecosystem(lamprey.load("classic", SMALL), [Vegetarian])
    with pytest.raises(lamprey.InputError, match="cannot run the rules of Vegetarian"):
        model.advance(3)
    assert model.current_step == 0


def test_advance_says_that_it_cannot_run_a_changed_model():
    class Stormy(Ecosystem):
        def live(self):
            self.stir()
            super().live()

    class Labelled(Ecosystem):
        label = "mine"

    with pytest.raises(lamprey.InputError, match="Stormy"):
        Stormy(lamprey.load("classic", SMALL)).advance(1)
    model = Labelled(lamprey.load("classic", SMALL))
    model.advance(2)
    assert model.current_step == 2


@pytest.mark.parametrize(
    ("engine", "agents", "message"),
    [
        ("kernel", [Vegetarian], 'pass engine="mesa"'),
        ("mesa", [int], "is not a subclass of Prey, Lamprey"),
        ("mesa", [Vegetarian, type("Other", (Lamprey,), {})], "both stand in for Lamprey"),
        ("messa", [Prey], "Did you mean 'mesa'"),
    ],
)
def test_bad_agents_are_refused(engine, agents, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.run(lamprey.load("classic", SMALL), engine=engine, agents=agents)
