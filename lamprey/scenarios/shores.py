"""A lake's shore from a GeoJSON file, which may hold several."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ca.errors import InputError, unknown_name
from ca.parameters.lake import Ring
from lamprey.reading.text import MEGABYTE, read_text

MOST_BYTES = 100 * MEGABYTE
MOST_POINTS = 5000
"""A finer shore is simplified, since the scenario holds it and a grid cannot show it."""
NAME_KEYS = ("name", "lake", "lake_name", "lakename", "name_en", "gnis_name", "title")


def read_shore(path: Path, lake: str) -> tuple[Ring, ...]:
    """Return rings of longitude and latitude around the water of a lake and its islands."""
    import shapely

    try:
        features = list(_features(json.loads(read_text(path, most_bytes=MOST_BYTES))))
        waters = [(name, _water_of(shapely.geometry.shape(shape))) for name, shape in features if shape]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not GeoJSON ({error.msg}).") from None
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} is not GeoJSON with a lake's outline ({type(error).__name__}: {error}).") from None
    waters = [(name, water) for name, water in waters if water.area > 0]
    if not waters:
        raise InputError(f"{path} has no polygon or closed line to take for a shore.")
    name = _chosen(path, list(dict.fromkeys(name for name, _ in waters)), lake)
    water = shapely.union_all([water for each, water in waters if each == name])
    west, south, east, north = water.bounds
    if not (-180 <= west <= east <= 360 and -90 <= south <= north <= 90):
        raise InputError(f"{path} is not in degrees of longitude and latitude. Export it as WGS 84 (EPSG:4326).")
    tolerance = (east - west) / 20_000
    while shapely.get_num_coordinates(water) > MOST_POINTS:
        parts = shapely.get_parts(water.simplify(tolerance, preserve_topology=False))
        water, tolerance = shapely.union_all(parts), 2 * tolerance
    rings = shapely.get_rings(shapely.get_parts(water))
    return tuple(tuple(map(tuple, np.round(shapely.get_coordinates(ring), 6).tolist())) for ring in rings)


def _features(document: Any) -> Iterator[tuple[str, Any]]:
    if document["type"] == "FeatureCollection":
        for feature in document["features"]:
            yield from _features(feature)
    elif document["type"] == "Feature":
        properties = {key.casefold(): value for key, value in (document.get("properties") or {}).items()}
        yield next((str(properties[key]) for key in NAME_KEYS if properties.get(key)), ""), document["geometry"]
    else:
        yield "", document


def _water_of(shape: Any) -> Any:
    """Return the area of a polygon, or that within closed lines."""
    import shapely

    shape = shapely.force_2d(shape)
    return (shapely.make_valid(shape) if shape.area else shapely.build_area(shapely.line_merge(shape))).buffer(0)


def _chosen(path: Path, names: list[str], lake: str) -> str:
    def core(name: str) -> str:
        return " ".join(word for word in re.findall(r"\w+", name.casefold()) if word not in ("lake", "l"))

    if lake in names or (len(names) == 1 and not (lake and names[0])):
        return lake if lake in names else names[0]
    if not lake:
        raise InputError(f"{path} holds {len(names)} lakes: {', '.join(names)}. Choose one with streams.lake.")
    if len(found := [name for name in names if core(name) == core(lake)]) != 1:
        raise InputError(f"{path}: streams.lake is an {unknown_name('lake', lake, names)}")
    return found[0]
