"""Traits against the theory of large, well-mixed populations with separate generations."""

import numpy as np
import pytest

import lamprey
from tests.lakes import annual_lake, gulls
from tests.sampling import assert_near

POISON = 0.4


def treated(kill):
    return {"control.yearly": {"method": "lampricide", "every_years": 1, "strength": kill, "variation": 0}}


def years_of(lake, column, seeds):
    return np.array([lamprey.run(lake, seed).years[column] for seed in range(seeds)])


def test_a_trait_without_effect_drifts_as_wright_and_fisher_say_and_so_do_the_markers():
    """Heterozygosity falls by 1 / (2 Ne) a generation, with Ne = 4MF / (M + F)."""
    neutral = {"traits.neutral": {"key": "larvae.growth", "loci": 30}, "genes.on": True, "sex.male_share": 0.7}
    lake, kept, markers_kept, expected = annual_lake(neutral, years=16, larvae=40), [], [], []
    for seed in range(20):
        books = {name: column[52::52] for name, column in lamprey.run(lake, seed).books.items()}
        males, females = books["males"], books["females"]
        mixed = (books["neutral_alleles"] - 2 * books["neutral_homozygous_loci"]) / (30 * (males + females))
        kept.append(mixed[-1] / 0.5)
        markers_kept.append(books["heterozygosity"][-1] / 0.5)
        # The last parents' drift shows in their grandchildren, since a young one has two different parents.
        expected.append(np.prod(1 - (1 / males + 1 / females)[:-2] / 8))
    assert_near(np.subtract(kept, expected), 0, but_not=1 - np.mean(expected))
    assert_near(np.subtract(markers_kept, expected), 0, but_not=1 - np.mean(expected))


def next_frequency(p, dominance, cost):
    expressed = np.array([1, dominance, 0])
    both, one, none = (1 - cost * expressed) * (1 - POISON * (1 - expressed))
    return p * (p * both + (1 - p) * one) / (p**2 * both + 2 * p * (1 - p) * one + (1 - p) ** 2 * none)


@pytest.mark.parametrize("cost", [0, 0.55])
@pytest.mark.parametrize(("dominance", "start"), [(1, 0.15), (0, 0.45)])
def test_one_locus_follows_its_recursion(dominance, start, cost):
    """Each generation's surprise is independent of the others', so each is a sample."""
    trait = {"key": "larvae.resistance", "effect": 1, "dominance": dominance, "start": start, "cost": cost}
    lake = annual_lake({"traits.resistance": trait} | treated(POISON), years=6, larvae=4000)
    p = years_of(lake, "resistance_frequency", seeds=5)
    expected = next_frequency(p[:, :-1], dominance, cost)
    assert_near(p[:, 1:] - expected, 0, but_not=np.mean(p[:, :-1] - expected))


def test_mutation_brings_an_allele_toward_one_half():
    """With both directions at the rate u, the distance from one half shrinks by 1 - 2u a generation."""
    trait = {"key": "larvae.growth", "loci": 30, "start": 0, "mutation": 0.01}
    p = years_of(annual_lake({"traits.new": trait}, years=10, larvae=4000), "new_frequency", seeds=8)
    assert_near(p[:, -1], 0.5 - 0.5 * 0.98**10, but_not=1 - 0.99**10)  # which is mutation in one direction


@pytest.mark.parametrize("start", [0.2, 0.8])
def test_a_heritable_ratio_goes_to_one_half_at_birth_whatever_males_suffer_later(start):
    """Fisher's argument. The range of ratios, 0.05 to 0.85, is not centred on the answer."""
    ratio = {"sex.male_share": 0.05, "traits.ratio": {"key": "sex.male_share", "effect": 0.8, "start": start}}
    lake = annual_lake(ratio, years=28, larvae=1200, rules=[gulls])
    runs = [lamprey.run(lake, seed) for seed in range(6)]
    at_birth = np.array([run.counts["ratio_mean"][30::52] for run in runs])
    assert_near(at_birth[:, 0], 0.05 + 0.8 * start, but_not=0.5)
    assert_near(at_birth[:, 18:].mean(axis=1), 0.5, but_not=0.45)
    survival = 0.97**26  # of males, against females, from week 46 to week 19
    assert_near([run.years["male_share"][18:].mean() for run in runs], survival / (1 + survival), but_not=0.5)


UNEQUAL_LARVAE = {
    "larvae": {
        "hatch_length": 0,
        "max_length": 10_000,
        "growth": 1e-5,
        "reference_max_length": 10_000,
        "reference_growth": 1e-5,
    },
    "spawning": {"length_exponent": 1, "reference_length": 1},
}
"""Far from their limit, larvae are as long as their growth times their vigour, and a female's young likewise."""


def test_many_loci_respond_as_the_breeders_equation_says():
    """Only mothers are selected, so the differential is half of theirs."""
    loci, start, variation, base, effect = 30, 0.1, 0.9, 1e-6, 1e-4
    trait = {"key": "larvae.growth", "loci": loci, "effect": effect, "start": start}
    growth = {"traits.growth": trait, "larvae.growth": base, "larvae.variation": variation, "spawning.hatchlings": 100}
    genetic = effect**2 * start * (1 - start) / (2 * loci) / (base + effect * start) ** 2
    heritability = genetic / ((1 + genetic) * (1 + variation**2 / 3) - 1)
    realised = []
    for seed in range(10):
        lakes = (annual_lake(UNEQUAL_LARVAE, growth, years=years, larvae=6000) for years in (1, 2))
        parents, young = (lamprey.run(lake, seed).individuals().query("stage == 'adult'") for lake in lakes)
        mothers, mean = parents.query("sex == 'female'")["length"], parents["length"].mean()
        differential = (np.average(mothers, weights=mothers) - mean) / 2
        realised.append((young["length"].mean() - mean) / differential)
    assert_near(realised, heritability, but_not=heritability / 2)


@pytest.mark.parametrize("start", [0.2, 0.8])
def test_the_threshold_of_sex_goes_where_charnov_and_bull_say(start):
    """With condition x uniform on (0, 1), a male at the threshold t has 1 / t of the young, and a female t over the
    integral of x from t to 1. They are equal at 3 t^2 = 1, or 3 t^2 = 1 - V if thresholds have the variance V.

    Vigour is 2x, and so is the food that the sex curve reads.
    """
    curve = {"curve": "logistic", "steepness": 1e4, "midpoint": 0.3}
    trait = {"key": "sex.midpoint", "loci": 2, "effect": 1.65, "start": start}
    settings = {"sex": curve, "traits.threshold": trait, "larvae.variation": 1}
    lake, squares = annual_lake(UNEQUAL_LARVAE, settings, years=40, larvae=1200), []
    for seed in range(5):
        run = lamprey.run(lake, seed)
        variance = (run.individuals()["threshold"] / 2).var()
        squares.append(3 * (run.years["threshold_mean"][28:].mean() / 2) ** 2 + variance)
    assert_near(squares, 1, but_not=3 * 0.5**2 + variance)  # which is Fisher's ratio
