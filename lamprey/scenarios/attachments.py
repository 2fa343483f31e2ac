"""The files that a scenario names, read into it, so that it reruns from anywhere."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar

PLACES = (("streams", "shore"), ("streams", "table"), ("control", "treatments"), ("change", "table"))
"""In the order in which they are read, since each is checked against the one before it."""


def located(layer: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Make the names of a layer's tables into paths from its folder. They are read once all layers are merged."""
    layer = _copied(layer)
    for section, key in _attachments(layer):
        if isinstance(section[key], str | PathLike):
            section[key] = folder / section[key]
    return layer


def with_attachments(document: Mapping[str, Any]) -> dict[str, Any]:
    """Replace each path, or DataFrame, by its rows."""
    document = _copied(document)
    for section, key in _attachments(document):
        if isinstance(section[key], Path) or hasattr(section[key], "columns"):
            section[key] = _read(section, key, document)
    return document


def _read(section: Mapping[str, Any], key: str, document: Mapping[str, Any]) -> Any:
    from lamprey.scenarios import histories, shores, streams  # only a scenario with tables waits for pandas

    lake, run = document.get("streams"), _years_of(document)
    if key == "shore":
        return shores.read_shore(section[key], str(section.get("lake", "")))
    if section is lake:
        return streams.read_streams(section[key], section.get("shore", ()))
    if key == "table":
        return histories.read_course(section[key], str(section.get("key", "")), run or range(0))
    rows = lake.get("table", ()) if isinstance(lake, Mapping) else ()
    names = [str(row["name"]) for row in rows if isinstance(row, Mapping) and "name" in row]
    return histories.read_treatments(section[key], names, run if section.get("on", True) else None)


def _copied(document: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _copied(value) if isinstance(value, Mapping) else value for key, value in document.items()}


def _attachments(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    for header, key in PLACES:
        held = document.get(header)
        sections = [held] if header == "streams" else held.values() if isinstance(held, dict) else []
        yield from ((section, key) for section in sections if isinstance(section, dict) and key in section)


def _years_of(document: Mapping[str, Any]) -> range | None:
    """Return the run's years, unless the values that give them are faulty, which is said later."""
    calendar, steps = document.get("calendar", {}), document.get("steps", Parameters.model_fields["steps"].default)
    first = calendar.get("first_year", Calendar().first_year) if isinstance(calendar, Mapping) else None
    if isinstance(first, int) and isinstance(steps, int):
        return range(first, first - (-steps // STEPS_PER_YEAR))
    return None
