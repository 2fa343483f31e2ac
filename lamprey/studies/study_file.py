"""A sweep or a sensitivity analysis written down as a TOML file."""

from pathlib import Path
from typing import Any

from aggregate.published import MODELS
from ca.errors import InputError, unknown_name
from lamprey.scenarios.attachments import PLACES
from lamprey.scenarios.loading import presets
from lamprey.studies.designs import dotted
from lamprey.tables.text import check_format, read_toml

FORMAT = 1
SHARED = (
    "scenario",
    "set",
    "vary",
    "samples",
    "replicates",
    "seed",
    "until",
    "burn_in",
    "shock",
    "outcomes",
    "level",
    "engine",
    "uncertain",
)
KEYS = {"sweep": SHARED, "sensitivity": (*SHARED, "method", "spread")}
NUMBERS = ("samples", "replicates", "seed", "until", "burn_in", "shock", "level", "spread")
FILE_KEYS = tuple(f".{key}" for key in ("map", "richness_map", *(key for _, key in PLACES)))


def read_study(source: str, kind: str) -> dict[str, Any]:
    """Return the arguments that a study file gives to `sweep` or `sensitivity`.

    A study file names its `scenario`. Anything else is itself the scenario, and the only argument.
    """
    path = Path(source)
    named = source in presets() or source in MODELS
    document = read_toml(path) if path.is_file() and not named else {}
    if not document.keys() & {"scenario", "vary"}:
        return {"scenario": source}
    check_format(document, "study", FORMAT, path)
    document.pop("format", None)
    for key in document.keys() - KEYS[kind]:
        raise InputError(f"{path}: {unknown_name('key', key, KEYS[kind])}")
    for key in (key for key in NUMBERS if type(document.get(key, 0)) not in (int, float)):
        raise InputError(f"{path}: {key} is {document[key]!r}, but must be a number, without quotes.")
    if not isinstance(document.get("uncertain", False), bool):
        raise InputError(f"{path}: uncertain is true or false here. The ranges go into the scenario, or under [set].")
    scenario = document.get("scenario")
    if not (isinstance(scenario, str) and scenario):
        raise InputError(f'{path}: a study file names a preset, file or model, as in scenario = "classic".')
    if scenario not in presets() and scenario not in MODELS and (path.parent / scenario).exists():
        document["scenario"] = str(path.parent / scenario)
    outcomes = document.get("outcomes", [])
    if not isinstance(outcomes, str | list) or not all(isinstance(name, str) for name in outcomes):
        raise InputError(f'{path}: outcomes must be a list of names, such as ["mean_lampreys", "cv"].')
    for table, argument in (("set", "values"), ("vary", "vary")):
        entries = document.pop(table, {})
        if not isinstance(entries, dict):
            raise InputError(f"{path}: {table} must be a section of keys, headed [{table}].")
        document[argument] = {
            key: _beside(path, value) if key.endswith(FILE_KEYS) else value for key, value in dotted(entries)
        }
    return document


def _beside(study: Path, value: Any) -> Any:
    """Find maps and tables from the study file's folder."""
    if isinstance(value, list):
        return [_beside(study, item) for item in value]
    return str(study.parent / value) if isinstance(value, str) and (study.parent / value).is_file() else value
