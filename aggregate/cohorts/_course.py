"""What is known of a run in advance: the calendar, and the rates of each week."""

from functools import cache
from math import lcm
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts._larvae import ODDS
from aggregate.cohorts._patches import renewal_of
from aggregate.cohorts._state import TICK, WEEK
from ca import curves
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import RATES, Rates, programmes_per_tick, rates_record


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
