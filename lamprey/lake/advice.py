"""What `lamprey.advise` gives back: its numbers, its sentences, its tables for a manager and its figures."""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lamprey.jobs.format_1 import check_rows
from lamprey.jobs.results import StoredResult, study_files
from lamprey.lake.advice_map import map_of
from lamprey.lake.forecast import against_the_past, left_untreated
from lamprey.lake.reporting import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    bracketed,
    draw_fan,
    judged_period,
    named,
    of_a_plain_lake,
    of_the_target,
)
from lamprey.report.figures import literal, new_figure, percent_axis, styled, tick_label
from lamprey.report.page import Picture, Report
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import assumed_prices_note, is_rule_of_thumb
from lamprey.systems.lake import METHODS
from lamprey.words import listed, money, number, per_year, percent, roughly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SELDOM, ALWAYS, NOTICEABLE = 0.1, 0.95, 0.03
STILL_FALLING, FEWEST_YEARS, GENERATION = 0.9, 4, 7
SOURCES = {
    "unfound": "habitat that nobody has found",
    "untreated": "streams that are not treated",
    "treated": "larvae that survive in the treated streams",
}
UNFOUND_SHARE = "streams.unfound"
"""A record hardly tells it from other losses, so its effect seldom stands out among a fit's draws."""
KINDEST = 0.2
"""The share of the futures in which a value counts as most favourable."""
WIDTH = 5.2
"""The figures are narrow, so that their words can be read on a phone."""


class Advice(StoredResult):
    """A budget and its use, from `lamprey.advise`. Its `runs` are the fresh futures that it was measured on."""

    FILES = study_files(
        *("curve.csv", "split.csv", "streams.csv", "alternatives.csv", "information.csv"),
        *("unconfirmed.csv", "years.csv", "as_before.csv", "past.csv"),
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
        """A row for each stream, with how often it is treated, and its `share_of_young` lampreys."""
        return self.measured["streams"]

    @property
    def alternatives(self) -> pd.DataFrame:
        """Other splits of the same budget, with the `difference` that each makes to the chance."""
        return self.measured["alternatives"]

    @property
    def unconfirmed(self) -> pd.DataFrame:
        """A row for each `change` that the advice does not count on, with its `chance` and `adults`, and without it."""
        return self.measured.get("unconfirmed", pd.DataFrame())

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
        headline, *more = _answer(self)
        assumed = " That is a rule of thumb: set target.adults or target.index." * is_rule_of_thumb(self.scenario)
        unchecked = [] if "past" in self.measured else [of_a_plain_lake(self.years)]
        reasons = [*_cautions(self), *_what_matters(self)] if _is_in_reach(self) else _obstacles(self)
        target = of_the_target(self.scenario, self.setup.get("index", "")) + assumed
        return [
            headline,
            " ".join([target, *more]) + with_assumed_prices(self.scenario),
            *unchecked,
            _carrying_on(self),
            *_use(self),
            *reasons,
            *_further_gains(self),
        ]

    def pictures(self) -> list[Picture]:
        return [_curve_of(self), _fan_of(self), map_of(self.streams, self.scenario)]

    def page(self) -> Report:
        page = super().page()
        heading = "The advised strategy, as flags of lamprey forecast"
        return replace(
            page,
            lists={"What this rests on": [*self.assumptions, *self.setup.get("notes", ())]},
            tables=_tables_to_read(self),
            inputs={heading: as_flags(self.changes), **page.inputs},
            has_headline=True,
        )

    def check_format_1(self) -> None:
        years, streams = self.setup["years"], len(self.scenario.streams.known)
        check_rows(self, runs=self.setup["draws"], years=years, as_before=years, streams=streams, split=len(METHODS))


def as_flags(changes: Mapping[str, Any]) -> str:
    settings = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in changes.items())
    return " \\\n".join(f"--set {shlex.quote(setting)}" for setting in settings)


def with_assumed_prices(*lakes: Scenario) -> str:
    return " The sums rest on assumed prices of treatments." * any(map(assumed_prices_note, lakes))


def _money(advice: Advice, amount: float, digits: int = 3) -> str:
    return money(amount, advice.scenario.streams.currency, digits)


def _is_in_reach(advice: Advice) -> bool:
    """Tell whether either half of the futures has found a budget that is enough."""
    return advice.reachable or advice.chance >= advice.setup["wanted"]


