"""The fixed-ratio controls that tell a plastic sex ratio from a merely biased one."""

from collections.abc import Mapping, Sequence
from math import isnan
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.jobs.conducting import Execution
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.ensembles import ensemble
from lamprey.studies.subjects import Measure
from lamprey.studies.sweeping import sweep

CONTROLS = ("fixed 50:50", "fixed at mean")
COARSE_SHARES = np.arange(1, 20) * 0.05
FINE_SHIFTS = np.arange(-9, 10) * 0.005


class _SweepOptions(Execution, total=False):
    values: Mapping[str, object] | None
    seed: int | None
    burn_in: float | None
    shock: float | None
    measure: Measure | None
    level: float
    agents: Sequence[type]
    engine: str | None
    uncertain: bool


class RatioScan(NamedTuple):
    """The fixed ratio that did best, from `scan_fixed_ratio`."""

    share: float
    """The male share that did best."""
    scenario: Scenario
    """The scenario with its ratio fixed there."""
    table: pd.DataFrame
    """The outcome's mean and interval at each share tried."""


def fixed_at(scenario: Source, share: float) -> Scenario:
    """Fix the share of males among a scenario's young.

    Args:
        scenario: A preset's name, a file or a Scenario.
        share: The share of males, from 0 to 1.

    Returns:
        The changed scenario.

    Examples:
        >>> lamprey.studies.fixed_at("classic", 0.5).sex.curve
        'fixed'
    """
    return load(scenario, {"sex.curve": "fixed", "sex.male_share": share})


def untreated(scenario: Source) -> Scenario:
    """Switch off every programme of control.

    Args:
        scenario: A preset's name, a file or a Scenario.

    Returns:
        The changed scenario.

    Examples:
        >>> lamprey.studies.untreated("lake").control["programme"].on
        False
    """
    return load(chosen := load(scenario), {f"control.{name}.on": False for name in chosen.control})


def fixed_ratio_controls(
    scenario: Source,
    replicates: int = 20,
    *,
    burn_in: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str | None = None,
    uncertain: bool = False,
) -> dict[str, Scenario]:
    """Make the controls that tell a plastic sex ratio from a merely biased one.

    Another fixed ratio may do far better than these: `scan_fixed_ratio` looks for it.

    Args:
        scenario: A preset's name, a file or a Scenario.
        replicates: The runs from whose recruits, after the burn-in, the mean ratio is taken.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        workers: Cores to use; all by default.
        scheduler: The address of a Dask scheduler.
        engine: "kernel" by default, or for a lake the far quicker "cohort".
        uncertain: Take the mean over the ranges in `[uncertain]` too.

    Returns:
        The scenario as "adaptive", as "fixed 50:50", and as "fixed at mean", which is its own mean ratio. A lake under
        control also gets "fixed at untreated mean".

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> list(lamprey.studies.fixed_ratio_controls(small, 2))
        ['adaptive', 'fixed 50:50', 'fixed at mean']
    """
    adaptive = load(scenario)
    if adaptive.sex.curve == "fixed":
        raise InputError(f'{adaptive.name} has sex.curve = "fixed" already, so it has no fixed-ratio control.')

    def mean_ratio(of: Scenario) -> float:
        pilot = ensemble(
            of, replicates, burn_in=burn_in, workers=workers, scheduler=scheduler, engine=engine, uncertain=uncertain
        )
        if isnan(own := pilot.mean("recruit_male_share").value):
            raise InputError(f"{of.name} has no recruits after the burn-in, so no mean ratio. Shorten the burn-in.")
        return round(own, 4)

    shares = dict(zip(CONTROLS, (0.5, mean_ratio(adaptive)), strict=True))
    if adaptive.streams.on and any(programme.on for programme in adaptive.control.values()):
        shares["fixed at untreated mean"] = mean_ratio(untreated(adaptive))
    return {"adaptive": adaptive, **{name: fixed_at(adaptive, share) for name, share in shares.items()}}


def scan_fixed_ratio(
    scenario: Source, outcome: str = "persistence", replicates: int = 10, **options: Unpack[_SweepOptions]
) -> RatioScan:
    """Find the fixed ratio that gives the most of an outcome.

    Male shares are tried in steps of 0.05, then of 0.005 around the best on each side of a half. The winner is
    flattered by its own seeds, so judge it on others.

    Args:
        scenario: A preset's name, a file or a Scenario.
        outcome: The name of an outcome. With a minus sign, as in "-cv", the least of it is sought.
        replicates: Runs at each share.
        options: Those of `sweep`.

    Returns:
        The best `share`, the `scenario` with it, and the `table` of all that were tried.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> 0 < lamprey.studies.scan_fixed_ratio(small, "mean_lampreys", 2).share < 1
        True
    """
    if not isinstance(outcome, str):
        raise InputError(f'the best fixed ratio is judged by one outcome, such as "persistence", not by {outcome!r}.')
    name, sign = outcome.removeprefix("-"), -1 if outcome.startswith("-") else 1
    fixed = fixed_at(scenario, 0.5)

    def tried(shares: np.ndarray) -> pd.DataFrame:
        vary = {"sex.male_share": shares.round(3)}
        return sweep(fixed, vary, replicates, outcomes=name, **options).summarise(name)

    def scores(table: pd.DataFrame) -> pd.Series:
        whole = table["mean"].where(table["n"] == replicates)  # a mean over survivors alone would flatter
        if whole.isna().all():
            raise InputError(f"{name} has no value in some runs at every fixed ratio. Judge by another outcome.")
        return (sign * whole).fillna(-np.inf).set_axis(table["sex.male_share"])

    coarse = tried(COARSE_SHARES)
    rough = scores(coarse)
    # Either sex can be the one that limits births, so there may be a peak on each side of a half.
    peaks = [_best(side) for side in (rough[rough.index < 0.5], rough[rough.index >= 0.5])]
    fine = tried(np.setdiff1d(np.add.outer(peaks, FINE_SHIFTS).round(3), COARSE_SHARES.round(3)))
    table = pd.concat([coarse, fine]).sort_values("sex.male_share", ignore_index=True)
    share = _best(scores(table))
    return RatioScan(share, fixed_at(scenario, share), table)


def _best(scores: pd.Series) -> float:
    """Return the share with the top score. Among equals, take the one whose neighbours do best, or the middle one."""
    around = scores.rolling(5, center=True, min_periods=1).mean().fillna(-np.inf)[scores == scores.max()]
    equals = around.index[around == around.max()]
    return float(equals[len(equals) // 2])
