"""Adult lampreys. Swimming has no term: it changes nothing in stirred water."""

import numpy as np

from aggregate.mean_field.community import FED, FEMALE, HUNGRY, MALE, RIPE, STERILE, Change, Community, Setting
from aggregate.mean_field.neighbourhoods import any_among, mate_and_room, newborn_male_chance
from ca.curves import male_chance
from ca.parameters.rates import LOCAL

ALL_RIPE = np.s_[:, :, :, RIPE:]
ALL_HUNGRY = np.s_[:, HUNGRY:]


def attack(setting: Setting, now: Community, change: Change) -> None:
    cells, adults = setting.surroundings.cells, setting.rates.adults
    chance = setting.rates.lamprey.attack * (cells.share @ any_among(cells.neighbours, now.prey_share))
    if adults.on:
        appetite = np.array([adults.male_appetite, adults.female_appetite])[:, None, None, None]
        feeding = chance * appetite * now.adults[:STERILE, :, :, :RIPE]
        change.adults[:STERILE, HUNGRY, :, :RIPE] -= feeding[:, HUNGRY]
        change.adults[:STERILE, FED, :, :RIPE] += feeding[:, HUNGRY]
    else:
        feeding = chance * now.adults[:STERILE]
    meals = feeding.sum()
    eaten = meals * (1 - adults.host_survival * adults.on)
    change.prey -= eaten
    change.flows["meals"] += meals
    change.flows["prey_eaten"] += eaten


def spawn(setting: Setting, now: Community, change: Change) -> None:
    rates, grounds = setting.rates, setting.surroundings.grounds
    ripe = now.adults[ALL_RIPE].sum(axis=(1, 2, 3))
    females, mates = ripe[FEMALE], ripe[MALE] + ripe[STERILE:].sum()
    if not (females and mates):
        return
    if rates.larvae.on:
        able = any_among(grounds.cells_in_mate_range, mates)
    else:
        able = mate_and_room(grounds.neighbours, grounds.cells_in_mate_range, mates, now.vacant)
    per_female = rates.lamprey.spawn * grounds.share * able
    if rates.adults.on and rates.adults.die_after_spawning:
        spent = per_female.sum() * females * (now.adults[ALL_RIPE] / mates)
        spent[FEMALE] = per_female.sum() * now.adults[ALL_RIPE][FEMALE]
        change.lose_adults("spawned", spent, ALL_RIPE)
    fertile = per_female * females * (ripe[MALE] / mates)
    if rates.larvae.on:
        hatched = fertile @ grounds.nurseries_in_drift * rates.larvae.settle * (1 - now.nurseries_taken)
        change.unsexed[0] += hatched
        change.flows["larvae_hatched"] += hatched
        return
    if rates.sex.food == LOCAL:
        male = newborn_male_chance(rates.sex, grounds.cells_in_mate_range.max(), now.prey_share, mates, now.vacant)
    else:
        male = male_chance(rates.sex, now.prey_share)
    change.gain_adults("born", male * fertile.sum(), (1 - male) * fertile.sum())


def die(setting: Setting, now: Community, change: Change) -> None:
    change.lose_adults("died", setting.rates.lamprey.death * now.adults)


def grow_hungry(setting: Setting, now: Community, change: Change) -> None:
    turning = setting.rates.adults.hunger * now.adults[:, FED]
    change.adults[:, FED] -= turning
    change.adults[:, HUNGRY] += turning
    change.flows["adults_turned_hungry"] += turning.sum()


def starve(setting: Setting, now: Community, change: Change) -> None:
    change.lose_adults("starved", setting.rates.adults.starve * now.adults[ALL_HUNGRY], ALL_HUNGRY)


def ripen(setting: Setting, now: Community, change: Change) -> None:
    ageing = setting.stages.feeding.leaving(now.adults[..., :RIPE])
    change.adults[..., :RIPE] -= ageing
    change.adults[..., 1:] += ageing
    change.flows["adults_ripened"] += ageing[..., -1:].sum()
