"""Measuring what space does to each flow of the ledger.

A factor is a flow on the lattice over that in the equations, when both hold the same numbers of animals. It is measured
in short spans of a scenario's runs, by equations that are held to those runs.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.special import exprel

from aggregate.mean_field.state import CLEAN, Community, RateOfChange
from aggregate.mean_field.system import MeanField, change_by
from aggregate.mean_field.terms import Term
from aggregate.ode.model import Array
from aggregate.validation.replicates import replicate
from ca.books import REMOVALS, flows_of, populations_of
from ca.parameters import Parameters
from ca.parameters.declaring import PER_STEP, Section, declared
from ca.progress import Progress, silent

MOST_NOISE = 0.03
"""The standard error of a population's mean in a quarter of the steps, as a share of it, that needs no more runs."""
MOST_SPANS = 1000
SHORTEST_SPAN, WIDEST_MOVE = 5, 0.15
"""In steps, and in the logarithm of a population."""
RELAXATION = 160
"""Steps in which the classes settle under steady flows."""
OWN_PART = 0.5
"""How far a flow has a factor of its own, and not that of all its population's gains or losses.

A flow that drains a small class, as spawning drains the ripe, hardly answers to its factor. At 1, that would run away.
"""
LARGEST_FACTOR = 100.0
FEW_ANIMALS, FEW_EVENTS = 1e-3, 1e-4
"""For each cell. A population that is rarer no longer changes a factor, and a flow that is rarer hardly counts."""
SMALL_POPULATION = 4 * FEW_ANIMALS
"""It is added to a population before its change or error is taken as a share of it."""
TINY = 1e-12
"""It keeps a ratio of nothing to nothing at 1."""


def rates_by_key(section: Section) -> dict[str, float]:
    """Return every chance and rate per step that acts, by its dotted key."""
    if not getattr(section, "on", True):
        return {}
    names = [name for name, _, note in declared(type(section)) if note.unit == PER_STEP]
    rates = {name: rate for name in names if (rate := getattr(section, name))}
    for name, part in section:
        named = {f"{name}.{key}": each for key, each in part.items()} if isinstance(part, dict) else {name: part}
        for path, inner in named.items():
            if isinstance(inner, Section):
                rates |= {f"{path}.{key}": rate for key, rate in rates_by_key(inner).items()}
    return rates


def rates_in(parameters: Parameters) -> list[float]:
    return list(rates_by_key(parameters).values())


def usual(last_rows: Array) -> NDArray[np.bool_]:
    """Mark the runs that end with the commonest set of populations. Equations can follow only one outcome."""
    outcomes = [tuple(row > 0) for row in last_rows]
    [(commonest, _)] = Counter(outcomes).most_common(1)
    return np.array([outcome == commonest for outcome in outcomes])


def by_quarter(rows: Array) -> Array:
    """Average [..., step, population] over each quarter of the steps, which becomes the first axis."""
    return np.array([part.mean(axis=-2) for part in np.array_split(rows, min(4, rows.shape[-2]), axis=-2)])


def _is_certain(counts: Array) -> bool:
    means = by_quarter(counts)
    errors = means.std(axis=1) / np.sqrt(len(counts))
    return len(counts) > 1 and bool((errors <= MOST_NOISE * (means.mean(axis=1) + SMALL_POPULATION)).all())


