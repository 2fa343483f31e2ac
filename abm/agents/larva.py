"""A lamprey in the sediment."""

from functools import partial

import numpy as np

from abm._environment import Environment
from abm.agents.lamprey import Lamprey
from abm.agents.organism import Mortal
from abm.claims import ClaimBoard
from abm.patch import Patch
from ca import curves
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import GROWTH
from ca.parameters.sections import SEX_CURVE
from ca.world import IN_SEDIMENT

STREAM_FLOWS: dict[Fate | str, str] = {Fate.POISONED: "killed", Fate.METAMORPHOSED: "transformed"}


class Larva(Mortal):
    layer = mortal = "larva"
    origin, death_die, needs = IN_SEDIMENT, Die.LARVAL_DEATH, "larvae"

    def __init__(self, model: Environment, cell: Patch, genes: int = 0) -> None:
        super().__init__(model, cell)
        self.genes = genes
        self.sex: str | None = None
        self.length = self.rates.larvae.hatch_length
        # Rounded as the kernel stores it.
        self.vigour = float(np.float32(curves.vigour_at(self.rates.larvae, model.draw(Die.VIGOUR, cell).uniform)))

    @property
    def population(self) -> str:
        return "larvae"

    @property
    def claims(self) -> ClaimBoard:
        return self.model.sediment_claims

    @property
    def death_chance(self) -> float:
        return self.value_of("larvae.death")

    @property
    def susceptibility(self) -> float:
        """The share of a lampricide's kill that it does not escape."""
        return 1.0 - self.value_of("larvae.resistance")

    @property
    def bed(self) -> np.void:
        """In a lake, its stream's `ca.lake.beds.BLOCK`."""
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
            self.model.lake.book(self.cell, STREAM_FLOWS.get(cause, "died"))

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
        self.model.book("larvae", f"turned_{sex}")

    def metamorphose(self) -> None:
        """Once it has a sex, enter the water, the likelier the longer it is: beside its burrow, or in season."""
        lake = self.model.lake
        if not self.sex or (lake and not curves.is_transforming_season(self.rates, self.model.tick)):
            return
        curve = self.rates_of("metamorphosis", "length")
        roll = self.happens(
            Die.METAMORPHOSE, curves.chance_of_transforming(curve, self.length, self.rates.transforming_ticks)
        )
        if roll and lake:
            self.claims.file(self.cell, plain_ticket(Fate.METAMORPHOSED), lambda _: lake.leaving.append(self))
        elif roll:
            emerge = partial(self.emerge, self.length)
            self.model.water_claims.file_on_one_of(self.cell.vacant_ways(), roll, Fate.METAMORPHOSED, emerge)

    def emerge(self, length: float, cell: Patch) -> None:
        adult = self.model.create(Lamprey, cell, self.sex, self.genes)
        adult.tag, adult.born, adult.length, adult.heritage = self.tag, self.born, length, self.heritage
        self.model.book(adult.population, "metamorphosed")
        self.perish(Fate.METAMORPHOSED)
