"""Control campaigns: lampricide on larvae, traps for ripe adults, fishing for all, and sterile males."""

from ca.curves import covers, is_under_way
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import christen, claim, doom
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, LARVA, VACANT
from ca.lattice import position_of
from ca.machine.compiling import inlined, only_in
from ca.parameters.rates import FISHING, LAMPRICIDE, STERILE_MALES, Rates
from ca.rules.spawning import is_ripe
from ca.rules.treatment import susceptibility
from ca.world import TRACKED, World


@only_in(*TRACKED)
def campaign(world: World, rates: Rates, tile: Tile) -> None:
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
            exposure = susceptibility(world, rates, tile, roll.site) if programme.method == LAMPRICIDE else 1.0
            if roll.uniform < programme.chance * exposure and covers(programme, row, column):
                _treat(world, rates, tile, programme.method, roll.site)


@inlined
def _treat(world: World, rates: Rates, tile: Tile, method: int, site: int) -> None:
    if method == LAMPRICIDE:
        doom(tile.workspace.sediment, site, Fate.POISONED)
    elif method == FISHING:
        doom(tile.workspace.water, site, Fate.FISHED)
    elif method == STERILE_MALES:
        if claim(tile.workspace.water, site, plain_ticket(Fate.RELEASED)):
            christen(world, site, tile.tick + 1)
            world.animals[site].emerged -= rates.adults.maturity  # they are released ripe
            if rates.traits:
                world.heritage.animals[site] = 0
    elif is_ripe(world, rates, tile, site):
        doom(tile.workspace.water, site, Fate.TRAPPED)
