"""A lake's year among the agents: what its annual cycle counts, and what the cycle's orders do."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.environment import Environment, LakeBeds
from abm.grid import Patch
from abm.species import Lamprey, Larva, add_larva
from ca.curves import crowd_in_stream, inherit, scattered
from ca.dice import Die, Roll, draw_one, pick
from ca.fates import Fate, plain_ticket
from ca.lake.annual_cycle import AnnualCycle
from ca.lake.blocks import Orders, parent_at, place_in_block
from ca.lake.run import SPAWNER
from ca.parameters import Parameters
from ca.world import World


class LakeAgents(LakeBeds):
    def __init__(self, model: Environment, world: World) -> None:
        super().__init__(world, model.water)
        self.model = model

    def adopt(self, in_force: Parameters) -> None:
        self.annual_cycle = AnnualCycle(in_force, self.annual_log)

    def open_tick(self) -> None:
        model, blocks = self.model, self.beds.blocks
        self.orders = self.annual_cycle.before(model.tick, model.in_force, self)
        blocks["crowd"] = crowd_in_stream(self.larvae_by_block(), blocks["cells"] * self.annual_cycle.inhabited)
        self._current = pick(Roll(0, *draw_one(model.dice_seed, model.tick, int(Die.DISPERSE), 0, 0)), len(model.water))
        if self.orders:
            for cell in model.nurseries:
                if cell.larva is None:
                    self.stock(cell, self.orders)

    def close_tick(self) -> None:
        self.annual_cycle.after(self.model.tick + 1, self._flows, self)
        self._flows[:] = 0

    def larvae_by_block(self, longer_than: float = -1.0) -> NDArray[np.int64]:
        sites: Any = np.flatnonzero(self.model.grid.crowds["larva"].present)
        if longer_than >= 0:
            larvae = (cell.larva for cell in self.model.nurseries)
            sites = [one.cell.site for one in larvae if isinstance(one, Larva) and one.length > longer_than]
        return np.bincount(self.beds.block_of[sites], minlength=self.beds.block_count)

    def spawners(self) -> NDArray[Any]:
        adults = (cell.animal for cell in self.model.water)
        ripe = [adult for adult in adults if isinstance(adult, Lamprey) and adult.ripe]
        scale, key = self.model.parameters.scale, "spawning.hatchlings"
        rows = [(one.sex == "male", scale, one.value_of(key), one.length, one.genes, one.heritage) for one in ripe]
        return np.array(rows, SPAWNER)

    def stock(self, cell: Patch, orders: Orders) -> None:
        """A free cell below any barrier may get a larva, which draws its parents from the whole run."""
        model, order = self.model, self._order_for(cell, orders)
        uniform = model.dice[Die.STOCK][0][cell.site]
        if uniform >= order["stocking"] or place_in_block(self.lattice, self.beds, cell.site)[1] >= order["open"]:
            return
        genes, heritage = 0, 0
        if orders.mothers:
            mother = self._parent(orders, 0, orders.mothers, model.draw(Die.MOTHER, cell))
            father = self._parent(orders, orders.mothers, orders.fathers, model.draw(Die.FATHER, cell))
            genes = inherit(int(mother["genes"]), int(father["genes"]), model.draw(Die.LARVAL_GENES, cell).spare)
            heritage = model.conceive(Die.LARVAL_HERITAGE, cell, int(mother["heritage"]), int(father["heritage"]))
        if heritage >= 0:
            model.sediment_claims.file(cell, plain_ticket(Fate.HATCHED), partial(self._hatch, genes, heritage))

    @staticmethod
    def _parent(orders: Orders, first: int, count: int, roll: Roll) -> Any:
        return orders.parents[parent_at(orders.parents, first, count, roll.uniform)]

    def _hatch(self, genes: int, heritage: int, cell: Patch) -> None:
        add_larva(self.model, cell, genes, heritage)
        self.book(cell, "hatched")

    def let_in(self) -> None:
        """Those that have transformed find a place near their stream's mouth, or else stay larvae."""
        leaving, self.leaving = sorted(self.leaving, key=lambda larva: larva.cell.site), []
        for larva in leaving:
            if isinstance(larva, Larva) and (cell := self._place_near_mouth(larva)):
                larva.emerge(larva.length, cell)

    def _place_near_mouth(self, larva: Larva) -> Patch | None:
        for attempt in range(self.beds.attempts):
            bits = self.model.draw(Die.ENTER, larva.cell, attempt).spare
            row = int(larva.bed["row"]) + scattered(bits, self.beds.spread)
            column = int(larva.bed["column"]) + scattered(bits >> 32, self.beds.spread)
            if 0 <= row < self.lattice.height and 0 <= column < self.lattice.width:
                cell: Patch = self.model.grid[row, column]
                if cell.is_water and cell.animal is None:
                    return cell
        return None
