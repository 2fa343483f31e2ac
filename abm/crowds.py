"""Where the prey or the larvae are, and how many of them each cell has for neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.machine.compiling import entry_point


class Crowd:
    """Neighbours are counted for all cells at once, when someone first asks after a change."""

    def __init__(self, neighbours: NDArray[np.int32]) -> None:
        """`neighbours` has the eight sites around each site, with NOWHERE for those that are not water."""
        self._neighbours, self._present, self._around = neighbours, bytearray(len(neighbours)), b""

    @property
    def present(self) -> NDArray[np.uint8]:
        """1 or 0, by site."""
        return np.frombuffer(self._present, np.uint8)

    def __len__(self) -> int:
        return self._present.count(1)

    def note(self, site: int, present: bool) -> None:
        self._present[site], self._around = present, b""

    def around(self, site: int) -> int:
        if not self._around:
            counts = np.empty(len(self._present), np.uint8)
            _count_each(self._neighbours, self.present, counts)
            self._around = counts.tobytes()
        return self._around[site]


@entry_point
def _count_each(neighbours: Any, present: Any, counts: Any) -> None:
    for site in range(len(counts)):
        count = 0
        for direction in range(neighbours.shape[1]):
            count += present[neighbours[site, direction]]
        counts[site] = count
