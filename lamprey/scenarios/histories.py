"""Tables over time: the treatments of a lake's streams, and the values that a key takes."""

from collections.abc import Sequence

import numpy as np

from ca.errors import InputError
from ca.parameters.control import fault_in_treatment
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.reading.tables import TableSource, open_table
from lamprey.reading.times import read_times
from lamprey.scenarios.streams import name_column, say_notes, stream_key

TREATMENT_TIMES = ("date", "treatment year", "year treated", "treatment date")


def read_treatments(source: TableSource, streams: Sequence[str], run: range | None) -> list[tuple[str, int]]:
    """Return each row's stream and year. Given the `run`'s years, refuse a row that it cannot carry out."""
    table, spelling = open_table(source), {stream_key(name): name for name in streams}
    names = [spelling.get(stream_key(name), name) for name in table.texts(name_column(table, "stream"))]
    year = table.match("year") or table.match(*TREATMENT_TIMES) or table.find("year")
    years = np.floor(read_times(table, year).values)
    table.refuse(year, np.isnan(years), "leaves the treatment without a year.")
    history = list(zip(names, years.astype(int).tolist(), strict=True))
    for row, treatment in zip(table.rows, history, strict=True):
        if streams and run and (fault := fault_in_treatment(*treatment, run, list(streams))):
            raise InputError(f"{table.source}, row {row}: {fault}.")
    say_notes(table)
    return history


def read_course(source: TableSource, key: str, run: range) -> list[tuple[int, float]]:
    """Return the values that a key takes, each with the step from which it holds. A year stands for its start."""
    table = open_table(source)
    time = table.match("step") or table.match("year", "date") or table.match("week") or table.find("step or year")
    others = [column for column in table.columns if column != time]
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
    say_notes(table)
    return list(zip(steps.astype(int).tolist(), values.tolist(), strict=True))
