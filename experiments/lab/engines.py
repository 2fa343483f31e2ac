"""The cohort engine against the individuals, as `lamprey validate` compares them, for several lakes at once."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from aggregate.validation.cohort_check import AGREES, DIFFERS, TOLERANCES, CohortCheck, PairedRuns
from experiments.lab.bench import Answer, Lab
from experiments.lab.stating import Stated
from lamprey import Scenario
from lamprey.report.figures import panels, styled
from lamprey.runs.scale import with_fine_agents
from lamprey.validation.figures import draw_differences

COARSE = 20_000
"""A `streams.scale` for quick runs."""


def seeds_of(lab: Lab, in_full: int) -> range:
    return range(lab.seed, lab.seed + lab.seeds(in_full))


def compared(lab: Lab, lake: Scenario, seeds: int) -> CohortCheck:
    """Compare at the scale that a run would take on the first seed. No study pairs two engines' dice."""
    fine = with_fine_agents(lake.model_copy(update={"seed": lab.seed}))
    return CohortCheck(PairedRuns.of(fine, seeds_of(lab, seeds), lab.workers))


def answer_with_differences(stated: Mapping[str, Stated], checks: Mapping[str, CohortCheck]) -> Answer:
    """Tabulate and draw every comparison. Also state how many have each verdict, and each outcome's widest gap."""
    table = pd.concat({case: check.table for case, check in checks.items()}, names=["case"]).reset_index("case")
    table = table.reset_index(drop=True)
    counts = {"compared": len(table)} | {name: (table["verdict"] == name).sum() for name in (AGREES, DIFFERS)}
    widest = {
        f"widest_{outcome}": max(rows["difference"].dropna(), key=abs) for outcome, rows in table.groupby("outcome")
    }
    return Answer({**stated, **counts, **widest}, table, _draw(table))


@styled
def _draw(table: pd.DataFrame) -> Figure:
    labels = table["case"] + ", " + table["period"]
    figure, axes = panels(len(TOLERANCES), 2, 1.0 + 0.2 * labels.nunique())
    draw_differences(figure, axes, table, labels)
    return figure
