"""GeoJSON, in which a lake's shore is drawn and its streams may be points."""

import json
import re
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ca.errors import InputError, unknown_name
from ca.parameters.lake import Ring
from lamprey.notes import warn
from lamprey.tables.cells import Cell, as_cell, list_rows
from lamprey.tables.headings import lake_key
from lamprey.tables.text import MEGABYTE, read_text

PLACES = ("longitude", "latitude", "lon", "long", "lng", "lat")


def _features_in(text: str, source: object) -> list[tuple[dict[str, Any], Any]]:
    """Return the properties of each, and its geometry as Shapely has it, or None."""
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        return [(dict(each.get("properties") or {}), _shape(each.get("geometry", each))) for each in features]
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: this is not GeoJSON ({error.msg}).") from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{source} is not GeoJSON ({type(error).__name__}: {error}).") from None


def points_in(text: str, source: str, notes: list[str]) -> dict[int, dict[str, Cell]]:
    """Return each point's place and properties, by its number. A feature without a geometry has no place."""
    points, others = {}, []
    for number, (properties, shape) in enumerate(_features_in(text, source), start=1):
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


# Shores. A file may hold several lakes, and may draw them as polygons or as lines.

MOST_BYTES = 100 * MEGABYTE
MOST_POINTS = 5000
"""A finer shore is simplified, since the scenario holds it and a grid cannot show it."""
NAME_KEYS = ("name", "lake", "lake_name", "lakename", "name_en", "gnis_name", "title")
_LIKE_A_NAME_KEY = re.compile(r"(lake|lk|water_?body)?_?(name|nm|nom)_?(en|e|fr|f|\d)?")
_WIDEST_GAP = 0.02
"""Of a line's extent. One that would enclose the water but for so small a gap is taken for the shore."""
ISLAND = re.compile(r"\b(islands?|isles?|îles?|islet)\b(?! lake)", re.IGNORECASE)
LARGEST_ISLAND = 0.1
"""Of the unnamed outline that it lies in. A named one that is larger is the lake, and the other a frame around it."""
DIGITS = 6


class _Area(NamedTuple):
    names: tuple[str, ...]
    """Of the features that draw its outline."""
    shape: Any
    is_drawn_as_lines: bool = False


def read_shore(path: Path, lake: str) -> tuple[Ring, ...]:
    """Return rings of longitude and latitude around the water of a lake and its islands."""
    features = _features_in(read_text(path, most_bytes=MOST_BYTES), path)
    shapes = [(_name_in(properties), part) for properties, shape in features if shape for part in _parts(shape)]
    lines = [(name, shape) for name, shape in shapes if shapely.get_dimensions(shape) == 1]
    polygons = [(name, shape) for name, shape in shapes if shapely.get_dimensions(shape) == 2]
    try:
        areas = [_Area((name,), shapely.make_valid(shape).buffer(0)) for name, shape in polygons]
        areas = [*(area for area in areas if area.shape.area), *_enclosed_by(lines)]
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{path} is not GeoJSON with a lake's outline ({error}).") from None
    if not areas:
        raise InputError(f"{path} has no polygon or closed line to take for a shore.")
    chosen = _chosen(path, areas, lake)
    water = _water_of(chosen, areas)
    its_names = {lake_key(name) for area in chosen for name in area.names}
    loose = _loose_ends([line for line in lines if "" in its_names or lake_key(line[0]) in its_names])
    is_open = all(area.is_drawn_as_lines for area in chosen) and loose.convex_hull.contains(water)
    if is_open or (not lake and _nearly_encloses(loose := _loose_ends(lines), water)):
        east, north = shapely.get_coordinates(loose.boundary)[0]
        raise InputError(f"{path}: the shore is not closed, since a line ends at {north:g}, {east:g}. Join its ends.")
    west, south, east, north = water.bounds
    if not (-180 <= west <= east <= 360 and -90 <= south <= north <= 90):
        raise InputError(f"{path} is not in degrees of longitude and latitude. Export it as WGS 84 (EPSG:4326).")
    if (count := shapely.get_num_geometries(water)) > 1 and len(chosen) > 1 and "" in its_names:
        warn(f"{path}: Took {count} separate outlines for one lake. To choose among them, give each a name.")
    tolerance = (east - west) / 20_000
    while shapely.get_num_coordinates(water) > MOST_POINTS:
        parts = shapely.get_parts(water.simplify(tolerance, preserve_topology=False))
        water, tolerance = shapely.union_all(parts), 2 * tolerance
    rings = shapely.get_rings(shapely.get_parts(water))
    return tuple(tuple(map(tuple, np.round(shapely.get_coordinates(ring), DIGITS).tolist())) for ring in rings)


