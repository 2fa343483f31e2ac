"""A fit's quality and its weaknesses, in plain sentences computed from its numbers."""

from collections.abc import Iterator
from math import exp, log10

import numpy as np
import pandas as pd

from aggregate.fitting.uncertainty import Status
from lamprey.papers.fitting.estimates import Estimates

GOOD, FAIR = 0.75, 0.5
EXCESS_SCATTER = 1.5
UNLIKELY = 0.01
WILD_SWING = 1e9
CONSEQUENCES = {
    Status.UNIDENTIFIED: (
        "the data cannot identify {}: very different values fit as well, so there is no interval and the "
        "value shown means little. Fix some with --set, or observe more."
    ),
    Status.WEAK: "the data identify {} only weakly: the interval spans over two orders of magnitude.",
    Status.AMBIGUOUS: "another start fits as well with {} outside the interval. Choose with --bounds.",
    Status.AT_BOUND: "{} ended at a bound, so the intervals do not hold at their stated level.",
}


def quality(fit: Estimates) -> list[str]:
    """Give the verdict, which is that of the worst series, and then each series' figures."""
    worst = _earned(fit).min()
    verdict = " well" if worst >= GOOD else " roughly" if worst >= FAIR else " poorly" if worst < FAIR else ""
    sentences = [
        f"The {fit.model} model fits these data{verdict}: {len(fit.observations)} observations, "
        f"{len(fit.parameters)} estimated values, RMS of {fit.residuals} residuals {fit.rms:.4g}."
    ]
    for name, one in fit.quality.iterrows():
        miss = f"a factor of {exp(min(one.rms, 700)):.3g}" if fit.residuals == "log" else f"{one.rms:.4g}"
        if one.r_squared > 0:
            explained = f"explains {one.r_squared:.0%} of the variation"
        else:
            explained = "does no better than a constant"
        sentences.append(f"For {name} ({one.column}) it {explained}; a typical miss is {miss}.")
    return sentences


def warnings(fit: Estimates) -> list[str]:
    return [*_about_estimates(fit), *_about_series(fit), *_about_hidden_states(fit), *_about_the_search(fit)]


def _earned(fit: Estimates) -> pd.Series:
    """Return each series' R squared, less what so many free values would explain by chance."""
    count = len(fit.observations)
    return 1 - (1 - fit.quality["r_squared"]) * (count - len(fit.quality)) / (count - len(fit.parameters))


def _about_estimates(fit: Estimates) -> Iterator[str]:
    for status, consequence in CONSEQUENCES.items():
        if names := list(fit.parameters.index[fit.parameters["status"] == status]):
            yield consequence.format(", ".join(names))


def _about_series(fit: Estimates) -> Iterator[str]:
    table = fit.quality
    if poor := list(table.index[_earned(fit) < FAIR]):
        yield (
            f"the model accounts for little of {', '.join(poor)}. The intervals assume that the "
            "model is right, so do not read the estimates as measured rates."
        )
    if runs := [f"{name} {value:.2f}" for name, value in table["autocorrelation"].items() if value > 0]:
        yield f"misses come in runs (autocorrelation: {', '.join(runs)}). Intervals are widened."
    for name, one in table.iterrows():
        if one.scatter_ratio > EXCESS_SCATTER:
            yield f"{name} strays {one.scatter_ratio:.1f} times as far as its own intervals allow."
        if one.lack_of_fit_p < UNLIKELY:
            yield (
                f"the means of {name} depart from the curve beyond chance (p = {one.lack_of_fit_p:.1g}), "
                "so its shape is only an approximation."
            )
        curve = fit.curves.loc[fit.curves["series"] == name, "fitted"].to_numpy()
        steps = np.diff(curve)
        turns = np.count_nonzero(np.diff(np.sign(steps[abs(steps) > 1e-4 * curve.max()])))
        if turns > one.observations / 2:
            yield f"the curve of {name} turns {turns} times, too often for {one.observations} counts to show."


def _about_hidden_states(fit: Estimates) -> Iterator[str]:
    hidden = fit.curves[~fit.curves["series"].isin(fit.quality.index) & (fit.curves["fitted"] > 0)]
    for name, curve in hidden.groupby("series", sort=False)["fitted"]:
        if curve.max() > WILD_SWING * curve.min():
            yield (
                f"the unobserved {name} must range over {log10(curve.max()) - log10(curve.min()):.0f} "
                "orders of magnitude. If that is not credible, hold the rates in with --bounds."
            )


def _about_the_search(fit: Estimates) -> Iterator[str]:
    if not fit.converged:
        yield "the search was still improving when it stopped. Fit fewer values, or give bounds."
    if fit.agreeing_starts == 1 < fit.starts:
        yield f"only 1 of {fit.starts} starts reached this fit, so a better one may exist. Try more --starts."
