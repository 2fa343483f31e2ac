"""The bifurcation diagram of a sweep over one key: equilibria, the range of any cycle, and runs on the lattice.

A job gives its point of the diagram as rows of numbers, or marks: a kind, a return time, a period, and the states.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from math import nan
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from aggregate.ode.model import Array, Model
from lamprey.report.figures import SERIES, label, panels, plain_numbers, styled
from lamprey.studies.wording import setting
from lamprey.words import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DIAGRAM_FILES = ("equilibria.csv", "cycles.csv", "lattice.csv")
_KINDS = ("stable", "unstable", "neutral", "low", "high", "run")
_TIMES = ("return_time", "period")
_LEAST_SWING = 0.01
"""Of a population's highest number. The solver's own error stays far below it."""
_MOST_DRIFT = 0.02
"""Of a cycle's range, from one quarter of the solution to the next."""
_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"marker": "o", "linestyle": "-"},
    "unstable": {"marker": "o", "linestyle": "--", "markerfacecolor": "white"},
    "neutral": {"marker": "D", "linestyle": ":", "markerfacecolor": "white"},
}


def long_run_marks(model: Model, values: Mapping[str, float], solution: Array | None) -> Array:
    """Mark a model's equilibria, and the range of its solution [time, state] if that ends in a cycle."""
    from aggregate.ode.stability import equilibria

    marks = [
        _mark(point.stability, point.state, *(float(f"{time:.3g}") for time in (point.return_time, point.period)))
        for point in equilibria(model, values)
    ]
    if solution is not None and _keeps_cycling(solution):
        last = np.array_split(solution, 4)[-1]
        marks += [_mark("low", last.min(axis=0)), _mark("high", last.max(axis=0))]
    return np.ravel(marks)


def marks_of_runs(model: Model, outcomes: Sequence[Mapping[str, float]]) -> Array:
    return np.ravel([_mark("run", [run[f"mean_{name}"] for name in model.states]) for run in outcomes])


def _mark(kind: str, states: Iterable[float], return_time: float = nan, period: float = nan) -> list[float]:
    return [_KINDS.index(kind), return_time, period, *(float(f"{size:.7g}") for size in states)]


def _keeps_cycling(solution: Array) -> bool:
    """Tell whether some state goes up and down in each of the last two quarters, and equally far in both."""
    if len(solution) < 16:
        return False
    third, last = np.array_split(solution, 4)[2:]
    swing = np.ptp(last, axis=0)
    crossings = [np.diff(part > last.mean(axis=0), axis=0).sum(axis=0) for part in (third, last)]
    steady = abs(np.ptp(third, axis=0) - swing) < _MOST_DRIFT * swing
    return bool((steady & (swing > _LEAST_SWING * abs(last).max(axis=0)) & (np.minimum(*crossings) >= 2)).any())


def tables_of(points: pd.Series, models: Iterable[Model], marks: Iterable[Array]) -> dict[str, pd.DataFrame]:
    """Turn each point's marks into those of the diagram's tables that have rows."""
    key, rows = str(points.name), []
    for value, model, numbers in zip(points, models, marks, strict=True):
        for kind, return_time, period, *sizes in numbers.reshape(-1, 3 + len(model.states)):
            states = {name + "_state" * (name == key): size for name, size in zip(model.states, sizes, strict=True)}
            rows.append({key: value, **states, "kind": _KINDS[int(kind)], "return_time": return_time, "period": period})
    table = pd.DataFrame(rows, columns=None if rows else ["kind", *_TIMES])
    timeless = table.drop(columns=list(_TIMES))
    tables = Diagram(
        table[table["kind"].isin(_MARKERS)].rename(columns={"kind": "stability"}),
        timeless[table["kind"].isin(["low", "high"])].rename(columns={"kind": "bound"}),
        timeless[table["kind"] == "run"].drop(columns="kind"),
    )
    return {name: table.reset_index(drop=True) for name, table in tables._asdict().items() if len(table)}


