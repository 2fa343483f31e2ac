"""`lamprey.forecast`: a lake's coming years, over what is not known about it. Advice starts from the same lake."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from aggregate.conditioning.futures import (
    FUTURES,
    MEANS_MISS,
    SERIES,
    Draw,
    Future,
    Past,
    coming_years,
    key_of,
    numbers_of,
)
from aggregate.conditioning.record import FACTOR_KEYS
from aggregate.ode.model import Array
from aggregate.statistics import resampled, split_of
from ca.errors import InputError
from ca.lake.rotation import never_treated
from ca.parameters.control import USUAL_CYCLE, StreamProgramme
from ca.parameters.priors import as_cell, drawn_values, seed_from
from lamprey.arguments import confidence_level, whole_number
from lamprey.jobs.format_1 import check_rows
from lamprey.jobs.results import StoredResult, holds_study, plain, study_files
from lamprey.jobs.runner import Execution
from lamprey.lake.condition import draws_from, past_of_fit, up_to_date
from lamprey.lake.conditioned import Conditioned, load_conditioned
from lamprey.lake.real_lake import (
    acting_in,
    after_the_history,
    check_lake,
    check_needs_no_record,
    draws_and_seed,
    during,
    histories_of,
    lake_runner,
    lasting_until,
    quietly,
    with_budget,
)
from lamprey.lake.reporting import (
    bracketed,
    draw_fan,
    judged_period,
    of_a_plain_lake,
    of_the_target,
    what_intervals_cover,
)
from lamprey.notes import Note, collected, recorded, warn
from lamprey.report.page import Picture, Report
from lamprey.scenarios.loading import Source, load, presets
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, entries_of, priors_of
from lamprey.scenarios.usual_control import LATE_YEARS, PROGRAMME, treated_years
from lamprey.studies.wording import is_rule_of_thumb
from lamprey.words import counted, listed, money, percent, roughly

MOST_YEARS, MOST_NAMED = 200, 4
SETTLED_BY_THE_PAST = (
    *("steps", "seed", "substeps", "calendar.", "grid.", "start.", "today.", "habitat.", "streams."),
    *("adults.maturity", "larvae.start", "larvae.variation", "spawning.inva"),
)
PRICES = ("streams.fixed_cost", "streams.cost_per_larva")
STILL_OPEN = (*PRICES, "streams.currency", "streams.reach", "streams.table", "streams.new_habitat")


class Forecast(StoredResult):
    """A lake's coming years, from `lamprey.forecast`. Its `runs` have two futures for each draw."""

    FILES = study_files("years.csv", "past.csv", "spread.csv", figures=("fan",))

    @property
    def years(self) -> pd.DataFrame:
        """A row for each year, with medians and intervals, the mean `spent`, and the chance of being `on_target`."""
        return self.measured["years"]

    @property
    def chance(self) -> float:
        """The chance that the mean of the last five years meets the target.

        It has `target.years` if you have set that, and three under a `target.index`.
        """
        return float(self.runs["target_met"].mean())

    @property
    def mc_error(self) -> float:
        """The standard error of `chance`, which more draws make smaller, here and in conditioning."""
        return float(self.setup["mc_error"])

    @cached_property
    def spread(self) -> pd.DataFrame:
        """How the last five years differ among the futures, and how much of that is chance and how much ignorance."""
        if "spread" in self.measured:
            return self.measured["spread"]
        pairs = {name: self.runs[name].to_numpy(float).reshape(-1, FUTURES).T for name in ("adults", "marks", "spent")}
        return pd.DataFrame(
            [{"outcome": name} | split_of(pair[0], pair[1], self.setup["level"]) for name, pair in pairs.items()]
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"years": self.years, "spread": self.spread}

    def finding(self) -> list[str]:
        (lake,), adults = self.scenarios.values(), self.spread.iloc[0]
        when = judged_period(self.years, self.setup["judged_years"]).capitalize()
        error = f" (standard error {100 * self.mc_error:.1f} points)" * bool(self.mc_error)
        spent, is_assumed = self.runs["spent"].mean(), is_rule_of_thumb(lake) and "past" in self.measured
        return [
            f"{when}, {self.name} meets its target with a chance of {percent(self.chance)}{error}.",
            of_the_target(lake, self.setup.get("index", ""))
            + " That is a rule of thumb: set target.adults to the lake's own." * is_assumed,
            f"The mean run is then {bracketed(*adults[['median', 'low', 'high']])} adults"
            + (f", and control costs {money(spent, lake.streams.currency)} a year." if spent else ".")
            + against_the_past(self.runs["adults"], self.measured),
            *([] if "past" in self.measured else [of_a_plain_lake(self.years)]),
            *self.setup["notes"],
            what_intervals_cover(self.setup["level"], is_conditioned="past" in self.measured),
        ]

    def page(self) -> Report:
        years = self.years
        table = {
            "Year": years["year"],
            "Adults": [bracketed(*row) for row in years[["adults", "adults_low", "adults_high"]].to_numpy()],
            "Chance of a year on target": years["on_target"].map(percent),
        }
        return replace(super().page(), tables={"The coming years": pd.DataFrame(table)}, has_headline=True)

    def pictures(self) -> list[Picture]:
        (lake,) = self.scenarios.values()
        figure = draw_fan({"forecast": self.years}, self.measured.get("past"), lake, self.setup.get("index", ""))
        held = f"{100 * self.setup['level']:g}%"
        return [
            Picture(
                "fan", figure, f"The median, the middle half and the middle {held} of the futures, with the target."
            )
        ]

    def check_format_1(self) -> None:
        check_rows(self, runs=FUTURES * self.setup["draws"], years=self.setup["years"])


