"""The fish that lampreys and their competitors feed on."""

from abm.agents.organism import Animal
from abm.patch import Patch
from ca.curves import breeding_chance
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import Rates


class Prey(Animal):
    mortal = "prey"

    @property
    def population(self) -> str:
        return "prey"

    @property
    def death_chance(self) -> float:
        return self.value_of("prey.death")

    @staticmethod
    def highest_chances(rates: Rates) -> dict[Die, float]:
        most_food = 1.0 + rates.plankton.half_saturation * rates.plankton.on
        return {Die.BREED: rates.prey.breed * most_food, Die.DEATH: rates.prey.death}

    def step(self) -> None:
        self.breed()
        self.die()

    def breed(self) -> None:
        """Put a new prey in a vacant neighbour, more often where plankton is rich and less often in a crowd."""
        crowd = self.cell.prey_neighbours if self.rates.prey.crowding else 0
        chance = breeding_chance(self.rates_of("prey", "breed"), self.model.food_at(self.cell), crowd)
        if not (roll := self.happens(Die.BREED, chance)):
            return
        if not self.model.lake:
            self.claims.file_on_one_of(self.cell.vacant_ways(), roll, Fate.PREY_BORN, self.bear)
        elif (cell := self.model.lake.downstream_of(self.cell)).animal is None:  # in a lake the young drift
            self.claims.file(cell, plain_ticket(Fate.PREY_BORN), self.bear)

    def bear(self, cell: Patch) -> None:
        self.model.create(Prey, cell)
        self.model.book("prey", "born")
