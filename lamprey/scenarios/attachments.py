"""The files that a scenario names, read into it, so that it reruns from anywhere."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.control import fault_in_treatment
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar

PLACES = (("streams", "table"), ("streams", "shore"), ("control", "treatments"), ("change", "table"))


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
    unread = [
        (section, key)
        for section, key in _attachments(document)
        if isinstance(section[key], Path) or hasattr(section[key], "columns")
    ]
    for section, key in sorted(unread, key=lambda found: found[1] != "shore"):
        if key == "shore":
            from lamprey.scenarios.shores import read_shore

            section[key] = read_shore(section[key], str(section.get("lake", "")))
        elif section is document.get("streams"):
            from lamprey.scenarios.streams import read_streams

            section[key] = read_streams(section[key], section.get("shore", ()))
        else:
            section[key] = (_treatments if key == "treatments" else _course)(section, document)
    return document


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
    return (
        range(first, first - (-steps // STEPS_PER_YEAR)) if isinstance(first, int) and isinstance(steps, int) else None
    )


def _treatments(programme: Mapping[str, Any], document: Mapping[str, Any]) -> list[tuple[str, int]]:
    from lamprey.reading.names import name_key
    from lamprey.reading.tables import open_table
    from lamprey.reading.times import read_times
    from lamprey.scenarios.streams import name_column, say_notes

    table, run = open_table(programme["treatments"]), _years_of(document)
    stream, year = (
        name_column(table),
        table.match("year")
        or table.match("date", "treatment year", "year treated", "treatment date")
        or table.find("year"),
    )
    years = np.floor(read_times(table, year).values)
    table.refuse(year, np.isnan(years), "leaves the treatment without a year.")
    rows = document.get("streams", {}).get("table", ())
    known = {name_key(row["name"]): row["name"] for row in rows if isinstance(row, Mapping) and "name" in row}
    history = [
        (known.get(name_key(name), name), int(when)) for name, when in zip(table.texts(stream), years, strict=True)
    ]
    for row, treatment in zip(table.rows, history, strict=True):
        if (
            known
            and run
            and programme.get("on", True)
            and (fault := fault_in_treatment(*treatment, run, list(known.values())))
        ):
            raise InputError(f"{table.source}, row {row}: {fault}.")
    say_notes(table)
    return history


def _course(change: Mapping[str, Any], document: Mapping[str, Any]) -> list[tuple[int, float]]:
    """Read the values that a key takes, each from a step or the start of a year."""
    from lamprey.reading.tables import open_table
    from lamprey.reading.times import read_times
    from lamprey.scenarios.streams import say_notes

    table, run = open_table(change["table"]), _years_of(document) or range(0)
    time = table.match("step") or table.match("year", "date") or table.match("week") or table.find("step or year")
    key, others = str(change.get("key", "")), [column for column in table.columns if column != time]
    value = table.match("value", key, key.rpartition(".")[2]) or (
        others[0] if len(others) == 1 else table.find("value")
    )
    steps, values = read_times(table, time).values, table.numbers(value)
    if time not in table.named("step", "week"):
        table.refuse(
            time,
            (steps >= run.stop) & (steps == np.nanmin(steps)),
            f"is after the run, which starts in {run.start}: set calendar.first_year.",
        )
        steps = np.floor((steps - run.start) * STEPS_PER_YEAR + 1e-6) + 1
    table.refuse(time, ~(steps % 1 == 0), "is not a whole step or a year.")
    table.refuse(time, np.diff(steps, prepend=-np.inf) <= 0, "is not later than the row above it.")
    table.refuse(value, np.isnan(values), "has no value. Leave the row out, and the one above it holds on.")
    say_notes(table)
    return list(zip(steps.astype(int).tolist(), values.tolist(), strict=True))
