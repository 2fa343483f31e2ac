"""Lattices drawn cell by cell from a random state of the equations, with chances that suit a single tick.

Each term is linear in its rule's chance, so a slow rule can be sped up until it shows, and a fast one slowed down
until claims on one cell seldom collide. Each gets a value of its own, so that two cannot be mistaken for each other.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from aggregate.mean_field.attributes import attributes_of
from aggregate.mean_field.community import STERILE, Community, Parts, Setting
from aggregate.mean_field.individual import Attributes
from aggregate.ode.model import Array
from aggregate.validation.variants import changed
from ca import kinds
from ca.curves import length_after
from ca.lattice import as_grid
from ca.parameters import Parameters
from ca.parameters.declaring import PER_STEP, declared
from ca.parameters.sections import MORTALS
from ca.parameters.whole import sections
from ca.world import World, empty_world

Indices = NDArray[np.intp]

CHANCES = 0.0025, 0.004
LONGEST_DELAY = 8
"""So short that each age class is one tick wide, and many individuals are about to ripen or take their sex."""
LARVAE_PER_NEST = 10
OLDEST_GROWTH = 1.0
DETERMINISTIC = ("plankton.", "larvae.growth")
HATCHLINGS = 1.0, 4.0
"""So few that a lake's streams are not overfilled."""
SEXES = kinds.MALE, kinds.FEMALE
WATER_KINDS = {
    "adults": (kinds.MALE, kinds.FEMALE, kinds.STERILE_MALE),
    "competitors": (kinds.MALE_COMPETITOR, kinds.FEMALE_COMPETITOR),
}


def wanted_values(parameters: Parameters, dice: Generator, events: bool = False) -> dict[str, float]:
    """Return what suits one tick, for each chance and for users' rules of death. A chance of 0 stays 0."""
    varying = _varying_keys(parameters)
    keys = [
        key
        for section, kind in sections().items()
        for name, _, note in declared(kind)
        if note.unit == PER_STEP and not (key := f"{section}.{name}").startswith(DETERMINISTIC)
        if parameters.value(key) or key in varying
    ]
    wanted = {key: dice.uniform(*CHANCES) * (not events) for key in [*keys, *sorted(varying.intersection(MORTALS))]}
    wanted |= {"adults.swim": 0.0, "competitor.swim": 0.0}  # so that an animal can be followed by its cell
    return wanted | ({"spawning.hatchlings": dice.uniform(*HATCHLINGS)} if parameters.is_lake else {})


def _varying_keys(parameters: Parameters) -> set[str]:
    return {trait.key for trait in parameters.traits.values()} | {rule.subject for rule in parameters.rules.values()}


