"""What `lamprey.advise` gives back: its numbers, its sentences, its tables for a manager and its figures."""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ca.lake.blocks import block_map_of
from lamprey.jobs.format_1 import check_rows
from lamprey.jobs.results import StoredResult, study_files
from lamprey.lake.reporting import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    draw_fan,
    judged_period,
    named,
    noun_for,
    of_a_plain_lake,
    of_the_target,
)
from lamprey.report.figures import literal, new_figure, percent_axis, shortened, styled, tick_label
from lamprey.report.page import Picture, Report
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import is_rule_of_thumb
from lamprey.systems.lake import METHODS
from lamprey.words import listed, number, percent, roughly

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SELDOM, UNSPENT = 0.1, 0.02
STILL_FALLING, FEWEST_YEARS, GENERATION = 0.9, 4, 7
RECENT_YEARS, HOPEFUL = 10, 0.75
"""The same money is doubted if it leaves less than this share of those years' adults."""
SOURCES = {
    "unfound": "habitat that nobody has found (streams.unfound)",
    "untreated": "streams that are never treated, or that lampricide cannot reach at all",
    "treated": "larvae that survive in the treated streams (streams.reach, and the treatments' strength)",
}
ALWAYS = 0.95
ALSO = "Also (share of futures)"
WIDTH = 5.2
"""The figures are narrow, so that their words can be read on a phone."""
CYCLES = {"2 or less": "#5c1a6e", "2 to 4": "#c23b62", "4 to 8": "#f59a52", "more": "#fdeeb3"}
"""The years from one treatment to the next."""
EDGES = (0, 2, 4, 8, np.inf)
MOST_NAMES, LONGEST_NAME = 30, 16
WIDEST_MOUTH, NARROWEST_MOUTH, PUSHES = 20.0, 5.0, 60


class Advice(StoredResult):
    """A budget and its use, from `lamprey.advise`. Its `runs` are the fresh futures that it was measured on."""

    FILES = study_files(
        *("curve.csv", "split.csv", "streams.csv", "alternatives.csv", "information.csv"),
        *("years.csv", "as_before.csv", "past.csv"),
        figures=("curve", "fan", "map"),
    )

    @property
    def scenario(self) -> Scenario:
        """The lake in the coming years, with all its methods but before any money is given to them."""
        (lake,) = self.scenarios.values()
        return lake

    @property
    def reachable(self) -> bool:
        """Whether any budget meets the target with the chance that was asked for."""
        return bool(self.setup["reachable"])

    @property
    def budget(self) -> float:
        """The least yearly budget, or the one that was given. It is NaN if no budget is enough."""
        given = self.setup["given_budget"]
        return float(given if given is not None else self.setup["budget"] if self.reachable else "nan")

    @property
    def chance(self) -> float:
        """The chance of the target in the fresh futures. If no budget is enough, more money adds little to it."""
        return float(self.runs["target_met"].mean())

    @property
    def mc_error(self) -> float:
        """The standard error of `chance`, which more draws make smaller, here and in conditioning."""
        return float(self.setup["mc_error"])

    @property
    def changes(self) -> dict[str, Any]:
        """The strategy that has that chance, as `forecast` takes it."""
        return dict(self.setup["changes"])

    @property
    def curve(self) -> pd.DataFrame:
        """A row for each of some budgets, with its `chance` and the `adults` that it leaves."""
        return self.measured["curve"]

    @property
    def split(self) -> pd.DataFrame:
        """A row for each `method`, with what is `spent` on it in a mean year."""
        return self.measured["split"]

    @property
    def streams(self) -> pd.DataFrame:
        """A row for each stream, with how often it is treated, trapped and barred."""
        return self.measured["streams"]

    @property
    def alternatives(self) -> pd.DataFrame:
        """Other splits of the same budget, with the `difference` that each makes to the chance."""
        return self.measured["alternatives"]

    @property
    def information(self) -> pd.DataFrame:
        """A row for each uncertain `key`, with the yearly `saving` from knowing it, or 0 without a clear effect."""
        return self.measured["information"]

    @property
    def years(self) -> pd.DataFrame:
        """The coming years under the advice, as a forecast has them."""
        return self.measured["years"]

    @property
    def as_before(self) -> pd.DataFrame:
        """The same years under the scenario's own control."""
        return self.measured["as_before"]

    @property
    def assumptions(self) -> list[str]:
        """What the advice rests on, in sentences."""
        return list(self.setup["assumptions"])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in self.measured.items() if name != "past"}

    def finding(self) -> list[str]:
        answer, use, ties = list(_answer(self)), list(_use(self)), _ties(self)
        if self.reachable:
            said = [*answer, *_cautions(self), *use, *_against_carrying_on(self)]
            said += [*ties, *_to_measure(self), *_failure(self)]
        else:
            said = [*answer, *use, *_out_of_reach(self)] if answer else [*_out_of_reach(self), *use]
            said += [*_obstacles(self), *_against_carrying_on(self), *ties]
        assumed = " That is a rule of thumb: set target.adults or target.index." * is_rule_of_thumb(self.scenario)
        unchecked = [] if "past" in self.measured else [of_a_plain_lake(self.years)]
        target = of_the_target(self.scenario, self.setup.get("index", ""))
        return [said[0], target + assumed, *unchecked, *said[1:]]

    def pictures(self) -> list[Picture]:
        return [_curve_of(self), _fan_of(self), _map_of(self)]

    def page(self) -> Report:
        page = super().page()
        flags = [
            f"--set {shlex.quote(f'{key}={json.dumps(its, ensure_ascii=False)}')}" for key, its in self.changes.items()
        ]
        heading = "The advised strategy, as flags of lamprey forecast (its shares are upper limits)"
        return replace(
            page,
            lists={"What this rests on": [*self.assumptions, *self.setup.get("notes", ())]},
            tables=_tables_to_read(self),
            inputs={heading: " \\\n".join(flags), **page.inputs},
            has_headline=True,
        )

    def check_format_1(self) -> None:
        years, streams = self.setup["years"], len(self.scenario.streams.known)
        check_rows(self, runs=self.setup["draws"], years=years, as_before=years, streams=streams, split=len(METHODS))


