"""What `lamprey.advise` gives back, for one lake or several: its numbers, sentences, tables and figures."""

import json
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lamprey.jobs.format_1 import check_rows
from lamprey.jobs.results import StoredResult, study_files
from lamprey.lake.advice_map import map_of
from lamprey.lake.forecast import Outlook
from lamprey.lake.future import left_untreated
from lamprey.lake.reporting import BLUE, GREY, INK, ORANGE, bracketed, named, of_the_target
from lamprey.report.figures import legend_above, literal, new_figure, percent_axis, styled, tick_label
from lamprey.report.page import Picture, Report
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import assumed_prices_note, is_rule_of_thumb, target_note
from lamprey.systems.lake import METHODS
from lamprey.words import listed, money, number, per_year, percent, roughly, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SELDOM, NOTICEABLE = 0.1, 0.03
GENERATION, STILL_MOVING = 7, 0.9
"""In years, and as the yearly factor of the adults at the end."""
SOURCES = {
    "unfound": "habitat that nobody has found",
    "untreated": "streams that are not treated",
    "treated": "larvae that survive in the treated streams",
}
SHARES_BY_STREAM = {"share_of_young": "Share of young lampreys", "trapped": "Has traps", "barred": "Has a barrier"}
UNFOUND_SHARE = "streams.unfound"
"""A record hardly tells it from other losses, so its effect seldom stands out among a fit's draws."""
GIVEN_UP = 1.1
"""A lake is said to be given up if it misses its target, with so many times the adults of carrying on."""


