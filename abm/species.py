"""One class per organism. Each `step` lists its rules, and a subclass can override any of them."""

from collections.abc import Iterator
from functools import cached_property, partial
from operator import attrgetter
from typing import cast

import numpy as np

from abm.environment import Environment
from abm.grid import Occupant, Patch, Way
from abm.organism import Animal, Mortal, Organism
from ca import curves
from ca.dice import Die, Roll, pick
from ca.errors import InputError
from ca.fates import Fate, nest_ticket, plain_ticket, ticket
from ca.heredity import NOT_VIABLE
from ca.lives import NOBODY
from ca.parameters.rates import GROWTH, Rates
from ca.parameters.sections import SEX_CURVE
from ca.parameters.species import Member
from ca.world import IN_SEDIMENT, ON_HOST

_STREAM_FLOWS: dict[Fate | str, str] = {Fate.POISONED: "killed", Fate.METAMORPHOSED: "transformed"}


class Prey(Animal):
    """The fish that lampreys feed on."""

    mortal = population = "prey"
    death_key = "prey.death"

    @staticmethod
    def highest_chances(rates: Rates) -> dict[Die, float]:
        most_food = 1.0 + rates.plankton.half_saturation * rates.plankton.on
        return {Die.BREED: rates.prey.breed * most_food, Die.DEATH: rates.prey.death}

    def step(self) -> None:
        self.breed()
        self.die()

    def breed(self) -> None:
        """Put a new prey in a vacant neighbour, more often where plankton is rich and less often in a crowd."""
        breed_alone(self, "prey")

    def bear(self, cell: Patch) -> None:
        self.model.create(Prey, cell).book("born", self.id)


class Predator(Animal):
    """What lampreys and declared species share: sex, hunger, parasites and swimming."""

    section: str
    """Of the rates: the one that says how it hungers, starves and swims."""

    def __init__(self, model: Environment, cell: Patch, sex: str | None) -> None:
        super().__init__(model, cell)
        self.sex = sex
        self.hungry = bool(self.habits.on and sex)  # until its first meal

    @cached_property
    def habits(self) -> Rates:
        return attrgetter(self.section)(self.rates)

    @property
    def is_host(self) -> bool:
        raise NotImplementedError

    def starve(self) -> None:
        if self.hungry and self.happens(Die.STARVE, self.value_of(f"{self.section}.starve") * self.unhelped()):
            self.doom(Fate.STARVED)

    def grow_hungry(self) -> None:
        if not self.hungry and self.happens(Die.HUNGER, self.value_of(f"{self.section}.hunger")):
            self.hungry = True

    def catch_parasite(self) -> None:
        """From the other fish that are the parasites' reservoir."""
        if not self.parasite and self.happens(Die.RESERVOIR, self.value_of("parasites.reservoir")):
            self.claims.file(self.cell, plain_ticket(Fate.INFECTED), partial(infect, self.model))

    def swim(self) -> None:
        if self.habits.on and (roll := self.happens(Die.SWIM, self.value_of(f"{self.section}.swim"))):
            self.model.water_claims.file_on_one_of(self.open_ways(), roll, Fate.SWUM_INTO, self.move_to)

    def open_ways(self) -> list[Way]:
        """Return where it is willing to swim."""
        return self.cell.vacant_ways()