def _on_target(advice: Advice) -> str:
    return f"{advice.name} on target {judged_period(advice.years, advice.setup['judged_years'])}"


def _answer(advice: Advice) -> Iterator[str]:
    setup, on_target = advice.setup, _on_target(advice)
    chance, wanted, needed = percent(advice.chance), f"{100 * setup['wanted']:g}%", number(setup["needed"])
    error = f"with a standard error of {100 * advice.mc_error:.1f} points" if advice.mc_error else "which all agree"
    measured = f"The {chance} is measured on {len(advice.runs):,} newly simulated futures, {error}."
    if setup["given_budget"] is not None:
        yield f"At its best use, {number(advice.budget)} a year has a chance of {chance} of keeping {on_target}."
        yield measured
        if advice.reachable:
            yield f"With its own split, {needed} was the least that reached {wanted} in the futures it was chosen on."
            yield from _doubt_on_the_budget(advice)
    elif advice.reachable and advice.budget:
        yield f"A budget of {needed} a year keeps {on_target}, with a chance of {chance}."
        is_off = abs(advice.chance - setup["wanted"]) > 3 * max(advice.mc_error, 1 / len(advice.runs))
        yield f"It is the least budget that reached {wanted} in the futures that it was chosen on. {measured}" + (
            " That is further off than it should be, so ask for more draws."
            * (is_off and advice.chance < setup["wanted"])
        )
        yield from _doubt_on_the_budget(advice)
    elif advice.reachable:
        yield f"No control is needed to keep {on_target}, with a chance of {chance}."
        yield measured


def _doubt_on_the_budget(advice: Advice) -> Iterator[str]:
    """The least budget could be any at which the curve's band holds the chance that is wanted."""
    low, high = (_least_budget(advice.curve, end, advice.setup["wanted"]) for end in ("chance_high", "chance_low"))
    if np.isfinite(low) and low < high:
        span = f"from {roughly(low)} to {roughly(high)}" if np.isfinite(high) else f"from {roughly(low)} up"
        yield (
            f"By the new futures, the least budget could be anything {span}. That {100 * advice.setup['level']:g}% "
            "interval covers only their sampling error, so more draws narrow it."
        )


def _least_budget(curve: pd.DataFrame, column: str, wanted: float) -> float:
    """Return where a column first reaches a chance, or infinity if it never does."""
    if not (reaches := curve[column].to_numpy() >= wanted).any():
        return np.inf
    around = curve.iloc[max((first := int(reaches.argmax())) - 1, 0) : first + 1]
    return float(np.interp(wanted, around[column], around["budget"]))


