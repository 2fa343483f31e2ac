"""Asking a user's policy which streams to treat."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name
from ca.lake.annual_log import SEEN
from ca.parameters import Parameters
from ca.user_rules.rule import code_of


class Survey(NamedTuple):
    year: int
    candidates: NDArray[np.int64]
    """The streams that can be treated, the most worthwhile first. The other arrays have an entry for every stream."""
    large_larvae: NDArray[np.float64]
    expected_kill: NDArray[np.float64]
    cost: NDArray[np.float64]
    last_treated: NDArray[np.float64]


def _table_of(lake: Parameters, survey: Survey, worth: NDArray[np.float64]) -> Any:
    import pandas as pd

    columns = {
        "year": survey.year,
        "stream": lake.streams.names,
        "large_larvae": survey.large_larvae,
        "expected_kill": survey.expected_kill,
        "cost": survey.cost,
        "kill_per_cost": worth,
        "last_treated": survey.last_treated,
        "capacity": lake.streams.column("larvae"),
    }
    return pd.DataFrame(columns).iloc[survey.candidates].reset_index(drop=True)


def _record_of(lake: Parameters, years: Sequence[Any]) -> Any:
    import pandas as pd

    seen = {name: np.array([year[name] for year in years], float) for name in SEEN}
    return pd.DataFrame({"year": lake.calendar.first_year + np.arange(len(years))} | seen)


def chosen_by(
    name: str,
    lake: Parameters,
    survey: Survey,
    worth: NDArray[np.float64],
    money: float,
    past_years: Sequence[Any] = (),
) -> list[int]:
    """Return the rows of the streams that a policy wants treated, the most urgent first."""
    rule, names, table = code_of(lake, name), lake.streams.names, _table_of(lake, survey, worth)
    when = f"in {survey.year} (step {lake.calendar.first_step_of(survey.year) + lake.calendar.treatment_week - 1:,})"
    record = _record_of(lake, past_years) if rule.takes_record else None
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
            raise InputError(
                f"{rule.place()}: the policy {name} chose, {when}, an {unknown_name('stream', stream, names)}"
            )
    return [row for row in map(names.index, chosen) if row in survey.candidates]
