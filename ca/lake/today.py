"""A lake's lampreys at the start, where it does not wait for an invasion: year classes that fit its table."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca import curves, kinds
from ca.dice import Die, uniform_for_each
from ca.heredity import found_each
from ca.lake.blocks import block_map_of
from ca.lake.rotation import last_treated_at_start
from ca.lake.run import Amounts
from ca.parameters import Parameters
from ca.parameters.control import USUAL_STREAM_PRACTICE
from ca.parameters.rates import GROWTH, Rates, rates_per_tick
from ca.world import IN_SEDIMENT, IN_WATER, World, tag_of

YEAR_CLASSES, VIGOURS = 14, 24
USUAL_YEAR_CLASS = 0.2
"""The share of a stream that each year's young took, where the table does not say how many larvae it has now."""
PRESENT, CLASS, SEX, ADULT = range(4)
LARVAL_GENES, ADULT_GENES = range(2)


class Classes(NamedTuple):
    """A block's larvae, as [year class, vigour]."""

    share: NDArray[np.float64]
    """Of the block's cells."""
    born: NDArray[np.int64]
    vigour: NDArray[np.float64]
    length: NDArray[np.float64]
    male: NDArray[np.float64]
    """The chance, once sex is fixed."""
    left: NDArray[np.float64]
    """The share of the cells whose larva transformed last autumn."""


class Cohort(NamedTuple):
    """Adults that entered the lake together, in agents."""

    emerged: int
    males: float
    females: float


def classes_of(lake: Parameters) -> list[Classes]:
    """Return each block's larvae at the start."""
    block_map, full, shares = block_map_of(lake), _fullness(lake), []
    for block in range(len(block_map.sizes)):
        known = (block_map.block == block) & ~np.isnan(full)
        shares.append(np.average(full[known], weights=block_map.share[known]) if known.any() else np.nan)
    quantiles = (np.arange(VIGOURS) + 0.5) / VIGOURS
    return _classes_in(lake, block_map.largest, shares, quantiles, np.full(VIGOURS, 1 / VIGOURS))


def classes_by_stream(lake: Parameters, quantiles: Amounts, weights: Amounts) -> list[Classes]:
    """Return each stream's larvae at the start, in classes at these quantiles of vigour."""
    return _classes_in(lake, range(len(lake.streams.table)), _fullness(lake).tolist(), quantiles, weights)


def _fullness(lake: Parameters) -> Amounts:
    """Return the share of each stream that has larvae, or NaN where the table does not say."""
    if not lake.today.on:
        return np.full(len(lake.streams.table), lake.larvae.start)
    return lake.streams.column("larvae_now") / lake.streams.column("larvae").clip(min=1e-9)


def _classes_in(
    lake: Parameters, rows: Iterable[int], shares: Iterable[float], quantiles: Amounts, weights: Amounts
) -> list[Classes]:
    since = lake.calendar.first_year - last_treated_at_start(lake)
    spared = 1 - USUAL_STREAM_PRACTICE["lampricide"]["strength"] * lake.streams.column("reach")
    rates, table = rates_per_tick(lake), lake.streams.table
    vigour = curves.vigour_at(rates.larvae, quantiles)
    return [
        _classes(
            lake,
            rates,
            vigour,
            weights,
            table[row].richness,
            None if np.isnan(share) else share,
            since[row],
            spared[row],
        )
        for row, share in zip(rows, shares, strict=True)
    ]


def cohorts_of(lake: Parameters, blocks: list[Classes]) -> list[Cohort]:
    return feeding_at_start(lake, blocks, block_map_of(lake).sizes, lake.scale)


def feeding_at_start(lake: Parameters, blocks: list[Classes], sizes: NDArray[Any], scale: int) -> list[Cohort]:
    """Return the adults of each past autumn that have not yet spawned. They and the `sizes` count `scale` animals."""
    if not lake.today.on:
        return []
    rates = rates_per_tick(lake)
    left = sum(size * block.left.sum() for size, block in zip(sizes, blocks, strict=True))
    males = sum(size * (block.left * block.male).sum() for size, block in zip(sizes, blocks, strict=True))
    year, survival = rates.ticks_per_year, 1 - rates.lamprey.death
    weeks = lake.calendar.transforming_week, lake.calendar.spawning_week
    autumn, spring = ((week - 1) * lake.substeps for week in weeks)
    stay = rates.adults.maturity + (spring - autumn - 1 - rates.adults.maturity) % year
    entered = left if lake.today.adults is None else lake.today.adults / scale / (survival**stay or 1)
    male_share = males / left if left else 0.5
    return [
        Cohort(tick, *(entered * survival**-tick * np.array([male_share, 1 - male_share])))
        for tick in range(autumn + 1 - year, -stay - 1, -year)
    ]


