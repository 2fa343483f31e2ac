"""The lake from which forecasts and advice start, its future under some changes, and the running of such futures."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aggregate.conditioning.futures import FUTURES, JUDGED_KEY, Draw, Future, Past, coming_years, key_of, numbers_of
from aggregate.conditioning.record import FACTOR_KEYS
from aggregate.ode.model import Array
from aggregate.statistics import resampled
from ca.errors import InputError
from ca.lake.rotation import never_treated
from ca.parameters.control import USUAL_CYCLE, StreamProgramme
from ca.parameters.priors import drawn_values, seed_from
from lamprey.arguments import confidence_level
from lamprey.jobs.results import holds_study
from lamprey.jobs.runner import Execution, Runner
from lamprey.lake import real_lake
from lamprey.lake.condition import Conditioned, draws_from, load_conditioned, past_of_fit, up_to_date
from lamprey.lake.real_lake import acting_in, check_lake, during, histories_of, is_all_known, lasting_until, quietly
from lamprey.notes import Note, collected, recorded, warn
from lamprey.scenarios.loading import Source, load, presets
from lamprey.scenarios.migration import text_to_digest
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, entries_of, priors_of
from lamprey.scenarios.usual_control import LATE_YEARS, PROGRAMME, has_own_streams, treated_years
from lamprey.words import capitalised, listed, money, percent, some_of

MOST_NAMED = 4
BASELINE = "carrying on"
SETTLED_BY_THE_PAST = (
    *("steps", "seed", "substeps", "calendar.", "grid.", "start.", "today.", "habitat.", "streams."),
    *("adults.maturity", "larvae.start", "larvae.variation", "spawning.inva"),
)
PRICES = ("streams.fixed_cost", "streams.cost_per_larva")
STILL_OPEN = (*PRICES, "streams.currency", "streams.reach", "streams.table", "streams.new_habitat")

Changes = Mapping[str, Any]
"""By dotted key."""


@dataclass(frozen=True)
class Start:
    """The lake from which futures start: a conditioned one, or a plain one that is drawn from its ranges."""

    past: Past[Scenario]
    fitted: Conditioned | None = None
    rules: Rules = ()
    execution: Execution = field(default_factory=Execution)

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

    def up_to_date(self) -> "Start":
        """This can take as long as a fit, so check all else first."""
        if not self.fitted:
            return self
        return start_of(up_to_date(self.fitted, self.past, self.execution), self.rules, self.execution)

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

    def identity(self, future: Future[Scenario], draws: list[Draw]) -> dict[str, Any]:
        digest = sha256(f"{text_to_digest(self.past.lake)} {self.past.last_year}".encode())
        for draw in draws:
            digest.update(key_of(draw).encode() + (b"" if draw.state is None else draw.state.tobytes()))
        identity = {"scenarios": {future.lake.name: future.lake.document()}, "from": digest.hexdigest()[:16]}
        # A stored scenario of an earlier format does not tell whether that key was set.
        return identity | ({"judged_years": len(future.judged)} if JUDGED_KEY in future.changed else {})


def start_of(lake: Conditioned | Source, rules: Rules = (), execution: Execution | None = None) -> Start:
    if isinstance(lake, str | PathLike) and Path(lake).is_dir():
        if holds_study(lake):
            lake = load_conditioned(lake)
        elif lake not in presets() and not any(Path(lake, name).exists() for name in ("scenario.toml", "streams.csv")):
            raise InputError(f"{lake} holds no conditioned lake. Name the folder that lamprey condition wrote.")
    execution = execution or {}
    if not isinstance(lake, Conditioned):
        return Start(_plain_past(lake, rules), None, rules, execution)
    folder = execution.get("folder")
    if lake.folder and isinstance(folder, str | PathLike) and Path(folder).resolve() == lake.folder.resolve():
        raise InputError(f"{folder} holds the conditioned lake itself. Choose another folder.")
    return Start(past_of_fit(lake, rules), lake, rules, execution)


def _plain_past(source: Source, rules: Rules) -> Past[Scenario]:
    """A lake goes on after its last year, or after its history where the preset's programme would take over."""
    with collected() as new:
        check_lake(lake := load(source, rules=rules))
    if has_own_streams(lake) and not is_all_known(lake):
        raise InputError(
            f"{lake.name} has streams of its own, and only a record can tell how many adults they make. Fit it with "
            "lamprey condition, for which one count is enough, and carry that on. If the lake is an invented one, "
            "whose values you know, set uncertain = false."
        )
    if not (years := lake.whole_years):
        raise InputError(f"steps is {lake.steps}, but a forecast carries on from a lake's last whole year.")
    last_year, kinds = years[-1], {note.kind for note in lake.notes}
    lake, sentences = real_lake.after_the_history(lake)
    for sentence in sentences:
        last_year = max(treated_years(lake)[-1], years[0])
        lake = quietly(lasting_until(lake, last_year), {"name": lake.name})  # which drops the notes that no longer hold
        new.append(Note(sentence, "assumed"))
        lake = lake.with_notes([*(note for note in lake.notes if note.kind in kinds), new[-1]])
    for note in lake.notes:
        if note.kind in {each.kind for each in new}:
            warn(note)
    return Past(lake, (), last_year)


