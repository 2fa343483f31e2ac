"""Findings over the ranges of `lake`, on the cohort engine. The draws are those that any study makes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import lamprey
from aggregate.advice.confirmation import weakness_of
from ca.parameters.priors import as_drawn, drawn_values
from experiments.lab.bench import Answer, Lab
from experiments.lab.infested import draw_ratios
from experiments.lab.stating import Spread, Stated, share
from experiments.lab.truths import over_lakes
from lamprey.notes import dropped
from lamprey.scenarios.uncertain import priors_of

BUDGET = "control.programme.budget"
BEFORE, UNDER_CONTROL = slice(1975, 1984), slice(2020, 2039)
DRAWS = 400


@cache
def variant(*changes: tuple[str, Any]) -> lamprey.Scenario:
    """Return the preset with some pairs of a key and a value."""
    with dropped():
        return lamprey.load("lake", dict(changes))


@dataclass(frozen=True)
class Draw:
    seed: int

    def values(self, lake: lamprey.Scenario) -> dict[str, Any]:
        """A key's draw depends on its name and the seed alone, so all variants share it."""
        return drawn_values(priors_of(lake, lake.uncertain), self.seed)

    def run(self, lake: lamprey.Scenario, values: Mapping[str, Any] | None = None) -> lamprey.Result:
        return lamprey.run(as_drawn(lake, self.values(lake) | dict(values or {})), self.seed, "cohort")

    def years(self, lake: lamprey.Scenario, values: Mapping[str, Any] | None = None) -> pd.DataFrame:
        return self.run(lake, values).years.set_index("year")

    def adults(self, lake: lamprey.Scenario, values: Mapping[str, Any] | None = None) -> float:
        """Under control. One is added, so that a lake without lampreys has a ratio."""
        return float(self.years(lake, values).loc[UNDER_CONTROL, "adults"].mean()) + 1


def male_share(years: pd.DataFrame) -> float:
    return float((years["adults"] * years["male_share"]).sum() / (years["adults"].sum() or np.nan))


def over_the_ranges(lab: Lab, measure: Callable[[Draw], dict[str, float]], lake: lamprey.Scenario) -> pd.DataFrame:
    """Return a row for each draw, with the values that it has in `lake`."""
    return over_lakes(lab, partial(_row, measure, lake), lab.seeds(DRAWS))


def _row(measure: Callable[[Draw], dict[str, float]], lake: lamprey.Scenario, seed: int) -> pd.DataFrame:
    return pd.DataFrame([measure(Draw(seed)) | Draw(seed).values(lake)])


def finding(table: pd.DataFrame, name: str, side: int, bar: float = 1.0) -> dict[str, Stated]:
    """State a ratio, how often it lies on one `side` of the `bar`, and the values with which it does not."""
    misses = -side * np.log(table[name] / bar)
    seen, fresh = (
        ({key: half[key].to_numpy() for key in half.filter(like=".")}, misses[half.index].to_numpy())
        for half in (table.iloc[::2], table.iloc[1::2])
    )
    reversal = "no single value"
    if len(table) > 20 and (weakness := weakness_of(seen, fresh, len(table) // 2)):
        reversal = " and ".join(f"`{key}` {relation} {value:,g}" for key, relation, value in weakness.conditions)
        reversal += f", in {weakness.within:.0%} of such draws"
    return {name: Spread(table[name]), f"{name}_holds": share(misses < 0), f"{name}_reversed": reversal}


def answer_with_spreads(stated: Mapping[str, Stated], table: pd.DataFrame, labels: Mapping[str, str]) -> Answer:
    """Draw some columns, by their labels."""
    rows = [(case, *table[column].quantile([0.5, 0.05, 0.95])) for column, case in labels.items()]
    ratios = pd.DataFrame(rows, columns=["case", "ratio", "low", "high"])
    figure = draw_ratios(ratios, "Ratio: the median and the middle 90% of the draws")
    return Answer({"draws": len(table), **stated}, table, figure)
