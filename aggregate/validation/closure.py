"""Equations that know about space: the mean field, with each flow of the ledger multiplied by a measured factor.

A factor is a flow on the lattice over that in the equations, when both hold the same numbers of animals. It is measured
in short spans of a scenario's runs, and fitted as a smooth function of the populations, of the control under way and
of the values in force. Time is not among its causes, so the solution has to find the runs' path by itself.

To predict other rates than the scenario's, the factors are also measured in the long run at some of those.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist
from scipy.special import exprel

from aggregate.mean_field.solving import MeanFieldSolution, solve
from aggregate.mean_field.state import CLEAN, Community, RateOfChange
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.replicates import changed, resized, seeds_for
from ca.automaton import Automaton
from ca.books import REMOVALS, flows_of, populations_of
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.declaring import PER_STEP, Section, declared
from ca.progress import Progress, silent

SPREAD = 0.25
"""The most by which a rate of a measured run differs from the scenario's, as a share of it."""
DRAWS, FEWEST_RUNS, MOST_RUNS = 96, 4, 16
RUNS_PER_CLASSIC_DRAW = 4
"""Without a life cycle a run is quick, and swings widely."""
EARLY_STEPS, MEASURED_STEPS, MOST_STEPS = 600, 2500, 20_000
MOST_CELLS, MOST_SUBSTEPS, MOST_SPANS = 200 * 200, 8, 1000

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
TINY = 1e-12
"""It keeps a ratio of nothing to nothing at 1."""

RIDGE = 0.03
LEVEL, BENDS, RATE_SLOPES = 100.0, 0.1, 5.0
"""The variances that the fit expects of a factor's level, bends and slopes in the rates. Other slopes have 1."""
CLUMPING = 0.5
"""Where the runs say nothing else, gains per head fall with this power of a population, whose members live together."""
SPAN_WEIGHTS = (0.07, 0.7, 0.02)
"""Of a span of one step, beside 1 for a draw. A sharp event needs a closer fit, and too close a fit invents cycles."""
CLOSE_ENOUGH = 0.1
APPROXIMATION = (
    "Each flow is multiplied by a factor for space and whole steps, which is calibrated to runs. Where those end with "
    "different species, the solution follows the commonest outcome."
)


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


def varied(parameters: Parameters, seed: int) -> Parameters:
    """Return a copy with this seed, in which every rate is off by up to `SPREAD`, each on its own."""
    dice, rates = np.random.default_rng(seed), rates_by_key(parameters)
    drawn = {key: min(rate * dice.uniform(1 - SPREAD, 1 + SPREAD), 1.0) for key, rate in rates.items()}
    return changed(parameters, {**drawn, "seed": seed})


def affordable(parameters: Parameters) -> Parameters:
    """Return the scenario with few enough cells and substeps to be run many times."""
    parameters = changed(parameters, {"substeps": min(parameters.substeps, MOST_SUBSTEPS)})
    return resized(parameters, MOST_CELLS) if parameters.cells > MOST_CELLS else parameters


def runs_for(parameters: Parameters) -> int:
    """A larger grid is slower, but its runs differ less."""
    return int(np.clip(FEWEST_RUNS * MOST_CELLS / parameters.cells, FEWEST_RUNS, MOST_RUNS))


def usual(last_rows: Array) -> NDArray[np.bool_]:
    """Mark the runs that end with the commonest set of populations. Equations can follow only one outcome."""
    outcomes = [tuple(row > 0) for row in last_rows]
    [(commonest, _)] = Counter(outcomes).most_common(1)
    return np.array([outcome == commonest for outcome in outcomes])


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
        setting = self.setting.at(step)
        now, parts = Community(setting, np.maximum(state, 0.0), efforts, step), []
        for term in self.terms.values():
            parts.append(RateOfChange(setting))
            term(setting, now, parts[-1])
        mixed = np.array([[part.flows.get(flow.name, 0.0) for flow in self.flows] for part in parts])
        flowed = mixed * self.factors(self.counting @ now.vector, mixed.sum(axis=0), step)

        # What a term does to a population is scaled as its flows of that population are, and the rest as all of them.
        before, after = mixed @ self._ledger, flowed @ self._ledger
        scales = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        scales = np.where(before > 0, scales, scales[:, -1:])
        change, flows = RateOfChange(setting), flowed.sum(axis=0)
        for part, scale in zip(parts, scales, strict=True):
            change.vector += part.vector * scale[self._owner]
        change.flows.update(zip((flow.name for flow in self.flows), flows, strict=True))
        if "parasites" in self.populations:
            self._settle_parasites(now.vector, change.vector, flows)
        return change

    def _settle_parasites(self, state: Array, change: Array, flows: Array) -> None:
        """They have died at their hosts' factors. Their own factor says how many of the dying hosts were infected."""
        infected = self.setting.classes_of["parasites"]
        owed = flows @ self.signs[:, self.populations.index("parasites")] - change[infected].sum()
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


