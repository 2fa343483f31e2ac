"""Chances in a neighbourhood whose cells are filled independently. All stay accurate for the rarest population."""

from math import log1p
from typing import Any

import numpy as np
from scipy.special import comb

from aggregate.ode.model import Array
from ca.curves import NEIGHBOURS

ALMOST_ALL = 1 - 1e-15
RAREST_MATE = 1e-7
"""Rarer mates no longer change where young are born, and would only leave rounding error."""
COUNTS = np.arange(NEIGHBOURS + 1)
WAYS = comb(COUNTS[:, None], COUNTS)
SHARED_NEIGHBOURS = (4, 2)
"""Of two cells that touch along a side, and at a corner."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def log_none(share: float) -> float:
    return log1p(-min(share, ALMOST_ALL))


def any_among(cells: Any, share: float) -> Any:
    """Return the chance that at least one of `cells` holds a kind that fills `share` of the water."""
    return -np.expm1(cells * log_none(share))


def mate_and_room(neighbours: Any, cells_in_range: Any, mates: float, vacant: float) -> Any:
    """Return the chance of both a vacant neighbour and a mate in a range that includes the neighbours."""
    no_room = np.exp(neighbours * log_none(vacant))
    mates_if_no_room = mates / max(1 - vacant, mates, 1e-300)
    mate_if_no_room = -np.expm1(
        neighbours * log_none(mates_if_no_room) + (cells_in_range - neighbours) * log_none(mates)
    )
    return np.maximum(any_among(cells_in_range, mates) - no_room * mate_if_no_room, 0.0)


def binomial(cells: Any, share: float, rest: Any = None) -> Array:
    """Return the chances (last axis) that 0 to 8 of `cells` are of one kind, with each other cell weighted `rest`."""
    cells = np.asarray(cells, np.intp)
    rest = np.asarray(1 - share if rest is None else rest)
    return WAYS[cells] * share**COUNTS * rest[..., None] ** np.maximum(cells[..., None] - COUNTS, 0)


def prey_around_newborn(cells_in_range: float, prey: float, mates: float, vacant: float) -> Array:
    """Return the chances of 0 to 8 prey around a newborn in open water.

    Its mother is one neighbour, and it shares others with her, which are known to have offered her a mate and few
    other vacant cells. She picks one of 1 + v with chance 1 / (1 + v), the integral of t**v from 0 to 1.
    """
    mates = max(mates, RAREST_MATE)
    unpicked = vacant * (1 - _NODES) / 2
    chances = np.zeros(NEIGHBOURS + 1)
    for shared in SHARED_NEIGHBOURS:
        own = NEIGHBOURS - 1 - shared
        for sign, barred in ((1, 0.0), (-1, mates)):  # all neighbourhoods, less those without a mate
            hers = _WEIGHTS * (1 - unpicked - barred) ** own @ binomial(shared, prey, 1 - prey - unpicked - barred)
            barred_beyond = barred * (cells_in_range > NEIGHBOURS)
            farther = (1 - min(barred_beyond, ALMOST_ALL)) ** max(cells_in_range - NEIGHBOURS - own, 0)
            its = binomial(own, prey, 1 - prey - barred_beyond)
            chances += sign * farther * np.convolve(hers, its)[: NEIGHBOURS + 1]
    chances = np.maximum(chances, 1e-300)
    return np.asarray(chances / chances.sum())
