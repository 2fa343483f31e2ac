"""A rule keeps the values that it was loaded with, and a checksum changes with a user's code and values."""

import os
import pickle
import subprocess
import sys

import pytest

import lamprey
from ca.user_rules.rule import checksum_of, pickled_by_value
from ca.user_rules.translation import translation_of
from lamprey import rule
from tests.own_code import WAYS, modules_in


@pytest.fixture
def modules(tmp_path, monkeypatch):
    yield from modules_in(tmp_path, monkeypatch)


ONLY_SEEN_BY_REPEATING = (
    "an import in the function",
    "a name imported in the function",
    "what pickle is not shown",
    "a query",
)


@pytest.mark.parametrize("way", [way for way in WAYS if way not in ONLY_SEEN_BY_REPEATING])
def test_a_checksum_changes_with_a_value(modules, way):
    first, changed, again = (checksum_of(modules.reading(way, value)) for value in (0.25, 0.5, 0.25))
    assert first != changed
    assert (first == again) == (way != "a value beside a lock")  # which cannot be pickled, and so equals nothing


AGENT = """
import abm, settings
KINDS = {"male", "female", "either"}

class Picky(abm.Lamprey):
    appetite = 0.5

    def attack_chance(self):
        return self.appetite * settings.X * super().attack_chance() * (self.sex in KINDS)
"""


def printed_by(script, **environment):
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment, text=True).strip()


def test_comments_place_and_process_do_not_count(modules, tmp_path):
    modules("settings", "X = 1")
    before = checksum_of(modules("mine", AGENT).Picky)
    assert checksum_of(modules("mine", AGENT.replace("0.5", "0.6")).Picky) != before
    modules("moved", AGENT.replace("0.5", "0.5  # a comment\n\n"))
    script = f"import moved, {checksum_of.__module__} as m; print(m.checksum_of(moved.Picky))"
    assert printed_by(script, PYTHONHASHSEED="7", PYTHONPATH=str(tmp_path)) == before


def test_code_travels_with_the_values_that_its_modules_have_here(modules):
    read = modules.reading("another module's function", 0.25)
    sys.modules["settings"].X = 0.75
    assert printed_by(f"import pickle; print(pickle.loads({pickled_by_value(read)!r})())") == "0.75"


NETS = """
import numba, numpy as np, lamprey, settings
ARRAYS = (np.zeros(1),)

@numba.njit("f8()")
def frozen():
    return settings.Z

@numba.vectorize
def each(share):
    return share * settings.V

def of(module, more=ARRAYS[0]):
    return module.X + more[0]

@lamprey.rule.death("prey")
def nets(prey):
    return of(settings) + settings.inner.Y + settings.helper() + ARRAYS[0][0] + frozen() + each(1.0)
"""


def test_a_compiled_rule_has_the_values_that_it_was_loaded_with(modules):
    def deaths(scenario):
        return lamprey.run(scenario).ledger.prey_nets[1]

    modules("inner", "Y = 0.0")
    settings = modules("settings", "import inner\nX = Z = W = V = 0.0\ndef helper(): return W")
    mine, only_prey = (
        modules("mine", NETS),
        {"steps": 1, "start": {"prey": 1, "males": 0, "females": 0}, "prey.death": 0},
    )
    harmless = lamprey.load("classic", only_prey, rules=[mine.nets])
    assert mine.each(1.0) == 0  # which numba now keeps
    # Only all of them together are certain death.
    settings.X = settings.Z = settings.W = settings.inner.Y = settings.V = 0.125
    mine.ARRAYS[0][0] = 0.1875
    deadly = pickle.dumps(lamprey.load("classic", only_prey, rules=[mine.nets]))
    assert deaths(harmless) == 0
    settings.X = 0.0
    assert deaths(pickle.loads(deadly)) == 50 * 50


def test_each_load_is_compiled_once_in_a_process_and_for_itself_alone(monkeypatch):
    @rule.death("prey")
    def nets(prey):
        return 0.1

    monkeypatch.setattr("ca.user_rules.translation.Translation", lambda *_: object())
    loaded, again = (lamprey.load("classic", rules=[nets]) for _ in range(2))
    scenarios = loaded, lamprey.load(loaded, {"seed": 2}), pickle.loads(pickle.dumps(loaded)), again
    first, derived, sent, other = (translation_of(each.rules["nets"].code, "prey", {}, ()) for each in scenarios)
    assert first is derived is sent is not other
    assert loaded == again
