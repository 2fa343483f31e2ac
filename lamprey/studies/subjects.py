"""What a study runs, behind one face: a scenario, its equations, or a model's. And the options that all studies take.

A subject turns a point of a design into a checked case, and a case into outcomes. Both travel to the workers, so
neither refers to a file.
"""

import json
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from math import isnan
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, Unpack, cast

import numpy as np
import pandas as pd

from aggregate.indicators import EXTINCT_BELOW, community_indicators, species_columns, time_weights
from aggregate.ode.model import Array, Model
from aggregate.published import MODELS
from ca.books import entries_of, ratio
from ca.errors import InputError, unknown_name
from ca.parameters.declaring import MOST_SEED
from ca.parameters.priors import as_drawn, drawn_values, seed_from, with_references
from ca.progress import Progress, silent
from ca.user_rules.rule import check_code
from lamprey.arguments import whole_number
from lamprey.jobs.format_1 import begun_in
from lamprey.jobs.runner import Cases, Output
from lamprey.jobs.runner import Execution as Execution
from lamprey.notes import Note, dropped, recorded
from lamprey.report.curves import History
from lamprey.runs.engines import EngineSpec, engine_for, study_engine
from lamprey.runs.model import equations_of
from lamprey.runs.result import Result
from lamprey.runs.running import run
from lamprey.runs.scale import TooFewAdults, refusal_of_draws, with_fine_agents
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, priors_of
from lamprey.studies.bifurcation import Equations, long_run_marks, marks_of_runs
from lamprey.systems.grid import final_frequencies

Measure = Callable[[Result], Mapping[str, float]] | Callable[[pd.DataFrame], Mapping[str, float]]
"""A user's further outcomes, from the Result of a run or from the table of a solution."""

EQUATIONS = "equations"
_DIGITS = 8
_BYTES_MEASURED_TOGETHER = 2_000_000
_SOLVER_TOLERANCE = 1e-8
_ONE_SOLVER_AT_A_TIME = threading.Lock()  # it catches warnings, which all threads share


class StudyOptions(Execution, total=False):
    """The keywords that every study takes. Those of `Execution` are among them."""

    seed: int | None
    """The first seed; the scenario's by default."""
    burn_in: float | None
    """Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`."""
    shock: float | None
    """A step from which resistance and recovery are measured."""
    measure: Measure | None
    """A function from a run's Result, or a solution's table, to a dictionary of further outcomes."""
    level: float
    """The confidence level of the intervals; 0.95 by default."""
    agents: Sequence[type]
    """Subclasses that stand in for their species, as `load` takes them."""
    engine: str | None
    """By default "cohort" where it can run the lake, or else "kernel". A sweep or sensitivity takes "equations" too."""
    uncertain: bool | None
    """Whether each seed draws its values from the ranges in `[uncertain]`. It does by default, if there are any."""


@dataclass(frozen=True)
class _OfScenario:
    """A subject whose cases are scenarios."""

    scenario: Scenario
    burn_in: int | None = None
    shock: int | None = None
    measure: Measure | None = None
    notes: list[Note] = field(default_factory=list, compare=False, repr=False, kw_only=True)
    """Those that building its cases has given."""

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def usual_keys(self) -> list[str]:
        return self.scenario.system.outcomes.usual_keys

    def describe(self) -> dict[str, Any]:
        return {"scenarios": {self.name: self.scenario.document()}, "burn_in": self.burn_in, "shock": self.shock}

    def case(self, point: Mapping[str, Any]) -> Scenario:
        with recorded(self.notes):
            return load(self.scenario, point)


