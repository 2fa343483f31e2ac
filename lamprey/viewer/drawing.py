"""A moment of a run as images and SVG, in a few milliseconds. Matplotlib would need a hundred."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import cache
from io import BytesIO
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image
from PIL.ImageColor import getrgb

from lamprey.pictures.curves import outline, spoken
from lamprey.pictures.lattice import ASHORE, Zoom, colours_of, legends_of
from lamprey.pictures.palettes import Palette, curve_colour
from lamprey.scenarios.scenario import Scenario
from lamprey.viewer.live import Moment

LATTICE_SIZE = 500
CHART_WIDTH = 440
SHORTEST_AXIS = 100
PLANKTON_COLOURS = colormaps["viridis"](np.arange(255), bytes=True)[:, :3]
"""From no plankton to a full stock. The 256th shade is land."""

Series = Mapping[str, NDArray[Any]]


def layers_of(scenario: Scenario) -> list[str]:
    return [*legends_of(scenario), *(["plankton"] if scenario.plankton.on else [])]


def layer_image(moment: Moment, layer: str, palette: Palette, infection: bool = True) -> str:
    """Return a layer as the address of a PNG."""
    zoom, snapshot = Zoom.fitting(moment.scenario, LATTICE_SIZE), moment.snapshot
    if layer == "plankton" and moment.plankton is not None:
        shades = np.where(snapshot.water == ASHORE, 255, moment.plankton.clip(0, 1) * 254)
        pixels = shades[:: zoom.every, :: zoom.every].astype(np.uint8)
        colours = np.vstack([PLANKTON_COLOURS, getrgb(palette["land"])]).astype(np.uint8)
    else:
        pixels = zoom.paint(snapshot._replace(infected=snapshot.infected & infection), layer)
        colours = colours_of(palette)
    image, file = Image.fromarray(pixels), BytesIO()
    image.putpalette(colours.tobytes())
    image.save(file, "png", compress_level=1)
    return "data:image/png;base64," + b64encode(file.getvalue()).decode()


def legend_html(scenario: Scenario, layer: str, palette: Palette) -> str:
    if layer == "plankton":
        keys = {f"stock {stock:g}": "#" + PLANKTON_COLOURS[int(254 * stock)].tobytes().hex() for stock in (0, 0.5, 1)}
    else:
        keys = {shade: palette[shade] for shade in legends_of(scenario)[layer]}
    return _template("legend.html").render(keys=keys, host=palette["competitor"])


def chart_html(moment: Moment, names: Sequence[str], mean_field: Series, palette: Palette, height: int) -> str:
    """Return the curves so far, with the mean field dashed over them. The axis doubles as the run goes on."""
    last = SHORTEST_AXIS
    while last < moment.snapshot.step:
        last *= 2
    last = max(1, min(last, moment.scenario.steps))
    lines = [(name, False, *outline(moment.history[name], CHART_WIDTH // 2)) for name in names]
    lines += [(name, True, *outline(mean_field[name][: last + 1], CHART_WIDTH // 2)) for name in names if mean_field]
    ticks = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10])
    levels = ticks.tick_values(0, max(1, *(values.max() for *_, values in lines)))

    def points(steps: NDArray[Any], values: NDArray[Any]) -> str:
        xs, ys = steps * CHART_WIDTH / last, height * (1 - values / levels[-1])
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))

    return _template("chart.html").render(
        width=CHART_WIDTH,
        height=height,
        keys=[(spoken(name), curve_colour(palette, name), f"{moment.history[name][-1]:,}") for name in names],
        lines=[(curve_colour(palette, name), dashed, points(*line)) for name, dashed, *line in lines],
        columns=[(CHART_WIDTH * step / last, f"{step:,.0f}") for step in ticks.tick_values(0, last) if step <= last],
        rows=[(height * (1 - level / levels[-1]), f"{level:,.0f}") for level in levels],
        changes=[CHART_WIDTH * step / last for step in moment.changes],
    )


@cache
def _template(name: str) -> Template:
    pages = Environment(loader=PackageLoader("lamprey.viewer"), autoescape=True, undefined=StrictUndefined)
    return pages.get_template(name)
