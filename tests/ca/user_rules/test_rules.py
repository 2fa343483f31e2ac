"""Users' rules, and values that change over time."""

import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lamprey
from ca.books import flows_of
from ca.kernel.loop import run_ticks
from ca.parameters.sections import OWNERS
from lamprey import rule
from tests.lakes import HURRIED, RULES, birds, quietly, small_lake, warmth
from tests.worlds import EVERY_RULE

SHORT = {"steps": 40, "grid.width": 24, "grid.height": 20}


def run(preset, settings=(), rules=(), **options):
    return lamprey.run(quietly(preset, SHORT | dict(settings), rules=rules), **options)


def test_a_rule_is_booked_under_its_name_and_the_books_balance():
    result = run(EVERY_RULE, rules=RULES)
    assert result.ledger[["larvae_birds", "males_gulls", "females_gulls"]].any().all()
    for population in ("larvae", "males", "females"):
        flows = [flow for flow in flows_of(result.scenario) if flow.population == population]
        change = sum(flow.sign * result.ledger[flow.name] for flow in flows)
        assert change[1:].tolist() == result.counts[population].diff()[1:].tolist()


def test_rules_of_death_are_independent_chances_per_step():
    @rule.death("prey", risk=0.2)
    def nets(prey, p):
        return p.risk

    @rule.death("prey")
    def frost(prey):
        return 0.3 * (prey.row < 50)

    only_prey = {"start": {"prey": 1, "males": 0, "females": 0}, "prey.death": 0.1, "prey.breed": 0}
    ledger = run("classic", only_prey | {"steps": 1, "grid.height": 100, "grid.width": 200}, [nets, frost]).ledger.sum()
    for cause, chance in (("died", 0.1), ("nets", 0.9 * 0.2), ("frost", 0.9 * 0.8 * 0.3 / 2)):
        assert stats.binomtest(ledger[f"prey_{cause}"], 20_000, chance).pvalue > 1e-3


def test_a_rule_that_restates_a_built_in_one_changes_nothing():
    @rule.death("prey")
    def old_age(prey):
        return 0.017

    settings = {"substeps": 3}
    usual, restated = run("classic", settings), run("classic", settings | {"prey.death": 0}, [old_age])
    pd.testing.assert_frame_equal(restated.counts, usual.counts)
    assert restated.ledger.prey_old_age.equals(usual.ledger.prey_died)


def on_every_key(function, scenario):
    """Return a copy of a rule for each key that the scenario has. They share one compilation for each owner."""
    keys = [key for key in OWNERS if key != ("lamprey.spawn" if scenario.is_lake else "spawning.hatchlings")]
    keys = [key for key in keys if scenario.competitor.on or not key.startswith("competitor")]
    fixed = rule.change(keys[0], factor=1.0)(function).fixed()
    return [replace(fixed, name=key.replace(".", "_"), subject=key) for key in keys]


@pytest.mark.parametrize("kind", ["grid", "lake"])
def test_every_key_can_be_changed_alike_in_both_engines_and_usual_changes_nothing(kind):
    def scaled(animal, usual, p):
        return usual * p.factor

    base = quietly(EVERY_RULE, SHORT | {"substeps": 3, "steps": 6, "larvae.sex_age": 3, "larvae.start_age": 9})
    base = base if kind == "grid" else small_lake(HURRIED | {"today.on": True, "steps": 48})
    rules = on_every_key(scaled, base)
    pd.testing.assert_frame_equal(lamprey.run(quietly(base, rules=rules)).counts, lamprey.run(base).counts)

    by_rule = quietly(base, {f"{each.name}.factor": 0.75 for each in rules}, rules=rules)
    by_key = lamprey.run(
        quietly(
            base,
            {f"change.{each.name}": {"key": each.subject, "value": base.value(each.subject) * 0.75} for each in rules},
        )
    )
    assert not by_key.counts.equals(lamprey.run(base).counts)
    for engine in ("kernel", "mesa"):
        pd.testing.assert_frame_equal(lamprey.run(by_rule, engine=engine).counts, by_key.counts)


def test_a_change_may_raise_a_chance():
    @rule.change("prey.death")
    def plague(prey, usual):
        return 0.3

    pd.testing.assert_frame_equal(run("classic", rules=[plague]).counts, run("classic", {"prey.death": 0.3}).counts)


