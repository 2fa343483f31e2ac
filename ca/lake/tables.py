"""A lake's whole years as columns, in real animals and money. The mean field fills the same ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.lake._funding import SPENT
from ca.lake._monitoring import SEEN
from ca.lake.beds import STREAM_FLOWS
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

Columns = dict[str, NDArray[Any]]


def years_of(lake: Parameters, counts: Mapping[str, Any], wounds: NDArray[Any], log: Any) -> Columns:
    """Sum a run up by year, or several runs if every array has a first axis for them.

    `counts` and the ledger's `wounds`, which are the marks made, have a row for each step from 0. `log` gives the
    annual log's fields by name.
    """
    years = (wounds.shape[-1] - 1) // STEPS_PER_YEAR
    calendar, by_name = lake.calendar.first_year + np.arange(years), np.argsort(lake.streams.names)

    def by_week(series: Any) -> NDArray[Any]:
        return np.asarray(series)[..., 1 : 1 + years * STEPS_PER_YEAR].reshape(
            *wounds.shape[:-1], years, STEPS_PER_YEAR
        )

    def by_stream(name: str) -> NDArray[Any]:
        return np.asarray(log[name])[..., :years, :]

    males, prey = log["males"][..., :years], by_week(counts["prey"]).mean(axis=-1)
    adults = males + log["females"][..., :years]
    spent = by_stream("cost").take(by_name, axis=-1).sum(axis=-1)  # so that the table's order cannot round it
    columns = {
        "year": calendar,
        "adults": _whole(adults),
        "male_share": males / np.where(adults > 0, adults, np.nan),
        "larvae": by_week(counts["larvae"])[..., -1],
        "prey": prey,
        "marks": 100 * by_week(wounds).sum(axis=-1) / np.where(prey > 0, prey, np.nan),
        "spent": spent,
        "streams_treated": (by_stream("last_treated") == calendar[:, None]).sum(axis=-1),
        "killed": _whole(by_stream("killed").sum(axis=-1)),
        "transformed": _whole(by_stream("transformed").sum(axis=-1)),
    }
    heritable = [f"{trait}_{measure}" for trait in lake.traits for measure in ("frequency", "mean")]
    columns |= {name: by_week(counts[name])[..., -1] for name in heritable}
    further = {name: log[name][..., :years] for name in (*SPENT, *SEEN)}
    return columns | {"spent_lampricide": lampricide_part(spent, further)} | further


def lampricide_part(spent: NDArray[Any], years: Any) -> NDArray[Any]:
    """Return what the other methods of some years leave of all that was spent."""
    left = spent - sum(years[name] for name in SPENT)
    return np.where(left > 1e-9 * spent, left, 0.0)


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
    rounded = amounts.round()
    return rounded.astype(np.int64) if (np.abs(amounts - rounded) <= 1e-6).all() else amounts
