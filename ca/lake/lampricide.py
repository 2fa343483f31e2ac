"""How a plan of lampricide is carried out in a lake: by its schedule, or by a survey and a budget.

Every engine treats streams by these compiled functions. In them, `streams` has a `CANDIDATE` for each stream, `listed`
has its `LISTING`, and `log` has its `STREAM_YEAR`, which they write.
"""

from typing import Any

import numpy as np

from ca.lake.annual_log import recently_seen
from ca.lake.rotation import ENOUGH_TO_WAIT
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.planes import Plane, Record, bare

PLAN = np.dtype(
    [(name, "f8") for name in ("strength", "variation", "budget", "survey_spread", "large_length", "every_years")]
    + [(name, "f8") for name in ("saves", "for_sterile_males", "full_at_index", "full_at_marks")]
    + [(name, "i8") for name in ("number", "streams", "year", "listing")]
)
"""A programme in one year. `every_years` is 0 if it follows a history, and a key that is not set is NaN.

Its `budget` is what the other methods leave, if all the money `for_sterile_males` is spent. Its `listing`
is a row of a table [listing, stream] of `LISTING`s, which several years may share.
"""
LISTING = np.dtype(
    [(name, "f8") for name in ("share", "start", "stated_cost", "unpriced_share", "cycle", "rest", "urgent")]
)
"""What a plan says of one stream: the `share` of it to treat, 0 if it is not listed, and where that part starts.

A history may state what a treatment cost. The rest of the share is paid for at the stream's usual cost.
Under a budget, a stream has a `cycle` if a rotation chooses it and no survey does. It has to `rest` for so many years
after a treatment, and goes before all others once it has waited for the years in `urgent`.
"""
CANDIDATE = np.dtype(
    [(name, "f8") for name in ("capacity", "cost", "reach", "infested", "kill_draw", "survey_draw", "large_larvae")]
    + [("price", "f8"), ("worth", "f8"), ("is_free", "?"), ("is_ranked", "?")],
    align=True,
)
"""What control knows of a stream. The draws are a uniform and a normal number.

`price` is the cost of treating it now. `worth` is the kill for that, or in a rotation the cycles that it would
have waited by next year.
"""


@compiled
def follow_schedule(plan: Record, listed: Plane, streams: Plane, log: Plane) -> None:
    """Treat the listed streams that are due."""
    for row in range(plan.streams):
        is_due = not plan.year - log[row].last_treated < plan.every_years
        if listed[row].share > 0 and is_due:
            log[row].cost += listed[row].stated_cost
            _add_part(plan, listed[row], streams[row], log[row])


@compiled
def _add_part(plan: Record, listing: Record, stream: Record, entry: Record) -> None:
    """Treat a listed share of what a stream has infested, beside any that another programme treated this year."""
    if stream.infested == 0:
        return
    done = (entry.last - entry.first) / stream.infested
    share = min(done + listing.share, 1.0)
    if share <= done:
        return
    first = min(entry.first / stream.infested if done > 0 else listing.start, 1 - share)
    entry.kill = (done * entry.kill + (share - done) * _kill_of(plan, stream)) / share
    entry.first, entry.last = first * stream.infested, (first + share) * stream.infested
    entry.cost += min(listing.unpriced_share, share - done) * (stream.cost * stream.infested)
    if share >= ENOUGH_TO_WAIT:
        entry.last_treated, entry.unfinished = plan.year, 0.0


@compiled
def survey(plan: Record, listed: Plane, streams: Plane, log: Plane, order: Plane) -> int:
    """Put the streams that can still be treated into `order`, the most worthwhile first, and return their number.

    A survey's error is lognormal, with a mean of 1.
    """
    count = 0
    for row in range(plan.streams):
        stream, listing, entry = streams[row], listed[row], log[row]
        stream.is_free = listing.share > 0 and entry.last == 0 and stream.infested > 0
        if stream.is_free:
            error = np.exp(plan.survey_spread * stream.survey_draw - plan.survey_spread**2 / 2)
            entry.surveyed = stream.large_larvae * error
            stream.is_free = entry.unfinished > 0 or not _is_resting(plan.year, entry.last_treated, listing.rest)
        if stream.is_free:
            stream.price = (listing.stated_cost if listing.stated_cost > 0 else stream.cost) * stream.infested
            stream.worth = _worth_of(plan, listing, stream, entry)
            order[count] = row
            count += 1
    _sort(streams, order, count)
    return count


@inlined
def _is_resting(year: int, last_treated: float, rest: float) -> bool:
    """A rest of 2.5 years is one of 2 or of 3, since the calendar has only one treatment for every 2.5 of its years."""
    return bool(rest > 0 and (year - last_treated < np.floor(rest) or year // rest <= last_treated // rest))


@inlined
def _worth_of(plan: Record, listing: Record, stream: Record, entry: Record) -> float:
    waited: float = np.inf if np.isnan(entry.last_treated) else plan.year - entry.last_treated
    if waited >= listing.urgent:
        return np.inf
    if listing.cycle > 0:
        return float((waited + 1) / listing.cycle)
    expected_kill: float = entry.surveyed * plan.strength * stream.reach
    return expected_kill / stream.price if expected_kill > 0 else 0.0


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
        done, cost = entry.unfinished, stream.price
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
    cost: float = min((last - first) * stream.price, most)
    entry.kill = _kill_of(plan, stream)
    entry.first, entry.last = first * stream.infested, last * stream.infested
    entry.cost += cost
    entry.last_treated, entry.unfinished = entry.last_treated if first > 0 else plan.year, last % 1
    return cost


@inlined
def _kill_of(plan: Record, stream: Record) -> float:
    kill: float = plan.strength + plan.variation * (2 * stream.kill_draw - 1)
    return min(max(kill, 0.0), 1.0) if plan.strength > 0 else 0.0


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
