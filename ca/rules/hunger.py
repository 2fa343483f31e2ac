"""A predator turns hungry some time after a meal, and a hungry one may starve."""

from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import doom_if
from ca.kernel.individual import ceiling, value_at
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, PREDATOR
from ca.machine.compiling import inlined, only_in
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import TRACKED, World

STARVE, HUNGER = ((KEYS[f"adults.{name}"], KEYS[f"competitor.{name}"]) for name in ("starve", "hunger"))


@only_in(*TRACKED)
def starve(world: World, rates: Rates, tile: Tile) -> None:
    usual = rates.adults.starve * rates.adults.on, rates.competitor.starve * rates.competitor.on
    for index in range(_sieve_predators(world, rates, tile, Die.STARVE, STARVE, usual)):
        roll = rolled(world, tile, index)
        starves = roll.uniform < _chance(world, rates, tile, roll.site, STARVE, usual)
        doom_if(world.animals[roll.site].hungry & starves, tile.workspace.water, roll.site, Fate.STARVED)


@only_in(*TRACKED)
def grow_hungry(world: World, rates: Rates, tile: Tile) -> None:
    usual = rates.adults.hunger * rates.adults.on, rates.competitor.hunger * rates.competitor.on
    for index in range(_sieve_predators(world, rates, tile, Die.HUNGER, HUNGER, usual)):
        roll = rolled(world, tile, index)
        world.animals[roll.site].hungry |= roll.uniform < _chance(world, rates, tile, roll.site, HUNGER, usual)


@inlined
def _sieve_predators(
    world: World, rates: Rates, tile: Tile, die: int, keys: tuple[int, int], usual: tuple[float, float]
) -> int:
    most = max(ceiling(world, rates, tile, keys[0], usual[0]), ceiling(world, rates, tile, keys[1], usual[1]))
    return sieve(world, tile, die, world.water, PREDATOR, ANYWHERE, most)


@inlined
def _chance(
    world: World, rates: Rates, tile: Tile, site: int, keys: tuple[int, int], usual: tuple[float, float]
) -> float:
    """`keys` and `usual` are an adult's and then a competitor's."""
    key, chance = (keys[0], usual[0]) if world.water[site] & ADULT else (keys[1], usual[1])
    return value_at(world, rates, tile, key, site, chance)
