"""Natural deaths, those by users' rules, and what people do to control lampreys."""

from ca.curves import covers, is_in_reach, is_under_way, opens_week
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import aim, christen, claim, claim_aimed, doom, doom_if, note_parents
from ca.kernel.own_values import ceiling, ceiling_of_deaths, rule_that_kills, value_at, varies
from ca.kernel.sieve import ANYWHERE, rolled, rolled_in_sediment, sieve
from ca.kernel.tile import Tile, neighbours_among
from ca.kinds import ADULT, LARVA, PREY, VACANT
from ca.lake.blocks import blocks_between, place_in_block
from ca.lattice import NOWHERE, position_of
from ca.machine.branches import when
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import count_ones
from ca.parameters.rates import FISHING, LAMPRICIDE, STERILE_MALES, Rates
from ca.rules.spawning import is_ripe
from ca.user_rules.values import KEYS
from ca.world import IN_WATER, TRACKED, LakeWorld, World, has_records

PREYS = KEYS["prey.death"], KEYS["prey"], PREY
LAMPREYS = KEYS["lamprey.death"], KEYS["lamprey"], ADULT
LARVAS = KEYS["larvae.death"], KEYS["larva"], LARVA
"""For each mortal: the key of its usual death, that of the users' rules, and its kind."""
RESISTANCE = KEYS["larvae.resistance"]


@compiled
def die(world: World, rates: Rates, tile: Tile) -> None:
    """Rule II: everyone may die, also by a user's rule. What else they do in that tick still counts."""
    prey, lamprey = rates.prey.death, rates.lamprey.death
    alike = PREY | ADULT
    if has_records(world):
        for mortal, usual, helpers in (
            (PREYS, prey, world.web.prey_helpers),
            (LAMPREYS, lamprey, world.web.lamprey_helpers),
        ):
            if helpers or _is_unequal(world, tile, mortal):
                die_one_by_one(world, rates, tile, mortal, usual, 0, helpers, False)
                alike &= ~mortal[2]
    rolls = sieve(world, tile, Die.DEATH, world.water, alike, ANYWHERE, max(prey, lamprey))
    for index in range(rolls):
        roll = rolled(world, tile, index)
        dying = PREY * (roll.uniform < prey) | ADULT * (roll.uniform < lamprey)
        aim(tile, index, roll.site, when(world.water[roll.site] & dying != 0, plain_ticket(Fate.DIED)))
    claim_aimed(tile, rolls)


@only_in(*TRACKED)
def die_as_larva(world: World, rates: Rates, tile: Tile) -> None:
    if _is_unequal(world, tile, LARVAS):
        die_one_by_one(world, rates, tile, LARVAS, rates.larvae.death, 0, 0, True)
        return
    for index in range(sieve(world, tile, Die.LARVAL_DEATH, world.sediment, LARVA, ANYWHERE, rates.larvae.death)):
        roll = rolled_in_sediment(world, tile, index)
        doom_if(roll.uniform < rates.larvae.death, tile.workspace.sediment, roll.site, Fate.DIED)


@inlined
def _is_unequal(world: World, tile: Tile, mortal: tuple[int, int, int]) -> bool:
    return varies(world, tile, mortal[0]) or varies(world, tile, mortal[1])


@only_in(*TRACKED)
def die_one_by_one(
    world: World,
    rates: Rates,
    tile: Tile,
    mortal: tuple[int, int, int],
    usual: float,
    species: int,
    helpers: int,
    in_sediment: bool,
) -> None:
    """Roll for a mortal whose chance can differ from one to the next. `species` is the bit of a declared one, or 0."""
    key, rules, kind = mortal
    ruled = varies(world, tile, rules)
    most = ceiling(world, rates, tile, key, usual) + (ceiling_of_deaths(world, rates, tile, rules) if ruled else 0.0)
    die, layer, claims = Die.DEATH.value, world.water, tile.workspace.water
    if in_sediment:
        die, layer, claims = Die.LARVAL_DEATH.value, world.sediment, tile.workspace.sediment
    for index in range(sieve(world, tile, die, layer, kind, ANYWHERE, most, species)):
        roll = rolled_in_sediment(world, tile, index) if in_sediment else rolled(world, tile, index)
        if roll.uniform <= most:
            chance = value_at(world, rates, tile, key, roll.site, usual) * unhelped(world, roll.site, helpers)
            dies = roll.uniform < chance
            rule = 0 if dies else rule_that_kills(world, rates, tile, rules, roll.site, roll.uniform, chance)
            claim(claims, roll.site, (plain_ticket(Fate.DIED) + rule) * (dies or rule > 0))


