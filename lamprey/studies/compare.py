"""`lamprey.compare`: scenarios on the same seeds, and their paired differences.

With it go the fixed-ratio controls, which tell a plastic sex ratio from a merely biased one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import isnan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from aggregate.ranking import RESAMPLES, closeness
from aggregate.statistics import (
    Estimate,
    holm,
    mean_interval,
    paired_bounded_interval,
    paired_interval,
    paired_share_interval,
)
from ca.errors import InputError
from ca.progress import Progress
from lamprey.arguments import confidence_level, is_number, known_names, whole_number
from lamprey.jobs.results import study_files
from lamprey.report.animation import AnimationOptions
from lamprey.report.figures import SERIES, label, panels, plain_numbers, styled
from lamprey.report.folder import Folder
from lamprey.report.page import Picture
from lamprey.runs.engines import engine_named
from lamprey.runs.running import run
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.conducting import conduct
from lamprey.studies.designs import Design
from lamprey.studies.ensemble import BANDED_RUNS, ensemble
from lamprey.studies.figures import draw_bands, strategies_of
from lamprey.studies.study import OF_DRAWS, Study, Twinned
from lamprey.studies.subjects import StudyOptions, runs_of
from lamprey.studies.sweep import sweep
from lamprey.systems.grid import is_event
from lamprey.words import counted, listed, percent, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SCENARIOS = 50
STABILITY = {"persistence": 1.0, "mean_biomass": 1.0, "shannon": 1.0, "cv": -1.0}
"""The default criteria of a ranking. A negative weight means that less is better."""
_GIF = "compare.gif"
_CONTROLS = ("fixed 50:50", "fixed at mean")
_COARSE_SHARES = np.arange(1, 20) * 0.05
_FINE_SHIFTS = np.arange(-9, 10) * 0.005


class Comparison(Study):
    """Scenarios on the same seeds, from `lamprey.compare`."""

    FILES = study_files(
        *("bands.csv", "summary.csv", "differences.csv", "ranking.csv", _GIF, "compare.mp4", *OF_DRAWS),
        figures=("strategies", "differences", "bands"),
    )

    @property
    def bands(self) -> pd.DataFrame:
        """The mean and quantiles of each scenario's series across replicates, at up to 501 steps."""
        return self.measured["bands"]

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
        known_names("scenario", [scenario, baseline], names)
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
        lakes = self.scenarios if self.is_of_lakes else ()
        sentences = [f"{name} {self._on_the_lake(point)}" for point, name in enumerate(lakes)]
        sentences += [self._changes(name, rows) for name, rows in self.differences.groupby("scenario", sort=False)]
        sentences += () if lakes else self._on_the_losses()
        if (ranking := self.tables.get("ranking")) is not None:
            best = ranking[ranking["rank"] == 1]
            criteria, winners = listed(list(self.setup["rank"])), listed(best["scenario"].tolist())
            sentences.append(
                f"By TOPSIS on {criteria}, first place goes to {winners}, "
                f"as it does in {percent(best['first_in'].sum())} of resamples of the seeds."
            )
        if len({(scenario.steps, scenario.system.area) for scenario in self.scenarios.values()}) > 1:
            sentences.append("The scenarios differ in length or area, which itself changes counts and persistence.")
        return [*sentences, *self._on_the_gaps(), *self._on_the_method()]

    def pictures(self) -> list[Picture]:
        shown = [name for name in self.headline if name in set(self.differences["outcome"])]
        caption = f"Each scenario minus {next(iter(self.scenarios))}, paired by seed, with confidence intervals."
        return [
            *strategies_of(self, list(self.scenarios)),
            Picture("differences", draw_differences(self.differences, shown, self.words), caption),
            Picture("bands", draw_bands(self.bands), "The median and the middle 90% of each scenario's runs."),
        ]

    def write_animation(
        self, folder: Folder, options: AnimationOptions | None, threads: int | None, progress: Progress
    ) -> Path | None:
        """Show the first seed of each scenario, unless the study was read back, and so lacks a user's code."""
        has_individuals = engine_named(self.setup.get("engine", "kernel")).has_individuals
        if not has_individuals or any(scenario.lacks_code for scenario in self.scenarios.values()):
            return None
        from lamprey.runs.animation import MOST_RUNS, animate

        first_runs = [run(scenario, threads=threads) for scenario in list(self.scenarios.values())[:MOST_RUNS]]
        animate(first_runs, folder.path / _GIF, options, threads=threads, progress=progress)
        return folder.path / _GIF

    def _shown_tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._shown_tables()
        if (ranking := self.tables.get("ranking")) is not None:
            tables["Ranking"] = ranking[["rank", "scenario"]].assign(score=ranking["score"].round(2))
        return tables

    def _twinned(self) -> Iterator[Twinned]:
        """Also the differences from the baseline, draw by draw."""
        first, *others = each = list(super()._twinned())
        yield from each
        for other in others:
            label = {"scenario": f"{other.labels['scenario']} minus {first.labels['scenario']}"}
            yield Twinned(label, other.runs - first.runs, other.twins - first.twins)

    def _paired_method(self, outcome: str, points: list[int]) -> Callable[..., tuple[Estimate, float]]:
        if (ceiling := self._ceiling(outcome)) is not None:
            return partial(paired_bounded_interval, span=ceiling[points].max())
        return paired_share_interval if is_event(outcome) else paired_interval

    def _changes(self, name: object, rows: pd.DataFrame) -> str:
        start = f"Against {rows['baseline'].iloc[0]}, {name}"
        if not rows[["difference", "low", "high"]].any(axis=None):
            return f"{start} gives the same runs: every difference is exactly 0."
        clear = rows[rows["p_holm"] < 1 - self.setup["level"]].set_index("outcome")
        shown = [outcome for outcome in self.headline if outcome in clear.index] or list(clear.index[:5])
        changes = [
            f"the {self._called(key)} by {with_interval(*clear.loc[key, ['difference', 'low', 'high']], sign=True)}"
            for key in shown
        ]
        if not changes:
            return f"{start} shows no clear difference over {counted(self.setup['replicates'], 'shared seed')}."
        return f"{start} clearly changes {'; '.join(changes)}."


