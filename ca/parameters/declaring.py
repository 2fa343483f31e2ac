"""How a parameter is declared, once: default, range, unit, meaning and basis. Also the limits on a run's size."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator
from pydantic.fields import FieldInfo

MOST_SIDE = 20_000
MOST_CELLS = 100_000_000
MOST_STEPS = 10_000_000
MOST_SUBSTEPS = 1024
MOST_TICKS = 2_000_000_000  # birth times are 32-bit
MOST_SEED = 2**63 - 1
NEVER = 2**62
"""A step that no run reaches."""


Basis = Literal["measured", "calibrated", "assumed", "setting"]

STEPS_PER_YEAR = 52
PER_STEP = "per step"
"""The unit of values that substeps divide."""
STEPS = "steps"
"""The unit of ages that substeps multiply."""


@dataclass(frozen=True)
class Declaration:
    meaning: str
    unit: str
    basis: Basis
    low: float | None
    high: float | None
    synonyms: tuple[str, ...] = ()
    """Of a table's column: the other headers that it may have in a file."""
    if_empty: Callable[[Any, Any], float] | None = None
    """Of a table's column: the value of an empty cell, from the section that holds the table and from the row."""


def declare(
    default: Any,
    meaning: str,
    unit: str = "",
    basis: Basis = "setting",
    low: float | None = None,
    high: float | None = None,
    *,
    synonyms: tuple[str, ...] = (),
    if_empty: Callable[[Any, Any], float] | None = None,
) -> Any:
    field = Field(default, ge=low, le=high, description=meaning)
    field.metadata.append(Declaration(meaning, unit, basis, low, high, synonyms, if_empty))
    return field


def chance(default: float, meaning: str, basis: Basis) -> Any:
    """Declare a chance per step."""
    return declare(default, meaning, PER_STEP, basis, 0, 1)


def share(default: float | None, meaning: str, basis: Basis = "setting", **of_a_column: Any) -> Any:
    """Declare a fraction, or a chance per event, which substeps leave alone."""
    return declare(default, meaning, "share", basis, 0, 1, **of_a_column)


class Section(BaseModel):
    """A table of a scenario. Unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("true or false")  # which pydantic would take for 1 and 0
        return value

    @model_validator(mode="after")
    def _agree_within(self) -> Self:
        refuse(self._problems())
        return self

    def _problems(self) -> Iterable[str]:
        """Yield a sentence for each way in which its values do not go together."""
        return ()


class OptionalRule(Section):
    """A rule that is off until its section is written."""

    on: bool = declare(True, "false switches the rule off and keeps its values")


def refuse(problems: Iterable[str]) -> None:
    """Stop at the first problem, so a later check can rely on the earlier ones."""
    for problem in problems:
        raise ValueError(problem.removesuffix("."))


def declared(section: type[Section]) -> Iterator[tuple[str, FieldInfo, Declaration]]:
    """Yield the section's own parameters, without its sub-sections."""
    fields = section.model_fields
    return ((name, fields[name], note) for name, note in declarations_of(section).items())


@cache
def declarations_of(section: type[Section]) -> dict[str, Declaration]:
    fields = section.model_fields.items()
    return {name: note for name, field in fields for note in field.metadata if isinstance(note, Declaration)}


def choices(field: FieldInfo) -> tuple[str, ...]:
    """Return the words that a parameter takes, if it takes words."""
    kinds = field.annotation, *get_args(field.annotation)  # it may be optional
    return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())


def bytes_in_words(size: int) -> str:
    """Write an amount of memory."""
    return f"{size // 10**8 / 10:,.1f} GB" if size >= 10**9 else f"{size / 1e6:.0f} MB"