def _cautions(advice: Advice) -> Iterator[str]:
    last, unaided = advice.years["year"].iloc[-1], advice.curve.iloc[0]
    if len(advice.years) <= GENERATION:
        yield (
            f"Take care: this looks no further than {last}. A generation of lampreys takes about {GENERATION} years, "
            "so most of the harm of too little control would come later. Look further ahead before you cut a budget."
        )
    elif _yearly_growth(advice) > 1 / STILL_FALLING:
        yield f"Take care: the adults are still rising in {last}, so the target may be missed later."
    if "past" not in advice.measured and advice.budget > unaided["budget"] and unaided["chance"] >= SELDOM:
        yield (
            f"Take care: even without lampricide, the target is met in {percent(unaided['chance'])} of the futures. "
            "Some of the draws may have far fewer lampreys than the real lake."
        )


def _yearly_growth(advice: Advice) -> float:
    """Return the factor by which the adults change in a year, at the end."""
    adults = advice.years["adults"].to_numpy()
    return float(np.sqrt((adults[-2:].mean() + 1) / (adults[-4:-2].mean() + 1)))


def _out_of_reach(advice: Advice) -> Iterator[str]:
    wanted, needed = advice.setup["wanted"], advice.setup["needed"]
    is_close = bool(advice.curve["chance_high"].max() >= wanted)
    keeps = "was found that keeps" if is_close else "keeps"
    verdict = "It is too close to tell whether a budget keeps" if advice.chance >= wanted else f"No budget {keeps}"
    yield f"{verdict} {_on_target(advice)} with a chance of {100 * wanted:g}%."
    if is_close:
        yield f"There may be one, which more futures could show. Ask for them, as with --draws {4 * len(advice.runs)}."
    knee = advice.curve.loc[(advice.curve["budget"] - needed).abs().idxmin()]
    yield (
        f"A budget of {number(needed)} a year has a chance of {percent(knee['chance'])}, and more money that is "
        f"split alike does little more. It leaves about {roughly(knee['adults'])} adults, and from "
        f"{roughly(knee['adults_low'])} to {roughly(knee['adults_high'])} in {100 * advice.setup['level']:g}% of the "
        "futures."
    )


def _obstacles(advice: Advice) -> Iterator[str]:
    if len(advice.years) < FEWEST_YEARS:
        yield "Time stands in the way: most of these adults have left their streams already. Look further ahead."
        return
    if _yearly_growth(advice) < STILL_FALLING:
        yield "The adults are still falling at the end, so more years may be enough."
    if sources := advice.setup["sources"]:
        largest = [name for name in sorted(sources, key=sources.get, reverse=True) if sources[name] >= SELDOM]
        shares = "; ".join(f"{sources[name]:.0%} from {SOURCES[name]}" for name in largest)
        where = f"Where the target is missed, the young lampreys come from these places: {shares}."
        yield where if largest else "The target is missed even where no larva is left in the streams."
    for key in (clear := advice.information.dropna(subset="saving_high")).nlargest(1, "explained")["key"]:
        yield f"The best thing to measure next is {named(key, advice.scenario)}, which does most to decide the outcome."
    if clear.empty and len(advice.information):
        yield "These futures cannot tell which of the uncertain values matters most, though more draws might."
    if len(missed := advice.setup["missed"]) > 1:
        parts = [f"the {name.removesuffix('_seen')} in {percent(share)}" for name, share in missed.items()]
        yield f"Among the futures, the target is missed for {listed(parts)}."


def _use(advice: Advice) -> Iterator[str]:
    used = advice.split.query("spent > 0").sort_values("spent", ascending=False)
    parts = [f"{roughly(row.spent, 3)} on {METHODS[row.method]}" for row in used.itertuples()]
    budget = advice.budget if np.isfinite(advice.budget) else advice.setup["budget"]
    left = budget - used["spent"].sum()
    unspent = f" The other {roughly(left)} is not spent, since at times there is nothing more to buy."
    unspent *= bool(left > UNSPENT * budget)
    if parts:
        yield f"In a mean year, the budget of {number(budget)} spends {listed(parts)}.{unspent}"


def _against_carrying_on(advice: Advice) -> Iterator[str]:
    runs, past = advice.runs, advice.measured.get("past")
    spent, chance = runs["spent_as_before"].mean(), runs["target_met_as_before"].mean()
    cost = f"{roughly(spent, 3)} in a mean year" if spent else "nothing"
    is_enough = chance >= advice.setup["wanted"] and spent < advice.budget
    yield f"Carrying on as before costs {cost}, and has a chance of {percent(chance)}." + (
        " So these futures do not show that more money is needed, though others might." * bool(is_enough)
    )
    if past is not None and spent:
        recent, expected = past["adults"].tail(RECENT_YEARS), runs["adults_as_before"].median()
        if expected < HOPEFUL * recent.mean():
            yield (
                f"Take care: even as before, the model expects {roughly(expected)} adults, where the fitted lake had "
                f"a mean of {roughly(recent.mean())} in the record's last {len(recent)} years. It counts on ordinary "
                "years, and on surveys that send each treatment where it kills most for the money. If the streams were "
                "chosen that well already, this advice may be too hopeful."
            )


