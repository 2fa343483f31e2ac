"""The cohort engine against the individuals: a lake's means on the same seeds, and a verdict on each.

They are compared in three periods: before control, under it, and after a pause in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aggregate.agent_scale import FEWEST_AGENTS, fine_scale
from aggregate.cohorts.engine import CohortModel
from aggregate.ode.model import Array
from aggregate.statistics import mean_interval
from aggregate.validation.replicates import annual_log_of, changed, in_parallel, resized, seeds_for
from ca.automaton import Automaton
from ca.books import books_of
from ca.lake.annual_log import years_of
from ca.parameters import Parameters
from ca.parameters.control import Programme, StreamProgramme
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake_size import USUAL_CELLS, scale_for

TOLERANCES = {"adults": 0.05, "larvae": 0.05, "prey": 0.05, "male_share": 0.02}
"""As shares of the individuals' mean. That of the male share is a plain difference."""
OUTCOMES = tuple(TOLERANCES)
LEVEL = 0.99
AGREES, DIFFERS, TOO_FEW_RUNS, TOO_FEW_AGENTS = "agrees", "differs", "too few runs to tell", "too few agents to tell"
COLUMNS = [
    *("period", "first_year", "last_year", "outcome", "individuals", "cohorts"),
    *("difference", "low", "high", "tolerance", "verdict"),
]

WORK = 16 * 100 * STEPS_PER_YEAR * USUAL_CELLS
"""Cell-ticks at an effort of 1."""
FEWEST_RUNS, MOST_RUNS, MOST_YEARS, MOST_SUBSTEPS = 4, 48, 100, 4

Yearly = dict[str, Array]
"""Each of the `OUTCOMES` as [run, year]."""

BEFORE, WITHOUT, UNDER, AFTER = "before control", "without control", "under control", "after a pause"
LONGEST_PERIOD = 20
PAUSE, REBOUND = 2, 8
"""Years: of a pause that is made here, and of the period that follows a pause's first year."""
SHORTEST_CONTROL = REBOUND + 5
"""Years, to hold a pause and some control before it."""


class PairedRuns(NamedTuple):
    """A seed gives both engines the same good years, errors of surveys and kills. Each decides its own treatments."""

    lake: Parameters
    individuals: Yearly
    cohorts: Yearly

    @classmethod
    def of(cls, lake: Parameters, seeds: Sequence[int], workers: int | None = None) -> "PairedRuns":
        return cls(lake, run_individuals(lake, seeds, workers), run_cohorts(lake, seeds))


@dataclass(frozen=True)
class CohortCheck:
    runs: PairedRuns

    @classmethod
    def of(cls, lake: Parameters, effort: float = 1.0) -> "CohortCheck":
        lake = with_pause(_affordable(lake, effort))
        runs = effort * min(WORK / (max(lake.steps, 1) * lake.substeps * lake.cells), MOST_RUNS)
        return cls(PairedRuns.of(lake, seeds_for(lake.seed, "cohorts", max(round(runs), FEWEST_RUNS))))

    @cached_property
    def periods(self) -> dict[str, list[int]]:
        return periods_of(self.runs.lake)

    @property
    def count(self) -> int:
        """The runs of each engine."""
        return len(self.runs.cohorts["adults"])

    @property
    def passed(self) -> bool:
        return bool((self.table["verdict"] != DIFFERS).all())

    def means(self, period: str, outcome: str) -> tuple[Array, Array]:
        """Return each run's mean, for the individuals and for the cohorts."""
        years = np.array(self.periods[period]) - self.runs.lake.calendar.first_year
        return mean_over(self.runs.individuals, outcome, years), mean_over(self.runs.cohorts, outcome, years)

    def differences(self, period: str, outcome: str) -> Array:
        """Return a sample for each seed, whose mean is the cohorts' excess in the unit of its tolerance.

        For a count they are the terms of the delta method, so their spread is that of a ratio of means.
        """
        individuals, cohorts = self.means(period, outcome)
        if outcome == "male_share":
            return cohorts - individuals
        reference = max(individuals.mean(), self.runs.lake.scale)
        excess = (cohorts - individuals).mean() / reference
        return np.asarray((cohorts - individuals - excess * (individuals - individuals.mean())) / reference)

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for period, years in self.periods.items():
            for outcome in OUTCOMES:
                means = [float(mean_interval(each).value) for each in self.means(period, outcome)]
                found = [*map(float, mean_interval(self.differences(period, outcome), LEVEL)[:3])]
                counts = [each.mean() for each in self.means(period, outcome.replace("male_share", "adults"))]
                verdict = verdict_on(found[1], found[2], TOLERANCES[outcome])
                if max(counts) < FEWEST_AGENTS * self.runs.lake.scale:
                    verdict = TOO_FEW_AGENTS
                rows.append((period, years[0], years[-1], outcome, *means, *found, TOLERANCES[outcome], verdict))
        return pd.DataFrame(rows, columns=COLUMNS)


