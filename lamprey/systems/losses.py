"""What the ledger shows of a species or a sex that a run has lost: its gains and losses during its last decline."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.indicators import species_columns
from ca.books import flows_of, populations_of
from ca.parameters import Parameters
from lamprey.report.curves import spoken
from lamprey.words import capitalised, listed, number

Books = Mapping[str, NDArray[Any]]
When = Callable[[int], str]
"""Writes a step as "at step 120" or "in 1985"."""

CAUSES = {
    "died": "died naturally",
    "eaten": "were eaten",
    "eaten_by_lamprey": "were eaten by lampreys",
    "starved": "starved",
    "spawned": "died after spawning",
    "sickened": "were killed by parasites",
    "died_with_host": "died with their hosts",
    "poisoned": "were killed by lampricide",
    "trapped": "were trapped",
    "fished": "were fished",
}
"""Any other cause in the ledger names a hunter, or a user's rule."""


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
    dead: dict[str, int] = {}
    populations = species_of(scenario).get(name, [name])
    for flow in flows_of(scenario):
        if flow.population in populations and flow.sign < 0 and flow.name != "larvae_metamorphosed":
            stage = (
                "larvae " if flow.population == "larvae" else "adults " * (name == "lampreys" and scenario.larvae.on)
            )
            words = stage + _how_they_died(scenario, flow.cause)
            dead[words] = dead.get(words, 0) + totals[flow.name]
    causes = [_so_many(dead[words], words) for words in sorted(dead, key=lambda words: -dead[words]) if dead[words]]
    return (
        f"The {spoken(name)} numbered {number(sizes[start])} {when(start)}. "
        f"From then until they were gone, {_gains(name, totals)}, while {listed(causes)}."
    )


def _how_they_died(scenario: Parameters, cause: str) -> str:
    eaters = {f"eaten_by_{name}": f"were eaten by the {spoken(name)}" for name in scenario.web}
    return (CAUSES | eaters).get(cause, f"were killed by the rule {cause}")


def _gains(name: str, totals: Mapping[str, int]) -> str:
    """Give the recruits of both sexes, also for one of them, since a skewed ratio is what ends a sex."""

    def by_sex(males: str, females: str) -> str:
        return f"{_so_many(totals[males], 'males')} and {_so_many(totals[females], 'females')}"

    if f"{name}_born_male" in totals:
        return f"{by_sex(f'{name}_born_male', f'{name}_born_female')} were born"
    if name not in ("lampreys", "males", "females"):
        return _so_many(totals[f"{name}_born"], "were born")
    if "males_born" in totals:
        return f"{by_sex('males_born', 'females_born')} were born"
    recruits = f"{by_sex('males_metamorphosed', 'females_metamorphosed')} reached adulthood"
    return f"{_so_many(totals['larvae_hatched'], 'larvae hatched')}, {recruits}" if name == "lampreys" else recruits


def _so_many(count: int, words: str) -> str:
    """Put a count before a plural noun or verb: "no males", "none were born", "1 larva was killed"."""
    if count == 1:
        singular = {"males": "male", "females": "female", "larvae": "larva", "adults": "adult", "were": "was"}
        singular |= {"their": "its", "hosts": "host"}
        return "1 " + " ".join(singular.get(word, word) for word in words.split())
    nobody = "none" if words.startswith("were") else "no"
    return f"{number(count) if count else nobody} {words}"
