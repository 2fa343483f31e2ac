"""A lake's pictures: its charts, the figure of its years, that of each stream in each year, and its map."""

from collections.abc import Callable, Sequence
from itertools import product
from math import cos, pi, sin, sqrt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from ca.lake.blocks import block_map_of
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.snapshot import SEDIMENT_CODES, WATER_CODES, Snapshot
from lamprey.report.curves import (
    CHART_HEIGHT,
    MOST_STRETCHES,
    Chart,
    Curve,
    History,
    draw_charts,
    has_control,
    trait_charts,
)
from lamprey.report.figures import (
    PALETTES,
    SIGNS,
    Palette,
    entitle,
    literal,
    new_figure,
    shortened,
    styled,
    whole_ticks,
)
from lamprey.report.grid import INKS, SHADES, GridView, Painter, Pixels
from lamprey.report.page import Picture
from lamprey.words import counted, per_year, roughly

FEWEST_YEARS = 3
"""A shorter run is drawn week by week."""
SIGN_OF = {"prey": "fish", "males": "male lamprey", "females": "female lamprey", "larvae": "larvae"}
MOST_STREAMS, LONGEST_ROW_NAME = 150, 20
STREAMS_CAPTION = "How full of larvae each stream was at the end of each year, and when it was treated."


class LakeView(GridView):
    steps_per_frame, chart_width, shortest_axis = 10, 330, np.inf
    hidden_at_first, open_sections = "mean field", ()
    fixed_keys = (
        *("grid.width", "grid.height", "streams.scale", "streams.room"),  # each follows from the others
        *("grid.boundary", "streams.on", "plankton.on", "larvae.on", "adults.on", "adults.die_after_spawning"),
    )
    animation_caption = (
        "The lake, with a sample of its prey and lampreys. Each stream is a circle, whose area is its room for larvae "
        "and whose filling is the larvae that it has."
    )

    @property
    def by_year(self) -> bool:
        return self.scenario.steps >= FEWEST_YEARS * STEPS_PER_YEAR

    @property
    def legends(self) -> dict[str, dict[str, str]]:
        return {"lake": {}}  # its map has a key of its own

    def painter(self, size: int) -> Painter:
        return LakeMap(self.scenario, size)

    def charts(self, run: History, palette: Palette, points: int = MOST_STRETCHES) -> list[Chart]:
        if not self.by_year:
            return super().charts(run, palette, points)
        return [
            Chart("Lampreys (log)", _yearly(run, "adults", "adult lampreys that spawn", "lampreys"), "ratios"),
            Chart("Prey", _yearly(run, "prey", "prey that they feed on", "fish")),
            Chart(per_year(self.scenario.streams.currency), _yearly(run, "spent", "spent on control", "treated")),
        ]

    def _colours(self, palette: Palette) -> dict[str, str]:
        return super()._colours(palette) | {name: SIGNS[sign] for name, sign in SIGN_OF.items()}

    @styled
    def pictures(self, run: History, name: str, lengths: Callable[[], pd.DataFrame]) -> list[Picture]:
        charts, caption = self.charts(run, PALETTES["colour-blind"]), "The lake week by week, in real animals."
        if self.by_year:
            percents = Curve.by_year("of the spawning run", SIGNS["ink"], 100 * run.years["male_share"])
            charts += [
                Chart("Males (%)", [percents], "percents"),
                Chart("Marks", _yearly(run, "marks", "attacks survived, per 100 prey", "fish")),
                Chart("Larvae", _yearly(run, "larvae", "larvae in the streams", "larvae")),
            ]
            caption = "The lake year by year, in real animals and money. Any years of control are shaded."
        charts += trait_charts(run)
        figure = new_figure(CHART_HEIGHT * len(charts) + 0.7)
        entitle(figure, name, self.scenario.seed)
        panels = draw_charts(figure, charts, self.time_axis, self.scenario.steps)
        acting = self.by_year & has_control(run.years)
        for first, last in np.flatnonzero(np.diff(acting, prepend=False, append=False)).reshape(-1, 2) * STEPS_PER_YEAR:
            for panel in panels:
                panel.axvspan(first, last, color=SIGNS["treated"], alpha=0.08, lw=0)
        streams = [Picture("streams", draw_streams(run), STREAMS_CAPTION)] if len(run.years["year"]) else []
        return [Picture("populations", figure, caption), *streams]


