"""Prey, and the plankton that they and the larvae graze."""

from copy import copy

import numpy as np

from aggregate.mean_field.attributes import animals, beside
from aggregate.mean_field.community import Community, RateOfChange, Setting
from aggregate.mean_field.neighbourhoods import any_among
from aggregate.ode.model import Array
from ca.curves import breeding_chance, feeding_level, plankton_change


def food_in_cells(setting: Setting, now: Community) -> Array:
    """Return how well a grazer feeds in each sort of cell."""
    cells = setting.surroundings.cells
    if not setting.rates.plankton.on:
        return np.ones(len(cells.share))
    return feeding_level(setting.rates.plankton, cells.richness * now.plankton[cells.nursery])


def breed(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, food, prey = setting.surroundings.cells, food_in_cells(setting, now), copy(setting.rates.prey)
    if setting.rates.lake:  # the young drift to any cell
        room, crowd, given = now.vacant, cells.neighbours * now.prey_share, None
    else:
        room, given = any_among(cells.neighbours, now.vacant), beside(setting, "vacant_neighbours", now.vacant)
        # Crowding is linear in the prey around, so it needs only their mean where there is room.
        crowd = cells.neighbours * now.prey_share * any_among(np.maximum(cells.neighbours - 1, 0), now.vacant)
        crowd = crowd / np.maximum(room, 1e-300)
    prey.breed = animals(setting, now, "prey").mean(lambda chance: chance, "prey.breed", given=given)
    born = now.prey_share * (cells.share @ (room * breeding_chance(prey, food, crowd)))
    change.prey += born
    change.flows["prey_born"] += born


def die(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_prey("died", animals(setting, now, "prey").value_of("prey.death") * now.prey_share)


def regrow_plankton(setting: Setting, now: Community, change: RateOfChange) -> None:
    """The rule is linear in the stock, so all cells with the same grazers hold the same share of their richness."""
    cells, larvae = setting.surroundings.cells, np.array([0.0, now.nurseries_taken])
    gained = plankton_change(setting.rates.plankton, now.plankton, setting.richness, larvae, now.prey_share)
    change.plankton += gained
    change.flows["plankton_gained"] += cells.share @ (cells.richness * gained[cells.nursery])
