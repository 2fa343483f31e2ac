"""The whole cross-validation of one scenario, and how much it simulates.

Work is counted in cell-ticks and never by the clock, so a seed fixes the whole result.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import TypeVar

import numpy as np
import pandas as pd

from aggregate.cohorts.engine import beyond_cohorts
from aggregate.mean_field.model import model_of
from aggregate.mean_field.solving import (
    MeanFieldSolution,
    approximations,
    has_inexact_births,
    has_uneven_nurseries,
    lacking,
    solve,
)
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.ode.stability import equilibria, equilibrium_table
from aggregate.validation.closure import Closure
from aggregate.validation.cohort_check import CohortCheck
from aggregate.validation.long_run import SHORTEST_FOLLOWED, LongRun
from aggregate.validation.one_tick import LATTICES, TICKS, judge_trials, run_trials
from aggregate.validation.replicates import (
    STRONGEST,
    SharedHistory,
    as_shares,
    changed,
    compared_stocks,
    given_by,
    history_of,
    replicate,
    resized,
    with_exact_start,
    with_gentler_campaigns,
    with_growth_between_events,
    without_held_traits,
)
from aggregate.validation.stirred import StirredTest, equations_as_shares, noise_by_size, split_discrepancy, stir
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.progress import Progress, silent

Done = TypeVar("Done")
SMALLER_GRIDS = (16, 4)
FEWEST_LATTICES = 16
OTHER_STAGES = 6
CONTINUOUS = 64
"""Substeps at which a lake's equations, which depend on them, stand for the limit of infinitely many."""

RARE = 3e-4
"""A share of the cells that is only a few individuals on the largest grid of the test."""
RECOVERED = 0.05
MOST_STIRRED_CELLS = 300 * 300


@dataclass(frozen=True)
class Plan:
    runs: int
    substeps: tuple[int, ...]
    stirred_steps: int
    stirred_work: float
    long_steps: int
    long_work: float
    """For each of two ensembles at the scenario's own size: as it is, and stirred."""
    work_per_step: float
    effort: float = 1.0

    def stand_in(self, parameters: Parameters) -> Parameters:
        """Return the scenario itself, unless it has too many cells or substeps to be run again and again."""
        parameters = changed(parameters, {"substeps": min(parameters.substeps, self.substeps[-1])})
        most_cells = self.effort * self.work_per_step / parameters.substeps
        return parameters if parameters.cells <= most_cells else resized(parameters, most_cells)

    def steps_of(self, scenario: Parameters) -> int:
        affordable = self.effort * self.long_work / (self.runs * scenario.cells * scenario.substeps)
        return int(min(scenario.steps, self.long_steps * max(1.0, self.effort), max(affordable, self.stirred_steps)))

    def ladder(self, scenario: Parameters) -> list[int]:
        """Return the numbers of substeps to try."""
        return sorted({*self.substeps, scenario.substeps})

    def stirred_cells(self, scenario: Parameters, steps: int) -> float:
        affordable = self.stirred_work / (self.runs * max(steps, 1) * sum(self.ladder(scenario)))
        return self.effort * min(affordable, MOST_STIRRED_CELLS)


CLASSIC = Plan(
    runs=16,
    substeps=(1, 4, 16),
    stirred_steps=200,
    stirred_work=3.3e9,
    long_steps=20_000,
    long_work=8e8,
    work_per_step=250_000,
)
CLASSIC_WITH_RECORDS = replace(CLASSIC, stirred_work=1.5e9, long_work=3e8)

LIFE_CYCLE = Plan(
    runs=10,
    substeps=(1, 2, 8),
    stirred_steps=20 * STEPS_PER_YEAR,
    stirred_work=1.9e9,
    long_steps=100 * STEPS_PER_YEAR,
    long_work=2.7e8,
    work_per_step=25_000,
)
SHORT_LIVES = replace(LIFE_CYCLE, substeps=(1, 8, 16, 64), stirred_steps=200)
"""Where a generation takes few steps, so much happens in each that it needs many substeps."""

LAKE = Plan(
    runs=10,
    substeps=(1, 2, 4),
    stirred_steps=60 * STEPS_PER_YEAR,
    stirred_work=5.5e9,
    long_steps=60 * STEPS_PER_YEAR,
    long_work=1.7e9,
    work_per_step=60_000,
)


def _plan_for(parameters: Parameters) -> Plan:
    if parameters.is_lake:
        return LAKE
    if parameters.larvae.on and parameters.larvae.sex_age + parameters.adults.maturity < STEPS_PER_YEAR:
        return SHORT_LIVES
    if parameters.has_life_cycle:
        return LIFE_CYCLE
    return CLASSIC_WITH_RECORDS if parameters.needs_records else CLASSIC


