"""Age and vigour in classes, so that fixed delays and a continuous trait fit into ordinary equations."""

from math import ceil, e, log
from typing import NamedTuple

import numpy as np

from aggregate.ode.model import Array
from ca.curves import vigour_at
from ca.parameters import Parameters

FEEDING_CLASSES, UNSEXED_CLASSES = 32, 16
FEWEST_VIGOUR_CLASSES, MOST_VIGOUR_CLASSES = 6, 20
POINTS_PER_VIGOUR_CLASS = 32
WIDENING = 1.06
"""Each class of sexed larvae ends at this multiple of the age at which it starts."""
FEWEST_SURVIVORS = 1e-4
FULLY_GROWN = 8.0
"""The summed growth rate at which a larva is within 0.03% of its greatest length."""


class Conveyor:
    """Moves a population up a row of age classes.

    A plain chain of stages would smear a fixed delay into a gamma distribution. This takes the density at each
    class's upper edge from a parabola through three classes, capped so that no class is ever overdrawn.
    """

    def __init__(self, edges: Array, speeds: Array) -> None:
        self.edges, self.speeds, self.classes = edges, speeds, len(speeds)
        self.centres = (edges[:-1] + edges[1:]) / 2
        size = self.classes
        self._to_edges = (5 * np.eye(size) - np.eye(size, k=1) + 2 * np.eye(size, k=-1)) / 6
        if size > 1:
            self._to_edges[:2, 0] = 0.5, 0.5
            self._to_edges[-2:, -1] = -0.5, 1.5
        else:
            self._to_edges[:] = 1.0

    @classmethod
    def even(cls, delay: int, most_classes: int) -> "Conveyor":
        classes = min(delay, most_classes)
        return cls(np.linspace(0, delay, classes + 1), np.full(classes, classes / max(delay, 1)))

    @classmethod
    def widening(cls, youngest: int, oldest: float) -> "Conveyor":
        """Start with classes of at least one step, and widen them with age."""
        origin = min(0.0, youngest - 1 / log(WIDENING))
        classes = max(2, ceil(log((oldest - origin) / (youngest - origin), WIDENING)))
        spans = (youngest - origin) * WIDENING ** np.arange(classes + 1)
        return cls(origin + spans, 1 / (spans[1:] * log(WIDENING)))

    def leaving(self, numbers: Array) -> Array:
        """Return how many leave each class (the last axis) per step."""
        return np.minimum(np.maximum(numbers @ self._to_edges, 0.0), 2 * numbers) * self.speeds


class Stages(NamedTuple):
    feeding: Conveyor
    """Adults, until they are ripe. A lake has a class for each week, since one week can decide the year of the run."""
    unsexed: Conveyor
    sexed: Conveyor
    """Larvae that outlive it gather in one further class."""
    growth_ages: Array
    """The ages at which growth is followed: each unsexed class's upper edge, then each sexed class's centre."""
    vigour: Array
    vigour_shares: Array
    vigour_within: Array
    """[class, point]: evenly spread over each class, since the sex curve may be a step."""

    def ages_of(self, part: str) -> slice:
        """Return the place of the "unsexed" or the "sexed" among the `growth_ages`."""
        return slice(self.unsexed.classes) if part == "unsexed" else slice(self.unsexed.classes, None)


def _vigour_classes(parameters: Parameters) -> int:
    """Take about one class for each unit that vigour can make of the log odds of metamorphosis."""
    larvae = parameters.larvae
    widest_range = 2 * larvae.variation * (larvae.max_length - larvae.hatch_length) / e  # of lengths at one age
    wanted = ceil(parameters.metamorphosis.steepness * widest_range)
    return min(max(wanted, FEWEST_VIGOUR_CLASSES), MOST_VIGOUR_CLASSES) if larvae.variation else 1


def stages_of(parameters: Parameters) -> Stages:
    larvae = parameters.larvae
    oldest = min(
        larvae.start_age + parameters.steps,
        -log(FEWEST_SURVIVORS) / max(larvae.death, 1e-12),
        10 * FULLY_GROWN / larvae.growth,  # even on a tenth of full rations
    )
    unsexed = Conveyor.even(larvae.sex_age, UNSEXED_CLASSES)
    sexed = Conveyor.widening(larvae.sex_age, max(oldest, larvae.start_age, 10 * larvae.sex_age))
    nodes, weights = np.polynomial.legendre.leggauss(_vigour_classes(parameters))
    into_class = (np.arange(POINTS_PER_VIGOUR_CLASS) + 0.5) / POINTS_PER_VIGOUR_CLASS
    quantiles = (np.cumsum(weights)[:, None] - weights[:, None] * into_class) / 2
    maturity = parameters.adults.maturity * parameters.adults.on
    return Stages(
        Conveyor.even(maturity, maturity if parameters.is_lake else FEEDING_CLASSES),
        unsexed,
        sexed,
        np.concatenate([unsexed.edges[1:], sexed.centres, sexed.edges[-1:]]),
        vigour_at(larvae, (nodes + 1) / 2),
        weights / 2,
        vigour_at(larvae, quantiles),
    )