def stock(lake: Parameters, world: World) -> None:
    """Put the larvae and the adults into a founded world."""
    if not (lake.today.on or lake.larvae.start):
        return
    blocks = classes_of(lake)
    for block, classes in zip(world.beds.blocks, blocks, strict=True):
        sites = block["start"] + np.flatnonzero(world.sediment[block["start"] : block["stop"]])
        _stock_larvae(lake, world, sites[_uniform(lake, sites, PRESENT) < classes.share.sum()], classes)
    _stock_adults(lake, world, cohorts_of(lake, blocks))


def _classes(
    lake: Parameters,
    rates: Rates,
    vigour: Amounts,
    weights: Amounts,
    richness: float,
    share: float | None,
    since_treated: float,
    spared: float,
) -> Classes:
    """Equal year classes, thinned by death, by transforming and by the last treatment, and grown in today's crowd."""
    larvae, year, years = rates.larvae, rates.ticks_per_year, np.arange(1, YEAR_CLASSES + 1)[:, None]
    born = (lake.calendar.spawning_week - 1) * lake.substeps + 1 - years * year
    hit = years >= since_treated + (lake.calendar.treatment_week <= lake.calendar.spawning_week)
    alive = USUAL_YEAR_CLASS * weights * (1 - larvae.death) ** -born * np.where(hit, spared, 1)
    crowd = curves.NEIGHBOURS * (min(alive.sum(), 1.0) if share is None else share)
    food = curves.feeding_level(rates.plankton, lake.plankton.richness * richness)
    rate = curves.growth_rate(larvae, vigour, food, crowd)

    autumn_age = (lake.calendar.transforming_week - 1) * lake.substeps - year - born
    hazard = curves.yearly_hazard(rates.metamorphosis, curves.length_after(larvae, rate * np.maximum(autumn_age, 0)))
    hazard = hazard * (autumn_age > larvae.sex_age)
    before = alive * np.exp(hazard - np.cumsum(hazard, axis=0))
    stayed = before * np.exp(-hazard)
    factor = min(1.0, 1 / (stayed.sum() or 1)) if share is None else share / (stayed.sum() or 1)
    growth = curves.relative_growth(larvae, curves.length_after(larvae, rate * larvae.sex_age))
    male = curves.male_chance(rates.sex, growth if rates.sex.food == GROWTH else lake.start.prey + 0 * growth)
    parts = stayed * factor, born, vigour, curves.length_after(larvae, rate * -born), male, (before - stayed) * factor
    return Classes(*np.broadcast_arrays(*parts))


def _uniform(lake: Parameters, sites: NDArray[np.int64], question: int) -> NDArray[np.float64]:
    return uniform_for_each(lake.seed, 2, Die.TODAY, sites, question)


def _genes(lake: Parameters, world: World, sites: NDArray[np.int64], whose: int) -> NDArray[Any]:
    """Return the markers and the heritage of founders."""
    alleles = np.zeros((2, len(sites)), np.int64)
    if lake.genes.on or lake.traits:
        found_each(world.heritage.traits, lake.seed, whose, int(Die.TODAY), sites, *alleles)
    return alleles * [[lake.genes.on], [1]]


def _stock_larvae(lake: Parameters, world: World, sites: NDArray[np.int64], classes: Classes) -> None:
    up_to = np.cumsum(classes.share)
    chosen = np.searchsorted(up_to, _uniform(lake, sites, CLASS) * up_to[-1], side="right").clip(max=len(up_to) - 1)
    _, born, vigour, length, male, _ = (values.ravel()[chosen] for values in classes)
    sex = np.where(_uniform(lake, sites, SEX) < male, kinds.MALE, kinds.FEMALE)
    world.sediment[sites] = kinds.LARVA | sex * (-born > lake.larvae.sex_age * lake.substeps)
    larvae, (genes, heritage) = world.larvae, _genes(lake, world, sites, LARVAL_GENES)
    larvae.tag[sites], larvae.genes[sites] = tag_of(0, IN_SEDIMENT, sites), genes  # type: ignore[arg-type]
    larvae.born[sites], larvae.length[sites], larvae.vigour[sites] = born, length, vigour
    if lake.traits:
        world.heritage.larvae[sites] = heritage


def _stock_adults(lake: Parameters, world: World, cohorts: list[Cohort]) -> None:
    vacant = np.flatnonzero(world.water == kinds.VACANT)
    vacant = vacant[np.argsort(_uniform(lake, vacant, ADULT), kind="stable")] if cohorts else vacant
    for cohort in cohorts:
        for kind, agents in ((kinds.MALE, round(cohort.males)), (kinds.FEMALE, round(cohort.females))):
            sites, vacant = vacant[:agents], vacant[agents:]
            adults = np.zeros(len(sites), world.animals.dtype)
            adults["tag"], adults["born"] = tag_of(0, IN_WATER, sites), cohort.emerged  # type: ignore[arg-type]
            adults["emerged"], (adults["genes"], heritage) = cohort.emerged, _genes(lake, world, sites, ADULT_GENES)
            world.water[sites], world.animals[sites] = kind, adults
            if lake.traits:
                world.heritage.animals[sites] = heritage
