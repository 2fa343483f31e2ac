"""What forecasts and advice share: the lake that they start from, and the tables of its futures."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aggregate.conditioning.record import span_of
from aggregate.ode.model import Array
from aggregate.statistics import resampled
from ca.errors import InputError
from ca.lake.notes import _on_history
from lamprey.jobs._tasks import check_lake
from lamprey.jobs.results import SETUP
from lamprey.jobs.runner import Execution
from lamprey.jobs.store import STORE
from lamprey.lake.conditioned import Conditioned, load_conditioned
from lamprey.lake.futures import YEARS_MISS, Draw, Past
from lamprey.lake.inputs import treated_years
from lamprey.lake.real_lake import lasting_until, programme_after_the_history, quietly
from lamprey.lake.series import SERIES, bands_over
from lamprey.notes import _noting, warn
from lamprey.scenarios.loading import Source, load, presets
from lamprey.scenarios.rules import Rules
from lamprey.systems.lake import whole_years

MOST_YEARS = 200


def start_of(lake: Conditioned | Source, rules: Rules, execution: Execution) -> tuple[Conditioned | None, Past]:
    if isinstance(lake, str | PathLike) and Path(lake).is_dir():
        if {SETUP, STORE} & (names := {path.name for path in Path(lake).iterdir()}):
            lake = load_conditioned(lake)
        elif lake not in presets() and not names & {"scenario.toml", "streams.csv"}:
            raise InputError(f"{lake} holds no conditioned lake. Name the folder that lamprey condition wrote.")
    fitted, folder = lake if isinstance(lake, Conditioned) else None, execution.get("folder")
    own = fitted.folder.resolve() if fitted and fitted.folder else None
    if isinstance(folder, str | PathLike) and Path(folder).resolve() == own:
        raise InputError(f"{folder} holds the conditioned lake itself. Choose another folder.")
    return fitted, past_of(lake, rules)


@contextmanager
def notes_on_reading() -> Iterator[list[str]]:
    """Keep the notes for a report, and give them as warnings too."""
    with _noting() as notes:
        yield notes
    for note in notes:
        warn(note)


def past_of(lake: Conditioned | Source, rules: Rules = ()) -> Past:
    if not isinstance(lake, Conditioned):
        return _plain_past(lake, rules)
    if lake.doubts:
        raise InputError(f"{lake.name} cannot be carried on. {' '.join(lake.doubts)}")
    check_lake(scenario := load(lake.scenario, rules=rules))
    return Past(scenario, lake._record, span_of(lake._record)[-1])


def _plain_past(source: Source, rules: Rules) -> Past:
    """A lake goes on after its last year, or after its history where the preset's programme would take over."""
    with notes_on_reading() as notes:
        check_lake(lake := load(source, rules=rules))
        if not (years := whole_years(lake)):
            raise InputError(f"steps is {lake.steps}, but a forecast carries on from a lake's last whole year.")
        last_year = years[-1]
        for changes, note in programme_after_the_history(lake, years[0]):
            last_year, said = max(treated_years(lake)[-1], years[0]), set(_on_history(lake))
            lake = lasting_until(quietly(lake, changes), last_year)
            outdated = tuple(said - set(_on_history(lake)))
            notes[:] = [*(each for each in notes if not each.endswith(outdated)), note]
    return Past(lake, (), last_year)


def checked_changes(changes: object) -> Mapping[str, Any]:
    if not isinstance(changes, Mapping | None):
        raise InputError(
            f'changes must map keys to values, as in {{"control.programme.budget": 5e5}}, not be {changes!r}.'
        )
    return changes or {}


def digest_of(past: Past, draws: list[Draw]) -> str:
    return sha256(repr((past.lake.model_dump_json(), past.last_year, draws)).encode()).hexdigest()[:16]


def numbers_of(draws: list[Draw]) -> Any:
    """A heavy draw is picked several times, and its copies share a number."""
    return pd.factorize(np.array([draw.seed for draw in draws]))[0]


def resamples_of(fitted: Conditioned | None, draws: list[Draw], futures: int = 1) -> Array:
    """Return [resample, future], for so many futures of each draw."""
    seeds = np.repeat([draw.seed for draw in draws], futures)
    factors = fitted._factors[:, pd.Index(fitted.runs["seed"]).get_indexer(pd.Index(seeds))] if fitted else None
    return resampled(np.ones(len(seeds)), factors, numbers_of(draws).repeat(futures))


def years_table(years: range, series: Array, level: float, resamples: Array) -> pd.DataFrame:
    """Sum up [future, series, year]."""
    table = bands_over(years, series, np.ones(len(series)), level, resamples)
    spent, on_target = series[:, SERIES.index("spent")], series[:, YEARS_MISS] <= 0
    return table.assign(spent=spent.mean(axis=0), on_target=on_target.mean(axis=0))


def past_table(fitted: Conditioned) -> pd.DataFrame:
    seen = fitted.fit.pivot(index="year", columns="kind", values="seen").drop(columns="larvae", errors="ignore")
    return fitted.years.join(seen.add_suffix("_seen"), on="year")
