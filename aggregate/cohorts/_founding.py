"""The cohorts at step 0: an empty lake before an invasion, or today's lake as its table has it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts._state import AGES, FEMALE, LAKE, RUN, STREAM, VIGOUR_QUANTILES, VIGOUR_WEIGHTS, Course
from aggregate.cohorts._water import run_of
from ca import curves
from ca.lake import today
from ca.parameters import Parameters
from ca.parameters.rates import Rates

Rounding = Callable[[Any], Any]


def founded_streams(lake: Parameters, classes: list[today.Classes], whole: Rounding) -> NDArray[Any]:
    streams = np.zeros(len(lake.streams.table), STREAM)
    streams["capacity"] = lake.streams.capacities
    streams["richness"], streams["reach"] = map(lake.streams.column, ("richness", "reach"))
    streams["spared"] = streams["gap_left"] = streams["stretches"] = streams["edges"][:, 1] = 1
    streams["length"], streams["vigour_share"] = lake.larvae.hatch_length, np.tile(VIGOUR_WEIGHTS, AGES)
    for stream, its in zip(streams, classes, strict=False):
        share = _with_oldest_joined(its.share)
        by_age = share.sum(axis=1)
        for field, values in (("length", its.length), ("male_chance", its.male)):
            weights = its.share + curves.TINY
            stream[field] = (_with_oldest_joined(weights * values) / _with_oldest_joined(weights)).ravel()
        stream["vigour_share"] = ((share + curves.TINY) / (share + curves.TINY).sum(axis=1, keepdims=True)).ravel()
        stream["larvae"], stream["by_age"] = whole(stream["capacity"] * by_age.sum()), by_age
        stream["exposed"][:AGES], stream["sheltered"][:AGES] = np.outer([stream["reach"], 1 - stream["reach"]], by_age)
    return streams


def founded_lake(lake: Parameters, rates: Rates, course: Course, whole: Rounding) -> NDArray[Any]:
    state = np.zeros(1, LAKE)
    state["prey"] = whole(lake.start.prey * course.places)
    state["prey_share"] = state["prey"] / course.places
    state["born"] = (
        (lake.calendar.spawning_week - 1) * lake.substeps + 1 - rates.ticks_per_year * np.arange(1, AGES + 1)
    )
    state["vigour"] = curves.vigour_at(rates.larvae, VIGOUR_QUANTILES)
    return state


def founded_runs(
    lake: Parameters, rates: Rates, course: Course, classes: list[today.Classes], whole: Rounding
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Return the runs of the adults that are in the lake at the start, and when those ripen."""
    runs, ripening = np.zeros(course.run_count, RUN), np.zeros((course.ripening_ticks, 2))
    for emerged, sexes, infected in _adults(lake, rates, course, classes):
        ripe_at = emerged + rates.adults.maturity
        adults = runs[run_of(course, rates, ripe_at)]
        adults["entered"] += sexes
        adults["infected"] += infected * sexes
        if ripe_at > 0:
            adults["feeding"] += sexes
            ripening[ripe_at % course.ripening_ticks] += sexes
    runs["infected"] /= np.maximum(runs["entered"], curves.TINY)
    runs["alive"], runs["fecundity"] = whole(runs["entered"]), runs["entered"][:, FEMALE]
    runs["survival"], runs["whereabouts"] = 1.0, 1 / course.places
    runs["feeding_share"] = runs["feeding"] / np.maximum(runs["entered"], curves.TINY)
    runs["newcomers"] = runs["entered"].sum(axis=1, keepdims=True) / runs["newcomers"].shape[1]
    return runs, ripening


def _adults(
    lake: Parameters, rates: Rates, course: Course, classes: list[today.Classes]
) -> Iterator[tuple[int, NDArray[np.float64], float]]:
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
    return np.add.reduceat(by_age, np.arange(AGES))