class Follower(ClosedField):
    """Equations that are held to the mean of the usual runs, so that their classes come to stand for the animals."""

    def __init__(self, parameters: Parameters, runs: int, steps: int) -> None:
        super().__init__(parameters, self._needed)
        names = [*self.populations, *(flow.name for flow in self.flows)]

        def record(seed: int) -> Array:
            automaton = Automaton(changed(parameters, {"seed": seed}), threads=1)
            columns = [automaton.entries.index(name) for name in names]
            return np.vstack([automaton.census(), automaton.advance(steps)])[:, columns] / self.water_cells

        records = np.array([record(seed) for seed in seeds_for(parameters.seed, "closure", runs)])
        records = records[usual(records[:, -1, : len(self.populations)])]
        self.counts, self.flowed = np.hsplit(records.mean(axis=0), [len(self.populations)])
        self.state, self._half_event = self.start.copy(), 0.5 / (len(records) * self.water_cells)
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

    def miss_of(self, solution: MeanFieldSolution, water_cells: int) -> float:
        """Return the root mean square error of the worst population, as a share of its mean in the runs."""
        solved = np.column_stack([solution.books[name] for name in self.populations])[: len(self.counts)] / water_cells
        errors = np.sqrt(((solved - self.counts[: len(solved)]) ** 2).mean(axis=0))
        return float((errors / (self.counts.mean(axis=0) + FEW_ANIMALS)).max())

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Cut the steps wherever the conditions change or a population has moved. Spans grow while all is quiet."""
        sizes, steps = np.log(self.counts + 4 * FEW_ANIMALS), len(self.counts) - 1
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

        def slopes(_: float, at: Array) -> Array:
            change = self.change(at[:size], efforts, last)
            return np.concatenate([change.vector, self._mixed, self._mixed * self._factors, self.counting @ at[:size]])

        start, end = 0.0, last - first
        if end > RELAXATION:
            start, end = 0.8 * RELAXATION, RELAXATION
            self.state *= np.append(self._held / (self.counting @ self.state + TINY), 1.0)[self._owner]
        totals = np.zeros(2 * len(self.flows) + len(self.populations))
        path = solve_ivp(slopes, (0, end), np.append(self.state, totals), "RK23", [start, end], rtol=1e-2).y
        self.state = np.maximum(path[:size, -1], 0.0)
        means = np.maximum(path[size:, 1] - path[size:, 0], 0.0) / (end - start) + TINY
        mixed, flowed, populations = np.split(means, [len(self.flows), 2 * len(self.flows)])
        if start:  # to settle, the gains came to equal the losses, which would hide a slow rise or fall
            gains, losses = (self._flowed @ (self.signs == sign) + self._half_event / end for sign in (1, -1))
            flowed *= np.exp((self.signs > 0) @ np.log(gains / losses))
        # A short span may hold no event by chance, so both sides get half of one.
        mixed, flowed = mixed * (last - first), flowed * (last - first)
        factors = (flowed + self._half_event) / (mixed + self._half_event)
        # The classes blur a delay, and give a trickle where the runs have nothing yet. Such a span hardly counts.
        events = self._flowed * (last - first) + TINY
        rates = np.array(rates_in(self.parameters))
        return Sample(populations, self.conditions(last), rates, factors, weight * events / (events + FEW_EVENTS))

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


class Closure:
    """A Gaussian process of the factors' logarithms. It is linear in all causes, and bends with all but the rates."""

    def __init__(
        self, field: ClosedField, spans: list[Sample], span_weight: float, draws: Sequence[Sample] = ()
    ) -> None:
        self._measured = field
        populations, conditions, rates, factors, weights = map(np.array, zip(*spans, *draws, strict=True))
        weights[: len(spans)] *= span_weight
        self._lowest, self._highest = populations.min(axis=0), populations.max(axis=0)
        self._usual = np.average(np.log(populations + FEW_ANIMALS), axis=0, weights=weights.max(axis=1))
        self._least_conditions, self._range = conditions.min(axis=0), np.ptp(conditions, axis=0)
        self._usual_rates = rates[0]
        self._situations, self._log_rates = self._causes(populations, conditions, rates)

        likeness = self._likeness(self._situations, self._log_rates)
        surprises = np.log(factors) - self._expected(self._situations)
        self._coefficients = np.column_stack(
            [
                np.linalg.solve(likeness + np.diag(RIDGE / weight), surprise)
                for surprise, weight in zip(surprises.T, weights.T, strict=True)
            ]
        )

    @classmethod
    def around(cls, parameters: Parameters, progress: Progress = silent, draws: int | None = None) -> "Closure":
        """Measure a closure that also holds at other rates."""
        parameters = affordable(parameters)
        follower = Follower(parameters, runs_for(parameters), MEASURED_STEPS)
        others = _at_other_rates(follower, DRAWS if draws is None else draws, progress)
        return cls(follower, follower.along_the_runs(), SPAN_WEIGHTS[0], others)

    def field(self, parameters: Parameters) -> ClosedField:
        def factors(populations: Array, _: Array, step: int) -> Array:
            # Beyond the populations that were measured, the factors stay as they are at the edge.
            causes = self._causes(populations.clip(self._lowest, self._highest)[None], conditions(step), rates)
            logarithms = self._expected(causes[0]) + self._likeness(*causes) @ self._coefficients
            return np.minimum(np.exp(logarithms[0]), LARGEST_FACTOR)

        field, rates = ClosedField(parameters, factors), np.array([rates_in(parameters)])
        conditions = cache(lambda step: field.conditions(step)[None])
        return field

    def _causes(self, populations: Array, conditions: Array, rates: Array) -> tuple[Array, Array]:
        """Return each row's situation, which is its populations and conditions, and its rates, on common scales."""
        shifts = (conditions - self._least_conditions) / np.where(self._range > 0, self._range, np.inf)
        return np.hstack([np.log(populations + FEW_ANIMALS) - self._usual, shifts]), np.log(rates / self._usual_rates)

    def _expected(self, situations: Array) -> Array:
        return -CLUMPING * situations[:, : len(self._usual)] @ (self._measured.signs > 0).T

    def _likeness(self, situations: Array, log_rates: Array) -> Array:
        """Return the covariance of each row with each sample."""
        bends = np.exp(-cdist(situations, self._situations, "sqeuclidean") / 2)
        return np.asarray(
            LEVEL + situations @ self._situations.T + RATE_SLOPES * log_rates @ self._log_rates.T + BENDS * bends
        )


