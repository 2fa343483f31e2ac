"""What becomes of a folder's files when a study is written there."""

import logging
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ca.errors import InputError
from lamprey.jobs.folders import KINDS, NEXT_STORE, STORE, STORE_FILES, Origin, read_folder, saved_code, saved_setup
from lamprey.jobs.store import OtherStudyError, Store
from lamprey.report.disk import flush
from lamprey.report.folder import Folder
from lamprey.report.reported import REPORT
from lamprey.report.staging import staged
from lamprey.scenarios.loading import from_document
from lamprey.studies.designs import dotted

ALSO_WRITTEN_BY_OTHERS = (REPORT, "ranking.csv")
STUDY_TITLE = re.compile(rf"<title>({'|'.join(kind.title for kind in KINDS.values())}): ")
BOUND_TO_A_VERSION = ("points", "release")
TOLERANCE = 1e-6
"""Processors round differently, and a solver carries that forward."""


class Finished(Protocol):
    @property
    def setup(self) -> Mapping[str, Any]: ...
    @property
    def runs(self) -> pd.DataFrame: ...
    @property
    def folder(self) -> Path | None: ...
    @property
    def origin(self) -> Origin: ...


class Replacement(NamedTuple):
    outdated: list[Path]
    carried: Mapping[Path, str]
    """Files that go on under another name."""


@contextmanager
def replacing(study: Finished, folder: Path, overwrite: bool, *, with_report: bool = True) -> Iterator[Path]:
    """Stage a study's files, along with its store and any earlier results that are to be kept."""
    with staged(folder, lambda: plan_replacement(study, folder, overwrite, with_report).outdated) as stage:
        carried = plan_replacement(study, folder, overwrite, with_report).carried
        for file, name in carried.items():
            (stage / name).parent.mkdir(exist_ok=True)
            flush(Path(shutil.copy2(file, stage / name)))
        yield stage
    for kept in {Path(name).parent for name in carried.values()} - {Path()}:
        logging.getLogger("lamprey").warning("What other code gave is kept in %s.", folder / kept)


def plan_replacement(study: Finished, folder: Path, overwrite: bool, with_report: bool = True) -> Replacement:
    """Only the folder that holds a study's runs or tables is its own. Any other needs `overwrite`, if it is taken."""
    here, files = Folder(folder), KINDS[study.setup["kind"]].files
    before = KINDS[kind].files if (kind := str(saved_setup(folder).get("kind"))) in KINDS else ()
    others = ALSO_WRITTEN_BY_OTHERS if holds_other_report(folder) and not overwrite else ()
    outdated = here.holding({*files, *before} - set(others))
    at_home = bool(study.folder and folder.resolve() == study.folder.resolve())
    store = _store_of(study, folder) if at_home else None
    if not (store or (at_home and (saved_setup(folder), saved_code(folder)) == (study.setup, study.origin.code))):
        Folder.claim(folder, files, overwrite=overwrite)
        return Replacement(outdated, {})
    if with_report and others:
        Folder.claim(folder, [REPORT])

    if store != NEXT_STORE:
        same_analysis = saved_setup(folder) == study.setup and not overwrite
        return Replacement([] if same_analysis else [file for file in outdated if file.name not in STORE_FILES], {})
    carried = {folder / NEXT_STORE: STORE}
    if overwrite or study.origin.overwrite:
        return Replacement(outdated, carried)
    if not _confirms(study, folder):
        kept = next(name for number in count(1) if not (folder / (name := f"earlier-{number}")).exists())
        carried |= {file: f"{kept}/{file.name}" for file in outdated if not file.name.startswith(NEXT_STORE)}
    elif not differences(saved_setup(folder), study.setup, across_versions=True):
        outdated = here.holding(STORE_FILES)  # the figures and the report still hold
    return Replacement(outdated, carried)


def holds_other_report(folder: Path) -> bool:
    """Is there a report.html, and one that no study wrote? Then a run, say, shares the folder."""
    try:
        with (folder / REPORT).open(errors="replace") as page:
            return not STUDY_TITLE.search(page.read(1000))
    except OSError:
        return False


def differences(theirs: Mapping[str, Any], ours: Mapping[str, Any], *, across_versions: bool = False) -> list[str]:
    """Return the dotted keys in which two descriptions of a study differ. A later version may have added keys."""
    if across_versions:
        theirs = {key: value for key, value in theirs.items() if key not in BOUND_TO_A_VERSION}
        theirs, ours = _in_current_format(theirs), _in_current_format(ours)
    old, new = dict(dotted(theirs)), dict(dotted(ours))
    return [key for key in (old if across_versions else new | old) if old.get(key) != new.get(key)]


def same_numbers(these: ArrayLike, those: ArrayLike) -> bool:
    return np.allclose(np.asarray(these, float), np.asarray(those, float), TOLERANCE, atol=0, equal_nan=True)


def _in_current_format(description: Mapping[str, Any]) -> Mapping[str, Any]:
    with suppress(InputError, KeyError):
        scenarios = {name: from_document(old, name).document() for name, old in description["scenarios"].items()}
        return {**description, "scenarios": scenarios}
    return description


def _store_of(study: Finished, folder: Path) -> str | None:
    """Return the name of the store that holds the study's runs, unless another study has taken its place."""
    for path in Folder(folder).holding([NEXT_STORE, STORE]) if study.origin.store else ():
        with suppress(OtherStudyError), closing(Store(path, {})) as store:
            if store.mark == study.origin.store:
                return path.name
    return None


def _confirms(study: Finished, folder: Path) -> bool:
    """Do the study's runs have every number that the folder's finished study has?"""
    try:
        old, new = read_folder(folder).runs, study.runs
    except InputError:
        return False
    if len(old) != len(new) or not set(old) <= set(new):
        return False
    numbers = old.select_dtypes("number").columns
    labels = old.columns.difference(numbers)
    return old[labels].astype(str).equals(new[labels].astype(str)) and same_numbers(old[numbers], new[numbers])
