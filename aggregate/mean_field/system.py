"""The mean field of one set of parameters, and its state at step 0."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from aggregate.mean_field.state import (
    ADULTS,
    CLEAN,
    FED,
    FEMALE,
    INFECTED,
    MALE,
    RIPE,
    STERILE,
    Community,
    Parts,
    RateOfChange,
    Setting,
)
from aggregate.mean_field.terms import Schedule, Term, food_in_cells, terms_of
from aggregate.ode.model import Array
from ca.books import stocks_of
from ca.curves import FOUNDER_SPAN, growth_rate, length_after, male_chance, relative_growth
from ca.parameters import Parameters
from ca.parameters.rates import GROWTH

FOUNDING_HETEROZYGOSITY = 0.5
TIMES = {"step", "week", "year", "age"}


class MeanField:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.setting = Setting(parameters)
        self.terms: dict[str, Term] = terms_of(parameters)
        self.schedule = Schedule(self.setting)
        self.start = founders(self.setting)
        self.water_cells = self.setting.surroundings.water_cells

    @property
    def reads_time(self) -> bool:
        """Whether a user's rule can give another answer from one step to the next, for the same state."""
        return any(TIMES.intersection(rule.reads) for rule in self.setting.individual_values.translations.values())

    def regime(self, step: int) -> Hashable:
        """Return something that stays the same from step to step for as long as the equations do."""
        eras = self.setting.values_at(step), self.setting.genotypes.era(step), step * self.reads_time
        return tuple(self.schedule.efforts(step)), *eras

    def change(self, state: Array, efforts: Array | None = None, step: int = 1) -> RateOfChange:
        """Return the right-hand side, per step, under these control `efforts` and with the values of a `step`."""
        setting = self.setting.at(step)
        now, change = Community(setting, np.maximum(state, 0.0), efforts, step), RateOfChange(setting)
        for term in self.terms.values():
            term(setting, now, change)
        return change

    def stocks(self, states: Array, in_streams: Any = 0.0) -> dict[str, Any]:
        """Return the populations as counts and plankton as a mean stock. It is linear, so it takes changes too.

        The last axis of `states` is the state vector. A lake's larvae are given `in_streams`, by genotype.
        """

        def part(name: str) -> Array:
            place, shape = self.setting.parts[name]
            return states[..., place].reshape(*states.shape[:-1], *shape)

        class_axes, cells = (-5, -4, -3, -2, -1), self.setting.surroundings.cells
        adults = part("adults")
        species = {member.population: part(member.header) for member in self.setting.web.values()}
        larvae = in_streams + sum(part(name).sum(axis=(-4, -2, -1)) for name in ("unsexed", "sexed"))
        shares = {
            "prey": part("prey")[..., 0],
            **dict(zip(ADULTS, np.moveaxis(adults.sum(axis=class_axes[1:]), -1, 0), strict=False)),
            "larvae": larvae.sum(axis=-1),
            "parasites": sum(hosts[..., INFECTED:, :, :].sum(axis=class_axes) for hosts in (adults, *species.values())),
            **{name: classes.sum(axis=class_axes) for name, classes in species.items()},
        }
        stocks = {name: shares[name] * self.water_cells for name in stocks_of(self.parameters) if name in shares}
        if tallies := self.setting.genotypes.tallies:
            lampreys = larvae + adults[..., :STERILE, :, :, :, :].sum(axis=(-5, -4, -3, -1))
            stocks |= {name: lampreys @ each * self.water_cells for name, each in tallies.items()}
        if self.parameters.has_plankton_stock:
            stocks["plankton"] = part("plankton")[..., cells.nursery] @ (cells.share * cells.richness)
        return stocks

    def take_out(self, state: Array, populations: list[str]) -> None:
        """Empty some populations of a state. Hosts take their parasites with them."""
        parts = Parts(self.setting, state)
        hosts = [each for each in (parts.adults, *parts.species.values()) if each.shape[2] > INFECTED]
        classes = {
            "prey": [parts.prey],
            "males": [parts.adults[MALE]],
            "females": [parts.adults[FEMALE]],
            "larvae": [parts.unsexed, parts.sexed],
            "parasites": [each[:, :, INFECTED] for each in hosts],
            **{member.population: [parts[member.header]] for member in self.setting.web.values()},
        }
        for each in hosts if "parasites" in populations else ():
            each[:, :, CLEAN] += each[:, :, INFECTED]
        for name in populations:
            for numbers in classes[name]:
                numbers[:] = 0.0


def founders(setting: Setting) -> Array:
    rates, start = setting.rates, Parts(setting)
    left = 1 - sum(member.section.start for member in setting.web.values())
    infection = np.array([1 - rates.parasites.start, rates.parasites.start] if rates.parasites.on else [1.0])
    classes = setting.stages.feeding.classes
    ages = np.full(classes + 1, 1 / (FOUNDER_SPAN * max(classes, 1)))
    ages[RIPE] = 1 - ages[:RIPE].sum()

    start.prey[:] = left * rates.start.prey
    sexes = left * np.array([rates.start.males, rates.start.females])
    start.adults[:STERILE, FED] = np.einsum("s,i,g,a->siga", sexes, infection, setting.genotypes.founders, ages)
    start.plankton[:] = setting.richness
    for name, member in setting.web.items():
        section = member.section
        sexes = section.start * np.array([section.male_share, 1 - section.male_share] if member.hunts else [1.0])
        start.species[name][:, FED, :, 0, 0] = np.outer(sexes, infection if section.host else 1.0)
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
