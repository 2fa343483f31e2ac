"""A world as plain grids and a table of individuals."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca import kinds
from ca.heredity import expression, loci_in, value_of
from ca.lattice import as_grid
from ca.world import World

WATER_CODES = ("vacant", "prey", "male", "female", "competitor", "sterile male", "land")
SEDIMENT_CODES = ("none", "unsexed larva", "male larva", "female larva", "free nursery")
SEXES = {kinds.MATE | kinds.MALE_COMPETITOR: "male", kinds.FEMALE | kinds.FEMALE_COMPETITOR: "female"}
STAGES = {kinds.PREY: "prey", kinds.ADULT: "adult", kinds.COMPETITOR: "competitor"}


class Snapshot(NamedTuple):
    """Arrays [row, column]."""

    step: int
    water: NDArray[np.int8]
    """Indices into WATER_CODES."""
    sediment: NDArray[np.int8]
    """Indices into SEDIMENT_CODES."""
    infected: NDArray[np.bool_]


def _lookup(meanings: dict[int, Any], otherwise: Any, dtype: Any) -> NDArray[Any]:
    """Tabulate, for every byte, the meaning of the first key that shares a bit with it."""
    return np.array([next((m for bits, m in meanings.items() if byte & bits), otherwise) for byte in range(256)], dtype)


_WATER_KINDS = (kinds.VACANT, kinds.PREY, kinds.MALE, kinds.FEMALE, kinds.COMPETITOR, kinds.STERILE_MALE)
_WATER = _lookup({kind: code for code, kind in enumerate(_WATER_KINDS)}, WATER_CODES.index("land"), np.int8)
_SEDIMENT = _lookup({kinds.MALE: 2, kinds.FEMALE: 3, kinds.LARVA: 1, kinds.VACANT: 4}, 0, np.int8)
_SEX, _STAGE = _lookup(SEXES, None, object), _lookup(STAGES, None, object)


def snapshot_of(world: World, step: int) -> Snapshot:
    water = as_grid(world.lattice, world.water)
    sediment = _SEDIMENT[as_grid(world.lattice, world.sediment)] if world.sediment.size else None
    return Snapshot(
        step,
        _WATER[water],
        np.zeros(water.shape, np.int8) if sediment is None else sediment,
        water >= kinds.INFECTED,
    )


def individuals_of(
    world: World, step: int, substeps: int, traits: Iterable[str] = (), streams: Sequence[str] = ()
) -> pd.DataFrame:
    """List everyone in a tracked world, by id. Ages are in steps, lengths in mm. `streams` name a lake's blocks."""
    tick = step * substeps
    parts = [_animals(world, tick), *([_larvae(world, tick)] if world.sediment.size else [])]
    table = pd.concat(parts, ignore_index=True).sort_values("id", ignore_index=True)
    table[["age", "age_at_metamorphosis"]] /= substeps
    sites = world.lattice.start + table["row"].to_numpy() * world.lattice.stride + table["column"].to_numpy()
    is_larva = (table["stage"] == "larva").to_numpy()
    if streams:
        table["stream"] = np.where(is_larva, np.array(streams, object)[world.beds.block_of[sites]], None)
    for name, trait in zip(traits, world.heritage.traits, strict=False):
        layers = world.heritage.larvae if is_larva.any() else world.heritage.animals, world.heritage.animals
        homozygous, mixed = loci_in(trait, np.where(is_larva, layers[0][sites], layers[1][sites]))
        bears = is_larva | (table["stage"] == "adult").to_numpy()
        value = np.where(bears, value_of(trait, expression(trait, homozygous, mixed)), np.nan)
        table[f"{name}_value" if name in table else name] = value
        table[f"{name}_copies"] = pd.arrays.IntegerArray(2 * homozygous + mixed, ~bears)
    return table.astype({"stage": "str", "parasite": "Int64"})


def _animals(world: World, tick: int) -> pd.DataFrame:
    kind = as_grid(world.lattice, world.water)
    rows, columns = np.nonzero(kind & kinds.ANIMAL)
    kind, animal = kind[rows, columns], as_grid(world.lattice, world.animals)[rows, columns]
    was_larva = animal["length"] > 0
    return pd.DataFrame(
        {
            "id": animal["tag"],
            "stage": _STAGE[kind],
            "sex": _SEX[kind],
            "age": tick - animal["born"].astype(float),
            "length": np.where(was_larva, animal["length"], np.nan),
            "row": rows,
            "column": columns,
            "parasite": pd.arrays.IntegerArray(animal["parasite_tag"].copy(), kind < kinds.INFECTED),
            "hungry": animal["hungry"],
            "sterile": kind & kinds.STERILE_MALE != 0,
            "age_at_metamorphosis": np.where(was_larva, animal["emerged"] - animal["born"], np.nan),
        }
    )


def _larvae(world: World, tick: int) -> pd.DataFrame:
    kind = as_grid(world.lattice, world.sediment)
    rows, columns = np.nonzero(kind & kinds.LARVA)
    tag, _, born, length, _ = (as_grid(world.lattice, plane)[rows, columns] for plane in world.larvae)
    return pd.DataFrame(
        {
            "id": tag,
            "stage": "larva",
            "sex": _SEX[kind[rows, columns]],
            "age": tick - born.astype(float),
            "length": length,
            "row": rows,
            "column": columns,
            "hungry": False,
            "sterile": False,
        }
    )
