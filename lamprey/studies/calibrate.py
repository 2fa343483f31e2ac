"""`lamprey.calibrate`: tuning a scenario to targets for its outcomes, or to field counts.

The search is differential evolution. Its best candidate is then checked on seeds that the search never saw.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import differential_evolution
from scipy.stats.qmc import LatinHypercube

from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.arguments import StrPath, confidence_level, known_names, whole_number
from lamprey.jobs.results import study_files
from lamprey.jobs.runner import MOST_RUNS, Runner
from lamprey.jobs.workers import DISK_PER_RUN
from lamprey.report.figures import label, legend_above, log_axis, panels, plain_numbers, styled, whole_ticks
from lamprey.report.folder import Folder
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.migration import text_to_digest
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.conducting import checked_plan, outcomes_of, replicated, twins_for
from lamprey.studies.counts import AT, Counts, counts_at, read_counts
from lamprey.studies.designs import Design, Span, ranges_around
from lamprey.studies.study import OF_DRAWS, Study
from lamprey.studies.subjects import Runs, StudyOptions, runs_of
from lamprey.studies.wording import point_in_words
from lamprey.words import counted, number, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_KEYS = 12
_CANDIDATES_PER_KEY = 6
_LEAST_CANDIDATES = 12
_PROBES_PER_KEY = 5
_FINALISTS = 12
_MORE_IF_DRAWN = 5
"""Times as many runs. Draws differ far more than seeds, and a search on a few would be tuned to those few."""
_DISK_PER_OBSERVATION = 30
_LOG_TOLERANCE = 0.05
"""The root mean square of log residuals that weighs as much as a summary target's tolerance."""
_NEAR_AN_END = 0.02
_AS_GOOD = 1.1
"""A candidate is a rival if its miss is within this factor of the best's, or below one tolerance."""
_UNPINNED = 0.4
"""The share of a key's range that rivals may span before the finding says so."""
_TOLERANCE = 0.05
"""Around a single number: this share of it, or this much around 0."""
_POPULATIONS_WITH_A_RANGE = ("lampreys", "prey")
_NO_VALUE = 100.0
"""The miss, in tolerances, of an outcome that no run has, such as the period of a dead population."""

_Targets = dict[str, tuple[float, float]]
_Candidates = dict[str, list[Any]]
"""Each key's value in each of them."""


