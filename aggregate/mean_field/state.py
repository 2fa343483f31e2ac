"""The state of the equations: classes by age, vigour and genotype, as named views into one vector.

Every population is a share of the water cells. Traits and users' rules give each class its own value of a key: a rule
is asked about every class, and what it reads that the classes lack is spread over further axes and averaged out.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import partial, reduce
from itertools import product
from math import ceil, e, log, prod
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom

from aggregate.mean_field.surroundings import COUNTS, Surroundings, binomial, surroundings_of
from aggregate.ode.model import Array
from ca.curves import length_after, male_chance, vigour_at, week_of
from ca.heredity import expression, loci_in, value_of
from ca.parameters import Parameters
from ca.parameters.rates import LOGARITHMIC, Rates, rates_per_tick, traits_per_tick
from ca.parameters.sections import LOCI, SEX_CURVE
from ca.parameters.species import Member
from ca.user_rules.values import IndividualValues, Read

FEEDING_CLASSES, UNSEXED_CLASSES = 32, 16
FEWEST_VIGOUR_CLASSES, MOST_VIGOUR_CLASSES = 6, 20
POINTS_PER_VIGOUR_CLASS = 32
WIDENING = 1.06
"""Each class of sexed larvae ends at this multiple of the age at which it starts."""
FEWEST_SURVIVORS = 1e-4
FULLY_GROWN = 8.0
"""The summed growth rate at which a larva is within 0.03% of its greatest length."""

MOST_CARRIED = 2
"""Each makes three times as many classes of lampreys."""
COPIES = np.arange(3)
MENDEL = np.array([[np.convolve([1 - m / 2, m / 2], [1 - f / 2, f / 2]) for f in COPIES] for m in COPIES])
"""The chance of a young one's copies, as [mother's, father's, its own]."""
RAREST_GENOTYPE = 1e-5

# Adults and declared species are arrays [sex, hunger, infection, genotype, age]. An unused axis has one entry.
MALE, FEMALE, STERILE = range(3)
FED, HUNGRY = 0, -1
CLEAN, INFECTED = 0, 1
RIPE = -1
ADULTS = ("males", "females", "sterile_males")
FEWEST_SPARED = 1e-12
"""A certain death would be an infinite hazard, so it spares this share."""
MOST_REMEMBERED = 64
"""Sets of values in force: enough for one that changes every week of the year."""

SEX_KEYS = tuple(f"sex.{name}" for name in SEX_CURVE)

LARVAL_PARTS = ("unsexed", "sexed")
AGE_QUANTILES = (np.arange(16) + 0.5) / 16


class Conveyor:
    """Moves a population up a row of age classes.

    A plain chain of stages would smear a fixed delay into a gamma distribution. This takes the density at each
    class's upper edge from a parabola through three classes, capped so that no class is ever overdrawn.
    """

    def __init__(self, edges: Array, speeds: Array) -> None:
        self.edges, self.speeds, self.classes = edges, speeds, len(speeds)
        self.centres = (edges[:-1] + edges[1:]) / 2
        size = self.classes
        self._to_edges = (5 * np.eye(size) - np.eye(size, k=1) + 2 * np.eye(size, k=-1)) / 6
        if size > 1:
            self._to_edges[:2, 0] = 0.5, 0.5
            self._to_edges[-2:, -1] = -0.5, 1.5
        else:
            self._to_edges[:] = 1.0

    @classmethod
    def even(cls, delay: int, most_classes: int) -> "Conveyor":
        classes = min(delay, most_classes)
        return cls(np.linspace(0, delay, classes + 1), np.full(classes, classes / max(delay, 1)))

    @classmethod
    def widening(cls, youngest: int, oldest: float) -> "Conveyor":
        """Start with classes of at least one step, and widen them with age."""
        origin = min(0.0, youngest - 1 / log(WIDENING))
        classes = max(2, ceil(log((oldest - origin) / (youngest - origin), WIDENING)))
        spans = (youngest - origin) * WIDENING ** np.arange(classes + 1)
        return cls(origin + spans, 1 / (spans[1:] * log(WIDENING)))

    def leaving(self, numbers: Array) -> Array:
        """Return how many leave each class (the last axis) per step."""
        return np.minimum(np.maximum(numbers @ self._to_edges, 0.0), 2 * numbers) * self.speeds


