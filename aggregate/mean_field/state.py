"""The state of the equations: classes by age, vigour and genotype, as named views into one vector.

Every population is a share of the water cells.
"""

from collections import defaultdict
from copy import copy
from functools import cached_property, reduce
from itertools import product
from math import ceil, e, log, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binom

from aggregate.mean_field.surroundings import any_among, surroundings_of
from aggregate.ode.model import Array
from ca.curves import feeding_level, length_after, vigour_at
from ca.heredity import expression
from ca.parameters import Parameters
from ca.parameters.rates import Rates, rates_per_tick, traits_per_tick
from ca.parameters.sections import LOCI
from ca.user_rules.values import IndividualValues

Mask = NDArray[np.bool_]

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

# Everyone in the water is an array [sex, hunger, infection, genotype, age]. An unused axis has one entry.
MALE, FEMALE, STERILE = range(3)
FERTILE = slice(STERILE)
FED, HUNGRY = 0, -1
CLEAN, INFECTED = 0, 1
FEEDING, RIPE = slice(-1), -1
ADULTS = ("males", "females", "sterile_males")
LARVAL_PARTS = ("unsexed", "sexed")

FEWEST_SPARED = 1e-12
"""A certain death would be an infinite hazard, so it spares this share."""
MOST_REMEMBERED = 64
"""Sets of values in force: enough for one that changes every week of the year."""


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
        return len(self.founders)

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
        self.surroundings = surroundings_of(parameters)
        self.stages = stages_of(parameters)
        self.genotypes = Genotypes(parameters)

        self.axes = self._axes()
        self.parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.size = 0
        for name, axes in self.axes.items():
            shape = tuple(axes.values())
            self.parts[name] = slice(self.size, self.size + prod(shape)), shape
            self.size += prod(shape)

        self.swimmers = {"prey": "prey", "adults": "lamprey"} | {its.header: its.name for its in self.web.values()}
        """The parts of the state that are in the water, each with its animal as `eats`, `helps` and rules name it."""
        self.animals = self.swimmers | {part: "larva" for part in LARVAL_PARTS if self.axes[part]["sex"]}
        self.hosts = [part for part in self.swimmers if self.axes[part]["infection"] > INFECTED]
        self.populations: dict[str, tuple[str, ...]] = {
            "prey": ("prey",),
            "adults": ADULTS[: self.axes["adults"]["sex"]],
            **{member.header: (member.population,) for member in self.web.values()},
            **dict.fromkeys(LARVAL_PARTS, ("larvae",)),
        }
        """What the books call each part's animals. They count the adults by sex."""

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

    def values_at(self, step: int) -> tuple[float | None, ...]:
        return tuple(change.value_at(step) for change in self._usual.change.values())

    def hazard(self, chance: Any) -> Any:
        """Return the hazard per step that stands for a chance of death.

        On a grid it is the chance itself, as in the limit of many substeps. A lake's equations have its own substeps.
        """
        if not self.rates.lake:
            return chance
        substeps = self.parameters.substeps
        return -substeps * np.log1p(-np.minimum(chance / substeps, 1 - FEWEST_SPARED))

    def mask(self, *parts: str, **places: int | slice) -> Mask:
        """Mark the classes of some parts in the state vector, perhaps only those at some places, as in `sex=MALE`."""
        marked = Parts(self, np.zeros(self.size, bool))
        for part in parts:
            marked[part][tuple(places.get(axis, slice(None)) for axis in self.axes[part])] = True
        return marked.vector.astype(bool)

    @cached_property
    def classes_of(self) -> dict[str, Mask]:
        """The classes that each population counts. Those of the parasites are the infected hosts'."""
        return {
            "prey": self.mask("prey"),
            **{name: self.mask("adults", sex=sex) for sex, name in enumerate(self.populations["adults"])},
            **{member.population: self.mask(member.header) for member in self.web.values()},
            "larvae": self.mask(*LARVAL_PARTS),
            "parasites": self.mask(*self.hosts, infection=INFECTED),
        }

    def _adopt(self, step: int | None) -> None:
        self.parameters, per_step = (p if step is None else p.at(step) for p in (self._usual, self._per_step))
        self.rates, self.web = rates_per_tick(self._per_step, step), self.parameters.web
        self.individual_values = IndividualValues(per_step, self._per_step)
        self.richness = self.parameters.plankton.richness / (self._usual.plankton.richness or 1.0)
        """As a multiple of that of the surroundings' cells."""

    def _axes(self) -> dict[str, dict[str, int]]:
        """Return the length of each axis of each part. A part that the scenario lacks has one of length 0."""
        parameters, stages, genotypes = self.parameters, self.stages, len(self.genotypes)
        larvae = int(parameters.larvae.on and not parameters.is_lake)
        of_larvae = {"genotype": genotypes, "vigour": len(stages.vigour)}

        def in_water(sexes: int, hungers: bool, is_host: bool, genotypes: int = 1, ages: int = 1) -> dict[str, int]:
            infections = 1 + (is_host and parameters.parasites.on)
            return {"sex": sexes, "hunger": 1 + hungers, "infection": infections, "genotype": genotypes, "age": ages}

        sexes = 2 + parameters.uses("sterile_males")
        return {
            "prey": in_water(1, False, False),
            "adults": in_water(sexes, parameters.adults.on, True, genotypes, stages.feeding.classes + 1),
            **{its.header: in_water(1 + its.hunts, its.hunts, its.section.host) for its in self.web.values()},
            "unsexed": {"sex": larvae, **of_larvae, "age": stages.unsexed.classes},
            "sexed": {"sex": 2 * larvae, **of_larvae, "age": stages.sexed.classes + 1},
            "growth": {"genotype": genotypes, "age": larvae * len(stages.growth_ages)},
            "plankton": {"nursery": 2 * parameters.has_plankton_stock},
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

    def __init__(self, setting: Setting, vector: NDArray[Any] | None = None) -> None:
        self.setting = setting
        self.vector: Array = np.zeros(setting.size) if vector is None else vector
        for name, (place, shape) in setting.parts.items():
            setattr(self, name, self.vector[place].reshape(shape))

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
        self.shares = {animal: self[part].sum() for part, animal in setting.swimmers.items()}
        self.prey_share = min(self.shares["prey"], 1.0)
        self.vacant = max(0.0, 1.0 - sum(self.shares.values()))
        self.shares["larva"] = self.unsexed.sum() + self.sexed.sum()
        self.nurseries_taken = min(1.0, self.shares["larva"] / (setting.surroundings.nursery_share or 1.0))

        cells, plankton = setting.surroundings.cells, setting.rates.plankton
        self.room = any_among(cells.neighbours, self.vacant)
        """The chance of a vacant neighbour, in each sort of cell."""
        self.food = np.ones(len(cells.share))
        """How well a grazer feeds there."""
        if plankton.on:
            self.food = feeding_level(plankton, cells.richness * self.plankton[cells.nursery])

    def lengths(self, part: str) -> Array:
        """Return those of the "unsexed" or the "sexed" larvae, as [genotype, vigour, age]."""
        stages = self.setting.stages
        summed = self.growth[:, None, stages.ages_of(part)]
        return np.asanyarray(length_after(self.setting.rates.larvae, stages.vigour[:, None] * summed))


class RateOfChange(Parts):
    """The rate of change of a state, and the flows behind it under the names that the kernel's ledger uses."""

    def __init__(self, setting: Setting, vector: Array | None = None) -> None:
        super().__init__(setting, vector)
        self.flows: defaultdict[str, float] = defaultdict(float)

    def lose(self, part: str, cause: str, lost: Array, where: tuple[Any, ...] = ()) -> None:
        """Remove `lost` from the classes `where` of a part, which have to include every sex and infection."""
        self[part][where] -= lost
        populations = self.setting.populations[part]
        for population, amount in zip(populations, lost.reshape(len(populations), -1).sum(1).tolist(), strict=True):
            self.flows[f"{population}_{cause}"] += amount
        if part in self.setting.hosts:
            self.flows["parasites_died_with_host"] += lost[:, :, INFECTED].sum()

    def gain_adults(self, cause: str, males: Array, females: Array) -> None:
        """Newcomers, by genotype, are young, hungry and clean."""
        self.adults[FERTILE, HUNGRY, CLEAN, :, 0] += males, females
        self.flows[f"males_{cause}"] += males.sum()
        self.flows[f"females_{cause}"] += females.sum()
