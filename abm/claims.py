"""Claims on cells. Agents decide by filing them, and each cell's highest ticket then takes effect."""

from collections.abc import Callable

from abm.patch import Patch, Way
from ca.dice import Roll, pick
from ca.fates import Fate, ticket


class ClaimBoard:
    """The leading claim on each patch of one layer."""

    def __init__(self) -> None:
        self._leading: dict[Patch, tuple[int, Callable[[Patch], object]]] = {}

    def __bool__(self) -> bool:
        return bool(self._leading)

    def file(self, patch: Patch, offered: int, effect: Callable[[Patch], object]) -> None:
        if patch not in self._leading or offered > self._leading[patch][0]:
            self._leading[patch] = offered, effect

    def file_on_one_of(self, ways: list[Way], roll: Roll, fate: Fate, effect: Callable[[Patch], object]) -> None:
        """Claim the neighbour that the roll picks, if there is any."""
        if ways:
            direction, patch = ways[pick(roll, len(ways))]
            self.file(patch, ticket(fate, roll, direction), effect)

    def withdraw(self, patch: Patch) -> None:
        self._leading.pop(patch, None)

    def settle(self) -> None:
        leading, self._leading = self._leading, {}
        for patch, (_, effect) in leading.items():
            effect(patch)
