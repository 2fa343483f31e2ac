"""Each rule of the life cycle alone, against its exact value."""

import numpy as np
import pytest

import lamprey
from ca import kinds
from ca.lattice import as_grid
from tests.worlds import COPIES, STILL_ADULTS, STILL_COMPETITORS, Ponds, assert_chance

RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
RIPE = STILL_ADULTS | {"adults.maturity": 0, "adults.mate_range": 1}
IDLE_PARASITES = {"parasites.spread": 0, "parasites.harm": 0, "parasites.death": 0}


def with_larvae(drawing, sediment, settings, length=50.0, age=10):
    ponds = Ponds(drawing, {"larvae.death": 0} | settings)
    larvae = ponds.world.larvae
    ponds.set(ponds.world.sediment, sediment)
    larvae.length[:], larvae.vigour[:], larvae.born[:] = length, 1, -age
    return ponds


def test_plankton_regrows_and_is_grazed():
    plankton = {"richness": 0.8, "regrow": 0.25, "larval_grazing": 0.1, "prey_grazing": 0.3}
    ponds = with_larvae("..pp", [[1, 2, 1, 2]], {"plankton": plankton})
    ponds.set(ponds.world.plankton, 0.4)
    assert ponds.step().view(ponds.world.plankton)[0, 0, 0] == pytest.approx([0.5, 0.46, 0.38, 0.34])


def test_prey_breed_less_on_poor_plankton_and_in_a_crowd():
    settings = {"prey": {"breed": 0.8, "crowding": 1}, "plankton": {"richness": 0.25, "half_saturation": 0.25}}
    ponds = Ponds("ppM/pp.", settings).step()
    assert_chance(ponds.share(kinds.PREY)[1, 2], 1 - (1 - 0.8 * 0.625 * (1 - 3 / 8)) ** 2)


def test_a_larva_grows_with_food_and_vigour_and_less_in_a_crowd():
    larvae = {"growth": 0.1, "max_length": 150, "crowding": 0.8, "death": 0}
    ponds = with_larvae(".....", [[2, 2, 2, 1, 2]], {"larvae": larvae, "plankton.richness": 0.25})
    ponds.set(ponds.world.larvae.vigour, [[1, 1, 1, 1, 2]])
    gained = ponds.step().view(ponds.world.larvae.length)[0, 0, 0] - 50
    assert gained == pytest.approx(0.1 * 100 * 0.625 * np.array([0.9, 0.8, 0.9, 0, 2]))


def test_sex_comes_from_the_larvas_own_growth_at_the_set_age_only():
    sex = {"food": "growth", "midpoint": 1.0, "steepness": 5}
    ponds = with_larvae("....", 2, {"sex": sex, "larvae.sex_age": 100})
    usual = (204.5 - 8) * (1 - np.exp(-0.435))
    ponds.set(ponds.world.larvae.length, 8 + usual * np.array([[0.7, 1.0, 1.3, 0.7]]))
    ponds.set(ponds.world.larvae.born, [[-100, -100, -100, -99]])
    male = np.append(1 / (1 + np.exp([-1.5, 0, 1.5])), 0)
    assert_chance(ponds.step().share(kinds.MALE, "sediment"), [male])
    assert ponds.share(kinds.LAMPREY, "sediment").tolist() == [[1, 1, 1, 0]]


@pytest.mark.parametrize("length", [120, 143, 170, 204])
def test_metamorphosis_follows_the_yearly_field_curve_in_no_favoured_direction(length):
    sediment = np.where(RING, kinds.VACANT, kinds.LARVA | kinds.FEMALE)
    ponds = with_larvae(".../.../...", sediment, {}, length).step()
    yearly = 1 / (1 + np.exp(19.223 - 0.1343 * length))
    weekly = 1 - (1 - yearly) ** (1 / 52)
    assert_chance(ponds.share(kinds.FEMALE), weekly / 8 * RING)
    assert ponds.share(kinds.FEMALE).sum() == pytest.approx(ponds.share(kinds.VACANT, "sediment")[1, 1])


def test_a_larva_without_a_sex_does_not_metamorphose():
    assert with_larvae("..", 2, {}, length=204).step().books["larvae_metamorphosed"] == 0


def test_larvae_die_at_their_chance():
    ponds = with_larvae(".", 2, {"larvae.death": 0.2}).step()
    assert_chance(ponds.share(kinds.LARVA, "sediment"), 0.8)


