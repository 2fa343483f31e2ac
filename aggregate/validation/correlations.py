"""Who lives beside whom: the correlations that stirring destroys and the mean field leaves out."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from ca import kinds
from ca.lattice import DIRECTIONS, as_grid
from ca.world import World

KINDS = {
    "vacant": kinds.VACANT,
    "prey": kinds.PREY,
    "males": kinds.MALE,
    "females": kinds.FEMALE,
    "competitors": kinds.COMPETITOR,
    "sterile_males": kinds.STERILE_MALE,
}
LAND = len(KINDS)
Pairs = Array
"""Ordered pairs of neighbouring water cells, as counts or as chances: [..., kind, kind]."""

_KIND_OF_BYTE = np.select([np.arange(256) & bits != 0 for bits in KINDS.values()], range(LAND), LAND)


def count_pairs(world: World) -> Pairs:
    cells = _KIND_OF_BYTE[as_grid(world.lattice, world.water)]
    rimmed = np.pad(cells, 1, "wrap") if world.lattice.torus else np.pad(cells, 1, constant_values=LAND)
    height, width = cells.shape
    counts = np.zeros((LAND + 1) ** 2)
    for down, right in DIRECTIONS:
        beside = rimmed[1 + down : 1 + down + height, 1 + right : 1 + right + width]
        counts += np.bincount((cells * (LAND + 1) + beside).ravel(), minlength=len(counts))
    return counts.reshape(LAND + 1, LAND + 1)[:LAND, :LAND]


def correlation(pairs: Pairs) -> Array:
    """Return how much likelier than by chance each two kinds are neighbours, pooled over all leading axes."""
    pairs = pairs.reshape(-1, *pairs.shape[-2:])
    each = pairs.sum(axis=2)
    by_chance = np.einsum("na,nb,n->ab", each, each, 1 / np.maximum(each.sum(axis=1), 1e-300))
    return np.asarray(pairs.sum(axis=0) / np.where(by_chance > 0, by_chance, np.nan))


def correlation_table(runs: list[Pairs], approximated: Pairs | None) -> pd.DataFrame:
    """List each pair that occurs, with the jackknife's standard error over runs."""
    pooled = correlation(np.array(runs))
    without_each = np.array([correlation(np.delete(runs, run, axis=0)) for run in range(len(runs))])
    error = without_each.std(axis=0) * np.sqrt(len(runs) - 1)
    names = list(KINDS)
    found = [pair for pair in combinations_with_replacement(range(LAND), 2) if np.isfinite(pooled[pair])]
    table = pd.DataFrame(
        [(f"{names[one]}-{names[other]}", pooled[one, other], error[one, other]) for one, other in found],
        columns=["pair", "lattice", "standard_error"],
    )
    if approximated is not None:
        table["pair_approximation"] = [correlation(approximated)[pair] for pair in found]
    return table
