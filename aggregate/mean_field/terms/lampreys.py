"""Adult lampreys. Swimming has no term: it changes nothing in stirred water."""

from typing import Any

import numpy as np

from aggregate.mean_field.attributes import animals, beside
from aggregate.mean_field.community import FED, FEMALE, HUNGRY, MALE, RIPE, STERILE, Community, RateOfChange, Setting
from aggregate.mean_field.neighbourhoods import COUNTS, any_among, mate_and_room, prey_around_newborn
from ca.curves import NEIGHBOURS, share_on_prey
from ca.parameters.rates import LOCAL

ALL_RIPE = np.s_[..., RIPE:]
ALL_HUNGRY = np.s_[:, HUNGRY:]
FEEDING_KEYS = ("lamprey.attack", "adults.male_appetite", "adults.female_appetite")
SEXES = np.arange(STERILE + 1).reshape(-1, 1, 1, 1, 1)


def attack(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, adults, lampreys = setting.surroundings.cells, setting.rates.adults, animals(setting, now, "adults")
    beside_prey = cells.share @ any_among(cells.neighbours, now.prey_share)
    if not adults.on:
        given = beside(setting, "prey_neighbours", now.prey_share)
        chance = lampreys.mean(lambda chance: chance, "lamprey.attack", given=given)
        meals = beside_prey * (chance * now.adults)[:STERILE].sum()
        change.lose_prey("eaten", meals)
        change.flows["meals"] += meals
        return
    # The share that falls on prey is linear in their number, so it needs only their mean where there are any.
    on_prey = beside_prey * share_on_prey(adults, cells.share @ cells.neighbours * now.prey_share / (beside_prey or 1))
    given = beside(setting, "prey_neighbours", now.prey_share, (COUNTS > 0) * share_on_prey(adults, COUNTS))
    is_female = SEXES[: len(now.adults)] == FEMALE

    def bites(chance: Any, his_appetite: Any, her_appetite: Any, survival: Any = 1.0) -> Any:
        return on_prey * chance * survival * np.where(is_female, her_appetite, his_appetite)

    feeding = (lampreys.mean(bites, *FEEDING_KEYS, given=given) * now.adults)[:STERILE, ..., :RIPE]
    marking = lampreys.mean(bites, *FEEDING_KEYS, "adults.host_survival", given=given) * now.adults
    change.adults[:STERILE, HUNGRY, ..., :RIPE] -= feeding[:, HUNGRY]
    change.adults[:STERILE, FED, ..., :RIPE] += feeding[:, HUNGRY]
    meals, marks = feeding.sum(), marking[:STERILE, ..., :RIPE].sum()
    change.lose_prey("eaten", meals - marks)
    change.flows["meals"] += meals
    change.flows["wounds"] += marks


def spawn(setting: Setting, now: Community, change: RateOfChange) -> None:
    rates, grounds, lampreys = setting.rates, setting.surroundings.grounds, animals(setting, now, "adults")
    ripe = now.adults[ALL_RIPE]
    mates = ripe[MALE].sum() + ripe[STERILE:].sum()
    if not (mates and ripe[FEMALE].any()):
        return
    if rates.larvae.on:
        able = grounds.share * any_among(grounds.cells_in_mate_range, mates)
    else:
        able = grounds.share * mate_and_room(grounds.neighbours, grounds.cells_in_mate_range, mates, now.vacant)
    given = None if rates.adults.on else beside(setting, "male_neighbours", min(mates, 1.0))
    willing = lampreys.mean(lambda chance: chance, "lamprey.spawn", given=given) * now.adults
    mothers = willing[ALL_RIPE][FEMALE]
    if rates.adults.on and rates.adults.die_after_spawning:
        spent = able.sum() * mothers.sum() * (ripe / mates)
        spent[FEMALE] = able.sum() * mothers
        change.lose_adults("spawned", spent, ALL_RIPE)
    young_of = ripe[MALE].sum(axis=(0, 1, 3)) / mates @ setting.genotypes.cross(now.step)  # by mother and young
    young = mothers.sum(axis=(0, 1, 3)) @ young_of
    if rates.larvae.on:
        hatched = young * (able @ grounds.nurseries_in_drift) * rates.larvae.settle * (1 - now.nurseries_taken)
        change.unsexed[0, ..., 0] += hatched[:, None] * setting.stages.vigour_shares
        change.flows["larvae_hatched"] += hatched.sum()
        return
    food, chances = np.array([now.prey_share]), np.ones(1)
    if rates.sex.food == LOCAL:
        food = COUNTS / NEIGHBOURS
        chances = prey_around_newborn(grounds.cells_in_mate_range.max(), now.prey_share, mates, now.vacant)
    sons = (lampreys.male_chance(food, chances) * willing)[ALL_RIPE][FEMALE].sum(axis=(0, 1, 3)) @ young_of
    change.gain_adults("born", able.sum() * sons, able.sum() * (young - sons))


def die(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_adults("died", animals(setting, now, "adults").value_of("lamprey.death") * now.adults)


def grow_hungry(setting: Setting, now: Community, change: RateOfChange) -> None:
    turning = (animals(setting, now, "adults").value_of("adults.hunger") * now.adults)[:, FED]
    change.adults[:, FED] -= turning
    change.adults[:, HUNGRY] += turning
    change.flows["adults_turned_hungry"] += turning.sum()


def starve(setting: Setting, now: Community, change: RateOfChange) -> None:
    starving = animals(setting, now, "adults").value_of("adults.starve") * now.adults
    change.lose_adults("starved", starving[ALL_HUNGRY], ALL_HUNGRY)


def ripen(setting: Setting, now: Community, change: RateOfChange) -> None:
    ageing = setting.stages.feeding.leaving(now.adults[..., :RIPE])
    change.adults[..., :RIPE] -= ageing
    change.adults[..., 1:] += ageing
    change.flows["adults_ripened"] += ageing[..., -1:].sum()