class ClosedField(MeanField):
    """The mean field with `factors`, a function of the populations, the well-mixed flows and the step.

    Populations and flows are in shares of the cells.
    """

    def __init__(self, parameters: Parameters, factors: Callable[[Array, Array, int], Array]) -> None:
        super().__init__(parameters)
        self.factors, self.populations, self.flows = factors, populations_of(parameters), flows_of(parameters)
        self.signs = np.array([[f.sign * (f.population == name) for name in self.populations] for f in self.flows])
        """[flow, population]: +1 for a gain, and -1 for a loss."""
        self.counting = np.array([self.setting.classes_of[name] for name in self.populations], float)
        """[population, class]: 1 where a class is counted."""
        # A host's class belongs to the host, and not to its parasites. What is no animal belongs to a last column.
        owners = self.counting * (np.array(self.populations) != "parasites")[:, None]
        self._owner = np.where(owners.any(axis=0), owners.argmax(axis=0), len(self.populations))
        self._ledger = np.column_stack([abs(self.signs), self.signs.any(axis=1)])
        self._clean_hosts = self.setting.mask(*self.setting.hosts, infection=CLEAN)

    def conditions(self, step: int) -> Array:
        """Return each programme's effort, and the value of each key that changes."""
        in_force = self.setting.at(step).parameters
        values = [in_force.value(change.key) for change in self.parameters.change.values()]
        return np.array([*self.schedule.efforts(step), *values], float)

    def change(self, state: Array, efforts: Array | None = None, step: int = 1) -> RateOfChange:
        state, setting = np.maximum(state, 0.0), self.setting.at(step)
        by_term = self.evaluate(self._each_term, state, efforts, step)[0].reshape(len(self.terms), -1)
        parts, mixed = np.hsplit(by_term, [setting.size])
        flowed = mixed * self.factors(self.counting @ state, mixed.sum(axis=0), step)

        # What a term does to a population is scaled as its flows of that population are, and the rest as all of them.
        before, after = mixed @ self._ledger, flowed @ self._ledger
        scales = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        scales = np.where(before > 0, scales, scales[:, -1:])
        change, flows = RateOfChange(setting, (parts * scales[:, self._owner]).sum(axis=0)), flowed.sum(axis=0)
        change.flows.update(zip((flow.name for flow in self.flows), flows, strict=True))
        self._settle_parasites(state, change.vector, flows @ self.signs)
        return change

    def _each_term(self, now: Community, terms: list[Term]) -> tuple[Array, list[str]]:
        """Return what each term does to the classes and then to the flows, end to end."""
        names, changes = [flow.name for flow in self.flows], [change_by(now, [term]) for term in terms]
        return np.concatenate([np.append(each.vector, [each.flows[name] for name in names]) for each in changes]), names

    def _settle_parasites(self, state: Array, change: Array, gained: Array) -> None:
        """They have died at their hosts' factors. What they have `gained` in all says how many hosts are infected."""
        if "parasites" not in self.populations:
            return
        infected = self.setting.classes_of["parasites"]
        owed = gained[self.populations.index("parasites")] - change[infected].sum()
        spread = owed * state[infected] / (state[infected].sum() or 1.0)
        change[infected] += spread
        change[self._clean_hosts] -= spread


class Sample(NamedTuple):
    """What was measured over one span of steps."""

    populations: Array
    conditions: Array
    rates: Array
    factors: Array
    weights: Array
    """Of each factor."""
    first: int
    last: int


