"""What all agents share: a name, an age, dice, and a way to die."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakKeyDictionary

from mesa.discrete_space import CellAgent

from abm.attributes import attribute_of
from abm.claims import Claims
from abm.patch import Patch
from ca.dice import Die, Roll, roll_one
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import Rates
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
    mortal: ClassVar[str] = ""
    """What users' rules of death call it."""
    heritage = 0
    """The alleles of its traits, if it is a lamprey."""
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

    def own(self, key: str) -> float:
        """Return its own value of a key, per tick: the usual one, unless a trait or a user's rule acts on it."""
        if key in self.model.own.rules_on:
            return float(self.model.own.value(key, self.heritage, partial(attribute_of, self), self.model.tick))
        section, _, name = key.partition(".")
        usual: float = getattr(getattr(self.rates, section), name)
        return usual

    def own_rates(self, section: str, *names: str) -> Rates:
        """Return a section of the rates with its own values of some keys, for the curves to read."""
        usual = getattr(self.rates, section)
        if not self.model.own.rules_on:
            return usual
        return SimpleNamespace(**vars(usual) | {name: self.own(f"{section}.{name}") for name in names})

    def perish(self, cause: Fate | str) -> None:
        """Leave the world at once, by a fate or a user's rule. Rules call `doom`, which waits for all to decide."""
        self.model.book(self.population, cause if isinstance(cause, str) else cause.name.lower())
        self.remove()


class Mortal(Organism):
    """Holds a cell of a layer, and loses it by a claim."""

    death_die: ClassVar[Die] = Die.DEATH

    @property
    def claims(self) -> Claims:
        raise NotImplementedError

    @property
    def death_chance(self) -> float:
        raise NotImplementedError

    def die(self) -> None:
        """Die of the usual causes or, with a share of the luck that those leave, by a user's rule."""
        chance = self.death_chance
        if self.happens(self.death_die, chance):
            self.doom(Fate.DIED)
        elif self.mortal in self.model.own.rules_on:
            for rule, risk in self.model.own.chances_of_death(
                self.mortal, partial(attribute_of, self), self.model.tick
            ):
                chance += (1 - chance) * float(risk)
                if self.happens(self.death_die, chance):
                    self.claims.file(self.cell, plain_ticket(Fate.DIED), partial(self._meet, rule))
                    break

    def doom(self, cause: Fate) -> None:
        """Die at the end of this tick."""
        self.claims.file(self.cell, plain_ticket(cause), partial(self._meet, cause))

    def _meet(self, cause: Fate | str, cell: Patch) -> None:
        if self.cell is not None:  # a larva may have left for the water by now
            self.perish(cause)


class Animal(Mortal):
    """Lives in the water, one to a cell."""

    layer = "animal"
    parasite: "Parasite | None" = None

    @property
    def claims(self) -> Claims:
        return self.model.water_claims

    def perish(self, cause: Fate | str) -> None:
        if self.parasite:
            self.model.book("parasites", "died_with_host")
            self.parasite.remove()
        super().perish(cause)

    def move_to(self, cell: Patch) -> None:
        self.cell = cell
        if self.parasite:
            self.parasite.cell = cell
