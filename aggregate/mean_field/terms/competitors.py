"""The competitor: a predator on the same prey, with a fixed sex ratio."""

from aggregate.mean_field.community import CLEAN, FED, FEMALE, HUNGRY, MALE, Change, Community, Setting
from aggregate.mean_field.neighbourhoods import mate_and_room
from aggregate.mean_field.terms.lampreys import ALL_HUNGRY
from ca.curves import NEIGHBOURS


def attack(setting: Setting, now: Community, change: Change) -> None:
    cells = setting.surroundings.cells
    hit = now.prey_share * (cells.share @ cells.neighbours) / NEIGHBOURS
    feeding = setting.rates.competitor.attack * hit * now.competitors
    change.competitors[:, HUNGRY] -= feeding[:, HUNGRY]
    change.competitors[:, FED] += feeding[:, HUNGRY]
    meals = feeding.sum()
    change.prey -= meals
    change.flows["competitor_meals"] += meals
    change.flows["prey_eaten"] += meals


def breed(setting: Setting, now: Community, change: Change) -> None:
    cells, competitor = setting.surroundings.cells, setting.rates.competitor
    able = cells.share @ mate_and_room(cells.neighbours, cells.neighbours, now.competitors[MALE].sum(), now.vacant)
    mothers = competitor.breed * able * now.competitors[FEMALE, FED]
    change.competitors[FEMALE, FED] -= mothers
    change.competitors[FEMALE, HUNGRY] += mothers
    born = mothers.sum()
    change.flows["competitors_turned_hungry"] += born
    for sex, name, share in ((MALE, "male", competitor.male_share), (FEMALE, "female", 1 - competitor.male_share)):
        change.competitors[sex, HUNGRY, CLEAN] += share * born
        change.flows[f"competitors_born_{name}"] += share * born


def die(setting: Setting, now: Community, change: Change) -> None:
    change.lose_competitors("died", setting.rates.competitor.death * now.competitors)


def grow_hungry(setting: Setting, now: Community, change: Change) -> None:
    turning = setting.rates.competitor.hunger * now.competitors[:, FED]
    change.competitors[:, FED] -= turning
    change.competitors[:, HUNGRY] += turning
    change.flows["competitors_turned_hungry"] += turning.sum()


def starve(setting: Setting, now: Community, change: Change) -> None:
    change.lose_competitors("starved", setting.rates.competitor.starve * now.competitors[ALL_HUNGRY], ALL_HUNGRY)
