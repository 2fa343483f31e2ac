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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image, ImageDraw, ImageFont
from PIL.GifImagePlugin import getdata, getheader

from ca.errors import InputError
from ca.progress import Progress, silent
from ca.snapshot import Snapshot
from lamprey.arguments import StrPath
from lamprey.report.animation import MOST_RUNS, AnimationOptions, require_video
from lamprey.report.curves import History, highest_of
from lamprey.report.figures import PALETTES, Palette, legend_columns, literal, styled
from lamprey.report.folder import ANIMATION, replacing
from lamprey.report.grid import CELL_SHADES, INKS, SHADES, Pixels, Zoom, colours_of
from lamprey.systems import system_of

# In pixels. A phone shows a GIF part by part, and at this DPI a part of the usual size is no wider than a figure.
DPI = 100
USUAL_SIZES = {1: 450, 2: 360, 3: 300}
"""Of a lattice or a lake, by how many runs stand in a row."""
WIDEST_LAYERS, NARROWEST_LAYER = 600, 290
MARGIN, HEADER, LEGEND_ROW = 16, 38, 20
CLOCK_WIDTH, CLOCK_HEIGHT = 115, 22
CHART_WIDTH, LOWEST_CHART, ROOM_BELOW, Y_LABELS, X_LABELS = 380, 100, 260, 72, 50

# A frame's 256 colours are the painters' shades, greys for the clock, the backdrop's, and transparency.
FIRST_GREY, GREYS, TRANSPARENT = len(SHADES) + INKS, 16, 255
KEEP_PREVIOUS_FRAME = 1
GIF_END = b";"

AddFrame = Callable[[Pixels], None]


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
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
) -> None:
    """Write the runs side by side to a .gif or .mp4 file. A shorter run holds its last frame."""
    path, options = Path(path), options or AnimationOptions()
    if not 1 <= len(results) <= MOST_RUNS:
        raise InputError(f"an animation shows 1 to {MOST_RUNS} runs, not {len(results)}.")
    if (ending := path.suffix.lower()) not in WRITERS:
        raise InputError(f"cannot write {path}: an animation's name ends in {' or '.join(WRITERS)}.")
    if ending == ".mp4":
        require_video()
    names = ({".mp4": f"{path.stem}.mp4"} if options.mp4 else {}) | {ending: path.name}
    runs = [result.history for result in results]
    system = system_of(*(run.scenario for run in runs))
    steps = options.frame_steps(max(run.scenario.steps for run in runs), system.time_axis)
    titles = [f"{result.scenario.name}, seed {result.scenario.seed}" for result in results]
    stage = Stage(runs, titles, PALETTES[options.palette], options.size)
    caption = ("One run" if len(runs) == 1 else "One run of each scenario") + f". {system.view.animation_caption}"
    comment = "\n".join([caption, *(" ".join(map(str, part)) for part in stage.parts)])  # for `page.Film`

    replays = [result.snapshots([min(step, result.scenario.steps) for step in steps], threads) for result in results]
    with replacing(path.parent, ANIMATION, overwrite=overwrite, names=names.values()) as folder, ExitStack() as files:
        movies = []
        for ending, name in names.items():
            movies.append(files.enter_context(WRITERS[ending](folder.path / name, stage.colours, options.fps, comment)))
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

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height