def forecast(
    lake: Conditioned | Source,
    years: int = 20,
    changes: Mapping[str, object] | None = None,
    *,
    draws: int = 500,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Forecast:
    """Carry each draw of a lake on from its own last state, on the cohort engine.

    Args:
        lake: A conditioned lake or its folder, which goes on after its record. Or the preset's lake or an invented one,
            which is drawn from its ranges and goes on after its last year.
        years: How many years to look ahead.
        changes: Dotted key -> the value that it has from the first of those years on.
        draws: How many draws to carry on. Each gets two futures.
        seed: The seed of all chance; the scenario's by default. Forecasts with one seed share their draws and luck.
        level: The share of the futures that an interval holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The forecast, with its `years` and its `chance` of meeting the target.

    Examples:
        >>> ahead = lamprey.forecast("lake", 10, {"control.programme.budget": 900_000}, draws=20)
        >>> ahead.years["year"].agg(["min", "max"]).tolist()
        [2040, 2049]
    """
    level, changes = confidence_level(level), checked_changes(changes)
    years = whole_number("years", years, 1, MOST_YEARS)
    start = start_of(lake, rules, execution)
    asked = draws_and_seed(start.past.lake, draws, seed) | {"years": years}
    with recorded() as notes:
        future, meant = future_of(start.past, years, changes)
    check_lake(future.lake)
    start = start.up_to_date(rules, execution)
    chosen = start.draws(draws, asked["seed"])
    identity = start.identity("forecast", future, chosen) | asked
    with lake_runner(identity, Forecast.FILES, future.lake, draws, execution, [*start.notes, *notes]) as runner:
        series = future.series(runner.map, chosen, asked["seed"])
    flat, judged = series.reshape(-1, *series.shape[2:]), len(future.judged)
    runs, resamples = _runs(chosen, flat[..., -judged:]), start.resamples(chosen, FUTURES)
    measured = {"years": coming_years(future.years, flat, level, resamples), **start.tables}
    setup = identity | {"level": level, "notes": [*meant, *cautions_on_future(future)], "judged_years": judged}
    setup |= {"index": start.index, "mc_error": round(float((resamples @ runs["target_met"]).std()), 4)}
    ahead = Forecast(plain(setup), runs, measured, *runner.place)
    return replace(ahead, measured=measured | ahead.tables).stored()


@dataclass(frozen=True)
class Start:
    """The lake from which futures start: a conditioned one, or a plain one that is drawn from its ranges."""

    past: Past[Scenario]
    fitted: Conditioned | None = None

    @property
    def notes(self) -> list[Note]:
        """What was left out or assumed on the way here."""
        if not self.fitted:
            return list(self.past.lake.notes)
        assumed = [Note(sentence, "assumed") for sentence in self.fitted.setup["notes"]]
        return [*(Note(sentence, "doubt") for sentence in self.fitted.misfits), *self.fitted.notes, *assumed]

    @property
    def index(self) -> str:
        """The name of the record's main index."""
        return next((each.name for each in self.past.record if each.column == "index"), "")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The fitted years, beside what was seen in them."""
        if not self.fitted:
            return {}
        series = (each for each in self.past.record if each.kind != "larvae")
        seen = pd.DataFrame({f"{each.column}_seen": pd.Series(each.values, each.years) for each in series})
        return {"past": self.fitted.years.join(seen.sort_index(axis=1), on="year")}

    def up_to_date(self, rules: Rules, execution: Execution) -> "Start":
        """This can take as long as a fit, so check all else first."""
        if not self.fitted:
            return self
        fitted = up_to_date(self.fitted, rules, execution)
        return Start(past_of_fit(fitted, rules), fitted)

    def draws(self, count: int, seed: int, among: slice = slice(None)) -> list[Draw]:
        """Return equal draws. Those of a conditioned lake come from `among` its runs."""
        if self.fitted:
            return draws_from(self.fitted, count, seed, among)
        priors = priors_of(self.past.lake, self.past.lake.uncertain)
        seeds = (seed_from(seed, "draw", number) for number in range(count))
        return [Draw(drawn_values(priors, its), its) for its in seeds]

    def resamples(self, draws: list[Draw], futures: int = 1) -> Array:
        """Return [resample, future], for so many futures of each draw."""
        seeds, factors = np.repeat([draw.seed for draw in draws], futures), None
        if self.fitted:
            factors = self.fitted.measured["resamples"].set_index(self.fitted.runs["seed"]).loc[seeds].to_numpy(float).T
        return resampled(np.ones(len(seeds)), factors, numbers_of(draws).repeat(futures))

    def identity(self, kind: str, future: Future[Scenario], draws: list[Draw]) -> dict[str, Any]:
        digest = sha256(f"{self.past.lake.model_dump_json()} {self.past.last_year}".encode())
        for draw in draws:
            digest.update(key_of(draw).encode() + (b"" if draw.state is None else draw.state.tobytes()))
        return {"kind": kind, "scenarios": {future.lake.name: future.lake.document()}, "from": digest.hexdigest()[:16]}


def start_of(lake: Conditioned | Source, rules: Rules = (), execution: Execution | None = None) -> Start:
    if isinstance(lake, str | PathLike) and Path(lake).is_dir():
        if holds_study(lake):
            lake = load_conditioned(lake)
        elif lake not in presets() and not any(Path(lake, name).exists() for name in ("scenario.toml", "streams.csv")):
            raise InputError(f"{lake} holds no conditioned lake. Name the folder that lamprey condition wrote.")
    if not isinstance(lake, Conditioned):
        return Start(_plain_past(lake, rules))
    folder = (execution or {}).get("folder")
    if lake.folder and isinstance(folder, str | PathLike) and Path(folder).resolve() == lake.folder.resolve():
        raise InputError(f"{folder} holds the conditioned lake itself. Choose another folder.")
    return Start(past_of_fit(lake, rules), lake)


def _plain_past(source: Source, rules: Rules) -> Past[Scenario]:
    """A lake goes on after its last year, or after its history where the preset's programme would take over."""
    with collected() as new:
        check_lake(lake := load(source, rules=rules))
    check_needs_no_record(lake)
    if not (years := lake.whole_years):
        raise InputError(f"steps is {lake.steps}, but a forecast carries on from a lake's last whole year.")
    last_year, kinds = years[-1], {note.kind for note in lake.notes}
    lake, sentences = after_the_history(lake)
    for sentence in sentences:
        last_year = max(treated_years(lake)[-1], years[0])
        lake = quietly(lasting_until(lake, last_year), {"name": lake.name})  # which drops the notes that no longer hold
        new.append(Note(sentence, "assumed"))
        lake = lake.with_notes([*(note for note in lake.notes if note.kind in kinds), new[-1]])
    for note in lake.notes:
        if note.kind in {each.kind for each in new}:
            warn(note)
    return Past(lake, (), last_year)


def checked_changes(changes: object) -> Mapping[str, Any]:
    if not isinstance(changes, Mapping | None):
        raise InputError(
            f'changes must map keys to values, as in {{"control.programme.budget": 5e5}}, not be {changes!r}.'
        )
    return changes or {}


def future_of(past: Past[Scenario], years: int, changes: Mapping[str, Any]) -> tuple[Future[Scenario], list[str]]:
    """Return the future under some changes, and sentences on what they were taken to mean."""
    span, keys = range(past.last_year + 1, past.last_year + 1 + years), dict(entries_of(changes))
    named = {key.removeprefix(f"{TABLE}.") for key in keys}
    for key in sorted(named):
        if (key == TABLE or key.startswith(SETTLED_BY_THE_PAST)) and key not in STILL_OPEN:
            raise InputError(f"a forecast cannot change {key}, since the lake's past has settled it.")
    before = _carrying_on(lasting_until(past.lake, span[-1]), past)
    implied = list(_implied(before, keys, span.start))
    lake = _carrying_on(load(before, keys | {key: value for key, value, _ in implied}), past)
    old, new = ([(row.name, row.larvae, row.richness) for row in each.streams.known] for each in (before, lake))
    if old != new:
        raise InputError(
            "a forecast can change the cost and reach in streams.table, but not its streams or their larvae."
        )
    ranged = {key for key in lake.uncertain | before.uncertain if lake.uncertain.get(key) != before.uncertain.get(key)}
    priors = priors_of(lake, {key: lake.uncertain.get(key, False) for key in sorted(named | ranged)})
    # A rotation's budget is its cost at the plain prices. At a draw's own, that would buy another rotation.
    has_rotation = any(each.on and each.rotation_years for each in lake.stream_programmes.values())
    changed = frozenset(named | ranged | set(PRICES * has_rotation))
    future = Future(past, lake, span, changed, priors, _inherited(past, lake, changed))
    return future, [sentence for _, _, sentence in implied if sentence]


def _is_untried(programme: StreamProgramme, past: Past[Scenario]) -> bool:
    """Tell whether it starts too late for a record to show what it does."""
    return (programme.first_year or 0) > past.last_year - USUAL_CYCLE


def _carrying_on(lake: Scenario, past: Past[Scenario]) -> Scenario:
    """A record cannot show that a budget which starts after its history chooses streams better than that did."""
    if not (past.record and histories_of(past.lake)):
        return lake
    untried = [
        name
        for name, each in lake.stream_programmes.items()
        if each.budget is not None and each.rotation_years is None and _is_untried(each, past)
    ]
    return quietly(lake, {f"control.{name}.rotation_years": LATE_YEARS for name in untried})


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


def _inherited(past: Past[Scenario], lake: Scenario, changed: frozenset[str]) -> dict[str, str]:
    """A programme that takes over from a history kills as the history did, unless its own strength is stated."""
    kills = [f"control.{name}.strength" for name in histories_of(past.lake)]
    if len(kills) != 1 or kills[0] in changed or not lake.uncertain.get(kills[0]):
        return {}
    return {
        key: kills[0]
        for name, each in lake.stream_programmes.items()
        if each.method == "lampricide" and not each.treatments and _is_untried(each, past)
        if (key := f"control.{name}.strength") not in changed and each.strength == StreamProgramme().strength
        if lake.uncertain.get(key) in (None, lake.uncertain[kills[0]])
    }


def _runs(draws: list[Draw], series: Array) -> pd.DataFrame:
    cells = [{key: as_cell(value) for key, value in draw.values.items()} for draw in draws]
    runs = pd.DataFrame(cells, index=range(len(draws))).assign(draw=numbers_of(draws))
    runs = runs.loc[runs.index.repeat(FUTURES)].reset_index(drop=True)
    means = dict(zip(SERIES, series.mean(axis=-1).T, strict=False))
    return runs.assign(**means, target_met=(series[:, MEANS_MISS, -1] <= 0).astype(int))


def against_the_past(adults: pd.Series, measured: Mapping[str, pd.DataFrame]) -> str:
    """Return a sentence to follow the median of the futures' adults, which lies below their mean."""
    if "past" not in measured:
        return ""
    recent = measured["past"]["adults"].tail(LATE_YEARS)
    return (
        f" The mean of all futures is {roughly(adults.mean())} adults, and that of the last "
        f"{counted(len(recent), 'year')} was {roughly(recent.mean())}."
    )


def left_untreated(lake: Scenario, share_of_young: pd.Series | None = None) -> Iterator[str]:
    """Name the streams that no history has treated, by the young lampreys that they yield, or else by their size."""
    if not (names := never_treated(lake)):
        return
    sizes = pd.Series(lake.streams.column("larvae"), lake.streams.names)[: len(lake.streams.known)]
    shares = (sizes / sizes.sum() if share_of_young is None else share_of_young)[names].sort_values(ascending=False)
    more = [counted(len(names) - MOST_NAMED, "other")] * (len(names) > MOST_NAMED)
    whole = "the room for larvae" if share_of_young is None else "the young lampreys"
    yield (
        f"Never treated, and so left alone: {listed([*shares.index[:MOST_NAMED], *more])}, with "
        f'{percent(shares.sum())} of {whole}. If one can be treated, write "can" in its column treat.'
    )


def cautions_on_future(future: Future[Scenario], *, names_control: bool = True) -> Iterator[str]:
    lake, before = future.lake, future.past.lake
    acting = {name: year for year in future.years for name in acting_in(lake, year)}
    if acting and names_control:
        yield f"Control is by {listed([with_budget(lake, name) for name in acting])}."
    if acting:
        yield from left_untreated(lake)
    if not acting or max(acting.values()) < future.judged[0]:
        since = f"after {max(acting.values())}" if acting else "in these years"
        yield f"No control is planned {since}. To plan some, set control.{PROGRAMME}.budget in the changes."
    for name, programme in lake.stream_programmes.items():
        if programme.on and name not in acting and programme != before.stream_programmes.get(name):
            yield f"control.{name} does not act {during(list(future.years))}, so changing it has no effect."
    yield from cautions_on_values(future)


def cautions_on_values(future: Future[Scenario]) -> Iterator[str]:
    if not (record := future.past.record):
        return
    ranges = future.past.lake.uncertain
    if fitted := sorted(key for key in future.changed - {*PRICES} if ranges.get(key) and "control." not in key):
        yield (
            f"The change replaces each draw's own {listed(fitted)}, with which its other values were fitted. Even the "
            "fitted estimate would therefore move the forecast, and widen it."
        )
    has_adults = any(each.kind == "adults" for each in record)
    if not has_adults and future.lake.target.index is None and ranges.get(key := FACTOR_KEYS["index"]):
        yield (
            f"The record is an index, so the adults and the chance of the target rest on the range of {key}. "
            "If you know more about that factor, say so when you condition the lake, or set target.index."
        )
