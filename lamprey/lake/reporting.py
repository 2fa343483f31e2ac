"""The words and the figures that a conditioned lake, a forecast, a hindcast and advice share."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aggregate.conditioning.record import RATIO
from lamprey.report.figures import SERIES, WIDTH, label, new_figure, percent_axis, styled, tick_label, whole_ticks
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import target_note
from lamprey.words import significant, with_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NOUNS = {
    "calendar.spawning_week": "the week of spawning",
    "calendar.transforming_week": "the week in which larvae begin to transform",
    "plankton.half_saturation": "the food at which larvae feed at half their utmost rate",
    "spawning.hatchlings": "the number of young that a female leaves",
    "spawning.smell": "the share of spawners that follow the smell of larvae",
    "spawning.lake_variation": "the size of the lake's good and bad years",
    "spawning.lake_persistence": "the persistence of good and bad years",
    "spawning.lake_drift": "the yearly drift of the lake's level",
    "larvae.death": "the larvae's weekly death rate",
    "larvae.growth": "the larvae's growth rate",
    "larvae.crowding": "the effect of crowding on the larvae",
    "larvae.variation": "the spread of the larvae's growth",
    "lamprey.death": "the feeding lampreys' weekly death rate",
    "lamprey.attack": "the lampreys' attack rate",
    "adults.other_fish": "the lampreys' use of other fish",
    "adults.host_survival": "the share of the fish that survive an attack",
    "prey.breed": "the prey's breeding rate",
    "prey.death": "the prey's death rate",
    "streams.room": "the lake's room for prey",
    "sex.curve": "the way in which sex follows growth",
    "sex.midpoint": "the growth at which half the larvae become male",
    "sex.steepness": "the steepness of the sex curve",
    "streams.unfound": "the share of habitat that nobody has found",
    "streams.capacity_factor": "the factor by which the streams hold more larvae than their table says",
    "streams.reach": "the share of a stream that lampricide reaches",
    "streams.fixed_cost": "the fixed cost of a treatment",
    "streams.cost_per_larva": "the cost of a treatment for each larva",
    "observation.index_factor": "the number of adults for each unit of the index",
    "observation.count_error": "the error of a count",
    "observation.marks_factor": "the marks that are recorded for each that is made",
    "observation.marks_error": "the error of a year's marks",
    "observation.marks_drift": "the yearly drift in the marks that are recorded",
    "observation.male_share_error": "the error of a year's male share",
    "observation.larvae_factor": "the larvae that surveys count for each that there is",
    "observation.larvae_error": "the error of a year's surveys",
    "observation.persistence": "the persistence of errors in marks, shares and surveys",
    "control.earlier.on": "whether streams were treated before the history",
    f"{RATIO} *": "the units of the main index for each unit of another",
    "control.*.survey_cost": "the price of a survey",
    "control.*.survey_error": "the error of a survey",
}
OF_A_METHOD = {
    "lampricide": {"strength": "the share of larvae that a treatment kills"},
    "trapping": {"strength": "the share of spawners that traps catch", "cost": "the price of trapping a stream"},
    "barrier": {"strength": "the share of a stream that a barrier closes", "cost": "the price of a barrier"},
    "sterile_males": {"strength": "the vigour of sterile males", "cost": "the price of a sterile male"},
}
BLUE, ORANGE, GREY, INK = SERIES[0], SERIES[1], "#8a929a", "#1d2329"
COURSES = BLUE, SERIES[3]
KEY_WIDTH = 1.5
"""Of one entry of a legend, in inches."""
AXES = {
    "adults": "Adults in the run",
    "index": "Index of adults",
    "marks": "Marks per 100 prey",
    "male_share": "Male share of the run",
    "larvae": "Larvae in the\nsurveyed streams",
}


def noun_for(key: str, lake: Scenario) -> str:
    """Return the plain words for a key, if there are any."""
    section, *path = key.split(".")
    programme = lake.stream_programmes.get(path[0]) if section == "control" else None
    nouns = (noun for pattern, noun in NOUNS.items() if fnmatchcase(key, pattern))
    return next(nouns, OF_A_METHOD[programme.method].get(path[-1], "") if programme else "")


def named(key: str, lake: Scenario) -> str:
    return f"{noun} ({key})" if (noun := noun_for(key, lake)) else key


def bracketed(value: float, low: float, high: float) -> str:
    """The last digits of an estimated count would claim too much."""
    return with_interval(significant(value), significant(low), significant(high))


def judged_period(years: pd.DataFrame, count: int) -> str:
    judged = years["year"].tail(count).tolist()
    return f"from {judged[0]} to {judged[-1]}" if judged[1:] else f"in {judged[0]}"


def of_the_target(lake: Scenario, index: str) -> str:
    """`index` is the name of the record's main index, if it has one."""
    return target_note(lake) + f" It goes by the index ({index})." * bool(index and lake.target.index is not None)


