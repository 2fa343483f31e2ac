"""The files that a scenario names, read into it, so that it reruns from anywhere."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar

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
    files = []
    for header, section, key in _attachments(document):
        is_table = key != "shore" and not header.startswith("change")
        reading = {name: section.pop(name) for name in READING if is_table and name in section}
        if isinstance(section[key], Path) or hasattr(section[key], "columns"):
            files.append((header, section, key, reading))
        elif reading:
            raise InputError(f"{header}.{min(reading)} says how to read a file, but {header}.{key} names none.")
    if files:
        _read(files, document)
    return document


def _read(files: list[tuple[str, dict[str, Any], str, dict[str, Any]]], document: Mapping[str, Any]) -> None:
    # Only a scenario with files waits for pandas.
    from lamprey.tables.lake_files import TableFile
    from lamprey.tables.observations import read_course
    from lamprey.tables.streams import KnownStreams, read_streams
    from lamprey.tables.table import fail
    from lamprey.tables.treatments import read_treatments

    lake = document["streams"] if isinstance(document.get("streams"), Mapping) else {}
    chosen, run, has_streams = str(lake.get("lake", "")), _years_of(document), True
    rows = lake["table"] if isinstance(lake.get("table"), list | tuple) else ()
    streams = KnownStreams([row for row in rows if isinstance(row, Mapping) and "name" in row])
    for header, section, key, reading in files:
        source, section[key] = section[key], ()
        try:
            file = TableFile(source, **_checked(header, reading), section=header)
            if key == "shore":
                from lamprey.tables.geojson import read_shore

                section[key] = read_shore(source, chosen)
            elif key == "treatments":
                section[key] = read_treatments(file, streams, run if section.get("on", True) else None, chosen)
            elif section is lake:
                streams = read_streams(file, lake.get("shore", ()), chosen)
                section[key] = streams.rows
            else:
                section[key] = read_course(source, str(section.get("key", "")), run or range(0))
        except InputError as error:
            fail(str(error))
            has_streams &= (header, key) != ("streams", "table")
    if not has_streams:
        raise NoStreamsError(chosen)


def _checked(header: str, reading: dict[str, Any]) -> dict[str, Any]:
    forms = {"where": (Mapping, '{ lake = "Erie" }'), "ignore": (str | list | tuple, '["notes"]')}
    for name, value in reading.items():
        kind, example = forms.get(name, (str | int, "a word in quotes"))
        if not isinstance(value, kind):
            raise InputError(f"{header}.{name} is {value!r}, but must be like {example}.")
    ignored = reading.get("ignore", ())
    texts = {name: str(value) for name, value in reading.items() if name not in forms}
    return reading | texts | {"ignore": [ignored] if isinstance(ignored, str) else list(map(str, ignored))}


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
