"""What is known of a run in advance: the calendar, the rates of each week, and the programmes of each year."""

from collections.abc import Callable
from functools import cache
from itertools import groupby
from math import lcm
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts._larvae import ODDS
from aggregate.cohorts._patches import renewal_of
from aggregate.cohorts._state import CONDITIONS, TICK, WEEK
from aggregate.ode.model import Array
from ca import curves
from ca.lake._treating import PLAN
from ca.lake.annual_log import BY_STREAM, STREAM_YEAR, UNKNOWN, infested_after
from ca.lake.programmes import Columns, obstacles_in, plans_in
from ca.lake.run import Obstacles, invaders_in
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import RATES, Rates, programmes_per_tick, rates_record


class Programmes(NamedTuple):
    log: NDArray[Any]
    """[year, stream], with what needs no dice filled in, and a year to spare."""
    invaders: NDArray[np.float64]
    conditions: NDArray[Any]
    plans: NDArray[Any]
    plans_from: NDArray[np.int64]
    listed: NDArray[np.bool_]


def ticks_of(lake: Parameters, rates: Rates) -> NDArray[Any]:
    """Return a `TICK` for each of a year's, by the agents' own calendar, or of the years until growth repeats."""
    moments = range(lcm(STEPS_PER_YEAR, lake.calendar.growth_weeks) * lake.substeps)
    ticks = np.zeros(len(moments), TICK)
    ticks["spawns"] = [curves.opens_week(rates, tick, lake.calendar.spawning_week) for tick in moments]
    ticks["treats"] = [curves.opens_week(rates, tick, lake.calendar.treatment_week) for tick in moments]
    ticks["sexes"] = [curves.is_sexing_time(rates, tick) for tick in moments]
    ticks["growth"] = [curves.ticks_of_growth(rates, tick) for tick in moments]
    in_season = np.array([curves.is_transforming_season(rates, tick) for tick in moments])
    events = ticks["spawns"] | ticks["treats"] | (np.array(moments) % rates.ticks_per_year == 0)
    # Within a spell, nothing happens that changes a larva's chance of transforming.
    breaks = events | np.roll(ticks["sexes"] | (ticks["growth"] > 0), 1) | (in_season != np.roll(in_season, 1))
    if any(change.key.startswith(("metamorphosis.", "larvae.death")) for change in lake.change.values()):
        breaks[:: lake.substeps] = True
    ticks["spell"] = _lengths(breaks) * in_season
    ticks["interval"] = _lengths(events | (ticks["spell"] > 0))
    # Each tick of growth is followed by the ticks that read its lengths, up to and with the next one of growth.
    growing = np.flatnonzero(ticks["growth"])
    reading = np.flatnonzero(ticks["spawns"] | ticks["treats"] | ticks["sexes"] | (ticks["spell"] > 0))
    ticks["lengthens"][growing[np.searchsorted(growing, reading) - 1]] = True
    ticks["lengthens"] |= ticks["spawns"] | any(change.key == "larvae.max_length" for change in lake.change.values())
    ticks["ends_interval"] = np.roll(ticks["interval"] > 0, -1)
    return ticks


