"""Each class's own value of a key, as traits and users' rules make it.

A rule is asked about every class. What it reads that the classes lack is spread over further axes, and averaged out.
"""

from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from aggregate.mean_field.state import FEMALE, INFECTED, LARVAL_PARTS, MALE, STERILE, Community, Setting
from aggregate.mean_field.surroundings import COUNTS, binomial
from aggregate.ode.model import Array
from ca.curves import male_chance, week_of
from ca.heredity import expression, loci_in, value_of
from ca.parameters.rates import LOGARITHMIC, Rates
from ca.parameters.sections import SEX_CURVE
from ca.user_rules.values import Read

SEX_KEYS = tuple(f"sex.{name}" for name in SEX_CURVE)
AGE_QUANTILES = (np.arange(16) + 0.5) / 16


class Spread(NamedTuple):
    """How attributes that the classes lack are distributed within each."""

    chances: Array
    values: Mapping[str, Any]


def with_values(section: Rates, **values: Any) -> Rates:
    """Return a section of the rates in which some keys have other values, which may be arrays."""
    return SimpleNamespace(**vars(section) | values)


def beside(setting: Setting, name: str, share: float, weights: Any = COUNTS > 0) -> Spread | None:
    """Return the neighbours of one kind of those who do what needs some, each number counting by its weight."""
    if not setting.individual_values.translations:
        return None
    cells = setting.surroundings.cells
    chances = cells.share @ binomial(cells.neighbours, share) * weights
    return Spread(chances / (chances.sum() or 1.0), {name: COUNTS})


