"""`lamprey.rank`: weigh the criteria of a table, then rank its rows by TOPSIS."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike

import pandas as pd

from aggregate import ranking as methods
from aggregate.ranking.criteria import shares_of, varying
from aggregate.ranking.resampling import resampled_scores
from ca.errors import InputError, unknown_name
from lamprey.papers.ranking.alternatives import alternatives
from lamprey.papers.ranking.result import Ranking
from lamprey.paths import StrPath
from lamprey.tables.columns import Table
from lamprey.tables.filters import Where
from lamprey.tables.tables import open_table, read_table
from lamprey.words import names_of

WEIGHINGS = ("equal", "entropy", "pca")
Names = str | Iterable[str]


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
) -> Ranking:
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
    if weigh not in WEIGHINGS:
        raise InputError(unknown_name("way to weigh", str(weigh), WEIGHINGS))
    if ahp is None and (ahp_method != "eigenvector" or allow_inconsistent):
        raise InputError("--ahp-method and --allow-inconsistent apply to a matrix of judgements: name it with --ahp.")
    if ahp is not None and weights is not None:
        raise InputError("give either your own weights or an AHP matrix, not both.")
    priorities, notes = None, []
    if ahp is not None:
        if isinstance(ahp, str | PathLike):
            its_sheet = sheet if table is None else None
            matrix = read_table(ahp, row_labels=True, sheet=its_sheet, decimal=decimal, encoding=encoding)
            spelt = open_table(matrix).match
            matrix = matrix.rename(index=lambda name: spelt(name) or name)
            notes += matrix.attrs.get("notes", [])
        else:
            matrix = ahp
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
    costs, named = _columns(rows, cost), _columns(rows, criteria) or list(own)
    runs = alternatives(rows, names_of(by), named, costs)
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


def _weighing(
    means: pd.DataFrame, own: Mapping[str, float], weigh: str
) -> tuple[pd.DataFrame, methods.Components | None]:
    """Return each criterion's weight, beside the two that it combines when there are two."""
    judged = shares_of(own or None, means.columns)
    if weigh == "equal":
        return pd.DataFrame({"weight": judged}, means.columns), None
    components = methods.pca(means) if weigh == "pca" else None
    from_data = components.weights if components else methods.entropy_weights(means)
    parts = {"judgement": judged, weigh: from_data} if own else {}
    return pd.DataFrame(parts | {"weight": methods.combined_weights(judged, from_data)}), components


def _columns(table: Table, names: Names) -> list[str]:
    return [table.find(name) for name in names_of(names)]


@contextmanager
def _about(source: object) -> Iterator[None]:
    """Begin a message with the file that it is about."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | PathLike):
            raise
        raise InputError(f"{source}: {error}") from error
