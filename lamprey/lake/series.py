"""A lake's years as its managers would record them, and their bands across weighted draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.conditioning.record import FACTOR_KEYS, male_share_in
from aggregate.ode.model import Array
from aggregate.statistics import interval_shares, quantiles, quantiles_with_error
from ca.parameters import Parameters
from ca.parameters.lake import MEAN_YEARS

BANDED = ("adults", "index", "marks", "male_share", "larvae")
SERIES = (*BANDED, "spent")
WIDEST_MISS = 20.0
"""It is also the miss of a lake that has no prey left to count marks on."""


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


def misses_of(lake: Parameters, years: NDArray[Any], span: range, window: int) -> Array:
    """Return [part of the target, year]: the logarithm of a running mean over its limit, which is 0 or less if met.

    A mean has up to `window` years of the `span`. Under the managers' own target it has three, also from before.
    """
    first, stop = span.start - lake.years.start, span.stop - lake.years.start
    since, window = (first, window) if lake.target.index is None else (max(first - MEAN_YEARS, 0), MEAN_YEARS)
    years, limits = years[since:stop], lake.target.limits(lake.streams)
    found = {"adults": years["males"] + years["females"], "marks": years["marks"] * lake.observation.marks_factor}
    columns = [found[name] if name in found else years[name] for name in limits]
    sums = np.array([np.convolve(column, np.ones(window))[: len(years)] for column in columns])
    means = (sums / np.minimum(np.arange(len(years)) + 1, window))[:, first - since :]
    most = np.array([*limits.values()])[:, np.newaxis]
    floor = np.where(most > 0, most, 1.0) / 100  # so that a lake without lampreys has a logarithm
    return np.asarray(np.fmin(np.log((means + floor) / (most + floor)), WIDEST_MISS))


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
