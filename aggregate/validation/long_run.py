"""The scenario as it is, over its whole length: who persists, who lives beside whom, and how much that explains.

The explanation is the pair approximation of the classic rules on open water. Its states are the chances of each pair
of kinds in two neighbouring cells. It closes them by taking a cell's other neighbours to be independent of each other,
given the pair, with Keeling's correction for the triangles in which they touch both of its cells.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.mean_field.solving import first_loss
from aggregate.mean_field.surroundings import COUNTS, binomial
from aggregate.ode.model import Array, Model, Quantity
from aggregate.ode.solver import integrate_arrays
from aggregate.validation.replicates import KINDS, LatticeRuns, Pairs, compared_stocks, looks, units_of
from ca.curves import NEIGHBOURS, breeding_chance, male_chance
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import LOCAL, Rates, rates_per_tick

CLEAR = 4
"""Standard errors, beyond which a gap is worth explaining."""

CLASSIC_KINDS = ("vacant", "prey", "males", "females")
VACANT, PREY, MALE, FEMALE = range(len(CLASSIC_KINDS))
SEXES = MALE, FEMALE
ONLY = np.eye(len(CLASSIC_KINDS))
OTHERS = NEIGHBOURS - 1
TRIANGLES = 3 / 7
"""Of a cell's 7 other neighbours, 4 touch one at its side and 2 touch one at its corner."""
UPPER = np.triu_indices(len(CLASSIC_KINDS))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


