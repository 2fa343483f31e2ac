"""How well counts were forecast, beside the forecast that repeats the last one. All is judged in logarithms."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from aggregate.conditioning.record import Sightings
from lamprey.words import counted

FORECASTS = {"lake": ("estimate", "low", "high"), "last count": ("naive", "naive_low", "naive_high")}
ONE_SIDED, FEWEST_ON_A_SIDE = 0.75, 5


def naive_forecast(counts: Sightings, years: NDArray[np.int64], level: float) -> dict[str, Any]:
    """Repeat the last count, within the interval that the changes between any two earlier counts suggest."""
    logs, earlier = counts.transformed, len(counts.years)
    spread = np.sqrt(2) * logs.std(ddof=1) * stdtrit(earlier - 1, (1 + level) / 2) if earlier > 1 else np.nan
    last = np.full(len(years), counts.values[-1])
    return {"naive": last, "naive_low": np.exp(logs[-1] - spread), "naive_high": np.exp(logs[-1] + spread)}


def scores_of(points: pd.DataFrame, level: float) -> pd.DataFrame:
    """A cut whose fit failed is left out for both forecasts. A zero is taken for half the least that was seen."""
    least, points = points["seen"].where(points["seen"] > 0).min() / 2, points.dropna(subset="estimate")
    rows = []
    for cut, part in [("all", points), *((str(cut), part) for cut, part in points.groupby("cut"))]:
        for name, columns in FORECASTS.items():
            seen, estimate, low, high = (np.log(part[each].replace(0, least)) for each in ("seen", *columns))
            outside = (low - seen).clip(lower=0) + (seen - high).clip(lower=0)
            found = {"coverage": (outside.dropna() == 0).mean(), "width": np.exp((high - low).mean())}
            found |= {"error": (estimate - seen).abs().mean(), "score": (high - low + 2 / (1 - level) * outside).mean()}
            rows.append({"cut": cut, "forecast": name, "counts": len(part)} | found)
    return pd.DataFrame(rows)


def _of_the_side(points: pd.DataFrame) -> list[str]:
    """Intervals can hold the counts, and the forecasts still err in one direction."""
    sides = {"low": (points["estimate"] < points["seen"]).sum(), "high": (points["estimate"] > points["seen"]).sum()}
    return [
        f"The forecast was too {side} for {count} of the {len(points)} counts, and advice may err in the same way."
        for side, count in sides.items()
        if count >= max(ONE_SIDED * len(points), FEWEST_ON_A_SIDE)
    ]


def in_words(name: str, scores: pd.DataFrame, points: pd.DataFrame, level: float) -> list[str]:
    ours, naive = scores.iloc[0], scores.iloc[1]
    if not ours["counts"]:
        return []
    share = ours["error"] / naive["error"] if naive["error"] else np.inf
    interval_score = f"The interval score, where less is better, is {ours['score']:.2f}"
    return [
        f"The {100 * level:g}% intervals of {name} hold {ours['coverage']:.0%} of "
        f"{counted(int(ours['counts']), 'later count')}, and their ends lie {ours['width']:.1f}-fold apart.",
        *_of_the_side(points),
        f"The mean error of the logarithm is {ours['error']:.2f}, against {naive['error']:.2f} for repeating the last "
        "count" + (f": {share:.2f} times as large." if np.isfinite(share) else "."),
        f"{interval_score}."
        if np.isnan(naive["score"])
        else f"{interval_score}, against {naive['score']:.2f} for the last count with the scatter of the earlier ones.",
        "The intervals cover chance, the values that fit the earlier record, and the error of a count. Counts of "
        "neighbouring years are alike, so these figures rest on less than their number suggests.",
    ]
