"""A lake's year among the agents: what its annual cycle counts, and what the cycle's orders do."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from abm.agents import Lamprey, Larva
from abm.patch import Patch
from ca.curves import crowd_in_stream, inherit, is_in_reach, scattered
from ca.dice import Die, Roll, draw_one, pick
from ca.fates import Fate, plain_ticket
from ca.lake.annual_cycle import AnnualCycle
from ca.lake.beds import ATTEMPTS_TO_ENTER, STREAM_FLOWS, Orders, parent_at, place_in_block
from ca.lake.run import SPAWNER
from ca.parameters import Parameters
from ca.world import World

if TYPE_CHECKING:
    from abm.model import Ecosystem


class LakeAgents:
    def __init__(self, model: "Ecosystem", world: World) -> None:
        assert world.annual_log is not None
        self.model, self.lattice, self.beds, self.annual_log = model, world.lattice, world.beds, world.annual_log
        self.orders: Orders | None = None
        self.leaving: list[Larva] = []
        """The larvae that have transformed in this tick."""
        self._flows = np.zeros((self.beds.block_count, len(STREAM_FLOWS)), np.int64)
        self._current = 0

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
            sites = [cell.site for cell in self.model.nurseries if cell.larva and cell.larva.length > longer_than]
        return np.bincount(self.beds.block_of[sites], minlength=self.beds.block_count)

    def spawners(self) -> NDArray[Any]:
        adults = (cell.animal for cell in self.model.water)
        ripe = [adult for adult in adults if isinstance(adult, Lamprey) and adult.ripe]
        scale = self.model.parameters.scale
        return np.array(
            [
                (one.sex == "male", scale, one.value_of("spawning.hatchlings"), one.length, one.genes, one.heritage)
                for one in ripe
            ],
            SPAWNER,
        )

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
        self.model.create(Larva, cell, genes).heritage = heritage
        self.model.book("larvae", "hatched")
        self.book(cell, "hatched")

    def kill_at(self, cell: Patch) -> float:
        """Return the chance that lampricide kills a susceptible larva in this cell and tick."""
        if not self.orders:
            return 0.0
        order = self._order_for(cell, self.orders)
        place, along = place_in_block(self.lattice, self.beds, cell.site)
        is_treated = order["first"] <= along < order["last"] and is_in_reach(place, order["reach"])
        return float(order["kill"]) if is_treated else 0.0

    def _order_for(self, cell: Patch, orders: Orders) -> Any:
        return orders.blocks[self.beds.block_of[cell.site]]

    def downstream_of(self, cell: Patch) -> Patch:
        """Return where a young fish from this cell lands. All of a tick's drift equally far through the water cells."""
        return self.model.water[(int(self.beds.water_rank[cell.site]) + self._current) % len(self.model.water)]

    def let_in(self) -> None:
        """Those that have transformed find a place near their stream's mouth, or else stay larvae."""
        leaving, self.leaving = sorted(self.leaving, key=lambda larva: larva.cell.site), []
        for larva in leaving:
            if cell := self._place_near_mouth(larva):
                larva.emerge(larva.length, cell)

    def _place_near_mouth(self, larva: Larva) -> Patch | None:
        for attempt in range(ATTEMPTS_TO_ENTER):
            bits = self.model.draw(Die.ENTER, larva.cell, attempt).spare
            row = int(larva.bed["row"]) + scattered(bits, self.beds.spread)
            column = int(larva.bed["column"]) + scattered(bits >> 32, self.beds.spread)
            if 0 <= row < self.lattice.height and 0 <= column < self.lattice.width:
                cell: Patch = self.model.grid[row, column]
                if cell.is_water and cell.animal is None:
                    return cell
        return None

    def book(self, cell: Patch, flow: str) -> None:
        self._flows[self.beds.block_of[cell.site], STREAM_FLOWS.index(flow)] += 1
