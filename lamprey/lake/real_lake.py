"""What a real lake needs before it is held against its record or carried on, so that its user need not know of it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from aggregate.conditioning.inference import plain_misses
from aggregate.conditioning.record import DRIFT, FACTOR_KEYS, Record, counts_in, error_keys, span_of
from ca.errors import InputError
from ca.lake.rotation import first_treated
from ca.parameters import Parameters
from ca.parameters.control import USUAL_CYCLE, StreamProgramme
from ca.parameters.declaring import MOST_SEED, STEPS_PER_YEAR
from ca.parameters.lake import MOST_MONEY
from ca.user_rules.rule import check_code
from lamprey.arguments import is_number, whole_number
from lamprey.jobs.runner import Execution, Runner, open_runner
from lamprey.jobs.workers import Workload
from lamprey.notes import Note, dropped
from lamprey.runs.engines import check_memory, engine_for
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario, Unsaid
from lamprey.scenarios.uncertain import TABLE, real_lake_ranges, taken_as_known
from lamprey.scenarios.usual_control import PRESET, follows_history, treated_years, what_was_decided, with_usual_control
from lamprey.words import number, significant

ENGINE = "cohort"
FEWEST_DRAWS, MOST_DRAWS = 20, 10_000
SECONDS_TO_SET_UP, SECONDS_TO_BRANCH, DISK_PER_TASK = 3e-3, 7e-4, 4000
"""Roughly, for the choice of workers and the check of the folder."""
EARLIER = "earlier"
SETTLING_YEARS = 20
"""An invasion takes about so long to fill a lake, and control to bring it down again."""
MOST_YEARS_BEFORE, MOST_YEARS_AHEAD = 300, 200
OF_ANIMALS = (1 / 100, 20)
"""The plain lake's adults for each that is counted, if the unit is animals. A real lake can have 25 times as many."""
ANY_UNIT = (0.03, 30.0)
"""The range of any other index's factor, times that at which the plain lake matches it."""

Step = Iterator[tuple[dict[str, Any], str]]
"""Changes to a lake, each with a sentence on it."""


def check_is_lake(scenario: Scenario) -> None:
    if not scenario.is_lake:
        raise InputError(f'{scenario.name} is not a lake. To start from one: base = "lake".')


def check_lake(lake: Scenario) -> None:
    """Refuse a scenario that the cohorts cannot run."""
    check_code(lake)
    engine_for(lake, ENGINE)
    check_memory(lake, ENGINE)


def draws_and_seed(lake: Scenario, draws: int, seed: int | None) -> dict[str, int]:
    seed = lake.seed if seed is None else whole_number("seed", seed, 0, MOST_SEED)
    return {"draws": whole_number("draws", draws, FEWEST_DRAWS, MOST_DRAWS), "seed": seed}


def checked_years(years: int) -> int:
    return whole_number("years", years, 1, MOST_YEARS_AHEAD)


def checked_budget(budget: object) -> float:
    if not (is_number(budget) and 0 <= budget <= MOST_MONEY):
        raise InputError(f"budget is {budget!r}, but must be a number from 0 to {MOST_MONEY:g}.")
    return float(budget)


@contextmanager
def lake_runner(
    identity: Mapping[str, Any],
    files: Iterable[str],
    lake: Scenario,
    tasks: int,
    execution: Execution,
    notes: Iterable[Note] = (),
    runs_per_task: int = 3,
    more_disk: float = 0.0,
) -> Iterator[Runner]:
    """Find workers for about so many tasks on a lake. Its result will carry the `notes`, in place of the lake's own."""
    engine = engine_for(lake, ENGINE)
    seconds = SECONDS_TO_SET_UP + runs_per_task * (engine.seconds(lake) + SECONDS_TO_BRANCH)
    disk = DISK_PER_TASK + more_disk / tasks
    workload = Workload(lake.name, tasks, seconds, [lake.with_notes(notes)], disk_per_job=disk)
    with open_runner(identity, files, workload, execution) as runner:
        engine.start(lake).advance(0)  # compile once, here, where Ctrl-C is heard
        yield runner


def prepared(lake: Scenario, record: Record, done_until: int | None = None) -> tuple[Scenario, list[str]]:
    """Return the lake with all its ranges, and sentences on what else was changed. A second call changes nothing.

    A history's rows after the year `done_until`, by default the record's last, are plans.
    """
    last_year, had_ranges = span_of(record)[-1], bool(lake.uncertain)
    lake, notes = after_the_history(lasting_until(lake, last_year))
    for step in (_settled_by_then, partial(_before_the_history, done_until or last_year), _unit_of_the_index):
        for changes, note in step(lake, record):
            lake, notes = quietly(lake, changes), [*notes, note]
    ranges = _missing_ranges(lake, record, with_presets=not had_ranges)
    may_drift = (ranges | lake.uncertain).get(DRIFT) or lake.spawning.lake_drift
    since = {"spawning.drift_from": span_of(counts_in(record)).start} if may_drift else {}
    return quietly(lake, {TABLE: ranges} | ({} if lake.spawning.drift_from else since)), notes


