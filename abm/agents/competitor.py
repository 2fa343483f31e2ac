"""A predator on the same prey whose sex ratio is fixed."""

from abm.agents.predator import Predator
from abm.patch import Patch
from ca.curves import NEIGHBOURS
from ca.dice import Die, pick
from ca.fates import Fate, ticket


class Competitor(Predator):
    mortal = section = needs = "competitor"

    @property
    def population(self) -> str:
        return "competitors"

    @property
    def death_chance(self) -> float:
        return self.value_of("competitor.death")

    def step(self) -> None:
        self.die()
        self.starve()
        self.breed()
        self.grow_hungry()
        self.attack()
        if self.rates.parasites.on:
            self.catch_parasite()

    def attack(self) -> None:
        """Strike blind, so with a chance that grows with the prey about."""
        chance = self.value_of("competitor.attack") * self.cell.prey_neighbours / NEIGHBOURS
        if (roll := self.happens(Die.ATTACK, chance)) and (prey := self.choose_prey(roll)):
            self.hungry = False
            self.model.book("competitor_meals")
            prey.doom(Fate.EATEN)

    def breed(self) -> None:
        """A fed female beside a male puts a young one in a vacant neighbour, and then needs a meal."""
        if (
            self.sex != "female"
            or self.hungry
            or not (roll := self.happens(Die.COMPETITOR_BREED, self.value_of("competitor.breed")))
        ):
            return
        neighbours = (cell.animal for _, cell in self.cell.ways)
        room = self.cell.vacant_ways()
        if room and any(isinstance(other, Competitor) and other.sex == "male" for other in neighbours):
            direction, cell = room[pick(roll, len(room))]
            sex = self.model.choose_sex(Die.SEX, cell, self.value_of("competitor.male_share"))
            self.hungry = True
            fate = Fate.MALE_COMPETITOR_BORN if sex == "male" else Fate.FEMALE_COMPETITOR_BORN
            self.model.water_claims.file(cell, ticket(fate, roll, direction), lambda cell: self.bear(cell, sex))

    def bear(self, cell: Patch, sex: str) -> None:
        self.model.create(Competitor, cell, sex)
        self.model.book("competitors", f"born_{sex}")