class Advice(Outlook):
    """A budget and its use, from `lamprey.advise`. Its `runs` are the fresh futures that it was measured on."""

    FILES = study_files(
        *("curve.csv", "split.csv", "streams.csv", "alternatives.csv", "information.csv"),
        *("unconfirmed.csv", "years.csv", "as_before.csv", "past.csv"),
        figures=("curve", "fan", "map"),
    )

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
    def changes(self) -> dict[str, Any]:
        """The strategy that has the `chance`, as `forecast` takes it."""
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
    def as_before(self) -> pd.DataFrame:
        """The coming years under the scenario's own control."""
        return self.measured["as_before"]

    @property
    def assumptions(self) -> list[str]:
        """What the advice rests on, in sentences."""
        return list(self.setup["assumptions"])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in self.measured.items() if name != "past"}

    def finding(self) -> list[str]:
        headline, *more = self._answer()
        target = of_the_target(self.scenario, self.setup.get("index", ""))
        spent, chance = self.runs[["spent_as_before", "target_met_as_before"]].mean()
        cost, adults = f"{self._money(spent)} a year" if spent else "nothing", self.runs["adults_as_before"]
        return [
            headline,
            " ".join([target, *more, *self._of_the_error()]) + _with_assumed_prices(self.scenario),
            *self._if_unchecked(),
            f"Carrying on as before costs {cost}, has a chance of {percent(chance)}, and leaves a median of "
            f"{roughly(adults.median())} adults.{self._against_the_past(adults)}",
            *self._of_the_money(),
            *self._cautions(),
            *(self._what_matters() if self.reachable else self._obstacles()),
            *self._further_gains(),
        ]

    def pictures(self) -> list[Picture]:
        caption = (
            f"What each budget buys, {self._judged}. The chance's band is its own error, and the adults' holds "
            f"{self._level} of the futures."
        )
        advised = literal(f"{self._money(self.setup['budget'])} a year")
        fan = self._fan({advised: self.years, "as before": self.as_before})
        return [Picture("curve", _draw_curve(self, advised), caption), fan, map_of(self.streams, self.scenario)]

    def page(self) -> Report:
        page = super().page()
        return replace(
            page,
            lists={"What this rests on": [*self.assumptions, *self.setup.get("notes", ())]},
            tables={heading: table for heading, table in self._tables_to_read() if len(table)},
            inputs={"The advised strategy, as flags of lamprey forecast": _as_flags(self.changes), **page.inputs},
            has_headline=True,
        )

    def check_format_1(self) -> None:
        years, streams = self.setup["years"], len(self.scenario.streams.known)
        methods = 5  # those that format 1 knew
        check_rows(self, runs=self.setup["draws"], years=years, as_before=years, streams=streams, split=methods)

    def _answer(self) -> Iterator[str]:
        """The headline comes first."""
        chance, wanted = percent(self.chance), f"{100 * self.setup['wanted']:g}%"
        on_target, needed = f"{self.name} on target {self._judged}", self._money(self.setup["needed"])
        every_year = f"every year from {self.years['year'].iloc[0]} on"
        if self.setup["given_budget"] is not None:
            yield f"With {self._money(self.budget)} {every_year}, the chance of keeping {on_target} is {chance}."
            if self.reachable:
                yield f"A chance of {wanted} needs {needed} a year."
            elif self.chance < self.setup["wanted"]:
                yield f"No budget reached {wanted}."
        elif self.reachable:
            what_it_takes = f"It takes {needed} {every_year}" if self.budget else "No control is needed"
            yield f"{what_it_takes} to keep {on_target}, with a chance of {chance}."
        elif self.chance >= self.setup["wanted"]:  # as advice in an earlier format may have it
            yield f"It is too close to tell what keeps {on_target}. With {needed} {every_year}, the chance is {chance}."
        else:
            yield f"No budget was found that keeps {on_target} with a chance of {wanted}."
            yield (
                f"With {needed} {every_year}, the chance is {chance}, and a median of "
                f"{roughly(self.runs['adults'].median())} adults are left. More money does little more."
            )

    def _of_the_error(self) -> Iterator[str]:
        low, high = (_least_budget(self.curve, end, self.setup["wanted"]) for end in ("chance_high", "chance_low"))
        if self.reachable:  # the other half of the futures has found this one
            low, high = min(low, self.setup["needed"]), max(high, self.setup["needed"])
        if self.mc_error:
            yield f"The chance has a standard error of {100 * self.mc_error:.1f} points."
        if low < high:
            upper = f"to {self._money(high, 2)}" if np.isfinite(high) else "up"
            yield f"The least budget could be anything from {self._money(low, 2)} {upper}."

    def _of_the_money(self) -> Iterator[str]:
        used = self.split.query("spent > 0").sort_values("spent", ascending=False)
        if len(used) > 2:  # lampricide and its surveys
            parts = [f"{self._money(row['spent'])} on {METHODS[row['method']]}" for _, row in used.iterrows()]
            yield f"A mean year spends {listed(parts)}."
        if (spent := used["spent"].sum()) < (1 - NOTICEABLE) * self.budget:
            yield f"Only {self._money(spent)} is spent in a mean year, since at times no stream is ready to be treated."
        if self.curve["adults"].iloc[-1] > (1 + NOTICEABLE) * self.curve["adults"].min():
            yield (
                "More money can leave more adults. Spawners follow the smell of larvae, so streams that are kept empty "
                "send them to habitat that no control reaches."
            )

    def _cautions(self) -> Iterator[str]:
        last, adults, unaided = self.years["year"].iloc[-1], self.years["adults"].to_numpy(), self.curve.iloc[0]
        if len(adults) <= GENERATION:
            yield (
                f"Take care: this looks no further than {last}, and a generation of lampreys takes about {GENERATION} "
                "years. Look further ahead before you act on it."
            )
        elif (growth := np.sqrt((adults[-2:].mean() + 1) / (adults[-4:-2].mean() + 1))) > 1 / STILL_MOVING:
            yield f"Take care: the adults are still rising in {last}, so the target may be missed later."
        elif growth < STILL_MOVING and not self.reachable:
            yield f"The adults are still falling in {last}, so more years may be enough."
        spent, chance = self.runs[["spent_as_before", "target_met_as_before"]].mean()
        if chance >= self.setup["wanted"] and spent < (1 - NOTICEABLE) * self.setup["budget"]:
            yield "Carrying on has the chance that was asked for, so these futures do not show that more is needed."
        if "past" not in self.measured and self.budget > unaided["budget"] and unaided["chance"] >= SELDOM:
            yield (
                f"Take care: even without lampricide, the target is met in {percent(unaided['chance'])} of the "
                "futures. Some of the draws may have far fewer lampreys than the real lake."
            )

    def _obstacles(self) -> Iterator[str]:
        sources = pd.Series(self.setup["sources"], dtype=float).sort_values(ascending=False)
        if len(largest := sources[sources >= SELDOM]):
            shares = listed([f"{share:.0%} from {SOURCES[str(name)]}" for name, share in largest.items()])
            yield f"Where the target is missed, the young lampreys come {shares}."
        suspects = [UNFOUND_SHARE] if "unfound" in largest else []
        suspects += self.information.dropna(subset="saving_high").sort_values("explained")["key"].tail(1).tolist()
        for key in self.runs.columns.intersection(suspects):
            sentence = f"The answer rests on {named(key, self.scenario)}"
            if self.runs[key].dtype.kind in "if":
                low, high = map(roughly, self.runs[key].quantile([0.05, 0.95]))
                sentence += f", which may be anywhere from {low} to {high}"
            yield f"{sentence}."

    def _what_matters(self) -> Iterator[str]:
        for _, row in self.information.query("saving_low > 0").head(1).iterrows():
            low, saving, high = (self._money(row[end], 2) for end in ("saving_low", "saving", "saving_high"))
            yield (
                f"The best thing to measure next is {named(row['key'], self.scenario)}. Knowing it would save about "
                f"{saving} a year ({low} to {high})."
            )
        if weakness := self.setup["weakness"]:
            conditions = " and ".join(
                f"{named(key, self.scenario)} is {value if relation == 'equal' else f'{relation} {number(value)}'}"
                for key, relation, value in weakness["conditions"]
            )
            yield (
                f"The advice is likeliest to fail if {conditions}: in {percent(weakness['within'])} of those futures, "
                f"against {percent(weakness['without'])} of the others."
            )

    def _further_gains(self) -> Iterator[str]:
        yield from left_untreated(self.scenario, self.streams.set_index("stream").get("share_of_young"))
        for _, row in self.unconfirmed.iterrows():
            if row["adults"] < (1 - NOTICEABLE) * row["adults_without"]:
                yield (
                    f"Unconfirmed: if {row['change']}, {self._money(row['spent'])} a year might leave about "
                    f"{roughly(row['adults'])} adults instead of {roughly(row['adults_without'])}, "
                    f"with a chance of {percent(row['chance'])}."
                )

    def _tables_to_read(self) -> Iterator[tuple[str, pd.DataFrame]]:
        curve, others, streams = self.curve, self.alternatives, self.streams.sort_values("spent", ascending=False)
        table = pd.DataFrame(
            {"Budget a year": curve["budget"].map(self._money), "Chance": curve["chance"].map(percent)}
        )
        yield "What each budget would do", table.assign(Adults=curve.apply(bracketed, axis=1, name="adults"))
        table = pd.DataFrame({"With": others["strategy"], "Chance": others["chance"].map(percent)})
        yield "Other uses of the same budget", table.assign(Adults=others["adults"].map(roughly))
        table = pd.DataFrame({"Stream": streams["stream"], "Cost a year": streams["spent"].map(self._money)})
        table["Years between treatments"] = [_how_often(years, len(self.years)) for years in streams["every_years"]]
        for column, heading in SHARES_BY_STREAM.items():
            if column in streams and streams[column].any():
                table[heading] = streams[column].map(percent)
        yield "The streams", table


