"""What the page's controls do, and the work that goes on behind it."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from time import monotonic
from typing import Any

import numpy as np
import solara
from solara.util import CancelledError

from ca.errors import InputError
from lamprey.report.pictures.curves import History
from lamprey.scenarios.scenario import Scenario
from lamprey.validation.validating import mean_field
from lamprey.viewer.controls import controls_of
from lamprey.viewer.live import LiveRun

SECONDS_PER_FRAME = 0.05
SECONDS_FOR_A_SLIDER_TO_REST = 0.3


class Controller:
    """A live run, and the reactive values through which the page follows it."""

    def __init__(self, scenario: Scenario) -> None:
        self.run = LiveRun(scenario)
        self.controls = controls_of(scenario)
        self.adaptive_curve = "logistic" if scenario.sex.curve == "fixed" else scenario.sex.curve
        self.moment = solara.Reactive(self.run.moment(), equals=lambda old, new: old is new)
        self.scenario = solara.reactive(scenario)
        self.on_mesa = solara.reactive(False)
        self.playing = solara.reactive(False)
        self.speed = solara.reactive(scenario.system.view.steps_per_frame)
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

    def change(self, key: str, value: Any) -> None:
        if value != self.run.scenario.value(key):
            self.do(self.run.change, key, value)
        if self.run.scenario.sex.curve != "fixed":
            self.adaptive_curve = self.run.scenario.sex.curve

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


@dataclass(frozen=True, eq=False)
class Solved:
    scenario: Scenario
    run: History


def solve_mean_field(scenario: Scenario, wanted: bool, stop: Event) -> Solved | None:
    """Run in the background, and give up as soon as a value changes."""

    def go_on(done: int, total: int) -> None:
        if stop.is_set():
            raise CancelledError

    if not wanted or stop.wait(SECONDS_FOR_A_SLIDER_TO_REST):
        return None
    yearly = scenario.system.view.by_year
    table = mean_field(scenario, by="year" if yearly else "step", progress=go_on)
    columns = {name: table[name].to_numpy() for name in table}
    counts, years = ({}, columns) if yearly else (columns, {})
    return Solved(scenario, History(scenario, counts, years, np.zeros(0), {}))