class Scene:
    """Where the pieces of one run stand. A run `alone` has its charts beside its layers, and any other below them."""

    def __init__(self, run: History, palette: Palette, size: int, alone: bool) -> None:
        self.run, self.view = run, system_of(run.scenario).view
        self.painter = painter = self.view.painter(size)
        self.charts = self.view.charts(run, palette, CHART_WIDTH)
        self.layer_width, legends = max(painter.width, NARROWEST_LAYER), self.view.legends
        self.layers = {
            layer: Box(MARGIN + number * (self.layer_width + MARGIN), HEADER, painter.width, painter.height)
            for number, layer in enumerate(legends)
        }
        rows = max(_legend_rows(list(names.values()), self.layer_width) for names in legends.values())
        legend = (rows + 1) * LEGEND_ROW if rows else 0  # with its title
        above = Box(
            0, 0, MARGIN + len(legends) * (self.layer_width + MARGIN), HEADER + painter.height + legend + MARGIN
        )
        self.clock = Box(above.right - MARGIN - CLOCK_WIDTH, 8, CLOCK_WIDTH, CLOCK_HEIGHT)

        room = Box(above.right, 0, CHART_WIDTH + Y_LABELS + 2 * MARGIN, above.height)
        self.panels = self._stack(room if alone else Box(0, above.bottom, above.width, ROOM_BELOW))
        self.size = room.right if alone else above.right, self.panels[-1].bottom + X_LABELS
        self.halves = [above, room._replace(height=self.size[1])]

    def _stack(self, room: Box) -> list[Box]:
        """Share out the room among the charts, each under its legend. They overrun it rather than be too low."""
        width = room.width - Y_LABELS - 2 * MARGIN
        legends = [8 + LEGEND_ROW * _legend_rows([one.label for one in chart.curves], width) for chart in self.charts]
        height = max(LOWEST_CHART, ceil((room.height - X_LABELS - 8 - sum(legends)) / len(legends)))
        tops = room.top + 8 + np.cumsum(legends) + height * np.arange(len(legends))
        return [Box(room.left + Y_LABELS, top, width, height) for top in tops.tolist()]


def _legend_rows(names: Sequence[str], width: int) -> int:
    return ceil(len(names) / legend_columns(names, width / DPI))


