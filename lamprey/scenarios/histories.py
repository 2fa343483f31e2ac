"""Tables over time: the values that a key takes."""

import numpy as np

from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.scenarios._lake_tables import say_notes
from lamprey.tables._tidy import row_numbers
from lamprey.tables.tables import TableSource, open_table
from lamprey.tables.times import read_times


def read_course(source: TableSource, key: str, run: range) -> list[tuple[int, float]]:
    """Return the values that a key takes, each with the step from which it holds. A year stands for its start."""
    table = open_table(source)
    time = table.match("step") or table.match("year", "date") or table.match("week") or table.find("step or year")
    others = [column for column in table.columns if column not in (time, *row_numbers(table))]
    named = table.match("value", key, key.rpartition(".")[2])
    value = named or (others[0] if len(others) == 1 else table.find("value"))
    steps, values = read_times(table, time).values, table.numbers(value)
    if time not in table.named("step", "week"):
        too_late = (steps >= run.stop) & (steps == np.nanmin(steps))
        table.refuse(time, too_late, f"is after the run, which starts in {run.start}: set calendar.first_year.")
        steps = np.floor((steps - run.start) * STEPS_PER_YEAR + 1e-6) + 1
    table.refuse(time, ~(steps % 1 == 0), "is not a whole step or a year.")
    table.refuse(time, np.diff(steps, prepend=-np.inf) <= 0, "is not later than the row above it.")
    table.refuse(value, np.isnan(values), "has no value. Leave the row out, and the one above it holds on.")
    if unused := [column for column in others if column != value]:
        table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
    say_notes(table)
    return list(zip(steps.astype(int).tolist(), values.tolist(), strict=True))