class Animals:
    """One part of a state, as traits and rules see it. Nothing is worked out for a key that is the same for all."""

    def __init__(self, now: Community, part: str) -> None:
        self._now, self._part = now, part
        self.setting, self.step, self.classes = now.setting, now.step, now[part]

    def value_of(self, key: str, given: Spread | None = None) -> Any:
        if key in self.setting.individual_values.rules_on:
            return self.mean(lambda value: value, key, given=given)
        return attrgetter(key)(self.setting.rates)

    def at_rate(self, key: str, given: Spread | None = None) -> Array:
        """Return each class times its value of a key."""
        numbers: Array = self.value_of(key, given) * self.classes
        return numbers

    def mean(self, outcome: Callable[..., Any], *keys: str, given: Spread | None = None) -> Any:
        """Average an `outcome` of the values of some keys within each class, perhaps `given` other neighbours."""
        individual, tick = self.setting.individual_values, self.step - 1
        if individual.rules_on.keys().isdisjoint(keys):
            return outcome(*map(self.value_of, keys))
        read, heritage, average = self._lay_out(keys, given)
        values = (
            individual.value(key, heritage, read, tick) if key in individual.rules_on else self.value_of(key)
            for key in keys
        )
        return average(outcome(*values))

    def deaths(self, mortal: str) -> Iterator[tuple[str, Any]]:
        """Yield the name and the chance of each of the users' rules of death."""
        individual = self.setting.individual_values
        if mortal in individual.rules_on:
            read, _, average = self._lay_out((mortal,), None)
            for name, chances in individual.chances_of_death(mortal, read, self.step - 1):
                yield name, average(chances)

    def male_chance(self, food: Any, weights: Array) -> Any:
        """Average the sex curve over the last axis of `food`."""
        sex = self.setting.rates.sex
        if self.setting.individual_values.rules_on.keys().isdisjoint(SEX_KEYS):
            return male_chance(sex, food) @ weights

        def chance(*values: Any) -> Any:
            own = {name: np.asarray(value)[..., None] for name, value in zip(SEX_CURVE, values, strict=True)}
            curve = with_values(sex, **own)
            if sex.curve != LOGARITHMIC:
                return male_chance(curve, food) @ weights
            steepness, total = curve.steepness, 0.0
            for curve.steepness in np.unique(steepness):  # this curve takes only one at a time
                total = total + (steepness == curve.steepness) * male_chance(curve, food)
            return total @ weights

        return self.mean(chance, *SEX_KEYS)

    def known(self) -> dict[str, Any]:
        """Return the attributes that go by class, with the `heritage` among them."""
        setting, part, classes = self.setting, self._part, self.classes
        known: dict[str, Any] = {} if setting.rates.plankton.on else {"richness": 1.0, "plankton": 1.0}
        if part in LARVAL_PARTS:
            sex = np.arange(len(classes))[:, None, None, None] if part == "sexed" else -1
            return known | {
                "is_male": sex == MALE,
                "is_female": sex == FEMALE,
                "heritage": setting.genotypes.heritage[:, None, None],
                "age": setting.stages.growth_ages[setting.stages.ages_of(part)],
                "length": self._now.lengths(part),
            }
        sex, hunger, infection, _, age = np.ix_(*map(range, classes.shape))
        known |= {"is_male": (sex != FEMALE) & (len(classes) > 1), "is_female": sex == FEMALE}
        known |= {"is_lamprey": part == "adults", "hungry": hunger > 0, "infected": infection == INFECTED}
        if part == "adults":
            feeding, (length, larval_age) = setting.stages.feeding, _size_at_metamorphosis(setting.rates)
            known |= {"ripe": age == feeding.classes, "length": length, "heritage": setting.genotypes.heritage[:, None]}
            known |= {"age": larval_age + np.append(feeding.centres, feeding.edges[-1])} if feeding.classes else {}
        return known

    def spread_of(self, name: str) -> Spread:
        """Return how an attribute that is not `known` is distributed."""
        setting, now, are_larvae = self.setting, self._now, self._part in LARVAL_PARTS
        surroundings, cells = setting.surroundings, setting.surroundings.cells
        if name in ("row", "column"):
            chances, places = surroundings.places[are_larvae][name == "column"]
            return Spread(chances, {name: places})
        if name == "age":  # as if the usual death alone ended lives, and none had begun before the run
            death = attrgetter("lamprey" if self._part == "adults" else self._part)(setting.rates).death
            ages = np.minimum(-np.log1p(-AGE_QUANTILES) / max(death, 1e-12), self.step - 1)
            return Spread(np.full(len(ages), 1 / len(ages)), {name: ages})
        chances = surroundings.nurseries if are_larvae else cells.share
        if name in ("richness", "plankton"):
            stock = cells.richness * now.plankton[cells.nursery]
            return Spread(chances, {"richness": cells.richness * setting.richness, "plankton": stock})
        if name == "larva_neighbours":
            return Spread(chances @ binomial(np.rint(cells.nursery_neighbours), now.nurseries_taken), {name: COUNTS})
        males, females = now.adults[MALE].sum() + now.adults[STERILE:].sum(), now.adults[FEMALE].sum()
        shares = now.shares | {"male": males, "female": females, "vacant": now.vacant}
        share = shares.get(name.removesuffix("_neighbours"), 0.0)  # or its species is off
        return Spread(chances @ binomial(cells.neighbours, min(share, 1.0)), {name: COUNTS})

    def _lay_out(self, keys: tuple[str, ...], given: Spread | None) -> tuple[Read, Any, Callable[[Any], Any]]:
        """Return a reader and a heritage that have an axis in front for each spread, and what averages those out."""
        setting, individual = self.setting, self.setting.individual_values
        year = setting.parameters.calendar.year_of(self.step)
        known = {"step": self.step, "week": week_of(self.step), "year": year, **self.known()}
        rules = [individual.translations[rule] for key in keys for rule in individual.rules_on.get(key, ())]
        reads = [name for rule in rules for name in rule.reads]
        heritage, weights = known.get("heritage", 0), list[Array]()

        def in_front(values: Any) -> Any:
            return np.reshape(values, (-1, *[1] * (self.classes.ndim + len(weights))))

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
                spread = given if given and name in given.values else self.spread_of(name)
                known |= {attribute: in_front(values) for attribute, values in spread.values.items()}
                weights.append(in_front(spread.chances))

        def average(values: Any) -> Any:
            for weight in reversed(weights):
                values = (values * weight).sum(axis=0)
            return values

        return known.__getitem__, heritage, average


def _size_at_metamorphosis(rates: Rates) -> tuple[float, float]:
    """Return the length and the age that stand for every adult's: those of an average larva at even odds."""
    larvae, length = rates.larvae, rates.metamorphosis.length
    if not larvae.on:
        return 0.0, 0.0
    gap = np.clip((larvae.max_length - length) / (larvae.max_length - larvae.hatch_length), 0.01, 1.0)
    return min(length, larvae.max_length), max(-np.log(gap) / larvae.growth, larvae.sex_age)
