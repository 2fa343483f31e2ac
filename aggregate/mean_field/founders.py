"""The state at step 0: the expectation of what the automaton's founding dice give."""

import numpy as np

from aggregate.mean_field.community import FED, FEMALE, MALE, RIPE, STERILE, Community, Parts, Setting
from aggregate.mean_field.terms.prey import food_in_cells
from aggregate.ode.model import Array
from ca.curves import FOUNDER_SPAN, growth_rate, length_after, male_chance, relative_growth
from ca.parameters.rates import GROWTH


def founders(setting: Setting) -> Array:
    rates, start = setting.rates, Parts(setting)
    competitors = rates.competitor.start * rates.competitor.on
    infection = np.array([1 - rates.parasites.start, rates.parasites.start] if rates.parasites.on else [1.0])
    classes = setting.stages.feeding.classes
    ages = np.full(classes + 1, 1 / (FOUNDER_SPAN * max(classes, 1)))
    ages[RIPE] = 1 - ages[:RIPE].sum()

    start.prey[:] = (1 - competitors) * rates.start.prey
    sexes = (1 - competitors) * np.array([rates.start.males, rates.start.females])
    start.adults[:STERILE, FED] = np.einsum("s,i,g,a->siga", sexes, infection, setting.genotypes.founders, ages)
    start.plankton[:] = setting.richness
    if rates.competitor.on:
        sexes = competitors * np.array([rates.competitor.male_share, 1 - rates.competitor.male_share])
        start.competitors[:, FED, :, 0, 0] = np.outer(sexes, infection)
    if start.sexed.size:
        _found_larvae(setting, start)
    return start.vector


def _found_larvae(setting: Setting, start: Parts) -> None:
    rates, stages, surroundings = setting.rates, setting.stages, setting.surroundings
    food = surroundings.over_nurseries(food_in_cells(setting, Community(setting, start.vector)))
    rate = growth_rate(rates.larvae, 1.0, food, 0.0)
    start.growth[:] = rate * stages.growth_ages

    edges = np.concatenate([stages.unsexed.edges, stages.sexed.edges[1:], [np.inf]])
    younger = np.minimum(edges / max(rates.larvae.start_age, 1e-9), 1.0)
    if span := rates.larvae.death * rates.larvae.start_age:
        younger = np.expm1(-span * younger) / np.expm1(-span)
    by_age = rates.larvae.start * surroundings.nursery_share * np.diff(younger)
    larvae = np.einsum("g,v,a->gva", setting.genotypes.founders, stages.vigour_shares, by_age)
    start.unsexed[:] = larvae[..., stages.ages_of("unsexed")]

    lengths = length_after(rates.larvae, stages.vigour_within * rate * rates.larvae.sex_age)
    food = relative_growth(rates.larvae, lengths) if rates.sex.food == GROWTH else rates.start.prey + 0 * lengths
    male = male_chance(rates.sex, food).mean(axis=1, keepdims=True)
    for sex, chance in ((MALE, male), (FEMALE, 1 - male)):
        start.sexed[sex] = chance * larvae[..., stages.ages_of("sexed")]