class Follower(ClosedField):
    """Equations that are held to the mean of the usual runs, so that their classes come to stand for the animals."""

    def __init__(self, parameters: Parameters, runs: int, steps: int, most_runs: int = 0) -> None:
        """While the mean is uncertain, as that of a drifting species is, more runs are made up to `most_runs`."""
        super().__init__(parameters, self._needed)
        counts, flows = list[Array](), list[Array]()
        while True:
            more = replicate(parameters, steps, len(counts) or runs, f"closure, after {len(counts)} runs", flows=True)
            counts, flows = [*counts, *more.shares[..., : len(self.populations)]], [*flows, *more.flows]
            kept = np.flatnonzero(usual(np.array(counts)[:, -1]))
            if 2 * len(counts) > most_runs or _is_certain(np.array(counts)[kept]):
                break
        self.counts: Array = np.mean([counts[run] for run in kept], axis=0)
        self.flowed: Array = np.mean([flows[run] for run in kept], axis=0)
        self.state, self._half_event = self.start.copy(), 0.5 / (len(kept) * self.water_cells)
        natural = self.signs * np.array([[not flow.name.endswith(tuple(REMOVALS.values()))] for flow in self.flows])
        self._fellows = (natural @ natural.T > 0) | np.eye(len(self.flows), dtype=bool)
        """[flow, flow]: whether both are gains, or both losses, of one population. What control takes stands alone."""

    def along_the_runs(self, progress: Progress = silent) -> list[Sample]:
        samples = []
        for first, last in self._spans():
            samples.append(self.sample(first, last, np.sqrt(last - first)))
            progress(last, len(self.counts) - 1)
        # The fit's time grows with the cube of their number, and only events that keep recurring make so many.
        kept = np.random.default_rng(self.parameters.seed).permutation(len(samples))[:MOST_SPANS]
        return [samples[span] for span in kept]

    def miss_of(self, solved: Array) -> float:
        """Return the worst population's root mean square error, or twice its bias in a quarter, as a share of it."""
        solved, counts = solved[: len(self.counts)], self.counts[: len(solved)]
        swing = np.sqrt(((solved - counts) ** 2).mean(axis=0)) / (counts.mean(axis=0) + FEW_ANIMALS)
        bias = abs(by_quarter(solved - counts)) / (by_quarter(counts) + SMALL_POPULATION)
        return float(max(swing.max(), 2 * bias.max()))

    def strayed_by(self, solved: Array, span: Sample) -> Array:
        """Return each population of a solution during a span, as a multiple of the runs'."""
        there, here = (each[span.first : span.last + 1].mean(axis=0) + FEW_ANIMALS for each in (solved, self.counts))
        return np.asarray(there / here)

    def leading_back(self, sample: Sample, multiples: Array) -> Sample:
        """Move a sample to `multiples` of its populations, with gains per head that are smaller in proportion."""
        populations = np.maximum((sample.populations + FEW_ANIMALS) * multiples - FEW_ANIMALS, 0.0)
        factors = sample.factors / np.exp((self.signs > 0) @ np.log(multiples))
        return sample._replace(populations=populations, factors=factors)

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Cut the steps wherever the conditions change or a population has moved. Spans grow while all is quiet."""
        sizes, steps = np.log(self.counts + SMALL_POPULATION), len(self.counts) - 1
        first = quiet_since = 0
        for step in range(1, steps + 1):
            is_new = step == steps or self.regime(step) != self.regime(step + 1)
            has_moved = abs(sizes[step] - sizes[first]).max() > WIDEST_MOVE
            if is_new or has_moved or step - first >= SHORTEST_SPAN + (step - quiet_since) / 4:
                yield first, step
                first, quiet_since = step, step if is_new else quiet_since

    def sample(self, first: int, last: int, weight: float) -> Sample:
        """Follow the runs from one step to another. In a long span, only the state that settles is measured."""
        counts = self.counts[first : last + 1] + TINY
        # Within a step a population changes exponentially, which matters when a campaign takes most of it.
        self._held = (counts[:-1] * exprel(np.diff(np.log(counts), axis=0))).mean(axis=0)
        self._flowed = self.flowed[first + 1 : last + 1].mean(axis=0)
        size, efforts = len(self.state), self.schedule.efforts(last)

        start, end, trends = 0.0, last - first, np.zeros(len(self.populations))
        if end > RELAXATION:
            start, end = 0.8 * RELAXATION, RELAXATION
            self.state *= np.append(self._held / (self.counting @ self.state + TINY), 1.0)[self._owner]
            trends = self._flowed @ self.signs / self._held

        def slopes(_: float, at: Array) -> Array:
            state = at[:size]
            change, populations = self.change(state, efforts, last).vector, self.counting @ state
            flowed = self._mixed * self._factors
            # Thinning each class by its population's trend lets the classes settle as those of one that rises or falls.
            change -= np.append(trends, 0.0)[self._owner] * state
            self._settle_parasites(np.maximum(state, 0.0), change, flowed @ self.signs - trends * populations)
            return np.concatenate([change, self._mixed, flowed, populations])

        totals = np.zeros(2 * len(self.flows) + len(self.populations))
        path = solve_ivp(slopes, (0, end), np.append(self.state, totals), "RK23", [start, end], rtol=1e-2).y
        self.state = np.maximum(path[:size, -1], 0.0)
        means = np.maximum(path[size:, 1] - path[size:, 0], 0.0) / (end - start) + TINY
        mixed, flowed, populations = np.split(means, [len(self.flows), 2 * len(self.flows)])
        # A short span may hold no event by chance, so both sides get half of one.
        mixed, flowed = mixed * (last - first), flowed * (last - first)
        factors = (flowed + self._half_event) / (mixed + self._half_event)
        # The classes blur a delay, and give a trickle where the runs have nothing yet. Such a span hardly counts.
        events = self._flowed * (last - first) + TINY
        rates = np.array(rates_in(self.parameters))
        weights = weight * events / (events + FEW_EVENTS)
        return Sample(populations, self.conditions(last), rates, factors, weights, first, last)

    def _needed(self, populations: Array, mixed: Array, _: int) -> Array:
        """Gains are the runs', and losses the runs' per head, which draws the populations to the runs'.

        The flows and the factors are kept, for `sample` to add up.
        """
        per_head = (self.signs < 0) @ (populations / self._held)
        wanted = self._flowed * np.where(self.signs.sum(axis=1) < 0, per_head, 1.0) + TINY
        self._mixed = mixed + TINY
        own = (wanted / self._mixed) ** OWN_PART
        shared = (self._fellows @ wanted) / (self._fellows @ (own * self._mixed))
        self._factors: Array = np.minimum(own * shared, LARGEST_FACTOR)
        return self._factors
