"""`lamprey.rank`: find a table's alternatives and criteria, weigh the criteria, and rank the rows by TOPSIS."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aggregate import ranking as methods
from aggregate.ranking import Components, Priorities, resampled_scores, shares_of, varying
from ca.errors import InputError
from lamprey.arguments import StrPath, known_names, names_of
from lamprey.report.figures import label, literal, new_figure, shortened, styled
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report, Reported, report_files
from lamprey.tables.cells import Row, readings
from lamprey.tables.headings import TWIN, name_key
from lamprey.tables.layout import NEVER_A_NAME, without_summaries
from lamprey.tables.reading import open_table, read_table, without_row_numbers
from lamprey.tables.table import Table, Where
from lamprey.words import number, percent, some_of, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WEIGHINGS = ("equal", "entropy", "pca")
Names = str | Iterable[str]

USUAL_LABELS = ("name", "plan", "option", "alternative", "strategy", "scenario", "label")
QUANTITY = re.compile(r"[<>~≈≤≥]?\s*([A-Z]{0,2}[$€£¥]|kr)?\s*-?\d[\d.,' ]*([-\u2013±] ?\d[\d.,]*)?(\s*[^\d\s]{1,8})?")
"""What may be a number that cannot be read, such as "$3k", "2-3" or "12 kg"."""
MOST_BARS = 20


def rank(
    table: StrPath | pd.DataFrame | None = None,
    criteria: Names = (),
    *,
    cost: Names = (),
    by: Names = (),
    weights: Mapping[str, float] | None = None,
    ahp: StrPath | pd.DataFrame | None = None,
    weigh: str = "equal",
    ahp_method: str = "eigenvector",
    allow_inconsistent: bool = False,
    where: Where | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "Ranking":
    """Rank the rows of `table`. With `ahp` and no table, only weigh the matrix's criteria.

    Args:
        table: A file or DataFrame with a row per alternative, or per run with `by`.
        criteria: The columns to judge by; by default those that are given weights, or else all.
        cost: Criteria of which less is better.
        by: Columns that define an alternative. Rows that agree in them are averaged, and resampled.
        weights: Your own weight for each criterion.
        ahp: A matrix of pairwise judgements, as a file or a DataFrame, to derive those weights from.
        weigh: Weights from the data: "equal", "entropy" or "pca". They are multiplied with yours.
        ahp_method: "eigenvector" or "geometric".
        allow_inconsistent: Accept a matrix whose consistency ratio is above 0.1.
        where: Keep only the rows with these values.
        sheet: The table's sheet in a workbook or, without a table, the matrix's.
        decimal: "point" or "comma", for a file that does not show which it uses.
        encoding: For a file that is not in Unicode or Windows-1252.

    Returns:
        The alternatives with their TOPSIS scores, best first, and the weights.

    Examples:
        >>> import pandas as pd
        >>> plans = pd.DataFrame({"plan": ["none", "traps", "both"], "prey": [40, 70, 90], "spent": [0, 2, 9]})
        >>> ranking = lamprey.rank(plans, cost="spent", weights={"prey": 3, "spent": 1})
        >>> ranking.table["score"].round(2).to_dict()
        {'traps': 0.66, 'both': 0.56, 'none': 0.44}
    """
    known_names("way to weigh", [weigh], WEIGHINGS)
    if ahp is None and (ahp_method != "eigenvector" or allow_inconsistent):
        raise InputError("--ahp-method and --allow-inconsistent apply to a matrix of judgements: name it with --ahp.")
    if ahp is not None and weights is not None:
        raise InputError("give either your own weights or an AHP matrix, not both.")
    priorities, notes = None, []
    if ahp is not None:
        matrix = ahp
        if isinstance(ahp, str | PathLike):
            its_sheet = sheet if table is None else None
            matrix = read_table(ahp, row_labels=True, sheet=its_sheet, decimal=decimal, encoding=encoding)
            spelt = open_table(matrix).match
            matrix = matrix.rename(index=lambda name: spelt(name) or name)
            notes += matrix.attrs.get("notes", [])
        with _about(ahp):
            priorities = methods.ahp(matrix, ahp_method, allow_inconsistent=allow_inconsistent)
        weights = priorities.weights.to_dict()
    if table is None:
        if priorities is None:
            raise InputError("give a table to rank, or an AHP matrix to weigh.")
        if names_of(criteria) or names_of(cost) or names_of(by) or where or weigh != "equal":
            raise InputError("--criterion, --cost, --by, --where and --weigh apply to a table: name the one to rank.")
        return Ranking(pd.DataFrame(), priorities.weights.to_frame(), priorities, notes=notes)

    rows = open_table(table, where, sheet=sheet, decimal=decimal, encoding=encoding, has_flags=True)
    own = {rows.find(str(name)): weight for name, weight in dict({} if weights is None else weights).items()}
    costs, named = ([rows.find(name) for name in names_of(names)] for names in (cost, criteria))
    runs = _alternatives(rows, names_of(by), named or list(own), costs)
    means = runs.groupby(level=0, sort=False).mean()
    with _about(table):
        weighing, components = _weighing(means, own, weigh)
        scores = methods.topsis(means, weighing.weight, costs)
    replicates = runs.index.value_counts()
    if resampled := bool(replicates.min() > 1):
        scores = scores.join(resampled_scores(runs, weighing.weight, costs))
    elif replicates.max() > 1:
        rows.note(f"'{replicates.idxmin()}' has a single row, so the scores have no intervals.")
    if constant := list(means.columns[~varying(means.to_numpy())]):
        rows.note(f"Constant, and so without effect: {', '.join(constant)}.")
    weighing.insert(0, "better", ["less" if name in costs else "more" for name in means])
    clashes = {name: f"{name} (criterion)" for name in scores}
    ranked = scores.join(means.rename(columns=clashes)).sort_values("rank", kind="stable")
    return Ranking(ranked, weighing, priorities, components, [*rows.notes, *notes], resampled)


def _weighing(means: pd.DataFrame, own: Mapping[str, float], weigh: str) -> tuple[pd.DataFrame, Components | None]:
    """Return each criterion's weight, beside the two that it combines when there are two."""
    judged = shares_of(own or None, means.columns)
    if weigh == "equal":
        return pd.DataFrame({"weight": judged}, means.columns), None
    components = methods.pca(means) if weigh == "pca" else None
    from_data = components.weights if components else methods.entropy_weights(means)
    parts = {"judgement": judged, weigh: from_data} if own else {}
    return pd.DataFrame(parts | {"weight": methods.combined_weights(judged, from_data)}), components


