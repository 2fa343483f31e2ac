"""The values that the viewer offers, how far each one's slider reaches, and what its controls do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import ceil, floor, inf, log10
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from time import monotonic
from typing import Any

import pandas as pd
import solara

from ca.errors import InputError
from ca.parameters.declaring import Declaration, choices, declared
from ca.parameters.species import food_keys
from ca.parameters.whole import settings_of
from lamprey.report.animation import AnimationOptions
from lamprey.report.folder import as_text_cells
from lamprey.runs.animation import animate
from lamprey.scenarios.remarks import idle_keys
from lamprey.scenarios.scenario import Scenario
from lamprey.viewer.live import LiveRun, Past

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


# What the controls do to a live run, and the reactive values through which the page follows it.

SECONDS_PER_FRAME = 0.05


class Memory:
    """The page as it was last used. One that is opened or reloaded goes on from there, with a run of its own."""

    def __init__(self, scenario: Scenario) -> None:
        self.first, self.run, view = scenario, LiveRun(scenario), scenario.system.view
        self.speed, self.hidden = view.steps_per_frame, frozenset({view.hidden_at_first})


class Controller:
    def __init__(self, memory: Memory) -> None:
        self._memory, self.first, self.run = memory, memory.first, memory.run.fork()
        self.controls = controls_of(self.first)
        self.adaptive_curve = "logistic" if self.first.sex.curve == "fixed" else self.first.sex.curve
        self.moment = solara.Reactive(self.run.moment(), equals=lambda old, new: old is new)
        self.scenario = solara.reactive(self.run.scenario)
        self.on_mesa = solara.reactive(self.run.engine_name == "mesa")
        self.playing = solara.reactive(False)
        self.speed, self.hidden = solara.reactive(memory.speed), solara.reactive(memory.hidden)
        self.problem = solara.reactive("")

    def do(self, action: Callable[..., None], *arguments: Any) -> None:
        """Act on the run and show the outcome, or why it was refused."""
        try:
            action(*arguments)
            self.problem.set("")
        except InputError as refusal:
            self.problem.set(str(refusal))
        self.scenario.set(self.run.scenario)
        self.on_mesa.set(self.run.engine_name == "mesa")
        self.show()

    def show(self) -> None:
        self.moment.set(self.run.moment())
        self._memory.run, self._memory.speed, self._memory.hidden = self.run, self.speed.value, self.hidden.value

    def change(self, values: Mapping[str, Any]) -> None:
        if values := {key: value for key, value in values.items() if value != self.run.scenario.value(key)}:
            self.do(self.run.change, values)
        if self.run.scenario.sex.curve != "fixed":
            self.adaptive_curve = self.run.scenario.sex.curve

    def put_back(self) -> None:
        """Return every value to the one with which the viewer was started."""
        keys = [control.key for controls in self.controls.values() for control in controls]
        self.change({key: self.first.value(key) for key in (*keys, "seed")})

    def set_speed(self, speed: int) -> None:
        self.speed.set(speed)
        self.show()

    def show_layer(self, name: str, shown: bool) -> None:
        self.hidden.set(self.hidden.value - {name} if shown else self.hidden.value | {name})
        self.show()

    def downloads(self, palette: str) -> dict[str, Callable[[], str | bytes]]:
        names = ("counts", "years") if self.first.system.view.by_year else ("counts",)
        tables = {f"{name}.csv": partial(self.table, name) for name in names}
        return {**tables, "run.gif": partial(self.gif, palette), "scenario.toml": lambda: self.run.asked.to_toml()}

    def table(self, name: str) -> str:
        """Return the run's "counts" or "years" so far, as CSV."""
        columns = getattr(self.run.moment().run, name)
        return as_text_cells(pd.DataFrame(columns)).to_csv(index=False, lineterminator="\n")

    def gif(self, palette: str) -> bytes:
        with TemporaryDirectory() as folder:
            animate([Past(self.run.moment())], path := Path(folder, "run.gif"), AnimationOptions(palette=palette))
            return path.read_bytes()

    def reset(self) -> None:
        self.playing.set(False)
        self.do(self.run.reset)

    def play_or_pause(self) -> None:
        if self.run.finished:
            self.reset()
        self.playing.set(not self.playing.value)

    def play(self, stop: Event) -> None:
        while not stop.is_set():
            due = monotonic() + SECONDS_PER_FRAME
            with self.run.lock:
                if not self.playing.value:
                    return
                try:
                    self.run.advance(1 if self.on_mesa.value else self.speed.value)
                except InputError as failure:  # of a user's rule
                    self.problem.set(str(failure))
                    self.playing.set(False)
            self.show()
            if self.run.finished:
                self.playing.set(False)
            stop.wait(max(due - monotonic(), SECONDS_PER_FRAME / 5))  # clicks need a turn too