def steps_until_rarity(parameters: Parameters, equations: Array) -> tuple[int, str]:
    """Return the last step at which a finite lattice can follow the `equations`, and what stops it there.

    A population that the equations bring back from a fraction of an individual is gone for good on a lattice. And
    once the prey is gone, the rest is mere decay. A lake's lampreys are exempt, since they spawn in real numbers.
    """
    last, reason = len(equations) - 1, ""
    for name, shares in zip(compared_stocks(parameters), equations.T, strict=True):
        rare = (shares > 0) & (shares < RARE) & (np.diff(shares, prepend=np.inf) < 0)
        returns = np.maximum.accumulate(shares[::-1])[::-1] > max(RARE, RECOVERED * shares.max())
        lost = rare & (returns | (name == "prey" and shares.max() > RARE))
        exempt = name in ("sterile_males", "plankton") or (
            parameters.is_lake and name in ("males", "females", "larvae", "parasites")
        )
        if not exempt and lost.any() and lost.argmax() <= last:
            last, reason = max(int(lost.argmax()) - 1, 0), f"{name} become too rare for a finite lattice"
    return last, reason


@dataclass(frozen=True)
class Evidence:
    passed: bool
    one_step: pd.DataFrame
    stirred: StirredTest
    stopped_because: str
    """Why the stirred test judges fewer steps than planned, if it does."""
    split: pd.DataFrame
    noise: pd.DataFrame
    long_run: LongRun
    equilibria: pd.DataFrame
    approximations: list[str]
    approximated_rules: tuple[str, ...] = ()
    cohorts: CohortCheck | None = None
    beyond_cohorts: tuple[str, ...] = ()
    """The parts of a lake for which the cohort engine refuses it."""

    @property
    def follows_equations(self) -> bool:
        return _follows_equations(self.one_step, self.stirred)


class Inquiry:
    """Sizes the work for a scenario, and does each part of it."""

    def __init__(self, parameters: Parameters, effort: float = 1.0, progress: Progress = silent) -> None:
        self.parameters, self._progress, self._done = parameters, progress, count(1)
        self.plan = replace(_plan_for(parameters), effort=effort)
        self.scenario = self.plan.stand_in(parameters)
        self.field, self.steps = MeanField(self.scenario), self.plan.steps_of(self.scenario)
        self.ladder = self.plan.ladder(self.scenario)

    @cached_property
    def history(self) -> SharedHistory | None:
        return history_of(self.scenario, self.steps)

    @cached_property
    def solution(self) -> MeanFieldSolution:
        return self._noted(solve(self.field, self.steps, given=given_by(self.history)))

    @cached_property
    def equations(self) -> Array:
        """The limit of ever larger grids, which the tests judge. Until it loses a population, the solution is that."""
        if self.solution.losses:
            return equations_as_shares(self.field, self.steps, self.history)
        return as_shares(self.scenario, self.solution.books, self.field.water_cells)

    @cached_property
    def one_step(self) -> pd.DataFrame:
        lattices = max(FEWEST_LATTICES, round(self.plan.effort * LATTICES))
        ticks = round(self.plan.effort * LATTICES * TICKS / lattices)
        return self._noted(judge_trials(run_trials(self.field, self.parameters.seed, lattices, ticks)))

    @cached_property
    def stirred(self) -> StirredTest:
        steps = min(steps_until_rarity(self.scenario, self.equations)[0], self.plan.stirred_steps)
        exact = with_growth_between_events(without_held_traits(with_gentler_campaigns(with_exact_start(self.field))))
        large = resized(exact, self.plan.stirred_cells(self.scenario, steps))
        levels = {
            substeps: self._noted(stir(large, substeps, steps, self.plan.runs, self.history))
            for substeps in self.ladder
        }
        limit = changed(large, {"substeps": CONTINUOUS})
        return StirredTest(levels, equations_as_shares(MeanField(limit), steps, self.history))

    @cached_property
    def long_run(self) -> LongRun:
        scenario = self.scenario
        ensemble = partial(replicate, steps=self.steps, runs=self.plan.runs, purpose="own size", history=self.history)
        lattice = self._noted(ensemble(scenario, pairs=True))
        stirred = self._noted(lattice if scenario.grid.mixing else ensemble(changed(scenario, {"grid.mixing": True})))
        equations = as_shares(scenario, self.solution.books, self.field.water_cells)
        return LongRun(lattice, stirred, equations, self.solution.annual_log, self._noted(self.with_space))

    @cached_property
    def with_space(self) -> Array | None:
        """Solve the equations with space, for a run that outlasts their measurement and in which nothing intervenes."""
        scenario = self.scenario
        has_events = scenario.is_lake or scenario.control or scenario.change or scenario.traits or self.field.reads_time
        if has_events or self.steps < SHORTEST_FOLLOWED:
            return None
        books = solve(Closure.around(scenario).field(scenario), self.steps).books
        return as_shares(scenario, books, self.field.water_cells)

    @property
    def _has_cohorts(self) -> bool:
        return self.parameters.is_lake and not any(beyond_cohorts(self.parameters))

    @cached_property
    def cohorts(self) -> CohortCheck | None:
        """It needs runs of its own: the others repeat one run's treatments, and so can neither decide nor pause."""
        if not self._has_cohorts:
            return None
        return self._noted(CohortCheck.of(self.parameters, self.plan.effort))

    @property
    def passed(self) -> bool:
        """That space sets the automaton apart from its equations is a result, not a failure."""
        engines_agree = self.cohorts is None or self.cohorts.passed
        on_course = self.with_space is None or self.long_run.stays_on_course
        return _follows_equations(self.one_step, self.stirred) and engines_agree and on_course

    def evidence(self) -> Evidence:
        passed, test, long_run = self.passed, self.stirred, self.long_run
        large, steps = test.levels[1].parameters, len(test.equations) - 1
        smaller = [resized(large, large.cells / part) for part in SMALLER_GRIDS]
        by_size = [self._noted(stir(grid, 1, steps, self.plan.runs, self.history)) for grid in smaller]
        own = test.levels[self.scenario.substeps].parameters
        stepped = equations_as_shares(MeanField(own), steps, self.history) if own.is_lake else None
        last, rarity = steps_until_rarity(self.scenario, self.equations)
        at_rest = self._noted(_equilibria_without_control(self.scenario))
        return Evidence(
            passed,
            self.one_step,
            test,
            test.horizon[1] or (rarity if last == steps else ""),
            split_discrepancy(long_run.lattice, long_run.stirred, self.equations, test, stepped),
            noise_by_size([*by_size, test.levels[1]], test.judged),
            long_run,
            at_rest,
            approximations(self.field, given_by(self.history))
            + _shortcuts(self.parameters, self.field, self.steps, test.horizon[0])
            + _changes_for_cohorts(self.parameters, self.cohorts),
            tuple(rule for rule in self.field.setting.individual_values.translations if lacking(self.field, rule)),
            self.cohorts,
            tuple(beyond_cohorts(self.parameters)) if self.parameters.is_lake else (),
        )

    def _noted(self, result: Done) -> Done:
        stages = OTHER_STAGES + len(self.ladder) + len(SMALLER_GRIDS) + self._has_cohorts
        self._progress(next(self._done), stages)
        return result


