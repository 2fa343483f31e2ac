"""The yearly effort of control, which tells where a history of treatments lists too much or too little.

Old histories miss treatments, and new ones list a tributary as if it were its river, so control seems to grow when it
does not. Effort is itself a rough measure, so only rows that are suspect anyway are changed.
"""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ca.errors import InputError
from ca.parameters.control import SHORTEST_CYCLE, Treatment
from lamprey.notes import dropped, warn
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import LATE_YEARS, PROGRAMME, follows_history, treated_years
from lamprey.words import counted, listed

SMOOTHED_YEARS = 5
LEAST_SHARE = 0.1
OF_A_PAUSE = 0.5
"""A year after the history is a pause if it has less than this share of the effort of the history's last years."""


def with_effort(lake: Scenario, effort: "pd.Series[float]") -> Scenario:
    """Return the lake with its history and its pauses as the effort by year has them, and warn of what was changed."""
    histories = {name: each.history for name, each in lake.stream_programmes.items() if each.on and each.treatments}
    years = treated_years(lake)
    if len(histories) != 1 or not years or (within := effort.loc[years[0] : years[-1]]).empty:
        warn("Did not use the effort of control, which needs one history of treatments that has some of its years.")
        return lake
    ((name, history),) = histories.items()
    if idle := [year for year in years if effort.get(year) == 0]:
        raise InputError(
            f"the effort of control is 0 in {idle[0]}, but control.{name} lists treatments then. If the effort is not "
            "known, leave its cell empty."
        )
    rows = reconciled(history, within, dict(zip(lake.streams.names, lake.streams.column("cost"), strict=True)))
    changes: dict[str, object] = {f"control.{name}.treatments": rows}
    added = len(rows) - len(history)
    said = (
        f"To follow the effort of control, the history gains {counted(added, 'treatment')} in long gaps, and has "
        f"{counted(len({*rows} - {*history}) - added, 'early repeat')} cut to a part of the stream."
    )
    later = effort.loc[years[-1] + 1 :]
    if follows_history(lake) and (pauses := later.index[later < OF_A_PAUSE * within.tail(LATE_YEARS).mean()].tolist()):
        changes[f"control.{PROGRAMME}.paused"] = sorted({*pauses, *lake.stream_programmes[PROGRAMME].paused})
        said += f" Control pauses in {listed([str(year) for year in pauses])}."
    warn(said, "effort")
    with dropped():
        return load(lake, changes)


def reconciled(history: Sequence[Treatment], effort: "pd.Series[float]", costs: Mapping[str, float]) -> list[Treatment]:
    """Return a history whose yearly cost follows the effort more closely, at the median price of a unit of effort."""
    rows, owed = sorted(history, key=lambda row: row.year), 0.0
    for year, surplus in _unlisted_cost(rows, effort, costs).items():
        owed = surplus + (owed if owed * surplus > 0 else 0.0)
        for stream in _overdue(rows, year) if effort[year] else ():
            if costs[stream] <= owed:
                rows.append(Treatment(stream, year))
                owed -= costs[stream]
        repeats = list(_repeats(rows, year))
        if owed < 0 and (cost := sum(costs[rows[at].stream] for at in repeats)):
            share = round(max(1 + owed / cost, LEAST_SHARE), 2)
            owed += (1 - share) * cost
            for at in repeats:
                rows[at] = rows[at]._replace(share=share)
    return rows


def _unlisted_cost(
    history: Sequence[Treatment], effort: "pd.Series[float]", costs: Mapping[str, float]
) -> dict[int, float]:
    """Return by how much each year's effort exceeds the cost of its rows, in a running mean."""
    spent = pd.Series([row.cost_given(costs[row.stream]) for row in history], [row.year for row in history])
    years = range(history[0].year, history[-1].year + 1)
    both = pd.DataFrame({"effort": effort, "listed": spent.groupby(level=0).sum().reindex(years, fill_value=0)})
    both = both.dropna().reindex(years)
    means = both.rolling(SMOOTHED_YEARS, center=True, min_periods=1).mean().loc[effort.index]
    price = (means["listed"] / means["effort"]).median()
    return dict((price * means["effort"] - means["listed"]).dropna())


def _overdue(history: Sequence[Treatment], year: int) -> list[str]:
    """Name the streams for which a year lies in a long gap between two treatments. The longest wait comes first."""
    near = {row.stream for row in history if abs(row.year - year) < SHORTEST_CYCLE}
    last = {row.stream: row.year for row in sorted(history, key=lambda row: row.year) if row.year < year}
    later = {row.stream for row in history if row.year > year}
    return sorted(last.keys() & later - near, key=lambda stream: (last[stream], stream))


def _repeats(history: Sequence[Treatment], year: int) -> Iterator[int]:
    """Yield the places of a year's rows that state no share or cost, and come too soon after a whole treatment."""
    fresh = {row.stream for row in history if 0 < year - row.year < SHORTEST_CYCLE and row.share == 1}
    return (at for at, row in enumerate(history) if row == Treatment(row.stream, year) and row.stream in fresh)
