"""How lampreys spawn: in pairs on a grid, and all in one run in a lake."""

from ca.curves import inherit, male_chance, opens_week
from ca.dice import Die, Roll, draw, fraction_of, pick
from ca.fates import Fate, direction_of, plain_ticket, ticket
from ca.kernel.claims import aim, christen, claim, claim_aimed, doom, doom_if, note_parents
from ca.kernel.own_values import actors
from ca.kernel.sieve import (
    ANYWHERE,
    candidate,
    draw_each,
    gather,
    judge,
    roll_for,
    rolled,
    rolled_in_sediment,
    shortlist,
    sieve,
)
from ca.kernel.tile import Tile, choose, list_within, local_prey_share, neighbour, neighbours
from ca.kinds import FEMALE, LAMPREY, MATE, STERILE_MALE, VACANT
from ca.lake.blocks import blocks_between, parent_at, place_in_block
from ca.lattice import NOWHERE
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.planes import onward
from ca.parameters.rates import LOCAL, Rates
from ca.rules.larvae import curve_varies, hatch, heritage_of_young, lay_nest, male_chance_at
from ca.user_rules.values import KEYS
from ca.world import IN_WATER, ClassicWorld, LakeWorld, World, has_records

SPAWN = KEYS["lamprey.spawn"]


@only_in(ClassicWorld, World)
def spawn(world: World, rates: Rates, tile: Tile) -> None:
    """Rule IV: a female spawns with a mate nearby. Her young is a lamprey beside her, or a nest of larvae."""
    beside = ANYWHERE if rates.adults.on else MATE
    females, births = actors(world, rates, tile, Die.SPAWN, FEMALE, beside, SPAWN, rates.lamprey.spawn), 0
    for index in range(females):
        site = candidate(world, tile, index)
        room = world.sediment[site] if rates.larvae.on else neighbours(world, site, VACANT)
        judge(tile, index, (room != 0) & is_ripe(world, rates, tile, site))
    for index in range(roll_for(world, tile, shortlist(tile, females))):
        roll = rolled(world, tile, index)
        father = _mate(world, rates, tile, roll.site)
        if has_records(world) and father == NOWHERE:  # without records, the sieve has seen a male, and any will do
            continue
        if rates.larvae.on:
            lay_nest(world, rates, tile, roll.site, father)
        else:
            _expect(tile, births, roll, neighbours(world, roll.site, VACANT), father)
            births += 1
    _give_birth(world, rates, tile, births)


@only_in(World, otherwise=NOWHERE, inline=True)
def _mate(world: World, rates: Rates, tile: Tile, female: int) -> int:
    """Mate, if she finds a male. Return him if he is fertile, and otherwise NOWHERE."""
    male = _choose_mate(world, rates, tile, female)
    if male != NOWHERE and rates.adults.on and rates.adults.die_after_spawning:
        doom(tile.workspace.water, female, Fate.SPAWNED)
        doom(tile.workspace.water, male, Fate.SPAWNED)
    return NOWHERE if world.water[male] & STERILE_MALE else male


@inlined
def is_ripe(world: World, rates: Rates, tile: Tile, site: int) -> bool:
    """Tell whether a lamprey has finished feeding. Without the adult rules, any lamprey can spawn."""
    return not rates.adults.on or tile.tick - world.animals[site].emerged >= rates.adults.maturity


@compiled
def _choose_mate(world: World, rates: Rates, tile: Tile, site: int) -> int:
    """Choose uniformly among the ripe males in range, sterile or not."""
    reach = rates.adults.mate_range if rates.adults.on else 1
    suitors, count = tile.workspace.scratch.masks, 0
    for index in range(list_within(world, tile, world.water, site, reach, MATE, False)):
        suitors[count] = male = suitors[index]
        count += is_ripe(world, rates, tile, male)
    return suitors[pick(draw(world.seed, tile.tick, Die.MATE, site, 0), count)] if count else NOWHERE


@inlined
def _expect(tile: Tile, index: int, roll: Roll, room: int, father: int) -> None:
    """Note a birth in the place of a roll that has been read."""
    scratch, direction = tile.workspace.scratch, choose(roll, room)
    scratch.sites[index], scratch.words[index], scratch.spares[index] = roll.site, father, ticket(0, roll, direction)


