"""Asking a user's policy which streams to treat."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name
from ca.lake.annual_log import SEEN
from ca.parameters import Parameters
from ca.user_rules.rule import code_of


def chosen_by(
    name: str, lake: Parameters, plan: Any, streams: Any, log: Any, free: Any, money: float, past: Sequence[Any]
) -> NDArray[np.int64]:
    """Return the rows of the streams that a policy wants treated, the most urgent first.

    It is shown the `streams` that are `free`, in that order, and perhaps what was seen in the `past` years.
    """
    import pandas as pd

    rule, names, year, record = code_of(lake, name), lake.streams.names, int(plan["year"]), None
    survey = {
        "year": year,
        "stream": names,
        "large_larvae": log["surveyed"],
        "expected_kill": log["surveyed"] * plan["strength"] * streams["reach"],
        "cost": streams["price"],
        "kill_per_cost": streams["worth"],
        "last_treated": log["last_treated"],
        "capacity": lake.streams.column("larvae"),
    }
    table = pd.DataFrame(survey).iloc[free].reset_index(drop=True)
    if rule.takes_record:
        seen = {column: np.array([row[column] for row in past], float) for column in SEEN}
        record = pd.DataFrame({"year": lake.calendar.first_year + np.arange(len(past))} | seen)
    when = f"in {year} (step {lake.calendar.first_step_of(year) + lake.calendar.treatment_week - 1:,})"
    try:
        answer = rule.ask(table, float(money), settings=lake.rules[name].settings, record=record)
        if hasattr(answer, "columns"):
            answer = answer["stream"]
        chosen = list(answer) if isinstance(answer, Iterable) and not isinstance(answer, str) else [answer]
    except Exception as error:
        raise InputError(f"{rule.failure(error, when)} The survey has: {', '.join(table.columns)}.") from error
    for stream in chosen:
        if not isinstance(stream, str):
            raise InputError(f"{rule.place()}: the policy {name} gave {stream!r} {when}, but must give streams' names.")
        if stream not in names:
            unknown = unknown_name("stream", stream, names)
            raise InputError(f"{rule.place()}: the policy {name} chose, {when}, an {unknown}")
    return np.array([row for row in map(names.index, chosen) if row in free], np.int64)
