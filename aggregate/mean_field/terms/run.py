"""A lake's spawning run: all ripe adults leave and die, and their young stock the streams' free cells."""

import numpy as np

from aggregate.mean_field.attributes import animals
from aggregate.mean_field.community import FEMALE, MALE, RIPE, RateOfChange
from aggregate.mean_field.streams import UNSEXED, VIGOUR_QUANTILES, LakeState, StreamCohorts
from aggregate.mean_field.terms.lampreys import ALL_RIPE
from aggregate.ode.model import Array
from ca.curves import any_year, lake_year, stocking_chance, vigour_at, week_of
from ca.lake import run
from ca.lake._funding import Deployment
from ca.lake.annual_log import anomalies_in
from ca.lake.programmes import book_the_run
from ca.parameters.declaring import STEPS_PER_YEAR

_DEVIATIONS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(64)


def spawn(lake: LakeState) -> None:
    parameters, streams, this_year = lake.setting.parameters, lake.streams, lake.this_year
    if week_of(lake.step) != parameters.calendar.spawning_week:
        return
    fathers, mothers, broods = _leave_the_lake(lake)
    if lake.given.good_years is not None:
        this_year["anomaly"] = anomalies_in(lake.given.good_years)[lake.year]
        factor = lake_year(parameters.spawning, this_year["anomaly"])
        fathers, mothers, broods = factor * fathers, factor * mothers, factor * broods
    males, females = fathers.sum(), mothers.sum()
    deployment = Deployment(parameters.stream_programmes, streams.table, parameters.calendar.year_of(lake.step))
    draw = run.attraction(parameters, streams.table.capacity * deployment.open, lake.in_animals(streams.numbers))
    this_year["males"], this_year["females"] = males, females
    book_the_run(parameters, lake.random, this_year, draw, deployment)

    open_share = streams.block_map.mean_by_block(deployment.open)
    young = this_year["fertile_females"] * (broods.sum() / (females or 1))
    stocking = _stocking(lake, young, streams.room * open_share * lake.animals)
    within = streams.between(0 * open_share, open_share)
    free = np.maximum(streams.cells - streams.numbers.sum(axis=(1, 2, 3, 4)), 0.0)
    genotypes = broods / (broods.sum() or 1) @ (fathers / (males or 1) @ lake.setting.genotypes.cross(lake.step))
    hatched = np.outer(free * within * stocking[streams.block], genotypes)
    _begin_year_class(streams, parameters.larvae.hatch_length, vigour_at(parameters.larvae, VIGOUR_QUANTILES))
    streams.numbers[:, UNSEXED, ..., 0] = hatched[..., None] / len(VIGOUR_QUANTILES)
    lake.book("hatched", "hatched", hatched)


def _leave_the_lake(lake: LakeState) -> tuple[Array, Array, Array]:
    """Return the run's males, its females and their young in a median year: by genotype, and with the invaders."""
    setting, parameters, now = lake.setting, lake.setting.parameters, lake.community()
    ripe = now.adults[..., RIPE].sum(axis=(1, 2)) * lake.animals
    hatchlings = animals(setting, now, "adults").value_of("spawning.hatchlings") * now.adults
    broods = hatchlings[FEMALE, ..., RIPE].sum(axis=(0, 1)) * lake.animals
    if ripened := [step for step in lake.daughters if step + parameters.adults.maturity < lake.step]:
        females, fecundity = np.sum([lake.daughters.pop(step) for step in ripened], axis=0)
        broods *= np.divide(fecundity, females, out=np.ones(len(females)), where=females > 0)

    change = RateOfChange(setting)
    change.lose_adults("spawned", now.adults[ALL_RIPE], ALL_RIPE)
    lake.apply(change)
    invaders = run.invaders_in(parameters, lake.year) / 2 * setting.genotypes.founders
    return ripe[MALE] + invaders, ripe[FEMALE] + invaders, broods + invaders * parameters.spawning.hatchlings


def _stocking(lake: LakeState, young: Array, places: Array) -> Array:
    """Return each block's chance that a free cell is stocked: in the year given, or averaged over good and bad ones.

    It is the chance that is averaged and not the young, most of whom come in years that overfill the stream.
    """
    block_map, spawning = lake.streams.block_map, lake.setting.parameters.spawning
    if lake.given.good_years is not None:
        lake.this_year["good_year"] = lake.given.good_years["good_year"][lake.year]
        return stocking_chance(block_map.by_block(young * lake.this_year["good_year"]), places)
    lake.this_year["good_year"] = np.nan
    in_each_year = block_map.by_block(young) * any_year(spawning, _DEVIATIONS)[:, None]
    return np.asarray(_WEIGHTS @ stocking_chance(in_each_year, places) / _WEIGHTS.sum())


def _begin_year_class(streams: StreamCohorts, hatch_length: float, vigour: Array) -> None:
    """The two oldest classes become one, at their mean length."""
    numbers, length = streams.numbers, streams.length
    oldest = numbers[..., -2:].sum(axis=-1)
    length[..., -2] += (length[..., -1] - length[..., -2]) * numbers[..., -1] / np.maximum(oldest, 1e-300)
    numbers[..., -2] = oldest
    for by_year, newest in ((numbers, 0.0), (length, hatch_length), (streams.vigour, vigour)):
        by_year[..., 1:] = by_year[..., :-1]
        by_year[..., 0] = newest
    streams.born += STEPS_PER_YEAR
