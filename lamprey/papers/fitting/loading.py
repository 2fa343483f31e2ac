"""Reading a saved fit back."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from aggregate.fitting.growth import NAME as GROWTH
from ca.errors import InputError
from lamprey.papers.fitting.result import FORMAT, Fit, GrowthFit
from lamprey.paths import StrPath
from lamprey.tables.text import MEGABYTE, read_text

ROW_NAMES = {"parameters": "parameter", "quality": "series", "observations": None, "curves": None}


def load_fit(path: StrPath) -> Fit:
    """Read back a fit that was saved.

    Args:
        path: A fit.json, or the folder that holds one.

    Returns:
        The fit, which is a `GrowthFit` if `fit_growth` made it.

    Examples:
        >>> import pandas as pd
        >>> larvae = pd.DataFrame({"age": [1, 1, 2, 2, 3, 4, 5], "length": [47, 52, 80, 85, 106, 121, 130]})
        >>> growth = lamprey.fit_growth(larvae)
        >>> folder = growth.save("growth", pictures=False)
        >>> lamprey.load_fit(folder).values == growth.values
        True
    """
    file = Path(path) / "fit.json" if Path(path).is_dir() else path
    try:
        document = json.loads(read_text(file, most_bytes=50 * MEGABYTE))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{file} is not a saved fit: it states no format.")
    if document["format"] != FORMAT:
        raise InputError(f"{file} has format {document['format']!r}, and this version reads format {FORMAT}.")
    try:
        stored = {field.name: document[field.name] for field in fields(Fit)}
        stored |= {name: _table(stored[name], row_name) for name, row_name in ROW_NAMES.items()}
        fit = (GrowthFit if stored["model"] == GROWTH else Fit)(**stored)
        fit.report(pictures=False)  # reads every field, so that damage shows now and not later
    except KeyError as error:
        raise InputError(f"{file} is not a whole fit: it lacks {error}.") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{file} is damaged: {error}.") from None
    return fit


def _table(stored: dict[str, Any], row_name: str | None) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(dict(stored), "index" if row_name else "columns").rename_axis(row_name)
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))
