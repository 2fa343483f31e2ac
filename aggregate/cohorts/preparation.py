"""What is worked out before the cohorts run, and is the same for every seed.

That is the calendar and the rates of each week, what control will do as far as that needs no dice, where in the lake
each stream's lampreys feed, and the state at step 0.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from hashlib import sha256
from itertools import pairwise
from math import lcm, sqrt
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts import state
from aggregate.cohorts.larvae import ODDS
from aggregate.cohorts.state import AGES, FEMALE, PATCHES, VIGOUR_QUANTILES, VIGOUR_WEIGHTS, Course
from aggregate.cohorts.water import run_of
from aggregate.ode.model import Array
from ca import curves
from ca.curves import NEIGHBOURS
from ca.lake import today
from ca.lake.annual_log import SEEN, SPENT, STREAM_YEAR, UNKNOWN, infested_after
from ca.lake.blocks import mouths_on
from ca.lake.control import Columns, Deployment, plans_in
from ca.lake.lampricide import LISTING, PLAN
from ca.lake.run import invaders_in
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import MOST_STREAMS, Ring, Stream, Streams
from ca.parameters.lake_size import outline_of
from ca.parameters.rates import RATES, Rates, as_record, programmes_per_tick, rates_per_tick

POINTS = 4000
"""In the rectangle around the lake, at which the water is sampled."""
STRIPS = 8
WAVES = 64


def ticks_of(lake: Parameters, rates: Rates) -> NDArray[Any]:
    """Return a `TICK` for each of a year's, by the agents' own calendar, or of the years until growth repeats."""
    moments = np.arange(lcm(STEPS_PER_YEAR, lake.calendar.growth_weeks) * lake.substeps)
    ticks, in_season = np.zeros(len(moments), state.TICK), curves.is_transforming_season(rates, moments)
    ticks["spawns"] = curves.opens_week(rates, moments, lake.calendar.spawning_week)
    ticks["treats"] = curves.opens_week(rates, moments, lake.calendar.treatment_week)
    ticks["sexes"], ticks["growth"] = curves.is_sexing_time(rates, moments), curves.ticks_of_growth(rates, moments)
    events, before = ticks["spawns"] | ticks["treats"] | curves.opens_week(rates, moments, 1), moments - 1
    # Within a spell, nothing happens that changes a larva's chance of transforming.
    breaks = events | (ticks["sexes"] | (ticks["growth"] > 0))[before] | (in_season != in_season[before])
    if any(change.key.startswith(("metamorphosis.", "larvae.death")) for change in lake.change.values()):
        breaks[:: lake.substeps] = True
    ticks["spell"] = _lengths(breaks) * in_season
    ticks["interval"] = _lengths(events | (ticks["spell"] > 0))
    # Each tick of growth is followed by the ticks that read its lengths, up to and with the next one of growth.
    growing = np.flatnonzero(ticks["growth"])
    reading = np.flatnonzero(ticks["spawns"] | ticks["treats"] | ticks["sexes"] | (ticks["spell"] > 0))
    ticks["lengthens"][growing[np.searchsorted(growing, reading) - 1]] = True
    ticks["lengthens"] |= ticks["spawns"] | any(change.key == "larvae.max_length" for change in lake.change.values())
    ticks["ends_interval"][before] = ticks["interval"] > 0
    return ticks


def _lengths(starts: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Give each start the distance to the next, or to the end."""
    lengths = np.zeros(len(starts), np.int64)
    lengths[starts] = np.diff(np.flatnonzero(starts), append=len(starts))
    return lengths


