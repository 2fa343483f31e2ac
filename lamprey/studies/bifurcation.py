"""The bifurcation diagram of a sweep over one key: equilibria, the range of any cycle, and runs on the lattice.

Each job searches one point on its own, and gives what it finds as marks. When all are in, a branch that seems to stop
is continued to the next point, so the result does not depend on how the jobs were shared out.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from math import nan
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from aggregate.ode.model import Array, Model
from lamprey.report.figures import SERIES, label, legend_above, panels, plain_numbers, styled
from lamprey.studies.wording import setting
from lamprey.words import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from aggregate.ode.stability import Equilibrium

DIAGRAM_FILES = ("equilibria.csv", "cycles.csv", "lattice.csv")
_KINDS = ("stable", "unstable", "neutral", "low", "high")
_TIMES = ("return_time", "period")
_LEAST_SWING = 0.01
"""Of a population's highest number. The solver's own error stays far below it."""
_MOST_DRIFT = 0.02
"""Of a cycle's range, from one quarter of the solution to the next."""
_CLASS_DECIMALS = 9
"""Of a share of the water cells. That is plenty for a guess."""
_MOST_MINOR = 10
"""The most unstable equilibria without some population that are drawn at one point."""
_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"marker": "o", "linestyle": "-"},
    "unstable": {"marker": "o", "linestyle": "--", "markerfacecolor": "white"},
    "neutral": {"marker": "D", "linestyle": ":", "markerfacecolor": "white"},
}


Equations = tuple[Model, Mapping[str, float]]
"""A model, and its values at one point."""


class _Mark(NamedTuple):
    """An equilibrium, or one bound of a cycle."""

    kind: str
    states: Array
    return_time: float = nan
    period: float = nan
    classes: Array = np.empty(0)

    @classmethod
    def of(cls, kind: str, states: Iterable[float]) -> "_Mark":
        """Round away the last bits, which depend on the processor."""
        return cls(kind, np.array([float(f"{size:.7g}") for size in states]))

    @classmethod
    def of_equilibrium(cls, point: "Equilibrium") -> "_Mark":
        return_time, period = (float(f"{time:.3g}") for time in (point.return_time, point.period))
        mark = cls.of(point.stability, point.state)
        return mark._replace(return_time=return_time, period=period, classes=point.classes.round(_CLASS_DECIMALS))

    @property
    def likeness(self) -> tuple[object, ...]:
        """What stays the same along a branch."""
        return self.kind, *(self.states > 0)


def long_run_marks(model: Model, values: Mapping[str, float], solution: Array | None) -> Array:
    """Mark a model's equilibria, and the range of its solution [time, state] if that ends in a cycle."""
    from aggregate.ode.stability import equilibria

    marks = [_Mark.of_equilibrium(point) for point in equilibria(model, values)]
    if solution is not None and _keeps_cycling(solution):
        last = np.array_split(solution, 4)[-1]
        marks += [_Mark.of("low", last.min(axis=0)), _Mark.of("high", last.max(axis=0))]
    numbers: list[float] = []
    for kind, states, return_time, period, classes in marks:
        numbers += [_KINDS.index(kind), return_time, period, len(states), len(classes), *states, *classes]
    return np.array(numbers, float)


def _unpacked(numbers: Array) -> Iterator[_Mark]:
    while len(numbers):
        kind, return_time, period, *lengths = numbers[:5]
        states, classes, numbers = np.split(numbers[5:], np.cumsum(lengths).astype(int))
        yield _Mark(_KINDS[int(kind)], states, return_time, period, classes)


def _continue_branches(before: list[_Mark], after: list[_Mark], equations: Equations) -> None:
    """Where a point has fewer equilibria of some sort than the one before, search from those, and add any new one."""
    from aggregate.ode.stability import equilibrium_near

    stopped = Counter(mark.likeness for mark in before) - Counter(mark.likeness for mark in after)
    for mark in before:
        if mark.kind not in ("stable", "unstable") or mark.likeness not in stopped:
            continue
        point = equilibrium_near(*equations, mark.classes if len(mark.classes) else mark.states)
        if point is None or point.stability == "neutral":  # a line of equilibria is shown by one of its points
            continue
        if not any(np.allclose(point.state, known.states, 1e-4, 0) for known in after if known.kind in _MARKERS):
            after.append(_Mark.of_equilibrium(point))


def _keeps_cycling(solution: Array) -> bool:
    """Tell whether some state goes up and down in each of the last two quarters, and equally far in both."""
    if len(solution) < 16:
        return False
    third, last = np.array_split(solution, 4)[2:]
    swing = np.ptp(last, axis=0)
    crossings = [np.diff(part > last.mean(axis=0), axis=0).sum(axis=0) for part in (third, last)]
    steady = abs(np.ptp(third, axis=0) - swing) < _MOST_DRIFT * swing
    return bool((steady & (swing > _LEAST_SWING * abs(last).max(axis=0)) & (np.minimum(*crossings) >= 2)).any())