@inlined
def _give_birth(world: World, rates: Rates, tile: Tile, births: int) -> None:
    """Claim a cell for each expected birth. The cells' dice, which say the sexes, are rolled in one pass."""
    scratch = tile.workspace.scratch
    mothers, fathers, tickets = scratch.sites, scratch.words, scratch.spares
    cradles, dice = scratch.masks, scratch.draws
    for index in range(births):
        cradles[index] = neighbour(tile.workspace, mothers[index], direction_of(tickets[index]))
    draw_each(world, tile, Die.SEX, cradles, births, dice)
    chance, unequal = male_chance(rates.sex, tile.prey_share) if births else 0.0, curve_varies(world, tile)
    for index in range(births):
        site, mother = cradles[index], mothers[index]
        if rates.sex.food == LOCAL or unequal:
            food = local_prey_share(world, site) if rates.sex.food == LOCAL else tile.prey_share
            chance = male_chance_at(world, rates, tile, mother, food) if unequal else male_chance(rates.sex, food)
        offered = plain_ticket(Fate.FEMALE_BORN + int(fraction_of(dice[index]) < chance)) + tickets[index]
        if has_records(world):
            _bear(world, rates, tile, site, offered, mother, fathers[index])
        else:
            aim(tile, index, site, offered)
    if not has_records(world):
        claim_aimed(tile, births)


@only_in(World, inline=True)
def _bear(world: World, rates: Rates, tile: Tile, site: int, offered: int, mother: int, father: int) -> None:
    hers, his = (world.heritage.animals[mother], world.heritage.animals[father]) if rates.traits else (0, 0)
    heritage = heritage_of_young(world, rates, tile, Die.HERITAGE, site, hers, his)
    if heritage >= 0 and claim(tile.workspace.water, site, offered):
        christen(world, site, tile.tick + 1, rates.adults.on)
        note_parents(world, tile.workspace, IN_WATER, site, mother, father)
        coins = draw(world.seed, tile.tick, Die.GENES, site, 0).spare
        world.animals[site].genes = inherit(world.animals[mother].genes, world.animals[father].genes, coins)
        if rates.traits:
            world.heritage.animals[site] = heritage


@only_in(LakeWorld)
def run_upstream(world: World, rates: Rates, tile: Tile) -> None:
    """In a lake all ripe adults leave and die, and their young stock the streams' free cells."""
    if not opens_week(rates, tile.tick, rates.calendar.spawning_week):
        return
    for index in range(gather(world, tile, onward(world.water, tile.start), LAMPREY)):
        site = tile.workspace.scratch.sites[index]
        doom_if(is_ripe(world, rates, tile, site), tile.workspace.water, site, Fate.SPAWNED)

    orders, most = tile.workspace.orders.blocks, 0.0
    for block in blocks_between(world.beds, tile.start, tile.stop):
        most = max(most, orders[block].stocking)
    for index in range(sieve(world, tile, Die.STOCK, world.sediment, VACANT, ANYWHERE, most)):
        roll = rolled_in_sediment(world, tile, index)
        order = orders[world.beds.block_of[roll.site]]
        is_open = order.open == 1 or place_in_block(world.lattice, world.beds, roll.site)[1] < order.open
        if roll.uniform < order.stocking and is_open:
            _stock(world, rates, tile, roll.site)


@inlined
def _stock(world: World, rates: Rates, tile: Tile, site: int) -> None:
    """Each new larva draws its parents from the whole run."""
    orders, genes, heritage = tile.workspace.orders, (0, 0), 0
    if orders.mothers:
        hers = draw(world.seed, tile.tick, Die.MOTHER, site, 0).uniform
        his = draw(world.seed, tile.tick, Die.FATHER, site, 0).uniform
        mother = orders.parents[parent_at(orders.parents, 0, orders.mothers, hers)]
        father = orders.parents[parent_at(orders.parents, orders.mothers, orders.fathers, his)]
        genes = mother.genes, father.genes
        heritage = heritage_of_young(world, rates, tile, Die.LARVAL_HERITAGE, site, mother.heritage, father.heritage)
    if heritage >= 0 and claim(tile.workspace.sediment, site, plain_ticket(Fate.HATCHED)):
        hatch(world, rates, tile, site, genes, heritage)
