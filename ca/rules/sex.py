"""The sex curve, with one animal's own values of its keys: a larva's or, without larvae, the mother's."""

from ca.curves import male_chance
from ca.kernel.individual import value_at, varies
from ca.kernel.tile import Tile
from ca.machine.compiling import inlined, only_in
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.parameters.sections import SEX_CURVE
from ca.user_rules.values import KEYS
from ca.world import TRACKED, World

MALE_SHARE, MIDPOINT, STEEPNESS, WHEN_SCARCE, WHEN_RICH = CURVE = tuple(KEYS[f"sex.{name}"] for name in SEX_CURVE)


@inlined
def curve_varies(world: World, tile: Tile) -> bool:
    found = False
    for key in CURVE:
        found |= varies(world, tile, key)
    return found


@only_in(*TRACKED, otherwise=0.0)
def male_chance_at(world: World, rates: Rates, tile: Tile, site: int, food: float) -> float:
    sex = copy_of(rates.sex)
    sex.male_share = value_at(world, rates, tile, MALE_SHARE, site, sex.male_share)
    sex.midpoint = value_at(world, rates, tile, MIDPOINT, site, sex.midpoint)
    sex.steepness = value_at(world, rates, tile, STEEPNESS, site, sex.steepness)
    sex.male_when_scarce = value_at(world, rates, tile, WHEN_SCARCE, site, sex.male_when_scarce)
    sex.male_when_rich = value_at(world, rates, tile, WHEN_RICH, site, sex.male_when_rich)
    return float(male_chance(sex, food))
