"""Does the search find the best strategy, in a lake small enough to try them all?

Brute force tries every split on a grid, in futures of its own, and finds the least budget of each. Each seed's advice
is then tried in those same futures. Its excess is how much more money its split needs there than the best split does.
That is the best of 30 in these very futures, so the comparison favours brute force.
"""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.advice.search import Strategy, Trials
from experiments.lab import Answer, Lab, below, mean
from lamprey.lake.future import start_of
from lamprey.lake.options import as_before, options_of
from lamprey.lake.real_lake import lake_runner
from lamprey.report.figures import panels, styled

STREAMS = {"Black": 2_400_000, "Mill": 1_500_000, "Trout": 900_000, "Salmon": 600_000, "Bear": 250_000}
CHANCE, YEARS = 0.9, 15
CASES = {
    "dear": {"control.trapping.cost": 150_000, "control.sterile_males.cost": 300},
    "traps": {"control.trapping.cost": 8_000, "control.sterile_males.cost": 300},
    "mixed": {"control.trapping.cost": 20_000, "control.sterile_males.cost": 10, "control.sterile_males.supply": 3000},
}
TRAPS, STERILE = (0, 0.05, 0.1, 0.17, 0.25, 0.35), (0, 0.06, 0.12, 0.2, 0.3)
CLAIMS = {f"{case}_excess": below(0.05) for case in CASES}


def small_lake() -> lamprey.Scenario:
    table = [{"name": name, "larvae": larvae, "larvae_now": larvae // 4} for name, larvae in STREAMS.items()]
    ranges = {"uncertain": False, "uncertain.spawning.hatchlings": [120, 320], "uncertain.streams.reach": [0.88, 0.97]}
    today = {"today.on": True, "calendar.first_year": 2030, "steps": 52, "control.programme.budget": 300_000}
    return lamprey.load("lake", {"streams.table": table, "target.adults": 6000} | today | ranges)


def least_budgets(lab: Lab, changes: dict, splits: list[tuple[float, ...]], budgets: np.ndarray) -> np.ndarray:
    """Interpolate where each split's chance passes the one that is wanted, by its misses' percentile."""
    start, draws = start_of(small_lake()), lab.size(150, quick=4)
    options = options_of(as_before(start.past, YEARS, changes), changes)
    trials = Trials(options, start.draws(draws, lab.pilot.seed), lab.pilot.seed)
    with lake_runner(
        {"kind": "advise"}, (), start.past.lake, draws, {"workers": lab.workers}, runs_per_task=len(splits)
    ) as runner:
        misses = trials.misses(runner.map, [Strategy(b, split) for split in splits for b in budgets], True)
    ends = np.quantile(misses, np.linspace(CHANCE - 0.04, CHANCE + 0.04, 9), axis=1).mean(axis=0)
    falling = np.minimum.accumulate(ends.reshape(len(splits), -1), axis=1)
    return np.array([np.exp(np.interp(0, -each, np.log(budgets), right=np.inf)) for each in falling])


def experiment(lab: Lab) -> Answer:
    grid, rows = list(product(TRAPS, STERILE))[:: lab.size(1, quick=15)], []
    keys = [f"control.{method}.budget_share" for method in ("trapping", "sterile_males")]
    for case, changes in list(CASES.items())[: lab.size(None, quick=1)]:
        options = {"changes": changes, "draws": lab.size(100, quick=20), "workers": lab.workers}
        advices = [
            lamprey.advise(small_lake(), CHANCE, YEARS, seed=lab.seed + n, **options)
            for n in range(lab.size(4, quick=1))
        ]
        splits = [tuple(advice.changes[key] for key in keys) for advice in advices]
        budgets = np.mean([advice.budget for advice in advices]) * np.array([0.85, 1.0, 1.18, 1.6])
        least = least_budgets(lab, changes, splits + grid, budgets)
        best = int(least[len(splits) :].argmin())
        rows += [
            (case, *split, its / least[len(splits) + best] - 1, *grid[best], np.median(least[len(splits) :]) / its - 1)
            for split, its in zip(splits, least, strict=False)
        ]
    shares = ["traps", "sterile"]
    table = pd.DataFrame(
        rows, columns=["case", *shares, "excess", *(f"best_{each}" for each in shares), "median_excess"]
    )
    stated = {f"{case}_excess": mean(table.loc[table["case"] == case, "excess"]) for case in CASES}
    return Answer(stated | {"splits": len(grid), "worst": table["excess"].max()}, table, _draw(table))


@styled
def _draw(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 2.5)
    panel.plot(100 * table["excess"], table["case"], "o", alpha=0.6)
    panel.set(xlabel="Budget of the advised split over that of brute force's best (%)", ylabel="Prices")
    return figure
