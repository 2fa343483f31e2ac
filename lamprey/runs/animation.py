"""One run, or several side by side, as a GIF or an MP4.

Matplotlib draws the titles, legends, axes and finished curves once. Each frame is then put together from that backdrop
and a snapshot with array operations alone, and is written at once, so a long animation needs no more memory than a
short one. Import this module only to draw, since it loads Matplotlib and Pillow.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib import get_data_path
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image, ImageDraw, ImageFont
from PIL.GifImagePlugin import getdata, getheader

from ca.errors import InputError
from ca.parameters import Parameters
from ca.progress import Progress, silent
from ca.snapshot import Snapshot
from lamprey.arguments import StrPath
from lamprey.report.animation import MOST_RUNS, AnimationOptions, require_video
from lamprey.report.curves import Chart, History, count_axis
from lamprey.report.figures import PALETTES, Palette, literal, styled
from lamprey.report.folder import ANIMATION, replacing
from lamprey.report.grid import SHADES, Pixels, Zoom, colours_of
from lamprey.report.lake import LakeMap
from lamprey.systems import system_of

# Where the parts stand, in pixels.
MARGIN = 16
HEADER = 60
CLOCK_WIDTH, CLOCK_HEIGHT = 150, 22
NARROWEST_PANEL = 250
LEGEND_KEY, LEGEND_LETTER, LEGEND_ROW = 32, 7, 19
CHART_WIDTH = 360
Y_LABELS, X_LABELS, CHART_LEGEND = 72, 44, 26


# A frame's 256 colours are the cells' shades, greys for the clock, any lake's, the backdrop's, and transparency.
GREYS = 16
FIRST_GREY = len(SHADES)
FIRST_OF_LAKE = FIRST_GREY + GREYS

DPI = 100
TIGHT_LEGEND: dict[str, Any] = {"fontsize": 9, "borderpad": 0, "columnspacing": 1, "handletextpad": 0.4}

AddFrame = Callable[[Pixels], None]

TRANSPARENT = 255
KEEP_PREVIOUS_FRAME = 1
GIF_END = b";"


class Replayable(Protocol):
    """What an animation needs of a run."""

    @property
    def scenario(self) -> Any: ...

    @property
    def history(self) -> History: ...

    def snapshots(self, steps: Iterable[int], threads: int | None = None) -> Iterator[Snapshot]: ...


def animate(
    results: Sequence[Replayable],
    path: StrPath,
    options: AnimationOptions | None = None,
    *,
    titles: Sequence[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
) -> None:
    """Write the runs side by side to a .gif or .mp4 file. A shorter run holds its last frame."""
    path, options = Path(path), options or AnimationOptions()
    titles = titles or [f"{result.scenario.name}, seed {result.scenario.seed}" for result in results]
    if not 1 <= len(results) <= MOST_RUNS:
        raise InputError(f"an animation shows 1 to {MOST_RUNS} runs, not {len(results)}.")
    if len(titles) != len(results):
        raise InputError(f"there are {len(titles)} titles for {len(results)} runs.")
    if (ending := path.suffix.lower()) not in WRITERS:
        raise InputError(f"cannot write {path}: an animation's name ends in {' or '.join(WRITERS)}.")
    if ending == ".mp4":
        require_video()
    names = ({".mp4": f"{path.stem}.mp4"} if options.mp4 else {}) | {ending: path.name}
    runs = [result.history for result in results]
    system = system_of(*(run.scenario for run in runs))
    steps = options.frame_steps(max(run.scenario.steps for run in runs), system.time_axis)
    caption = ("One run" if len(runs) == 1 else "One run of each scenario") + f". {system.view.animation_caption}"

    stage = Stage(runs, titles, PALETTES[options.palette], options.size)
    replays = [result.snapshots([min(step, result.scenario.steps) for step in steps], threads) for result in results]
    with replacing(path.parent, ANIMATION, overwrite=overwrite, names=names.values()) as folder, ExitStack() as files:
        movies = []
        for ending, name in names.items():
            movies.append(files.enter_context(WRITERS[ending](folder.path / name, stage.colours, options.fps, caption)))
        for done, snapshots in enumerate(zip(*replays, strict=True), start=1):
            frame = stage.frame(snapshots)
            for add_frame in movies:
                add_frame(frame)
            progress(done, len(steps))


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def pixels(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


class Scene(NamedTuple):
    """One run's part of the picture."""

    whole: Box
    clock: Box
    zoom: Zoom | LakeMap
    layers: dict[str, Box]
    legend_columns: int
    charts: list[Box]