@contextmanager
def _about(source: object) -> Iterator[None]:
    """Begin a message with the file that it is about."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | PathLike):
            raise
        raise InputError(f"{source}: {error}") from error


def _alternatives(table: Table, by: Sequence[str], criteria: Sequence[str], costs: Sequence[str]) -> pd.DataFrame:
    """Return the criteria of each row, indexed by its alternative. What is assumed adds to the table's notes.

    Rows that agree in the `by` columns are replicates of one alternative. Without `criteria`, every column
    that holds numbers is one.
    """
    table = table if by else without_row_numbers(table)
    naming = list(map(table.find, by)) or _naming_column(table, [*criteria, *costs])
    if not table.marks:  # a file's summaries are gone already
        table = _without_summaries(table, _labels(table, naming))
    labels = _labels(table, naming)
    if labels.has_duplicates and not (by and criteria):
        raise InputError(
            f"{table.source}: several rows are '{labels[labels.duplicated()][0]}'. To rank the means of "
            "replicates, name the columns that define an alternative with --by, and each --criterion."
        )
    for name in naming[:1]:
        weights = [name_key(text) in ("weight", "weights") for text in labels]
        table.refuse(name, weights, "seems to hold weights. Delete the row and give them with --weight, or rename it.")
    criteria = criteria or _every_criterion(table, naming, costs)
    if naming and not by and table.holds_numbers(naming[0]) and "/" not in labels[0]:
        table.note(f"The first column, {naming[0]}, names the rows and is not a criterion.")
    columns = {name: table.numbers(name) for name in [*criteria, *costs]}
    for name, numbers in columns.items():
        table.refuse(name, ~np.isfinite(numbers), "will not do: a criterion needs a finite number in every row.")
    return pd.DataFrame(columns, labels)


def _every_criterion(table: Table, naming: list[str], costs: Sequence[str]) -> list[str]:
    others = [name for name in table.columns if name not in naming]
    criteria = [name for name in others if name in costs or _may_hold_numbers(table, name)]
    if not criteria:
        raise InputError(f"{table.source} has no column of numbers to rank by.")
    if wordy := [name for name in others if name not in criteria]:
        table.note(f"Left out for holding no numbers: {', '.join(wordy)}.")
    for name in criteria:
        if TWIN.search(name):
            raise InputError(f"{table.source}: '{name}' shares its name. Rename it, or give each --criterion.")
        if NEVER_A_NAME.fullmatch(name_key(name)):
            table.note(f"{name} counts as a criterion; if it sums up the others, name those with --criterion.")
    return criteria


def _naming_column(table: Table, criteria: Sequence[str]) -> list[str]:
    """Take a file's first column, unless it is a criterion, or holds numbers beside a column such as "plan"."""
    filled = [name for name in table.columns if any(table.texts(name))]
    wordy = [name for name in filled if name not in criteria and not _may_hold_numbers(table, name)]
    if not filled or filled[0] in criteria or (not table.marks and table.cells[filled[0]].dtype.kind in "iufb"):
        return wordy[:1]
    usual = [name for name in wordy if name_key(name) in USUAL_LABELS]
    return usual[:1] if usual and _holds_measures(table, filled[0]) else filled[:1]


