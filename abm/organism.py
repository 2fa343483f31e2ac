"""What all agents share: an id, an age, dice, and a way to die. The species are in `abm.species`."""

from functools import cache, partial
from itertools import repeat
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, ClassVar

from abm.environment import Environment
from abm.grid import ClaimBoard, Occupant, Patch
from ca.books import eaten_line
from ca.dice import Die, Roll
from ca.errors import InputError
from ca.fates import Fate, plain_ticket
from ca.lives import NOBODY
from ca.parameters.rates import Rates
from ca.parameters.species import Member
from ca.world import IN_WATER, ON_HOST

_reader_of = cache(attrgetter)


class _NoIds:
    """Takes the place of Mesa 3.3's table of counters, which keeps every model alive. Ours gives out the ids."""

    def __getitem__(self, model: object) -> Any:
        return repeat(0)


class Organism(Occupant):
    """`born` is the tick of its birth."""

    layer: ClassVar[str] = ""
    """The attribute of its patch that points to it."""
    origin: ClassVar[int] = IN_WATER
    needs: ClassVar[str] = ""
    """The section of a scenario without which there are none of its kind."""
    model: Environment
    _ids: ClassVar[Any] = _NoIds()

    def __init__(self, model: Environment, cell: Patch) -> None:
        if self.needs and not getattr(model.rates, self.needs).on:
            raise InputError(f"a {type(self).__name__} needs a scenario with {self.needs}.on = true.")
        self._check_room(cell)
        super().__init__(model)
        self._cell: Any = None
        self._is_booked_out = False
        self.rates = model.rates
        self.born = model.tick + model.is_in_tick
        self.unique_id = model.new_id(self.origin, cell.site)
        self.cell = cell

    def _go_to(self, cell: Patch | None) -> None:
        if cell is self._cell:
            return
        if cell is not None:
            self._check_room(cell)
        if self._cell is not None:
            self._cell.remove_agent(self)
            self._hold(self._cell, None)
        self._cell = cell
        if cell is not None:
            cell.add_agent(self)
            self._hold(cell, self)

    cell: Patch | Any = property(attrgetter("_cell"), _go_to, doc="Its Patch, or None once it is gone.")

    def _check_room(self, cell: Patch) -> None:
        """Refuse a cell that it cannot be in."""
        raise NotImplementedError

    def _hold(self, cell: Patch, holder: "Organism | None") -> None:
        """Note that its place in a cell is now held by itself, or by no one."""
        raise NotImplementedError

    @property
    def id(self) -> int:
        """What both engines and the tables call it, as a larva and as an adult. It is also its `unique_id`."""
        return int(self.unique_id)

    @property
    def age(self) -> float:
        """In steps."""
        return (self.model.tick - self.born) / self.rates.substeps

    @staticmethod
    def highest_chances(rates: Rates) -> dict[Die, float] | None:
        """If `step` does nothing unless one of some dice falls below a chance, return those."""
        return None

    def happens(self, die: int, chance: float) -> Roll | None:
        """Roll this cell's die, and return the roll if it falls below `chance`."""
        site = self._cell.site
        uniform, spare = self.model.dice[die]
        return Roll(site, uniform[site], spare[site]) if uniform[site] < chance else None

    def value_of(self, key: str) -> float:
        """Return its own value of a key, per tick: the usual one, unless a trait or a user's rule acts on it."""
        individual = self.model.individual_values
        return individual.value_in(self, key) if key in individual.rules_on else _reader_of(key)(self.rates)

    def rates_of(self, section: str, *names: str) -> Rates:
        """Return a section of the rates with its own values of some keys, for the curves to read."""
        usual = _reader_of(section)(self.rates)
        if section not in self.model.individual_values.sections:
            return usual
        return SimpleNamespace(**vars(usual) | {name: self.value_of(f"{section}.{name}") for name in names})

    def perish(self, cause: Fate | str) -> None:
        """Leave the world at once, by a fate or a user's rule. Rules call `doom`, which waits for all to decide."""
        self.book_out(cause)
        self.vanish()

    def book(self, cause: str, mother: int = NOBODY, father: int = NOBODY) -> None:
        """Enter in the ledger that something has happened to it. A birth comes with the ids of its parents."""
        self.model.book(self.population, cause)
        if diary := self.model.diary:
            host = self._cell.animal.id if self.origin == ON_HOST else NOBODY
            length = getattr(self, "length", 0.0)
            diary.note(self.model.tick, f"{self.population}_{cause}", self.id, host, mother, father, length)

    def book_out(self, cause: Fate | str) -> None:
        self.book(cause if isinstance(cause, str) else cause.name.lower())

    def vanish(self) -> None:
        """Leave at once, with no entry in the books."""
        self._is_booked_out = True
        self.remove()

    def remove(self) -> None:
        """Mesa's way to go, which the books take for a death. While the agents decide, it waits as `doom` does."""
        if not self._is_booked_out:
            if self.model.is_deciding:
                self.doom(Fate.DIED)
                return
            self._is_booked_out = True
            self.book_out(Fate.DIED)
        self._part_company()
        super().remove()

    def _part_company(self) -> None:
        """See to those who depend on it."""

    def _meet(self, cause: Fate | str, cell: Patch) -> None:
        if self.cell is not None:  # a larva may have left for the water by now
            self.perish(cause)


