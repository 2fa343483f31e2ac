"""The words and the figures that a conditioned lake, a forecast, a hindcast and advice share."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from aggregate.conditioning.record import RATIO, Sightings
from lamprey.report.figures import SERIES, label, new_figure, percent_axis, tick_label, whole_ticks
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import is_rule_of_thumb, target_note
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
BLUE, ORANGE, PINK, GREY, INK = SERIES[0], SERIES[1], SERIES[3], "#8a929a", "#1d2329"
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


def estimated(value: float, low: float, high: float) -> str:
    """The last digits of an estimated count would claim too much."""
    return with_interval(significant(value), significant(low), significant(high))


def bracketed(row: Any, name: str) -> str:
    """Write one of a row's columns with its interval."""
    return estimated(row[name], row[f"{name}_low"], row[f"{name}_high"])


def of_the_target(lake: Scenario, index: str = "") -> str:
    """`index` is the name of the record's main index, if it has one."""
    if is_rule_of_thumb(lake):
        return f"{target_note(lake)} That is a rule of thumb: set target.adults or target.index."
    return target_note(lake) + (f" It goes by the index ({index})." if index and lake.target.index is not None else "")


def what_intervals_cover(level: str) -> str:
    return (
        f"Brackets are {level} intervals. They cover chance and what is not known of the lake's values, "
        "but not the model's being wrong in other ways."
    )


def stacked(heights: Sequence[float]) -> "tuple[Figure, list[Axes]]":
    """Return panels that share their years. The heights are in inches."""
    figure = new_figure(sum(heights) + 0.8)
    axes = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat)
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


def draw_sightings(panel: "Axes", series: Sightings, level: float) -> None:
    """Draw a series of a record with the intervals that it states, and finish its panel."""
    spread = np.exp(ndtri((1 + level) / 2) * np.nan_to_num(series.errors))
    bars = series.values * np.array([1 - 1 / spread, spread - 1])
    panel.errorbar(series.years, series.values, bars, fmt="o", ms=3.5, lw=0.8, color=INK, label="the record")
    finish(panel, series.kind, series.name)


def draw_chance(panel: "Axes", years: pd.DataFrame, colour: str) -> None:
    panel.plot(years["year"], years["on_target"], color=colour, marker=".")
    panel.set(ylabel="Chance of a year\non target", ylim=(-0.04, 1.04))
    percent_axis(panel.yaxis)
