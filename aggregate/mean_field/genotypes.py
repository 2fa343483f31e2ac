"""Heritable traits in the equations: a class for each genotype of those with one locus, and mating at random."""

from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import binom

from aggregate.ode.model import Array
from ca.heredity import expression
from ca.parameters import Parameters
from ca.parameters.rates import Rates, traits_per_tick
from ca.parameters.sections import LOCI

MOST_CARRIED = 2
"""Each makes three times as many classes of lampreys."""
COPIES = np.arange(3)
MENDEL = np.array([[np.convolve([1 - m / 2, m / 2], [1 - f / 2, f / 2]) for f in COPIES] for m in COPIES])
"""The chance of a young one's copies, as [mother's, father's, its own]."""
RAREST_GENOTYPE = 1e-5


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
