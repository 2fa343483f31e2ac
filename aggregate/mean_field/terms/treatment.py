"""Lampricide in a lake's streams kills the larvae that it reaches, unless they resist it."""

import numpy as np

from aggregate.mean_field.streams import LakeState
from ca.curves import week_of
from ca.lake.annual_cycle import write_treatments
from ca.lake.annual_log import YearRow
from ca.lake.beds import ORDER
from ca.lake.programmes import OF_TREATMENTS, Season


def treat(lake: LakeState) -> None:
    calendar, streams = lake.setting.parameters.calendar, lake.streams
    if week_of(lake.step) != calendar.treatment_week:
        return
    if lake.given.treatments is None:
        _choose_streams(lake)
    else:
        copy_treatments(lake.given.treatments[lake.year], lake.this_year)
    orders = np.zeros(len(streams.room), ORDER)
    write_treatments(streams.block_map, streams.table.reach, lake.this_year, orders)
    if not orders["kill"].any():
        return
    reached = streams.between(orders["first"], orders["last"]) * streams.exposed
    kill = reached.reshape(-1, 1, 1, 1, 1) * streams.in_each(orders["kill"])
    killed = kill * (1 - lake.larvae().value_of("larvae.resistance")) * streams.numbers
    killed[..., 0] *= calendar.treatment_week != calendar.spawning_week  # they hatch just after it
    streams.numbers -= killed
    lake.book("poisoned", "killed", killed)


def copy_treatments(given: YearRow, this_year: YearRow) -> None:
    for name in OF_TREATMENTS:
        this_year[name] = given[name]


def _choose_streams(lake: LakeState) -> None:
    """Follow the programmes, with exact surveys of the larvae that the equations have, and the mean kill."""
    parameters, streams = lake.setting.parameters, lake.streams
    season = Season(parameters, streams.table, lake.annual_log, lake.random)
    season.carry_out(lambda length: lake.in_animals(streams.numbers * (streams.length > length)), exactly=True)
