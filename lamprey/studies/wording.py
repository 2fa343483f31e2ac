"""Numbers and intervals in sentences."""

from math import isnan

import numpy as np
import pandas as pd


def number(value: float, sign: bool = False) -> str:
    """Write three significant digits, or a whole number from 1000 up."""
    if isnan(value):
        return "none"
    return format(value, f"{'+' if sign and value else ''}{',.0f' if 999.5 <= abs(value) < 1e12 else '.3g'}")


def with_interval(value: float, low: float, high: float, *, sign: bool = False) -> str:
    interval = "" if isnan(low) else f" ({number(low, sign)} to {number(high, sign)})"
    return number(value, sign) + interval


def point_in_words(point: dict[str, object]) -> str:
    shown = {key: f"{value:.4g}" if isinstance(value, float | np.floating) else value for key, value in point.items()}
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def gaps_note(outcomes: pd.DataFrame) -> list[str]:
    """Name each outcome that only some runs have, since a mean over those alone may mislead."""
    missing = outcomes.isna().sum()
    partly = missing[(missing > 0) & (missing < len(outcomes))]
    if partly.empty:
        return []
    gaps = "; ".join(
        f"{runs:,} {'has' if runs == 1 else 'have'} no {' or '.join(names.index)}"
        for runs, names in partly.groupby(partly)
    )
    return [f"Of {len(outcomes):,} runs, {gaps}. Means leave those runs out."]


def intervals_note(level: float) -> str:
    return f"Brackets hold {100 * level:g}% confidence intervals."
