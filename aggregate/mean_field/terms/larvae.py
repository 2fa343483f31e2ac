"""Larvae: growth, sex from growth, and metamorphosis."""

import numpy as np

from aggregate.mean_field.community import FEMALE, MALE, Change, Community, Setting
from aggregate.mean_field.neighbourhoods import any_among, local_male_chance
from aggregate.mean_field.terms.prey import food_in_cells
from aggregate.ode.model import Array
from ca.curves import growth_rate, length_after, male_chance, metamorphosis_hazard, relative_growth
from ca.parameters.rates import GROWTH, LOCAL

QUICKEST_METAMORPHOSIS = 5.0
"""Per step. A higher hazard would change under 1% of a step's outcome, and only slow the solver."""


def die(setting: Setting, now: Community, change: Change) -> None:
    change.lose_larvae("died", now, setting.rates.larvae.death)


def grow(setting: Setting, now: Community, change: Change) -> None:
    """Stirred larvae all meet the same food and crowding, so each one's growth is its vigour times a common sum."""
    surroundings = setting.surroundings
    crowd = surroundings.cells.nursery_neighbours * now.nurseries_taken
    rate = surroundings.over_nurseries(growth_rate(setting.rates.larvae, 1.0, food_in_cells(setting, now), crowd))
    change.growth += rate
    vigour = now.unsexed.sum() + now.sexed.sum(axis=(0, 2)) @ setting.stages.vigour
    change.flows["larval_growth"] += rate * vigour


def age(setting: Setting, now: Community, change: Change) -> None:
    """Larvae move up through the age classes with their growth, and take their sex on the way."""
    stages = setting.stages
    change.growth[0] -= now.growth[0] / stages.growth_ages[0]
    change.growth[1:] -= (now.growth[1:] - now.growth[:-1]) / (stages.growth_ages[1:] - stages.growth_ages[:-1])
    unsexed, sexed = stages.unsexed.leaving(now.unsexed), stages.sexed.leaving(now.sexed[..., :-1])
    change.unsexed -= unsexed
    change.unsexed[1:] += unsexed[:-1]
    change.sexed[..., :-1] -= sexed
    change.sexed[..., 1:] += sexed
    due, male = unsexed[-1] * stages.vigour_shares, _male_chance_by_vigour(setting, now)
    for sex, name, turning in ((MALE, "male", due * male), (FEMALE, "female", due * (1 - male))):
        change.sexed[sex, :, 0] += turning
        change.flows[f"larvae_turned_{name}"] += turning.sum()


def metamorphose(setting: Setting, now: Community, change: Change) -> None:
    stages, surroundings = setting.stages, setting.surroundings
    lengths = length_after(setting.rates.larvae, stages.vigour[:, None] * now.growth[stages.unsexed.classes :])
    room = surroundings.over_nurseries(any_among(surroundings.cells.neighbours, now.vacant))
    leaving = room * np.minimum(metamorphosis_hazard(setting.rates, lengths), QUICKEST_METAMORPHOSIS) * now.sexed
    males, females = leaving.sum(axis=(1, 2))
    change.sexed -= leaving
    change.flows["larvae_metamorphosed"] += males + females
    change.gain_adults("metamorphosed", males, females)


def male_chance_after(setting: Setting, summed_rate: float) -> Array:
    """Return each vigour class's chance of being male, when an average larva's growth to `sex_age` sums to this."""
    larvae = setting.rates.larvae
    lengths = length_after(larvae, setting.stages.vigour_within * summed_rate)
    return male_chance(setting.rates.sex, relative_growth(larvae, lengths)).mean(axis=1)


def _male_chance_by_vigour(setting: Setting, now: Community) -> Array:
    sex, surroundings = setting.rates.sex, setting.surroundings
    if sex.food == GROWTH:
        return male_chance_after(setting, now.growth[setting.stages.unsexed.classes - 1])
    if sex.food == LOCAL:
        return surroundings.over_nurseries(local_male_chance(sex, surroundings.cells.neighbours, now.prey_share))
    return np.asarray(male_chance(sex, now.prey_share))