@dataclass(frozen=True)
class LongRun:
    lattice: LatticeRuns
    stirred: LatticeRuns
    equations: Array
    annual_log: NDArray[Any] | None = None
    """That of a lake's equations."""

    @property
    def steps(self) -> int:
        return len(self.equations) - 1

    @property
    def names(self) -> list[str]:
        return compared_stocks(self.lattice.parameters)

    @cached_property
    def units(self) -> Array:
        """What turns each stock's share into the unit of the counts."""
        return units_of(self.lattice.parameters, self.lattice.water_cells)

    @cached_property
    def pairs(self) -> Pairs | None:
        """The pair approximation's solution, where it applies: to the classic rules, unstirred."""
        parameters = self.lattice.parameters
        if parameters.needs_records or parameters.change or parameters.grid.mixing:
            return None
        try:
            return solve_pairs(parameters, self.steps, self.lattice.water_cells)
        except InputError:  # it is an explanation and no part of the verdict, so a stalled solver leaves it out
            return None

    @property
    def pair_shares(self) -> Array | None:
        return None if self.pairs is None else self.pairs.sum(axis=-1)[:, PREY:]

    def late_mean(self, shares: Array) -> Array:
        """Average [..., step, stock] over the second half of the run, in the units of the counts."""
        return shares[..., self.steps // 2 :, :].mean(axis=-2) * self.units

    def means(self) -> pd.DataFrame:
        table: dict[str, object] = {"population": self.names}
        for name, runs in (("lattice", self.lattice), ("stirred", self.stirred)):
            late = self.late_mean(runs.shares)
            table |= {name: late.mean(axis=0), f"{name}_error": late.std(axis=0, ddof=1) / np.sqrt(len(late))}
        table["mean_field"] = self.late_mean(self.equations)
        if self.pair_shares is not None:
            table["pair_approximation"] = self.late_mean(self.pair_shares)
        return pd.DataFrame(table)

    def streams(self) -> pd.DataFrame:
        """Return the mean of each stream's larvae at the ends of a lake's years."""
        years = self.steps // STEPS_PER_YEAR
        if self.annual_log is None or not years:
            return pd.DataFrame()
        table: dict[str, object] = {"stream": self.lattice.parameters.streams.names}
        for name, runs in (("lattice", self.lattice), ("stirred", self.stirred)):
            each = np.array([annual_log["larvae"][:years].mean(axis=0) for annual_log in runs.annual_logs])
            table |= {name: each.mean(axis=0), f"{name}_error": each.std(axis=0, ddof=1) / np.sqrt(len(each))}
        return pd.DataFrame(table | {"mean_field": self.annual_log["larvae"][:years].mean(axis=0)})

    def persistence(self) -> pd.DataFrame:
        """Count the runs that end with each population, and say when the equations lose its last individual."""
        table = {
            "population": self.names,
            "runs": len(self.lattice.shares),
            "alive_on_lattice": (self.lattice.shares[:, -1] > 0).sum(axis=0),
            "alive_stirred": (self.stirred.shares[:, -1] > 0).sum(axis=0),
            "mean_field_lost_at": self._lost_at(self.equations),
        }
        if self.pair_shares is not None:
            table["pair_approximation_lost_at"] = self._lost_at(self.pair_shares)
        return pd.DataFrame(table).query("population not in ('plankton', 'sterile_males')")

    def gaps(self, last_early_step: int) -> pd.DataFrame:
        """Return the lattice's distance from each system of equations, and the share that the pairs close.

        Distances are in individuals: early, the root mean square over steps, and late, that between the means of the
        second half. A span has no row where the mean field is as near as chance allows.
        """
        rows: list[tuple[object, ...]] = []
        columns = ["span", "mean_field_gap", "pair_gap", "closed", "standard_error"]
        if self.pair_shares is None:
            return pd.DataFrame(rows, columns=columns)
        paths = self.lattice.shares, self.equations, self.pair_shares
        early = [path[..., : last_early_step + 1, :] * self.units for path in paths]
        late = [self.late_mean(path)[..., None, :] for path in paths]
        for span, (runs, mean_field, pairs) in (("early", early), ("late", late)):
            mean, count = runs.mean(axis=0), len(runs)
            gap, left = _distance(mean, mean_field), _distance(mean, pairs)
            if gap > max(CLEAR * _distance(runs, mean).mean() / np.sqrt(count - 1), 1.0):
                without_each = (runs.sum(axis=0) - runs) / (count - 1)
                jackknife = _distance(without_each, pairs) / _distance(without_each, mean_field)
                rows.append((span, gap, left, 1 - left / gap, jackknife.std() * np.sqrt(count - 1)))
        return pd.DataFrame(rows, columns=columns)

    def correlations(self) -> pd.DataFrame:
        return _correlation_table(self.lattice.pairs, None if self.pairs is None else self.pairs[looks(self.steps)])

    def _lost_at(self, shares: Array) -> Array:
        """Return the step from which each stock is gone, or NaN. A lake's adults are not while it has larvae."""
        present = shares > 0
        gone = present.any(axis=0) & ~present[-1]
        if "larvae" in self.names and present[-1, self.names.index("larvae")]:
            gone &= ~np.isin(self.names, ["males", "females"])
        return np.where(gone, len(present) - present[::-1].argmax(axis=0), np.nan)


def _distance(one: Array, other: Array) -> Array:
    """Between paths [..., step, stock]."""
    return np.sqrt(((one - other) ** 2).sum(axis=-1).mean(axis=-1))


def correlation(pairs: Pairs) -> Array:
    """Return how much likelier than by chance each two kinds are neighbours, pooled over all leading axes."""
    pairs = pairs.reshape(-1, *pairs.shape[-2:])
    each = pairs.sum(axis=2)
    by_chance = np.einsum("na,nb,n->ab", each, each, 1 / np.maximum(each.sum(axis=1), 1e-300))
    return np.asarray(pairs.sum(axis=0) / np.where(by_chance > 0, by_chance, np.nan))


def _correlation_table(runs: list[Pairs], approximated: Pairs | None) -> pd.DataFrame:
    """List each pair that occurs, with the jackknife's standard error over runs."""
    pooled = correlation(np.array(runs))
    without_each = np.array([correlation(np.delete(runs, run, axis=0)) for run in range(len(runs))])
    error = without_each.std(axis=0) * np.sqrt(len(runs) - 1)
    names = list(KINDS)
    found = [pair for pair in combinations_with_replacement(range(len(KINDS)), 2) if np.isfinite(pooled[pair])]
    table = pd.DataFrame(
        [(f"{names[one]}-{names[other]}", pooled[one, other], error[one, other]) for one, other in found],
        columns=["pair", "lattice", "standard_error"],
    )
    if approximated is not None:
        table["pair_approximation"] = [correlation(approximated)[pair] for pair in found]
    return table


def pair_model(parameters: Parameters) -> Model:
    if parameters.needs_records or parameters.change:
        raise InputError("the pair approximation covers the classic rules only; switch the other rules off.")
    rates, start = rates_per_tick(parameters.model_copy(update={"substeps": 1})), parameters.start
    shares = np.array([max(0.0, 1 - start.prey - start.males - start.females), start.prey, start.males, start.females])
    names = ["-".join(pair) for pair in combinations_with_replacement(CLASSIC_KINDS, 2)]
    return Model(
        name="the pair approximation",
        summary="The classic rules, with the correlations between neighbours.",
        states={
            name: Quantity(value, "chance of this ordered pair of neighbours", "the scenario")
            for name, value in zip(names, np.outer(shares, shares)[UPPER], strict=True)
        },
        parameters={},
        rates=lambda _, state, __: pair_change(rates, _as_matrix(state))[UPPER],
        duration=max(parameters.steps, 1),
    )


def solve_pairs(parameters: Parameters, steps: int, cells: int) -> Array:
    """Return the chances of pairs [step, kind, kind]. Summing over the last axis gives each kind's share.

    A kind that is lost on so many `cells`, as the mean field would lose it, leaves its cells vacant.
    """
    model, done = pair_model(parameters), 0
    pairs = np.repeat(_as_matrix(model.split()[1])[None], steps + 1, axis=0)
    while done < steps:
        pairs[done:] = _as_matrix(
            integrate_arrays(model, {}, pairs[done][UPPER], np.arange(done, steps + 1), rtol=1e-7)
        )
        counts = dict(zip(CLASSIC_KINDS, cells * pairs[done:].sum(axis=-1).T, strict=True))
        if not (loss := first_loss(parameters, counts)):
            break
        becomes = ONLY[[VACANT if name in loss.populations else kind for kind, name in enumerate(CLASSIC_KINDS)]]
        done += loss.step
        pairs[done] = becomes.T @ pairs[done] @ becomes
    return pairs


def _as_matrix(states: Array) -> Array:
    pairs = np.empty((*states.shape[:-1], len(CLASSIC_KINDS), len(CLASSIC_KINDS)))
    pairs[..., UPPER[0], UPPER[1]] = pairs[..., UPPER[1], UPPER[0]] = states
    return pairs


class _Neighbourhood:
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
    around = _Neighbourhood(pairs)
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


def _breeding(rates: Rates, around: _Neighbourhood) -> Array:
    picked, prey = around.picked(PREY, VACANT), around.further[PREY, VACANT, PREY]
    crowd = ONLY[PREY] + (OTHERS - 1) * prey * around.picked(PREY, VACANT, unknown=OTHERS - 2) / np.maximum(
        picked, 1e-300
    )
    return np.add(*around.pressure(PREY, VACANT, picked * breeding_chance(rates.prey, 1.0, crowd)))


def _spawning(rates: Rates, around: _Neighbourhood) -> tuple[Array, Array]:
    """Return the rates at which a vacant cell gets a male and a female, for each kind of its partner."""
    mated = np.maximum(around.picked(FEMALE, VACANT) - around.picked(FEMALE, VACANT, without=MALE), 0.0)
    births = np.array(around.pressure(FEMALE, VACANT, rates.lamprey.spawn * mated))
    if rates.sex.food == LOCAL:
        male = np.array(
            [
                [
                    binomial(unknown, around.further[VACANT, partner, PREY])
                    @ male_chance(rates.sex, (COUNTS + (partner == PREY)) / NEIGHBOURS)
                    for partner in range(len(CLASSIC_KINDS))
                ]
                for unknown in (OTHERS, OTHERS - 1)  # a mother who is not the partner is one more known neighbour
            ]
        )
    else:
        male = male_chance(rates.sex, around.shares[PREY] / around.shares.sum())
    return (births * male).sum(axis=0), (births * (1 - male)).sum(axis=0)
