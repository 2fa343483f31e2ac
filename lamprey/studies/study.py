"""What all finished studies share: a table of runs, its summary, and a folder to save to and load from."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.statistics import Estimate, mean_interval, share_interval
from ca.errors import InputError, unknown_name
from lamprey.output.folder import Folder, StrPath, explained
from lamprey.output.spreadsheet import FORMULA_STARTS
from lamprey.reading.text import read_text
from lamprey.scenarios.loading import from_document
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.checks import known_outcomes
from lamprey.studies.outcomes import is_event

if TYPE_CHECKING:
    from lamprey.output.report import Picture, Report

FORMAT = 1
KINDS = {
    "ensemble": "lamprey.studies.ensembles.Ensemble",
    "compare": "lamprey.studies.comparing.Comparison",
    "sweep": "lamprey.studies.sweeping.Sweep",
    "sensitivity": "lamprey.studies.sensitivities.Sensitivity",
    "calibrate": "lamprey.calibration.result.Calibration",
}
TABLES = ("runs", "summary", "bands", "differences", "ranking", "indices", "search", "checks", "series")
FIGURES = ("bands", "survival", "differences", "response", "indices", "search", "checks", "series")
FIGURE_FORMATS = ("png", "svg", "pdf")
FILES = (
    *("study.json", "runs.sqlite", "report.html", "compare.gif", "compare.mp4", "calibrated.toml"),
    *(f"{name}.csv" for name in TABLES),
    *(f"{name}.{ending}" for name in FIGURES for ending in FIGURE_FORMATS),
)
MOST_SETUP_BYTES = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    setup: Mapping[str, Any]
    """All that was asked for, as plain data."""
    runs: pd.DataFrame
    """One row per run, in a fixed order: its keys, replicate and seed, then its outcomes."""
    measured: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables that cannot be derived from `runs`."""
    folder: Path | None = None
    """Where the study stored its runs, if it did."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name}: {len(self.runs):,} runs>"

    def _repr_html_(self) -> str:
        return self.report().notebook_html()

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By name; none in a study of equations."""
        return {name: from_document(document, name) for name, document in self.setup.get("scenarios", {}).items()}

    @property
    def name(self) -> str:
        return ", ".join(self.setup.get("scenarios") or [self.setup["equations"]["model"]])

    @property
    def keys(self) -> list[str]:
        """The columns of `runs` that tell its points apart."""
        return list(self.runs.columns[: self.runs.columns.get_loc("replicate")])

    @property
    def outcomes(self) -> list[str]:
        return [name for name in self.runs.columns[len(self.keys) + 1 :] if name != "seed"]

    @property
    def points(self) -> pd.DataFrame:
        return self.runs[self.keys].iloc[:: self.setup["replicates"]].reset_index(drop=True)

    def point(self, index: int) -> dict[str, Any]:
        return {key: self.runs[key].iloc[[index * self.setup["replicates"]]].item() for key in self.keys}

    def values(self, outcome: str) -> NDArray[np.float64]:
        """Return an outcome as an array [point, replicate]."""
        known_outcomes(outcome, self.outcomes)
        return self.runs[outcome].to_numpy(float).reshape(-1, self.setup["replicates"])

    def estimate(self, outcome: str) -> Estimate:
        """Return an outcome's mean and confidence interval at each point."""
        return (share_interval if is_event(outcome) else mean_interval)(self.values(outcome), self.setup["level"])

    def summarise(self, *outcomes: str) -> pd.DataFrame:
        """Return a row per outcome (all by default) and point: mean, interval, and the runs that have a value."""
        points = self.points
        parts = [
            points.assign(outcome=name, **dict(zip(("mean", "low", "high", "n"), self.estimate(name), strict=True)))
            for name in outcomes or self.outcomes
        ]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summarise()

    def finding(self) -> list[str]:
        """Return a few sentences computed from the numbers."""
        raise NotImplementedError

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables derived from the runs, by file name, the most telling first."""
        return {"summary": self.summary}

    def pictures(self) -> "list[Picture]":
        raise NotImplementedError

    def report(self, command: str = "", animation: bytes = b"") -> "Report":
        from lamprey.output.report import Report

        inputs = {f"Scenario: {name}": scenario.to_toml() for name, scenario in self.scenarios.items()}
        inputs["Study"] = json.dumps({key: value for key, value in self.setup.items() if key != "scenarios"}, indent=2)
        return Report(
            title=f"{type(self).__name__}: {self.name}",
            finding=self.finding(),
            pictures=self.pictures(),
            tables={name.capitalize(): table for name, table in self.tables().items()},
            inputs=inputs,
            command=command,
            animation=animation,
        )

    def save(self, folder: StrPath, *, overwrite: bool = False, pictures: bool = True, figures: str = "png") -> Path:
        """Write the tables, the figures and report.html. `load_study` reads the folder back."""
        if figures not in FIGURE_FORMATS:
            raise InputError(unknown_name("figure format", figures, FIGURE_FORMATS))
        own = self._is_in(Path(folder))
        claimed = Folder.claim(folder, FILES, overwrite=overwrite or own)
        if not own:
            clear(claimed.path)
        self.write_tables(claimed)
        if pictures:
            self.report().write(claimed, figures)
        return claimed.path

    def stored(self) -> Self:
        """Write the tables beside the stored runs, if there are any."""
        if self.folder is not None:
            self.write_tables(Folder(self.folder))
        return self

    def write_tables(self, folder: Folder) -> None:
        kept = {"runs": self.runs, **self.measured}
        for name, table in kept.items():
            folder.write_table(f"{name}.csv", table)
        texts = {name: [key for key in table if table[key].dtype.kind not in "iuf"] for name, table in kept.items()}
        folder.write_json("study.json", {"format": FORMAT, "setup": self.setup, "text_columns": texts})
        for name, table in self.tables().items():
            folder.write_table(f"{name}.csv", table)

    def _is_in(self, folder: Path) -> bool:
        try:
            saved = json.loads((folder / "study.json").read_bytes())
            return folder.resolve() == (self.folder and self.folder.resolve()) and saved["setup"] == self.setup
        except (OSError, ValueError, KeyError, TypeError):
            return False


def clear(folder: Path) -> None:
    """Remove the study that is being replaced, so that none of its files stands beside the new ones."""
    with explained(folder):
        for name in (*FILES, "runs.sqlite-journal"):
            (folder / name).unlink(missing_ok=True)


def load_study(folder: StrPath) -> Study:
    """Read back a finished ensemble, comparison, sweep, sensitivity analysis or calibration."""
    path = Path(folder) / "study.json"
    if not path.exists() and path.with_name("runs.sqlite").exists():
        raise InputError(f"the study in {folder} is not finished; the command that started it resumes it.")
    try:
        document = json.loads(read_text(path, most_bytes=MOST_SETUP_BYTES))
        if document["format"] != FORMAT:
            raise InputError(f"{path} is in study format {document['format']!r}, but this release reads {FORMAT}.")
        module, _, kind = KINDS[document["setup"]["kind"]].rpartition(".")
        texts = document["text_columns"]
        tables = {name: _read(path.with_name(f"{name}.csv"), texts[name]) for name in TABLES if name in texts}
        return getattr(import_module(module), kind)(document["setup"], tables.pop("runs"), tables, Path(folder))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole study: {error}.") from error


def _read(path: Path, texts: list[str]) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])
    for name in texts:
        table[name] = table[name].map(_unguarded, na_action="ignore")
    return table.rename(columns=_unguarded)


def _unguarded(cell: str) -> str:
    """Drop the apostrophe that kept a spreadsheet from reading text as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip(" ").startswith(FORMULA_STARTS) else cell
