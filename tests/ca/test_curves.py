"""The agents, the kernel and the equations share these formulas, so comparing them cannot show an error in one.

The expected values are worked out from the statements in docs/model.md, without the code.
"""

import ast
import inspect

import numpy as np
import pytest

import lamprey
from ca import curves
from ca.parameters.rates import programmes_per_tick, rates_per_tick
from ca.rules import larvae as larvae_rules
from tests.worlds import EVERY_RULE

FOOD = np.array([0, 0.23, 0.5, 1, 1.3])


def curve(**sex):
    scenario = lamprey.load("classic", {"sex": {"male_when_scarce": 0.78, "male_when_rich": 0.56} | sex})
    return curves.male_chance(rates_per_tick(scenario).sex, FOOD)


def test_logistic():
    assert curve() == pytest.approx(0.56 + 0.22 / (1 + np.exp(12 * (FOOD - 0.23))))


def test_a_very_steep_logistic_is_a_step_and_does_not_overflow():
    with np.errstate(over="raise"):
        assert curve(steepness=1e6) == pytest.approx([0.78, 0.67, 0.56, 0.56, 0.56])


def test_linear_stops_at_its_ends():
    assert curve(curve="linear") == pytest.approx([0.78, 0.7294, 0.67, 0.56, 0.56])


def test_logarithmic_falls_fastest_when_food_is_scarce():
    assert curve(curve="logarithmic") == pytest.approx(0.78 - 0.22 * np.log([1, 3.76, 7, 13, 13]) / np.log(13))
    assert curve(curve="logarithmic", steepness=0) == pytest.approx(curve(curve="linear"))


@pytest.mark.filterwarnings("ignore:.*no effect")
def test_the_fixed_control_can_be_written_either_way():
    assert curve(curve="fixed", male_share=0.6) == pytest.approx(curve(male_when_scarce=0.6, male_when_rich=0.6))


def rates(substeps=1, **sections):
    return rates_per_tick(lamprey.load(EVERY_RULE, {"substeps": substeps, **sections}))


LARVAE = {"max_length": 210, "hatch_length": 10, "growth": 0.005, "sex_age": 100, "variation": 0.3, "crowding": 0.4}
METAMORPHOSIS = {"length": 140, "steepness": np.log(3) / 10}  # the odds triple with every 10 mm


def test_feeding_level_is_monods_curve_scaled_to_a_full_stock():
    plankton = rates(plankton={"half_saturation": 0.25}).plankton
    assert curves.feeding_level(plankton, np.array([0, 0.25, 0.75, 1])) == pytest.approx([0, 5 / 8, 15 / 16, 1])


def test_breeding_falls_with_hunger_and_crowding():
    prey = rates(prey={"breed": 0.12, "crowding": 0.5}).prey
    found = curves.breeding_chance(prey, np.array([1, 0.5, 1, 0.5]), np.array([0, 0, 8, 2]))
    assert found == pytest.approx([0.12, 0.06, 0.06, 0.0525])


@pytest.mark.parametrize(("larvae", "prey", "change"), [(0, 0, 0.1), (1, 0, 0.08), (0, 1, 0.05), (1, 1, 0.03)])
def test_plankton_regrows_and_is_grazed(larvae, prey, change):
    plankton = rates(plankton={"regrow": 0.25, "larval_grazing": 0.04, "prey_grazing": 0.1}).plankton
    assert curves.plankton_change(plankton, 0.5, 0.9, larvae, prey) == pytest.approx(change)


def test_vigour_is_uniform_around_one():
    assert curves.vigour_at(rates(larvae=LARVAE).larvae, np.array([0, 0.25, 1])) == pytest.approx([0.7, 0.85, 1.3])


def test_a_larva_closes_a_share_of_the_gap_to_its_greatest_length():
    larvae = rates(larvae=LARVAE).larvae
    assert curves.growth_rate(larvae, 1.2, 0.5, 2) == pytest.approx(0.0027)
    assert curves.grown(larvae, 110, 0.0027) == pytest.approx(110.27)
    assert curves.length_after(larvae, np.log([1, 2, 4])) == pytest.approx([10, 110, 160])


