"""The page: Solara components over a live run, and what its controls do. Each browser tab has a run of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any

import numpy as np
import solara
from mesa.visualization.solara_viz import UserInputs
from solara.util import CancelledError

from ca.errors import InputError
from lamprey.report.curves import History
from lamprey.report.figures import PALETTES, Palette
from lamprey.report.lake import LakeMap
from lamprey.scenarios.scenario import Scenario
from lamprey.validation.validating import mean_field
from lamprey.viewer.drawing import LAKE_SIZE, charts_html, lake_image, layer_image, layers_of, legend_html
from lamprey.viewer.live import Control, LiveRun, Moment, controls_of, restarts
from lamprey.words import number

SECONDS_PER_FRAME = 0.05
SECONDS_FOR_A_SLIDER_TO_REST = 0.3
STYLE = (Path(__file__).with_name("templates") / "page.css").read_text(encoding="utf-8")
CHARTS_BESIDE_A_LAKE = 3
SPEEDS = [1, 2, 5, 10, 20, 50, 100]
FAST_FORWARD = 500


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


@solara.component
def Viewer(scenario: Scenario, palette: str = "paper") -> None:
    controller = solara.use_memo(lambda: Controller(scenario), [])
    solara.Title(f"lamprey: {scenario.name}")
    solara.Style(STYLE)
    with solara.Div(classes=["viewer"]):
        with solara.Div(classes=["settings"]):
            solara.v.Html(tag="h1", children=[scenario.name])
            Settings(controller)
        with solara.Div(classes=["stage"]):
            with solara.Div(classes=["bar"]):
                Buttons(controller)
                Clock(controller)
            Panels(controller, palette)


@solara.component
def Buttons(controller: Controller) -> None:
    playing = controller.playing.value
    solara.use_thread(controller.play, [playing], intrusive_cancel=False)
    with solara.Div(classes=["bar"], style_="margin: 0"):
        solara.Button("Pause" if playing else "Play", controller.play_or_pause, color="primary", classes=["play"])
        solara.Button("Step", lambda: controller.do(controller.run.advance, 1))
        solara.Button(f"Forward {FAST_FORWARD}", lambda: controller.do(controller.run.advance, FAST_FORWARD))
        solara.Button("Reset", controller.reset)
        with solara.Div(classes=["speed"]):
            on_mesa = controller.on_mesa.value
            solara.v.Slider(
                label=f"steps per frame: {1 if on_mesa else controller.speed.value}",
                v_model=SPEEDS.index(controller.speed.value),
                on_v_model=lambda notch: controller.speed.set(SPEEDS[notch]),
                max=len(SPEEDS) - 1,
                disabled=on_mesa,
            )


@solara.component
def Clock(controller: Controller) -> None:
    moment = controller.moment.value
    scenario, step = moment.scenario, moment.snapshot.step
    time = scenario.system.time_axis.label(step, scenario.steps).capitalize()
    solara.Text(time, classes=["clock"])


@solara.component
def Settings(controller: Controller) -> None:
    scenario = controller.scenario.value
    solara.Switch(
        label="Adaptive sex ratio",
        value=scenario.sex.curve != "fixed",
        on_value=lambda adaptive: controller.change("sex.curve", controller.adaptive_curve if adaptive else "fixed"),
    )
    solara.Switch(
        label="Run as Mesa agents",
        value=controller.on_mesa.value,
        on_value=lambda mesa: controller.do(controller.run.use_engine, "mesa" if mesa else "kernel"),
    )
    solara.InputInt("seed ↺", scenario.seed, partial(controller.change, "seed"))
    with solara.FileDownload(lambda: controller.run.scenario.to_toml(), "scenario.toml"):
        solara.Button("Download scenario", small=True)
    solara.Div(["Changes act at once. Those marked ↺ restart the run."], classes=["note"])
    for header, controls in sorted(controller.controls.items(), key=lambda section: not _leads(scenario, section[0])):
        if controls:
            with solara.v.Html(
                tag="details",
                attributes={"open": _leads(scenario, header) or header in scenario.system.view.open_sections},
            ):
                solara.v.Html(tag="summary", children=[header])
                for control in controls:
                    Setting(controller, control, scenario.value(control.key))


@solara.component
def Setting(controller: Controller, control: Control, value: Any) -> None:
    """One of Mesa's inputs, with the parameter's meaning as its tooltip."""
    refusals, set_refusals = solara.use_state(0)
    label = control.key.rpartition(".")[2] + (" ↺" if restarts(control.key) else "")
    options: dict[str, Any] = {"type": "Select" if control.words else "Checkbox", "values": list(control.words)}
    if control.span:
        label = f"{label}: {number(value, 6, plain=True)}"
        options = dict(zip(("min", "max", "step"), control.span, strict=True))
        options["type"] = "SliderInt" if isinstance(value, int) else "SliderFloat"

    def on_change(key: str, chosen: Any) -> None:
        # A slider snaps a value between notches to the nearest, and reports that as if it had been moved.
        if not (control.span and abs(chosen - value) < 0.51 * control.span[2]):
            controller.change(key, chosen)
            if controller.run.scenario.value(key) != chosen:
                set_refusals(refusals + 1)  # a new key makes a new input, back at the value that holds

    with solara.Div(attributes={"title": control.hint, "data-key": control.key}):
        UserInputs({control.key: options | {"label": label, "value": value}}, on_change=on_change).key(str(refusals))


@solara.component
def Panels(controller: Controller, palette: str) -> None:
    scenario = controller.scenario.value
    hidden, set_hidden = solara.use_state(frozenset({scenario.system.view.hidden_at_first}))
    wanted = "mean field" not in hidden
    solving = solara.use_thread(partial(solve_mean_field, scenario, wanted), [scenario, wanted], intrusive_cancel=False)
    solved = solving.value if wanted and solving.value and solving.value.scenario == scenario else None

    def show(name: str, shown: bool) -> None:
        set_hidden(hidden - {name} if shown else hidden | {name})

    with solara.Div(classes=["bar"]):
        layers = layers_of(scenario)
        layers = [*layers, *["infection"] * scenario.parasites.on] if "water" in layers else []
        for name in (*layers, "mean field"):
            solara.Checkbox(label=name, value=name not in hidden, on_value=partial(show, name)).key(name)
        if solved:
            solara.Div(["dashed: the equations with the current values, from step 0"], classes=["note"])
        elif wanted:
            solara.Div([f"could not be solved: {solving.error}" if solving.error else "solving…"], classes=["note"])
    if controller.problem.value:
        solara.Div([controller.problem.value], classes=["problem"])
    Pictures(controller, hidden, solved, palette)


@solara.component
def Pictures(controller: Controller, hidden: frozenset[str], solved: Solved | None, palette: str) -> None:
    """The only part, besides the clock, that is drawn again for each frame."""
    moment, colours = controller.moment.value, PALETTES[palette]
    scenario = moment.scenario
    equations = solved.run if solved and solved.scenario == scenario else None
    charts = [solara.HTML(unsafe_innerHTML=chart) for chart in charts_html(moment, equations, colours)]
    if "lake" in layers_of(scenario):
        beside, below = (solara.Div(charts[:CHARTS_BESIDE_A_LAKE]), charts[CHARTS_BESIDE_A_LAKE:])
        solara.Div([Map(controller, colours), beside], classes=["panels", "lake"])
        solara.Div(below, classes=["panels", "traits"])
        return
    layers = [
        _layer(moment, layer, colours, infection="infection" not in hidden)
        for layer in layers_of(moment.scenario)
        if layer not in hidden
    ]
    if len(charts) == 1:
        solara.Div(layers + charts, classes=["panels"])
    else:
        solara.Div(layers, classes=["panels", "many"])
        solara.Div(charts, classes=["panels"])


@solara.component
def Map(controller: Controller, colours: Palette) -> None:
    moment = controller.moment.value
    lake = moment.scenario
    shown = [lake.streams, lake.calendar, lake.competitor.on, [programme.on for programme in lake.control.values()]]
    lake_map = solara.use_memo(lambda: LakeMap(lake, LAKE_SIZE), shown)
    solara.v.Html(tag="img", class_="map", attributes={"src": lake_image(moment, lake_map, colours), "alt": "lake"})


def _leads(scenario: Scenario, header: str) -> bool:
    """A user's rules and species, and a lake's programmes, come first."""
    return header.startswith(("rule ", "species.")) or header.removeprefix("control.") in scenario.stream_programmes


def _layer(moment: Moment, layer: str, colours: Palette, *, infection: bool) -> Any:
    image = solara.v.Html(tag="img", attributes={"src": layer_image(moment, layer, colours, infection), "alt": layer})
    legend = solara.HTML(unsafe_innerHTML=legend_html(moment.scenario, layer, colours))
    return solara.Div([image, legend], classes=["layer"])
