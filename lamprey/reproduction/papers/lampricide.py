"""The paper on lampricide, a food web and AHP-PCA."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from aggregate.published import MODELS
from aggregate.published.food_web import stability_criteria
from aggregate.published.papers import LAMPRICIDE
from aggregate.ranking import entropy_weights, pca
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import (
    HIGHER,
    LOWER,
    Claim,
    above,
    below,
    between,
    printed,
    unpublished,
    within,
)
from lamprey.reproduction.plates import Plate, solution

PAPER = LAMPRICIDE
STARTS = {4: {"start_males": 16.0, "start_females": 4.0}, 1: {"start_males": 10.0, "start_females": 10.0}}
"""By males per female, with the same number of lampreys."""
COMMUNALITIES = np.array([0.926, 0.572, 0.563, 0.871])
EIGENVALUE = 2.857


def claims() -> Iterator[Claim]:
    biased, even = (solution("lampricide-lv", None, **start) for start in STARTS.values())
    means = [biased.prey.mean(), even.prey.mean()]
    yield Claim("2.3", "Mean prey from 4 males per female, against 1", LOWER, means, "assumed")
    shares = [even.male_share.iloc[-1], even.male_share.iloc[0]]
    yield Claim("2.3", "Male share at the end, against the start", HIGHER, shares, "assumed")
    yield from _food_web()
    yield from _components()


def _food_web() -> Iterator[Claim]:
    web = solution("food-web")
    extremes = [web.male_share.min(), web.male_share.max()]
    yield Claim("3.1.3", "Lowest and highest male share", between(0.5, 0.8), extremes, "calibrated")
    rarest = web[MODELS["food-web"].populations].min(axis=None)
    yield Claim("3.1.3", "All groups last 100 years: the smallest size of any", above(1), rarest, "calibrated")
    competitors = [web.competitors.iloc[-1], web.competitors.iloc[0]]
    yield Claim("3.1.3", "Competitors at the end, against the start", LOWER, competitors, "calibrated")
    link = web.stability_index.corr(web.male_share)
    yield Claim("3.2.3", "Correlation of the stability index with the male share", below(0), link, "calibrated")


def _components() -> Iterator[Claim]:
    """Check the PCA's printed figures against each other, since its data are not given."""
    size = len(COMMUNALITIES)
    yield Claim("3.2.1", "The AHP judgements are consistent", unpublished("no matrix given"), None)
    yield Claim("table 2", "KMO and Bartlett's chi-square", unpublished("0.619, 322.835; no data given"), None)
    p_value = chdtrc(size * (size - 1) / 2, 322.835)
    yield Claim("table 2", "Bartlett's p for that chi-square", printed("0.000"), p_value)
    rounding = 0.0005
    explained = within("71.432", 100 * rounding / size, ".3f")
    yield Claim("3.2.2", "% of variance explained by an eigenvalue of 2.857", explained, 100 * EIGENVALUE / size)
    total = within(str(EIGENVALUE), (size + 1) * rounding)
    yield Claim("table 3", "The communalities sum to the eigenvalue", total, COMMUNALITIES.sum())
    weights = np.sqrt(COMMUNALITIES) / EIGENVALUE
    yield Claim(
        "table 4",
        "Size of the weights of E, D and C2, from table 3",
        printed("0.337, 0.265, 0.327"),
        weights[[0, 1, 3]],
    )
    yield Claim("table 4", "Weight of C1, from table 3", printed("0.245"), weights[2])


def plates() -> Iterator[Plate]:
    runs = {ratio: solution("lampricide-lv", None, **STARTS[ratio]) for ratio in sorted(STARTS)}
    yield Plate(
        "lampricide",
        "Figures 1 and 2, with assumed values.",
        [Panel(f"Start at {ratio} : 1", run[["males", "females", "prey"]], "size") for ratio, run in runs.items()],
    )
    web = solution("food-web")
    yearly = pd.DataFrame(stability_criteria(web))[web.index % 1 == 0]
    components = pca(yearly)
    scree = pd.DataFrame({"eigenvalue": components.eigenvalues}, pd.RangeIndex(1, 5, name="component"))
    weights = pd.DataFrame({"PCA": components.weights, "entropy": entropy_weights(yearly)})
    yield Plate(
        "food-web",
        f"Figures 3, 4, 6 and 7, with calibrated values. Our yearly criteria have a KMO of "
        f"{components.kmo:.3f} and a Bartlett's chi-square of {components.chi_square:.1f}.",
        [
            Panel("Producers and prey", web[["plankton", "prey"]], "size"),
            Panel("Consumers", web[["larvae", "males", "females", "competitors"]], "size"),
            Panel("Sex ratio", web[["male_share", "male_share_at_birth"]], "male share"),
            Panel("Stability index (eq. 14)", web[["stability_index"]], "index"),
            Panel("Scree plot", scree, "eigenvalue", "bars"),
            Panel(
                "Weights from our criteria",
                weights.set_axis(["E", "D", "C1", "C2"]).rename_axis("criterion"),
                "weight",
                "bars",
            ),
        ],
    )
