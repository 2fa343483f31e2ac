"""What happened in a run, as a table and in a few sentences."""

from collections.abc import Iterator, Mapping
from math import ceil, sqrt
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.books import POPULATIONS, VICTIMS, flows_of
from ca.counts import counts_of
from ca.parameters import Parameters
from lamprey.words import listed

Books = Mapping[str, NDArray[Any]]

FEWEST_ADULTS = 100
"""Chance alone moves a count of n by about its square root: below this, by over a tenth."""
CONTROL = {
    "removed_by_lampricide": "lampricide killed {:,} larvae",
    "removed_by_trapping": "traps took {:,} adults",
    "removed_by_fishing": "fishing took {:,} adults",
    "sterile_males_released": "{:,} sterile males were released",
}


def summary_of(scenario: Parameters, books: Books) -> pd.DataFrame:
    """One row per population. Its mean, lowest and highest are of the second half, when the start has faded."""
    late, rows = second_half(scenario), []
    for name in POPULATIONS:
        if (sizes := books.get(name)) is not None:
            rows.append(
                (name, sizes[0], sizes[-1], sizes[late].mean(), sizes[late].min(), sizes[late].max(), gone_from(sizes))
            )
    columns = ["population", "start", "end", "mean", "lowest", "highest", "gone_from_step"]
    return pd.DataFrame(rows, columns=columns).astype({"gone_from_step": "Int64"})


def totals_of(scenario: Parameters, books: Books) -> pd.DataFrame:
    """Each population's gains and losses over the whole run, by cause."""
    rows = [
        (flow.population, flow.name.removeprefix(f"{flow.population}_"), flow.sign * books[flow.name].sum())
        for flow in flows_of(scenario)
        if flow.sign
    ]
    return pd.DataFrame(rows, columns=["population", "cause", "change"])


def finding_of(scenario: Parameters, books: Books) -> list[str]:
    parts = _fates, _averages, _sexes, _control, deaths_by_rules, trait_changes
    return [sentence for part in parts for sentence in part(scenario, books)]


def second_half(scenario: Parameters) -> slice:
    return slice(scenario.steps // 2, None)


def gone_from(sizes: NDArray[Any]) -> int | None:
    """Return the step from which nobody is left."""
    return None if sizes[-1] else int(np.flatnonzero(sizes).max(initial=-1)) + 1


def _fates(scenario: Parameters, books: Books) -> Iterator[str]:
    species = {"lampreys": books["males"] + books["females"] + books.get("larvae", 0)}
    species |= {name: books[name] for name in ("prey", "parasites", "competitors") if name in books}
    gone = {name: gone_from(sizes) for name, sizes in species.items()}
    for step, name in sorted((step, name) for name, step in gone.items() if step is not None):
        yield f"{name.capitalize()} died out at step {step:,}." if step else f"There were no {name} from the start."
    if alive := [name for name, step in gone.items() if step is None]:
        where = f"on {scenario.grid.width} x {scenario.grid.height} cells, with seed {scenario.seed}"
        yield f"{listed(alive).capitalize()} lasted to step {scenario.steps:,} {where}."
    if "lampreys" in alive and "larvae" not in books:
        for sex in ("males", "females"):
            if not books[sex][-1]:
                yield f"No {sex} are left, so the lampreys cannot breed."


def _averages(scenario: Parameters, books: Books) -> Iterator[str]:
    late = second_half(scenario)
    sizes = {"prey": books["prey"][late], "adult lampreys": books["males"][late] + books["females"][late]}
    sizes |= {name: books[name][late] for name in ("larvae", "parasites", "competitors") if name in books}
    parts = [
        f"{size.mean():,.{0 if size.mean() >= 10 else 1}f} {name} ({size.min():,} to {size.max():,})"
        for name, size in sizes.items()
        if size.any()
    ]
    if parts and scenario.steps:
        yield f"From step {late.start:,} on there were on average {listed(parts)}."


def _sexes(scenario: Parameters, books: Books) -> Iterator[str]:
    late, parts = second_half(scenario), []
    for who, ending in (("adults", ""), ("the {:,} recruit{}", "_metamorphosed")):
        males, females = (
            books[sex][late].sum() if sex in books else 0 for sex in (f"males{ending}", f"females{ending}")
        )
        if males + females:
            group = who.format(males + females, "s" * int(males + females > 1))
            parts.append(f"{males / (males + females):.0%} of {group}")
    if parts:
        yield f"In that time males were {listed(parts)}." if scenario.steps else f"Males are {parts[0]}."


def _control(scenario: Parameters, books: Books) -> Iterator[str]:
    counts = counts_of(scenario, books)
    if parts := [words.format(counts[name].sum()) for name, words in CONTROL.items() if name in counts]:
        yield f"Over the whole run, {listed(parts)}."


def deaths_by_rules(scenario: Parameters, books: Books) -> Iterator[str]:
    for name, rule in scenario.rules_of("death").items():
        lines = {victims: books.get(f"{victims}_{name}") for victims in VICTIMS[rule.subject]}
        if dead := [
            f"{line.sum():,} {victims.replace('_', ' ')}" for victims, line in lines.items() if line is not None
        ]:
            yield f"The rule {name} killed {listed(dead)}."


def trait_changes(scenario: Parameters, books: Books) -> Iterator[str]:
    counts = counts_of(scenario, books)
    for name, trait in scenario.traits.items():
        frequency, mean = counts[f"{name}_frequency"], counts[f"{name}_mean"]
        if len(known := np.flatnonzero(~np.isnan(frequency))):
            first, last = known[[0, -1]]
            yield (
                f"The allele for {name} went from {frequency[first]:.1%} to {frequency[last]:.1%}, "
                f"and the mean of {trait.key} from {mean[first]:.3g} to {mean[last]:.3g}."
            )


def cautions_on_a_grid(scenario: Parameters, books: Books) -> Iterator[str]:
    adults = (books["males"] + books["females"])[second_half(scenario)]
    if scenario.steps and adults.any() and (mean := adults[adults > 0].mean()) < FEWEST_ADULTS:
        yield (
            f"With about {mean:.0f} adult lampreys, chance alone moves their number by some {1 / sqrt(mean):.0%}, and "
            f"can end them. Make grid.width and grid.height {ceil(sqrt(FEWEST_ADULTS / mean))} times as large, "
            "or run many seeds (lamprey ensemble)."
        )
