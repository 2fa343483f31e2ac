"""A ranking, and how it is shown and saved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

import pandas as pd
from matplotlib.figure import Figure

from aggregate.ranking import Components, Priorities
from aggregate.ranking.hierarchy import MOST_RATIO
from lamprey.output.folder import Folder
from lamprey.output.report import Picture, Report
from lamprey.output.reported import Reported, report_files
from lamprey.pictures.style import SERIES, literal, styled

MOST_BARS = 20


@dataclass(frozen=True)
class Ranking(Reported):
    FILES = ("ranking.csv", "weights.csv", "loadings.csv", *report_files("ranking"))

    table: pd.DataFrame
    """Best first: score, rank, with replicates low, high and first, then the criteria."""
    weights: pd.DataFrame
    priorities: Priorities | None = None
    components: Components | None = None
    notes: Sequence[str] = ()
    resampled: bool = False

    def finding(self) -> list[str]:
        weights = ", ".join(f"{name} {weight:.4g}" for name, weight in self.weights.weight.items())
        return [*self._winner(), f"The weights are {weights}.", *self._directions(), *self._checks(), *self.notes]

    def report(self, command: str = "", *, pictures: bool = True) -> Report:
        return Report(
            title="Ranking" if len(self.table) else "Weights",
            finding=self.finding(),
            pictures=[self._picture()] if pictures else [],
            tables={name.capitalize(): table for name, table in self._tables().items()},
            command=command,
        )

    def write_tables(self, folder: Folder) -> None:
        for name, table in self._tables().items():
            folder.write_table(f"{name}.csv", table)

    def _picture(self) -> Picture:
        caption = "A score of 1 is best in all criteria, 0 worst." if len(self.table) else "The AHP weights."
        if self.resampled:
            caption += " Lines are 95% bootstrap intervals."
        return Picture("ranking", _draw(self.table, self.weights.weight, self.resampled), caption)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"ranking": self.table, "weights": self.weights.rename_axis("criterion")}
        if self.components:
            loadings = self.components.loadings.assign(communality=self.components.communalities)
            tables["loadings"] = loadings.rename_axis("criterion")
        return {name: table.reset_index(allow_duplicates=True) for name, table in tables.items() if len(table)}

    def _winner(self) -> Iterator[str]:
        if self.table.empty:
            return
        best, rest = self.table[self.table["rank"] == 1], self.table[self.table["rank"] > 1]
        names = " and ".join(f"'{name}'" for name in best.index[:MOST_BARS])
        verb = "ranks first" if len(best) == 1 else "tie for first"
        behind = f"; '{rest.index[0]}' is next with {rest.score.iloc[0]:.4g}" if len(rest) else ""
        yield f"{names} {verb} of {len(self.table)}, with a TOPSIS score of {best.score.iloc[0]:.4g}{behind}."
        if self.resampled and len(best) == 1:
            yield f"It is first in {best['first'].iloc[0]:.0%} of the resamples of the replicates."

    def _directions(self) -> Iterator[str]:
        if self.table.empty:
            return
        if costs := list(self.weights.index[self.weights.better == "less"]):
            yield f"Less counts as better in {', '.join(costs)}."
        else:
            yield "More counts as better in every criterion; name any of which less is better with --cost."

    def _checks(self) -> Iterator[str]:
        if judged := self.priorities:
            figures = f"consistency ratio {judged.consistency_ratio:.3f}, eigenvalue {judged.eigenvalue:.4g}"
            if judged.consistent:
                yield f"The judgements are consistent ({figures})."
            else:
                yield f"Warning: the judgements are inconsistent ({figures}; the limit is {MOST_RATIO})."
                yield judged.least_consistent
        if found := self.components:
            kmo = "undefined, as a criterion is a blend of the others" if isnan(found.kmo) else f"{found.kmo:.3f}"
            yield (
                f"The kept components explain {found.explained:.1%} of the variance. KMO is {kmo}; "
                f"Bartlett's chi-square is {found.chi_square:.4g} (p = {found.p_value:.3g})."
            )
            if not found.suitable:
                yield "Warning: PCA weights need a KMO above 0.5 and p below 0.05."


@styled
def _draw(ranked: pd.DataFrame, weights: pd.Series, resampled: bool) -> Figure:
    bars = {"weight": weights.nlargest(MOST_BARS)}
    if len(ranked):
        bars = {"TOPSIS score": ranked.score.head(MOST_BARS)} | bars
    figure = Figure(figsize=(10, 1.3 + 0.3 * max(map(len, bars.values()))))
    panels = figure.subplots(1, len(bars), squeeze=False)[0]
    for axes, (measure, values), colour in zip(panels, bars.items(), SERIES, strict=False):
        labels = [literal(name if len(name) <= 40 else f"{name[:37]}...") for name in map(str, values.index)]
        axes.barh(range(len(values)), values, 0.7, color=colour, tick_label=labels)
        axes.set(xlabel=measure, ylabel=literal(str(values.index.name or "criterion")))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    if resampled:
        shown = ranked.head(MOST_BARS)
        panels[0].hlines(range(len(shown)), shown.low, shown.high, color="black")
    return figure
