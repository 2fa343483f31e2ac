from dataclasses import replace

import numpy as np
import pytest

import lamprey
from aggregate.mean_field.system import MeanField
from aggregate.validation.evidence import steps_until_rarity
from aggregate.validation.long_run import correlation
from aggregate.validation.replicates import changed, count_pairs, resized
from aggregate.validation.stirred import StirredTest, equations_as_shares, stir, systematic
from ca import kinds
from ca.lattice import as_grid
from ca.world import empty_world, terrain_of


def stirred_test(scenario, ladder, steps, runs):
    levels = {substeps: stir(scenario, substeps, steps, runs) for substeps in ladder}
    return StirredTest(levels, equations_as_shares(MeanField(scenario), steps))


@pytest.fixture(scope="module")
def classic():
    return stirred_test(resized(lamprey.load("classic"), 300 * 300), (1, 2, 8), 40, 16)


def test_the_classic_error_halves_when_the_substeps_double(classic):
    one, two, _, limit = classic.convergence().itertuples()
    assert one.error > 10 * one.standard_error
    assert abs(one.error - 2 * two.error) < 4 * np.hypot(one.standard_error, 2 * two.standard_error)
    assert limit.largest < 0.01
    assert classic.verdicts()["agrees"].all()


def test_the_runs_alone_expose_a_wrong_attack_rate(classic):
    wrong = MeanField(lamprey.load("classic", {"lamprey.attack": 1.1 * 0.095}))
    assert not replace(classic, equations=equations_as_shares(wrong, 40)).verdicts()["agrees"].all()


def test_the_stirred_life_cycle_follows_its_equations_and_exposes_a_wrong_death_rate():
    scenario = resized(lamprey.load("ecosystem"), 80 * 80)
    test = stirred_test(scenario, (4, 8, 32), 70, 10)
    assert test.horizon[0] > scenario.larvae.sex_age + scenario.adults.maturity
    assert test.verdicts()["agrees"].all()
    wrong = MeanField(changed(scenario, {"larvae.death": 1.5 * scenario.larvae.death}))
    assert not replace(test, equations=equations_as_shares(wrong, 70)).verdicts()["agrees"].all()


def test_chances_of_one_end_the_test_instead_of_failing_it():
    certain = dict.fromkeys(["prey.breed", "prey.death", "lamprey.attack", "lamprey.spawn", "lamprey.death"], 1)
    test = stirred_test(resized(lamprey.load("classic", certain), 100 * 100), (1, 4, 16), 60, 16)
    assert test.horizon[1] == "the substeps are too coarse"
    assert test.verdicts()["agrees"].all()


def test_noise_is_not_taken_for_a_systematic_error():
    noise = np.random.default_rng(1).normal(size=(10, 5000))
    for bias in (0.0, 0.2):
        size, error = systematic(noise + bias)
        assert abs(size - bias) <= 4 * error < np.sqrt(1 / 10)


def test_the_test_ends_before_the_equations_revive_a_fraction_of_an_individual():
    fading, reviving = [0.1, 0.01, 1e-9, 1e-12], [0.1, 0.01, 1e-9, 0.1]
    scenario, steady = lamprey.load("classic"), [0.5] * 4
    assert steps_until_rarity(scenario, np.transpose([steady, fading, fading])) == (3, "")
    assert steps_until_rarity(scenario, np.transpose([steady, reviving, fading]))[0] == 1


def test_a_resized_map_keeps_its_habitat_and_its_regions():
    scenario = lamprey.load("lampricide")
    large = resized(scenario, 4 * scenario.cells)
    assert np.array_equal(terrain_of(large).nursery, np.kron(terrain_of(scenario).nursery, np.ones((2, 2))))
    for name, campaign in scenario.campaigns.items():
        assert large.control[name].rows == (2 * campaign.rows[0], 2 * campaign.rows[1] + 1)


def test_stripes_have_their_known_correlations():
    world = empty_world(lamprey.load("classic", {"grid.width": 4, "grid.height": 3}))
    as_grid(world.lattice, world.water)[:, ::2] = kinds.PREY
    assert correlation(count_pairs(world))[:2, :2] == pytest.approx(np.array([[0.5, 1.5], [1.5, 0.5]]))