class Allocation(StoredResult):
    """A budget for each of several lakes, from `lamprey.advise`. Its `runs` are each lake's fresh futures."""

    FILES = study_files("lakes.csv", figures=())

    @property
    def lakes(self) -> pd.DataFrame:
        """A row for each `lake`, with its `budget`, `chance` and `adults`, and its `chance_as_before`."""
        return self.measured["lakes"]

    @property
    def reachable(self) -> bool:
        """False if the least total was asked for, and no budget gives some lake its chance."""
        return all(self.setup["enough"].values())

    @property
    def budget(self) -> float:
        """The yearly total that was given, or else the least that gives each lake its chance, or NaN if none does."""
        given = self.setup["given_budget"]
        return float(given if given is not None else self.lakes["budget"].sum() if self.reachable else "nan")

    @property
    def changes(self) -> dict[str, dict[str, Any]]:
        """Each lake's strategy, as `forecast` takes it."""
        return dict(self.setup["changes"])

    def finding(self) -> list[str]:
        before = self._money(self.lakes["spent_as_before"].sum())
        return [
            *self._answer(),
            f"Carrying on as before costs {before} a year, and has a chance of {self._chances('_as_before')}.",
            *self._cautions(),
            "The lakes are taken to exchange no lampreys, and each counts the same, whatever its size."
            + _with_assumed_prices(*self.scenarios.values()),
        ]

    def page(self) -> Report:
        page, lakes = super().page(), self.lakes
        chances = lakes[["chance", "chance_low", "chance_high"]].to_numpy()
        table = {
            "Lake": lakes["lake"],
            "Budget a year": lakes["budget"].map(self._money),
            f"Chance (its own {self._level} interval)": [with_interval(*row, share=True) for row in chances],
            "Adults": lakes["adults"].map(roughly),
            "Cost as before": lakes["spent_as_before"].map(self._money),
            "Chance as before": lakes["chance_as_before"].map(percent),
            "Adults as before": lakes["adults_as_before"].map(roughly),
        }
        flags = {f"{name}, as flags of lamprey forecast": _as_flags(its) for name, its in self.changes.items()}
        return replace(
            page,
            tables={"The split": pd.DataFrame(table)},
            leading=1,
            lists={"What this rests on": list(self._assumptions())},
            inputs={**flags, **page.inputs},
            has_headline=True,
        )

    def _money(self, amount: float) -> str:
        return money(amount, self.setup["currency"])

    def _chances(self, ending: str = "") -> str:
        return listed([f"{percent(its)} in {name}" for name, its in self.lakes[["lake", f"chance{ending}"]].to_numpy()])

    def _answer(self) -> Iterator[str]:
        lakes, setup, wanted = self.lakes, self.setup, f"{100 * self.setup['wanted']:g}%"
        total = f"{self._money(lakes['budget'].sum())} every year from {setup['first_year']} on"
        split = listed([f"{self._money(row.budget)} to {row.lake}" for row in lakes.itertuples()])
        if setup["given_budget"] is not None:
            yield f"Of {total}, give {split}."
        elif self.reachable:
            yield f"It takes {total} to give each lake a chance of {wanted}: {split}."
        else:
            beyond = listed([name for name, is_enough in setup["enough"].items() if not is_enough])
            yield f"No budget gives {beyond} a chance of {wanted}. Advise on such a lake alone to see why."
            yield f"More than {total} does little more. That gives {split}."
        yield f"By {setup['first_year'] + setup['years'] - 1}, the chance of the target is then {self._chances()}."
        if (lakes["budget"] == lakes["budget_at_todays_shares"]).all():
            yield "These are today's shares, since no other split does clearly better."
        else:
            yield f"With the same total in today's shares, it is {self._chances('_at_todays_shares')}."
            margin = np.linalg.norm(lakes["difference_high"] - lakes["difference_low"]) / 2  # the lakes are independent
            if abs(lakes["difference"].sum()) <= margin:
                yield "These futures cannot tell which leaves more lakes on target."

    def _cautions(self) -> Iterator[str]:
        for _, row in self.lakes.iterrows():
            if row["chance"] < 0.5 and row["adults"] > GIVEN_UP * row["adults_as_before"]:
                yield (
                    f"Take care: this gives up on {row['lake']}, whose adults rise to about {roughly(row['adults'])}, "
                    f"from {roughly(row['adults_as_before'])} as before."
                )
            if row["spent"] < 0.95 * row["budget"]:
                yield f"Only {self._money(row['spent'])} a year is spent in {row['lake']}, for want of streams."
        if usual := [name for name, lake in self.scenarios.items() if is_rule_of_thumb(lake)]:
            yield f"The target is a rule of thumb in {listed(usual)}: set target.adults or target.index."

    def _assumptions(self) -> Iterator[str]:
        """What holds for every lake is said once, at the end."""
        assumed = self.setup["assumptions"]
        counts = Counter(sentence for its in assumed.values() for sentence in its)
        for name, lake in self.scenarios.items():
            own = [sentence for sentence in assumed[name] if counts[sentence] < len(assumed)]
            yield " ".join([f"{name}:", target_note(lake), *left_untreated(lake), *own])
        yield from (sentence for sentence, count in counts.items() if count >= len(assumed))


