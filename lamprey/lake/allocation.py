"""What `lamprey.advise` gives back for several lakes: one budget's split, beside today's."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from lamprey.jobs.results import StoredResult, study_files
from lamprey.lake.advice import as_flags, with_assumed_prices
from lamprey.lake.future import left_untreated
from lamprey.lake.reporting import level_of
from lamprey.report.page import Report
from lamprey.studies.wording import is_rule_of_thumb, target_note
from lamprey.words import listed, money, percent, roughly, with_interval

GIVEN_UP = 1.1
"""A lake is said to be given up if it misses its target, with so many times the adults of carrying on."""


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
            + with_assumed_prices(*self.scenarios.values()),
        ]

    def page(self) -> Report:
        page, lakes = super().page(), self.lakes
        chances = lakes[["chance", "chance_low", "chance_high"]].to_numpy()
        table = {
            "Lake": lakes["lake"],
            "Budget a year": lakes["budget"].map(self._money),
            f"Chance (its own {level_of(self)} interval)": [with_interval(*row, share=True) for row in chances],
            "Adults": lakes["adults"].map(roughly),
            "Cost as before": lakes["spent_as_before"].map(self._money),
            "Chance as before": lakes["chance_as_before"].map(percent),
            "Adults as before": lakes["adults_as_before"].map(roughly),
        }
        flags = {f"{name}, as flags of lamprey forecast": as_flags(its) for name, its in self.changes.items()}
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
