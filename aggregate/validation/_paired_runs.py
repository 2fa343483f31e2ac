"""A lake run by the individuals and by the cohorts, on the same seeds, and summed up by year."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aggregate.cohorts.model import CohortModel
from aggregate.ode.model import Array
from aggregate.validation.replicates import in_parallel
from aggregate.validation.retracing import annual_log_of
from aggregate.validation.variants import changed
from ca.automaton import Automaton
from ca.books import books_of
from ca.lake.tables import years_of
from ca.parameters import Parameters

OUTCOMES = ("adults", "larvae", "prey", "male_share")

Yearly = dict[str, Array]
"""Each of the `OUTCOMES` as [run, year]."""


class PairedRuns(NamedTuple):
    """A seed gives both engines the same good years, errors of surveys and kills. Each decides its own treatments."""

    lake: Parameters
    individuals: Yearly
    cohorts: Yearly

    @classmethod
    def of(cls, lake: Parameters, seeds: Sequence[int], workers: int | None = None) -> "PairedRuns":
        return cls(lake, run_individuals(lake, seeds, workers), run_cohorts(lake, seeds))


def run_individuals(lake: Parameters, seeds: Sequence[int], workers: int | None = None) -> Yearly:
    def run(seed: int) -> Mapping[str, Any]:
        automaton = Automaton(changed(lake, {"seed": seed}), threads=1)
        record = np.concatenate([automaton.census()[None], automaton.advance(lake.steps)])
        books = books_of(lake, record, None, lake.cells)
        return years_of(lake, books, books["wounds"], annual_log_of(automaton.world))

    return _stacked(in_parallel(run, seeds, workers))


def run_cohorts(lake: Parameters, seeds: Sequence[int]) -> Yearly:
    model = CohortModel(lake, by_row=True)

    def run(seed: int) -> Mapping[str, Any]:
        cohorts = model.start(seed)
        model.advance(cohorts, 0, lake.steps)
        books = dict(zip(model.entries, model.record_of(cohorts), strict=True))
        return years_of(lake, books, books["wounds"], model.annual_log(cohorts, lake.steps))

    return _stacked([run(seed) for seed in seeds])


def mean_over(yearly: Yearly, outcome: str, years: Any) -> Array:
    """Return each run's mean over the `years`, which count from 0. A male share is that of all their adults."""
    if outcome != "male_share":
        return yearly[outcome][:, years].mean(axis=1)
    adults = yearly["adults"][:, years]
    males = np.nansum(adults * yearly[outcome][:, years], axis=1)
    return np.asarray(males / np.where(adults.any(axis=1), adults.sum(axis=1), np.nan))


def _stacked(runs: Sequence[Mapping[str, Any]]) -> Yearly:
    return {outcome: np.array([years[outcome] for years in runs], float) for outcome in OUTCOMES}
