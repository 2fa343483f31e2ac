"""A paper's figure, redrawn, and the solutions that figures and claims share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from aggregate.ode.solver import time_grid
from aggregate.published import find_model
from lamprey.equations.panels import Panel, draw_panels
from lamprey.equations.solving import solve
from lamprey.output.report import Picture

ROWS = 4001


@dataclass(frozen=True)
class Plate:
    name: str
    caption: str
    panels: Sequence[Panel]

    def picture(self) -> Picture:
        return Picture(self.name, draw_panels(self.panels, across=3 if len(self.panels) == 3 else 2), self.caption)

    def data(self) -> pd.DataFrame:
        """Return every plotted point, a row each."""
        return pd.concat(
            pd.DataFrame({"panel": panel.title, "series": f"{name}{suffix}", "x": series.index, "y": series.to_numpy()})
            for panel in self.panels
            for suffix, table in (("", panel.table), (", control", panel.control))
            for name, series in table.items()
        )


@cache
def solution(model: str, until: float | None = None, **values: float) -> pd.DataFrame:
    """Return states and derived series by time, with `lampreys` for both sexes. `start_x` sets "start.x"."""
    named = {name.replace("start_", "start."): value for name, value in values.items()}
    table = solve(model, named, time_grid(find_model(model), until, ROWS), derived=True)
    if "males" in table:
        table["lampreys"] = table.males + table.females
    return table.set_index("time")


def peaks(series: pd.Series) -> pd.Series:
    """Return the local maxima, each placed by the parabola through its three points."""
    from scipy.signal import find_peaks

    heights = series.to_numpy()
    tops = find_peaks(heights, prominence=1e-6 * np.ptp(heights))[0]
    before, top, after = heights[tops - 1], heights[tops], heights[tops + 1]
    return pd.Series(top - (after - before) ** 2 / (8 * (before - 2 * top + after)), series.index[tops])


def peak_spacing(series: pd.Series) -> float:
    return float(peaks(series).index.to_series().diff().mean())


def cv(series: pd.Series) -> float:
    return float(series.std(ddof=0) / series.mean())