def _yearly(run: History, column: str, label: str, sign: str) -> list[Curve]:
    """Return the curve of a column of the years, and any target that it has."""
    curves, lake = [Curve.by_year(label, SIGNS[sign], run.years[column])], run.scenario
    if (target := lake.true_targets.get(column)) is not None:
        curves.append(Curve("target", SIGNS["rim"], np.array([0, lake.steps]), np.full(2, target), target, "--"))
    return curves


@styled
def draw_streams(run: History) -> Figure:
    """The largest stream is at the top. Those that hold no larvae are left out."""
    lake, years = run.scenario, run.years["year"]
    capacity, log = lake.streams.capacities, run.annual_log[: len(years)]
    inhabited = np.count_nonzero(capacity)
    rows = np.argsort(-capacity, kind="stable")[: min(inhabited, MOST_STREAMS)]
    inches = float(np.clip(6 / len(rows), 0.18, 0.4))
    figure = new_figure(1.9 + inches * len(rows))
    key, panel = figure.subplots(2, height_ratios=[0.12, inches * len(rows)])

    extent = (years[0] - 0.5, years[-1] + 0.5, len(rows) - 0.5, -0.5)
    full = (log["larvae"][:, rows] / capacity[rows]).T
    image = panel.imshow(full, "YlOrBr", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="nearest")
    figure.colorbar(image, key, orientation="horizontal", format=PercentFormatter(1), ticklocation="top")
    key.set_title("Larvae, as a share of the stream's most")

    size = float(np.clip(400 / len(years), 1.5, 6))
    signs = {"treated": (log["last"] > 0, "o"), "barrier": (log["open"] < 1, "_")}
    for label, (happened, marker) in signs.items():
        when, where = np.nonzero(happened[:, rows])
        if len(when):
            edge = {"mec": "white", "mew": 0.5} if label == "treated" else {"mec": SIGNS["ink"]}
            panel.plot(years[when], where, marker, ms=size, mfc=SIGNS["treated"], label=label, **edge)
    if panel.lines:
        figure.legend(loc="outside lower right", ncols=2, markerscale=6 / size)

    names = [f"{shortened(lake.streams.names[row], LONGEST_ROW_NAME)} ({roughly(capacity[row], 3)})" for row in rows]
    panel.set_yticks(range(len(rows)), map(literal, names))
    which = "Stream" if len(rows) == inhabited else f"The {len(rows)} largest of {inhabited} streams"
    panel.set(xlabel="Year", ylabel=f"{which} (most larvae)")
    whole_ticks(panel.xaxis, 5)
    panel.xaxis.set_major_formatter("{x:.0f}")
    panel.tick_params(labeltop=len(rows) > 40, left=False)
    panel.grid(False)
    return figure


# The map, painted with array operations, since Matplotlib would be too slow for an animation or the viewer.

SHADE = {name: index for index, name in enumerate(SHADES)}
LAND = len(SHADES)

SIDE, TOP, NARROWEST, KEY_ROW = 76, 34, 400, 21
MOST_NAMES, LONGEST_NAME, PIXELS_PER_NAME = 36, 16, 16
NAMED_EVEN_ON_WATER = 6
FISH_SPACING = 13
PIXELS_PER_LAMPREY_CELL = 1.6
"""Cells that are much smaller than this are sampled, or the lampreys of a fine grid would cover the lake."""


