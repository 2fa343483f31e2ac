"""How a lampricide programme treats a lake's streams in one year. Every engine runs this same compiled code.

`streams` has a `CANDIDATE` for each stream, and `log` has each stream's `STREAM_YEAR`, which is written here.
"""

from typing import Any

import numpy as np

from ca.lake._monitoring import recently_seen
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.planes import Plane, Record, bare

PLAN = np.dtype(
    [(name, "f8") for name in ("strength", "variation", "budget", "survey_spread", "large_length", "every_years")]
    + [(name, "f8") for name in ("saves", "for_sterile_males", "full_at_index", "full_at_marks")]
    + [(name, "i8") for name in ("number", "year", "streams")]
)
"""A programme in one year. `every_years` is 0 if it follows a history, and a key that is not set is NaN.

Its `budget` is what the other methods leave, if all the money `for_sterile_males` is spent.
"""
CANDIDATE = np.dtype(
    [(name, "f8") for name in ("capacity", "cost", "reach", "infested", "kill_draw", "survey_draw", "large_larvae")]
    + [("worth", "f8"), ("is_free", "?"), ("is_ranked", "?")],
    align=True,
)
"""What control knows of a stream. The draws are a uniform and a normal number, and `worth` is the kill per cost."""


@compiled
def follow_schedule(plan: Record, listed: Plane, streams: Plane, log: Plane) -> None:
    """Treat the listed streams that are due. A history says what was done, also to a stream that holds nothing."""
    for row in range(plan.streams):
        is_due = not plan.year - log[row].last_treated < plan.every_years
        is_empty_in_history = plan.every_years == 0 and streams[row].capacity == 0
        if listed[row] and is_due and log[row].last == 0 and (streams[row].infested > 0 or is_empty_in_history):
            _treat(plan, streams[row], log[row], 0.0, 1.0, np.inf)


@compiled
def survey(plan: Record, listed: Plane, streams: Plane, log: Plane, order: Plane) -> int:
    """Put the streams that can still be treated into `order`, the most worthwhile first, and return their number.

    A survey's error is lognormal, with a mean of 1.
    """
    count = 0
    for row in range(plan.streams):
        stream = streams[row]
        stream.is_free = listed[row] and log[row].last == 0 and stream.infested > 0
        if stream.is_free:
            error = np.exp(plan.survey_spread * stream.survey_draw - plan.survey_spread**2 / 2)
            log[row].surveyed = stream.large_larvae * error
            expected_kill = log[row].surveyed * plan.strength * stream.reach
            stream.worth = expected_kill / (stream.cost * stream.infested) if expected_kill > 0 else 0.0
            order[count] = row
            count += 1
    _sort(streams, order, count)
    return count


@compiled
def worth_treating(streams: Plane, order: Plane, count: int) -> int:
    """Return how many of the surveyed streams, from the first, are expected to have larvae to kill."""
    while count > 0 and streams[order[count - 1]].worth <= 0:
        count -= 1
    return count


@compiled
def money_for(plan: Any, purse: float, years: Any, year: int) -> float:
    """Return what lampricide may cost in a year. Until there are three years to go by, nothing is held back."""
    index, marks = recently_seen(years, year)
    effort = -1.0
    if plan["full_at_index"] > 0:
        effort = index / plan["full_at_index"] if index < plan["full_at_index"] else 1.0
    if plan["full_at_marks"] > 0:
        effort = max(effort, marks / plan["full_at_marks"] if marks < plan["full_at_marks"] else 1.0)
    granted = plan["budget"] + years[year]["unreleased"] * plan["for_sterile_males"]
    return float(plan["saves"] * purse + (granted if effort < 0 else effort * granted))


@compiled
def spend(plan: Record, purse: float, streams: Plane, log: Plane, order: Plane, count: int) -> float:
    """Treat down the `order` until a stream is too dear, and return what is saved for it.

    One that costs more than a year's budget is treated in parts instead, and goes first until it is done. So is any
    stream that is too dear, if the programme does not save.
    """
    ranked, is_spending = 0, plan.budget + plan.for_sterile_males > 0
    for row in range(plan.streams):
        streams[row].is_ranked = False
    for place in range(plan.streams + count):
        row = place if place < plan.streams else order[place - plan.streams]
        stream, entry = streams[row], log[row]
        if stream.is_ranked or (place < plan.streams and not (stream.is_free and entry.unfinished > 0)):
            continue
        ranked += 1
        stream.is_ranked, entry.rank = True, ranked
        done, cost = entry.unfinished, stream.cost * stream.infested
        if is_spending and (1 - done) * cost <= purse:
            purse -= _treat(plan, stream, entry, done, 1.0, np.inf)
        elif is_spending:
            is_spending = False
            if purse > 0 and (done > 0 or cost > plan.budget or not plan.saves):
                _treat(plan, stream, entry, done, done + purse / cost, purse)
                purse = 0.0
    return purse if plan.saves else 0.0


@compiled
def _treat(plan: Record, stream: Record, entry: Record, first: float, last: float, most: float) -> float:
    """Treat a part of what a stream has infested, and return the cost."""
    cost: float = min((last - first) * (stream.cost * stream.infested), most)
    kill = plan.strength + plan.variation * (2 * stream.kill_draw - 1)
    entry.kill = min(max(kill, 0.0), 1.0) if plan.strength > 0 else 0.0
    entry.first, entry.last = first * stream.infested, last * stream.infested
    entry.cost += cost
    entry.last_treated, entry.unfinished = plan.year, last % 1
    return cost


@inlined
def _sort(streams: Plane, order: Plane, count: int) -> None:
    """Shell's sort, since NumPy's would allocate. Of equally worthwhile streams, the earlier row goes first."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for start in range(gap, count):
            row, place = order[start], start
            while place >= gap and _goes_before(streams, row, order[place - gap]):
                order[place] = order[place - gap]
                place -= gap
            order[place] = row
        gap //= 3


@inlined
def _goes_before(streams: Plane, row: int, other: int) -> bool:
    mine, theirs = streams[row].worth, streams[other].worth
    return bool(mine > theirs or (mine == theirs and row < other))


@entry_point
def begin_programme(plans: Plane, listed: Plane, streams: Plane, log: Plane, order: Plane) -> tuple[int, int]:
    """For Python: follow the first plan's schedule, or else count the streams surveyed and those worth treating."""
    if np.isnan(plans[0].budget):
        follow_schedule(plans[0], bare(listed), bare(streams), bare(log))
        return 0, 0
    count = survey(plans[0], bare(listed), bare(streams), bare(log), bare(order))
    return count, worth_treating(bare(streams), bare(order), count)


@entry_point
def spend_budget(plans: Plane, purse: float, streams: Plane, log: Plane, order: Plane) -> float:
    """`spend`, for Python."""
    return spend(plans[0], purse, bare(streams), bare(log), bare(order), len(order))
