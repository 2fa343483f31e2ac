"""The prey, and the plankton that they share with the larvae."""

from ca.curves import breeding_chance, feeding_level, plankton_change
from ca.dice import Die, draw, pick
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import christen, claim, claim_neighbours, note_parents, won
from ca.kernel.own_values import ceiling, value_at
from ca.kernel.sieve import ANYWHERE, candidate, candidates, judge, roll_for, rolls_below, shortlist
from ca.kernel.tile import Tile, neighbours, neighbours_among
from ca.kinds import DECLARED, FEMALE_DECLARED, LARVA, MALE_DECLARED, PREY, VACANT
from ca.lattice import NOWHERE
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import CELLS, cells_of, cells_with, count_ones, load, store
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import IN_WATER, TRACKED, LakeWorld, World

BREED = KEYS["prey.breed"]


@compiled
def breed(world: World, rates: Rates, tile: Tile) -> None:
    breed_alone(world, rates, tile, 0, BREED, rates.prey)


@inlined
def breed_alone(world: World, rates: Rates, tile: Tile, species: int, key: int, its: Rates) -> None:
    """Rule I: a prey, or one of a declared `species`, breeds into a vacant neighbour, more where plankton is rich.

    It breeds less in a crowd of its own kind. In a lake the prey's young drift, and may land anywhere.
    """
    own, usual, drifts = copy_of(its), its.breed, rates.lake and not species
    most, who = ceiling(world, rates, tile, key, usual), DECLARED if species else PREY
    listed = candidates(world, tile, Die.BREED, world.water, who, ANYWHERE if drifts else VACANT, most, species)
    for index in range(listed):
        site = candidate(world, tile, index)
        own.breed = value_at(world, rates, tile, key, site, usual)
        crowd = count_ones(_own_kind(world, site, species)) if own.crowding else 0
        chance = breeding_chance(own, food_at(world, rates.plankton, site), crowd)
        judge(tile, index, rolls_below(world, tile, site, chance))
    breeders, scratch = shortlist(tile, listed), tile.workspace.scratch
    if drifts:
        _let_young_drift(world, rates, tile, breeders)
        return
    for index in range(roll_for(world, tile, breeders)):
        scratch.marks[index] = neighbours(world, candidate(world, tile, index), VACANT)
    claim_neighbours(tile, breeders, Fate.PREY_BORN)
    for index in range(breeders):
        site = won(world, tile, index)
        if site:
            bear(world, rates, tile, site, scratch.sites[index], species, False)


@inlined
def _own_kind(world: World, site: int, species: int) -> int:
    return neighbours_among(world, site, species) if species else neighbours(world, site, PREY)


@only_in(*TRACKED, inline=True)
def bear(world: World, rates: Rates, tile: Tile, site: int, mother: int, species: int, hungry: bool) -> None:
    """Start the record of a young one that is no lamprey."""
    christen(world, site, tile.tick + 1, hungry, species)
    note_parents(world, tile.workspace, IN_WATER, site, mother, NOWHERE)
    if species and rates.traits:  # or, as a parasite's host, it would have those of the cell's last lamprey
        world.heritage.animals[site] = 0


@only_in(LakeWorld)
def _let_young_drift(world: World, rates: Rates, tile: Tile, breeders: int) -> None:
    """All of a tick's young drift equally far through the list of water cells, so that no two land on one."""
    current = pick(draw(world.seed, tile.tick, Die.DISPERSE, 0, 0), world.water_cells)
    for index in range(breeders):
        parent = candidate(world, tile, index)
        rank = world.beds.water_rank[parent] + current
        site = world.beds.water_sites[rank - world.water_cells * (rank >= world.water_cells)]
        if world.water[site] == VACANT and claim(tile.workspace.water, site, plain_ticket(Fate.PREY_BORN)):
            bear(world, rates, tile, site, parent, 0, False)


@only_in(World)
def regrow(world: World, rates: Rates, tile: Tile) -> None:
    """Plankton regrows toward the cell's richness, and a larva and a prey or its like in the cell graze it."""
    plankton, stock = copy_of(rates.plankton), world.plankton
    larvae, prey = tile.workspace.scratch.marks, tile.workspace.scratch.more_marks
    # Without larvae there is no sediment to read: read the water for a kind that nothing has.
    sediment, grazer = (world.sediment, LARVA) if rates.larvae.on else (world.water, 0)
    for site in range(tile.start, tile.stop, CELLS):
        water = load(world.water, site)
        sexless = cells_with(water, MALE_DECLARED) & cells_with(water, FEMALE_DECLARED)
        store(prey, site - tile.start, cells_of(cells_with(water, PREY) | sexless))
        store(larvae, site - tile.start, cells_of(cells_with(load(sediment, site), grazer)))
    for site in range(tile.start, tile.stop):
        place = site - tile.start
        stock[site] += plankton_change(plankton, stock[site], world.richness[site], larvae[place], prey[place])


@inlined
def food_at(world: World, plankton: Rates, site: int) -> float:
    """Return how well a grazer feeds here. Without plankton, all feed fully."""
    return feeding_level(plankton, world.plankton[site]) if plankton.on else 1.0
