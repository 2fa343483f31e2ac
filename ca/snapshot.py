"""A world as plain grids and a table of individuals."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca import kinds
from ca.heredity import expression, loci_in, value_of
from ca.lake.blocks import block_names
from ca.lattice import as_grid
from ca.parameters import Parameters
from ca.world import World

WATER_CODES = ("vacant", "prey", "male", "female", "competitor", "sterile male", "land")
SEDIMENT_CODES = ("none", "unsexed larva", "male larva", "female larva", "free nursery")
SEXES = {kinds.MATE | kinds.MALE_DECLARED: "male", kinds.FEMALE | kinds.FEMALE_DECLARED: "female"}
STAGES = {kinds.PREY: "prey", kinds.ADULT: "adult"}


class Snapshot(NamedTuple):
    """Arrays [row, column]."""

    step: int
    water: NDArray[np.int8]
    """Indices into `water_codes`, which begin with WATER_CODES."""
    sediment: NDArray[np.int8]
    """Indices into SEDIMENT_CODES."""
    infected: NDArray[np.bool_]


_WATER_KINDS = (kinds.VACANT, kinds.PREY, kinds.MALE, kinds.FEMALE, kinds.DECLARED, kinds.STERILE_MALE)
_WATER = kinds.lookup({kind: code for code, kind in enumerate(_WATER_KINDS)}, WATER_CODES.index("land"), np.int8)
_SEDIMENT = kinds.lookup({kinds.MALE: 2, kinds.FEMALE: 3, kinds.LARVA: 1, kinds.VACANT: 4}, 0, np.int8)
_SEX, _STAGE = kinds.lookup(SEXES, None, object), kinds.lookup(STAGES, None, object)
_SEX[[kinds.SEXLESS, kinds.SEXLESS | kinds.INFECTED]] = None


def water_codes(parameters: Parameters) -> tuple[str, ...]:
    """Return what each number in a snapshot's water means."""
    return (*WATER_CODES, *(name for name in parameters.web if name not in WATER_CODES))


def _name_the_species(world: World, labels: NDArray[Any], names: Any) -> NDArray[Any]:
    """Put each declared species' entry of `names` into a grid of labels."""
    for number, name in enumerate(names):
        declared, species = (as_grid(world.lattice, plane) for plane in (world.water, world.species))
        labels[(declared & kinds.DECLARED != 0) & (species == 1 << number)] = name
    return labels


def snapshot_of(world: World, step: int) -> Snapshot:
    water = as_grid(world.lattice, world.water)
    sediment = _SEDIMENT[as_grid(world.lattice, world.sediment)] if world.sediment.size else None
    has_competitor = world.web.size and not world.web.species[0]["eater"]
    codes = [WATER_CODES.index("competitor")] * bool(has_competitor)
    codes += range(len(WATER_CODES), len(WATER_CODES) + world.web.size - len(codes))
    return Snapshot(
        step,
        _name_the_species(world, _WATER[water], codes),
        np.zeros(water.shape, np.int8) if sediment is None else sediment,
        water >= kinds.INFECTED,
    )


def individuals_of(world: World, step: int, parameters: Parameters) -> pd.DataFrame:
    """List everyone in a tracked world, by id. Ages are in steps, lengths in mm."""
    substeps, streams = parameters.substeps, block_names(parameters)
    tick = step * substeps
    parts = [_animals(world, tick, parameters), *([_larvae(world, tick)] if world.sediment.size else [])]
    table = pd.concat(parts, ignore_index=True).sort_values("id", ignore_index=True)
    table[["age", "age_at_metamorphosis"]] /= substeps
    sites = world.lattice.start + table["row"].to_numpy() * world.lattice.stride + table["column"].to_numpy()
    is_larva = (table["stage"] == "larva").to_numpy()
    if streams:
        table["stream"] = np.where(is_larva, np.array(streams, object)[world.beds.block_of[sites]], None)
    for name, trait in zip(parameters.traits, world.heritage.traits, strict=False):
        layers = world.heritage.larvae if is_larva.any() else world.heritage.animals, world.heritage.animals
        homozygous, mixed = loci_in(trait, np.where(is_larva, layers[0][sites], layers[1][sites]))
        bears = is_larva | (table["stage"] == "adult").to_numpy()
        value = np.where(bears, value_of(trait, expression(trait, homozygous, mixed)), np.nan)
        table[f"{name}_value" if name in table else name] = value
        table[f"{name}_copies"] = pd.arrays.IntegerArray(2 * homozygous + mixed, ~bears)
    return table.astype({"stage": "str", "parasite": "Int64"})


def _animals(world: World, tick: int, parameters: Parameters) -> pd.DataFrame:
    kind = as_grid(world.lattice, world.water)
    rows, columns = np.nonzero(kind & kinds.ANIMAL)
    stages = _name_the_species(world, _STAGE[kind], parameters.web)
    kind, animal = kind[rows, columns], as_grid(world.lattice, world.animals)[rows, columns]
    was_larva = animal["length"] > 0
    return pd.DataFrame(
        {
            "id": animal["tag"],
            "stage": stages[rows, columns],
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