def ratio_ranges(lake: Scenario, record: Record) -> dict[str, list[float]]:
    """Return a range for the ratio of the main index to each other one, around the ratio that the plain lake implies.

    Ranges of their own factors would each say something about the number of adults, and together too much.
    """
    if not any(each.is_other_index for each in record):
        return {}
    factors = _plain_factors(lake, record)
    return {
        each.factor_keys[-1]: _range_around(factors[each.column] / factors["index"])
        for each in record
        if each.is_other_index
    }


def cautions_on(lake: Scenario, record: Record) -> Iterator[str]:
    """Say what a fit will assume, or cannot do, that its user might not expect."""
    span, treated = span_of(record), treated_years(lake)
    unlisted = range(treated[-1] + 1, span.stop) if treated else ()
    if idle := [year for year in unlisted if not acting_in(lake, year)]:
        yield f"The history lists no treatment {during(idle)}, and no programme acts then, so control pauses."
    factor = _plain_factors(lake, record).get("adults", 1.0)
    if not OF_ANIMALS[0] <= factor <= OF_ANIMALS[1]:
        times = max(factor, 1 / factor)
        yield (
            f"The counts are about {number(significant(times, 1))} times {'more' if factor < 1 else 'fewer'} than the "
            "plain values give. Check their unit, and that of the streams' larvae. If they are an index, call their "
            "column index."
        )
    if (last := span_of(counts_in(record))[-1]) < span[-1]:
        yield f"The adults were last counted in {last}, but the fit runs on to {span[-1]} with the other columns."


