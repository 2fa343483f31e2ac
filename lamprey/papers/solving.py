"""Solving the published models, users' own and scenarios' equations: the functions, values.toml, and the result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from numpy.typing import ArrayLike

from aggregate.indicators import MEANINGS, indicators
from aggregate.ode import stability
from aggregate.ode.model import ASSUMED, CALIBRATED, START, Array, Model
from aggregate.ode.solver import DEFAULT_ROWS, RTOL, integrate, time_grid
from aggregate.ode.stability import equilibrium_table, obstacle_to_equilibria
from aggregate.published import MODELS, find_model
from ca.errors import InputError, unknown_name
from lamprey.arguments import StrPath, known_names
from lamprey.report.figures import Panel, draw_panels
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report, Reported, report_files
from lamprey.runs.equations import equations_of
from lamprey.scenarios.loading import Source, load, presets
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.text import check_format, read_toml
from lamprey.words import listed, number

Values = Mapping[str, object] | StrPath | None

VALUES_FORMAT = 1
PREFIXES = {"parameters": "", "start": START}
KEYS = ("format", "model", *PREFIXES)
VANISHED = 1e-6
"""Of a population's own peak."""


def solve(
    model: Source | Model,
    values: Values = None,
    times: ArrayLike | None = None,
    *,
    derived: bool = False,
    rtol: float = RTOL,
) -> pd.DataFrame:
    """Solve a published model, one of your own, or a scenario's equations.

    Args:
        model: A name from `lamprey.models()`, or a `Model` of your own; or a preset, file or Scenario.
        values: Parameters by name and start values as "start.STATE", or a values.toml; or a scenario's keys.
        times: When to report; the start values hold at time 0. By default the model's own span, or every step.
        derived: Add what the model derives from its states, such as the male share and its paper's indices.
        rtol: The relative error allowed in each step. It cannot be set for a scenario.

    Returns:
        A table of time, then one column per state. A scenario's are its populations, in animals.

    Examples:
        >>> lamprey.solve("lotka-volterra", {"start.prey": 40}, times=[0, 1, 2]).round(1)
           time  prey  predators
        0   0.0  40.0        4.0
        1   1.0  58.5        6.1
        2   2.0  76.0       15.0
    """
    return integrate(*resolve(model, values), times, derived=derived, rtol=rtol)


def equilibria(model: Source | Model, values: Values = None) -> pd.DataFrame:
    """Find the states in which a model stays as it is, and whether it returns to them.

    Args:
        model: A name from `lamprey.models()`, or a `Model` of your own; or a preset, file or Scenario.
        values: Parameters by name, or the path of a values.toml; or a scenario's keys.

    Returns:
        A row per equilibrium: its states, stability, return time, period and leading eigenvalues. A scenario's states
        are its populations, in animals, and its times are in steps.

    Examples:
        >>> lamprey.equilibria("lotka-volterra")[["prey", "predators", "stability"]]
           prey  predators stability
        0  32.0       20.0   neutral
        1   0.0        0.0  unstable
        >>> lamprey.equilibria("classic")[["prey", "males", "females", "stability"]].round()
             prey  males  females stability
        0   871.0   66.0    273.0  unstable
        1   526.0  131.0    104.0  unstable
        2  2382.0    0.0      0.0    stable
        3     0.0    0.0      0.0  unstable
    """
    return equilibrium_table(stability.equilibria(*resolve(model, values)))


def models(name: str | None = None) -> pd.DataFrame:
    """List the published models or, given a name, every value that the model takes.

    Args:
        name: The model to describe.

    Returns:
        A row per model, with its paper, control and summary. With a name, a row per parameter and start value, with
        its value, source and meaning.

    Examples:
        >>> "verhulst" in list(lamprey.models()["model"])
        True
        >>> list(lamprey.models("verhulst")["name"])
        ['growth', 'capacity', 'saturation', 'start.lampreys']
    """
    if name is not None:
        return value_table(find_model(name))
    return pd.DataFrame(
        {"model": model.name, "paper": model.paper, "control": model.control, "summary": model.summary}
        for model in MODELS.values()
    )


def value_table(model: Model, values: Mapping[str, object] | None = None) -> pd.DataFrame:
    complete = model.complete(values)
    return pd.DataFrame(
        {
            "name": name,
            "value": complete[name],
            "source": quantity.source if complete[name] == quantity.value else "yours",
            "meaning": quantity.meaning,
        }
        for name, quantity in model.quantities.items()
    )


def list_models() -> str:
    lines, width = [], max(map(len, MODELS))
    for paper, group in models().groupby("paper", sort=False):
        lines += [str(paper), *(f"  {row.model:{width}}  {row.summary}" for row in group.itertuples())]
    return "\n".join([*lines, "", "lamprey solve MODEL --describe lists the values that --set can change."])