@inlined
def unhelped(world: World, site: int, helpers: int) -> float:
    """Return the share of an animal's natural death and starving that the `helpers` beside it do not prevent."""
    left = 1.0
    for number in range(world.web.size if helpers else 0):
        for _ in range(count_ones(neighbours_among(world, site, helpers & 1 << number))):
            left *= 1.0 - world.web.species[number].help
    return left


@only_in(*TRACKED)
def campaign(world: World, rates: Rates, tile: Tile) -> None:
    """Control on a grid: lampricide on larvae, traps for ripe adults, fishing for all, and sterile males."""
    for number in range(rates.programmes):
        programme = world.programmes[number]
        if not is_under_way(programme, tile.tick // rates.substeps + 1):
            continue
        layer, who = world.water, VACANT if programme.method == STERILE_MALES else ADULT
        if programme.method == LAMPRICIDE:
            layer, who = world.sediment, LARVA
        for index in range(sieve(world, tile, Die.CONTROL + number, layer, who, ANYWHERE, programme.chance)):
            roll = rolled(world, tile, index)
            row, column = position_of(world.lattice, roll.site)
            exposure = _susceptibility(world, rates, tile, roll.site) if programme.method == LAMPRICIDE else 1.0
            if roll.uniform < programme.chance * exposure and covers(programme, row, column):
                _apply_method(world, rates, tile, programme.method, roll.site)


@inlined
def _apply_method(world: World, rates: Rates, tile: Tile, method: int, site: int) -> None:
    if method == LAMPRICIDE:
        doom(tile.workspace.sediment, site, Fate.POISONED)
    elif method == FISHING:
        doom(tile.workspace.water, site, Fate.FISHED)
    elif method == STERILE_MALES:
        if claim(tile.workspace.water, site, plain_ticket(Fate.RELEASED)):
            christen(world, site, tile.tick + 1)
            note_parents(world, tile.workspace, IN_WATER, site, NOWHERE, NOWHERE)
            world.animals[site].emerged -= rates.adults.maturity  # they are released ripe
            if rates.traits:
                world.heritage.animals[site] = 0
    elif is_ripe(world, rates, tile, site):
        doom(tile.workspace.water, site, Fate.TRAPPED)


@only_in(LakeWorld)
def treat(world: World, rates: Rates, tile: Tile) -> None:
    """Lampricide in a lake's streams kills the larvae that it reaches, unless they resist it."""
    if not opens_week(rates, tile.tick, rates.calendar.treatment_week):
        return
    orders, most = tile.workspace.orders.blocks, 0.0
    for block in blocks_between(world.beds, tile.start, tile.stop):
        most = max(most, orders[block].kill)
    for index in range(sieve(world, tile, Die.TREAT, world.sediment, LARVA, ANYWHERE, most)):
        roll = rolled_in_sediment(world, tile, index)
        order = orders[world.beds.block_of[roll.site]]
        place, along = place_in_block(world.lattice, world.beds, roll.site)
        if order.first <= along < order.last and is_in_reach(place, order.reach):
            kill = order.kill * _susceptibility(world, rates, tile, roll.site)
            doom_if(roll.uniform < kill, tile.workspace.sediment, roll.site, Fate.POISONED)


@inlined
def _susceptibility(world: World, rates: Rates, tile: Tile, site: int) -> float:
    return 1.0 - value_at(world, rates, tile, RESISTANCE, site, rates.larvae.resistance)
