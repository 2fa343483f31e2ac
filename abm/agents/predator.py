"""What lampreys and competitors share: sex, hunger, eating prey and swimming."""

from functools import cached_property
from typing import ClassVar, cast

from abm._environment import Environment
from abm.agents.organism import Animal
from abm.agents.prey import Prey
from abm.patch import Patch, Way
from ca.dice import Die, Roll, pick
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import Rates


class Predator(Animal):
    section: ClassVar[str]
    """Of the rates: the one that says how it hungers, starves and swims."""

    def __init__(self, model: Environment, cell: Patch, sex: str) -> None:
        super().__init__(model, cell)
        self.sex = sex
        self.hungry = bool(self.habits.on)  # until its first meal

    @cached_property
    def habits(self) -> Rates:
        return getattr(self.rates, self.section)

    def starve(self) -> None:
        if self.hungry and self.happens(Die.STARVE, self.value_of(f"{self.section}.starve")):
            self.doom(Fate.STARVED)

    def grow_hungry(self) -> None:
        if not self.hungry and self.happens(Die.HUNGER, self.value_of(f"{self.section}.hunger")):
            self.hungry = True

    def catch_parasite(self) -> None:
        """From the other fish that are the parasites' reservoir."""
        if not self.parasite and self.happens(Die.RESERVOIR, self.value_of("parasites.reservoir")):
            self.claims.file(self.cell, plain_ticket(Fate.INFECTED), self.model.infect)

    def choose_prey(self, roll: Roll) -> Animal | None:
        within_reach = self.cell.prey_neighbours
        return cast(Prey, self.cell.ways_to(Prey)[pick(roll, within_reach)][1].animal) if within_reach else None

    def swim(self) -> None:
        if self.habits.on and (roll := self.happens(Die.SWIM, self.value_of(f"{self.section}.swim"))):
            self.model.water_claims.file_on_one_of(self.open_ways(), roll, Fate.SWUM_INTO, self.move_to)

    def open_ways(self) -> list[Way]:
        """Return where it is willing to swim."""
        return self.cell.vacant_ways()
