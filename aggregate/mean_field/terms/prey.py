"""Prey, and the plankton that they and the larvae graze."""

import numpy as np

from aggregate.mean_field.community import Change, Community, Setting
from aggregate.mean_field.neighbourhoods import any_among
from aggregate.ode.model import Array
from ca.curves import breeding_chance, feeding_level, plankton_change


def food_in_cells(setting: Setting, now: Community) -> Array:
    """Return how well a grazer feeds in each sort of cell."""
    cells = setting.surroundings.cells
    if not setting.rates.plankton.on:
        return np.ones(len(cells.share))
    return feeding_level(setting.rates.plankton, cells.richness * now.plankton[cells.nursery])


def breed(setting: Setting, now: Community, change: Change) -> None:
    cells, food = setting.surroundings.cells, food_in_cells(setting, now)
    room = any_among(cells.neighbours, now.vacant)
    # Crowding is linear in the prey around, so it needs only their mean where there is room.
    crowd = cells.neighbours * now.prey_share * any_among(np.maximum(cells.neighbours - 1, 0), now.vacant)
    chance = room * breeding_chance(setting.rates.prey, food, crowd / np.maximum(room, 1e-300))
    born = now.prey_share * (cells.share @ chance)
    change.prey += born
    change.flows["prey_born"] += born


def die(setting: Setting, now: Community, change: Change) -> None:
    died = setting.rates.prey.death * now.prey_share
    change.prey -= died
    change.flows["prey_died"] += died


def regrow_plankton(setting: Setting, now: Community, change: Change) -> None:
    """The rule is linear in the stock, so all cells with the same grazers hold the same share of their richness."""
    cells, larvae = setting.surroundings.cells, np.array([0.0, now.nurseries_taken])
    gained = plankton_change(setting.rates.plankton, now.plankton, 1.0, larvae, now.prey_share)
    change.plankton += gained
    change.flows["plankton_gained"] += cells.share @ (cells.richness * gained[cells.nursery])
