"""What a real lake needs before it can be held against its record, so that its user need not know of any of it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aggregate.cohorts.engine import CohortModel
from aggregate.conditioning.record import FACTOR_KEYS, Record, error_keys, on_error_scale, span_of
from aggregate.ode.model import Array
from ca.errors import InputError
from ca.parameters.control import USUAL_CYCLE, StreamProgramme
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.lake.inputs import PRESET, PROGRAMME, can_start_earlier, is_outdated_by_history, treated_years
from lamprey.notes import _unwarned
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, real_lake_ranges, taken_as_known
from lamprey.words import briefly

EARLIER = "earlier"
SETTLING_YEARS = 20
"""An invasion takes about so long to fill a lake, and control to bring it down again."""
MOST_YEARS_BEFORE, LATE_YEARS = 300, 10


def prepared(lake: Scenario, record: Record) -> tuple[Scenario, list[str]]:
    """Return the lake with all its ranges, and sentences on what else was changed. A second call changes nothing."""
    notes: list[str] = []
    lake = lasting_until(lake, span_of(record)[-1])
    for step in (_after_the_history, _settled_by_then, _before_the_history):
        for changes, note in step(lake, record):
            lake, notes = quietly(lake, changes), [*notes, note]
    return quietly(lake, {TABLE: _missing_ranges(lake, record)}), notes


def quietly(lake: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Make changes of our own, about which a user needs no warning."""
    with _unwarned():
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


Step = Iterator[tuple[dict[str, Any], str]]


def _after_the_history(lake: Scenario, record: Record) -> Step:
    return programme_after_the_history(lake, span_of(record)[-1])


def programme_after_the_history(lake: Scenario, last_known: int) -> Step:
    """The preset's invented programme takes over where the history and all else that is known have ended."""
    if is_outdated_by_history(lake):
        later = max(treated_years(lake)[-1], last_known) + 1
        note = f"The history says what was treated, so control.{PROGRAMME} is taken to start after it, in {later}."
        changes: dict[str, Any] = {f"control.{PROGRAMME}.first_year": later}
        if lake.value(key := f"control.{PROGRAMME}.budget") == load(PRESET).value(key):
            changes[key] = _cost_of_late(lake)
            note += f" Its budget is {briefly(changes[key])}, which is what the history's last years cost, in the mean."
        yield changes, note


def _cost_of_late(lake: Scenario) -> float:
    """Return what the history's last years cost on average, which is what carrying on as before would."""
    years, streams = treated_years(lake), lake.streams
    late, costs = range(max(years[-1] + 1 - LATE_YEARS, years[0]), years[-1] + 1), streams.column("cost")
    by_name, done = dict(zip(streams.names, costs, strict=True)), histories_of(lake).values()
    spent = sum(by_name[name] for each in done for name, year in each.treatments or () if year in late)
    return float(f"{spent / len(late):.2g}")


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
    if first < start or np.std(misses_of(quietly(lake, changes), record)) < np.std(misses_of(lake, record)):
        yield (
            changes,
            f"The record is of a lake that lampreys had settled, so they invade in {earlier}, not in {start}.",
        )


def _before_the_history(lake: Scenario, record: Record) -> Step:
    """A history seldom reaches back to the start of control."""
    if not (years := treated_years(lake)) or lake.today.on or EARLIER in lake.control or _is_all_known(lake):
        return
    before = range(max(years[0] - SETTLING_YEARS, lake.years.start + SETTLING_YEARS // 2), years[0])
    others = [each for each in lake.stream_programmes.values() if each.method == "lampricide" and not each.treatments]
    if before and not any(each.acts_in(year) for each in others for year in before):
        cycle = {"method": "lampricide", "first_year": before[0], "last_year": before[-1]}
        note = (
            f"The history begins in {years[0]}. For {before[0]} to {before[-1]}, no control and a treatment of every "
            f"stream once in {USUAL_CYCLE} years are taken to be equally likely (control.{EARLIER})."
        )
        yield {f"control.{EARLIER}": cycle, TABLE: {f"control.{EARLIER}.on": {"one_of": [True, False]}}}, note


def _is_all_known(lake: Scenario) -> bool:
    """Tell whether all is known that the user has given no range."""
    return all(key in lake.uncertain for key in taken_as_known())


def _missing_ranges(lake: Scenario, record: Record) -> dict[str, Any]:
    """Find a range for each key that has none, and that its user has left at the usual value."""
    usual, errors = load(PRESET), error_keys(record)
    ranges = {
        key: ends
        for key, ends in (real_lake_ranges() | ({} if lake.uncertain else usual.uncertain)).items()
        if key in lake.declarations() or key in errors
        if (key in errors or not key.startswith("observation.")) and lake.value(key) == usual.value(key)
    }
    for name, history in histories_of(lake).items():
        if history.strength == StreamProgramme().strength and not _is_all_known(lake):
            ranges[f"control.{name}.strength"] = real_lake_ranges()["control.*.strength"]
    if (key := FACTOR_KEYS["index"]) in ranges:
        plain = float(np.exp(-np.median(misses_of(lake, record))))
        ranges[key] = [float(f"{np.clip(plain, 1e-9, 1e9) * end:.2g}") for end in ranges[key]]
    return {key: ends for key, ends in ranges.items() if key not in lake.uncertain}


def misses_of(lake: Scenario, record: Record) -> Array:
    """Return the logarithm of each count over the adults of one run at the plain values."""
    model, counts = CohortModel(lake), record[0]
    rows = counts.years - lake.years.start
    model.advance(run := model.start(1), 0, (int(rows[-1]) + 1) * STEPS_PER_YEAR)
    return counts.transformed - on_error_scale("adults", run.years["usual"][rows])
