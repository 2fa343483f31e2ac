"""A lake's week: the ordinary equations in the water, and the events of the year around them."""

from collections.abc import Callable
from math import ceil

import numpy as np

from aggregate.mean_field.streams import LakeState
from aggregate.mean_field.terms import run, treatment, year_classes
from ca.parameters.declaring import STEPS_PER_YEAR

LakeTerm = Callable[[LakeState], None]
MOST_AT_ONCE = 0.6
"""The highest hazard that one piece of a week may add up to."""


def flow(lake: LakeState) -> None:
    """Follow the water's equations for a week, by Heun's method."""
    field, rates, efforts = lake.field, lake.setting.rates, lake.field.schedule.efforts(lake.step)
    slope = field.change(lake.water, efforts, lake.step)
    chances = [rates.prey.breed, rates.lamprey.attack, rates.adults.hunger + rates.adults.starve]
    chances += [rates.competitor.breed * rates.competitor.on, rates.parasites.spread + rates.parasites.death]
    pieces = ceil(max(*chances, np.max(-slope.vector / np.maximum(lake.water, 1e-12)), 1e-9) / MOST_AT_ONCE)
    for piece in range(pieces):
        slope = field.change(lake.water, efforts, lake.step) if piece else slope
        for change in (slope, field.change(lake.water + slope.vector / pieces, efforts, lake.step)):
            lake.apply(change, 0.5 / pieces)
    np.maximum(lake.water, 0.0, out=lake.water)


TERMS: dict[str, LakeTerm] = {
    term.__name__: term
    for term in (
        run.spawn,
        treatment.treat,
        year_classes.fix_sex,
        flow,
        year_classes.ripen,
        year_classes.die_as_larva,
        year_classes.metamorphose,
        year_classes.grow_in_streams,
    )
}
"""In their order within a week. Each knows its own season."""


def live_a_week(lake: LakeState, step: int) -> None:
    lake.begin(step)
    for term in TERMS.values():
        term(lake)
    prey = lake.water[lake.setting.parts["prey"][0]].sum()
    lake.annual_log.count_marks(lake.setting.parameters, step, lake.flows["wounds"], prey, lake.random)
    if step % STEPS_PER_YEAR == 0:
        lake.this_year["larvae"] = lake.in_animals(lake.streams.numbers)
        if lake.given.treatments is not None:
            lake.this_year["cost"] = lake.given.treatments["cost"][lake.year]
