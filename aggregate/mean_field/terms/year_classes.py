"""A week in the life of a lake's lampreys. Their hazards are constant within it, so each is applied exactly."""

from copy import copy

import numpy as np

from aggregate.mean_field.community import FEMALE, MALE, RIPE, RateOfChange
from aggregate.mean_field.streams import UNSEXED, LakeState
from aggregate.mean_field.terms.larvae import transforming
from ca import curves
from ca.lake.run import fecundity
from ca.parameters.rates import GROWTH


def fix_sex(lake: LakeState) -> None:
    rates, streams = lake.setting.rates, lake.streams
    for year in np.flatnonzero(lake.step - 1 - streams.born == rates.larvae.sex_age):
        food = np.array(lake.community().prey_share)
        if rates.sex.food == GROWTH:
            food = curves.relative_growth(rates.larvae, streams.length[:, UNSEXED:, ..., year, None])
        male = np.broadcast_to(lake.larvae().male_chance(food[..., None], np.ones(1)), streams.numbers.shape)
        numbers, length, male = streams.numbers[..., year], streams.length[..., year], male[:, UNSEXED, ..., year]
        for sex, name, chance in ((MALE, "male", male), (FEMALE, "female", 1 - male)):
            numbers[:, sex], length[:, sex] = chance * numbers[:, UNSEXED], length[:, UNSEXED]
            lake.flows[f"larvae_turned_{name}"] += numbers[:, sex].sum()
        numbers[:, UNSEXED] = 0.0


def ripen(lake: LakeState) -> None:
    adults = lake.community().adults
    feeding = adults[..., :RIPE].copy()
    adults[..., :RIPE] = 0.0
    adults[..., 1:] += feeding
    lake.flows["adults_ripened"] += feeding[..., -1:].sum()


def die_as_larva(lake: LakeState) -> None:
    """The usual death and the users' rules share the dead in proportion to their hazards."""
    larvae, numbers = lake.larvae(), lake.streams.numbers
    hazards = {"died": larvae.value_of("larvae.death"), **dict(larvae.deaths("larva"))}
    total = np.maximum(sum(hazards.values()), 1e-300)
    dying = -np.expm1(-total)
    for cause, hazard in hazards.items():
        chance = hazard / total * dying
        lake.book(
            cause, "died", chance * (numbers if np.ndim(chance) else numbers.reshape(len(numbers), -1).sum(axis=1))
        )
    numbers *= 1 - dying


def metamorphose(lake: LakeState) -> None:
    """Those that have transformed enter the lake as the week ends, as far as it has room."""
    rates, streams = lake.setting.rates, lake.streams
    if not curves.is_transforming_season(rates, lake.step - 1):
        return
    leaving = streams.numbers * lake.larvae().mean(
        lambda midpoint: -np.expm1(-transforming(rates, midpoint, streams.length)), "metamorphosis.length"
    )
    leaving[:, UNSEXED] = 0.0
    if leaving.sum() > (vacant := lake.community().vacant):
        leaving *= vacant / leaving.sum()
    streams.numbers -= leaving
    lake.book("metamorphosed", "transformed", leaving)
    change = RateOfChange(lake.setting)
    change.gain_adults("metamorphosed", *leaving[:, :UNSEXED].sum(axis=(0, 3, 4)))
    lake.apply(change)
    by_length = fecundity(lake.setting.parameters, leaving[:, FEMALE], streams.length[:, FEMALE])
    lake.daughters[lake.step] = np.sum([leaving[:, FEMALE], by_length], axis=(1, 3, 4))


def grow_in_streams(lake: LakeState) -> None:
    rates, streams = lake.setting.rates, lake.streams
    if not (weeks := curves.ticks_of_growth(rates, lake.step - 1)):
        return
    larvae = copy(rates.larvae)
    larvae.growth = lake.larvae().value_of("larvae.growth") * (streams.born < lake.step)
    food = curves.feeding_level(rates.plankton, rates.plankton.richness * streams.in_each(streams.richness))
    rate = np.minimum(weeks * curves.growth_rate(larvae, streams.vigour, food, streams.in_each(lake.crowds())), 1.0)
    streams.length = curves.grown(larvae, streams.length, rate)
    lake.flows["larval_growth"] += (rate * streams.numbers).sum()
