"""The files that a scenario names, read into it, so that it reruns from anywhere."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar
from lamprey.notes import warn

if TYPE_CHECKING:
    from lamprey.tables.streams import KnownStreams

PLACES = (("streams", "shore"), ("streams", "table"), ("control", "treatments"), ("change", "table"))
"""In the order in which they are read, since each is checked against the one before it."""
READING = ("where", "sheet", "decimal", "encoding", "ignore")
"""The keys that may stand beside a lake's table, and say how to read it. They are gone once it is read."""


class NoStreamsError(InputError):
    """The gathered errors leave no table of streams to go on with."""

    def __init__(self, lake: str) -> None:
        super().__init__("the table of streams cannot be read.")
        self.lake = lake


def located(layer: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Make the names of a layer's tables into paths from its folder. They are read once all layers are merged."""
    layer = _copied(layer)
    for _, section, key in _attachments(layer):
        if isinstance(section[key], str | PathLike):
            section[key] = folder / section[key]
    return layer


def with_attachments(document: Mapping[str, Any]) -> dict[str, Any]:
    """Replace each path, or DataFrame, by its rows."""
    document = _copied(document)
    streams, has_streams = None, True
    for header, section, key in _attachments(document):
        is_table = key != "shore" and not header.startswith("change")
        reading = {name: section.pop(name) for name in READING if is_table and name in section}
        if isinstance(section[key], Path) or hasattr(section[key], "columns"):
            from lamprey.tables.table import fail  # only a scenario with tables waits for pandas

            is_streams = (header, key) == ("streams", "table")
            try:
                section[key] = _read(header, section, key, _checked(header, reading), document, streams)
            except InputError as error:
                fail(str(error))
                section[key], has_streams = (), has_streams and not is_streams
            if is_streams and has_streams:
                streams, section[key] = section[key], section[key].rows
        elif reading:
            raise InputError(f"{header}.{min(reading)} says how to read a file, but {header}.{key} names none.")
    if not has_streams:
        raise NoStreamsError(str(document["streams"].get("lake", "")))
    return document


def _checked(header: str, reading: dict[str, Any]) -> dict[str, Any]:
    forms = {"where": (Mapping, '{ lake = "Erie" }'), "ignore": (str | list | tuple, '["notes"]')}
    for name, value in reading.items():
        kind, example = forms.get(name, (str | int, "a word in quotes"))
        if not isinstance(value, kind):
            raise InputError(f"{header}.{name} is {value!r}, but must be like {example}.")
    ignored = reading.get("ignore", ())
    texts = {name: str(value) for name, value in reading.items() if name not in forms}
    return reading | texts | {"ignore": [ignored] if isinstance(ignored, str) else list(map(str, ignored))}


def _read(
    header: str,
    section: Mapping[str, Any],
    key: str,
    reading: dict[str, Any],
    document: Mapping[str, Any],
    streams: "KnownStreams | None",
) -> Any:
    """`streams` are given if they were read from a file just before."""
    from lamprey.tables.lake_files import TableFile
    from lamprey.tables.streams import KnownStreams, read_streams
    from lamprey.tables.treatments import read_treatments

    lake, run = document.get("streams"), _years_of(document)
    chosen = str(lake.get("lake", "")) if isinstance(lake, Mapping) else ""
    file = TableFile(section[key], **reading, section=header)
    if key == "shore":
        from lamprey.scenarios.shores import read_shore

        return read_shore(section[key], chosen)
    if section is lake:
        return read_streams(file, section.get("shore", ()), chosen)
    if key == "table":
        return _read_course(section[key], str(section.get("key", "")), run or range(0))
    rows = lake.get("table", ()) if isinstance(lake, Mapping) else ()
    streams = streams or KnownStreams([row for row in rows if isinstance(row, Mapping) and "name" in row])
    return read_treatments(file, streams, run if section.get("on", True) else None, chosen)


def _read_course(source: Any, key: str, run: range) -> list[tuple[int, float]]:
    """Return the values that a key takes, each with the step from which it holds. A year stands for its start."""
    from lamprey.tables.headings import is_percent
    from lamprey.tables.reading import open_table, row_numbers
    from lamprey.tables.times import read_times

    table = open_table(source)
    time = table.match("step") or table.match("year", "date") or table.match("week") or table.find("step or year")
    others = [column for column in table.columns if column not in (time, *row_numbers(table))]
    named = table.match("value", key, key.rpartition(".")[2])
    value = named or (others[0] if len(others) == 1 else table.find("value"))
    steps, values = read_times(table, time).values, table.amounts(value)
    if is_percent(f"{value} {table.unit(value)}") and "%" not in "".join(table.texts(value)):
        values = values / 100
    if time not in table.named("step", "week"):
        too_late = (steps >= run.stop) & (steps == np.nanmin(steps))
        table.refuse(time, too_late, f"is after the run, which starts in {run.start}: set calendar.first_year.")
        steps = np.floor((steps - run.start) * STEPS_PER_YEAR + 1e-6) + 1
    table.refuse(time, ~(steps % 1 == 0), "is not a whole step or a year.")
    table.refuse(time, np.diff(steps, prepend=-np.inf) <= 0, "is not later than the row above it.")
    table.refuse(value, np.isnan(values), "has no value. Leave the row out, and the one above it holds on.")
    if unused := [column for column in others if column != value]:
        table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
    for note in table.notes:
        warn(f"{table.source}: {note}")
    return list(zip(steps.astype(int).tolist(), values.tolist(), strict=True))


def _copied(document: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _copied(value) if isinstance(value, Mapping) else value for key, value in document.items()}


def _attachments(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield each section that may name a file, with its header and that key."""
    for header, key in PLACES:
        held = document.get(header)
        named = {f"{header}.{name}": its for name, its in held.items()} if isinstance(held, dict) else {}
        sections = {header: held} if header == "streams" else named
        yield from ((name, its, key) for name, its in sections.items() if isinstance(its, dict) and key in its)


def _years_of(document: Mapping[str, Any]) -> range | None:
    """Return the run's years, unless the values that give them are faulty, which is said later."""
    calendar, steps = document.get("calendar", {}), document.get("steps", Parameters.model_fields["steps"].default)
    first = calendar.get("first_year", Calendar().first_year) if isinstance(calendar, Mapping) else None
    if isinstance(first, int) and isinstance(steps, int):
        return range(first, first - (-steps // STEPS_PER_YEAR))
    return None