def test_a_nest_stocks_free_nurseries_within_the_drift_and_both_parents_die():
    settings = RIPE | {"lamprey.spawn": 0.5, "larvae.drift": 1, "larvae.settle": 0.6}
    ponds = with_larvae("..../.FM./....", [[1, 0, 1, 1], [1, 1, 1, 1], [1, 1, 1, 1]], settings).step()
    assert_chance(ponds.share(kinds.LARVA, "sediment"), 0.3 * np.array([[1, 0, 1, 0], [1, 1, 1, 0], [1, 1, 1, 0]]))
    assert_chance(ponds.share(kinds.LAMPREY)[1], [0, 0.5, 0.5, 0])


def test_a_female_spawns_only_in_a_nursery():
    ponds = with_larvae("FM", [[0, 1]], RIPE | {"lamprey.spawn": 1}).step()
    assert ponds.books["females_spawned"] == 0


def test_a_sterile_mate_wastes_her_spawning():
    settings = RIPE | {"lamprey.spawn": 1, "control.sterile_males.strength": 0}
    ponds = Ponds("SSS/MF.", settings).step()
    assert_chance(ponds.share(kinds.LAMPREY)[1], [0.75, 0, 0.25])


@pytest.mark.parametrize(("her_age", "his_age", "spawned"), [(9, 10, 0), (10, 9, 0), (10, 10, COPIES)])
def test_both_mates_have_to_be_ripe(her_age, his_age, spawned):
    ponds = Ponds("F.M   ", STILL_ADULTS | {"lamprey.spawn": 1, "adults.maturity": 10, "adults.mate_range": 2})
    ponds.set(ponds.world.animals["emerged"], [[-her_age, 0, -his_age, 0, 0, 0]])
    ponds.view(ponds.world.water)[1::2] = 0  # so that nobody in the next row of ponds is within range
    assert ponds.step().books["females_spawned"] == spawned / 2


def test_attacks_differ_by_sex_and_a_host_may_survive():
    adults = {"adults.male_appetite": 0.5, "adults.host_survival": 0.66}
    ponds = Ponds("Mp Fp", STILL_ADULTS | adults | {"lamprey.attack": 0.8})
    ponds.world.animals["hungry"] = True
    assert_chance(ponds.step().share(kinds.VACANT), [[0, 0.4 * 0.34, 0, 0, 0.8 * 0.34]])
    assert_chance(ponds.view(ponds.world.animals["hungry"]).mean(axis=(0, 1))[0, [0, 3]], [0.6, 0.2])


def test_ripe_adults_feed_no_more():
    assert Ponds("Mp", RIPE | {"lamprey.attack": 1}).step().books["meals"] == 0


def test_the_fed_turn_hungry_and_only_the_hungry_starve():
    habits = {"adults.hunger": 0.2, "adults.starve": 0.3, "competitor.hunger": 0.4, "competitor.starve": 0.1}
    ponds = Ponds("MMcc", STILL_ADULTS | STILL_COMPETITORS | habits)
    ponds.set(ponds.world.animals["hungry"], [[False, True, False, True]])
    assert_chance(ponds.step().share(kinds.VACANT), [[0, 0.3, 0, 0.1]])
    assert_chance(ponds.view(ponds.world.animals["hungry"]).mean(axis=(0, 1)), [[0.2, 1, 0.4, 1]])


@pytest.mark.parametrize(("swimmer", "key"), [("i", "adults.swim"), ("C", "competitor.swim")])
def test_swimming_favours_no_direction(swimmer, key):
    ponds = Ponds(f".../.{swimmer}./...", STILL_ADULTS | STILL_COMPETITORS | {key: 0.8}).step()
    assert_chance(ponds.share(kinds.ADULT | kinds.DECLARED), np.where(RING, 0.1, 0.2))


def test_the_dice_choose_between_two_swimmers():
    assert_chance(Ponds("M.F", STILL_ADULTS | {"adults.swim": 1}).step().share(kinds.MALE), [[0.5, 0.5, 0]])


def test_a_ripe_lamprey_finds_its_way_round_the_land_to_a_stream():
    habitat = ["~#...", "~#.#.", "...#."]
    settings = {"grid": {"width": 5, "height": 3, "boundary": "closed"}, "habitat.map": habitat, "steps": 60}
    settings |= {"start": {"prey": 0, "males": 0.15, "females": 0}, "lamprey.death": 0}
    rows = []
    for seed in range(20):
        grid = lamprey.run(lamprey.load("classic", settings | RIPE | {"adults.swim": 1}), seed).grid
        rows.append(((grid[:2, 0] == 2).sum(), (grid[:, 2:] == 2).sum(), (grid == 2).sum()))
    assert all(home == everyone for home, _, everyone in rows if everyone == 1)
    assert any(everyone == 1 for *_, everyone in rows)
    assert not any(far for _, far, everyone in rows if everyone <= 3)


