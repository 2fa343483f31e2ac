"""What the page's controls do to a live run, and the reactive values through which the page follows it."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from time import monotonic
from typing import Any

import pandas as pd
import solara

from ca.errors import InputError
from lamprey.report.animation import AnimationOptions
from lamprey.report.folder import as_text_cells
from lamprey.runs.animation import animate
from lamprey.scenarios.scenario import Scenario
from lamprey.viewer.controls import controls_of
from lamprey.viewer.live import LiveRun, Past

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
