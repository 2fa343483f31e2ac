"""The figures of a lake: its years, and each stream in each year."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.report.pictures._time_axis import YearAxis
from lamprey.report.pictures.curves import History, mid_years
from lamprey.report.pictures.palettes import PALETTES
from lamprey.report.pictures.style import entitle, literal, shortened, styled, tick_label
from lamprey.report.pictures.traits import draw_heritable, trait_rows
from lamprey.words import briefly

COLOURS = PALETTES["paper"]
YEARLY = {
    "adults": ("Adult lampreys in the spawning run", "Lampreys", "lampreys"),
    "prey": ("Prey that lampreys feed on", "Prey", "fish"),
    "male_share": ("Males in the spawning run", "Share of the run", "ink"),
    "marks": ("Marks on the prey", "Marks per 100 prey", "fish"),
    "larvae": ("Larvae in the streams", "Larvae", "larvae"),
    "spent": ("Spent on control", "Money a year", "treated"),
}
WEEKLY = {
    "males": ("Male lampreys in the lake", "Lampreys", "male lamprey"),
    "females": ("Female lampreys in the lake", "Lampreys", "female lamprey"),
    "prey": YEARLY["prey"],
    "larvae": YEARLY["larvae"],
}
MOST_STREAMS, LONGEST_NAME = 150, 28
STREAMS_CAPTION = "How full of larvae each stream was at the end of each year, and when it was treated."


@styled
def draw_years(run: History, name: str) -> Figure:
    lake, measures = run.scenario, YEARLY if run.is_yearly else WEEKLY
    rows = [*np.reshape(list(measures), (-1, 2)).tolist(), *trait_rows(lake)]
    figure = Figure(figsize=(10, 2.4 * len(rows) + 0.4))
    panels = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    entitle(figure, name, lake.seed)
    for column, (title, unit, shade) in measures.items():
        panel, values = panels[column], (run.years if run.is_yearly else run.counts)[column]
        steps = mid_years(len(values)) if run.is_yearly else run.counts["step"]
        if column == "spent":
            panel.stairs(values, np.arange(len(values) + 1) * STEPS_PER_YEAR, fill=True, color=COLOURS[shade])
        else:
            panel.plot(steps, values, color=COLOURS[shade], marker="." if len(values) < 16 else "")
        panel.set(title=title, ylabel=unit)
        YearAxis(lake.calendar).mark(panel, lake.steps)
        panel.yaxis.set_major_formatter(tick_label)
    if run.is_yearly:
        _mark_control(panels, run)
    for column in measures:
        panels[column].set_ylim(0, max(1, 1.05 * panels[column].dataLim.ymax))
    if run.is_yearly:
        panels["male_share"].set_ylim(0, 1)
        panels["male_share"].axhline(0.5, color="#999999", lw=0.8, ls=":")
        panels["male_share"].yaxis.set_major_formatter(PercentFormatter(1))
    draw_heritable(panels, lake, run.counts, YearAxis(lake.calendar))
    return figure


def caption_of(run: History) -> str:
    traits = ", and the heritable traits" * bool(run.scenario.traits)
    if run.is_yearly:
        return f"The lake year by year, in real animals and money{traits}. A mark is an attack that the prey survived."
    return f"The lake week by week, in real animals{traits}."


def _mark_control(panels: dict[str, Axes], run: History) -> None:
    lake, keys = run.scenario, {}
    for column, target in lake.true_targets.items():
        (keys["target"],) = panels[column].plot([0, lake.steps], [target] * 2, c=COLOURS["rim"], ls="--", lw=1)
    acting = (run.years["spent"] > 0) | (run.years["streams_treated"] > 0)
    for first, last in np.flatnonzero(np.diff(acting, prepend=False, append=False)).reshape(-1, 2) * STEPS_PER_YEAR:
        for column in list(YEARLY)[:-1]:
            keys["years of control"] = panels[column].axvspan(first, last, color=COLOURS["treated"], alpha=0.08, lw=0)  # type: ignore[assignment]
    panels["adults"].figure.legend(keys.values(), keys, loc="outside lower center", ncols=2)


@styled
def draw_streams(run: History) -> Figure:
    """The largest stream is at the top. Those that hold no larvae are left out."""
    lake, years = run.scenario, run.years["year"]
    capacity, log = lake.streams.capacities, run.annual_log[: len(years)]
    inhabited = np.count_nonzero(capacity)
    rows = np.argsort(-capacity, kind="stable")[: min(inhabited, MOST_STREAMS)]
    inches = float(np.clip(6 / len(rows), 0.135, 0.4))
    figure = Figure(figsize=(10, 1.9 + inches * len(rows)))
    key, panel = figure.subplots(2, height_ratios=[0.12, inches * len(rows)])

    extent = (years[0] - 0.5, years[-1] + 0.5, len(rows) - 0.5, -0.5)
    full = (log["larvae"][:, rows] / capacity[rows]).T
    image = panel.imshow(full, "YlOrBr", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="nearest")
    figure.colorbar(image, key, orientation="horizontal", format=PercentFormatter(1), ticklocation="top")
    which = "each stream" if len(rows) == inhabited else f"the {len(rows)} largest of {inhabited} streams"
    key.set_title(f"Larvae in {which}, as a share of the most that it holds")

    size = float(np.clip(500 / len(years), 1.5, 6))
    signs = {"treated": (log["last_treated"] == years[:, None], "o"), "barrier": (log["open"] < 1, "_")}
    for label, (happened, marker) in signs.items():
        when, where = np.nonzero(happened[:, rows])
        if len(when):
            edge = {"mec": "white", "mew": 0.5} if label == "treated" else {"mec": COLOURS["ink"]}
            panel.plot(years[when], where, marker, ms=size, mfc=COLOURS["treated"], label=label, **edge)
    if panel.lines:
        figure.legend(loc="outside lower right", ncols=2, markerscale=6 / size)

    names = [f"{shortened(lake.streams.names[row], LONGEST_NAME)} ({briefly(capacity[row])})" for row in rows]
    panel.set_yticks(range(len(rows)), map(literal, names), size=9 if inches > 0.18 else 7.5)
    panel.set(
        xlabel="Year", ylabel="Stream (and the most larvae that it holds)" if len(rows) > 12 else "Stream (most larvae)"
    )
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    panel.xaxis.set_major_formatter("{x:.0f}")
    panel.tick_params(labeltop=len(rows) > 40, left=False)
    panel.grid(False)
    return figure
