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
    SEXLESS_BORN = 3  # claimed as PREY_BORN, so that the dice decide between the two
    FEMALE_DECLARED_BORN = 4
    MALE_DECLARED_BORN = 5
    RELEASED = 6
    METAMORPHOSED = 7
    FEMALE_BORN = 8
    MALE_BORN = 9
    HATCHED = 10
    # of one that lives on
    TURNED_FEMALE = 11
    TURNED_MALE = 12
    INFECTED = 13
    RECOVERED = 14
    # causes of death
    DIED = 15
    STARVED = 16
    SICKENED = 17
    SPAWNED = 18
    FISHED = 19
    TRAPPED = 20
    POISONED = 21
    EATEN = 22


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
