"""Lattices drawn cell by cell from a random state of the equations, with chances that suit a single tick.

Each term is linear in its rule's chance, so a slow rule can be sped up until it shows, and a fast one slowed down
until claims on one cell seldom collide. Each gets a value of its own, so that two cannot be mistaken for each other.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from aggregate.mean_field.community import STERILE, Parts, Setting
from aggregate.ode.model import Array
from aggregate.validation.variants import changed
from ca import kinds
from ca.curves import length_after, vigour_at
from ca.lattice import as_grid
from ca.parameters import Parameters
from ca.parameters.declaring import PER_STEP, declared
from ca.parameters.whole import sections
from ca.world import World, empty_world

Indices = NDArray[np.intp]

CHANCES = 0.0025, 0.004
LONGEST_DELAY = 8
"""So short that each age class is one tick wide, and many individuals are about to ripen or take their sex."""
LARVAE_PER_NEST = 10
OLDEST_GROWTH = 1.0
DETERMINISTIC = ("plankton.", "larvae.growth")
WATER_KINDS = {
    "adults": (kinds.MALE, kinds.FEMALE, kinds.STERILE_MALE),
    "competitors": (kinds.MALE_COMPETITOR, kinds.FEMALE_COMPETITOR),
}


def for_one_tick(parameters: Parameters, dice: Generator) -> Parameters:
    """Keep the rules, curves and habitat. A chance of 0 stays 0."""
    chances = {
        f"{section}.{name}": dice.uniform(*CHANCES)
        for section, kind in sections().items()
        for name, _, note in declared(kind)
        if note.unit == PER_STEP and getattr(getattr(parameters, section), name)
        if not f"{section}.{name}".startswith(DETERMINISTIC)
    }
    larvae, adults = parameters.larvae, parameters.adults
    methods = [programme.method for programme in parameters.campaigns.values()]
    always = {"first": 1, "last": None, "every": 1, "duration": 1}
    return changed(
        parameters,
        chances
        | {
            "substeps": 1,
            "grid.mixing": False,
            "genes.on": False,
            "adults.swim": 0.0,  # so that an animal can be followed by its cell
            "competitor.swim": 0.0,
            "adults.maturity": min(adults.maturity, LONGEST_DELAY),
            "adults.mate_range": min(adults.mate_range, int(dice.choice([1, 2, adults.mate_range]))),
            "larvae.sex_age": min(larvae.sex_age, LONGEST_DELAY),
            "larvae.settle": larvae.settle * min(1.0, LARVAE_PER_NEST / (2 * larvae.drift + 1) ** 2),
            "metamorphosis.length": float(length_after(larvae, (1 + larvae.variation) * OLDEST_GROWTH)),
            "control": {
                name: programme.model_copy(
                    update=always
                    | {"strength": bool(programme.strength) * dice.uniform(*CHANCES) / methods.count(programme.method)}
                )
                for name, programme in parameters.campaigns.items()
            },
        },
    )


def random_state(setting: Setting, dice: Generator) -> Array:
    """Draw a state in which every class is common. Young age classes are equally full, so none blurs the next."""
    state, stages = Parts(setting), setting.stages

    def shares(*shape: int) -> Array:
        weights = dice.gamma(4.0, size=shape)
        return weights / weights.sum()

    _, state.prey[0], adults, competitors = dice.dirichlet([4, 5, 7, 5 if state.competitors.size else 1e-9])
    ages = np.append(np.full(stages.feeding.classes, 1 / max(stages.feeding.classes, 1)), dice.uniform(0.7, 1.4))
    state.adults[:] = shares(*state.adults.shape[:-1], 1) * ages
    state.adults[STERILE:, :, 1:] = state.adults[STERILE:, :, :, :-1] = 0.0  # sterile males are clean and ripe
    state.adults *= adults / state.adults.sum()
    state.plankton[:] = dice.uniform(0.5, 1.0, len(state.plankton))
    if state.competitors.size:
        state.competitors[:] = competitors * shares(*state.competitors.shape)
    if state.unsexed.size:
        _, unsexed, sexed = setting.surroundings.nursery_share * dice.dirichlet([4, 4, 6])
        state.unsexed[:] = unsexed / len(state.unsexed)
        state.sexed[:] = sexed * shares(*state.sexed.shape)
        state.growth[:] = dice.uniform(0.9, 1.0, len(state.growth)) * OLDEST_GROWTH
        state.growth[: len(state.unsexed)] = (
            dice.uniform(0.7, 1.2) * setting.rates.larvae.growth * stages.unsexed.edges[1:]
        )
    return state.vector


def world_in(setting: Setting, vector: Array, dice: Generator) -> World:
    world, state = empty_world(setting.parameters), Parts(setting, vector)
    _fill_water(world, state, dice)
    nursery = np.zeros(world.lattice.size, np.intp)
    if state.unsexed.size:
        nursery[world.sediment != 0] = 1
        _fill_sediment(world, setting, state, dice)
    if state.plankton.size:
        as_grid(world.lattice, world.plankton)[:] *= state.plankton[as_grid(world.lattice, nursery)]
    return world


def _deal(sites: Indices, parts: list[Array], dice: Generator) -> list[tuple[Indices, tuple[Indices, ...]]]:
    """Give each site a class by the shares in `parts`, or none. Return each part's sites and their indices in it."""
    shares = np.concatenate([part.ravel() for part in parts])
    drawn = np.searchsorted(np.cumsum(shares), dice.random(len(sites)), "right")
    dealt = []
    for part in parts:
        mine = (drawn >= 0) & (drawn < part.size)
        dealt.append((sites[mine], np.unravel_index(drawn[mine], np.maximum(part.shape, 1))))
        drawn -= part.size
    return dealt


def _fill_water(world: World, state: Parts, dice: Generator) -> None:
    (prey, _), *predators = _deal(np.flatnonzero(world.water), [state.prey, state.adults, state.competitors], dice)
    world.water[prey] = kinds.PREY
    for sexes, (sites, (sex, hungry, infected, age)) in zip(WATER_KINDS.values(), predators, strict=True):
        world.water[sites] = np.array(sexes)[sex] | kinds.INFECTED * infected
        if world.tracked:
            world.animals["hungry"][sites], world.animals["emerged"][sites] = hungry, -age


def _fill_sediment(world: World, setting: Setting, state: Parts, dice: Generator) -> None:
    larvae, classes, nurseries = setting.rates.larvae, len(state.unsexed), setting.surroundings.nursery_share or 1.0
    (young, (young_age,)), (old, (sex, vigour, old_age)) = _deal(
        np.flatnonzero(world.sediment), [state.unsexed / nurseries, state.sexed / nurseries], dice
    )
    world.sediment[young] = kinds.LARVA
    world.sediment[old] = kinds.LARVA | np.array([kinds.MALE, kinds.FEMALE])[sex]
    for sites, age, vigours in (
        (young, young_age, vigour_at(larvae, dice.random(len(young)))),
        (old, classes + old_age, setting.stages.vigour[vigour]),
    ):
        world.larvae.born[sites], world.larvae.vigour[sites] = -1 - age, vigours
        world.larvae.length[sites] = length_after(larvae, vigours * state.growth[age])
