"""The cohorts' face to Python: a lake that is set up once, and then run for any number of seeds.

`CohortEngine` advances one run as the other engines do, and `run_many` makes many at once for a study.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts import preparation
from aggregate.cohorts.loop import TALLY, live_steps, survey_for_python
from aggregate.cohorts.state import AGES, CONDITIONS, FEMALE, LOGGED, MALE, STREAM, VIGOURS, Cohorts, Course
from ca.books import COLUMN, columns_of
from ca.curves import NEIGHBOURS
from ca.errors import InputError
from ca.lake.annual_log import BY_STREAM, ERRORS, STREAM_YEAR, AnnualLog
from ca.lake.control import OF_A_SEASON, Columns, carry_out_plan
from ca.lake.rotation import last_treated_at_start
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_SIDE, STEPS_PER_YEAR
from ca.parameters.lake import UNFOUND
from ca.parameters.priors import Prior, Rivals
from ca.parameters.rates import rates_per_tick
from ca.parameters.whole import LIFE_CYCLE_BYTES_PER_STEP, changing_keys
from ca.user_rules.rule import check_code

OLDEST_SEX_AGE = (AGES - 2) * STEPS_PER_YEAR
TRUSTED = {
    "adults.starve": (0, 0.01),
    "parasites.spread": (0, 0.3),
    "prey.death": (0.001, 1),
    "streams.spread": (0.3, inf),
}
"""Outside these, a lamprey's fate depends on its place within a patch, unless the lake is stirred. The experiment
`cohort_limits` measures both sides of each."""

BYTES_PER_BATCH = 16_000_000
"""Of records and logs. More runs at once would only push each other out of the processor's cache."""
COPIES_OF_THE_LOG = 6
"""From the loop's own to the table of streams."""


class Stirred(NamedTuple):
    """The grid whose mean field is wanted."""

    places: float
    neighbours: float


def _lacking(lake: Parameters) -> Iterator[str]:
    """Name each part of a lake that the cohorts do not have."""
    yield from ["habitat.map"] * bool(lake.habitat.map) + ["genes.on"] * lake.genes.on
    yield from (f"traits.{name}" for name in lake.traits)
    yield from (f"the rule {name}" for name, rule in lake.rules.items() if rule.kind != "policy")
    yield from ["competitor.on"] * lake.competitor.on
    for name, campaign in lake.campaigns.items():
        yield from (f"control.{name}.{side}" for side in ("rows", "columns") if campaign.on and getattr(campaign, side))
    for name, change in lake.change.items():
        yield from [f"change.{name} of {change.key}"] * (change.key == "larvae.variation")
    yield from [f"larvae.sex_age above {OLDEST_SEX_AGE}"] * (lake.larvae.sex_age > OLDEST_SEX_AGE)


def beyond_cohorts(lake: Parameters, ranges: Mapping[str, Prior] | None = None) -> Iterator[str]:
    """Name each part of a lake that needs individuals, with the values that it has or that `ranges` give it."""
    yield from _lacking(lake)
    for key, (least, most) in () if lake.grid.mixing else TRUSTED.items():
        changes = [change for change in lake.change.values() if change.key == key]
        values = [lake.value(key), *(value for change in changes for value in change.values)]
        if prior := (ranges or {}).get(key):
            values += prior.options if isinstance(prior, Rivals) else (prior.low, prior.high)
        if lake.parasites.on or not key.startswith("parasites."):
            yield from [f"{key} below {least}"] * (min(values) < least) + [f"{key} above {most}"] * (max(values) > most)


def follows_cohorts(scenario: Parameters) -> bool:
    """Tell whether a scenario's mean field is that of the cohorts. Others need the classes of `mean_field`."""
    return scenario.is_lake and not any(_lacking(scenario))


def refuse(parts: Iterable[str]) -> None:
    if named := ", ".join(parts):
        raise InputError(
            f"the cohort engine follows no individuals, so it cannot run {named}. A run or a study can take the "
            "kernel. Conditioning, forecasts and advice cannot."
        )