class Stages(NamedTuple):
    feeding: Conveyor
    """Adults, until they are ripe. A lake has a class for each week, since one week can decide the year of the run."""
    unsexed: Conveyor
    sexed: Conveyor
    """Larvae that outlive it gather in one further class."""
    growth_ages: Array
    """The ages at which growth is followed: each unsexed class's upper edge, then each sexed class's centre."""
    vigour: Array
    vigour_shares: Array
    vigour_within: Array
    """[class, point]: evenly spread over each class, since the sex curve may be a step."""

    def ages_of(self, part: str) -> slice:
        """Return the place of the "unsexed" or the "sexed" among the `growth_ages`."""
        return slice(self.unsexed.classes) if part == "unsexed" else slice(self.unsexed.classes, None)


def _vigour_classes(parameters: Parameters) -> int:
    """Take about one class for each unit that vigour can make of the log odds of metamorphosis."""
    larvae = parameters.larvae
    widest_range = 2 * larvae.variation * (larvae.max_length - larvae.hatch_length) / e  # of lengths at one age
    wanted = ceil(parameters.metamorphosis.steepness * widest_range)
    return min(max(wanted, FEWEST_VIGOUR_CLASSES), MOST_VIGOUR_CLASSES) if larvae.variation else 1


def stages_of(parameters: Parameters) -> Stages:
    larvae = parameters.larvae
    oldest = min(
        larvae.start_age + parameters.steps,
        -log(FEWEST_SURVIVORS) / max(larvae.death, 1e-12),
        10 * FULLY_GROWN / larvae.growth,  # even on a tenth of full rations
    )
    unsexed = Conveyor.even(larvae.sex_age, UNSEXED_CLASSES)
    sexed = Conveyor.widening(larvae.sex_age, max(oldest, larvae.start_age, 10 * larvae.sex_age))
    nodes, weights = np.polynomial.legendre.leggauss(_vigour_classes(parameters))
    into_class = (np.arange(POINTS_PER_VIGOUR_CLASS) + 0.5) / POINTS_PER_VIGOUR_CLASS
    quantiles = (np.cumsum(weights)[:, None] - weights[:, None] * into_class) / 2
    maturity = parameters.adults.maturity * parameters.adults.on
    return Stages(
        Conveyor.even(maturity, maturity if parameters.is_lake else FEEDING_CLASSES),
        unsexed,
        sexed,
        np.concatenate([unsexed.edges[1:], sexed.centres, sexed.edges[-1:]]),
        vigour_at(larvae, (nodes + 1) / 2),
        weights / 2,
        vigour_at(larvae, quantiles),
    )


def carried_traits(parameters: Parameters) -> list[str]:
    return [name for name, trait in parameters.traits.items() if trait.loci == 1][:MOST_CARRIED]


