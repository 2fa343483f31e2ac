"""What the ledger shows of a species or a sex that a run has lost: its gains and losses during its last decline."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.indicators import species_columns
from ca.books import flows_of, populations_of
from ca.parameters import Parameters
from lamprey.report.curves import spoken
from lamprey.words import capitalised, counted, listed, number

Books = Mapping[str, NDArray[Any]]
When = Callable[[int], str]
"""Writes a step as "at step 120" or "in 1985"."""

CAUSES = {
    "died": "natural death",
    "larvae_died": "natural death as larvae",
    "eaten": "predators",
    "eaten_by_lamprey": "lampreys",
    "starved": "starvation",
    "spawned": "death after spawning",
    "sickened": "parasites",
    "died_with_host": "the death of hosts",
    "poisoned": "lampricide",
    "trapped": "traps",
    "fished": "fishing",
}
"""By a line of the ledger, or by its cause. Any other names a hunter, or a user's rule."""


def species_of(scenario: Parameters) -> dict[str, list[str]]:
    """Return the populations of the ledger that make up each species."""
    return species_columns([name for name in populations_of(scenario) if name != "sterile_males"])


def sizes_of(scenario: Parameters, books: Books) -> dict[str, NDArray[Any]]:
    """Return the numbers of each species, the lampreys first."""
    sizes = {name: np.sum([books[part] for part in parts], axis=0) for name, parts in species_of(scenario).items()}
    return {"lampreys": sizes["lampreys"]} | sizes


def gone_from(sizes: NDArray[Any]) -> int | None:
    """Return the step from which nobody is left."""
    return None if sizes[-1] else int(np.flatnonzero(sizes).max(initial=-1)) + 1


def losses_of(scenario: Parameters, books: Books, when: When) -> Iterator[str]:
    """Say which species were lost, and any sex before the other, in that order in time, each with its last decline."""
    sizes = sizes_of(scenario, books)
    lost = [(step, name) for name, size in sizes.items() if (step := gone_from(size))]
    ends = {sex: gone_from(books[sex]) for sex in ("males", "females")}
    ends_of_sexes = sorted((step, sex) for sex, step in ends.items() if step is not None)
    if len(set(ends.values())) > 1:
        lost.append(ends_of_sexes[0])
    for step, name in sorted(lost):
        if name in sizes:
            yield f"{capitalised(spoken(name))} died out {when(step)}."
        else:
            gone = f"The last adult {name[:-1]} died {when(step)}" if step else f"There was never an adult {name[:-1]}"
            yield gone + ("." if scenario.larvae.on else ", so the lampreys could not breed.")
        if step:
            yield _last_decline(scenario, books, name, sizes[name] if name in sizes else books[name], when)


def _last_decline(scenario: Parameters, books: Books, name: str, sizes: NDArray[Any], when: When) -> str:
    """The decline starts from the last step at which the numbers were at their mean or above."""
    end = int(np.flatnonzero(sizes)[-1]) + 1
    start = int(np.flatnonzero(sizes[:end] >= sizes[:end].mean())[-1])
    totals = {flow.name: int(books[flow.name][start + 1 : end + 1].sum()) for flow in flows_of(scenario)}
    causes = CAUSES | {f"eaten_by_{eater}": f"the {spoken(eater)}" for eater in scenario.web}
    populations, gained, lost = species_of(scenario).get(name, [name]), 0, Counter[str]()
    for flow in flows_of(scenario):
        stays_within = name == "lampreys" and flow.cause == "metamorphosed"
        if flow.population not in populations or stays_within:
            continue
        if flow.sign > 0:
            gained += totals[flow.name]
        elif flow.sign < 0:
            lost[causes.get(flow.name) or causes.get(flow.cause, f"the rule {flow.cause}")] += totals[flow.name]
    losses = [f"{number(count)} to {cause}" for cause, count in lost.most_common() if count]
    return (
        f"The {spoken(name)} numbered {number(sizes[start])} {when(start)}. "
        f"From then on they gained {number(gained)}, and lost {listed(losses)}.{_recruits(name, totals)}"
    )


def _recruits(name: str, totals: Mapping[str, int]) -> str:
    """Give the sexes of the recruits, since a skewed ratio is what ends a sex."""
    lines = [f"{name}_born_male", f"{name}_born_female"]
    if name in ("lampreys", "males", "females"):
        lines = [f"{sex}_{'born' if 'males_born' in totals else 'metamorphosed'}" for sex in ("males", "females")]
    males, females = (totals.get(line, 0) for line in lines)
    return f" The recruits were {counted(males, 'male')} and {counted(females, 'female')}." * bool(males + females)
