"""Carrying draws on from their own last state, under changed values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from aggregate.cohorts.engine import CohortModel
from aggregate.cohorts.state import Cohorts
from aggregate.conditioning.histories import Histories
from aggregate.conditioning.record import Record
from aggregate.ode.model import Array
from aggregate.statistics import systematic
from ca.errors import InputError
from ca.parameters.control import StreamProgramme
from ca.parameters.priors import Prior, as_cell, drawn_values, seed_from, value_of
from lamprey.jobs._tasks import Workforce
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.inference import lake_until
from lamprey.lake.real_lake import histories_of, lasting_until
from lamprey.lake.series import misses_of, series_of
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, entries_of, priors_of

FUTURES = 2
"""Of each draw. How they differ is what chance alone does."""
JUDGED_YEARS, EVERY = 5, slice(None)
YEARS_MISS, MEANS_MISS = -2, -1
"""Their places among a future's series."""
SETTLED_BY_THE_PAST = (
    *("steps", "seed", "substeps", "calendar.", "grid.", "start.", "today.", "habitat.", "streams."),
    *("adults.maturity", "larvae.start", "larvae.variation", "spawning.inva"),
)
STILL_OPEN = ("streams.reach", "streams.fixed_cost", "streams.cost_per_larva", "streams.table")

Settings = Mapping[str, Mapping[str, Any]]
"""Values by programme and key."""


class Draw(NamedTuple):
    values: Mapping[str, Any]
    seed: int
    ending: int = 0
    last_adults: int | None = None
    """As they were when it was conditioned."""


@dataclass(frozen=True)
class Past:
    """A lake up to the end of a year, with its record if it is conditioned."""

    lake: Scenario
    record: Record
    last_year: int

    def lived(self, draw: Draw) -> tuple[CohortModel, Cohorts]:
        histories = Histories(lake_until(self.lake, draw.values, self.last_year), self.record)
        run = histories.replayed(draw.seed, draw.ending)
        last = run.years[self.last_year - self.lake.years.start]
        if (
            draw.last_adults is not None
            and abs(last["males"] + last["females"] - draw.last_adults) > 0.02 * draw.last_adults + 2
        ):
            raise InputError(
                f"a draw of {self.lake.name} no longer has the history that it was conditioned to, so its rules or its "
                "files have changed since. Condition it again."
            )
        return histories.model, run


@dataclass(frozen=True)
class Future:
    past: Past
    lake: Scenario
    """With the changes. Only its later years are run."""
    changed: frozenset[str]
    """The keys for which a draw's own value no longer holds."""
    years: range

    @property
    def judged(self) -> range:
        """The years whose mean has to meet the target."""
        is_own = self.lake.target.index is not None or "target.years" in self.changed
        return self.years[-(self.lake.target.judged_years if is_own else JUDGED_YEARS) :]

    def series(self, workers: Workforce, draws: list[Draw], seed: int, to_come: int = 0) -> Array:
        """Return [draw, future, series, year], with the series that `Branch.series` gives."""
        tasks = [partial(self._of, *its) for its in zip(draws, seeds_of(draws, seed), strict=True)]
        return np.reshape(workers.perform(tasks, to_come), (len(draws), FUTURES, -1, len(self.years)))

    def values_of(self, draw: Draw, seed: int) -> dict[str, Any]:
        """Return a draw's own values where they still hold, and new ones from the ranges that the changes give."""
        values = {key: its for key, its in draw.values.items() if key not in self.changed}
        return values | drawn_values(self._new, seed) | {key: values[other] for key, other in self.inherited.items()}

    @cached_property
    def inherited(self) -> dict[str, str]:
        """The key whose drawn value each of some others takes.

        A programme that takes over from a history kills as the history did, unless its own strength is stated.
        """
        lake, kills = self.lake, [f"control.{name}.strength" for name in histories_of(self.past.lake)]
        if len(kills) != 1 or kills[0] in self.changed or not lake.uncertain.get(kills[0]):
            return {}
        return {
            key: kills[0]
            for name, each in lake.stream_programmes.items()
            if each.method == "lampricide" and not each.treatments and (each.first_year or 0) >= self.years.start
            if (key := f"control.{name}.strength") not in self.changed and each.strength == StreamProgramme().strength
            if lake.uncertain.get(key) in (None, lake.uncertain[kills[0]])
        }

    def branch(self, draw: Draw, seed: int, lived: tuple[CohortModel, Cohorts]) -> "Branch":
        values = self.values_of(draw, seed)
        return Branch(self, values, CohortModel(lake_until(self.lake, values, self.years[-1])), *lived)

    @cached_property
    def _new(self) -> dict[str, Prior]:
        return priors_of(self.lake, {key: self.lake.uncertain.get(key, False) for key in sorted(self.changed)})

    def _of(self, draw: Draw, seed: int) -> Array:
        branch = self.branch(draw, seed, self.past.lived(draw))
        return np.ravel([branch.series(branch.run(seed + future)[1]) for future in range(FUTURES)])


