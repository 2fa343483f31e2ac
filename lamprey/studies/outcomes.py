"""What a study keeps of each run of the automaton: a row of numbers, and thinned series for the bands."""

from collections.abc import Mapping
from math import isnan, nan, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.indicators import MEANINGS as INDICATOR_MEANINGS
from aggregate.indicators import community_indicators, species_columns
from aggregate.indicators.trajectory import LATTICE_POPULATIONS
from ca.books import entries_of, stocks_of
from ca.counts import books_of, counts_of
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.yearly import YEARLY, Years, whole_years, yearly_outcomes

Books = Mapping[str, NDArray[Any]]

BAND_ROWS = 501
USUAL_RANGE = (0.025, 0.975)
TOTALS = ("removed_by_lampricide", "removed_by_trapping", "removed_by_fishing", "sterile_males_released")
MEANINGS = INDICATOR_MEANINGS | {
    "mean_lampreys": "mean number of adult lampreys",
    "cv_lampreys": "standard deviation of the adult lampreys over their mean",
    "final_lampreys": "adult lampreys at the end",
    "male_share": "males among adult lampreys",
    "recruit_male_share": "males among the lampreys that enter the water",
    "meals": "meals that lampreys take in a step",
    "effective_size": "mean of 4MF / (M + F) among adults",
    "heterozygosity": "share of adults' loci that are heterozygous, over the last twentieth of the run",
    "extinct": "1 if any species was lost",
}


def outcomes_of(
    scenario: Scenario, books: Books, burn_in: int, shock: int | None, years: Years | None = None
) -> dict[str, float]:
    """Measure a run. Steps before `burn_in` count only for extinction and for the totals of control.

    A lake's outcomes begin with those of its `years`, where the male share is that of the spawning run.
    """
    counts = counts_of(scenario, books)
    groups = species_columns([name for name in LATTICE_POPULATIONS if name in counts])
    species = np.array([sum(counts[name] for name in columns) for columns in groups.values()], float)
    lampreys, rows = counts["males"] + counts["females"], scenario.steps + 1 - burn_in
    stocks = [name for name in stocks_of(scenario) if name != "heterozygosity"]

    found = {"mean_lampreys": lampreys[burn_in:].sum() / rows}
    found |= {f"mean_{name}": counts[name][burn_in:].sum() / rows for name in stocks}
    for name, series in (("lampreys", lampreys), ("prey", counts["prey"])):
        found[f"low_{name}"], found[f"high_{name}"] = _usual_range(series[burn_in:])
    swings = lampreys[burn_in:] - found["mean_lampreys"]
    found["cv_lampreys"] = _ratio(sqrt(swings @ swings / rows), found["mean_lampreys"])
    found["final_lampreys"] = lampreys[-1]
    found["male_share"] = _ratio(found["mean_males"], found["mean_lampreys"])
    arrival = "metamorphosed" if scenario.larvae.on else "born"
    males, females = (books[f"{sex}_{arrival}"][burn_in:].sum() for sex in ("males", "females"))
    found["recruit_male_share"] = _ratio(males, males + females)
    found["meals"] = books["meals"][max(burn_in, 1) :].sum() / max(min(rows, scenario.steps), 1)
    if scenario.genes.on:
        late = slice(scenario.steps - scenario.steps // 20, None)
        mixed = np.nansum(counts["heterozygosity"][late] * lampreys[late])
        found["heterozygosity"] = _ratio(mixed, lampreys[late].sum())
        found["effective_size"] = counts["effective_size"][burn_in:].mean()
    found |= {name: counts[name].sum() for name in TOTALS if name in counts}
    found |= {f"final_{name}": counts[name][-1] for name in _heritable(scenario, "frequency", "mean")}

    found |= community_indicators(counts["step"].astype(float), species, burn_in=burn_in, shock=shock)
    found["extinct"] = not isnan(found["extinction_time"])
    for name, sizes in zip(groups, species, strict=True):
        found[f"{name}_extinct"] = sizes[-1] == 0 and sizes.any()
    yearly = {} if years is None else yearly_outcomes(scenario, years)
    return yearly | {name: value for name, value in found.items() if name not in yearly}


def outcome_names(scenario: Scenario, with_shock: bool) -> list[str]:
    """Return the outcomes that runs of a scenario have, without running it."""
    blank = books_of(scenario, np.zeros((3, len(entries_of(scenario))), np.int64), np.arange(3), 1)
    years = dict.fromkeys(YEARLY, np.zeros(1)) if scenario.is_lake else None
    return list(outcomes_of(scenario.model_copy(update={"steps": 2}), blank, 0, 1 if with_shock else None, years))


def is_event(outcome: str) -> bool:
    """Tell whether an outcome is 0 or 1, so that its mean is a probability."""
    return outcome in ("extinct", "target_met") or outcome.endswith("_extinct")


def final_frequencies(scenario: Scenario) -> list[str]:
    return [f"final_{name}" for name in _heritable(scenario, "frequency")]


def band_steps(scenario: Scenario) -> NDArray[np.int64]:
    """In a lake, each is the last step of a year."""
    if scenario.is_lake:
        return (_thinned(len(whole_years(scenario))) + 1) * STEPS_PER_YEAR
    return _thinned(scenario.steps + 1)


def band_names(scenario: Scenario) -> list[str]:
    usual = YEARLY if scenario.is_lake else ["lampreys", "male_share", *stocks_of(scenario)]
    return [*usual, *_heritable(scenario, "frequency")]


def band_series(scenario: Scenario, books: Books, years: Years | None = None) -> NDArray[np.float32]:
    """Return [series, row], in the order of `band_names` and at `band_steps`."""
    steps = band_steps(scenario)
    if years is None:
        series = counts_of(scenario, {name: column[steps] for name, column in books.items()})
        lampreys = series["males"] + series["females"]
        series |= {"lampreys": lampreys, "male_share": series["males"] / np.where(lampreys, lampreys, nan)}
    else:
        series = {name: column[steps // STEPS_PER_YEAR - 1] for name, column in years.items()}
    return np.array([series[name] for name in band_names(scenario)], np.float32)


def _heritable(scenario: Scenario, *measures: str) -> list[str]:
    return [f"{trait}_{measure}" for trait in scenario.traits for measure in measures]


def _thinned(length: int) -> NDArray[np.int64]:
    rows = min(BAND_ROWS, length)
    return np.arange(rows) * (length - 1) // max(rows - 1, 1)


def _usual_range(series: NDArray[Any]) -> list[float]:
    # NumPy sorts small integers faster than it finds two quantiles. A lake's real numbers may be too large for them.
    ordered = np.sort(series.astype(np.int32) if series.max() < 2**31 else series)
    return [ordered[round(share * (len(ordered) - 1))] for share in USUAL_RANGE]


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else nan
