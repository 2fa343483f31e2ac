"""The fixed-ratio controls that tell a plastic sex ratio from a merely biased one."""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.ensembles import ensemble
from lamprey.studies.sweeping import sweep

CONTROLS = ("fixed 50:50", "fixed at mean")
COARSE_SHARES = np.arange(1, 20) * 0.05
FINE_SHIFTS = np.arange(-9, 10) * 0.005


class RatioScan(NamedTuple):
    share: float
    """The male share that did best."""
    scenario: Scenario
    """The scenario with its ratio fixed there."""
    table: pd.DataFrame
    """The outcome's mean and interval at each share tried."""


def fixed_at(scenario: Source, share: float) -> Scenario:
    """Return a scenario with a fixed share of males among its young."""
    return load(scenario, {"sex.curve": "fixed", "sex.male_share": share})


def untreated(scenario: Source) -> Scenario:
    """Return a scenario with every programme of control switched off."""
    return load(chosen := load(scenario), {f"control.{name}.on": False for name in chosen.control})


def fixed_ratio_controls(
    scenario: Source,
    replicates: int = 20,
    *,
    burn_in: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Scenario]:
    """Return the scenario as "adaptive", then as "fixed 50:50", then "fixed at mean": at its own mean ratio.

    That ratio is the share of males among the recruits of `replicates` runs, after the burn-in. A lake under control
    also gets "fixed at untreated mean". Another fixed ratio may do far better: `scan_fixed_ratio` looks for it.
    """
    adaptive = load(scenario)
    if adaptive.sex.curve == "fixed":
        raise InputError(f'{adaptive.name} has sex.curve = "fixed" already, so it has no fixed-ratio control.')

    def mean_ratio(of: Scenario) -> float:
        pilot = ensemble(of, replicates, burn_in=burn_in, workers=workers, scheduler=scheduler)
        if isnan(own := pilot.mean("recruit_male_share").value):
            raise InputError(f"{of.name} has no recruits after the burn-in, so no mean ratio. Shorten the burn-in.")
        return round(own, 4)

    shares = dict(zip(CONTROLS, (0.5, mean_ratio(adaptive)), strict=True))
    if adaptive.is_lake and any(programme.on for programme in adaptive.control.values()):
        shares["fixed at untreated mean"] = mean_ratio(untreated(adaptive))
    return {"adaptive": adaptive, **{name: fixed_at(adaptive, share) for name, share in shares.items()}}


def scan_fixed_ratio(scenario: Source, outcome: str = "persistence", replicates: int = 10, **options: Any) -> RatioScan:
    """Find the fixed ratio that gives the most of an outcome, or with a minus sign, as in "-cv", the least.

    Male shares are tried in steps of 0.05, then of 0.005 around the best on each side of a half.
    The winner is flattered by its own seeds, so judge it on others. `options` are those of `sweep`.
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
