"""Where a run has too few agents to be believed, and what to change."""

from collections.abc import Iterator
from math import ceil, sqrt

import pandas as pd

from ca.lake.notes import notes_on_scale
from ca.parameters import Parameters
from lamprey.runs.wording import Books, second_half
from lamprey.words import briefly

FEWEST_ADULTS = 100
"""Chance alone moves a count of n by about its square root: below this, by over a tenth."""
FEWEST_IN_A_RUN = 15
"""Agents in a lake's spawning run. With fewer, the preset's adults come out too low: see docs/pictures.md."""


def cautions_of(scenario: Parameters, books: Books, years: pd.DataFrame | None) -> list[str]:
    """`years` are a lake's."""
    notes = _on_a_lattice(scenario, books) if years is None else _on_a_lake(scenario, books, years)
    return [f"Caution: {note[0].lower()}{note[1:]}" for note in notes]


def _on_a_lattice(scenario: Parameters, books: Books) -> Iterator[str]:
    adults = (books["males"] + books["females"])[second_half(scenario)]
    if scenario.steps and adults.any() and (mean := adults[adults > 0].mean()) < FEWEST_ADULTS:
        yield (
            f"With about {mean:.0f} adult lampreys, chance alone moves their number by some {1 / sqrt(mean):.0%}, and "
            f"can end them. Make grid.width and grid.height {ceil(sqrt(FEWEST_ADULTS / mean))} times as large, "
            "or run many seeds (lamprey ensemble)."
        )


def _on_a_lake(lake: Parameters, books: Books, years: pd.DataFrame) -> Iterator[str]:
    if lake.scale == 1:  # every animal is there, so its scatter is the real lake's
        return
    yield from _on_the_run(lake, books, years)
    yield from notes_on_scale(lake)
    if lake.traits:
        yield (
            f"Genes drift as among the agents, each of which stands for {lake.scale:,} animals, so drift is "
            "overstated, and a rare allele is lost too easily. A smaller streams.scale lessens that."
        )


def _on_the_run(lake: Parameters, books: Books, years: pd.DataFrame) -> Iterator[str]:
    lampreys = books["males"] + books["females"] + books["larvae"]
    invaded = 0 if lake.today.on else lake.spawning.invasion_years  # invaders are not agents
    agents = years["adults"].iloc[invaded:].tail(lake.target.years).mean() / lake.scale
    if lampreys.any() and not lampreys[-1]:
        yield (
            f"The last agent stood for {lake.scale:,} lampreys, so a real lake might have kept some. "
            "Try a smaller streams.scale before you believe that they die out."
        )
    elif lampreys[-1] and agents < FEWEST_IN_A_RUN:
        finer = max(1, int(float(f"{lake.scale * max(agents, 1) / (2 * FEWEST_IN_A_RUN):.1g}")))
        yield (
            f"The spawning run of the last years is only {agents:.2g} agents of {briefly(lake.scale)} animals each, so "
            f"its size is likely too low, and its share of males unreliable. Set streams.scale to {finer} or less."
        )
