"""The ways in which a released program reaches a name that has moved."""

import copy
import pickle
import subprocess
import sys
import warnings
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import cloudpickle
import pytest

import lamprey
from abm import Prey
from ca.dice import Roll, uniform_of
from ca.lake.annual_log import AnnualLog

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

SMALL = {"grid.width": 12, "grid.height": 12, "steps": 3}


@contextmanager
def warns_here(message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    assert [(str(each.message), each.filename) for each in caught] == [(message, __file__)]


@pytest.fixture(scope="module")
def lake():
    return lamprey.load_result(Path(__file__).with_name("format-2") / "three-streams")


def test_a_module_imports_quietly_and_its_names_warn():
    with warns_here("ca.lake.journal.Journal is now ca.lake.annual_log.AnnualLog."):
        import ca.lake.journal

        assert "Journal" in dir(ca.lake.journal)
        assert ca.lake.journal.Journal is AnnualLog


@pytest.mark.parametrize(
    ("module", "names"), [("ca.dice", {"luck_of", "Roll"}), ("ca.lake.journal", {"Journal", "BY_STREAM"})]
)
def test_a_star_import_has_the_old_names(module, names):
    found = {}
    exec(f"from {module} import *", found)
    assert names <= found.keys()


def test_what_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("lamprey.fitting.nothing")
    assert not any(hasattr(import_module(module), "nothing") for module in ("ca", "ca.dice", "ca.own", "ca.own.rule"))


def test_a_new_process_reaches_old_submodules_and_can_reload():
    script = """
import importlib, sys, ca
assert not {"numpy", "lamprey"} & sys.modules.keys()
import aggregate, ca.dice
assert ca.machine.crew.Crew is ca.machine.threads.ThreadGroup
assert ca.own.rule.Rule is ca.user_rules.rule.Rule
assert aggregate.estimation.__name__ == "aggregate.estimation"
finders = len(sys.meta_path)
for module in (ca, ca.own.rule, ca.dice):
    importlib.reload(module)
assert len(sys.meta_path) == finders
assert ca.own.rule.Rule is ca.user_rules.rule.Rule and ca.dice.luck_of is ca.dice.uniform_of
assert ca.dice.Roll(0, 0.5, 0).luck == 0.5
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr


def test_a_pickle_finds_its_class_and_its_renamed_fields():
    assert pickle.loads(b"cca.dice\nluck_of\n.") is uniform_of
    log = pickle.loads(b"cca.lake.journal\nJournal\n)\x81(Vlayout\nNVpages\n(I1\nldb.")
    assert vars(log) == vars(copy.deepcopy(log)) == {"layout": None, "rows": [1]}


def test_renamed_attributes(lake):
    with warns_here("Result.journal is now Result.annual_log."):
        assert lake.journal is lake.annual_log
    with warns_here("Roll.luck is now Roll.uniform."):
        assert Roll(0, 0.5, 0).luck == 0.5
    log = AnnualLog(None, [])
    with warns_here("AnnualLog.pages is now AnnualLog.rows."):
        log.pages = [1]
    assert log.rows == [1]


def test_renamed_fields_as_keywords(lake):
    with warns_here("World.journal is now World.annual_log."):
        assert lake.world._replace(journal=None).annual_log is None
    with warns_here("AnnualLog.pages is now AnnualLog.rows."):
        assert replace(lake.world.annual_log, pages=[]).rows == []


def only_prey(agent):
    return next(iter(lamprey.Ecosystem(lamprey.load("classic", SMALL), agents=[agent]).agents_by_type[agent]))


def test_an_agent_calls_a_renamed_method():
    class Plain(Prey):
        pass

    prey = only_prey(Plain)
    with warns_here("Organism.own is now Organism.value_of."):
        assert prey.own("prey.death") == 0.017


def test_an_override_under_the_old_name_acts_in_a_run_and_in_a_worker():
    with warns_here("Organism.own is now Organism.value_of."):

        class Doomed(Prey):
            def own(self, key):
                return 1.0 if key == "prey.death" else 0 * super().own(key)

    assert only_prey(pickle.loads(cloudpickle.dumps(Doomed))).death_chance == 1
    prey = lamprey.run(lamprey.load("classic", SMALL), engine="mesa", agents=[Doomed]).counts.prey
    assert prey[0] > 0 == prey[1]


def test_overrides_under_both_names_and_in_a_mixin_all_act_in_their_order():
    class New(Prey):
        def value_of(self, key):
            return [super().value_of(key), "new"]

    class Old(New):
        def own(self, key):
            return [*super().own(key), "old"]

    class Mixin:
        def own(self, key):
            return [*super().own(key), "mixin"]

    class Mixed(Mixin, Old):
        pass

    assert only_prey(Mixed).death_chance == [0.017, "new", "old", "mixin"]
    assert only_prey(New).own("prey.death") == [0.017, "new"]
