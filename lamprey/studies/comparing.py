"""`lamprey.compare`: scenarios on the same seeds, and their paired differences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from aggregate.ranking import closeness
from aggregate.statistics import (
    Estimate,
    holm,
    mean_interval,
    paired_bounded_interval,
    paired_interval,
    paired_share_interval,
)
from ca.errors import InputError, unknown_name
from ca.progress import Progress
from lamprey.jobs.conducting import Execution, conduct, plain
from lamprey.jobs.folders import KINDS
from lamprey.report.animation import MOST_RUNS, AnimationOptions
from lamprey.report.folder import Folder
from lamprey.report.page import Picture
from lamprey.runs.engines import engine_named
from lamprey.runs.running import run
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies import findings
from lamprey.studies._spread import Twinned
from lamprey.studies.checks import confidence_level, known_outcomes, whole_number
from lamprey.studies.controls import CONTROLS, fixed_ratio_controls
from lamprey.studies.study import Study
from lamprey.studies.subjects import Measure, lattice_of
from lamprey.systems import system_of
from lamprey.systems.grid import final_frequencies, is_event

MOST_SCENARIOS = 50
GIF = "compare.gif"
RESAMPLES = 1000
STABILITY = {"persistence": 1.0, "mean_biomass": 1.0, "shannon": 1.0, "cv": -1.0}
"""The default criteria of a ranking. A negative weight means that less is better."""


class Comparison(Study):
    """Scenarios on the same seeds, from `lamprey.compare`."""

    FILES = KINDS["compare"].files

    @property
    def bands(self) -> pd.DataFrame:
        """The mean and quantiles of each scenario's series across replicates, at up to 501 steps."""
        return self.measured["bands"]

    @property
    def headline(self) -> list[str]:
        heritable = [name for scenario in self.scenarios.values() for name in final_frequencies(scenario)]
        return list(dict.fromkeys([*system_of(*self.scenarios.values()).outcomes.compared, *heritable]))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each later scenario minus the first; `p_holm` allows for the number of rows."""
        first, *others = self.scenarios
        table = pd.concat([self.difference(other, first) for other in others], ignore_index=True)
        return table.assign(p_holm=holm(table["p"]))

    def difference(self, scenario: str, baseline: str) -> pd.DataFrame:
        """Compare any two of the scenarios, seed by seed.

        Args:
            scenario: The name of one.
            baseline: The name of the one to subtract from it.

        Returns:
            A row for each outcome, with the mean difference, its interval and its p-value.
        """
        names, level = list(self.scenarios), self.setup["level"]
        for name in {scenario, baseline} - set(names):
            raise InputError(unknown_name("scenario", name, names))
        both = [names.index(scenario), names.index(baseline)]
        pairs = {name: self.values(name)[both] for name in self.outcomes}
        same_runs = all(np.array_equal(after, before, equal_nan=True) for after, before in pairs.values())
        rows = []
        for outcome, (after, before) in pairs.items():
            method = paired_interval if same_runs else self._paired_method(outcome, both)
            (change, low, high, n), p = method(after, before, level)
            if n:
                usual = np.mean(before[~np.isnan(after - before)])
                rows.append((scenario, baseline, outcome, usual, change, low, high, n, p))
        columns = ["scenario", "baseline", "outcome", "baseline_mean", "difference", "low", "high", "pairs", "p"]
        return pd.DataFrame(rows, columns=columns)

    def rank(self, weights: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Rank the scenarios' mean outcomes by TOPSIS.

        Args:
            weights: A weight for each outcome, negative if less is better; the stability indicators by default.

        Returns:
            A row for each scenario. `first_in` is the share of resamples of the seeds in which it comes first; ties
            share it.
        """
        weights = _criteria(weights or STABILITY, self.outcomes)
        values = np.array([self.values(name) for name in weights])  # [criterion, scenario, seed]
        for name, gaps in zip(weights, np.isnan(values).all(axis=2), strict=True):
            if gaps.any():
                raise InputError(f"{name} has no value in any run of {list(self.scenarios)[gaps.argmax()]}.")
        signed, means = np.array(list(weights.values())), mean_interval(values).value
        dice, firsts = np.random.default_rng(0), []
        for _ in range(RESAMPLES):
            again = mean_interval(values[..., dice.integers(values.shape[2], size=values.shape[2])]).value
            scores = closeness(np.where(np.isnan(again), means, again).T, signed)
            firsts.append((scores == scores.max()) / (scores == scores.max()).sum())
        score = pd.Series(closeness(means.T, signed))
        ranks = {"rank": score.rank(ascending=False, method="min").astype(int), "scenario": list(self.scenarios)}
        table = pd.DataFrame(ranks | {"score": score, "first_in": np.mean(firsts, axis=0)})
        return table.join(pd.DataFrame(means.T, columns=list(weights))).sort_values("rank", kind="stable")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        ranking = {"ranking": self.rank(self.setup["rank"])} if self.setup["rank"] else {}
        return {"differences": self.differences, **ranking, "summary": self.summary, **self._spread_if_any}

    def finding(self) -> list[str]:
        return findings.of_comparison(self, self.differences, self.tables.get("ranking"), self.headline)

    def pictures(self) -> list[Picture]:
        from lamprey.studies.figures.pictures import of_comparison

        return of_comparison(self, self.differences, self.headline)

    def write_animation(
        self, folder: Folder, options: AnimationOptions | None, threads: int | None, progress: Progress
    ) -> Path | None:
        """Show the first seed of each scenario, unless the study was read back, and so lacks a user's code."""
        has_individuals = engine_named(self.setup.get("engine", "kernel")).has_individuals
        if not has_individuals or any(scenario.lacks_code for scenario in self.scenarios.values()):
            return None
        first_runs = [run(scenario, threads=threads) for scenario in list(self.scenarios.values())[:MOST_RUNS]]
        from lamprey.runs.animation import animate

        animate(first_runs, folder.path / GIF, options, threads=threads, progress=progress)
        return folder.path / GIF

    def _twinned(self) -> Iterator[Twinned]:
        """Also the differences from the baseline, draw by draw."""
        first, *others = each = list(super()._twinned())
        yield from each
        for other in others:
            label = {"scenario": f"{other.labels['scenario']} minus {first.labels['scenario']}"}
            yield Twinned(label, other.runs - first.runs, other.twins - first.twins)

    def _paired_method(self, outcome: str, points: list[int]) -> Callable[..., tuple[Estimate, float]]:
        if (ceiling := self.ceiling(outcome)) is not None:
            return partial(paired_bounded_interval, span=ceiling[points].max())
        return paired_share_interval if is_event(outcome) else paired_interval


