"""A lake's whole years as columns, in real animals and money. The mean field fills the same ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.lake.beds import STREAM_FLOWS
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

Columns = dict[str, NDArray[Any]]


def years_of(lake: Parameters, counts: Mapping[str, Any], wounds: NDArray[Any], pages: NDArray[Any]) -> Columns:
    """`counts` and `wounds` have a row for each step from 0, and `pages` are the journal's."""
    years = (len(wounds) - 1) // STEPS_PER_YEAR

    def by_week(series: Any) -> NDArray[Any]:
        return np.asarray(series)[1 : 1 + years * STEPS_PER_YEAR].reshape(years, STEPS_PER_YEAR)

    pages, prey = pages[:years], by_week(counts["prey"]).mean(axis=1)
    adults = pages["males"] + pages["females"]
    columns = {
        "year": lake.calendar.first_year + np.arange(years),
        "adults": _whole(adults),
        "male_share": pages["males"] / np.where(adults > 0, adults, np.nan),
        "larvae": by_week(counts["larvae"])[:, -1],
        "prey": prey,
        "marks": 100 * by_week(wounds).sum(axis=1) / np.where(prey > 0, prey, np.nan),
        "spent": pages["cost"].sum(axis=1),
        "streams_treated": (pages["last_treated"] == lake.calendar.first_year + np.arange(years)[:, None]).sum(axis=1),
        "killed": _whole(pages["killed"].sum(axis=1)),
        "transformed": _whole(pages["transformed"].sum(axis=1)),
    }
    heritable = [f"{trait}_{measure}" for trait in lake.traits for measure in ("frequency", "mean")]
    return columns | {name: by_week(counts[name])[:, -1] for name in heritable}


def streams_of(lake: Parameters, pages: NDArray[Any], steps: int) -> Columns:
    """Return a row for each stream in each whole year of `steps`."""
    pages, names = pages[: steps // STEPS_PER_YEAR], lake.streams.names
    year = np.repeat(lake.calendar.first_year + np.arange(len(pages)), len(names))
    page = {name: pages[name].ravel() for name in pages.dtype.names or ()}
    return {
        "year": year,
        "stream": np.array(names * len(pages), object),
        **{name: _whole(page[name]) for name in ("larvae", "spawners")},
        "treated": page["last_treated"] == year,
        "killed": _whole(page["killed"]),
        "cost": page["cost"],
        "treated_share": page["last"] - page["first"],
        **{name: _whole(page[name]) for name in (*STREAM_FLOWS, "trapped")},
        **{name: page[name] for name in ("sterile_males", "fertile_females", "good_year", "open", "surveyed", "rank")},
    }


def _whole(amounts: NDArray[Any]) -> NDArray[Any]:
    """Make animals integers, unless they are the shares of streams in one block, or expected values."""
    return amounts.round().astype(np.int64) if np.allclose(amounts, amounts.round(), rtol=0, atol=1e-6) else amounts
