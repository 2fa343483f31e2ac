"""A tick's dice, rolled for all cells at once in machine code."""

from typing import Any

import numpy as np

from ca.dice import roll_one
from ca.machine.compiling import entry_point


class Dice(dict[int, tuple[Any, Any]]):
    """`dice[die]` is every site's uniform number and spare bits. A die is rolled when someone first asks for it."""

    def __init__(self, seed: int, tick: int, sites: int) -> None:
        self._seed, self._tick, self._sites = seed, tick, sites

    def __missing__(self, die: int) -> tuple[Any, Any]:
        uniform, spare = np.empty(self._sites), np.empty(self._sites, np.int64)
        _roll_each(self._seed, self._tick, int(die), uniform, spare)
        return self.setdefault(die, (uniform.data, spare.data))  # whose items are Python's numbers, and quick to get

    def __reduce__(self) -> tuple[Any, ...]:
        return Dice, (self._seed, self._tick, self._sites)


@entry_point
def _roll_each(seed: int, tick: int, die: int, uniform: Any, spare: Any) -> None:
    for site in range(len(uniform)):
        uniform[site], spare[site] = roll_one(seed, tick, die, site)
