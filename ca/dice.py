"""All chance: dice that are a pure function of (seed, tick, die, site).

The generator is Threefry-2x64 with 13 rounds (Salmon, Moraes, Dror and Shaw 2011, "Parallel random numbers:
as easy as 1, 2, 3"). A roll's uniform number has 53 bits, but its first byte comes from a block shared by 16 sites, and
that byte alone tells nearly every cell that nothing happens to it.

A seed's results depend on everything in this file. Add new dice at the end of `Die`, and change nothing else.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.machine.compiling import entry_point, inlined
from ca.machine.lanes import CELLS, WIDE, WORDS, counting_from, in_turns, plus, rotate, xor

GROUP = 2 * CELLS
"""Sites whose first bytes come from the same eight counters."""
FIRST_BYTES_AT_ONCE = GROUP * WIDE // WORDS
RANK_BITS = 24
KEY_PARITY = 0x1BD11BDAA9FC1A22


class Die(IntEnum):
    FOUND = 0
    STIR = 1
    BREED = 2
    DEATH = 3
    ATTACK = 4
    SPAWN = 5
    SEX = 6
    MATE = 7
    KILL = 8
    HUNGER = 9
    STARVE = 10
    SWIM = 11
    SETTLE = 12
    VIGOUR = 13
    GENES = 14
    LARVAL_GENES = 15
    LARVAL_DEATH = 16
    LARVAL_SEX = 17
    METAMORPHOSE = 18
    STIR_SEDIMENT = 19
    SPREAD = 20
    HARM = 21
    RECOVER = 22
    HUNTER_BREED = 23
    RESERVOIR = 24
    DISPERSE = 25
    STOCK = 26
    MOTHER = 27
    FATHER = 28
    TREAT = 29
    ENTER = 30
    HERITAGE = 31
    LARVAL_HERITAGE = 32
    # Rolled once a year for each stream, with the year in place of the tick.
    GOOD_YEAR = 33
    RUN = 34
    SURVEY = 35
    STREAM_KILL = 36
    INVADE = 37
    TODAY = 38
    OBSERVE = 39
    # 64 to 127 are left to users' own agents.
    CONTROL = 128
    """The first control programme's die; the others follow it."""


class Roll(NamedTuple):
    site: int
    uniform: float
    """Uniform in [0, 1). A rule acts when this is below its chance."""
    spare: int
    """64 more bits, for `pick` and `rank`."""


@inlined
def _round(left: Any, right: Any, turn: int) -> tuple[Any, Any]:
    left = plus(left, right)
    return left, xor(rotate(right, turn), left)


@inlined
def _four_rounds(left: Any, right: Any, turns: tuple[int, int, int, int]) -> tuple[Any, Any]:
    left, right = _round(left, right, turns[0])
    left, right = _round(left, right, turns[1])
    left, right = _round(left, right, turns[2])
    return _round(left, right, turns[3])


@inlined
def threefry(key0: int, key1: int, counter0: Any, counter1: int) -> tuple[Any, Any]:
    """Return the two words for a counter. Given lanes of counters, return two lanes."""
    key2 = key0 ^ key1 ^ KEY_PARITY
    right = plus(xor(counter0, counter0), plus(counter1, key1))  # as wide as the counter
    left, right = _four_rounds(plus(counter0, key0), right, (16, 42, 12, 31))
    left, right = _four_rounds(plus(left, key1), plus(right, plus(key2, 1)), (16, 32, 24, 21))
    left, right = _four_rounds(plus(left, key2), plus(right, plus(key0, 2)), (16, 42, 12, 31))
    return _round(plus(left, key0), plus(right, plus(key1, 3)), 16)


@inlined
def _stream(tick: int, die: int) -> int:
    return (tick << 9) + 2 * die


@inlined
def first_bytes(seed: int, tick: int, die: int, start: int) -> Any:
    """Return, as lanes, the first random byte of `FIRST_BYTES_AT_ONCE` sites from the start of a group."""
    left, right = threefry(seed, 0, counting_from(start // GROUP * WORDS), _stream(tick, die))
    return in_turns(left, right)


@inlined
def site_words(seed: int, tick: int, die: int, sites: Any) -> tuple[Any, Any]:
    """Return the two words that belong to one site alone, or to each in lanes of sites."""
    return threefry(seed, 0, sites, _stream(tick, die) + 1)


@inlined
def uniform_of(first_byte: int, word: int) -> float:
    return ((first_byte << 45) | (word & (2**45 - 1))) * 2.0**-53


@inlined
def fraction_of(word: int) -> float:
    return (word & (2**53 - 1)) * 2.0**-53


@inlined
def pick(roll: Roll, options: int) -> int:
    """Choose one of `options` uniformly."""
    return ((roll.spare & (2**32 - 1)) * options) >> 32


@inlined
def rank(roll: Roll) -> int:
    """Return the number that settles a contest for a cell."""
    return (roll.spare >> 32) & (2**RANK_BITS - 1)


@inlined
def draw(seed: int, tick: int, die: int, site: int, attempt: int) -> Roll:
    """Roll a die that few cells need, and that so has no shared first byte. A site can have many attempts."""
    word, spare = site_words(seed, tick, die, site + (attempt << 32))
    return Roll(site, fraction_of(word), spare)


@entry_point
def roll_one(seed: int, tick: int, die: int, site: int) -> tuple[float, int]:
    """Return the uniform number and spare bits that the kernel's sieve gives this site."""
    block = site // GROUP * WORDS + site // 8 % WORDS
    shared = threefry(seed, 0, block, _stream(tick, die))[site // CELLS % 2]
    word, spare = site_words(seed, tick, die, site)
    return uniform_of((shared >> (site % 8 * 8)) & 255, word), spare


@entry_point
def draw_one(seed: int, tick: int, die: int, site: int, attempt: int) -> tuple[float, int]:
    """`draw`, for Python."""
    roll = draw(seed, tick, die, site, attempt)
    return roll.uniform, roll.spare


def uniform_for_each(seed: int, tick: int, die: int, sites: NDArray[np.int64], attempt: int = 0) -> NDArray[np.float64]:
    """Return the uniform number that `draw` gives each of `sites`."""
    uniform = np.empty(len(sites))
    _draw_each(seed, tick, int(die), sites, attempt, uniform)
    return uniform


@entry_point
def _draw_each(seed: int, tick: int, die: int, sites: Any, attempt: int, uniform: Any) -> None:
    for index in range(len(sites)):
        uniform[index] = draw(seed, tick, die, sites[index], attempt).uniform
