"""Outcomes, points and lakes, as the sentences of several studies say them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ca.books import POPULATIONS
from ca.parameters import Parameters
from lamprey.systems.lake import judged_years
from lamprey.words import money, number

PLAIN_WORDS = {
    "mean_lampreys": "mean number of adult lampreys",
    "mean_biomass": "mean total of all species",
    "male_share": "share of adults that are male",
    "cv": "size of the total's swings (SD over mean)",
    "cv_lampreys": "size of the lampreys' swings (SD over mean)",
    "shannon": "diversity of species (Shannon index)",
    "pielou": "evenness of species (0 to 1)",
    "extinct": "chance of losing a species",
    "persistence": "time that all species last",
    "resistance": "resistance to the shock (0 to 1)",
    "heterozygosity": "share of loci that are heterozygous",
} | {f"mean_{name}": f"mean number of {name.replace('_', ' ')}" for name in POPULATIONS}


def setting(value: float) -> str:
    """Write a key's value as a user would type it."""
    return number(value, 4, plain=True)


def point_in_words(point: Mapping[Any, object]) -> str:
    shown = {
        key: setting(float(value)) if isinstance(value, float | np.floating) else value for key, value in point.items()
    }
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def years_note(lake: Parameters) -> str:
    years = judged_years(lake)
    return f"The lake is judged by its means from {years[0]} to {years[-1]}."


def is_rule_of_thumb(lake: Parameters) -> bool:
    return lake.target.adults is None and lake.target.index is None


def target_note(lake: Parameters) -> str:
    marks = "" if lake.target.marks is None else f" and {number(lake.target.marks)} marks per 100 prey"
    if lake.target.index is None:
        return f"The target is a mean run of at most {number(lake.target.most_adults(lake.streams))} adults{marks}."
    adults = "" if lake.target.adults is None else f", with a mean run of at most {number(lake.target.adults)} adults"
    index = number(lake.target.index)
    return f"The target is an index of at most {index}{marks}, as observed in the mean of three years{adults}."


def assumed_prices_note(lake: Parameters) -> list[str]:
    streams = lake.streams
    unpriced = sum(row.cost is None for row in streams.known)
    note = (
        f"The table gives no cost for {unpriced:,} of its {len(streams.known):,} streams. Treating one of them is "
        f"assumed to cost about {money(streams.fixed_cost, streams.currency)}, and "
        f"{money(streams.cost_per_larva, streams.currency)} more for each larva that it holds. Every budget rests on "
        "that price, so add a column named cost if you can."
    )
    return [note] if unpriced else []
