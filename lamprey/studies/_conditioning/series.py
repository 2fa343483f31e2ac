"""A lake's years as its managers would record them, and their bands across weighted draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.conditioning._record import FACTOR_KEYS, male_share_in
from aggregate.ode.model import Array
from aggregate.statistics._weighted import interval_shares, quantiles, quantiles_with_error
from ca.parameters import Parameters

BANDED = ("adults", "index", "marks", "male_share", "larvae")
SERIES = (*BANDED, "spent")


def series_of(lake: Parameters, values: Mapping[str, Any], years: NDArray[Any], span: range) -> Array:
    """Return [series, year] from a cohort run's `years`. `values` are those that were drawn for it."""
    years = years[span.start - lake.years.start : span.stop - lake.years.start]
    index, marks = (values.get(FACTOR_KEYS[kind], lake.value(FACTOR_KEYS[kind])) for kind in ("index", "marks"))
    adults = years["males"] + years["females"]
    found = {
        "adults": adults,
        "index": adults / index,
        "marks": years["marks"] * marks,
        "male_share": male_share_in(years),
    }
    return np.array([found[name] if name in found else years[name] for name in SERIES])


def bands_over(span: range, series: Array, weights: Array, level: float, resamples: Array) -> pd.DataFrame:
    """Turn [draw, series, year] into a row for each year, with each series' median and the ends of its interval."""
    columns, shares = {"year": np.array(span)}, interval_shares(level)
    for name, by_year in zip(BANDED, series.transpose(1, 2, 0), strict=False):
        low, middle, high = np.array([quantiles(values, weights, shares) for values in by_year]).T
        columns |= {name: middle, f"{name}_low": low, f"{name}_high": high}
    adults = series[:, SERIES.index("adults")].T
    columns["adults_q25"], columns["adults_q75"] = np.array(
        [quantiles(each, weights, [0.25, 0.75]) for each in adults]
    ).T
    errors = [quantiles_with_error(each, weights, shares, resamples)[1] for each in adults]
    return pd.DataFrame(columns | {"adults_mc_error": errors})
