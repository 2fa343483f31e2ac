"""What all agents share: a name, an age, dice, and a way to die."""

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakKeyDictionary

from mesa.discrete_space import CellAgent

from abm.patch import Patch
from ca.dice import Die, Roll, roll_one
from ca.fates import Fate, plain_ticket
from ca.world import IN_WATER, tag_of

if TYPE_CHECKING:
    from abm.agents.parasite import Parasite
    from abm.model import Ecosystem


class _Counters(WeakKeyDictionary[object, Iterator[int]]):
    def __getitem__(self, model: object) -> Iterator[int]:
        return self.setdefault(model, count(1))


class Organism(CellAgent):
    """`tag` is its id in tables of individuals, and `born` the tick of its birth."""

    layer: ClassVar[str] = ""
    """The attribute of its patch that points to it."""
    origin: ClassVar[int] = IN_WATER
    model: "Ecosystem"
    cell: Patch
    _ids: ClassVar[Any] = _Counters()  # Mesa 3.3's own table of id counters keeps every model alive

    def __init__(self, model: "Ecosystem", cell: Patch) -> None:
        super().__init__(model)
        self.cell = cell
        self.rates = model.rates
        self.born = model.tick + 1
        self.tag = tag_of(self.born, self.origin, cell.site)

    @property
    def population(self) -> str:
        """The column of the counts that it is in."""
        raise NotImplementedError

    @property
    def age(self) -> float:
        """In steps."""
        return (self.model.tick - self.born) / self.rates.substeps

    def happens(self, die: int, chance: float) -> Roll | None:
        """Roll this cell's die, and return the roll if it falls below `chance`."""
        model, site = self.model, self.cell.site
        luck, spare = roll_one(model.dice_seed, model.tick, int(die), site)
        return Roll(site, luck, spare) if luck < chance else None

    def perish(self, cause: Fate) -> None:
        """Leave the world at once. Rules call `doom`, which waits until everyone has decided."""
        self.model.book(self.population, cause.name.lower())
        self.remove()


class Animal(Organism):
    """Lives in the water, one to a cell."""

    layer = "animal"
    parasite: "Parasite | None" = None

    @property
    def death_chance(self) -> float:
        raise NotImplementedError

    def die(self) -> None:
        if self.happens(Die.DEATH, self.death_chance):
            self.doom(Fate.DIED)

    def doom(self, cause: Fate) -> None:
        """Die at the end of this tick."""
        self.model.water_claims.file(self.cell, plain_ticket(cause), lambda _: self.perish(cause))

    def perish(self, cause: Fate) -> None:
        if self.parasite:
            self.model.book("parasites", "died_with_host")
            self.parasite.remove()
        super().perish(cause)

    def move_to(self, cell: Patch) -> None:
        self.cell = cell
        if self.parasite:
            self.parasite.cell = cell