def _sprite(*rows: str) -> NDArray[np.int64]:
    return np.argwhere(np.array([list(row) for row in rows]) == "#") - (len(rows) // 2, len(rows[0]) // 2)


FISH = _sprite("#..####..", "########.", ".########", "########.", "#..####..")
LAMPREY = _sprite(".##....", "####.##", "#..####", "....##.")
SWIMMERS = {"competitor": "competitor", "male": "male lamprey", "female": "female lamprey"}


class LakeMap:
    """Water, prey, lampreys, and a mark at each stream's mouth.

    Its key is part of the picture. `size` is the pixels along the longer side of the water.
    """

    def __init__(self, lake: Parameters, size: int) -> None:
        self._lake, self._chart = lake, block_map_of(lake)
        rows, columns = (np.flatnonzero(self._chart.water.any(axis=axis)) for axis in (1, 0))
        cells = np.array([np.ptp(rows), np.ptp(columns)]) + 1
        self._zoom = size / cells.max()
        self._every = max(1, round(PIXELS_PER_LAMPREY_CELL / self._zoom))
        height, width = np.ceil(cells * self._zoom).astype(int).tolist()
        self.width, self._ground = max(width + 2 * SIDE, NARROWEST), height + 2 * TOP
        self._corner = np.array([TOP, (self.width - width) // 2]) - np.array([rows[0], columns[0]]) * self._zoom
        self._mouths = self._pixels_of(self._chart.mouths)

        self._capacity = lake.streams.capacities
        self._widest = float(np.clip(size / 4.5 / sqrt(len(self._capacity) + 40), 5, 14))
        self._rims = np.maximum(self._radii(self._capacity), 2.5)
        self._by_size = np.argsort(-self._capacity, kind="stable").tolist()

        water = self._water()
        self._fish_pixels, self._fish_cells = self._places_for_fish(water)
        self._base = np.where(water, SHADE["lake"], LAND).astype(np.uint8)
        self._lettered = self._name_streams(water, min(MOST_NAMES, size // PIXELS_PER_NAME))
        self._base = np.vstack([self._base, self._key()])
        self.height = len(self._base)

    def paint(self, snapshot: Snapshot, layer: str, annual_log: NDArray[Any]) -> Pixels:
        """`annual_log` has the pages at least up to the snapshot's step."""
        picture = self._base.copy()
        ground, every = picture[: self._ground], self._every
        present = snapshot.water[tuple(self._fish_cells.T)] == WATER_CODES.index("prey")
        _stamp(ground, FISH, self._fish_pixels[present], "fish")
        for kind, shade in SWIMMERS.items():
            cells = np.argwhere(snapshot.water[::every, ::every] == WATER_CODES.index(kind)) * every
            _stamp(ground, LAMPREY, self._pixels_of(cells), shade)
        ground[self._lettered] = self._base[: self._ground][self._lettered]

        image = Image.fromarray(picture)
        pen, radii = ImageDraw.Draw(image), self._radii(self._larvae(snapshot))
        treated, barred = self._control(snapshot.step, annual_log)
        for row in sorted(self._by_size, key=lambda row: treated[row]):  # the small and the treated on top
            _mark(pen, self._mouths[row], self._rims[row], radii[row], treated[row], barred[row])
        return np.asarray(image)

    def _pixels_of(self, cells: NDArray[Any]) -> NDArray[np.int64]:
        return (self._corner + (cells + 0.5) * self._zoom).astype(np.int64)

    def _cells_of(self, pixels: NDArray[Any]) -> NDArray[np.int64]:
        return np.floor((pixels + 0.5 - self._corner) / self._zoom).astype(np.int64)

    def _radii(self, larvae: NDArray[Any]) -> NDArray[np.float64]:
        return self._widest * np.sqrt(larvae / self._capacity.max())

    def _water(self) -> NDArray[np.bool_]:
        cells = self._cells_of(np.moveaxis(np.indices((self._ground, self.width)), 0, -1))
        inside = ((cells >= 0) & (cells < self._chart.water.shape)).all(axis=-1)
        cells[~inside] = 0
        return inside & self._chart.water[cells[..., 0], cells[..., 1]]

    def _places_for_fish(self, water: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Choose an even sample of the water's cells, each of which is drawn as a fish whenever it holds one."""
        pixels = np.argwhere(water[::FISH_SPACING, ::FISH_SPACING]) * FISH_SPACING
        pixels += np.random.default_rng(0).integers(-3, 4, pixels.shape)
        wet = np.all([water[tuple((pixels + tip).T)] for tip in ((0, 0), (0, -4), (0, 4), (-2, 0), (2, 0))], axis=0)
        cells, first = np.unique(self._cells_of(pixels[wet]), axis=0, return_index=True)
        return pixels[wet][first], cells

    def _name_streams(self, water: NDArray[np.bool_], most: int) -> NDArray[np.bool_]:
        """Name the largest streams for which there is room, and return the pixels that the names cover."""
        marks = Image.new("1", water.shape[::-1])
        for mouth, rim in zip(self._mouths, self._rims, strict=True):
            ImageDraw.Draw(marks).ellipse(_around(mouth, rim + 1), fill=1)
        taken, lettered, named = np.array(marks), np.zeros_like(water), 0
        for row in self._by_size[:most]:
            ink = _lettering(shortened(self._lake.streams.names[row], LONGEST_NAME))
            ink = np.pad(ink, ((0, 0), (2, 1)))
            place = place_beside(self._mouths[row], self._rims[row] + 1, ink.shape, taken, water)
            if place and (named < NAMED_EVEN_ON_WATER or place.wet < 0.1) and not lettered[place.line].any():
                self._base[place.box], self._base[place.line] = _on_land(ink), SHADE["rim"]
                for covered in (place.box, place.line):
                    taken[covered] = lettered[covered] = True
                named += 1
        return lettered

    def _key(self) -> Pixels:
        lake = self._lake
        fish = lake.scale * self._chart.water.sum() / max(len(self._fish_cells), 1)
        each = lake.scale * self._every**2
        methods = {programme.method for programme in lake.stream_programmes.values() if programme.on}
        entries = {"fish": f"= {roughly(round(fish), 3)} prey"}
        for shade in ("male lamprey", "female lamprey", *["competitor"] * lake.competitor.on):
            entries[shade] = f"= {counted(each, shade)}"
        entries["larvae"] = f"a stream and its larvae (up to {roughly(self._capacity.max(), 3)})"
        entries |= {"treated": "treated in the past year"} if "lampricide" in methods else {}
        entries |= {"barred": "barrier"} if "barrier" in methods else {}

        image, left, top = Image.new("L", (self.width, KEY_ROW * (len(entries) + 1)), LAND), 0, 0
        for sign, words in entries.items():
            ink = _lettering(words)
            if left and left + 22 + ink.shape[1] > self.width:
                left, top = 0, top + KEY_ROW
            image.paste(Image.fromarray(_on_land(ink)), (left + 22, top + 3))
            _sign(ImageDraw.Draw(image), sign, np.array([top + 11, left + 12]))
            left += 28 + ink.shape[1]
        return np.array(image)[: top + KEY_ROW + 6]

    def _larvae(self, snapshot: Snapshot) -> NDArray[np.float64]:
        sizes = self._chart.sizes
        cells = snapshot.sediment.ravel()[: sizes.sum()]
        occupied = (cells > SEDIMENT_CODES.index("none")) & (cells < SEDIMENT_CODES.index("free nursery"))
        full = np.array([block.mean() for block in np.split(occupied, np.cumsum(sizes)[:-1])])
        return full[self._chart.block] * self._capacity

    def _control(self, step: int, annual_log: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Tell which streams were treated in the 52 weeks up to a step, and which have a barrier."""
        calendar, none = self._lake.calendar, np.zeros(len(self._capacity), bool)
        season, year = (step - calendar.treatment_week) // STEPS_PER_YEAR, (step - 1) // STEPS_PER_YEAR
        treated = annual_log["last"][season] > 0 if season >= 0 else none
        return treated, annual_log["open"][year] < 1 if year >= 0 else none


def _on_land(ink: Pixels) -> Pixels:
    return (LAND + ink.astype(int) * INKS // 256).astype(np.uint8)


def _stamp(picture: Pixels, sprite: NDArray[np.int64], places: NDArray[np.int64], shade: str) -> None:
    picture[tuple((places[:, None] + sprite).reshape(-1, 2).T)] = SHADE[shade]


def _around(centre: NDArray[np.int64], radius: float) -> tuple[int, int, int, int]:
    (row, column), reach = centre.tolist(), round(radius)
    return column - reach, row - reach, column + reach, row + reach


def _mark(
    pen: ImageDraw.ImageDraw, mouth: NDArray[Any], rim: float, larvae: float, treated: bool, barred: bool
) -> None:
    if treated:
        pen.ellipse(_around(mouth, rim + 3), SHADE["treated"])
    pen.ellipse(_around(mouth, rim), SHADE["page"], SHADE["treated" if treated else "rim"])
    if larvae:
        pen.ellipse(_around(mouth, min(larvae, rim - 1)), SHADE["larvae"])
    if barred:
        left, _, right, _ = _around(mouth, rim + 2)
        pen.line([(left, int(mouth[0])), (right, int(mouth[0]))], SHADE["ink"], 3)


def _sign(pen: ImageDraw.ImageDraw, sign: str, centre: NDArray[np.int64]) -> None:
    """Draw a sign of the key as the map draws it."""
    if sign in ("larvae", "treated", "barred"):
        _mark(pen, centre, 6 if sign == "larvae" else 4, 4 * (sign == "larvae"), sign == "treated", sign == "barred")
    else:
        pen.rectangle(_around(centre, 7), SHADE["lake"])
        pen.point((centre + (FISH if sign == "fish" else LAMPREY))[:, ::-1].ravel().tolist(), SHADE[sign])


# Names, placed beside their marks so that none covers another.

DPI, LINE_HEIGHT = 100, 16
DIRECTIONS = 16
GAPS = (3, 9, 17, 27, 40, 56)
"""Pixels from a mark to its name. Beyond the first, a line joins them."""

Mask = NDArray[np.bool_]


@styled
def _lettering(text: str) -> Pixels:
    """Return how much ink plain text puts on each pixel. Matplotlib finds a font for each letter; Pillow would not."""
    font = FontProperties()
    width = RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, ismath=False)[0]
    page = RendererAgg(int(width) + 2, LINE_HEIGHT, DPI)
    page.draw_text(page.new_gc(), 0, round(0.78 * LINE_HEIGHT), text, font, 0)
    return np.array(page.buffer_rgba())[..., 3]


class Place(NamedTuple):
    box: tuple[slice, slice]
    line: tuple[NDArray[np.int64], ...]
    """The rows and columns of the pixels that join it to its mark."""
    wet: float
    """The share of it that covers water."""


def place_beside(mark: Sequence[int], radius: float, shape: Sequence[int], taken: Mask, water: Mask) -> Place | None:
    """Return the nearest free place for a name of a `shape`: on land, and with a clear line, if possible."""
    best, least = None, np.inf
    for gap, turn in product(GAPS, range(DIRECTIONS)):
        if gap >= least:
            break
        heading = np.array([sin(2 * pi * turn / DIRECTIONS), cos(2 * pi * turn / DIRECTIONS)])
        to_the_rim = heading / np.abs(heading).max()
        top, left = np.round(mark + heading * (radius + gap) + (to_the_rim - 1) * shape / 2).astype(int).tolist()
        box = slice(top, top + shape[0]), slice(left, left + shape[1])
        if min(top, left) < 0 or taken[box].shape != tuple(shape) or taken[box].any():
            continue
        along = radius + np.arange(2, gap if gap > GAPS[0] else 0)
        line = tuple(np.round(mark + along[:, None] * heading).astype(np.int64).T)
        place = Place(box, line, water[box].mean())
        if (cost := gap + 200 * place.wet + 4 * taken[line].sum()) < least:
            best, least = place, cost
    return best
