"""A draw's runs: the history that follows the record, the state that it ends in, and futures from that state.

Each year's effect on the whole lake is drawn in the knowledge of that year's counts. Dice are a function of the seed
and the year, so the same engine makes a history again from its seed and its ending. Another engine might not, so what
is stored of a history is its last state.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.cohorts.engine import CohortModel
from aggregate.cohorts.state import Cohorts
from aggregate.conditioning.record import (
    ERROR_PERSISTENCE,
    FACTOR_KEYS,
    MARKS_DRIFT,
    RATIO,
    Record,
    Sightings,
    Values,
    counts_in,
    error_keys,
    on_error_scale,
)
from aggregate.ode.model import Array
from aggregate.statistics import interval_shares, quantiles, quantiles_with_error
from aggregate.tasks import Perform
from ca.lake.annual_log import SEEN
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import MEAN_YEARS, Target
from ca.parameters.priors import Prior, as_drawn, drawn_values, seed_from

ENDING_YEARS = 8
"""The larvae that a lake has, and the adults that it has just had, hatched within so many years."""
STATE_VERSION = 2
"""Raise it when one of `_parts_of` changes its name, its shape or its meaning."""
OF_THE_SCENARIO = {"key", "capacity", "richness", "reach", "nearness"}
"""The fields of a stream that no run changes."""
BY_CLASS = {"streams.length", "streams.male_chance", "streams.vigour_share"}
"""These parts are most of a state, and need no more than single precision."""
BANDED = ("adults", "index", "marks", "male_share", "larvae")
SERIES = (*BANDED, "spent")
ADULTS, SPENT, YEARS_MISS, MEANS_MISS = SERIES.index("adults"), SERIES.index("spent"), -2, -1
FISH_KILLED = -3
"""Places among a future's series."""
FUTURES = 2
"""Of each draw. How they differ is what chance alone does."""
JUDGED_YEARS, JUDGED_KEY = 5, "target.years"
"""A future is judged by so many years, unless its user has set that key, even to its default."""
WIDEST_MISS = 20.0
"""It is also the miss of a lake that has no prey left to count marks on."""

Lake = TypeVar("Lake", bound=Parameters)
Settings = Mapping[str, Mapping[str, Any]]
"""Values by programme and key."""
State = NDArray[np.uint64]
"""The numbers of `_parts_of`: all their first bytes, all their second bytes and so on, compressed with zlib."""


def lake_until(lake: Parameters, values: Values, year: int) -> Parameters:
    """Return a lake with drawn values. It ends with a year, which makes it quicker to set up."""
    drawn = as_drawn(lake, {key: value for key, value in values.items() if not key.startswith(RATIO)})
    return drawn.model_copy(update={"steps": (year + 1 - lake.years.start) * STEPS_PER_YEAR})


def male_share_in(years: NDArray[Any]) -> Array:
    """Take it from a cohort run's `years`."""
    adults = years["males"] + years["females"]
    return np.asarray(years["males"] / np.where(adults > 0, adults, np.nan))


