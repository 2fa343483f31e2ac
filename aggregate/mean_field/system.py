"""The mean field of one set of parameters, and its state at step 0."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from math import log
from typing import Any

import numpy as np

from aggregate.mean_field.state import (
    CLEAN,
    FED,
    FEMALE,
    FERTILE,
    FEWEST_SPARED,
    LARVAL_PARTS,
    MALE,
    MOST_REMEMBERED,
    RIPE,
    Community,
    Parts,
    RateOfChange,
    Setting,
)
from aggregate.mean_field.terms import Term, terms_of
from aggregate.ode.model import Array
from aggregate.ode.recording import Recorded
from ca.books import populations_of
from ca.curves import FOUNDER_SPAN, growth_rate, is_under_way, length_after, male_chance, relative_growth
from ca.parameters import Parameters
from ca.parameters.rates import GROWTH, programmes_per_tick

TIMES = {"step", "week", "year", "age"}
OfTerms = Callable[[Community, list[Term]], tuple[Array, list[str]]]


class Schedule:
    """Stirring spreads a regional campaign over the whole water, at a hazard diluted to match."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._programmes = setting, programmes_per_tick(setting.parameters)

    def efforts(self, step: int) -> Array:
        """Return each programme's hazard during the step that leads to row `step`."""
        plans = self._setting.at(step).parameters.campaigns.values()
        hazards = [-log(max(1 - plan.strength * plan.on, FEWEST_SPARED)) / plan.duration for plan in plans]
        under_way = [is_under_way(programme, step) for programme in self._programmes]
        return np.array(hazards) * self._setting.surroundings.treated * under_way


class MeanField:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.setting = Setting(parameters)
        self.terms = terms_of(parameters)
        self.schedule = Schedule(self.setting)
        self.start = founders(self.setting)
        self.water_cells = self.setting.surroundings.water_cells
        self._programmes = len(parameters.campaigns)
        self._recorded: dict[Hashable, Recorded[list[str]]] = {}

    @cached_property
    def reads_time(self) -> bool:
        """Whether a user's rule can give another answer from one step to the next, for the same state."""
        return any(TIMES.intersection(rule.reads) for rule in self.setting.individual_values.translations.values())

    def regime(self, step: int) -> Hashable:
        """Return something that stays the same from step to step for as long as the equations do."""
        return tuple(self.schedule.efforts(step)), self._era(step)

    def change(self, state: Array, efforts: Array | None = None, step: int = 1) -> RateOfChange:
        """Return the right-hand side, per step, under these control `efforts` and with the values of a `step`."""
        numbers, flows = self.evaluate(_sum_of_terms, state, efforts, step)
        change = RateOfChange(self.setting.at(step), numbers[: self.setting.size])
        change.flows.update(zip(flows, numbers[self.setting.size :].tolist(), strict=True))
        return change

    def evaluate(self, function: OfTerms, state: Array, efforts: Array | None, step: int) -> tuple[Array, list[str]]:
        """Call a function of the terms, which is soon recorded, and much quicker from then on."""
        if (era := self._era(step), function) not in self._recorded:
            if len(self._recorded) == MOST_REMEMBERED:
                self._recorded.clear()
            self._recorded[era, function] = Recorded(partial(_with_community, function))
        setting, efforts = self.setting.at(step), np.zeros(self._programmes) if efforts is None else efforts
        return self._recorded[era, function](np.append(np.maximum(state, 0.0), efforts), setting, self.terms, step)

    def _era(self, step: int) -> Hashable:
        """Steps of one era have the same terms, for the same efforts."""
        return self.setting.values_at(step), self.setting.genotypes.era(step), step * self.reads_time

    def stocks(self, states: Array, in_streams: Array | None = None) -> dict[str, Any]:
        """Return the populations as counts and plankton as a mean stock. It is linear, so it takes changes too.

        The last axis of `states` is the state vector. A lake's larvae are given `in_streams`, by genotype.
        """
        stocks = {name: states @ weights for name, weights in self._weights.items()}
        if in_streams is not None:
            stocks["larvae"] += in_streams.sum() * self.water_cells
            for name, each in self.setting.genotypes.tallies.items():
                stocks[name] += in_streams @ each * self.water_cells
        return stocks

    @cached_property
    def _weights(self) -> dict[str, Any]:
        """What each class adds to each stock."""
        setting, cells = self.setting, self.setting.surroundings.cells
        weights = {name: setting.classes_of[name] * float(self.water_cells) for name in populations_of(self.parameters)}
        genotypes = range(len(setting.genotypes))
        carriers = np.array([setting.mask("adults", *LARVAL_PARTS, sex=FERTILE, genotype=g) for g in genotypes])
        weights |= {name: each @ carriers * self.water_cells for name, each in setting.genotypes.tallies.items()}
        if self.parameters.has_plankton_stock:
            weights["plankton"] = np.zeros(setting.size)
            Parts(setting, weights["plankton"]).plankton[:] = np.bincount(
                cells.nursery, cells.share * cells.richness, 2
            )
        return weights

    def take_out(self, state: Array, populations: list[str]) -> None:
        """Empty some populations of a state. Hosts take their parasites with them, and outlive the parasites' loss."""
        setting = self.setting
        if "parasites" in populations:
            state[setting.mask(*setting.hosts, infection=CLEAN)] += state[setting.classes_of["parasites"]]
        for name in populations:
            state[setting.classes_of[name]] = 0.0


def _with_community(
    function: OfTerms, inputs: Array, setting: Setting, terms: dict[str, Term], step: int
) -> tuple[Array, list[str]]:
    return function(Community(setting, inputs[: setting.size], inputs[setting.size :], step), [*terms.values()])


def _sum_of_terms(now: Community, terms: list[Term]) -> tuple[Array, list[str]]:
    """Return the rate of each class and then each flow, with the names of the flows."""
    change = change_by(now, terms)
    return np.append(change.vector, [*change.flows.values()]), [*change.flows]


def change_by(now: Community, terms: list[Term]) -> RateOfChange:
    change = RateOfChange(now.setting, np.zeros_like(now.vector))
    for term in terms:
        term(now.setting, now, change)
    return change


def founders(setting: Setting) -> Array:
    rates, start = setting.rates, Parts(setting)
    left = 1 - sum(member.section.start for member in setting.web.values())
    infection = np.array([1 - rates.parasites.start, rates.parasites.start] if rates.parasites.on else [1.0])
    classes = setting.stages.feeding.classes
    ages = np.full(classes + 1, 1 / (FOUNDER_SPAN * max(classes, 1)))
    ages[RIPE] = 1 - ages[:RIPE].sum()

    start.prey[:] = left * rates.start.prey
    sexes = left * np.array([rates.start.males, rates.start.females])
    start.adults[FERTILE, FED] = np.einsum("s,i,g,a->siga", sexes, infection, setting.genotypes.founders, ages)
    start.plankton[:] = setting.richness
    for member in setting.web.values():
        section = member.section
        sexes = section.start * np.array([section.male_share, 1 - section.male_share] if member.hunts else [1.0])
        start[member.header][:, FED, :, 0, 0] = np.outer(sexes, infection if section.host else 1.0)
    if start.sexed.size:
        _found_larvae(setting, start)
    return start.vector


def _found_larvae(setting: Setting, start: Parts) -> None:
    rates, stages, surroundings = setting.rates, setting.stages, setting.surroundings
    food = surroundings.nurseries @ Community(setting, start.vector).food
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
