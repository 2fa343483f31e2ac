"""Filing claims on cells, giving each claimed cell its fate, and booking it."""

import numpy as np

from ca import kinds
from ca.books import (
    BUILT_IN_FOODS,
    COLUMN,
    FIRST_FOOD_COLUMN,
    FIRST_RULE_COLUMN,
    FIRST_SPECIES_COLUMN,
    FLOWS,
    LINES_PER_RULE,
    LINES_PER_SPECIES,
    SPECIES_COLUMN,
    SPECIES_FATES,
    VICTIMS,
)
from ca.dice import Roll
from ca.fates import FATE_SHIFT, Fate, direction_of, plain_ticket, ticket
from ca.kernel.tile import (
    CACHED_SITES,
    LOOK_AHEAD,
    TILE,
    Claims,
    RankedClaims,
    Tile,
    Workspace,
    choose,
    neighbour,
)
from ca.kinds import DECLARED, INFECTED, LAMPREY, LEAVING, VACANT
from ca.lake.blocks import DIED, HATCHED, KILLED, STREAM_FLOWS
from ca.lattice import NOWHERE
from ca.lives import NOBODY
from ca.machine.branches import rarely, when
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import lowest_one
from ca.machine.planes import Plane, onward, prefetch
from ca.world import IN_SEDIMENT, IN_WATER, ON_HOST, TRACKED, LakeWorld, World, has_records, has_web, tag_of

OPPOSITE = 7
RECORDS_AHEAD = 16
LARVAE_METAMORPHOSED, DIED_WITH_HOST = COLUMN["larvae_metamorphosed"], COLUMN["parasites_died_with_host"]
MALES_METAMORPHOSED, FEMALES_METAMORPHOSED = COLUMN["males_metamorphosed"], COLUMN["females_metamorphosed"]
NEWCOMERS = {
    Fate.PREY_BORN: kinds.PREY,
    Fate.SEXLESS_BORN: kinds.SEXLESS,
    Fate.FEMALE_DECLARED_BORN: kinds.FEMALE_DECLARED,
    Fate.MALE_DECLARED_BORN: kinds.MALE_DECLARED,
    Fate.RELEASED: kinds.STERILE_MALE,
    Fate.FEMALE_BORN: kinds.FEMALE,
    Fate.MALE_BORN: kinds.MALE,
    Fate.HATCHED: kinds.LARVA,
}
MARKS = {
    Fate.TURNED_FEMALE: kinds.FEMALE,
    Fate.TURNED_MALE: kinds.MALE,
    Fate.INFECTED: INFECTED,
    Fate.RECOVERED: INFECTED,
}


def _outcomes(in_sediment: bool) -> tuple[Plane, Plane]:
    """Tabulate, at 256 * fate + kind, what the cell holds afterwards and the line of the ledger that says so."""
    before = np.arange(256, dtype=np.uint8)
    after = np.full((max(Fate) + 1, 256), VACANT, np.uint8)
    for fate, kind in NEWCOMERS.items():
        after[fate] = kind
    for fate, mark in MARKS.items():
        after[fate] = before ^ mark
    lines = np.zeros_like(after)
    for flow in FLOWS:
        if flow.fate and (flow.population == "larvae") == in_sediment:
            lines[flow.fate, (before | after[flow.fate]) & flow.kind != 0] = COLUMN[flow.name]
    for cause, fate in () if in_sediment else SPECIES_FATES.items():
        lines[fate, (before | after[fate]) & DECLARED != 0] = SPECIES_COLUMN[cause]
    return after.ravel(), lines.ravel()


AFTER, WATER_LINES = _outcomes(in_sediment=False)
SEDIMENT_LINES = _outcomes(in_sediment=True)[1]
_VICTIM_KINDS = [kind for lines in VICTIMS.values() for kind in lines.values()]
RULE_LINES = kinds.lookup({kind: line for its in VICTIMS.values() for line, kind in enumerate(its.values())}, 0, "u1")
"""Which of a rule's lines books the death of each kind of animal."""
FOOD_LINES = kinds.lookup({kind: line for line, kind in enumerate([*_VICTIM_KINDS, DECLARED])}, 0, "u1")
"""And which of a hunter's lines."""
LARVAL_FOOD_LINE = BUILT_IN_FOODS.index("larvae")
FLOWS_PER_STREAM = len(STREAM_FLOWS)


