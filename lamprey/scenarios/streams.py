"""A lake's table of streams: from a file as people save it, or from the separate streams of a drawn map."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.declaring import Declaration, declared
from ca.parameters.lake import MOST_STREAMS, PLACE_ON_A_MAP, Ring, Stream
from ca.parameters.sections import LAKE, STREAM
from lamprey.notes import LOG, _has_failed
from lamprey.scenarios._lake_tables import LakeSource, LakeTable, Role, column_of_names, plain_amounts, stream_key
from lamprey.tables._counting import doubts_on_any_row
from lamprey.tables._degrees import SIGNS, degrees_in, doubts_on_places
from lamprey.tables._tidy import without_footnote_marks
from lamprey.tables.columns import Table
from lamprey.tables.names import unguarded
from lamprey.tables.times import read_times

SIZES = next((key, *note.synonyms) for key, _, note in declared(Stream) if key == "larvae")
STREAMS = Role(
    "streams",
    lambda table: column_of_names(table) and table.named(*SIZES) and not table.named("year"),
)
LAMPREY_LATITUDES = -60, 80
"""None live nearer to the poles, so a latitude there is taken for a longitude."""
SWAPPED = "looks like a longitude: latitude and longitude seem to be swapped."
_EXPORT = "If the places are projected, export them as WGS 84 (EPSG:4326)."

Rows = list[dict[str, Any]]


def read_streams(source: LakeSource, shore: Sequence[Ring], lake: str = "") -> Rows:
    """While errors are gathered, a stream that has one is kept by its name alone, for the other tables' sake."""
    opened = LakeTable.of(source, STREAMS, lake)
    opened.keep_rows_that_count()
    table = opened.skip_totals(name_column(opened.table))
    if len(table.rows) > MOST_STREAMS:
        raise InputError(f"{table.source} has {len(table.rows):,} streams, past the limit of {MOST_STREAMS:,}.")
    fields = {key: (field.annotation, note) for key, field, note in declared(Stream) if key != "name"}
    headers = {"name": name_column(table)}
    headers |= {key: found for key, (_, note) in fields.items() if (found := table.match(key, *note.synonyms))}
    headers["larvae"] = headers.get("larvae") or table.find("larvae")
    if not headers.keys() >= set(PLACE_ON_A_MAP):  # alone, either is more likely a numbering
        headers = {key: header for key, header in headers.items() if key not in PLACE_ON_A_MAP}
    table = without_footnote_marks(table, [header for key, header in headers.items() if key not in ("name", *SIGNS)])
    columns = {key: _column(table, headers[key], key, *fields[key]) for key in fields if key in headers}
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
    opened.used |= set(headers.values())
    opened.refuse_doubts(doubts_on_places if "latitude" in headers else doubts_on_any_row)
    opened.finish()
    LOG.info(f"{table.source} has {len(names):,} streams, with room for {np.nansum(columns['larvae']):,.0f} larvae.")
    return [
        {"name": name, "larvae": 1.0}
        if _has_failed(table.place(table.rows[row], column) for column in headers.values())
        else {"name": name} | {key: values.item(row) for key, values in columns.items() if pd.notna(values[row])}
        for row, name in enumerate(names)
        if name
    ]


def name_column(table: Table, usual: str = "name") -> str:
    return column_of_names(table, usual) or table.find(usual)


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


def _column(table: Table, header: str, key: str, annotation: object, note: Declaration) -> NDArray[Any]:
    """Read and check a column as it is declared."""
    types = annotation, *get_args(annotation)
    if str in types:
        return np.array([text or None for text in table.texts(header)], object)
    if key in SIGNS:  # `_check_places` can say better what is wrong with these
        return degrees_in(table, header, key)
    values = _in_unit(table, header, note.unit)
    if (low := note.low) is not None:
        table.refuse(
            header, values < low, f"is less than {low:,.16g}, the least that {key} can be." if low else "is negative."
        )
    if (high := note.high) is not None:
        table.refuse(header, values > high, f"is more than {high:,.16g}, the most that {key} can be.")
    if int in types:
        table.refuse(header, np.floor(values) < values, "is not a whole number.")
    return values


def _in_unit(table: Table, header: str, unit: str) -> NDArray[np.float64]:
    if unit == "year":
        never = np.array([text.casefold() in ("never", "none", "") for text in table.texts(header)])
        years = np.full(len(never), np.nan)
        years[~never] = np.floor(read_times(table.only(~never), header).values) if not never.all() else []
        return years
    values = plain_amounts(table, header) if unit in ("larvae", "money") else table.numbers(header)
    in_percent = "%" in header or table.unit(header).strip().casefold() in ("%", "percent")
    return values / 100 if unit == "share" and in_percent and "%" not in "".join(table.texts(header)) else values


def _distinct(table: Table, header: str) -> list[str]:
    names, rows = [" ".join(unguarded(name).split()) for name in table.texts(header)], dict[str, int]()
    table.refuse(header, [not name for name in names], "leaves the stream without a name.")
    for at, name in enumerate(names):
        if (first := rows.setdefault(stream_key(name), at)) != at:
            advice = "Give each stream its own, for instance with its county."
            table.refuse(
                header, np.arange(len(names)) == at, f"is also the name in {table.list_rows([first])}. {advice}"
            )
            names[at] = ""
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
    table.refuse(longitude, (east < -180) | (east > 360), f"is not a longitude in degrees. {_EXPORT}")
    table.refuse(latitude, np.abs(north) > 360, f"is not a latitude in degrees. {_EXPORT}")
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