class CohortModel:
    """Streams are taken in the order of their names, which also key their dice, so a table's order changes nothing.

    Args:
        lake: Its seed is not used.
        mean_field: Leave out all chance, and stir the lake.
        by_row: Keep the table's order and key the dice by it, as the agents do. A seed then gives both the same
            good years, errors of surveys and kills.
        treatments: Another run's annual log, whose treatments are repeated.
        good_years: Likewise for its good and bad years.
    """

    def __init__(
        self,
        lake: Parameters,
        mean_field: Stirred | None = None,
        *,
        by_row: bool = False,
        treatments: NDArray[Any] | None = None,
        good_years: NDArray[Any] | None = None,
    ) -> None:
        refuse(_lacking(lake))
        table = lake.streams.table
        rows = [*range(len(table))]
        if not by_row:
            rows.sort(key=lambda row: (table[row].name == UNFOUND, table[row].name))
        streams = lake.streams.model_copy(update={"table": tuple(table[row] for row in rows)})
        self.lake = lake = lake.model_copy(update={"streams": streams})
        columns, rates = columns_of(lake), rates_per_tick(lake)
        self.entries, self._rows = list(columns), np.argsort(rows)
        self._columns, self._first_year = Columns.of(streams), 0
        self._asks_policy = bool(lake.rules_of("policy")) and treatments is None
        log, years, of_control = preparation.programmes_of(lake, self._columns)
        log["last_treated"][0] = last_treated_at_start(lake)
        ticks, (all_rates, weeks) = preparation.ticks_of(lake, rates), preparation.weeks_of(lake, rates)
        self.course = Course(
            by_chance=mean_field is None,
            is_stirred=mean_field is not None or lake.grid.mixing,
            decides=treatments is None and not self._asks_policy,
            copies_treatments=treatments is not None,
            knows_good_years=good_years is not None,
            stream_count=len(table),
            run_count=lake.adults.maturity // STEPS_PER_YEAR + 3,
            programme_count=len(lake.stream_programmes),
            ripening_ticks=1 << (rates.adults.maturity + 1).bit_length(),
            places=float(mean_field.places if mean_field else preparation.places_in(lake)),
            neighbours=float(mean_field.neighbours if mean_field else NEIGHBOURS),
            errors=np.array([tuple(getattr(lake.observation, key) for key in ERRORS.names or ())], ERRORS),
            rates=all_rates,
            weeks=weeks,
            ticks=ticks,
            tick_count=len(ticks),
            invaders=preparation.invaders_by_year(lake),
            transforming=preparation.transforming_chances(rates.transforming_ticks),
            columns=np.array(list(columns.values())),
            column_count=len(self.entries),
            rows=lake.steps + 1,
            **of_control,
        )
        self._start = Cohorts(
            seed=0,
            **preparation.founded(lake, rates, self.course, by_row),
            candidates=self._columns.candidates(),
            order=np.zeros(len(table), np.int64),
            leaving=np.zeros(ticks["spell"].max() * VIGOURS),
            chances=np.zeros(AGES * VIGOURS),
            log=log.ravel(),
            years=years,
            purses=np.zeros(len(years) * self.course.programme_count),
            tally=np.zeros(TALLY),
            record=None,
        )
        self._first_row = _stocks_in(self._start)[self.course.columns]
        self._take_as_given(rows, treatments, good_years)

    def start(self, seed: int, record: NDArray[np.float64] | None = None, log: NDArray[Any] | None = None) -> Cohorts:
        """Return a new run. It can be given the space for its `record`, as [entry, step], and for its `log`.

        Neither has the years before a model that is `resumed`.
        """
        record = np.empty((len(self.entries), self.course.rows)) if record is None else record
        record[:, 0] = self._first_row
        log, first = np.empty_like(self._start.log) if log is None else log.ravel(), self._first_year * len(self._rows)
        _copy(self._start.log[first:], log[first:])
        arrays = [log if array is self._start.log else _copy(array) for array in self._start[1:-1]]
        return Cohorts._make([seed, *arrays, record.ravel()])

    def record_of(self, run: Cohorts) -> NDArray[np.float64]:
        """Return a view [entry, step]."""
        return np.asarray(run.record).reshape(len(self.entries), -1)

    def advance(self, run: Cohorts, first: int, last: int) -> None:
        """Take a run from step `first` to step `last`. It stops only to open habitat, or to ask a user's policy."""
        if not 0 <= first <= last <= self.lake.steps:  # the compiled loop checks no bounds
            raise ValueError(f"cannot go from step {first:,} to {last:,} in a run of {self.lake.steps:,} steps")
        calendar = self.lake.calendar
        openings = sorted({calendar.first_step_of(new.year or 0) - 1 for new in self.lake.streams.new_habitat})
        for start, stop in pairwise([first, *(step for step in openings if first < step < last), last]):
            if openings:
                streams = self.lake.streams.in_year(calendar.year_of(start + 1))
                run.streams["capacity"] = run.candidates["capacity"] = streams.capacities
                run.candidates["cost"] = streams.column("cost")
            self._live(run, start, stop)

    def _live(self, run: Cohorts, first: int, last: int) -> None:
        week = self.lake.calendar.treatment_week - 1
        for step in range(first + (week - first) % STEPS_PER_YEAR, last * self._asks_policy, STEPS_PER_YEAR):
            live_steps(run, self.course, first, step)
            self._ask_policy(run, step)
            first = step
        live_steps(run, self.course, first, last)

    def take_out(self, run: Cohorts, step: int, populations: list[str]) -> dict[str, float]:
        """Empty some populations of a run without chance, which stands at a `step`. Return how many each loses."""
        lake, runs, counted = run.lake, run.runs, dict(zip(self.entries, self.record_of(run)[:, step], strict=True))
        if "prey" in populations:
            lake["prey"] = lake["prey_share"] = 0.0
        for sex, name in ((MALE, "males"), (FEMALE, "females")):
            runs["alive"][:, sex] *= name not in populations
        runs["infected"] *= "parasites" not in populations
        lake["parasites"] = (runs["alive"] * runs["infected"]).sum()
        if "larvae" in populations:
            this_year = self._by_year(run)[0][(step - 1) // STEPS_PER_YEAR]
            this_year["died"] += run.streams["larvae"]
            this_year["larvae"] = run.streams["larvae"] = run.streams["dying"] = 0.0
            lake["larvae"] = lake["dying"] = lake["dead"] = lake["waiting"] = 0.0
        dead = {name: counted[name] for name in populations}
        return dead | ({"parasites": counted["parasites"] - lake["parasites"][0]} if "parasites" in counted else {})

    def resumed(self, run: Cohorts, year: int) -> Self:
        """Return a model whose runs start where this one now stands, at the start of a year."""
        model = copy(self)
        model._start, model._first_year = run, year
        return model

    def after(self, earlier: "CohortModel", ended: Cohorts, control: Mapping[str, Any]) -> Self:
        """Return a model whose runs start where one of an earlier model ended, and have other programmes of control.

        The streams are the same. Setting this up takes far less than a new model does.
        """
        year, (old_log, old_purses) = len(earlier.lake.years), earlier._by_year(ended)
        lake = self.lake.model_copy(update={"control": control})
        log, years, of_control = preparation.programmes_of(lake, self._columns, [*old_log["open"][:year]])
        years[:year] = ended.years[:year]
        for name in ("last_treated", "unfinished"):
            log[name][year] = old_log[name][year]
        saved = dict(zip(earlier.lake.stream_programmes, old_purses[year], strict=True))
        purses = np.zeros((len(years), len(lake.stream_programmes)))
        purses[year] = [saved.get(name, 0.0) for name in lake.stream_programmes]
        streams = _copy(ended.streams)
        streams["reach"] = self._start.streams["reach"]
        start = self._start._replace(lake=ended.lake, streams=streams, runs=ended.runs, ripening=ended.ripening)
        model = self.resumed(start._replace(log=log.ravel(), years=years, purses=purses.ravel()), year)
        model.lake, model.course = lake, self.course._replace(programme_count=purses.shape[1], **of_control)
        return model

    def annual_log(self, run: Cohorts, step: int) -> NDArray[Any]:
        """Return the years that have begun by a step, as the other engines log them."""
        rows = np.zeros(-(-step // STEPS_PER_YEAR), AnnualLog.of(self.lake).layout)
        log, purses = self._by_year(run)
        for name in BY_STREAM:
            rows[name] = log[name][: len(rows), self._rows]
        for name in LOGGED:
            rows[name] = run.years[name][: len(rows)]
        rows["purse"] = purses[: len(rows)]
        return rows

    def _by_year(self, run: Cohorts) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return views of the log as [year, stream], and of the purses as [year, programme]."""
        log = run.log.reshape(-1, self.course.stream_count)
        return log, run.purses.reshape(len(log), self.course.programme_count)

    def _take_as_given(self, rows: list[int], treatments: NDArray[Any] | None, good_years: NDArray[Any] | None) -> None:
        log, years = self._by_year(self._start)[0], len(self.lake.years)
        if not self.course.by_chance:
            self.course.plans["survey_spread"], log["good_year"] = 0.0, np.nan
        if treatments is not None:
            for name in OF_A_SEASON:
                log[name][:years] = treatments[name][:years, rows]
            self.course.conditions["sterile_cost"] = 0.0  # their cost is that of the males that were released
        if good_years is not None:
            log["good_year"][:years] = good_years["good_year"][:years, rows]
            for name in ("anomaly", "level"):
                self._start.years[name][:years] = good_years[name][:years]

    def _ask_policy(self, run: Cohorts, step: int) -> None:
        check_code(self.lake)
        year, course, now = step // STEPS_PER_YEAR, self.course, self.lake.at(step + 1)
        log, purses = (each[year] for each in self._by_year(run))
        count_larvae = partial(self._large_larvae, run, year)
        count_larvae(0.0)  # which also draws the year's kills
        for plan in course.plans[slice(*course.plans_from[year : year + 2]), np.newaxis]:
            listed = course.listed.reshape(-1, course.stream_count)[plan["listing"][0]]
            carry_out_plan(now, plan, listed, run.candidates, log, purses, count_larvae, run.years[: year + 1])

    def _large_larvae(self, run: Cohorts, year: int, length: float) -> NDArray[np.float64]:
        survey_for_python(run, self.course, year, length)
        return np.asarray(run.candidates["large_larvae"])


def _stocks_in(start: Cohorts) -> NDArray[np.float64]:
    tally, lake = np.zeros(TALLY), start.lake[0]
    stocks = lake["prey"], *start.runs["alive"].sum(axis=0), start.streams["larvae"].sum(), lake["parasites"]
    tally[[COLUMN[name] for name in ("prey", "males", "females", "larvae", "parasites")]] = stocks
    return tally


def _copy(array: NDArray[Any], into: NDArray[Any] | None = None) -> NDArray[Any]:
    """As bytes, since NumPy copies records field by field."""
    into = np.empty_like(array) if into is None else into
    into.view(np.uint8)[:] = array.view(np.uint8)
    return into


class CohortWorld(NamedTuple):
    """All that is kept of a run besides its record. The state is not, since working it out again takes a moment."""

    annual_log: AnnualLog

    @classmethod
    def of(cls, lake: Parameters, rows: NDArray[Any]) -> "CohortWorld":
        annual_log = AnnualLog.of(lake)
        annual_log.fill(rows)
        return cls(annual_log)


class CohortEngine:
    def __init__(self, lake: Parameters) -> None:
        self._model, self.step = CohortModel(lake), 0
        self._run = self._model.start(lake.seed)
        self._record = self._model.record_of(self._run).T

    @property
    def world(self) -> CohortWorld:
        return CohortWorld.of(self._model.lake, self._model.annual_log(self._run, self.step))

    def census(self) -> NDArray[np.int64]:
        return self._record[self.step].astype(np.int64)

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        self._model.advance(self._run, self.step, self.step + steps)
        rows = np.empty((steps, len(self._model.entries)), np.int64) if out is None else out
        rows[:] = self._record[self.step + 1 : self.step + 1 + steps]
        self.step += steps
        return rows


class Batch(NamedTuple):
    """Some finished runs, whose lakes have the same entries, years and streams."""

    models: list[CohortModel]
    runs: list[Cohorts]
    records: NDArray[np.float64]
    """[run, entry, step]"""
    logs: NDArray[Any]
    """[run, year, stream]"""

    @property
    def books(self) -> dict[str, NDArray[Any]]:
        """Each stock and flow as [run, step]."""
        entries = dict(zip(self.models[0].entries, self.records.transpose(1, 0, 2), strict=True))
        return {"step": np.arange(self.records.shape[-1])} | entries

    @property
    def log(self) -> dict[str, NDArray[np.float64]]:
        """The annual log's fields as [run, year] or [run, year, stream], with the streams in the models' order."""
        years = np.array([run.years.view(float) for run in self.runs]).view(self.runs[0].years.dtype)
        return {name: self.logs[name] for name in BY_STREAM} | {name: years[name] for name in LOGGED}

    def one(self, number: int) -> tuple[NDArray[np.int64], CohortWorld]:
        """Return a run's record and world, as `CohortEngine` leaves them."""
        model = self.models[number]
        rows = model.annual_log(self.runs[number], model.lake.steps)
        return self.records[number].T.astype(np.int64), CohortWorld.of(model.lake, rows)


def run_many(lakes: Sequence[Parameters], seeds: Sequence[int]) -> Iterator[Batch]:
    """Run each lake on its seed, some at a time. Each batch takes over the memory of the one before."""
    set_up, model = lakes[0], CohortModel(lakes[0])
    shape, log_shape = (len(model.entries), model.course.rows), (len(model.lake.years) + 1, model.course.stream_count)
    at_once = max(1, BYTES_PER_BATCH // int(8 * np.prod(shape) + STREAM_YEAR.itemsize * np.prod(log_shape)))
    at_once = min(at_once, len(seeds))
    records, logs = np.empty((at_once, *shape)), np.empty((at_once, *log_shape), STREAM_YEAR)
    for first in range(0, len(seeds), at_once):
        models, runs = [], []
        for lake, seed, record, log in zip(lakes[first:], seeds[first:], records, logs, strict=False):
            if lake is not set_up:
                set_up, model = lake, CohortModel(lake)
            models.append(model)
            runs.append(model.start(seed, record, log))
            model.advance(runs[-1], 0, lake.steps)
        yield Batch(models, runs, records[: len(runs)], logs[: len(runs)])


def foretold_adults(lake: Parameters) -> NDArray[np.float64]:
    """Return about the spawning run that agents will have in each whole year, leaving out what the cohorts lack."""
    local = [name for name, campaign in lake.campaigns.items() if campaign.rows or campaign.columns]
    kept = lake.model_copy(
        update={
            **{name: Parameters.model_fields[name].default for name in ("habitat", "genes", "competitor")},
            "traits": {},
            "rules": {},
            "larvae": lake.larvae.model_copy(update={"sex_age": min(lake.larvae.sex_age, OLDEST_SEX_AGE)}),
            "grid": lake.grid.model_copy(update={"width": MOST_SIDE, "height": MOST_SIDE}),  # so that the lake fits
            "control": {name: its for name, its in lake.control.items() if name not in local},
        }
    )
    keys = changing_keys(kept).keys() - {"larvae.variation"}
    kept = kept.model_copy(update={"change": {name: its for name, its in lake.change.items() if its.key in keys}})
    model = CohortModel(kept, by_row=True)
    model.advance(run := model.start(lake.seed), 0, lake.steps)
    return np.asarray(run.years["males"] + run.years["females"])[: len(lake.whole_years)]


def seconds_for(lake: Parameters) -> float:
    asking = 1e-3 * len(lake.years) * bool(lake.rules)
    return lake.steps * (3e-7 * lake.substeps + 2e-8 * len(lake.streams.table)) + asking


def memory_for(lake: Parameters) -> int:
    by_stream = len(lake.years) * (COPIES_OF_THE_LOG * STREAM_YEAR.itemsize + CONDITIONS.itemsize) + 2 * STREAM.itemsize
    return lake.steps * LIFE_CYCLE_BYTES_PER_STEP + len(lake.streams.table) * by_stream + 2 * BYTES_PER_BATCH
