"""Heritable traits. A lamprey's `heritage` holds one bit per allele, laid out like its markers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.curves import inherit
from ca.dice import draw, pick
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.lanes import count_ones
from ca.machine.planes import Plane, bare
from ca.parameters import Parameters
from ca.parameters.rates import Rates, traits_per_tick
from ca.parameters.sections import LOCI

NOT_VIABLE = -1
ALL_ALLELES = 2 ** (2 * LOCI) - 1
COINS, FIRST_QUESTION = 0, 1024  # far from the attempts with which a die's other uses begin
MUTATES, SURVIVES, QUESTIONS = 2 * LOCI, 2 * LOCI + 1, 2 * LOCI + 2


@inlined
def alleles_of(trait: Rates, heritage: Any) -> tuple[Any, Any]:
    """Return masks of the trait's loci at which the mother's and the father's copy have the allele."""
    loci = (1 << trait["loci"]) - 1
    return heritage >> trait["first_locus"] & loci, heritage >> (LOCI + trait["first_locus"]) & loci


@inlined
def expression(trait: Rates, homozygous: Any, heterozygous: Any) -> Any:
    """Return the share of its effect that a trait has in an animal with so many loci of each kind."""
    return (homozygous + trait["dominance"] * heterozygous) / trait["loci"]


@inlined
def expression_in(trait: Rates, heritage: int) -> float:
    mother, father = alleles_of(trait, heritage)
    return expression(trait, count_ones(mother & father), count_ones(mother ^ father))


@inlined
def value_of(trait: Rates, expressed: Any) -> Any:
    """Return the key's value in an animal, if this trait alone acted on it."""
    return np.minimum(np.maximum(trait["usual"] + trait["effect"] * expressed, trait["low"]), trait["high"])


@inlined
def _copy(trait: Rates, number: int) -> int:
    return 1 << (trait["first_locus"] + number // 2 + LOCI * (number % 2))


@inlined
def _fresh_alleles(trait: Rates, seed: int, tick: int, die: int, site: int, question: int) -> int:
    heritage = 0
    for number in range(2 * trait["loci"]):
        heritage |= _copy(trait, number) * (draw(seed, tick, die, site, question + number).uniform < trait["start"])
    return heritage


@compiled
def founding_heritage(traits: Plane, count: int, seed: int, tick: int, die: int, site: int) -> int:
    heritage = 0
    for number in range(count):
        if traits[number]["first_tick"] < 0:
            heritage |= _fresh_alleles(traits[number], seed, tick, die, site, FIRST_QUESTION + number * QUESTIONS)
    return heritage


@compiled
def conceive(traits: Plane, count: int, seed: int, tick: int, die: int, site: int, mother: int, father: int) -> int:
    """Return the heritage of the young one that a cell would get from these parents, or NOT_VIABLE."""
    heritage = inherit(mother, father, draw(seed, tick, die, site, COINS).spare)
    for number in range(count):
        trait, question = traits[number], FIRST_QUESTION + number * QUESTIONS
        if trait["first_tick"] <= tick <= trait["last_tick"]:
            heritage |= _fresh_alleles(trait, seed, tick, die, site, question)
        if trait["mutation"] and tick >= trait["first_tick"]:
            roll = draw(seed, tick, die, site, question + MUTATES)
            copies = 2 * trait["loci"]
            heritage ^= _copy(trait, pick(roll, copies)) * (roll.uniform < copies * trait["mutation"])
        risk = trait["cost"] * expression_in(trait, heritage)
        if risk and draw(seed, tick, die, site, question + SURVIVES).uniform < risk:
            return NOT_VIABLE
    return heritage


@entry_point
def conceive_one(traits: Any, seed: int, tick: int, die: int, site: int, mother: int, father: int) -> int:
    """`conceive`, for Python."""
    return conceive(bare(traits), len(traits), seed, tick, die, site, mother, father)


def founders_alleles(parameters: Parameters, tick: int, die: int, sites: NDArray[np.int64]) -> tuple[Any, Any]:
    """Return the markers and the heritage of a founder for each of `sites`."""
    genes, heritage = np.zeros((2, len(sites)), np.int64)
    if parameters.genes.on or parameters.traits:
        _found_each(traits_per_tick(parameters), parameters.seed, tick, int(die), sites, genes, heritage)
    return genes * parameters.genes.on, heritage


@entry_point
def _found_each(traits: Any, seed: int, tick: int, die: int, sites: Any, genes: Any, heritage: Any) -> None:
    for index in range(len(sites)):
        genes[index] = draw(seed, tick, die, sites[index], COINS).spare & ALL_ALLELES
        heritage[index] = founding_heritage(bare(traits), len(traits), seed, tick, die, sites[index])


def loci_in(trait: Rates, heritage: Any) -> tuple[Any, Any]:
    """Count, in Python, the loci with two copies of the allele and those with one, in a heritage or an array."""
    mother, father = alleles_of(trait, heritage)
    return np.bitwise_count(mother & father).astype(int), np.bitwise_count(mother ^ father).astype(int)
