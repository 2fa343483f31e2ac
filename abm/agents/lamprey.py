"""A lamprey in the water."""

from functools import partial

from abm._environment import Environment
from abm.agents.predator import Predator
from abm.patch import Patch, Way
from ca.curves import inherit, male_chance, opens_week, share_on_prey
from ca.dice import Die, Roll, pick
from ca.fates import Fate, nest_ticket, ticket
from ca.heredity import NOT_VIABLE
from ca.parameters.rates import Rates
from ca.parameters.sections import SEX_CURVE


class Lamprey(Predator):
    """`emerged` is the tick at which it entered the water, and `length` what it measured then."""

    mortal, section = "lamprey", "adults"

    def __init__(self, model: Environment, cell: Patch, sex: str, genes: int = 0, sterile: bool = False) -> None:
        super().__init__(model, cell, sex)
        self.genes = genes
        self.sterile = sterile
        self.emerged = self.born
        self.length = 0.0

    @property
    def population(self) -> str:
        return "sterile_males" if self.sterile else "males" if self.sex == "male" else "females"

    @property
    def death_chance(self) -> float:
        return self.value_of("lamprey.death")

    @property
    def ripe(self) -> bool:
        """Whether it can spawn. Under the adult rules it first has to feed, and then feeds no more."""
        return not self.habits.on or self.model.tick - self.emerged >= self.habits.maturity

    @staticmethod
    def highest_chances(rates: Rates) -> dict[Die, float] | None:
        if rates.lake or rates.adults.on or rates.parasites.on:
            return None
        return {Die.DEATH: rates.lamprey.death, Die.SPAWN: rates.lamprey.spawn, Die.ATTACK: rates.lamprey.attack}

    def step(self) -> None:
        self.die()
        if self.rates.lake:
            self.join_run()
        else:
            self.spawn()
        if self.habits.on:
            self.starve()
            self.grow_hungry()
        self.attack()
        if self.rates.parasites.on and not self.sterile:
            self.catch_parasite()

    def attack_chance(self) -> float:
        if self.sterile or (self.habits.on and self.ripe):
            return 0.0
        if not self.habits.on:
            return self.value_of("lamprey.attack")
        on_prey = share_on_prey(self.habits, self.cell.prey_neighbours)
        return self.value_of("lamprey.attack") * self.value_of(f"adults.{self.sex}_appetite") * on_prey

    def attack(self) -> None:
        """Feed on a neighbouring prey, which under the adult rules may survive."""
        if (roll := self.happens(Die.ATTACK, self.attack_chance())) and (prey := self.choose_prey(roll)):
            if self.habits.on and self.model.draw(Die.KILL, self.cell).uniform < self.value_of("adults.host_survival"):
                self.model.book("wounds")
            else:
                prey.doom(Fate.EATEN)
            self.hungry = False
            self.model.book("meals")

    def join_run(self) -> None:
        """In one week of spring all of a lake's ripe adults leave it, spawn and die."""
        if self.ripe and opens_week(self.rates, self.model.tick, self.rates.calendar.spawning_week):
            self.doom(Fate.SPAWNED)

    def spawn(self) -> None:
        """A ripe female with room for young and a mate in range spawns. With a sterile mate, nothing hatches."""
        if (
            self.sex != "female"
            or not self.ripe
            or not (roll := self.happens(Die.SPAWN, self.value_of("lamprey.spawn")))
        ):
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
        chance = male_chance(self.rates_of("sex", *SEX_CURVE), self.model.prey_share_at(cell))
        sex = self.model.choose_sex(Die.SEX, cell, chance)
        fate = Fate.MALE_BORN if sex == "male" else Fate.FEMALE_BORN
        if self.heritage_with(mate, Die.HERITAGE, cell) != NOT_VIABLE:
            self.claims.file(cell, ticket(fate, roll, direction), partial(self.bear, sex, mate))

    def heritage_with(self, mate: "Lamprey", die: Die, cell: Patch) -> int:
        return self.model.conceive(die, cell, self.heritage, mate.heritage)

    def bear(self, sex: str, mate: "Lamprey", cell: Patch) -> None:
        genes = inherit(self.genes, mate.genes, self.model.draw(Die.GENES, cell).spare)
        young = self.model.create(Lamprey, cell, sex, genes)
        young.heritage = self.heritage_with(mate, Die.HERITAGE, cell)
        self.model.book(young.population, "born")

    def lay_nest(self, mate: "Lamprey") -> None:
        """Offer a larva to each free nursery cell within the drift."""
        for offset, cell in self.model.window(self.cell, self.rates.larvae.drift):
            if cell.is_nursery and cell.larva is None:
                roll = self.model.draw(Die.SETTLE, cell, offset)
                if (
                    roll.uniform < self.rates.larvae.settle
                    and self.heritage_with(mate, Die.LARVAL_HERITAGE, cell) != NOT_VIABLE
                ):
                    self.model.sediment_claims.file(cell, nest_ticket(roll, offset), partial(self.hatch, mate))

    def hatch(self, mate: "Lamprey", cell: Patch) -> None:
        genes = inherit(self.genes, mate.genes, self.model.draw(Die.LARVAL_GENES, cell).spare)
        self.model.add_larva(cell, genes, self.heritage_with(mate, Die.LARVAL_HERITAGE, cell))

    def open_ways(self) -> list[Way]:
        """Once ripe, make for a nursery and keep to it."""
        return [way for way in (self.cell.ways_home if self.ripe else self.cell.ways) if way[1].animal is None]
