"""The way back from a finished study's folder."""

from pkgutil import resolve_name

from lamprey.jobs.folders import KINDS, read_folder
from lamprey.paths import StrPath
from lamprey.studies.study import Study


def load_study(folder: StrPath) -> Study:
    """Read back a finished ensemble, comparison, sweep, sensitivity analysis, calibration, forecast or hindcast.

    Args:
        folder: The folder that the study was written into.

    Returns:
        The study, as the function that made it returned it.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> _ = lamprey.ensemble(small, 3, folder="three")
        >>> len(lamprey.load_study("three").runs)
        3
    """
    saved = read_folder(folder)
    study: Study = resolve_name(f"lamprey.studies.{KINDS[saved.setup['kind']].result}")(*saved)
    return study
