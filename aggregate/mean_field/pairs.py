"""The pair approximation of the classic rules on open water.

Its states are the chances of each pair of kinds in two neighbouring cells. It closes them by taking a cell's
neighbours to be independent of each other, given that cell.
"""

from itertools import combinations_with_replacement
from typing import Any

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
OTHERS = NEIGHBOURS - 1
UPPER = np.triu_indices(len(KINDS))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def pair_model(parameters: Parameters) -> Model:
    if parameters.has_life_cycle:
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


def pair_change(rates: Rates, pairs: Array) -> Array:
    shares = pairs.sum(axis=1)
    beside = pairs / np.maximum(shares, 1e-300)[:, None]  # [a, b]: the chance that a neighbour of an a is a b
    known = np.eye(len(KINDS))

    def around(cell: int, kind: int) -> Array:
        """Return how many of `kind` a `cell` has beside it, for each kind of its one known neighbour."""
        return known[kind] + OTHERS * beside[cell, kind]

    # Each rule's rate along one link: the actor picks this neighbour among the 1 + n of its kind.
    attack = [rates.lamprey.attack * _picked(beside[sex, PREY]) for sex in (MALE, FEMALE)]
    vacant, prey = beside[PREY, VACANT], beside[PREY, PREY]
    crowd = OTHERS * prey * _picked(vacant, cells=OTHERS - 1) / _picked(vacant)
    breed = breeding_chance(rates.prey, 1.0, crowd) * _picked(vacant)
    spawn = rates.lamprey.spawn * _picked_beside(beside[FEMALE, VACANT], beside[FEMALE, MALE])
    born = spawn * around(VACANT, FEMALE)
    males = spawn * _mothers_of_males(rates.sex, beside[VACANT], shares[PREY] / shares.sum())

    change = np.zeros_like(pairs)  # by what becomes of the first cell of each pair
    for before, after, rate in (
        (VACANT, PREY, breed * around(VACANT, PREY)),
        (VACANT, MALE, males),
        (VACANT, FEMALE, np.maximum(born - males, 0.0)),
        (PREY, VACANT, rates.prey.death + attack[0] * around(PREY, MALE) + attack[1] * around(PREY, FEMALE)),
        (MALE, VACANT, rates.lamprey.death),
        (FEMALE, VACANT, rates.lamprey.death),
    ):
        change[before] -= rate * pairs[before]
        change[after] += rate * pairs[before]
    return change + change.T


def _picked(share: float, cells: int = OTHERS) -> float:
    """Return the mean of 1 / (1 + n), for a binomial n: the integral of its generating function."""
    return float(_WEIGHTS @ (1 - share * _NODES) ** cells)


def _picked_beside(vacant: float, mates: float) -> float:
    """Return the same for a female's vacant neighbours, counting only where she has a mate."""
    kept = 1 - vacant * _NODES
    mate_found = -np.expm1(OTHERS * np.log1p(-np.minimum(mates / kept, 1 - 1e-15)))
    return float(_WEIGHTS @ (kept**OTHERS * mate_found))


def _mothers_of_males(sex: Rates, beside_vacant: Array, prey_share: float) -> Any:
    """Return the females around a vacant cell times their young's chance of being male, by its known neighbour."""
    is_mother, others = np.eye(len(KINDS))[FEMALE], OTHERS * beside_vacant[FEMALE]
    if sex.food != LOCAL:
        return (is_mother + others) * male_chance(sex, prey_share)

    def chance(unknown: int, known_prey: int) -> Any:
        return binomial(unknown, beside_vacant[PREY]) @ male_chance(sex, (COUNTS + known_prey) / NEIGHBOURS)

    by_another = np.where(np.arange(len(KINDS)) == PREY, chance(OTHERS - 1, 1), chance(OTHERS - 1, 0))
    return is_mother * chance(OTHERS, 0) + others * by_another
