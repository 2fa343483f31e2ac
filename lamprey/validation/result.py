"""What a validation gives back, and the files that it writes."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from aggregate.validation._cohort_check import COLUMNS, LEVEL
from aggregate.validation.evidence import Evidence
from lamprey.report.folder import Folder
from lamprey.report.report import Picture, Report
from lamprey.report.reported import Reported, report_files
from lamprey.scenarios.scenario import Scenario
from lamprey.validation.wording import finding

FORMAT = 1
HEADINGS = {
    "stirred": "Stirred runs, in the limit of many substeps (shares of each peak)",
    "cohorts": f"The cohort engine less the individuals, with {LEVEL:.0%} intervals (counts: as shares of the latter)",
    "convergence": "Error by substeps (shares of the cells)",
    "noise": "Noise by grid size (shares of the cells)",
    "split": "The discrepancy by cause (shares of each peak)",
    "persistence": "Who is left at the end",
    "late_means": "Means over the second half, with standard errors",
    "streams": "The larvae of each stream, as a mean over the years, with standard errors",
    "correlations": "Pairs of neighbours, relative to chance",
    "gaps": "The gap that the pair approximation closes (individuals)",
    "equilibria": "Equilibria of the mean field without control (times in steps)",
    "one_step": "One tick on random lattices (events)",
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Reported):
    """The evidence on whether the engines agree, from `lamprey.validate`."""

    FILES = (
        *("validation.json", "validation.csv", "scenario.toml"),
        *report_files("validation", "long-run", "discrepancy", "one-step", "cohorts"),
    )

    scenario: Scenario
    effort: float
    evidence: Evidence

    def __repr__(self) -> str:
        return f"<Validation of {self.scenario.name!r}: {'passed' if self.passed else 'failed'}>"

    @property
    def passed(self) -> bool:
        return self.evidence.passed

    @property
    def approximations(self) -> list[str]:
        return self.evidence.approximations

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, under the name that it has in validation.json."""
        evidence, long_run = self.evidence, self.evidence.long_run
        return {
            "stirred": evidence.stirred.verdicts(),
            "cohorts": evidence.cohorts.table if evidence.cohorts else pd.DataFrame(columns=COLUMNS),
            "convergence": evidence.stirred.convergence(),
            "noise": evidence.noise,
            "split": evidence.split,
            "persistence": long_run.persistence(),
            "late_means": long_run.means(),
            "streams": long_run.streams(),
            "correlations": long_run.correlations(),
            "gaps": evidence.gaps,
            "equilibria": evidence.equilibria,
            "one_step": evidence.one_step,
        }

    def finding(self) -> list[str]:
        return finding(self.scenario.name, self.evidence)

    def document(self) -> dict[str, Any]:
        """Gather what validation.json holds.

        Returns:
            Plain data, in which None stands for NaN and for infinitely many substeps.
        """
        test = self.evidence.stirred
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "effort": self.effort,
            "passed": self.passed,
            "finding": self.finding(),
            "approximations": self.approximations,
            "runs": len(test.finest.shares),
            "stirred_water_cells": test.finest.water_cells,
            "last_judged_step": test.horizon[0],
            "stopped_because": self.evidence.stopped_because or None,
            "long_run_steps": self.evidence.long_run.steps,
            "cohort_runs": self.evidence.cohorts.count if self.evidence.cohorts else 0,
            "beyond_cohorts": list(self.evidence.beyond_cohorts),
            **{name: json.loads(table.to_json(orient="records")) for name, table in self.tables.items()},
        }

    def pictures(self) -> list[Picture]:
        from lamprey.validation.figures import pictures_of

        return pictures_of(self.evidence)

    def page(self) -> Report:
        tables = {HEADINGS[name]: table for name, table in self.tables.items() if not table.empty}
        if self.approximations:
            tables["What was approximated"] = pd.DataFrame({"note": self.approximations})
        return Report(
            f"Validation of {self.scenario.name}", tables=tables, inputs={"Scenario": self.scenario.to_toml()}
        )

    def write_tables(self, folder: Folder) -> None:
        folder.write_json("validation.json", self.document())
        folder.write_table("validation.csv", self.tables["stirred"])
        folder.write_text("scenario.toml", self.scenario.to_toml())
