"""`lamprey.forecast`: a lake's coming years, over what is not known about it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Unpack

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.spread import split_of
from lamprey.jobs._tasks import FILES, check_lake, workforce
from lamprey.jobs.results import StoredResult, plain
from lamprey.jobs.runner import Execution, whole_number
from lamprey.lake import cautions, wording
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.conditioning import draws_and_seed
from lamprey.lake.futures import FUTURES, MEANS_MISS, Draw, cells_of, draws_from, draws_of, future_of
from lamprey.lake.looking_ahead import (
    MOST_YEARS,
    checked_changes,
    digest_of,
    numbers_of,
    past_table,
    resamples_of,
    start_of,
    years_table,
)
from lamprey.lake.series import SERIES
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.studies.study import confidence_level
from lamprey.studies.wording import is_rule_of_thumb, target_note
from lamprey.words import briefly
from lamprey.words import percent as _percent


class Forecast(StoredResult):
    """A lake's coming years, from `lamprey.forecast`. Its `runs` have two futures for each draw."""

    FILES = FILES["forecast"]

    @property
    def years(self) -> pd.DataFrame:
        """A row for each year, with medians and intervals, the mean `spent`, and the chance of being `on_target`."""
        return self.measured["years"]

    @property
    def chance(self) -> float:
        """The chance that the mean of the last five years meets the target.

        It has `target.years` if that is changed, and three under a `target.index`.
        """
        return float(self.runs["target_met"].mean())

    @property
    def mc_error(self) -> float:
        """The standard error of `chance`, which more draws make smaller, here and in conditioning."""
        return float(self.setup["mc_error"])

    @cached_property
    def spread(self) -> pd.DataFrame:
        """How the last five years differ among the futures, and how much of that is chance and how much ignorance."""
        pairs = {name: self.runs[name].to_numpy(float).reshape(-1, FUTURES).T for name in ("adults", "marks", "spent")}
        return pd.DataFrame(
            [{"outcome": name} | split_of(pair[0], pair[1], self.setup["level"]) for name, pair in pairs.items()]
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"years": self.years, "spread": self.spread}

    def finding(self) -> list[str]:
        (lake,), judged = self.scenarios.values(), self.years["year"].tail(self.setup["judged_years"]).tolist()
        adults, when = self.spread.iloc[0], f"From {judged[0]} to {judged[-1]}" if judged[1:] else f"In {judged[0]}"
        futures = f"{len(self.runs):,} futures"
        error = f"a Monte Carlo error of {100 * self.mc_error:.1f} points" if self.mc_error else f"all {futures} agree"
        spent, is_assumed = self.runs["spent"].mean(), is_rule_of_thumb(lake) and "past" in self.measured
        return [
            f"{when}, {self.name} meets its target with a chance of {_percent(self.chance)} ({error}).",
            target_note(lake) + " That is a rule of thumb: set target.adults to the lake's own." * is_assumed,
            f"The mean run is then {wording.bracketed(*adults[['median', 'low', 'high']])} adults."
            + (f" Control then costs {briefly(spent)} a year." if spent else ""),
            *_what_would_help(*adults[["ignorance", "ignorance_low", "ignorance_high"]]),
            *([] if "past" in self.measured else [wording.of_a_plain_lake(self.years)]),
            *self.setup["notes"],
            wording.what_intervals_cover(self.setup["level"], is_conditioned="past" in self.measured),
        ]

    def pictures(self) -> list[Picture]:
        from lamprey.lake import figures

        (lake,) = self.scenarios.values()
        return figures.of_forecast(self.years, self.measured.get("past"), lake, self.setup["level"])


def _what_would_help(ignorance: float, low: float, high: float) -> list[str]:
    share = f"{ignorance:.0%} ({low:.0%} to {high:.0%})"
    said = f"Not knowing the lake's values and its present state makes {share} of that variance, and chance the rest."
    return [] if np.isnan(ignorance) else [said]


def forecast(
    lake: Conditioned | Source,
    years: int = 20,
    changes: Mapping[str, object] | None = None,
    *,
    draws: int = 500,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Forecast:
    """Carry each draw of a lake on from its own last state, on the cohort engine.

    Args:
        lake: A conditioned lake or its folder, which goes on after its record. Or a plain lake, which is drawn from its
            ranges and goes on after its last year.
        years: How many years to look ahead.
        changes: Dotted key -> the value that it has from the first of those years on.
        draws: How many draws to carry on. Each gets two futures.
        seed: The seed of all chance; the scenario's by default. Forecasts with one seed share their draws and luck.
        level: The share of the futures that an interval holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The forecast, with its `years` and its `chance` of meeting the target.

    Examples:
        >>> ahead = lamprey.forecast("lake", 10, {"control.programme.budget": 900_000}, draws=20)
        >>> ahead.years["year"].agg(["min", "max"]).tolist()
        [2040, 2049]
    """
    fitted, past = start_of(lake, rules, execution)
    asked = draws_and_seed(past.lake, draws, seed) | {"years": whole_number("years", years, 1, MOST_YEARS)}
    level, (future, notes) = confidence_level(level), future_of(past, years, checked_changes(changes))
    check_lake(future.lake)
    chosen = draws_from(fitted, draws, asked["seed"]) if fitted else draws_of(past.lake, draws, asked["seed"])
    identity = {"kind": "forecast", "scenarios": {future.lake.name: future.lake.document()}, **asked}
    identity["from"] = digest_of(past, chosen)
    with workforce(identity, future.lake, draws, execution) as workers:
        series = future.series(workers, chosen, asked["seed"])
    flat, judged = series.reshape(-1, *series.shape[2:]), future.judged
    runs, resamples = _runs(chosen, flat[..., -len(judged) :]), resamples_of(fitted, chosen, FUTURES)
    measured = {"years": years_table(future.years, flat, level, resamples)}
    measured |= {"past": past_table(fitted)} if fitted else {}
    notes += cautions.of_a_forecast(future.lake, past.lake, past.record, future.changed, future.years, judged)
    setup = plain(identity | {"level": level, "notes": notes, "judged_years": len(judged)})
    setup["mc_error"] = round(float((resamples @ runs["target_met"]).std()), 4)
    return Forecast(setup, runs, measured, *workers.place).stored()


def _runs(draws: list[Draw], series: Array) -> pd.DataFrame:
    runs = pd.DataFrame(map(cells_of, draws), index=range(len(draws))).assign(draw=numbers_of(draws))
    runs = runs.loc[runs.index.repeat(FUTURES)].reset_index(drop=True)
    means = dict(zip(SERIES, series.mean(axis=-1).T, strict=False))
    return runs.assign(**means, target_met=(series[:, MEANS_MISS, -1] <= 0).astype(int))