def compare(
    *scenarios: Source | Sequence[Source] | Mapping[str, Source],
    replicates: int = 30,
    controls: bool = False,
    rank: bool | Mapping[str, float] = False,
    **options: Unpack[StudyOptions],
) -> Comparison:
    """Run scenarios on the same seeds, and find their paired differences.

    Args:
        scenarios: One by one, in a list, or in a dictionary by name. The first is the baseline.
        replicates: The number of seeds, which all scenarios share.
        controls: Add the first scenario with its sex ratio fixed at 50:50, and at its own mean.
        rank: Add a TOPSIS ranking: True for the stability indicators, or weights by outcome.
        options: `seed`, `burn_in`, `shock`, `measure`, `level`, `agents`, `engine` and `uncertain`, and how to
            run. `lamprey.studies.StudyOptions` describes them.

    Returns:
        The study, with each scenario minus the baseline in `differences`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.compare({"usual": small, "even": lamprey.studies.fixed_at(small, 0.5)}, replicates=3)
        >>> set(study.differences["scenario"])
        {'even'}
    """
    named = _named(scenarios, len(_CONTROLS) * bool(controls))
    named = {name: load(scenario, agents=options.get("agents", ())) for name, scenario in named.items()}
    subject = replace(runs_of(next(iter(named.values())), options), banded=BANDED_RUNS)
    asked = {"kind": "compare", "replicates": whole_number("replicates", replicates, 2)}
    confidence_level(options.get("level", 0.95))
    weights = STABILITY if rank is True else rank or {}
    if weights:
        first, *others = map(subject.outcome_names, named.values())
        shared = [name for name in first if all(name in names for names in others)]
        weights = _criteria(weights, list(weights) if subject.measure else shared)
    if controls:  # last, because they cost runs
        if isinstance(folder := options.get("folder"), str | PathLike):
            Folder.claim(folder, Comparison.FILES, overwrite=True)  # which still refuses a user's file
        where: dict[str, Any] = {key: options.get(key) for key in ("burn_in", "workers", "scheduler")}
        fixed = fixed_ratio_controls(subject.scenario, engine=subject.engine, uncertain=subject.uncertain, **where)
        named |= {_unique(name, named): fixed[name] for name in list(fixed)[1:]}
    cases = {name: load(scenario, {"seed": subject.seed, "name": name}) for name, scenario in named.items()}
    design = Design(lambda point: cases[point["scenario"]], {"scenario": list(cases)})
    return conduct(Comparison, asked, subject, design, options, {"rank": weights})