def _at_other_rates(own: Follower, draws: int, progress: Progress) -> list[Sample]:
    """Measure the long run at each draw of the rates that keeps the usual populations."""
    events = [step for step in range(1, MEASURED_STEPS) if own.regime(step) != own.regime(step + 1)]
    settled, samples = max(events, default=0) + EARLY_STEPS, []
    if settled + RELAXATION >= MEASURED_STEPS:
        raise InputError(
            f"space: other rates are measured at rest, but that scenario's control, values or rules still change in "
            f"step {events[-1]:,}. space=True measures a scenario's own factors."
        )
    for done, seed in enumerate(seeds_for(own.parameters.seed, "other rates", draws), 1):
        other = varied(own.parameters, seed)
        follower = Follower(other, 1 if other.has_life_cycle else RUNS_PER_CLASSIC_DRAW, MEASURED_STEPS)
        if np.array_equal(follower.counts[-1] > 0, own.counts[-1] > 0):
            samples.append(follower.sample(settled, MEASURED_STEPS, 1.0))
        progress(done, draws)
    return samples


def calibrated(parameters: Parameters, steps: int = MOST_STEPS, progress: Progress = silent) -> MeanFieldSolution:
    """Solve with a closure of the scenario's own first `steps`. The first fit that follows those closely is taken."""
    follower = Follower(affordable(parameters), runs_for(parameters), max(min(parameters.steps, steps), 1))
    spans, solutions = follower.along_the_runs(progress), {}
    for weight in SPAN_WEIGHTS:
        field = Closure(follower, spans, weight).field(parameters)
        solution = solve(field, progress=progress)
        solutions[follower.miss_of(solution, field.water_cells)] = solution
        if min(solutions) < CLOSE_ENOUGH:
            break
    return solutions[min(solutions)]


def predicted(parameters: Parameters, around: Parameters, progress: Progress = silent) -> MeanFieldSolution:
    """Solve with a closure that has seen no run of the scenario, but only runs `around` another."""

    def rules_of(each: Parameters) -> tuple[Any, ...]:
        return flows_of(each), list(rates_by_key(each)), list(each.campaigns), [c.key for c in each.change.values()]

    if rules_of(parameters) != rules_of(around):
        raise InputError(
            "space: the two scenarios have to have the same species, rules, programmes and changes, and the same rates "
            "above 0. space=True measures a scenario's own factors."
        )
    return solve(Closure.around(around, progress).field(parameters), progress=progress)
