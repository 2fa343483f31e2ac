"""The table of lives is the same from both engines, and agrees with the counts and the ledger."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from abm import Ecosystem, Lamprey, Larva, Prey
from ca.books import flows_of
from ca.parameters.rates import METHODS
from tests.lakes import HURRIED, gulls, quietly, small_lake

SMALL = {"grid.width": 19, "grid.height": 14, "steps": 90}
EVERY_RULE = {"competitor": {"on": True, "start": 0.1, "breed": 0.3}, "parasites.reservoir": 0.01, "substeps": 2} | {
    f"control.{method}": {"strength": 0.05, "every": 9} for method in METHODS
}
SCENARIOS = {
    "classic": lambda: lamprey.load("classic", SMALL),
    "stirred": lambda: lamprey.load("ecosystem", SMALL | {"grid.mixing": True, "steps": 50}),
    "every rule": lambda: quietly("ecosystem", SMALL | EVERY_RULE, rules=[gulls]),
    "lake": lambda: small_lake(HURRIED | {"today.on": True}, years=3),
}
POPULATIONS = {
    "prey": "species == 'prey'",
    "competitors": "species == 'competitor'",
    "parasites": "species == 'parasite'",
    "larvae": "is_larva",
    "males": "species == 'lamprey' and not is_larva and sex == 'male' and not sterile",
    "females": "species == 'lamprey' and not is_larva and sex == 'female'",
    "sterile_males": "sterile",
}


@pytest.fixture(scope="module", params=SCENARIOS)
def result(request):
    return lamprey.run(SCENARIOS[request.param]())


@pytest.fixture(scope="module")
def lives(result):
    return result.lives()


def as_of(step, lives):
    """Return the lives with the stage that each had reached. Adult founders have no length."""
    hatched = (lives["species"] == "lamprey") & lives["length"].notna()
    return lives.assign(
        is_larva=hatched & (lives["metamorphosed"].fillna(step + 1) > step), sex=lives["sex"].fillna("")
    )


def per_step(steps, result):
    agents = np.bincount(steps[steps > 0].dropna().astype(int), minlength=result.scenario.steps + 1)
    return (agents * result.scenario.scale).tolist()


def test_both_engines_give_the_same_table(result, lives):
    on_mesa = lamprey.run(result.scenario, engine="mesa").lives()
    pd.testing.assert_frame_equal(on_mesa, lives, check_exact=True)


def test_those_alive_at_a_step_are_its_counts(result, lives):
    for step in (0, 1, result.scenario.steps // 2, result.scenario.steps):
        table = as_of(step, lives)
        alive = table[(table["born"] <= step) & (table["died"].fillna(step + 1) > step)]
        for population in POPULATIONS.keys() & set(result.counts):
            count = len(alive.query(POPULATIONS[population])) * result.scenario.scale
            assert count == result.counts[population][step], (population, step)


def test_every_gain_and_loss_in_the_ledger_is_in_a_life(result, lives):
    table = as_of(result.scenario.steps, lives)
    for flow in flows_of(result.scenario):
        whose = table.query(POPULATIONS[flow.population])
        if flow.population == "larvae" and (flow.sign >= 0 or flow.cause == "metamorphosed"):
            whose = table.query("species == 'lamprey' and not sterile")
        if flow.cause.endswith("male"):
            whose = whose[whose["sex"] == flow.cause.partition("_")[2]]
        if flow.cause == "metamorphosed":
            steps = whose["metamorphosed"]
        elif flow.sign:
            steps = whose["born"] if flow.sign > 0 else whose["died"][whose["cause"] == flow.cause]
        elif flow.cause.startswith("turned"):
            steps = whose["sexed"]
        else:
            continue
        assert per_step(steps, result) == result.ledger[flow.name].tolist(), flow.name


def test_the_survivors_are_the_final_individuals(result, lives):
    final = result.individuals().set_index("id")
    alive = lives[lives["died"].isna()].set_index("id").sort_index()
    assert set(alive.index) == {*final.index, *final["parasite"].dropna()}
    np.testing.assert_array_equal(alive.loc[final.index, "length"], final["length"])


def test_parents_and_hosts_were_there_and_of_the_right_kind(result, lives):
    by_id = lives.set_index("id")
    for role in ("mother", "father", "host"):
        young = lives[lives[role].notna()]
        elders = by_id.loc[young[role]].set_axis(young.index)
        assert (elders["born"] <= young["born"]).all() and (elders["died"] >= young["born"]).all()
        assert ((elders["species"] == young["species"]) == (role != "host")).all()
        if role != "host":
            assert (elders["sex"] == {"mother": "female", "father": "male"}[role]).all()
    born_here = lives[(lives["born"] > 0) & ~lives["sterile"]]
    assert born_here.query("species == 'prey'")["mother"].notna().all()
    lampreys = born_here.query("species == 'lamprey'")
    assert len(lampreys) and (lampreys[["mother", "father"]].isna() == result.scenario.is_lake).all(axis=None)
    if not result.scenario.is_lake:
        assert lives.query("species == 'lamprey'").groupby("sex")["young"].sum().tolist() == [len(lampreys)] * 2
    assert lives["infections"].sum() == (lives["species"] == "parasite").sum()


def test_a_larvas_recorded_growth_is_what_set_its_sex():
    lives = lamprey.run(lamprey.load("ecosystem", {"steps": 200, "sex.steepness": 1000})).lives()
    lengths = lives.groupby("sex")["length_when_sexed"]
    assert lengths.mean()["female"] - lengths.mean()["male"] > 4 * np.hypot(*lengths.sem())


@pytest.mark.parametrize("on_kernel", [False, True])
def test_a_larva_keeps_its_id_as_an_adult(on_kernel):
    scenario = lamprey.load("ecosystem", SMALL | {"steps": 15})
    model = Ecosystem(scenario)
    larvae = set(model.agents_by_type[Larva].get("id"))
    model.advance(15) if on_kernel else model.run_model()
    assert larvae & set(model.agents_by_type[Lamprey].get("unique_id"))
    final = lamprey.run(scenario).individuals()
    assert sorted(model.agents.get("id")) == sorted([*final["id"], *final["parasite"].dropna()])
    assert model.agents.get("id") == model.agents.get("unique_id")


def test_agents_that_a_user_adds_have_ids_of_their_own():
    model = Ecosystem(lamprey.load("classic", SMALL | {"start.prey": 0.2}))
    cradle, *others = (cell for cell in model.water if not cell.animal)
    for cell in others[:5]:
        Prey(model, cradle).move_to(cell)
    model.advance(1)
    assert len(set(model.agents.get("id"))) == len(model.agents)


def test_a_run_with_too_many_lives_or_none_is_refused(monkeypatch):
    result = lamprey.run(lamprey.load("classic", SMALL))
    count = len(result.lives())
    monkeypatch.setattr("ca.lives.MOST_LIVES", count - 1)
    with pytest.raises(lamprey.InputError, match=f"has {count:,} lives"):
        result.lives()
    with pytest.raises(lamprey.InputError, match="follows no individuals"):
        lamprey.run(small_lake(years=1), engine="cohort").lives()


@pytest.mark.parametrize("settings", [{"steps": 0}, {"start": {"prey": 0, "males": 0, "females": 0}}])
def test_a_run_in_which_nothing_happens_has_only_its_founders(settings):
    result = lamprey.run(lamprey.load("classic", SMALL | settings))
    assert sorted(result.lives()["id"]) == result.individuals()["id"].tolist()


@pytest.mark.parametrize("steps", [0, 1])
def test_a_founding_parasite_to_which_nothing_happens_has_a_life(steps):
    result = lamprey.run(lamprey.load("ecosystem", SMALL | {"steps": steps}))
    founders = result.lives().query("species == 'parasite' and born == 0")
    assert len(founders) == result.counts["parasites"][0] > 0
    assert founders["died"].isna().any() and founders["host"].notna().all()
