"""Equations that know about space: the mean field, with each flow of the ledger multiplied by a measured factor.

A factor is a flow on the lattice over that in the equations, when both hold the same numbers of animals. It is measured
in runs whose rates all differ from the scenario's, and fitted by ridge regression as

    log factor = (a quadratic in the logarithms of the populations) + (a linear function of those of the rates).

The runs' long-run means set where the equations come to rest. Without a life cycle the means alone give equations that
move away from that point, so the swings after the start are fitted too. The terms and the classes are still derived.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.integrate import solve_ivp

from aggregate.mean_field.state import Community, RateOfChange
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.replicates import changed, resized, seeds_for
from ca.automaton import Automaton
from ca.books import flows_of, populations_of
from ca.parameters import Parameters
from ca.parameters.declaring import PER_STEP, Section, declared
from ca.progress import Progress, silent

Varied = TypeVar("Varied", bound=Section)
SPREAD = 0.25
"""The most by which a rate of a measured run differs from the scenario's, as a share of it."""
RUNS, RUNS_WITH_CLASSES = 48, 24
EARLY_STEPS, WINDOW, MEASURED_STEPS = 600, 20, 2500
RELAXATION, MOST_RELAXATIONS, NEAR = 160, 3, 0.02
"""The classes settle under a run's late flows for so many steps at a time, until the populations are near the run's."""
MOST_CELLS, MOST_SUBSTEPS = 100 * 100, 8
LARGEST_FACTOR = 5.0
RIDGE = 0.05
"""Draws the slopes that the runs leave open towards 0, where the terms alone decide."""
APPROXIMATION = (
    "Each flow is multiplied by a factor for space and whole steps, which was measured at other rates, without control "
    "or changing values. The solution stands for the runs that lose no population by chance, and is rough at the start."
)


def _own_rates(section: Section) -> dict[str, float]:
    """Return the section's own chances and rates per step, if they act."""
    names = [name for name, _, note in declared(type(section)) if note.unit == PER_STEP]
    return {name: rate for name in names if getattr(section, "on", True) and (rate := getattr(section, name))}


def varied(section: Varied, dice: np.random.Generator) -> Varied:
    """Return a copy in which every rate is off by up to `SPREAD`, each on its own."""
    update: dict[str, Any] = {
        name: min(rate * dice.uniform(1 - SPREAD, 1 + SPREAD), 1.0) for name, rate in _own_rates(section).items()
    }
    for name, part in section:
        if isinstance(part, Section):
            update[name] = varied(part, dice)
        elif isinstance(part, dict):
            update[name] = {key: varied(v, dice) if isinstance(v, Section) else v for key, v in part.items()}
    return section.model_copy(update=update)


def rates_in(section: Section) -> list[float]:
    """List all that `varied` changes."""
    parts = [each for _, part in section for each in (part.values() if isinstance(part, dict) else [part])]
    return [*_own_rates(section).values(), *(r for part in parts if isinstance(part, Section) for r in rates_in(part))]


def _without_events(parameters: Parameters) -> Parameters:
    return changed(parameters, {"control": {}, "change": {}, "genes.on": False})


class ClosedField(MeanField):
    """The mean field with `factors`, a function of the populations and the well-mixed flows, in shares of the cells."""

    def __init__(self, parameters: Parameters, factors: Callable[[Array, Array], Array]) -> None:
        super().__init__(parameters)
        self.factors, usual = factors, _without_events(parameters)
        self.populations = populations_of(usual)
        self.flows = flows_of(usual)
        self.signs = np.array([[f.sign * (f.population == name) for name in self.populations] for f in self.flows])
        """[flow, population]: +1 for a gain, and -1 for a loss."""
        left = np.ones((len(self.populations), self.setting.size))
        for classes, name in zip(left, self.populations, strict=True):
            self.take_out(classes, [name])
        self.counting = 1.0 * (left == 0)
        """[population, class]: 1 where a class is counted."""
        # A host's class belongs to the host, and not to its parasites. What is no animal belongs to a last column.
        owners = self.counting * (np.array(self.populations) != "parasites")[:, None]
        self._owner = np.where(owners.any(axis=0), owners.argmax(axis=0), len(self.populations))

    def change(self, state: Array, efforts: Array | None = None, step: int = 1) -> RateOfChange:
        setting = self.setting.at(step)
        now, parts = Community(setting, np.maximum(state, 0.0), efforts, step), []
        for term in self.terms.values():
            parts.append(RateOfChange(setting))
            term(setting, now, parts[-1])
        mixed = np.array([[part.flows.get(flow.name, 0.0) for flow in self.flows] for part in parts])
        factors = np.minimum(self.factors(self.counting @ now.vector, mixed.sum(axis=0)), LARGEST_FACTOR)

        # What a term does to a population is scaled as its flows of that population are, and the rest as all of them.
        ledger = np.column_stack([abs(self.signs), self.signs.any(axis=1)])
        before, after = mixed @ ledger, mixed * factors @ ledger
        scales = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        scales = np.where(before > 0, scales, scales[:, -1:])
        change = RateOfChange(setting)
        for part, scale in zip(parts, scales, strict=True):
            change.vector += part.vector * scale[self._owner]
            for name, amount in part.flows.items():
                change.flows[name] += amount
        for flow, factor in zip(self.flows, factors, strict=True):
            change.flows[flow.name] *= factor
        return change


class Sample(NamedTuple):
    """Logarithms, with a row for each span of steps."""

    populations: Array
    rates: Array
    factors: Array


