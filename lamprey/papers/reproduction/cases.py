"""One run of a paper's model. It knows whose values it uses, and whether its populations last."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import pandas as pd

from aggregate.ode.model import ASSUMED, CALIBRATED, START
from aggregate.ode.solver import time_grid
from aggregate.published import MODELS, find_model
from ca.errors import InputError
from lamprey.papers.solving import solve

Basis = Literal["published", "assumed", "calibrated"]
ROWS = 4001
GONE = 1e-6
"""Equations never reach zero, so a population has died out at this share of its start."""
FIXED_SHARES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
WITHOUT_EFFECT = ("seed", "bonus_steepness")
"""Assumed values that no claim depends on: a random walk that nothing reads, and a term that is switched off."""


@dataclass(frozen=True)
class Case:
    """Values are given as keywords, in which `start_x` stands for "start.x"."""

    model: str
    until: float | None = None
    rows: int = ROWS
    values: tuple[tuple[str, float], ...] = ()
    ours: bool = False
    """We chose some of `values`."""
    held: float | None = None
    """The male share at birth, where we fixed it."""

    def stated(self, **values: float) -> Self:
        """Set values that the paper gives."""
        return replace(self, values=tuple(sorted((dict(self.values) | values).items())))

    def assuming(self, **values: float) -> Self:
        """Set values of our own choice."""
        return replace(self.stated(**values), ours=True)

    def fixed_at(self, share: float) -> Self:
        if "sex_slope" in find_model(self.model).parameters:
            return replace(self.stated(sex_slope=0, sex_intercept=share), held=share)
        return replace(self.stated(male_when_scarce=share, male_when_rich=share), held=share)

    def against_fixed(self) -> list[Self]:
        """Return this case, then the same at each of a range of fixed ratios."""
        return [self, *map(self.fixed_at, FIXED_SHARES)]

    @property
    def fixed_share(self) -> float | None:
        return 0.5 if any(model.control == self.model for model in MODELS.values()) else self.held

    @property
    def basis(self) -> Basis:
        quantities = find_model(self.model).quantities
        sources = {quantity.source for name, quantity in quantities.items() if name not in WITHOUT_EFFECT}
        return "calibrated" if CALIBRATED in sources else "assumed" if self.ours or ASSUMED in sources else "published"

    @property
    def table(self) -> pd.DataFrame:
        """States and derived series by time, with `lampreys` for both sexes. Empty if the equations explode."""
        return _solved(self.model, self.until, self.rows, self.values)


@cache
def _solved(name: str, until: float | None, rows: int, values: tuple[tuple[str, float], ...]) -> pd.DataFrame:
    model = find_model(name)
    complete = model.complete({key.replace("start_", START): value for key, value in values})
    times = time_grid(model, until, rows)
    try:
        table = solve(model, complete, times, derived=True).set_index("time")
    except InputError:
        return pd.DataFrame()
    if "males" in table:
        table["lampreys"] = table.males + table.females
    table.attrs["populations"] = model.populations
    return table


def collapses(run: pd.DataFrame) -> list[str]:
    """Say what, if anything, keeps a run from standing for a living community."""
    if run.empty:
        return ["the equations explode"]
    sizes = run[run.attrs["populations"]]
    lowest = sizes.min()
    return [
        f"{name} below zero" if lowest[name] < 0 else f"no {name} left"
        for name in sizes
        if lowest[name] < GONE * sizes[name].iloc[0]
    ]
