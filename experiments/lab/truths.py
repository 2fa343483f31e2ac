"""Conditioning invented lakes on their own records, and seeing where the truth falls among the draws."""

from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from ca.machine.threads import usable_cores
from ca.parameters.priors import Range, drawn_values, seed_from, with_references
from experiments.lab.bench import Lab
from experiments.lab.invented import invented_lake, record_of, surveys_of
from lamprey.lake.hindcast import later_counts
from lamprey.lake.real_lake import lake_runner, prepared
from lamprey.notes import dropped
from lamprey.report.figures import SERIES, styled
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
VALUE, TOLD, ADULTS, COUNT = "value", "value that the record bears on", "last year's adults", "later count"
BINS = 10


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
        true = lamprey.run(true_lake, seed=seed, engine=self.engine, threads=1)
        record = record_of(true, range(SEEN.start, LATER.stop), columns, seed).set_index("year")
        if not record.loc[SEEN, columns[0]].all():
            return [("unanswered", "a year without adults", np.nan)]
        surveys = surveys_of(true, SEEN, seed) if "male_share" in columns else None
        asked: dict[str, Any] = {"surveys": surveys, "draws": self.draws, "seed": seed_from(seed, "fit"), "workers": 1}
        fitted = lamprey.condition(lake, record.loc[SEEN].reset_index(), **asked)
        if fitted.doubts:
            return [("unanswered", "not converged" if fitted.fits else "no draw fits", np.nan)]
        with lake_runner({"kind": "forecast"}, (), lake, self.draws, {"workers": 1}) as runner:
            counts = later_counts(runner.map, fitted, LATER[-1])[columns[0]].to_numpy()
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
                (COUNT, str(year), np.mean(its < record[columns[0]][year]))
                for year, its in zip(LATER, counts.T, strict=True)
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
    """Each worker takes whole lakes, so these runs stay on this machine."""
    seeds = range(lab.seed, lab.seed + lakes)
    if lab.workers == 1:
        return pd.concat(map(rows_of, seeds), ignore_index=True)
    with ProcessPoolExecutor(lab.workers or usable_cores(), get_context("spawn")) as pool:
        return pd.concat(pool.map(rows_of, seeds, chunksize=1 + lakes // 250), ignore_index=True)


def by_lake(ranks: pd.DataFrame, kinds: tuple[str, ...], low: float = 0.05, high: float = 0.95) -> Any:
    """Return each lake's share of ranks between two ends."""
    rows = ranks[ranks["what"].isin(kinds)]
    return rows["rank"].between(low, high).groupby(rows["seed"]).mean().to_numpy()


@styled
def draw_ranks(panels: Mapping[str, "pd.Series[float]"]) -> Figure:
    figure = Figure(figsize=(10, 3))
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for panel, (title, ranks) in zip(axes, panels.items(), strict=True):
        panel.hist(
            ranks.clip(0, 1),
            BINS,
            range=(0, 1),
            weights=np.ones(len(ranks)) / max(len(ranks), 1),
            color=SERIES[0],
            rwidth=0.9,
        )
        panel.axhline(1 / BINS, color=SERIES[1], ls="--", label="calibrated")
        panel.set_title(title)
    figure.supxlabel("Share of the draws below the truth", size="medium")
    axes[0].set_ylabel("Share of the true numbers")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center")
    return figure
