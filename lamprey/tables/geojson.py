"""GeoJSON, in which a lake's shore is drawn and its streams may be points."""

import json
from typing import Any, NamedTuple

import shapely

from ca.errors import InputError
from lamprey.tables.cells import Cell, as_cell, list_rows

PLACES = ("longitude", "latitude", "lon", "long", "lng", "lat")


class Feature(NamedTuple):
    properties: dict[str, Any]
    shape: Any
    """A geometry of Shapely's, or None."""


def features_in(text: str, source: object) -> list[Feature]:
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        return [Feature(dict(each.get("properties") or {}), _shape(each.get("geometry", each))) for each in features]
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: this is not GeoJSON ({error.msg}).") from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{source} is not GeoJSON ({type(error).__name__}: {error}).") from None


def points_in(text: str, source: str, notes: list[str]) -> dict[int, dict[str, Cell]]:
    """Return each point's place and properties, by its number. A feature without a geometry has no place."""
    points, others = {}, []
    for number, (properties, shape) in enumerate(features_in(text, source), start=1):
        if shape is None:
            points[number] = {"longitude": "", "latitude": ""} | properties
        elif len(places := shapely.get_coordinates(shape).tolist()) == 1:
            rest = {key: value for key, value in properties.items() if key.casefold() not in PLACES}
            points[number] = dict(zip(PLACES, places[0], strict=False)) | rest
        else:
            others.append(number)
    if not points:
        raise InputError(f"{source} has no points. A stream is a Point at its mouth, with its name and larvae.")
    if others:
        notes.append(f"Skipped as not single points: {list_rows(others, word='feature')}.")
    return {number: {key: as_cell(value) for key, value in its.items()} for number, its in points.items()}


def _shape(geometry: Any) -> Any:
    if geometry is None:
        return None
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection(list(map(_shape, geometry["geometries"])))
    return shapely.geometry.shape(geometry | {"coordinates": _without_heights(geometry["coordinates"])})


def _without_heights(coordinates: list[Any]) -> list[Any]:
    is_nested = coordinates and isinstance(coordinates[0], list)
    return list(map(_without_heights, coordinates)) if is_nested else list(map(float, coordinates[:2]))
