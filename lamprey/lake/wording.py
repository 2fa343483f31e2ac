"""What a conditioned lake, a forecast and a hindcast show, in sentences computed from their numbers."""

from collections.abc import Sequence

import pandas as pd

from aggregate.conditioning.record import Record
from lamprey.lake.diagnosis import ENOUGH_DRAWS, LEAST_CHANCE, Diagnosis
from lamprey.lake.nouns import named
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.record import in_words
from lamprey.words import briefly, counted, listed

OUTLYING = 3.5
"""Standard deviations from what the earlier years led to expect."""
MOST_NAMED = 4
SIGHTINGS = {"adults": "count", "index": "index", "marks": "marks", "male_share": "male share", "larvae": "survey"}


def bracketed(value: float, low: float, high: float) -> str:
    return f"{briefly(value)} ({briefly(low)} to {briefly(high)})"


def what_was_fitted(name: str, record: Record) -> str:
    return f"The record of {name} has {in_words(record)}."


def sampled(found: Diagnosis, wanted: int) -> str:
    short = f", short of the {wanted:,} that were asked for" * (found.effective < 0.99 * wanted)
    few = " So few will do for a trial, but not for intervals to quote." * (found.effective < 0.99 * ENOUGH_DRAWS)
    return (
        f"Of the {found.tried:,} draws that were tried, those that fit better count for more. Together they are as "
        f"precise as {found.effective:,.0f} that count equally{short}.{few}"
    )


def doubts(found: Diagnosis, wanted: int, fit: pd.DataFrame) -> list[str]:
    said = []
    if not found.fits:
        reasons = [f"{listed(found.strained)} would have to lie far outside the range given"] if found.strained else []
        if found.chance < LEAST_CHANCE:
            worst = fit.loc[fit["surprise"].abs().idxmax()]
            reasons.append(f"even the closest draws miss it, most of all the {_sighting(worst)}")
        said.append(
            f"No draw fits the record, so no estimates are given: {'; '.join(reasons)}. Check the units of the record "
            "and of the streams' larvae, and the years of the treatments. If they are right, widen the ranges."
        )
    elif not found.has_converged(wanted):
        reason = f"are worth only {found.effective:,.0f} equal ones, and it takes {min(wanted, ENOUGH_DRAWS)}"
        if found.effective >= min(wanted, ENOUGH_DRAWS):
            reason = "owe too much to a few lucky ones"
        said.append(
            f"The sampler has not converged, so no estimates are given: the {found.tried:,} draws that were tried "
            f"{reason}. Ask for more draws, or leave out a column of the record that the lake cannot follow."
        )
    return said


def _sighting(row: "pd.Series[float] | pd.DataFrame") -> str:
    return f"{SIGHTINGS[str(row['kind'])]} of {row['year']}"


def of_the_fit(years: pd.DataFrame, fit: pd.DataFrame) -> list[str]:
    last = years.iloc[-1]
    counts = fit[fit["kind"] == fit["kind"].iloc[0]]
    explained = counts["seen"].between(counts["expected_low"], counts["expected_high"]).sum()
    others = " The others are put down to good and bad years, and to errors of counting." * int(explained < len(counts))
    said = [
        f"The lake fits its record. Its streams and treatments alone explain {explained} of the "
        f"{counted(len(counts), 'count')}.{others}",
        f"In {last['year']:.0f} the lake had {bracketed(*last[['adults', 'adults_low', 'adults_high']])} adults.",
    ]
    if far := [_sighting(row) for _, row in fit[fit["surprise"].abs() > OUTLYING].iterrows()]:
        said.append(f"The lake can hardly explain the {listed(far[:MOST_NAMED])}. Check for a slip in the table.")
    return said


def of_the_values(lake: Scenario, ranges: pd.DataFrame, rivals: pd.DataFrame, untold: Sequence[str]) -> list[str]:
    of_the_lake = ranges[~ranges.index.isin(untold) & ~ranges.index.str.startswith("observation.")]
    told = of_the_lake.loc[(of_the_lake["shift"] ** 2 - of_the_lake["width"] ** 2).nlargest(MOST_NAMED).index]
    said = [
        f"The record puts {named(str(key), lake)} at {bracketed(row['estimate'], row['low'], row['high'])}, where its "
        f"range was {briefly(row['prior_low'])} to {briefly(row['prior_high'])}."
        for key, row in told.iterrows()
    ]
    for key, rows in rivals[~rivals["key"].isin(untold)].groupby("key"):
        best = rows.loc[rows["chance"].idxmax()]
        said.append(f"{key} is {best['value']} with a chance of {best['chance']:.0%}, from {best['prior_chance']:.0%}.")
    if untold:
        said.append(
            f"The record says next to nothing about {counted(len(untold), 'value')}, for which what was assumed still "
            f"stands. The manual's page on parameters explains each: {listed(untold)}."
        )
    return said


def of_a_plain_lake(years: pd.DataFrame) -> str:
    """For a plain lake's coming years. Its first run is what a user can hold against the real counts."""
    adults = bracketed(*years[["adults", "adults_low", "adults_high"]].iloc[0])
    return (
        f"No record has checked this lake, which starts with {adults} adults in {years['year'].iloc[0]}. "
        "If your counts are far from that, this answer does not hold for your lake. Condition it on them first."
    )


def what_intervals_cover(level: float, *, is_conditioned: bool) -> str:
    values = "the values that fit the record" if is_conditioned else "the ranges of the values"
    return (
        f"Brackets hold {100 * level:g}% of the draws. They cover chance and {values}, but not the model's being "
        "wrong in other ways."
    )
