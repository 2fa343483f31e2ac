"""The sharp test: what one tick does to random lattices, flow by flow, against the equations' right-hand side."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.stats import t as student

from aggregate.mean_field.lake import live_a_week
from aggregate.mean_field.streams import LakeState
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.one_tick import Paced, from_the_annual_log, observe
from aggregate.validation.random_lakes import fill_streams, random_history, random_lake, with_calendar
from aggregate.validation.random_lattices import (
    CHANCES,
    LARVAE_PER_NEST,
    for_one_tick,
    random_state,
    wanted_values,
    world_in,
)
from aggregate.validation.replicates import compared_stocks, in_parallel, seeds_for
from aggregate.validation.retracing import SharedHistory
from aggregate.validation.variants import resized, with_exact_rates
from ca.books import TRAIT_STOCKS, flows_of
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_SEED

CELLS = 160 * 160
LATTICES = 64
TICKS, TICKS_OF_EVENTS = 200, 4
FALSE_ALARMS = 0.002
COLLISIONS = 7 * CHANCES[1]
"""The share of a flow that can be lost to rival claims: a cell has 7 other neighbours, an animal 6 other fates."""
BY_AGE = ("adults_ripened", "larvae_turned_male", "larvae_turned_female")
LAMPREYS = ("males", "females", "larvae")


class Trial(NamedTuple):
    parameters: Parameters
    state: Array
    ticks: int
    observed: dict[str, float]
    """Each flow, and each population's net change, per tick."""
    step: int = 1
    divisors: tuple[tuple[str, float], ...] = ()
    """Of the values that traits and rules give."""
    history: SharedHistory | None = None
    events: bool = False
    """Whether it is of a lake's run, treatments and sexing, with every weekly chance at 0."""

    def field(self) -> MeanField:
        field = MeanField(self.parameters)
        field.setting.individual_values = Paced(self.parameters, dict(self.divisors))
        return field

    def lake(self, field: MeanField) -> LakeState | None:
        """Draw the streams, alike each time."""
        history = self.history
        return history and random_lake(field, self.state, self.step, history, np.random.default_rng(history.seed))


def run_trials(field: MeanField, seed: int, lattices: int = LATTICES, ticks: int = TICKS) -> list[Trial]:
    """Run one tick of each of some random lattices `ticks` times, with new dice. A lake gets as many for its events."""
    parameters = resized(with_exact_rates(field), CELLS)

    def run(seed: int, events: bool = False) -> Trial:
        dice = np.random.default_rng(seed)
        trial, field = _prepare(parameters, TICKS_OF_EVENTS if events else ticks, events, dice)
        seeds = dice.integers(MOST_SEED, size=trial.ticks).tolist()
        world = world_in(field.setting, trial.state, dice, trial.step)
        if lake := trial.lake(field):
            fill_streams(world, field.setting, lake, dice)
        return trial._replace(observed=observe(field.setting, world, trial.step, trial.history, seeds))

    trials = in_parallel(run, seeds_for(seed, "one step", lattices))
    return trials + in_parallel(lambda seed: run(seed, True), seeds_for(seed, "events", lattices * parameters.is_lake))


