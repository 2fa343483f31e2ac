"""Measuring a chosen strategy on futures that had no part in the choice, beside other budgets and other splits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from aggregate.advice.information import effects_of, saving_of, weakness_of
from aggregate.advice.search import Choice, Search, Strategy
from aggregate.ode.model import Array
from aggregate.statistics import effective_size, interval_shares
from lamprey.jobs._tasks import Workforce
from lamprey.lake.advice.menu import METHODS
from lamprey.lake.advice.trials import BY_STREAM, SOURCES, Futures
from lamprey.lake.futures import MEANS_MISS, Future
from lamprey.lake.looking_ahead import numbers_of, years_table
from lamprey.lake.series import SERIES
from lamprey.systems.lake import METHODS as WORDS

CURVE = np.array([0.125, 0.2, 0.275, 0.35, 0.425, 0.5, 0.6, 0.75, 1.0])
"""The budgets of the curve, as parts of its largest."""
TRIAL_SHARE = 0.1
"""What a method that is not advised is given, to show what it would do."""


@dataclass
class Confirmation:
    choice: Choice
    choosing: Futures
    fresh: Futures
    resamples: Array
    """As [resample, fresh future]."""
    level: float

    def run(self, workers: Workforce, search: Search, before: Future) -> None:
        self._curve = search.along(self._budgets.tolist(), self.choice)
        self._strategies = list(dict.fromkeys([self.choice.strategy, *self._curve.values(), *self._rivals.values()]))
        self._found = self.fresh.in_full(workers, self._strategies, before)

    def summary(self) -> dict[str, Any]:
        """Return what the setup keeps."""
        advised, found, lake = self.choice.strategy, self._found, self.fresh.options.future.lake
        misses, sources = self._briefs(advised)["miss"], found["sources"].T
        weakness = weakness_of((self.choosing.drawn, self.choice.misses), (self.fresh.drawn, misses), self._effective)
        shares = (sources / np.maximum(sources.sum(axis=0), 1))[:, misses > 0]
        return {
            "budget": advised.budget,
            "needed": self.choice.needed,
            "reachable": self.choice.is_enough,
            "changes": self.fresh.options.changes_for(advised),
            "mc_error": round(float((self.resamples @ (misses <= 0)).std()), 4),
            "weakness": weakness and weakness._asdict(),
            "sources": dict(zip(SOURCES, shares.mean(axis=1).round(3).tolist(), strict=True)) if shares.size else {},
            "missed": dict(
                zip(lake.target.limits(lake.streams), (found["parts"] > 0).mean(axis=0).tolist(), strict=True)
            ),
        }

    def runs(self) -> pd.DataFrame:
        judged, runs = len(self.fresh.options.future.judged), pd.DataFrame({"draw": numbers_of(self.fresh.draws)})
        for ending, series in (("", self._found["advised"]), ("_as_before", self._found["before"])):
            runs[f"adults{ending}"] = series[:, SERIES.index("adults"), -judged:].mean(axis=1)
            runs[f"spent{ending}"] = series[:, SERIES.index("spent")].mean(axis=1)
            runs[f"target_met{ending}"] = (series[:, MEANS_MISS, -1] <= 0).astype(int)
        return pd.DataFrame(self.fresh.drawn, index=runs.index).join(runs)

    def tables(self) -> dict[str, pd.DataFrame]:
        years, spent = self.fresh.options.future.years, self._found["split"].mean(axis=0)
        spent *= spent > 1e-9 * spent.sum()  # what rounding leaves
        return {
            "curve": pd.DataFrame(map(self._point, self._budgets.tolist())),
            "split": pd.DataFrame({"method": METHODS, "spent": spent, "share": spent / (spent.sum() or 1)}),
            "streams": self._streams(),
            "alternatives": self._alternatives(),
            "information": self._information(),
            "years": years_table(years, self._found["advised"], self.level, self.resamples),
            "as_before": years_table(years, self._found["before"], self.level, self.resamples),
        }

    @cached_property
    def _budgets(self) -> Array:
        options, fixed = self.fresh.options, [self.choice.strategy.budget, self.choice.needed]
        budgets = CURVE * (min(2 * max(fixed[1], fixed[0] / 4), options.most) or options.most / 20)
        budgets = np.array([float(f"{each:.3g}") for each in budgets if each > options.least])
        is_apart = np.all([abs(budgets - each) > 0.05 * each for each in fixed], axis=0)
        return np.union1d(budgets[is_apart], [options.least, *fixed])

    @cached_property
    def _rivals(self) -> dict[str, Strategy]:
        return dict(self._other_splits()) if self.choice.strategy.budget else {}

    def _other_splits(self) -> Iterator[tuple[str, Strategy]]:
        advised, options = self.choice.strategy, self.fresh.options.options
        bare, methods = advised, [option.method for option in options]
        for number, (option, level) in enumerate(zip(options, advised.levels, strict=True)):
            words = WORDS[option.method] + f" (control.{option.programme})" * (methods.count(option.method) > 1)
            if option.method == "surveys":
                yield "half as much on surveys", advised.with_level(number, level / 2)
                yield "twice as much on surveys", advised.with_level(number, level * 2)
            elif level:
                bare = bare.with_level(number, 0.0)
                yield f"no {words}", advised.with_level(number, 0.0)
            elif option.sites:
                yield f"a barrier on {option.sites[0]}", advised.with_level(number, 1)
            else:
                yield f"up to {TRIAL_SHARE:.0%} on {words}", advised.with_level(number, TRIAL_SHARE)
        if np.count_nonzero(np.subtract(advised.levels, bare.levels)) > 1:
            yield "lampricide and surveys alone", bare

    @cached_property
    def _effective(self) -> float:
        return effective_size(np.bincount(numbers_of(self.fresh.draws)).astype(float))

    def _briefs(self, strategy: Strategy) -> Any:
        return self._found["briefs"][:, self._strategies.index(strategy)]

    def _with_ends(self, name: str, outcomes: Array) -> dict[str, float]:
        """Return a share of the futures, or a difference of two, with the interval of its Monte Carlo error.

        Two more futures are taken to disagree, as Bonett and Price do, or a few that all agree would seem certain.
        """
        mean, error = outcomes.mean(), np.hypot((self.resamples @ outcomes).std(), np.sqrt(2) / len(outcomes))
        low, _, high = np.clip(mean + error * ndtri(interval_shares(self.level)), 0 if name == "chance" else -1, 1)
        return {name: mean, f"{name}_low": low, f"{name}_high": high}

    def _point(self, budget: float) -> dict[str, float]:
        briefs = self._briefs(self._curve[budget])
        chance = self._with_ends("chance", briefs["miss"] <= 0)
        low, middle, high = np.quantile(briefs["adults"], interval_shares(self.level))
        point = {"budget": budget, "chance": chance["chance"], "adults": middle, "adults_low": low, "adults_high": high}
        return point | chance | {"spent": briefs["spent"].mean()}

    def _alternatives(self) -> pd.DataFrame:
        advised, rows = self._briefs(self.choice.strategy), []
        for name, strategy in self._rivals.items():
            if not np.array_equal((briefs := self._briefs(strategy))["adults"], advised["adults"]):
                difference = self._with_ends("difference", (briefs["miss"] <= 0) * 1.0 - (advised["miss"] <= 0))
                row = {"strategy": name, "chance": (briefs["miss"] <= 0).mean(), "adults": np.median(briefs["adults"])}
                rows.append(row | difference)
        return pd.DataFrame(
            rows, columns=["strategy", "chance", "difference", "difference_low", "difference_high", "adults"]
        )

    def _streams(self) -> pd.DataFrame:
        known = self.fresh.options.future.lake.streams.known
        means = dict(zip(BY_STREAM, self._found["streams"].mean(axis=0), strict=True))
        table = pd.DataFrame(means, index=pd.Index(sorted(stream.name for stream in known), name="stream"))
        table = table.loc[[stream.name for stream in known]].reset_index()
        table.insert(1, "larvae", [stream.larvae for stream in known])
        table.insert(3, "every_years", 1 / table["treatments"].where(table["treatments"] > 0))
        return table

    def _information(self) -> pd.DataFrame:
        """Money beyond what is enough could be saved without knowing anything."""
        advised, drawn, rows = self.choice.strategy, self.fresh.drawn, []
        advised = self._curve[min(advised.budget, self.choice.needed)] if self.choice.is_enough else advised
        misses = np.array([self._briefs(self._curve[each])["miss"] for each in self._budgets.tolist()])
        for key, effect in effects_of(drawn, self._briefs(advised)["miss"], self._effective).items():
            low = saving = high = 0.0
            if effect.is_clear and advised.budget > self.fresh.options.least and self.choice.is_enough:
                low, saving, high = saving_of(
                    drawn[key], self._budgets, misses, advised.budget, self.resamples, self.level
                )
            rows.append((key, saving, low, high if effect.is_clear else np.nan, effect.explained))
        table = pd.DataFrame(rows, columns=["key", "saving", "saving_low", "saving_high", "explained"])
        return table.sort_values(["saving", "explained"], ascending=False, ignore_index=True)
