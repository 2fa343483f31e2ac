"""The whole cross-validation of one scenario, and how much it simulates.

Work is counted in cell-ticks and never by the clock, so a seed fixes the whole result.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from aggregate.cohorts.engine import beyond_cohorts
from aggregate.mean_field.model import model_of
from aggregate.mean_field.solving import approximations, lacking, solve
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.ode.stability import equilibria, equilibrium_table
from aggregate.validation.closure import MEASURED_STEPS, calibrated
from aggregate.validation.cohort_check import PAUSE, CohortCheck, pause_in
from aggregate.validation.long_run import SHORTEST_FOLLOWED, LongRun
from aggregate.validation.one_tick import LATTICES, TICKS, judge_trials, run_trials
from aggregate.validation.replicates import (
    SharedHistory,
    as_shares,
    changed,
    compared_stocks,
    given_by,
    history_of,
    replicate,
    resized,
)
from aggregate.validation.stirred import StirredTest, equations_as_shares, simplifications, split_discrepancy, stir
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.progress import Progress, silent

SMALLER_GRIDS = (16, 4)
FEWEST_LATTICES = 16
STAGES = 5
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
    one_step: pd.DataFrame
    stirred: StirredTest
    long_run: LongRun
    cohorts: CohortCheck | None
    split: pd.DataFrame
    equilibria: pd.DataFrame
    approximations: list[str]
    approximated_rules: list[str]

    @property
    def follows_equations(self) -> bool:
        return bool(self.one_step["agrees"].all() and self.stirred.verdicts()["agrees"].all())

    @property
    def passed(self) -> bool:
        """That space sets the automaton apart from its equations is a result, not a failure."""
        return self.follows_equations and self.long_run.stays_on_course and (not self.cohorts or self.cohorts.passed)


def gather_evidence(parameters: Parameters, effort: float = 1.0, progress: Progress = silent) -> Evidence:
    plan = replace(_plan_for(parameters), effort=effort)
    scenario = plan.stand_in(parameters)
    field, steps = MeanField(scenario), plan.steps_of(scenario)
    lattices = max(FEWEST_LATTICES, round(effort * LATTICES))
    one_step = judge_trials(run_trials(field, parameters.seed, lattices, round(effort * LATTICES * TICKS / lattices)))
    progress(1, STAGES)

    history = history_of(scenario, steps)
    solution = solve(field, steps, given=given_by(history))
    solved = as_shares(scenario, solution.books, field.water_cells)
    # The tests judge the limit of ever larger grids. Until it loses a population, the solution is that.
    endless = equations_as_shares(field, steps, history) if solution.losses else solved
    ensemble = partial(replicate, steps=steps, runs=plan.runs, purpose="own size", history=history)
    lattice = ensemble(scenario, pairs=True)
    stirred = lattice if scenario.grid.mixing else ensemble(changed(scenario, {"grid.mixing": True}))
    progress(2, STAGES)

    test = _stirred_test(plan, field, endless, history)
    progress(3, STAGES)

    # The cohorts need runs of their own: the others repeat one run's treatments, so can neither decide nor pause.
    cohorts = CohortCheck.of(parameters, effort) if parameters.is_lake and not any(beyond_cohorts(parameters)) else None
    long_run = LongRun(lattice, stirred, solved, _with_space(field, steps))
    progress(4, STAGES)

    split, at_rest = split_discrepancy(lattice, stirred, endless, test), _equilibria_without_control(scenario)
    notes = approximations(field, given_by(history)) + _shortcuts(parameters, field, steps, test.horizon[0], cohorts)
    rules = [rule for rule in field.setting.individual_values.translations if lacking(field, rule)]
    progress(STAGES, STAGES)
    return Evidence(one_step, test, long_run, cohorts, split, at_rest, notes, rules)


def _stirred_test(plan: Plan, field: MeanField, equations: Array, history: SharedHistory | None) -> StirredTest:
    scenario = field.parameters
    steps, rarity = min(steps_until_rarity(scenario, equations), (plan.stirred_steps, ""))
    simpler = reduce(changed, simplifications(field).values(), scenario)
    large = resized(simpler, plan.stirred_cells(scenario, steps))
    levels = {substeps: stir(large, substeps, steps, plan.runs, history) for substeps in plan.ladder(scenario)}
    smaller = [stir(resized(large, large.cells / part), 1, steps, plan.runs, history) for part in SMALLER_GRIDS]
    limit = equations_as_shares(MeanField(changed(large, {"substeps": CONTINUOUS})), steps, history)
    own = levels[scenario.substeps].parameters
    stepped = equations_as_shares(MeanField(own), steps, history) if scenario.is_lake else None
    return StirredTest(levels, limit, rarity, [*smaller, levels[1]], stepped)


def _with_space(field: MeanField, steps: int) -> Array | None:
    """Solve the equations with space, for a run that outlasts their measurement and in which nothing intervenes."""
    scenario = field.parameters
    has_events = scenario.is_lake or scenario.control or scenario.change or scenario.traits or field.reads_time
    if has_events or steps < SHORTEST_FOLLOWED:
        return None
    solution = calibrated(changed(scenario, {"steps": steps}), MEASURED_STEPS)
    return as_shares(scenario, solution.books, field.water_cells)


def _equilibria_without_control(scenario: Parameters) -> pd.DataFrame:
    """Return those at the usual values."""
    if scenario.is_lake:
        return pd.DataFrame()
    usual = scenario.model_copy(update={"control": {}, "change": {}})
    model = model_of(usual, "the mean field")
    found = [] if model.never_rests else equilibria(model)
    table = equilibrium_table(found).assign(leading_eigenvalue=[point.eigenvalues[0].real for point in found])
    return table.drop(columns="eigenvalues", errors="ignore")


def _shortcuts(given: Parameters, field: MeanField, steps: int, last: int, cohorts: CohortCheck | None) -> list[str]:
    """Say how the runs differ from the `given` scenario. The stirred ones are judged up to step `last`."""
    scenario, notes = field.parameters, []
    if sizes := _other_sizes(changed(scenario, {"steps": steps}), given):
        notes.append(f"To save time, the runs have {sizes}, and the counts are for those runs.")
    notes += [f"The stirred test {change}." for change in simplifications(field)]
    years = [trait.first_year for trait in scenario.traits.values()]
    years += [programme.first_year for programme in scenario.stream_programmes.values() if programme.on]
    starts = [scenario.calendar.first_step_of(year) for year in years if year is not None]
    starts += [each.first for each in scenario.change.values()] + [each.first for each in scenario.campaigns.values()]
    if any(last < start <= given.steps for start in starts):
        notes.append(f"The stirred test ends at step {last:,}, so it leaves out changes or control that begin later.")
    if cohorts and (sizes := _other_sizes(cohorts.runs.lake, given)):
        notes.append(f"The cohorts are compared with the individuals at {sizes}.")
    if cohorts and (pause := pause_in(cohorts.runs.lake)) not in (None, pause_in(given)):
        notes.append(f"To compare the cohorts, all control was paused for {PAUSE} years from {pause}.")
    return notes


def _other_sizes(used: Parameters, given: Parameters) -> str:
    def sizes(its: Parameters) -> dict[str, int]:
        of_grid = {"grid.width": its.grid.width, "grid.height": its.grid.height}
        return ({"streams.scale": its.scale} if its.is_lake else of_grid) | {
            "substeps": its.substeps,
            "steps": its.steps,
        }

    return " and ".join(f"{key} = {size}" for key, size in sizes(used).items() if size != sizes(given)[key])
