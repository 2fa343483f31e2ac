"""What a solved model does, in sentences computed from its numbers."""

from collections.abc import Iterator
from math import isnan
from types import SimpleNamespace

import numpy as np

from aggregate.ode.model import ASSUMED, CALIBRATED
from lamprey.equations.solving import value_table
from lamprey.equations.trajectory import Trajectory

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
