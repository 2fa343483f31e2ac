"""A finished study, what it may replace in its folder, and the one checked file from which it is read back.

study.npz holds a JSON header, and an array for each column of numbers and for each of the result's own arrays. The CSV
files and study.json are for people.
"""

import json
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple, Self
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import lamprey
from ca.errors import InputError
from ca.parameters.declaring import bytes_in_words
from lamprey.arguments import StrPath
from lamprey.jobs import format_1
from lamprey.jobs.store import STORE
from lamprey.notes import Note
from lamprey.report.folder import DEFAULT_PARENT, STUDY, Folder, explained, folder_name, replacing, settle
from lamprey.report.page import FIGURE_FORMATS, Report, Reported, report_files
from lamprey.scenarios.loading import from_document, written_like
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import entries_of
from lamprey.version import __version__

FORMAT = 2
RESULT, SETUP = "study.npz", "study.json"

_WAY_OUT = "Choose another folder, or replace it with --overwrite (overwrite=True in Python)."
_TOLERANCE = 1e-6
"""Processors round differently, and a solver carries that forward."""
_DAMAGE = (BadZipFile, OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)


class Origin(NamedTuple):
    """Where a study's runs come from, and so what it may do in its folder."""

    identity: Mapping[str, Any] = {}
    """All that settles its jobs."""
    mark: str = ""
    """Tells its jobs from those of any other making of the same study."""
    overwrite: bool = False
    save_later: bool = False
    scenarios: Sequence[Scenario] = ()
    """As they were run, with the code of their rules, which is never stored."""
    notes: Sequence[Note] = ()
    """Besides those that these scenarios carry."""