def weeks_of(lake: Parameters, usual: Rates) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the sets of rates that are ever in force, and a `WEEK` for each step to the end of the last year."""
    weeks = np.zeros(max(len(lake.years), 1) * STEPS_PER_YEAR, state.WEEK)
    known: dict[tuple[float | None, ...], tuple[int, NDArray[Any], Parameters]] = {}
    step = 1
    while step <= len(weeks):
        values, turn = tuple(change.value_at(step) for change in lake.change.values()), lake.next_turn(step)
        if values not in known:
            now = lake.at(step)
            known[values] = len(known), as_record(usual if now is lake else rates_per_tick(now)), now
        number, _, now = known[values]
        spell = weeks[step - 1 : turn - 1]
        spell["rates"] = number
        for name, swim in (("renewal", now.adults.swim), ("renewal_if_still", 0.0)):
            spell[name] = renewal_of(swim / lake.substeps, lake.adults.maturity * lake.substeps)
        for campaign in programmes_per_tick(now):
            under_way = [curves.is_under_way(campaign, step + later) for later in range(len(spell))]
            spell["fishing"] += (1 - spell["fishing"]) * campaign["chance"] * np.array(under_way)
        step = turn
    return _joined([rates for _, rates, _ in known.values()], RATES), weeks


def _joined(arrays: Sequence[NDArray[Any]], layout: np.dtype[Any]) -> NDArray[Any]:
    """Concatenate records as bytes, since NumPy takes long to see that they are alike."""
    return np.frombuffer(bytearray().join([each.view(np.uint8).data for each in arrays]), layout)


def invaders_by_year(lake: Parameters) -> Array:
    """They are the same in each year of the invasion, unless a key changes."""
    years = np.arange(len(lake.years) + 1)
    if not lake.change:
        return np.where(years < lake.spawning.invasion_years, float(invaders_in(lake, 0)), 0.0)
    springs = (lake.at(year * STEPS_PER_YEAR + lake.calendar.spawning_week) for year in years.tolist())
    return np.array([invaders_in(now, year) for year, now in enumerate(springs)], float)


@cache
def transforming_chances(season: int) -> NDArray[np.float64]:
    return np.asarray(curves.chance_of_transforming(SimpleNamespace(steepness=1.0, length=0.0), ODDS, season))


class Programmes(NamedTuple):
    """Each table has a year to spare. Its rows for the years that had passed are empty."""

    log: NDArray[Any]
    """[year, stream]"""
    years: NDArray[Any]
    for_the_course: dict[str, Any]
    """Its `conditions`, `plans`, `plans_from` and `listed`."""


class _Spell(NamedTuple):
    """Years, counted from 0, in which the same programmes act with the same values."""

    years: range
    lake: Parameters
    deployment: Deployment


def programmes_of(lake: Parameters, streams: Columns, open_before: Sequence[Array] = ()) -> Programmes:
    """`open_before` has the share of each stream that was open, for each year that has passed."""
    coming, shape = range(len(open_before), len(lake.years)), (len(lake.years) + 1, len(streams.names))
    log, conditions, years = (
        np.zeros(shape, STREAM_YEAR),
        np.zeros(shape, state.CONDITIONS),
        np.zeros(shape[0], state.YEAR),
    )
    for name in UNKNOWN:
        log[name][coming.start :] = np.nan
    for name in SEEN:
        years[name] = np.nan
    springs = _spells(lake, streams, coming, lake.calendar.spawning_week)
    for spell, _, deployment in springs:
        rows = slice(spell.start, spell.stop)
        log["open"][rows], log["cost"][rows] = deployment.open, deployment.cost
        if any(deployment.spent.values()) or deployment.trapping.any() or deployment.sterile_males.any():
            log["sterile_males"][rows] = deployment.sterile_males
            conditions["sterile_cost"][rows] = deployment.sterile_cost
            conditions["trapping"][rows], conditions["rivals"][rows] = deployment.trapping, deployment.rivals
            for name, value in zip((*SPENT, "supply"), (*deployment.spent.values(), deployment.supply), strict=True):
                years[name][rows] = value
    conditions["infested"][coming.start :] = conditions["inhabited"][coming.start :] = 1.0
    if (log["open"][coming.start : -1] < 1).any() or np.less(open_before, 1).any():
        early = _spells(lake, streams, coming, 1) if lake.change else springs
        _behind_barriers(lake, conditions, early, [*open_before, *log["open"][coming.start : -1]])
    summers = _spells(lake, streams, coming, lake.calendar.treatment_week) if lake.change else springs
    plans, listed = _plans_of(summers, streams)
    plans_from = np.searchsorted(plans["year"], lake.years.start + np.arange(shape[0]))
    tables = {"conditions": conditions.ravel(), "plans": plans, "plans_from": plans_from, "listed": listed}
    return Programmes(log, years, tables)


def _spells(lake: Parameters, streams: Columns, years: range, week: int) -> list[_Spell]:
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
        spells.append(_Spell(range(first, stop), now, Deployment(now.stream_programmes, streams, first_year + first)))
    return spells


def _behind_barriers(lake: Parameters, conditions: NDArray[Any], early: list[_Spell], in_spring: list[Array]) -> None:
    """Note where larvae live, from the shares of the streams that are open in each year's first week and its spring."""
    is_treated_later = lake.calendar.treatment_week >= lake.calendar.spawning_week
    for spell, _, deployment in early:
        for year in spell:
            inhabited = infested_after(lake, [*in_spring[:year], deployment.open])
            # The last larvae above a barrier have all of the stream.
            conditions["inhabited"][year] = np.where(inhabited > 0, inhabited, 1.0)
            infested = infested_after(lake, in_spring[: year + 1]) if is_treated_later else inhabited
            conditions["infested"][year] = infested


