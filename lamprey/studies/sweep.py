"""`lamprey.sweep`: a grid or a Latin hypercube over any keys, as curves, heat maps or a bifurcation diagram."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from itertools import product
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from aggregate.ode.model import Model
from ca.errors import InputError
from lamprey.arguments import whole_number
from lamprey.jobs.results import study_files
from lamprey.jobs.runner import Runner
from lamprey.report.figures import label, log_axis, panels, plain_numbers, styled
from lamprey.report.page import Picture, Report
from lamprey.scenarios.loading import Source
from lamprey.studies.bifurcation import DIAGRAM_FILES, Diagram, tables_of
from lamprey.studies.conducting import conduct, outcomes_of
from lamprey.studies.designs import (
    MOST_SUMMARISED_POINTS,
    Design,
    Span,
    axes_of,
    chosen_outcomes,
    replicates_of,
    sweep_design,
)
from lamprey.studies.figures import strategies_of
from lamprey.studies.study import OF_DRAWS, Study
from lamprey.studies.subjects import EQUATIONS, Runs, ScenarioSolutions, StudyOptions, Subject, subject_of
from lamprey.studies.wording import point_in_words, setting
from lamprey.systems.grid import is_event
from lamprey.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_DIAGRAM_POINTS = 200
_LATTICE_RUNS, _MOST_LATTICE_RUNS = 3, 100
_MOST_TICKS = 6


class Sweep(Study):
    """Runs at every point of a design, from `lamprey.sweep`."""

    FILES = study_files("summary.csv", *OF_DRAWS, *DIAGRAM_FILES, figures=("response", "strategies", "bifurcation"))

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        others = self.outcomes if len(self.points) <= MOST_SUMMARISED_POINTS else ()
        return {"summary": self.summarise(*dict.fromkeys([*self.headline, *others])), **self._spread_if_any}

    @property
    def diagram(self) -> Diagram:
        """Of equations over one key: the tables `equilibria`, `cycles` and `lattice`. Otherwise they are empty."""
        return Diagram(*(self.measured.get(name, pd.DataFrame()) for name in Diagram._fields))

    def page(self) -> Report:
        solved = self.scenarios[self.name] if self.setup.get("engine") == EQUATIONS else None
        return replace(super().page(), equations_of=solved)

    def finding(self) -> list[str]:
        points = counted(len(self.points), "point")
        return [
            f"The equations of {self.name} were solved at {points}. The outcomes below are theirs, not the lattice's."
            if self.setup.get("engine") == EQUATIONS
            else f"{counted(len(self.runs), 'run')} of {self.name} cover {points}.",
            *self.diagram.in_words(self.points[self.keys[0]]),
            *filter(None, [self.setup.get("no_diagram")]),
            self._extremes(self.headline[0]),
            *self._on_the_losses(),
            *self._on_the_gaps(),
            *self._on_the_method(),
        ]

    def pictures(self) -> list[Picture]:
        pictures = [Picture("response", *_draw_response(self))]
        if not self.diagram.equilibria.empty:
            figure = self.diagram.draw(
                self.points[self.keys[0]], lambda panel: _name_axis(panel, "x", self, *self.keys)
            )
            pictures.insert(0, Picture("bifurcation", figure, self.diagram.caption))
        if any(key.startswith("control.") for key in self.keys):
            names = [point_in_words(point).replace("control.", "") for point in self.points.to_dict("records")]
            pictures += strategies_of(self, names)
        return pictures

    def _extremes(self, outcome: str) -> str:
        means = self.estimate(outcome).value
        name = f"The {self._called(outcome)}"
        if np.isnan(means).all():
            return f"{name} has no value in any run."
        if np.nanmin(means) == np.nanmax(means):
            return f"{name} is {setting(np.nanmin(means))} at every point that has a value."
        least, most = (
            f"{self._said(outcome, at)} at {point_in_words(self._point(at))}"
            for at in (int(np.nanargmin(means)), int(np.nanargmax(means)))
        )
        return f"{name} goes from {least} to {most}."


def sweep(
    scenario: Source | Model,
    vary: Mapping[str, object],
    replicates: int | None = None,
    *,
    samples: int | None = None,
    values: Mapping[str, object] | None = None,
    outcomes: str | Sequence[str] = (),
    until: float | None = None,
    **options: Unpack[StudyOptions],
) -> Sweep:
    """Run a scenario, or solve a published model, at every point of a design. All points share their seeds.

    With `engine="equations"`, a scenario's equations are solved instead. Any equations that are swept over one numeric
    key, at up to 200 points, also give a bifurcation diagram.

    Args:
        scenario: A preset, file or Scenario; or a name from `lamprey.models()`, or a Model.
        vary: Key -> a list of values, "LOW..HIGH:POINTS" for even steps, or a range to sample: "LOW..HIGH" or (low,
            high). Ending a range in ":log" spaces it by ratios.
        replicates: Runs at each point; 10 by default. Equations are solved once, and 3 runs are drawn on top of their
            bifurcation diagram, or 0 for none.
        samples: The size of the Latin hypercube over the ranges, which is crossed with any lists.
        values: Keys to set at every point.
        outcomes: Those to draw, of which the finding describes the first. The table of runs has all.
        until: The end time of a published model.
        options: `seed`, `burn_in`, `shock`, `measure`, `level`, `agents`, `engine` and `uncertain`, and how to
            run. `lamprey.studies.StudyOptions` describes them.

    Returns:
        The study, with a row for each run in `runs`, each point's means in `summary`, and any `diagram`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> len(lamprey.sweep(small, {"prey.breed": [0.05, 0.06]}, replicates=3).runs)
        6
    """
    subject = subject_of(scenario, values, until, options)
    axes = axes_of(subject, vary, pairs_are_ranges=samples is not None)
    lattice_runs, replicates = (replicates, None) if isinstance(subject, ScenarioSolutions) else (None, replicates)
    replicates = replicates_of(subject, replicates, 10)
    design = sweep_design(subject, axes, samples, replicates)
    subject, no_diagram = _with_diagram(subject, design, lattice_runs)
    described = {key: asdict(axis) if isinstance(axis, Span) else axis for key, axis in axes.items()}
    asked = {"kind": "sweep", "replicates": replicates, "vary": described, "samples": samples}
    analysis: dict[str, object] = {"outcomes": chosen_outcomes(subject, design, outcomes)}
    analysis |= {"no_diagram": no_diagram} if no_diagram else {}
    return conduct(Sweep, asked, subject, design, options, analysis, partial(_diagram, subject, design))


def _diagram(subject: Subject, design: Design, runner: Runner) -> dict[str, pd.DataFrame]:
    """Join what the solutions have marked, and make any runs to draw on top."""
    if isinstance(subject, Runs) or not subject.with_diagram:
        return {}
    marks, numbers = [output.array for output in runner.outputs(range(len(design)))], range(0)
    if isinstance(subject, ScenarioSolutions):
        lattice = subject.on_lattice
        numbers = runner.run(lattice.outputs, design, subject.lattice_runs, seconds=lattice.seconds(design[0]))
    equations = list(map(subject.equations_at, design))
    return tables_of(design.table().iloc[:, 0], equations, marks, outcomes_of(runner, numbers))


def _with_diagram(subject: Subject, design: Design, lattice_runs: int | None) -> tuple[Subject, str]:
    """Ask equations for a bifurcation diagram if the design suits one. If they have no equilibria, also say why."""
    if isinstance(subject, Runs):
        return subject, ""
    from aggregate.ode.stability import obstacle_to_equilibria

    points = design.table()
    suits = points.shape[1] == 1 and _is_numeric(points.iloc[:, 0]) and 1 < len(points) <= MOST_DIAGRAM_POINTS
    obstacles = (obstacle_to_equilibria(subject.equations_at(case)[0]) for case in (design if suits else ()))
    if (obstacle := next(filter(None, obstacles), "")) or not suits:
        if lattice_runs not in (None, 0, 1):
            raise InputError(
                f"replicates is {lattice_runs!r}, but equations have no chance in them. Runs are only drawn on top of "
                f"a bifurcation diagram. {obstacle or f'That takes 2 to {MOST_DIAGRAM_POINTS} numbers for one key.'}"
            )
        return subject, obstacle and f"There is no bifurcation diagram: {obstacle}"
    if isinstance(subject, ScenarioSolutions):
        runs = whole_number(
            "replicates", _LATTICE_RUNS if lattice_runs is None else lattice_runs, 0, _MOST_LATTICE_RUNS
        )
        subject = replace(subject, lattice_runs=runs)
    return replace(subject, with_diagram=True), ""


@styled
def _draw_response(sweep: Sweep) -> tuple["Figure", str]:
    """Return the figure that suits the design, and its caption."""
    keys = [key for key in sweep.keys if sweep.points[key].nunique() > 1] or sweep.keys[:1]
    if len(keys) == 2:
        return _maps(sweep, *keys), "The mean at each point. White marks a point without a value."
    if len(keys) == 1:
        return _curves(sweep, keys), "The mean at each point, with its confidence interval."
    return _curves(sweep, keys), "The mean at each point against each key, while the other keys vary too."


def _curves(sweep: Sweep, keys: list[str]) -> "Figure":
    figure, axes = panels(len(sweep.headline) * len(keys), 2, 2.4)
    for (outcome, key), panel in zip(product(sweep.headline, keys), axes, strict=True):
        places = _places(sweep.points[key])
        order = np.argsort(places)
        mean, low, high, _ = (part[order] for part in sweep._shown(outcome))
        if len(keys) > 1:
            panel.plot(places[order], mean, ".", alpha=0.6, rasterized=True)
        elif _is_numeric(sweep.points[key]):
            panel.fill_between(places[order], low, high, alpha=0.2, linewidth=0)
            panel.plot(places[order], mean, marker="o", markersize=4)
        else:
            panel.vlines(places, low, high)
            panel.plot(places, mean, "o")
        _name_axis(panel, "x", sweep, key)
        panel.set_ylabel(label(sweep.words.get(outcome, outcome)))
        plain_numbers(panel.yaxis)
    return figure


def _maps(sweep: Sweep, across: str, up: str) -> "Figure":
    figure, axes = panels(len(sweep.headline), 1, 3.0)
    points = sweep.points
    for outcome, panel in zip(sweep.headline, axes, strict=True):
        means = sweep.estimate(outcome).value
        if sweep.setup["samples"]:
            drawn = panel.scatter(_places(points[across]), _places(points[up]), c=means, s=30)
            _name_axis(panel, "x", sweep, across)
            _name_axis(panel, "y", sweep, up)
        else:
            (columns, xs), (rows, ys) = (pd.factorize(points[key], _is_numeric(points[key])) for key in (across, up))
            cells = np.full((len(ys), len(xs)), np.nan)
            cells[rows, columns] = means
            drawn = panel.imshow(cells, origin="lower", aspect="auto", interpolation="nearest")  # type: ignore[assignment]
            _tick(panel, "x", xs)
            _tick(panel, "y", ys)
            panel.set(xlabel=label(across), ylabel=label(up))
            panel.grid(visible=False)
        if is_event(outcome):
            drawn.set_clim(0, 1)
        plain_numbers(figure.colorbar(drawn, ax=panel, label=label(sweep.words.get(outcome, outcome))).ax.yaxis)
    return figure


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def _places(values: pd.Series) -> np.ndarray:
    return values.to_numpy() if _is_numeric(values) else pd.factorize(values)[0]


def _name_axis(panel: "Axes", side: str, sweep: Sweep, key: str) -> None:
    panel.set(**{f"{side}label": label(key)})
    values, axis = sweep.points[key], sweep.setup["vary"][key]
    if not _is_numeric(values):
        _tick(panel, side, pd.Index(values.unique()))
        panel.set(**{f"{side}lim": (-0.5, values.nunique() - 0.5)})
    elif isinstance(axis, dict) and axis["log"]:
        log_axis(panel, side, values.min(), values.max())
    else:
        panel.locator_params(axis=side, nbins=4)  # type: ignore[arg-type]
        plain_numbers(panel.xaxis if side == "x" else panel.yaxis)


def _tick(panel: "Axes", side: str, values: pd.Index) -> None:
    places = range(0, len(values), -(-len(values) // _MOST_TICKS))
    texts = [setting(values[at]) if isinstance(values[at], float) else label(values[at], 12) for at in places]
    (panel.xaxis if side == "x" else panel.yaxis).set_ticks(places, texts)