def test_threads_agree_and_the_kernel_is_not_compiled_again():
    run(EVERY_RULE)
    kernels, large = len(run_ticks.signatures), {"grid.height": 400, "steps": 10, "larvae.drift": 2}
    one, three = (run(EVERY_RULE, large, RULES, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one.individuals(), three.individuals())
    assert len(run_ticks.signatures) == kernels


THRESHOLDS = np.array([0.0, 1.0])


def is_chosen(larva):
    return larva.stream in ("Poor", "Dear")


def test_a_rule_reads_streams_traits_globals_and_helpers():
    @rule.death("larva", active=True)
    def spill(larva, p):
        return THRESHOLDS[int(p.active and is_chosen(larva) and larva.year == 1940 and larva.tough_copies == 0)]

    settings = {"today.on": True, "steps": 1, "traits.tough": {"key": "larvae.resistance", "start": 0.3}}
    lake = small_lake(settings, scale=20, rules=[spill])
    for engine in ("kernel", "mesa"):
        larvae = lamprey.run(lake, engine=engine).individuals().query("stage == 'larva'")
        assert larvae.groupby("stream").tough_copies.min().to_dict().items() >= {"Big": 0, "Dear": 1, "Poor": 1}.items()
    assert not lamprey.run(quietly(lake, {"spill.active": False})).ledger.larvae_spill.any()


@pytest.mark.parametrize("engine", ["kernel", "mesa"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (0, "the rule odd gave nan at step 7 "),
        (1, "the rule odd gave 1.5 at step 7 .*a chance is from 0 to 1"),
        (2, "the rule odd gave -0.1 at step 7 "),
        (3, r"test_rules.py, line \d+: the rule odd failed at step 7 .*with ZeroDivisionError"),
        (4, "the rule odd failed at step 7 .*with ValueError: too cold"),
        (5, "the rule odd gave None at step 7 "),
    ],
)
def test_no_fault_of_a_rule_is_swallowed(engine, fault, message):
    @rule.death("prey", fault=0)
    def odd(prey, p):
        if prey.week < 7:
            return 0.0
        if p.fault == 4:
            raise ValueError("too cold")
        if p.fault < 5:
            return (math.nan, 1.5, -0.1)[int(p.fault)] if p.fault < 3 else 1 / (prey.week - 7)
        return None

    with pytest.raises(lamprey.InputError, match=message):
        run("classic", {"odd.fault": fault}, [odd], engine=engine)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "return larva.lenght",
            "line 6: the rule herons cannot be compiled: unknown attribute 'lenght'. Did you mean 'length'",
        ),
        ("return p.takn", "line 6: .* unknown setting 'takn'. Did you mean 'taken'"),
        (
            "return pandas.Series([1]).mean()",
            "line 6: the rule herons cannot be compiled: .* A larva offers: length, .*taken",
        ),
        ("return nowhere", "line 6: .*nowhere.* A larva offers"),
        ("return 'many'", "line 4: the rule herons must return a number"),
        ("return random.random()", "line 4: the rule herons rolls dice of its own"),
        ("return rand()", "line 4: the rule herons rolls dice of its own"),
        ("return (", "line 6: SyntaxError"),
    ],
)
def test_a_rule_that_cannot_be_compiled_gets_a_short_message(tmp_path, body, message):
    file = tmp_path / "mine.py"
    file.write_text(
        "import pandas, random\nfrom lamprey import rule\nfrom numpy.random import rand\n"
        f'@rule.death("larva", taken=0.1)\ndef herons(larva, p):\n    {body}\n'
    )
    with pytest.raises(lamprey.InputError, match=f"{re.escape(str(file))}, {message}") as refusal:
        run(EVERY_RULE, rules=file)
    assert len(str(refusal.value)) < 800


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: lamprey.load("ecosystem", rules=[rule.death("larvae")(birds.function)]),
            "unknown animal 'larvae'. Did you mean 'larva'",
        ),
        (lambda: rule.change("grid.width"), "a key that is one animal's"),
        (lambda: rule.death("prey", name="x")(birds.function), "the setting name is 'x', but must be a number"),
        (lambda: rule.change("prey.death", a=1)(birds.function), r"must take \(animal, usual, p\)"),
        (lambda: lamprey.load("classic", rules=[birds]), "the rule birds kills a larva, but this scenario has none"),
        (lambda: lamprey.load("classic", rules=[warmth]), "larvae.growth has no effect while larvae.on is false"),
        (lambda: lamprey.load("lake", {"birds.takn": 1}, rules=birds), "Did you mean 'birds.taken'"),
        (lambda: lamprey.load("lake", {"birds.taken": "x"}, rules=birds), "birds.taken is 'x', but must be a number"),
        (lambda: lamprey.load("lake", rules=[print]), "print is not a rule"),
        (lambda: lamprey.load("lake", {"rules": "birds.py"}), "a scenario cannot load code"),
    ],
)
def test_a_misused_rule_is_refused_by_name(attempt, message):
    with pytest.raises(lamprey.InputError, match=message):
        attempt()


