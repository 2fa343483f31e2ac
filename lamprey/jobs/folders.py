"""A study's folder: the files that it holds, and reading them back."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ca.errors import InputError
from lamprey.paths import StrPath
from lamprey.report.folder import Folder
from lamprey.report.reported import report_files
from lamprey.report.staging import settle
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.headings import unguarded
from lamprey.tables.text import read_text

FORMAT = 1
SETUP = "study.json"
STORE = "runs.sqlite"
NEXT_STORE = f"{STORE}-next"
"""Where a study that is to replace the folder's own keeps its runs, until it is finished."""
STORE_FILES = tuple(f"{store}{ending}" for store in (STORE, NEXT_STORE) for ending in ("", "-journal"))
MOST_SETUP_BYTES = 10**9


class Origin(NamedTuple):
    """Where a study's runs come from, and so what it may do in its folder."""

    code: Mapping[str, str] | None = None
    """The fingerprints of what made them, if they are known."""
    store: str = ""
    """The mark of the store that holds them."""
    overwrite: bool = False
    save_later: bool = False
    scenarios: Sequence[Scenario] = ()
    """As they were run, with the code of their rules, which is never stored."""


class Saved(NamedTuple):
    setup: dict[str, Any]
    runs: pd.DataFrame
    measured: dict[str, pd.DataFrame]
    folder: Path
    origin: Origin


class Kind(NamedTuple):
    title: str
    """With which its report begins."""
    files: tuple[str, ...]
    result: str = ""
    """Its class, as MODULE:NAME within `lamprey.studies`, which `load_study` imports."""


def study_files(*tables: str, figures: tuple[str, ...]) -> tuple[str, ...]:
    """Return all that a kind of study may write."""
    return (SETUP, *STORE_FILES, "runs.csv", *tables, *report_files(*figures))


_OF_DRAWS = ("twins.csv", "spread.csv")
KINDS = {
    "ensemble": Kind(
        "Ensemble",
        study_files("bands.csv", "summary.csv", *_OF_DRAWS, figures=("bands", "survival")),
        "ensembles:Ensemble",
    ),
    "compare": Kind(
        "Comparison",
        study_files(
            *("bands.csv", "summary.csv", "differences.csv", "ranking.csv", "compare.gif", "compare.mp4", *_OF_DRAWS),
            figures=("strategies", "differences", "bands"),
        ),
        "comparing:Comparison",
    ),
    "sweep": Kind(
        "Sweep", study_files("summary.csv", *_OF_DRAWS, figures=("response", "strategies")), "sweeping:Sweep"
    ),
    "sensitivity": Kind(
        "Sensitivity", study_files("indices.csv", *_OF_DRAWS, figures=("indices",)), "sensitivities:Sensitivity"
    ),
    "calibrate": Kind(
        "Calibration",
        study_files(
            *("calibrated.toml", "search.csv", "checks.csv", "series.csv", "summary.csv", *_OF_DRAWS),
            figures=("checks", "series", "search"),
        ),
        "calibration.result:Calibration",
    ),
    "condition": Kind(
        "Conditioned",
        study_files("parameters.csv", "rivals.csv", "years.csv", "fit.csv", "resamples.csv", figures=("fit", "ranges")),
        "_conditioning.conditioned:Conditioned",
    ),
    "forecast": Kind(
        "Forecast",
        study_files("years.csv", "past.csv", "spread.csv", figures=("fan",)),
        "_conditioning.forecasts:Forecast",
    ),
    "advise": Kind(
        "Advice",
        study_files(
            *("curve.csv", "split.csv", "streams.csv", "alternatives.csv", "information.csv"),
            *("years.csv", "as_before.csv", "past.csv"),
            figures=("curve", "fan", "map"),
        ),
        "_advice.advice:Advice",
    ),
    "hindcast": Kind("Hindcast", study_files("scores.csv", figures=("hindcasts",)), "_conditioning.hindcasts:Hindcast"),
}
"""Every kind of study, by the name that its folder stores."""


def write_study(
    folder: Folder, setup: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], code: Mapping[str, str] | None = None
) -> None:
    """Write what `load_study` reads."""
    for name, table in tables.items():
        folder.write_table(f"{name}.csv", table)
    texts = {name: [key for key in table if table[key].dtype.kind not in "iuf"] for name, table in tables.items()}
    folder.write_json(SETUP, {"format": FORMAT, "code": code, "setup": setup, "text_columns": texts})


def saved_setup(folder: Path) -> dict[str, Any]:
    """Return the setup of the finished study in a folder, or nothing."""
    return _saved(folder, "setup")


def saved_code(folder: Path) -> dict[str, str] | None:
    return _saved(folder, "code") or None


def _saved(folder: Path, part: str) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / SETUP).read_bytes())[part])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def read_folder(folder: StrPath) -> Saved:
    """Read what `write_study` wrote."""
    settle(Path(folder))
    path = Path(folder) / SETUP
    if not path.exists() and Folder(path.parent).holding(STORE_FILES):
        raise InputError(f"the study in {folder} is not finished; the command that started it resumes it.")
    try:
        document = json.loads(read_text(path, most_bytes=MOST_SETUP_BYTES))
        if document["format"] != FORMAT:
            raise InputError(f"{path} is in study format {document['format']!r}, but this release reads {FORMAT}.")
        tables = {name: _read(path.with_name(f"{name}.csv"), texts) for name, texts in document["text_columns"].items()}
        if (kind := document["setup"]["kind"]) not in KINDS:
            raise KeyError(kind)
        return Saved(document["setup"], tables.pop("runs"), tables, Path(folder), Origin(document.get("code")))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder} does not hold a whole study: {error}.") from error


def _read(path: Path, texts: list[str]) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])
    for name in texts:
        table[name] = table[name].map(unguarded, na_action="ignore")
    return table.rename(columns=unguarded)
