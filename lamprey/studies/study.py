"""What all studies of replicates share: how they are conducted, and the means and intervals of their runs.

A study is one file. It has a subclass of `Study`, with its tables, sentences and figures, and a function that chooses
the cases and hands them to `conduct`.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property, partial
from hashlib import sha256
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.indicators import WORST_CV
from aggregate.statistics import Estimate, bounded_interval, mean_interval, share_interval, split_of
from ca.errors import InputError, unknown_name
from ca.parameters.priors import as_cell
from lamprey.arguments import StrPath, confidence_level, names_of
from lamprey.jobs.results import StoredResult, plain, read_study
from lamprey.jobs.runner import Cases, Execution, Output, Runner, check_size, open_runner
from lamprey.jobs.workers import DISK_PER_RUN, Workload
from lamprey.report.page import MOST_ROWS, Report
from lamprey.runs.engines import study_engine
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.subjects import EquationsSubject, ScenarioSubject, StudyOptions, Subject, ranged_keys, users_code
from lamprey.studies.wording import PLAIN_WORDS, point_in_words, target_note, years_note
from lamprey.systems import system_of
from lamprey.systems.grid import declared_means, final_frequencies, is_event
from lamprey.systems.lake import LakeSystem
from lamprey.words import capitalised, counted, listed, money, with_interval

BANDED_RUNS = 1000
"""More replicates would hardly move a band, and memory would grow with them."""

OF_DRAWS = ("twins.csv", "spread.csv")
"""The further tables of a study whose values are uncertain."""

_WORST_AFTER_A_LOSS = ("cv", "cv_lampreys", "shannon", "pielou", "amplitude", "resistance", "recovery_time")
_MOST_NAMED = 3
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
KEYS_BEHIND = {
    "years": {"steps", "calendar.first_year", "target.years"},
    "target": {"target.adults", "target.marks", "target.index", "streams.table"},
}
"""The keys that decide by which years, and by what target, a lake is judged."""


class Twinned(NamedTuple):
    """The outcomes at one point of a study. The first runs have twins, with the same values and other luck."""

    labels: dict[str, Any]
    runs: pd.DataFrame
    twins: pd.DataFrame


class Study(StoredResult):
    """What every finished study has: its runs, their summary and a report.

    Its `runs` have their keys, replicate and seed, then their outcomes, and last any values that were drawn.
    """

    @property
    def is_of_lakes(self) -> bool:
        return bool(self.scenarios) and isinstance(system_of(*self.scenarios.values()), LakeSystem)

    @property
    def words(self) -> Mapping[str, str]:
        """What sentences and axes call the outcomes that do not go by their names."""
        words = dict(PLAIN_WORDS)
        for scenario in self.scenarios.values():
            words |= {outcome: f"mean number of {name}" for outcome, name in declared_means(scenario).items()}
        words |= system_of(*self.scenarios.values()).outcomes.words if self.scenarios else {}
        return words | ({"spent": f"{words['spent']} ({self._currency})"} if self._currency else {})

    @property
    def keys(self) -> list[str]:
        """The columns of `runs` that tell its points apart."""
        return list(self.runs.columns[: self.runs.columns.get_loc("replicate")])

    @property
    def outcomes(self) -> list[str]:
        drawn = {key for scenario in self.scenarios.values() for key in scenario.uncertain} if self._draws else ()
        return [name for name in self.runs.columns[len(self.keys) + 1 :] if name != "seed" and name not in drawn]

    @property
    def headline(self) -> list[str]:
        """The outcomes that the report is about: the chosen ones, or else the usual ones and the user's own."""
        if "outcomes" in self.setup:
            return known_outcomes(self.setup["outcomes"], self.outcomes)
        scenarios = self.scenarios.values()
        declared = [name for each in scenarios for name in (*declared_means(each), *final_frequencies(each))]
        built_in = {name for each in scenarios for name in each.system.outcomes.names(with_shock=True)}
        own = [name for name in self.outcomes if name not in built_in] if self.setup.get("measure") else []
        usual = dict.fromkeys([*system_of(*scenarios).outcomes.compared, *declared, *own])
        return [name for name in usual if name in self.outcomes]

    @property
    def points(self) -> pd.DataFrame:
        return self.runs[self.keys].iloc[:: self.setup["replicates"]].reset_index(drop=True)

    def values(self, outcome: str) -> NDArray[np.float64]:
        """Take an outcome out of `runs`.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            An array [point, replicate].
        """
        known_outcomes(outcome, self.outcomes)
        return self.runs[outcome].to_numpy(float).reshape(-1, self.setup["replicates"])

    def estimate(self, outcome: str) -> Estimate:
        """Average an outcome over the replicates.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            Its mean and confidence interval at each point.
        """
        values, level = self.values(outcome), self.setup["level"]
        if (ceiling := self._ceiling(outcome)) is not None:
            return bounded_interval(values, 0, ceiling, level)
        return (share_interval if is_event(outcome) and "seed" in self.runs else mean_interval)(values, level)

    def summarise(self, *outcomes: str) -> pd.DataFrame:
        """Average outcomes over the replicates.

        Args:
            outcomes: Names of columns of `runs`; all by default.

        Returns:
            A row for each outcome and point, with its mean, its interval and the number of runs that have a value.
        """
        points, names = self.points, outcomes or self.outcomes
        parts = map(np.concatenate, zip(*map(self.estimate, names), strict=True))
        rows = points.iloc[np.tile(np.arange(len(points)), len(names))].reset_index(drop=True)
        return rows.assign(
            outcome=np.repeat(names, len(points)), **dict(zip(("mean", "low", "high", "n"), parts, strict=True))
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summarise()

    @cached_property
    def spread(self) -> pd.DataFrame:
        """If values were drawn: where most runs lie, and how much of their variance is `ignorance` of the values."""
        if not self._draws:
            raise InputError("this study drew no values from ranges, so its runs differ by chance alone.")
        rows = [
            labels
            | {"outcome": name}
            | split_of(runs[name].to_numpy(float), twins[name].to_numpy(float), self.setup["level"])
            for labels, runs, twins in self._twinned()
            for name in runs
        ]
        return pd.DataFrame(rows)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables derived from the runs, by file name."""
        return {"summary": self.summary, **self._spread_if_any}

    def page(self) -> Report:
        return replace(super().page(), tables=self._shown_tables())

    def _shown_tables(self) -> dict[str, pd.DataFrame]:
        """Give the outcomes that the study is about, and leave the rest to the CSV files."""
        if len(self.points) > MOST_ROWS:
            return {}
        means = pd.DataFrame({self._heading(name): self._in_words(name) for name in self.headline})
        if len(self.points) == 1:
            return {"Outcomes": means.melt(var_name="Outcome", value_name="Mean")}
        return {"Outcomes": pd.concat([self.points, means], axis=1)}

    def _heading(self, outcome: str) -> str:
        return capitalised(self.words[outcome]) if outcome in self.words else outcome

    def _point(self, index: int) -> dict[str, Any]:
        return {key: self.runs[key].iloc[[index * self.setup["replicates"]]].item() for key in self.keys}

    def _ceiling(self, outcome: str) -> NDArray[np.float64] | None:
        """Return, for each point, any limit at which an outcome piles up while no species is lost."""
        if not self.scenarios or self.setup["replicates"] < 2:
            return None
        if outcome == "richness":
            species = self.runs.filter(regex="_extinct$").iloc[:: self.setup["replicates"]]
            return species.count(axis=1).to_numpy(float)
        if outcome == "persistence":
            steps = self.points.get("steps", [scenario.steps for scenario in self.scenarios.values()])
            return np.asarray(steps, float)
        return None

    @property
    def _currency(self) -> str:
        currencies = {scenario.streams.currency for scenario in self.scenarios.values()}
        return currencies.pop() if self.is_of_lakes and len(currencies) == 1 else ""

    @property
    def _draws(self) -> bool:
        return bool(self.setup.get("uncertain"))

    @property
    def _spread_if_any(self) -> dict[str, pd.DataFrame]:
        return {"spread": self.spread} if self._draws else {}

    def _twinned(self) -> Iterator[Twinned]:
        names, twins = self.setup.get("outcomes", self.outcomes), self.measured["twins"]
        tables = [table.reindex(columns=names).to_numpy(float) for table in (self.runs, twins)]
        by_point = [table.reshape(len(self.points), -1, len(names)) for table in tables]
        for index, pair in enumerate(zip(*by_point, strict=True)):
            yield Twinned(self._point(index), *(pd.DataFrame(each, columns=names) for each in pair))

    def _named(self, outcome: str) -> str:
        return f"the {self.words[outcome]}" if outcome in self.words else outcome

    def _subject(self, outcome: str) -> str:
        """Begin a sentence with an outcome."""
        return f"The {self.words[outcome]}" if outcome in self.words else outcome

    def _said(self, outcome: str, point: int = 0) -> str:
        return self._in_words(outcome, slice(point, point + 1))[0]

    def _in_words(self, outcome: str, points: slice = slice(None)) -> list[str]:
        """Write the mean and its interval at some points."""
        means, lows, highs, _ = (part[points] for part in self.estimate(outcome))
        lows = lows if (self.values(outcome) < 0).any() else np.maximum(lows, 0)  # Student's interval can pass 0
        is_share = is_event(outcome) or outcome == "male_share"
        return [with_interval(*each, share=is_share) for each in zip(means, lows, highs, strict=True)]

    def _on_the_lake(self, point: int = 0) -> str:
        """Say how a lake fares, after its name."""
        said = partial(self._said, point=point)
        spent, in_all, males, lost = (
            self.estimate(name).value[point] for name in ("spent", "total_spent", "male_share", "lampreys_extinct")
        )
        spending = f"{money(spent, self._currency)} a year" if spent else "nothing"
        if in_all and not spent:
            spending += f" in the years that are judged, after control that cost {money(in_all, self._currency)} in all"
        of_males = "" if np.isnan(males) else f", {males:.0%} of them male,"
        return (
            f"spends {spending}, and has {said('adults')} adults{of_males} and {said('prey')} prey with "
            f"{said('marks')} marks per 100. It meets the target in {said('target_met')} of runs."
            + (f" The lampreys die out in {said('lampreys_extinct')}." if lost else "")
        )

    def _on_the_losses(self) -> Iterator[str]:
        """Name each species that died out, and the points at which it did so most often."""
        for outcome in (name for name in self.outcomes if name.endswith("_extinct")):
            lost = np.nansum(self.values(outcome), axis=1)
            worst = [at for at in np.argsort(-lost, kind="stable")[:_MOST_NAMED] if lost[at]]
            places = [self._where(at, lost[at]) for at in worst]
            if (others := int(np.count_nonzero(lost)) - len(places)) > 0:
                places.append(f"in {counted(others, 'other case')}")
            if places:
                yield f"The {outcome.removesuffix('_extinct')} died out {listed(places)}."

    def _where(self, index: int, runs: float) -> str:
        point = self._point(index)
        share = f"in {runs:.0f} of {counted(self.setup['replicates'], 'run')}" if "seed" in self.runs else ""
        place = f"of {point['scenario']}" if "scenario" in point else f"at {point_in_words(point)}" if point else ""
        return f"{share} {place}".strip()

    def _on_the_gaps(self) -> Iterator[str]:
        """A mean over only the runs that have a value may mislead."""
        runs = self.runs[self.runs["solved"] != 0] if "solved" in self.runs else self.runs
        for outcome, missing in runs[self.headline].isna().sum().items():
            if 0 < missing < len(runs):
                yield f"Means of {outcome} leave out {counted(missing, 'run')} of {len(runs):,}, without a value."

    def _on_the_method(self) -> Iterator[str]:
        """Say how the runs were judged, which of them count, and what the intervals cover."""
        lakes, runs = self.scenarios.values() if self.is_of_lakes else (), self.runs
        for what, note in (("years", years_note), ("target", target_note)):
            if len(said := set(map(note, lakes))) == 1 and not KEYS_BEHIND[what] & set(self.keys):
                yield said.pop()
        counts_losses = set(self.headline) & set(_WORST_AFTER_A_LOSS) and self.origin.mark  # not so in format 1
        if counts_losses and "extinct" in runs and runs["extinct"].any():
            yield f"A run that lost a species counts with the worst value (cv {WORST_CV:g}, diversity 0)."
        if "solved" in runs and (failures := int((runs["solved"] == 0).sum())):
            yield f"At {counted(failures, 'point')} the equations have no finite solution (solved is 0)."
        if "seed" in runs:
            covered = "chance and the ranges of the values" if self._draws else "chance alone"
            engine = " The cohort engine made the runs." * (self.setup.get("engine") == "cohort")
            yield f"Brackets hold {100 * self.setup['level']:g}% confidence intervals, over {covered}.{engine}"


def load_study(folder: StrPath) -> Study:
    """Read back a finished ensemble, comparison, sweep, sensitivity analysis, calibration, forecast or hindcast.

    Args:
        folder: The folder that the study was written into.

    Returns:
        The study, as the function that made it returned it.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> _ = lamprey.ensemble(small, 3, folder="three")
        >>> len(lamprey.load_study("three").runs)
        3
    """
    return cast(Study, read_study(folder))


Kind = TypeVar("Kind", bound=Study)


def conduct(
    kind: type[Kind],
    identity: Mapping[str, Any],
    subject: Subject,
    cases: Cases,
    labels: pd.DataFrame,
    options: StudyOptions,
    *,
    analysis: Mapping[str, Any] | None = None,
    banded: bool = False,
    twin_every: int = 1,
    from_arrays: Callable[[Iterable[Output]], Mapping[str, pd.DataFrame]] = lambda outputs: {},
) -> Kind:
    """Check every case, run its replicates, and return the finished study.

    Args:
        kind: The class of the result.
        identity: What settles the runs besides the subject, with "kind" and "replicates".
        subject: What is run.
        cases: Its cases. A list of scenarios is stored with the study.
        labels: A row for each case, which begins each of its rows of runs.
        options: As the user gave them.
        analysis: Choices that can change without new runs.
        banded: Keep the runs' series, for a table of bands.
        twin_every: If the values are uncertain, one case in so many gets twins.
        from_arrays: Makes further tables from the runs' outputs.
    """
    replicates, level = identity["replicates"], confidence_level(options.get("level", 0.95))
    check_size(len(cases) * replicates)
    survey = survey_of(subject, cases, replicates, list(labels))
    subject, kept = survey.subject, min(replicates, BANDED_RUNS) if banded else 0
    if isinstance(subject, ScenarioSubject):
        subject.check_agents(cases, replicates)
    identity = {**identity, **subject.describe()}
    is_drawn = isinstance(subject, ScenarioSubject) and bool(subject.uncertain)
    total = len(cases) * replicates + is_drawn * (len(cases) // twin_every) * twins_for(replicates, len(cases))
    workload = survey.workload._replace(jobs=total)
    if isinstance(cases, list) and isinstance(subject, ScenarioSubject):
        identity["scenarios"] = {case.name: case.document() for case in cases}
        kinds = [case.system.outcomes for case in cases]
        series_bytes = kept * sum(4 * len(each.band_names) * len(each.band_steps) for each in kinds)
        workload = workload._replace(scenarios=cases, disk_per_job=DISK_PER_RUN + series_bytes / total)
        subject = replace(subject, banded=kept)
    with runner_for(kind, identity, survey._replace(workload=workload), options) as runner:
        numbers = runner.run(subject, cases, replicates)
        runs = labelled(table_of(runner, numbers), labels, survey.seeds, replicates)
        runs, measured = with_draws(runner, subject, cases, runs, twin_every)
        measured |= from_arrays(runner.outputs(numbers))
        if banded:
            firsts = (runner.outputs(numbers[at * replicates :][:kept]) for at in range(len(cases)))
            bands = [_bands_of(cases[at], outputs, labels.iloc[at]) for at, outputs in enumerate(firsts)]
            measured = {"bands": pd.concat(bands, ignore_index=True), **measured}
    setup = plain({**identity, "level": level, "measure": bool(subject.measure), **(analysis or {})})
    origin = runner.origin._replace(notes=() if isinstance(subject, EquationsSubject) else subject.notes)
    return kind(setup, runs, measured, runner.folder, origin).stored()


class Survey(NamedTuple):
    """What checking every case has found out."""

    subject: Any
    """The subject, with whatever the user left open now settled."""
    workload: Workload
    digest: str
    seeds: list[int]


def survey_of(subject: Subject, cases: Cases, replicates: int, varied: Collection[str]) -> Survey:
    """Build and check every case, so that a bad one is refused before the first run."""
    digest, seeds, largest, kinds = sha256(), [], cases[0], {}
    for index in range(len(cases)):
        case = cases[index]
        digest.update(subject.check(case, replicates))
        if isinstance(subject, ScenarioSubject):
            seeds.append(case.seed)
            largest = case if case.memory_needed > largest.memory_needed else largest
            # One case of each kind will do, and a large design has no room for all.
            kinds[study_engine([case]), case.engine, bool(case.agents), bool(ranged_keys(case))] = case
    if isinstance(subject, ScenarioSubject):
        subject = subject.settled_for(kinds.values(), varied)
    scenarios = [] if isinstance(subject, EquationsSubject) else [subject.scenario]
    workload = Workload(subject.name, len(cases) * replicates, subject.seconds(largest), scenarios, users_code(subject))
    if isinstance(subject, ScenarioSubject):
        slowest = max(map(subject.engine_for, kinds.values()), key=lambda engine: engine.seconds(largest))
        workload = workload._replace(largest=largest, engine=slowest.name)
    return Survey(subject, workload, digest.hexdigest(), seeds)


def runner_for(
    kind: type[Study], identity: Mapping[str, Any], survey: Survey, options: StudyOptions
) -> AbstractContextManager[Runner]:
    execution = cast(Execution, {name: its for name, its in options.items() if name in Execution.__annotations__})
    identity = {**identity, "measure": bool(options.get("measure")), "points": survey.digest}
    return open_runner(identity, kind.FILES, survey.workload, execution)


def table_of(runner: Runner, numbers: range) -> pd.DataFrame:
    """Return a row of outcomes for each of these runs."""
    columns: dict[str, NDArray[np.float64]] = {}
    for position, output in enumerate(runner.outputs(numbers)):
        for name, value in output.numbers.items():
            if name not in columns:
                columns[name] = np.full(len(numbers), np.nan)
            columns[name][position] = value
    whole = {name for name, values in columns.items() if ((values == values.round()) & (abs(values) < 2**53)).all()}
    return pd.DataFrame({name: values.astype(int) if name in whole else values for name, values in columns.items()})


def labelled(outcomes: pd.DataFrame, labels: pd.DataFrame, seeds: list[int], replicates: int) -> pd.DataFrame:
    """Put each run's keys, replicate and seed before its outcomes."""
    runs = labels.iloc[np.repeat(np.arange(len(labels)), replicates)].reset_index(drop=True)
    runs["replicate"] = np.tile(np.arange(replicates), len(labels))
    if seeds:
        runs["seed"] = np.repeat(seeds, replicates) + runs["replicate"]
    return runs.join(outcomes.rename(columns={name: f"{name}_outcome" for name in runs}))


def twins_for(replicates: int, cases: int = 1) -> int:
    """Return how many of a case's runs are made again with other luck. 200 tell its share to within a few points."""
    return min(replicates, 200, replicates if cases == 1 else max(replicates // 5, 10))


def with_draws(
    runner: Runner, subject: Subject, cases: Cases, runs: pd.DataFrame, every: int = 1
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the runs with a column for each drawn key, and the table of twins. Its `run` is a row of theirs."""
    if not (isinstance(subject, ScenarioSubject) and subject.uncertain):
        return runs, {}
    rows = np.arange(len(runs)).reshape(len(cases), -1)
    twinned = rows[::every, : twins_for(rows.shape[1], len(cases))]
    twins_subject = replace(subject, of_twins=True, banded=0)
    twins = table_of(runner, runner.run(twins_subject, cases[::every], twinned.shape[1]))
    own = runs.columns[: runs.columns.get_loc("seed")].union(["seed"])
    twins = twins.rename(columns={name: f"{name}_outcome" for name in own}).drop(columns="run", errors="ignore")
    seeds = runs["seed"].to_numpy()[rows].tolist()
    draws = (values for at in range(len(cases)) for values in subject.draws(cases[at], seeds[at]))
    drawn = pd.DataFrame([{key: as_cell(value) for key, value in values.items()} for values in draws])
    return runs.join(drawn.drop(columns=runs.columns, errors="ignore")), {"twins": twins.assign(run=twinned.ravel())}


def _bands_of(scenario: Scenario, outputs: Iterable[Output], labels: pd.Series) -> pd.DataFrame:
    """Turn the runs' series into a long table: the labels, series, step, a lake's year, mean and quantiles."""
    names, steps = scenario.system.outcomes.band_names, scenario.system.outcomes.band_steps
    ordered = np.stack([output.array for output in outputs], axis=1)
    ordered.sort()  # which puts NaN last; np.nanquantile would loop in Python
    present = (~np.isnan(ordered)).sum(axis=1)
    bands = {"mean": np.nansum(ordered, axis=1, dtype=float) / np.where(present, present, np.nan)}
    for name, quantile in _QUANTILES.items():
        place = quantile * np.maximum(present - 1, 0)
        below, above = (ordered[np.arange(len(ordered)), side(place).astype(int)] for side in (np.floor, np.ceil))
        bands[name] = below + (above - below) * (place % 1)
    rows = {**labels.to_dict(), "series": np.repeat(names, len(steps)), "step": np.tile(steps, len(names))}
    rows |= scenario.system.time_axis.columns(rows["step"])
    return pd.DataFrame(rows | {name: values.round(6) for name, values in bands.items()})


def known_outcomes(wanted: str | Iterable[str], known: Iterable[str]) -> list[str]:
    names, allowed = list(dict.fromkeys(names_of(wanted))), list(known)
    for name in names:
        if name not in allowed:
            raise InputError(unknown_name("outcome", str(name), allowed))
    return names
