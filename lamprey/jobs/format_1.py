"""Studies in format 1, which has no study.npz: the setup is in study.json, and the tables are in CSV files.

Those files have no checksums, and people open them in spreadsheets. So each is held against what the setup and the
other tables imply. The numbers here are those of the releases that wrote the format, and never change.
"""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from io import BytesIO
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.tables.headings import unguarded

if TYPE_CHECKING:
    from lamprey.jobs.results import StoredResult

STORE = "runs.sqlite"
CLASSES = {
    "ensemble": "Ensemble",
    "compare": "Comparison",
    "sweep": "Sweep",
    "sensitivity": "Sensitivity",
    "calibrate": "Calibration",
    "condition": "Conditioned",
    "forecast": "Forecast",
    "hindcast": "Hindcast",
    "advise": "Advice",
}
_MOST_TWINS, _PROBES_PER_KEY, _FINALISTS = 200, 5, 12
_OUT_OF_ORDER = "its rows are not those that were written, in their order"


def begun_in(folder: Path) -> dict[str, Any]:
    """Return what settled the runs of a study that was begun in this format, if the folder has one that can be read."""
    address = f"{(folder / STORE).absolute().as_uri()}?immutable=1&mode=ro"
    with suppress(sqlite3.Error, ValueError, TypeError), closing(sqlite3.connect(address, uri=True)) as store:
        return dict(json.loads(store.execute("SELECT identity FROM study").fetchone()[0]))
    return {}


def read_table(path: Path, texts: list[str]) -> pd.DataFrame:
    """Read a CSV file whose columns are numbers, apart from the `texts`."""
    try:
        if not (data := path.read_bytes()).endswith(b"\n"):
            raise ValueError("it is cut short")
        table = pd.read_csv(BytesIO(data), dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])
        if len(table) and set(table.select_dtypes(exclude="number")) != set(texts):
            raise ValueError("its columns are not those that were written")
        for name in texts:
            table[name] = table[name].map(unguarded, na_action="ignore")
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged, or was saved by another program: {error}.") from None
    return table.rename(columns=unguarded)


def check(result: "StoredResult") -> None:
    """Refuse a result whose tables cannot be as they were written."""
    checks = {"bands": _check_bands, "twins": _check_twins, "search": _check_search}
    checks |= dict.fromkeys(("years", "as_before", "past"), _check_years)
    try:
        if "replicates" in result.setup:
            _check_replicates(result)
        if "draw" in result.runs and not result.runs["draw"].is_monotonic_increasing:
            raise damaged(result, "runs", _OUT_OF_ORDER)
        for name in filter(checks.__contains__, result.measured):
            checks[name](result, name)
        result.check_format_1()
        result.report(pictures=False)  # which reads the columns that matter, so that a lost one shows now
    except KeyError as error:
        raise InputError(f"{result.folder} is damaged: one of its files lacks the column or entry {error}.") from None


def check_rows(result: "StoredResult", **rows: int) -> None:
    """Refuse a result if one of these tables lacks the number of rows that its setup implies."""
    for name, wanted in rows.items():
        if (found := len(result.runs if name == "runs" else result.measured[name])) != wanted:
            raise damaged(result, name, f"it has {found:,} rows, and was written with {wanted:,}")


def damaged(result: "StoredResult", table: str, how: str) -> InputError:
    return InputError(
        f"{table}.csv in {result.folder} is damaged, or was saved by another program: {how}. "
        "Put the original file back, or run the command again."
    )


def _check_replicates(study: "StoredResult") -> None:
    setup, runs = study.setup, study.runs
    points, replicates = _planned_points(setup), setup["replicates"]
    check_rows(study, runs=points * replicates)
    in_order = np.array_equal(runs["replicate"], np.tile(np.arange(replicates), points))
    if setup["kind"] == "compare":
        in_order &= runs["scenario"].tolist() == [name for name in setup["scenarios"] for _ in range(replicates)]
    if setup["kind"] == "sensitivity":  # a sample's points each move one key: from the last point, or from the first
        samples = runs[list(setup["vary"])].to_numpy()[::replicates].reshape(setup["samples"], -1, len(setup["vary"]))
        moves = np.diff(samples, axis=1) if setup["method"] == "morris" else samples[:, 1:-1] - samples[:, :1]
        in_order &= bool(np.count_nonzero(moves, axis=-1).max() <= 1)
    if not in_order:
        raise damaged(study, "runs", _OUT_OF_ORDER)
    _check_against_summary(study, points)