def for_one_tick(parameters: Parameters, wanted: dict[str, float], dice: Generator, events: bool) -> Parameters:
    """Keep the rules, curves and habitat, and the usual values that traits and users' rules start from."""
    chances = {key: value for key, value in wanted.items() if key not in _varying_keys(parameters)}
    larvae, adults = parameters.larvae, parameters.adults
    earlier = sum(min(trait.effect, 0) for trait in parameters.traits.values() if trait.key == "metamorphosis.length")
    methods = [programme.method for programme in parameters.campaigns.values()]
    always = {"first": 1, "last": None, "every": 1, "duration": 1}
    return changed(
        parameters,
        chances
        | {
            "substeps": 1,
            "grid.mixing": False,
            "genes.on": False,
            "change": {},
            "adults.maturity": min(adults.maturity, LONGEST_DELAY),
            "adults.mate_range": min(adults.mate_range, int(dice.choice([1, 2, adults.mate_range]))),
            "larvae.sex_age": min(larvae.sex_age, LONGEST_DELAY),
            "larvae.settle": larvae.settle * min(1.0, LARVAE_PER_NEST / (2 * larvae.drift + 1) ** 2),
            "metamorphosis.length": float(length_after(larvae, (1 + larvae.variation) * OLDEST_GROWTH)) - earlier,
            "control": parameters.control
            | {
                name: programme.model_copy(
                    update=always
                    | {
                        "strength": bool(programme.strength and not events)
                        * dice.uniform(*CHANCES)
                        / methods.count(programme.method)
                    }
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
    sterile = state.adults[STERILE:]
    sterile[:, :, 1:] = sterile[..., 1:, :] = sterile[..., :-1] = 0.0  # they are clean and ripe, and carry no allele
    state.adults *= adults / state.adults.sum()
    state.plankton[:] = dice.uniform(0.5, 1.0, len(state.plankton))
    if state.competitors.size:
        state.competitors[:] = competitors * shares(*state.competitors.shape)
    if state.unsexed.size:
        young = stages.unsexed.classes
        _, unsexed, sexed = setting.surroundings.nursery_share * dice.dirichlet([4, 4, 6])
        state.unsexed[:] = unsexed * shares(len(setting.genotypes), 1, 1) * stages.vigour_shares[:, None] / young
        state.sexed[:] = sexed * shares(*state.sexed.shape)
        state.growth[:] = dice.uniform(0.9, 1.0, state.growth.shape) * OLDEST_GROWTH
        state.growth[:, :young] = dice.uniform(0.7, 1.2) * setting.rates.larvae.growth * stages.unsexed.edges[1:]
    return state.vector


def world_in(setting: Setting, vector: Array, dice: Generator, step: int = 1) -> World:
    """Return the world just before a `step`."""
    world, state = empty_world(setting.parameters), Community(setting, vector, step=step)
    _fill_water(world, setting, state, dice)
    nursery = np.zeros(world.lattice.size, np.intp)
    if state.unsexed.size:
        nursery[world.sediment != 0] = 1
        _fill_sediment(world, setting, state, dice)
    if state.plankton.size:
        as_grid(world.lattice, world.plankton)[:] *= state.plankton[as_grid(world.lattice, nursery)]
    return world


def deal(sites: Indices, parts: list[Array], dice: Generator) -> list[tuple[Indices, tuple[Indices, ...]]]:
    """Give each site a class by the shares in `parts`, or none. Return each part's sites and their indices in it."""
    shares = np.concatenate([part.ravel() for part in parts])
    drawn = np.searchsorted(np.cumsum(shares), dice.random(len(sites)), "right")
    dealt = []
    for part in parts:
        mine = (drawn >= 0) & (drawn < part.size)
        dealt.append((sites[mine], np.unravel_index(drawn[mine], np.maximum(part.shape, 1))))
        drawn -= part.size
    return dealt


def _fill_water(world: World, setting: Setting, state: Community, dice: Generator) -> None:
    (prey, _), *predators = deal(np.flatnonzero(world.water), [state.prey, state.adults, state.competitors], dice)
    world.water[prey], tick = kinds.PREY, state.step - 1
    for (part, sexes), (sites, classes) in zip(WATER_KINDS.items(), predators, strict=True):
        sex, hungry, infected, genotype, age = classes
        world.water[sites] = np.array(sexes)[sex] | kinds.INFECTED * infected
        if world.tracked:
            world.animals["hungry"][sites], world.animals["emerged"][sites] = hungry, tick - age
        if setting.parameters.traits and part == "adults":
            world.heritage.animals[sites] = setting.genotypes.drawn(genotype, dice) * (sex != STERILE)
        if setting.parameters.rules:
            _give_ages(world, attributes_of(setting, state, part), sites, age, tick, dice)
    if setting.parameters.rules:
        _give_ages(world, attributes_of(setting, state, "prey"), prey, 0, tick, dice)


def _give_ages(world: World, offered: Attributes, sites: Indices, classes: Any, tick: int, dice: Generator) -> None:
    """Give the ages and the length that the equations assume, for users' rules to read."""
    if "age" in offered.known:
        ages = offered.known["age"][classes]
    else:
        ages = dice.choice(offered.spread_of("age").values["age"], len(sites))
    world.animals["born"][sites], world.animals["length"][sites] = tick - np.rint(ages), offered.known.get("length", 0)


def _fill_sediment(world: World, setting: Setting, state: Community, dice: Generator) -> None:
    stages, nurseries = setting.stages, setting.surroundings.nursery_share or 1.0
    dealt = deal(np.flatnonzero(world.sediment), [state.unsexed / nurseries, state.sexed / nurseries], dice)
    for is_sexed, (sites, (sex, genotype, vigour, age)) in enumerate(dealt):
        age = age + is_sexed * stages.unsexed.classes
        within = stages.vigour_within[vigour, dice.integers(stages.vigour_within.shape[1], size=len(sites))]
        vigours = stages.vigour[vigour] if is_sexed else within
        world.sediment[sites] = kinds.LARVA | np.array(SEXES)[sex] * is_sexed
        world.larvae.born[sites], world.larvae.vigour[sites] = (
            state.step - 1 - np.ceil(stages.growth_ages[age]),
            vigours,
        )
        world.larvae.length[sites] = length_after(setting.rates.larvae, vigours * state.growth[genotype, age])
        if setting.parameters.traits:
            world.heritage.larvae[sites] = setting.genotypes.drawn(genotype, dice)
