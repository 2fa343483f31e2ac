"""Each of the four rules alone, against its exact probability."""

import numpy as np
import pytest

import lamprey
from ca import kinds
from ca.automaton import Automaton
from ca.lattice import as_grid
from ca.world import empty_world
from tests.worlds import COPIES, STILL, Ponds, assert_chance

RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
CENTRE = 1 - RING


def test_a_prey_breeds_in_no_favoured_direction():
    ponds = Ponds(".../.p./...", {"prey.breed": 0.6}).step()
    assert_chance(ponds.share(kinds.PREY), 0.6 / 8 * RING + CENTRE)


def test_a_prey_breeds_at_its_full_chance_however_little_room_there_is():
    ponds = Ponds(".MM/MpM/M..", {"prey.breed": 0.6}).step()
    assert_chance(ponds.share(kinds.PREY), [[0.2, 0, 0], [0, 1, 0], [0, 0.2, 0.2]])


def test_each_kind_dies_at_its_own_chance():
    ponds = Ponds("pMF", {"prey.death": 0.1, "lamprey.death": 0.35}).step()
    assert_chance(ponds.share(kinds.VACANT), [[0.1, 0.35, 0.35]])


@pytest.mark.parametrize("sex", "MF")
def test_a_lamprey_attacks_in_no_favoured_direction(sex):
    ponds = Ponds(f"ppp/p{sex}p/ppp", {"lamprey.attack": 0.7}).step()
    assert_chance(ponds.share(kinds.VACANT), 0.7 / 8 * RING)


def test_a_prey_attacked_twice_dies_once():
    ponds = Ponds("MpF", {"lamprey.attack": 0.5}).step()
    assert_chance(ponds.books["prey_eaten"] / COPIES, 0.75)
    assert_chance(ponds.books["meals"] / COPIES / 2, 0.5, 2 * COPIES)


def test_a_female_spawns_in_no_favoured_direction():
    ponds = Ponds("M../.F./...", {"lamprey.spawn": 0.7, "sex.curve": "fixed", "sex.male_share": 0.3}).step()
    room = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 1]])
    assert_chance(ponds.share(kinds.FEMALE), 0.1 * 0.7 * room + CENTRE)
    assert_chance(ponds.share(kinds.MALE), 0.1 * 0.3 * room + (RING - room))


@pytest.mark.parametrize("drawing", ["F.M", "FF.", "MFp", "MM."])
def test_no_spawning_without_a_mate_beside_her_and_room(drawing):
    books = Ponds(drawing, {"lamprey.spawn": 1}).step().books
    assert books["males_born"] == books["females_born"] == 0


def test_a_lamprey_wins_a_cell_from_a_prey():
    ponds = Ponds("MF.p", {"lamprey.spawn": 0.5, "prey.breed": 0.4}).step()
    assert_chance(ponds.share(kinds.LAMPREY)[0, 2], 0.5)
    assert_chance(ponds.share(kinds.PREY)[0, 2], 0.5 * 0.4)


def test_the_dice_choose_between_two_mothers():
    ponds = Ponds("MF.FM", {"lamprey.spawn": 1, "genes.on": True})
    ponds.set(ponds.world.animals["genes"], [[0, 0, 0, 2**60 - 1, 2**60 - 1]])
    assert_chance(np.mean(ponds.step().view(ponds.world.animals["genes"])[..., 2] == 0), 0.5)


def test_the_dying_still_act_and_their_cells_are_not_free_yet():
    certain = dict.fromkeys(STILL, 1)
    ponds = Ponds("pMF. p.", certain).step()
    assert ponds.share(kinds.VACANT).tolist() == [[1, 1, 1, 0, 0, 1, 0]]
    assert ponds.books["prey_eaten"] == COPIES


def test_local_food_is_the_prey_share_of_the_newborns_water_neighbours():
    settings = {"lamprey.spawn": 1, "sex.food": "local", "sex.curve": "linear"}
    ponds = Ponds("MFp/p.p", settings).step()
    assert_chance(ponds.share(kinds.MALE)[1, 1], 1 - 3 / 5)


def test_global_food_is_the_prey_share_of_all_water():
    scenario = lamprey.load("classic", {"grid.width": 900, "grid.height": 900, "steps": 1, "lamprey.spawn": 1})
    books = lamprey.run(lamprey.load(scenario, {"start": {"prey": 0.15, "males": 0.2, "females": 0.2}})).books
    born = books["males_born"][1] + books["females_born"][1]
    food = books["prey"][0] / 900**2
    assert_chance(books["males_born"][1] / born, 1 / (1 + np.exp(12 * (food - 0.23))), born)


@pytest.mark.parametrize(("boundary", "reached"), [("closed", 3), ("torus", 8)])
@pytest.mark.parametrize("corner", [(0, 0), (0, 6), (2, 0), (2, 6)])
def test_a_corner_has_three_neighbours_when_closed_and_eight_on_a_torus(boundary, reached, corner):
    grid = {"grid": {"width": 7, "height": 3, "boundary": boundary}}
    born, breeding = np.zeros((3, 7)), lamprey.load("classic", STILL | grid | {"prey.breed": 1})
    for seed in range(400):
        scenario = breeding.model_copy(update={"seed": seed})
        world = empty_world(scenario)
        as_grid(world.lattice, world.water)[corner] = kinds.PREY
        Automaton(scenario, world).advance(1)
        born += as_grid(world.lattice, world.water) == kinds.PREY
    down, right = (abs(np.indices((3, 7))[axis] - corner[axis]) for axis in (0, 1))
    if boundary == "torus":
        down, right = np.minimum(down, 3 - down), np.minimum(right, 7 - right)
    distance = np.maximum(down, right)
    assert_chance(born / 400, (distance == 1) / reached + (distance == 0), 400)


def test_substeps_divide_every_chance():
    ponds = Ponds("p", {"prey.death": 0.8, "substeps": 4, "grid.height": 300, "grid.width": 300}).step()
    assert_chance(ponds.share(kinds.PREY), (1 - 0.8 / 4) ** 4)


def test_stirring_sends_a_cell_anywhere_with_equal_chance():
    scenario = lamprey.load("classic", STILL | {"grid": {"width": 4, "height": 3, "mixing": True}})
    landed = np.zeros((3, 4))
    for step in range(3000):
        world = empty_world(scenario)
        as_grid(world.lattice, world.water)[1, 2] = kinds.PREY
        Automaton(scenario, world, step).advance(1)
        landed += as_grid(world.lattice, world.water) == kinds.PREY
    assert_chance(landed / 3000, 1 / 12, 3000)


def test_cells_start_with_their_chances():
    start = {"prey": 0.5, "males": 0.3, "females": 0.05}
    grid = lamprey.run(lamprey.load("classic", {"start": start, "grid.width": 2000, "steps": 0})).grid
    assert_chance(np.bincount(grid.ravel()) / grid.size, [0.15, 0.5, 0.3, 0.05], grid.size)
