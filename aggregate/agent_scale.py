"""How many animals an agent can stand for: few enough for a lake's smallest spawning run.

A run of a few agents varies more, and dies out sooner, than the animals that it stands for. The cohorts foretell the
run's size in a moment, since a seed gives them the same good years, surveys and kills as the agents.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ca.lake.run import invaders_in
from ca.parameters import Parameters

ENOUGH_AGENTS, FEWEST_AGENTS = 50, 20
"""In a generation's mean run: what a scale aims for, and what it must have. See the experiment `cohort_scale`."""
YEARS_AVERAGED = 5
"""About as long as a larva lives."""


def runs_by_generation(lake: Parameters, adults: NDArray[Any]) -> NDArray[np.float64]:
    """Return the running mean of the yearly adults, since larvae bridge a poor year. An invasion gets time to start."""
    if not len(own := adults[2 * YEARS_AVERAGED :] if invaders_in(lake, 0) else adults):
        return np.zeros(0)
    return np.asarray(sliding_window_view(own, min(YEARS_AVERAGED, len(own))).mean(axis=1))


def foretold_runs(lake: Parameters) -> NDArray[np.float64]:
    from aggregate.cohorts.engine import foretold_adults  # only a lake waits for the cohorts

    return runs_by_generation(lake, foretold_adults(lake))


def dies_out(runs: NDArray[np.float64]) -> bool:
    return bool(len(runs) and runs[-1] < 1)


def scale_for_run(adults: float) -> int:
    return max(int(adults // ENOUGH_AGENTS), 1)


def fine_scale(lake: Parameters) -> int:
    """Return the lake's scale, or a smaller one if its smallest run needs that."""
    runs, enough = foretold_runs(lake), ENOUGH_AGENTS * lake.scale
    if dies_out(runs):  # no agents are fine enough for the last decline
        runs = runs[: np.flatnonzero(runs >= enough).max(initial=-1) + 1]
    return scale_for_run(runs.min(initial=enough))
