"""Values that differ by animal or by step: users' rules, traits and changes in the equations."""

import numpy as np
import pytest

import lamprey
from aggregate.mean_field.state import Genotypes
from ca.heredity import conceive_one, loci_in
from ca.parameters.rates import traits_per_tick
from lamprey import rule
from tests.lakes import frenzy, quietly

ONLY_DEATH = {"steps": 12, "lamprey.spawn": 0, "lamprey.death": 0}


def equations(preset, settings, rules=()):
    return lamprey.mean_field(quietly(preset, settings, rules=rules))


@rule.death("lamprey")
def anglers(lamprey):
    return 0.1 if lamprey.is_male and 3 <= lamprey.week <= 5 else 0.0


def test_a_rule_of_death_takes_its_classes_in_its_weeks():
    counts = equations("classic", ONLY_DEATH, [anglers])
    assert counts["males"][[2, 5, 12]].to_numpy() == pytest.approx(250 * np.exp([0, -0.3, -0.3]), rel=1e-3)
    assert counts["females"][12] == pytest.approx(250)
    assert counts.attrs["approximations"] == []


def test_it_says_what_a_rule_reads_that_the_classes_lack():
    (note,) = equations("classic", {"steps": 1}, [frenzy]).attrs["approximations"]
    assert sorted(note.partition(": ")[2].strip(".").split(", ")) == ["age", "prey_neighbours", "row"]


@pytest.mark.parametrize("more", [{}, {"adults.on": True, "adults.starve": 0}])
def test_a_change_holds_in_its_own_steps(more):
    change = {"change.cold": {"key": "lamprey.death", "value": 0.1, "first": 3, "last": 4, "every": 6}}
    males = equations("classic", ONLY_DEATH | change | more)["males"]
    assert males[[2, 4, 8, 12]].to_numpy() == pytest.approx(250 * np.exp([0, -0.2, -0.2, -0.4]), rel=1e-3)


def test_plankton_regrows_toward_a_changed_richness():
    settings = {"steps": 4, "start.prey": 0, "plankton.richness": 0, "plankton.on": True}
    stock = equations("classic", settings | {"change.bloom": {"key": "plankton.richness", "value": 0.8}})["plankton"]
    assert stock.to_numpy() == pytest.approx(0.8 * -np.expm1(-0.25 * np.arange(5)), rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "spared"),
    [
        ({"control.lampricide.on": False}, 1),
        ({"larvae.resistance": 0.5}, 0.5),
        ({"change.weak": {"key": "control.lampricide.strength", "value": 0.1}}, 0.9),
        ({"traits.r": {"key": "larvae.resistance", "effect": 1, "dominance": 1, "start": 0.5}}, 0.75 + 0.25 * 0.25),
    ],
)
def test_what_a_campaign_spares(settings, spared):
    still = {"steps": 1, "larvae.death": 0, "lamprey.spawn": 0, "metamorphosis.length": 1000}
    campaign = {"control.lampricide.strength": 0.75, "control.lampricide.first": 1}
    larvae = equations("ecosystem", still | campaign | settings)["larvae"]
    assert larvae[1] / larvae[0] == pytest.approx(spared, rel=1e-3)


def test_deaths_change_a_traits_frequency_and_mean():
    trait = {"key": "lamprey.death", "effect": 0.1, "dominance": 0, "start": 0.4}
    last = equations("classic", ONLY_DEATH | {"traits.frail": trait}).iloc[-1]
    left = np.array([0.36, 0.48, 0.16 * np.exp(-1.2)])
    assert last["frail_frequency"] == pytest.approx(left @ [0, 0.5, 1] / left.sum(), rel=1e-3)
    assert last["frail_mean"] == pytest.approx(0.1 * left[2] / left.sum(), rel=1e-3)


@pytest.mark.parametrize("step", [52, 53, 104, 105])
def test_the_young_of_each_cross_are_those_of_the_kernel(step):
    traits = {
        "traits.a": {"key": "lamprey.death", "cost": 0.5, "dominance": 0.2, "mutation": 0.01, "first_year": 1},
        "traits.b": {"key": "lamprey.attack", "cost": 0.1},
    }
    scenario, young = quietly("classic", traits), 4000
    genotypes, records = Genotypes(scenario), traits_per_tick(scenario)
    for mother, father in ((0, 0), (4, 5), (8, 1)):
        parents = genotypes.heritage[[mother, father]].tolist()
        born = np.array([conceive_one(records, 1, step - 1, 0, site, *parents) for site in range(young)])
        a, b = (np.dot([2, 1], loci_in(record, born[born >= 0])) for record in records)
        expected = young * genotypes.cross(step)[mother, father]
        assert (abs(np.bincount(3 * a + b, minlength=9) - expected) <= 4 * np.sqrt(expected)).all()


def test_a_trait_of_many_loci_acts_but_is_said_not_to_evolve():
    trait = {"key": "lamprey.death", "effect": 0.1, "loci": 8, "start": 0.4}
    counts = equations("classic", ONLY_DEATH | {"traits.frail": trait})
    assert counts["males"][12] == pytest.approx(250 * np.exp(-12 * 0.04), rel=1e-3)
    assert counts["frail_frequency"].to_numpy() == pytest.approx(0.4)
    assert "frail" in counts.attrs["approximations"][0]