def describe_model(model: Model, values: Mapping[str, float]) -> str:
    table, width = value_table(model, values), max(map(len, values))
    rows = (f"  {row.name:{width}}  {row.value:<8.6g} {row.source:12} {row.meaning}" for row in table.itertuples())
    return "\n".join([f"{model.name}: {model.summary}. From: {model.paper}.", *rows])


def is_scenario(source: object) -> bool:
    """Tell a scenario from a model, and refuse a name that is neither."""
    if not isinstance(source, str) or source in MODELS:
        return isinstance(source, Scenario | PathLike)
    if source in presets() or Path(source).suffix or Path(source).exists():
        return True
    raise InputError(unknown_name("model", source, [*MODELS, *presets()]))


def resolve(model: Any, values: Values) -> tuple[Model, dict[str, float]]:
    """Return the model itself and its complete values."""
    if is_scenario(model):
        if not isinstance(values, Mapping | None):
            raise InputError(f"a scenario's values are its keys, as in {{'prey.breed': 0.06}}, and not {values}.")
        model, values = equations_of(load(model, values)), None
    model = model if isinstance(model, Model) else find_model(model)
    if isinstance(values, str | PathLike):
        name, saved = read_values(values)
        if name != model.name:
            raise InputError(f"{values} holds values of {name}, not of {model.name}.")
        values = saved
    return model, model.complete(values)


def values_toml(model_name: str, values: Mapping[str, float]) -> str:
    """Return the file's text for `values`, in which start values are named "start.STATE"."""
    parameters = {name: float(value) for name, value in values.items() if not name.startswith(START)}
    start = {name.removeprefix(START): float(values[name]) for name in values if name not in parameters}
    return tomli_w.dumps({"format": VALUES_FORMAT, "model": model_name, "parameters": parameters, "start": start})