class Genotypes:
    """Without traits there is a single one. A trait that is not `carried` is `held` as it is among the founders."""

    def __init__(self, parameters: Parameters) -> None:
        records = traits_per_tick(parameters.model_copy(update={"substeps": 1}))
        self.traits: dict[str, Rates] = dict(zip(parameters.traits, records, strict=True))
        self.carried = carried_traits(parameters)
        self.held = [name for name in self.traits if name not in self.carried]
        combinations = list(product(COPIES, repeat=len(self.carried)))
        self.labels = [".".join(f"{name}{n}" for name, n in zip(self.carried, c, strict=True)) for c in combinations]
        self.heritage, self.founders = np.zeros(len(combinations), np.int64), np.ones(len(combinations))
        self.tallies: dict[str, Array] = {}
        """What one lamprey of each genotype adds to the books of each trait."""
        for name, copies in zip(self.carried, np.array(combinations).T, strict=True):
            self.heritage |= _heritage_with(self.traits[name], copies // 2, copies % 2)
            self.founders *= binom.pmf(copies, 2, _among_founders(self.traits[name]))
            self.tallies |= {f"{name}_alleles": copies * 1.0, f"{name}_homozygous_loci": copies // 2 * 1.0}
        self._viable = 1.0
        for name in self.held:
            trait, share, each = self.traits[name], _among_founders(self.traits[name]), np.ones(len(combinations))
            alleles, homozygous = 2 * share * trait["loci"], share**2 * trait["loci"]
            self.tallies |= {f"{name}_alleles": alleles * each, f"{name}_homozygous_loci": homozygous * each}
            self._viable *= 1 - trait["cost"] * expression(trait, homozygous, alleles - 2 * homozygous)
        self._crosses: dict[tuple[int, ...], Array] = {}

    def __len__(self) -> int:
        return len(self.labels)

    def era(self, step: int) -> tuple[int, ...]:
        """Tell for each carried trait whether its allele is yet to come (0), arrives (1) or has come (2)."""
        traits = (self.traits[name] for name in self.carried)
        return tuple(int(step > trait["first_tick"]) + int(step - 1 > trait["last_tick"]) for trait in traits)

    def cross(self, step: int) -> Array:
        """Return the chance of a viable young one of each genotype, as [mother, father, young]."""
        if (era := self.era(step)) not in self._crosses:
            loci = (_conceive(self.traits[name], when) for name, when in zip(self.carried, era, strict=True))
            self._crosses[era] = reduce(np.kron, loci, np.full((1, 1, 1), self._viable))
        return self._crosses[era]

    def spread_of(self, name: str) -> tuple[Array, Any]:
        """Return the chances of the heritages that a held trait has, in Hardy and Weinberg's proportions."""
        trait, share = self.traits[name], _among_founders(self.traits[name])
        homozygous, mixed = np.indices([trait["loci"] + 1] * 2).reshape(2, -1)
        chances = binom.pmf(homozygous, trait["loci"], share**2)
        chances = chances * binom.pmf(mixed, trait["loci"] - homozygous, 2 * share / (1 + share))
        kept = chances > RAREST_GENOTYPE
        return chances[kept] / chances[kept].sum(), _heritage_with(trait, homozygous[kept], mixed[kept])

    def drawn(self, genotypes: Any, dice: np.random.Generator) -> Any:
        """Return the heritages of animals with these genotypes, with the held traits drawn at random."""
        heritage = self.heritage[genotypes]
        for chances, heritages in map(self.spread_of, self.held):
            heritage = heritage | dice.choice(heritages, len(heritage), p=chances)
        return heritage


def _among_founders(trait: Rates) -> float:
    return float(trait["start"] * (trait["first_tick"] < 0))


def _heritage_with(trait: Rates, homozygous: Any, mixed: Any) -> Any:
    return (2 ** (homozygous + mixed) - 1 | (2**homozygous - 1) << LOCI) << trait["first_locus"]


def _conceive(trait: Rates, era: int) -> Array:
    arrival = binom.pmf(COPIES - COPIES[:, None], 2 - COPIES[:, None], trait["start"] * (era == 1))
    one_copy_turns = np.array([[-2, 2, 0], [1, -2, 1], [0, 2, -2]])
    mutation = np.eye(3) + trait["mutation"] * (era > 0) * one_copy_turns
    return np.asarray(MENDEL @ arrival @ mutation * (1 - trait["cost"] * expression(trait, COPIES // 2, COPIES % 2)))


class Setting:
    """All that stays the same while the equations run, with the usual values or those in force `at` a step."""

    def __init__(self, parameters: Parameters) -> None:
        self._usual, self._per_step = parameters, parameters.model_copy(update={"substeps": 1})
        self._changed: dict[tuple[float | None, ...], Setting] = {}
        self._adopt(None)
        self.surroundings: Surroundings = surroundings_of(parameters)
        self.stages: Stages = stages_of(parameters)
        self.genotypes = Genotypes(parameters)
        self.axes = self._axes()
        self.parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.size = 0
        for name, axes in self.axes.items():
            shape = tuple(map(len, axes))
            self.parts[name] = slice(self.size, self.size + prod(shape)), shape
            self.size += prod(shape)

    def at(self, step: int) -> "Setting":
        values = self.values_at(step)
        if all(value is None for value in values):
            return self
        if values not in self._changed:
            if len(self._changed) == MOST_REMEMBERED:
                self._changed.clear()
            self._changed[values] = copy(self)
            self._changed[values]._adopt(step)
        return self._changed[values]

    def hazard(self, chance: Any) -> Any:
        """Return the hazard per step that stands for a chance of death.

        On a grid it is the chance itself, as in the limit of many substeps. A lake's equations have its own substeps.
        """
        if not self.parameters.is_lake:
            return chance
        substeps = self.parameters.substeps
        return -substeps * np.log1p(-np.minimum(chance / substeps, 1 - FEWEST_SPARED))

    def values_at(self, step: int) -> tuple[float | None, ...]:
        return tuple(change.value_at(step) for change in self._usual.change.values())

    def _adopt(self, step: int | None) -> None:
        self.parameters, per_step = (p if step is None else p.at(step) for p in (self._usual, self._per_step))
        self.rates, self.individual_values = (
            rates_per_tick(self._per_step, step),
            IndividualValues(per_step, self._per_step),
        )
        self.web: Mapping[str, Member] = self.parameters.web
        self.richness = self.parameters.plankton.richness / (self._usual.plankton.richness or 1.0)
        """As a multiple of that of the surroundings' cells."""

    def state_names(self) -> list[str]:
        return [".".join(filter(None, labels)) for axes in self.axes.values() for labels in product(*axes)]

    def _axes(self) -> dict[str, list[list[str]]]:
        def numbered(word: str, count: int) -> list[str]:
            return [f"{word}{number}" for number in range(count)]

        parameters, stages = self.parameters, self.stages
        adults, genotypes = parameters.adults.on, self.genotypes.labels
        larvae, vigour = parameters.larvae.on and not parameters.is_lake, numbered("vigour", len(stages.vigour))
        hunger, infection = ["fed", "hungry"], ["clean", "infected"] if parameters.parasites.on else [""]

        def of_species(member: Member) -> list[list[str]]:
            name, infections = member.population, infection if member.section.host else [""]
            sexes, hungers = ([f"{name}.male", f"{name}.female"], hunger) if member.hunts else ([name], [""])
            return [sexes, hungers, infections, [""], [""]]

        return {
            "prey": [["prey"]],
            "adults": [
                list(ADULTS[: 2 + parameters.uses("sterile_males")]),
                hunger if adults else [""],
                infection,
                genotypes,
                [*numbered("age", stages.feeding.classes), "ripe" if adults else ""],
            ],
            **{member.header: of_species(member) for member in self.web.values()},
            "unsexed": [["larvae.unsexed"] * larvae, genotypes, vigour, numbered("age", stages.unsexed.classes)],
            "sexed": [
                ["larvae.male", "larvae.female"] * larvae,
                genotypes,
                vigour,
                numbered("age", stages.sexed.classes + 1),
            ],
            "growth": [genotypes, numbered("growth.age", len(stages.growth_ages)) * larvae],
            "plankton": [["plankton.open_water", "plankton.nursery"] * parameters.has_plankton_stock],
        }


class Parts:
    """Views of a state. A declared species' part is named by its section, as in `state["species.otter"]`."""

    prey: Array
    adults: Array
    unsexed: Array
    sexed: Array
    """Both are larvae by [sex, genotype, vigour, age]. A lake has none here, but in its `StreamCohorts`."""
    growth: Array
    """The growth rate of a larva of average vigour, summed over its life, by genotype at each of `growth_ages`."""
    plankton: Array
    """The stock as a share of a cell's richness, outside and inside the nurseries."""

    def __init__(self, setting: Setting, vector: Array | None = None) -> None:
        self.vector = np.zeros(setting.size) if vector is None else vector
        for name, (place, shape) in setting.parts.items():
            setattr(self, name, self.vector[place].reshape(shape))
        self.species: dict[str, Array] = {name: self[member.header] for name, member in setting.web.items()}

    def __getitem__(self, part: str) -> Array:
        classes: Array = getattr(self, part)
        return classes


class Community(Parts):
    """A state, with the totals that several terms read."""

    def __init__(self, setting: Setting, vector: Array, efforts: Array | None = None, step: int = 1) -> None:
        super().__init__(setting, vector)
        self.step = step
        self.efforts = np.zeros(len(setting.parameters.campaigns)) if efforts is None else efforts
        """Each control programme's hazard per step, at this moment."""
        self.prey_share = min(float(self.prey[0]), 1.0)
        self.shares = {"prey": self.prey_share, "lamprey": float(self.adults.sum())}
        """Of everyone in the water, by the names that `eats` and `helps` use."""
        self.shares |= {name: float(classes.sum()) for name, classes in self.species.items()}
        self.vacant = max(0.0, 1.0 - sum(self.shares.values()))
        self.larvae = float(self.unsexed.sum() + self.sexed.sum())
        self.nurseries_taken = min(1.0, self.larvae / (setting.surroundings.nursery_share or 1.0))


class RateOfChange(Parts):
    """The rate of change of a state, and the flows behind it under the names that the kernel's ledger uses."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.flows: defaultdict[str, float] = defaultdict(float)

    def lose_adults(self, cause: str, lost: Array, where: tuple[Any, ...] = ()) -> None:
        """Remove `lost` from the part `where` of the adults, which has to keep every sex and infection."""
        self.adults[where] -= lost
        for population, amounts in zip(ADULTS, lost.sum(axis=(1, 3, 4)).tolist(), strict=False):
            self.flows[f"{population}_{cause}"] += sum(amounts)
            self.flows["parasites_died_with_host"] += sum(amounts[INFECTED:])

    def lose_species(self, member: Member, cause: str, lost: Array, where: tuple[Any, ...] = ()) -> None:
        self.species[member.name][where] -= lost
        self.flows[f"{member.population}_{cause}"] += lost.sum()
        self.flows["parasites_died_with_host"] += lost[:, :, INFECTED:].sum()

    def lose_prey(self, cause: str, lost: Any) -> None:
        self.prey -= lost
        self.flows[f"prey_{cause}"] += np.sum(lost)

    def lose_larvae(self, cause: str, part: str, lost: Array) -> None:
        self[part][:] -= lost
        self.flows[f"larvae_{cause}"] += lost.sum()

    def gain_adults(self, cause: str, males: Array, females: Array) -> None:
        """Newcomers, by genotype, are young, hungry and clean."""
        self.adults[:STERILE, HUNGRY, CLEAN, :, 0] += males, females
        self.flows[f"males_{cause}"] += males.sum()
        self.flows[f"females_{cause}"] += females.sum()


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
        return attrgetter(key)(self._setting.rates)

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


def animals(setting: Setting, now: Community, part: str) -> Animals:
    """`part` is the name of one of the community's arrays."""
    return Animals(setting, now.step, partial(attributes_of, setting, now, part))


def larval_lengths(setting: Setting, now: Community, part: str) -> Array:
    """Return [genotype, vigour, age]."""
    summed = now.growth[:, None, setting.stages.ages_of(part)]
    return np.asarray(length_after(setting.rates.larvae, setting.stages.vigour[:, None] * summed))


def _size_at_metamorphosis(setting: Setting) -> tuple[float, float]:
    """Return the length and the age that stand for every adult's: those of an average larva at even odds."""
    larvae, length = setting.rates.larvae, setting.rates.metamorphosis.length
    if not larvae.on:
        return 0.0, 0.0
    gap = np.clip((larvae.max_length - length) / (larvae.max_length - larvae.hatch_length), 0.01, 1.0)
    return min(length, larvae.max_length), max(-np.log(gap) / larvae.growth, larvae.sex_age)


def attributes_of(setting: Setting, now: Community, part: str) -> Attributes:
    classes = now[part]
    known: dict[str, Any] = {}
    if part in LARVAL_PARTS:
        sex = np.arange(len(classes))[:, None, None, None] if part == "sexed" else -1
        known = {
            "is_male": sex == MALE,
            "is_female": sex == FEMALE,
            "heritage": setting.genotypes.heritage[:, None, None],
            "age": setting.stages.growth_ages[setting.stages.ages_of(part)],
            "length": larval_lengths(setting, now, part),
        }
    elif part != "prey":
        sex, hunger, infection, _, age = np.ix_(*map(range, classes.shape))
        known = {
            "is_male": (sex != FEMALE) & (len(classes) > 1),
            "is_female": sex == FEMALE,
            "is_lamprey": part == "adults",
        }
        known |= {"hungry": hunger > 0, "infected": infection == INFECTED}
        if part == "adults":
            feeding, (length, larval_age) = setting.stages.feeding, _size_at_metamorphosis(setting)
            known |= {"ripe": age == feeding.classes, "length": length, "heritage": setting.genotypes.heritage[:, None]}
            known |= {"age": larval_age + np.append(feeding.centres, feeding.edges[-1])} if feeding.classes else {}
    if not setting.rates.plankton.on:
        known |= {"richness": 1.0, "plankton": 1.0}
    return Attributes(classes.ndim, known, partial(_spread_of, setting, now, part))


def _spread_of(setting: Setting, now: Community, part: str, name: str) -> Spread:
    surroundings, cells = setting.surroundings, setting.surroundings.cells
    if name in ("row", "column"):
        chances, places = surroundings.places[part in LARVAL_PARTS][name == "column"]
        return Spread(chances, {name: places})
    if name == "age":  # as if the usual death alone ended lives, and none had begun before the run
        death = attrgetter("lamprey" if part == "adults" else part)(setting.rates).death
        ages = np.minimum(-np.log1p(-AGE_QUANTILES) / max(death, 1e-12), now.step - 1)
        return Spread(np.full(len(ages), 1 / len(ages)), {name: ages})
    chances = cells.share * cells.nursery / (surroundings.nursery_share or 1.0) if part in LARVAL_PARTS else cells.share
    if name in ("richness", "plankton"):
        stock = cells.richness * now.plankton[cells.nursery]
        return Spread(chances, {"richness": cells.richness * setting.richness, "plankton": stock})
    if name == "larva_neighbours":
        return Spread(chances @ binomial(np.rint(cells.nursery_neighbours), now.nurseries_taken), {name: COUNTS})
    males, females = now.adults[MALE].sum() + now.adults[STERILE:].sum(), now.adults[FEMALE].sum()
    shares = now.shares | {"male": males, "female": females, "vacant": now.vacant}
    share = shares.get(name.removesuffix("_neighbours"), 0.0)  # or its species is off
    return Spread(chances @ binomial(cells.neighbours, min(share, 1.0)), {name: COUNTS})


def beside(setting: Setting, name: str, share: float, weights: Any = COUNTS > 0) -> Spread | None:
    """Return the neighbours of one kind of those who do what needs some, each number counting by its weight."""
    if not setting.individual_values.translations:
        return None
    cells = setting.surroundings.cells
    chances = cells.share @ binomial(cells.neighbours, share) * weights
    return Spread(chances / (chances.sum() or 1.0), {name: COUNTS})
