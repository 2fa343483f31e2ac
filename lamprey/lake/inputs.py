"""A lake and its record, read together, with all that was left out or assumed on the way."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from aggregate.conditioning.record import Record, counts_in, span_of
from ca.errors import InputError
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.arguments import names_of
from lamprey.lake.effort import with_effort
from lamprey.notes import Kind, Note, collected, warn, without
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.remarks import notes_on_history
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import follows_history
from lamprey.tables.lake_files import LakeSource, TableFile
from lamprey.tables.record import read_record_and_effort
from lamprey.tables.table import Where


class Inputs(NamedTuple):
    lake: Scenario
    record: Record
    notes: list[Note]
    """What was left out or assumed in reading them."""


def with_choices(record: LakeSource, where: Where | None, ignore: str | Iterable[str]) -> LakeSource:
    if not isinstance(where, Mapping | None):
        raise InputError(f'where must map columns to values, as in {{"lake": "Erie"}}, not be {where!r}.')
    return TableFile(record, where, ignore=names_of(ignore)) if not isinstance(record, TableFile) else record


def read_inputs(
    scenario: Source,
    values: Mapping[str, object] | None,
    rules: Rules,
    record: LakeSource,
    surveys: LakeSource | None,
) -> Inputs:
    """Notes are given as warnings too. Those on a history's ends are for the lake as conditioning will run it."""
    with collected() as notes:
        if not (lake := load(scenario, values, rules=rules)).is_lake:
            raise InputError(f'{lake.name} is not a lake, so it has no record. To start from one: base = "lake".')
        read, effort = read_record_and_effort(record, lake, surveys)
        read = read and _from_the_start(lake, read)  # it is empty only while errors are being gathered
        earlier, lake = lake.notes, with_effort(lake, effort) if len(effort) else lake
    notes = list(dict.fromkeys([*earlier, *notes]))
    if read:
        settled: list[Kind] = ["treated after the run", "control ends early"]
        settled += ["treated before the run"] if can_start_earlier(lake) else []
        settled += ["usual control", "budget beside history"] if follows_history(lake) else []
        steps = max(lake.steps, (span_of(read).stop - lake.years.start) * STEPS_PER_YEAR)
        longer = notes_on_history(lake.model_copy(update={"steps": steps}))
        notes = without(notes, *settled) + [note for note in longer if note.kind == "treated after the run"]
    for note in notes:
        warn(note)
    return Inputs(lake.with_notes(notes), read, notes)


def can_start_earlier(lake: Scenario) -> bool:
    """Tell whether it begins with an invasion, and has nothing that is timed by its steps."""
    return lake.years.start > 0 and not (lake.today.on or lake.change or lake.campaigns or lake.larvae.start)


def _from_the_start(lake: Scenario, record: Record) -> Record:
    start, first = lake.years.start, span_of(record).start
    if first < start and can_start_earlier(lake):
        warn(f"The record begins in {first}, before {lake.name} starts in {start}, so conditioning starts it earlier.")
    if first >= start or can_start_earlier(lake):
        return record
    remedy = "set calendar.first_year" + " and today.on = false" * lake.today.on
    if (last := span_of(counts_in(record))[-1]) < start:
        raise InputError(f"the counts end in {last}, but {lake.name} starts in {start}: {remedy}.")
    warn(f"Left out the record from {first} to {start - 1}, since {lake.name} starts in {start}. To use it, {remedy}.")
    return tuple(kept for each in record if len((kept := each.within(start, each.years[-1])).years))
