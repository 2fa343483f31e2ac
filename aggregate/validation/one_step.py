"""The sharp test: what one tick does to random lattices, flow by flow, against the equations' right-hand side."""

from collections import Counter
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

from aggregate.mean_field.community import Setting
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.random_lattices import CHANCES, LARVAE_PER_NEST, for_one_tick, random_state, world_in
from aggregate.validation.replicates import in_parallel, seeds_for
from aggregate.validation.variants import resized, with_exact_rates
from ca import kinds
from ca.automaton import Automaton
from ca.books import POPULATIONS, flows_of
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.limits import MOST_SEED
from ca.rules.spawning import is_ripe
from ca.world import World

CELLS = 160 * 160
LATTICES = 64
TICKS = 200
FALSE_ALARMS = 0.002
COLLISIONS = 7 * CHANCES[1]
"""The share of a flow that can be lost to rival claims: a cell has 7 other neighbours, an animal 6 other fates."""
BY_AGE = ("adults_ripened", "larvae_turned_male", "larvae_turned_female")


class Trial(NamedTuple):
    parameters: Parameters
    state: Array
    ticks: int
    observed: dict[str, float]
    """Each flow, and each population's net change, per tick."""


def run_trials(field: MeanField, seed: int, lattices: int = LATTICES, ticks: int = TICKS) -> list[Trial]:
    """Run the first tick of each of some random lattices `ticks` times, with new dice."""
    parameters = resized(with_exact_rates(field), CELLS)

    def trial(seed: int) -> Trial:
        dice = np.random.default_rng(seed)
        setting = Setting(for_one_tick(parameters, dice))
        state = random_state(setting, dice)
        seeds = dice.integers(MOST_SEED, size=ticks).tolist()
        return Trial(setting.parameters, state, ticks, _observe(setting, world_in(setting, state, dice), seeds))

    return in_parallel(trial, seeds_for(seed, "one step", lattices))


def judge_trials(trials: list[Trial]) -> pd.DataFrame:
    """Return a row per flow and population, in events over all ticks.

    Collisions only ever remove events. So the count has to lie between `lowest` and `highest`: the equations'
    figure less that share of it, widened by as many standard errors as keep false alarms to `FALSE_ALARMS`.
    """
    parameters, ticks = trials[0].parameters, trials[0].ticks
    observed = pd.DataFrame([trial.observed for trial in trials]) * ticks
    expected = pd.DataFrame([_expect(trial) for trial in trials]).reindex(columns=observed.columns).fillna(0.0) * ticks
    total = expected.sum()
    gains, losses = total.clip(lower=0.0), -total.clip(upper=0.0)
    for population in observed.columns.intersection(POPULATIONS):
        for sums, sign in ((gains, 1), (losses, -1)):
            names = [flow.name for flow in flows_of(parameters) if (flow.population, flow.sign) == (population, sign)]
            sums[population] = total[names].sum()

    # A scatter cannot be measured from a handful of events, so it is at least that of so many independent ones.
    lump = pd.Series({name: _most_from_one(name, parameters, ticks) for name in observed})
    ratio = (observed.sum() / total.where(total != 0)).fillna(1.0).where(~total.index.isin(POPULATIONS), 1.0)
    scatter = (observed - ratio * expected).std() * np.sqrt(len(trials))
    error = np.maximum(scatter, np.sqrt((gains + losses + lump) * lump))
    margin = student.isf(FALSE_ALARMS / 2 / len(total), len(trials) - 1) * error
    table = pd.DataFrame(
        {
            "observed": observed.sum(),
            "expected": total,
            "standard_error": error,
            "lowest": total - COLLISIONS * gains - margin,
            "highest": total + COLLISIONS * losses + margin,
        }
    )
    table["agrees"] = table["observed"].between(table["lowest"], table["highest"])
    table.insert(0, "kind", np.where(table.index.isin(POPULATIONS), "net change", "flow"))
    return table[(table["observed"] != 0) | (total != 0)].rename_axis("quantity").reset_index()


def _expect(trial: Trial) -> dict[str, float]:
    field = MeanField(trial.parameters)
    change = field.change(trial.state, field.schedule.efforts(1))
    return {name: flow * field.water_cells for name, flow in change.flows.items()} | {
        name: float(amount) for name, amount in field.stocks(change.vector).items()
    }


def _most_from_one(name: str, parameters: Parameters, ticks: int) -> float:
    """Return about how much one individual adds to a quantity over all the ticks of its lattice."""
    if name == "larval_growth":
        return ticks * parameters.larvae.growth
    if name == "plankton_gained":
        return ticks * max(parameters.plankton.larval_grazing, parameters.plankton.prey_grazing, 1e-6)
    return ticks if name in BY_AGE else LARVAE_PER_NEST / 2 if name in ("larvae", "larvae_hatched") else 1.0


def _observe(setting: Setting, world: World, seeds: list[int]) -> dict[str, float]:
    parameters = setting.parameters
    automaton = Automaton(parameters, world, threads=1)
    hungry = world.animals["hungry"]
    # A tick also writes the attributes of newcomers, which mean nothing once their cells are vacant again.
    planes = (world.water, world.sediment, hungry, world.larvae.length, world.plankton)
    before, census = [plane.copy() for plane in planes], automaton.census()
    fed = {
        f"{name}_turned_hungry": np.flatnonzero((world.water & kind != 0) & ~hungry)
        for name, kind, on in (
            ("adults", kinds.ADULT, parameters.adults.on),
            ("competitors", kinds.COMPETITOR, parameters.competitor.on),
        )
        if on
    }
    record, turned = np.zeros(len(census)), Counter[str]()
    for seed in seeds:
        for plane, saved in zip(planes, before, strict=True):
            plane[:] = saved
        automaton.world, automaton.step = world._replace(seed=seed), 0
        record += automaton.advance(1)[0] - census
        turned.update({name: np.count_nonzero(hungry[sites]) for name, sites in fed.items()})
    totals = {name: total for name, total in zip(automaton.entries, record, strict=True) if name != "plankton"}
    return {name: total / len(seeds) for name, total in (totals | turned).items()} | _certain(setting, world, *before)


def _certain(
    setting: Setting, world: World, water: Plane, sediment: Plane, _: Plane, length: Plane, plankton: Plane
) -> dict[str, float]:
    """Measure what a tick does without dice, from the world after it and the planes before it."""
    rates, found = setting.rates, {}
    if setting.stages.feeding.classes:
        adults: Any = np.flatnonzero(water & kinds.ADULT)
        records = world._replace(animals=world.animals.view(np.recarray))
        ticks: list[Any] = [SimpleNamespace(tick=tick) for tick in (0, 1)]
        ripe = [np.sum(is_ripe(records, rates, tick, adults)) for tick in ticks]
        found["adults_ripened"] = float(ripe[1] - ripe[0])
    if rates.larvae.on:
        sites = np.flatnonzero(sediment & kinds.LARVA)
        grown = (world.larvae.length[sites] - length[sites]) / (rates.larvae.max_length - length[sites])
        found["larval_growth"] = float(grown.sum())
    if rates.plankton.on:
        found["plankton_gained"] = float((world.plankton - plankton).sum())
    return found
