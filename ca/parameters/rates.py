"""Parameters as the rules read them: scaled to one substep (a tick), with words turned into numbers.

`rates.prey.breed` reads the same in the agents, which get plain namespaces, and in the kernel, which gets a
NumPy record. Both are derived from the declarations, so a new parameter needs no line here.
"""

from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.parameters.control import Programme
from ca.parameters.declaring import PER_STEP, STEPS, STEPS_PER_YEAR, Declaration, Section, choices, declared
from ca.parameters.sections import Sex
from ca.parameters.species import SpeciesSection
from ca.parameters.whole import Parameters, sections

Rates = Any
"""All rates, or one section of them, as a namespace or a record."""

LOGISTIC, LINEAR, LOGARITHMIC, FIXED = range(len(choices(Sex.model_fields["curve"])))
GLOBAL, LOCAL, GROWTH = range(len(choices(Sex.model_fields["food"])))
METHODS = choices(Programme.model_fields["method"])
LAMPRICIDE, TRAPPING, FISHING, STERILE_MALES = range(len(METHODS))

PROGRAMME = np.dtype(
    [("chance", "f8")]
    + [(name, "i8") for name in ("method", "first", "last", "every", "duration", "top", "bottom", "left", "right")]
)


TRAIT = np.dtype(
    [(name, "f8") for name in ("usual", "low", "high", "effect", "dominance", "start", "cost", "mutation")]
    + [(name, "i8") for name in ("first_locus", "loci", "first_tick", "last_tick")]
)
"""The ticks are those of the year in which the allele arrives, or -1 if founders have it."""

_SECTIONS = tuple(name for name in sections() if name not in ("habitat", "streams", "today", "target", "observation"))


class _Whole(NamedTuple):
    """What the rates say of the run as a whole."""

    substeps: int
    programmes: int
    traits: int
    lake: bool


def rates_per_tick(parameters: Parameters, step: int | None = None) -> Rates:
    """Return the usual rates, or those in force during `step`."""
    rates, species = (
        _rates(*_ingredients(parameters, step)),
        (parameters if step is None else parameters.at(step)).species,
    )
    rates.species = SimpleNamespace(
        **{name: _scaled(section, parameters.substeps) for name, section in species.items()}
    )
    return rates


def rates_record(parameters: Parameters, step: int | None = None) -> NDArray[Any]:
    """Return an array whose only element is the record of `rates_per_tick`, without the declared species."""
    return _record(*_ingredients(parameters, step)).copy()


def _ingredients(parameters: Parameters, step: int | None) -> tuple[tuple[Section, ...], _Whole]:
    now = parameters if step is None else parameters.at(step)
    counts = len(parameters.campaigns), len(parameters.traits)
    whole = _Whole(parameters.substeps, *counts, parameters.is_lake)
    return tuple(getattr(now, name) for name in _SECTIONS), whole


def _rates(chosen: tuple[Section, ...], whole: _Whole) -> Rates:
    scaled = {name: _scaled(section, whole.substeps) for name, section in zip(_SECTIONS, chosen, strict=True)}
    scaled["plankton"].on &= not whole.lake  # whose larvae feed on their stream's richness, and not on a stock
    season = scaled["calendar"].transforming_weeks if whole.lake else STEPS_PER_YEAR
    return SimpleNamespace(
        substeps=whole.substeps,
        ticks_per_year=STEPS_PER_YEAR * whole.substeps,
        transforming_ticks=season * whole.substeps,
        programmes=whole.programmes,
        traits=whole.traits,
        lake=whole.lake,
        **scaled,
    )


def _scaled(section: Section, substeps: int) -> SimpleNamespace:
    scaled = SimpleNamespace()
    for name, words, unit in _kinds_of_keys(type(section)):
        value = getattr(section, name)
        if words:
            value = words.index(value)
        elif unit == PER_STEP:
            value = value / substeps
        elif unit == STEPS:
            value = value * substeps
        setattr(scaled, name, value)
    return scaled


@cache
def _kinds_of_keys(section: type[Section]) -> list[tuple[str, tuple[str, ...], str]]:
    return [(name, choices(field), note.unit) for name, field, note in declared(section)]


def _dtype(rates: SimpleNamespace) -> np.dtype[Any]:
    fields = vars(rates).items()
    return np.dtype(
        [(name, _dtype(value) if isinstance(value, SimpleNamespace) else type(value)) for name, value in fields],
        align=True,
    )


def _values(rates: SimpleNamespace) -> tuple[Any, ...]:
    return tuple(_values(value) if isinstance(value, SimpleNamespace) else value for value in vars(rates).values())


RATES = _dtype(_rates(*_ingredients(Parameters(), None)))


@lru_cache(maxsize=16)  # replicates differ only in their seed
def _record(chosen: tuple[Section, ...], whole: _Whole) -> NDArray[Any]:
    return np.array([_values(_rates(chosen, whole))], RATES)


def programmes_per_tick(parameters: Parameters) -> NDArray[Any]:
    """Return one record per control programme. A campaign keeps its strength however many ticks it spans."""
    grid = parameters.grid
    return np.array(
        [
            (
                1 - (1 - programme.strength * programme.on) ** (1 / (programme.duration * parameters.substeps)),
                METHODS.index(programme.method),
                programme.first,
                programme.last or np.iinfo(np.int64).max,
                programme.every,
                programme.duration,
                *(programme.rows or (0, grid.height - 1)),
                *(programme.columns or (0, grid.width - 1)),
            )
            for programme in parameters.campaigns.values()
        ],
        PROGRAMME,
    )


def declaration_of(key: str) -> Declaration:
    header, name = key.rsplit(".", 1)
    section = SpeciesSection if header.startswith("species.") else sections()[header]
    return next(note for field, _, note in declared(section) if field == name)


def range_of(key: str) -> tuple[float, float]:
    """Return the least and the most that one animal's value of a key can be."""
    return 0.0, float(declaration_of(key).high or 0)


def traits_per_tick(parameters: Parameters) -> NDArray[Any]:
    """Return one record per trait. Their loci follow each other in an animal's `heritage`."""
    rows, locus, year = [], 0, STEPS_PER_YEAR * parameters.substeps
    for trait in parameters.traits.values():
        since = -1 if trait.first_year is None else trait.first_year - parameters.calendar.first_year
        arrival = (-1, -1) if since < 0 else (since * year, (since + 1) * year - 1)
        key = parameters.value(trait.key), *range_of(trait.key)
        genetics = trait.effect, trait.dominance, trait.start, trait.cost, trait.mutation
        rows.append((*key, *genetics, locus, trait.loci, *arrival))
        locus += trait.loci
    return np.array(rows, TRAIT)