def _named(given: Sequence[Any], controls: int) -> dict[str, Scenario]:
    sources = given[0] if len(given) == 1 and isinstance(given[0], Mapping | list | tuple) else given
    if not (sources and 2 <= len(sources) + controls <= MOST_SCENARIOS):
        hint = " Name a second scenario, or make one with --variant or --controls." * (len(sources) == 1)
        raise InputError(f"a comparison takes 2 to {MOST_SCENARIOS} scenarios, not {len(sources) + controls}.{hint}")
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
    for name in known_names("outcome", weights, outcomes):
        if not (is_number(weights[name]) and weights[name]):
            raise InputError(
                f"the weight of {name} is {weights[name]!r}, but must be a number: above 0 if more is better, "
                "below 0 if less is."
            )
    return {name: float(weight) for name, weight in weights.items()}


@styled
def draw_differences(differences: pd.DataFrame, outcomes: Sequence[str], words: Mapping[str, str]) -> "Figure":
    scenarios = list(differences["scenario"].unique())
    figure, axes = panels(len(outcomes), 2, 0.9 + 0.4 * len(scenarios), sharey=True)
    for outcome, panel in zip(outcomes, axes, strict=True):
        rows = differences[differences["outcome"] == outcome]
        places = np.array([scenarios.index(name) for name in rows["scenario"]])
        colours = [SERIES[(place + 1) % len(SERIES)] for place in places]  # the baseline has the first
        panel.axvline(0, color="black", linewidth=0.8)
        panel.hlines(places, rows["low"], rows["high"], colors=colours, linewidth=2)
        panel.scatter(rows["difference"], places, color=colours, zorder=3)
        panel.set_yticks(range(len(scenarios)), [label(name, 18) for name in scenarios])
        panel.set(xlabel=label(f"change in {words.get(outcome, outcome)}", 24), ylim=(len(scenarios) - 0.5, -0.5))
        panel.locator_params(axis="x", nbins=3)
        plain_numbers(panel.xaxis)
    return figure


class RatioScan(NamedTuple):
    """The fixed ratio that did best, from `scan_fixed_ratio`."""

    share: float
    """The male share that did best."""
    scenario: Scenario
    """The scenario with its ratio fixed there."""
    table: pd.DataFrame
    """The outcome's mean and interval at each share tried."""


def fixed_at(scenario: Source, share: float) -> Scenario:
    """Fix the share of males among a scenario's young.

    Args:
        scenario: A preset's name, a file or a Scenario.
        share: The share of males, from 0 to 1.

    Returns:
        The changed scenario.

    Examples:
        >>> lamprey.studies.fixed_at("classic", 0.5).sex.curve
        'fixed'
    """
    return load(scenario, {"sex.curve": "fixed", "sex.male_share": share})


def untreated(scenario: Source) -> Scenario:
    """Switch off every programme of control.

    Args:
        scenario: A preset's name, a file or a Scenario.

    Returns:
        The changed scenario.

    Examples:
        >>> lamprey.studies.untreated("lake").control["programme"].on
        False
    """
    return load(chosen := load(scenario), {f"control.{name}.on": False for name in chosen.control})


