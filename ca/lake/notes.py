"""What is worth saying of a lake before it runs: programmes that can do nothing, and streams that share cells."""

from collections.abc import Iterator

import numpy as np

from ca.lake.control import Columns
from ca.parameters import Parameters
from ca.parameters.control import StreamProgramme, payer_of


def notes_on_control(lake: Parameters) -> Iterator[str]:
    streams = Columns.of(lake.streams)
    for name, programme in lake.stream_programmes.items():
        if programme.on and (note := _why_idle(lake, programme, streams) or _on_budget(programme, streams)):
            yield f"control.{name} {note}."
    yield from _on_history(lake)
    if not lake.today.on and any(row.larvae_now is not None or row.last_treated for row in lake.streams.table):
        yield "the streams' larvae_now and last_treated have no effect unless today.on = true."


def notes_on_scale(lake: Parameters) -> Iterator[str]:
    small = [
        name for name, size in zip(lake.streams.names, lake.streams.capacities, strict=True) if 0 < size < lake.scale
    ]
    if small:
        names = ", ".join(small[:4]) + f" and {len(small) - 4} more" * (len(small) > 4)
        yield (
            f"One agent stands for {lake.scale:,} animals, more than the larvae of {names}. Such streams share their "
            "cells, and so their larvae and their kills, by their size. A smaller streams.scale parts them."
        )


def _on_history(lake: Parameters) -> Iterator[str]:
    """Say where a history of treatments reaches beyond the run, overlaps a budget, or ends long before the run does."""
    plans = {name: programme for name, programme in lake.stream_programmes.items() if programme.on}
    treated = {row.year for programme in plans.values() for row in programme.history if row.year in lake.years}
    yield from _beyond_the_run(lake, before=True)
    yield from _beyond_the_run(lake, before=False)
    if not treated:
        return
    for name, programme in plans.items():
        if programme.budget and programme.streams is None and (both := sorted(filter(programme.acts_in, treated))):
            yield (
                f"control.{name} spends a budget beside the history of treatments, from {both[0]} on. "
                f"If that history is complete, set control.{name}.on = false, or start it later."
            )
    acting = {year for year in lake.years for each in plans.values() if each.treatments is None and each.acts_in(year)}
    if (last := max(treated | acting)) < lake.years.stop - lake.target.years:
        steps = lake.calendar.first_step_of(last + 1) - 1
        yield (
            f"control ends in {last}, before the last {lake.target.years} years, by which the lake is judged. "
            f"To end the run there, set steps = {steps}; or add a programme from {last + 1} on."
        )


def _beyond_the_run(lake: Parameters, *, before: bool) -> Iterator[str]:
    for name, programme in lake.stream_programmes.items():
        years = [row.year for row in programme.history if programme.on and row.year not in lake.years]
        if years := sorted(year for year in years if (year < lake.years.start) == before):
            when = f"in {years[0]}" if years[0] == years[-1] else f"from {years[0]} to {years[-1]}"
            side = (
                f"before the run starts in {lake.years.start}"
                if before
                else f"after the run ends in {lake.years.stop - 1}"
            )
            count = f"{len(years):,} treatment" + "s" * (len(years) > 1)
            yield f"control.{name} lists {count} {when}, {side}. The run leaves that out."


def _why_idle(lake: Parameters, programme: StreamProgramme, streams: Columns) -> str:
    covered, years = streams.covered_by(programme) & (streams.capacity > 0), list(filter(programme.acts_in, lake.years))
    history = programme.treatments
    if not years:
        return f"can hit nothing: it acts in no year of the run, {lake.years.start} to {lake.years.stop - 1}"
    if history is not None:
        covered &= np.isin(streams.names, [row.stream for row in programme.history if row.year in years])
    if not covered.any():
        return "can hit nothing: it has no stream that holds larvae" + " in a year in which it acts" * (
            history is not None
        )
    payer = payer_of(programme, lake.stream_programmes)
    if payer and not any(map(lake.stream_programmes[payer].acts_in, years)):
        return f"can hit nothing: control.{payer}, which pays for it, grants no money in its years"
    traps = [each for each in lake.stream_programmes.values() if each.method == "trapping" and each.on]
    if programme.method == "sterile_males" and programme.is_limited and not (programme.supply or traps):
        return "can hit nothing: it has no supply of males, and no traps catch any"
    if not programme.strength or programme.males == 0:
        return f"can hit nothing: its {'males are' if programme.strength else 'strength is'} 0"
    if programme.method == "lampricide" and not streams.reach[covered].any():
        return "can hit nothing: the reach of its streams is 0"
    return ""


def _on_budget(programme: StreamProgramme, streams: Columns) -> str:
    costs = streams.cost[streams.covered_by(programme) & (streams.capacity > 0)]
    if programme.budget is None:
        return ""
    if programme.budget < costs.min():
        outcome = "streams are treated only in parts" if programme.budget else "nothing is treated"
        cheapest = f"the cheapest costs {costs.min():,.0f}"
        return f"has a budget of {programme.budget:,.0f}, too small for any stream ({cheapest}), so {outcome}"
    if programme.budget >= costs.sum():
        return (
            f"has a budget of {programme.budget:,.0f}, enough to treat all its streams every year ({costs.sum():,.0f})"
        )
    return ""
