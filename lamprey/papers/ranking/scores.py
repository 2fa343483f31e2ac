"""The numbers of a ranking, and the sentences that say who ranks first and how far the weights can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

import pandas as pd

from aggregate.ranking import Components, Priorities
from aggregate.ranking.hierarchy import MOST_RATIO

MOST_BARS = 20
"""Alternatives that a figure or a sentence names."""


@dataclass(frozen=True)
class Scores:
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


def finding(scores: Scores) -> list[str]:
    weights = ", ".join(f"{name} {weight:.4g}" for name, weight in scores.weights.weight.items())
    return [*_winner(scores), f"The weights are {weights}.", *_directions(scores), *_checks(scores), *scores.notes]


def _winner(scores: Scores) -> Iterator[str]:
    if scores.table.empty:
        return
    best, rest = scores.table[scores.table["rank"] == 1], scores.table[scores.table["rank"] > 1]
    names = " and ".join(f"'{name}'" for name in best.index[:MOST_BARS])
    verb = "ranks first" if len(best) == 1 else "tie for first"
    behind = f"; '{rest.index[0]}' is next with {rest.score.iloc[0]:.4g}" if len(rest) else ""
    yield f"{names} {verb} of {len(scores.table)}, with a TOPSIS score of {best.score.iloc[0]:.4g}{behind}."
    if scores.resampled and len(best) == 1:
        yield f"It is first in {best['first'].iloc[0]:.0%} of the resamples of the replicates."


def _directions(scores: Scores) -> Iterator[str]:
    if scores.table.empty:
        return
    if costs := list(scores.weights.index[scores.weights.better == "less"]):
        yield f"Less counts as better in {', '.join(costs)}."
    else:
        yield "More counts as better in every criterion; name any of which less is better with --cost."


def _checks(scores: Scores) -> Iterator[str]:
    if judged := scores.priorities:
        figures = f"consistency ratio {judged.consistency_ratio:.3f}, eigenvalue {judged.eigenvalue:.4g}"
        if judged.consistent:
            yield f"The judgements are consistent ({figures})."
        else:
            yield f"Warning: the judgements are inconsistent ({figures}; the limit is {MOST_RATIO})."
            yield judged.least_consistent
    if found := scores.components:
        kmo = "undefined, as a criterion is a blend of the others" if isnan(found.kmo) else f"{found.kmo:.3f}"
        yield (
            f"The kept components explain {found.explained:.1%} of the variance. KMO is {kmo}; "
            f"Bartlett's chi-square is {found.chi_square:.4g} (p = {found.p_value:.3g})."
        )
        if not found.suitable:
            yield "Warning: PCA weights need a KMO above 0.5 and p below 0.05."
