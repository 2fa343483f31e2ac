"""Which populations share a chart, and long series cut down to what a chart can show."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.books import POPULATIONS, stocks_of
from ca.parameters import Parameters

ABUNDANT = ("prey", "larvae", "parasites", "competitors")


def charts_of(parameters: Parameters) -> list[list[str]]:
    """Group the populations. In the life cycle, adults are too few to be read on the scale of their prey."""
    present = [name for name in stocks_of(parameters) if name in POPULATIONS]
    if not parameters.has_life_cycle:
        return [present]
    return [[name for name in present if name in ABUNDANT], [name for name in present if name not in ABUNDANT]]


def outline(series: NDArray[Any], stretches: int = 1500) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return steps and values that draw like `series`: each stretch's lowest and highest, so no crash is lost."""
    if len(series) <= 2 * stretches:
        return np.arange(len(series)), series
    edges = np.linspace(0, len(series), stretches + 1).astype(int)
    extremes = np.column_stack([extreme.reduceat(series, edges[:-1]) for extreme in (np.fmin, np.fmax)])
    falling = series[edges[:-1]] > series[edges[1:] - 1]
    extremes[falling] = extremes[falling, ::-1]
    return np.column_stack([edges[:-1], edges[1:] - 1]).ravel(), extremes.ravel()


def spoken(column: str) -> str:
    return column.replace("_", " ")