def _answer(advice: Advice) -> Iterator[str]:
    """The headline comes first."""
    setup, chance, wanted = advice.setup, percent(advice.chance), f"{100 * advice.setup['wanted']:g}%"
    on_target = f"{advice.name} on target {judged_period(advice.years, setup['judged_years'])}"
    every_year, needed = f"every year from {advice.years['year'].iloc[0]} on", _money(advice, setup["needed"])
    if setup["given_budget"] is not None:
        yield f"With {_money(advice, advice.budget)} {every_year}, the chance of keeping {on_target} is {chance}."
        yield f"A chance of {wanted} needs {needed} a year." if advice.reachable else f"No budget reached {wanted}."
    elif advice.reachable and advice.budget:
        yield f"It takes {needed} {every_year} to keep {on_target}, with a chance of {chance}."
    elif advice.reachable:
        yield f"No control is needed to keep {on_target}, with a chance of {chance}."
    elif _is_in_reach(advice):
        usual = advice.runs["target_met_as_before"].mean()
        if_enough = f" Carrying on as before has {percent(usual)}." * bool(usual >= setup["wanted"])
        yield f"It is too close to tell what budget keeps {on_target} with a chance of {wanted}.{if_enough}"
        yield (
            f"None did in the futures that it was sought in, but {needed} {every_year} has a chance of {chance} in "
            "fresh ones. More draws, here and in conditioning, should settle it."
        )
    else:
        is_close = advice.curve["chance_high"].max() >= setup["wanted"]
        yield f"No budget {'was found that ' * bool(is_close)}keeps {on_target} with a chance of {wanted}."
        yield (
            f"With {needed} {every_year}, the chance is {chance}, and a median of "
            f"{roughly(advice.runs['adults'].median())} adults are left. More money does little more."
        )
    if advice.mc_error:
        low, high = (_least_budget(advice.curve, end, setup["wanted"]) for end in ("chance_high", "chance_low"))
        upper = f"to {_money(advice, high, 2)}" if np.isfinite(high) else "up"
        span = f", and the least budget could be anything from {_money(advice, low, 2)} {upper}" if low < high else ""
        yield f"The chance has a standard error of {100 * advice.mc_error:.1f} points{span * _is_in_reach(advice)}."


def _least_budget(curve: pd.DataFrame, column: str, wanted: float) -> float:
    """Return where a column first reaches a chance, or infinity if it never does."""
    if not (reaches := curve[column].to_numpy() >= wanted).any():
        return np.inf
    around = curve.iloc[max((first := int(reaches.argmax())) - 1, 0) : first + 1]
    return float(np.interp(wanted, around[column], around["budget"]))


def _carrying_on(advice: Advice) -> str:
    spent, chance = advice.runs[["spent_as_before", "target_met_as_before"]].mean()
    cost, adults = f"{_money(advice, spent)} a year" if spent else "nothing", advice.runs["adults_as_before"]
    if spent and advice.setup["given_budget"] is None:
        more = advice.setup["budget"] / spent - 1
        change = f"a {'rise' if more > 0 else 'cut'} of {abs(more):.0%}" if abs(more) > NOTICEABLE else "about the same"
        cost += f" (the advice is {change})"
    wanted, budget, verdict = advice.setup["wanted"], advice.setup["budget"], ""
    if chance >= wanted and spent < budget:
        verdict = " So these futures do not show that more money is needed."
    return (
        f"Carrying on as before costs {cost}, has a chance of {percent(chance)}, and leaves a median of "
        f"{roughly(adults.median())} adults.{against_the_past(adults, advice.measured)}{verdict}"
    )


def _use(advice: Advice) -> Iterator[str]:
    used, others = advice.split.query("spent > 0").sort_values("spent", ascending=False), advice.alternatives
    if len(used) > 2:  # lampricide and its surveys
        parts = [f"{_money(advice, row.spent)} on {METHODS[row.method]}" for row in used.itertuples()]
        yield f"A mean year spends {listed(parts)}."
    if advice.chance and (tied := others.query("difference_high >= 0")["strategy"].tolist()):
        yield f"The same budget may do as well with {', or with '.join(tied)}."
    if (spent := used["spent"].sum()) < (1 - NOTICEABLE) * advice.budget:
        yield f"Only {_money(advice, spent)} is spent in a mean year, since at times no stream is ready to be treated."
    if advice.curve["adults"].iloc[-1] > (1 + NOTICEABLE) * advice.curve["adults"].min():
        yield (
            "More money can leave more adults. Spawners follow the smell of larvae, so streams that are kept empty "
            "send them to habitat that no control reaches."
        )


