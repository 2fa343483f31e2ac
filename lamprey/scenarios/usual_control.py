"""The preset's programme of control is invented for the preset's streams. Here it gives way to a user's own lake.

Whether it is on, when it starts and what it does follow the lake, as far as the user has left them unsaid. After a
history of treatments it carries on that rotation, with what that costs. On other streams without a history it is off.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from ca.errors import InputError
from ca.lake.rotation import rotation_of
from ca.parameters.control import USUAL_SURVEY_COST, StreamProgramme
from ca.parameters.priors import with_values
from lamprey.scenarios.scenario import PRESET, Scenario, Unsaid, written_preset
from lamprey.words import money, significant

PROGRAMME = "programme"
ON, FIRST_YEAR, BUDGET = (f"control.{PROGRAMME}.{key}" for key in ("on", "first_year", "budget"))
LATE_YEARS = 10
CARRYING_ON = {"rotation_years": LATE_YEARS, "shortest_cycle": None, "saves": False, "survey_cost": USUAL_SURVEY_COST}
"""The keys of a programme that takes over from a history."""
DECISIONS = (ON, FIRST_YEAR, BUDGET, *(f"control.{PROGRAMME}.{key}" for key in CARRYING_ON))
OF_FORMAT_1 = {FIRST_YEAR: 1985, BUDGET: 1_400_000}
"""What the preset had when files were written in that format."""
OF_ANOTHER_PLAN = {f"control.{PROGRAMME}.{key}" for key in ("treatments", "last_year")}
"""Who sets one of these has made the whole programme their own."""


def _usual_decisions() -> dict[str, Any]:
    usual = StreamProgramme(**written_preset()["control"][PROGRAMME])
    return {key: getattr(usual, key.rpartition(".")[2]) for key in DECISIONS}


def with_programme_base(written: dict[str, Any], where: str) -> tuple[dict[str, Any], Unsaid]:
    """Fill in what a file without a base leaves to the preset, by `base = "lake"` within the programme."""
    match written:
        case {"control": {"programme": {"base": base, **own}} as control}:
            if base != PRESET:
                raise InputError(f'{where}: control.{PROGRAMME}.base is {base!r}, but can only be "{PRESET}".')
            control = control | {PROGRAMME: written_preset()["control"][PROGRAMME] | own}
            return written | {"control": control}, Unsaid(frozenset(DECISIONS))
    return written, Unsaid()


def unsaid_in_format_1(entries: Mapping[str, Any]) -> Unsaid:
    """A complete file of that format runs as it stands. Only fits and forecasts took usual values to be unsaid."""
    usual = frozenset(key for key, value in OF_FORMAT_1.items() if entries.get(key) == value)
    if FIRST_YEAR not in usual or OF_ANOTHER_PLAN & entries.keys():
        return Unsaid()
    return Unsaid(usual | {f"control.{PROGRAMME}.rotation_years"}, in_runs=False)


def still_unsaid(unsaid: Unsaid, said: Iterable[str]) -> Unsaid:
    """To give a key a range is to say it."""
    keys = {key.removeprefix("uncertain.") for key in said}
    return Unsaid() if keys & OF_ANOTHER_PLAN else unsaid._replace(keys=unsaid.keys - keys)


def bears_on_control(key: str) -> bool:
    """Prices and kills do not, so that a study's draws of them all have the same budget."""
    of_a_plan = key.startswith("control.") and key.endswith((".on", ".treatments", "_year", ".paused", ".budget"))
    is_decision = key.removeprefix("uncertain.") in (ON, FIRST_YEAR, BUDGET) or key.endswith(".rotation_years")
    return of_a_plan or is_decision or key in ("streams.table", "habitat.map")


def has_own_streams(lake: Scenario) -> bool:
    usual = {(row["name"], row["larvae"]) for row in written_preset()["streams"]["table"]}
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


def with_usual_control(lake: Scenario) -> Scenario:
    """Decide what is unsaid."""
    unsaid, programme = lake.unsaid_control, lake.stream_programmes.get(PROGRAMME)
    if not (unsaid.keys and programme):
        return lake
    values, years = _usual_decisions() if unsaid.in_runs else dict(OF_FORMAT_1), treated_years(lake)
    if follows_history(lake):
        values[FIRST_YEAR] = years[-1] + 1
    carrying_on = {f"control.{PROGRAMME}.{key}": value for key, value in CARRYING_ON.items()}
    carrying_on = carrying_on if years and programme.budget is not None else {}
    if not (programme.on or ON in unsaid.keys):  # a forecast may yet switch it on
        return _with_unsaid(lake, carrying_on)
    if not (years and (unsaid.in_runs or follows_history(lake))):
        values[ON] = not ({ON, FIRST_YEAR, BUDGET} <= unsaid.keys and has_own_streams(lake))
        return _with_unsaid(lake, values)
    first_year = values[FIRST_YEAR] if FIRST_YEAR in unsaid.keys else programme.first_year or 0
    lake = _with_unsaid(lake, values | carrying_on if first_year > years[-1] else values)
    return _with_unsaid(lake, {BUDGET: _cost_of_carrying_on(lake)})


def _with_unsaid(lake: Scenario, values: Mapping[str, Any]) -> Scenario:
    unsaid = lake.unsaid_control.keys
    return with_values(lake, {key: its for key, its in values.items() if key in unsaid and its != lake.value(key)})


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
    budget = money(programme.budget or 0, lake.streams.currency)
    cost = f"what the history's last years cost{', with their surveys' * programme.pays_for_surveys}: {budget} a year."
    said = [f"{start}{programme.first_year}."] * (FIRST_YEAR in unsaid)
    return " ".join(said + [f"The budget of control.{PROGRAMME} is {cost}"] * (BUDGET in unsaid))


def cost_of_surveys(lake: Scenario, programme: StreamProgramme) -> float:
    """Return what it takes to survey a programme's streams each year, at its own price or else the usual one."""
    rows = zip(lake.streams.known, lake.streams.column("cost").tolist(), strict=False)
    named = set(lake.streams.names if programme.streams is None else programme.streams)
    costs = (cost for row, cost in rows if row.larvae and row.name in named and row.treat != "never")
    return (USUAL_SURVEY_COST if programme.survey_cost is None else programme.survey_cost) * sum(costs)


def _cost_of_carrying_on(lake: Scenario) -> float:
    """Return the yearly cost of the history's last rotation, and of the surveys that the programme pays for."""
    programme = lake.stream_programmes[PROGRAMME]
    costs = dict(zip(lake.streams.names, lake.streams.column("cost"), strict=True))
    after = programme.model_copy(update={"first_year": None, "rotation_years": programme.rotation_years or LATE_YEARS})
    turns = rotation_of(lake, after).items()
    treatments = sum((turn.cost or costs[name]) / turn.cycle for name, turn in turns if turn.is_current)
    return significant(treatments + cost_of_surveys(lake, programme) * programme.pays_for_surveys)