class Lamprey(Predator):
    """A lamprey in the water. `emerged` is the tick at which it entered, and `length` what it measured then."""

    mortal, section, death_key = "lamprey", "adults", "lamprey.death"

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
    def is_host(self) -> bool:
        return not self.sterile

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
        if self.rates.parasites.on and self.is_host:
            self.catch_parasite()

    def food(self) -> list[Animal]:
        """Return the neighbours that it can attack."""
        others = self.model.eaten_by_lampreys
        if not (others or self.cell.prey_neighbours):  # as for most lampreys, and far quicker to tell
            return []
        around = cast("list[Animal]", [cell.animal for _, cell in self.cell.ways])
        return [animal for animal in around if animal and (animal.mortal == "prey" or animal.mortal in others)]

    def choose_prey(self, roll: Roll) -> Animal | None:
        food = self.food()
        return food[pick(roll, len(food))] if food else None

    def attack_chance(self) -> float:
        if self.sterile or (self.habits.on and self.ripe):
            return 0.0
        if not self.habits.on:
            return self.value_of("lamprey.attack")
        within_reach = len(self.food()) if self.model.eaten_by_lampreys else self.cell.prey_neighbours
        on_prey = curves.share_on_prey(self.habits, within_reach)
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
        if self.ripe and curves.opens_week(self.rates, self.model.tick, self.rates.calendar.spawning_week):
            self.doom(Fate.SPAWNED)

    def spawn(self) -> None:
        """A ripe female with room for young and a mate in range spawns. With a sterile mate, nothing hatches."""
        is_able = self.sex == "female" and self.ripe
        if not (is_able and (roll := self.happens(Die.SPAWN, self.value_of("lamprey.spawn")))):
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
        nearby = [cell.animal for _, cell in (self.cell.ways if reach == 1 else self.model.window(self.cell, reach))]
        suitors = [other for other in nearby if isinstance(other, Lamprey) and other.sex == "male" and other.ripe]
        return suitors[pick(self.model.draw(Die.MATE, self.cell), len(suitors))] if suitors else None

    def give_birth(self, roll: Roll, mate: "Lamprey") -> None:
        """Claim a vacant neighbour for a lamprey whose sex depends on the prey about."""
        room = self.cell.vacant_ways()
        direction, cell = room[pick(roll, len(room))]
        chance = curves.male_chance(self.rates_of("sex", *SEX_CURVE), self.model.prey_share_at(cell))
        sex = self.model.choose_sex(Die.SEX, cell, chance)
        fate = Fate.MALE_BORN if sex == "male" else Fate.FEMALE_BORN
        if self.heritage_with(mate, Die.HERITAGE, cell) != NOT_VIABLE:
            self.claims.file(cell, ticket(fate, roll, direction), partial(self.bear, sex, mate))

    def heritage_with(self, mate: "Lamprey", die: Die, cell: Patch) -> int:
        return self.model.conceive(die, cell, self.heritage, mate.heritage)

    def bear(self, sex: str, mate: "Lamprey", cell: Patch) -> None:
        genes = curves.inherit(self.genes, mate.genes, self.model.draw(Die.GENES, cell).spare)
        young = self.model.create(Lamprey, cell, sex, genes)
        young.heritage = self.heritage_with(mate, Die.HERITAGE, cell)
        young.book("born", self.id, mate.id)

    def lay_nest(self, mate: "Lamprey") -> None:
        """Offer a larva to each free nursery cell within the drift."""
        for offset, cell in self.model.window(self.cell, self.rates.larvae.drift):
            if cell.is_nursery and cell.larva is None:
                roll = self.model.draw(Die.SETTLE, cell, offset)
                settles = roll.uniform < self.rates.larvae.settle
                if settles and self.heritage_with(mate, Die.LARVAL_HERITAGE, cell) != NOT_VIABLE:
                    self.model.sediment_claims.file(cell, nest_ticket(roll, offset), partial(self.hatch, mate))

    def hatch(self, mate: "Lamprey", cell: Patch) -> None:
        genes = curves.inherit(self.genes, mate.genes, self.model.draw(Die.LARVAL_GENES, cell).spare)
        add_larva(self.model, cell, genes, self.heritage_with(mate, Die.LARVAL_HERITAGE, cell), self.id, mate.id)

    def open_ways(self) -> list[Way]:
        """Once ripe, make for a nursery and keep to it."""
        return [way for way in (self.cell.ways_home if self.ripe else self.cell.ways) if way[1].animal is None]


