"""The fish that lampreys and their competitors feed on."""

from abm.agents.organism import Animal
from abm.patch import Patch
from ca.curves import breeding_chance
from ca.dice import Die
from ca.fates import Fate


class Prey(Animal):
    @property
    def population(self) -> str:
        return "prey"

    @property
    def death_chance(self) -> float:
        return self.rates.prey.death

    def step(self) -> None:
        self.breed()
        self.die()

    def breed(self) -> None:
        """Put a new prey in a vacant neighbour, more often where plankton is rich and less often in a crowd."""
        crowd = len(self.cell.ways_to(Prey)) if self.rates.prey.crowding else 0
        if roll := self.happens(Die.BREED, breeding_chance(self.rates.prey, self.model.food_at(self.cell), crowd)):
            self.model.water_claims.file_on_one_of(self.cell.vacant_ways(), roll, Fate.PREY_BORN, self.bear)

    def bear(self, cell: Patch) -> None:
        self.model.create(Prey, cell)
        self.model.book("prey", "born")
