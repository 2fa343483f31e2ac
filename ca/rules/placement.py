"""Where everyone is put: the founders at step 0, and all of them anew in each tick of a stirred grid."""

import numpy as np
from numpy.typing import NDArray

from ca import kinds
from ca.curves import FOUNDER_SPAN, growth_rate, length_after, male_chance, relative_growth, vigour_at
from ca.dice import Die, Roll, draw, fraction_of, site_words, uniform_for_each
from ca.heredity import ALL_ALLELES, founders_alleles, founding_heritage
from ca.kernel.claims import christen
from ca.kernel.tile import TILE, Workspace
from ca.lake import today
from ca.machine.compiling import compiled, entry_point, inlined, only_in
from ca.machine.lanes import WIDE, counting_from, store
from ca.machine.planes import Plane, bare, copy_of
from ca.parameters import Parameters
from ca.parameters.rates import GROWTH, Rates
from ca.rules.parasites import attach_parasite, is_host
from ca.rules.prey import food_at
from ca.world import IN_SEDIMENT, IN_WATER, TRACKED, World, has_web, tag_of

KIND, SPECIES, SPECIES_SEX, AGE, PARASITE, LARVA, LARVAL_AGE, VIGOUR, LARVAL_SEX = range(9)
"""The questions that the founders' die answers. Then come those of a lake's, and the ticks for its founders' genes."""
PRESENT, CLASS, SEX, ADULT = range(4)
LARVAL_GENES, ADULT_GENES = range(2)


@entry_point
def found(world: World, rates: Rates, start: int, stop: int) -> None:
    """Fill a range of sites of an empty world, each cell by its own dice."""
    planes = bare(world)
    for site in range(start, stop):
        if planes.water[site]:
            _found_animal(planes, rates[0], site)
            _found_larva(planes, rates[0], site)


@inlined
def _throw(world: World, site: int, question: int) -> Roll:
    return draw(world.seed, 0, Die.FOUND, site, question)


@inlined
def _found_animal(world: World, rates: Rates, site: int) -> None:
    roll, start = _throw(world, site, KIND), rates.start
    kind, species = kinds.VACANT, _founding_species(world, site)
    if species >= 0:
        its = world.web.species[species]
        male = _throw(world, site, SPECIES_SEX).uniform < its.male_share
        kind = kinds.SEXLESS if not its.hunts else kinds.MALE_DECLARED if male else kinds.FEMALE_DECLARED
    elif roll.uniform < start.prey:
        kind = kinds.PREY
    elif roll.uniform < start.prey + start.males + start.females:
        kind = kinds.MALE if roll.uniform < start.prey + start.males else kinds.FEMALE
    world.water[site] = kind
    _found_record(world, rates, site, kind, roll, 1 << species if species >= 0 else 0)


@only_in(*TRACKED, otherwise=-1, inline=True)
def _founding_species(world: World, site: int) -> int:
    """Return the number of the declared species that starts in a cell, or -1."""
    so_far = 0.0
    for number in range(world.web.size):
        so_far += world.web.species[number].start
        if _throw(world, site, SPECIES).uniform < so_far:
            return number
    return -1


@only_in(*TRACKED, inline=True)
def _found_record(world: World, rates: Rates, site: int, kind: int, roll: Roll, species: int) -> None:
    christen(world, site, 0, False, species)
    animal = world.animals[site]
    if kind & kinds.LAMPREY and rates.traits:
        world.heritage.animals[site] = _heritage(world, rates, 0, site)
    if kind & kinds.LAMPREY and rates.genes.on:
        animal.genes = roll.spare & ALL_ALLELES
    if kind & kinds.LAMPREY and rates.adults.on:
        animal.born = animal.emerged = -int(_throw(world, site, AGE).uniform * FOUNDER_SPAN * rates.adults.maturity)
    if rates.parasites.on and is_host(world, site) and _throw(world, site, PARASITE).uniform < rates.parasites.start:
        world.water[site] = kind | kinds.INFECTED
        attach_parasite(world, site, 0)


@only_in(World, inline=True)
def _found_larva(world: World, rates: Rates, site: int) -> None:
    """Ages thin out at the larval death rate, and each larva has grown uncrowded on its cell's full stock."""
    roll, larvae = _throw(world, site, LARVA), rates.larvae
    if not (larvae.on and world.sediment[site]) or roll.uniform >= larvae.start:
        return
    quantile, span = _throw(world, site, LARVAL_AGE).uniform, larvae.death * larvae.start_age
    age = int(-np.log1p(quantile * np.expm1(-span)) / larvae.death if span > 0 else quantile * larvae.start_age)
    vigour = vigour_at(larvae, _throw(world, site, VIGOUR).uniform)
    rate = growth_rate(larvae, vigour, food_at(world, rates.plankton, site), 0.0)
    world.sediment[site] = kinds.LARVA
    if age > larvae.sex_age:
        growth = relative_growth(larvae, length_after(larvae, rate * larvae.sex_age))
        food = growth if rates.sex.food == GROWTH else rates.start.prey
        male = _throw(world, site, LARVAL_SEX).uniform < male_chance(rates.sex, food)
        world.sediment[site] |= kinds.MALE if male else kinds.FEMALE
    world.larvae.tag[site], world.larvae.born[site] = tag_of(0, IN_SEDIMENT, site), -age
    world.larvae.genes[site] = roll.spare & ALL_ALLELES if rates.genes.on else 0
    world.larvae.vigour[site], world.larvae.length[site] = vigour, length_after(larvae, rate * age)
    if rates.traits:  # with another tick, so that it is no copy of the adult above it
        world.heritage.larvae[site] = _heritage(world, rates, 1, site)