def read_values(path: StrPath) -> tuple[str, dict[str, float]]:
    """Return the model that a values file names, and the values that it holds."""
    document = read_toml(path)
    check_format(document, "values", VALUES_FORMAT, path)
    try:
        return _checked_values(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _checked_values(document: dict) -> tuple[str, dict[str, float]]:
    known_names("key", document, KEYS)
    if "model" not in document:
        raise InputError('it must name its model, as in model = "lotka-volterra".')
    model = find_model(document["model"])
    values: dict[str, object] = {}
    for section, prefix in PREFIXES.items():
        entries = document.get(section, {})
        if not isinstance(entries, dict):
            raise InputError(f"'{section}' must be a table, headed [{section}].")
        values |= {prefix + name: value for name, value in entries.items()}
    complete = model.complete(values)
    return model.name, {name: complete[name] for name in values}


@dataclass(frozen=True)
class Solution(Reported):
    """What `lamprey solve` shows and saves."""

    FILES = (
        *("solution.csv", "control.csv", "derived.csv", "indicators.csv", "equilibria.csv"),
        *("values.toml", "scenario.toml", *report_files("solution")),
    )

    model: Model
    values: Mapping[str, float]
    times: Array
    burn_in: float = 0.0
    control: "Solution | None" = None
    scenario: Scenario | None = None
    """If the model is its equations."""

    @cached_property
    def course(self) -> pd.DataFrame:
        """States and derived series, finely sampled, so that a short table blunts neither indicators nor figure."""
        fine = self.times if len(self.times) >= DEFAULT_ROWS else time_grid(self.model, self.times[-1])
        return integrate(self.model, self.values, fine, derived=True).set_index("time")

    @property
    def states(self) -> pd.DataFrame:
        return self.course[list(self.model.states)]

    def rows(self) -> pd.DataFrame:
        """Return the course at `times` alone."""
        if np.array_equal(self.times, self.course.index):
            return self.course.reset_index()
        return integrate(self.model, self.values, self.times, derived=True)

    @cached_property
    def indicators(self) -> dict[str, float]:
        """Empty for a model without populations, or with negative ones."""
        sizes = self.course[self.model.populations]
        if sizes.empty or (sizes < 0).any(axis=None):
            return {}
        return indicators(self.states.reset_index(), self.model.populations, burn_in=self.burn_in)

    def indicator_table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.indicators.items(), columns=["indicator", "value"])
        if self.control:
            table["control"] = table.indicator.map(self.control.indicators)
        return table.assign(meaning=table.indicator.map(MEANINGS))

    @cached_property
    def equilibria(self) -> pd.DataFrame:
        return pd.DataFrame() if obstacle_to_equilibria(self.model) else equilibria(self.model, self.values)

    def finding(self) -> list[str]:
        sentences = [f"At time {self.times[-1]:g}, {self.model.name} has {self._sizes(self.course.iloc[-1])}."]
        sentences += [*self._losses(), *self._biomass("Total")]
        if self.control:
            sentences += self.control._biomass(f"In its control, {self.control.model.name}, total")
        sentences += self._rests()
        sources = value_table(self.model, self.values).source
        if ours := sources.isin([ASSUMED, CALIBRATED]).sum():
            sentences.append(f"Of the {len(sources)} values, {ours} are assumed or calibrated, not published.")
        return sentences

    def pictures(self) -> list[Picture]:
        caption = f"{self.model.summary}." + f" From: {self.model.paper}." * bool(self.model.paper)
        return [Picture("solution", draw_panels(self._panels(), self.scenario), caption)]

    def page(self) -> Report:
        tables = {
            "Indicators": self.indicator_table().dropna(subset="value").map(_rounded),
            "Equilibria": self.equilibria.filter([*self.model.states, "stability", "return_time"]).map(_rounded),
            "Values": pd.DataFrame() if self.scenario else value_table(self.model, self.values),
        }
        return Report(
            title=f"The equations of {self.model.name}" if self.scenario else f"The {self.model.name} model",
            tables={heading: table for heading, table in tables.items() if not table.empty},
            inputs=self._inputs(),
            notes=self.scenario.notes if self.scenario else (),
            equations_of=self.scenario,
        )

    def write_tables(self, folder: Folder) -> None:
        rows = self.rows()
        folder.write_table("solution.csv", rows[["time", *self.model.states]])
        if self.model.derived:
            folder.write_table("derived.csv", rows.drop(columns=list(self.model.states)))
        if self.control:
            folder.write_table("control.csv", self.control.rows()[["time", *self.control.model.states]])
        for name, table in {"indicators.csv": self.indicator_table(), "equilibria.csv": self.equilibria}.items():
            if not table.empty:
                folder.write_table(name, table)
        for name, text in self._inputs().items():
            folder.write_text(name, text)

    def _inputs(self) -> dict[str, str]:
        if self.scenario:
            return {"scenario.toml": self.scenario.to_toml()}
        return {"values.toml": values_toml(self.model.name, self.values)}

    def _sizes(self, row: pd.Series) -> str:
        return listed([f"{name} {number(row[name], 4)}" for name in self.model.states])

    def _losses(self) -> Iterator[str]:
        parameters = SimpleNamespace(**self.model.split(self.values)[0])
        for column, (name, sizes) in enumerate(self.states.items()):
            if (sizes < 0).any():
                yield f"Warning: {name} turns negative at time {(sizes < 0).idxmax():g}, and means nothing from then."
            elif (gone := (sizes < VANISHED * sizes.cummax())).any():
                when = gone.idxmax()
                emptied = self.states.loc[when].to_numpy() * (self.states.columns != name)
                if self.scenario:
                    yield f"By step {when:g}, less than one animal is left of the {name}."
                elif not self.model.discrete and self.model.rates(when, emptied, parameters)[column] < 0:
                    yield f"Warning: the equations drain {name} past zero by time {when:g}; it stops at 0."
                else:
                    yield f"By time {when:g}, {name} has fallen below a millionth of its earlier peak."

    def _biomass(self, subject: str) -> Iterator[str]:
        if (found := self.indicators) and found["mean_biomass"] > 0:
            cycle = "no single period" if isnan(found["period"]) else f"a period of {number(found['period'])}"
            # Once a species is lost, the CV is given its worst value and is no measurement.
            swings = f"a CV of {number(found['cv'])} and " if isnan(found["extinction_time"]) else ""
            yield f"{subject} biomass averages {number(found['mean_biomass'], 4)}, with {swings}{cycle}."

    def _rests(self) -> list[str]:
        if obstacle_to_equilibria(self.model):
            return [self.model.never_rests] if self.model.never_rests else []
        settling = [point for _, point in self.equilibria.iterrows() if point["stability"] != "unstable"]
        sentences = [f"There is a {point['stability']} equilibrium at {self._sizes(point)}." for point in settling[:3]]
        return sentences or ["No stable equilibrium was found."]

    def _panels(self) -> list[Panel]:
        derived, shares = self.course.drop(columns=self.states.columns), ["male_share", "male_share_at_birth"]
        if self.scenario:
            animals = self.states.drop(columns="plankton", errors="ignore").rename_axis("step")
            share = derived.filter(shares).rename_axis("step")
            return [Panel(self.model.name, animals, "animals"), Panel("Males among adult lampreys", share, "share")]
        measure = "size" if self.model.populations else "share"
        panels = [Panel(self.model.name, self.states, measure, control=self.control and self.control.states)]
        groups = {"male share": shares} | {name.replace("_", " "): [name] for name in derived if name not in shares}
        for title, names in groups.items():
            if not derived.filter(names).empty:
                control = self.control and self.control.course.filter(names)
                panels.append(Panel(title.capitalize(), derived.filter(names), title, control=control))
        return panels


def _rounded(cell: object) -> object:
    return number(cell) if isinstance(cell, float) else cell