class Calibration(Study):
    """A tuned scenario and its checks, from `lamprey.calibrate`. Its `runs` are those of the checks."""

    FILES = study_files(
        *("calibrated.toml", "search.csv", "checks.csv", "series.csv", "summary.csv", *OF_DRAWS),
        figures=("series", "search"),
    )

    @property
    def headline(self) -> list[str]:
        return list(self.setup["targets"]) or super().headline

    @property
    def best(self) -> dict[str, Any]:
        return self._point(0)

    @property
    def scenario(self) -> Scenario:
        """The scenario with the best values."""
        return load(self.scenarios[self.name], self.best)

    @property
    def search(self) -> pd.DataFrame:
        """Every candidate, with its stage and generation, its mean outcomes and its miss in tolerances."""
        return self.measured["search"]

    @property
    def observed(self) -> list[Counts]:
        return [Counts(**counts) for counts in self.setup["observed"]]

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row per target: its range, the search's own mean, and the mean with its interval on the unused seeds."""
        winner, rows = self.search.query("stage == 'final'").nsmallest(1, "miss").iloc[0], []
        for name, (least, most) in self.setup["targets"].items():
            mean, low, high, n = (part.item() for part in self.estimate(name))
            met = least <= mean <= most and n > len(self.runs) / 2
            rows.append((name, least, most, winner[name], mean, low, high, n, met))
        columns = ["outcome", "target_low", "target_high", "in_search", "mean", "low", "high", "n", "met"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row per observation, with the mean and the middle 90% of the check runs, on the data's scale."""
        parts = []
        for counts in self.observed:
            simulated = self.runs[counts.outcomes].to_numpy(float)
            simulated = simulated * counts.fit(simulated.mean(axis=0))[1]
            low, high = np.quantile(simulated, [0.05, 0.95], axis=0)
            seen = {"population": counts.population, "time": counts.times, "step": counts.steps, "data": counts.values}
            parts.append(pd.DataFrame(seen | {"mean": simulated.mean(axis=0), "q05": low, "q95": high}))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        summary = self.summarise(*(name for name in self.outcomes if AT not in name))
        tables = {"checks": self.checks, "series": self.series, "summary": summary, **self._spread_if_any}
        return {name: table for name, table in tables.items() if not table.empty}

    def write_tables(self, folder: Folder) -> None:
        individuals = "kernel" if self.is_of_lakes and not self.scenario.agents else None  # or a study takes cohorts
        tuned = self.scenario.model_copy(update={"engine": self.setup.get("engine", individuals)})
        folder.write_text("calibrated.toml", tuned.to_toml())
        super().write_tables(folder)

    def finding(self) -> list[str]:
        verdicts = list(map(self._verdict, self.checks.itertuples()))
        candidates = counted(len(self.search[self.keys].drop_duplicates()), "candidate")
        return [
            *self.setup["notes"],
            f"The best of {candidates} has {point_in_words(self.best)}. "
            f"On {len(self.runs):,} seeds that the search did not use:",
            *verdicts,
            *(self._quality(counts) for counts in self.observed),
            *filter(None, (self._doubt(key) for key in self.keys)),
            "This match is calibrated, so it does not confirm the rules.",
            *(self._on_the_method() if verdicts else ()),
        ]

    def pictures(self) -> list[Picture]:
        pictures = []
        if self.observed:
            figure = _draw_series(self.series, "year" if self.is_of_lakes else "time")
            pictures.append(Picture("series", figure, "The data, and the runs on unused seeds."))
        caption = (
            "Every candidate's miss, which is 1 at the edge of a target, and a line at the chosen value. "
            "A narrow dip means that the targets pin the key down."
        )
        return [*pictures, Picture("search", _draw_search(self), caption)]

    def _verdict(self, row: Any) -> str:
        among = f" in the {row.n} runs that have one" if 0 < row.n < len(self.runs) else ""
        target = f"its target of {number(row.target_low)} to {number(row.target_high)}"
        verdict = f"meets {target}" if row.met else f"misses {target}"
        if not (row.met or among) and row.low <= row.target_high and row.target_low <= row.high:
            verdict += ", perhaps by chance"
        return (
            f"The {self._called(row.outcome)} is {with_interval(row.mean, row.low, row.high)}{among}, which {verdict}."
        )

    def _quality(self, counts: Counts) -> str:
        error, scale = map(float, counts.fit(self.runs[counts.outcomes].to_numpy(float).mean(axis=0)))
        flat = float(counts.logs.std())
        verdict = f"explains {1 - (error / flat) ** 2:.0%} of the variation" if error < flat else "explains nothing"
        scaled = f", scaled by {scale:.3g}," if counts.is_index else ""
        factor = number(np.exp(error))
        return f"For {counts.population}{scaled} the model {verdict}; a typical miss is a factor of {factor}."

    def _doubt(self, key: str) -> str:
        span, miss = self.setup["vary"][key], self.search["miss"]
        scale = np.log if span["log"] else np.asarray
        rivals = self.search.loc[miss <= max(_AS_GOOD * miss.min(), 1.0), key]
        low, high, best, least, most = scale([span["low"], span["high"], self.best[key], rivals.min(), rivals.max()])
        if most - least > _UNPINNED * (high - low):
            ends = f"{number(rivals.min())} to {number(rivals.max())}"
            return f"{key} is not pinned down: values from {ends} do about as well."
        if min(best - low, high - best) < _NEAR_AN_END * (high - low):
            return f"{key} is at an end of its range; a wider one may do better."
        return ""


def calibrate(
    scenario: Source,
    vary: Mapping[str, object] | Sequence[str],
    targets: Mapping[str, object] | None = None,
    *,
    data: StrPath | pd.DataFrame | None = None,
    time: str | None = None,
    columns: Mapping[str, str] | None = None,
    value: str | None = None,
    indices: Collection[str] = (),
    repeats: bool = False,
    steps_per_time: float | None = None,
    first_step: int = 0,
    spread: float | None = None,
    generations: int = 20,
    replicates: int | None = None,
    checks: int | None = None,
    **options: Unpack[StudyOptions],
) -> Calibration:
    """Search for the values that bring a scenario's runs closest to summary targets, to counts, or to both.

    Args:
        scenario: A preset's name, a file or a Scenario.
        vary: The keys to tune, with their ranges as `sensitivity` takes them.
        targets: Outcome -> a number (met within 5%) or a range. "lampreys" or "prey" with a range asks that the
            population usually stays within it and fills it.
        data: A file or table of counts over time, as `lamprey.read_table` reads it.
        time: The data's column of times or dates.
        columns: Population -> its column. "lampreys" is males plus females. A lake has "adults", "larvae", "prey" and
            "marks", by calendar year.
        value: The column of counts in a long table, whose rows are labelled by population.
        indices: The populations whose counts are an unknown multiple of them.
        repeats: Allow several counts of a population at one time.
        steps_per_time: Steps in one unit of the data's time. By default a step is a week where lampreys have stages and
            the time's unit is known, and otherwise one unit.
        first_step: The step on which the first observation falls.
        spread: Vary keys by this share of their present values instead. It is 0.5 for a key that has no range.
        generations: The length of the search. Each has 6 candidates for each key, and at least 12.
        replicates: Runs for each candidate, on the same seeds for all; 4 by default, or 20 if values are drawn.
        checks: Runs of each finalist on further seeds, and of the best on yet others; 40, or 200 if drawn.
        options: `seed`, `burn_in`, `shock`, `measure`, `level`, `agents`, `engine` and `uncertain`, and how to
            run. `lamprey.studies.StudyOptions` describes them.

    Returns:
        The study, with the tuned `scenario` and its `checks` on seeds that the search did not use.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.calibrate(small, ["prey.death"], {"mean_prey": 150}, generations=1, replicates=1, checks=2)
        >>> 0.0085 <= study.scenario.prey.death <= 0.0255
        True
    """
    if options.get("measure"):
        raise InputError("a calibration takes no measure: its targets are the usual outcomes, or counts.")
    subject = runs_of(scenario, options)
    if not vary or not (targets or data is not None):
        raise InputError("a calibration needs keys to tune (--vary), and a --target or --data to tune them to.")
    if data is None and (time or columns or value or indices or repeats or steps_per_time or first_step):
        raise InputError("--time, --map and the like describe a table of counts, but no data is given (--data).")
    layout = (time, columns, indices, repeats, steps_per_time, first_step, value)
    observed, notes = ([], []) if data is None else read_counts(subject.scenario, data, *layout)
    subject = replace(subject, measure=partial(counts_at, observed=observed) if observed else None)
    spans = ranges_around(subject, vary, spread, 0.5)
    if len(spans) > MOST_KEYS or "steps" in spans:
        raise InputError(f"a calibration tunes up to {MOST_KEYS} keys, and never steps. `sensitivity` finds the few.")
    wanted = read_targets(targets or {}, subject.outcome_names(subject.scenario))
    # Every rule between keys is linear, so a box whose corners are allowed holds no bad value.
    corners = product(*(span.steps() for span in spans.values()))
    box = Design(subject.case, dict(zip(spans, map(list, zip(*corners, strict=True)), strict=True)))
    plan = checked_plan(subject, box, MOST_RUNS, options)
    subject = plan.subject
    more = _MORE_IF_DRAWN if subject.uncertain else 1
    replicates = whole_number("replicates", 4 * more if replicates is None else replicates, 1)
    checks = whole_number("checks", 40 * more if checks is None else checks, 2)
    search = {
        "generations": whole_number("generations", generations, 1),
        "replicates": replicates,
        "candidates": max(_LEAST_CANDIDATES, _CANDIDATES_PER_KEY * len(spans)),
    }
    total = ((generations + 1) * search["candidates"] + _PROBES_PER_KEY * len(spans)) * replicates
    is_balanced = bool(subject.uncertain) and checks > replicates
    total += (_FINALISTS + 1 + is_balanced) * checks + bool(subject.uncertain) * twins_for(checks)
    identity = {"kind": "calibrate", "search": search, "replicates": checks, **subject.describe(), "targets": wanted}
    identity |= {"vary": {key: asdict(span) for key, span in spans.items()}, "observed": list(map(asdict, observed))}
    analysis = {"level": confidence_level(options.get("level", 0.95)), "notes": notes}

    disk = DISK_PER_RUN + _DISK_PER_OBSERVATION * sum(len(counts.steps) for counts in observed)
    with plan.runner(Calibration.FILES, identity, plan.workload._replace(jobs=total, disk_per_job=disk)) as runner:
        searcher = _Search(runner, subject, spans, wanted, observed)
        fresh_seeds = range(subject.seed + replicates, subject.seed + replicates + checks)
        seeds = searcher.typical(fresh_seeds, replicates) if is_balanced else range(subject.seed, fresh_seeds.start)
        searcher.evolve(search["candidates"], generations, seeds)
        best = Design(subject.case, searcher.best(fresh_seeds), [fresh_seeds.stop])
        runs, twins = replicated(runner, subject, best, checks)
    measured = {"search": pd.concat(searcher.tried, ignore_index=True), **twins}
    return runner.result(Calibration, identity | analysis, runs, measured)


@dataclass
class _Search:
    """Scores many candidates at once, and remembers them all."""

    runner: Runner
    subject: Runs
    spans: Mapping[str, Span]
    targets: _Targets
    observed: list[Counts]
    tried: list[pd.DataFrame] = field(default_factory=list)

    def typical(self, seeds: range, count: int) -> range:
        """Return so many seeds in a row whose means are most like those of all these, in the middle of the ranges."""
        wanted = [*self.targets, *(name for counts in self.observed for name in counts.outcomes)]
        runs = self._outcomes(self._candidates(np.full((len(self.spans), 1), 0.5)), seeds)[wanted]
        errors = (runs.rolling(count, min_periods=1).mean() - runs.mean()) / runs.std()
        return seeds[int((errors**2).sum(axis=1).iloc[count - 1 :].argmin()) :][:count]

    def evolve(self, candidates: int, generations: int, seeds: range) -> None:
        """Try candidates by differential evolution, and then across each key's range from the best."""
        dice = np.random.default_rng(self.subject.seed)
        winner = differential_evolution(
            lambda shares: self._score(self._candidates(shares), "search", seeds),
            [(0, 1)] * len(self.spans),
            init=LatinHypercube(len(self.spans), rng=dice).random(candidates),
            maxiter=generations,
            tol=0,
            rng=dice,
            polish=False,  # which would follow gradients that are only noise
            vectorized=True,
            updating="deferred",
        )
        self._score(self._candidates(_across_each_range(winner.x)), "probe", seeds)

    def best(self, seeds: range) -> _Candidates:
        """Run the leaders again on fresh seeds, since the best of hundreds was partly the luckiest."""
        leaders = pd.concat(self.tried).sort_values("miss", kind="stable")[list(self.spans)]
        finalists = {str(key): its.tolist() for key, its in leaders.drop_duplicates().head(_FINALISTS).items()}
        winner = self._score(finalists, "final", seeds).argmin()
        return {key: [values[winner]] for key, values in finalists.items()}

    def _candidates(self, shares: Array) -> _Candidates:
        """Turn shares of each key's range, as [key, candidate], into values."""
        return {key: span.at(row) for (key, span), row in zip(self.spans.items(), shares, strict=True)}

    def _outcomes(self, candidates: _Candidates, seeds: range) -> pd.DataFrame:
        """Each run is stored under its values, since a resumed search could come to other candidates."""
        cases = list(Design(lambda point: self.subject.case(point | {"seed": seeds.start}), candidates))
        keys = [key for case in cases for key in [text_to_digest(case)] * len(seeds)]
        return outcomes_of(self.runner, self.runner.run(self.subject.outputs, cases, len(seeds), keys))

    def _score(self, candidates: _Candidates, stage: str, seeds: range) -> Array:
        found, parts = pd.DataFrame(candidates).assign(stage=stage, generation=len(self.tried)), []
        outcomes = self._outcomes(candidates, seeds)
        for name, target in self.targets.items():
            values = outcomes[name].to_numpy(float).reshape(len(found), -1)
            found[name] = pd.DataFrame(values).mean(axis=1)
            parts.append(misses(values, target))
        for counts in self.observed:
            simulated = outcomes[counts.outcomes].to_numpy(float).reshape(len(found), len(seeds), -1)
            found[f"rms_{counts.population}"] = errors = counts.fit(simulated.mean(axis=1))[0]
            parts.append((errors / _LOG_TOLERANCE) ** 2)
        miss = np.sqrt(np.mean(parts, axis=0))
        self.tried.append(found.assign(miss=miss))
        return miss


def _across_each_range(best: Array) -> Array:
    """Move one key at a time from the best candidate: a search that has converged hides the keys that do nothing."""
    moved = np.repeat(np.eye(len(best), dtype=bool), _PROBES_PER_KEY, axis=1)  # [key, probe]
    return np.where(moved, np.tile(np.linspace(0, 1, _PROBES_PER_KEY), len(best)), best[:, np.newaxis])


def read_targets(given: Mapping[str, Any], outcomes: Iterable[str]) -> _Targets:
    """Read outcome -> a number or a range. A population's range stands for its two ends, each with a tolerance."""
    if not isinstance(given, Mapping):
        raise InputError(f'targets must map outcomes to values, as in {{"male_share": 0.7}}, not be {given!r}.')
    outcomes = list(outcomes)
    known_names("outcome", given, dict.fromkeys([*_POPULATIONS_WITH_A_RANGE, *outcomes]))
    targets = {}
    for name, wanted in given.items():
        ends = _numbers(name, wanted)
        if name in outcomes or name not in _POPULATIONS_WITH_A_RANGE:
            targets[name] = _around(*ends) if len(ends) == 1 else (ends[0], ends[1])
        elif len(ends) == 1:
            targets[f"mean_{name}"] = _around(*ends)
        else:
            targets |= {f"low_{name}": _around(ends[0]), f"high_{name}": _around(ends[1])}
    return targets


def misses(values: NDArray[np.float64], target: tuple[float, float]) -> NDArray[np.float64]:
    """Turn [point, replicate] into each point's squared distance from the target's middle, with 1 at its ends."""
    low, high = target
    present = np.isfinite(values)
    mean = np.where(present, values, 0).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    share = present.mean(axis=1)
    return share * ((2 * mean - low - high) / (high - low)) ** 2 + (1 - share) * _NO_VALUE**2


def _around(value: float) -> tuple[float, float]:
    reach = _TOLERANCE * (abs(value) or 1)
    return float(f"{value - reach:.10g}"), float(f"{value + reach:.10g}")


def _numbers(name: str, wanted: Any) -> list[float]:
    try:
        parts = wanted.split("..") if isinstance(wanted, str) else [wanted] if isinstance(wanted, Real) else wanted
        ends = [float(part) for part in parts]
    except (TypeError, ValueError, OverflowError):
        ends = []
    if not (all(map(isfinite, ends)) and (len(ends) == 1 or (len(ends) == 2 and ends[0] < ends[1]))):
        raise InputError(f"the target of {name} is {wanted!r}, but must be a number, or a rising range LOW..HIGH.")
    return ends


@styled
def _draw_series(series: pd.DataFrame, clock: str = "time") -> "Figure":
    figure, axes = panels(series["population"].nunique(), 1, 2.6)
    for (population, rows), panel in zip(series.groupby("population", sort=False), axes, strict=True):
        panel.fill_between(rows["time"], rows["q05"], rows["q95"], alpha=0.2, linewidth=0, label="middle 90% of runs")
        panel.plot(rows["time"], rows["mean"], label="mean of runs")
        panel.plot(rows["time"], rows["data"], "o", color="black", markersize=3.5, label="data")
        panel.set(xlabel=clock, ylabel=f"{population}, in the data's units", ylim=(0, None))
        whole_ticks(panel.xaxis, 5)
        plain_numbers(panel.yaxis)
    legend_above(figure)
    return figure


@styled
def _draw_search(calibration: Calibration) -> "Figure":
    search = calibration.search.query("stage != 'final'")
    misses = search["miss"].clip(lower=1e-3)
    figure, axes = panels(len(calibration.keys), 2, 2.6, sharey=True)
    for key, panel in zip(calibration.keys, axes, strict=True):
        panel.plot(search[key], misses, ".", alpha=0.5)
        panel.axvline(calibration.best[key], color="black", linewidth=0.8)
        panel.locator_params(axis="x", nbins=4)
        panel.set_xlabel(label(key))
        plain_numbers(panel.xaxis)
        log_axis(panel, "y", misses.min(), misses.max())
        if calibration.setup["vary"][key]["log"]:
            log_axis(panel, "x", search[key].min(), search[key].max())
    figure.supylabel("miss (tolerances)", fontsize="medium")
    return figure
