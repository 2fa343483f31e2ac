"""All that `lamprey solve` finds out about a model: solution, indicators, equilibria and control."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from types import SimpleNamespace

import numpy as np
import pandas as pd

from aggregate.indicators import MEANINGS, indicators
from aggregate.ode.model import ASSUMED, CALIBRATED, Array, Model
from aggregate.ode.solver import DEFAULT_ROWS, derived_series, integrate, time_grid
from aggregate.ode.stability import Equilibrium, equilibria, equilibrium_table
from lamprey.equations.solving import value_table
from lamprey.equations.values import values_toml
from lamprey.output.folder import Folder
from lamprey.output.report import Picture, Report
from lamprey.output.reported import Reported, report_files
from lamprey.pictures.panels import Panel, draw_panels

VANISHED = 1e-6
"""Of a population's own peak."""


@dataclass(frozen=True)
class Solution(Reported):
    FILES = (
        *("solution.csv", "control.csv", "derived.csv", "indicators.csv", "equilibria.csv", "values.toml"),
        *report_files("solution"),
    )

    model: Model
    values: Mapping[str, float]
    times: Array
    burn_in: float = 0.0
    control: "Solution | None" = None

    @cached_property
    def states(self) -> pd.DataFrame:
        """Finely sampled, so that a short table does not blunt the indicators or the figure."""
        fine = self.times if len(self.times) >= DEFAULT_ROWS else time_grid(self.model, self.times[-1])
        return integrate(self.model, self.values, fine)

    @cached_property
    def derived(self) -> pd.DataFrame:
        return derived_series(self.model, self.states, self.values).set_index(self.states.time)

    @cached_property
    def indicators(self) -> dict[str, float]:
        """Empty for a model without populations, or with negative ones."""
        sizes = self.states[self.model.populations]
        if sizes.empty or (sizes < 0).any(axis=None):
            return {}
        return indicators(self.states, self.model.populations, burn_in=self.burn_in)

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        return [] if self.model.discrete else equilibria(self.model, self.values)

    def finding(self) -> list[str]:
        end = self.states.iloc[-1]
        sizes = ", ".join(f"{name} {end[name]:.4g}" for name in self.model.states)
        return [
            f"At time {end.time:g}, {self.model.name} has {sizes}.",
            *self._losses(),
            *self._biomass(),
            *(self.control._biomass(f"In its control, {self.control.model.name}, total") if self.control else ()),
            *self._rest(),
            *self._guesses(),
        ]

    def report(self, command: str = "", *, pictures: bool = True) -> Report:
        tables = {"Indicators": self._indicator_table(), "Equilibria": equilibrium_table(self.equilibria)}
        tables["Values"] = value_table(self.model, self.values)
        caption = f"{self.model.summary}. From: {self.model.paper}."
        return Report(
            title=f"The {self.model.name} model",
            finding=self.finding(),
            pictures=[Picture("solution", draw_panels(self._panels(), across=1), caption)] if pictures else [],
            tables={heading: table for heading, table in tables.items() if not table.empty},
            inputs={"values.toml": values_toml(self.model.name, self.values)},
            command=command,
        )

    def write_tables(self, folder: Folder) -> None:
        rows = self._rows()
        derived = derived_series(self.model, rows, self.values)
        tables = {
            "solution.csv": rows,
            "control.csv": self.control._rows() if self.control else pd.DataFrame(),
            "derived.csv": rows[["time"]].join(derived) if self.model.derived else pd.DataFrame(),
            "indicators.csv": self._indicator_table(),
            "equilibria.csv": equilibrium_table(self.equilibria),
        }
        for name, table in tables.items():
            if not table.empty:
                folder.write_table(name, table)
        folder.write_text("values.toml", values_toml(self.model.name, self.values))

    def _rows(self) -> pd.DataFrame:
        same = np.array_equal(self.times, self.states.time)
        return self.states if same else integrate(self.model, self.values, self.times)

    def _losses(self) -> Iterator[str]:
        states = self.states.set_index("time")
        parameters = SimpleNamespace(**self.model.split(self.values)[0])
        for number, (name, sizes) in enumerate(states.items()):
            if (sizes < 0).any():
                yield (
                    f"Warning: {name} turns negative at time {(sizes < 0).idxmax():g}, which the printed "
                    "equations allow. Nothing after that is a population."
                )
            elif (gone := (sizes < VANISHED * sizes.cummax())).any():
                when = gone.idxmax()
                emptied = states.loc[when].to_numpy() * (np.arange(states.shape[1]) != number)
                if not self.model.discrete and self.model.rates(when, emptied, parameters)[number] < 0:
                    yield f"Warning: the equations drain {name} past zero by time {when:g}; it stops at 0."
                else:
                    yield f"By time {when:g}, {name} has fallen below a millionth of its earlier peak."

    def _biomass(self, subject: str = "Total") -> Iterator[str]:
        if (found := self.indicators) and found["mean_biomass"] > 0:
            cycle = "no single period" if isnan(found["period"]) else f"a period of {found['period']:.3g}"
            mean, cv = found["mean_biomass"], found["cv"]
            yield f"{subject} biomass averages {mean:.4g}, with a CV of {cv:.3g} and {cycle}."

    def _rest(self) -> Iterator[str]:
        if self.model.discrete:
            return
        settling = [point for point in self.equilibria if point.stability != "unstable"]
        if not settling:
            yield f"No stable equilibrium was found ({len(self.equilibria)} unstable)."
        for point in settling[:3]:
            where = ", ".join(f"{name} {size:.4g}" for name, size in point.state.items())
            details = {"return time": point.return_time, "period": point.period}
            known = ", ".join(f"{name} {value:.4g}" for name, value in details.items() if not isnan(value))
            yield f"There is a {point.stability} equilibrium at {where}" + (f" ({known})." if known else ".")

    def _guesses(self) -> Iterator[str]:
        sources = value_table(self.model, self.values).source
        for source in (ASSUMED, CALIBRATED):
            if count := (sources == source).sum():
                yield f"Not from the paper but {source}: {count} of the {len(sources)} values."

    def _indicator_table(self) -> pd.DataFrame:
        table = pd.DataFrame({"indicator": list(self.indicators), "value": list(self.indicators.values())})
        if self.control:
            table["control"] = table.indicator.map(self.control.indicators)
        return table.assign(meaning=table.indicator.map(MEANINGS))

    def _panels(self) -> list[Panel]:
        states = self.states.set_index("time")
        control = self.control.states.set_index("time") if self.control else pd.DataFrame()
        derived = self.control.derived if self.control else pd.DataFrame()
        measure = "size" if self.model.populations else "share"
        panels = [Panel(self.model.name, states, measure, control=control)]
        shares = [name for name in self.derived if name.startswith("male_share")]
        groups = {"male share": shares} | {name: [name] for name in self.derived if name not in shares}
        for title, names in groups.items():
            if names:
                label = title.replace("_", " ")
                panels.append(Panel(label.capitalize(), self.derived[names], label, control=derived.filter(names)))
        return panels
