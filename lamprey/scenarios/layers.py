"""Laying one document over another: a file over its base, or overrides over either."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ca.parameters.lake import UNFOUND
from lamprey.scenarios._uncertain import TABLE, ranges_after
from lamprey.scenarios.attachments import located


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def laid_over(base: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Merge `changes` into `base`. Their files are relative to `folder`, and their maps size the grid."""
    document = _values_laid_over(base, changes, folder)
    return document | {TABLE: ranges_after(base, changes)} if TABLE in document else document


def _values_laid_over(base: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    changes = located(changes, folder)
    habitat = _section(changes, "habitat")
    for key in ("richness_map", "map"):
        if isinstance(habitat.get(key), str | PathLike):
            from lamprey.scenarios.maps import read_habitat, read_richness

            habitat[key] = (read_habitat if key == "map" else read_richness)(folder / habitat[key])
    streams = _section(merged(base, changes), "streams")
    if streams and streams.get("on", True):
        return merged(_open_to(base, changes), _with_mapped_streams(base, changes))
    for key in ("richness_map", "map"):
        match habitat.get(key):
            case [str() | [*_] as first, *rest]:
                base = merged(base, {"grid": {"width": len(first), "height": len(rest) + 1}})
    return merged(base, changes)


def _section(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    found = document.get(name)
    return found if isinstance(found, dict) else {}


def _open_to(lake: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Forget what the changes outdate. A lake's scale and the size of its grid each follow from the other."""
    grid, streams, habitat = (dict(_section(lake, name)) for name in ("grid", "streams", "habitat"))
    said = {key for name in ("grid", "streams", "habitat") for key in _section(changes, name)}
    reshaped = bool(said & {"table", "shore", "map", "capacity_factor"}) and "scale" in streams and "width" in grid
    resized = bool(said & {"width", "height"})
    if reshaped or "scale" in said or (said & {"room", "unfound"} and "scale" in streams):
        grid = {key: value for key, value in grid.items() if key not in ("width", "height")}
    if reshaped or resized:
        streams.pop("scale", None)
    if "map" in said:
        streams.pop("shore", None)
    if "shore" in said:
        habitat.pop("map", None)
    return {**lake, "grid": grid, "streams": streams, "habitat": habitat}


def _with_mapped_streams(lake: Mapping[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A map that comes without a table gives the streams, which share the larvae of those that they replace."""
    drawn, replaced = _section(changes, "habitat").get("map"), _section(lake, "streams").get("table")
    if "table" in _section(changes, "streams") or not (
        isinstance(replaced, list | tuple) and isinstance(drawn, list | tuple)
    ):
        return changes
    if not all(isinstance(row, str) and len(row) == len(drawn[0]) for row in drawn) or not drawn:
        return changes  # which the scenario then refuses
    from lamprey.scenarios.streams import streams_of_map

    table = streams_of_map(drawn, sum(row.get("larvae", 0) for row in replaced if row.get("name") != UNFOUND))
    return merged(changes, {"streams": {"table": table}}) if table else changes