def defined(source):
    """Make a rule as a notebook's cell does."""
    scope = {"rule": rule, "__name__": "__main__"}
    exec(f'TAKEN = 0.01\n@rule.death("prey", more=0)\ndef nets(prey, p):\n    return {source}', scope)
    return scope["nets"], scope


def test_a_rule_travels_by_value_and_keeps_the_globals_that_it_was_loaded_with():
    nets, scope = defined("TAKEN + p.more")
    scenario = lamprey.load("classic", SHORT, rules=[nets])
    scope["TAKEN"] = 0.2
    first, changed = lamprey.run(pickle.loads(pickle.dumps(scenario))), run("classic", rules=[nets])
    assert first.counts.equals(lamprey.run(scenario).counts)
    assert changed.ledger.prey_nets[1] > 5 * first.ledger.prey_nets[1]


def test_what_is_saved_names_its_rules_and_holds_no_code(tmp_path):
    (nets, _), (other, _) = defined("TAKEN + p.more"), defined("TAKEN - p.more")
    result = run("classic", {"nets.more": 0.005}, [nets], checkpoint=tmp_path / "run.npz")
    saved = result.save(tmp_path / "out", pictures=False)
    assert "TAKEN" not in (saved / "scenario.toml").read_text()
    assert lamprey.load_result(saved).ledger.equals(result.ledger)
    assert lamprey.run(lamprey.load(saved, rules=[nets])).ledger.equals(result.ledger)
    with pytest.raises(lamprey.InputError, match="has the rule nets, whose code is not stored"):
        lamprey.run(saved)
    with pytest.raises(lamprey.InputError, match="differs in the rule nets"):
        run("classic", {"nets.more": 0.005}, [other], checkpoint=tmp_path / "run.npz")
    with pytest.raises(lamprey.InputError, match="the replay differs"):
        lamprey.load_result(saved, rules=[other]).lives()


@pytest.mark.parametrize("engine", ["kernel", "mesa"])
@pytest.mark.parametrize(
    ("when", "steps"),
    [
        ({"value": 0.5, "first": 3, "last": 5}, [3, 4, 5]),
        ({"value": 0.5, "first": 3, "last": 4, "every": 5}, [3, 4, 8, 9]),
        ({"value": 0.5, "first": 2, "last": 8, "every": 3, "duration": 1}, [2, 5, 8]),
        ({"table": [[2, 0.5], [4, 0], [10, 0.2]]}, [2, 3, 10, 11]),
    ],
)
def test_a_value_changes_in_its_steps_and_then_returns(engine, when, steps):
    settings = {
        "steps": 11,
        "substeps": 2,
        "prey.death": 0,
        "prey.breed": 0.5,
        "change.spell": {"key": "prey.death"} | when,
    }
    ledger = run("classic", settings, engine=engine).ledger
    assert ledger.step[ledger.prey_died > 0].tolist() == steps


def test_a_drought_and_a_rules_setting_change_over_time_and_survive_a_checkpoint(tmp_path):
    changes = {
        "change.drought": {"key": "plankton.richness", "value": 0.3, "first": 5, "last": 20},
        "change.winter": {"key": "birds.taken", "value": 0, "first": 11},
    }
    whole = run(EVERY_RULE, changes, [birds])
    assert whole.counts.plankton[20] < 0.4 * whole.counts.plankton[4] < 0.5 * whole.counts.plankton[40]
    assert whole.ledger.step[whole.ledger.larvae_birds > 0].max() == 10
    for steps in (12, 20, 40):
        resumed = run(EVERY_RULE, changes | {"steps": steps}, [birds], checkpoint=tmp_path / "run.npz")
    pd.testing.assert_frame_equal(resumed.counts, whole.counts)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": "prey.bred", "value": 0}, "Did you mean 'prey.breed'"),
        ({"key": "grid.width", "value": 9}, "must be a number that can change"),
        ({"key": "prey.breed", "value": 2}, "sets prey.breed to 2, but it must be from 0 to 1"),
        ({"key": "prey.breed"}, "needs either a value or a table"),
        ({"key": "prey.breed", "value": 0, "first": 9000}, "starts at step 9,000, outside the run"),
    ],
)
def test_a_faulty_change_is_refused(change, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.load("classic", {"change.spell": change})