def fixed_ratio_controls(
    scenario: Source,
    replicates: int = 20,
    *,
    burn_in: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str | None = None,
    uncertain: bool | None = None,
) -> dict[str, Scenario]:
    """Make the controls that tell a plastic sex ratio from a merely biased one.

    Another fixed ratio may do far better than these: `scan_fixed_ratio` looks for it.

    Args:
        scenario: A preset's name, a file or a Scenario.
        replicates: The runs from whose recruits, after the burn-in, the mean ratio is taken.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        workers: Cores to use; all by default.
        scheduler: The address of a Dask scheduler.
        engine: By default "cohort" where it can run the lake, or else "kernel".
        uncertain: False takes the mean at the scenario's own values, and not over its ranges.

    Returns:
        The scenario as "adaptive", as "fixed 50:50", and as "fixed at mean", which is its own mean ratio. A lake under
        control also gets "fixed at untreated mean".

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> list(lamprey.studies.fixed_ratio_controls(small, 2))
        ['adaptive', 'fixed 50:50', 'fixed at mean']
    """
    adaptive = load(scenario)
    if adaptive.sex.curve == "fixed":
        raise InputError(f'{adaptive.name} has sex.curve = "fixed" already, so it has no fixed-ratio control.')

    def mean_ratio(of: Scenario) -> float:
        pilot = ensemble(
            of, replicates, burn_in=burn_in, workers=workers, scheduler=scheduler, engine=engine, uncertain=uncertain
        )
        if isnan(own := pilot.mean("recruit_male_share").value):
            raise InputError(f"{of.name} has no recruits after the burn-in, so no mean ratio. Shorten the burn-in.")
        return round(own, 4)

    shares = dict(zip(_CONTROLS, (0.5, mean_ratio(adaptive)), strict=True))
    if adaptive.streams.on and any(programme.on for programme in adaptive.control.values()):
        shares["fixed at untreated mean"] = mean_ratio(untreated(adaptive))
    return {"adaptive": adaptive, **{name: fixed_at(adaptive, share) for name, share in shares.items()}}


def scan_fixed_ratio(
    scenario: Source,
    outcome: str = "persistence",
    replicates: int = 10,
    *,
    values: Mapping[str, object] | None = None,
    **options: Unpack[StudyOptions],
) -> RatioScan:
    """Find the fixed ratio that gives the most of an outcome.

    Male shares are tried in steps of 0.05, then of 0.005 around the best on each side of a half. The winner is
    flattered by its own seeds, so judge it on others.

    Args:
        scenario: A preset's name, a file or a Scenario.
        outcome: The name of an outcome. With a minus sign, as in "-cv", the least of it is sought.
        replicates: Runs at each share.
        values: Keys to set at every share.
        options: `seed`, `burn_in`, `shock`, `measure`, `level`, `agents`, `engine` and `uncertain`, and how to
            run. `lamprey.studies.StudyOptions` describes them.

    Returns:
        The best `share`, the `scenario` with it, and the `table` of all that were tried.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> 0 < lamprey.studies.scan_fixed_ratio(small, "mean_lampreys", 2).share < 1
        True
    """
    if not isinstance(outcome, str):
        raise InputError(f'the best fixed ratio is judged by one outcome, such as "persistence", not by {outcome!r}.')
    name, sign = outcome.removeprefix("-"), -1 if outcome.startswith("-") else 1
    fixed = fixed_at(scenario, 0.5)

    def tried(shares: np.ndarray) -> pd.DataFrame:
        vary = {"sex.male_share": shares.round(3)}
        return sweep(fixed, vary, replicates, values=values, outcomes=name, **options).summarise(name)

    def scores(table: pd.DataFrame) -> pd.Series:
        whole = table["mean"].where(table["n"] == replicates)  # a mean over survivors alone would flatter
        if whole.isna().all():
            raise InputError(f"{name} has no value in some runs at every fixed ratio. Judge by another outcome.")
        return (sign * whole).fillna(-np.inf).set_axis(table["sex.male_share"])

    coarse = tried(_COARSE_SHARES)
    rough = scores(coarse)
    # Either sex can be the one that limits births, so there may be a peak on each side of a half.
    peaks = [_best(side) for side in (rough[rough.index < 0.5], rough[rough.index >= 0.5])]
    fine = tried(np.setdiff1d(np.add.outer(peaks, _FINE_SHIFTS).round(3), _COARSE_SHARES.round(3)))
    table = pd.concat([coarse, fine]).sort_values("sex.male_share", ignore_index=True)
    share = _best(scores(table))
    return RatioScan(share, fixed_at(scenario, share), table)


def _best(scores: pd.Series) -> float:
    """Return the share with the top score. Among equals, take the one whose neighbours do best, or the middle one."""
    around = scores.rolling(5, center=True, min_periods=1).mean().fillna(-np.inf)[scores == scores.max()]
    equals = around.index[around == around.max()]
    return float(equals[len(equals) // 2])
