"""A lake's lampreys at the start, where it does not wait for an invasion: year classes that fit its table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca import curves
from ca.lake.blocks import block_map_of
from ca.lake.rotation import last_treated_at_start
from ca.lake.run import Amounts
from ca.parameters import Parameters
from ca.parameters.control import USUAL_STREAM_PRACTICE
from ca.parameters.rates import GROWTH, rates_per_tick

YEAR_CLASSES, VIGOURS = 14, 24
USUAL_YEAR_CLASS = 0.2
"""The share of a stream that each year's young took, where the table does not say how many larvae it has now."""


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
    return _classes_in(lake, block_map.largest, np.array(shares), quantiles, np.full(VIGOURS, 1 / VIGOURS))


def classes_by_stream(lake: Parameters, quantiles: Amounts, weights: Amounts) -> list[Classes]:
    """Return each stream's larvae at the start, in classes at these quantiles of vigour."""
    return _classes_in(lake, slice(None), _fullness(lake), quantiles, weights)


def _fullness(lake: Parameters) -> Amounts:
    """Return the share of each stream that has larvae, or NaN where the table does not say."""
    if not lake.today.on:
        return np.full(len(lake.streams.table), lake.larvae.start)
    return lake.streams.column("larvae_now") / lake.streams.column("larvae").clip(min=1e-9)


def _classes_in(lake: Parameters, rows: Any, shares: Amounts, quantiles: Amounts, weights: Amounts) -> list[Classes]:
    """Equal year classes, thinned by death, by transforming and by the last treatment, and grown in today's crowd.

    The arrays here are [stream, year class, vigour].
    """
    rates, calendar, share = rates_per_tick(lake), lake.calendar, shares[:, None, None]
    larvae, year, years = rates.larvae, rates.ticks_per_year, np.arange(1, YEAR_CLASSES + 1)[:, None]
    columns = lake.streams.column("richness"), lake.streams.column("reach"), last_treated_at_start(lake)
    richness, reach, last_treated = (column[rows, None, None] for column in columns)

    born = (calendar.spawning_week - 1) * lake.substeps + 1 - years * year
    hit = years >= calendar.first_year - last_treated + (calendar.treatment_week <= calendar.spawning_week)
    spared = np.where(hit, 1 - USUAL_STREAM_PRACTICE["lampricide"]["strength"] * reach, 1)
    alive = USUAL_YEAR_CLASS * weights * (1 - larvae.death) ** -born * spared
    crowd = curves.NEIGHBOURS * np.where(np.isnan(share), np.minimum(alive.sum(axis=(1, 2), keepdims=True), 1), share)
    food = curves.feeding_level(rates.plankton, lake.plankton.richness * richness)
    vigour = curves.vigour_at(larvae, quantiles)
    rate = curves.growth_rate(larvae, vigour, food, crowd)

    autumn_age = (calendar.transforming_week - 1) * lake.substeps - year - born
    hazard = curves.yearly_hazard(rates.metamorphosis, curves.length_after(larvae, rate * np.maximum(autumn_age, 0)))
    hazard = hazard * (autumn_age > larvae.sex_age)
    before = alive * np.exp(hazard - np.cumsum(hazard, axis=1))
    stayed = before * np.exp(-hazard)
    total = stayed.sum(axis=(1, 2), keepdims=True)
    total[total == 0] = 1
    factor = np.where(np.isnan(share), np.minimum(1, 1 / total), share / total)

    growth = curves.relative_growth(larvae, curves.length_after(larvae, rate * larvae.sex_age))
    male = curves.male_chance(rates.sex, growth if rates.sex.food == GROWTH else lake.start.prey + 0 * growth)
    parts = stayed * factor, born, vigour, curves.length_after(larvae, rate * -born), male, (before - stayed) * factor
    return list(map(Classes, *np.broadcast_arrays(*parts)))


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