def _plans_of(summers: list[_Spell], streams: Columns) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return all plans, year by year, and their listings end to end."""
    plans, listings, rows = [], [], 0
    for spell, now, deployment in summers:
        for its_plans, listed in plans_in(now, streams, now.years[spell.start : spell.stop], deployment):
            its_plans["listing"] += rows
            rows += len(listed)
            plans.append(its_plans)
            listings.append(listed)
    joined = _joined(plans, PLAN)
    return joined.take(np.argsort(joined["year"], kind="stable")), _joined(listings, LISTING)


def places_in(lake: Parameters) -> float:
    """Return the places for prey: `streams.room` for each larva, unless the user's grid is too small for that."""
    outline, streams = outline_of(lake.streams.shore, ()), lake.streams
    fitting = outline.zoom_within(lake.grid.width, lake.grid.height) / outline.zoom_for(streams, lake.scale)
    return streams.room * streams.capacity * min(fitting, 1.0) ** 2


def _nearness_of(streams: Streams) -> Array:
    """Return [stream, patch]: the share of its young lampreys that would start there, in a lake without prey.

    A lamprey starts within `streams.spread` of its stream's mouth each way, the likelier the nearer, as an agent does.
    """
    nearness = np.zeros((len(streams.table), PATCHES))
    # Streams that hold nothing must not move the others along the shore.
    places = tuple((row.latitude, row.longitude) for row in streams.table if row.larvae)
    nearness[streams.capacities > 0] = _nearness(streams.shore, places, streams.spread)
    return nearness


@lru_cache(maxsize=8)
def _nearness(shore: tuple[Ring, ...], places: tuple[tuple[float | None, float | None], ...], spread: float) -> Array:
    import shapely

    outline, (points, patch) = outline_of(shore, ()), _sampled(shore)
    streams = Streams.model_construct(table=tuple(Stream(latitude=north, longitude=east) for north, east in places))
    lines = shapely.shortest_line(outline.shape.boundary, shapely.points(mouths_on(outline, streams, False)))
    mouths, radius = shapely.get_coordinates(lines)[::2], spread * sqrt(outline.shape.area)
    nearness = np.zeros((len(places), PATCHES))
    for row, mouth in enumerate(mouths):
        away = np.abs(points - mouth)
        weights = (1 - away / radius).clip(min=0).prod(axis=1)
        weights[away.sum(axis=1).argmin()] += 1e-9  # a very short spread may miss every point
        nearness[row] = np.bincount(patch, weights, PATCHES) / weights.sum()
    return nearness


@lru_cache(maxsize=8)
def _sampled(shore: tuple[Ring, ...]) -> tuple[Array, NDArray[np.intp]]:
    """Return points in the water, and the patch of each: strips across the lake's length, each cut into equal parts."""
    import shapely

    outline = outline_of(shore, ())
    gap = sqrt(min(np.prod(outline.size), 4 * outline.shape.area) / POINTS)
    sides = [np.arange(low + gap / 2, high, gap) for low, high in np.reshape(outline.shape.bounds, (2, 2)).T]
    points = np.reshape(np.meshgrid(*sides), (2, -1)).T
    points = points[shapely.contains_xy(outline.shape, *points.T)]
    along, across = points.T if outline.size[0] >= outline.size[1] else points.T[::-1]
    strip = np.argsort(np.lexsort((across, along))) * STRIPS // len(points)
    return points, np.argsort(np.lexsort((along, across, strip))) * PATCHES // len(points)


@lru_cache(maxsize=64)
def renewal_of(swim: float, feeding_ticks: int) -> float:
    """Return 1 over the mean ticks that a feeding lamprey has already spent beside a neighbouring place.

    It is a random walk's: the Fourier transform of its 8 neighbours, raised to each lag and summed over its life.
    """
    wave = 1 + 2 * np.cos(np.pi * (np.arange(WAVES) + 0.5) / WAVES)
    around = np.outer(wave, wave) - 1
    kept = np.minimum(1 - swim + swim * around / NEIGHBOURS, 1 - 1e-6)
    ticks = max(feeding_ticks, 2)
    over_lags = kept / (1 - kept) * (1 - (1 - kept**ticks) / (ticks * (1 - kept)))
    return float(NEIGHBOURS / np.mean(around**2 * over_lags))


def founded(lake: Parameters, rates: Rates, course: Course, by_row: bool) -> dict[str, Any]:
    """Return the `lake`, `streams`, `runs` and `ripening` of the cohorts at step 0."""
    is_stocked = lake.today.on or lake.larvae.start
    classes = today.classes_by_stream(lake, VIGOUR_QUANTILES, VIGOUR_WEIGHTS) if is_stocked else []
    streams, (runs, ripening) = _founded_streams(lake, course, classes), _founded_runs(lake, rates, course, classes)
    streams["key"] = np.arange(len(streams)) if by_row else [_key_of(name) for name in lake.streams.names]
    water = np.zeros(1, state.LAKE)
    water["prey"] = _whole(course, lake.start.prey * course.places)
    water["prey_share"] = water["prey"] / course.places
    water["parasites"] = _whole(course, (runs["alive"] * runs["infected"]).sum())
    hatching = (lake.calendar.spawning_week - 1) * lake.substeps + 1
    water["born"] = hatching - rates.ticks_per_year * np.arange(1, AGES + 1)
    water["vigour"] = curves.vigour_at(rates.larvae, VIGOUR_QUANTILES)
    return {"lake": water, "streams": streams, "runs": runs, "ripening": ripening.ravel()}