def _equilibria_without_control(scenario: Parameters) -> pd.DataFrame:
    """Return those at the usual values."""
    if scenario.is_lake:
        return pd.DataFrame()
    usual = scenario.model_copy(update={"control": {}, "change": {}})
    model = model_of(usual, "the mean field")
    found = [] if model.never_rests else equilibria(model)
    table = equilibrium_table(found).assign(leading_eigenvalue=[point.eigenvalues[0].real for point in found])
    return table.drop(columns="eigenvalues", errors="ignore")


def _follows_equations(one_step: pd.DataFrame, stirred: StirredTest) -> bool:
    return bool(one_step["agrees"].all() and stirred.verdicts()["agrees"].all())


def _changes_for_cohorts(parameters: Parameters, check: CohortCheck | None) -> list[str]:
    if check is None:
        return []
    return [
        f"The cohorts are compared with the individuals at {key} = {used:,}, and not {given:,}."
        for key, used, given in (
            ("streams.scale", check.runs.lake.scale, parameters.scale),
            ("substeps", check.runs.lake.substeps, parameters.substeps),
            ("steps", check.runs.lake.steps, parameters.steps),
        )
        if used != given
    ]


def _shortcuts(parameters: Parameters, field: MeanField, steps: int, last_judged: int) -> list[str]:
    scenario, grid = field.parameters, field.parameters.grid
    years = [each.first_year for each in scenario.traits.values() if each.first_year is not None]
    later = [*map(scenario.calendar.first_step_of, years), *(change.first for change in scenario.change.values())]
    starts = [
        scenario.calendar.first_step_of(p.first_year)
        for p in scenario.stream_programmes.values()
        if p.first_year and p.on
    ]
    starts += [programme.first for programme in scenario.campaigns.values()]
    notes = {
        f"To save time, a grid of {grid.width} x {grid.height} stands in for the scenario's, and counts are for "
        "that grid. More effort allows a larger one.": scenario.cells != parameters.cells,
        f"To save time, {scenario.substeps} substeps stand in for {parameters.substeps}.": (
            scenario.substeps != parameters.substeps
        ),
        f"To save time, the long runs end at step {steps:,} of {parameters.steps:,}.": steps != parameters.steps,
        "The two tests run on open water, where the equations' births are exact.": has_inexact_births(field),
        "The stirred test evens out the richness, so that the equations' start is exact.": has_uneven_nurseries(field),
        f"The stirred test weakens campaigns to {STRONGEST:g}, which its substeps can resolve.": any(
            programme.strength > STRONGEST for programme in scenario.campaigns.values()
        ),
        f"The stirred test ends at step {last_judged:,}, so it leaves out control that begins later.": any(
            last_judged < first <= parameters.steps for first in starts
        ),
        "The stirred test moves the hatching or the sexing by a week, out of one in which larvae grow.": (
            with_growth_between_events(scenario) != scenario
        ),
        f"The stirred test takes away the effect and the cost of {', '.join(field.setting.genotypes.held)}.": bool(
            field.setting.genotypes.held
        ),
        f"The stirred test ends at step {last_judged:,}, before some values change or alleles arrive.": any(
            last_judged < step <= parameters.steps for step in later
        ),
    }
    return [note for note, applies in notes.items() if applies]