def _holds_measures(table: Table, column: str) -> bool:
    """Tell measured numbers from those that count the rows off."""
    texts = table.texts(column)
    counts_off = name_key(column) in ("id", "no", "no.", "nr", "#", "number", "code", "rank", "column 1")
    in_order = any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return all(readings(text) and "/" not in text for text in texts) and not (counts_off or in_order)


def _labels(table: Table, naming: list[str]) -> pd.Index:
    if not naming:
        texts = [f"{row:.15g}" if isinstance(row, float) else str(row) for row in table.rows]
        return pd.Index(texts, name=table.rows.name or "row")
    parts = [table.texts(name) for name in naming]
    for name, texts in zip(naming, parts, strict=True):
        table.refuse(name, [not text for text in texts], "leaves the row with no label.")
    return pd.Index([", ".join(row) for row in zip(*parts, strict=True)], name=", ".join(naming))


def _without_summaries(table: Table, labels: pd.Index) -> Table:
    numbers = [table.texts(name) for name in table.columns if table.holds_numbers(name)]
    rows = [Row(at + 1, cells) for at, cells in enumerate(zip(labels, *numbers, strict=True))]
    kept = without_summaries(rows, table.columns, table.notes)
    return table.only(np.array([row.number - 1 for row in kept], dtype=int))


def _may_hold_numbers(table: Table, column: str) -> bool:
    texts = list(filter(None, table.texts(column)))
    if table.cells[column].dtype.kind in "iufb":
        return bool(texts)
    return any(map(readings, texts)) or 2 * sum(bool(QUANTITY.fullmatch(text)) for text in texts) > len(texts)


