"""A moment of a run as images and SVG, in a few milliseconds. Matplotlib would need a hundred."""

from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from io import BytesIO
from math import isnan

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib import colormaps
from matplotlib.scale import SymmetricalLogTransform
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import IdentityTransform, Transform
from numpy.typing import ArrayLike
from PIL import Image
from PIL.ImageColor import getrgb

from lamprey.report.curves import Chart, Curve, History, highest_of, ratio_scale, trait_charts
from lamprey.report.figures import Palette, tick_label
from lamprey.report.grid import ASHORE, Painter, Zoom, colours_of
from lamprey.scenarios.scenario import Scenario
from lamprey.viewer.live import Moment
from lamprey.words import number

LAYER_SIZE = 500
POINTS_PER_CHART, CHARTS_HEIGHT, LOWEST_CHART = 220, 400, 120
TALLER = 1.3
"""A chart by ratios has three powers of ten to show."""
PLANKTON_COLOURS = colormaps["viridis"](np.arange(255), bytes=True)[:, :3]
"""From no plankton to a full stock. The 256th shade is land."""


def layers_of(scenario: Scenario) -> list[str]:
    return [*scenario.system.view.legends, *(["plankton"] if scenario.has_plankton_stock else [])]


def layer_image(moment: Moment, painter: Painter, layer: str, palette: Palette, parasites: bool) -> str:
    """Return a layer as the address of a PNG."""
    snapshot = moment.snapshot
    if layer == "plankton" and moment.plankton is not None and isinstance(painter, Zoom):
        shades = np.where(snapshot.water == ASHORE, 255, moment.plankton.clip(0, 1) * 254)
        pixels = shades[:: painter.every, :: painter.every].astype(np.uint8)
        colours = np.vstack([PLANKTON_COLOURS, getrgb(palette["land"])]).astype(np.uint8)
    else:
        pixels = painter.paint(snapshot._replace(infected=snapshot.infected & parasites), layer, moment.run.annual_log)
        colours = colours_of(palette)
    image, file = Image.fromarray(pixels), BytesIO()
    image.putpalette(colours.tobytes())
    image.save(file, "png", compress_level=1)
    return "data:image/png;base64," + b64encode(file.getvalue()).decode()


def legend_html(scenario: Scenario, layer: str, palette: Palette) -> str:
    if layer == "plankton":
        keys = {f"stock {stock:g}": "#" + PLANKTON_COLOURS[int(254 * stock)].tobytes().hex() for stock in (0, 0.5, 1)}
    else:
        keys = {name: palette[shade] for shade, name in scenario.system.view.legends[layer].items()}
    return _template("legend.html").render(keys=keys, host=palette["competitor"])


def charts_html(moment: Moment, equations: History | None, palette: Palette) -> list[str]:
    """Return the curves so far, with the equations' dashed over them. The axis doubles as the run goes on."""
    view = moment.scenario.system.view
    length = view.shortest_axis
    while length < moment.snapshot.step:
        length *= 2
    last = int(max(1, min(length, moment.scenario.steps)))

    def charts(run: History) -> list[Chart]:
        run = run._replace(counts={name: series[: last + 1] for name, series in run.counts.items()})
        return [*view.charts(run, palette, POINTS_PER_CHART), *trait_charts(run, POINTS_PER_CHART)]

    solved = {curve.label: curve for chart in (charts(equations) if equations else []) for curve in chart.curves}
    shown = charts(moment.run)
    height = max(CHARTS_HEIGHT // len(shown), LOWEST_CHART)
    return [_chart_html(moment, chart, solved, last, height) for chart in shown]


def _chart_html(moment: Moment, chart: Chart, solved: Mapping[str, Curve], last: int, height: int) -> str:
    lines = [(curve, "limit" if curve.style != "-" else "run") for curve in chart.curves]
    lines += [(solved[curve.label], "mean-field") for curve, kind in lines if kind == "run" and curve.label in solved]
    highest = highest_of([curve for curve, _ in lines]) or 1
    scale: Transform
    if chart.scale == "ratios":
        options, levels = ratio_scale(highest)
        scale, top, height = SymmetricalLogTransform(10, **options), highest * 1.2, round(height * TALLER)
    else:
        locator = MaxNLocator(5 if height > LOWEST_CHART else 4, integer=highest >= 1, steps=[1, 2, 5, 10])
        levels = list(locator.tick_values(0, highest))
        scale, top = IdentityTransform(), levels[-1]
    system = moment.scenario.system
    (time, ticks), width = system.time_axis.ticks(last), system.view.chart_width

    def heights(values: ArrayLike) -> list[float]:
        return (height * (1 - scale.transform(np.asarray(values, float)) / scale.transform([top]))).tolist()

    def points(curve: Curve) -> str:
        places = zip((curve.steps * width / last).tolist(), heights(curve.values), strict=True)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in places if not isnan(y))

    return _template("chart.html").render(
        width=width,
        height=height,
        measure=chart.measure,
        time=time,
        keys=[(one.label, one.colour, "" if isnan(one.latest) else number(one.latest)) for one in chart.curves],
        lines=[(curve.colour, kind, points(curve)) for curve, kind in lines],
        columns=[(width * step / last, name) for step, name in ticks.items()],
        rows=zip(heights(levels), map(tick_label, levels), strict=True),
        changes=[width * step / last for step in moment.values_from if step],
    )


@cache
def _template(name: str) -> Template:
    pages = Environment(loader=PackageLoader("lamprey.viewer"), autoescape=True, undefined=StrictUndefined)
    return pages.get_template(name)
