"""A parasite, which shares the cell of its host: a lamprey or a competitor."""

from functools import partial

from abm.agents.organism import Animal, Organism
from abm.agents.predator import Predator
from abm.patch import Occupant, Patch
from ca.dice import Die
from ca.errors import InputError
from ca.fates import Fate, plain_ticket
from ca.world import ON_HOST


class Parasite(Organism):
    origin, needs = ON_HOST, "parasites"

    @property
    def population(self) -> str:
        return "parasites"

    @property
    def host(self) -> Animal:
        assert isinstance(self.cell.animal, Animal), "a parasite dies with its host"
        return self.cell.animal

    def step(self) -> None:
        self.spread()
        self.harm()
        self.die()

    def can_infect(self, animal: Occupant | None) -> bool:
        return isinstance(animal, Predator) and not animal.parasite and animal.population != "sterile_males"

    def spread(self) -> None:
        if roll := self.happens(Die.SPREAD, self.host.value_of("parasites.spread")):
            clean = [way for way in self.cell.ways if self.can_infect(way[1].animal)]
            self.model.water_claims.file_on_one_of(clean, roll, Fate.INFECTED, self.infect)

    def infect(self, cell: Patch) -> None:
        self.model.infect(cell)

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
