"""Released functions and constants whose work `scenario.system` and the table of engines now do."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.counts import counts_of
from ca.parameters import Parameters
from lamprey.output.report import Picture
from lamprey.pictures import curves, traits
from lamprey.pictures._time_axis import YearAxis
from lamprey.pictures.curves import Chart, Columns, History
from lamprey.pictures.palettes import Palette
from lamprey.studies.storage.folders import KINDS
from lamprey.systems.outcomes import GridOutcomes
from lamprey.systems.system import system_of
from lamprey.systems.views import GridView, LakeView

CHART_WIDTH, SHORTEST_AXIS, OPEN_SECTIONS = GridView.chart_width, int(GridView.shortest_axis), GridView.open_sections
LOWEST_CHART, LOWEST_LAKE_CHART, LAKE_HEADER = GridView.lowest_chart, LakeView.lowest_chart, LakeView.header
LAKE_CHART_WIDTH, FIXED_IN_A_LAKE = LakeView.chart_width, LakeView.fixed_keys
MESA_SLOWDOWN, SECONDS_PER_SITE_STEP = 500, {"classic": 6e-10, "life cycle": 6e-9, "mesa": 1e-5}
CLASSES = {name: resolve_name(f"lamprey.studies.{kind.result}") for name, kind in KINDS.items()}


def _history(scenario: Parameters, books: Columns, years: Any) -> History:
    return History(scenario, counts_of(scenario, books), {} if years is None else years, np.zeros(0), books)


def cautions_of(scenario: Parameters, books: Columns, years: pd.DataFrame | None) -> list[str]:
    return [
        f"Caution: {note[0].lower()}{note[1:]}"
        for note in system_of(scenario).cautions(_history(scenario, books, years))
    ]


def main_figure(run: History, name: str, lengths: pd.DataFrame | None) -> Any:
    return system_of(run.scenario).view.main_figure(run, name, lambda: lengths)[1]


def pictures_of(run: History, name: str, lengths: pd.DataFrame | None) -> list[Picture]:
    view = system_of(run.scenario).view
    return [Picture(*drawing) for drawing in (view.main_figure(run, name, lambda: lengths), *view.further_figures(run))]


def outcomes_of(
    scenario: Parameters, books: Columns, burn_in: int, shock: int | None, years: Columns | None = None
) -> dict[str, float]:
    outcomes = GridOutcomes(scenario) if years is None else system_of(scenario).outcomes
    return outcomes.of(_history(scenario, books, years), burn_in, shock)


def outcome_names(scenario: Parameters, with_shock: bool) -> list[str]:
    return system_of(scenario).outcomes.names(with_shock)


def band_steps(scenario: Parameters) -> NDArray[np.int64]:
    return system_of(scenario).outcomes.band_steps


def band_names(scenario: Parameters) -> list[str]:
    return system_of(scenario).outcomes.band_names


def band_series(scenario: Parameters, books: Columns, years: Columns | None = None) -> NDArray[np.float32]:
    return system_of(scenario).outcomes.band_series(_history(scenario, books, years))


def drawn_by_year(scenario: Parameters) -> bool:
    return system_of(scenario).view.by_year


def legends_of(parameters: Parameters) -> dict[str, list[str]]:
    return system_of(parameters).view.legends


def charts_of(parameters: Parameters) -> list[list[str]]:
    groups = curves.population_groups(parameters)
    return [groups[1], [name for name in groups[0] if name != "parasites"]] if parameters.is_lake else groups


def charts_over_time(run: History, palette: Palette, points: int) -> list[Chart]:
    return system_of(run.scenario).view.charts(run, palette, points)


def date_of(scenario: Parameters, step: int) -> str:
    return YearAxis(scenario.calendar).label(step)


def time_ticks(scenario: Parameters, last: int, most: int = 5) -> tuple[str, dict[float, str]]:
    return system_of(scenario).time_axis.ticks(last, most)


def over_time(panel: Any, scenario: Parameters) -> None:
    system_of(scenario).time_axis.mark(panel, scenario.steps)


def draw_traits(panels: Mapping[Any, Any], scenario: Parameters, counts: Columns) -> None:
    traits.draw_heritable(panels, scenario, counts, system_of(scenario).time_axis)
