"""A lamprey in the water."""

from functools import partial
from typing import TYPE_CHECKING

from abm.agents.predator import Predator
from abm.patch import Patch, Way
from ca.curves import inherit, male_chance
from ca.dice import Die, Roll, pick
from ca.fates import Fate, nest_ticket, ticket
from ca.parameters.rates import Rates

if TYPE_CHECKING:
    from abm.model import Ecosystem


class Lamprey(Predator):
    """`emerged` is the tick at which it entered the water, and `length` what it measured then."""

    def __init__(self, model: "Ecosystem", cell: Patch, sex: str, genes: int = 0, sterile: bool = False) -> None:
        super().__init__(model, cell, sex)
        self.genes = genes
        self.sterile = sterile
        self.emerged = self.born
        self.length = 0.0

    @property
    def population(self) -> str:
        return "sterile_males" if self.sterile else f"{self.sex}s"

    @property
    def habits(self) -> Rates:
        return self.rates.adults

    @property
    def death_chance(self) -> float:
        return self.rates.lamprey.death

    @property
    def ripe(self) -> bool:
        """Whether it can spawn. Under the adult rules it first has to feed, and then feeds no more."""
        return not self.habits.on or self.model.tick - self.emerged >= self.habits.maturity

    def step(self) -> None:
        self.die()
        self.spawn()
        if self.habits.on:
            self.starve()
            self.grow_hungry()
        self.attack()

    def attack_chance(self) -> float:
        if self.sterile or (self.habits.on and self.ripe):
            return 0.0
        if not self.habits.on:
            return self.rates.lamprey.attack
        appetite = self.habits.male_appetite if self.sex == "male" else self.habits.female_appetite
        return self.rates.lamprey.attack * appetite

    def attack(self) -> None:
        """Feed on a neighbouring prey, which under the adult rules may survive."""
        if (roll := self.happens(Die.ATTACK, self.attack_chance())) and (prey := self.choose_prey(roll)):
            self.hungry = False
            self.model.book("meals")
            if not (self.habits.on and self.model.draw(Die.KILL, self.cell).luck < self.habits.host_survival):
                prey.doom(Fate.EATEN)

    def spawn(self) -> None:
        """A ripe female with room for young and a mate in range spawns. With a sterile mate, nothing hatches."""
        if self.sex != "female" or not self.ripe or not (roll := self.happens(Die.SPAWN, self.rates.lamprey.spawn)):
            return
        has_room = self.cell.is_nursery if self.rates.larvae.on else self.cell.vacant_ways()
        if not has_room or not (mate := self.choose_mate()):
            return
        if self.habits.on and self.habits.die_after_spawning:
            self.doom(Fate.SPAWNED)
            mate.doom(Fate.SPAWNED)
        if mate.sterile:
            return
        if self.rates.larvae.on:
            self.lay_nest(mate)
        else:
            self.give_birth(roll, mate)

    def choose_mate(self) -> "Lamprey | None":
        reach = self.habits.mate_range if self.habits.on else 1
        nearby = (cell.animal for _, cell in self.model.window(self.cell, reach))
        suitors = [other for other in nearby if isinstance(other, Lamprey) and other.sex == "male" and other.ripe]
        return suitors[pick(self.model.draw(Die.MATE, self.cell), len(suitors))] if suitors else None

    def give_birth(self, roll: Roll, mate: "Lamprey") -> None:
        """Claim a vacant neighbour for a lamprey whose sex depends on the prey about."""
        room = self.cell.vacant_ways()
        direction, cell = room[pick(roll, len(room))]
        sex = self.model.choose_sex(Die.SEX, cell, male_chance(self.rates.sex, self.model.prey_share_at(cell)))
        fate = Fate.MALE_BORN if sex == "male" else Fate.FEMALE_BORN
        self.model.water_claims.file(cell, ticket(fate, roll, direction), partial(self.bear, sex, mate))

    def bear(self, sex: str, mate: "Lamprey", cell: Patch) -> None:
        genes = inherit(self.genes, mate.genes, self.model.draw(Die.GENES, cell).spare)
        self.model.book(self.model.create(Lamprey, cell, sex, genes).population, "born")

    def lay_nest(self, mate: "Lamprey") -> None:
        """Offer a larva to each free nursery cell within the drift."""
        for offset, cell in self.model.window(self.cell, self.rates.larvae.drift):
            if cell.is_nursery and cell.larva is None:
                roll = self.model.draw(Die.SETTLE, cell, offset)
                if roll.luck < self.rates.larvae.settle:
                    self.model.sediment_claims.file(cell, nest_ticket(roll, offset), partial(self.hatch, mate))

    def hatch(self, mate: "Lamprey", cell: Patch) -> None:
        from abm.agents.larva import Larva  # which turns into a Lamprey, and so imports this file

        self.model.create(Larva, cell, inherit(self.genes, mate.genes, self.model.draw(Die.LARVAL_GENES, cell).spare))
        self.model.book("larvae", "hatched")

    def open_ways(self) -> list[Way]:
        """Once ripe, make for a nursery and keep to it."""
        return [way for way in (self.cell.ways_home if self.ripe else self.cell.ways) if way[1].animal is None]
