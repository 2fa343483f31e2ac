"""The way back from a finished study's folder."""

from lamprey.paths import StrPath
from lamprey.studies.calibration.result import Calibration
from lamprey.studies.comparing import Comparison
from lamprey.studies.ensembles import Ensemble
from lamprey.studies.sensitivities import Sensitivity
from lamprey.studies.storage.folders import read_folder
from lamprey.studies.study import Study
from lamprey.studies.sweeping import Sweep

CLASSES: dict[str, type[Study]] = {
    "ensemble": Ensemble,
    "compare": Comparison,
    "sweep": Sweep,
    "sensitivity": Sensitivity,
    "calibrate": Calibration,
}


def load_study(folder: StrPath) -> Study:
    """Read back a finished ensemble, comparison, sweep, sensitivity analysis or calibration."""
    saved = read_folder(folder)
    return CLASSES[saved.setup["kind"]](*saved)
