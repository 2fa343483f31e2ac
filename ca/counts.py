"""From the record of a run to the columns that users read. The mean field fills the same ones.

Each function takes whole columns, or the single numbers of one step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.books import PLANKTON_UNIT, entries_of, stocks_of
from ca.curves import LOCI
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import range_of
from ca.parameters.sections import Trait

REMOVALS = {"lampricide": "_poisoned", "trapping": "_trapped", "fishing": "_fished"}


def books_of(
    parameters: Parameters, record: NDArray[np.int64], step: Any, water_cells: int, scale: int | None = None
) -> dict[str, Any]:
    """Name the columns of a record: in real animals, with plankton as a mean and heterozygosity as a share of loci.

    The record counts agents, unless another `scale` is given.
    """
    scale = scale or parameters.scale
    record = record if scale == 1 else record * scale
    books = dict(zip(["step", *entries_of(parameters)], [step, *record.T], strict=True))
    if "plankton" in books:
        books["plankton"] = books["plankton"] / (PLANKTON_UNIT * water_cells)
    if "heterozygosity" in books:
        books["heterozygosity"] = _share(books["heterozygosity"], LOCI * (books["males"] + books["females"]))
    return books


def counts_of(parameters: Parameters, books: Mapping[str, Any]) -> dict[str, Any]:
    """Return the stocks and, beyond the classic rules, the flows that matter most. A share of nobody is NaN."""
    counts = {name: books[name] for name in ("step", *stocks_of(parameters))}
    if parameters.is_lake:
        counts = {
            "step": books["step"],
            "year": parameters.calendar.first_year + books["step"] / STEPS_PER_YEAR,
        } | counts
    if parameters.genes.on:
        males, females = books["males"], books["females"]
        counts["effective_size"] = np.nan_to_num(4 * males * _share(females, males + females))
    if parameters.has_life_cycle:
        arrival = "metamorphosed" if parameters.larvae.on else "born"
        counts["recruits"] = books[f"males_{arrival}"] + books[f"females_{arrival}"]
        counts["recruit_male_share"] = _share(books[f"males_{arrival}"], counts["recruits"])
        counts["meals"] = books["meals"]
    for method, ending in REMOVALS.items():
        if parameters.uses(method):
            counts[f"removed_by_{method}"] = sum(books[name] for name in books if name.endswith(ending))
    if parameters.uses("sterile_males"):
        counts["sterile_males_released"] = books["sterile_males_released"]
    for name, trait in parameters.traits.items():
        loci = trait.loci * (books["males"] + books["females"] + books.get("larvae", 0))
        alleles, homozygous = books[f"{name}_alleles"], books[f"{name}_homozygous_loci"]
        counts[f"{name}_frequency"] = _share(alleles, 2 * loci)
        counts[f"{name}_mean"] = _mean_of(parameters, trait, _share(homozygous, loci), _share(alleles, loci))
    return counts


def _mean_of(parameters: Parameters, trait: Trait, homozygous: Any, copies: Any) -> Any:
    """With one locus each genotype's value is clipped to the key's range; with more, only their mean can be."""
    usual, limits, mixed = parameters.value(trait.key), range_of(trait.key), copies - 2 * homozygous
    if trait.loci > 1:
        return np.clip(usual + trait.effect * (homozygous + trait.dominance * mixed), *limits)
    half, whole = np.clip(usual + trait.effect * np.array([trait.dominance, 1]), *limits) - usual
    return usual + half * mixed + whole * homozygous


def _share(part: Any, whole: Any) -> Any:
    return part / np.where(whole > 0, whole, np.nan)