def of_a_plain_lake(years: pd.DataFrame) -> str:
    """For a plain lake's coming years. Its first run is what a user can hold against the real counts."""
    adults = bracketed(*years[["adults", "adults_low", "adults_high"]].iloc[0])
    return (
        f"No record has checked this lake, which starts with {adults} adults in {years['year'].iloc[0]}. "
        "If your counts are far from that, this answer does not hold for your lake. Condition it on them first."
    )


def what_intervals_cover(level: float, *, is_conditioned: bool) -> str:
    values = "the values that fit the record" if is_conditioned else "the ranges of the values"
    return (
        f"Brackets hold {100 * level:g}% of the draws. They cover chance and {values}, but not the model's being "
        "wrong in other ways."
    )


@styled
def draw_fan(
    courses: Mapping[str, pd.DataFrame], past: pd.DataFrame | None, lake: Scenario, index: str, width: float = WIDTH
) -> "Figure":
    """Draw one or two tables of years, by their label. One that is alone also shows its middle half.

    `index` is the name of the record's main index, if it has one.
    """
    targets: dict[str, float | None] = {"index": None} if past is not None and "index_seen" in past else {}
    # A forecast's index and marks are in the units of the record.
    targets |= {name.removesuffix("_seen"): most for name, most in lake.target.limits(lake.streams).items()}
    figure, (*axes, chance) = stacked(len(targets) + 1, [min(3.0, 0.45 * width)] * len(targets) + [1.4], width)
    for (kind, target), panel in zip(targets.items(), axes, strict=True):
        if past is not None:
            band(panel, past, kind, GREY, "fitted")
            if f"{kind}_seen" in past:
                panel.plot(past["year"], past[f"{kind}_seen"], "o", ms=3.5, color=INK, label="the record")
        for (course, years), colour in zip(courses.items(), COURSES, strict=False):
            band(panel, years, kind, colour, course)
            if len(courses) == 1 and f"{kind}_q25" in years:
                half = years[f"{kind}_q25"], years[f"{kind}_q75"]
                panel.fill_between(years["year"], *half, color=colour, alpha=0.3, lw=0, label="its middle half")
        if target is not None:
            panel.axhline(target, color=ORANGE, ls="--", lw=1.2, label="target")
        finish(panel, kind, index * (kind == "index"))
    for years, colour in zip(courses.values(), COURSES, strict=False):
        chance.plot(years["year"], years["on_target"], color=colour, marker=".")
    chance.set(ylabel="Chance of a year\non target", ylim=(-0.04, 1.04))
    percent_axis(chance.yaxis)
    return with_legend(figure, [*axes, chance])


def stacked(count: int, ratios: Sequence[float] | None = None, width: float = WIDTH) -> "tuple[Figure, list[Axes]]":
    ratios = ratios or [3.2 if count == 1 else 2.4] * count
    figure = new_figure(sum(ratios) + 0.8, width)
    axes = list(figure.subplots(count, sharex=True, squeeze=False, height_ratios=ratios).flat)
    axes[-1].set_xlabel("Year")
    whole_ticks(axes[-1].xaxis)
    axes[-1].xaxis.set_major_formatter("{x:.0f}")
    return figure, axes


def band(panel: "Axes", rows: pd.DataFrame, column: str, colour: str, key: str) -> None:
    """A single year is drawn as a short stretch."""
    years = rows["year"].to_numpy() + (np.array([-0.25, 0.25]) if len(rows) == 1 else 0)
    middle, low, high = (np.resize(rows[column + end], len(years)) for end in ("", "_low", "_high"))
    panel.fill_between(years, low, high, color=colour, alpha=0.22, lw=0)
    panel.plot(years, middle, color=colour, label=key)


def finish(panel: "Axes", kind: str, name: str = "") -> None:
    """Label the axis of one kind of series. An index may have a name."""
    panel.set(ylabel=AXES[kind] + f"\n({label(name, 24)})" * bool(name), ylim=(0, 1 if kind == "male_share" else None))
    if kind == "male_share":
        percent_axis(panel.yaxis)
    else:
        panel.yaxis.set_major_formatter(tick_label)


def with_legend(figure: "Figure", axes: "Sequence[Axes]") -> "Figure":
    keys = {key: handle for panel in axes for handle, key in zip(*panel.get_legend_handles_labels(), strict=True)}
    figure.legend(
        keys.values(), keys, loc="outside upper center", ncols=min(len(keys), int(figure.get_figwidth() / KEY_WIDTH))
    )
    return figure
