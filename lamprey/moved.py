"""Where released modules and names have gone. Their old imports keep working; nothing in the project uses them."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

MODULES = {
    "calibration": "studies.calibration",
    "equations.listing": "cli.listing",
    "equations.panels": "pictures.panels",
    "fitting": "equations.fitting",
    "fitting.equations": "equations.fitting.counts",
    "fitting.observations": "reading.observations",
    "fitting.stored": "equations.fitting.loading",
    "output.numbers": "words",
    "pictures.animation": "output.animation",
    "pictures.movies": "output.movies",
    "runs.saving": "runs.loading",
    "runs.summary": "runs.wording",
    "studies.execution.store": "studies.storage.store",
    "studies.folders": "studies.storage.folders",
}
"""A package takes its modules along."""

NAMES = [
    ("calibration.result", "studies.calibration.wording", "AS_GOOD NEAR_AN_END UNPINNED"),
    ("calibration.series", "studies.calibration.counts", "AT FLOOR TOLERANCE counts_at"),
    ("cli.terminal", "released", "parse_animation"),
    ("equations.solution", "equations.wording", "VANISHED"),
    ("fitting.equations", "reading.times", "TIME_NAMES TIME_UNITS"),
    ("fitting.observations", "released", "guess_column"),
    ("output.folder", "paths", "StrPath"),
    ("pictures.populations", "pictures.style", "LONGEST_TITLE"),
    ("pictures.populations", "runs.result", "draw_run=Result.figure"),
    ("ranking.result", "ranking.scores", "MOST_BARS"),
    ("reading.columns", "reading.times", "CLEAR_DATES CLOCKS DAY_FIRST MONTH_FIRST SERIAL_DAYS SERIAL_ORIGIN"),
    ("reading.columns", "released", "find_column holds_dates match_column number_column"),
    ("reading.columns", "released", "place source_of time_column"),
    ("reading.layout", "reading.names", "name_key"),
    ("reading.layout", "reading.notes", "list_rows"),
    ("reading.tables", "reading.grids", "LONGEST_CODE MOST_GRID_BYTES MOST_GRID_SIDE read_grid"),
    ("reproduction.claims", "reproduction.expectations", "Expectation HIGHER LOWER ROUGHLY"),
    ("reproduction.claims", "reproduction.expectations", "about above below between printed within"),
    ("reproduction.plates", "reproduction.cases", "ROWS"),
    ("reproduction.plates", "reproduction.measures", "cv peak_spacing peaks"),
    ("reproduction.reproducing", "reproduction.chapters", "FIGURES PLATES"),
    ("runs.saving", "output.reported", "LARGEST_EMBEDDED_GIF"),
    ("runs.saving", "released", "report_of"),
    ("runs.summary", "released", "totals_of"),
    ("runs.summary", "runs.result", "finding_of=Result.finding summary_of=Result.summary"),
    ("scenarios.writing", "scenarios.scenario", "to_toml=Scenario.to_toml"),
    ("studies.execution.runner", "studies.execution.workers", "Job run_batch"),
    ("studies.folders", "studies.loading", "class_of=CLASSES.__getitem__"),
    ("studies.folders", "studies.loading", "load_study"),
    ("studies.sensitivities", "studies.indices", "CHANCE COLUMNS RESAMPLES"),
    ("studies.sweeping", "studies.findings", "unsolved"),
    ("studies.wording", "words", "counted"),
    ("viewer.page", "viewer.drawing", "CHARTS_HEIGHT"),
]
"""The old module, the new one, and the names: OLD=NEW where a name has changed too."""

_NEW_HOMES = {
    (f"lamprey.{old}", name.split("=")[0]): f"lamprey.{new}:{name.split('=')[-1]}"
    for old, new, names in NAMES
    for name in names.split()
}
_OLD_HOMES = {module for module, _ in _NEW_HOMES}


class OldImports:
    """For `sys.meta_path`. It stands in for a module that has moved, and forwards the names that a module has lost."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        if new_name := _moved_to(name):
            new = import_module(new_name.rpartition(".")[0])
            found = PathFinder.find_spec(new_name, new.__path__)
            return found and ModuleSpec(name, self, is_package=bool(found.submodule_search_locations))  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in _OLD_HOMES else None
        if spec and spec.loader:
            spec.loader.create_module = self.create_module  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = partial(_forwarded, spec.name)
        return module

    def exec_module(self, module: ModuleType) -> None:
        for name, thing in vars(import_module(_moved_to(module.__name__))).items():
            if not (name.startswith("__") or (module.__name__, name) in _NEW_HOMES):
                setattr(module, name, thing)


def _moved_to(module: str) -> str:
    top, _, inner = module.partition(".")
    package, _, last = inner.rpartition(".")
    if top != "lamprey" or not (inner in MODULES or package in MODULES):
        return ""
    return "lamprey." + (MODULES.get(inner) or f"{MODULES[package]}.{last}")


def _forwarded(module: str, name: str) -> Any:
    if (module, name) not in _NEW_HOMES:
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    return resolve_name(_NEW_HOMES[module, name])
