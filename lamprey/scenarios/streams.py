"""A lake's table of streams: from a file as people save it, or from the separate streams of a drawn map."""

from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.habitat import LAKE, STREAM
from ca.parameters.lake import MOST_LARVAE, MOST_MONEY, MOST_STREAMS, Ring
from lamprey.reading.columns import Table
from lamprey.reading.names import name_key
from lamprey.reading.notes import LOG, warn
from lamprey.reading.tables import TableSource, open_table
from lamprey.reading.times import read_times

NAMES = ("name", "stream", "stream name", "river", "tributary")
OPTIONAL = {
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "richness": (),
    "cost": ("treatment cost",),
    "reach": (),
    "larvae_now": ("larvae today", "current larvae"),
    "last_treated": ("last treatment", "last treated year", "year last treated"),
    "row": (),
    "column": (),
}
RANGES = {"larvae": MOST_LARVAE, "larvae_now": MOST_LARVAE, "cost": MOST_MONEY, "richness": 1, "reach": 1}
LAMPREY_LATITUDES = -60, 80
"""None live nearer to the poles, so a latitude there is taken for a longitude."""
SWAPPED = "looks like a longitude: latitude and longitude seem to be swapped."

Rows = list[dict[str, Any]]


def read_streams(source: TableSource, shore: Sequence[Ring]) -> Rows:
    table = open_table(source)
    if len(table.rows) > MOST_STREAMS:
        raise InputError(f"{table.source} has {len(table.rows):,} streams, past the limit of {MOST_STREAMS:,}.")
    headers = {
        "name": name_column(table),
        "larvae": table.match("larvae", "capacity", "max larvae") or table.find("larvae"),
    }
    headers |= {key: found for key, others in OPTIONAL.items() if (found := table.match(key, *others))}
    if not {"row", "column"} <= headers.keys():  # alone, either is more likely a numbering
        headers = {key: header for key, header in headers.items() if key not in ("row", "column")}
    columns = {key: _column(table, key, header) for key, header in headers.items() if key != "name"}
    table.refuse(
        headers["larvae"], np.isnan(columns["larvae"]), "leaves the stream without a size. Write 0 if it holds none."
    )
    if "larvae_now" in columns:
        table.refuse(
            headers["larvae_now"],
            columns["larvae_now"] > columns["larvae"],
            "is more than the larvae that it holds at most.",
        )
    _check_places(table, headers, columns, shore)
    names = _distinct(table, headers["name"])
    if unused := [column for column in table.columns if column not in headers.values()]:
        table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
    say_notes(table)
    LOG.info(f"{table.source} has {len(names):,} streams, with room for {columns['larvae'].sum():,.0f} larvae.")
    return [
        {"name": name} | {key: float(values[row]) for key, values in columns.items() if not np.isnan(values[row])}
        for row, name in enumerate(names)
    ]


def name_column(table: Table, usual: str = "name") -> str:
    return next((found for name in (usual, *NAMES) if (found := table.match(name))), None) or table.find(usual)


def stream_key(name: str) -> str:
    """What is left of a name when case, spacing and the way that an accent or apostrophe is typed do not count."""
    return name_key(normalize("NFKC", name).replace("\u2019", "'"))


def say_notes(table: Table) -> None:
    for note in table.notes:
        warn(f"{table.source}: {note}")


def streams_of_map(drawn: Sequence[str], larvae: float) -> Rows:
    """Make a stream of each separate stretch of stream cells, and share the `larvae` among them by their area."""
    from scipy import ndimage

    cells, around = np.array([list(row) for row in drawn]), np.ones((3, 3), bool)
    stretches, count = ndimage.label(cells == STREAM, around)
    from_lake, rows = ndimage.distance_transform_edt(cells != LAKE), []
    for number in range(1, count + 1):
        own = np.argwhere(stretches == number)
        row, column = own[np.argmin(from_lake[tuple(own.T)])].tolist()
        size = round(larvae * len(own) / np.count_nonzero(stretches))
        rows.append({"name": f"Stream {number}", "larvae": size, "row": row, "column": column})
    if rows:
        LOG.info(f"The map has {count} separate streams, which share {larvae:,.0f} larvae by their area.")
    return rows


def _column(table: Table, key: str, header: str) -> NDArray[np.float64]:
    if key == "last_treated":
        never = np.array([text.casefold() in ("never", "none", "") for text in table.texts(header)])
        years = np.full(len(never), np.nan)
        years[~never] = np.floor(read_times(table.only(~never), header).values) if not never.all() else []
        return years
    values = table.amounts(header) if key in ("larvae", "larvae_now", "cost") else table.numbers(header)
    if (
        RANGES.get(key) == 1
        and table.unit(header).casefold() in ("%", "percent")
        and "%" not in "".join(table.texts(header))
    ):
        values = values / 100
    if key == "longitude" and table.unit(header).strip("° ").casefold() in ("w", "west"):
        values = -np.abs(values)
    if key in RANGES:
        table.refuse(header, values < 0, "is negative.")
        table.refuse(header, values > RANGES[key], f"is more than {RANGES[key]:,.0f}, the most that {key} can be.")
    return values


def _distinct(table: Table, header: str) -> list[str]:
    names, rows = [" ".join(name.split()) for name in table.texts(header)], dict[str, object]()
    table.refuse(header, [not name for name in names], "leaves the stream without a name.")
    for row, name in zip(table.rows, names, strict=True):
        if rows.setdefault(stream_key(name), row) != row:
            raise InputError(
                f"{table.place(row, header)}: '{name}' is also the name in row {rows[stream_key(name)]}. "
                "Give each stream its own, for instance with its county."
            )
    return names


def _check_places(table: Table, headers: dict[str, str], columns: dict[str, Any], shore: Sequence[Ring]) -> None:
    given = {"latitude", "longitude"} & columns.keys()
    if len(given) == 1:
        raise InputError(f"{table.source} has a column of {given.pop()}, which needs both latitude and longitude.")
    if not given:
        return
    north, east, latitude, longitude = (
        columns["latitude"],
        columns["longitude"],
        headers["latitude"],
        headers["longitude"],
    )
    table.refuse(longitude, np.isnan(east) & ~np.isnan(north), "leaves a latitude without its longitude.")
    table.refuse(latitude, np.isnan(north) & ~np.isnan(east), "leaves a longitude without its latitude.")
    table.refuse(longitude, (east < -180) | (east > 360), "is not a longitude in degrees.")
    table.refuse(latitude, np.abs(north) > 360, "is not a latitude in degrees.")
    table.refuse(latitude, (north < LAMPREY_LATITUDES[0]) | (north > LAMPREY_LATITUDES[1]), SWAPPED)
    if np.isnan(north).all():
        return
    points = np.concatenate(shore) if shore else np.column_stack([east, north])
    middle = np.nanmedian(points, axis=0)
    size = max(float(np.hypot(*np.ptp(points, axis=0))) if shore else 0.0, 1.0)

    def distance(east: Any, north: Any) -> Any:
        return np.hypot((east - middle[0] + 180) % 360 - 180, north - middle[1])

    far = distance(east, north) > (1.5 * size if shore else 10)
    table.refuse(latitude, far & (distance(north, east) < distance(east, north) / 4), SWAPPED)
    table.refuse(
        longitude, far & (distance(-east, north) < distance(east, north) / 4), "has the wrong sign: west is negative."
    )
    if shore:
        table.refuse(
            latitude, far, f"puts the stream far from the lake, which lies around {middle[1]:.1f}, {middle[0]:.1f}."
        )
