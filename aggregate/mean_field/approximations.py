"""Where a scenario's mean field is not the exact limit of its stirred automaton, or leaves out what it is about."""

import numpy as np

from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms.control import FEWEST_SPARED
from aggregate.mean_field.terms.larvae import QUICKEST_METAMORPHOSIS
from ca.curves import NEIGHBOURS, metamorphosis_hazard

NARROWEST_OPEN_WATER = 5


def approximations(field: MeanField) -> list[str]:
    parameters, stages = field.parameters, field.setting.stages
    grid, larvae, programmes = parameters.grid, parameters.larvae, parameters.campaigns.values()
    notes = {
        "The map counts only through how many cells of each sort it has: animals visit all of them alike, "
        "and ripe lampreys do not home on the streams.": bool(
            parameters.habitat.map or parameters.habitat.richness_map
        ),
        "A regional campaign acts on the whole water at a diluted rate, which leaves no refuge.": any(
            programme.rows or programme.columns for programme in programmes
        ),
        f"A campaign of strength 1 spares {FEWEST_SPARED:g} of its targets, to keep its rate finite.": any(
            programme.strength == 1 for programme in programmes
        ),
        "A newborn's local food is that of open water, also at an edge or a shore.": has_inexact_births(field),
        "The first larvae have all grown on the nurseries' mean food, and not each on its own cell's.": (
            has_uneven_nurseries(field)
        ),
        "A nest's drift wraps around this small torus; each cell in it is offered one larva, and not several.": (
            larvae.on and grid.boundary == "torus" and min(grid.width, grid.height) <= 2 * larvae.drift
        ),
        f"Larvae are followed in {stages.unsexed.classes + stages.sexed.classes + 1} classes of age and "
        f"{len(stages.vigour)} of vigour.": larvae.on,
        f"The hazard of metamorphosis is capped at {QUICKEST_METAMORPHOSIS:g} a step.": (
            larvae.on and metamorphosis_hazard(field.setting.rates, larvae.max_length) > QUICKEST_METAMORPHOSIS
        ),
        f"Feeding adults are followed in {stages.feeding.classes} classes of age.": stages.feeding.classes > 0,
        "Heterozygosity stays at its start: an infinite population does not drift.": parameters.genes.on,
    }
    return [note for note, applies in notes.items() if applies]


def has_inexact_births(field: MeanField) -> bool:
    parameters, grid = field.parameters, field.parameters.grid
    has_edges = field.setting.surroundings.cells.neighbours.min() < NEIGHBOURS
    cramped = has_edges or min(grid.width, grid.height) < NARROWEST_OPEN_WATER
    return bool(cramped and parameters.sex.food == "local" and not parameters.larvae.on)


def has_uneven_nurseries(field: MeanField) -> bool:
    cells = field.setting.surroundings.cells
    richness = cells.richness[cells.nursery == 1]
    return bool(field.parameters.plankton.on and len(richness) and np.ptp(richness) > 1e-6)
