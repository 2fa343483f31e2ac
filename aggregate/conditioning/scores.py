"""The counts that a fitted lake expects, and how well it forecasts them beside two simple forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from aggregate.conditioning.futures import ADULTS, FUTURES, Draw, Future
from aggregate.conditioning.record import COUNT_ERROR, FACTOR_KEYS, Sightings, counts_in, detection_limit
from aggregate.ode.model import Array
from ca.parameters.priors import seed_from

SIGHTINGS_PER_FUTURE = 10
FORECASTS = {
    "lake": ("estimate", "low", "high"),
    "last count": ("naive", "naive_low", "naive_high"),
    "local level": ("local", "local_low", "local_high"),
}
LASTING_SHARES = np.linspace(0, 1, 501) ** 2
"""The shares of a year's variance, among which a local level finds the one that is due to its own steps."""


def counts_to_come(future: Future[Any], draws: Sequence[Draw], series: Array, seed: int) -> dict[str, pd.DataFrame]:
    """Add errors of counting to [draw, future, series, year]. Return a table for each series of counts, by its label.

    A later count's own interval belongs to the later record, so its error is taken to be like an earlier one's.
    """
    known = {key: future.lake.value(key) for key in (COUNT_ERROR, FACTOR_KEYS["index"])}
    values = [known | dict(draw.values) for draw in draws]
    dice, shape = np.random.default_rng(seed_from(seed, "counts")), (SIGHTINGS_PER_FUTURE, len(draws), FUTURES, 1)
    usual, tables = np.reshape([its[COUNT_ERROR] for its in values], (-1, 1, 1)), {}
    for counts in counts_in(future.past.record):
        true = series[:, :, ADULTS] / np.reshape([counts.factor(its) for its in values], (-1, 1, 1))
        stated = dice.choice(counts.errors, shape)
        seen = true * np.exp(np.where(np.isnan(stated), usual, stated) * dice.standard_normal(shape))
        tables[counts.label] = pd.DataFrame(seen.reshape(-1, len(future.years)), columns=future.years)
    return tables


def naive_forecast(counts: Sightings, level: float) -> dict[str, float]:
    """Repeat the last count, within the interval that the changes between any two earlier counts suggest."""
    logs, earlier = counts.transformed, len(counts.years)
    spread = np.sqrt(2) * logs.std(ddof=1) * stdtrit(earlier - 1, (1 + level) / 2) if earlier > 1 else np.nan
    return {"naive": counts.values[-1], "naive_low": np.exp(logs[-1] - spread), "naive_high": np.exp(logs[-1] + spread)}


def local_level_forecast(counts: Sightings, years: NDArray[np.int64], level: float) -> dict[str, Array]:
    """Take the logarithms for a random walk plus noise, whose variances are found by maximum likelihood (Harvey 1989).

    A Kalman filter runs for all `LASTING_SHARES` at once, in units of the sum of the two variances.
    """
    logs, step, noise = counts.transformed, LASTING_SHARES, 1 - LASTING_SHARES
    mean, variance, (squares, log_sizes) = np.full(len(step), logs[0]), noise, np.zeros((2, len(step)))
    for gap, seen in zip(np.diff(counts.years), logs[1:], strict=True):
        size, miss = variance + gap * step + noise, seen - mean
        gain = 1 - noise / size
        mean, variance = mean + gain * miss, gain * noise
        squares, log_sizes = squares + miss**2 / size, log_sizes + np.log(size)
    if (changes := len(logs) - 1) < 2:  # which cannot tell two variances
        best, unit = 0, np.nan
    else:
        best = int(np.argmin(squares * np.exp(log_sizes / changes)))
        unit = squares[best] / changes
    ahead = variance[best] + (years - counts.years[-1]) * step[best] + noise[best]
    middle, spread = np.exp(mean[best]), np.exp(ndtri((1 + level) / 2) * np.sqrt(unit * ahead))
    return {"local": np.full(len(years), middle), "local_low": middle / spread, "local_high": middle * spread}


def scores_of(points: pd.DataFrame, level: float) -> pd.DataFrame:
    """Judge the forecasts in logarithms, over all cuts and by cut. A cut whose fit failed is left out for all.

    The score of an interval is its width, plus 2 / (1 - level) times the distance by which the count lies outside it.
    A zero is taken for the limit of detection of its series.
    """
    by_series = points["seen"].groupby(points.get("series", np.zeros(len(points))))
    points = points.assign(zero=by_series.transform(lambda seen: detection_limit(seen.to_numpy(float))))
    points, rows = points.dropna(subset="estimate"), []
    made = {name: columns for name, columns in FORECASTS.items() if columns[0] in points}  # older hindcasts have two
    for cut, part in [("all", points), *((str(cut), part) for cut, part in points.groupby("cut"))]:
        for name, columns in made.items():
            seen, estimate, low, high = (
                np.log(part[each].mask(part[each] == 0, part["zero"])) for each in ("seen", *columns)
            )
            outside = (low - seen).clip(lower=0) + (seen - high).clip(lower=0)
            found = {"coverage": (outside.dropna() == 0).mean(), "width": np.exp((high - low).mean())}
            found |= {"error": (estimate - seen).abs().mean(), "score": (high - low + 2 / (1 - level) * outside).mean()}
            rows.append(
                {"cut": cut, "forecast": name, "counts": len(part)} | found | {"bias": (estimate - seen).mean()}
            )
    return pd.DataFrame(rows)