def checked_changes(changes: object) -> dict[str, Any]:
    if not isinstance(changes, Mapping | None):
        raise InputError(
            f'changes must map keys to values, as in {{"control.programme.budget": 5e5}}, not be {changes!r}.'
        )
    return dict(entries_of(changes or {}))


def future_of(past: Past[Scenario], years: int, *layers: Changes) -> Future[Scenario]:
    """Return the future under some changes. A budget such as "-20%" is a change from that of the earlier layers."""
    span, keys = range(past.last_year + 1, past.last_year + 1 + years), dict[str, Any]()
    lake = before = _carrying_on(lasting_until(past.lake, span[-1]), past)
    for layer in layers:
        keys |= {key: _in_money(key, value, lake) for key, value in entries_of(layer)}
        for key in sorted(key.removeprefix(f"{TABLE}.") for key in keys):
            if (key == TABLE or key.startswith(SETTLED_BY_THE_PAST)) and key not in STILL_OPEN:
                raise InputError(f"a forecast cannot change {key}, since the lake's past has settled it.")
        lake = _carrying_on(load(before, dict(_implied(before, keys, span.start)) | keys), past)
    old, new = ([(row.name, row.larvae, row.richness) for row in each.streams.known] for each in (before, lake))
    if old != new:
        raise InputError(
            "a forecast can change the cost and reach in streams.table, but not its streams or their larvae."
        )
    ranged = {key for key in lake.uncertain | before.uncertain if lake.uncertain.get(key) != before.uncertain.get(key)}
    named = ranged | {key.removeprefix(f"{TABLE}.") for key in keys}
    priors = priors_of(lake, {key: lake.uncertain.get(key, False) for key in sorted(named)})
    # A rotation's budget is its cost at the plain prices. At a draw's own, that would buy another rotation.
    has_rotation = any(each.on and each.rotation_years for each in lake.stream_programmes.values())
    changed = frozenset(named.union(PRICES if has_rotation else (), {JUDGED_KEY}.intersection(past.lake.chosen_keys)))
    return Future(past, lake, span, changed, priors, _inherited(past, lake, changed))


def _in_money(key: str, value: object, usual: Scenario) -> object:
    """Turn a budget that is a signed percentage into a sum. Any other value stays as it is."""
    if not (key.endswith(".budget") and (found := re.fullmatch(r"([+-]\d+\.?\d*) ?%", str(value)))):
        return value
    programme = usual.stream_programmes.get(key.split(".")[1])
    if not (programme and programme.on and programme.budget) or usual.uncertain.get(key):
        raise InputError(f"{key} is '{value}', but carrying on has no fixed budget there. Give a sum.")
    return round(programme.budget * (1 + float(found[1]) / 100), 2)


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


def _implied(lake: Scenario, keys: Changes, start: int) -> Iterator[tuple[str, Any]]:
    """A programme that is new begins with the forecast, and one that is changed is meant to act."""
    for name in dict.fromkeys(key.split(".")[1] for key in keys if key.startswith("control.") and key.count(".") > 1):
        old, prefix = lake.stream_programmes.get(name), f"control.{name}."
        if name in lake.campaigns or keys.get(f"{prefix}method", name) == "fishing":
            continue
        if old and not old.on:
            yield f"{prefix}on", True
        if old and (old.last_year or start) < start and f"{prefix}budget" in keys:
            yield f"{prefix}last_year", None
        has_passed = old is None or (not old.on and (old.first_year or 0) < start)
        last_year = keys.get(f"{prefix}last_year") or (old and old.last_year) or start
        if has_passed and isinstance(last_year, int | float) and last_year >= start:
            yield f"{prefix}first_year", start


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


class Ahead(NamedTuple):
    """Futures that were run on the same draws and luck."""

    start: Start
    usual: Future[Scenario]
    draws: list[Draw]
    series: dict[str, Array]
    """By name, as [future, series, year]. The first is `BASELINE`, which is the usual future."""
    resamples: Array
    setup: dict[str, Any]
    runner: Runner

    def years(self, name: str) -> pd.DataFrame:
        return coming_years(self.usual.years, self.series[name], self.setup["level"], self.resamples)


