"""What a study runs, behind one face: a scenario of the automaton, or a system of equations.

A subject turns a point of a design into a checked case, and a case into a reading. Both travel to the workers,
so neither refers to a file.
"""

import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isnan
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from aggregate.indicators import EXTINCT_BELOW, community_indicators, species_columns, time_weights
from aggregate.ode.model import Array, Model
from aggregate.published import MODELS
from ca.errors import InputError, unknown_name
from ca.parameters.declaring import MOST_SEED
from ca.parameters.priors import drawn_values, seed_from
from ca.progress import Progress, silent
from ca.user_rules.rule import check_code
from lamprey.notes import _unwarned, each_once
from lamprey.report.curves import History
from lamprey.runs.engines import EngineSpec, engine_for
from lamprey.runs.result import Result
from lamprey.runs.running import run
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, as_drawn, priors_of
from lamprey.studies.checks import whole_number
from lamprey.systems.grid import final_frequencies

Measure = Callable[[Result], Mapping[str, float]] | Callable[[pd.DataFrame], Mapping[str, float]]
"""A user's further outcomes, from the Result of a run or from the table of a solution."""

DIGITS = 8
SOLVER_TOLERANCE = 1e-8
_ONE_SOLVER_AT_A_TIME = threading.Lock()  # it catches warnings, which all threads share


class Reading(NamedTuple):
    outcomes: str
    """A JSON object."""
    series: bytes = b""


class _Runnable(Protocol):
    """All that the runner and its workers ask of a subject."""

    is_random: ClassVar[bool]

    @property
    def name(self) -> str: ...
    @property
    def measure(self) -> Measure | None: ...
    def seconds(self, case: Any) -> float: ...
    def read_many(
        self, case: Any, replicates: Sequence[int], banded: Sequence[bool], progress: Progress = silent
    ) -> list[Reading]: ...


@dataclass(frozen=True)
class ScenarioSubject:
    scenario: Scenario
    burn_in: int | None = None
    shock: int | None = None
    measure: Measure | None = None
    warned: set[str] = field(default_factory=set, compare=False, repr=False)
    engine: str | None = None
    uncertain: bool = False
    """Each seed also draws its values from the ranges."""
    _of_twins: bool = False
    """The runs keep those values, and have other luck."""

    is_random: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def headline(self) -> tuple[str, ...]:
        return (*self.scenario.system.outcomes.headline, *final_frequencies(self.scenario))

    @property
    def usual_keys(self) -> list[str]:
        return self.scenario.system.outcomes.usual_keys

    def describe(self) -> dict[str, Any]:
        described = {"scenarios": {self.name: self.scenario.document()}, "burn_in": self.burn_in, "shock": self.shock}
        described |= {"uncertain": True} if self.uncertain else {}
        # The engines with individuals give the same runs, so a study may go on with either.
        return described | ({} if self.engine_for(self.scenario).has_individuals else {"engine": self.engine})

    def engine_for(self, case: Scenario) -> EngineSpec:
        return engine_for(case, self.engine)

    def case(self, point: Mapping[str, Any]) -> Scenario:
        with each_once(self.warned):
            return load(self.scenario, point)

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

    def seconds(self, case: Scenario) -> float:
        """Guess the time of a run, to size batches by."""
        return 1e-3 + 4e-3 * self.uncertain + self.engine_for(case).seconds(case)

    def outcome_names(self, case: Scenario) -> list[str]:
        return case.system.outcomes.names(self.shock is not None)

    def read(self, case: Scenario, replicate: int, banded: bool, progress: Progress = silent) -> Reading:
        return self.read_many(case, [replicate], [banded], progress)[0]

    def read_many(
        self, case: Scenario, replicates: Sequence[int], banded: Sequence[bool], progress: Progress = silent
    ) -> list[Reading]:
        outcomes, readings = case.system.outcomes, list[Reading]()
        burn_in = outcomes.burn_in(self.shock) if self.burn_in is None else self.burn_in
        groups = self._alike(case, [case.seed + replicate for replicate in replicates])
        for history, results in (runs for group in groups for runs in self._runs(*group, progress)):
            found = outcomes.of(history, burn_in, self.shock)
            rows = np.array(list(found.values()), float).reshape(len(found), -1).T.tolist()
            series = outcomes.band_series(history).reshape(len(rows), -1)
            for row, its_series in zip(rows, series, strict=True):
                further = _further(self.measure, next(results)) if self.measure else {}
                stored = _stored(dict(zip(found, row, strict=True)) | further)
                readings.append(Reading(stored, its_series.tobytes() if banded[len(readings)] else b""))
        return readings

    def _alike(self, case: Scenario, seeds: list[int]) -> Iterator[tuple[Scenario, list[int]]]:
        """Yield each set of values, with the seeds that are run on it."""
        if not self.uncertain:
            yield case, seeds
            return
        priors = priors_of(case, case.uncertain)
        # Individuals take long enough to check every rule between keys.
        drawn = as_drawn if not self.engine_for(case).has_individuals else _checked_draw
        for seed in seeds:
            yield drawn(case, drawn_values(priors, seed)), [seed_from(seed, "twin") if self._of_twins else seed]

    def _runs(self, case: Scenario, seeds: list[int], progress: Progress) -> Iterator[tuple[History, Iterator[Result]]]:
        """Yield the numbers of one run or of several together, and for a user's measure each one's result."""
        engine = self.engine_for(case)
        seeded = (case.model_copy(update={"seed": seed}) for seed in seeds)  # checked already, and once is enough
        if engine.run_many is None:
            for scenario in seeded:
                result = run(scenario, engine=engine.name, threads=1, progress=progress)
                yield result.history, iter([result])
            return
        for batch in engine.run_many(case, seeds):
            progress(0, 1)
            each = zip(map(batch.one, range(len(batch.runs))), seeded, strict=False)
            results = (Result(scenario, record, world, engine=engine.name) for (record, world), scenario in each)
            yield History.of(batch.model.lake, batch.books, batch.log), results


