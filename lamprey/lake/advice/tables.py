"""The tables of a piece of advice, as a manager reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lamprey.lake.advice.numbers import AdviceNumbers
from lamprey.lake.advice.wording import SELDOM, roughly
from lamprey.lake.nouns import noun_for
from lamprey.systems.lake import METHODS
from lamprey.words import briefly
from lamprey.words import percent as _percent

ALWAYS = 0.95
ALSO = "Also (share of futures)"


def tables_to_read(advice: AdviceNumbers) -> Mapping[str, pd.DataFrame]:
    split, others, streams = advice.split, advice.alternatives, advice.streams.sort_values("spent", ascending=False)
    worth = advice.information.query("saving > 0")
    tables: dict[str, dict[str, Any]] = {
        "The use of the budget": {
            "Method": split["method"].map(METHODS),
            "In a mean year": split["spent"].map(briefly),
            "Share of what is spent": split["share"].map("{:.0%}".format),
        },
        "Other uses of the same budget": {
            "With": others["strategy"],
            "Chance": others["chance"].map(_percent),
            "Change in the chance, in points": _spans(
                100 * others["difference_low"], 100 * others["difference_high"], "{:+.1f}".format
            ),
            "Adults": others["adults"].map(roughly),
        },
        "What to measure next": {
            "Value": [noun_for(key, advice.scenario) or key for key in worth["key"]],
            "Saving a year": worth["saving"].map(roughly),
            "Interval": _spans(worth["saving_low"], worth["saving_high"], roughly),
        },
        "What other budgets would do": {
            "Budget": advice.curve["budget"].map(briefly),
            "Chance": advice.curve["chance"].map(_percent),
            "Adults": _spans(advice.curve["adults_low"], advice.curve["adults_high"], roughly),
        },
        "The streams": {
            "Stream": streams["stream"],
            "Years between treatments": [_how_often(years, len(advice.years)) for years in streams["every_years"]],
            "Cost a year": streams["spent"].map(roughly),
            ALSO: [_other_methods(*shares) for shares in zip(streams["trapped"], streams["barred"], strict=True)],
        },
    }
    if not any(tables["The streams"][ALSO]):
        del tables["The streams"][ALSO]
    return {heading: table for heading, columns in tables.items() if len(table := pd.DataFrame(columns))}


def _spans(lows: pd.Series, highs: pd.Series, form: Any) -> list[str]:
    return [f"{form(low)} to {form(high)}" for low, high in zip(lows, highs, strict=True)]


def _how_often(every_years: float, years: int) -> str:
    if not every_years <= years:
        return "never treated" if np.isnan(every_years) else f"over {years}"
    return f"{every_years:.{int(every_years < 10)}f}"


def _other_methods(trapped: float, barred: float) -> str:
    shares = {"traps": trapped, "a barrier": barred}
    return ", ".join(name + f" ({share:.0%})" * (share < ALWAYS) for name, share in shares.items() if share >= SELDOM)