def _as_flags(changes: Mapping[str, Any]) -> str:
    settings = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in changes.items())
    return " \\\n".join(f"--set {shlex.quote(setting)}" for setting in settings)


def _with_assumed_prices(*lakes: Scenario) -> str:
    return " The sums rest on assumed prices of treatments." * any(map(assumed_prices_note, lakes))


def _least_budget(curve: pd.DataFrame, column: str, wanted: float) -> float:
    """Return where a column first reaches a chance, or infinity if it never does."""
    if not (reaches := curve[column].to_numpy() >= wanted).any():
        return np.inf
    around = curve.iloc[max((first := int(reaches.argmax())) - 1, 0) : first + 1]
    return float(np.interp(wanted, around[column], around["budget"]))


def _how_often(every_years: float, years: int) -> str:
    if not every_years <= years:
        return "not treated" if np.isnan(every_years) else f"over {years}"
    return f"{every_years:.{int(every_years < 10)}f}"


@styled
def _draw_curve(advice: Advice, name_of_the_advised: str) -> "Figure":
    curve, runs, budget, wanted = advice.curve, advice.runs, advice.setup["budget"], advice.setup["wanted"]
    figure, advised = new_figure(5.6), curve.loc[(curve["budget"] - budget).abs().idxmin()]
    chance, adults = panels = figure.subplots(2, sharex=True)
    before = {"chance": runs["target_met_as_before"].mean(), "adults": runs["adults_as_before"].median()}
    spent = runs["spent_as_before"].mean()
    for panel, name in zip(panels, before, strict=True):
        panel.fill_between(curve["budget"], curve[f"{name}_low"], curve[f"{name}_high"], color=BLUE, alpha=0.22, lw=0)
        panel.plot(curve["budget"], curve[name], ".-", color=BLUE, clip_on=panel is adults)
        panel.plot(budget, advised[name], "o", ms=10, color=BLUE, clip_on=False, label=name_of_the_advised)
        panel.plot(spent, before[name], "D", ms=6, color=GREY, mec=INK, clip_on=False, label="as before")
    chance.axhline(wanted, color=ORANGE, ls="--", lw=1.2, label=f"the {100 * wanted:g}% asked for")
    chance.set(ylabel="Chance of the target", xlim=(0, None), ylim=(0, 1))
    adults.set(xlabel=literal(per_year(advice.scenario.streams.currency)), ylabel="Adults in the run")
    adults.set_ylim(0, 1.2 * max(advised["adults_high"], before["adults"], *curve["adults"][1:], 1))
    percent_axis(chance.yaxis)
    for side in (adults.xaxis, adults.yaxis):
        side.set_major_formatter(tick_label)
    legend_above(figure)
    return figure