class _Follower(ClosedField):
    """Equations that are held to a run's flows, so that their classes come to stand for the run's animals."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters, self._needed)
        automaton = Automaton(parameters, threads=1)
        names = [*self.populations, *(flow.name for flow in self.flows)]
        columns = [automaton.entries.index(name) for name in names]
        self._record = automaton.advance(MEASURED_STEPS)[:, columns] / self.water_cells
        self.survivors = tuple(self._record[-1, : len(self.populations)] > 0)

    def early(self) -> Sample:
        state, rows = self.start.copy(), []
        for window in np.split(self._record[:EARLY_STEPS], EARLY_STEPS // WINDOW):
            middle, state = self._follow(state, window, WINDOW)
            rows.append(self._compared(middle, WINDOW))
        return Sample(*map(np.concatenate, zip(*rows, strict=True)))

    def late(self) -> Sample:
        state = self.start.copy()
        for _ in range(MOST_RELAXATIONS):
            _, state = self._follow(state, self._record[EARLY_STEPS:], RELAXATION)
            if np.allclose(self.counting @ state, self._held, rtol=NEAR):
                break
        return self._compared(state, MEASURED_STEPS - EARLY_STEPS)

    def _follow(self, state: Array, rows: Array, steps: int) -> Array:
        """Return the states halfway through so many `steps` and at their end, under the mean of some rows."""
        self._held, self._flowed = np.split(rows.mean(axis=0), [len(self.populations)])
        self.take_out(state, [name for name, held in zip(self.populations, self._held, strict=True) if not held])
        path = solve_ivp(
            lambda _, at: self.change(at).vector, (0, steps), state, "RK23", [steps / 2, steps], rtol=1e-2, atol=1e-6
        )
        return np.maximum(path.y.T, 0.0)

    def _compared(self, state: Array, steps: int) -> Sample:
        mixed, one = MeanField.change(self, state).flows, 1 / self.water_cells
        half_event = one / 2 / steps  # keeps the factor of a flow that never happens at 1
        factors = (self._flowed + half_event) / (np.array([mixed[flow.name] for flow in self.flows]) + half_event)
        populations, rates = np.maximum(self.counting @ state, one), rates_in(self.parameters)
        return Sample(np.log([populations]), np.log([rates]), np.log([factors.clip(max=LARGEST_FACTOR)]))

    def _needed(self, populations: Array, mixed: Array) -> Array:
        """Gains are the run's, and losses the run's per head, which draws the populations to the run's."""
        per_head = (self.signs < 0) @ (populations / np.maximum(self._held, 1e-12))
        return self._flowed * np.where(self.signs.sum(axis=1) < 0, per_head, 1.0) / np.maximum(mixed, 1e-100)


@dataclass(frozen=True)
class Closure:
    slopes: Array
    """[cause, flow], where the causes are the quadratic's terms and then the rates."""
    intercepts: Array
    centre: Array
    lowest: Array
    highest: Array
    """The range of the populations that was measured. Beyond it, the factors stay as they are at its edge."""
    lost: tuple[str, ...]
    """The populations that the fitted runs lose, and whose factors are therefore hardly measured."""

    @classmethod
    def around(cls, parameters: Parameters, progress: Progress = silent, runs: int | None = None) -> "Closure":
        usual = changed(_without_events(parameters), {"substeps": min(parameters.substeps, MOST_SUBSTEPS)})
        usual = resized(usual, MOST_CELLS) if usual.cells > MOST_CELLS else usual
        runs = runs or (RUNS_WITH_CLASSES if usual.has_life_cycle else RUNS)
        early, late = [], defaultdict(list)
        for done, seed in enumerate(seeds_for(usual.seed, "closure", runs), 1):
            run = _Follower(changed(varied(usual, np.random.default_rng(seed)), {"seed": seed}))
            late[run.survivors].append(run.late())
            if not usual.has_life_cycle:  # classes are slow to follow, and their delays shape the swings already
                early.append(run.early())
            progress(done, runs)
        survivors = max(late, key=lambda kept: len(late[kept]))  # the commonest outcome
        lost = tuple(name for name, kept in zip(populations_of(usual), survivors, strict=True) if not kept)
        return cls._fitted(early, late[survivors], lost)

    @classmethod
    def _fitted(cls, early: list[Sample], late: list[Sample], lost: tuple[str, ...]) -> "Closure":
        means = Sample(*map(np.concatenate, zip(*late, strict=True)))
        centre, samples = means.populations.mean(axis=0), [*early, means]
        causes = [_causes(sample.populations - centre, sample.rates) for sample in samples]
        # Each run's swings are taken about their own mean, so that only the late means say where the equations rest.
        x, y = (
            np.concatenate([rows - rows.mean(axis=0) for rows in each])
            for each in (causes, [sample.factors for sample in samples])
        )
        slopes = np.linalg.solve(x.T @ x + RIDGE * np.eye(x.shape[1]), x.T @ y)
        seen = np.exp(np.concatenate([sample.populations for sample in samples]))
        intercepts = (means.factors - causes[-1] @ slopes).mean(axis=0)
        return cls(slopes, intercepts, centre, seen.min(axis=0), seen.max(axis=0), lost)

    def field(self, parameters: Parameters) -> ClosedField:
        """The `parameters` must have the same rules as those that the closure was measured around."""
        rates = np.log(rates_in(_without_events(parameters)))

        def factors(populations: Array, _: Array) -> Array:
            deviations = np.log(populations.clip(self.lowest, self.highest)) - self.centre
            return np.exp(self.intercepts + _causes(deviations, rates) @ self.slopes)

        return ClosedField(parameters, factors)


def _causes(deviations: Array, rates: Array) -> Array:
    products = deviations[..., None] * deviations[..., None, :] / np.sqrt(2)  # since each pair is there twice
    return np.concatenate([deviations, products.reshape(*deviations.shape[:-1], -1), rates], axis=-1)
