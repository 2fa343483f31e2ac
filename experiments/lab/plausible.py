"""Findings over the ranges of `lake`, on the cohort engine.

The ranges are independent, and many of their draws are lakes that nobody would control. So a finding is stated over the
draws that match the real lakes' patterns, and its share is also given over draws that were not sifted.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.advice.confirmation import weakness_of
from ca.parameters.priors import as_drawn, drawn_values
from experiments.lab.bench import Answer, Lab
from experiments.lab.stating import Spread, Stated, share
from experiments.lab.truths import over_lakes
from lamprey.notes import dropped
from lamprey.report.figures import styled
from lamprey.scenarios.uncertain import priors_of

BUDGET = "control.programme.budget"
BEFORE, UNDER_CONTROL = slice(1975, 1984), slice(2020, 2039)
MALE_SHARE, LEFT, FEWEST_ADULTS = (0.56, 0.78), (0.03, 0.3), 100_000
"""The patterns: the run before control, and the share of it that control leaves."""
DRAWS, UNSIFTED = 1600, 200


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
    """Return a row for each draw that matches or is among the first, with the values that it has in `lake`."""
    return over_lakes(lab, partial(_row, measure, lake, lab.seed + UNSIFTED, lab.quick), lab.size(DRAWS, quick=2))


def _row(
    measure: Callable[[Draw], dict[str, float]], lake: lamprey.Scenario, sifted_from: int, quick: bool, seed: int
) -> pd.DataFrame:
    years = (draw := Draw(seed)).years(variant())
    before, after = years.loc[BEFORE, "adults"].mean(), years.loc[UNDER_CONTROL, "adults"].mean()
    matches = before > FEWEST_ADULTS and MALE_SHARE[0] < male_share(years.loc[BEFORE]) < MALE_SHARE[1]
    matches = quick or (matches and LEFT[0] < after / before < LEFT[1])
    if not (matches or seed < sifted_from):
        return pd.DataFrame()
    return pd.DataFrame([{"matches": matches, "is_unsifted": seed < sifted_from} | measure(draw) | draw.values(lake)])


def finding(table: pd.DataFrame, name: str, side: int, bar: float = 1.0) -> dict[str, Stated]:
    """State a ratio, how often it lies on one `side` of the `bar`, and the values with which it does not."""
    kept, misses = table[table["matches"]], -side * np.log(table[name] / bar)
    holds, halves = misses < 0, [kept.iloc[first::2] for first in (0, 1)]
    seen, fresh = (
        ({key: its[key].to_numpy() for key in its.filter(like=".")}, misses[its.index].to_numpy()) for its in halves
    )
    reversal = "no single value"
    if holds[kept.index].all():
        reversal = "none"
    elif len(kept) > 20 and (weakness := weakness_of(seen, fresh, len(halves[1]))):
        reversal = " and ".join(f"`{key}` {relation} {value:,g}" for key, relation, value in weakness.conditions)
        reversal += f", in {weakness.within:.0%} of such draws"
    return {
        name: Spread(kept[name]),
        f"{name}_holds": share(holds[kept.index]),
        f"{name}_anywhere": holds[table["is_unsifted"]].mean(),
        f"{name}_reversed": reversal,
    }


def answer_with_spreads(stated: Mapping[str, Stated], table: pd.DataFrame, labels: Mapping[str, str]) -> Answer:
    """Draw some columns of the matching draws, by their labels."""
    kept = table[table["matches"]]
    return Answer({"draws": len(kept), **stated}, table, _draw(kept[list(labels)].rename(columns=labels)))


@styled
def _draw(ratios: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 1.1 + 0.3 * ratios.shape[1]))
    panel, (low, middle, high) = figure.subplots(), ratios.quantile([0.05, 0.5, 0.95]).to_numpy()
    panel.axvline(1, color="black", linewidth=0.8)
    panel.hlines(ratios.columns, low, high)
    panel.plot(middle, ratios.columns, "o")
    panel.set(xlabel="Ratio: the median and the middle 90% of the draws", ylim=(ratios.shape[1] - 0.5, -0.5))
    return figure