@dataclass(frozen=True)
class ScenarioSubject(_OfScenario):
    engine: str | None = None
    uncertain: bool | None = None
    """Whether each seed draws its values from the ranges. None leaves that to `settled_for`."""
    seeds_per_draw: int = 1
    """So many seeds in a row share their values."""
    of_twins: bool = False
    """The runs keep their values, and have other luck."""
    banded: int = 0
    """How many of a case's first replicates keep their series."""

    is_random: ClassVar[bool] = True

    @property
    def headline(self) -> tuple[str, ...]:
        return (*self.scenario.system.outcomes.headline, *final_frequencies(self.scenario))

    def describe(self) -> dict[str, Any]:
        described = super().describe() | ({"uncertain": True} if self.uncertain else {})
        # The engines with individuals give the same runs, so a study may go on with either.
        engine = self.engine_for(self.scenario)
        return described | ({} if engine.has_individuals else {"engine": engine.name})

    def settled_for(self, cases: Collection[Scenario], varied: Collection[str]) -> Self:
        """Choose the engine, and whether to draw, where the user has not. All cases share both choices."""
        has_ranges = any(map(ranged_keys, cases))
        if self.uncertain and not (has_ranges or ranged_keys(self.scenario)):
            raise InputError(
                f'{self.name} has no ranges to draw from. Add [{TABLE}], with "prey.death" = [0.01, 0.02].'
            )
        uncertain = has_ranges if self.uncertain is None else self.uncertain
        return replace(self, engine=study_engine(cases, self.engine, varied), uncertain=uncertain)

    def engine_for(self, case: Scenario) -> EngineSpec:
        return engine_for(case, self.engine)

    def check(self, case: Scenario, replicates: int) -> bytes:
        """Check what the scenario's own checks cannot know, and return what tells this case from others."""
        check_code(case)
        case.agent_classes()
        self.engine_for(case)
        if case.steps < (fewest := case.system.outcomes.fewest_steps):
            raise InputError(f"steps is {case.steps}, but a study of a lake needs a whole year of {fewest}.")
        whole_number("the last replicate's seed", case.seed + replicates - 1, 0, MOST_SEED)
        if self.shock is not None:
            whole_number("shock", self.shock, 1, case.steps)
        if self.burn_in is not None:
            whole_number("burn_in", self.burn_in, 0, case.steps if self.shock is None else self.shock - 1)
        return case.model_dump_json().encode()

    def check_agents(self, cases: Cases, replicates: int) -> None:
        """Refuse at once a lake whose spawning run, on some seed, will be too small for any agents that it can have."""
        if self.scenario.has_free_scale and self.engine_for(self.scenario).has_individuals:
            for case in (cases[at] for at in range(len(cases))):
                for scenario, seed in self._starts(case, range(case.seed, case.seed + replicates)):
                    try:
                        with_fine_agents(scenario.model_copy(update={"seed": seed}))
                    except TooFewAdults as error:
                        if self.uncertain:
                            raise refusal_of_draws(case) from None
                        raise InputError(f"with seed {seed}, in {error}") from None

    def seconds(self, case: Scenario) -> float:
        """Guess the time of a run, to size batches by."""
        return 1e-3 + 4e-3 * bool(self.uncertain) + self.engine_for(case).seconds(case)

    def outcome_names(self, case: Scenario) -> list[str]:
        return case.system.outcomes.names(self.shock is not None)

    def outputs(self, case: Scenario, replicates: Sequence[int], progress: Progress = silent) -> list[Output]:
        outputs: list[Output] = []
        burn_in = case.system.outcomes.burn_in(self.shock) if self.burn_in is None else self.burn_in
        for history, results in self._runs(case, [case.seed + replicate for replicate in replicates], progress):
            # A usual target follows the streams as they are stated, and not as they are drawn.
            outcomes = case.model_copy(update={"target": history.scenario.target}).system.outcomes
            found = outcomes.of(history, burn_in, self.shock)
            rows = np.array(list(found.values()), float).reshape(len(found), -1).T.tolist()
            series = outcomes.band_series(history).reshape(len(rows), -1)
            for row, its_series in zip(rows, series, strict=True):
                further = _further(self.measure, next(results)) if self.measure else {}
                output = Output(_rounded(dict(zip(found, row, strict=True)) | further))
                outputs.append(output._replace(array=its_series) if replicates[len(outputs)] < self.banded else output)
        return outputs

    def draws(self, case: Scenario, seeds: Iterable[int]) -> list[dict[str, Any]]:
        """Return the values that each seed draws. A key that the case sets is not among them."""
        priors, first = priors_of(case, case.uncertain), self.scenario.seed
        return [drawn_values(priors, first + (seed - first) // self.seeds_per_draw) for seed in seeds]

    def _starts(self, case: Scenario, seeds: Sequence[int]) -> list[tuple[Scenario, int]]:
        """Return each run's values, and the seed of its luck."""
        if not self.uncertain:
            return [(case, seed) for seed in seeds]
        drawn = _checked_draw if self.engine_for(case).has_individuals else as_drawn  # the second checks less
        return [
            (drawn(case, values), seed_from(seed, "twin") if self.of_twins else seed)
            for seed, values in zip(seeds, self.draws(case, seeds), strict=True)
        ]

    def _runs(self, case: Scenario, seeds: list[int], progress: Progress) -> Iterator[tuple[History, Iterator[Result]]]:
        """Yield the numbers of one run or of several together, and for a user's measure each one's result."""
        engine, starts = self.engine_for(case), self._starts(case, seeds)
        seeded = (scenario.model_copy(update={"seed": seed}) for scenario, seed in starts)
        if engine.run_many is None:
            made = (run(scenario, engine=engine.name, threads=1, progress=progress) for scenario in seeded)
            together = 1 if self.uncertain else max(_BYTES_MEASURED_TOGETHER // case.memory_needed, 1)
            try:
                while some := list(islice(made, together)):
                    yield _history_of(some), iter(some)
            except TooFewAdults as error:
                raise refusal_of_draws(case) if self.uncertain else error from None
            return
        for _, alike in groupby(starts, lambda start: _measured_by(start[0])):
            for batch in engine.run_many(*zip(*alike, strict=True)):
                progress(0, 1)
                each = zip(map(batch.one, range(len(batch.runs))), seeded, strict=False)
                results = (Result(scenario, record, world, engine=engine.name) for (record, world), scenario in each)
                yield History.of(batch.models[0].lake, batch.books, batch.log), results


def _measured_by(lake: Scenario) -> object:
    """Draws of a lake that agree in this can be measured together."""
    return lake.target, len(lake.streams.table), entries_of(lake)


def _history_of(results: list[Result]) -> History:
    """Stack runs of one scenario, since measuring a short run takes as long as making it."""
    first = results[0]
    if len(results) == 1:
        return first.history
    books = {name: np.array([result.books[name] for result in results]) for name in first.books}
    logs = None if first.world.annual_log is None else np.array([result.annual_log for result in results])
    return History.of(first.scenario, books | {"step": first.books["step"]}, logs)


def _checked_draw(case: Scenario, values: Mapping[str, Any]) -> Scenario:
    try:
        with dropped():
            return load(case, with_references(case, values))
    except InputError as error:
        raise InputError(f"a draw from the ranges is not allowed: {error} Narrow them in [{TABLE}].") from None


@dataclass(frozen=True)
class EquationsSubject:
    model: Model
    values: Mapping[str, float]
    times: Array
    burn_in: float
    shock: float | None = None
    measure: Measure | None = None
    with_diagram: bool = False
    """Each output's array holds its point of a bifurcation diagram."""

    is_random: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def headline(self) -> tuple[str, ...]:
        return tuple(f"mean_{name}" for name in self.model.states)[:3] + ("cv",) * bool(self.model.populations)

    @property
    def usual_keys(self) -> list[str]:
        return list(self.model.parameters)

    def describe(self) -> dict[str, Any]:
        equations = {"model": self.name, "until": float(self.times[-1]), "values": dict(self.values)}
        return {"equations": equations, "burn_in": self.burn_in, "shock": self.shock}

    def case(self, point: Mapping[str, Any]) -> dict[str, float]:
        return self.model.complete({**self.values, **point})

    def check(self, case: dict[str, float], replicates: int) -> bytes:
        return json.dumps(case).encode()

    def seconds(self, case: dict[str, float]) -> float:
        return 0.2 if self.with_diagram else 0.01

    def outcome_names(self, case: dict[str, float]) -> list[str]:
        return list(self._outcomes(np.ones((len(self.model.states), len(self.times)))))

    def outputs(self, case: dict[str, float], replicates: Sequence[int], progress: Progress = silent) -> list[Output]:
        from aggregate.ode.solver import integrate_arrays

        progress(0, 1)
        with _ONE_SOLVER_AT_A_TIME:
            try:
                states = integrate_arrays(self.model, *self.model.split(case), self.times, rtol=_SOLVER_TOLERANCE)
            except InputError:  # one corner without a finite solution must not end the study
                states = None
            marks = long_run_marks(self.model, case, states) if self.with_diagram else np.empty(0)
        if states is None:
            return [Output(dict.fromkeys(self.outcome_names(case), np.nan) | {"solved": 0.0}, marks)]
        outcomes = self._outcomes(states.T)
        if self.measure:
            table = pd.DataFrame(np.column_stack([self.times, states]), columns=["time", *self.model.states])
            outcomes |= _further(self.measure, table)
        return [Output(_rounded(outcomes), marks)]

    def equations_at(self, case: dict[str, float]) -> Equations:
        return self.model, case

    def _outcomes(self, states: Array) -> dict[str, float]:
        named, kept = dict(zip(self.model.states, states, strict=True)), self.times >= self.burn_in
        weights = time_weights(self.times[kept])
        found = {f"mean_{name}": series[kept] @ weights for name, series in named.items()}
        found |= {f"peak_{name}": series[kept].max() for name, series in named.items()}
        found |= {f"final_{name}": series[-1] for name, series in named.items()}
        if self.model.classes:  # as a scenario's runs have them
            found["mean_lampreys"] = found["mean_males"] + found["mean_females"]
            found["male_share"] = ratio(found["mean_males"], found["mean_lampreys"])
        if self.model.populations:
            groups, least = species_columns(self.model.populations), EXTINCT_BELOW["time"]
            sizes = np.array([sum(named[name] for name in columns) for columns in groups.values()]).clip(min=0)
            found |= community_indicators(
                self.times, sizes, burn_in=self.burn_in, shock=self.shock, extinct_below=least
            )
            found["extinct"] = not isnan(found["extinction_time"])
            found |= {
                f"{name}_extinct": size[-1] < least <= size.max() for name, size in zip(groups, sizes, strict=True)
            }
        return found | {"solved": True}


@dataclass(frozen=True)
class ScenarioEquations(_OfScenario):
    """Each case's equations are solved as a model's are, at its own values."""

    with_diagram: bool = False
    lattice_runs: int = 0
    """At each point of the diagram."""

    is_random: ClassVar[bool] = False

    @property
    def headline(self) -> tuple[str, ...]:
        return self.scenario.system.outcomes.headline

    @property
    def _on_lattice(self) -> ScenarioSubject:
        return ScenarioSubject(self.scenario, self.burn_in, self.shock)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"engine": EQUATIONS, "lattice_runs": self.lattice_runs}

    def check(self, case: Scenario, replicates: int) -> bytes:
        self._subject_of(case)
        return self._on_lattice.check(case, max(self.lattice_runs, 1))

    def seconds(self, case: Scenario) -> float:
        return (4.0 if case.has_life_cycle else 0.2) * (3 if self.with_diagram else 1)

    def outcome_names(self, case: Scenario) -> list[str]:
        return self._subject_of(case).outcome_names({})

    def outputs(self, case: Scenario, replicates: Sequence[int], progress: Progress = silent) -> list[Output]:
        subject = self._subject_of(case)
        (solved,) = subject.outputs({}, replicates, progress)
        runs = self._on_lattice.outputs(case, range(self.lattice_runs), progress)
        marks = marks_of_runs(subject.model, [each.numbers for each in runs])
        return [solved._replace(array=np.append(solved.array, marks))]

    def equations_at(self, case: Scenario) -> Equations:
        return equations_of(case), {}

    def _subject_of(self, case: Scenario) -> EquationsSubject:
        options = StudyOptions(burn_in=self.burn_in, shock=self.shock, measure=self.measure)
        return replace(_equations_subject(equations_of(case), None, None, options), with_diagram=self.with_diagram)


Subject = ScenarioSubject | EquationsSubject | ScenarioEquations


def scenario_subject(source: Source, **options: Unpack[StudyOptions]) -> ScenarioSubject:
    _check_names(options)
    if not isinstance(uncertain := options.get("uncertain"), bool | np.bool_ | None):
        raise InputError(f"uncertain is {uncertain!r:.60}, but must be True or False. Ranges go into [{TABLE}].")
    if options.get("engine") == EQUATIONS:
        raise InputError("the equations have no chance in them. Only sweep and sensitivity take them as an engine.")
    seed = options.get("seed")
    scenario = load(source, None if seed is None else {"seed": seed}, agents=options.get("agents", ()))
    burn_in, shock = _as_step(options.get("burn_in")), _as_step(options.get("shock"))
    engine, uncertain = options.get("engine"), None if uncertain is None else bool(uncertain)
    folder = None if options.get("overwrite") else options.get("folder")
    if isinstance(folder, str | PathLike) and (begun := begun_in(Path(folder))):  # under other defaults
        engine = engine or begun.get("engine", "mesa" if scenario.agents else "kernel")
        uncertain = bool(begun.get("uncertain")) if uncertain is None else uncertain
    return ScenarioSubject(scenario, burn_in, shock, options.get("measure"), engine, uncertain)


def ranged_keys(scenario: Scenario) -> list[str]:
    return [key for key, entry in scenario.uncertain.items() if entry]


def subject_of(
    source: Source | Model,
    values: Mapping[str, Any] | None = None,
    until: float | None = None,
    **options: Unpack[StudyOptions],
) -> Subject:
    """Return the scenario or the published model that `source` names, with `values` set."""
    model = MODELS.get(source) if isinstance(source, str) else source
    if isinstance(model, Model):
        return _equations_subject(model, values, until, options)
    if until is not None:
        raise InputError("until is for equations of a model; the length of a run is its scenario's steps.")
    scenario = _scenario_or_hint(cast(Source, source), values)
    if options.get("engine") != EQUATIONS:
        return scenario_subject(scenario, **options)
    if options.get("uncertain"):
        raise InputError("the equations take every value as known. To vary a value, give it a range of its own.")
    on_lattice: StudyOptions = {**options, "engine": None}
    runs = scenario_subject(scenario, **on_lattice)
    return ScenarioEquations(runs.scenario, runs.burn_in, runs.shock, runs.measure)


def users_code(subject: Subject) -> list[object]:
    """Return what a user has written, besides a scenario's rules and agents."""
    code: list[object] = [subject.measure] if subject.measure else []
    if isinstance(subject, EquationsSubject) and MODELS.get(subject.name) is not subject.model:
        code.append(subject.model)
    return code


def _equations_subject(
    model: Model, values: Mapping[str, Any] | None, until: float | None, options: StudyOptions
) -> EquationsSubject:
    from aggregate.ode.solver import time_grid

    _check_names(options)
    for option, what in (("agents", "agents are"), ("uncertain", "ranges are"), ("engine", "an engine is")):
        if options.get(option):
            raise InputError(f"{what} for scenarios, but {model.name} is a model's equations.")
    burn_in, shock = options.get("burn_in"), options.get("shock")
    if not isinstance(until, Real | None):
        raise InputError(f"until is {until!r}, but must be a number above 0.")
    times = time_grid(model, until)
    if shock is not None and not (isinstance(shock, int | float | np.number) and times[1] < shock <= times[-1]):
        raise InputError(f"shock is {shock!r}, but must be a time above {times[1]:g} and up to {times[-1]:g}.")
    shock = None if shock is None else float(shock)
    latest = times[-1] if shock is None else times[times < shock][-1]
    burn_in = min(times[-1] / 5, latest / 2) if burn_in is None else burn_in
    if not (isinstance(burn_in, Real) and 0 <= float(burn_in) <= latest):
        raise InputError(f"burn_in is {burn_in!r}, but must be a time from 0 to {latest:g}.")
    return EquationsSubject(model, model.complete(values), times, float(burn_in), shock, options.get("measure"))


def _check_names(options: StudyOptions) -> None:
    for option in options.keys() - StudyOptions.__annotations__.keys():
        raise InputError(unknown_name("option", option, StudyOptions.__annotations__))


def _as_step(given: Any) -> Any:
    """The flags give floats. Anything that is no whole number is refused with each case."""
    return int(given) if isinstance(given, float) and given.is_integer() else given


def _scenario_or_hint(source: Source, values: Mapping[str, Any] | None) -> Scenario:
    try:
        return load(source, values)
    except InputError as error:
        if "unknown preset" not in str(error):
            raise
        raise InputError(f"{error} It is also an {unknown_name('model', str(source), MODELS)}") from None


def _further(measure: Measure | None, run_or_table: Any) -> dict[str, float]:
    found = measure(run_or_table) if measure else {}
    numbers = isinstance(found, Mapping) and all(isinstance(value, Real | np.bool_) for value in found.values())
    if not numbers:
        raise InputError(f"measure must return a dictionary of names and numbers, not {found!r:.80}.")
    return {str(name): value for name, value in found.items()}


def _rounded(outcomes: Mapping[str, float]) -> dict[str, float]:
    """Round away the last bits, which depend on how a worker's processor adds up."""
    numbers = ((name, float(value)) for name, value in outcomes.items())
    return {name: value if value.is_integer() else float(f"{value:.{_DIGITS}g}") for name, value in numbers}
