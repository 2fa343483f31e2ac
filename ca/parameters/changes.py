"""Values that change over time."""

from bisect import bisect_right
from typing import Self

from pydantic import model_validator

from ca.parameters.declaring import Section, declare
from ca.parameters.limits import MOST_STEPS, NEVER


class Change(Section):
    """Another value for a key, for a while. Step n is the one that leads to row n, as for control."""

    key: str = declare("", "the key that changes")
    value: float | None = declare(None, "its value meanwhile", low=-float("inf"))
    table: tuple[tuple[int, float], ...] = declare(
        (), "a table with a step or year and a value in each row, or rows of [step, value]; each holds until the next"
    )
    first: int = declare(1, "step from which it holds", "step", low=1, high=MOST_STEPS)
    last: int | None = declare(None, "step after which the usual value returns", "step", low=1)
    every: int | None = declare(None, "repeats `first` to `last`, or the table, at this interval", "steps", low=1)
    duration: int | None = declare(
        None, "with `every`: length of each spell, so that `last` ends the repeats", "steps", low=1
    )

    @model_validator(mode="after")
    def _say_one_thing(self) -> Self:
        if (self.value is None) == (not self.table):
            raise ValueError(f"the change of {self.key} needs either a value or a table")
        steps = [step for step, _ in self.table]
        if steps != sorted(set(steps)):
            raise ValueError(f"the steps in the table for {self.key} must rise from row to row")
        if self.last is not None and self.last < self.first:
            raise ValueError(f"the change of {self.key} has its last step ({self.last}) before its first")
        if self.duration and not self.every:
            raise ValueError(f"the change of {self.key} has a duration, which needs `every`")
        if self.every and (self._spell > self.every or (steps and steps[-1] >= self.first + self.every)):
            raise ValueError(
                f"the change of {self.key} repeats every {self.every} steps, but lasts longer. "
                "End its first spell sooner with `last`, or give a `duration`"
            )
        return self

    @property
    def values(self) -> list[float]:
        return [value for _, value in self._rows]

    def value_at(self, step: int) -> float | None:
        """Return the value in force, or None where it is the usual one."""
        moment = self._in_first_spell(step)
        row = bisect_right(self._rows, moment, key=lambda row: row[0])
        within = self.first <= step <= self._end and moment < self.first + self._spell
        return self._rows[row - 1][1] if within and row else None

    def next_turn(self, step: int) -> int:
        """Return a later step before which the value stays as it is at `step`."""
        if not self.first <= step <= self._end:
            return self.first if step < self.first else NEVER
        moment = self._in_first_spell(step)
        row = bisect_right(self._rows, moment, key=lambda row: row[0])
        turns = [at for at, _ in self._rows[row : row + 1]]
        turns += [self.first + self._spell, self.first + (self.every or NEVER)]
        return min(step + min(turn for turn in turns if turn > moment) - moment, self._end + 1)

    @property
    def _rows(self) -> tuple[tuple[int, float], ...]:
        return self.table if self.value is None else ((self.first, self.value),)

    @property
    def _spell(self) -> int:
        if self.duration or self.last:
            return self.duration or (self.last or 0) - self.first + 1
        return self.every if self.every and self.table else NEVER

    @property
    def _end(self) -> int:
        return self.last if self.last and (self.duration or not self.every) else NEVER

    def _in_first_spell(self, step: int) -> int:
        return self.first + (step - self.first) % self.every if self.every else step
