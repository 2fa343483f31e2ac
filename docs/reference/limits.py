"""The limits that the code enforces, and the versions of what it stores."""

from pkgutil import resolve_name

from docs.reference.tables import table

OPENING = """\
Input that is too large is refused at once. So is a run or study that needs more memory or disk than the machine has. A
container's own limit is not seen. A study takes about 1 kB of each for a run, and up to 25 kB behind the bands."""
PROMISE = """\
Everything stored carries a `format` number. Later releases keep opening it, and a file from a newer release is refused
by name. A seed gives the same run within one release, so cite the version with it."""

LIMITS = {
    "Runs": {
        "cells along a side": "ca.parameters.declaring:MOST_SIDE",
        "cells": "ca.parameters.declaring:MOST_CELLS",
        "cells, as Mesa agents": "lamprey.runs.engines:MOST_MESA_CELLS",
        "cells of a lake whose scale you have not set": "lamprey.runs.scale:MOST_CELLS_UNASKED",
        "steps": "ca.parameters.declaring:MOST_STEPS",
        "steps times substeps": "ca.parameters.declaring:MOST_TICKS",
        "streams": "ca.parameters.lake:MOST_STREAMS",
        "control programmes": "ca.parameters.control:MOST_PROGRAMMES",
        "rules of death": "ca.parameters.sections:MOST_DEATH_RULES",
        "declared species, with the competitor": "ca.parameters.species:MOST_SPECIES",
        "characters in a species' name": "ca.parameters.species:LONGEST_NAME",
        "traits": "ca.parameters.sections:MOST_TRAITS",
        "loci of all traits": "ca.curves:LOCI",
    },
    "Pictures and saved runs": {
        "frames of an animation": "lamprey.report.animation:MOST_FRAMES",
        "lives in the table of a run": "ca.lives:MOST_LIVES",
        "runs side by side": "lamprey.report.animation:MOST_RUNS",
        "bytes of a GIF that a report embeds": "lamprey.report.reported:LARGEST_EMBEDDED_GIF",
        "cells of a lake that is saved with individuals.csv": "lamprey.systems.lake:MOST_LISTED_CELLS",
    },
    "Studies and fits": {
        "runs of a study": "lamprey.jobs.runner:MOST_RUNS",
        "scenarios in a comparison": "lamprey.studies.compare:MOST_SCENARIOS",
        "keys to calibrate": "lamprey.studies.calibrate:MOST_KEYS",
        "observations to calibrate to": "lamprey.studies.calibrate:MOST_OBSERVATIONS",
        "keys in `[uncertain]`": "lamprey.scenarios.uncertain:MOST_KEYS",
        "years by which a treatment may lie outside the run": "ca.parameters.control:FARTHEST_TREATMENT",
        "years that a lake's record spans": "lamprey.tables.record:MOST_YEARS",
        "indices in a lake's record": "aggregate.conditioning.record:MOST_INDICES",
        "draws of a conditioned lake, a forecast or advice": "lamprey.lake.real_lake:MOST_DRAWS",
        "years of a forecast, or of advice": "lamprey.lake.forecast:MOST_YEARS",
        "programmes that advice chooses among": "lamprey.lake.options:MOST_LEVERS",
        "lakes that share a budget": "lamprey.lake.advise:MOST_LAKES",
        "cuts of a hindcast": "lamprey.lake.hindcast:MOST_CUTS",
        "observations to fit": "lamprey.tables.observations:MOST_OBSERVATIONS",
    },
    "Equations": {
        "rows of a solution": "aggregate.ode.solver:MOST_ROWS",
        "evaluations of the rates before the solver stops": "aggregate.ode.solver:MOST_EVALUATIONS",
        "size of a population before it stops": "aggregate.ode.solver:LARGEST",
        "states in a search for all equilibria": "aggregate.ode.stability:MOST_SEARCHED_STATES",
        "points of a bifurcation diagram": "lamprey.studies.sweep:MOST_DIAGRAM_POINTS",
    },
    "Files": {
        "bytes of a table": "lamprey.tables.table:MOST_TABLE_BYTES",
        "rows of a table": "lamprey.tables.table:MOST_TABLE_ROWS",
        "bytes of an unpacked workbook": "lamprey.tables.cells:MOST_UNPACKED_BYTES",
        "cells of a sheet": "lamprey.tables.cells:MOST_CELLS",
        "bytes of a map": "lamprey.scenarios.maps:MOST_GRID_BYTES",
        "cells along a map's side": "lamprey.scenarios.maps:MOST_GRID_SIDE",
        "characters of a map's code": "lamprey.scenarios.maps:LONGEST_CODE",
        "bytes of a shore": "lamprey.scenarios.shores:MOST_BYTES",
        "bytes of a scenario or values file": "lamprey.tables.text:MOST_TEXT_BYTES",
    },
}
FORMATS = {
    "a scenario": "lamprey.scenarios.migration:FORMAT",
    "run.npz, and a checkpoint": "lamprey.runs.state:FORMAT",
    "a study file": "lamprey.studies.designs:FORMAT",
    "a study's folder, a conditioned lake's among them": "lamprey.jobs.results:FORMAT",
    "the last states of a conditioned lake's draws": "aggregate.conditioning.futures:STATE_VERSION",
    "jobs.sqlite": "lamprey.jobs.store:FORMAT",
    "the list of a folder's files": "lamprey.report.folder:FORMAT",
    "values.toml": "lamprey.papers.solving:VALUES_FORMAT",
    "fit.json": "lamprey.papers.fitted:FORMAT",
    "validation.json": "lamprey.validation.validating:FORMAT",
}


def values(constants):
    return [(meaning, f"{resolve_name(constant):,}") for meaning, constant in constants.items()]


def lines():
    yield OPENING
    for title, constants in LIMITS.items():
        yield from ("", f"## {title}", "", *table(("what", "at most"), values(constants)))
    yield from ("", "## Stored formats", "", PROMISE, "", *table(("file", "format"), values(FORMATS)))
