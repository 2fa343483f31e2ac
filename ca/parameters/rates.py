"""Parameters as the rules read them: scaled to one substep (a tick), with words turned into numbers.

`rates.prey.breed` reads the same in the agents, which get plain namespaces, and in the kernel, which gets a
NumPy record. Both are derived from the declarations, so a new parameter needs no line here.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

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


def rates_per_tick(parameters: Parameters, step: int | None = None) -> Rates:
    """Return the usual rates, or those in force during `step`."""
    now = parameters if step is None else parameters.at(step)
    substeps, is_lake = now.substeps, now.is_lake
    rates = SimpleNamespace(
        substeps=substeps,
        ticks_per_year=STEPS_PER_YEAR * substeps,
        transforming_ticks=(now.calendar.transforming_weeks if is_lake else STEPS_PER_YEAR) * substeps,
        programmes=len(now.campaigns),
        traits=len(now.traits),
        lake=is_lake,
        **{name: _scaled(getattr(now, name), substeps) for name in _SECTIONS},
        species=SimpleNamespace(**{name: _scaled(section, substeps) for name, section in now.species.items()}),
    )
    rates.plankton.on = now.has_plankton_stock
    return rates


def _scaled(section: Section, substeps: int) -> SimpleNamespace:
    values = dict(vars(section))
    for name, words, unit in _converted_keys(type(section)):
        value = values[name]
        values[name] = words.index(value) if words else value / substeps if unit == PER_STEP else value * substeps
    return SimpleNamespace(**values)


@cache
def _converted_keys(section: type[Section]) -> list[tuple[str, tuple[str, ...], str]]:
    keys = [(name, choices(field), note.unit) for name, field, note in declared(section)]
    return [(name, words, unit) for name, words, unit in keys if words or unit in (PER_STEP, STEPS)]


def _layout_of(rates: Any) -> Any:
    if not isinstance(rates, SimpleNamespace):
        return type(rates)
    return np.dtype([(name, _layout_of(its)) for name, its in vars(rates).items() if name != "species"], align=True)


RATES = _layout_of(rates_per_tick(Parameters()))


def as_record(rates: Rates) -> NDArray[Any]:
    """Return an array whose only element holds the rates, without those of the declared species."""
    fields = (getattr(rates, name) for name in RATES.names)
    values = [tuple(vars(field).values()) if isinstance(field, SimpleNamespace) else field for field in fields]
    return np.array([tuple(values)], RATES)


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