@inlined
def claim(claims: Claims, site: int, offered: int) -> bool:
    """File a ticket, and tell whether it now leads.

    A vacant cell's attributes are unused, so a claimant that leads writes its newcomer's there at once: the
    last to lead is the winner.
    """
    leads, claims.sites[0] = _file(claims, claims.sites[0], site, offered)
    return leads


@inlined
def _file(claims: Claims, count: int, site: int, offered: int) -> tuple[bool, int]:
    """Tell whether the ticket leads, and how many sites have been claimed, which were `count`."""
    standing = _standing(claims, site)
    leads = offered > standing
    _post(claims, site, max(standing, offered))
    claims.sites[count + 1] = site
    return leads, count + (leads & (standing == 0))


@inlined
def doom(claims: Claims, site: int, fate: int) -> None:
    """Claim a cell for a fate that is the same whoever causes it."""
    claim(claims, site, plain_ticket(fate))


@inlined
def doom_if(condition: bool, claims: Claims, site: int, fate: int) -> None:
    """`doom` without a branch, which the dice would make unpredictable: a ticket of 0 never leads."""
    claim(claims, site, when(condition, plain_ticket(fate)))


@inlined
def claim_neighbour(tile: Tile, roll: Roll, directions: int, fate: int) -> int:
    """Claim the water in one of `directions`. Return its site if the claim leads, and otherwise NOWHERE."""
    if directions == 0:
        return NOWHERE
    direction = choose(roll, directions)
    site = neighbour(tile.workspace, roll.site, direction)
    return site if claim(tile.workspace.water, site, ticket(fate, roll, direction)) else NOWHERE


@inlined
def aim(tile: Tile, index: int, site: int, offered: int) -> None:
    """Prepare a claim on the water, for a rule that many animals obey in every tick.

    With `claim_aimed` in a loop of its own, the processor can work on several animals at once.
    """
    tile.workspace.scratch.masks[index], tile.workspace.scratch.draws[index] = site, offered


@compiled
def claim_aimed(tile: Tile, aimed: int) -> None:
    claims, scratch = tile.workspace.water, tile.workspace.scratch
    count = claims.sites[0]
    for index in range(aimed):
        count = _file(claims, count, scratch.masks[index], scratch.draws[index])[1]
    claims.sites[0] = count


@compiled
def claim_neighbours(tile: Tile, rolls: int, fate: int) -> None:
    """`claim_neighbour` for each of the listed rolls, whose directions are in `scratch.marks`."""
    scratch = tile.workspace.scratch
    for index in range(rolls):
        roll, directions = Roll(scratch.sites[index], 0.0, scratch.spares[index]), scratch.marks[index]
        direction = choose(roll, directions)
        # Without a way to go it offers 0 for its own cell, since another thread's drifting young may claim any other.
        step = when(directions != 0, neighbour(tile.workspace, roll.site, direction) - roll.site)
        aim(tile, index, roll.site + step, when(directions != 0, ticket(fate, roll, direction)))
    claim_aimed(tile, rolls)


@only_in(*TRACKED, otherwise=NOWHERE, inline=True)
def won(world: World, tile: Tile, index: int) -> int:
    """Return the site of an aimed claim that has just been filed if it leads, and otherwise NOWHERE."""
    site, offered = tile.workspace.scratch.masks[index], tile.workspace.scratch.draws[index]
    return int(site if offered and offered == _standing(tile.workspace.water, site) else NOWHERE)


@only_in(*TRACKED, inline=True)
def christen(world: World, site: int, tick: int, hungry: bool = False, species: int = 0) -> None:
    """Start the record of an animal that is in the water from `tick` on."""
    animal = world.animals[site]
    animal.tag = tag_of(tick, IN_WATER, site)
    animal.born = animal.emerged = tick
    animal.genes, animal.length, animal.hungry = 0, 0.0, hungry
    if has_web(world):
        world.species[site] = species


@only_in(LakeWorld, inline=True)
def book_in_stream(world: World, workspace: Workspace, site: int, flow: int) -> None:
    workspace.stream_tally[FLOWS_PER_STREAM * world.beds.block_of[site] + flow] += 1


