"""A lake's whole years as columns, in real animals and money. The mean field fills the same ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.lake.beds import STREAM_FLOWS
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

Columns = dict[str, NDArray[Any]]


def years_of(lake: Parameters, counts: Mapping[str, Any], wounds: NDArray[Any], log: NDArray[Any]) -> Columns:
    """`counts` and the ledger's `wounds`, which are the marks made, have a row for each step from 0,
    and `log` is the annual log as an array."""
    years = (len(wounds) - 1) // STEPS_PER_YEAR

    def by_week(series: Any) -> NDArray[Any]:
        return np.asarray(series)[1 : 1 + years * STEPS_PER_YEAR].reshape(years, STEPS_PER_YEAR)

    log, prey = log[:years], by_week(counts["prey"]).mean(axis=1)
    adults = log["males"] + log["females"]
    columns = {
        "year": lake.calendar.first_year + np.arange(years),
        "adults": _whole(adults),
        "male_share": log["males"] / np.where(adults > 0, adults, np.nan),
        "larvae": by_week(counts["larvae"])[:, -1],
        "prey": prey,
        "marks": 100 * by_week(wounds).sum(axis=1) / np.where(prey > 0, prey, np.nan),
        "spent": log["cost"].sum(axis=1),
        "streams_treated": (log["last_treated"] == lake.calendar.first_year + np.arange(years)[:, None]).sum(axis=1),
        "killed": _whole(log["killed"].sum(axis=1)),
        "transformed": _whole(log["transformed"].sum(axis=1)),
    }
    heritable = [f"{trait}_{measure}" for trait in lake.traits for measure in ("frequency", "mean")]
    return columns | {name: by_week(counts[name])[:, -1] for name in heritable}


def streams_of(lake: Parameters, log: NDArray[Any], steps: int) -> Columns:
    """Return a row for each stream in each whole year of `steps`."""
    log, names = log[: steps // STEPS_PER_YEAR], lake.streams.names
    year = np.repeat(lake.calendar.first_year + np.arange(len(log)), len(names))
    flat = {name: log[name].ravel() for name in log.dtype.names or ()}
    return {
        "year": year,
        "stream": np.array(names * len(log), object),
        **{name: _whole(flat[name]) for name in ("larvae", "spawners")},
        "treated": flat["last_treated"] == year,
        "killed": _whole(flat["killed"]),
        "cost": flat["cost"],
        "treated_share": flat["last"] - flat["first"],
        **{name: _whole(flat[name]) for name in (*STREAM_FLOWS, "trapped")},
        **{name: flat[name] for name in ("sterile_males", "fertile_females", "good_year", "open", "surveyed", "rank")},
    }


def _whole(amounts: NDArray[Any]) -> NDArray[Any]:
    """Make animals integers, unless they are the shares of streams in one block, or expected values."""
    return amounts.round().astype(np.int64) if np.allclose(amounts, amounts.round(), rtol=0, atol=1e-6) else amounts
