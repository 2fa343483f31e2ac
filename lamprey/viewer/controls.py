"""The viewer's controls, made from the declarations of a scenario's parameters."""

from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Any

from ca.parameters.declaring import Declaration, choices, declared
from lamprey.scenarios.scenario import Scenario

HEADROOM = 4
"""A slider reaches at least this many times its starting value, if the parameter's range allows."""
NOTCHES = 200
NOT_OFFERED = ("name", "seed", "method")


@dataclass(frozen=True)
class Control:
    key: str
    hint: str
    words: tuple[str, ...] = ()
    """The choices of a menu."""
    span: tuple[float, float, float] | None = None
    """A slider's lowest value, highest value and notch. With neither this nor `words`, it is a tick box."""


def controls_of(scenario: Scenario) -> dict[str, list[Control]]:
    """Return the controls of each section in play. Maps and regions have none."""
    sections = {}
    for header, section in (*scenario.tables(), ("", scenario)):
        controls = []
        for name, field, note in declared(type(section)):
            key, value = f"{header}.{name}".lstrip("."), getattr(section, name)
            if name not in NOT_OFFERED and isinstance(value, str | int | float):
                hint = f"{note.meaning} ({note.unit})" if note.unit else note.meaning
                span = None if isinstance(value, str | bool) else _span(value, field.default, note)
                controls.append(Control(key, hint, choices(field), span))
        sections[header or "run"] = controls
    return sections


def _span(value: float, default: Any, note: Declaration) -> tuple[float, float, float]:
    """A chance of 0.002 could not be set on a slider from 0 to 1, so sliders fit the values they start from."""
    reach = 1 if note.unit == "share" else HEADROOM * (value or default or 1)
    decade = 10.0 ** floor(log10(reach))
    high = ceil(round(reach / decade, 9)) * decade
    high = high if note.high is None else min(high, note.high)
    if isinstance(value, int):
        return int(note.low or 0), int(high), 1
    digits = -floor(log10(high / NOTCHES))
    return round(ceil((note.low or 0) * 10.0**digits) / 10.0**digits, digits), round(high, digits), 10.0**-digits
