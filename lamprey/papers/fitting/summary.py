"""From an optimum to the tables of a fit: estimates, quality, residuals and curves with their bands."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from math import nan
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import f as fisher

from aggregate.fitting.problem import Problem
from aggregate.fitting.search import Optimum
from aggregate.fitting.uncertainty import Uncertainty
from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.tables.observations import Observed

MOST_STARTS = 1000


def check_request(problem: Problem, level: float, starts: int, seed: int) -> None:
    if not (isinstance(level, Real) and 0.5 <= level < 1):
        raise InputError(f"the level of the intervals must be from 0.5 to below 1, as 0.95; not {level!r}.")
    if not (isinstance(starts, Integral) and 1 <= starts <= MOST_STARTS):
        raise InputError(f"starts must be a whole number from 1 to {MOST_STARTS}, not {starts!r}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number of at least 0, not {seed!r}.")
    if len(problem.observed) <= len(problem.unknowns):
        raise InputError(
            f"{len(problem.observed)} observations cannot give {len(problem.unknowns)} values and their "
            f"intervals ({', '.join(unknown.name for unknown in problem.unknowns)}). Fix some with --set, or "
            "name those to fit with --free."
        )


def summarise(
    optimum: Optimum, uncertainty: Uncertainty, observed: Sequence[Observed], grid: Array, origin: float = 0.0
) -> dict[str, Any]:
    """Return the fields of a Fit that every kind of model fills alike. `origin` is the model's time 0."""
    problem = uncertainty.problem
    estimates = {
        name: asdict(one) | {"status": str(one.status)} for name, one in uncertainty.estimates(optimum.equals).items()
    }
    fitted = problem.predict(problem.values(optimum.position), problem.times, True)
    points = [_points(one, fitted[one.series.name][problem.times.searchsorted(one.series.times)]) for one in observed]
    tables = {
        "observations": pd.concat(points, ignore_index=True),
        "curves": pd.concat(_curves(uncertainty, grid), ignore_index=True),
    }
    return {
        "parameters": pd.DataFrame.from_dict(estimates, orient="index").rename_axis("parameter"),
        "quality": pd.DataFrame(_quality(uncertainty, observed, points)).set_index("series"),
        **{name: table.assign(time=table["time"] + origin) for name, table in tables.items()},
        "level": uncertainty.level,
        "residuals": "log" if problem.series[0].logged else "plain",
        "time_origin": origin,
        "starts": int(optimum.starts),
        "agreeing_starts": len(optimum.equals),
        "converged": bool(optimum.converged),
    }


def _points(observed: Observed, fitted: Array) -> pd.DataFrame:
    series = observed.series
    return pd.DataFrame(
        {
            "series": series.name,
            "row": observed.rows if observed.rows.dtype.kind in "iu" else list(map(str, observed.rows)),
            "time": series.times,
            "observed": series.values,
            "fitted": fitted,
            "residual": series.compared(series.values) - series.compared(fitted),
            **dict(zip(("stated_low", "stated_high"), observed.limits or (nan, nan), strict=True)),
        }
    )


def _quality(
    uncertainty: Uncertainty, observed: Sequence[Observed], points: Sequence[pd.DataFrame]
) -> Iterator[dict[str, Any]]:
    problem = uncertainty.problem
    for one, table, part, scatter in zip(observed, points, problem.parts, uncertainty.scatter, strict=True):
        misses, weights, errors = table["residual"].to_numpy(), problem.weights[part] ** 2, one.series.errors
        spread = problem.observed[part] - np.average(problem.observed[part], weights=weights)
        varies = np.ptp(problem.observed[part]) > 0
        yield {
            "series": one.series.name,
            "column": one.label,
            "observations": len(misses),
            "rms": np.sqrt(np.mean(misses**2)),
            "r_squared": 1 - (weights @ misses**2) / (weights @ spread**2) if varies else nan,
            "lack_of_fit_p": _lack_of_fit(one.series.times, misses, weights, len(problem.unknowns)),
            "autocorrelation": scatter.persistence,
            "offset": float(one.series.offset),
            "scatter_ratio": nan if errors is None else scatter.deviation / (problem.weights[part] * errors)[0],
        }


def _lack_of_fit(times: Array, misses: Array, weights: Array, unknowns: int) -> float:
    """Test the mean miss at each time against the scatter among that time's replicates (an F test)."""
    _, group = np.unique(times, return_inverse=True)
    means = (np.bincount(group, weights * misses) / np.bincount(group, weights))[group]
    between, within = group.max() + 1 - unknowns, len(times) - group.max() - 1
    scatter = weights @ (misses - means) ** 2
    if min(between, within) < 1 or scatter == 0:
        return nan
    return float(fisher.sf(weights @ means**2 / between / (scatter / within), between, within))


def _curves(uncertainty: Uncertainty, grid: Array) -> Iterator[pd.DataFrame]:
    """Yield each observed series with its two bands, then the model's other series without."""
    problem = uncertainty.problem

    def compared(position: Array) -> Array:
        try:
            curves = problem.predict(problem.values(position), grid, True)
        except InputError:
            return np.full(len(grid) * len(problem.series), np.nan)
        return np.concatenate([series.compared(curves[series.name]) for series in problem.series])

    curves = dict(problem.predict(problem.values(uncertainty.position), grid, True))
    variances = uncertainty.variance_of(compared).reshape(len(problem.series), -1)
    each = zip(problem.series, problem.parts, uncertainty.scatter, variances, strict=True)
    for series, part, scatter, variance in each:
        curve = curves.pop(series.name)
        noise = (scatter.deviation / np.median(problem.weights[part])) ** 2
        columns = {"series": series.name, "time": grid, "fitted": curve}
        for prefix, total in (("", variance), ("new_", variance + noise)):
            reach = uncertainty.quantile(scatter.freedom) * np.sqrt(total)
            columns[f"{prefix}low"] = series.restored(series.compared(curve) - reach)
            columns[f"{prefix}high"] = series.restored(series.compared(curve) + reach)
        yield pd.DataFrame(columns)
    for name, curve in curves.items():
        yield pd.DataFrame({"series": name, "time": grid, "fitted": curve})
