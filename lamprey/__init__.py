"""Simulate a species whose sex depends on how well its larvae eat.

Each name is imported on first use, so that `lamprey --help` does not wait for numba or SciPy.
"""

from importlib import import_module
from typing import Any

import ca  # noqa: F401  (which keeps the released names of every package working)
from lamprey.version import __version__

_HOMES = {
    "InputError": "ca.errors",
    "InputWarning": "lamprey.reading.notes",
    "Scenario": "lamprey.scenarios.scenario",
    "load": "lamprey.scenarios.loading",
    "presets": "lamprey.scenarios.loading",
    "rule": "lamprey.scenarios.rules",
    "run": "lamprey.runs.running",
    "Ecosystem": "lamprey.runs.ecosystem",
    "Result": "lamprey.runs.result",
    "load_result": "lamprey.runs.loading",
    "mean_field": "lamprey.validation.validating",
    "validate": "lamprey.validation.validating",
    "ensemble": "lamprey.studies.ensembles",
    "compare": "lamprey.studies.comparing",
    "sweep": "lamprey.studies.sweeping",
    "sensitivity": "lamprey.studies.sensitivities",
    "calibrate": "lamprey.studies.calibration.calibrating",
    "load_study": "lamprey.studies.loading",
    "solve": "lamprey.equations.solving",
    "equilibria": "lamprey.equations.solving",
    "models": "lamprey.equations.solving",
    "reproduce": "lamprey.reproduction.reproducing",
    "indicators": "aggregate.indicators",
    "rank": "lamprey.ranking.ranking",
    "read_table": "lamprey.reading.tables",
    "fit": "lamprey.equations.fitting.counts",
    "fit_growth": "lamprey.equations.fitting.growth",
    "load_fit": "lamprey.equations.fitting.loading",
}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lamprey' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
