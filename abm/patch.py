"""A cell of the Mesa grid, with water above and sediment below, and what it knows of its occupants."""

from operator import getitem
from typing import Any, ClassVar

import numpy as np
from mesa.discrete_space import Cell, CellAgent, Grid
from numpy.typing import NDArray

from ca.fates import Fate
from ca.machine.compiling import entry_point

Way = tuple[int, "Patch"]
"""A direction, and the patch that it leads to."""


class Occupant(CellAgent):
    """What can be asked of any organism, whatever its species."""

    mortal: ClassVar[str] = ""
    """What users' rules of death call it."""
    heritage = 0
    """The alleles of its traits, if it is a lamprey."""
    parasite: "Occupant | None" = None

    @property
    def population(self) -> str:
        """The column of the counts that it is in."""
        raise NotImplementedError

    def doom(self, cause: Fate) -> None:
        """Die at the end of this tick."""
        raise NotImplementedError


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


class Patch(Cell):
    """Holds at most one animal, with its parasite, and one larva. Its coordinate is (row, column)."""

    __slots__ = ("animal", "crowds", "grid", "is_nursery", "is_water", "larva", "site", "ways", "ways_home")

    grid: Grid
    crowds: dict[str, Crowd]
    """Where the prey and the larvae are, in the whole grid."""
    site: int
    is_water: bool
    is_nursery: bool
    ways: list[Way]
    """To the neighbours that are water."""
    ways_home: list[Way]
    """Those that keep to a nursery or lead nearer to one."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.animal: Occupant | None = None
        self.larva: Occupant | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Be copied as a place in the grid. Going from neighbour to neighbour would overflow the stack."""
        return getitem, (self.grid, self.coordinate)

    @property
    def prey_neighbours(self) -> int:
        return self.crowds["prey"].around(self.site)

    @property
    def larva_neighbours(self) -> int:
        return self.crowds["larva"].around(self.site)

    def vacant_ways(self) -> list[Way]:
        return [way for way in self.ways if way[1].animal is None]

    def ways_to(self, species: type | tuple[type, ...]) -> list[Way]:
        return [way for way in self.ways if isinstance(way[1].animal, species)]
