"""`lamprey.forecast`: a lake's coming years, over what is not known about it."""

from collections.abc import Mapping
from functools import cached_property
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from aggregate.conditioning._record import span_of
from aggregate.ode.model import Array
from aggregate.statistics._weighted import resampled
from ca.errors import InputError
from lamprey.output.report import Picture
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.studies._conditioning import cautions, wording
from lamprey.studies._conditioning.conditioned import Conditioned, load_conditioned
from lamprey.studies._conditioning.conditioning import options_of
from lamprey.studies._conditioning.futures import FUTURES, Draw, Past, cells_of, draws_from, draws_of, future_of
from lamprey.studies._conditioning.series import SERIES, bands_over
from lamprey.studies._spread import split_of
from lamprey.studies._stored import StoredResult
from lamprey.studies.checks import confidence_level, whole_number
from lamprey.studies.execution._tasks import check_lake, workforce
from lamprey.studies.execution.conducting import Execution, plain
from lamprey.studies.storage.folders import KINDS, SETUP, STORE
from lamprey.studies.wording import _percent, target_note
from lamprey.systems.lake_outcomes import whole_years
from lamprey.words import briefly

MOST_YEARS = 200
JUDGED_YEARS = 5


class Forecast(StoredResult):
    """A lake's coming years, from `lamprey.forecast`. Its `runs` have two futures for each draw."""

    FILES = KINDS["forecast"].files

    @property
    def years(self) -> pd.DataFrame:
        """A row for each year, with medians and intervals, the mean `spent`, and the chance of being `on_target`."""
        return self.measured["years"]

    @property
    def chance(self) -> float:
        """The chance that the mean of the last five years meets the target, or of `target.years` if that is changed."""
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
        spent, is_assumed = self.runs["spent"].mean(), lake.target.adults is None and "past" in self.measured
        return [
            f"{when}, {self.name} meets its target with a chance of {_percent(self.chance)} ({error}).",
            target_note(lake) + " That is a rule of thumb: set target.adults to the lake's own." * is_assumed,
            f"The mean run is then {wording.bracketed(*adults[['median', 'low', 'high']])} adults."
            + (f" Control then costs {briefly(spent)} a year." if spent else ""),
            *_what_would_help(*adults[["ignorance", "ignorance_low", "ignorance_high"]]),
            *self.setup["notes"],
            wording.what_intervals_cover(self.setup["level"], is_conditioned="past" in self.measured),
        ]

    def pictures(self) -> list[Picture]:
        from lamprey.studies._conditioning import figures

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
    if isinstance(lake, str | PathLike) and any((Path(lake) / name).is_file() for name in (SETUP, STORE)):
        lake = load_conditioned(lake)
    fitted, folder = lake if isinstance(lake, Conditioned) else None, execution.get("folder")
    own = fitted.folder.resolve() if fitted and fitted.folder else None
    if isinstance(folder, str | PathLike) and Path(folder).resolve() == own:
        raise InputError(f"{folder} holds the conditioned lake itself. Choose another folder for the forecast.")
    past = past_of(lake, rules)
    asked = options_of(past.lake, draws, seed) | {"years": whole_number("years", years, 1, MOST_YEARS)}
    if not isinstance(changes, Mapping | None):
        raise InputError(
            f'changes must map keys to values, as in {{"control.programme.budget": 5e5}}, not be {changes!r}.'
        )
    level, (future, notes) = confidence_level(level), future_of(past, years, changes or {})
    check_lake(future.lake)
    chosen = draws_from(fitted, draws, asked["seed"]) if fitted else draws_of(past.lake, draws, asked["seed"])
    identity = {"kind": "forecast", "scenarios": {future.lake.name: future.lake.document()}, **asked}
    identity["from"] = _digest(past, chosen)
    with workforce(identity, future.lake, draws, execution) as workers:
        series = future.series(workers, chosen, asked["seed"])
    flat = series.reshape(-1, *series.shape[2:])
    judged = future.years[-(future.lake.target.years if "target.years" in future.changed else JUDGED_YEARS) :]
    runs, resamples = _runs(future.lake, chosen, flat[..., -len(judged) :]), _resamples(fitted, chosen)
    table = bands_over(future.years, flat, np.ones(len(flat)), level, resamples)
    table["spent"], table["on_target"] = (
        flat[:, SERIES.index("spent")].mean(axis=0),
        _meets(future.lake, flat).mean(axis=0),
    )
    measured = {"years": table} | ({"past": _past_table(fitted)} if fitted else {})
    notes += cautions.of_a_forecast(future.lake, past.lake, past.record, future.changed, future.years, judged)
    setup = plain(identity | {"level": level, "notes": notes, "judged_years": len(judged)})
    setup["mc_error"] = round(float((resamples @ runs["target_met"]).std()), 4)
    return Forecast(setup, runs, measured, *workers.place).stored()


def past_of(lake: Conditioned | Source, rules: Rules = ()) -> Past:
    if not isinstance(lake, Conditioned):
        check_lake(plain_lake := load(lake, rules=rules))
        if not whole_years(plain_lake):
            raise InputError(f"steps is {plain_lake.steps}, but a forecast carries on from a lake's last whole year.")
        return Past(plain_lake, (), whole_years(plain_lake)[-1])
    if lake.doubts:
        raise InputError(f"{lake.name} cannot be carried on. {' '.join(lake.doubts)}")
    check_lake(scenario := load(lake.scenario, rules=rules))
    return Past(scenario, lake._record, span_of(lake._record)[-1])


def _digest(past: Past, draws: list[Draw]) -> str:
    return sha256(repr((past.lake.model_dump_json(), past.last_year, draws)).encode()).hexdigest()[:16]


def _numbers_of(draws: list[Draw]) -> Any:
    """A heavy draw is picked several times, and its copies share a number."""
    return pd.factorize(np.array([draw.seed for draw in draws]))[0]


def _resamples(fitted: Conditioned | None, draws: list[Draw]) -> Array:
    """Return [resample, future]."""
    seeds = np.repeat([draw.seed for draw in draws], FUTURES)
    factors = fitted._factors[:, pd.Index(fitted.runs["seed"]).get_indexer(pd.Index(seeds))] if fitted else None
    return resampled(np.ones(len(seeds)), factors, _numbers_of(draws).repeat(FUTURES))


def _meets(lake: Scenario, series: Array) -> Any:
    """Judge [future, series, ...]."""
    few_marks = lake.target.marks is None or series[:, SERIES.index("marks")] <= lake.target.marks
    return few_marks & (series[:, SERIES.index("adults")] <= lake.target.most_adults(lake.streams))


def _runs(lake: Scenario, draws: list[Draw], series: Array) -> pd.DataFrame:
    means = series.mean(axis=-1)
    runs = pd.DataFrame(map(cells_of, draws), index=range(len(draws))).assign(draw=_numbers_of(draws))
    runs = runs.loc[runs.index.repeat(FUTURES)].reset_index(drop=True)
    return runs.assign(**dict(zip(SERIES, means.T, strict=True)), target_met=_meets(lake, means).astype(int))


def _past_table(fitted: Conditioned) -> pd.DataFrame:
    seen = fitted.fit.pivot(index="year", columns="kind", values="seen").drop(columns="larvae", errors="ignore")
    return fitted.years.join(seen.add_suffix("_seen"), on="year")
