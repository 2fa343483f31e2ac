"""The one-tick test of a lake, and of users' rules and traits, with a small share of a validation's lattices."""

from collections import defaultdict
from functools import cache

import pytest

from aggregate.mean_field import system
from aggregate.mean_field.lake import TERMS
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import terms_of
from aggregate.validation.one_tick import judge_trials, run_trials
from aggregate.validation.replicates import changed
from tests.aggregate.validation.test_one_tick import scaled
from tests.lakes import birds, frenzy, gulls, quietly, small_lake
from tests.worlds import EVERY_RULE

TRAIT = {"traits.frail": {"key": "lamprey.death", "effect": 0.05, "cost": 0.5, "dominance": 0.2}}
LAKE = {"control.trapping": {}, "control.barrier": {"streams": ["Big"], "strength": 0.5}, "larvae.resistance": 0.5}
SCENARIOS = {
    "lake": lambda: small_lake(LAKE | {"parasites.spread": 0}),
    "classic with rules": lambda: quietly("classic", TRAIT, rules=[gulls, frenzy]),
    "life cycle with rules": lambda: quietly(EVERY_RULE, TRAIT, rules=[birds]),
    "lake with rules": lambda: small_lake(TRAIT, rules=[birds]),
}


@cache
def trials(name):
    return run_trials(
        MeanField(SCENARIOS[name]()), 1, *((16, 200) if name in ("lake", "classic with rules") else (12, 60))
    )


def failures(some):
    return " ".join(judge_trials(some).query("not agrees")["quantity"])


def of_lake(events, name="lake"):
    return [trial for trial in trials(name) if trial.events == events]


def scaled_in_lake(term, factor):
    def wrong(lake):
        water, larvae, flows = lake.water.copy(), lake.streams.numbers.sum(), lake.flows
        lake.flows = defaultdict(float)
        term(lake)
        lake.water += (factor - 1) * (lake.water - water)
        lake.streams.numbers *= factor + (1 - factor) * larvae / lake.streams.numbers.sum()
        for name, flow in lake.flows.items():
            flows[name] += factor * flow
        lake.flows = flows

    return wrong


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_right_equations_pass(name):
    assert failures(trials(name)) == ""


WRONG = {
    "spawn": (True, "larvae_hatched"),
    "treat": (True, "larvae_poisoned"),
    "fix_sex": (True, "larvae_turned_female"),
    "flow": (False, "prey_died"),
    "ripen": (True, "adults_ripened"),
    "die_as_larva": (False, "larvae_died"),
    "metamorphose": (False, "larvae_metamorphosed"),
    "grow_in_streams": (False, "larval_growth"),
}


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize("term", TERMS)
def test_an_error_of_a_tenth_in_any_term_of_the_year_fails(term, factor, monkeypatch):
    events, flow = WRONG[term]
    some = of_lake(events)
    monkeypatch.setitem(TERMS, term, scaled_in_lake(TERMS[term], factor))
    assert flow in failures(some)


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize(
    ("name", "term", "flow"),
    [
        ("lake", "parasites_from_reservoir", "parasites_born"),
        ("classic with rules", "die_by_user_rules", "males_gulls"),
    ],
)
def test_an_error_of_a_tenth_in_a_term_of_the_water_fails(name, term, flow, factor, monkeypatch):
    some = of_lake(False, name)
    monkeypatch.setattr(system, "terms_of", lambda p: terms_of(p) | {term: scaled(terms_of(p)[term], factor)})
    assert flow in failures(some)


@pytest.mark.parametrize(
    ("key", "events", "flow"),
    [
        ("adults.other_fish", False, "meals"),
        ("larvae.resistance", True, "larvae_poisoned"),
        ("streams.reach", True, "larvae_poisoned"),
    ],
)
def test_a_value_that_is_a_tenth_too_small_in_the_equations_fails(key, events, flow):
    def wrong(trial):
        return trial._replace(parameters=changed(trial.parameters, {key: 0.9 * trial.parameters.value(key)}))

    assert flow in failures([wrong(trial) for trial in of_lake(events)])


def test_a_tenth_too_few_hatchlings_fail():
    """Stocking levels off, which halves the error. So this takes half of a validation's lattices."""
    some = [trial for trial in run_trials(MeanField(small_lake()), 1, 32, 1) if trial.events]
    fewer = [{"spawning.hatchlings": 0.9 * trial.parameters.spawning.hatchlings} for trial in some]
    wrong = [t._replace(parameters=changed(t.parameters, values)) for t, values in zip(some, fewer, strict=True)]
    assert "larvae_hatched" in failures(wrong)


@pytest.mark.parametrize(
    ("name", "key", "flow"),
    [
        ("classic with rules", "lamprey.attack", "meals"),
        ("classic with rules", "lamprey.death", "males_died"),
        ("life cycle with rules", "larva", "larvae_birds"),
        ("lake with rules", "larva", "larvae_birds"),
    ],
)
def test_a_rule_or_a_trait_that_is_a_tenth_too_strong_in_the_equations_fails(name, key, flow):
    def wrong(trial):
        return trial._replace(divisors=tuple((k, d / 1.1 if k == key else d) for k, d in trial.divisors))

    assert flow in failures([wrong(trial) for trial in of_lake(False, name)])