def verdict_on(low: float, high: float, tolerance: float) -> str:
    """Only an interval that lies wholly on one side of the tolerance decides, so noise neither passes nor fails."""
    if low > tolerance or high < -tolerance:
        return DIFFERS
    return AGREES if -tolerance <= low and high <= tolerance else TOO_FEW_RUNS


def _affordable(lake: Parameters, effort: float) -> Parameters:
    """A low effort takes fewer runs and never fewer agents, whose own bias would then be blamed on the cohorts."""
    most_cells, steps = USUAL_CELLS * max(2.0, effort), int(MOST_YEARS * max(1.0, effort)) * STEPS_PER_YEAR
    lake = changed(lake, {"steps": min(lake.steps, steps), "substeps": min(lake.substeps, MOST_SUBSTEPS)})
    usual, fine = (lake.cells * lake.scale / scale for scale in (scale_for(lake.streams), fine_scale(lake)))
    cells = max(usual, min(fine, most_cells))
    return lake if cells == lake.cells else resized(lake, cells)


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


def periods_of(lake: Parameters) -> dict[str, list[int]]:
    """Return the calendar years of each period that the lake has.

    Before control and under it, they are the later half. The first years of control would outweigh all the rest.
    """
    years, controlled, pause = lake.whole_years, _controlled_years(lake), pause_in(lake)
    after = [] if pause is None else [year for year in years if pause < year <= pause + REBOUND]
    before = [year for year in years if not controlled or year < controlled[0]]
    under = [year for year in controlled if year != pause and year not in after]
    periods = {BEFORE if controlled else WITHOUT: _later_half(before), UNDER: _later_half(under), AFTER: after}
    return {name: its_years for name, its_years in periods.items() if its_years}


def pause_in(lake: Parameters) -> int | None:
    """Return the first year of control in which a programme is paused, or in which none is in force."""
    paused = {year for each in lake.stream_programmes.values() if each.on for year in each.paused}
    for year in _controlled_years(lake):
        if year in paused or not any(_is_in_force(lake, each, year) for each in lake.control.values()):
            return year
    return None


def with_pause(lake: Parameters) -> Parameters:
    """Pause all control near its end, unless it has a pause already or is too short for one."""
    controlled = _controlled_years(lake)
    if pause_in(lake) is not None or len(controlled) < SHORTEST_CONTROL:
        return lake
    first = controlled[-1] - REBOUND
    control = dict(lake.control)
    for name, programme in lake.stream_programmes.items():
        control[name] = programme.model_copy(update={"paused": tuple(range(first, first + PAUSE))})
    stop, restart = map(lake.calendar.first_step_of, (first, first + PAUSE))
    for name, campaign in lake.campaigns.items():  # which cannot pause, so it ends and another takes over
        last = campaign.last or lake.steps
        resumed = campaign.first + max(ceil((restart - campaign.first) / campaign.every), 0) * campaign.every
        control[name] = campaign.model_copy(
            update={"last": min(last, stop - 1)} if campaign.first < stop else {"on": False}
        )
        if resumed <= last:
            control[f"{name}-resumed"] = campaign.model_copy(update={"first": resumed})
    return changed(lake, {"control": control})


def _controlled_years(lake: Parameters) -> range:
    """From the first in which any programme is in force to the last."""
    programmes = lake.control.values()
    years = [year for year in lake.whole_years if any(_is_in_force(lake, each, year) for each in programmes)]
    return range(years[0], years[-1] + 1) if years else range(0)


def _is_in_force(lake: Parameters, programme: Programme | StreamProgramme, year: int) -> bool:
    if isinstance(programme, Programme):
        first, last = map(lake.calendar.year_of, (programme.first, programme.last or lake.steps))
        return programme.on and first <= year <= last
    listed = [year] if programme.treatments is None else [treatment.year for treatment in programme.history]
    return programme.acts_in(year) and bool(listed) and min(listed) <= year <= max(listed)


def _later_half(years: list[int]) -> list[int]:
    return years[len(years) // 2 :][-LONGEST_PERIOD:]