def _prepare(scenario: Parameters, ticks: int, events: bool, dice: Generator) -> tuple[Trial, MeanField]:
    step, history = 1, None
    if scenario.is_lake or scenario.change or scenario.rules or scenario.traits:
        spell = scenario.calendar.growth_weeks if scenario.is_lake else 1
        step = spell * int(dice.integers(1, max(scenario.steps // spell, 1) + 1))
    wanted = wanted_values(scenario.at(step), dice, events)
    parameters = for_one_tick(scenario.at(step), wanted, dice, events)
    if scenario.is_lake:
        parameters, history = with_calendar(parameters, step, events), random_history(parameters, step, dice)
    field = MeanField(parameters)
    trial = Trial(parameters, random_state(field.setting, dice), ticks, {}, step, (), history, events)
    if paced := [key for key in field.setting.individual_values.rules_on if key in wanted]:
        individual = field.setting.individual_values = Paced(parameters, {})
        _expect(trial, field)
        divisors = [(individual.largest[key] or wanted[key]) / wanted[key] if wanted[key] else np.inf for key in paced]
        trial = trial._replace(divisors=tuple(zip(paced, divisors, strict=True)))
        field.setting.individual_values = Paced(parameters, dict(trial.divisors))
    return trial, field


def judge_trials(trials: list[Trial]) -> pd.DataFrame:
    """Return a row per flow and population, in events over all ticks.

    Collisions only ever remove events. So the count has to lie between `lowest` and `highest`: the equations'
    figure less that share of it, widened by as many standard errors as keep false alarms to `FALSE_ALARMS`.
    """
    kinds = sorted({trial.events for trial in trials})
    tables = [_judge([trial for trial in trials if trial.events == kind], FALSE_ALARMS / len(kinds)) for kind in kinds]
    return pd.concat(tables, ignore_index=True)


def _judge(trials: list[Trial], false_alarms: float) -> pd.DataFrame:
    parameters, ticks, events = trials[0].parameters, trials[0].ticks, trials[0].events
    observed = pd.DataFrame([trial.observed for trial in trials]) * ticks
    populations = observed.columns.intersection(compared_stocks(parameters, homozygotes=True))
    of_traits = [f"{name}_{stock}" for name in parameters.traits for stock in TRAIT_STOCKS]
    observed = observed.drop(columns=[name for name in of_traits if name not in populations])
    expected = pd.DataFrame([_expect(trial, trial.field()) for trial in trials])
    expected = expected.reindex(columns=observed.columns).fillna(0.0) * ticks
    total = expected.sum()
    gains, losses = total.clip(lower=0.0), -total.clip(upper=0.0)
    for population in populations:
        carriers = LAMPREYS if population in of_traits else (population,)
        for sums, sign in ((gains, 1), (losses, -1)):
            names = [flow.name for flow in flows_of(parameters) if flow.population in carriers and flow.sign == sign]
            sums[population] = total[names].sum() * (2 if population.endswith("_alleles") else 1)

    # A scatter cannot be measured from a handful of events, so it is at least that of so many independent ones.
    lump = pd.Series({name: ticks if events else _most_from_one(name, parameters, ticks) for name in observed})
    ratio = (observed.sum() / total.where(total != 0)).fillna(1.0).where(~total.index.isin(populations), 1.0)
    scatter = (observed - ratio * expected).std() * np.sqrt(len(trials))
    error = np.maximum(scatter, np.sqrt((gains + losses + lump) * lump))
    margin = student.isf(false_alarms / 2 / len(total), len(trials) - 1) * error
    collisions = 0.0 if events else COLLISIONS
    table = pd.DataFrame(
        {
            "observed": observed.sum(),
            "expected": total,
            "standard_error": error,
            "lowest": total - collisions * gains - margin,
            "highest": total + collisions * losses + margin,
        }
    )
    table["agrees"] = table["observed"].between(table["lowest"], table["highest"])
    table.insert(0, "kind", np.where(table.index.isin(populations), "net change", "flow"))
    table = table[(table["observed"] != 0) | (total != 0)].add_suffix(" (yearly)" * events, axis=0)
    return table.rename_axis("quantity").reset_index()


def _expect(trial: Trial, field: MeanField) -> dict[str, float]:
    if lake := trial.lake(field):
        larvae = lake.streams.by_genotype()
        live_a_week(lake, trial.step)
        flows, stocks = lake.flows, field.stocks(lake.water - trial.state, lake.streams.by_genotype() - larvae)
        stocks |= from_the_annual_log(field.parameters, lake.this_year)
    else:
        change = field.change(trial.state, field.schedule.efforts(trial.step), trial.step)
        flows, stocks = change.flows, field.stocks(change.vector)
    amounts = {name: flow * field.water_cells for name, flow in flows.items()} | stocks
    return {name: float(amount) for name, amount in amounts.items()}


def _most_from_one(name: str, parameters: Parameters, ticks: int) -> float:
    """Return about how much one individual adds to a quantity over all the ticks of its lattice."""
    if name == "larval_growth":
        return ticks * parameters.larvae.growth * (parameters.calendar.growth_weeks if parameters.is_lake else 1)
    if name == "plankton_gained":
        return ticks * max(parameters.plankton.larval_grazing, parameters.plankton.prey_grazing, 1e-6)
    return ticks if name in BY_AGE else LARVAE_PER_NEST / 2 if name in ("larvae", "larvae_hatched") else 1.0