class Mortal(Organism):
    """Holds a cell of a layer, and loses it by a claim."""

    death_die: ClassVar[Die] = Die.DEATH
    death_key: str

    @property
    def claims(self) -> ClaimBoard:
        return self.model.sediment_claims if self.layer == "larva" else self.model.water_claims

    @property
    def death_chance(self) -> float:
        return self.value_of(self.death_key)

    def die(self) -> None:
        """Die of the usual causes or, with a share of the chance that those leave, by a user's rule."""
        chance = self.death_chance
        if self.model.helpers:
            chance *= self.unhelped()
        if self.happens(self.death_die, chance):
            self.doom(Fate.DIED)
        elif self.mortal in self.model.individual_values.rules_on:
            for rule, risk in self.model.individual_values.risks_to(self):
                chance += (1 - chance) * risk
                if self.happens(self.death_die, chance):
                    self.claims.file(self.cell, plain_ticket(Fate.DIED), partial(self._meet, rule))
                    break

    def unhelped(self) -> float:
        """Return the share of its natural death and starving that the helpers beside it do not prevent."""
        left = 1.0
        for helper in self.model.helpers.get(self.mortal, ()):
            for _ in self.neighbours_of(helper.name):
                left *= 1.0 - self.value_of(f"{helper.header}.help")
        return left

    def neighbours_of(self, mortal: str) -> list[Occupant]:
        """Return those of one species in the cells around it."""
        around = (cell.larva if mortal == "larva" else cell.animal for _, cell in self.cell.ways)
        return [other for other in around if other and other.mortal == mortal]

    def count_own_kind(self) -> int:
        """Count those of its species in the cells around it."""
        crowd = self.cell.crowds.get(self.mortal)  # which is quicker, where the grid keeps one
        return len(self.neighbours_of(self.mortal)) if crowd is None else crowd.around(self.cell.site)

    def doom(self, cause: Fate) -> None:
        self.claims.file(self.cell, plain_ticket(cause), partial(self._meet, cause))

    def fall_to(self, eater: Member) -> None:
        cause = eaten_line(self.population, eater.name).removeprefix(f"{self.population}_")
        self.claims.file(self.cell, plain_ticket(Fate.EATEN) + eater.eater, partial(self._meet, cause))

    def _check_room(self, cell: Patch) -> None:
        is_fit = cell.is_nursery if self.layer == "larva" else cell.is_water
        if not is_fit or getattr(cell, self.layer):
            reason = "taken" if is_fit else "no nursery" if cell.is_water else "land"
            raise InputError(f"a {type(self).__name__} cannot be in cell {cell.coordinate}, which is {reason}.")

    def _hold(self, cell: Patch, holder: "Organism | None") -> None:
        setattr(cell, self.layer, holder)
        if self.mortal in cell.crowds:
            cell.crowds[self.mortal].note(cell.site, holder is self)
        if self.model.is_deciding and holder is self:  # so others were too late to claim it
            self.claims.withdraw(cell)


class Animal(Mortal):
    """Lives in the water, one to a cell."""

    layer = "animal"
    parasite: Organism | None = None

    def move_to(self, cell: Patch) -> None:
        """Go to a vacant cell of water, with any parasite."""
        self.cell = cell

    def _hold(self, cell: Patch, holder: "Organism | None") -> None:
        super()._hold(cell, holder)
        if self.parasite:
            self.parasite.cell = holder and cell

    def _part_company(self) -> None:
        if self.parasite:
            self.parasite.perish("died_with_host")
