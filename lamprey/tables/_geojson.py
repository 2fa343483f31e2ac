"""The features of a GeoJSON file, and its points as a table."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ca.errors import InputError
from lamprey.notes import list_rows
from lamprey.tables.names import name_key
from lamprey.tables.rows import tidied

PLACES = ("longitude", "latitude", "lon", "long", "lng", "lat")


class Feature(NamedTuple):
    number: int
    """From 1, in the file. The parts of a collection of geometries share theirs."""
    properties: dict[str, Any]
    geometry: dict[str, Any] | None
    """Its positions have a longitude and a latitude, and no more."""


def features_in(text: str, source: object) -> list[Feature]:
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        return [
            Feature(number, dict(feature.get("properties") or {}), geometry)
            for number, feature in enumerate(features, start=1)
            for geometry in _parts(feature["geometry"] if feature["type"] == "Feature" else feature)
        ]
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: this is not GeoJSON ({error.msg}).") from None
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{source} is not GeoJSON ({type(error).__name__}: {error}).") from None


def points_table(text: str, source: str, notes: list[str]) -> pd.DataFrame:
    """Return a row for each point, with its properties. A feature without a geometry has no place."""
    rows, others = [], []
    for number, properties, geometry in features_in(text, source):
        places = [["", ""]] if geometry is None else [geometry["coordinates"]]
        if geometry and geometry["type"] != "Point":
            places = geometry["coordinates"] if geometry["type"] == "MultiPoint" else []
        if len(places) != 1 or len(places[0]) != 2:
            others.append(number)
            continue
        cells = {key: _cell(its) for key, its in properties.items() if not (geometry and name_key(key) in PLACES)}
        rows.append((number, dict(zip(PLACES, map(_cell, places[0]), strict=False)) | cells))
    if not rows:
        raise InputError(f"{source} has no points. A stream is a Point at its mouth, with its name and larvae.")
    notes += [f"Skipped as not single points: {list_rows(others, word='feature')}."] if others else []
    numbers, records = zip(*rows, strict=True)
    table = pd.DataFrame(records, pd.Index(numbers, name="row"), dtype=object)
    return table.where(table.notna(), "")


def _parts(geometry: Any) -> Iterator[dict[str, Any] | None]:
    if geometry is None:
        yield None
    elif geometry["type"] == "GeometryCollection":
        yield from (part for each in geometry["geometries"] for part in _parts(each))
    else:
        yield {"type": geometry["type"], "coordinates": _flat(geometry["coordinates"])}


def _flat(coordinates: list[Any]) -> list[Any]:
    is_nested = coordinates and isinstance(coordinates[0], list)
    return [_flat(each) for each in coordinates] if is_nested else [float(each) for each in coordinates[:2]]


def _cell(value: object) -> float | str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number else "" if value is None else tidied(str(value))  # type: ignore[arg-type]
