"""From a preset's name or a file, with overrides, to a checked scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ca.errors import InputError, unknown_name
from lamprey.reading.text import read_toml
from lamprey.scenarios.messages import explain
from lamprey.scenarios.scenario import FORMAT, Scenario

PRESETS = Path(__file__).with_name("presets")

Source = Scenario | str | PathLike[str]
"""A scenario, a preset's name or a file."""


def presets() -> list[str]:
    """Return the names of the scenarios that ship with the package."""
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Return a preset, a TOML file or another scenario, with `overrides` such as {"prey.breed": 0.06}."""
    if isinstance(source, Scenario):
        if not overrides:
            return source
        where, document = source.name, source.document()
    else:
        where, document = str(source), _read(_find(source))
    for key, value in (overrides or {}).items():
        for part in reversed(str(key).split(".")):
            value = {part: value}
        document = _merged(document, _with_maps(value, Path()))
    return from_document(document, where)


def from_document(document: Mapping[str, Any], where: str) -> Scenario:
    """Check nested dictionaries that come from `where`. Maps have to be rows already."""
    try:
        return Scenario.model_validate(_in_current_format(document, where))
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}") from None


def _find(source: str | PathLike[str]) -> Path:
    if isinstance(source, str) and source in presets():
        return PRESETS / f"{source}.toml"
    path = Path(source)
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise InputError(f"there is no file '{source}', and it is an {unknown_name('preset', str(source), presets())}")
    return path


def _read(path: Path) -> dict[str, Any]:
    if not (written := read_toml(path)):
        raise InputError(f"{path} sets nothing. Start a scenario with: lamprey new FILE")
    document = _with_maps(_in_current_format(written, str(path)), path.parent)
    base = document.pop("base", None)
    if base is not None and base not in presets():
        raise InputError(f"{path}: base is an {unknown_name('preset', str(base), presets())}")
    return _merged(_read(_find(base)) if base else {}, {"name": path.stem} | document)


def _in_current_format(document: Mapping[str, Any], where: str) -> dict[str, Any]:
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{where}: format is {document['format']!r}, but this release reads scenario format {FORMAT}. "
            "If a later release wrote the file, upgrade lamprey."
        )
    return {key: value for key, value in document.items() if key != "format"}


def _with_maps(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace the names of map files, which are relative to `folder`, by their rows."""
    habitat = document.get("habitat")
    if not isinstance(habitat, Mapping):
        return document
    from lamprey.scenarios.maps import read_habitat, read_richness

    rows = {
        key: read(folder / habitat[key])
        for key, read in (("map", read_habitat), ("richness_map", read_richness))
        if isinstance(habitat.get(key), str | PathLike)
    }
    return document | {"habitat": {**habitat, **rows}}


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged
