"""Why a run of the scenario differs from its equations: by chance, by the grid's size, by the time step, by space."""

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.validation.replicates import LatticeRuns, compared_stocks
from aggregate.validation.stirred import StirredTest, systematic


def split_discrepancy(
    runs_as_given: LatticeRuns,
    runs_stirred: LatticeRuns,
    equations: Array,
    test: StirredTest,
    stepped: Array | None = None,
) -> pd.DataFrame:
    """Return each cause's root mean square over the judged steps, and its standard error, in shares of the peak.

    One thing changes at a time, so at every step the four differences add up to the total. Sampling noise is the
    spread of single runs about their mean, and comes on top. Equations that depend on the substeps are also given
    as `stepped`: on the test's grid, at the scenario's substeps.
    """
    judged = test.judged
    lattice, stirred = (runs.shares[:, judged] - equations[judged] for runs in (runs_as_given, runs_stirred))
    stepped = test.equations if stepped is None else stepped
    large = test.levels[runs_as_given.parameters.substeps].shares[:, judged] - stepped[judged]
    limit = test.limit.shares[:, judged] - test.equations[judged]
    differences = {  # run by run, which is right whether or not two ensembles share their seeds
        "total": lattice,
        "space": lattice - stirred,
        "grid size": stirred - large,
        "time step": large - limit,
        "unexplained": limit,
    }
    rows, noise = [], np.sqrt(np.mean(runs_as_given.spread[judged] ** 2, axis=0)) / test.peak
    for stock, name in enumerate(compared_stocks(runs_as_given.parameters)):
        for cause, errors in differences.items():
            rows.append((name, cause, *systematic(errors[..., stock] / test.peak[stock])))
        rows.append((name, "sampling noise", noise[stock], noise[stock] / np.sqrt(2 * (len(lattice) - 1))))
    return pd.DataFrame(rows, columns=["population", "cause", "size", "standard_error"])


def noise_by_size(ensembles: list[LatticeRuns], judged: slice) -> pd.DataFrame:
    """Return the spread between stirred runs, in shares of the cells, over all populations and judged steps."""
    rows = []
    for runs in ensembles:
        squares = ((runs.shares - runs.mean)[:, judged] ** 2).mean(axis=(1, 2))
        noise = np.sqrt(squares.sum() / (len(squares) - 1))
        rows.append((runs.water_cells, noise, squares.std(ddof=1) / np.sqrt(len(squares)) / (2 * noise or 1.0)))
    return pd.DataFrame(rows, columns=["cells", "noise", "standard_error"]).drop_duplicates("cells")


def log_slope(sizes: pd.Series, values: pd.Series) -> float:
    """Return the power of `sizes` that `values` follow, or NaN if there is nothing to fit."""
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0]) if len(sizes) > 1 and values.min() > 0 else np.nan
