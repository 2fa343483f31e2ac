"""Released functions of studies."""

from pathlib import Path

from lamprey.output.folder import Folder
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.storage.folders import KINDS, saved_setup

MAP_KEYS = ("habitat.map", "habitat.richness_map")


def clear(folder: Path, kind: str) -> None:
    """Make room for a study of this kind, so that no file of the one that it replaces stands beside its own."""
    for replaced in KINDS.keys() & {kind, str(saved_setup(folder).get("kind"))}:
        Folder(folder).remove(KINDS[replaced].files)


def default_burn_in(steps: int | Scenario = 0, shock: int | None = None, *, scenario: Scenario | None = None) -> int:
    """Take a number of `steps`, or a `scenario`."""
    if isinstance(run := scenario or steps, Scenario):
        return run.system.outcomes.burn_in(shock)
    return run // 5 if shock is None else min(run // 5, shock // 2)
