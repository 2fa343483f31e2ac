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
from lamprey.notes import Note, collected, dropped, without
from lamprey.report.figures import SERIES, label, literal, new_figure, shortened, styled, tick_label, whole_ticks
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files
from lamprey.scenarios.attachments import NoStreamsError
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import PRESET
from lamprey.studies.wording import assumed_prices_note, is_rule_of_thumb, target_note
from lamprey.tables.record import read_record, record_in_words
from lamprey.tables.table import TableSource, Where, fail, gathering_errors
from lamprey.tables.treatments import history_in_words
from lamprey.words import counted, listed, number, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH, ROW_HEIGHT = 8.0, 0.15
MOST_NAMED, LONGEST_NAME = 150, 26
REACH_OF_95 = 1.96
AXES = {
    "adults": "Adults",
    "index": "Index of adults",
    "marks": "Marks",
    "male_share": "Male share",
    "larvae": "Larvae",
}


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
        said = [
            target_note(lake) + " That is only a rule of thumb." * is_rule_of_thumb(lake),
            *assumed_prices_note(lake),
        ]
        treated = set(self.treatments["stream"])
        if empty := [row.name for row in lake.streams.known if not row.larvae and row.name in treated]:
            said.append(f"The table gives no larvae for {listed(empty)}, so the treatments there kill none.")
        return said

    def pictures(self) -> list[Picture]:
        pictures, lake, record = [], self._lake, self._record
        if lake and self._history:
            stop = max(lake.years.stop, span_of(record).stop if record else 0)  # conditioning runs to the record's end
            figure = _draw_treatments(self.streams, self.treatments, range(lake.years.start, stop))
            caption = (
                "The treatments of each stream, from the largest down. An empty row is a stream that was never treated."
            )
            pictures.append(Picture("treatments", figure, caption))
        if record:
            caption = "The record, with the 95% intervals that are taken from it."
            pictures.append(Picture("record", _draw_record(record), caption))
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
        if lake and not lake.is_lake:
            raise InputError(
                f'{lake.name} is not a lake, so it has no tables to check. To start from one: base = "lake".'
            )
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
    names = streams.sort_values("larvae", ascending=False, kind="stable")["name"].tolist()
    # Its margins are fixed, since working them out would measure every name.
    height = 1.0 + ROW_HEIGHT * min(max(len(names), 6), MOST_NAMED)
    figure = new_figure(height, WIDTH)
    figure.set_layout_engine("none")
    panel = figure.add_axes((1.9 / WIDTH, 0.5 / height, 1 - 2.1 / WIDTH, 1 - 0.9 / height))
    rows, is_run = pd.Index(names).get_indexer(pd.Index(treatments["stream"])), treatments["year"].isin(run)
    is_whole = treatments.get("share", 1) == 1
    for chosen, colour, fill, meaning in (
        (is_run & is_whole, SERIES[0], "full", "treated"),
        (is_run & np.logical_not(is_whole), SERIES[0], "none", "treated in part"),
        (~is_run, SERIES[1], "full", "treated outside the run"),
    ):
        if chosen.any():
            size = 5 if len(names) <= MOST_NAMED else 2
            panel.plot(
                treatments["year"][chosen], rows[chosen], "s", ms=size, color=colour, fillstyle=fill, label=meaning
            )
    for row, name in enumerate(names if len(names) <= MOST_NAMED else ()):
        shown = literal(shortened(name, LONGEST_NAME))
        panel.text(-0.01, row, shown, size=8, ha="right", va="center", transform=panel.get_yaxis_transform())
    panel.hlines(
        range(min(len(names), MOST_NAMED)), 0, 1, "#e6e8ea", lw=0.6, zorder=0, transform=panel.get_yaxis_transform()
    )
    panel.set(xlabel="Year", ylim=(len(names) - 0.4, -0.6), yticks=[], ylabel="Streams" * (len(names) > MOST_NAMED))
    panel.set_xlim(treatments["year"].min() - 1, treatments["year"].max() + 1)
    whole_ticks(panel.xaxis)
    panel.xaxis.set_major_formatter("{x:.0f}")
    figure.legend(loc="upper center", ncols=3)
    return figure


@styled
def _draw_record(record: Record) -> "Figure":
    figure = new_figure(0.6 + 1.9 * len(record), WIDTH)
    panels = figure.subplots(len(record), sharex=True, squeeze=False)[:, 0]
    for panel, each in zip(panels, record, strict=True):
        factor = np.exp(REACH_OF_95 * np.nan_to_num(each.errors))
        bars = each.values * np.array([1 - 1 / factor, factor - 1])
        panel.errorbar(each.years, each.values, bars, fmt="o", ms=3.5, lw=0.8, color=SERIES[0], clip_on=False)
        panel.set(ylabel=label(f"Index: {each.name}", 20) if each.name else AXES[each.kind], ylim=(0, None))
        panel.yaxis.set_major_formatter(tick_label)
    panels[-1].set_xlabel("Year")
    whole_ticks(panels[-1].xaxis)
    panels[-1].xaxis.set_major_formatter("{x:.0f}")
    return figure
