"""The preset's programme of control is invented for the preset's streams. Here it gives way to a user's own lake.

Whether it is on, when it starts and what it spends follow the lake, as far as the user has left them unsaid. After a
history of treatments it carries on with what that cost. On other streams without a history it is off.
"""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ca.errors import InputError
from ca.parameters.priors import with_values
from lamprey.scenarios.scenario import Scenario, Unsaid
from lamprey.words import number, significant

PRESET, PROGRAMME = "lake", "programme"
DECISIONS = ON, FIRST_YEAR, BUDGET = tuple(f"control.{PROGRAMME}.{key}" for key in ("on", "first_year", "budget"))
OF_ANOTHER_PLAN = {f"control.{PROGRAMME}.{key}" for key in ("treatments", "last_year")}
"""Who sets one of these has made the whole programme their own."""
LATE_YEARS = 10


@cache
def _preset() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).with_name("presets") / f"{PRESET}.toml").read_text(encoding="utf-8"))


def _usual_decisions() -> dict[str, Any]:
    usual = _preset()["control"][PROGRAMME]
    return {ON: True, FIRST_YEAR: usual["first_year"], BUDGET: usual["budget"]}


def with_programme_base(written: dict[str, Any], where: str) -> tuple[dict[str, Any], Unsaid]:
    """Fill in what a file without a base leaves to the preset, by `base = "lake"` within the programme."""
    match written:
        case {"control": {"programme": {"base": base, **own}} as control}:
            if base != PRESET:
                raise InputError(f'{where}: control.{PROGRAMME}.base is {base!r}, but can only be "{PRESET}".')
            control = control | {PROGRAMME: _preset()["control"][PROGRAMME] | own}
            return written | {"control": control}, Unsaid(frozenset(DECISIONS))
    return written, Unsaid()


def unsaid_in_format_1(entries: Mapping[str, Any]) -> Unsaid:
    """A complete file of that format runs as it stands. Only fits and forecasts took usual values to be unsaid."""
    usual = frozenset(key for key in (FIRST_YEAR, BUDGET) if entries.get(key) == _usual_decisions()[key])
    return Unsaid(usual, in_runs=False) if FIRST_YEAR in usual and not OF_ANOTHER_PLAN & entries.keys() else Unsaid()


def still_unsaid(unsaid: Unsaid, said: Iterable[str]) -> Unsaid:
    """To give a key a range is to say it."""
    keys = {key.removeprefix("uncertain.") for key in said}
    return Unsaid() if keys & OF_ANOTHER_PLAN else unsaid._replace(keys=unsaid.keys - keys)


def bears_on_control(key: str) -> bool:
    """Prices and kills do not, so that a study's draws of them all have the same budget."""
    of_a_plan = key.startswith("control.") and key.endswith((".on", ".treatments", "_year", ".paused", ".budget"))
    return of_a_plan or key in ("streams.table", "habitat.map") or key.removeprefix("uncertain.") in DECISIONS


def has_own_streams(lake: Scenario) -> bool:
    usual = {(row["name"], row["larvae"]) for row in _preset()["streams"]["table"]}
    return {(row.name, row.larvae) for row in lake.streams.known if row.larvae} != usual


def treated_years(lake: Scenario) -> list[int]:
    histories = (each for each in lake.stream_programmes.values() if each.on)
    return sorted({row.year for each in histories for row in each.history if each.acts_in(row.year)})


def follows_history(lake: Scenario) -> bool:
    """Tell whether the programme starts where a history of treatments ends."""
    programme, unsaid = lake.stream_programmes.get(PROGRAMME), lake.unsaid_control
    if not (FIRST_YEAR in unsaid.keys and programme and (years := treated_years(lake))):
        return False
    return (programme.on or ON in unsaid.keys) and (unsaid.in_runs or programme.acts_in(years[-1]))


def with_usual_control(lake: Scenario, last_known: int = 0) -> Scenario:
    """Decide what is unsaid. A history is taken to be complete up to the year `last_known`."""
    unsaid, programme = lake.unsaid_control, lake.stream_programmes.get(PROGRAMME)
    if not (unsaid.keys and programme and (programme.on or ON in unsaid.keys)):
        return lake
    values, years = _usual_decisions(), treated_years(lake)
    if follows_history(lake):
        values[FIRST_YEAR] = max(years[-1], last_known) + 1
    if years and (unsaid.in_runs or follows_history(lake)):
        values[BUDGET] = _cost_of_late(lake, years)
    elif unsaid.keys == set(DECISIONS):
        values[ON] = not has_own_streams(lake)
    return with_values(lake, {key: values[key] for key in unsaid.keys if values[key] != lake.value(key)})


def what_was_decided(lake: Scenario) -> str:
    """Say how the programme has given way, if it has."""
    unsaid, programme = lake.unsaid_control.keys, lake.stream_programmes.get(PROGRAMME)
    if programme and ON in unsaid and not programme.on:
        if any(each.on for each in lake.stream_programmes.values() if each.method == "lampricide"):
            return ""
        return f"No lampricide is used, since the preset's is for its own streams. To plan some, set {BUDGET}."
    if not (programme and programme.on and unsaid and treated_years(lake)):
        return ""
    start = f"The history says what was treated, so control.{PROGRAMME} is taken to start after it, in "
    cost = f"what the history's last years cost, in the mean: {number(programme.budget or 0)}."
    said = [f"{start}{programme.first_year}."] * (FIRST_YEAR in unsaid)
    return " ".join(said + [f"The budget of control.{PROGRAMME} is {cost}"] * (BUDGET in unsaid))


def _cost_of_late(lake: Scenario, years: list[int]) -> float:
    """Return what the history's last years cost on average, which is what carrying on as before would."""
    costs = dict(zip(lake.streams.names, lake.streams.column("cost"), strict=True))
    late = range(max(years[-1] + 1 - LATE_YEARS, years[0]), years[-1] + 1)
    done = [row for each in lake.stream_programmes.values() if each.on for row in each.history if row.year in late]
    return significant(sum(row.cost_given(costs[row.stream]) for row in done) / len(late), 2)
