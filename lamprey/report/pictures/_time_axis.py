"""How time is told: in steps on a grid, and by the calendar in a lake."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar

from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.lake import Calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Ticks = tuple[str, dict[float, str]]
"""The name of an axis, and its labels by step."""


class StepAxis:
    unit: ClassVar[str] = "step"
    steps_per_unit: ClassVar[int] = 1

    def time_of(self, steps: Any) -> Any:
        """Turn one step or an array of them into the axis's unit."""
        return steps

    def columns(self, steps: Any) -> dict[str, Any]:
        """Return the columns that a table has for its times, besides the steps."""
        return {}

    def label(self, step: int, out_of: int | None = None) -> str:
        return f"step {step:,}" + ("" if out_of is None else f" of {out_of:,}")

    def ticks(self, last: int, most: int = 5) -> Ticks:
        """Return round times from step 0 to `last`."""
        return "Step", {tick: f"{tick:,.0f}" for tick in _round_ticks(0, last, most)}

    def strides(self) -> Iterator[int]:
        """Yield the steps that can lie between two frames of an animation, the fewest first."""
        yield from (1, 2, 4, 5)
        yield from (digits * 10**zeros for zeros in count() for digits in (10, 20, 25, 40, 50))

    def mark(self, panel: "Axes", last: int, most: int = 6) -> None:
        """Label a panel whose x runs in steps, from 0 to `last`."""
        name, ticks = self.ticks(max(1, last), most)
        panel.set_xticks(list(ticks), ticks.values())
        panel.set(xlabel=name, xlim=(0, max(1, last)))


@dataclass(frozen=True)
class YearAxis(StepAxis):
    calendar: Calendar

    unit: ClassVar[str] = "year"
    steps_per_unit: ClassVar[int] = STEPS_PER_YEAR

    def time_of(self, steps: Any) -> Any:
        return self.calendar.first_year + steps / STEPS_PER_YEAR

    def columns(self, steps: Any) -> dict[str, Any]:
        return {"year": self.calendar.year_of(steps)}

    def label(self, step: int, out_of: int | None = None) -> str:
        """Name a step by its year, and by its week unless the year is complete."""
        year, week = self.calendar.year_of(max(step, 1)), step % STEPS_PER_YEAR
        return f"{year}, week {week}" if week else str(year)

    def ticks(self, last: int, most: int = 5) -> Ticks:
        first = self.calendar.first_year
        if last < 2 * STEPS_PER_YEAR:
            return f"Weeks from the start of {first}", super().ticks(last, most)[1]
        years = _round_ticks(first, self.time_of(last), most)
        return "Year", {(year - first) * STEPS_PER_YEAR: f"{year:.0f}" for year in years}

    def strides(self) -> Iterator[int]:
        """Skip half years, with which the lampreys' seasons would flicker."""
        yield from (1, 2, 4, 13)
        yield from (years * STEPS_PER_YEAR for years in super().strides())


def _round_ticks(first: float, last: float, most: int) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]).tick_values(first, last)
    return [tick for tick in ticks if first <= tick <= last]
