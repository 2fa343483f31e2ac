"""The rotation of a history of lampricide: how often it treated each stream, which a later programme carries on."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import starmap
from math import fsum
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.parameters import Parameters
from ca.parameters.control import SHORTEST_CYCLE, USUAL_CYCLE, StreamProgramme, Treatment

ENOUGH_TO_WAIT = 0.5
"""The share of a stream that a history must treat in a year, for a cycle to count its years from then."""
LAPSED = 2
"""A stream that the history's last years left out is taken to be due after so many times the wait that it has had."""


class Turn(NamedTuple):
    """A stream's place in a rotation."""

    cycle: float
    """The years from one whole treatment to the next."""
    is_current: bool = False
    """Whether the history's last years treated it."""
    cost: float | None = None
    """Of a whole treatment, if those years state it and the table of streams does not."""
    rest: float = SHORTEST_CYCLE
    """The fewest years between treatments, however much money there is."""


def rotation_of(lake: Parameters, programme: StreamProgramme) -> dict[str, Turn]:
    """Return the streams that were treated before a programme starts, and those that the user says it can treat.

    Without any history, all have the usual cycle.
    """
    turns = _turns_in(_history_of(lake), programme.first_year, programme.rotation_years or 0)
    named, rotation = set(programme.streams or ()), {}
    for row in lake.streams.known:
        if not turns or row.name in turns or row.name in named or row.treat in ("can", "must"):
            turn = turns.get(row.name, Turn(USUAL_CYCLE))
            rotation[row.name] = turn if row.cost is None else turn._replace(cost=None)
    return rotation


def never_treated(lake: Parameters) -> list[str]:
    """Name the streams with larvae that are left alone only because no history has treated them, the largest first."""
    rotations = [rotation_of(lake, each) for each in lake.stream_programmes.values() if each.on and each.rotation_years]
    rows = sorted(lake.streams.known if rotations else (), key=lambda row: -row.larvae)
    return [row.name for row in rows if row.larvae and not row.treat and all(row.name not in its for its in rotations)]


def first_treated(lake: Parameters) -> dict[str, int]:
    """Return the first year in which any history lists each stream."""
    return dict(_first_years_in(_history_of(lake)))


def _history_of(lake: Parameters) -> tuple[Any, ...]:
    """Return the rows of all the `treatments` that are on. What follows from them is kept, since every draw asks."""
    return sum((each.treatments or () for each in lake.stream_programmes.values() if each.on), ())


@lru_cache(maxsize=8)
def _first_years_in(history: tuple[Any, ...]) -> dict[str, int]:
    return {stream: year for stream, year, *_ in sorted(history, key=itemgetter(1), reverse=True)}


def last_treated_at_start(lake: Parameters) -> NDArray[np.float64]:
    """Return each stream's last treatment before a lake that starts today: its table's, a history's, or else NaN."""
    if not lake.today.on:
        return np.full(len(lake.streams.table), np.nan)
    shares = defaultdict[tuple[int, str], float](float)
    for each in lake.stream_programmes.values():
        for row in each.history:
            if row.year < lake.years.start and each.acts_in(row.year):
                shares[row.year, row.stream] += row.share
    listed = {stream: year for (year, stream), share in sorted(shares.items()) if share >= ENOUGH_TO_WAIT}
    years = [listed.get(row.name) if row.last_treated is None else row.last_treated for row in lake.streams.table]
    return np.array(years, float)


@lru_cache(maxsize=8)
def _turns_in(history: tuple[Any, ...], first_year: int | None, years: int) -> dict[str, Turn]:
    earlier = [row for row in starmap(Treatment, history) if first_year is None or row.year < first_year]
    if not earlier:
        return {}
    last_year, by_stream = max(row.year for row in earlier), defaultdict[str, list[Treatment]](list)
    years = min(years, last_year + 1 - min(row.year for row in earlier))
    for row in earlier:
        by_stream[row.stream].append(row)
    return {name: _turn_of(rows, range(last_year + 1 - years, last_year + 1)) for name, rows in by_stream.items()}


def _turn_of(treatments: list[Treatment], late: range) -> Turn:
    if not (recent := [row for row in treatments if row.year in late]):
        return Turn(LAPSED * (late.stop - max(row.year for row in treatments)))
    whole = fsum(min(_share_in(row for row in recent if row.year == year), 1.0) for year in late)
    cycle, years = len(late) / whole, {row.year for row in recent}
    priced = [row for row in recent if row.cost is not None]
    cost = fsum(row.cost or 0.0 for row in priced) / _share_in(priced) if priced else None
    # Ten years can hold four treatments of a three-year cycle, so their number alone would shorten the rest.
    between = (max(years) - min(years)) / (len(years) - 1) if len(years) > 1 else SHORTEST_CYCLE
    return Turn(cycle, True, cost, min(max(cycle, between), SHORTEST_CYCLE))


def _share_in(treatments: Iterable[Treatment]) -> float:
    return fsum(row.share for row in treatments)
