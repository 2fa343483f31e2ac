"""Rule II: everyone may die, also by a user's rule. What else they do in that tick still counts."""

from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import claim, doom_if
from ca.kernel.individual import ceiling, ceiling_of_deaths, rule_that_kills, value_at, varies
from ca.kernel.sieve import ANYWHERE, rolled, rolled_in_sediment, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, ANIMAL, COMPETITOR, LARVA, PREY
from ca.machine.compiling import compiled, only_in
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import TRACKED, World, has_records

PREYS, LAMPREYS, COMPETITORS, LARVAS = (
    (KEYS[f"{section}.death"], KEYS[mortal], kind)
    for section, mortal, kind in (
        ("prey", "prey", PREY),
        ("lamprey", "lamprey", ADULT),
        ("competitor", "competitor", COMPETITOR),
        ("larvae", "larva", LARVA),
    )
)
"""For each mortal: the key of its usual death, that of the users' rules, and its kind."""


@compiled
def die(world: World, rates: Rates, tile: Tile) -> None:
    prey, lamprey = rates.prey.death, rates.lamprey.death
    competitor = rates.competitor.death if rates.competitor.on else 0.0
    alike = ANIMAL
    if has_records(world):
        for mortal, usual in ((PREYS, prey), (LAMPREYS, lamprey), (COMPETITORS, competitor)):
            alike &= ~(mortal[2] * _die_unequally(world, rates, tile, mortal, usual, False))
    for index in range(sieve(world, tile, Die.DEATH, world.water, alike, ANYWHERE, max(prey, lamprey, competitor))):
        roll = rolled(world, tile, index)
        dying = (
            PREY * (roll.uniform < prey) | ADULT * (roll.uniform < lamprey) | COMPETITOR * (roll.uniform < competitor)
        )
        doom_if((world.water[roll.site] & dying) != 0, tile.workspace.water, roll.site, Fate.DIED)


@only_in(*TRACKED)
def die_as_larva(world: World, rates: Rates, tile: Tile) -> None:
    if _die_unequally(world, rates, tile, LARVAS, rates.larvae.death, True):
        return
    for index in range(sieve(world, tile, Die.LARVAL_DEATH, world.sediment, LARVA, ANYWHERE, rates.larvae.death)):
        roll = rolled_in_sediment(world, tile, index)
        doom_if(roll.uniform < rates.larvae.death, tile.workspace.sediment, roll.site, Fate.DIED)


@only_in(*TRACKED, otherwise=False)
def _die_unequally(
    world: World, rates: Rates, tile: Tile, mortal: tuple[int, int, int], usual: float, in_sediment: bool
) -> bool:
    """Roll for a mortal whose chance differs from one to the next, and tell whether it does."""
    key, rules, kind = mortal
    ruled = varies(world, tile, rules)
    if not (ruled or varies(world, tile, key)):
        return False
    most = ceiling(world, rates, tile, key, usual) + (ceiling_of_deaths(world, rates, tile, rules) if ruled else 0.0)
    die, layer, claims = Die.DEATH.value, world.water, tile.workspace.water
    if in_sediment:
        die, layer, claims = Die.LARVAL_DEATH.value, world.sediment, tile.workspace.sediment
    for index in range(sieve(world, tile, die, layer, kind, ANYWHERE, most)):
        roll = rolled_in_sediment(world, tile, index) if in_sediment else rolled(world, tile, index)
        if roll.uniform <= most:
            chance = value_at(world, rates, tile, key, roll.site, usual)
            rule = (
                0
                if roll.uniform < chance
                else rule_that_kills(world, rates, tile, rules, roll.site, roll.uniform, chance)
            )
            claim(claims, roll.site, (plain_ticket(Fate.DIED) + rule) * (roll.uniform < chance or rule > 0))
    return True
