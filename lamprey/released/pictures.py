"""Released ways to draw a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from lamprey.animation import backdrop
from lamprey.animation.frames import FIRST_OF_LAKE
from lamprey.pictures.curves import Chart, Curve, History, spoken
from lamprey.pictures.lattice import Pixels
from lamprey.pictures.palettes import Palette, curve_colour
from lamprey.released.systems import CHART_WIDTH, SHORTEST_AXIS
from lamprey.runs.result import Result
from lamprey.viewer.drawing import _chart_html
from lamprey.viewer.live import Moment

Series = Mapping[str, NDArray[Any]]
BACKDROP_COLOURS = 255 - FIRST_OF_LAKE


def draw_backdrop(
    results: Sequence[Result | History] = (), *args: Any, runs: Sequence[History] = (), **keywords: Any
) -> tuple[Pixels, Pixels]:
    """Take `results`, or their histories as `runs`, and then `titles`, `scenes` and `palette`."""
    histories = [run.history if isinstance(run, Result) else run for run in results or runs]
    return backdrop.draw_backdrop(histories, *args, **keywords)


def chart_html(moment: Moment, names: Sequence[str], mean_field: Series, palette: Palette, height: int) -> str:
    """Return the curves so far, with the mean field dashed over them. The axis doubles as the run goes on."""
    last = SHORTEST_AXIS
    while last < moment.snapshot.step:
        last *= 2
    last = max(1, min(last, moment.scenario.steps))

    def curves(series: Series) -> list[Curve]:
        return [
            Curve.by_step(spoken(name), curve_colour(palette, name), series[name][: last + 1], CHART_WIDTH // 2)
            for name in names
        ]

    solved = {curve.label: curve for curve in curves(mean_field)} if mean_field else {}
    return _chart_html(moment, Chart("Individuals", curves(moment.history)), solved, last, height)
