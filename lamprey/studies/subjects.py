"""What a study runs: a scenario, its equations, or a model's. And the options that all studies take.

A subject turns a point of a design into a checked case, and a case into outcomes. Both travel to the workers, so
neither refers to a file.
"""

import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from math import inf, isnan
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from aggregate.indicators import EXTINCT_BELOW, community_indicators, species_columns, time_weights
from aggregate.ode.model import Array, Model
from aggregate.published import MODELS
from ca.books import entries_of, ratio
from ca.errors import InputError, unknown_name
from ca.parameters.declaring import MOST_SEED
from ca.parameters.priors import as_drawn, drawn_values, seed_from, with_references
from ca.progress import Progress
from ca.user_rules.rule import check_code
from lamprey.arguments import is_number, known_names, whole_number
from lamprey.jobs.format_1 import begun_in
from lamprey.jobs.runner import Execution as Execution
from lamprey.jobs.runner import Output
from lamprey.notes import Note, dropped, recorded
from lamprey.report.curves import History
from lamprey.runs.engines import EngineSpec, engine_for, study_engine
from lamprey.runs.equations import equations_of
from lamprey.runs.result import Result
from lamprey.runs.running import run
from lamprey.runs.scale import TooFewAdults, refusal_of_draws, with_fine_agents
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.migration import text_to_digest
from lamprey.scenarios.scenario import Scenario, section_at
from lamprey.scenarios.uncertain import TABLE, priors_of
from lamprey.studies.bifurcation import Equations, long_run_marks
from lamprey.systems.grid import final_frequencies

Measure = Callable[[Result], Mapping[str, float]] | Callable[[pd.DataFrame], Mapping[str, float]]
"""A user's further outcomes, from the Result of a run or from the table of a solution."""
Limits = dict[str, tuple[float, float, float]]
"""Each numeric key's value, and the least and most that it may be."""
Stacks = Iterator[tuple[History, Iterator[Result]]]
"""The numbers of one run or of several together, and for a user's measure each one's result."""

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


@dataclass(frozen=True, kw_only=True)
class _Measured:
    """How any subject is measured."""

    burn_in: Any = None
    shock: Any = None
    measure: Measure | None = None
    uncertain: bool | None = False
    """Whether each seed draws its values from the ranges. None leaves that to `Runs.settled_for`."""
    notes: list[Note] = field(default_factory=list, compare=False, repr=False)
    """Those that building its cases has given."""

    def _output(self, outcomes: Mapping[str, float], run_or_table: Callable[[], Any]) -> Output:
        """Add the user's own outcomes, and round away the last bits, which depend on how a processor adds up."""
        own = self.measure(run_or_table()) if self.measure else {}
        if not (isinstance(own, Mapping) and all(isinstance(value, Real | np.bool_) for value in own.values())):
            raise InputError(f"measure must return a dictionary of names and numbers, not {own!r:.80}.")
        numbers = ((str(name), float(value)) for name, value in {**outcomes, **own}.items())
        return Output({name: its if its.is_integer() else float(f"{its:.{_DIGITS}g}") for name, its in numbers})


@dataclass(frozen=True)
class OfScenario(_Measured):
    """A subject whose cases are scenarios."""

    scenario: Scenario

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def seed(self) -> int:
        return self.scenario.seed

    @property
    def headline(self) -> tuple[str, ...]:
        return self.scenario.system.outcomes.headline

    @property
    def usual_keys(self) -> list[str]:
        return self.scenario.system.outcomes.usual_keys

    @property
    def limits(self) -> Limits:
        return {
            key: (value, note.low, inf if note.high is None else note.high)
            for key, note in self.scenario.declarations().items()
            if note.low is not None and (value := self.scenario.value(key)) is not None
        }

    def is_whole(self, key: str) -> bool:
        *path, name = key.split(".")
        campaigns = [["control", campaign] for campaign in ("fishing", *self.scenario.campaigns)]
        section = section_at(tuple(path), self.scenario.streams.on and path not in campaigns)
        declared = section.model_fields.get(name) if section else None
        return declared is not None and declared.annotation in (int, int | None)

    def describe(self) -> dict[str, Any]:
        return {"scenarios": {self.name: self.scenario.document()}, "burn_in": self.burn_in, "shock": self.shock}

    def case(self, point: Mapping[str, Any]) -> Scenario:
        with recorded(self.notes):
            return load(self.scenario, point)