def _parts(shape: Any) -> list[Any]:
    is_collection = shape.geom_type == "GeometryCollection"
    return [part for each in shape.geoms for part in _parts(each)] if is_collection else [shape]


def _name_in(properties: dict[str, Any]) -> str:
    properties = {key.casefold(): value for key, value in properties.items()}
    keys = (*NAME_KEYS, *filter(_LIKE_A_NAME_KEY.fullmatch, properties))
    return next((str(properties[key]) for key in keys if properties.get(key)), "")


def _joined(lines: list[tuple[str, Any]]) -> Any:
    return shapely.union_all([line for _, line in lines], grid_size=10.0**-DIGITS)


def _enclosed_by(lines: list[tuple[str, Any]]) -> Iterator[_Area]:
    """Yield what each ring encloses, whichever features its pieces are in."""
    tree = shapely.STRtree([line for _, line in lines])
    for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(_joined(lines)))):
        ring = face.exterior.buffer(10.0**-DIGITS, quad_segs=1)
        along = (lines[at] for at in sorted(tree.query(ring, "intersects")))
        names = [name for name, line in along if name and line.intersection(ring).length > 10 * 10.0**-DIGITS]
        yield _Area(tuple(dict.fromkeys(names)) or ("",), shapely.Polygon(face.exterior), is_drawn_as_lines=True)


def _loose_ends(lines: list[tuple[str, Any]]) -> Any:
    """Return the lines that close no ring."""
    _, cuts, dangles, _ = shapely.polygonize_full(shapely.get_parts(_joined(lines)))
    return shapely.line_merge(shapely.union_all([cuts, dangles]))


def _nearly_encloses(lines: Any, water: Any) -> bool:
    if lines.is_empty:
        return False
    west, south, east, north = lines.bounds
    bands = shapely.get_parts(lines.buffer(_WIDEST_GAP * max(east - west, north - south) / 2, quad_segs=1))
    return any(shapely.Polygon(band.exterior).contains(water) for band in bands if band.interiors)


def _around(area: _Area, areas: list[_Area]) -> list[_Area]:
    return [other for other in areas if other.shape.area > area.shape.area and other.shape.covers(area.shape)]


def _chosen(path: Path, areas: list[_Area], lake: str) -> list[_Area]:
    """Return the outlines of the lake that is meant. One that has a name is preferred to one that has none."""

    def is_island(area: _Area) -> bool:
        around = _around(area, areas)
        is_small = any(other.names[0] or area.shape.area < LARGEST_ISLAND * other.shape.area for other in around)
        return bool(around) and (is_small or bool(ISLAND.search(area.names[0])))

    named = [area for area in areas if area.names[0]]
    if lake:
        names = list(dict.fromkeys(name for area in named for name in area.names))
        meant = [lake] if lake in names else [name for name in names if lake_key(name) == lake_key(lake)]
        if len(meant) == 1:
            return [area for area in named if meant[0] in area.names]
    lakes = [area for area in named if not is_island(area)]
    names = list(dict.fromkeys(area.names[0] for area in lakes))
    if lake and names:
        raise InputError(f"{path}: streams.lake is an {unknown_name('lake', lake, names)}")
    if len(names) > 1:
        raise InputError(f"{path} holds {len(names)} lakes: {', '.join(names)}. Choose one with streams.lake.")
    if names and any(not area.names[0] and not _around(area, lakes) for area in areas):
        warn(f"{path}: Took the outline named {names[0]}, and left out those that have no name.")
    return lakes or [area for area in areas if not area.names[0]]


def _water_of(chosen: list[_Area], areas: list[_Area]) -> Any:
    """A ring within the water is an island, and a ring on an island is water again."""
    small = LARGEST_ISLAND * max(area.shape.area for area in chosen)

    def may_be_island(area: _Area) -> bool:
        """A large polygon within a lake is more likely one of its basins."""
        return area.is_drawn_as_lines or area.shape.area < small or bool(ISLAND.search(area.names[0]))

    outer = [area for area in chosen if not (may_be_island(area) and _around(area, chosen))]
    water = shapely.union_all([area.shape for area in outer])
    shapely.prepare(water)
    others = (area for area in areas if all(area is not each for each in outer))
    islands = [each.shape for each in others if may_be_island(each)]
    return reduce(shapely.symmetric_difference, [each for each in islands if water.contains_properly(each)], water)
