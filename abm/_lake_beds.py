"""What agents ask of a lake: where its streams lie, what is ordered for them, and where young prey drift."""

from typing import Any

import numpy as np

from abm.patch import Occupant, Patch
from ca.curves import is_in_reach
from ca.lake.beds import STREAM_FLOWS, Orders, place_in_block
from ca.world import World


class LakeBeds:
    """`LakeAgents` keeps it up to date in each tick."""

    def __init__(self, world: World, water: list[Patch]) -> None:
        assert world.annual_log is not None
        self.water, self.lattice, self.beds, self.annual_log = water, world.lattice, world.beds, world.annual_log
        self.orders: Orders | None = None
        self.leaving: list[Occupant] = []
        """The larvae that have transformed in this tick."""
        self._flows = np.zeros((self.beds.block_count, len(STREAM_FLOWS)), np.int64)
        self._current = 0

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
        """Return where a young prey from this cell lands. All of a tick's drift equally far through the water cells."""
        return self.water[(int(self.beds.water_rank[cell.site]) + self._current) % len(self.water)]

    def book(self, cell: Patch, flow: str) -> None:
        self._flows[self.beds.block_of[cell.site], STREAM_FLOWS.index(flow)] += 1
