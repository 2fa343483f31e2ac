"""The claims of the paper on lampricide, a food web and AHP-PCA."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from aggregate.indicators.composite import stability_index
from aggregate.ode.model import Array
from aggregate.published import lampricide
from lamprey.papers.claims import LOWER, Case, Paper, above, below, between, late, peaks, trend, within
from lamprey.report.figures import Panel

PAPER = Paper(
    lampricide.PAPER,
    citation=(
        "A study with a Lotka-Volterra model of lampricide, a dynamic food web and an AHP-PCA index of stability. "
        "Our copy has no title, authors, year or publisher; one of its pages is numbered 1282."
    ),
    errata={
        "eq. 5 gives more males with more food": "the steepness is negative",
        "in eq. 7, larvae that mature never leave": "kept; as_printed=0 removes them",
        "eq. 10-12 are called PCA": "they are entropy weights; both methods are offered",
        "table 3 has a communality of 0.563": "about 0.49, which table 4's weight and the eigenvalue both imply",
        "C1 and C2 are totals in the text and ratios in table 4": "the ratios",
        "richness is not defined": "Margalef's index",
    },
)

EVEN, WEB = Case("lampricide-lv"), Case("food-web")
BIASED = EVEN.assuming(start_males=16, start_females=4)
STARTS = {"as many lampreys": [BIASED, EVEN], "as many females": [EVEN.assuming(start_males=40), EVEN]}
FEEDING = {"sexes feed alike": [EVEN], "females a fifth better": [EVEN.assuming(female_efficiency=0.12)]}
"""The paper says that females die sooner, and not how well each sex feeds."""


def cycle_means(series: pd.Series) -> Array:
    """Return the mean of each whole cycle. A mean or a slope over part of one depends on where the run stops."""
    return np.array([series.loc[start:end].mean() for start, end in pairwise(peaks(series).index)])


def _index_of_totals(web: pd.DataFrame) -> pd.Series:
    """Return eq. 14 with C1 and C2 as section 3.2.2 defines them; table 4 has ratios."""
    totals = {"producer_ratio": web.prey + web.larvae, "consumer_ratio": web.lampreys + web.competitors}
    return stability_index(**lampricide.stability_criteria(web) | totals)


claim = PAPER.claims("2.3", "male lampreys is higher", "More males leave less prey")
what = "Mean prey over whole cycles from 4 males per female, against 1"
claim.check(what, LOWER, lambda run: cycle_means(run.prey).mean(), STARTS)

claim = PAPER.claims("2.3", "ratio of the lampreys increases", "The male share rises with time")
claim.check("Slope of the male share", above(0), lambda run: trend(run.male_share), FEEDING)

claim = PAPER.claims("2.3", "as the process progresses", "Prey declines with time")
what = "Mean prey in the last whole cycle, against the first"
claim.check(what, LOWER, lambda run: cycle_means(run.prey)[[-1, 0]], FEEDING)
claim.note = "Whichever sex needs less prey takes over."

claim = PAPER.claims("3.1.3, fig. 3", "between 50% - 80%", "The male share stays within 50-80%")
claim.check("Lowest and highest", between(0.5, 0.8), lambda run: run.male_share.agg(["min", "max"]), [WEB])

claim = PAPER.claims("3.1.3, fig. 3", "decreases to a lower level", "Competitors end at a lower level")
what = "Their mean in the last fifth, against the start"
claim.check(what, LOWER, lambda run: [late(run.competitors).mean(), run.competitors.iloc[0]], [WEB])

claim = PAPER.claims("3.1.3", "Over the 100 years", "Every group lasts 100 years")
claim.check("Smallest size of any", above(1), lambda run: run[run.attrs["populations"]].min(axis=None), [WEB])

claim = PAPER.claims("3.2.3, fig. 7", "evaluation index decreases", "The stability index falls as the male share rises")
indices = {
    "C1 and C2 as ratios": lambda run: run.stability_index.corr(run.male_share),
    "as totals": lambda run: _index_of_totals(run).corr(run.male_share),
}
claim.check("Correlation", below(0), indices, [WEB])

# The PCA's data are not given, so its printed figures are checked against each other.
EIGENVALUE, CRITERIA, ROUNDING = 2.857, 4, 0.0005
C1 = EIGENVALUE - (0.926 + 0.572 + 0.871)
LOADINGS = np.sqrt([0.926, 0.572, C1, 0.871])

claim = PAPER.claims("3.2.2, table 2", "KMO=0.619", "The indicators have a KMO of 0.619")
claim.note = "The data are not given."

claim = PAPER.claims("3.2.2, table 2", "P=0.000<0.05", "Bartlett's test is significant")
claim.compute("p for a chi-square of 322.835", below(0.05), chdtrc(CRITERIA * (CRITERIA - 1) / 2, 322.835))

claim = PAPER.claims("3.2.2, table 3", "is greater than 0.5", "Every communality is above 0.5")
claim.compute("That of C1, as the eigenvalue less the other three", above(0.5), C1)
claim.note = "Table 3 prints 0.563, but its four figures then sum to more than the eigenvalue."

claim = PAPER.claims("3.2.2", "is 71.432%", "The first component explains 71.432%")
claim.compute("100 x 2.857 / 4", within("71.432", 100 * ROUNDING / CRITERIA, ".3f"), 100 * EIGENVALUE / CRITERIA)

claim = PAPER.claims("3.2.3, table 4", "Results of weighting", "The sizes of the four weights")
slack = ROUNDING + CRITERIA * ROUNDING / (2 * C1**0.5 * EIGENVALUE)  # the rounding of four figures reaches C1
weights = within("0.337, 0.265, 0.245, 0.327", slack, ".4f")
claim.compute("Root of each communality over the eigenvalue, with that C1", weights, LOADINGS / EIGENVALUE)


@PAPER.plate("Figures 1 and 2, with assumed values.")
def two_starts() -> Iterator[Panel]:
    yield Panel("Start at 1 : 1", EVEN.run[["males", "females", "prey"]], "size")
    yield Panel("Start at 4 : 1", BIASED.run[["males", "females", "prey"]], "size")


@PAPER.plate("Figures 3 and 7, with calibrated values.")
def food_web() -> Iterator[Panel]:
    yield Panel("Producers and prey", WEB.run[["plankton", "prey"]], "size")
    yield Panel("Consumers", WEB.run[["larvae", "males", "females", "competitors"]], "size")
    yield Panel("Sex ratio", WEB.run[["male_share", "male_share_at_birth"]], "male share")
    yield Panel("Stability index (eq. 14)", WEB.run[["stability_index"]], "index")
