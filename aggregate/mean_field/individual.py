"""Each class's own value of a key, where traits or users' rules make it differ from the usual one.

A rule is asked about every class. What it reads that the classes lack is spread over further axes, and averaged out.
"""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from aggregate.mean_field.community import Setting
from aggregate.ode.model import Array
from ca.curves import male_chance, week_of
from ca.heredity import expression, loci_in, value_of
from ca.parameters.rates import LOGARITHMIC
from ca.parameters.sections import SEX_CURVE
from ca.user_rules.values import Read

SEX_KEYS = tuple(f"sex.{name}" for name in SEX_CURVE)


class Spread(NamedTuple):
    """How attributes that the classes lack are distributed within each."""

    chances: Array
    values: Mapping[str, Any]


class Attributes(NamedTuple):
    axes: int
    """Of the array of classes."""
    known: Mapping[str, Any]
    """By class, with the `heritage` among them."""
    spread_of: Callable[[str], Spread]


class Animals:
    """One array of classes, as traits and rules see it. Nothing is worked out for a key that is the same for all."""

    def __init__(self, setting: Setting, step: int, attributes: Callable[[], Attributes]) -> None:
        self._setting, self._step, self._attributes = setting, step, attributes

    def value_of(self, key: str) -> Any:
        return (
            self.mean(lambda value: value, key) if key in self._setting.individual_values.rules_on else self._usual(key)
        )

    def mean(self, outcome: Callable[..., Any], *keys: str, given: Spread | None = None) -> Any:
        """Average an `outcome` of the values of some keys within each class, perhaps `given` other neighbours."""
        individual, tick = self._setting.individual_values, self._step - 1
        if not any(key in individual.rules_on for key in keys):
            return outcome(*map(self._usual, keys))
        rules = [name for key in keys for name in individual.rules_on.get(key, ())]
        read, heritage, average = self._lay_out(rules, keys, given)
        values = (
            individual.value(key, heritage, read, tick) if key in individual.rules_on else self._usual(key)
            for key in keys
        )
        return average(outcome(*values))

    def deaths(self, mortal: str) -> Iterator[tuple[str, Any]]:
        """Yield the name and the hazard of each of the users' rules of death."""
        individual = self._setting.individual_values
        if mortal in individual.rules_on:
            read, _, average = self._lay_out(individual.rules_on[mortal], (), None)
            for name, chances in individual.chances_of_death(mortal, read, self._step - 1):
                yield name, average(chances)

    def male_chance(self, food: Any, weights: Array) -> Any:
        """Average the sex curve over the last axis of `food`."""
        sex = self._setting.rates.sex
        if not any(key in self._setting.individual_values.rules_on for key in SEX_KEYS):
            return male_chance(sex, food) @ weights

        def chance(*values: Any) -> Any:
            curve = copy(sex)
            vars(curve).update({name: np.asarray(v)[..., None] for name, v in zip(SEX_CURVE, values, strict=True)})
            if sex.curve != LOGARITHMIC:
                return male_chance(curve, food) @ weights
            steepness, total = curve.steepness, 0.0
            for curve.steepness in np.unique(steepness):
                total = total + (steepness == curve.steepness) * male_chance(curve, food)
            return total @ weights

        return self.mean(chance, *SEX_KEYS)

    def _usual(self, key: str) -> Any:
        section, name = key.split(".")
        return getattr(getattr(self._setting.rates, section), name)

    def _lay_out(
        self, rules: list[str], keys: tuple[str, ...], given: Spread | None
    ) -> tuple[Read, Any, Callable[[Any], Any]]:
        """Return a reader and a heritage that have an axis in front for each spread, and what averages those out."""
        setting, (axes, by_class, spread_of) = self._setting, self._attributes()
        year = setting.parameters.calendar.year_of(self._step)
        known = {"step": self._step, "week": week_of(self._step), "year": year, **by_class}
        reads = list(
            dict.fromkeys(name for rule in rules for name in setting.individual_values.translations[rule].reads)
        )
        heritage, weights = known.get("heritage", 0), list[Array]()

        def in_front(values: Any) -> Any:
            return np.reshape(values, (-1, *[1] * (axes + len(weights))))

        for name, trait in setting.genotypes.traits.items():
            is_read = name in reads or f"{name}_copies" in reads
            if name in setting.genotypes.held and (is_read or setting.parameters.traits[name].key in keys):
                chances, heritages = setting.genotypes.spread_of(name)
                heritage = heritage | in_front(heritages)
                weights.append(in_front(chances))
            if is_read and "heritage" in known:
                homozygous, mixed = loci_in(trait, heritage)
                known.setdefault(name, value_of(trait, expression(trait, homozygous, mixed)))
                known.setdefault(f"{name}_copies", 2 * homozygous + mixed)
        for name in reads:
            if name not in known:
                spread = given if given and name in given.values else spread_of(name)
                known |= {attribute: in_front(values) for attribute, values in spread.values.items()}
                weights.append(in_front(spread.chances))

        def average(values: Any) -> Any:
            for weight in reversed(weights):
                values = (values * weight).sum(axis=0)
            return values

        return known.__getitem__, heritage, average