def _ties(advice: Advice) -> Iterator[str]:
    alternatives = advice.alternatives
    if len(alternatives) and not (advice.chance or alternatives["chance"].any()):
        worst = alternatives.loc[alternatives["adults"].idxmax()]
        yield (
            "No split meets the target in these futures, and this one was chosen for coming nearest. Of the others, "
            f"the one with {worst['strategy']} leaves most adults, about {roughly(worst['adults'])}."
        )
        return
    worse, better = alternatives["difference_high"] < 0, alternatives["difference_low"] > 0
    if worse.any():
        worst = alternatives.loc[alternatives["difference"].idxmin()]
        yield f"The same budget with {worst['strategy']} has a chance of {percent(worst['chance'])}."
    if tied := alternatives.loc[~worse & ~better, "strategy"].tolist():
        yield f"These futures cannot tell the advised split from one with {', or with '.join(tied)}."
    if better.any():
        best = alternatives.loc[alternatives["difference"].idxmax()]
        yield f"In these futures {best['strategy']} did better still, with a chance of {percent(best['chance'])}."


def _to_measure(advice: Advice) -> Iterator[str]:
    worth = advice.information.query("saving_low > 0").to_dict("records")
    for row in worth[:1]:
        ends = " to ".join(roughly(row[end]) for end in ("saving_low", "saving_high"))
        yield (
            f"The best thing to measure next is {named(row['key'], advice.scenario)}. Knowing it would save about "
            f"{roughly(row['saving'])} a year ({ends}), at the same chance."
            + " If you know that price already, set it."
            * ("cost" in row["key"])
        )
    if not worth and len(advice.information) and advice.budget:
        yield "Knowing any one of the uncertain values would save too little for these futures to show."


def _failure(advice: Advice) -> Iterator[str]:
    if weakness := advice.setup["weakness"]:
        conditions = " and ".join(_condition(advice.scenario, *each) for each in weakness["conditions"])
        yield (
            f"The advice is likeliest to fail if {conditions}: the target is then missed in "
            f"{percent(weakness['within'])} of the futures, against {percent(weakness['without'])} of the others."
        )
    elif 0 < advice.chance < 1 and advice.budget and len(advice.information):
        yield "No single value explains where the advice fails: bad years do, or several values together."


def _condition(lake: Scenario, key: str, relation: str, value: Any) -> str:
    return f"{named(key, lake)} is " + (f"{value}" if relation == "equal" else f"{relation} {number(value)}")


def _tables_to_read(advice: Advice) -> Mapping[str, pd.DataFrame]:
    split, others, streams = advice.split, advice.alternatives, advice.streams.sort_values("spent", ascending=False)
    worth = advice.information.query("saving > 0")
    tables: dict[str, dict[str, Any]] = {
        "The use of the budget": {
            "Method": split["method"].map(METHODS),
            "In a mean year": [roughly(spent, 3) for spent in split["spent"]],
            "Share of what is spent": split["share"].map("{:.0%}".format),
        },
        "Other uses of the same budget": {
            "With": others["strategy"],
            "Chance": others["chance"].map(percent),
            "Change in the chance, in points": _spans(
                100 * others["difference_low"], 100 * others["difference_high"], "{:+.1f}".format
            ),
            "Adults": others["adults"].map(roughly),
        },
        "What to measure next": {
            "Value": [noun_for(key, advice.scenario) or key for key in worth["key"]],
            "Saving a year": worth["saving"].map(roughly),
            "Interval": _spans(worth["saving_low"], worth["saving_high"], roughly),
        },
        "What other budgets would do": {
            "Budget": advice.curve["budget"].map(number),
            "Chance": advice.curve["chance"].map(percent),
            "Adults": _spans(advice.curve["adults_low"], advice.curve["adults_high"], roughly),
        },
        "The streams": {
            "Stream": streams["stream"],
            "Years between treatments": [_how_often(years, len(advice.years)) for years in streams["every_years"]],
            "Cost a year": streams["spent"].map(roughly),
            ALSO: [_other_methods(*shares) for shares in zip(streams["trapped"], streams["barred"], strict=True)],
        },
    }
    if not any(tables["The streams"][ALSO]):
        del tables["The streams"][ALSO]
    return {heading: table for heading, columns in tables.items() if len(table := pd.DataFrame(columns))}