@dataclass(frozen=True)
class Runs(OfScenario):
    """A scenario's runs, each on its own seed."""

    engine: str | None = None
    seeds_per_draw: int = 1
    """So many seeds in a row share their values."""
    of_twins: bool = False
    """The runs keep their values, and have other luck."""
    banded: int = 0
    """How many of a case's first replicates keep their series."""

    is_random: ClassVar[bool] = True

    @property
    def headline(self) -> tuple[str, ...]:
        return (*super().headline, *final_frequencies(self.scenario))

    @property
    def twins(self) -> Self:
        return replace(self, of_twins=True, banded=0)

    def describe(self) -> dict[str, Any]:
        described = super().describe() | ({"uncertain": True} if self.uncertain else {})
        # The engines with individuals give the same runs, so a study may go on with either.
        engine = self.engine_for(self.scenario)
        return described | ({} if engine.has_individuals else {"engine": engine.name})

    def settled_for(self, cases: Collection[Scenario], varied: Collection[str]) -> Self:
        """Choose the engine, and whether to draw, where the user has not. All cases share both choices."""
        has_ranges = any(map(ranged_keys, cases))
        if self.uncertain and not (has_ranges or ranged_keys(self.scenario)):
            example = '"prey.death" = [0.01, 0.02]'
            raise InputError(f"{self.name} has no ranges to draw from. Add [{TABLE}], with {example}.")
        uncertain = has_ranges if self.uncertain is None else self.uncertain
        return replace(self, engine=study_engine(cases, self.engine, varied), uncertain=uncertain)

    def engine_for(self, case: Scenario) -> EngineSpec:
        return engine_for(case, self.engine)

    def check(self, case: Scenario, replicates: int) -> str:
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
        return text_to_digest(case)

    def check_agents(self, cases: Iterable[Scenario], replicates: int) -> None:
        """Refuse at once a lake whose spawning run, on some seed, will be too small for any agents that it can have."""
        if not (self.scenario.has_free_scale and self.engine_for(self.scenario).has_individuals):
            return
        for case in cases:
            for lake, seed in self._starts(case, range(replicates)):
                try:
                    with_fine_agents(lake.model_copy(update={"seed": seed}))
                except TooFewAdults as error:
                    refusal = refusal_of_draws(case) if self.uncertain else InputError(f"with seed {seed}, in {error}")
                    raise refusal from None

    def seconds(self, case: Scenario) -> float:
        """Guess the time of a run, to size batches by."""
        return 1e-3 + 4e-3 * bool(self.uncertain) + self.engine_for(case).seconds(case)

    def outcome_names(self, case: Scenario) -> list[str]:
        return case.system.outcomes.names(self.shock is not None)

    def outputs(self, case: Scenario, replicates: Sequence[int], progress: Progress) -> list[Output]:
        outputs: list[Output] = []
        burn_in = case.system.outcomes.burn_in(self.shock) if self.burn_in is None else self.burn_in
        stacks = self._one_by_one if self.engine_for(case).run_many is None else self._many_at_once
        for history, results in stacks(case, self._starts(case, replicates), progress):
            # A usual target follows the streams as they are stated, and not as they are drawn.
            outcomes = case.model_copy(update={"target": history.scenario.target}).system.outcomes
            found = outcomes.of(history, burn_in, self.shock)
            rows = np.array(list(found.values()), float).reshape(len(found), -1).T.tolist()
            for row, series in zip(rows, outcomes.band_series(history).reshape(len(rows), -1), strict=True):
                output = self._output(dict(zip(found, row, strict=True)), results.__next__)
                outputs.append(output._replace(array=series) if replicates[len(outputs)] < self.banded else output)
        return outputs

    def draws(self, case: Scenario, replicates: Iterable[int]) -> list[dict[str, Any]]:
        """Return the values that each replicate draws. A key that the case sets is not among them."""
        priors = priors_of(case, case.uncertain)
        places = (case.seed + replicate - self.seed for replicate in replicates)
        return [drawn_values(priors, self.seed + place // self.seeds_per_draw) for place in places]

    def _starts(self, case: Scenario, replicates: Sequence[int]) -> list[tuple[Scenario, int]]:
        """Return each run's values, and the seed of its luck."""
        seeds = [case.seed + replicate for replicate in replicates]
        if not self.uncertain:
            return [(case, seed) for seed in seeds]
        drawn = _checked_draw if self.engine_for(case).has_individuals else as_drawn  # the second checks less
        return [
            (drawn(case, values), seed_from(seed, "twin") if self.of_twins else seed)
            for seed, values in zip(seeds, self.draws(case, replicates), strict=True)
        ]

    def _one_by_one(self, case: Scenario, starts: list[tuple[Scenario, int]], progress: Progress) -> Stacks:
        engine = self.engine_for(case).name
        made = (run(scenario, engine=engine, threads=1, progress=progress) for scenario in _seeded(starts))
        together = 1 if self.uncertain else max(_BYTES_MEASURED_TOGETHER // case.memory_needed, 1)
        try:
            while some := list(islice(made, together)):
                yield _stacked(some), iter(some)
        except TooFewAdults as error:
            raise refusal_of_draws(case) if self.uncertain else error from None

    def _many_at_once(self, case: Scenario, starts: list[tuple[Scenario, int]], progress: Progress) -> Stacks:
        engine, seeded = self.engine_for(case), _seeded(starts)
        assert engine.run_many is not None
        for _, alike in groupby(starts, lambda start: self.uncertain and _measured_by(start[0])):
            for batch in engine.run_many(*zip(*alike, strict=True)):
                progress(0, 1)
                each = zip(map(batch.one, range(len(batch.runs))), seeded, strict=False)
                results = (Result(scenario, record, world, engine=engine.name) for (record, world), scenario in each)
                yield History.of(batch.models[0].lake, batch.books, batch.log), results


def ranged_keys(scenario: Scenario) -> list[str]:
    return [key for key, entry in scenario.uncertain.items() if entry]


def _seeded(starts: Iterable[tuple[Scenario, int]]) -> Iterator[Scenario]:
    return (scenario.model_copy(update={"seed": seed}) for scenario, seed in starts)


def _measured_by(lake: Scenario) -> object:
    """Draws of a lake that agree in this can be measured together."""
    return lake.target, len(lake.streams.table), entries_of(lake)


def _stacked(results: list[Result]) -> History:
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


@dataclass(frozen=True, kw_only=True)
class Solutions(_Measured, ABC):
    """A subject whose cases are solved, once each."""

    until: float | None = None
    with_diagram: bool = False
    """Each output's array holds its point of a bifurcation diagram."""

    is_random: ClassVar[bool] = False

    @abstractmethod
    def equations_at(self, case: Any) -> Equations: ...

    def timing(self, model: Model) -> tuple[Array, float]:
        """Return the times of a solution and its burn-in, or refuse options that do not fit them."""
        from aggregate.ode.solver import time_grid

        if not isinstance(self.until, Real | None):
            raise InputError(f"until is {self.until!r}, but must be a number above 0.")
        times, shock = time_grid(model, self.until), self.shock
        if shock is not None and not (is_number(shock) and times[1] < shock <= times[-1]):
            raise InputError(f"shock is {shock!r}, but must be a time above {times[1]:g} and up to {times[-1]:g}.")
        latest = times[-1] if shock is None else times[times < shock][-1]
        burn_in = min(times[-1] / 5, latest / 2) if self.burn_in is None else self.burn_in
        if not (is_number(burn_in) and 0 <= burn_in <= latest):
            raise InputError(f"burn_in is {burn_in!r}, but must be a time from 0 to {latest:g}.")
        return times, float(burn_in)

    def outcome_names(self, case: Any) -> list[str]:
        model, _ = self.equations_at(case)
        times, burn_in = self.timing(model)
        return list(self._outcomes(model, times, np.ones((len(times), len(model.states))), burn_in))

    def outputs(self, case: Any, replicates: Sequence[int], progress: Progress) -> list[Output]:
        from aggregate.ode.solver import integrate_arrays

        progress(0, 1)
        model, values = self.equations_at(case)
        times, burn_in = self.timing(model)
        with _ONE_SOLVER_AT_A_TIME:
            try:
                states = integrate_arrays(model, *model.split(values), times, rtol=_SOLVER_TOLERANCE)
            except InputError:  # one corner without a finite solution must not end the study
                states = None
            marks = long_run_marks(model, values, states) if self.with_diagram else np.empty(0)
        if states is None:
            return [Output(dict.fromkeys(self.outcome_names(case), np.nan) | {"solved": 0.0}, marks)]

        def table() -> pd.DataFrame:
            return pd.DataFrame(np.column_stack([times, states]), columns=["time", *model.states])

        return [self._output(self._outcomes(model, times, states, burn_in), table)._replace(array=marks)]

    def _outcomes(self, model: Model, times: Array, states: Array, burn_in: float) -> dict[str, float]:
        named, kept = dict(zip(model.states, states.T, strict=True)), times >= burn_in
        weights = time_weights(times[kept])
        found = {f"mean_{name}": series[kept] @ weights for name, series in named.items()}
        found |= {f"peak_{name}": series[kept].max() for name, series in named.items()}
        found |= {f"final_{name}": series[-1] for name, series in named.items()}
        if model.classes:  # as a scenario's runs have them
            found["mean_lampreys"] = found["mean_males"] + found["mean_females"]
            found["male_share"] = ratio(found["mean_males"], found["mean_lampreys"])
        if model.populations:
            groups, least = species_columns(model.populations), EXTINCT_BELOW["time"]
            sizes = np.array([sum(named[name] for name in columns) for columns in groups.values()]).clip(min=0)
            found |= community_indicators(times, sizes, burn_in=burn_in, shock=self.shock, extinct_below=least)
            found["extinct"] = not isnan(found["extinction_time"])
            for name, size in zip(groups, sizes, strict=True):
                found[f"{name}_extinct"] = size[-1] < least <= size.max()
        return found | {"solved": True}


@dataclass(frozen=True)
class ModelSolutions(Solutions):
    """A model's equations. A case is a value for each of its keys."""

    model: Model
    values: Mapping[str, float]
    seed: int
    """Of a design's samples."""

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def is_published(self) -> bool:
        return MODELS.get(self.name) is self.model

    @property
    def headline(self) -> tuple[str, ...]:
        return tuple(f"mean_{name}" for name in self.model.states)[:3] + ("cv",) * bool(self.model.populations)

    @property
    def usual_keys(self) -> list[str]:
        return list(self.model.parameters)

    @property
    def limits(self) -> Limits:
        return {
            key: (int(self.values[key]) if quantity.whole else self.values[key], quantity.low, quantity.high)
            for key, quantity in self.model.quantities.items()
        }

    def is_whole(self, key: str) -> bool:
        return key in self.model.quantities and self.model.quantities[key].whole

    def describe(self) -> dict[str, Any]:
        times, burn_in = self.timing(self.model)
        equations = {"model": self.name, "until": float(times[-1]), "values": dict(self.values)}
        return {"equations": equations, "burn_in": burn_in, "shock": self.shock}

    def case(self, point: Mapping[str, Any]) -> dict[str, float]:
        return self.model.complete({**self.values, **point})

    def check(self, case: dict[str, float], replicates: int) -> str:
        return json.dumps(case)

    def seconds(self, case: dict[str, float]) -> float:
        return 0.2 if self.with_diagram else 0.01

    def equations_at(self, case: dict[str, float]) -> Equations:
        return self.model, case


@dataclass(frozen=True)
class ScenarioSolutions(OfScenario, Solutions):
    """A scenario's equations, which each case has at its own values."""

    lattice_runs: int = 0
    """At each point of the diagram."""

    @property
    def on_lattice(self) -> Runs:
        return Runs(self.scenario, burn_in=self.burn_in, shock=self.shock)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"engine": EQUATIONS, "lattice_runs": self.lattice_runs}

    def check(self, case: Scenario, replicates: int) -> str:
        self.timing(equations_of(case))
        return self.on_lattice.check(case, max(self.lattice_runs, 1))

    def seconds(self, case: Scenario) -> float:
        return (4.0 if case.has_life_cycle else 0.2) * (3 if self.with_diagram else 1)

    def equations_at(self, case: Scenario) -> Equations:
        return equations_of(case), {}


Subject = Runs | ModelSolutions | ScenarioSolutions


def runs_of(source: Source, options: StudyOptions) -> Runs:
    """Return a scenario's runs, as the options ask for them."""
    measured, engine, uncertain = _measuring(options), options.get("engine"), options.get("uncertain")
    if not isinstance(uncertain, bool | np.bool_ | None):
        raise InputError(f"uncertain is {uncertain!r:.60}, but must be True or False. Ranges go into [{TABLE}].")
    if engine == EQUATIONS:
        raise InputError("the equations have no chance in them. Only sweep and sensitivity take them as an engine.")
    scenario = _loaded(source, options)
    folder = None if options.get("overwrite") else options.get("folder")
    if isinstance(folder, str | PathLike) and (begun := begun_in(Path(folder))):  # under other defaults
        engine = engine or begun.get("engine", "mesa" if scenario.agents else "kernel")
        uncertain = bool(begun.get("uncertain")) if uncertain is None else uncertain
    return Runs(scenario, engine, uncertain=None if uncertain is None else bool(uncertain), **measured)


def subject_of(
    source: Source | Model, values: Mapping[str, Any] | None, until: float | None, options: StudyOptions
) -> Subject:
    """Return the scenario or the published model that `source` names, with `values` set."""
    model = MODELS.get(source) if isinstance(source, str) else source
    if isinstance(model, Model):
        for option, what in (("agents", "agents are"), ("uncertain", "ranges are"), ("engine", "an engine is")):
            if options.get(option):
                raise InputError(f"{what} for scenarios, but {model.name} is a model's equations.")
        seed = 1 if options.get("seed") is None else whole_number("seed", options["seed"], 0)
        return ModelSolutions(model, model.complete(values), seed, until=until, **_measuring(options))
    if until is not None:
        raise InputError("until is for equations of a model; the length of a run is its scenario's steps.")
    try:
        scenario = load(cast(Source, source), values)
    except InputError as error:
        if "unknown preset" not in str(error):
            raise
        raise InputError(f"{error} It is also an {unknown_name('model', str(source), MODELS)}") from None
    if options.get("engine") != EQUATIONS:
        return runs_of(scenario, options)
    if options.get("uncertain"):
        raise InputError("the equations take every value as known. To vary a value, give it a range of its own.")
    return ScenarioSolutions(_loaded(scenario, options), **_measuring(options))


def _loaded(source: Source, options: StudyOptions) -> Scenario:
    seed = options.get("seed")
    return load(source, None if seed is None else {"seed": seed}, agents=options.get("agents", ()))


def _measuring(options: StudyOptions) -> dict[str, Any]:
    """Refuse an unknown option, and return those that say how any subject is measured."""
    known_names("option", options, StudyOptions.__annotations__)
    given = {name: options.get(name) for name in ("burn_in", "shock", "measure")}
    # The flags give floats, and a run takes whole steps.
    return {name: int(its) if isinstance(its, float) and its.is_integer() else its for name, its in given.items()}