class Histories:
    """The histories that a lake can have with one draw's values, up to the end of a year."""

    def __init__(self, lake: Parameters, record: Record, values: Values, last_year: int) -> None:
        lake = lake_until(lake, values, last_year)
        self.model, self.record = CohortModel(lake), record
        keys = {*error_keys(record), FACTOR_KEYS["index"]}
        self._values = {key: values[key] if key in values else lake.value(key) for key in keys}
        self._parting = max(lake.steps // STEPS_PER_YEAR - ENDING_YEARS, 0)

    def with_endings(self, seed: int, count: int) -> tuple[list[Cohorts], Array]:
        """Return runs that differ in their last years alone, and [ending, sighting] on the scale of the errors."""
        first = self._until_parting(seed)
        parted = self.model.resumed(first, self._parting)
        runs = [first, *(parted.start(seed, self.model.record_of(first)) for _ in range(count - 1))]
        for ending, run in enumerate(runs):
            self._end(run, ending)
        numbers = [(each.kind, each.censored(self._numbers(each, runs), self._values)) for each in self.record]
        return runs, np.hstack([on_error_scale(*each) for each in numbers])

    def replayed(self, seed: int, ending: int) -> Cohorts:
        self._end(run := self._until_parting(seed), ending)
        return self.as_seen(run, self._values)

    def as_seen(self, run: Cohorts, values: Values) -> Cohorts:
        """Let the record be what a run's managers have seen, in the years that it has.

        They go by the main index. In a year that lacks it, another count is turned into its units. The `values` may
        have a factor of the marks that was drawn after the run. The error of the last marks lasts into the future.
        """
        if (key := FACTOR_KEYS["marks"]) in values:
            run.years["marks_seen"] *= values[key] / self.model.lake.value(key)
        main_factor = self._values[FACTOR_KEYS["index"]]
        for each in sorted(self.record, key=lambda each: each.column == "index"):
            if each.is_of_the_run:
                run.years["index_seen"][self._rows(each)] = each.values / (main_factor / each.factor(self._values))
            elif each.kind == "marks":
                rows, known = self._rows(each), {**self._values, **values}
                since, error = run.years[rows[-1] :], each.last_error(run.years["marks"][rows], known)
                change = (error - since["marks_anomaly"][0]) * known[ERROR_PERSISTENCE] ** np.arange(len(since))
                since["marks_anomaly"] += change
                since["marks_seen"] *= np.exp(known[each.keys[0]] * change)
                run.years["marks_seen"][rows] = each.values
        return run

    def state_of(self, run: Cohorts) -> State:
        """Return all of an ended run that a future needs."""
        parts = [its.astype("f4") if name in BY_CLASS else its for name, its in _parts_of(self.model, run).items()]
        numbers = np.concatenate([part.ravel() for part in parts], dtype="<f8")
        packed = zlib.compress(numbers.view("u1").reshape(-1, 8).T.tobytes(), level=1)
        return np.frombuffer(packed + bytes(-len(packed) % 8), "<u8")

    def restored(self, state: State) -> Cohorts:
        """Undo `state_of`, without running anything."""
        parts = _parts_of(self.model, run := self.model.start(0)).values()
        ends = np.cumsum([part.size for part in parts])
        numbers = np.frombuffer(zlib.decompress(state.tobytes()), "u1").reshape(8, -1).T.ravel().view("<f8")
        for part, end in zip(parts, ends.tolist(), strict=True):
            part[...] = numbers[end - part.size : end].reshape(part.shape)
        return run

    def _rows(self, sightings: Sightings) -> NDArray[np.int64]:
        return sightings.years - self.model.lake.years.start

    def _new_run(self, seed: int) -> Cohorts:
        """Several counts of one year act as their mean, weighted by precision."""
        run = self.model.start(seed)
        seen, precision = run.years["seen"], run.years["precision"]
        for counts in counts_in(self.record):
            rows, own = self._rows(counts), 1 / counts.own_variance(self._values)
            run.years["is_limit"][rows] = (counts.values == 0) * (run.years["is_limit"][rows] + (precision[rows] == 0))
            precision[rows] += own
            adults = counts.transformed + np.log(counts.factor(self._values))
            seen[rows] += own / precision[rows] * (adults - seen[rows])
        return run

    def _until_parting(self, seed: int) -> Cohorts:
        self.model.advance(run := self._new_run(seed), 0, self._parting * STEPS_PER_YEAR)
        return run

    def _end(self, run: Cohorts, ending: int) -> None:
        self.model.advance(run._replace(seed=run.seed + ending), self._parting * STEPS_PER_YEAR, self.model.lake.steps)

    def _numbers(self, sightings: Sightings, runs: list[Cohorts]) -> Array:
        """Adults are those from before the lake's good or bad year has changed them."""
        rows, names = self._rows(sightings), self.model.lake.streams.names
        if sightings.kind == "male_share":
            return np.array([male_share_in(run.years[rows]) for run in runs])
        if sightings.kind != "larvae":
            return np.array([run.years["usual" if sightings.is_of_the_run else sightings.kind][rows] for run in runs])
        by_stream = np.array([run.log["larvae"].reshape(-1, len(names))[rows] for run in runs])
        by_stream[1:, rows < self._parting] = by_stream[0, rows < self._parting]  # which only the first has logged
        surveyed = [[name in some for name in names] for some in map(frozenset, sightings.streams)]
        return np.asarray((by_stream * np.array(surveyed or [[True]])).sum(axis=2))


def _parts_of(model: CohortModel, run: Cohorts) -> dict[str, NDArray[Any]]:
    """Return views of what a future reads of a run that has ended, by name. Such a run has a year to spare."""
    next_log, past_years = run.log[-model.course.stream_count :], run.years[:-1]
    tables = {"lake": run.lake, "streams": run.streams, "runs": run.runs, "last_years": past_years[-MEAN_YEARS:]}
    parts = {
        f"{name}.{field}": table[field]
        for name, table in tables.items()
        for field in table.dtype.names
        if field not in OF_THE_SCENARIO
    }
    parts |= {field: past_years[field] for field in SEEN}
    parts |= {field: next_log[field] for field in ("last_treated", "unfinished")}
    parts |= {"ripening": run.ripening, "purses": run.purses[len(past_years) * model.course.programme_count :]}
    return dict(sorted(parts.items()))


class Draw(NamedTuple):
    values: Values
    seed: int
    ending: int = 0
    state: State | None = None
    """Without it, the draw's past is run from its seed."""


@dataclass(frozen=True)
class Past(Generic[Lake]):
    """A lake up to the end of a year, with its record if it is conditioned."""

    lake: Lake
    record: Record
    last_year: int

    def lived(self, draw: Draw) -> tuple[CohortModel, Cohorts]:
        histories = self._histories(draw)
        run = histories.replayed(draw.seed, draw.ending) if draw.state is None else histories.restored(draw.state)
        return histories.model, run

    def state(self, draw: Draw) -> State:
        """Run a draw's past, and return the state that it ends in."""
        histories = self._histories(draw)
        return histories.state_of(histories.replayed(draw.seed, draw.ending))

    def last_adults(self, draw: Draw) -> float:
        last = self.lived(draw)[1].years[self.last_year - self.lake.years.start]
        return float(last["males"] + last["females"])

    def _histories(self, draw: Draw) -> Histories:
        return Histories(self.lake, self.record, draw.values, self.last_year)


@dataclass(frozen=True)
class Future(Generic[Lake]):
    past: Past[Lake]
    lake: Lake
    """With the changes. Only its later years are run."""
    years: range
    changed: frozenset[str]
    """The keys for which a draw's own value no longer holds, and the `JUDGED_KEY` if it is set."""
    new_priors: Mapping[str, Prior]
    """Of those of them that the changes give a range."""
    inherited: Mapping[str, str]
    """For some keys, the other key whose drawn value they take."""

    @property
    def judged(self) -> range:
        """The years whose mean has to meet the target."""
        target = self.lake.target
        is_own = target.index is not None or target.years != Target().years or JUDGED_KEY in self.changed
        return self.years[-(target.judged_years if is_own else JUDGED_YEARS) :]

    def series(self, perform: Perform, draws: Sequence[Draw], seed: int) -> Array:
        """Return [draw, future, series, year], with the series that `Branch.series` gives."""
        found = for_each(perform, self._series, with_seeds(draws, seed))
        return found.reshape(len(draws), FUTURES, -1, len(self.years))

    def values_of(self, draw: Draw, seed: int) -> dict[str, Any]:
        """Return a draw's own values where they still hold, and new ones from the ranges that the changes give."""
        own = {key: its for key, its in draw.values.items() if key not in self.changed}
        return own | drawn_values(self.new_priors, seed) | {key: own[other] for key, other in self.inherited.items()}

    def branch(self, draw: Draw, seed: int, lived: tuple[CohortModel, Cohorts] | None = None) -> "Branch":
        """Several futures of one draw can share the past that it has `lived`."""
        values, lived = self.values_of(draw, seed), lived or self.past.lived(draw)
        return Branch(self, values, CohortModel(lake_until(self.lake, values, self.years[-1])), *lived)

    def rows_of(self, years: range) -> slice:
        """Return where some years lie in a run's arrays."""
        return slice(years.start - self.lake.years.start, years.stop - self.lake.years.start)

    def _series(self, draw: Draw, seed: int) -> Array:
        branch = self.branch(draw, seed)
        return np.ravel([branch.series(branch.run(seed + future)[1]) for future in range(FUTURES)])


class Branch(NamedTuple):
    """One draw at the start of a future, from which it can be run again and again."""

    future: Future[Any]
    values: Values
    model: CohortModel
    before: CohortModel
    so_far: Cohorts

    def run(self, seed: int, settings: Settings | None = None) -> tuple[CohortModel, Cohorts]:
        """The `settings` are not checked."""
        control = self.model.lake.control
        control = control | {name: control[name].model_copy(update=keys) for name, keys in (settings or {}).items()}
        model = self.model.after(self.before, self.so_far, control)
        model.advance(run := model.start(seed), self.before.lake.steps, model.lake.steps)
        for marks in (each for each in self.future.past.record if each.kind == "marks"):
            self._carry_on(marks, run.years[self.future.rows_of(self.future.years)], seed)
        return model, run

    def _carry_on(self, marks: Sightings, coming: NDArray[Any], seed: int) -> None:
        """The marks of a lake that has a record of them are those that will be recorded, with all lasting errors."""
        lake, years = self.model.lake, self.future.years[-1] - marks.years[-1]
        steps = lake.value(MARKS_DRIFT) * np.random.default_rng(seed).standard_normal(years)
        coming["marks_seen"] *= np.exp(steps.cumsum()[-len(coming) :])
        coming["marks"] = coming["marks_seen"] / lake.observation.marks_factor

    def miss(self, run: Cohorts) -> float:
        """Return by how much the judged years miss the hardest part of the target."""
        return float(self.misses(run)[:, -1].max())

    def misses(self, run: Cohorts, window: int | None = None) -> Array:
        """Return [part of the target, year]: the logarithm of a running mean over its limit, which is 0 or less if met.

        A mean has up to `window` years of the future. Under the managers' own target it has three, also from before.
        """
        lake, coming = self.model.lake, self.future.rows_of(self.future.years)
        since, window = coming.start, window or len(self.future.judged)
        if lake.target.index is not None:
            since, window = max(coming.start - MEAN_YEARS, 0), MEAN_YEARS
        years, limits = run.years[since : coming.stop], lake.target.limits(lake.streams)
        found = {"adults": years["males"] + years["females"], "marks": years["marks"] * lake.observation.marks_factor}
        columns = [found[name] if name in found else years[name] for name in limits]
        sums = np.array([np.convolve(column, np.ones(window))[: len(years)] for column in columns])
        means = (sums / np.minimum(np.arange(len(years)) + 1, window))[:, coming.start - since :]
        most = np.array([*limits.values()])[:, np.newaxis]
        floor = np.where(most > 0, most, 1.0) / 100  # so that a lake without lampreys has a logarithm
        return np.asarray(np.fmin(np.log((means + floor) / (most + floor)), WIDEST_MISS))

    def series(self, run: Cohorts) -> Array:
        """Return [series, year]: `SERIES`, the prey killed, and by how much each year and each mean miss the target."""
        eaten = self.model.record_of(run)[self.model.entries.index("prey_eaten"), self.before.lake.steps + 1 :]
        killed = eaten.reshape(-1, STEPS_PER_YEAR).sum(axis=1)
        misses = (self.misses(run, window).max(axis=0) for window in (1, None))
        return np.vstack([series_of(self.future.lake, self.values, run.years, self.future.years), killed, *misses])


def key_of(draw: Draw, *more: object) -> str:
    """Sum up the input of a task on a draw."""
    return str(seed_from(dict(draw.values), draw.seed, draw.ending, *more))


def with_seeds(draws: Sequence[Draw], seed: int) -> list[tuple[Draw, int]]:
    return [(draw, seed_from(seed, "future", number)) for number, draw in enumerate(draws)]


def for_each(
    perform: Perform, task: Callable[[Draw, int], Array], seeded: Sequence[tuple[Draw, int]], asked: str = ""
) -> Array:
    """Return what a task gives for each draw and its seed. `asked` stands for the rest of its input."""
    return np.array(perform([partial(task, *its) for its in seeded], [key_of(*its, asked) for its in seeded]))


def numbers_of(draws: Sequence[Draw]) -> NDArray[np.intp]:
    """A heavy draw is picked several times, and its copies share a number."""
    return pd.factorize(np.array([draw.seed for draw in draws]))[0]


def series_of(lake: Parameters, values: Values, years: NDArray[Any], span: range) -> Array:
    """Return [series, year] from a cohort run's `years`. `values` are those that were drawn for it."""
    years = years[span.start - lake.years.start : span.stop - lake.years.start]
    index, marks = (values.get(FACTOR_KEYS[kind], lake.value(FACTOR_KEYS[kind])) for kind in ("index", "marks"))
    adults = years["males"] + years["females"]
    found = {
        "adults": adults,
        "index": adults / index,
        "marks": years["marks"] * marks,
        "male_share": male_share_in(years),
    }
    return np.array([found[name] if name in found else years[name] for name in SERIES])


def band_of(name: str, values: Array, weights: Array, level: float) -> dict[str, Array]:
    """Turn [draw, column] into each column's median and the ends of its interval."""
    low, middle, high = np.array([quantiles(each, weights, interval_shares(level)) for each in values.T]).T
    return {name: middle, f"{name}_low": low, f"{name}_high": high}


def bands_over(span: range, series: Array, weights: Array, level: float, resamples: Array) -> pd.DataFrame:
    """Turn [draw, series, year] into a row for each year."""
    table, adults = pd.DataFrame({"year": np.array(span)}), series[:, ADULTS].T
    for place, name in enumerate(BANDED):
        table = table.assign(**band_of(name, series[:, place], weights, level))
    table[["adults_q25", "adults_q75"]] = [quantiles(each, weights, [0.25, 0.75]) for each in adults]
    errors = [quantiles_with_error(each, weights, interval_shares(level), resamples)[1] for each in adults]
    return table.assign(adults_mc_error=errors)


def coming_years(years: range, series: Array, level: float, resamples: Array) -> pd.DataFrame:
    """Sum up [future, series, year]."""
    table = bands_over(years, series, np.ones(len(series)), level, resamples)
    return table.assign(spent=series[:, SPENT].mean(axis=0), on_target=(series[:, YEARS_MISS] <= 0).mean(axis=0))