def compare(
    *scenarios: Source | Sequence[Source] | Mapping[str, Source],
    replicates: int = 30,
    controls: bool = False,
    seed: int | None = None,
    burn_in: int | None = None,
    shock: int | None = None,
    measure: Measure | None = None,
    rank: bool | Mapping[str, float] = False,
    level: float = 0.95,
    agents: Sequence[type] = (),
    engine: str | None = None,
    uncertain: bool = False,
    **execution: Unpack[Execution],
) -> Comparison:
    """Run scenarios on the same seeds, and find their paired differences.

    Args:
        scenarios: One by one, in a list, or in a dictionary by name. The first is the baseline.
        replicates: Runs of each.
        controls: Add the first one's `fixed_ratio_controls`.
        seed: The first seed; the first scenario's by default.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        shock: A step from which resistance and recovery are measured.
        measure: A function from a run's Result to a dictionary of further outcomes.
        rank: Add a TOPSIS ranking: True for the stability indicators, or weights by outcome.
        level: The confidence level of the intervals.
        agents: Subclasses that stand in for their species, as `load` takes them.
        engine: "kernel" by default, or for a lake the far quicker "cohort".
        uncertain: Let each seed also draw its values from the ranges in `[uncertain]`, and split the `spread`.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The study, with each scenario minus the baseline in `differences`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.compare({"usual": small, "even": lamprey.studies.fixed_at(small, 0.5)}, replicates=3)
        >>> set(study.differences["scenario"])
        {'even'}
    """
    named = _named(scenarios, len(CONTROLS) * bool(controls))
    named = {name: load(scenario, agents=agents) for name, scenario in named.items()}
    subject = lattice_of(next(iter(named.values())), seed, burn_in, shock, measure, engine, uncertain)
    replicates, level = whole_number("replicates", replicates, 2), confidence_level(level)
    weights = STABILITY if rank is True else rank or {}
    if weights:
        first, *others = map(subject.outcome_names, named.values())
        shared = [name for name in first if all(name in names for names in others)]
        weights = _criteria(weights, list(weights) if measure else shared)
    if controls:  # last, because they cost runs
        where: dict[str, Any] = {key: execution.get(key) for key in ("workers", "scheduler")}
        fixed = fixed_ratio_controls(subject.scenario, burn_in=burn_in, engine=engine, uncertain=uncertain, **where)
        named |= {_unique(name, named): fixed[name] for name in list(fixed)[1:]}
    cases = [load(scenario, {"seed": subject.scenario.seed, "name": name}) for name, scenario in named.items()]
    identity = {"kind": "compare", "replicates": replicates, **subject.describe()}
    identity["scenarios"] = {case.name: case.document() for case in cases}
    setup = plain(identity | {"level": level, "rank": weights})
    conducted = conduct(identity, subject, cases, pd.DataFrame({"scenario": list(named)}), execution, banded=True)
    origin = conducted.origin._replace(scenarios=cases)
    return Comparison(setup, *conducted._replace(origin=origin)).stored()


def _named(given: Sequence[Any], controls: int) -> dict[str, Scenario]:
    sources = given[0] if len(given) == 1 and isinstance(given[0], Mapping | list | tuple) else given
    if not (sources and 2 <= len(sources) + controls <= MOST_SCENARIOS):
        raise InputError(f"a comparison takes 2 to {MOST_SCENARIOS} scenarios, not {len(sources) + controls}.")
    if isinstance(sources, Mapping):
        return {str(name): load(source) for name, source in sources.items()}
    named: dict[str, Scenario] = {}
    for scenario in map(load, sources):
        named[_unique(scenario.name, named)] = scenario
    return named


def _unique(name: str, named: Mapping[str, Scenario]) -> str:
    while name in named:
        name = f"{name} ({len(named) + 1})"
    return name


def _criteria(weights: Mapping[str, float], outcomes: Sequence[str]) -> dict[str, float]:
    if not isinstance(weights, Mapping):
        raise InputError(f'criteria must map outcomes to weights, as in {{"cv": -1}}, not be {weights!r}.')
    for name in known_outcomes(weights, outcomes):
        if not (isinstance(weights[name], Real) and isfinite(weights[name]) and weights[name]):
            raise InputError(
                f"the weight of {name} is {weights[name]!r}, but must be a number: above 0 if more is better, "
                "below 0 if less is."
            )
    return {name: float(weight) for name, weight in weights.items()}
