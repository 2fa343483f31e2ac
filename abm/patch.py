"""A cell of the Mesa grid: water above, sediment below."""

from operator import getitem
from typing import TYPE_CHECKING, Any

from mesa.discrete_space import Cell

if TYPE_CHECKING:
    from abm.agents import Animal, Larva
    from abm.water import WaterGrid

Way = tuple[int, "Patch"]
"""A direction, and the patch that it leads to."""


class Patch(Cell):
    """Holds at most one animal, with its parasite, and one larva. Its coordinate is (row, column)."""

    __slots__ = ("animal", "grid", "is_nursery", "is_water", "larva", "site", "ways", "ways_home")

    grid: "WaterGrid"
    site: int
    is_water: bool
    is_nursery: bool
    ways: list[Way]
    """To the neighbours that are water."""
    ways_home: list[Way]
    """Those that keep to a nursery or lead nearer to one."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.animal: Animal | None = None
        self.larva: Larva | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Be copied as a place in the grid. Going from neighbour to neighbour would overflow the stack."""
        return getitem, (self.grid, self.coordinate)

    @property
    def prey_neighbours(self) -> int:
        return self.grid.crowds["prey"].around(self.site)

    @property
    def larva_neighbours(self) -> int:
        return self.grid.crowds["larva"].around(self.site)

    def vacant_ways(self) -> list[Way]:
        return [way for way in self.ways if way[1].animal is None]

    def ways_to(self, species: type | tuple[type, ...]) -> list[Way]:
        return [way for way in self.ways if isinstance(way[1].animal, species)]
