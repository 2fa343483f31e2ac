"""The runs behind the papers' claims, as they were released before `Case` took their place."""

from functools import cache
from math import nan

import numpy as np
import pandas as pd

from aggregate.indicators import indicators
from aggregate.ode.solver import time_grid
from aggregate.published import find_model
from ca.errors import InputError
from lamprey.equations.solving import solve
from lamprey.reproduction.cases import ROWS
from lamprey.reproduction.expectations import Expectation
from lamprey.reproduction.papers.automaton import RUNS
from lamprey.reproduction.papers.community import SPECIES

EQUAL = Expectation("equal", lambda ours: bool(np.allclose(ours[1:], ours[0], rtol=1e-6)), compares=True)
MATING_TWINS, COMMUNITY_TWINS = ("mating-lv", "sexless-lv"), ("multispecies", "multispecies-fixed")
STRESSES = {
    "Low capacity": {"lamprey_capacity": 2000.0},
    "High predation": {"predation": 0.003},
    "Little food": {"start_prey": 100.0},
}
STARTS = {4: {"start_males": 16.0, "start_females": 4.0}, 1: {"start_males": 10.0, "start_females": 10.0}}
JUDGEMENTS = [[1, 1 / 4, 3], [4, 1, 5], [1 / 3, 1 / 5, 1]]
SEEDS = range(1, len(RUNS) + 1)
FIXED_RATIO = {"sex.curve": "fixed", "sex.male_share": 0.5}
SCANS = {
    "producer_growth": (0.01, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3),
    "start_lampreys": (20, 50, 100, 150, 200, 300, 400, 600, 800, 1000),
    "lamprey_capacity": (100, 200, 500, 1000, 2000, 3000, 4000, 5000, 7500, 10_000),
}


def unpublished(text: str) -> Expectation:
    """Stand for a result whose data or method the paper does not give."""
    return Expectation(text, lambda ours: False)


@cache
def solution(model: str, until: float | None = None, **values: float) -> pd.DataFrame:
    """Return states and derived series by time, with `lampreys` for both sexes. `start_x` sets "start.x"."""
    named = {name.replace("start_", "start."): value for name, value in values.items()}
    table = solve(model, named, time_grid(find_model(model), until, ROWS), derived=True).set_index("time")
    return table.assign(lampreys=table.males + table.females) if "males" in table else table


def runs(fixed: bool) -> list[pd.DataFrame]:
    """Return the counts of each seed by step, with an adaptive ratio or an even one."""
    return [(case.fixed_at(0.5) if fixed else case).table.drop(columns="male_share") for case in RUNS]


def scan(name: str) -> pd.DataFrame:
    """Return the CV of total biomass and the final lampreys at each value; NaN where the model explodes."""
    rows = []
    for value in SCANS[name]:
        split = {"start_males": value / 2, "start_females": value / 2}
        try:
            run = solution("multispecies", None, **(split if name == "start_lampreys" else {name: value}))
            rows.append((indicators(run.reset_index(), SPECIES)["cv"], run.lampreys.iloc[-1]))
        except InputError:
            rows.append((nan, nan))
    return pd.DataFrame(rows, pd.Index(SCANS[name], name=name), ["cv", "lampreys"])