class Larva(Mortal):
    """A lamprey in the sediment."""

    layer = mortal = "larva"
    population = needs = "larvae"
    origin, death_die, death_key = IN_SEDIMENT, Die.LARVAL_DEATH, "larvae.death"

    def __init__(self, model: Environment, cell: Patch, genes: int = 0) -> None:
        super().__init__(model, cell)
        self.genes = genes
        self.sex: str | None = None
        self.length = self.rates.larvae.hatch_length
        # Rounded as the kernel stores it.
        self.vigour = float(np.float32(curves.vigour_at(self.rates.larvae, model.draw(Die.VIGOUR, cell).uniform)))

    @property
    def susceptibility(self) -> float:
        """The share of a lampricide's kill that it does not escape."""
        return 1.0 - self.value_of("larvae.resistance")

    @property
    def bed(self) -> np.void:
        """In a lake, its stream's `ca.lake.blocks.BLOCK`."""
        assert self.model.lake
        return self.model.lake.beds.blocks[self.model.lake.beds.block_of[self.cell.site]]

    def step(self) -> None:
        self.die()
        self.suffer_treatment()
        self.metamorphose()
        self.fix_sex()
        self.grow()

    def suffer_treatment(self) -> None:
        kill = self.model.lake.kill_at(self.cell) if self.model.lake else 0.0
        if kill and self.happens(Die.TREAT, kill * self.susceptibility):
            self.doom(Fate.POISONED)

    def book_out(self, cause: Fate | str) -> None:
        super().book_out(cause)
        if self.model.lake:
            self.model.lake.book(self.cell, _STREAM_FLOWS.get(cause, "died"))

    def grow(self) -> None:
        """Close part of the gap to full length, more with food and less in a crowd. In a lake, weeks at a time."""
        if not self.rates.lake:
            ticks, food = 1, self.model.food_at(self.cell)
            crowd = self.cell.larva_neighbours
        elif ticks := curves.ticks_of_growth(self.rates, self.model.tick):
            food = curves.feeding_level(self.rates.plankton, self.rates.plankton.richness * self.bed["richness"])
            crowd = self.bed["crowd"]
        else:
            return
        rate = curves.growth_rate(self.rates_of("larvae", "growth"), self.vigour, food, crowd)
        self.length = float(curves.grown(self.rates.larvae, self.length, min(ticks * rate, 1.0)))

    def male_chance(self) -> float:
        """Slow growers tend to be male."""
        curve = self.rates_of("sex", *SEX_CURVE)
        if curve.food == GROWTH:
            return curves.male_chance(curve, curves.relative_growth(self.rates.larvae, self.length))
        return curves.male_chance(curve, self.model.prey_share_at(self.cell))

    def fix_sex(self) -> None:
        if self.model.tick - self.born == self.rates.larvae.sex_age:
            sex = self.model.choose_sex(Die.LARVAL_SEX, self.cell, self.male_chance())
            fate = Fate.TURNED_MALE if sex == "male" else Fate.TURNED_FEMALE
            self.claims.file(self.cell, plain_ticket(fate), lambda _: self.turn(sex))

    def turn(self, sex: str) -> None:
        self.sex = sex
        self.book(f"turned_{sex}")

    def metamorphose(self) -> None:
        """Once it has a sex, enter the water, the likelier the longer it is: beside its burrow, or in season."""
        lake = self.model.lake
        if not self.sex or (lake and not curves.is_transforming_season(self.rates, self.model.tick)):
            return
        curve = self.rates_of("metamorphosis", "length")
        chance = curves.chance_of_transforming(curve, self.length, self.rates.transforming_ticks)
        roll = self.happens(Die.METAMORPHOSE, chance)
        if roll and lake:
            self.claims.file(self.cell, plain_ticket(Fate.METAMORPHOSED), lambda _: lake.leaving.append(self))
        elif roll:
            emerge = partial(self.emerge, self.length)
            self.model.water_claims.file_on_one_of(self.cell.vacant_ways(), roll, Fate.METAMORPHOSED, emerge)

    def emerge(self, length: float, cell: Patch) -> None:
        adult = self.model.create(Lamprey, cell, self.sex, self.genes)
        adult.unique_id, adult.born, adult.length, adult.heritage = self.id, self.born, length, self.heritage
        self.perish(Fate.METAMORPHOSED)
        adult.book("metamorphosed")