def study_files(*tables: str, figures: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names that a study with these further tables and these figures may write."""
    return (RESULT, SETUP, "runs.csv", *tables, *report_files(*figures))


@dataclass(frozen=True, eq=False, repr=False)
class StoredResult(Reported):
    """What the runner's jobs have led to. A subclass is found again by its public name in `lamprey`."""

    setup: Mapping[str, Any]
    """All that was asked for, as plain data."""
    runs: pd.DataFrame
    """One row per run, in a fixed order."""
    measured: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables that cannot be derived from `runs`."""
    folder: Path | None = None
    """Where the study stored its runs, if it did."""
    origin: Origin = field(default_factory=Origin)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict, kw_only=True)
    """What is stored without a table for people."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name}: {len(self.runs):,} runs>"

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By name; none in a study of equations."""
        as_run, stored = {one.name: one for one in self.origin.scenarios}, self.setup.get("scenarios", {})
        return {name: as_run.get(name) or from_document(document, name) for name, document in stored.items()}

    @property
    def name(self) -> str:
        return ", ".join(self.setup.get("scenarios") or [self.setup["equations"]["model"]])

    @property
    def notes(self) -> Sequence[Note]:
        """What was left out, assumed or found to have no effect in the input."""
        of_scenarios = [note for scenario in self.origin.scenarios for note in scenario.notes]
        return list(dict.fromkeys([*of_scenarios, *self.origin.notes]))

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the report shows, by file name, the most telling first."""
        return {}

    def page(self) -> Report:
        inputs = {f"Scenario: {name}": scenario.to_toml() for name, scenario in self.scenarios.items()}
        inputs["Study"] = json.dumps({key: value for key, value in self.setup.items() if key != "scenarios"}, indent=2)
        engine = self.setup.get("engine")
        return Report(
            title=f"{type(self).__name__}: {self.name}" + (f", on the {engine} engine" if engine else ""),
            tables={name.capitalize(): table for name, table in self.tables.items()},
            inputs=inputs,
        )

    def check_format_1(self) -> None:
        """Refuse tables of format 1 that cannot be whole, for reasons beyond those of `format_1.check`."""

    def write_tables(self, folder: Folder) -> None:
        _write(self, folder.path / RESULT)
        folder.write_json(SETUP, {"format": FORMAT, "setup": self.setup})
        for name, table in {**self.tables, "runs": self.runs, **self.measured}.items():
            folder.write_table(f"{name}.csv", table)

    def stored(self) -> Self:
        """Write the tables into the study's folder, if it has one, unless that is left to `save`."""
        if self.folder and not self.origin.save_later:
            with self.staging(self.folder, self.origin.overwrite) as stage:
                self.write_tables(stage)
        return self

    def staging(self, folder: Path, overwrite: bool) -> AbstractContextManager[Folder]:
        """In its own folder, a study may replace another analysis of the same runs without being told to."""
        is_own = self.folder is not None and folder.resolve() == self.folder.resolve()
        overwrite = overwrite or (is_own and self.origin.overwrite and self.origin.save_later)
        update = is_own and not overwrite and self._has_the_runs_in(folder)
        keep_rest = update and comparable(_header(folder / RESULT)["setup"], self.setup) == self.setup
        return replacing(folder, STUDY, overwrite=overwrite, names=[RESULT], update=update, keep_rest=keep_rest)

    @property
    def _level(self) -> str:
        """That of its intervals, in words."""
        return f"{100 * self.setup['level']:g}%"

    def _has_the_runs_in(self, folder: Path) -> bool:
        earlier = origin_in(folder)
        if not earlier.mark or comparable(earlier.identity, self.origin.identity) != self.origin.identity:
            return False
        if earlier.mark != self.origin.mark:
            old, new = (runs.select_dtypes("number") for runs in (read_study(folder).runs, self.runs))
            if not same_numbers(old, new.reindex(columns=old.columns)):
                raise InputError(
                    f"{folder} already holds this study, from code that gave other numbers. The new runs are kept: "
                    "add --overwrite (overwrite=True in Python) to have them replace it."
                )
        return True


def default_folder(identity: Mapping[str, Any], name: str) -> Path:
    """Return the folder in results/ that the same command will find again."""
    digest = sha256(json.dumps([identity, __version__]).encode()).hexdigest()[:8]
    return DEFAULT_PARENT / f"{identity['kind']}-{folder_name(name)}-{digest}"


def check_folder(folder: Path, files: Iterable[str], origin: Origin, bytes_needed: int) -> None:
    """Refuse, before any run, a folder in which a study could not be stored."""
    earlier = comparable(origin_in(folder).identity, origin.identity)
    if earlier and earlier != origin.identity and not origin.overwrite:
        raise other_study(folder, earlier, origin.identity)
    names = [name for name in files if origin.save_later or not name.endswith((*FIGURE_FORMATS, "html", "gif", "mp4"))]
    Folder.claim(folder, names, overwrite=origin.overwrite, by=STUDY, update=earlier == origin.identity)
    with explained(folder):
        free = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
    if bytes_needed > free and not (folder / STORE).exists():
        needed, left = bytes_in_words(bytes_needed), bytes_in_words(free)
        raise InputError(f"this study would need {needed} of disk in {folder}, but {left} is free.")


def comparable(stored: Mapping[str, Any], fresh: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a stored identity or setup with its scenarios in today's format, so that only their meaning can differ."""
    theirs, ours = stored.get("scenarios", {}), fresh.get("scenarios", {})
    outdated = [name for name in theirs if name in ours and theirs[name] != ours[name]]
    rewritten = {name: plain(written_like(theirs[name], ours[name])) for name in outdated}
    return {**stored, "scenarios": theirs | rewritten} if rewritten else stored


def other_study(folder: Path, theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> InputError:
    """Say why a folder's runs are not ours. With equal identities, it is the code that differs."""
    if theirs == ours:
        return InputError(f"{folder} holds runs of this study from code that gave other numbers. {_WAY_OUT}")
    old, new = dict(entries_of(theirs)), dict(entries_of(ours))
    keys = [key for key in new | old if old.get(key) != new.get(key) and key != "points"]
    named = ", ".join(keys[:3]) or "the values of its points"
    return InputError(f"{folder} already holds another study, which differs in {named}. {_WAY_OUT}")


def plain(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a document as it would come back from a JSON file."""
    return dict(json.loads(_as_json(document)))


def same_numbers(these: ArrayLike, those: ArrayLike) -> bool:
    these, those = np.asarray(these, float), np.asarray(those, float)
    return these.shape == those.shape and np.allclose(these, those, _TOLERANCE, atol=0, equal_nan=True)


def holds_study(folder: StrPath) -> bool:
    """Tell whether a folder holds a study, finished or not."""
    return any(Path(folder, name).exists() for name in (RESULT, SETUP, STORE, format_1.STORE))


def origin_in(folder: Path) -> Origin:
    """Return the origin of the finished study in a folder, or an empty one."""
    settle(folder)
    with suppress(*_DAMAGE):
        header = _header(folder / RESULT)
        return Origin(header["identity"], header["mark"])
    return Origin()


def read_study(folder: StrPath) -> StoredResult:
    """Read back any finished study, or name the file that is damaged."""
    folder = Path(folder)
    settle(folder)
    if not any((folder / name).exists() for name in (RESULT, SETUP)):
        if holds_study(folder):
            raise InputError(f"the study in {folder} is not finished; the command that started it resumes it.")
        raise InputError(f"{folder} holds no {RESULT}, so it is not the folder of a study.")
    path = folder / (RESULT if (folder / RESULT).exists() else SETUP)
    try:
        return _read(path) if path.name == RESULT else _read_format_1(path)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, so {folder} does not hold a whole study: {error}.") from error


def _as_json(document: object) -> str:
    def as_plain(value: Any) -> object:
        return None if value is pd.NA else value.tolist() if hasattr(value, "tolist") else str(value)

    return json.dumps(document, default=as_plain)


def _write(result: StoredResult, path: Path) -> None:
    arrays = {f"arrays/{name}": array for name, array in result.arrays.items()}
    tables: dict[str, list[dict[str, Any]]] = {}
    for name, table in {"runs": result.runs, **result.measured}.items():
        tables[name] = []
        for position, (heading, column) in enumerate(table.items()):
            tables[name].append({"name": heading, "dtype": str(column.dtype)})
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
                arrays[f"tables/{name}/{position}"] = column.to_numpy()
            else:
                tables[name][-1]["cells"] = column.tolist()
    header = {
        "format": FORMAT,
        "class": type(result).__name__,
        "setup": result.setup,
        "identity": result.origin.identity,
        "mark": result.origin.mark,
        "notes": [(note, getattr(note, "kind", "reading")) for note in result.notes],
        "tables": tables,
        "arrays": list(result.arrays),
    }
    np.savez(path, allow_pickle=False, header=np.frombuffer(_as_json(header).encode(), np.uint8), **arrays)


def _header(path: Path) -> dict[str, Any]:
    with path.open("rb") as file, np.load(file) as stored:
        return dict(json.loads(stored["header"].tobytes()))


def _read(path: Path) -> StoredResult:
    with ZipFile(path) as archive:  # NumPy would not compare all of its checksums
        if member := archive.testzip():
            raise BadZipFile(f"{member} has changed")
    header = _header(path)
    _check_format(path, header["format"])
    with np.load(path) as stored:
        arrays = {name: stored[f"arrays/{name}"] for name in header["arrays"]}
        tables = {name: _table(stored, name, columns) for name, columns in header["tables"].items()}
    origin = Origin(header["identity"], header["mark"], notes=[Note(*note) for note in header["notes"]])
    return _class(header["class"])(header["setup"], tables.pop("runs"), tables, path.parent, origin, arrays=arrays)


def _table(stored: Mapping[str, NDArray[Any]], name: str, columns: list[dict[str, Any]]) -> pd.DataFrame:
    cells = {
        column["name"]: pd.Series(column["cells"], dtype=column["dtype"])
        if "cells" in column
        else stored[f"tables/{name}/{position}"]
        for position, column in enumerate(columns)
    }
    return pd.DataFrame(cells)


def _class(name: str) -> type[StoredResult]:
    found: type[StoredResult] = getattr(lamprey, name)
    if not issubclass(found, StoredResult):
        raise TypeError(f"{name} is no study")
    return found


def _check_format(path: Path, stated: object) -> None:
    if stated not in range(1, FORMAT + 1):
        raise InputError(f"{path} is in study format {stated!r}, but this release reads 1 to {FORMAT}.")


def _read_format_1(path: Path) -> StoredResult:
    folder, document = path.parent, json.loads(path.read_bytes())
    _check_format(path, document["format"])
    if document["format"] != 1:
        raise InputError(f"{folder} does not hold a whole study: {RESULT} is missing.")
    texts, setup = document["text_columns"], document["setup"]
    tables = {name: format_1.read_table(folder / f"{name}.csv", texts[name]) for name in texts}
    result = _class(format_1.CLASSES[setup["kind"]])(setup, tables.pop("runs"), tables, folder)
    try:
        _ = result.scenarios
    except InputError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    format_1.check(result)
    return result