@only_in(*TRACKED)
def settle_swimmers(world: World, workspace: Workspace, has_traits: bool) -> None:
    """Move each winner, with all that it has, into the cell that it claimed."""
    claims, origins = workspace.water, workspace.scratch.sites
    for first in range(0, claims.sites[0], TILE):
        sites, count = onward(claims.sites, first + 1), min(claims.sites[0] - first, TILE)
        for index in range(count):
            site, winner = _collect(claims, world.water, first + index)
            origins[index] = _claimant(workspace, site, winner)
        for index in range(count):
            site, origin = sites[index], origins[index]
            if rarely(world.lattice.size > CACHED_SITES):
                prefetch(world.animals, sites[index + RECORDS_AHEAD])
                prefetch(world.animals, origins[index + RECORDS_AHEAD])
            world.water[site], world.water[origin] = world.water[origin], VACANT
            world.animals[site] = world.animals[origin]
            if has_web(world):
                world.species[site] = world.species[origin]
            if rarely(has_traits):
                world.heritage.animals[site] = world.heritage.animals[origin]
    claims.sites[0] = 0


@compiled
def settle_water(world: World, workspace: Workspace, tick: int) -> None:
    water, claims, tally = world.water, workspace.water, workspace.tally
    parasites_lost = 0
    for index in range(claims.sites[0]):
        site, winner = _collect(claims, water, index)
        fate = winner >> FATE_SHIFT
        if has_records(world) and rarely(fate == Fate.METAMORPHOSED.value):
            origin = _claimant(workspace, site, winner)
            water[site], world.sediment[origin] = world.sediment[origin] & LAMPREY, VACANT
            book_metamorphosis(world, workspace, tick, site)
        else:
            before = water[site]
            if has_web(world) and fate == Fate.PREY_BORN.value and world.species[site]:
                fate = Fate.SEXLESS_BORN.value
            case = np.uint64(256 * fate + before)
            water[site] = AFTER[case]
            rule = _rule_behind(world, winner)
            column = rule + RULE_LINES[np.uint64(before)] if rarely(rule != 0) else WATER_LINES[case]
            if has_web(world):
                column = _column_in_web(world, site, winner, before, column)
            loses_parasite = (before >= INFECTED) & (fate >= Fate.DIED.value)
            tally[column] += 1
            parasites_lost += loses_parasite
            if rarely(_keeps_log(world, workspace)):
                of_parasite = fate == Fate.INFECTED.value or fate == Fate.RECOVERED.value
                _log(world, workspace, tick, column, ON_HOST if of_parasite else IN_WATER, site)
                if loses_parasite:
                    _log(world, workspace, tick, DIED_WITH_HOST, ON_HOST, site)
    tally[DIED_WITH_HOST] += parasites_lost
    claims.sites[0] = 0


@only_in(*TRACKED)
def settle_sediment(world: World, workspace: Workspace, tick: int) -> None:
    sediment, claims = world.sediment, workspace.sediment
    for index in range(claims.sites[0]):
        site, winner = _collect(claims, sediment, index)
        fate, before = winner >> FATE_SHIFT, sediment[site]
        if fate == Fate.METAMORPHOSED.value:  # in a lake, where it has yet to find a place in the water
            sediment[site] = before | LEAVING
        elif before != VACANT or fate == Fate.HATCHED.value:  # else it has just left for the water
            case = np.uint64(256 * fate + before)
            sediment[site] = AFTER[case]
            column = _rule_behind(world, winner) or SEDIMENT_LINES[case]
            if fate == Fate.EATEN.value:
                column = _first_food_column(winner) + LARVAL_FOOD_LINE
            workspace.tally[column] += 1
            if rarely(_keeps_log(world, workspace)):
                _log(world, workspace, tick, column, IN_SEDIMENT, site)
            if fate >= Fate.DIED.value or fate == Fate.HATCHED.value:
                flow = HATCHED if fate == Fate.HATCHED.value else KILLED if fate == Fate.POISONED.value else DIED
                book_in_stream(world, workspace, site, flow)
    claims.sites[0] = 0