def _planned_points(setup: Mapping[str, Any]) -> int:
    if setup["kind"] == "sweep":
        return prod(map(_values_on, setup["vary"].values())) * int(setup["samples"] or 1)
    if setup["kind"] == "sensitivity":
        factors = len(setup["vary"]) + bool(setup.get("scenarios"))
        return int(setup["samples"]) * (factors + (1 if setup["method"] == "morris" else 2))
    return len(setup["scenarios"])


def _values_on(axis: list[Any] | dict[str, Any]) -> int:
    if isinstance(axis, list):
        return len(axis)
    values = (np.geomspace if axis["log"] else np.linspace)(axis["low"], axis["high"], axis["points"] or 1)
    return len(np.unique(values.round(6).round()) if axis["whole"] else values)


def _check_against_summary(study: "StoredResult", points: int) -> None:
    """Find altered numbers by the means in summary.csv, as far as that file is whole. It may be deleted."""
    try:
        summary = pd.read_csv(Path(study.folder or "", "summary.csv"), dtype={"outcome": str, "mean": float})
        stated = summary.groupby("outcome")["mean"]
    except (OSError, ValueError, KeyError):
        return
    point = np.arange(len(study.runs)) // study.setup["replicates"]
    for outcome, means in stated:
        found = study.runs[unguarded(str(outcome))].groupby(point).mean()
        if len(means) == points and not np.allclose(np.sort(found), np.sort(means), 1e-5, 1e-8, equal_nan=True):
            how = f"its means of {outcome} are not those of summary.csv (delete that file if it is the one you changed)"
            raise damaged(study, "runs", how)


def _check_bands(study: "StoredResult", name: str) -> None:
    bands = study.measured[name]
    by_scenario = [rows for _, rows in bands.groupby("scenario")] if "scenario" in bands else [bands]
    for rows in by_scenario:
        if not np.array_equal(rows["step"], np.tile(np.unique(rows["step"]), rows["series"].nunique())):
            raise damaged(study, name, _OUT_OF_ORDER)
    if bands.empty or len(by_scenario) != len(study.setup["scenarios"]):
        raise damaged(study, name, "it lacks a scenario")


def _check_twins(study: "StoredResult", name: str) -> None:
    rows = np.arange(len(study.runs)).reshape(-1, study.setup["replicates"])
    every = len(rows) // study.setup["samples"] if study.setup["kind"] == "sensitivity" else 1
    if not np.array_equal(study.measured[name]["run"], rows[::every, :_MOST_TWINS].ravel()):
        raise damaged(study, name, _OUT_OF_ORDER)


def _check_search(study: "StoredResult", name: str) -> None:
    search, keys = study.measured[name], list(study.setup["vary"])
    tried = search[search["stage"] != "final"]
    finalists = min(len(tried[keys].drop_duplicates()), _FINALISTS)
    generations = tried.loc[tried["stage"] == "search", "generation"].nunique()
    sizes = [*[study.setup["search"]["candidates"]] * generations, _PROBES_PER_KEY * len(keys), finalists]
    if not np.array_equal(search["generation"], np.repeat(np.arange(len(sizes)), sizes)):
        raise damaged(study, name, _OUT_OF_ORDER)


def _check_years(study: "StoredResult", name: str) -> None:
    """A lake's years follow one another, and the fitted ones lead up to the coming ones."""
    years = study.measured[name]["year"].tolist()
    if name == "past":
        years.append(study.measured["years"]["year"].min())
    if (np.diff(years) != 1).any():
        raise damaged(study, name, _OUT_OF_ORDER)
