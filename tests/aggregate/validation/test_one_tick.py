from functools import cache
from itertools import cycle

import pytest

import lamprey
from aggregate.mean_field import system
from aggregate.mean_field.state import RateOfChange
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import terms_of
from aggregate.validation.one_tick import judge_trials, run_trials
from aggregate.validation.replicates import changed
from tests.worlds import EVERY_RULE

METHODS = ("lampricide", "trapping", "fishing", "sterile_males")
FOODS = {"lamprey": 0.6, "prey": 0.3, "larva": 0.5, "perch": 0.9, "otter": 0.4}
WEB = {
    "species.otter": {"eats": FOODS, "host": True, "helps": ["perch", "lamprey"], "help": 0.5},
    "species.perch": {"eaten_by_lampreys": True, "helps": ["prey", "otter", "perch"], "help": 0.3},
}
SCENARIOS = {
    "web": lamprey.load("ecosystem", WEB),
    "classic": lamprey.load("classic"),
    "life cycle": lamprey.load("ecosystem", {"competitor.on": True} | {f"control.{method}": {} for method in METHODS}),
}


@cache
def trials(name):
    """The trials of a default validation."""
    return run_trials(MeanField(SCENARIOS[name]), SCENARIOS[name].seed)


def own_terms(name):
    return [term for term in terms_of(SCENARIOS[name]) if name != "web" or term.startswith(("otter", "perch"))]


def scaled(term, factor):
    def wrong(setting, now, change):
        alone = RateOfChange(setting)
        term(setting, now, alone)
        change.vector += factor * alone.vector
        for name, flow in alone.flows.items():
            change.flows[name] += factor * flow

    return wrong


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_right_equations_pass(name):
    assert judge_trials(trials(name))["agrees"].all()


@pytest.mark.parametrize(
    ("name", "rule", "factor"),  # too much and too little by turns, since both for each term take a minute more
    [(name, *wrong) for name in SCENARIOS for wrong in zip(own_terms(name), cycle([0.9, 1.1]))],
)
def test_an_error_of_a_tenth_in_any_term_fails(name, rule, factor, monkeypatch):
    terms = terms_of(SCENARIOS[name])
    monkeypatch.setattr(system, "terms_of", lambda _: terms | {rule: scaled(terms[rule], factor)})
    assert not judge_trials(trials(name))["agrees"].all()


@pytest.mark.parametrize(
    ("misread", "flow"),
    [
        ({"species.otter.eats": FOODS | {"larva": 0.45}}, "larvae_eaten_by_otter"),
        ({"species.otter.helps": ("perch",)}, "males_starved"),
        ({"species.perch.help": 0.25}, "prey_died"),
        ({"species.perch.crowding": 0.5}, "perch_born"),
        ({"species.perch.eaten_by_lampreys": False}, "perch_eaten_by_lamprey"),
        ({"species.otter.male_share": 0.6}, "otter_born_female"),
    ],
)
def test_equations_that_misread_a_declaration_fail_at_its_flow(misread, flow):
    wrong = [trial._replace(parameters=changed(trial.parameters, misread)) for trial in trials("web")]
    assert flow in set(judge_trials(wrong).query("not agrees")["quantity"])


def test_a_term_that_books_a_flow_but_moves_nobody_fails(monkeypatch):
    def books_only(setting, now, change):
        change.flows["prey_died"] += setting.rates.prey.death * now.prey_share

    monkeypatch.setattr(system, "terms_of", lambda parameters: terms_of(parameters) | {"prey_die": books_only})
    assert list(judge_trials(trials("classic")).query("not agrees")["quantity"]) == ["prey"]


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("classic", {"sex.food": "local", "prey.crowding": 0.8}),
        ("classic", WEB | {"species.otter": {"eats": ["lamprey", "perch"]}, "grid.boundary": "closed"}),
        ("classic", {"sex.food": "local", "adults.on": True, "adults.mate_range": 2}),
        ("classic", {"habitat.map": ["#.#.", "....", ".#.#"] * 40, "grid.width": 4, "grid.height": 120}),
        ("lampricide", {"sex.food": "local", "habitat.larvae_in_lake": True, "adults.die_after_spawning": False}),
        (EVERY_RULE, {"adults.on": False, "plankton.on": False, "sex.steepness": 1e6}),
    ],
)
def test_the_right_equations_pass_with_other_rules_and_habitats(preset, changes):
    table = judge_trials(run_trials(MeanField(lamprey.load(preset, changes)), seed=1, lattices=16, ticks=60))
    assert table["agrees"].all(), table.query("not agrees")