class Stage:
    """Makes frames, whose pixels are indices into `colours`. Each scene has a place of the same size in them."""

    def __init__(self, runs: Sequence[History], titles: Sequence[str], palette: Palette, size: int | None) -> None:
        layers = max(len(system_of(run.scenario).view.legends) for run in runs)
        across = min(len(runs), 2 if len(runs) == 4 or layers > 1 else 3)
        size = size or min(USUAL_SIZES[across], WIDEST_LAYERS // layers)
        self.scenes = [Scene(run, palette, size, alone=len(runs) == 1) for run in runs]
        largest = np.max([scene.size for scene in self.scenes], axis=0)
        width, height = (largest + largest % 2).tolist()  # video codecs want even sides
        self.places = [Box(n % across * width, n // across * height, width, height) for n in range(len(runs))]
        self.parts = self.scenes[0].halves if len(runs) == 1 else self.places
        self._last = max(1, *(run.scenario.steps for run in runs))
        self._font = ImageFont.truetype(Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf", 15)

        backdrops = np.full((2, self.places[-1].bottom, across * width, 3), 255, np.uint8)
        for scene, place, title in zip(self.scenes, self.places, titles, strict=True):
            backdrops[:, *place.pixels] = self._backdrops(scene, place, title, palette)
        fixed = np.vstack([colours_of(palette), np.linspace([255] * 3, [0] * 3, GREYS)])
        indexed = Image.fromarray(np.concatenate(backdrops)).quantize(255 - len(fixed), Image.Quantize.MEDIANCUT)
        self._bare, self._finished = np.vsplit(np.asarray(indexed) + np.uint8(len(fixed)), 2)
        used = np.vstack([fixed, np.reshape(indexed.getpalette() or [], (-1, 3))])[:255]
        self.colours: Pixels = np.pad(used, ((0, 256 - len(used)), (0, 0))).astype(np.uint8)

    def frame(self, snapshots: Sequence[Snapshot]) -> Pixels:
        frame = self._bare.copy()
        for scene, place, snapshot in zip(self.scenes, self.places, snapshots, strict=True):
            picture, finished = frame[place.pixels], self._finished[place.pixels]
            for layer, box in scene.layers.items():
                picture[box.pixels] = scene.painter.paint(snapshot, layer, scene.run.annual_log)
            for box in scene.panels:
                so_far = box._replace(width=round(box.width * snapshot.step / self._last)).pixels
                picture[so_far] = finished[so_far]
            picture[scene.clock.pixels] = self._clock(scene.clock, scene.view.time_axis.label(snapshot.step))
        return frame

    def _clock(self, box: Box, time: str) -> Pixels:
        ink = Image.new("L", (box.width, box.height))
        ImageDraw.Draw(ink).text((box.width, 17), time, 255, self._font, anchor="rs")
        return np.asarray(ink) // (256 // GREYS) + np.uint8(FIRST_GREY)

    @styled
    def _backdrops(self, scene: Scene, place: Box, title: str, palette: Palette) -> tuple[Pixels, Pixels]:
        """Return a scene in RGB, without its curves and with them. All runs share their scales."""
        # The half pixel keeps Matplotlib from rounding a side down.
        figure = Figure(((place.width + 0.5) / DPI, (place.height + 0.5) / DPI), DPI, facecolor="white")
        figure.set_layout_engine("none")
        canvas, lines = FigureCanvasAgg(figure), []
        _title(figure, title, scene.clock.left - MARGIN)
        _legends(figure, scene, palette)
        curves = [curve for other in self.scenes for chart in other.charts for curve in chart.curves]
        for box, chart in zip(scene.panels, scene.charts, strict=True):
            corner = _at(figure, box.left, box.bottom)
            panel = figure.add_axes((*corner, box.width / figure.bbox.width, box.height / figure.bbox.height))
            labels = {curve.label for curve in chart.curves}
            lines += chart.draw(panel, box.width / DPI, highest_of([one for one in curves if one.label in labels]))
            scene.view.time_axis.mark(panel, self._last, min(5, box.width // 70))
            if box is not scene.panels[-1]:
                panel.set(xlabel="", xticklabels=[])

        for line in lines:
            line.set_animated(True)  # so that `draw` leaves it out
        canvas.draw()
        bare = np.array(canvas.buffer_rgba())[..., :3]
        for line in lines:
            figure.draw_artist(line)
        return bare, np.array(canvas.buffer_rgba())[..., :3]


def _at(figure: Figure, x: float, y: float) -> tuple[float, float]:
    """Turn pixels from the top left into fractions of the figure."""
    return x / figure.bbox.width, (int(figure.bbox.height) - y) / figure.bbox.height


def _title(figure: Figure, title: str, width: int) -> None:
    title = " ".join(title.split())[:200]
    text = figure.text(*_at(figure, MARGIN, 25), literal(title), weight="bold")
    while title and text.get_window_extent().width > width:
        title = title[:-2]
        text.set_text(literal(title) + "…")


def _legends(figure: Figure, scene: Scene, palette: Palette) -> None:
    if not isinstance(scene.painter, Zoom):
        return
    sampled = f" (1 row and column in {scene.painter.every})" * (scene.painter.every > 1)
    for box, (layer, names) in zip(scene.layers.values(), scene.view.legends.items(), strict=True):
        figure.legend(
            handles=[_key(shade, name, palette) for shade, name in names.items()],
            title=layer.capitalize() + sampled,
            alignment="left",
            loc="upper left",
            bbox_to_anchor=_at(figure, box.left, box.bottom),
            ncols=legend_columns(list(names.values()), scene.layer_width / DPI),
            borderpad=0,
            handlelength=1,
            labelspacing=0.4,
        )


def _key(shade: str, name: str, palette: Palette) -> Line2D:
    key = Line2D([], [], ls="", marker="s", ms=9, mew=0, color=palette[shade], label=name)
    if shade == "parasites":
        key.set(markersize=6, markeredgewidth=3, markeredgecolor=palette["competitor"])
    return key


@contextmanager
def _gif(path: Path, colours: Pixels, fps: float, comment: str) -> Iterator[AddFrame]:
    """Write a looping GIF. Pillow's own `save` would hold every frame, and merge those that are alike."""
    previous, written = None, 0

    def add(frame: Pixels) -> None:
        nonlocal previous, written
        # Unchanged pixels are left out, except in the lattice, where gaps would only add to the noise.
        changes = (
            frame
            if previous is None
            else np.where((frame == previous) & (frame >= len(CELL_SHADES)), TRANSPARENT, frame)
        )
        image = Image.fromarray(changes)
        image.putpalette(colours.tobytes())
        if previous is None:
            file.writelines(getheader(image, info={"loop": 0, "optimize": False, "comment": comment})[0])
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
def _mp4(path: Path, colours: Pixels, fps: float, comment: str) -> Iterator[AddFrame]:
    """Write H.264, which browsers and slide programs play."""
    from imageio.v2 import get_writer

    caption = comment.splitlines()[0]
    options: dict[str, Any] = {"quality": 7, "macro_block_size": 2, "ffmpeg_log_level": "error"}
    video = get_writer(path.absolute(), fps=fps, output_params=["-metadata", f"comment={caption}"], **options)
    with video:
        yield lambda frame: video.append_data(colours[frame])


WRITERS = {".gif": _gif, ".mp4": _mp4}
