"""Larvae: growth, sex from growth, and metamorphosis."""

from copy import copy
from typing import Any

import numpy as np

from aggregate.mean_field.attributes import LARVAL_PARTS, animals, larval_lengths
from aggregate.mean_field.community import FEMALE, MALE, Community, RateOfChange, Setting
from aggregate.mean_field.neighbourhoods import COUNTS, any_among, binomial
from aggregate.mean_field.terms.prey import food_in_cells
from ca.curves import growth_rate, length_after, relative_growth, yearly_hazard
from ca.parameters.rates import GROWTH, LOCAL, Rates

QUICKEST_METAMORPHOSIS = 5.0
"""Per step. A higher hazard would change under 1% of a step's outcome, and only slow the solver."""


def die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in LARVAL_PARTS:
        change.lose_larvae("died", part, animals(setting, now, part).value_of("larvae.death") * getattr(now, part))


def grow(setting: Setting, now: Community, change: RateOfChange) -> None:
    """Stirred larvae all meet the same food and crowding, so each one's growth is its vigour times a common sum."""
    surroundings, stages, larvae = setting.surroundings, setting.stages, copy(setting.rates.larvae)
    crowd, larvae.growth = surroundings.cells.nursery_neighbours * now.nurseries_taken, 1.0
    thriving = surroundings.over_nurseries(growth_rate(larvae, 1.0, food_in_cells(setting, now), crowd))
    for part in LARVAL_PARTS:
        rate, classes = thriving * animals(setting, now, part).value_of("larvae.growth"), getattr(now, part)
        change.flows["larval_growth"] += (rate * classes).sum(axis=(0, 1, 3)) @ stages.vigour
        if np.ndim(rate):
            rate = stages.vigour_shares @ np.broadcast_to(rate, classes.shape).mean(axis=0)
        change.growth[:, stages.ages_of(part)] += rate


def age(setting: Setting, now: Community, change: RateOfChange) -> None:
    """Larvae move up through the age classes with their growth, and take their sex on the way."""
    stages = setting.stages
    change.growth[:, 0] -= now.growth[:, 0] / stages.growth_ages[0]
    change.growth[:, 1:] -= (now.growth[:, 1:] - now.growth[:, :-1]) / (
        stages.growth_ages[1:] - stages.growth_ages[:-1]
    )
    unsexed, sexed = stages.unsexed.leaving(now.unsexed), stages.sexed.leaving(now.sexed[..., :-1])
    change.unsexed -= unsexed
    change.unsexed[..., 1:] += unsexed[..., :-1]
    change.sexed[..., :-1] -= sexed
    change.sexed[..., 1:] += sexed
    due, males = unsexed[0, ..., -1], (unsexed * _male_chance(setting, now))[0, ..., -1]
    for sex, name, turning in ((MALE, "male", males), (FEMALE, "female", due - males)):
        change.sexed[sex, ..., 0] += turning
        change.flows[f"larvae_turned_{name}"] += turning.sum()


def metamorphose(setting: Setting, now: Community, change: RateOfChange) -> None:
    surroundings, lengths = setting.surroundings, larval_lengths(setting, now, "sexed")
    room = surroundings.over_nurseries(any_among(surroundings.cells.neighbours, now.vacant))
    hazard = animals(setting, now, "sexed").mean(
        lambda midpoint: np.minimum(transforming(setting.rates, midpoint, lengths), QUICKEST_METAMORPHOSIS),
        "metamorphosis.length",
    )
    leaving = room * hazard * now.sexed
    change.lose_larvae("metamorphosed", "sexed", leaving)
    change.gain_adults("metamorphosed", *leaving.sum(axis=(2, 3)))


def transforming(rates: Rates, midpoint: Any, lengths: Any) -> Any:
    """Return the hazard of metamorphosis, in its season, for larvae with their own `metamorphosis.length`."""
    curve = copy(rates.metamorphosis)
    curve.length = midpoint
    return yearly_hazard(curve, lengths) / rates.transforming_ticks


def _male_chance(setting: Setting, now: Community) -> Any:
    rates, stages, cells = setting.rates, setting.stages, setting.surroundings.cells
    food, chances = np.array([now.prey_share]), np.ones(1)
    if rates.sex.food == GROWTH:
        summed = now.growth[:, stages.unsexed.classes - 1, None, None, None] * stages.vigour_within[:, None]
        food = relative_growth(rates.larvae, length_after(rates.larvae, summed))
        chances = np.full(food.shape[-1], 1 / food.shape[-1])
    elif rates.sex.food == LOCAL:
        food = np.minimum(COUNTS / np.maximum(cells.neighbours[:, None], 1), 1.0).ravel()
        nurseries = cells.share * cells.nursery / (setting.surroundings.nursery_share or 1.0)
        chances = (nurseries[:, None] * binomial(cells.neighbours, now.prey_share)).ravel()
    return animals(setting, now, "unsexed").male_chance(food, chances)
