"""The page: Solara components over a live run."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import solara
from solara.util import CancelledError

from lamprey.report.curves import History
from lamprey.report.figures import PALETTES
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.cells import COMMA, POINT, readings
from lamprey.validation.validating import mean_field
from lamprey.viewer.controls import Control, Controller, Memory, acting
from lamprey.viewer.drawing import LAYER_SIZE, charts_html, layer_image, layers_of, legend_html
from lamprey.viewer.live import Past, restarts
from lamprey.words import number

SECONDS_FOR_A_SLIDER_TO_REST = 0.3
STYLE = (Path(__file__).with_name("templates") / "page.css").read_text(encoding="utf-8")
CHARTS_BESIDE_A_LAKE = 3
SPEEDS = [1, 2, 5, 10, 20, 50, 100]
FAST_FORWARD = 500
SEED = Control("seed", "The same seed and values give the same run.")


@dataclass(frozen=True, eq=False)  # so that Solara does not compare its arrays
class Solved:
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
    return Solved(History(scenario, counts, years, np.zeros(0), {}))


@solara.component
def Viewer(memory: Memory, palette: str) -> None:
    controller, scenario = solara.use_memo(lambda: Controller(memory), []), memory.first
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
            Downloads(controller, palette)
            Notes(controller)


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
                on_v_model=lambda notch: controller.set_speed(SPEEDS[notch]),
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
        on_value=lambda adaptive: controller.change({"sex.curve": controller.adaptive_curve if adaptive else "fixed"}),
    )
    solara.Switch(
        label="Run as Mesa agents",
        value=controller.on_mesa.value,
        on_value=lambda mesa: controller.do(controller.run.use_engine, "mesa" if mesa else "kernel"),
    )
    Setting(controller, SEED, scenario.seed)
    solara.Button("Put all values back", controller.put_back, small=True)
    solara.Div(["Changes act at once. Those marked ↺ restart the run."], classes=["note"])
    for header, offered in sorted(controller.controls.items(), key=lambda section: not _leads(scenario, section[0])):
        if controls := acting(offered, scenario):
            is_open = _leads(scenario, header) or header in scenario.system.view.open_sections
            with solara.v.Html(tag="details", attributes={"open": is_open}).key(header):
                solara.v.Html(tag="summary", children=[header])
                for control in controls:
                    Setting(controller, control, scenario.value(control.key)).key(control.key)


@solara.component
def Setting(controller: Controller, control: Control, value: Any) -> None:
    """A menu, a tick box, or a box to type in over a slider, with the parameter's meaning as its tooltip."""
    typings, set_typings = solara.use_state(0)
    key, first = control.key, controller.first.value(control.key)
    label = key.rpartition(".")[2] + (" ↺" if restarts(key) else "")

    def choose(chosen: Any) -> None:
        controller.change({key: chosen})
        if controller.run.scenario.value(key) != chosen:
            set_typings(typings + 1)  # a new key makes a new input, back at the value that holds

    def slide(chosen: float) -> None:
        # A slider snaps a value between its notches or past its end to the nearest, and reports that as a move.
        if abs(chosen - np.clip(value, low, high)) >= 0.51 * notch:
            choose(chosen)

    with solara.Div(attributes={"title": control.hint, "data-key": key}):
        with solara.Div(classes=["setting"]):
            if control.words:
                solara.Select(label, list(control.words), value, on_value=choose).key(str(typings))
            elif isinstance(value, bool):
                solara.Checkbox(label=label, value=value, on_value=choose).key(str(typings))
            else:
                solara.Text(label, classes=["name"])
                solara.InputText("", _typed(value), lambda text: choose(_number_in(text))).key(str(typings))
            if value != first:
                back = {"title": f"Put back to {_typed(first)}", "aria-label": f"Put {key} back"}
                solara.Button("↶", partial(choose, first), icon=True, x_small=True, attributes=back)
        if control.span:
            low, high, notch = control.span
            solara.v.Slider(v_model=value, on_v_model=slide, min=low, max=high, step=notch).key(f"slider {typings}")


@solara.component
def Downloads(controller: Controller, palette: str) -> None:
    files = solara.use_memo(lambda: controller.downloads(palette), [])  # a new function would end a download
    with solara.Div(classes=["bar", "downloads"]):
        for name, contents in files.items():
            solara.FileDownload(contents, name, name).key(name)


@solara.component
def Notes(controller: Controller) -> None:
    """What the terminal says of the same run. Its cautions wait for a pause, since they would slow each frame."""
    moment, notes = controller.moment.value, list[str](controller.scenario.value.notes)
    if moment.snapshot.step and not controller.playing.value:
        run = Past(moment)
        notes += run.scenario.system.cautions(run.history)
    with solara.v.Html(tag="ul", class_="notes"):
        for note in dict.fromkeys(notes):
            solara.v.Html(tag="li", children=[str(note)])


@solara.component
def Panels(controller: Controller, palette: str) -> None:
    scenario, hidden = controller.scenario.value, controller.hidden.value
    wanted = "mean field" not in hidden
    solving = solara.use_thread(partial(solve_mean_field, scenario, wanted), [scenario, wanted], intrusive_cancel=False)
    solved = solving.value if wanted and solving.value and solving.value.run.scenario == scenario else None

    with solara.Div(classes=["bar"]):
        layers = layers_of(scenario)
        layers = [*layers, *["parasites"] * scenario.parasites.on] if "water" in layers else []
        for name in (*layers, "mean field"):
            show = partial(controller.show_layer, name)
            solara.Checkbox(label=name, value=name not in hidden, on_value=show).key(name)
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
    equations = solved.run if solved and solved.run.scenario == scenario else None
    charts = [solara.HTML(unsafe_innerHTML=chart) for chart in charts_html(moment, equations, colours)]
    programmes = [programme.on for programme in scenario.control.values()]
    painted = [scenario.grid, scenario.streams, scenario.calendar, scenario.competitor.on, programmes]
    painter = solara.use_memo(lambda: scenario.system.view.painter(LAYER_SIZE), painted)  # a lake's is slow to make

    def picture(layer: str) -> Any:
        source = layer_image(moment, painter, layer, colours, parasites="parasites" not in hidden)
        image = solara.v.Html(tag="img", attributes={"src": source, "alt": layer})
        return solara.Div(
            [image, solara.HTML(unsafe_innerHTML=legend_html(scenario, layer, colours))], classes=["layer"]
        )

    layers = [picture(layer) for layer in layers_of(scenario) if layer not in hidden]
    if scenario.is_lake:
        solara.Div([*layers, solara.Div(charts[:CHARTS_BESIDE_A_LAKE])], classes=["panels", "lake"])
        solara.Div(charts[CHARTS_BESIDE_A_LAKE:], classes=["panels", "traits"])
    elif len(charts) == 1:
        solara.Div(layers + charts, classes=["panels"])
    else:
        solara.Div(layers, classes=["panels", "many"])
        solara.Div(charts, classes=["panels"])


def _number_in(text: str) -> float | str:
    """Read a number as in a table, and "1,400" as the page writes it. Other text is for the scenario to refuse."""
    with suppress(ValueError):
        return int(text)  # a seed can have more digits than a float
    values = readings(text)
    value = values.get(POINT, values.get(COMMA))
    return text if value is None else int(value) if value.is_integer() else value


def _typed(value: Any) -> str:
    return number(value, 15, plain=True) if isinstance(value, float) else str(value)


def _leads(scenario: Scenario, header: str) -> bool:
    """A user's rules and species, and a lake's programmes, come first."""
    return header.startswith(("rule ", "species.")) or header.removeprefix("control.") in scenario.stream_programmes