@pytest.mark.parametrize("substeps", [1, 4])
def test_growth_is_relative_to_a_well_fed_larvas_at_the_age_of_sex(substeps):
    gain = 78.693868  # 200 mm x (1 - exp(-0.5))
    larvae = LARVAE | {"reference_growth": 0.005, "reference_max_length": 210}
    found = curves.relative_growth(rates(substeps, larvae=larvae).larvae, 10 + gain * np.array([0, 0.5, 1]))
    assert found == pytest.approx([0, 0.5, 1])
    assert curves.reference_gain(rates(substeps, larvae=larvae).larvae) == pytest.approx(gain)


@pytest.mark.parametrize("substeps", [1, 4])
def test_a_years_ticks_add_up_to_the_yearly_chance_of_metamorphosis(substeps):
    whole, ticks = rates(substeps, metamorphosis=METAMORPHOSIS), 52 * substeps
    lengths, yearly = np.array([120, 140, 150]), np.array([1 / 10, 1 / 2, 3 / 4])
    assert np.exp(curves.metamorphosis_odds(whole.metamorphosis, lengths)) == pytest.approx([1 / 9, 1, 3])
    assert np.exp(-curves.yearly_hazard(whole.metamorphosis, lengths)) == pytest.approx(1 - yearly)
    assert (1 - curves.chance_of_transforming(whole.metamorphosis, lengths, ticks)) ** ticks == pytest.approx(
        1 - yearly
    )


@pytest.mark.parametrize("ticks", [1, 52, 5200])
def test_the_kernels_shortcuts_to_metamorphosis_decide_as_the_formula_does(ticks):
    curve = rates(1, metamorphosis=METAMORPHOSIS).metamorphosis
    for length in np.arange(0.0, 400.0, 0.5):
        chance = curves.chance_of_transforming(curve, length, ticks)
        assert larvae_rules._may_transform(curve, length, ticks, chance)
        assert larvae_rules._transforms(curve, length, ticks, chance * (1 - 1e-9))
        assert not larvae_rules._transforms(curve, length, ticks, chance)


def genes(from_mother, from_father):
    return from_mother | from_father << 30


def test_each_locus_takes_one_of_each_parents_copies_by_its_own_coin():
    mother, father = genes(0b0011, 0b0101), genes(0b1100, 0b1010)
    assert curves.inherit(mother, father, genes(0b1111, 0b0000)) == genes(0b0011, 0b1010)
    assert curves.inherit(mother, father, genes(0b0010, 0b0100)) == genes(0b0111, 0b1110)
    assert curves.inherit(genes(1 << 29, 0), genes(0, 1 << 29), genes(1 << 29, 0)) == genes(1 << 29, 1 << 29)


def test_a_locus_is_mixed_when_its_copies_differ():
    assert curves.mixed_loci(genes(0b0011 | 1 << 29, 0b0101)) == 0b0110 | 1 << 29


def test_a_campaign_covers_its_steps_and_its_region():
    fishing = {"first": 3, "last": 13, "every": 5, "duration": 2, "rows": [1, 2], "columns": [4, 6]}
    (programme,) = programmes_per_tick(lamprey.load("classic", {"control.fishing": fishing}))
    assert [step for step in range(30) if curves.is_under_way(programme, step)] == [3, 4, 8, 9, 13]
    covered = [cell for cell in np.ndindex(9, 9) if curves.covers(programme, *cell)]
    assert covered == [(1, 4), (1, 5), (1, 6), (2, 4), (2, 5), (2, 6)]


def test_attacks_go_to_other_fish_where_prey_are_scarce():
    adults = rates_per_tick(lamprey.load(EVERY_RULE, {"adults.other_fish": 0.8})).adults
    np.testing.assert_allclose(curves.share_on_prey(adults, np.array([0, 2, 8])), [0.2, 0.4, 1])


def test_a_season_of_any_length_gives_the_yearly_chance_of_transforming():
    curve = rates_per_tick(lamprey.load("lake")).metamorphosis
    assert curves.yearly_hazard(curve, 143.1) == pytest.approx(np.log(2))
    for season in (1, 4, 52):
        staying = (1 - curves.chance_of_transforming(curve, 150.0, season)) ** season
        assert 1 - staying == pytest.approx(0.71640, abs=1e-5)  # 1 / (1 + exp(-0.1343 x 6.9))


