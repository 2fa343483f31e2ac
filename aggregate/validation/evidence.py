"""The whole cross-validation of one scenario, step by step."""

from dataclasses import dataclass, replace
from itertools import count
from typing import TypeVar

import pandas as pd

from aggregate.mean_field.approximations import approximations, has_inexact_births, has_uneven_nurseries
from aggregate.mean_field.resting import equilibria_of
from aggregate.mean_field.system import MeanField
from aggregate.validation.discrepancy import noise_by_size, split_discrepancy
from aggregate.validation.long_run import LongRun
from aggregate.validation.one_step import LATTICES, judge_trials, run_trials
from aggregate.validation.plan import CLASSIC, LIFE_CYCLE, steps_until_rarity
from aggregate.validation.replicates import replicate
from aggregate.validation.stirred import StirredTest, equations_as_shares, stir
from aggregate.validation.variants import STRONGEST, changed, resized, with_exact_start, with_gentler_campaigns
from ca.parameters import Parameters
from ca.progress import Progress, silent

Done = TypeVar("Done")
SMALLER_GRIDS = (16, 4)
FEWEST_LATTICES = 16


@dataclass(frozen=True)
class Evidence:
    one_step: pd.DataFrame
    stirred: StirredTest
    stopped_because: str
    """Why the stirred test judges fewer steps than planned, if it does."""
    split: pd.DataFrame
    noise: pd.DataFrame
    long_run: LongRun
    equilibria: pd.DataFrame
    approximations: list[str]

    @property
    def gaps(self) -> pd.DataFrame:
        return self.long_run.gaps(self.stirred.horizon[0])

    @property
    def passed(self) -> bool:
        """Only the tests of the stirred limit count. That space changes the outcome is a result, not a failure."""
        return bool(self.one_step["agrees"].all() and self.stirred.verdicts()["agrees"].all())


def gather_evidence(parameters: Parameters, effort: float = 1.0, progress: Progress = silent) -> Evidence:
    plan = replace(LIFE_CYCLE if parameters.has_life_cycle else CLASSIC, effort=effort)
    own = plan.stand_in(parameters)
    field, steps, ladder = MeanField(own), plan.steps_of(own), plan.ladder(own)
    stages, done = 5 + len(ladder) + len(SMALLER_GRIDS), count(1)

    def noted(result: Done) -> Done:
        progress(next(done), stages)
        return result

    lattices = max(FEWEST_LATTICES, round(effort * LATTICES))
    one_step = noted(judge_trials(run_trials(field, parameters.seed, lattices)))

    equations = noted(equations_as_shares(field, steps))
    last, rarity = steps_until_rarity(own, equations)
    stirred_steps = min(last, plan.stirred_steps)
    large = resized(with_gentler_campaigns(with_exact_start(field)), plan.stirred_cells(own, stirred_steps))
    levels = {substeps: noted(stir(large, substeps, stirred_steps, plan.runs)) for substeps in ladder}
    test = StirredTest(levels, equations_as_shares(MeanField(large), stirred_steps))
    smaller = [noted(stir(resized(large, large.cells / part), 1, stirred_steps, plan.runs)) for part in SMALLER_GRIDS]

    lattice = noted(replicate(own, steps, plan.runs, "own size", pairs=True))
    stirred = noted(
        lattice if own.grid.mixing else replicate(changed(own, {"grid.mixing": True}), steps, plan.runs, "own size")
    )
    return Evidence(
        one_step,
        test,
        test.horizon[1] or (rarity if last < plan.stirred_steps else ""),
        split_discrepancy(lattice, stirred, equations, test),
        noise_by_size([*smaller, levels[1]], test.judged),
        LongRun(lattice, stirred, equations),
        noted(equilibria_of(own)),
        approximations(field) + _shortcuts(parameters, field, steps),
    )


def _shortcuts(parameters: Parameters, field: MeanField, steps: int) -> list[str]:
    own, grid = field.parameters, field.parameters.grid
    has_edges = grid.boundary == "closed" or bool(own.habitat.map)
    notes = {
        f"To save time, a grid of {grid.width} x {grid.height} stands in for the scenario's, and counts are for "
        "that grid. More effort allows a larger one.": own.cells != parameters.cells,
        f"To save time, {own.substeps} substeps stand in for {parameters.substeps}.": (
            own.substeps != parameters.substeps
        ),
        f"To save time, the long runs end at step {steps:,} of {parameters.steps:,}.": steps != parameters.steps,
        "The two tests run on open water, where the equations' births are exact.": has_inexact_births(field),
        "The stirred test evens out the richness, so that the equations' start is exact.": has_uneven_nurseries(field),
        f"The stirred test weakens campaigns to {STRONGEST:g}, which its substeps can resolve.": any(
            programme.strength > STRONGEST for programme in own.control.values()
        ),
        "The pair approximation knows no edges or shores.": has_edges and not (own.has_life_cycle or grid.mixing),
    }
    return [note for note, applies in notes.items() if applies]
