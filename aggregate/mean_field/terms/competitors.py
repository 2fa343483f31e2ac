"""The competitor: a predator on the same prey, with a fixed sex ratio."""

import numpy as np

from aggregate.mean_field.attributes import animals, beside
from aggregate.mean_field.community import CLEAN, FED, FEMALE, HUNGRY, MALE, Community, RateOfChange, Setting
from aggregate.mean_field.neighbourhoods import COUNTS, mate_and_room
from aggregate.mean_field.terms.lampreys import ALL_HUNGRY
from ca.curves import NEIGHBOURS


def attack(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells = setting.surroundings.cells
    hit = now.prey_share * (cells.share @ cells.neighbours) / NEIGHBOURS
    given = beside(setting, "prey_neighbours", now.prey_share, COUNTS)
    chance = animals(setting, now, "competitors").mean(lambda chance: chance, "competitor.attack", given=given)
    feeding = chance * hit * now.competitors
    change.competitors[:, HUNGRY] -= feeding[:, HUNGRY]
    change.competitors[:, FED] += feeding[:, HUNGRY]
    meals = feeding.sum()
    change.lose_prey("eaten", meals)
    change.flows["competitor_meals"] += meals


def breed(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, competitors = setting.surroundings.cells, animals(setting, now, "competitors")
    able = cells.share @ mate_and_room(cells.neighbours, cells.neighbours, now.competitors[MALE].sum(), now.vacant)
    mothers = able * (competitors.value_of("competitor.breed") * now.competitors)[FEMALE, FED]
    with_sons = competitors.mean(np.multiply, "competitor.breed", "competitor.male_share")
    sons = able * (with_sons * now.competitors)[FEMALE, FED].sum()
    change.competitors[FEMALE, FED] -= mothers
    change.competitors[FEMALE, HUNGRY] += mothers
    born = mothers.sum()
    change.flows["competitors_turned_hungry"] += born
    for sex, name, young in ((MALE, "male", sons), (FEMALE, "female", born - sons)):
        change.competitors[sex, HUNGRY, CLEAN] += young
        change.flows[f"competitors_born_{name}"] += young


def die(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_competitors("died", animals(setting, now, "competitors").value_of("competitor.death") * now.competitors)


def grow_hungry(setting: Setting, now: Community, change: RateOfChange) -> None:
    turning = (animals(setting, now, "competitors").value_of("competitor.hunger") * now.competitors)[:, FED]
    change.competitors[:, FED] -= turning
    change.competitors[:, HUNGRY] += turning
    change.flows["competitors_turned_hungry"] += turning.sum()


def starve(setting: Setting, now: Community, change: RateOfChange) -> None:
    starving = animals(setting, now, "competitors").value_of("competitor.starve") * now.competitors
    change.lose_competitors("starved", starving[ALL_HUNGRY], ALL_HUNGRY)