def _whole(course: Course, animals: Any) -> Any:
    return np.rint(animals) if course.by_chance else animals


@lru_cache(maxsize=MOST_STREAMS)
def _key_of(name: str) -> int:
    return int.from_bytes(sha256(name.encode(errors="surrogatepass")).digest()[:8]) >> 2


def _founded_streams(lake: Parameters, course: Course, classes: list[today.Classes]) -> NDArray[Any]:
    streams = np.zeros(course.stream_count, state.STREAM)
    streams["capacity"] = lake.streams.capacities
    streams["nearness"] = 1.0 if course.is_stirred else _nearness_of(lake.streams)
    streams["richness"], streams["reach"] = map(lake.streams.column, ("richness", "reach"))
    streams["spared"] = streams["gap_left"] = streams["stretches"] = streams["edges"][:, 1] = 1
    streams["length"], streams["vigour_share"] = lake.larvae.hatch_length, np.tile(VIGOUR_WEIGHTS, AGES)
    if not classes:
        return streams
    its = today.Classes(*map(np.array, zip(*classes, strict=True)))  # [stream, year class, vigour]
    share, weights, reach = _with_oldest_joined(its.share), its.share + curves.TINY, streams["reach"][:, np.newaxis]
    for field, values in (("length", its.length), ("male_chance", its.male)):
        streams[field] = (_with_oldest_joined(weights * values) / _with_oldest_joined(weights)).reshape(len(share), -1)
    vigour_share = (share + curves.TINY) / (share + curves.TINY).sum(axis=2, keepdims=True)
    streams["vigour_share"], by_age = vigour_share.reshape(len(share), -1), share.sum(axis=2)
    streams["larvae"], streams["by_age"] = _whole(course, streams["capacity"] * by_age.sum(axis=1)), by_age
    streams["exposed"][:, :AGES], streams["sheltered"][:, :AGES] = reach * by_age, (1 - reach) * by_age
    return streams


def _founded_runs(lake: Parameters, rates: Rates, course: Course, classes: list[today.Classes]) -> tuple[Any, Array]:
    """Return the runs of the adults that are in the lake at the start, and when those ripen."""
    runs, ripening = np.zeros(course.run_count, state.RUN), np.zeros((course.ripening_ticks, 2))
    for emerged, sexes, infected in _adults(lake, rates, course, classes):
        ripe_at = emerged + rates.adults.maturity
        adults = runs[run_of(course, rates, ripe_at)]
        adults["entered"] += sexes
        adults["infected"] += infected * sexes
        if ripe_at > 0:
            adults["feeding"] += sexes
            ripening[ripe_at % course.ripening_ticks] += sexes
    runs["infected"] /= np.maximum(runs["entered"], curves.TINY)
    runs["alive"], runs["fecundity"] = _whole(course, runs["entered"]), runs["entered"][:, FEMALE]
    runs["survival"], runs["whereabouts"] = 1.0, 1 / course.places
    runs["feeding_share"] = runs["feeding"] / np.maximum(runs["entered"], curves.TINY)
    runs["newcomers"] = runs["entered"].sum(axis=1, keepdims=True) / PATCHES
    return runs, ripening


def _adults(
    lake: Parameters, rates: Rates, course: Course, classes: list[today.Classes]
) -> Iterator[tuple[int, Array, float]]:
    """Yield the tick in which some entered the lake, their males and females, and the share that is infected."""
    founders = course.places * np.array([lake.start.males, lake.start.females])
    span = max(curves.FOUNDER_SPAN * rates.adults.maturity, 1.0)
    for ago in range(int(np.ceil(span)) if founders.any() else 0):
        yield -ago, founders * min(span - ago, 1.0) / span, lake.parasites.start * lake.parasites.on
    vacant = course.places * (1 - lake.start.prey) - founders.sum()
    for cohort in today.feeding_at_start(lake, classes, lake.streams.capacities, 1):
        sexes = np.array([cohort.males, cohort.females])
        sexes *= min(1.0, max(vacant, 0.0) / (sexes.sum() or 1))
        vacant -= sexes.sum()
        yield cohort.emerged, sexes, 0.0


def _with_oldest_joined(by_age: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.add.reduceat(by_age, np.arange(AGES), axis=1)
