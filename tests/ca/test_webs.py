"""Declared species: each rule against its stated chance, the books, and users' rules and subclasses on them."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from abm import Ecosystem, Species
from ca import kinds
from ca.automaton import Automaton
from ca.books import flows_of, populations_of
from ca.kernel.loop import run_ticks
from ca.snapshot import water_codes
from lamprey import rule
from tests.abm.test_same_run import assert_same_at_every_step
from tests.worlds import COPIES, Ponds, assert_chance

IDLE_ROACH = {"breed": 0, "death": 0}
IDLE_OTTER = IDLE_ROACH | {"eats": ["prey"], "attack": 0, "hunger": 0, "starve": 0, "swim": 0}
SPECIES = {
    "otter": {"eats": {"lamprey": 0.3, "larva": 0.05, "prey": 0.1, "perch": 0.2, "otter": 0.05}, "start": 0.08},
    "perch": {"start": 0.15, "breed": 0.3, "eaten_by_lampreys": True, "host": True, "swim": 0.2},
    "mussel": {"start": 0.05, "helps": ["prey", "otter"], "help": 0.5},
}
SMALL = {"grid.width": 24, "grid.height": 20, "steps": 30, "competitor.start": 0.05}
WEB = lamprey.load("ecosystem", SMALL | {"competitor.on": True, "species": SPECIES})


def test_a_hunter_eats_each_food_by_its_own_chance():
    otter = IDLE_OTTER | {"eats": {"prey": 0.8, "lamprey": 0.4, "roach": 0.2}, "attack": 0.9}
    ponds = Ponds(
        "ppM/.oS/rr.", {"species": {"otter": otter, "roach": IDLE_ROACH}, "control.sterile_males.strength": 0}
    )
    eaten = 0.9 / 8 * np.array([[0.8, 0.8, 0.4], [0, 0, 0.4], [0.2, 0.2, 0]])
    assert_chance(ponds.step().share(kinds.VACANT), eaten + np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1]]))
    for victims, chance in {"prey": 1.6, "males": 0.4, "sterile_males": 0.4, "females": 0, "roach": 0.4}.items():
        assert_chance(ponds.books[f"{victims}_eaten_by_otter"] / COPIES, 0.9 / 8 * chance)


def test_a_hunter_reaches_the_larvae_beneath_its_other_food():
    otter = IDLE_OTTER | {"eats": ["larva", "prey"], "attack": 0.4}
    ponds = Ponds("ppp/pop/ppp", {"species.otter": otter, "larvae.death": 0})
    ponds.set(ponds.world.sediment, kinds.LARVA)
    assert_chance(ponds.step().share(kinds.VACANT, "sediment"), 0.05 * (np.arange(9) != 4).reshape(3, 3))
    assert_chance(ponds.books["otter_meals"] / COPIES, 0.8)


def test_a_female_needs_a_male_of_her_own_species():
    competitor = {f"competitor.{key}": 0 for key in ("attack", "death", "hunger", "starve", "swim")}
    ponds = Ponds("oO. cO.", {"species.otter": IDLE_OTTER | {"breed": 0.6}} | competitor).step()
    assert_chance(ponds.share(kinds.DECLARED)[0, [2, 6]], [0.6, 0])


def test_a_grazer_and_a_prey_are_equals_in_a_contest_for_a_cell():
    ponds = Ponds("p.r", {"species.roach": IDLE_ROACH | {"breed": 1}, "prey.breed": 1}).step()
    assert_chance([ponds.share(kind)[0, 1] for kind in (kinds.PREY, kinds.DECLARED)], 0.5)


def test_a_grazer_breeds_less_in_a_crowd_of_its_own_kind_alone():
    species = {"roach": IDLE_ROACH | {"breed": 0.8, "crowding": 0.5}, "otter": IDLE_OTTER}
    ponds = Ponds("r. rr. pr. or.", {"species": species}).step()
    assert_chance(ponds.share(kinds.DECLARED)[0, [1, 5, 9, 13]], [0.8, 0.75, 0.8, 0.8])


@pytest.mark.parametrize(("is_food", "eaten"), [(True, [0.3, 0.3, 0.6]), (False, [0.6, 0, 0])])
def test_lampreys_attack_a_second_prey_and_no_other_species(is_food, eaten):
    ponds = Ponds("pMr Mr", {"species.roach": IDLE_ROACH | {"eaten_by_lampreys": is_food}, "lamprey.attack": 0.6})
    assert_chance(ponds.step().share(kinds.VACANT)[0, [0, 2, 5]], eaten)


def test_each_helper_prevents_its_share_of_the_deaths_of_those_that_it_helps():
    roach = IDLE_ROACH | {"helps": ["prey"], "help": 0.25}
    ponds = Ponds("p pr rpr Mr", {"species.roach": roach, "prey.death": 0.8, "lamprey.death": 0.8}).step()
    assert_chance(ponds.share(kinds.VACANT)[0, [0, 2, 6, 9]], [0.8, 0.6, 0.45, 0.8])


def test_a_helper_prevents_starving_too():
    species = {"roach": IDLE_ROACH | {"helps": ["otter"], "help": 0.25}, "otter": IDLE_OTTER | {"starve": 0.8}}
    ponds = Ponds("o or", {"species": species})
    ponds.world.animals["hungry"] = True
    assert_chance(ponds.step().share(kinds.VACANT)[0, [0, 2]], [0.8, 0.6])


@pytest.mark.parametrize("host", [True, False])
def test_parasites_spread_only_to_a_host(host):
    parasites = {"spread": 0.6, "harm": 0, "death": 0, "reservoir": 0.2}
    ponds = Ponds("ir r", {"species.roach": IDLE_ROACH | {"host": host}, "parasites": parasites}).step()
    assert_chance(ponds.share(kinds.INFECTED)[0, [1, 3]], np.array([1 - 0.4 * 0.8, 0.2]) * host)


@pytest.mark.parametrize("seed", range(3))
def test_a_second_prey_with_its_defaults_shares_the_water_evenly_with_the_first(seed):
    web = lamprey.load("ecosystem", {"steps": 2000, "species.perch.eaten_by_lampreys": True})
    late = lamprey.run(web, seed).counts[1000:]
    assert late["females"].all() and late["perch"].mean() == pytest.approx(late["prey"].mean(), rel=0.1)


def test_a_declared_copy_of_the_competitor_gives_its_run():
    usual = lamprey.load("great-lakes", {"steps": 300})
    copy = usual.competitor.model_dump() | {"eats": ["prey"], "host": True}
    renamed = lamprey.run(lamprey.load(usual, {"competitor.on": False, "species.burbot": copy})).counts
    pd.testing.assert_frame_equal(renamed.rename(columns={"burbot": "competitors"}), lamprey.run(usual).counts)


def test_the_ledger_the_grid_the_individuals_and_the_lives_agree_with_the_counts():
    run = lamprey.run(WEB)
    for population in populations_of(WEB):
        change = sum(flow.sign * run.ledger[flow.name] for flow in flows_of(WEB) if flow.population == population)
        assert np.array_equal(change[1:], np.diff(run.counts[population]))
    lives, individuals = run.lives(), run.individuals()
    for name, member in WEB.web.items():
        shown = np.count_nonzero(run.grid == water_codes(WEB).index(name))
        alive = lives.query("species == @name and died.isna()")
        assert 0 < run.counts[member.population].iloc[-1] == shown == len(alive) == sum(individuals["stage"] == name)
        assert alive["sex"].notna().eq(member.hunts).all()
    kills = run.ledger.filter(like="_eaten_by_otter").sum()
    assert kills.all() and kills.sum() == sum(lives["cause"].dropna() == "eaten_by_otter")


def test_the_agents_tell_the_same_lives():
    pd.testing.assert_frame_equal(lamprey.run(WEB, engine="mesa").lives(), lamprey.run(WEB).lives())


def test_threads_give_the_same_run():
    large = lamprey.load(WEB, {"grid.width": 60, "grid.height": 200})
    alone, shared = Automaton(large, threads=1), Automaton(large, threads=2)
    assert shared.threads == 2 and np.array_equal(alone.advance(20), shared.advance(20))


def test_another_web_compiles_nothing():
    lamprey.run(lamprey.load("ecosystem", {"steps": 1}))
    kernels = len(run_ticks.signatures)
    lamprey.run(WEB)
    assert len(run_ticks.signatures) == kernels


def test_keys_change_over_time():
    fast = {"change.fast": {"key": "species.otter.eats.prey", "value": 0, "first": 11}}
    changing = lamprey.load(WEB, fast | {"change.barren": {"key": "species.perch.breed", "value": 0, "first": 11}})
    lines = lamprey.run(changing).ledger[["prey_eaten_by_otter", "perch_born"]]
    assert lines[:11].any().all() and not lines[11:].any().any()
    assert_same_at_every_step(changing)


def test_users_rules_name_a_species():
    @rule.death("perch")
    def fright(perch):
        return 0.5 if perch.otter_neighbours else 0.0

    @rule.change("species.otter.attack")
    def sated(otter, usual):
        return usual if otter.hungry or otter.is_male else usual / 4

    @rule.change("parasites.harm")
    def sexless_suffer(host, usual):
        return 0.0 if host.is_male or host.is_female else 0.3

    ruled = lamprey.load(WEB, rules=[fright, sated, sexless_suffer])
    ledger = lamprey.run(ruled).ledger.sum()
    assert ledger["perch_fright"] and ledger["perch_sickened"] and not ledger["competitors_sickened"]
    assert_same_at_every_step(ruled)


class Fasting(Species):
    name = "otter"

    def attack(self):
        pass


def test_a_subclass_plays_the_species_that_it_names():
    model = Ecosystem(WEB, [Fasting])
    assert {agent.name for agent in model.agents_by_type[Fasting]} == {"otter"}
    ledger = lamprey.run(WEB, agents=[Fasting]).ledger.sum()
    assert ledger["otter_born_male"] and ledger["competitor_meals"] and not ledger["otter_meals"]
    with pytest.raises(lamprey.InputError, match="kernel engine cannot run subclassed agents"):
        lamprey.run(lamprey.load(WEB, agents=[Fasting]), engine="kernel")
    with pytest.raises(lamprey.InputError, match="Fasting stands in for an unknown species 'otter'"):
        lamprey.load("classic", agents=[Fasting])


def test_a_subclass_without_a_name_plays_all_but_the_competitor():
    class Any(Species):
        pass

    assert {agent.name for agent in Ecosystem(WEB, [Any]).agents_by_type[Any]} == set(SPECIES)


def test_a_running_model_takes_other_numbers_but_no_other_web():
    model = Ecosystem(WEB)
    model.parameters = lamprey.load(WEB, {"species.otter.attack": 0})
    model.step()
    assert not model.ledger["otter_meals"]
    with pytest.raises(lamprey.InputError, match=r"species\.perch cannot change in the middle of a run"):
        model.parameters = lamprey.load(WEB, {"species.perch.host": False})
