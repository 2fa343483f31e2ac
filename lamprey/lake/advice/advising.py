"""`lamprey.advise`: choose a strategy on one set of futures, and measure it on another."""

from collections.abc import Iterable, Mapping
from functools import partial
from math import isfinite
from numbers import Real
from typing import Unpack

from aggregate.advice.search import Search
from ca.errors import InputError
from ca.parameters.lake import MOST_MONEY
from ca.parameters.priors import seed_from
from lamprey.jobs._tasks import check_lake, workforce
from lamprey.jobs.results import plain
from lamprey.jobs.runner import Execution, whole_number
from lamprey.lake.advice.advice import Advice
from lamprey.lake.advice.assumptions import assumptions_of
from lamprey.lake.advice.confirming import Confirmation
from lamprey.lake.advice.options import as_before, checked_methods, options_of
from lamprey.lake.advice.trials import Futures
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.conditioning import draws_and_seed
from lamprey.lake.futures import Draw, Past, draws_from, draws_of
from lamprey.lake.looking_ahead import (
    MOST_YEARS,
    checked_changes,
    digest_of,
    notes_on_reading,
    past_table,
    resamples_of,
    start_of,
)
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.studies.study import confidence_level

LEAST_CHANCE, MOST_CHANCE = 0.05, 0.99
FEWEST_FAILURES = 2
"""That the futures have to hold at the chance that is asked for, or they could not tell where it lies."""
TASKS_PER_DRAW, RUNS_PER_TASK = 4.5, 8
"""Roughly, for the progress and the choice of workers."""


def advise(
    lake: Conditioned | Source,
    chance: float = 0.9,
    years: int = 20,
    *,
    budget: float | None = None,
    methods: str | Iterable[str] | None = None,
    changes: Mapping[str, object] | None = None,
    draws: int = 400,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Advice:
    """Find the least yearly budget that meets a lake's target with some chance, and the best use of it.

    Args:
        lake: A conditioned lake or its folder, which goes on after its record. Or a plain lake, which is drawn from its
            ranges and goes on after its last year.
        chance: The chance with which the target is to be met.
        years: How many years to look ahead. The last five are judged, or three under a `target.index`.
        budget: Find the best use of this yearly budget instead.
        methods: Which of "trapping", "barrier" and "sterile_males" may be used beside lampricide and its surveys. All
            may by default, but barriers only on streams that a programme names.
        changes: Dotted key -> the value that it has in those years, such as a target, a price or a supply of males.
        draws: How many futures to choose on. The result is measured on as many fresh ones.
        seed: The seed of all chance; the scenario's by default.
        level: The share of the futures that an interval holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The advice, with its `budget`, its `chance`, and the `changes` that `forecast` takes.

    Examples:
        >>> advice = lamprey.advise("lake", years=8, budget=1_000_000, methods="lampricide", draws=20)
        >>> advice.split.query("spent > 0")["method"].tolist()
        ['lampricide', 'surveys']
    """
    with notes_on_reading() as notes:
        fitted, past = start_of(lake, rules, execution)
    asked = draws_and_seed(past.lake, draws, seed) | {"years": whole_number("years", years, 1, MOST_YEARS)}
    chance, budget, level = _checked_chance(chance, draws), _checked_budget(budget), confidence_level(level)
    options = options_of(past, years, given := checked_changes(changes), allowed := checked_methods(methods))
    future, before = options.future, as_before(past, years, given)
    check_lake(future.lake)
    if budget is not None and budget < options.least:
        raise InputError(f"budget is {budget:,.0f}, but the barriers that stand need {options.least:,.0f} a year.")
    seeds = [seed_from(asked["seed"], purpose) for purpose in ("choosing", "reporting")]
    choosing, fresh = (
        Futures(options, _half_of(fitted, past, draws, its, half), its) for half, its in enumerate(seeds)
    )
    identity = {"kind": "advise", "scenarios": {future.lake.name: future.lake.document()}, **asked}
    identity |= {"wanted": chance, "given_budget": budget, "methods": allowed, "given": sorted(given)}
    identity["from"] = digest_of(past, choosing.draws)
    with workforce(identity, future.lake, round(TASKS_PER_DRAW * draws), execution, RUNS_PER_TASK) as workers:
        trying = partial(choosing.misses, workers, round(TASKS_PER_DRAW * draws))
        search = Search(
            [option.lever for option in options.options], trying, chance, options.most, seeds[0], options.least
        )
        choice = search.least_budget() if budget is None else search.best_use(budget)
        confirmation = Confirmation(choice, choosing, fresh, resamples_of(fitted, fresh.draws), level)
        confirmation.run(workers, search, before)
    setup = identity | confirmation.summary() | {"level": level, "judged_years": len(future.judged)}
    setup["assumptions"] = assumptions_of(options, before, allowed)
    setup["notes"] = fitted.setup["notes"] if fitted else notes
    measured = confirmation.tables() | ({"past": past_table(fitted)} if fitted else {})
    return Advice(plain(setup), confirmation.runs(), measured, *workers.place).stored()


def _half_of(fitted: Conditioned | None, past: Past, count: int, seed: int, half: int) -> list[Draw]:
    """No draw of a conditioned lake is in both halves."""
    return draws_from(fitted, count, seed, slice(half, None, 2)) if fitted else draws_of(past.lake, count, seed)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def _checked_chance(chance: float, draws: int) -> float:
    if not (_is_number(chance) and LEAST_CHANCE <= chance <= MOST_CHANCE):
        raise InputError(
            f"chance is {chance!r}, but must be a number from {LEAST_CHANCE} to {MOST_CHANCE}, such as 0.9."
        )
    if draws < (needed := round(FEWEST_FAILURES / min(chance, 1 - chance))):
        raise InputError(f"{draws} draws cannot tell a chance of {chance:g}. Ask for {needed} or more.")
    return float(chance)


def _checked_budget(budget: float | None) -> float | None:
    if budget is not None and not (_is_number(budget) and 0 <= budget <= MOST_MONEY):
        raise InputError(f"budget is {budget!r}, but must be a number from 0 to {MOST_MONEY:g}.")
    return None if budget is None else float(budget)
