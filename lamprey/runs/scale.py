"""The scale of a lake whose user has set none, and the refusal of a run that needs too many agents or had too few."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from aggregate.agent_scale import (
    ENOUGH_AGENTS,
    FEWEST_AGENTS,
    dies_out,
    fine_scale,
    foretold_runs,
    runs_by_generation,
    scale_for_run,
)
from ca.errors import InputError
from ca.parameters.declaring import bytes_in_words
from ca.parameters.whole import LIFE_CYCLE_BYTES_PER_CELL
from lamprey.notes import dropped
from lamprey.runs.engines import can_run, check_memory
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.words import roughly

MOST_CELLS_UNASKED = 2_000_000
"""A century on so many takes about a minute."""


class TooFewAdults(InputError):
    """No agents that a lake may have unasked are fine enough for its spawning run."""


def with_fine_agents(scenario: Scenario) -> Scenario:
    """Return the scenario as individuals run it. A lake gets its scale, unless the user has sized its agents."""
    if not scenario.has_free_scale:
        return scenario
    check_memory(scenario, "cohort")
    scale = scenario.scale if _names_cells(scenario) else fine_scale(scenario)
    if (cells := scenario.cells * scenario.scale // scale) > MOST_CELLS_UNASKED:
        raise TooFewAdults(
            f"{scenario.name}: the spawning run falls below {roughly(ENOUGH_AGENTS * (scale + 1))} adults. Agents that "
            f"are fine enough need {roughly(cells)} cells and {bytes_in_words(cells * LIFE_CYCLE_BYTES_PER_CELL)}, and "
            f"a lake gets at most {roughly(MOST_CELLS_UNASKED)} unless you ask. {_ways_out(scenario, scale)}"
        )
    return at_scale(scenario, scale)


def at_scale(lake: Scenario, scale: int) -> Scenario:
    with dropped():  # the lake has its notes already
        return load(lake, {"streams.scale": scale}).with_notes(lake.notes, lake.chosen_keys)


def finer_scale(asked: Scenario, scale: int, adults: NDArray[np.int64], *, can_repeat: bool) -> int | None:
    """Return the scale at which to repeat a run that was too coarse after all, as with a rule that the cohorts lack.

    Raises:
        TooFewAdults: If it was too coarse, and cannot be repeated with agents that are fine enough.
    """
    runs, fewest = runs_by_generation(asked, adults), FEWEST_AGENTS * scale
    if scale == 1 or runs.min(initial=fewest) >= fewest or (runs[-1] < fewest and dies_out(foretold_runs(asked))):
        return None
    needed = scale_for_run(max(runs.min(), scale))
    finer = max(needed, ceil(asked.cells * asked.scale / MOST_CELLS_UNASKED))
    if can_repeat and not _names_cells(asked) and runs.min() >= FEWEST_AGENTS * finer:
        return finer
    raise TooFewAdults(
        f"{asked.name}: with seed {asked.seed}, the spawning run fell to {runs.min() / scale:.0f} agents of "
        f"{scale:,} animals each, which are too few to stand for a real one. {_ways_out(asked, needed)}"
    )


def refusal_of_draws(lake: Scenario) -> InputError:
    """The scale that its smallest draw needs would be no way out for a study, since every run would take it."""
    scale = max(lake.scale // 10, 1)
    return InputError(
        f"{lake.name}: some draws from its ranges have too few lampreys for agents, which would die out too soon. "
        f"Study the scenario's own values with --no-uncertain (uncertain=False). To keep the draws, set "
        f"streams.scale = {scale}, and do not trust runs that fall below {FEWEST_AGENTS * scale:,} adults."
    )


def _names_cells(lake: Scenario) -> bool:
    return any(campaign.rows or campaign.columns for campaign in lake.campaigns.values())


def _ways_out(lake: Scenario, scale: int) -> str:
    start = 'Count real animals with --engine cohort (engine="cohort"), or set' if can_run(lake, "cohort") else "Set"
    return f"{start} streams.scale = {scale}. Any scale that you set is kept."
