"""All the parameters of a run, and the checks that span sections."""

import re
from functools import cache
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ca.errors import unknown_name
from ca.parameters import limits
from ca.parameters.classic import Grid, Lamprey, Prey, Sex, Start
from ca.parameters.control import MOST_PROGRAMMES, USUAL_PRACTICE, Programme
from ca.parameters.declaring import OptionalRule, Section, declare
from ca.parameters.habitat import Habitat
from ca.parameters.life_cycle import Adults, Competitor, Genes, Larvae, Metamorphosis, Parasites, Plankton


class Parameters(Section):
    steps: int = declare(5000, "length of the run", "steps", low=0)
    seed: int = declare(1, "the seed of all chance", low=0, high=limits.MOST_SEED)
    substeps: int = declare(
        1, "cuts each step into this many, with every chance divided by it", low=1, high=limits.MOST_SUBSTEPS
    )

    grid: Grid = Grid()
    start: Start = Start()
    prey: Prey = Prey()
    lamprey: Lamprey = Lamprey()
    sex: Sex = Sex()

    plankton: Plankton = Plankton(on=False)
    larvae: Larvae = Larvae(on=False)
    metamorphosis: Metamorphosis = Metamorphosis()
    adults: Adults = Adults(on=False)
    parasites: Parasites = Parasites(on=False)
    competitor: Competitor = Competitor(on=False)
    genes: Genes = Genes(on=False)
    habitat: Habitat = Habitat()
    control: dict[str, Programme] = Field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.grid.width * self.grid.height

    @property
    def has_life_cycle(self) -> bool:
        """Whether any rule beyond the classic four is on."""
        return bool(self.control) or any(getattr(self, name).on for name in OPTIONAL_RULES)

    @property
    def memory_needed(self) -> int:
        return limits.memory_needed(self.cells, self.steps, self.has_life_cycle)

    def uses(self, method: str) -> bool:
        return method in [programme.method for programme in self.control.values()]

    @field_validator("control", mode="before")
    @classmethod
    def _name_the_methods(cls, programmes: Any) -> Any:
        if not isinstance(programmes, dict):
            return programmes
        for name, given in programmes.items():
            if not re.fullmatch(r"[A-Za-z0-9_-]+", str(name)):
                raise ValueError(f"the control programme {name!r} needs a name of letters, digits, _ and - only")
            if isinstance(given, dict) and "method" not in given and name not in USUAL_PRACTICE:
                problem = unknown_name("control method", name, USUAL_PRACTICE)
                raise ValueError(f"{problem} A programme with a name of its own needs control.{name}.method")
        return {
            name: {"method": name} | given if isinstance(given, dict) else given
            for name, given in sorted(programmes.items())  # so that a file's order cannot change the dice
        }

    @model_validator(mode="after")
    def _stay_within_limits(self) -> Self:
        for what, size, most in (
            ("grid.width", self.grid.width, limits.MOST_SIDE),
            ("grid.height", self.grid.height, limits.MOST_SIDE),
            ("grid.width x grid.height", self.cells, limits.MOST_CELLS),
            ("steps", self.steps, limits.MOST_STEPS),
            ("steps x substeps", self.steps * self.substeps, limits.MOST_TICKS),
            ("the number of control programmes", len(self.control), MOST_PROGRAMMES),
        ):
            if size > most:
                raise ValueError(
                    f"{what} is {size:,}, past the limit of {most:,}. "
                    f"This run would need {limits.in_words(self.memory_needed)} of memory"
                )
        return self

    @model_validator(mode="after")
    def _agree_across_sections(self) -> Self:
        self.habitat.check_size(self.grid.height, self.grid.width)
        for name, programme in self.control.items():
            programme.check_within(f"control.{name}", self.steps, self.grid.height, self.grid.width)
        if self.sex.food == "growth" and not self.larvae.on:
            raise ValueError('sex.food is "growth", which needs larvae: set larvae.on = true, or another sex.food')
        if self.uses("lampricide") and not self.larvae.on:
            raise ValueError("lampricide kills larvae, but there are none: set larvae.on = true")
        if self.habitat.richness_map and not self.plankton.on:
            raise ValueError("habitat.richness_map acts through plankton: set plankton.on = true")
        return self


@cache
def sections() -> dict[str, type[Section]]:
    """Return the class of each fixed section, by name."""
    kinds = {name: field.annotation for name, field in Parameters.model_fields.items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, Section)}


OPTIONAL_RULES = tuple(name for name, section in sections().items() if issubclass(section, OptionalRule))
