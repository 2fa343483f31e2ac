"""Equations that know about space: the mean field, with each flow of the ledger multiplied by a measured factor.

A factor is a flow on the lattice over that in the equations, when both hold the same numbers of animals. Its logarithm
is fitted by ridge regression, as a quadratic in those of the populations and the rates, to three kinds of measurement:

- the scenario's own long-run means, which set where the equations come to rest;
- its first steps, which show what happens away from that rest, and to a species that is soon lost;
- the long-run means at other rates, which show how the rest moves.

Gains equal losses at every rest. A close fit to rests alone would therefore make them equal everywhere, and the
equations could rest anywhere. The first steps and the ridge prevent that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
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
DRAWS, OWN_RUNS = 48, 16
RUNS_PER_CLASSIC_DRAW = 4
"""Without a life cycle a run is quick, and swings widely."""
EARLY_STEPS, MEASURED_STEPS = 600, 2500
WINDOWS = (
    0,
    5,
    *range(10, 40, 10),
    *range(40, 100, 15),
    *range(100, 200, 20),
    *range(200, 300, 25),
    300,
    350,
    400,
    500,
)
"""The first steps of the spans into which the early steps are cut."""
RELAXATION = 160
"""Steps in which the classes settle under a run's late flows."""
OWN_WEIGHT, WINDOW_WEIGHT = 100.0, 0.1
"""Beside 1 for the means at other rates."""
RIDGE, CURVATURE = 0.03, 0.5
"""They draw the slopes that the runs leave open towards 0, where the terms alone decide."""
CONSTANT = 10.0
"""The cause that stands for the intercept. It is large, so that the ridge spares it."""
FEW_ANIMALS, FEW_EVENTS = 1e-3, 1e-5
"""For each cell. A population that is rarer no longer changes a factor, and a flow that is rarer hardly counts."""
MOST_CELLS, MOST_SUBSTEPS = 100 * 100, 8
LARGEST_FACTOR = 5.0
APPROXIMATION = (
    "Each flow is multiplied by a factor for space and whole steps, which is calibrated to runs without control or "
    "changing values. The solution knows no extinction by chance."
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
    """What was measured over one span of steps."""

    populations: Array
    rates: Array
    factors: Array
    weights: Array
    """Of each factor."""


class _Follower(ClosedField):
    """Equations that are held to the mean flows of some runs, so that their classes come to stand for the animals."""

    def __init__(self, parameters: Parameters, runs: int, lasting: NDArray[np.bool_] | None = None) -> None:
        """Runs are left out if they lose a `lasting` population, which by default is one that most of them keep."""
        super().__init__(parameters, self._needed)
        names = [*self.populations, *(flow.name for flow in self.flows)]

        def record(seed: int) -> Array:
            automaton = Automaton(changed(parameters, {"seed": seed}), threads=1)
            columns = [automaton.entries.index(name) for name in names]
            return automaton.advance(MEASURED_STEPS)[:, columns] / self.water_cells

        records = np.array([record(seed) for seed in seeds_for(parameters.seed, "closure", runs)])
        alive = records[:, -1, : len(self.populations)] > 0
        self.lasting = alive.mean(axis=0) > 0.5 if lasting is None else lasting
        is_usual = alive[:, self.lasting].all(axis=1)
        self.is_usual = bool(is_usual.any())
        self.record = records[is_usual if self.is_usual else ...].mean(axis=0)
        self.state = self.start.copy()

    def early(self) -> list[Sample]:
        return [
            self._sample(self._follow(self.record[first:last], last - first)[0], WINDOW_WEIGHT)
            for first, last in pairwise([*WINDOWS, EARLY_STEPS])
        ]

    def late(self, weight: float) -> Sample:
        return self._sample(self._follow(self.record[EARLY_STEPS:], RELAXATION)[1], weight)

    def _follow(self, rows: Array, steps: int) -> Array:
        """Return the states halfway through so many `steps` and at their end, under the mean of some rows."""
        self._held, self._flowed = np.split(rows.mean(axis=0), [len(self.populations)])
        self.take_out(self.state, [name for name, held in zip(self.populations, self._held, strict=True) if not held])
        path = solve_ivp(
            lambda _, at: self.change(at).vector, (0, steps), self.state, "RK23", [steps / 2, steps], rtol=1e-2
        )
        states = np.maximum(path.y.T, 0.0)
        self.state = states[-1]
        return states

    def _sample(self, state: Array, weight: float) -> Sample:
        flows, tiny = MeanField.change(self, state).flows, FEW_EVENTS / 100
        mixed = np.array([flows[flow.name] for flow in self.flows])
        factors, events = (self._flowed + tiny) / (mixed + tiny), np.maximum(self._flowed, mixed) + tiny / 1e6
        weights = weight * events / (events + FEW_EVENTS)
        rates = np.array(rates_in(self.parameters))
        return Sample(self.counting @ state, rates, factors.clip(max=LARGEST_FACTOR), weights)

    def _needed(self, populations: Array, mixed: Array) -> Array:
        """Gains are the run's, and losses the run's per head, which draws the populations to the run's."""
        per_head = (self.signs < 0) @ (populations / np.maximum(self._held, 1e-12))
        return self._flowed * np.where(self.signs.sum(axis=1) < 0, per_head, 1.0) / np.maximum(mixed, 1e-100)


@dataclass(frozen=True)
class Closure:
    own: Sample
    slopes: Array
    """[cause, flow]"""
    lowest: Array
    highest: Array
    """The range of the populations that was measured. Beyond it, the factors stay as they are at its edge."""

    @classmethod
    def around(cls, parameters: Parameters, progress: Progress = silent, draws: int | None = None) -> "Closure":
        samples = _measured(parameters, progress, DRAWS if draws is None else draws)
        populations, _, factors, weights = map(np.array, zip(*samples, strict=True))
        causes = np.array([_causes(samples[0], sample.populations, sample.rates) for sample in samples])
        likeness = causes @ causes.T  # there are fewer samples than causes, so the regression is solved in their terms
        slopes = [
            causes.T @ np.linalg.solve(likeness + np.diag(RIDGE / weight), np.log(factor))
            for factor, weight in zip(factors.T, weights.T, strict=True)
        ]
        return cls(samples[0], np.transpose(slopes), populations.min(axis=0), populations.max(axis=0))

    def field(self, parameters: Parameters) -> ClosedField:
        """The `parameters` must have the same rules as those that the closure was measured around."""
        rates = np.array(rates_in(_without_events(parameters)))

        def factors(populations: Array, _: Array) -> Array:
            return np.exp(_causes(self.own, populations.clip(self.lowest, self.highest), rates) @ self.slopes)

        return ClosedField(parameters, factors)


def affordable(parameters: Parameters) -> Parameters:
    """Return the scenario with few enough cells and substeps to be run many times."""
    parameters = changed(parameters, {"substeps": min(parameters.substeps, MOST_SUBSTEPS)})
    return resized(parameters, MOST_CELLS) if parameters.cells > MOST_CELLS else parameters


def _measured(parameters: Parameters, progress: Progress, draws: int) -> list[Sample]:
    """The first sample has the scenario's own long-run means."""
    usual = affordable(_without_events(parameters))
    own = _Follower(usual, OWN_RUNS)
    early = own.early()
    samples = [own.late(OWN_WEIGHT), *early]
    for done, seed in enumerate(seeds_for(usual.seed, "other rates", draws), 1):
        other = changed(varied(usual, np.random.default_rng(seed)), {"seed": seed})
        follower = _Follower(other, 1 if usual.has_life_cycle else RUNS_PER_CLASSIC_DRAW, own.lasting)
        if follower.is_usual:
            follower.state = own.state.copy() if len(own.state) == len(follower.state) else follower.state
            samples.append(follower.late(1.0))
        progress(done, draws)
    return samples


def _causes(own: Sample, populations: Array, rates: Array) -> Array:
    crowds, speeds = np.log((populations + FEW_ANIMALS) / (own.populations + FEW_ANIMALS)), np.log(rates / own.rates)
    both = np.concatenate([CURVATURE * crowds, speeds])
    return np.concatenate([[CONSTANT], crowds, speeds, np.outer(both, both).ravel()])