class Species(Predator):
    """One of a declared species. A subclass that sets `name` plays that species, and any other plays them all.

    One that eats no animal has no sex, and is never hungry.
    """

    name = ""

    def __init__(self, model: Environment, cell: Patch, sex: str | None = None, name: str = "") -> None:
        self.name = self.mortal = name or self.name
        if self.name not in model.web:
            raise InputError(f"a {type(self).__name__} needs a scenario in which the species {self.name!r} is on.")
        member = model.web[self.name]
        if sex not in (sexes := ("male", "female") if member.hunts else (None,)):
            raise InputError(f"the sex of one {self.name} is {sex!r}, but must be {' or '.join(map(repr, sexes))}.")
        self.section, self.death_key = member.header, f"{member.header}.death"
        super().__init__(model, cell, sex)

    @property
    def member(self) -> Member:
        """Its species' declaration."""
        return self.model.web[self.name]

    @property
    def population(self) -> str:
        return self.member.population

    @property
    def is_host(self) -> bool:
        return self.member.section.host

    def step(self) -> None:
        self.die()
        self.starve()
        self.breed()
        if self.member.hunts:
            self.grow_hungry()
            self.attack()
        if self.rates.parasites.on and self.is_host:
            self.catch_parasite()

    def attack(self) -> None:
        """Strike blind, so with a chance that grows with the food about."""
        weight = max(so_far for so_far, _ in self._food_so_far())
        chance = self.value_of(f"{self.section}.attack") * weight / curves.NEIGHBOURS
        if (roll := self.happens(Die.ATTACK, chance)) and (victim := self.choose_prey(roll)):
            self.hungry = False
            self.model.book(self.name, "meals")
            victim.fall_to(self.member)

    def choose_prey(self, roll: Roll) -> Occupant | None:
        """The roll that made it strike also says at which of its foods. Any other roll gets the last within reach."""
        chance, chosen = self.value_of(f"{self.section}.attack"), list[Occupant]()
        for so_far, food in self._food_so_far():
            chosen = food or chosen
            if roll.uniform < chance * so_far / curves.NEIGHBOURS:
                break
        return chosen[pick(roll, len(chosen))] if chosen else None

    def _food_so_far(self) -> Iterator[tuple[float, list[Occupant]]]:
        """Yield the neighbours of each food, after a running total of their weights."""
        so_far = 0.0
        for name, weight in self.member.section.eats.items():
            food = self.neighbours_of(name) if weight else []
            so_far += weight * len(food)
            yield so_far, food

    def breed(self) -> None:
        """Put a young one in a vacant neighbour: as a fed female beside a male, or without sexes as a prey does."""
        if not self.member.hunts:
            breed_alone(self, self.section)
        elif self.sex == "female" and not self.hungry:
            self._breed_with_a_mate()

    def _breed_with_a_mate(self) -> None:
        """She then needs a meal."""
        roll, room = self.happens(Die.HUNTER_BREED, self.value_of(f"{self.section}.breed")), self.cell.vacant_ways()
        if roll and room and any(cast(Species, other).sex == "male" for other in self.neighbours_of(self.name)):
            direction, cell = room[pick(roll, len(room))]
            sex = self.model.choose_sex(Die.SEX, cell, self.value_of(f"{self.section}.male_share"))
            self.hungry = True
            fate = Fate.MALE_DECLARED_BORN if sex == "male" else Fate.FEMALE_DECLARED_BORN
            self.claims.file(cell, ticket(fate, roll, direction), partial(self.bear, sex=sex))

    def bear(self, cell: Patch, sex: str | None = None) -> None:
        young = self.model.create(Species, cell, sex, name=self.name)
        young.book(f"born_{sex}" if sex else "born", self.id)

    def book_out(self, cause: Fate | str) -> None:
        super().book_out("eaten_by_lamprey" if cause == Fate.EATEN else cause)


