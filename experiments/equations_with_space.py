"""Do the equations with space predict the lattice's long-run means, at rates at which nothing was measured?

The closure is measured once, around the preset. A dot is one population at a fresh draw of all the rates, each up to
25% from the preset's, or with one rate 25% above or below it. A cross has a closure of its own draw, as `mean_field`
measures it, and is judged on other seeds. The band is 10% either way. Runs count only if they keep every population,
and rates only if most runs do.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.mean_field.solving import MeanFieldSolution, solve
from aggregate.validation.closure import DRAWS, RIDGE, SPREAD, Closure, calibrated, varied
from aggregate.validation.factors import rates_by_key, rates_in
from aggregate.validation.replicates import changed, compared_stocks, replicate, seeds_for
from ca.parameters import Parameters
from experiments.lab import Answer, Lab, above, below, difference, mean, share
from lamprey.report.figures import legend_above, panels, styled

CLAIMS = {
    "classic_gain": above(0),
    "ecosystem_gain": above(0),
    "classic_error": below(0.1),
    "ecosystem_error": below(0.1),
    "classic_all_close": above(0.7),
    "ecosystem_all_close": above(0.5),
    "classic_single_error": below(0.1),
    "ecosystem_single_error": below(0.1),
}
SIZES = {"classic": (60, 32, 5000, 12), "ecosystem": (60, 8, 700, 4)}
"""Draws, runs of each, steps in which the equations settle, and the draws that also get a closure of their own."""
METHODS = ["equations", "calibrated", "constant", "regression"]
CLOSE = 0.1


def lattice_means(scenario: Parameters, runs: int) -> pd.Series | None:
    """Return the mean populations over the second half."""
    shares = replicate(scenario, scenario.steps, runs, "judging the closure").shares
    kept = shares[(shares[:, -1] > 0).all(axis=1), scenario.steps // 2 :]
    if len(kept) <= runs / 2:
        return None
    means = pd.Series(kept.mean(axis=(0, 1)) * scenario.cells, compared_stocks(scenario))
    return means.drop("plankton", errors="ignore")


def drawn(preset: Parameters, seed: int, draws: int) -> list[Parameters]:
    return [varied(preset, its_seed) for its_seed in seeds_for(seed, "fresh rates", draws)]


def one_at_a_time(preset: Parameters) -> list[Parameters]:
    """Return the preset with each rate in turn at either end of its range."""
    ends = [{key: rate * (1 + side * SPREAD)} for key, rate in rates_by_key(preset).items() for side in (-1, 1)]
    seeds = seeds_for(preset.seed, "single rates", len(ends))
    return [changed(preset, end | {"seed": seed}) for end, seed in zip(ends, seeds, strict=True)]


def lasting(scenarios: list[Parameters], runs: int) -> Iterator[tuple[Parameters, pd.Series]]:
    for scenario in scenarios:
        if (means := lattice_means(scenario, runs)) is not None:
            yield scenario, means


def regression(preset: Parameters, seed: int, draws: int) -> Callable[[Parameters], np.ndarray]:
    """The strongest control: the means as power laws of the rates, with no equations at all."""
    scenarios, means = zip(*lasting(drawn(preset, seed, draws), runs=1), strict=True)
    rates, logs = np.log([rates_in(each) for each in scenarios]), np.log(means)
    x, y = rates - rates.mean(axis=0), logs - logs.mean(axis=0)
    slopes = np.linalg.solve(x.T @ x + RIDGE * np.eye(x.shape[1]), x.T @ y)
    return lambda scenario: np.exp(logs.mean(axis=0) + (np.log(rates_in(scenario)) - rates.mean(axis=0)) @ slopes)


def predictions(lab: Lab, name: str) -> pd.DataFrame:
    draws, runs, steps, own_closures = lab.size(SIZES[name], quick=(3, 1, 20, 2))
    preset = lamprey.load(lab.size(name, quick="classic"), {"seed": lab.seed} | lab.size({}, quick={"steps": 40}))
    measured = lab.size(DRAWS, quick=1)
    closure = Closure.around(changed(preset, {"seed": lab.pilot.seed}), draws=measured)
    constant, regressed, tables = lattice_means(preset, 4 * runs), regression(preset, lab.pilot.seed, measured), []

    def late(solution: MeanFieldSolution) -> pd.Series:
        books = pd.DataFrame(solution.books)
        return books[len(books) // 2 :].mean()

    for moved, scenarios in {"all": drawn(preset, lab.seed, draws), "one": one_at_a_time(preset)}.items():
        for scenario, means in lasting(scenarios, runs):
            table = pd.DataFrame({"lattice": means, "constant": constant, "regression": regressed(scenario)})
            if len(tables) < own_closures:
                table["calibrated"] = late(calibrated(scenario))
            predicted = late(solve(closure.field(scenario), steps))
            tables.append(table.assign(equations=predicted, preset=name, moved=moved, draw=scenario.seed))
    return pd.concat(tables).reset_index(names="population")


def experiment(lab: Lab) -> Answer:
    tables, stated = {name: predictions(lab, name) for name in SIZES}, {}
    for name, table in tables.items():
        every = abs(table[METHODS].div(table["lattice"], axis=0) - 1).set_index(table["draw"])
        errors, single = (every[(table["moved"] == moved).to_numpy()] for moved in ("all", "one"))
        by_draw = errors.groupby("draw")
        stated |= {f"{name}_draws": by_draw.ngroups, f"{name}_drawn": SIZES[name][0]}
        stated[f"{name}_gain"] = difference(by_draw.mean()["constant"], by_draw.mean()["equations"])
        for method, each in (*errors.items(), ("single", single["equations"])):
            stated[f"{name}_{method}_median"], stated[f"{name}_{method}_worst"] = each.median(), each.max()
            stated[f"{name}_{method}_close"] = (each.dropna() <= CLOSE).mean()
        stated[f"{name}_singles"] = single.index.nunique()
        stated[f"{name}_single_error"] = mean(single.groupby("draw").mean()["equations"])
        stated[f"{name}_all_close"] = share(by_draw.max()["equations"] <= CLOSE)
        stated[f"{name}_error"] = mean(by_draw.mean()["equations"])
    table = pd.concat(tables.values(), ignore_index=True)
    return Answer(stated, table, draw(table))


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, both = panels(2, across=2, height=3.6)
    for panel, (name, rows) in zip(both, table.groupby("preset"), strict=True):
        ends = np.array([0, 1.05 * rows["lattice"].max()])
        panel.fill_between(ends, (1 - CLOSE) * ends, (1 + CLOSE) * ends, color="grey", alpha=0.25, lw=0)
        for population, points in rows.groupby("population", sort=False):
            (dots,) = panel.plot(points["lattice"], points["equations"], "o", markersize=3, label=population)
            panel.plot(points["lattice"], points["calibrated"], "x", color=dots.get_color())
        panel.set(title=name, xlabel="Mean of the runs (animals)", ylabel="Equations with space (animals)")
    legend_above(figure)
    return figure
