"""What control will do in each year of a run, as far as that needs no dice."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts._state import CONDITIONS, YEAR
from aggregate.ode.model import Array
from ca.lake._funding import SPENT, Columns, Deployment
from ca.lake._monitoring import SEEN
from ca.lake._treating import PLAN
from ca.lake.annual_log import STREAM_YEAR, UNKNOWN, infested_after
from ca.lake.programmes import joined_plans, plans_in
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR


class Programmes(NamedTuple):
    """Each table has a year to spare. Its rows for the years that had passed are empty."""

    log: NDArray[Any]
    """[year, stream]"""
    years: NDArray[Any]
    conditions: NDArray[Any]
    plans: NDArray[Any]
    plans_from: NDArray[np.int64]
    listed: NDArray[np.bool_]


class Spell(NamedTuple):
    """Years, counted from 0, in which the same programmes act with the same values."""

    years: range
    lake: Parameters
    deployment: Deployment


def programmes_of(lake: Parameters, streams: Columns, open_before: Sequence[Array] = ()) -> Programmes:
    """`open_before` has the share of each stream that was open, for each year that has passed."""
    coming, shape = range(len(open_before), len(lake.years)), (len(lake.years) + 1, len(streams.names))
    log, conditions, years = np.zeros(shape, STREAM_YEAR), np.zeros(shape, CONDITIONS), np.zeros(shape[0], YEAR)
    for name in UNKNOWN:
        log[name][coming.start :] = np.nan
    for name in SEEN:
        years[name] = np.nan
    springs = _spells(lake, streams, coming, lake.calendar.spawning_week)
    for spell, _, deployment in springs:
        rows, obstacles = slice(spell.start, spell.stop), deployment.obstacles
        log["open"][rows], log["cost"][rows] = obstacles.open, obstacles.cost
        if any(deployment.spent.values()) or obstacles.trapping.any() or obstacles.sterile_males.any():
            log["sterile_males"][rows], conditions["sterile_cost"][rows] = (
                obstacles.sterile_males,
                deployment.sterile_cost,
            )
            conditions["trapping"][rows], conditions["rivals"][rows] = obstacles.trapping, obstacles.rivals
            for name, value in zip((*SPENT, "supply"), (*deployment.spent.values(), deployment.supply), strict=True):
                years[name][rows] = value
    conditions["infested"][coming.start :] = conditions["inhabited"][coming.start :] = 1.0
    if (log["open"][coming.start : -1] < 1).any() or np.less(open_before, 1).any():
        early = _spells(lake, streams, coming, 1) if lake.change else springs
        _behind_barriers(lake, conditions, early, [*open_before, *log["open"][coming.start : -1]])
    summers = _spells(lake, streams, coming, lake.calendar.treatment_week) if lake.change else springs
    plans, listed = _plans_of(summers, streams)
    plans_from = np.searchsorted(plans["year"], lake.years.start + np.arange(shape[0]))
    return Programmes(log, years, conditions, plans, plans_from, listed)


def _spells(lake: Parameters, streams: Columns, years: range, week: int) -> list[Spell]:
    first_year, programmes = lake.calendar.first_year, lake.stream_programmes.values()
    starts = {year for each in programmes for year in (each.first_year, *each.paused) if year is not None}
    starts |= {year + 1 for each in programmes for year in (each.last_year, *each.paused) if year is not None}
    turns = {year - first_year for year in starts if year - first_year in years} | {years.start, years.stop}
    for change in (change for change in lake.change.values() if change.key.startswith("control.")):
        values = [change.value_at(year * STEPS_PER_YEAR + week) for year in years]
        turns |= {year for year, (old, new) in zip(years[1:], pairwise(values), strict=True) if old != new}
    spells = []
    for first, stop in pairwise(sorted(turns)):
        now = lake.at(first * STEPS_PER_YEAR + week)
        spells.append(Spell(range(first, stop), now, Deployment(now.stream_programmes, streams, first_year + first)))
    return spells


def _behind_barriers(lake: Parameters, conditions: NDArray[Any], early: list[Spell], in_spring: list[Array]) -> None:
    """Note where larvae live, from the shares of the streams that are open in each year's first week and its spring."""
    is_treated_later = lake.calendar.treatment_week >= lake.calendar.spawning_week
    for spell, _, deployment in early:
        for year in spell:
            inhabited = infested_after(lake, [*in_spring[:year], deployment.open])
            conditions["inhabited"][year] = np.where(
                inhabited > 0, inhabited, 1.0
            )  # the last above a barrier have it all
            conditions["infested"][year] = (
                infested_after(lake, in_spring[: year + 1]) if is_treated_later else inhabited
            )


def _plans_of(summers: list[Spell], streams: Columns) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    found = [(np.zeros(0, PLAN), np.zeros((0, len(streams.names)), np.bool_))]
    found += [plans_in(now, streams, now.years[spell.start : spell.stop], its) for spell, now, its in summers]
    plans, listed = zip(*found, strict=True)
    return joined_plans(plans), np.concatenate(listed)
