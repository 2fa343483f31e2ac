"""The numbers of a solved model, and the sentences that say what it does."""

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
from aggregate.ode.stability import Equilibrium, equilibria
from lamprey.papers.solving import value_table


@dataclass(frozen=True)
class Trajectory:
    model: Model
    values: Mapping[str, float]
    times: Array
    burn_in: float = 0.0
    control: "Trajectory | None" = None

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

    def rows(self) -> pd.DataFrame:
        """The states at `times` alone."""
        same = np.array_equal(self.times, self.states.time)
        return self.states if same else integrate(self.model, self.values, self.times)

    def indicator_table(self) -> pd.DataFrame:
        table = pd.DataFrame({"indicator": list(self.indicators), "value": list(self.indicators.values())})
        if self.control:
            table["control"] = table.indicator.map(self.control.indicators)
        return table.assign(meaning=table.indicator.map(MEANINGS))


VANISHED = 1e-6
"""Of a population's own peak."""


def finding(solved: Trajectory) -> list[str]:
    end = solved.states.iloc[-1]
    sizes = ", ".join(f"{name} {end[name]:.4g}" for name in solved.model.states)
    return [
        f"At time {end.time:g}, {solved.model.name} has {sizes}.",
        *_losses(solved),
        *_biomass(solved),
        *(_biomass(solved.control, f"In its control, {solved.control.model.name}, total") if solved.control else ()),
        *_rest(solved),
        *_guesses(solved),
    ]


def _losses(solved: Trajectory) -> Iterator[str]:
    states = solved.states.set_index("time")
    parameters = SimpleNamespace(**solved.model.split(solved.values)[0])
    for number, (name, sizes) in enumerate(states.items()):
        if (sizes < 0).any():
            yield (
                f"Warning: {name} turns negative at time {(sizes < 0).idxmax():g}, which the printed "
                "equations allow. Nothing after that is a population."
            )
        elif (gone := (sizes < VANISHED * sizes.cummax())).any():
            when = gone.idxmax()
            emptied = states.loc[when].to_numpy() * (np.arange(states.shape[1]) != number)
            if not solved.model.discrete and solved.model.rates(when, emptied, parameters)[number] < 0:
                yield f"Warning: the equations drain {name} past zero by time {when:g}; it stops at 0."
            else:
                yield f"By time {when:g}, {name} has fallen below a millionth of its earlier peak."


def _biomass(solved: Trajectory, subject: str = "Total") -> Iterator[str]:
    if (found := solved.indicators) and found["mean_biomass"] > 0:
        cycle = "no single period" if isnan(found["period"]) else f"a period of {found['period']:.3g}"
        mean, cv = found["mean_biomass"], found["cv"]
        yield f"{subject} biomass averages {mean:.4g}, with a CV of {cv:.3g} and {cycle}."


def _rest(solved: Trajectory) -> Iterator[str]:
    if solved.model.discrete:
        return
    settling = [point for point in solved.equilibria if point.stability != "unstable"]
    if not settling:
        yield f"No stable equilibrium was found ({len(solved.equilibria)} unstable)."
    for point in settling[:3]:
        where = ", ".join(f"{name} {size:.4g}" for name, size in point.state.items())
        details = {"return time": point.return_time, "period": point.period}
        known = ", ".join(f"{name} {value:.4g}" for name, value in details.items() if not isnan(value))
        yield f"There is a {point.stability} equilibrium at {where}" + (f" ({known})." if known else ".")


def _guesses(solved: Trajectory) -> Iterator[str]:
    sources = value_table(solved.model, solved.values).source
    for source in (ASSUMED, CALIBRATED):
        if count := (sources == source).sum():
            yield f"Not from the paper but {source}: {count} of the {len(sources)} values."
