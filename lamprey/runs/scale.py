"""How many animals an agent stands for, where the user has not said: few enough for a lake's smallest spawning run.

A run of a few agents varies more, and dies out sooner, than the animals that it stands for. The cohort engine
foretells the run's size in a moment, since a seed gives it the same good years, surveys and kills as the agents.
"""

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.declaring import bytes_in_words
from ca.parameters.whole import LIFE_CYCLE_BYTES_PER_CELL
from lamprey.notes import dropped
from lamprey.runs.engines import can_run
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.systems.lake import FEWEST_AGENTS, runs_by_generation, scale_for_run
from lamprey.words import roughly

MOST_CELLS_UNASKED = 2_000_000
"""A century on so many takes about a minute."""


def with_fine_agents(scenario: Scenario) -> Scenario:
    """Return the scenario as individuals run it. A lake gets its scale, unless the user has sized its agents."""
    if not scenario.has_free_scale:
        return scenario
    if any(campaign.rows or campaign.columns for campaign in scenario.campaigns.values()):
        return at_scale(scenario, scenario.scale)  # another grid would move them
    runs = _foretold(scenario)
    if _dies_out(runs):  # no agents are fine enough for the last decline
        runs = runs[: np.flatnonzero(scale_for_run(runs) >= scenario.scale).max(initial=-1) + 1]
    scale = min(scenario.scale, int(scale_for_run(runs).min(initial=scenario.scale)))
    if (cells := scenario.cells * scenario.scale // scale) > MOST_CELLS_UNASKED:
        raise InputError(
            f"{scenario.name}: the spawning run falls to about {roughly(runs.min())} adults. Agents that are fine "
            f"enough for that need {roughly(cells)} cells and {bytes_in_words(cells * LIFE_CYCLE_BYTES_PER_CELL)}, "
            f"and a lake gets at most {roughly(MOST_CELLS_UNASKED)} unless you ask. {_ways_out(scenario, scale)}"
        )
    return at_scale(scenario, scale)


def at_scale(lake: Scenario, scale: int) -> Scenario:
    with dropped():  # the lake has its notes already
        return load(lake, {"streams.scale": scale}).with_notes(lake.notes, lake.chosen_keys)


def check_agents(asked: Scenario, scale: int, adults: NDArray[np.int64]) -> None:
    """Refuse a finished run whose free scale was too coarse after all, as with a rule that the cohorts lack."""
    runs = runs_by_generation(asked, adults)
    if scale == 1 or runs.min(initial=np.inf) >= FEWEST_AGENTS * scale:
        return
    if runs[-1] < FEWEST_AGENTS * scale and _dies_out(_foretold(asked)):
        return
    finer = int(scale_for_run(max(runs.min(), scale)))
    raise InputError(
        f"{asked.name}: with seed {asked.seed}, the spawning run fell to {runs.min() / scale:.0f} agents of "
        f"{scale:,} animals each, which are too few to stand for a real one. {_ways_out(asked, finer)}"
    )


def _foretold(lake: Scenario) -> NDArray[np.float64]:
    from aggregate.cohorts.engine import foretold_adults  # only a lake waits for the cohorts

    return runs_by_generation(lake, foretold_adults(lake))


def _dies_out(runs: NDArray[np.float64]) -> bool:
    return bool(len(runs) and runs[-1] < 1)


def _ways_out(lake: Scenario, scale: int) -> str:
    cohorts = 'Count real animals with --engine cohort (engine="cohort"), or set' if can_run(lake, "cohort") else "Set"
    return f"{cohorts} streams.scale yourself: {scale:,} or less is fine enough, and a larger one is kept too."
