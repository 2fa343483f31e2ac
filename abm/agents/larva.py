"""A lamprey in the sediment."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from abm.agents.lamprey import Lamprey
from abm.agents.organism import Organism
from abm.patch import Patch
from ca.curves import grown, growth_rate, male_chance, metamorphosis_chance, relative_growth, vigour_at
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import GROWTH
from ca.world import IN_SEDIMENT

if TYPE_CHECKING:
    from abm.model import Ecosystem


class Larva(Organism):
    layer = "larva"
    origin = IN_SEDIMENT

    def __init__(self, model: "Ecosystem", cell: Patch, genes: int = 0) -> None:
        super().__init__(model, cell)
        self.genes = genes
        self.sex: str | None = None
        self.length = self.rates.larvae.hatch_length
        # Rounded as the kernel stores it.
        self.vigour = float(np.float32(vigour_at(self.rates.larvae, model.draw(Die.VIGOUR, cell).luck)))

    @property
    def population(self) -> str:
        return "larvae"

    def step(self) -> None:
        self.die()
        self.metamorphose()
        self.fix_sex()
        self.grow()

    def die(self) -> None:
        if self.happens(Die.LARVAL_DEATH, self.rates.larvae.death):
            self.doom(Fate.DIED)

    def doom(self, cause: Fate) -> None:
        """Die at the end of this tick, unless it has left for the water by then."""
        self.model.sediment_claims.file(self.cell, plain_ticket(cause), lambda _: self.perish(cause))

    def perish(self, cause: Fate) -> None:
        if self.cell is not None:
            super().perish(cause)

    def grow(self) -> None:
        """Close part of the gap to full length, more with food and less in a crowd."""
        crowd = sum(cell.larva is not None for _, cell in self.cell.ways)
        rate = growth_rate(self.rates.larvae, self.vigour, self.model.food_at(self.cell), crowd)
        self.length = grown(self.rates.larvae, self.length, rate)

    def male_chance(self) -> float:
        """Slow growers tend to be male."""
        if self.rates.sex.food == GROWTH:
            return male_chance(self.rates.sex, relative_growth(self.rates.larvae, self.length))
        return male_chance(self.rates.sex, self.model.prey_share_at(self.cell))

    def fix_sex(self) -> None:
        if self.model.tick - self.born == self.rates.larvae.sex_age:
            sex = self.model.choose_sex(Die.LARVAL_SEX, self.cell, self.male_chance())
            fate = Fate.TURNED_MALE if sex == "male" else Fate.TURNED_FEMALE
            self.model.sediment_claims.file(self.cell, plain_ticket(fate), lambda _: self.turn(sex))

    def turn(self, sex: str) -> None:
        self.sex = sex
        self.model.book("larvae", f"turned_{sex}")

    def metamorphose(self) -> None:
        """Once it has a sex, enter the water beside the burrow, the likelier the longer it is."""
        if self.sex and (roll := self.happens(Die.METAMORPHOSE, metamorphosis_chance(self.rates, self.length))):
            emerge = partial(self.emerge, self.length)
            self.model.water_claims.file_on_one_of(self.cell.vacant_ways(), roll, Fate.METAMORPHOSED, emerge)

    def emerge(self, length: float, cell: Patch) -> None:
        adult = self.model.create(Lamprey, cell, self.sex, self.genes)
        adult.tag, adult.born, adult.length = self.tag, self.born, length
        self.model.book(adult.population, "metamorphosed")
        self.perish(Fate.METAMORPHOSED)