@inlined
def _heritage(world: World, rates: Rates, tick: int, site: int) -> int:
    return founding_heritage(world.heritage.traits, rates.traits, world.seed, tick, Die.FOUND, site)


def stock_lake(lake: Parameters, world: World) -> None:
    """Put today's larvae and adults into a lake that has been founded."""
    if not (lake.today.on or lake.larvae.start):
        return
    blocks = today.classes_of(lake)
    for block, classes in zip(world.beds.blocks, blocks, strict=True):
        sites = block["start"] + np.flatnonzero(world.sediment[block["start"] : block["stop"]])
        _stock_larvae(lake, world, sites[_uniform(lake, sites, PRESENT) < classes.share.sum()], classes)
    _stock_adults(lake, world, today.cohorts_of(lake, blocks))


def _uniform(lake: Parameters, sites: NDArray[np.int64], question: int) -> NDArray[np.float64]:
    return uniform_for_each(lake.seed, 2, Die.TODAY, sites, question)


def _stock_larvae(lake: Parameters, world: World, sites: NDArray[np.int64], classes: today.Classes) -> None:
    up_to = np.cumsum(classes.share)
    chosen = np.searchsorted(up_to, _uniform(lake, sites, CLASS) * up_to[-1], side="right").clip(max=len(up_to) - 1)
    _, born, vigour, length, male, _ = (values.ravel()[chosen] for values in classes)
    sex = np.where(_uniform(lake, sites, SEX) < male, kinds.MALE, kinds.FEMALE)
    world.sediment[sites] = kinds.LARVA | sex * (-born > lake.larvae.sex_age * lake.substeps)
    larvae, (genes, heritage) = world.larvae, founders_alleles(lake, LARVAL_GENES, Die.TODAY, sites)
    larvae.tag[sites], larvae.genes[sites] = tag_of(0, IN_SEDIMENT, sites), genes
    larvae.born[sites], larvae.length[sites], larvae.vigour[sites] = born, length, vigour
    if lake.traits:
        world.heritage.larvae[sites] = heritage


def _stock_adults(lake: Parameters, world: World, cohorts: list[today.Cohort]) -> None:
    vacant = np.flatnonzero(world.water == kinds.VACANT)
    vacant = vacant[np.argsort(_uniform(lake, vacant, ADULT), kind="stable")] if cohorts else vacant
    for cohort in cohorts:
        for kind, agents in ((kinds.MALE, round(cohort.males)), (kinds.FEMALE, round(cohort.females))):
            sites, vacant = vacant[:agents], vacant[agents:]
            adults = np.zeros(len(sites), world.animals.dtype)
            adults["tag"] = tag_of(0, IN_WATER, sites)
            adults["born"] = adults["emerged"] = cohort.emerged
            adults["genes"], heritage = founders_alleles(lake, ADULT_GENES, Die.TODAY, sites)
            world.water[sites], world.animals[sites] = kind, adults
            if lake.traits:
                world.heritage.animals[sites] = heritage


@compiled
def stir(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    """Shuffle the water, and then the nurseries, by Fisher and Yates's method. Plankton stays in place."""
    for first in range(0, workspace.water_sites[0], TILE):
        for index in range(_pair_up(world, workspace, tick, Die.STIR, workspace.water_sites, first)):
            one, other = workspace.water_sites[1 + first + index], workspace.scratch.sites[index]
            _swap(world.water, one, other)
            _swap_records(world, rates, one, other)
    _stir_nurseries(world, rates, workspace, tick)


@only_in(*TRACKED, inline=True)
def _swap_records(world: World, rates: Rates, one: int, other: int) -> None:
    world.animals[one], world.animals[other] = world.animals[other], copy_of(world.animals[one])
    if has_web(world):
        _swap(world.species, one, other)
    if rates.traits:
        _swap(world.heritage.animals, one, other)


@only_in(World)
def _stir_nurseries(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    """A lake's larvae keep to their streams."""
    larvae = world.larvae
    for first in range(0, workspace.nursery_sites[0], TILE):
        for index in range(_pair_up(world, workspace, tick, Die.STIR_SEDIMENT, workspace.nursery_sites, first)):
            one, other = workspace.nursery_sites[1 + first + index], workspace.scratch.sites[index]
            _swap(world.sediment, one, other)
            _swap(larvae.tag, one, other)
            _swap(larvae.genes, one, other)
            _swap(larvae.born, one, other)
            _swap(larvae.length, one, other)
            _swap(larvae.vigour, one, other)
            if rates.traits:
                _swap(world.heritage.larvae, one, other)


@inlined
def _pair_up(world: World, workspace: Workspace, tick: int, die: int, sites: Plane, first: int) -> int:
    """For a tile's worth of places in the list of sites, choose a partner at or before each."""
    count = min(TILE, sites[0] - first)
    for index in range(0, count, WIDE):
        store(workspace.scratch.words, index, site_words(world.seed, tick, die, counting_from(first + index))[0])
    for index in range(count):
        partner = int(fraction_of(workspace.scratch.words[index]) * (first + index + 1))
        workspace.scratch.sites[index] = sites[1 + partner]
    return count


@inlined
def _swap(plane: Plane, one: int, other: int) -> None:
    plane[one], plane[other] = plane[other], plane[one]
