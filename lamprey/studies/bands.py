"""Quantiles across replicates, step by step."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lamprey.scenarios.scenario import Scenario

BANDED_RUNS = 1000
"""More replicates would hardly move a band, and memory would grow with them."""
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


def series_bytes(scenario: Scenario) -> int:
    outcomes = scenario.system.outcomes
    return 4 * len(outcomes.band_names) * len(outcomes.band_steps)


def bands_of(scenario: Scenario, series: NDArray[np.float32], labels: pd.Series) -> pd.DataFrame:
    """Turn [run, value] into a long table: the labels, series, step, a lake's year, mean and quantiles."""
    names, steps = scenario.system.outcomes.band_names, scenario.system.outcomes.band_steps
    ordered = np.ascontiguousarray(series.T)
    ordered.sort()  # which puts NaN last; np.nanquantile would loop in Python
    counted = (~np.isnan(ordered)).sum(axis=1)
    bands = {"mean": np.nansum(ordered, axis=1, dtype=float) / np.where(counted, counted, np.nan)}
    for name, quantile in QUANTILES.items():
        place = quantile * np.maximum(counted - 1, 0)
        below, above = (ordered[np.arange(len(ordered)), side(place).astype(int)] for side in (np.floor, np.ceil))
        bands[name] = below + (above - below) * (place % 1)
    rows = {**labels.to_dict(), "series": np.repeat(names, len(steps)), "step": np.tile(steps, len(names))}
    rows |= scenario.system.time_axis.columns(rows["step"])
    return pd.DataFrame(rows | {name: values.round(6) for name, values in bands.items()})
