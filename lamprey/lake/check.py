"""`lamprey.check`: read a lake's files to the end, whatever is wrong with them, and draw what was understood."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aggregate.conditioning.record import Record, counts_in, span_of
from ca.errors import InputError
from ca.parameters.control import Treatment
from lamprey.lake.inputs import read_inputs, with_choices
from lamprey.lake.real_lake import check_is_lake
from lamprey.lake.reporting import BLUE, ORANGE, draw_sightings, of_the_target, stacked
from lamprey.notes import Note, collected, dropped, without
from lamprey.report.figures import literal, shortened, styled
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report, Reported, report_files
from lamprey.scenarios.attachments import NoStreamsError
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import PRESET
from lamprey.studies.wording import assumed_prices_note
from lamprey.tables.record import read_record, record_in_words
from lamprey.tables.table import TableSource, Where, fail, gathering_errors
from lamprey.tables.treatments import history_in_words
from lamprey.words import counted, listed, number, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW_HEIGHT, MOST_NAMED, LONGEST_NAME = 0.18, 150, 20
MARKERS = {"treated": (BLUE, "full"), "treated in part": (BLUE, "none"), "treated outside the run": (ORANGE, "full")}


@dataclass(frozen=True, eq=False, repr=False)
class Check(Reported):
    """What `lamprey.check` understood of a lake's files."""

    FILES = report_files("treatments", "record")

    name: str
    errors: list[str]
    """All that has to be mended before the lake can be run."""
    notes: list[Note]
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
        """A row for each treatment, with its `stream` and `year`, and its `share` and `cost` if any has its own."""
        table = pd.DataFrame(self._history, columns=list(Treatment._fields))
        is_usual = {"share": (table["share"] == 1).all(), "cost": table["cost"].isna().all()}
        return table.drop(columns=[column for column, unsaid in is_usual.items() if unsaid])

    @cached_property
    def record(self) -> pd.DataFrame:
        """A row for each year of the record. `error` is the standard deviation of the logarithm of its count.

        Where there are several counts, each has its own, as `index (north)` has `error of index (north)`.
        """
        columns = {each.label: pd.Series(each.values, each.years) for each in self._record}
        for each in (counts := counts_in(self._record)):
            columns[f"error of {each.label}" if counts[1:] else "error"] = pd.Series(each.errors, each.years)
        return pd.DataFrame(columns).dropna(axis=1, how="all").rename_axis("year").reset_index()

    @property
    def _history(self) -> list[Treatment]:
        programmes = self._lake.stream_programmes.values() if self._lake else ()
        return list(dict.fromkeys(row for each in programmes if each.on for row in each.history))

    def finding(self) -> list[str]:
        verdict = counted(len(self.errors), "error") if self.errors else "no errors"
        notes = f", and {counted(len(self.notes), 'note')}" if self.notes else ""
        said = [f"The files of {self.name} have {verdict}{notes}."]
        if lake := self._lake:
            size = f", with room for {number(significant(self.streams['larvae'].sum()))} larvae" * (not self.errors)
            said.append(f"The lake has {counted(len(self.streams), 'stream')}{size}.")
            said.append(f"A plain run of it lasts from {lake.years.start} to {lake.years.stop - 1}.")
            said.append(f"Its history has {history_in_words(self._history)}.")
        if self._record:
            said.append(f"Its record has {record_in_words(self._record)}.")
        return said + (self._what_advice_would_take(lake) if lake and not self.errors else [])

    def _what_advice_would_take(self, lake: Scenario) -> list[str]:
        said, treated = [of_the_target(lake), *assumed_prices_note(lake)], set(self.treatments["stream"])
        if empty := [row.name for row in lake.streams.known if not row.larvae and row.name in treated]:
            said.append(f"The table gives no larvae for {listed(empty)}, so the treatments there kill none.")
        return said

    def pictures(self) -> list[Picture]:
        pictures, lake, record = [], self._lake, self._record
        if lake and self._history:
            stop = max(lake.years.stop, span_of(record).stop if record else 0)  # conditioning runs to the record's end
            figure = _draw_treatments(self.streams, self.treatments, range(lake.years.start, stop))
            pictures.append(Picture("treatments", figure, "The treatments of each stream, from the largest down."))
        if record:
            pictures.append(Picture("record", _draw_record(record), "The record, with its own 95% intervals."))
        return pictures

    def page(self) -> Report:
        tables = {"The streams": self.streams[: 0 if self.errors else None], "The record": self.record}
        return Report(
            f"Check: {self.name}",
            lists={"Errors": self.errors} if self.errors else {},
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
    with gathering_errors() as errors, collected() as notes:
        try:
            lake = load(scenario, values, rules=rules)
        except NoStreamsError as error:
            chosen = error.lake
        except InputError as error:
            fail(str(error))
        if lake:
            check_is_lake(lake)
        try:
            if counts is not None and lake:
                lake, read, notes[:] = read_inputs(lake, None, (), counts, surveys)
            elif counts is not None:
                with dropped():
                    stand_in = load(PRESET, {"streams.lake": chosen})
                read = read_record(counts, stand_in)
        except InputError as error:
            fail(str(error))
    notes = without(notes, "idle programme") if errors else notes  # the errors explain those
    name = lake.name if lake else Path(str(scenario)).stem
    return Check(name, list(errors.values()), notes, lake, read)


@styled
def _draw_treatments(streams: pd.DataFrame, treatments: pd.DataFrame, run: range) -> "Figure":
    names = pd.Index(streams.sort_values("larvae", ascending=False, kind="stable")["name"])
    are_named, height = len(names) <= MOST_NAMED, ROW_HEIGHT * np.clip(len(names), 6, MOST_NAMED)
    figure, (panel,) = stacked([height])
    figure.set_layout_engine("none")  # since working the margins out would measure every name
    panel.set_position((0.28, 0.5 / figure.get_figheight(), 0.68, height / figure.get_figheight()))
    in_the_run = np.where(treatments.get("share", 1) == 1, "treated", "treated in part")
    kinds = np.where(treatments["year"].isin(run), in_the_run, "treated outside the run")
    for kind, rows in treatments.groupby(kinds):
        places, (colour, fill) = names.get_indexer(pd.Index(rows["stream"])), MARKERS[str(kind)]
        panel.plot(rows["year"], places, "s", ms=5 if are_named else 2, color=colour, fillstyle=fill, label=kind)
    across = panel.get_yaxis_transform()
    for row, name in enumerate(names if are_named else ()):
        panel.text(-0.01, row, literal(shortened(name, LONGEST_NAME)), ha="right", va="center", transform=across)
    panel.hlines(range(len(names) if are_named else 0), 0, 1, "#e6e8ea", lw=0.6, zorder=0, transform=across)
    panel.set(ylim=(len(names) - 0.4, -0.6), yticks=[], ylabel="" if are_named else "Streams")
    panel.set_xlim(treatments["year"].min() - 1, treatments["year"].max() + 1)
    figure.legend(loc="upper center", ncols=3)
    return figure


@styled
def _draw_record(record: Record) -> "Figure":
    figure, panels = stacked([1.9] * len(record))
    for panel, series in zip(panels, record, strict=True):
        draw_sightings(panel, series, 0.95)
    return figure
