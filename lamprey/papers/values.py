"""values.toml: a model's parameters and start values, as `solve` and `fit` save them."""

from collections.abc import Mapping
from typing import NamedTuple

import tomli_w

from aggregate.ode.model import START
from aggregate.published import find_model
from ca.errors import InputError, unknown_name
from lamprey.paths import StrPath
from lamprey.tables.text import read_toml

FORMAT = 1
PREFIXES = {"parameters": "", "start": START}
KEYS = ("format", "model", *PREFIXES)


class SavedValues(NamedTuple):
    model: str
    values: dict[str, float]
    """Parameters by name and start values as "start.STATE": only those that the file holds."""


def values_toml(model_name: str, values: Mapping[str, float]) -> str:
    """Return the file's text for `values`, in which start values are named "start.STATE"."""
    parameters = {name: float(value) for name, value in values.items() if not name.startswith(START)}
    start = {name.removeprefix(START): float(values[name]) for name in values if name not in parameters}
    return tomli_w.dumps({"format": FORMAT, "model": model_name, "parameters": parameters, "start": start})


def read_values(path: StrPath) -> SavedValues:
    """Read a values file, and check it against the model that it names."""
    document = read_toml(path)
    try:
        return _checked(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _checked(document: dict) -> SavedValues:
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"it has format {document['format']!r}, and this version reads format {FORMAT}.")
    for key in document.keys() - KEYS:
        raise InputError(unknown_name("key", key, KEYS))
    if "model" not in document:
        raise InputError('it must name its model, as in model = "lotka-volterra".')
    model = find_model(document["model"])
    values: dict[str, object] = {}
    for section, prefix in PREFIXES.items():
        entries = document.get(section, {})
        if not isinstance(entries, dict):
            raise InputError(f"'{section}' must be a table, headed [{section}].")
        values |= {prefix + name: value for name, value in entries.items()}
    complete = model.complete(values)
    return SavedValues(model.name, {name: complete[name] for name in values})
