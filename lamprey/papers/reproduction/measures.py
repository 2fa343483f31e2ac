"""What the claims measure in a series."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.signal import find_peaks


def each(measure: Callable[[pd.DataFrame], float]) -> Callable[..., list[float]]:
    """Take the same measure of every run."""
    return lambda *runs: [measure(run) for run in runs]


def peaks(series: pd.Series) -> pd.Series:
    heights = series.to_numpy()
    return series.iloc[find_peaks(heights, prominence=1e-6 * np.ptp(heights))[0]]


def peak_spacing(series: pd.Series) -> float:
    return float(peaks(series).index.to_series().diff().mean())


def cycle_means(series: pd.Series) -> list[float]:
    """Return the mean of each whole cycle. A mean or a slope over part of one depends on where the run stops."""
    return [series.loc[start:end].mean() for start, end in pairwise(peaks(series).index)]


def cv(series: pd.Series) -> float:
    return float(series.std(ddof=0) / series.mean())


def trend(series: pd.Series) -> float:
    return float(np.polyfit(series.index, series, 1)[0])


def late(series: pd.Series) -> pd.Series:
    """Return the last fifth, which is long enough not to mistake a trough for the end."""
    return series.iloc[-len(series) // 5 :]


def damping(series: pd.Series) -> float:
    """Return the range of the last fifth over that of the first."""
    return float(np.ptp(late(series)) / np.ptp(series.iloc[: len(series) // 5]))


def lagged_correlations(leader: pd.Series, follower: pd.Series, longest: float) -> pd.Series:
    """Return the correlation by how long the follower lags, from -`longest` to `longest`."""
    step = leader.index[1] - leader.index[0]
    shifts = np.unique(np.linspace(-longest / step, longest / step, 41).round().astype(int))
    return pd.Series([follower.corr(leader.shift(shift)) for shift in shifts], shifts * step)
