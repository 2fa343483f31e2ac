"""A lake's pictures: its charts, the figure of its years, and that of each stream in each year."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ca.parameters.declaring import STEPS_PER_YEAR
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
from lamprey.report.grid import GridView
from lamprey.report.lake_map import LakeMap
from lamprey.report.page import Picture
from lamprey.words import per_year, roughly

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

    def painter(self, size: int) -> LakeMap:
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
