"""A parasite, which shares the cell of its host: a lamprey or a competitor."""

from typing import TYPE_CHECKING

from abm.agents.organism import Animal, Organism
from abm.agents.predator import Predator
from abm.patch import Patch
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.world import ON_HOST

if TYPE_CHECKING:
    from abm.model import Ecosystem


class Parasite(Organism):
    origin = ON_HOST

    def __init__(self, model: "Ecosystem", cell: Patch) -> None:
        super().__init__(model, cell)
        self.host.parasite = self

    @property
    def population(self) -> str:
        return "parasites"

    @property
    def host(self) -> Animal:
        assert self.cell.animal, "a parasite dies with its host"
        return self.cell.animal

    def step(self) -> None:
        self.spread()
        self.harm()
        self.die()

    def can_infect(self, animal: Animal | None) -> bool:
        return isinstance(animal, Predator) and not animal.parasite and animal.population != "sterile_males"

    def spread(self) -> None:
        if roll := self.happens(Die.SPREAD, self.host.own("parasites.spread")):
            clean = [way for way in self.cell.ways if self.can_infect(way[1].animal)]
            self.model.water_claims.file_on_one_of(clean, roll, Fate.INFECTED, self.infect)

    def infect(self, cell: Patch) -> None:
        self.model.infect(cell)

    def harm(self) -> None:
        if self.happens(Die.HARM, self.host.own("parasites.harm")):
            self.host.doom(Fate.SICKENED)

    def die(self) -> None:
        if self.happens(Die.RECOVER, self.host.own("parasites.death")):
            self.model.water_claims.file(self.cell, plain_ticket(Fate.RECOVERED), lambda _: self.perish(Fate.DIED))

    def perish(self, cause: Fate | str) -> None:
        self.host.parasite = None
        super().perish(cause)
