"""Reading a lake's files to the end, whatever is wrong with them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from aggregate.conditioning.record import Record
from ca.errors import InputError
from lamprey.notes import _fail, _gathering_errors, _noting, _unwarned
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files
from lamprey.scenarios import _records, _treatments
from lamprey.scenarios._inputs import PRESET, read_inputs, with_choices
from lamprey.scenarios.attachments import _NoStreamsError
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import assumed_prices_note, is_rule_of_thumb, target_note
from lamprey.tables.filters import Where
from lamprey.tables.tables import TableSource
from lamprey.words import briefly, counted, listed


@dataclass(frozen=True, eq=False, repr=False)
class Check(Reported):
    """What `lamprey.check` understood of a lake's files."""

    FILES = report_files("treatments", "record")

    name: str
    errors: list[str]
    """All that has to be mended before the lake can be run."""
    notes: list[str]
    """What was left out or assumed."""
    _lake: Scenario | None = None
    _record: Record = ()

    def __repr__(self) -> str:
        return f"<Check of {self.name}: {counted(len(self.errors), 'error')}, {counted(len(self.notes), 'note')}>"

    @cached_property
    def streams(self) -> pd.DataFrame:
        """A row for each stream, with the columns that were read. It is empty if their table has an error."""
        rows = [row.model_dump() for row in self._lake.streams.known] if self._lake else []
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    @cached_property
    def treatments(self) -> pd.DataFrame:
        """A row for each treatment of the histories that are switched on, with its `stream` and `year`."""
        programmes = self._lake.stream_programmes.values() if self._lake else ()
        rows = {row: None for each in programmes if each.on for row in each.treatments or ()}
        return pd.DataFrame(list(rows), columns=["stream", "year"])

    @cached_property
    def record(self) -> pd.DataFrame:
        """A row for each year of the record. `error` is the standard deviation of the logarithm of its count."""
        columns = {each.kind: pd.Series(each.values, each.years) for each in self._record}
        if self._record:
            columns["error"] = pd.Series(self._record[0].errors, self._record[0].years)
        return pd.DataFrame(columns).dropna(axis=1, how="all").rename_axis("year").reset_index()

    def finding(self) -> list[str]:
        verdict = counted(len(self.errors), "error") if self.errors else "no errors"
        notes = f", and {counted(len(self.notes), 'note')}" if self.notes else ""
        said = [f"The files of {self.name} have {verdict}{notes}."]
        if lake := self._lake:
            size = f", with room for {briefly(self.streams['larvae'].sum())} larvae" * (not self.errors)
            said.append(f"The lake has {counted(len(self.streams), 'stream')}{size}.")
            said.append(f"A plain run of it lasts from {lake.years.start} to {lake.years.stop - 1}.")
            said.append(f"Its history has {_treatments.in_words(list(self.treatments.itertuples(index=False)))}.")
        said += [f"Its record has {_records.in_words(self._record)}." for _ in self._record[:1]]
        return said + (self._what_advice_would_take(lake) if lake and not self.errors else [])

    def _what_advice_would_take(self, lake: Scenario) -> list[str]:
        said = [
            target_note(lake) + " That is only a rule of thumb." * is_rule_of_thumb(lake),
            *assumed_prices_note(lake),
        ]
        treated = set(self.treatments["stream"])
        if empty := [row.name for row in lake.streams.known if not row.larvae and row.name in treated]:
            said.append(f"The table gives no larvae for {listed(empty)}, so the treatments there kill none.")
        return said

    def pictures(self) -> list[Picture]:
        from lamprey.lake import check_figures as figures

        return figures.of_check(self.streams, self.treatments, self._record, self._lake)

    def page(self) -> Report:
        tables = {"The streams": self.streams[: 0 if self.errors else None], "The record": self.record}
        return Report(
            f"Check: {self.name}",
            lists={heading: its for heading, its in (("Errors", self.errors), ("Notes", self.notes)) if its},
            tables={heading: table for heading, table in tables.items() if len(table)},
            has_headline=True,
            leading_lists=True,
        )

    def write_tables(self, folder: Folder) -> None:
        """It writes none, so that no file of the user's can be mistaken for one."""


def check(
    scenario: Source,
    record: TableSource | None = None,
    *,
    surveys: TableSource | None = None,
    where: Where | None = None,
    ignore: str | Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    rules: Rules = (),
) -> Check:
    """Read a lake's files without running it, and find all their errors at once.

    Args:
        scenario: A lake: a preset's name, a file or a Scenario.
        record: Its record, as `condition` takes it.
        surveys: A file or table of larval surveys.
        where: Column -> the value that chooses the record's rows.
        ignore: Columns of the record that mean nothing to the model.
        values: Keys to set.
        rules: Your own rules, as `load` takes them.

    Returns:
        The `errors` and `notes`, and the `streams`, `treatments` and `record` as they were understood.

    Examples:
        >>> import pandas as pd
        >>> record = pd.DataFrame({"year": [1970, 1971, 1971], "adults": ["310000", "many", "-4"]})
        >>> lamprey.check("lake", record)
        <Check of lake: 2 errors, 0 notes>
    """
    counts = None if record is None else with_choices(record, where, ignore)
    if surveys is not None and counts is None:
        raise InputError("surveys are checked with the record that they belong to. Give that too.")
    lake, read, chosen = None, Record(), str((values or {}).get("streams.lake", ""))
    with _gathering_errors() as errors, _noting() as notes:
        try:
            lake = load(scenario, values, rules=rules)
        except _NoStreamsError as error:
            chosen = error.lake
        except InputError as error:
            _fail(str(error))
        if lake and not lake.is_lake:
            raise InputError(
                f'{lake.name} is not a lake, so it has no tables to check. To start from one: base = "lake".'
            )
        try:
            if counts is not None and lake:
                lake, read, notes[:] = read_inputs(lake, None, (), counts, surveys, notes)
            elif counts is not None:
                with _unwarned():
                    stand_in = load(PRESET, {"streams.lake": chosen})
                read = _records.read_record(counts, stand_in)
        except InputError as error:
            _fail(str(error))
    notes = [note for note in notes if not (errors and "can hit nothing" in note)]  # which the errors explain
    name = lake.name if lake else Path(str(scenario)).stem
    return Check(name, list(errors.values()), list(dict.fromkeys(notes)), lake, read)
