"""The values that the viewer offers, and how far each one's slider reaches."""

from dataclasses import dataclass
from math import ceil, floor, inf, log10
from typing import Any

from ca.parameters.declaring import Declaration, choices, declared
from ca.parameters.species import food_keys
from ca.parameters.whole import settings_of
from lamprey.scenarios.remarks import idle_keys
from lamprey.scenarios.scenario import Scenario

HEADROOM = 4
"""A slider reaches at least this many times its starting value, if the parameter's range allows."""
NOTCHES = 200
NOT_OFFERED = ("name", "seed", "engine", "method", "draw_references", "before_history")


@dataclass(frozen=True)
class Control:
    key: str
    hint: str
    words: tuple[str, ...] = ()
    """The choices of a menu."""
    span: tuple[float, float, float] | None = None
    """A slider's lowest value, highest value and notch. With neither this nor `words`, it is a tick box."""


def controls_of(scenario: Scenario) -> dict[str, list[Control]]:
    """Return the controls of each section in play. Maps, tables and names have none."""
    sections = {}
    for header, section in (*scenario.tables(), ("", scenario)):
        controls = []
        for name, field, note in declared(type(section)):
            key, value = f"{header}.{name}".lstrip("."), getattr(section, name)
            fixed = name in NOT_OFFERED or key in scenario.system.view.fixed_keys
            if not fixed and (isinstance(value, int | float) or choices(field)):
                controls.append(_control(scenario, key, note, field.default, choices(field)))
        sections[header or "run"] = controls
    for key, note in food_keys(scenario.species).items():
        sections.setdefault(key.rpartition(".")[0], []).append(_control(scenario, key, note))
    for key, note in settings_of(scenario).items():
        sections.setdefault(f"rule {key.partition('.')[0]}", []).append(_control(scenario, key, note))
    return sections


def acting(controls: list[Control], scenario: Scenario) -> list[Control]:
    """Leave out those that have no effect with the values as they now stand."""
    return [control for control in controls if not any(idle_keys(scenario, [control.key]))]


def _control(
    scenario: Scenario, key: str, note: Declaration, default: Any = None, words: tuple[str, ...] = ()
) -> Control:
    value, hint = scenario.value(key), f"{note.meaning} ({note.unit})" if note.unit else note.meaning
    if words or isinstance(value, bool):
        return Control(key, hint, words)
    if note.unit == "year":
        return Control(key, hint, span=(min(value, scenario.years.start), max(value, scenario.years.stop), 1))
    return Control(key, hint, span=_span(value, default, note))


def _span(value: float, default: Any, note: Declaration) -> tuple[float, float, float]:
    """A chance of 0.002 could not be set on a slider from 0 to 1, so sliders fit the values they start from."""
    reach = 1 if note.unit == "share" else HEADROOM * abs(value or default or 1)
    decade = 10.0 ** floor(log10(reach))
    high = ceil(round(reach / decade, 9)) * decade
    high = high if note.high is None else min(high, note.high)
    low = note.low or 0
    if low == -inf:  # it can be any number, but a positive one is most often a chance or a rate
        low = 0 if value > 0 else -high
    if isinstance(value, int):
        return int(low), int(high), 1
    digits = -floor(log10(high / NOTCHES))
    return round(ceil(low * 10.0**digits) / 10.0**digits, digits), round(high, digits), 10.0**-digits
