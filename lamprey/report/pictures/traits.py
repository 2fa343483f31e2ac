"""Heritable traits through a run: a row of a figure for each."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ca.parameters import Parameters
from lamprey.report.pictures._time_axis import StepAxis
from lamprey.report.pictures.curves import Columns, outline
from lamprey.report.pictures.palettes import TRAIT_COLOURS
from lamprey.report.pictures.style import literal, shortened


def trait_rows(scenario: Parameters) -> list[list[str]]:
    """Name the panels, for a figure's mosaic, as the counts name their columns."""
    return [[f"{name}_frequency", f"{name}_mean"] for name in scenario.traits]


def draw_heritable(panels: Mapping[Any, Axes], scenario: Parameters, counts: Columns, axis: StepAxis) -> None:
    for (name, trait), columns in zip(scenario.traits.items(), trait_rows(scenario), strict=True):
        for column in columns:
            panels[column].plot(*outline(counts[column]), color=TRAIT_COLOURS[0])
            axis.mark(panels[column], scenario.steps)
        frequency, mean = (panels[column] for column in columns)
        name = literal(shortened(name, 24))
        frequency.set(title=f"Allele for {name}", ylabel="Share of all copies", ylim=(-0.02, 1.02))
        frequency.yaxis.set_major_formatter(PercentFormatter(1))
        mean.set(title=f"Mean with the trait {name}", ylabel=trait.key)
