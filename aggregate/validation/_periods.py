"""The years in which a lake's engines are compared: before control, under it, and after a pause in it."""

from math import ceil

from aggregate.validation.variants import changed
from ca.parameters import Parameters
from ca.parameters.control import Programme, StreamProgramme

BEFORE, WITHOUT, UNDER, AFTER = "before control", "without control", "under control", "after a pause"
LONGEST_PERIOD = 20
PAUSE, REBOUND = 2, 8
"""Years: of a pause that is made here, and of the period that follows a pause's first year."""
SHORTEST_CONTROL = REBOUND + 5
"""Years, to hold a pause and some control before it."""


def periods_of(lake: Parameters) -> dict[str, list[int]]:
    """Return the calendar years of each period that the lake has.

    Before control and under it, they are the later half. The first years of control would outweigh all the rest.
    """
    years, controlled, pause = _whole_years(lake), _controlled_years(lake), pause_in(lake)
    after = [] if pause is None else [year for year in years if pause < year <= pause + REBOUND]
    before = [year for year in years if not controlled or year < controlled[0]]
    under = [year for year in controlled if year != pause and year not in after]
    periods = {BEFORE if controlled else WITHOUT: _later_half(before), UNDER: _later_half(under), AFTER: after}
    return {name: its_years for name, its_years in periods.items() if its_years}


def pause_in(lake: Parameters) -> int | None:
    """Return the first year of control in which a programme is paused, or in which none is in force."""
    paused = {year for each in lake.stream_programmes.values() if each.on for year in each.paused}
    for year in _controlled_years(lake):
        if year in paused or not any(_is_in_force(lake, each, year) for each in lake.control.values()):
            return year
    return None


def with_pause(lake: Parameters) -> Parameters:
    """Pause all control near its end, unless it has a pause already or is too short for one."""
    controlled = _controlled_years(lake)
    if pause_in(lake) is not None or len(controlled) < SHORTEST_CONTROL:
        return lake
    first = controlled[-1] - REBOUND
    control = dict(lake.control)
    for name, programme in lake.stream_programmes.items():
        control[name] = programme.model_copy(update={"paused": tuple(range(first, first + PAUSE))})
    stop, restart = map(lake.calendar.first_step_of, (first, first + PAUSE))
    for name, campaign in lake.campaigns.items():  # which cannot pause, so it ends and another takes over
        last = campaign.last or lake.steps
        resumed = campaign.first + max(ceil((restart - campaign.first) / campaign.every), 0) * campaign.every
        control[name] = campaign.model_copy(
            update={"last": min(last, stop - 1)} if campaign.first < stop else {"on": False}
        )
        if resumed <= last:
            control[f"{name} resumed"] = campaign.model_copy(update={"first": resumed})
    return changed(lake, {"control": control})


def _whole_years(lake: Parameters) -> range:
    return range(lake.calendar.first_year, lake.calendar.year_of(lake.steps + 1))


def _controlled_years(lake: Parameters) -> range:
    """From the first in which any programme is in force to the last."""
    programmes = lake.control.values()
    years = [year for year in _whole_years(lake) if any(_is_in_force(lake, each, year) for each in programmes)]
    return range(years[0], years[-1] + 1) if years else range(0)


def _is_in_force(lake: Parameters, programme: Programme | StreamProgramme, year: int) -> bool:
    if isinstance(programme, Programme):
        first, last = map(lake.calendar.year_of, (programme.first, programme.last or lake.steps))
        return programme.on and first <= year <= last
    listed = [year] if programme.treatments is None else [when for _, when in programme.treatments]
    return programme.acts_in(year) and bool(listed) and min(listed) <= year <= max(listed)


def _later_half(years: list[int]) -> list[int]:
    return years[len(years) // 2 :][-LONGEST_PERIOD:]