def test_a_parasite_spreads_to_one_clean_host():
    settings = IDLE_PARASITES | STILL_COMPETITORS | {"parasites.spread": 0.6}
    ponds = Ponds("Fcp/MiS/C..", settings).step()
    assert_chance(ponds.share(kinds.INFECTED), [[0.15, 0.15, 0], [0.15, 1, 0], [0.15, 0, 0]])


def test_a_parasite_may_fatally_harm_its_host_and_dies_with_it():
    ponds = Ponds("iM", IDLE_PARASITES | {"parasites.harm": 0.2, "parasites.death": 0.5}).step()
    assert_chance(ponds.share(kinds.MALE), [[0.8, 1]])
    assert_chance(ponds.share(kinds.INFECTED), [[0.4, 0]])
    assert ponds.books["parasites_died_with_host"] == ponds.books["males_sickened"]


def test_a_competitor_strikes_blind():
    ponds = Ponds("pcp", STILL_COMPETITORS | {"competitor.attack": 0.8}).step()
    assert_chance(ponds.share(kinds.VACANT), [[0.1, 0, 0.1]])


def test_only_a_fed_competitor_breeds_and_at_a_fixed_ratio():
    ponds = Ponds("cC. cC.", STILL_COMPETITORS | {"competitor.breed": 0.5, "competitor.male_share": 0.2})
    ponds.set(ponds.world.animals["hungry"], [[0, 0, 0, 0, 0, 1, 0]])
    assert_chance(ponds.step().share(kinds.MALE_DECLARED)[0, [2, 6]], [0.1, 0])
    assert_chance(ponds.share(kinds.FEMALE_DECLARED)[0, [2, 6]], [0.4, 0])


def test_genes_come_from_both_parents_at_each_locus():
    ponds = Ponds("MF.", {"lamprey.spawn": 1, "genes.on": True})
    ponds.set(ponds.world.animals["genes"], [[2**60 - 1, 2**30 - 1, 0]])  # he has only 1s; she is heterozygous
    young = ponds.step().view(ponds.world.animals["genes"])[..., 2].ravel()
    alleles = young[:, np.newaxis] >> np.arange(60) & 1
    assert_chance(alleles.mean(axis=0), [0.5] * 30 + [1] * 30)
    assert_chance(np.mean(alleles[:, 0] & alleles[:, 1]), 0.25)


@pytest.mark.parametrize("substeps", [1, 5])
def test_a_campaign_has_its_strength_whatever_the_substeps(substeps):
    ponds = with_larvae("M", 2, {"control.lampricide.strength": 0.9, "substeps": substeps}).step()
    assert_chance(ponds.share(kinds.LARVA, "sediment"), 0.1)
    assert ponds.share(kinds.MALE) == 1


@pytest.mark.parametrize(
    ("method", "vacant"),
    [("trapping", [0, 0.3, 0, 1]), ("fishing", [0.3, 0.3, 0, 1]), ("sterile_males", [0, 0, 0, 0.7])],
)
def test_each_method_has_its_own_targets(method, vacant):
    ponds = Ponds("MFp.", STILL_ADULTS | {f"control.{method}": {"strength": 0.3, "duration": 1}})
    ponds.set(ponds.world.animals["emerged"], [[0, -65, 0, 0]])
    assert_chance(ponds.step().share(kinds.VACANT), [vacant])


def test_a_programme_keeps_to_its_schedule_and_region():
    fishing = {"strength": 0.5, "first": 3, "last": 13, "every": 5, "duration": 2, "rows": [1, 2], "columns": [10, 299]}
    settings = {"start": {"prey": 0, "males": 1, "females": 0}, "lamprey.death": 0, "control.fishing": fishing}
    result = lamprey.run(lamprey.load("classic", settings | {"steps": 30, "grid.height": 5, "grid.width": 400}))
    assert np.flatnonzero(result.counts["removed_by_fishing"]).tolist() == [3, 4, 8, 9, 13]
    vacant = result.grid == 0
    assert_chance(vacant[1:3, 10:300].mean(), 1 - 0.5**2.5, 580)
    assert vacant.sum() == vacant[1:3, 10:300].sum()


def test_larvae_live_in_streams_and_nobody_on_land():
    scenario = lamprey.load("lampricide", {"steps": 1200})
    symbols = np.array([list(row) for row in scenario.habitat.map])
    result = lamprey.run(scenario)
    assert np.array_equal(result.grid == 6, symbols == "#")
    assert np.array_equal(result.final.sediment > 0, symbols == "~")
    richness = as_grid(result.world.lattice, result.world.richness)
    assert [richness[symbols == symbol].mean() for symbol in "#.~"] == pytest.approx([0, 0.55, 1])
