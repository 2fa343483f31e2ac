"""Principal components of the criteria, with the two usual tests of whether they are worth taking."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.ranking.criteria import scores_of, varying
from ca.errors import InputError

LEAST_KMO = 0.5
SINGULAR = 1e-10


@dataclass(frozen=True)
class Components:
    eigenvalues: Array
    """Of the correlation matrix, largest first."""
    loadings: pd.DataFrame
    """Each criterion's correlation with each kept component: those with an eigenvalue of at least 1."""
    kmo: float
    """Kaiser, Meyer and Olkin's sampling adequacy; NaN when a criterion is a blend of the others."""
    chi_square: float
    p_value: float
    """Of Bartlett's test that the criteria are uncorrelated."""

    @property
    def explained(self) -> float:
        """The share of the variance in the kept components."""
        return float(self.eigenvalues[: self.loadings.shape[1]].sum() / self.eigenvalues.sum())

    @property
    def communalities(self) -> pd.Series:
        return (self.loadings**2).sum(axis=1)

    @property
    def weights(self) -> pd.Series:
        """Each criterion's share of the variance that the kept components explain."""
        return (self.communalities / self.communalities.sum()).rename("weight")

    @property
    def suitable(self) -> bool:
        return self.kmo > LEAST_KMO and self.p_value < 0.05


def pca(table: pd.DataFrame) -> Components:
    """Analyse the correlations between the columns."""
    from scipy.special import chdtrc

    scores = scores_of(table)
    rows, size = scores.shape
    for name in table.columns[~varying(scores)]:
        raise InputError(f"'{name}' is constant, so it has no correlations for PCA; leave it out.")
    if not rows > size > 1:
        raise InputError(f"PCA needs two or more criteria and more rows than criteria, not {rows} for {size}.")
    correlations = np.asarray(np.corrcoef(scores, rowvar=False))
    roots, vectors = np.linalg.eigh(correlations)
    roots, vectors = np.maximum(roots[::-1], 0.0), vectors[:, ::-1]
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), range(size)])
    kept = int((roots >= 1 - SINGULAR).sum())
    loadings = pd.DataFrame(
        (vectors * np.sqrt(roots))[:, :kept], table.columns, [f"component {n + 1}" for n in range(kept)]
    )
    if roots[-1] < SINGULAR:
        return Components(roots, loadings, kmo=nan, chi_square=inf, p_value=0.0)
    chi_square = max(-(rows - 1 - (2 * size + 5) / 6) * float(np.log(roots).sum()), 0.0)
    p_value = float(chdtrc(size * (size - 1) / 2, chi_square))
    return Components(roots, loadings, _sampling_adequacy(correlations), chi_square, p_value)


def _sampling_adequacy(correlations: Array) -> float:
    precision = np.linalg.inv(correlations)
    partials = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    pairs = np.triu_indices_from(correlations, 1)
    whole, partial = (correlations[pairs] ** 2).sum(), (partials[pairs] ** 2).sum()
    return float(whole / (whole + partial)) if whole > 0 else LEAST_KMO  # its limit as correlations vanish
