"""What can become of a cell in one tick.

Rules change no cell directly. They file claims, and each cell then meets the fate of its highest ticket. So
everyone decides from the state at the start of the tick, and the order of deciding does not matter.
"""

from enum import IntEnum

from ca.dice import RANK_BITS, Roll, rank
from ca.machine.compiling import inlined

DIRECTION_BITS = 3
OFFSET_BITS = 10
FATE_SHIFT = RANK_BITS + DIRECTION_BITS


class Fate(IntEnum):
    """In rising priority. Two fates that differ only in sex never meet: a newborn's sex is its cell's die."""

    # of a vacant cell
    SWUM_INTO = 1
    PREY_BORN = 2
    FEMALE_COMPETITOR_BORN = 3
    MALE_COMPETITOR_BORN = 4
    RELEASED = 5
    METAMORPHOSED = 6
    FEMALE_BORN = 7
    MALE_BORN = 8
    HATCHED = 9
    # of one that lives on
    TURNED_FEMALE = 10
    TURNED_MALE = 11
    INFECTED = 12
    RECOVERED = 13
    # causes of death
    DIED = 14
    STARVED = 15
    SICKENED = 16
    SPAWNED = 17
    FISHED = 18
    TRAPPED = 19
    POISONED = 20
    EATEN = 21


@inlined
def ticket(fate: int, roll: Roll, direction: int) -> int:
    """Order claims by fate, then by dice. The direction says who claimed, and makes each ticket unique."""
    return fate * 2**FATE_SHIFT + (rank(roll) << DIRECTION_BITS) + direction


@inlined
def nest_ticket(roll: Roll, offset: int) -> int:
    """A ticket for a larva, whose nest is named by its offset in the window of drift."""
    return ticket(Fate.HATCHED, roll, 0) >> OFFSET_BITS << OFFSET_BITS | offset


@inlined
def plain_ticket(fate: int) -> int:
    """A ticket for a fate that is the same whoever causes it."""
    return fate * 2**FATE_SHIFT


@inlined
def direction_of(ticket: int) -> int:
    return ticket & (2**DIRECTION_BITS - 1)
