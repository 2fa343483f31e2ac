"""Invented lakes whose true values are known, and the records that their managers would have kept."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, logit

import lamprey
from lamprey.notes import dropped

FIRST_TREATMENT, COUNT_ERRORS, SURVEYED_SHARE = 1980, (0.06, 0.2), 0.3
REACH_OF_95 = 1.96


def invented_lake(
    streams: int, last_year: int, seed: int, changes: Mapping[str, Any] | None = None
) -> lamprey.Scenario:
    """Streams differ a thousandfold, and are treated every 3 to 6 years. Each decade treats more often or less."""
    dice, treatments = np.random.default_rng([seed, 0]), []
    table = [{"name": f"Stream {n + 1}", "larvae": float(f"{dice.lognormal(12, 1.7):.2g}")} for n in range(streams)]
    slack = dice.integers(0, 3, size=last_year // 10 + 1)
    for stream in table:
        year = FIRST_TREATMENT + int(dice.integers(4))
        while year <= last_year:
            treatments.append((stream["name"], year))
            year += int(3 + slack[year // 10] + dice.integers(2))
    history = {"control.history.method": "lampricide", "control.history.treatments": treatments}
    lake = {"name": "invented", "steps": 52 * (last_year - 1939), "streams.table": table, "control.programme.on": False}
    with dropped():
        return lamprey.load("lake", lake | history | dict(changes or {}))


def record_of(
    true: lamprey.Result, years: range, columns: Collection[str], seed: int, last_fitted: int | None = None
) -> pd.DataFrame:
    """Return some columns as `[observation]` says they are seen. `adults` come with 95% intervals.

    The factor of the marks drifts, and is the scenario's in the last year that will be fitted.
    """
    dice, errors = np.random.default_rng([seed, 1]), true.scenario.observation
    lake = true.years.set_index("year").loc[years]
    spread = dice.uniform(*COUNT_ERRORS, len(years))
    adults = lake["adults"] * np.exp(spread * dice.standard_normal(len(years)))
    seen = {
        "adults": adults,
        "low": adults / np.exp(REACH_OF_95 * spread),
        "high": adults * np.exp(REACH_OF_95 * spread),
        "index": lake["adults"] / errors.index_factor * dice.lognormal(0, errors.count_error, len(years)),
        "marks": lake["marks"] * errors.marks_factor * np.exp(errors.marks_error * _lasting(dice, true, years)),
        "male_share": expit(logit(lake["male_share"]) + errors.male_share_error * _lasting(dice, true, years)),
    }
    walk = errors.marks_drift * dice.standard_normal(len(years)).cumsum()
    seen["marks"] *= np.exp(walk - walk[years.index(last_fitted or years[-1])])
    return pd.DataFrame(seen)[[*columns, *["low", "high"] * ("adults" in columns)]].reset_index()


def surveys_of(true: lamprey.Result, years: range, seed: int) -> pd.DataFrame:
    """Some streams are surveyed each year, and a year's surveys share their error."""
    dice, errors = np.random.default_rng([seed, 2]), true.scenario.observation
    names = [stream.name for stream in true.scenario.streams.known]
    rows = true.streams[true.streams["year"].isin(years) & true.streams["stream"].isin(names)]
    rows = rows.loc[dice.random(len(rows)) < SURVEYED_SHARE, ["year", "stream", "larvae"]]
    factors = errors.larvae_factor * np.exp(errors.larvae_error * _lasting(dice, true, years))
    return rows.assign(larvae=(rows["larvae"] * factors[rows["year"] - years.start]).round())


def _lasting(dice: np.random.Generator, true: lamprey.Result, years: range) -> Any:
    """Standard normal errors, each like the last."""
    kept, fresh = true.scenario.observation.persistence, dice.standard_normal(len(years))
    fresh[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], fresh)
