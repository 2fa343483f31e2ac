"""Small worlds for tests: one with every rule on, and drawings that are repeated to test one rule at a time."""

from pathlib import Path

import numpy as np

import lamprey
from ca import kinds
from ca.automaton import Automaton
from ca.lattice import as_grid
from ca.world import empty_world

EVERY_RULE = str(Path(__file__).with_name("every_rule.toml"))
KINDS = {
    " ": 0,
    ".": kinds.VACANT,
    "p": kinds.PREY,
    "M": kinds.MALE,
    "F": kinds.FEMALE,
    "S": kinds.STERILE_MALE,
    "c": kinds.MALE_DECLARED,
    "C": kinds.FEMALE_DECLARED,
    "o": kinds.MALE_DECLARED,
    "O": kinds.FEMALE_DECLARED,
    "r": kinds.SEXLESS,
    "i": kinds.MALE | kinds.INFECTED,
}
"""A declared species goes by its first letter: competitor, otter and roach."""
STILL = {"prey.breed": 0, "prey.death": 0, "lamprey.attack": 0, "lamprey.spawn": 0, "lamprey.death": 0}
STILL_ADULTS = {"adults.swim": 0, "adults.hunger": 0, "adults.starve": 0}
STILL_COMPETITORS = {f"competitor.{key}": 0 for key in ("attack", "breed", "death", "hunger", "starve", "swim")}
SIDE = 150
COPIES = SIDE * SIDE


class Ponds:
    """Copies of one drawing, kept apart by land. Every chance is 0 unless `settings` gives it."""

    def __init__(self, drawing, settings):
        rows = drawing.split("/")
        self.shape = len(rows) + 1, len(rows[0]) + 1
        size = {"grid.height": SIDE * self.shape[0], "grid.width": SIDE * self.shape[1], "grid.boundary": "closed"}
        self.scenario = lamprey.load("classic", STILL | size | settings)
        self.world = empty_world(self.scenario)
        self.world.water[:] = 0
        self.set(self.world.water, [[KINDS[symbol] for symbol in row] for row in rows])
        if self.world.species.size:
            bits = {
                symbol: member.bit
                for name, member in self.scenario.web.items()
                for symbol in (name[0], name[0].upper())
            }
            self.set(self.world.species, [[bits.get(symbol, 0) for symbol in row] for row in rows])
        if self.world.sediment.size:
            self.world.sediment[:] = np.where(self.world.water, kinds.VACANT, 0)

    def view(self, plane):
        """Return [copy row, copy column, row, column]."""
        grid = as_grid(self.world.lattice, plane)
        return np.lib.stride_tricks.sliding_window_view(grid, self.shape, writeable=True)[
            :: self.shape[0], :: self.shape[1], :-1, :-1
        ]

    def set(self, plane, values):
        self.view(plane)[:] = values

    def step(self):
        automaton = Automaton(self.scenario, self.world)
        self.books = dict(zip(automaton.entries, automaton.advance(1)[0], strict=True))
        return self

    def share(self, kind, layer="water"):
        """Return, for each cell of the drawing, the share of copies in which it holds `kind`."""
        return (self.view(getattr(self.world, layer)) & kind != 0).mean(axis=(0, 1))


def assert_chance(observed, exact, trials=COPIES):
    """Within 4.5 standard errors, which for a chance of 0 or 1 means exactly."""
    exact = np.broadcast_to(exact, np.shape(observed))
    error = 4.5 * np.sqrt(exact * (1 - exact) / trials)
    assert np.all(np.abs(observed - exact) <= error + 1e-12), f"{observed} is not {exact}"
