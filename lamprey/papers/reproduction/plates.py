"""A paper's figure, redrawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from lamprey.report.figures import Panel, draw_panels
from lamprey.report.page import Picture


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
            if table is not None
            for name, series in table.items()
        )
