"""The numbers of a piece of advice, from which its sentences and its figures are made."""

from functools import cached_property
from typing import Any

import pandas as pd

from lamprey.jobs.results import StoredResult
from lamprey.scenarios.scenario import Scenario


class AdviceNumbers(StoredResult):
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