def quietly(lake: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Make changes of our own, about which a user needs no warning."""
    with dropped():
        return load(lake, changes)


def lasting_until(lake: Scenario, year: int) -> Scenario:
    if year - lake.years.stop > MOST_YEARS_BEFORE:
        raise InputError(
            f"{lake.name} runs from {lake.years.start} to {lake.years.stop - 1}, long before {year}. "
            "Set calendar.first_year to the year in which lampreys invaded, or some decades before the record."
        )
    steps = lake.calendar.first_step_of(year + 1) - 1
    return quietly(lake, {"steps": steps}) if steps > lake.steps else lake


def histories_of(lake: Scenario) -> dict[str, StreamProgramme]:
    return {name: each for name, each in lake.stream_programmes.items() if each.on and each.treatments}


def acting_in(lake: Scenario, year: int) -> list[str]:
    """Return the programmes that have work in a year, and are not without money."""
    return [
        name
        for name, each in lake.stream_programmes.items()
        if each.acts_in(year) and each.budget_share != 0
        if each.treatments is None or any(treatment.year == year for treatment in each.history)
    ]


def during(years: Iterable[int]) -> str:
    first, *later = years
    return f"from {first} to {later[-1]}" if later else f"in {first}"


def can_start_earlier(lake: Scenario) -> bool:
    """Tell whether it begins with an invasion, and has nothing that is timed by its steps."""
    return lake.years.start > 0 and not (lake.today.on or lake.change or lake.campaigns or lake.larvae.start)


def after_the_history(lake: Scenario) -> tuple[Scenario, list[str]]:
    """Settle the lake's control. If it follows a history, a sentence says so."""
    decided = with_usual_control(lake)
    return decided.with_unsaid_control(Unsaid()), [what_was_decided(decided)] if follows_history(lake) else []


def _settled_by_then(lake: Scenario, record: Record) -> Step:
    """A scenario may start where its tables do, although the lampreys came long before. The record decides."""
    start, seen = lake.years.start, span_of(record).start
    first = min([seen, *treated_years(lake)])
    earlier = max(first - 2 * SETTLING_YEARS, 0)
    if not can_start_earlier(lake) or first - start >= SETTLING_YEARS:
        return
    changes: dict[str, Any] = {"calendar.first_year": earlier, "steps": lake.steps + (start - earlier) * STEPS_PER_YEAR}
    at_once = [name for name, each in lake.stream_programmes.items() if (each.first_year or 0) < start]
    changes |= {f"control.{name}.first_year": start for name in at_once if name not in histories_of(lake)}
    if first < start or _scatter(quietly(lake, changes), record) < _scatter(lake, record):
        yield (
            changes,
            f"The record is of a lake that lampreys had settled, so they invade in {earlier}, not in {start}.",
        )


def _scatter(lake: Scenario, record: Record) -> float:
    """Return how badly the plain lake follows the ups and downs of the counts, whatever their level."""
    return float(np.concatenate([misses - misses.mean() for misses in plain_misses(lake, record)]).std())


def _before_the_history(done_until: int, lake: Scenario, record: Record) -> Step:
    """A history seldom reaches back to the start of control, and some streams enter it decades after the others.

    A lake whose control began with each first row declines for decades, and any chance fall of the counts would be
    taken for that. So it is a rival only if the counts begin soon enough to show the first, steep fall.
    """
    firsts = {name: year for name, year in first_treated(lake).items() if year <= done_until}
    if not (firsts and treated_years(lake)) or lake.today.on or EARLIER in lake.control or is_all_known(lake):
        return
    first, last = min(firsts.values()), max(firsts.values())
    before = range(max(first - SETTLING_YEARS, lake.years.start + SETTLING_YEARS // 2), first)
    others = [each for each in lake.stream_programmes.values() if each.method == "lampricide" and not each.treatments]
    if not before or any(each.acts_in(year) for each in others for year in before):
        return
    cycle = {"method": "lampricide", "before_history": True, "first_year": before[0], "last_year": last - 1}
    unplanned = {"streams": sorted(firsts)} if len(firsts) < len(first_treated(lake)) else {}
    changes: dict[str, Any] = {f"control.{EARLIER}": cycle | unplanned}
    treated = f"treated every {USUAL_CYCLE} years from {before[0]} until its first row"
    note = (
        f"Each stream of the history is taken to have been {treated}. If the history is complete, set "
        f'control.{EARLIER} = {{ method = "lampricide", on = false }}.'
    )
    if span_of(counts_in(record)).start < first + USUAL_CYCLE:
        changes[TABLE] = {f"control.{EARLIER}.on": {"one_of": [True, False]}}
        note = f"The counts decide whether the history is complete, or each stream was {treated} (control.{EARLIER})."
    yield changes, note


def _unit_of_the_index(lake: Scenario, record: Record) -> Step:
    """An index of trapped streams is a floor for the whole run. If there are several, the largest sets the range."""
    if (key := FACTOR_KEYS["index"]) not in _missing_ranges(lake, record, with_presets=False):
        return
    factors = {name: its for name, its in _plain_factors(lake, record).items() if name != "adults"}
    of_animals = [its for its in factors.values() if OF_ANIMALS[0] <= its <= OF_ANIMALS[1]]
    if factors["index"] in of_animals:
        ends = [significant(end * factors["index"] / min(of_animals), 2) for end in real_lake_ranges()[key]]
        note = (
            f"The index is taken to count the adults of some streams, so the whole run is never less, and likely "
            f"{number(ends[0])} to {number(ends[1])} times as large. If it has another unit, give {key} a range."
        )
    else:
        ends = _range_around(factors["index"])
        note = f"The index is too far from the lake's adults to count some of them, so {key} is taken to be unknown."
    yield {TABLE: {key: ends}}, note


def is_all_known(lake: Scenario) -> bool:
    """Tell whether all is known that the user has given no range."""
    return all(key in lake.uncertain for key in taken_as_known())


def _missing_ranges(lake: Scenario, record: Record, with_presets: bool) -> dict[str, Any]:
    """Find a range for each key that has none, and that its user has not set. A complete file sets the unusual ones."""
    usual, errors = load(PRESET), error_keys(record)
    unset = {key: Parameters().value(key) for key in real_lake_ranges() if "*" not in key}  # as in earlier presets
    ranges = {
        key: ends
        for key, ends in (real_lake_ranges() | (usual.uncertain if with_presets else {})).items()
        if key in lake.declarations() or key in errors
        if key in errors or not key.startswith("observation.")
        if lake.value(key) in (usual.value(key), unset.get(key)) and key not in lake.chosen_keys
    }
    for name, history in histories_of(lake).items():
        is_set = (key := f"control.{name}.strength") in lake.chosen_keys
        if history.strength == StreamProgramme().strength and not (is_set or is_all_known(lake)):
            ranges[key] = real_lake_ranges()["control.*.strength"]
    return {key: ends for key, ends in ranges.items() if key not in lake.uncertain}


def _plain_factors(lake: Scenario, record: Record) -> dict[str, float]:
    """Return the adults that the plain values give for each unit of each series of counts."""
    by_series = zip(counts_in(record), plain_misses(lake, record), strict=True)
    return {each.column: float(np.exp(-np.median(misses))) for each, misses in by_series}


def _range_around(factor: float) -> list[float]:
    return [significant(np.clip(factor, 1e-9, 1e9) * end, 2) for end in ANY_UNIT]
