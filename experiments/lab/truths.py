"""Conditioning invented lakes on their own records, and seeing where the truth falls among the draws."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

import lamprey
from aggregate.conditioning.futures import SERIES as OF_A_FUTURE
from aggregate.conditioning.scores import counts_to_come
from ca.machine.compiling import digest_of_sources
from ca.parameters.priors import Range, drawn_values, seed_from, with_references
from experiments.lab.bench import Lab
from experiments.lab.invented import invented_lake, record_of, surveys_of
from lamprey.jobs.runner import Execution, open_runner
from lamprey.jobs.workers import Workload
from lamprey.lake.condition import draws_from, past_of_fit
from lamprey.lake.future import future_of
from lamprey.lake.real_lake import lake_runner, prepared
from lamprey.notes import dropped
from lamprey.report.figures import SERIES, label, legend_above, panels, styled
from lamprey.runs.scale import at_scale
from lamprey.scenarios.uncertain import priors_of
from lamprey.tables.record import read_record

SEEN, LATER = range(1991, 2011), range(2011, 2021)
RECORDS = (("adults",), ("index", "marks"), ("adults", "marks", "male_share"))
"""The lakes take these in turn. The last comes with larval surveys."""
FEW_RANGES = {
    "larvae.death": [0.0068, 0.0132],
    "streams.capacity_factor": [0.7, 5],
    "spawning.lake_variation": [0.2, 0.6],
}
VALUE, TOLD, ADULTS = "value", "value that the record bears on", "last year's adults"
COUNT, MARKS = "later count", "later marks"
BINS = 10
CELLS = 120_000
"""Of a true lake of individuals. Finer agents would take far longer than the fit."""


@dataclass(frozen=True)
class Trial:
    streams: int = 12
    draws: int = 100
    known: Mapping[str, Any] = field(default_factory=dict)
    """Changes to both the true lake and the fitted one."""
    engine: str = "cohort"
    """That of the true lake."""
    otherwise: Mapping[str, Any] = field(default_factory=dict)
    """How the true lake differs from the one that is fitted."""

    def ranks(self, seed: int) -> pd.DataFrame:
        """Return the share of the draws that lie below each true number. A lake that gives no answer has one row."""
        with dropped():
            rows = self._ranks(seed)
        return pd.DataFrame(rows, columns=["what", "which", "rank"]).assign(seed=seed)

    def _ranks(self, seed: int) -> list[tuple[str, str, float]]:
        columns, of_the_index = RECORDS[seed % len(RECORDS)], {"uncertain.observation.index_factor": [1.5, 4]}
        lake = invented_lake(
            self.streams, LATER[-1], seed, {**self.known, **(of_the_index if "index" in columns else {})}
        )
        lake = with_all_ranges(lake, columns)
        values = drawn_values(priors := priors_of(lake, lake.uncertain), seed_from(seed, "truth"))
        true_lake = lamprey.load(lake, with_references(lake, values) | dict(self.otherwise))
        if self.engine != "cohort":
            true_lake = at_scale(true_lake, ceil(true_lake.scale * true_lake.cells / CELLS))
        true = lamprey.run(true_lake, seed=seed, engine=self.engine, threads=1)
        record = record_of(true, range(SEEN.start, LATER.stop), columns, seed, SEEN[-1]).set_index("year")
        if not record.loc[SEEN, columns[0]].all():
            return [("unanswered", "a year without adults", np.nan)]
        surveys = surveys_of(true, SEEN, seed) if "male_share" in columns else None
        asked: dict[str, Any] = {"surveys": surveys, "draws": self.draws, "seed": seed_from(seed, "fit"), "workers": 1}
        fitted = lamprey.condition(lake, record.loc[SEEN].reset_index(), **asked)
        if fitted.doubts:
            return [("unanswered", "not converged" if fitted.fits else "no draw fits", np.nan)]
        future, draws = future_of(past_of_fit(fitted), len(LATER), {}), draws_from(fitted, self.draws, seed)
        with lake_runner({"kind": "forecast"}, (), lake, self.draws, {"workers": 1}) as runner:
            series = future.series(runner.map, draws, asked["seed"])
        ahead = {(COUNT, columns[0]): counts_to_come(future, draws, series, seed)[columns[0]].to_numpy()}
        if "marks" in columns:
            ahead[MARKS, "marks"] = np.vstack(series[:, :, OF_A_FUTURE.index("marks")])
        runs, untold = fitted.runs, fitted.uninformed
        adults = true.years.set_index("year")["adults"][SEEN[-1]]
        return [
            *(
                (VALUE if key in untold else TOLD, key, runs["weight"] @ (runs[key] < values[key]))
                for key, prior in priors.items()
                if isinstance(prior, Range)
            ),
            (ADULTS, "adults", runs["weight"] @ (runs["last_adults"] < adults)),
            *(
                (what, str(year), np.mean(its < record[column][year]))
                for (what, column), forecast in ahead.items()
                for year, its in zip(LATER, forecast.T, strict=True)
            ),
        ]


def quick_trial(**changes: Any) -> Trial:
    return Trial(3, 20, {"uncertain": False} | {f"uncertain.{key}": its for key, its in FEW_RANGES.items()}, **changes)


def with_all_ranges(lake: lamprey.Scenario, columns: tuple[str, ...]) -> lamprey.Scenario:
    """They are those that `condition` will use, and follow from a record's years and columns, not from its numbers."""
    level = np.linspace(0.5, 0.501, len(SEEN))  # an index that never changes is refused
    blank = pd.DataFrame(dict.fromkeys(columns, level) | {"year": SEEN})
    blank = blank.assign(
        **{"se": 0.1} if "adults" in columns else {}, **{"larvae": 1} if "male_share" in columns else {}
    )
    return prepared(lake, read_record(blank, lake))[0]