def test_a_lakes_calendar():
    rates, ticks = rates_per_tick(lamprey.load("lake", {"substeps": 2, "calendar.transforming_week": 51})), range(208)
    assert [curves.week_of(step) for step in (1, 52, 53)] == [1, 52, 1]
    assert [tick for tick in ticks if curves.opens_week(rates, tick, 20)] == [38, 142]
    assert [tick for tick in range(104) if curves.is_transforming_season(rates, tick)] == [
        0,
        1,
        2,
        3,
        100,
        101,
        102,
        103,
    ]
    assert [curves.ticks_of_growth(rates, tick) for tick in range(16)] == ([0] * 7 + [8]) * 2
    assert [tick for tick in ticks if curves.is_sexing_time(rates, tick)] == [39, 143]  # two years after hatching


def test_a_streams_density_gives_a_larva_its_neighbours():
    assert curves.crowd_in_stream(np.array([0, 25, 150]), 100).tolist() == [0, 2, 8]


def test_refuges_are_spread_evenly_along_a_stream():
    reached = np.array([curves.is_in_reach(place, 0.93) for place in range(1000)])
    assert np.abs(reached.reshape(10, 100).sum(axis=1) - 93).max() <= 1


def test_lampreys_scatter_in_a_triangle_around_the_mouth():
    assert [curves.scattered(bits, 10) for bits in (0, 0xFFFF, 0xFFFF0000, 0xFFFFFFFF, 0x80000000)] == [
        -10,
        0,
        0,
        10,
        -5,
    ]


def spawning(**keys):
    return lamprey.load("lake").spawning.model_copy(update=keys)


def test_a_stream_draws_spawners_by_its_size_and_its_smell():
    assert curves.appeal(spawning(smell=0.25), 0.4, 0.8) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("males", "females", "rivals", "fertile"), [(10, 30, 0, 30), (2, 30, 0, 8), (10, 30, 30, 7.5), (0, 5, 0, 0)]
)
def test_females_are_fertile_as_far_as_fertile_males_reach(males, females, rivals, fertile):
    assert curves.fertile_among(spawning(mates=4), males, females, rivals) == fertile


def test_fecundity_rises_with_a_power_of_length():
    assert curves.relative_fecundity(spawning(length_exponent=2, reference_length=100), 150) == 2.25


def test_a_free_place_is_stocked_if_any_of_the_young_lands_on_it():
    assert curves.stocking_chance(np.array([50.0, 50.0]), np.array([100.0, 0.0])) == pytest.approx(
        [0.393469, 0], abs=1e-6
    )


def test_a_streams_years_have_a_median_of_1_and_the_lakes_a_mean_of_1():
    keys, (normal, weights) = spawning(variance=4, lake_variation=0.5), np.polynomial.hermite_e.hermegauss(40)
    assert curves.good_year(keys, np.array([0, 1])) == pytest.approx([1, np.e**2])
    assert np.average(curves.lake_year(keys, normal, 0.0), weights=weights) == pytest.approx(1)
    assert np.average(curves.any_year(keys, normal), weights=weights) == pytest.approx(np.e**2)


def test_a_lakes_year_keeps_a_part_of_the_last_and_its_variance():
    keys = spawning(lake_persistence=0.6)
    assert [curves.next_anomaly(keys, year, 2.0, 1.0) for year in (0, 1)] == pytest.approx([1, 0.6 * 2 + 0.8])


def test_a_lakes_level_moves_from_the_year_in_which_it_starts_to_drift():
    lake = lamprey.load("lake", {"spawning.lake_drift": 0.1, "spawning.drift_from": 1950})
    assert [curves.level_step(lake, year) for year in (9, 10)] == [0, 0.1]


def test_sterile_males_are_released_as_far_as_there_are_any():
    assert [curves.share_released(wanted, 30) for wanted in (0, 30, 120)] == [1, 1, 0.25]


def test_no_shared_formula_goes_without_a_test_here(request):
    defined = [node.name for node in ast.parse(inspect.getsource(curves)).body if isinstance(node, ast.FunctionDef)]
    here = request.path.read_text()
    assert [name for name in defined if name[0] != "_" and f"curves.{name}(" not in here] == []