class Competitor(Species):
    """The species of `[competitor]`: a predator on the same prey, whose sex ratio is fixed."""

    name = "competitor"


class Parasite(Organism):
    """It shares the cell of its host, which is a lamprey or one of a declared species."""

    population = needs = "parasites"
    origin = ON_HOST

    @property
    def host(self) -> Animal:
        assert isinstance(self.cell.animal, Animal), "a parasite dies with its host"
        return self.cell.animal

    def step(self) -> None:
        self.spread()
        self.harm()
        self.die()

    def can_infect(self, animal: Occupant | None) -> bool:
        return isinstance(animal, Predator) and not animal.parasite and animal.is_host

    def spread(self) -> None:
        if roll := self.happens(Die.SPREAD, self.host.value_of("parasites.spread")):
            clean = [way for way in self.cell.ways if self.can_infect(way[1].animal)]
            self.model.water_claims.file_on_one_of(clean, roll, Fate.INFECTED, self.infect)

    def infect(self, cell: Patch) -> None:
        infect(self.model, cell, self.id)

    def harm(self) -> None:
        if self.happens(Die.HARM, self.host.value_of("parasites.harm")):
            self.host.doom(Fate.SICKENED)

    def die(self) -> None:
        if self.happens(Die.RECOVER, self.host.value_of("parasites.death")):
            self.doom(Fate.DIED)

    def doom(self, cause: Fate) -> None:
        self.model.water_claims.file(self.cell, plain_ticket(Fate.RECOVERED), partial(self._meet, cause))

    def _check_room(self, cell: Patch) -> None:
        if not cell.animal or cell.animal.parasite not in (None, self):
            raise InputError(f"a {type(self).__name__} cannot be in cell {cell.coordinate}, which has no free host.")

    def _hold(self, cell: Patch, holder: Organism | None) -> None:
        if cell.animal:  # or else its host is on the move, and takes it along
            cell.animal.parasite = holder


def breed_alone(parent: Prey | Species, section: str) -> None:
    """Claim a vacant neighbour, more often where plankton is rich and less often in a crowd of its own kind."""
    model, cell, own = parent.model, parent.cell, parent.rates_of(section, "breed")
    crowd = parent.count_own_kind() if own.crowding else 0
    if not (roll := parent.happens(Die.BREED, curves.breeding_chance(own, model.food_at(cell), crowd))):
        return
    if not model.lake:
        parent.claims.file_on_one_of(cell.vacant_ways(), roll, Fate.PREY_BORN, parent.bear)
    elif (downstream := model.lake.downstream_of(cell)).animal is None:  # in a lake the young drift
        parent.claims.file(downstream, plain_ticket(Fate.PREY_BORN), parent.bear)


def add_larva(model: Environment, cell: Patch, genes: int, heritage: int, *parents: int) -> None:
    """Put a larva that has just hatched into a free cell of a nursery."""
    larva = model.create(Larva, cell, genes)
    larva.heritage = heritage
    larva.book("hatched", *parents)


def infect(model: Environment, cell: Patch, source: int = NOBODY) -> None:
    """Give a parasite to the animal in a cell, unless it has one. `source` is the id of one that has spread."""
    if cell.animal and not cell.animal.parasite:  # a subclass may have moved it meanwhile
        model.create(Parasite, cell).book("born", source)


SPECIES = (Prey, Lamprey, Larva, Competitor, Parasite, Species)