@inlined
def book_metamorphosis(world: World, workspace: Workspace, tick: int, site: int) -> None:
    column = MALES_METAMORPHOSED if world.water[site] == kinds.MALE else FEMALES_METAMORPHOSED
    workspace.tally[column] += 1
    workspace.tally[LARVAE_METAMORPHOSED] += 1
    if rarely(_keeps_log(world, workspace)):
        _log(world, workspace, tick, column, IN_WATER, site)


@only_in(*TRACKED, otherwise=False, inline=True)
def _keeps_log(world: World, workspace: Workspace) -> bool:
    return workspace.log.on


@only_in(*TRACKED, inline=True)
def note_parents(world: World, workspace: Workspace, where: int, site: int, mother: int, father: int) -> None:
    """Note for the log whose the newcomer is that now leads at a site. The parents are sites, or NOWHERE."""
    if rarely(workspace.log.on):
        parents, hers = workspace.log.parents[2 * site + (where == IN_SEDIMENT)], world.animals[mother]
        parents.mother = NOBODY if mother == NOWHERE else hers.parasite_tag if where == ON_HOST else hers.tag
        parents.father = NOBODY if father == NOWHERE else world.animals[father].tag


@only_in(*TRACKED)
def _log(world: World, workspace: Workspace, tick: int, column: int, where: int, site: int) -> None:
    """Note whom an entry in the ledger is about."""
    log, animal = workspace.log, world.animals[site]
    event, parents = log.events[log.count[0]], log.parents[2 * site + (where == IN_SEDIMENT)]
    log.count[0] += 1
    event.tick, event.column, event.mother, event.father = tick, column, parents.mother, parents.father
    if where == IN_SEDIMENT:
        event.id, event.host, event.length = world.larvae.tag[site], NOBODY, world.larvae.length[site]
    elif where == ON_HOST:
        event.id, event.host, event.length = animal.parasite_tag, animal.tag, 0.0
    else:
        event.id, event.host, event.length = animal.tag, NOBODY, animal.length


@only_in(*TRACKED, otherwise=0, inline=True)
def _rule_behind(world: World, winner: int) -> int:
    """Return the first column of the user's rule of death that filed a ticket, or 0."""
    rule = winner - plain_ticket(Fate.DIED)
    return FIRST_RULE_COLUMN + LINES_PER_RULE * (rule - 1) if 0 < rule < 2**FATE_SHIFT else 0


@inlined
def _column_in_web(world: World, site: int, winner: int, before: int, column: int) -> int:
    """Move an entry to the lines of the declared species that ate the animal, or else of the one that it is."""
    if winner > plain_ticket(Fate.EATEN):
        number = lowest_one(world.species[site]) if before & DECLARED else 0
        return int(_first_food_column(winner) + FOOD_LINES[np.uint64(before)] + number)
    return column + LINES_PER_SPECIES * lowest_one(world.species[site]) if column >= FIRST_SPECIES_COLUMN else column


@inlined
def _first_food_column(winner: int) -> int:
    return FIRST_FOOD_COLUMN + LINES_PER_SPECIES * (winner - plain_ticket(Fate.EATEN) - 1)


@only_in(RankedClaims, otherwise=False, inline=True)
def _is_ranked(claims: Claims) -> bool:
    return True


@inlined
def _standing(claims: Claims, site: int) -> int:
    return claims.tickets[site] if _is_ranked(claims) else claims.fates[site] << FATE_SHIFT


@inlined
def _post(claims: Claims, site: int, leading: int) -> None:
    if _is_ranked(claims):
        claims.tickets[site] = leading
    else:
        claims.fates[site] = leading >> FATE_SHIFT


@inlined
def _collect(claims: Claims, layer: Plane, index: int) -> tuple[int, int]:
    """Return a claimed site and its winning ticket, which is then gone."""
    site, soon = claims.sites[index + 1], claims.sites[index + LOOK_AHEAD]
    prefetch(claims.fates, 4 * soon if _is_ranked(claims) else soon)
    prefetch(layer, soon)
    winner = _standing(claims, site)
    _post(claims, site, 0)
    return site, winner


@inlined
def _claimant(workspace: Workspace, site: int, winner: int) -> int:
    return neighbour(workspace, site, OPPOSITE - direction_of(winner))