def lay_out(runs: Sequence[Parameters], size: int | None) -> list[Scene]:
    """Put a single run's curves beside its lattice. Several runs stand side by side, each above its curves."""
    layers = max(len(system_of(run).view.legends) for run in runs)
    across, usual = system_of(*runs).view.arrangement(len(runs), layers)
    zooms = [system_of(run).view.painter(size or usual) for run in runs]
    views, alone = list(zip(runs, zooms, strict=True)), len(runs) == 1
    sizes = [_scene(*view, 0, 0, alone).whole for view in views]
    width, height = max(box.width for box in sizes), max(box.height for box in sizes)
    return [_scene(*view, n % across * width, n // across * height, alone) for n, view in enumerate(views)]


def _scene(run: Parameters, zoom: Zoom | LakeMap, left: int, top: int, alone: bool) -> Scene:
    view = system_of(run).view
    legends, count, header, lowest = view.legends, view.chart_count, view.header, view.lowest_chart
    panel = max(zoom.width, NARROWEST_PANEL)
    layers = {
        layer: Box(left + MARGIN + number * (panel + MARGIN), top + header, zoom.width, zoom.height)
        for number, layer in enumerate(legends)
    }
    longest = max((len(name) for names in legends.values() for name in names.values()), default=0)
    columns = panel // (LEGEND_KEY + LEGEND_LETTER * longest)
    legend_rows = max(ceil(len(shades) / columns) for shades in legends.values())
    right = left + len(layers) * (panel + MARGIN)
    bottom = top + header + zoom.height + legend_rows * LEGEND_ROW + MARGIN

    if alone:
        x, y, width = right + Y_LABELS, top + HEADER, CHART_WIDTH
        height = max(lowest, (bottom - X_LABELS - y + CHART_LEGEND) // count - CHART_LEGEND)
    else:
        x, y, width = left + Y_LABELS, bottom + CHART_LEGEND, right - left - Y_LABELS - MARGIN
        height = lowest if count > 1 else 2 * lowest
    charts = [Box(x, y + number * (height + CHART_LEGEND), width, height) for number in range(count)]
    right, bottom = x + width + 2 * MARGIN, max(bottom, charts[-1].top + height + X_LABELS + MARGIN // 2)
    clock = Box(x + width - CLOCK_WIDTH, top + 8, CLOCK_WIDTH, CLOCK_HEIGHT)
    return Scene(Box(left, top, right - left, bottom - top), clock, zoom, layers, columns, charts)


class Stage:
    """Makes frames, whose pixels are indices into `colours`."""

    def __init__(self, runs: Sequence[History], titles: Sequence[str], palette: Palette, size: int | None) -> None:
        self._runs, self.scenes = runs, lay_out([run.scenario for run in runs], size)
        self._last = max(1, *(run.scenario.steps for run in runs))
        self._systems = [system_of(run.scenario) for run in runs]
        face, points = max((system.view.clock_font for system in self._systems), key=lambda font: font[1])
        self._font = ImageFont.truetype(Path(get_data_path()) / f"fonts/ttf/{face}.ttf", points)

        greys = np.linspace([255] * 3, [0] * 3, GREYS)
        further = [system.view.further_colours(palette) for system in self._systems]
        fixed = np.vstack([colours_of(palette), greys, max(further, key=len)])
        both = Image.fromarray(np.vstack(_draw_backdrop(runs, titles, self.scenes, palette)))
        indexed = both.quantize(255 - len(fixed), Image.Quantize.MEDIANCUT)
        self._bare, self._finished = np.vsplit(np.asarray(indexed) + np.uint8(len(fixed)), 2)
        used = np.vstack([fixed, np.reshape(indexed.getpalette() or [], (-1, 3))])[:255]
        self.colours: Pixels = np.pad(used, ((0, 256 - len(used)), (0, 0))).astype(np.uint8)

    def frame(self, snapshots: Sequence[Snapshot]) -> Pixels:
        frame = self._bare.copy()
        for run, system, scene, snapshot in zip(self._runs, self._systems, self.scenes, snapshots, strict=True):
            for layer, box in scene.layers.items():
                frame[box.pixels] = system.view.paint(scene.zoom, snapshot, layer, run, FIRST_OF_LAKE)
            for chart in scene.charts:
                so_far = chart._replace(width=round(chart.width * snapshot.step / self._last)).pixels
                frame[so_far] = self._finished[so_far]
            frame[scene.clock.pixels] = self._clock(scene.clock, system.time_axis.label(snapshot.step))
        return frame

    def _clock(self, box: Box, time: str) -> Pixels:
        ink = Image.new("L", (box.width, box.height))
        ImageDraw.Draw(ink).text((box.width, 17), time, 255, self._font, anchor="rs")
        return np.asarray(ink) // (256 // GREYS) + np.uint8(FIRST_GREY)


@styled
def _draw_backdrop(
    runs: Sequence[History], titles: Sequence[str], scenes: Sequence[Scene], palette: Palette
) -> tuple[Pixels, Pixels]:
    """Return the picture in RGB, without the curves and with them. All runs share their scales."""
    width = max(scene.whole.left + scene.whole.width for scene in scenes)
    height = max(scene.whole.top + scene.whole.height for scene in scenes)
    # Video codecs want even sides; the half pixel keeps matplotlib from rounding one down.
    inches = ((width + width % 2 + 0.5) / DPI, (height + height % 2 + 0.5) / DPI)
    figure = Figure(inches, DPI, facecolor="white")
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    last = max(1, *(run.scenario.steps for run in runs))
    charts = [
        system_of(run.scenario).view.charts(run, palette, scene.charts[0].width)
        for run, scene in zip(runs, scenes, strict=True)
    ]

    curves = []
    for run, title, scene, its_charts in zip(runs, titles, scenes, charts, strict=True):
        system = system_of(run.scenario)
        _title(figure, scene, title)
        if isinstance(scene.zoom, Zoom):
            _legends(figure, scene, scene.zoom.every, system.view.legends, palette)
        for box, chart in zip(scene.charts, its_charts, strict=True):
            axes = _axes(figure, box, chart, _highest(chart, charts))
            system.time_axis.mark(axes, last, 5)
            axes.set_xlabel(axes.get_xlabel() if box is scene.charts[-1] else "", size=9)
            axes.tick_params(labelbottom=box is scene.charts[-1])
            keys, thickness = [], 1.6 if run.is_yearly else 1
            for label, colour, steps, values, _, style in chart.curves:
                curves += axes.plot(steps, values, c=colour, lw=thickness, ls=style)
                keys.append(Line2D([], [], c=colour, lw=2, ls=style, label=label))
            axes.legend(handles=keys, ncols=len(keys), loc=(0, 1.03), handlelength=0.9, **TIGHT_LEGEND)

    for curve in curves:
        curve.set_animated(True)  # so that `draw` leaves it out
    canvas.draw()
    bare = np.array(canvas.buffer_rgba())[..., :3]
    for curve in curves:
        figure.draw_artist(curve)
    return bare, np.array(canvas.buffer_rgba())[..., :3]


def _at(figure: Figure, x: float, y: float) -> tuple[float, float]:
    """Turn pixels from the top left into fractions of the figure."""
    return x / figure.bbox.width, (int(figure.bbox.height) - y) / figure.bbox.height


def _title(figure: Figure, scene: Scene, title: str) -> None:
    left, title = scene.whole.left + MARGIN, " ".join(title.split())[:200]
    text = figure.text(*_at(figure, left, scene.whole.top + 25), literal(title), size=11, weight="bold")
    while title and text.get_window_extent().width > scene.clock.left - left:
        title = title[:-2]
        text.set_text(literal(title) + "…")


def _legends(figure: Figure, scene: Scene, every: int, legends: dict[str, dict[str, str]], palette: Palette) -> None:
    sampled = f" (1 row and column in {every})" if every > 1 else ""
    for layer, box in scene.layers.items():
        figure.text(*_at(figure, box.left, box.top - 7), layer.capitalize() + sampled, size=9)
        figure.legend(
            handles=[_key(shade, name, palette) for shade, name in legends[layer].items()],
            loc="upper left",
            bbox_to_anchor=_at(figure, box.left, box.top + box.height + 8),
            ncols=scene.legend_columns,
            borderaxespad=0,
            handlelength=1,
            labelspacing=0.4,
            **TIGHT_LEGEND,
        )


def _key(shade: str, name: str, palette: Palette) -> Line2D:
    key = Line2D([], [], ls="", marker="s", ms=9, mew=0, color=palette[shade], label=name)
    if shade == "parasites":
        key.set(markersize=6, markeredgewidth=3, markeredgecolor=palette["competitor"])
    return key


def _highest(chart: Chart, charts: Sequence[Sequence[Chart]]) -> float:
    """Return the highest value that any run has for one of a chart's curves."""
    labels = {curve.label for curve in chart.curves}
    curves = [curve for run in charts for other in run for curve in other.curves]
    return max(curve.values.max() for curve in curves if curve.label in labels)


def _axes(figure: Figure, box: Box, chart: Chart, highest: float) -> Axes:
    corner = _at(figure, box.left, box.top + box.height)
    axes = figure.add_axes((*corner, box.width / figure.bbox.width, box.height / figure.bbox.height))
    axes.set_ylabel(literal(chart.measure), size=9)
    axes.tick_params(labelsize=8)
    count_axis(axes, highest, by_ratios=chart.by_ratios)
    return axes


@contextmanager
def _gif(path: Path, colours: Pixels, fps: float, caption: str) -> Iterator[AddFrame]:
    """Write a looping GIF. Pillow's own `save` would hold every frame, and merge those that are alike."""
    previous, written = None, 0

    def add(frame: Pixels) -> None:
        nonlocal previous, written
        # Unchanged pixels are left out, except in the lattice, where gaps would only add to the noise.
        changes = (
            frame if previous is None else np.where((frame == previous) & (frame >= len(SHADES)), TRANSPARENT, frame)
        )
        image = Image.fromarray(changes)
        image.putpalette(colours.tobytes())
        if previous is None:
            file.writelines(getheader(image, info={"loop": 0, "optimize": False, "comment": caption})[0])
        # Delays are whole hundredths of a second. Rounding the running total keeps the overall speed exact.
        delay = 10 * (round(100 * (written + 1) / fps) - round(100 * written / fps))
        pieces = getdata(image, duration=delay, disposal=KEEP_PREVIOUS_FRAME, transparency=TRANSPARENT)
        file.writelines(pieces)
        pieces.clear()  # or they would wait for the garbage collector
        previous, written = frame, written + 1

    with path.open("wb") as file:
        yield add
        file.write(GIF_END)


@contextmanager
def _mp4(path: Path, colours: Pixels, fps: float, caption: str) -> Iterator[AddFrame]:
    """Write H.264, which browsers and slide programs play."""
    from imageio.v2 import get_writer

    options: dict[str, Any] = {"quality": 7, "macro_block_size": 2, "ffmpeg_log_level": "error"}
    video = get_writer(path.absolute(), fps=fps, output_params=["-metadata", f"comment={caption}"], **options)
    with video:
        yield lambda frame: video.append_data(colours[frame])


WRITERS = {".gif": _gif, ".mp4": _mp4}