class Diagram(NamedTuple):
    """Each table has the key, and then a column for each state."""

    equilibria: pd.DataFrame
    """With their `stability`, `return_time` and `period`."""
    cycles: pd.DataFrame
    """Two rows for each point at which the solution ends in a cycle, whose `bound` is "low" and "high"."""
    lattice: pd.DataFrame
    """Each run's means after the burn-in."""

    @property
    def states(self) -> list[str]:
        return list(self.equilibria.columns[1 : -1 - len(_TIMES)])

    @property
    def caption(self) -> str:
        cycles = " A bar spans the cycle in which the solution ends." * bool(len(self.cycles))
        runs = " A cross is the mean of one run on the lattice, whose water is not mixed." * bool(len(self.lattice))
        return f"The equilibria that were found at each point. Grey ones lack some population.{cycles}{runs}"

    def in_words(self, points: pd.Series) -> Iterator[str]:
        """Say where all populations can rest together, and where they cycle."""
        if self.equilibria.empty:
            return
        key, whole = str(points.name), self.equilibria[self._is_whole]

        def fate(value: float) -> str:
            found = set(whole.loc[whole[key] == value, "stability"])
            best = next((kind for kind in ("stable", "neutral") if kind in found), "")
            rest = f"a {best} equilibrium" if best else "only unstable equilibria" if found else "no equilibrium"
            return rest + ", and the solution ends in a cycle," * (value in set(self.cycles.get(key, ())))

        spans = [(said, list(map(setting, values))) for said, values in groupby(sorted(points), fate)]
        parts = [f"{said} at {span[0]}" + f" to {span[-1]}" * (len(span) > 1) for said, span in spans]
        yield f"With every population present, the search along {key} finds {listed(parts)}."

    @property
    def _is_whole(self) -> pd.Series:
        return self.equilibria[self.states].gt(0).all(axis=1)

    @styled
    def draw(self, points: pd.Series, name_the_key: Callable[["Axes"], None]) -> "Figure":
        """Draw a panel for each state."""
        key = str(points.name)
        figure, axes = panels(len(self.states), 2, 2.8)
        for state, panel in zip(self.states, axes, strict=True):
            if len(self.cycles):
                low, high = (self.cycles[self.cycles["bound"] == bound] for bound in ("low", "high"))
                panel.vlines(low[key], low[state], high[state], SERIES[5], lw=5, alpha=0.6, label="range of the cycle")
            for (is_whole, stability), branch in self._branches(points):
                name = stability + ", with some absent" * (not is_whole)
                style = {"color": SERIES[0] if is_whole else SERIES[7], **_MARKERS[stability]}
                style["zorder"] = 2 + is_whole + (stability == "stable") / 2
                panel.plot(branch[key], branch[state], markersize=5 if is_whole else 4, label=name, **style)
            if len(self.lattice):
                runs = self.lattice
                panel.plot(runs[key], runs[state], "x", color=SERIES[1], zorder=4, label="a run on the lattice")
            name_the_key(panel)
            panel.set_ylabel(label(state.replace("_", " ").replace("plankton", "plankton (mean stock)")))
            panel.set_ylim(-0.04 * panel.get_ylim()[1], 1.04 * panel.get_ylim()[1])
            plain_numbers(panel.yaxis)
        entries = {name: handle for handle, name in zip(*axes[0].get_legend_handles_labels(), strict=True)}
        figure.legend([entries[name] for name in sorted(entries)], sorted(entries), loc="outside upper center", ncols=3)
        return figure

    def _branches(self, points: pd.Series) -> Iterator[tuple[tuple[bool, str], pd.DataFrame]]:
        """Join neighbouring equilibria that have the same survivors and stability, and are each other's nearest."""
        key, sizes = str(points.name), self.equilibria[self.states]
        scaled = (sizes / sizes.max().replace(0, 1)).fillna(0).to_numpy()
        kinds = [self._is_whole, self.equilibria["stability"], sizes.gt(0).apply(tuple, axis=1)]
        for (is_whole, stability, _), alike in self.equilibria.groupby(kinds):
            branch_of = {row: row for row in alike.index}
            for values in pairwise(sorted(points)):
                before, after = (alike.index[alike[key] == value] for value in values)
                gaps = np.linalg.norm(scaled[before][:, None] - scaled[after], axis=-1)
                for one, other in np.ndindex(gaps.shape):
                    if gaps[one, other] == gaps[one].min() == gaps[:, other].min():
                        branch_of[after[other]] = branch_of[before[one]]
            for _, branch in alike.groupby(branch_of):
                yield (is_whole, stability), branch.sort_values(key)
