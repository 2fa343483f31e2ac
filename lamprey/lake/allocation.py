"""What `lamprey.advise` gives back for several lakes: one budget's split, beside today's."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lamprey.jobs.results import StoredResult, study_files
from lamprey.lake.advice import WIDTH, as_flags, with_assumed_prices
from lamprey.lake.forecast import left_untreated
from lamprey.lake.reporting import BLUE, GREY
from lamprey.report.figures import label, literal, new_figure, percent_axis, styled, tick_label
from lamprey.report.page import Picture, Report
from lamprey.studies.wording import is_rule_of_thumb, target_note
from lamprey.words import listed, money, per_year, percent, roughly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GIVEN_UP = 1.1
"""A lake is said to be given up if it misses its target, with so many times the adults of carrying on."""


class Allocation(StoredResult):
    """A budget for each of several lakes, from `lamprey.advise`. Its `runs` are each lake's fresh futures."""

    FILES = study_files("lakes.csv", figures=("split",))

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
        lakes, before = self.lakes, self._money(self.lakes["spent_as_before"].sum())
        usual = [name for name, lake in self.scenarios.items() if is_rule_of_thumb(lake)]
        return [
            *self._answer(),
            f"Carrying on as before costs {before} a year, and has a chance of {self._chances('_as_before')}.",
            *(
                f"Take care: this gives up on {row.lake}, whose adults rise to about {roughly(row.adults)}, from "
                f"{roughly(row.adults_as_before)} as before."
                for row in lakes.query(f"chance < 0.5 and adults > {GIVEN_UP} * adults_as_before").itertuples()
            ),
            *(
                [f"The target is a rule of thumb in {listed(usual)}: set target.adults or target.index."]
                if usual
                else []
            ),
            "The lakes are taken to exchange no lampreys, and each counts the same, whatever its size."
            + with_assumed_prices(*self.scenarios.values()),
        ]

    def pictures(self) -> list[Picture]:
        caption = f"Each lake's money and chance. A line is the chance's own error, at {100 * self.setup['level']:g}%."
        return [Picture("split", _draw_split(self.lakes, self.setup["currency"]), caption)]

    def page(self) -> Report:
        page, lakes = super().page(), self.lakes
        table = {
            "Lake": lakes["lake"],
            "Budget a year": lakes["budget"].map(self._money),
            "Chance": lakes["chance"].map(percent),
            "Adults": lakes["adults"].map(roughly),
            "Cost as before": lakes["spent_as_before"].map(self._money),
            "Chance as before": lakes["chance_as_before"].map(percent),
            "Adults as before": lakes["adults_as_before"].map(roughly),
        }
        assumed = self.setup["assumptions"]
        shared = [
            sentence for sentence in next(iter(assumed.values())) if all(sentence in its for its in assumed.values())
        ]
        own = [
            " ".join(
                [
                    f"{name}: {target_note(lake)}",
                    *left_untreated(lake),
                    *(its for its in assumed[name] if its not in shared),
                ]
            )
            for name, lake in self.scenarios.items()
        ]
        flags = {f"{name}, as flags of lamprey forecast": as_flags(its) for name, its in self.changes.items()}
        return replace(
            page,
            tables={"The split": pd.DataFrame(table)},
            leading=1,
            lists={"What this rests on": [*own, *shared]},
            inputs=flags | dict(page.inputs),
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
            yield f"With the same total in today's shares, it is {self._chances('_at_todays_shares')}.{self._doubt()}"
        if missing := lakes.query("chance < 0.5")["lake"].tolist():
            yield f"So the target will probably be missed in {listed(missing)}."
        for row in lakes.query("spent < 0.95 * budget").itertuples():
            yield f"Only {self._money(row.spent)} is spent in {row.lake} in a mean year, for want of streams to treat."

    def _doubt(self) -> str:
        """The lakes' errors are independent."""
        reach = np.linalg.norm(self.lakes["difference_high"] - self.lakes["difference_low"]) / 2
        return " These futures cannot tell which leaves more lakes on target." * bool(
            abs(self.lakes["difference"].sum()) <= reach
        )


@styled
def _draw_split(lakes: pd.DataFrame, currency: str) -> "Figure":
    figure, places = new_figure(1.3 + 0.55 * len(lakes), WIDTH), np.arange(len(lakes))
    budgets, chances = figure.subplots(1, 2, sharey=True)
    errors = (lakes[["chance_low", "chance_high"]].sub(lakes["chance"], axis=0)).abs().to_numpy().T
    budgets.barh(places - 0.2, lakes["budget"], 0.38, color=BLUE, label="as advised")
    budgets.barh(places + 0.2, lakes["spent_as_before"], 0.38, color=GREY, label="as before")
    chances.barh(places - 0.2, lakes["chance"], 0.38, color=BLUE, xerr=errors)
    chances.barh(places + 0.2, lakes["chance_as_before"], 0.38, color=GREY)
    budgets.set_yticks(places, [label(name, 14) for name in lakes["lake"]])
    budgets.set(xlabel=literal(per_year(currency)), ylim=(len(lakes) - 0.5, -0.5))
    budgets.xaxis.set_major_formatter(tick_label)
    chances.set(xlabel="Chance of the target", xlim=(0, 1))
    percent_axis(chances.xaxis)
    figure.legend(loc="outside upper center", ncols=2)
    return figure