def _spans(lows: pd.Series, highs: pd.Series, form: Any) -> list[str]:
    return [f"{form(low)} to {form(high)}" for low, high in zip(lows, highs, strict=True)]


def _how_often(every_years: float, years: int) -> str:
    if not every_years <= years:
        return "never treated" if np.isnan(every_years) else f"over {years}"
    return f"{every_years:.{int(every_years < 10)}f}"


def _other_methods(trapped: float, barred: float) -> str:
    shares = {"traps": trapped, "a barrier": barred}
    return ", ".join(name + f" ({share:.0%})" * (share < ALWAYS) for name, share in shares.items() if share >= SELDOM)


def _curve_of(advice: Advice) -> Picture:
    setup, split = advice.setup, "as advised"
    if setup["given_budget"] is not None:
        split = f"as suits {number(advice.budget)} or {number(setup['needed'])}, whichever does better"
    caption = (
        f"What each budget buys, if it is split {split}. The band is the chance's own error, at "
        f"{100 * setup['level']:g}%. Carrying on as before can lie above it, since the split suits one budget best, "
        "and a programme that does not pay for its surveys gets them free."
    )
    return Picture("curve", _draw_curve(advice.curve, setup["budget"], setup["wanted"], advice.runs), caption)


def _fan_of(advice: Advice) -> Picture:
    setup, past = advice.setup, advice.measured.get("past")
    advised = "as advised" if np.isfinite(advice.budget) else f"with {number(setup['budget'])} a year"
    courses = {advised: advice.years, "as before": advice.as_before}
    caption = f"The lake under each course. Lines are medians, and bands hold {100 * setup['level']:g}% of the futures."
    return Picture("fan", draw_fan(courses, past, advice.scenario, setup.get("index", ""), WIDTH), caption)


def _map_of(advice: Advice) -> Picture:
    lake = advice.scenario
    caption = (
        "How often each stream is treated. A circle's area is the stream's room for larvae, and crowded circles are "
        "moved apart. The years are not fixed in advance, since they follow the surveys."
    )
    if all(stream.latitude is None and stream.row is None for stream in lake.streams.known):
        caption += " The scenario gives no places, so the streams are spaced evenly around the shore."
    if not (lake.streams.shore or lake.habitat.map):
        caption += " The shore is invented."
    return Picture("map", draw_map(advice.streams, lake), caption)


@styled
def _draw_curve(curve: pd.DataFrame, budget: float, wanted: float, runs: pd.DataFrame) -> "Figure":
    figure = new_figure(3.6, WIDTH)
    panel, advised = figure.subplots(), curve.loc[(curve["budget"] - budget).abs().idxmin()]
    panel.fill_between(curve["budget"], curve["chance_low"], curve["chance_high"], color=BLUE, alpha=0.22, lw=0)
    panel.plot(curve["budget"], curve["chance"], ".-", color=BLUE, clip_on=False)
    panel.axhline(wanted, color=ORANGE, ls="--", lw=1.2, label=f"the {100 * wanted:g}% asked for")
    panel.plot(budget, advised["chance"], "o", ms=9, color=BLUE, clip_on=False, label=f"{number(budget)} a year")
    before = runs["spent_as_before"].mean(), runs["target_met_as_before"].mean()
    panel.plot(*before, "D", ms=7, color=GREY, mec=INK, clip_on=False, label="as before")
    panel.set(xlabel="Budget a year", ylabel="Chance of meeting the target", xlim=(0, None), ylim=(0, 1))
    panel.xaxis.set_major_formatter(tick_label)
    percent_axis(panel.yaxis)
    figure.legend(loc="outside upper center", ncols=3, handletextpad=0.4, columnspacing=1.2)
    return figure


