"""Parameters as the rules read them: scaled to one substep (a tick), with words turned into numbers.

`rates.prey.breed` reads the same in the agents, which get plain namespaces, and in the kernel, which gets a
NumPy record. Both are derived from the declarations, so a new parameter needs no line here.
"""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.parameters.classic import Sex
from ca.parameters.control import Programme
from ca.parameters.declaring import PER_STEP, STEPS, STEPS_PER_YEAR, Section, choices, declared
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


_SECTIONS = tuple(name for name in sections() if name != "habitat")  # which becomes terrain


def rates_per_tick(parameters: Parameters) -> Rates:
    return _rates(*_ingredients(parameters))


def rates_record(parameters: Parameters) -> NDArray[Any]:
    """Return an array whose only element is the record of `rates_per_tick`."""
    return _record(*_ingredients(parameters)).copy()


def _ingredients(parameters: Parameters) -> tuple[tuple[Section, ...], int, int]:
    return tuple(getattr(parameters, name) for name in _SECTIONS), parameters.substeps, len(parameters.control)


def _rates(chosen: tuple[Section, ...], substeps: int, programmes: int) -> Rates:
    scaled = {name: _scaled(section, substeps) for name, section in zip(_SECTIONS, chosen, strict=True)}
    return SimpleNamespace(substeps=substeps, ticks_per_year=STEPS_PER_YEAR * substeps, programmes=programmes, **scaled)


def _scaled(section: Section, substeps: int) -> SimpleNamespace:
    scaled = SimpleNamespace()
    for name, field, note in declared(type(section)):
        value = getattr(section, name)
        if choices(field):
            value = choices(field).index(value)
        elif note.unit == PER_STEP:
            value = value / substeps
        elif note.unit == STEPS:
            value = value * substeps
        setattr(scaled, name, value)
    return scaled


def _dtype(rates: SimpleNamespace) -> np.dtype[Any]:
    fields = vars(rates).items()
    return np.dtype(
        [(name, _dtype(value) if isinstance(value, SimpleNamespace) else type(value)) for name, value in fields],
        align=True,
    )


def _values(rates: SimpleNamespace) -> tuple[Any, ...]:
    return tuple(_values(value) if isinstance(value, SimpleNamespace) else value for value in vars(rates).values())


RATES = _dtype(rates_per_tick(Parameters()))


@lru_cache(maxsize=16)  # replicates differ only in their seed
def _record(chosen: tuple[Section, ...], substeps: int, programmes: int) -> NDArray[Any]:
    return np.array([_values(_rates(chosen, substeps, programmes))], RATES)


def programmes_per_tick(parameters: Parameters) -> NDArray[Any]:
    """Return one record per control programme. A campaign keeps its strength however many ticks it spans."""
    grid = parameters.grid
    return np.array(
        [
            (
                1 - (1 - programme.strength) ** (1 / (programme.duration * parameters.substeps)),
                METHODS.index(programme.method),
                programme.first,
                programme.last or np.iinfo(np.int64).max,
                programme.every,
                programme.duration,
                *(programme.rows or (0, grid.height - 1)),
                *(programme.columns or (0, grid.width - 1)),
            )
            for programme in parameters.control.values()
        ],
        PROGRAMME,
    )