def _cautions(advice: Advice) -> Iterator[str]:
    last, unaided = advice.years["year"].iloc[-1], advice.curve.iloc[0]
    if len(advice.years) <= GENERATION:
        yield (
            f"Take care: this looks no further than {last}, and a generation of lampreys takes about {GENERATION} "
            "years. Look further ahead before you cut a budget."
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


def _obstacles(advice: Advice) -> Iterator[str]:
    if len(advice.years) < FEWEST_YEARS:
        yield "Time stands in the way: most of these adults have left their streams already. Look further ahead."
        return
    if _yearly_growth(advice) < STILL_FALLING:
        yield "The adults are still falling at the end, so more years may be enough."
    sources = advice.setup["sources"]
    if largest := [name for name in sorted(sources, key=sources.get, reverse=True) if sources[name] >= SELDOM]:
        shares = listed([f"{sources[name]:.0%} from {SOURCES[name]}" for name in largest])
        yield f"Where the target is missed, the young lampreys come {shares}."
    if len(missed := advice.setup["missed"]) > 1:
        parts = [f"the {name.removesuffix('_seen')} in {percent(share)}" for name, share in missed.items()]
        yield f"Among the futures, the target is missed for {listed(parts)}."
    clearest = advice.information.dropna(subset="saving_high").sort_values("explained")["key"].tail(1).tolist()
    for key in dict.fromkeys([*[UNFOUND_SHARE] * ("unfound" in largest), *clearest]):
        if key in advice.runs:
            yield _rests_on(advice, key) + _where_kindest(advice.runs, key) * (key in clearest)


def _rests_on(advice: Advice, key: str) -> str:
    said, values = f"The answer rests on {named(key, advice.scenario)}", advice.runs[key]
    if values.dtype.kind not in "if":
        return f"{said}."
    low, high = map(roughly, values.quantile([0.05, 0.95]))
    source = "the record leaves" if "past" in advice.measured else "may be"
    return f"{said}, which {source} anywhere from {low} to {high}."


def _where_kindest(runs: pd.DataFrame, key: str) -> str:
    if (values := runs[key]).dtype.kind in "if":
        low, high = values.quantile([KINDEST, 1 - KINDEST])
        groups = {f"{roughly(low)} or less": runs[values <= low], f"{roughly(high)} or more": runs[values >= high]}
    else:
        groups = {str(value): its for value, its in runs.groupby(key)}
    where = min(groups, key=lambda name: groups[name]["adults"].median())
    chance, adults = percent(groups[where]["target_met"].mean()), roughly(groups[where]["adults"].median())
    return f" Where it is {where}, the chance is {chance}, with about {adults} adults."


def _what_matters(advice: Advice) -> Iterator[str]:
    for row in advice.information.query("saving_low > 0").head(1).to_dict("records"):
        low, saving, high = (_money(advice, row[end], 2) for end in ("saving_low", "saving", "saving_high"))
        yield (
            f"The best thing to measure next is {named(row['key'], advice.scenario)}. Knowing it would save about "
            f"{saving} a year ({low} to {high})."
        )
    if weakness := advice.setup["weakness"]:
        conditions = " and ".join(_condition(advice.scenario, *each) for each in weakness["conditions"])
        yield (
            f"The advice is likeliest to fail if {conditions}: in {percent(weakness['within'])} of those futures, "
            f"against {percent(weakness['without'])} of the others."
        )


def _condition(lake: Scenario, key: str, relation: str, value: Any) -> str:
    return f"{named(key, lake)} is " + (f"{value}" if relation == "equal" else f"{relation} {number(value)}")


def _further_gains(advice: Advice) -> Iterator[str]:
    if "share_of_young" in advice.streams:
        yield from left_untreated(advice.scenario, advice.streams.set_index("stream")["share_of_young"])
    for row in advice.unconfirmed.to_dict("records"):
        if row["adults"] < (1 - NOTICEABLE) * row["adults_without"]:
            yield (
                f"Unconfirmed: if {row['change']}, {_money(advice, row['spent'])} a year might leave about "
                f"{roughly(row['adults'])} adults instead of {roughly(row['adults_without'])}, "
                f"with a chance of {percent(row['chance'])}."
            )


def _tables_to_read(advice: Advice) -> Mapping[str, pd.DataFrame]:
    curve, others, streams = advice.curve, advice.alternatives, advice.streams.sort_values("spent", ascending=False)
    also = [_other_methods(*shares) for shares in zip(streams["trapped"], streams["barred"], strict=True)]
    tables: dict[str, dict[str, Any]] = {
        "What each budget would do": {
            "Budget a year": curve["budget"].map(partial(_money, advice)),
            "Spent": curve["spent"].map(partial(_money, advice)),
            "Chance": curve["chance"].map(percent),
            "Adults": [bracketed(*row) for row in curve[["adults", "adults_low", "adults_high"]].to_numpy()],
        },
        "Other uses of the same budget": {
            "With": others["strategy"],
            "Chance": others["chance"].map(percent),
            "Adults": others["adults"].map(roughly),
        },
        "The streams": {
            "Stream": streams["stream"],
            "Years between treatments": [_how_often(years, len(advice.years)) for years in streams["every_years"]],
            "Cost a year": streams["spent"].map(partial(_money, advice)),
            **(
                {"Share of young lampreys": streams["share_of_young"].map(percent)}
                if "share_of_young" in streams
                else {}
            ),
            **({"Also (share of futures)": also} if any(also) else {}),
        },
    }
    return {heading: table for heading, columns in tables.items() if len(table := pd.DataFrame(columns))}


def _how_often(every_years: float, years: int) -> str:
    if not every_years <= years:
        return "not treated" if np.isnan(every_years) else f"over {years}"
    return f"{every_years:.{int(every_years < 10)}f}"


def _other_methods(trapped: float, barred: float) -> str:
    shares = {"traps": trapped, "a barrier": barred}
    return ", ".join(name + f" ({share:.0%})" * (share < ALWAYS) for name, share in shares.items() if share >= SELDOM)


def _curve_of(advice: Advice) -> Picture:
    level = f"{100 * advice.setup['level']:g}%"
    caption = (
        f"What each budget buys, {judged_period(advice.years, advice.setup['judged_years'])}. The chance's band is its "
        f"own error, and the adults' holds {level} of the futures."
    )
    return Picture("curve", _draw_curve(advice), caption)


def _fan_of(advice: Advice) -> Picture:
    setup, past = advice.setup, advice.measured.get("past")
    advised = "as advised" if np.isfinite(advice.budget) else literal(f"{_money(advice, setup['budget'])} a year")
    courses = {advised: advice.years, "as before": advice.as_before}
    caption = f"The lake under each course. Lines are medians, and bands hold {100 * setup['level']:g}% of the futures."
    return Picture("fan", draw_fan(courses, past, advice.scenario, setup.get("index", ""), WIDTH), caption)


@styled
def _draw_curve(advice: Advice) -> "Figure":
    curve, runs, budget, wanted = advice.curve, advice.runs, advice.setup["budget"], advice.setup["wanted"]
    figure, advised = new_figure(5.2, WIDTH), curve.loc[(curve["budget"] - budget).abs().idxmin()]
    chance, adults = panels = figure.subplots(2, sharex=True)
    before = {"chance": runs["target_met_as_before"].mean(), "adults": runs["adults_as_before"].median()}
    for panel, name in zip(panels, before, strict=True):
        panel.fill_between(curve["budget"], curve[f"{name}_low"], curve[f"{name}_high"], color=BLUE, alpha=0.22, lw=0)
        panel.plot(curve["budget"], curve[name], ".-", color=BLUE, clip_on=panel is adults)
        panel.plot(budget, advised[name], "o", ms=10, color=BLUE, clip_on=False, label=literal(_money(advice, budget)))
        panel.plot(
            runs["spent_as_before"].mean(),
            before[name],
            "D",
            ms=6,
            color=GREY,
            mec=INK,
            clip_on=False,
            label="as before",
        )
    chance.axhline(wanted, color=ORANGE, ls="--", lw=1.2, label=f"the {100 * wanted:g}% asked for")
    chance.set(ylabel="Chance of the target", xlim=(0, None), ylim=(0, 1))
    adults.set(xlabel=literal(per_year(advice.scenario.streams.currency)), ylabel="Adults in the run")
    adults.set_ylim(0, 1.2 * max(advised["adults_high"], before["adults"], *curve["adults"][1:], 1))
    percent_axis(chance.yaxis)
    for side in (adults.xaxis, adults.yaxis):
        side.set_major_formatter(tick_label)
    figure.legend(*chance.get_legend_handles_labels(), loc="outside upper center", ncols=3, columnspacing=1.2)
    return figure
