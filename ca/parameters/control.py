"""Control programmes: what is done, how hard, when and where."""

from typing import Any, Literal

from pydantic import model_validator

from ca.parameters.declaring import STEPS_PER_YEAR, Section, declare, share
from ca.parameters.limits import MOST_STEPS

MOST_PROGRAMMES = 64
USUAL_PRACTICE: dict[str, dict[str, Any]] = {
    "lampricide": {"strength": 0.9, "every": 4 * STEPS_PER_YEAR},
    "trapping": {"strength": 0.85},
    "fishing": {"strength": 0.36},
    "sterile_males": {"strength": 0.02},
}


class Programme(Section):
    """A campaign, repeated. The name of its section is its method unless `method` says otherwise."""

    method: Literal["lampricide", "trapping", "fishing", "sterile_males"] = declare(
        "lampricide", "poison larvae, trap ripe adults, fish all adults, or release sterile males"
    )
    strength: float = share(
        0.9,
        "chance that a whole campaign removes a target that stays throughout (lampricide 0.9; trapping 0.85, "
        "calibrated; fishing 0.36, assumed) or stocks a vacant cell (sterile males 0.02, assumed)",
        "measured",
    )
    first: int = declare(1, "step at which the first campaign starts", "step", low=1, high=MOST_STEPS)
    last: int | None = declare(None, "last step of the programme; the run's by default", "step", low=1)
    every: int = declare(
        STEPS_PER_YEAR,
        "from one campaign's start to the next (lampricide 208)",
        "steps",
        low=1,
        high=MOST_STEPS,
    )
    duration: int = declare(1, "length of a campaign (traps stay set until the next)", "steps", low=1, high=MOST_STEPS)
    rows: tuple[int, int] | None = declare(None, "first and last row treated, from 0; all by default")
    columns: tuple[int, int] | None = declare(None, "first and last column treated, likewise")

    @model_validator(mode="before")
    @classmethod
    def _follow_usual_practice(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        usual = USUAL_PRACTICE.get(str(given.get("method")), {})
        if given.get("method") == "trapping":  # lampreys ripen all year here, and are ripe for only some weeks
            usual = usual | {"duration": given.get("every", STEPS_PER_YEAR)}
        return usual | given

    def check_within(self, key: str, steps: int, height: int, width: int) -> None:
        if self.first > steps:
            raise ValueError(f"{key}.first is {self.first}, outside the run: steps is {steps}")
        if self.last is not None and not self.first <= self.last <= steps:
            raise ValueError(
                f"{key}.last is {self.last}, but must lie from {key}.first ({self.first}) to steps ({steps})"
            )
        if self.duration > self.every:
            raise ValueError(f"{key}.duration is {self.duration}, but can be {key}.every ({self.every}) at most")
        for side, span, size in (("rows", self.rows, height), ("columns", self.columns, width)):
            if span and not 0 <= span[0] <= span[1] < size:
                raise ValueError(f"{key}.{side} is {list(span)}, but must be [first, last] within 0 to {size - 1}")