def tables_of(
    points: pd.Series, equations: Sequence[Equations], arrays: Iterable[Array], runs: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Continue the branches up the key and then down it, and return those of the diagram's tables that have rows.

    Args:
        points: The key's values.
        equations: Those at each point.
        arrays: Each point's `long_run_marks`.
        runs: The outcomes of any runs on the lattice, of which each point has as many.
    """
    marks, upwards = [list(_unpacked(numbers)) for numbers in arrays], np.argsort(points.to_numpy())
    for before, after in pairwise([*upwards, *upwards[-2::-1]]):
        _continue_branches(marks[before], marks[after], equations[after])
    key, rows = str(points.name), []
    for value, (model, _), its_marks in zip(points, equations, marks, strict=True):
        for kind, sizes, return_time, period, _ in its_marks:
            states = {name + "_state" * (name == key): size for name, size in zip(model.states, sizes, strict=True)}
            rows.append({key: value, **states, "kind": kind, "return_time": return_time, "period": period})
    table = pd.DataFrame(rows, columns=None if rows else ["kind", *_TIMES])
    is_equilibrium = table["kind"].isin(_MARKERS)
    means = {name: runs[f"mean_{name}"] for model, _ in equations for name in model.states if len(runs)}
    tables = Diagram(
        table[is_equilibrium].rename(columns={"kind": "stability"}),
        table[~is_equilibrium].drop(columns=list(_TIMES)).rename(columns={"kind": "bound"}),
        pd.DataFrame({key: np.repeat(points.to_numpy(), len(runs) // len(points)), **means}),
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
        grey = " Grey ones lack some population, which is 0 in equilibria.csv."
        grey += " Of those, only the stable ones are drawn." * (len(self._drawn) < len(self.equilibria))
        return f"The equilibria that were found at each point.{grey}{cycles}{runs}"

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
        stable = self.equilibria[self.equilibria["stability"] == "stable"]
        if stable[key].duplicated().any():
            yield "Some points have several stable equilibria, so the start decides where the solution ends."
        yield "A search can miss an equilibrium, so a gap or the end of a branch does not prove that there is none."

    @property
    def _is_whole(self) -> pd.Series:
        return self.equilibria[self.states].gt(0).all(axis=1)

    @property
    def _drawn(self) -> pd.DataFrame:
        """A web has dozens of unstable equilibria that lack some species, which would hide the rest."""
        minor = ~self._is_whole & (self.equilibria["stability"] != "stable")
        are_many = (self.equilibria[minor].iloc[:, 0].value_counts() > _MOST_MINOR).any()
        return self.equilibria[~minor] if are_many else self.equilibria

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
                style["alpha"] = 1.0 if is_whole or stability == "stable" else 0.35
                style["zorder"] = 2 + is_whole + (stability == "stable") / 2
                panel.plot(branch[key], branch[state], markersize=5 if is_whole else 4, label=name, **style)
            if len(self.lattice):
                runs = self.lattice
                panel.plot(runs[key], runs[state], "x", color=SERIES[1], zorder=4, label="a run on the lattice")
            name_the_key(panel)
            panel.set_ylabel(label(state.replace("_", " ").replace("plankton", "plankton (mean stock)")))
            panel.set_ylim(-0.04 * panel.get_ylim()[1], 1.04 * panel.get_ylim()[1])
            plain_numbers(panel.yaxis)
        legend_above(figure)
        return figure

    def _branches(self, points: pd.Series) -> Iterator[tuple[tuple[bool, str], pd.DataFrame]]:
        """Join neighbouring equilibria that have the same survivors and stability, and are each other's nearest."""
        key, sizes = str(points.name), self.equilibria[self.states]
        scaled = (sizes / sizes.max().replace(0, 1)).fillna(0).to_numpy()
        kinds = [self._is_whole, self.equilibria["stability"], sizes.gt(0).apply(tuple, axis=1)]
        for (is_whole, stability, _), alike in self._drawn.groupby(kinds):
            branch_of = {row: row for row in alike.index}
            for values in pairwise(sorted(points)):
                before, after = (alike.index[alike[key] == value] for value in values)
                gaps = np.linalg.norm(scaled[before][:, None] - scaled[after], axis=-1)
                for one, other in np.ndindex(gaps.shape):
                    if gaps[one, other] == gaps[one].min() == gaps[:, other].min():
                        branch_of[after[other]] = branch_of[before[one]]
            for _, branch in alike.groupby(branch_of):
                yield (is_whole, stability), branch.sort_values(key)
