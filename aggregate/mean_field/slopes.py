"""A rough Jacobian of a thousand classes, from some dozens of calls of their rates.

A class acts on those of nearly its own age. On all others it acts only through the total of its row of ages, as every
class of that row does. So one call can nudge many classes of a row, and still tell their effects apart. The
exception is metamorphosis, by which larvae of every age become adults at rates of their own. Those are averaged.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from aggregate.mean_field.state import LARVAL_PARTS, RIPE, Mask, Parts, Setting
from aggregate.ode.model import Array
from aggregate.ode.stability import Field

YOUNGER, OLDER = 1, 2
"""Ageing links a class to so many on each side."""
SPACING = YOUNGER + OLDER + 2
"""Classes that are nudged together are so far apart in age that some between them are linked to none."""
NONE = -1
SHIFT = 1e-10
"""Gives the Jacobian an inverse on a line of equilibria."""


class Slopes(NamedTuple):
    """The Jacobian is `linked + effects @ totals`."""

    linked: sparse.coo_array
    effects: Array
    """[rate, total]"""
    totals: Array
    """[total, class]: 1 where a class is counted."""

    def inverse(self) -> Field:
        """With the totals as further unknowns, the equations stay sparse. Where they are singular, it gives NaN."""
        totals, classes = self.totals.shape
        shifted = self.linked - SHIFT * sparse.identity(classes)
        try:
            factors = splu(
                sparse.bmat([[shifted, self.effects], [self.totals, -np.eye(totals)]], "csc"), diag_pivot_thresh=0.001
            )
        except RuntimeError:
            return lambda rates: np.nan * rates
        return lambda rates: factors.solve(np.append(rates, np.zeros(totals)))[:classes]


class Ageing(NamedTuple):
    """Where each class stands in the rows of ages."""

    row: NDArray[np.intp]
    """Larvae of all vigours share one, since they are not linked. A class that does not age has its own."""
    age: NDArray[np.intp]
    links: sparse.csr_array
    """[rate, class]"""

    @classmethod
    def of(cls, setting: Setting) -> Self:
        row, age, vigour = (Parts(setting, np.full(setting.size, NONE)) for _ in range(3))
        for part, axes in setting.axes.items():
            places = dict(zip(axes, np.indices(row[part].shape), strict=True))
            first = setting.parts[part][0].start + np.arange(row[part].size).reshape(row[part].shape)
            row[part][:] = first[tuple(slice(1 if axis in ("vigour", "age") else None) for axis in axes)]
            age[part][:], vigour[part][:] = places.get("age", 0), places.get("vigour", NONE)
        ripe = setting.mask("adults", age=RIPE)
        row.vector[ripe] = np.flatnonzero(ripe)
        age.sexed += setting.stages.unsexed.classes
        older = age.vector[:, None] - age.vector
        adults, larvae = setting.mask("adults"), setting.mask(*LARVAL_PARTS, "growth")
        links = (np.outer(adults, adults) | np.outer(larvae, larvae)) & (older >= -YOUNGER) & (older <= OLDER)
        links &= (vigour.vector[:, None] == vigour.vector) | (vigour.vector == NONE)
        return cls(row.vector.astype(np.intp), age.vector.astype(np.intp), sparse.csr_array(links))

    def slopes(self, function: Field, state: Array, nudges: Array, classes: Mask) -> Slopes:
        """Take differences of a `function` of some `classes`, which gives a rate for each."""
        here, links = function(state), self.links[classes][:, classes].tocoo()
        rows, turns = self.row[classes], self.age[classes] % SPACING
        idle = (self.age[classes] + YOUNGER + 1) % SPACING
        linked, effects, totals = np.zeros(links.nnz), [], []
        for row in np.unique(rows)[:, None] == rows:
            together = row & (turns == np.arange(SPACING)[:, None])
            if not together.any(axis=1).all():
                for alone in np.flatnonzero(row)[:, None] == np.arange(len(row)):
                    effects.append((function(state + alone * nudges) - here) / (alone @ nudges))
                    totals.append(alone)
                continue
            changes, sums = np.array([function(state + some * nudges) - here for some in together]), together @ nudges
            effects.append(np.choose(idle, changes) / sums[idle])
            totals.append(row)
            own = changes - np.outer(sums, effects[-1])
            linked += row[links.col] * own[turns[links.col], links.row] / nudges[links.col]
        matrix = sparse.coo_array((linked, (links.row, links.col)), links.shape)
        return Slopes(matrix, np.column_stack(effects), np.array(totals, float))