@styled
def draw_map(streams: pd.DataFrame, lake: Scenario) -> "Figure":
    from matplotlib.colors import BoundaryNorm, ListedColormap
    from matplotlib.lines import Line2D

    chart = block_map_of(lake)
    water, places = np.pad(chart.water, 1), chart.mouths[: len(streams), ::-1] + 1
    (top, left), (bottom, right) = np.argwhere(water).min(axis=0), np.argwhere(water).max(axis=0)
    margin = 0.15 * max(right - left, bottom - top)
    shape = (bottom - top + 1.2 * margin) / (right - left + 2 * margin)
    figure = new_figure(min(WIDTH * shape, 6.0) + 1.1, WIDTH)
    panel = figure.subplots()
    panel.contourf(water, [0.5, 1.5], colors="#dcebf5")
    panel.set(xlim=(left - margin, right + margin), ylim=(bottom + 0.6 * margin, top - 0.6 * margin), aspect="equal")
    panel.set_axis_off()

    order = np.argsort(-streams["larvae"].to_numpy(), kind="stable")
    streams, places = streams.iloc[order], places[order]
    widths = np.maximum(WIDEST_MOUTH * np.sqrt(streams["larvae"] / streams["larvae"].max()), NARROWEST_MOUTH).to_numpy()
    shades = ListedColormap([*CYCLES.values()])(BoundaryNorm(EDGES, len(CYCLES))(streams["every_years"].fillna(1e9)))
    keys = [Line2D([], [], ls="", marker="o", ms=9, mfc=shade, mec=INK, mew=0.6) for shade in CYCLES.values()]
    figure.legend(keys, CYCLES, title="Years between treatments", loc="outside upper center", ncols=4)
    is_ringed = streams[["trapped", "barred"]] >= 0.5
    places = _moved_apart(figure, panel, places, widths + 4 * is_ringed.any(axis=1).to_numpy())
    panel.scatter(places[:, 0], places[:, 1], widths**2, shades, edgecolors=INK, linewidths=0.6, clip_on=False)
    for column, marker, gap, edge, label in (("trapped", "o", 4, BLUE, "traps"), ("barred", "s", 3, INK, "a barrier")):
        if (has := is_ringed[column].to_numpy()).any():
            sizes = (widths[has] + gap) ** 2
            panel.scatter(places[has, 0], places[has, 1], sizes, "none", marker=marker, edgecolors=edge, label=label)
    if panel.get_legend_handles_labels()[1]:
        for key in figure.legend(loc="outside lower center", ncols=2).legend_handles:
            key.set(sizes=[80])  # type: ignore[union-attr]
    _name_the_streams(figure, panel, streams["stream"].tolist(), places, widths + 3)
    return figure


def _moved_apart(figure: "Figure", panel: "Axes", places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Let circles that overlap push each other away. The smaller one gives way most."""
    figure.draw_without_rendering()
    radii, turns = widths / 2 * figure.dpi / 72, np.exp(2.4j * np.arange(len(places)))
    points = panel.transData.transform(places) @ [1, 1j] + 0.1 * turns  # those on one spot need a way to go
    needed, yields = np.add.outer(radii, radii), radii**2 / np.add.outer(radii**2, radii**2)
    for _ in range(PUSHES):
        gaps = np.subtract.outer(points, points)
        points += 0.7 * (yields * (needed / np.maximum(abs(gaps), 1e-9) - 1).clip(0) * gaps).sum(axis=1)
    return panel.transData.inverted().transform(np.column_stack([points.real, points.imag]))


def _name_the_streams(
    figure: "Figure", panel: "Axes", names: list[str], places: np.ndarray, widths: np.ndarray
) -> None:
    """The largest come first. Each name goes outward if there is room, and is left out if there is none on any side."""
    from matplotlib.transforms import Bbox

    figure.draw_without_rendering()
    pixels, radii = panel.transData.transform(places), widths / 2 * figure.dpi / 72
    taken = [Bbox([at - 0.85 * radius, at + 0.85 * radius]) for at, radius in zip(pixels, radii, strict=True)]
    sides = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
    for name, place, at, width in zip(names[:MOST_NAMES], places, pixels, widths, strict=False):
        outward = (at - pixels.mean(axis=0)) / np.maximum(np.ptp(pixels, axis=0), 1)
        for across, up in sides[np.argsort(-sides @ outward)].tolist():
            label = panel.annotate(
                literal(shortened(name, LONGEST_NAME)),
                tuple(place),
                (across * (width / 2 + 2), up * (width / 2 + 2)),
                textcoords="offset points",
                ha=("center", "left", "right")[across],
                va=("center", "bottom", "top")[up],
                size=8,
                in_layout=False,
            )
            box = label.get_window_extent().padded(0.5)
            if not box.count_overlaps(taken) and all(
                panel.bbox.padded(6).contains(*corner) for corner in box.corners()
            ):
                taken.append(box)
                break
            label.remove()