def ranks_of(lab: Lab, trial: Trial, lakes: int) -> pd.DataFrame:
    return over_lakes(lab, trial.ranks, lakes)


def over_lakes(lab: Lab, rows_of: Callable[[int], pd.DataFrame], lakes: int) -> pd.DataFrame:
    """Each lake is one job, so a study that was stopped goes on where it was, unless any code has changed."""
    seeds, sources = range(lab.seed, lab.seed + lakes), digest_of_sources(Path(__file__).parents[1].rglob("*.py"))
    execution: Execution = {"workers": lab.workers, "scheduler": lab.scheduler, "overwrite": True}
    execution["folder"] = next(lab.folders) if lab.folders else None
    identity = {"kind": "lakes", "seed": lab.seed, "sources": sources}
    with open_runner(identity, (), Workload("lakes", lakes, seconds=1.0), execution) as runner:
        found = runner.map([partial(_as_bytes, rows_of, seed) for seed in seeds])
    return pd.concat([pd.DataFrame(json.loads(each.tobytes())) for each in found], ignore_index=True)


def _as_bytes(rows_of: Callable[[int], pd.DataFrame], seed: int) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(rows_of(seed).to_dict("list")).encode(), np.uint8)


def by_lake(ranks: pd.DataFrame, kinds: tuple[str, ...], low: float = 0.05, high: float = 0.95) -> Any:
    """Return each lake's share of ranks between two ends."""
    rows = ranks[ranks["what"].isin(kinds)]
    return rows["rank"].between(low, high).groupby(rows["seed"]).mean().to_numpy()


@styled
def draw_ranks(by_title: Mapping[str, "pd.Series[float]"]) -> Figure:
    figure, axes = panels(len(by_title), 2, 2.4, sharey=True)
    for panel, (title, ranks) in zip(axes, by_title.items(), strict=True):
        panel.hist(
            ranks.clip(0, 1),
            BINS,
            range=(0, 1),
            weights=np.ones(len(ranks)) / max(len(ranks), 1),
            color=SERIES[0],
            rwidth=0.9,
        )
        panel.axhline(1 / BINS, color=SERIES[1], ls="--", label="calibrated")
        panel.set_title(label(title, 32))
    figure.supxlabel("Share of the draws below the truth", size="medium")
    figure.supylabel("Share of the true numbers", size="medium")
    legend_above(figure)
    return figure
