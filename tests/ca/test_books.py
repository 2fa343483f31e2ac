import numpy as np
import pytest
from hypothesis import given, settings

import lamprey
from ca.books import FLOWS, flows_of, populations_of
from tests.lakes import small_lake
from tests.scenarios import scenarios
from tests.worlds import EVERY_RULE

EVERYTHING = {f"control.{method}.first": 30 for method in ("lampricide", "trapping", "fishing", "sterile_males")}


def assert_balanced(result):
    flows = flows_of(result.scenario)
    for population in populations_of(result.scenario):
        change = sum(flow.sign * result.ledger[flow.name] for flow in flows if flow.population == population)
        assert np.array_equal(np.diff(result.counts[population]), change[1:]), population
    assert not result.ledger.iloc[0].any()


@settings(max_examples=150)
@given(scenarios(life_cycle=True))
def test_every_change_is_its_gains_less_its_losses(scenario):
    assert_balanced(lamprey.run(scenario))


@pytest.mark.parametrize("preset", lamprey.presets())
def test_the_presets_balance(preset):
    assert_balanced(lamprey.run(preset))


def test_every_line_of_the_ledger_gets_used():
    ledgers = [lamprey.run(lamprey.load(EVERY_RULE, EVERYTHING)).ledger, lamprey.run("classic").ledger]
    ledgers.append(lamprey.run(small_lake()).ledger)
    used = {name for ledger in ledgers for name in ledger if ledger[name].any()}
    assert used == {name for ledger in ledgers for name in ledger} > {flow.name for flow in FLOWS}


def test_counts_say_what_each_control_removed():
    result = lamprey.run(lamprey.load(EVERY_RULE, EVERYTHING | {"steps": 300}))
    counts, ledger = result.counts, result.ledger
    assert counts["removed_by_lampricide"].equals(ledger["larvae_poisoned"])
    assert counts["removed_by_trapping"].sum() == ledger.filter(like="trapped").to_numpy().sum() > 0
    assert counts["recruits"].equals(ledger["larvae_metamorphosed"])
    assert counts["recruit_male_share"].isna().equals(counts["recruits"] == 0)
