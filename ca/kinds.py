"""What a cell holds, as bits of one byte, so that "any of these" is a single test.

Land, and the rim of a closed grid, have no bit set: nobody lives there and nobody can move there.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

VACANT = 1
PREY = 2
MALE = 4
FEMALE = 8
STERILE_MALE = 16
MALE_DECLARED = 32
FEMALE_DECLARED = 64
INFECTED = 128

LAMPREY = MALE | FEMALE
ADULT = LAMPREY | STERILE_MALE
MATE = MALE | STERILE_MALE
DECLARED = MALE_DECLARED | FEMALE_DECLARED
"""Any declared species. `World.species` says which."""
SEXLESS = DECLARED
"""One that has no sex has both bits."""
ANIMAL = PREY | ADULT | DECLARED
WATER = VACANT | ANIMAL

LARVA = 2
"""In the sediment. MALE or FEMALE joins it once the larva's sex is fixed."""
LEAVING = 64
"""Marks a lake's larva that has transformed, until the end of the tick."""


def lookup(meanings: dict[int, Any], otherwise: Any, dtype: Any) -> NDArray[Any]:
    """Tabulate, for every byte, the meaning of the first key that shares a bit with it."""
    return np.array([next((m for bits, m in meanings.items() if byte & bits), otherwise) for byte in range(256)], dtype)