class Branch(NamedTuple):
    """One draw at the start of a future, from which it can be run again and again."""

    future: Future
    values: Mapping[str, Any]
    model: CohortModel
    before: CohortModel
    so_far: Cohorts

    def run(self, seed: int, settings: Settings | None = None) -> tuple[CohortModel, Cohorts]:
        """The `settings` are not checked."""
        control = self.model.lake.control
        control = control | {name: control[name].model_copy(update=keys) for name, keys in (settings or {}).items()}
        model = self.model.after(self.before, self.so_far, control)
        model.advance(run := model.start(seed), self.before.lake.steps, model.lake.steps)
        return model, run

    def misses(self, run: Cohorts, window: int | None = None) -> Array:
        return misses_of(self.model.lake, run.years, self.future.years, window or len(self.future.judged))

    def series(self, run: Cohorts) -> Array:
        """Return [series, year]: `SERIES`, then by how much each year misses the target, and then each mean does."""
        misses = (self.misses(run, window).max(axis=0) for window in (1, None))
        return np.vstack([series_of(self.future.lake, self.values, run.years, self.future.years), *misses])


def seeds_of(draws: list[Draw], seed: int) -> list[int]:
    return [seed_from(seed, "future", number) for number in range(len(draws))]


def draws_from(fitted: Conditioned, count: int, seed: int, among: slice = EVERY) -> list[Draw]:
    """Pick equal draws from the weighted ones, or from some of those."""
    priors, uniform = priors_of(fitted.scenario, fitted.scenario.uncertain), np.random.default_rng(seed).random()
    runs = fitted.runs.iloc[among]
    rows = runs.iloc[systematic(runs["weight"].to_numpy(), count, uniform)].to_dict("records")
    return [
        Draw(
            {key: value_of(prior, row[key]) for key, prior in priors.items()},
            row["seed"],
            row["ending"],
            row["last_adults"],
        )
        for row in rows
    ]


def draws_of(lake: Scenario, count: int, seed: int) -> list[Draw]:
    priors, seeds = priors_of(lake, lake.uncertain), (seed_from(seed, "draw", number) for number in range(count))
    return [Draw(drawn_values(priors, its), its) for its in seeds]


def cells_of(draw: Draw) -> dict[str, Any]:
    return {key: as_cell(value) for key, value in draw.values.items()}


def future_of(past: Past, years: int, changes: Mapping[str, Any]) -> tuple[Future, list[str]]:
    """Return the future under some changes, and sentences on what they were taken to mean."""
    span, keys = range(past.last_year + 1, past.last_year + 1 + years), dict(entries_of(changes))
    named = {key.removeprefix(f"{TABLE}.") for key in keys}
    for key in sorted(named):
        if (key == TABLE or key.startswith(SETTLED_BY_THE_PAST)) and key not in STILL_OPEN:
            raise InputError(f"a forecast cannot change {key}, since the lake's past has settled it.")
    before = lasting_until(past.lake, span[-1])
    implied = list(_implied(before, keys, span.start))
    lake = load(before, keys | {key: value for key, value, _ in implied})
    if [(row.name, row.larvae, row.richness) for row in lake.streams.known] != [
        (row.name, row.larvae, row.richness) for row in before.streams.known
    ]:
        raise InputError(
            "a forecast can change the cost and reach in streams.table, but not its streams or their larvae."
        )
    changed = {key for key in lake.uncertain | before.uncertain if lake.uncertain.get(key) != before.uncertain.get(key)}
    return Future(past, lake, frozenset(changed | named), span), [note for _, _, note in implied if note]


def _implied(lake: Scenario, keys: Mapping[str, Any], start: int) -> Iterator[tuple[str, Any, str]]:
    """A programme that is new begins with the forecast, and one that is changed is meant to be on."""
    for name in dict.fromkeys(key.split(".")[1] for key in keys if key.startswith("control.") and key.count(".") > 1):
        old, prefix = lake.stream_programmes.get(name), f"control.{name}."
        if name in lake.campaigns or keys.get(f"{prefix}method", name) == "fishing":
            continue
        if old and not old.on and f"{prefix}on" not in keys:
            yield f"{prefix}on", True, f"control.{name} was off, and is switched on for the forecast."
        if old and (old.last_year or start) < start and f"{prefix}budget" in keys and f"{prefix}last_year" not in keys:
            yield f"{prefix}last_year", None, f"control.{name} ended in {old.last_year}, and is taken up again."
        has_passed = old is None or (not old.on and (old.first_year or 0) < start)
        last_year = keys.get(f"{prefix}last_year") or (old and old.last_year) or start
        if (
            has_passed
            and f"{prefix}first_year" not in keys
            and isinstance(last_year, int | float)
            and last_year >= start
        ):
            yield f"{prefix}first_year", start, ""