def _checked_draw(case: Scenario, values: Mapping[str, Any]) -> Scenario:
    try:
        with _unwarned():
            return load(case, values)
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
        return 0.01

    def outcome_names(self, case: dict[str, float]) -> list[str]:
        return list(self._outcomes(np.ones((len(self.model.states), len(self.times)))))

    def read(self, case: dict[str, float], replicate: int, banded: bool, progress: Progress = silent) -> Reading:
        from aggregate.ode.solver import integrate_arrays

        progress(0, 1)
        try:
            with _ONE_SOLVER_AT_A_TIME:
                states = integrate_arrays(self.model, *self.model.split(case), self.times, rtol=SOLVER_TOLERANCE)
        except InputError:  # one corner without a finite solution must not end the study
            return Reading(_stored(dict.fromkeys(self.outcome_names(case), np.nan) | {"solved": False}))
        outcomes = self._outcomes(states.T)
        if self.measure:
            table = pd.DataFrame(np.column_stack([self.times, states]), columns=["time", *self.model.states])
            outcomes |= _further(self.measure, table)
        return Reading(_stored(outcomes))

    def read_many(
        self, case: dict[str, float], replicates: Sequence[int], banded: Sequence[bool], progress: Progress = silent
    ) -> list[Reading]:
        return [self.read(case, replicate, False, progress) for replicate in replicates]

    def _outcomes(self, states: Array) -> dict[str, float]:
        named, kept = dict(zip(self.model.states, states, strict=True)), self.times >= self.burn_in
        weights = time_weights(self.times[kept])
        found = {f"mean_{name}": series[kept] @ weights for name, series in named.items()}
        found |= {f"peak_{name}": series[kept].max() for name, series in named.items()}
        found |= {f"final_{name}": series[-1] for name, series in named.items()}
        if self.model.populations:
            groups = species_columns(self.model.populations).values()
            species = np.array([sum(named[name] for name in columns) for columns in groups]).clip(min=0)
            found |= community_indicators(
                self.times, species, burn_in=self.burn_in, shock=self.shock, extinct_below=EXTINCT_BELOW["time"]
            )
            found["extinct"] = not isnan(found["extinction_time"])
        return found | {"solved": True}


Subject = ScenarioSubject | EquationsSubject


def subject_of(
    source: Source | Model,
    values: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    until: float | None = None,
    burn_in: Any = None,
    shock: Any = None,
    measure: Measure | None = None,
    agents: Sequence[type] = (),
    engine: str | None = None,
    uncertain: bool = False,
) -> Subject:
    """Return the scenario or the published model that `source` names, with `values` set."""
    model = MODELS.get(source) if isinstance(source, str) else source
    if not isinstance(model, Model):
        if until is not None:
            raise InputError("until is for equations; the length of a run is its scenario's steps.")
        scenario = load(_scenario_or_hint(source, values), agents=agents)  # type: ignore[arg-type]
        return lattice_of(scenario, seed, burn_in, shock, measure, engine, uncertain)
    if agents or engine is not None or uncertain:
        what = "agents are" if agents else "ranges are" if uncertain else "an engine is"
        raise InputError(f"{what} for scenarios, but {model.name} is a model's equations.")
    from aggregate.ode.solver import time_grid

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
    return EquationsSubject(model, model.complete(values), times, float(burn_in), shock, measure)


def lattice_of(
    source: Source,
    seed: int | None,
    burn_in: Any,
    shock: Any,
    measure: Measure | None,
    engine: str | None = None,
    uncertain: bool = False,
) -> ScenarioSubject:
    burn_in, shock = (int(step) if isinstance(step, float) and step.is_integer() else step for step in (burn_in, shock))
    if not isinstance(uncertain, bool | np.bool_):
        raise InputError(f"uncertain is {uncertain!r:.60}, but must be True or False. Ranges go into [{TABLE}].")
    scenario = load(source, None if seed is None else {"seed": seed})
    return ScenarioSubject(scenario, burn_in, shock, measure, engine=engine, uncertain=bool(uncertain))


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


def _stored(outcomes: Mapping[str, float]) -> str:
    """Round away the last bits, which depend on how a worker's processor adds up."""
    numbers = ((name, float(value)) for name, value in outcomes.items())
    rounded = {name: value if value.is_integer() else float(f"{value:.{DIGITS}g}") for name, value in numbers}
    return json.dumps(rounded, separators=(",", ":"))
