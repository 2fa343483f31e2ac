"""The pair approximation of the classic rules on open water.

Its states are the chances of each pair of kinds in two neighbouring cells. It closes them by taking a cell's
other neighbours to be independent of each other, given the pair, with Keeling's correction for the triangles in
which they touch both of its cells.
"""

from itertools import combinations_with_replacement

import numpy as np

from aggregate.mean_field.neighbourhoods import COUNTS, binomial
from aggregate.ode.model import Array, Model, Quantity
from aggregate.ode.solver import integrate_arrays
from ca.curves import NEIGHBOURS, breeding_chance, male_chance
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.rates import LOCAL, Rates, rates_per_tick

KINDS = ("vacant", "prey", "males", "females")
VACANT, PREY, MALE, FEMALE = range(len(KINDS))
SEXES = MALE, FEMALE
ONLY = np.eye(len(KINDS))
OTHERS = NEIGHBOURS - 1
TRIANGLES = 3 / 7
"""Of a cell's 7 other neighbours, 4 touch one at its side and 2 touch one at its corner."""
UPPER = np.triu_indices(len(KINDS))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def pair_model(parameters: Parameters) -> Model:
    if parameters.needs_records or parameters.change:
        raise InputError("the pair approximation covers the classic rules only; switch the other rules off.")
    rates, start = rates_per_tick(parameters.model_copy(update={"substeps": 1})), parameters.start
    shares = np.array([max(0.0, 1 - start.prey - start.males - start.females), start.prey, start.males, start.females])
    names = ["-".join(pair) for pair in combinations_with_replacement(KINDS, 2)]
    return Model(
        name="the pair approximation",
        summary="The classic rules, with the correlations between neighbours.",
        states={
            name: Quantity(value, "chance of this ordered pair of neighbours", "the scenario")
            for name, value in zip(names, np.outer(shares, shares)[UPPER], strict=True)
        },
        parameters={},
        rates=lambda _, state, __: pair_change(rates, as_matrix(state))[UPPER],
        duration=max(parameters.steps, 1),
    )


def solve_pairs(parameters: Parameters, steps: int) -> Array:
    """Return the chances of pairs [step, kind, kind]. Summing over the last axis gives each kind's share."""
    model = pair_model(parameters)
    start = model.split()[1]
    return as_matrix(integrate_arrays(model, {}, start, np.arange(steps + 1), rtol=1e-7) if steps else start[None])


def as_matrix(states: Array) -> Array:
    pairs = np.empty((*states.shape[:-1], len(KINDS), len(KINDS)))
    pairs[..., UPPER[0], UPPER[1]] = pairs[..., UPPER[1], UPPER[0]] = states
    return pairs


class Neighbourhood:
    """Who else is around a pair of neighbours."""

    def __init__(self, pairs: Array) -> None:
        self.shares = np.maximum(pairs.sum(axis=1), 1e-150)
        beside = pairs / self.shares[:, None]
        touching_both = beside[:, None, :] * (beside / self.shares)
        touching_both /= np.maximum(touching_both.sum(axis=2, keepdims=True), 1e-300)
        # At [a, b, c]: the chance that a further neighbour of an a beside a b is a c, by whether it touches the b.
        self.in_line, self.in_triangle = (1 - TRIANGLES) * beside[:, None, :], TRIANGLES * touching_both
        self.further = self.in_line + self.in_triangle

    def picked(self, actor: int, target: int, *, without: int | None = None, unknown: int = OTHERS - 1) -> Array:
        """Return the chance that an actor picks one given target, for each kind of one more of its neighbours.

        With n rival targets it is 1 / (1 + n), the integral of t**n. It counts as 0 beside the kind `without`.
        """
        weights = 1 - np.outer(_NODES, ONLY[target])
        if without is not None:
            weights[:, without] = 0.0
        return np.asarray(_WEIGHTS * (weights @ self.further[actor, target]) ** unknown @ weights)

    def pressure(self, actor: int, target: int, rate: Array) -> tuple[Array, Array]:
        """Return the rate at which a target is hit, for each kind of its partner: by the partner, and by others."""
        usual = self.further[actor, target] @ rate
        by_others = self.in_line[target, :, actor] * usual + self.in_triangle[target, :, actor] * rate
        return ONLY[actor] * usual, OTHERS * by_others


def pair_change(rates: Rates, pairs: Array) -> Array:
    around = Neighbourhood(pairs)
    males, females = _spawning(rates, around)
    attacks = [rates.lamprey.attack * sum(around.pressure(sex, PREY, around.picked(sex, PREY))) for sex in SEXES]
    change = np.zeros_like(pairs)  # by what becomes of the first cell of each pair
    for before, after, rate in (
        (VACANT, PREY, _breeding(rates, around)),
        (VACANT, MALE, males),
        (VACANT, FEMALE, females),
        (PREY, VACANT, rates.prey.death + sum(attacks)),
        (MALE, VACANT, rates.lamprey.death),
        (FEMALE, VACANT, rates.lamprey.death),
    ):
        change[before] -= rate * pairs[before]
        change[after] += rate * pairs[before]
    return change + change.T


def _breeding(rates: Rates, around: Neighbourhood) -> Array:
    picked, prey = around.picked(PREY, VACANT), around.further[PREY, VACANT, PREY]
    crowd = ONLY[PREY] + (OTHERS - 1) * prey * around.picked(PREY, VACANT, unknown=OTHERS - 2) / picked
    return np.add(*around.pressure(PREY, VACANT, picked * breeding_chance(rates.prey, 1.0, crowd)))


def _spawning(rates: Rates, around: Neighbourhood) -> tuple[Array, Array]:
    """Return the rates at which a vacant cell gets a male and a female, for each kind of its partner."""
    mated = np.maximum(around.picked(FEMALE, VACANT) - around.picked(FEMALE, VACANT, without=MALE), 0.0)
    births = np.array(around.pressure(FEMALE, VACANT, rates.lamprey.spawn * mated))
    if rates.sex.food == LOCAL:
        male = np.array(
            [
                [
                    binomial(unknown, around.further[VACANT, partner, PREY])
                    @ male_chance(rates.sex, (COUNTS + (partner == PREY)) / NEIGHBOURS)
                    for partner in range(len(KINDS))
                ]
                for unknown in (OTHERS, OTHERS - 1)  # a mother who is not the partner is one more known neighbour
            ]
        )
    else:
        male = male_chance(rates.sex, around.shares[PREY] / around.shares.sum())
    return (births * male).sum(axis=0), (births * (1 - male)).sum(axis=0)
