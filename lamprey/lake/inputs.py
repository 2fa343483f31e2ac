"""A lake and its record, read together, with all that was left out or assumed on the way.

The record's yearly effort of control tells where a history of treatments lists too much or too little. Old histories
miss treatments, and new ones list a tributary as if it were its river, so control seems to grow when it does not.
Effort is itself a rough measure, so only rows that are suspect anyway are changed.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from aggregate.conditioning.record import Record, counts_in, span_of
from ca.errors import InputError
from ca.parameters.control import SHORTEST_CYCLE, Treatment
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.arguments import names_of
from lamprey.lake.real_lake import can_start_earlier, check_is_lake, histories_of, quietly
from lamprey.notes import Kind, Note, collected, warn, without
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.remarks import notes_on_history
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import LATE_YEARS, PROGRAMME, follows_history, treated_years
from lamprey.tables.lake_files import LakeSource, TableFile
from lamprey.tables.record import read_record_and_effort
from lamprey.tables.table import Where
from lamprey.words import counted, listed

SMOOTHED_YEARS = 5
LEAST_SHARE = 0.1
OF_A_PAUSE = 0.5
"""A year after the history is a pause if it has less than this share of the effort of the history's last years."""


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
        check_is_lake(lake := load(scenario, values, rules=rules))
        read, effort = read_record_and_effort(record, lake, surveys)
        read = read and _from_the_start(lake, read)  # it is empty only while errors are being gathered
        earlier, lake = lake.notes, _with_effort(lake, effort) if len(effort) else lake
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


def _with_effort(lake: Scenario, effort: "pd.Series[float]") -> Scenario:
    """Return the lake with its history and its pauses as the effort by year has them, and warn of what was changed."""
    histories, years = {name: each.history for name, each in histories_of(lake).items()}, treated_years(lake)
    if len(histories) != 1 or not years or (within := effort.loc[years[0] : years[-1]]).empty:
        warn("Did not use the effort of control, which needs one history of treatments that has some of its years.")
        return lake
    ((name, history),) = histories.items()
    if idle := [year for year in years if effort.get(year) == 0]:
        raise InputError(
            f"the effort of control is 0 in {idle[0]}, but control.{name} lists treatments then. If the effort is not "
            "known, leave its cell empty."
        )
    rows = _reconciled(history, within, dict(zip(lake.streams.names, lake.streams.column("cost"), strict=True)))
    changes: dict[str, object] = {f"control.{name}.treatments": rows}
    added = len(rows) - len(history)
    said = (
        f"To follow the effort of control, the history gains {counted(added, 'treatment')} in long gaps, and has "
        f"{counted(len({*rows} - {*history}) - added, 'early repeat')} cut to a part of the stream."
    )
    later = effort.loc[years[-1] + 1 :]
    if follows_history(lake) and (pauses := later.index[later < OF_A_PAUSE * within.tail(LATE_YEARS).mean()].tolist()):
        changes[f"control.{PROGRAMME}.paused"] = sorted({*pauses, *lake.stream_programmes[PROGRAMME].paused})
        said += f" Control pauses in {listed([str(year) for year in pauses])}."
    warn(said, "effort")
    return quietly(lake, changes)


def _reconciled(
    history: Sequence[Treatment], effort: "pd.Series[float]", costs: Mapping[str, float]
) -> list[Treatment]:
    """Return a history whose yearly cost follows the effort more closely, at the median price of a unit of effort."""
    rows, owed = sorted(history, key=lambda row: row.year), 0.0
    for year, surplus in _unlisted_cost(rows, effort, costs).items():
        owed = surplus + (owed if owed * surplus > 0 else 0.0)
        for stream in _overdue(rows, year) if effort[year] else ():
            if costs[stream] <= owed:
                rows.append(Treatment(stream, year))
                owed -= costs[stream]
        repeats = list(_repeats(rows, year))
        if owed < 0 and (cost := sum(costs[rows[at].stream] for at in repeats)):
            share = round(max(1 + owed / cost, LEAST_SHARE), 2)
            owed += (1 - share) * cost
            for at in repeats:
                rows[at] = rows[at]._replace(share=share)
    return rows


def _unlisted_cost(
    history: Sequence[Treatment], effort: "pd.Series[float]", costs: Mapping[str, float]
) -> dict[int, float]:
    """Return by how much each year's effort exceeds the cost of its rows, in a running mean."""
    spent = pd.Series([row.cost_given(costs[row.stream]) for row in history], [row.year for row in history])
    years = range(history[0].year, history[-1].year + 1)
    both = pd.DataFrame({"effort": effort, "listed": spent.groupby(level=0).sum().reindex(years, fill_value=0)})
    both = both.dropna().reindex(years)
    means = both.rolling(SMOOTHED_YEARS, center=True, min_periods=1).mean().loc[effort.index]
    price = (means["listed"] / means["effort"]).median()
    return dict((price * means["effort"] - means["listed"]).dropna())


def _overdue(history: Sequence[Treatment], year: int) -> list[str]:
    """Name the streams for which a year lies in a long gap between two treatments. The longest wait comes first."""
    near = {row.stream for row in history if abs(row.year - year) < SHORTEST_CYCLE}
    last = {row.stream: row.year for row in sorted(history, key=lambda row: row.year) if row.year < year}
    later = {row.stream for row in history if row.year > year}
    return sorted(last.keys() & later - near, key=lambda stream: (last[stream], stream))


def _repeats(history: Sequence[Treatment], year: int) -> Iterator[int]:
    """Yield the places of a year's rows that state no share or cost, and come too soon after a whole treatment."""
    fresh = {row.stream for row in history if 0 < year - row.year < SHORTEST_CYCLE and row.share == 1}
    return (at for at, row in enumerate(history) if row == Treatment(row.stream, year) and row.stream in fresh)
