"""Lakes drawn cell by cell from a random state of their equations, in an ordinary week or in one with every event."""

import numpy as np
from numpy.random import Generator

from aggregate.mean_field.community import Setting
from aggregate.mean_field.streams import UNSEXED, LakeState
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.random_lattices import OLDEST_GROWTH, SEXES, deal
from aggregate.validation.retracing import SharedHistory, given_by
from aggregate.validation.variants import changed
from ca import kinds
from ca.curves import is_in_reach, length_after, week_of
from ca.lake.annual_log import AnnualLog
from ca.lake.run import good_years
from ca.lake.stream_random import StreamRandom
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.world import World


def with_calendar(lake: Parameters, step: int, events: bool) -> Parameters:
    """Put the run, the treatments and the sexing into this `step`, or else the season of metamorphosis."""
    now, later = week_of(step), week_of(step + 1)
    always = {"first_year": None, "last_year": None, "paused": ()}
    return changed(
        lake,
        {
            "calendar.spawning_week": now if events else later,
            "calendar.treatment_week": now if events else later,
            "calendar.transforming_week": later if events else now,
            "calendar.transforming_weeks": min(lake.calendar.transforming_weeks, STEPS_PER_YEAR - 1),
            "larvae.sex_age": 2 * STEPS_PER_YEAR - 1,
            "larvae.start": 0.0,
            "today.on": False,
            "control": lake.control | {name: p.model_copy(update=always) for name, p in lake.stream_programmes.items()},
        },
    )


def random_history(lake: Parameters, step: int, dice: Generator) -> SharedHistory:
    """Treat some part of every stream in the year of this `step`."""
    year, streams = (step - 1) // STEPS_PER_YEAR, len(lake.streams.table)
    log = np.zeros(year + 1, AnnualLog.of(lake).layout)
    log["first"][year], log["last"][year] = dice.choice([0, 0.3], streams), dice.choice([0.6, 1], streams)
    log["kill"][year] = dice.uniform(0.5, 1.0, streams)
    seed = int(dice.integers(2**32))
    log["good_year"][year] = good_years(lake, StreamRandom(seed, year, streams))
    return SharedHistory(seed, log)


def random_lake(field: MeanField, water: Array, step: int, history: SharedHistory, dice: Generator) -> LakeState:
    lake = LakeState(field, given_by(history))
    lake.water[:], streams, larvae = water, lake.streams, field.setting.rates.larvae
    lake.begin(step)
    streams.born += (step - 1 - streams.born[0]) // STEPS_PER_YEAR * STEPS_PER_YEAR
    ages, (stretches, sexes, genotypes, _, years) = step - 1 - streams.born, streams.numbers.shape

    has_such_sex = (np.arange(sexes) == UNSEXED)[:, None, None, None] == (ages <= larvae.sex_age)
    streams.numbers[:] = dice.gamma(4.0, size=(stretches, sexes, genotypes, 1, years)) * has_such_sex
    streams.numbers *= 0.7 ** np.arange(years)
    full = dice.uniform(0.2, 0.9, stretches) * streams.cells / streams.numbers.sum(axis=(1, 2, 3, 4))
    streams.numbers *= full.reshape(-1, 1, 1, 1, 1)
    thriving = streams.in_each(dice.uniform(0.7, 1.2, len(streams.room)))
    streams.length[:] = length_after(
        larvae, streams.vigour * np.minimum(thriving * larvae.growth * ages, OLDEST_GROWTH)
    )
    return lake


def fill_streams(world: World, setting: Setting, lake: LakeState, dice: Generator) -> None:
    streams, larvae = lake.streams, world.larvae
    reach = np.bincount(streams.block, streams.cells * streams.exposed) / streams.room
    for stretch, (number, exposed) in enumerate(zip(streams.block, streams.exposed, strict=True)):
        block = world.beds.blocks[number]
        cells = block["start"] + np.flatnonzero(world.sediment[block["start"] : block["stop"]])
        cells = cells[is_in_reach(np.arange(len(cells)), reach[number]) == exposed]  # type: ignore[arg-type]
        ((sites, classes),) = deal(cells, [streams.numbers[stretch] / streams.cells[stretch]], dice)
        sex, genotype, vigour, year = classes
        world.sediment[sites] = kinds.LARVA | np.array([*SEXES, 0])[sex]
        larvae.born[sites], larvae.vigour[sites] = streams.born[year], streams.vigour[vigour, year]
        larvae.length[sites] = streams.length[stretch][classes]
        if setting.parameters.traits:
            world.heritage.larvae[sites] = setting.genotypes.drawn(genotype, dice)