def _lengths(starts: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Give each start the distance to the next, or to the end."""
    lengths = np.zeros(len(starts), np.int64)
    lengths[starts] = np.diff(np.flatnonzero(starts), append=len(starts))
    return lengths


def weeks_of(lake: Parameters) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the sets of rates that are ever in force, and a `WEEK` for each step to the end of the last year."""
    weeks = np.zeros(max(len(lake.years), 1) * STEPS_PER_YEAR, WEEK)
    known: dict[tuple[float | None, ...], tuple[int, NDArray[Any], Parameters]] = {}
    step = 1
    while step <= len(weeks):
        values, turn = tuple(change.value_at(step) for change in lake.change.values()), lake.next_turn(step)
        if values not in known:
            known[values] = len(known), rates_record(lake, step), lake.at(step)
        number, _, now = known[values]
        spell = weeks[step - 1 : turn - 1]
        spell["rates"] = number
        for name, swim in (("renewal", now.adults.swim), ("renewal_if_still", 0.0)):
            spell[name] = renewal_of(swim / lake.substeps, lake.adults.maturity * lake.substeps)
        for campaign in programmes_per_tick(now):
            under_way = [curves.is_under_way(campaign, step + later) for later in range(len(spell))]
            spell["fishing"] += (1 - spell["fishing"]) * campaign["chance"] * np.array(under_way)
        step = turn
    return np.concatenate([rates for _, rates, _ in known.values()], dtype=RATES), weeks


@cache
def transforming_chances(season: int) -> NDArray[np.float64]:
    return np.asarray(curves.chance_of_transforming(SimpleNamespace(steepness=1.0, length=0.0), ODDS, season))


def programmes_of(lake: Parameters) -> Programmes:
    streams, years = Columns.of(lake.streams), len(lake.years)
    log, conditions = (np.zeros((years + 1, len(streams.names)), kind) for kind in (STREAM_YEAR, CONDITIONS))
    for name in UNKNOWN:
        log[name] = np.nan
    log["last_treated"][0] = lake.streams.column("last_treated") if lake.today.on else np.nan
    invaders, obstacles_of = np.zeros(years + 1), _remembering_obstacles(streams)
    springs = _each_year(lake, lake.calendar.spawning_week)
    invaders[:years] = [invaders_in(spring, number) for number, spring in enumerate(springs)]
    start = 0
    for _, spell in groupby(map(obstacles_of, springs, lake.years), key=id):
        obstacles, *later = spell
        for name, values in zip(Obstacles._fields, obstacles, strict=True):
            (log if name in BY_STREAM else conditions)[name][start : start + 1 + len(later)] = values
        start += 1 + len(later)
    conditions["infested"] = conditions["inhabited"] = 1.0
    if any(programme.method == "barrier" for programme in lake.stream_programmes.values()):
        early = [each.open for each in map(obstacles_of, _each_year(lake, 1), lake.years)]
        _behind_barriers(lake, conditions, early, list(log["open"][:years]))
    plans, listed = _plans_of(lake, streams)
    plans_from = np.searchsorted(plans["year"], lake.years.start + np.arange(years + 1))
    return Programmes(log, invaders, conditions, plans, plans_from, listed)


def _each_year(lake: Parameters, week: int) -> list[Parameters]:
    return [lake.at(number * STEPS_PER_YEAR + week) for number in range(len(lake.years))]


def _behind_barriers(lake: Parameters, conditions: NDArray[Any], early: list[Array], in_spring: list[Array]) -> None:
    """Note where larvae live, from the shares of the streams that are open in each year's first week and its spring."""
    is_treated_later = lake.calendar.treatment_week >= lake.calendar.spawning_week
    for number, row in enumerate(conditions[: len(early)]):
        inhabited = infested_after(lake, [*in_spring[:number], early[number]])
        row["inhabited"] = np.where(inhabited > 0, inhabited, 1.0)  # the last above a barrier have all of it
        row["infested"] = infested_after(lake, in_spring[: number + 1]) if is_treated_later else inhabited


def _plans_of(lake: Parameters, streams: Columns) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    summers, spells = _each_year(lake, lake.calendar.treatment_week), [plans_in(lake, streams, ())]
    for _, spell in groupby(zip(summers, lake.years, strict=True), key=lambda pair: id(pair[0].control)):
        alike, years = zip(*spell, strict=True)
        spells.append(plans_in(alike[0], streams, years))
    plans, listed = zip(*spells, strict=True)
    return np.concatenate(plans, dtype=PLAN), np.concatenate(listed)


def _remembering_obstacles(streams: Columns) -> Callable[[Parameters, int], Obstacles]:
    known: dict[tuple[Any, ...], Obstacles] = {}

    def obstacles_of(lake: Parameters, year: int) -> Obstacles:
        programmes = lake.stream_programmes.values()
        acting = tuple(each for each in programmes if each.method != "lampricide" and each.acts_in(year))
        if acting not in known:
            known[acting] = obstacles_in(lake, streams, year)
        return known[acting]

    return obstacles_of