@dataclass(frozen=True)
class Ranking(Reported):
    """Alternatives in order of their TOPSIS scores, and the weights that gave that order."""

    FILES = ("ranking.csv", "weights.csv", "loadings.csv", *report_files("ranking"))

    table: pd.DataFrame
    """Best first: score, rank, with replicates low, high and first, then the criteria."""
    weights: pd.DataFrame
    """Each criterion's weight and, where a table was ranked, whether more or less of it is better."""
    priorities: Priorities | None = None
    """What the AHP matrix gave, with its consistency, if there was one."""
    components: Components | None = None
    """The principal components, if the weights came from them."""
    notes: Sequence[str] = ()
    """The rows that were left out, and what was assumed about the file."""
    resampled: bool = False
    """Whether the scores have intervals, from resampled replicates."""

    def finding(self) -> list[str]:
        weights = ", ".join(f"{name} {weight:.4g}" for name, weight in self.weights.weight.items())
        return [*(self._order() if len(self.table) else ()), f"The weights are {weights}.", *self._checks()]

    def pictures(self) -> list[Picture]:
        if self.table.empty:
            return [Picture("ranking", _draw(self.weights, "weight"), "The AHP weights.")]
        caption = "A score of 1 is best in all criteria, 0 worst." + self.resampled * " Lines are 95% intervals."
        return [Picture("ranking", _draw(self.table, "score", intervals=self.resampled), caption)]

    def page(self) -> Report:
        if self.table.empty:
            return Report("Weights")
        ends = self.table[["low", "high"]].to_numpy() if self.resampled else np.full((len(self.table), 2), np.nan)
        scores = [with_interval(score, *its) for score, its in zip(self.table["score"], ends, strict=True)]
        shown = {"Rank": self.table["rank"], "Alternative": self.table.index, "Score": scores}
        return Report("Ranking", tables={"The alternatives": pd.DataFrame(shown)})

    def write_tables(self, folder: Folder) -> None:
        tables = {"ranking": self.table, "weights": self.weights.rename_axis("criterion")}
        if self.components:
            loadings = self.components.loadings.assign(communality=self.components.communalities)
            tables["loadings"] = loadings.rename_axis("criterion")
        for name, table in tables.items():
            if len(table):
                folder.write_table(f"{name}.csv", table.reset_index(allow_duplicates=True))

    def _order(self) -> Iterator[str]:
        best = self.table[self.table["rank"] == 1]
        names, verb = some_of((f"'{name}'" for name in best.index), 5), "ranks" if len(best) == 1 else "tie for"
        yield f"{names} {verb} first of {len(self.table)}, with a TOPSIS score of {best.score.iloc[0]:.4g}."
        if self.resampled and len(best) == 1:
            yield f"It is first in {percent(best['first'].iloc[0])} of the resamples of the replicates."
        if costs := list(self.weights.index[self.weights.better == "less"]):
            yield f"Less counts as better in {', '.join(costs)}."
        else:
            yield "More counts as better in every criterion; name any of which less is better with --cost."

    def _checks(self) -> Iterator[str]:
        if judged := self.priorities:
            ratio = f"(consistency ratio {judged.consistency_ratio:.3f})"
            if judged.consistent:
                yield f"The judgements are consistent {ratio}."
            else:
                yield f"Warning: the judgements contradict each other {ratio}. {judged.least_consistent}"
        if found := self.components:
            tests = f"KMO is {number(found.kmo)}, and Bartlett's p is {number(found.p_value)}"
            yield f"The kept components explain {percent(found.explained)} of the variance. {tests}."
            if not found.suitable:
                yield "Warning: PCA weights need a KMO above 0.5 and p below 0.05."


@styled
def _draw(table: pd.DataFrame, column: str, *, intervals: bool = False) -> "Figure":
    shown = table.nlargest(MOST_BARS, column)
    figure, places = new_figure(1.0 + 0.3 * len(shown)), range(len(shown))
    axes = figure.subplots()
    axes.barh(places, shown[column], 0.7, tick_label=[literal(shortened(str(name), 30)) for name in shown.index])
    if intervals:
        axes.hlines(places, shown.low, shown.high, color="black")
    axes.set(xlabel=column, ylabel=label(shown.index.name or "criterion", 16))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return figure