def look_ahead(
    start: Start,
    asked: Mapping[str, Any],
    level: float,
    files: Iterable[str],
    shared: Changes,
    named: Mapping[str, Changes],
) -> Ahead:
    """Run the future under the `shared` changes, and one more for each of the `named` on top of those.

    `asked` has the study's `kind`, and the `years`, `draws` and `seed` as the user gave them.
    """
    level, years = confidence_level(level), real_lake.checked_years(asked["years"])
    asked = {**asked, "years": years, **real_lake.draws_and_seed(start.past.lake, asked["draws"], asked["seed"])}
    with recorded() as notes:
        futures = {BASELINE: (usual := future_of(start.past, years, shared))}
        check_lake(usual.lake)
        for name, changes in named.items():
            try:
                futures[name] = future_of(start.past, years, shared, changes)
                check_lake(futures[name].lake)
            except InputError as error:
                raise InputError(f"in '{name}', {error}") from None
    start = start.up_to_date()
    draws = start.draws(asked["draws"], asked["seed"])
    identity = start.identity(usual, draws) | asked
    if named:
        identity["scenarios"] = {name: future.lake.document() for name, future in futures.items()}
    tasks, notes = len(draws) * len(futures), [*start.notes, *notes]
    with real_lake.lake_runner(identity, files, usual.lake, tasks, start.execution, notes) as runner:
        series = {name: np.concatenate(its.series(runner.map, draws, asked["seed"])) for name, its in futures.items()}
    cautions = [*_of_the_control(usual), *_cautions_on(usual)]
    for name in named:
        cautions += [f"{capitalised(name)}: {each}" for each in _cautions_on(futures[name]) if each not in cautions]
    setup = identity | {"notes": cautions, "judged_years": len(usual.judged), "index": start.index, "level": level}
    return Ahead(start, usual, draws, series, start.resamples(draws, FUTURES), setup, runner)


def acting_during(future: Future[Scenario]) -> dict[str, int]:
    """Return the programmes that have work in a future, each with the last year in which it has."""
    return {name: year for year in future.years for name in acting_in(future.lake, year)}


def _of_the_control(future: Future[Scenario]) -> Iterator[str]:
    lake, programmes = future.lake, []
    for name in acting_during(future):
        budget = lake.stream_programmes[name].budget
        paid = "" if budget is None else f" with a budget of {money(budget, lake.streams.currency)}"
        programmes.append(f"control.{name}{paid}")
    if programmes:
        yield f"Control is by {listed(programmes)}."
        yield from left_untreated(lake)


def _cautions_on(future: Future[Scenario]) -> Iterator[str]:
    lake, before, acting = future.lake, future.past.lake.stream_programmes, acting_during(future)
    years = during(future.years)
    if not acting or max(acting.values()) < future.judged[0]:
        since = f"after {max(acting.values())}" if acting else "in these years"
        yield f"No control is planned {since}. To plan some, set control.{PROGRAMME}.budget in the changes."
    for name, programme in lake.stream_programmes.items():
        if programme.on and name not in acting and programme != before.get(name):
            yield f"control.{name} does not act {years}, so changing it has no effect."
        if name in acting and name in before and (ended := before[name].last_year or inf) < future.years.start:
            again = next(filter(programme.acts_in, future.years))
            yield f"The last year of control.{name} was {ended}, but it is taken up again in {again}."
        if outside := sorted(set(programme.paused).difference(future.years, getattr(before.get(name), "paused", ()))):
            yield f"Pausing in {listed([*map(str, outside)])} does nothing, since the futures run {years}."
    for stream in sorted({new.stream for new in lake.streams.new_habitat} & {*never_treated(lake)}):
        yield f"{stream} has never been treated, so its new habitat is not either."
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


def left_untreated(lake: Scenario, share_of_young: pd.Series | None = None) -> Iterator[str]:
    """Name the streams that no history has treated, by the young lampreys that they yield, or else by their size."""
    if not (names := never_treated(lake)):
        return
    sizes = pd.Series(lake.streams.column("larvae"), lake.streams.names)[: len(lake.streams.known)]
    shares = (sizes / sizes.sum() if share_of_young is None else share_of_young)[names].sort_values(ascending=False)
    whole = "the room for larvae" if share_of_young is None else "the young lampreys"
    yield (
        f"Never treated, and so left alone: {some_of(shares.index, MOST_NAMED)}, with "
        f'{percent(shares.sum())} of {whole}. If one can be treated, write "can" in its column treat.'
    )
