"""A lake and its record, read together, with all that was left out or assumed on the way."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from aggregate.conditioning.record import Record, span_of
from ca.errors import InputError
from ca.lake.notes import _beyond_the_run, _on_history
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.notes import _noting, warn
from lamprey.scenarios._lake_tables import LakeSource, TableFile
from lamprey.scenarios._records import read_record
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.filters import Where
from lamprey.words import names_of

PRESET, PROGRAMME = "lake", "programme"


class Inputs(NamedTuple):
    lake: Scenario
    record: Record
    notes: list[str]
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
    earlier: Sequence[str] = (),
) -> Inputs:
    """Notes are given as warnings too. Those on a history's ends are for the lake as conditioning will run it.

    `earlier` are the notes of a scenario that has been loaded already.
    """
    with _noting() as notes:
        if not (lake := load(scenario, values, rules=rules)).is_lake:
            raise InputError(f'{lake.name} is not a lake, so it has no record. To start from one: base = "lake".')
        if not (read := read_record(record, lake, surveys)):  # only while errors are being gathered
            return Inputs(lake, read, [*earlier, *notes])
        read = _from_the_start(lake, read)
    handled = [said for said in _on_history(lake) if "budget" not in said or is_outdated_by_history(lake)]
    steps = max(lake.steps, (span_of(read).stop - lake.years.start) * STEPS_PER_YEAR)
    beyond = [*_beyond_the_run(lake.model_copy(update={"steps": steps}), before=False)]
    beyond += [] if can_start_earlier(lake) else _beyond_the_run(lake, before=True)
    notes = [note for note in (*earlier, *notes) if note.removeprefix(f"{lake.name}: ") not in handled]
    for note in (notes := notes + [f"{lake.name}: {said}" for said in beyond]):
        warn(note)
    return Inputs(lake, read, notes)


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
    if record[0].years[-1] < start:
        raise InputError(f"the counts end in {record[0].years[-1]}, but {lake.name} starts in {start}: {remedy}.")
    warn(f"Left out the record from {first} to {start - 1}, since {lake.name} starts in {start}. To use it, {remedy}.")
    return tuple(kept for each in record if len((kept := each.within(start, each.years[-1])).years))


def treated_years(lake: Scenario) -> list[int]:
    histories = (each for each in lake.stream_programmes.values() if each.on)
    return sorted({year for each in histories for _, year in each.treatments or () if each.acts_in(year)})


def is_outdated_by_history(lake: Scenario) -> bool:
    """Tell whether the preset's invented programme has been left to treat the streams a second time."""
    programme, years = lake.stream_programmes.get(PROGRAMME), treated_years(lake)
    if not (programme and programme.budget and years and programme.acts_in(years[-1])):
        return False
    return programme.first_year == load(PRESET).stream_programmes[PROGRAMME].first_year and programme.last_year is None
