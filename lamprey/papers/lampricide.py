"""The paper on lampricide, a food web and AHP-PCA."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from aggregate.indicators.composite import stability_index
from aggregate.published.lampricide import PAPER, stability_criteria
from aggregate.ranking import entropy_weights, pca
from lamprey.papers.claims import (
    LOWER,
    Arithmetic,
    Case,
    Claim,
    Plate,
    Simulated,
    Source,
    above,
    below,
    between,
    cycle_means,
    each,
    late,
    trend,
    within,
)
from lamprey.report.figures import Panel

SOURCE = Source(
    PAPER,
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
    figures=("lampricide", "food-web"),
)

EVEN, WEB = Case("lampricide-lv"), Case("food-web")
BIASED = EVEN.assuming(start_males=16, start_females=4)
COMMUNALITIES = np.array([0.926, 0.572, 0.563, 0.871])
EIGENVALUE = 2.857


def claims() -> Iterator[Claim]:
    yield from _lampricide()
    yield from _food_web()
    yield from _components()


def _lampricide() -> Iterator[Claim]:
    starts = {"as many lampreys": [BIASED, EVEN], "as many females": [EVEN.assuming(start_males=40), EVEN]}
    mean = each(lambda run: float(np.mean(cycle_means(run.prey))))
    fewer = Simulated("Mean prey over whole cycles from 4 males per female, against 1", LOWER, mean, starts)
    yield Claim("2.3", "male lampreys is higher", "More males leave less prey", fewer)
    # The paper says that females die sooner, and not how well each sex feeds.
    feeding = {"sexes feed alike": [EVEN], "females a fifth better": [EVEN.assuming(female_efficiency=0.12)]}
    rising = Simulated("Slope of the male share", above(0), lambda run: trend(run.male_share), feeding)
    yield Claim("2.3", "ratio of the lampreys increases", "The male share rises with time", rising)
    falling = Simulated(
        "Mean prey in the last whole cycle, against the first",
        LOWER,
        lambda run: np.take(cycle_means(run.prey), [-1, 0]),
        feeding,
    )
    yield Claim(
        "2.3",
        "as the process progresses",
        "Prey declines with time",
        falling,
        note="Whichever sex needs less prey takes over.",
    )


def _food_web() -> Iterator[Claim]:
    share = Simulated("Lowest and highest", between(0.5, 0.8), lambda run: run.male_share.agg(["min", "max"]), [WEB])
    yield Claim("3.1.3, fig. 3", "between 50% - 80%", "The male share stays within 50-80%", share)
    displaced = Simulated(
        "Their mean in the last fifth, against the start",
        LOWER,
        lambda run: [late(run.competitors).mean(), run.competitors.iloc[0]],
        [WEB],
    )
    yield Claim("3.1.3, fig. 3", "decreases to a lower level", "Competitors end at a lower level", displaced)
    lasting = Simulated(
        "Smallest size of any", above(1), lambda run: run[run.attrs["populations"]].min(axis=None), [WEB]
    )
    yield Claim("3.1.3", "Over the 100 years", "Every group lasts 100 years", lasting)
    indices = {
        "C1 and C2 as ratios": lambda run: run.stability_index.corr(run.male_share),
        "as totals": lambda run: _index_of_totals(run).corr(run.male_share),
    }
    link = Simulated("Correlation", below(0), indices, [WEB])
    yield Claim(
        "3.2.3, fig. 7", "evaluation index decreases", "The stability index falls as the male share rises", link
    )


def _index_of_totals(web: pd.DataFrame) -> pd.Series:
    """Return eq. 14 with C1 and C2 as section 3.2.2 defines them; table 4 has ratios."""
    criteria = stability_criteria(web)
    return stability_index(
        criteria["evenness"], criteria["richness"], web.prey + web.larvae, web.lampreys + web.competitors
    )


def _components() -> Iterator[Claim]:
    """Check the PCA's printed figures against each other, since its data are not given."""
    size, rounding = len(COMMUNALITIES), 0.0005
    yield Claim("3.2.2, table 2", "KMO=0.619", "The indicators have a KMO of 0.619", note="The data are not given.")
    p_value = Arithmetic("p for a chi-square of 322.835", below(0.05), chdtrc(size * (size - 1) / 2, 322.835))
    yield Claim("3.2.2, table 2", "P=0.000<0.05", "Bartlett's test is significant", p_value)
    implied = EIGENVALUE - COMMUNALITIES[[0, 1, 3]].sum()
    yield Claim(
        "3.2.2, table 3",
        "is greater than 0.5",
        "Every communality is above 0.5",
        Arithmetic("That of C1, as the eigenvalue less the other three", above(0.5), implied),
        note="Table 3 prints 0.563, but its four figures then sum to more than the eigenvalue.",
    )
    explained = Arithmetic("100 x 2.857 / 4", within("71.432", 100 * rounding / size, ".3f"), 100 * EIGENVALUE / size)
    yield Claim("3.2.2", "is 71.432%", "The first component explains 71.432%", explained)
    loadings = np.sqrt([*COMMUNALITIES[:2], implied, COMMUNALITIES[3]])
    slack = rounding + size * rounding / (2 * loadings[2] * EIGENVALUE)  # the rounding of four figures reaches C1
    weights = Arithmetic(
        "Root of each communality over the eigenvalue, with that C1",
        within("0.337, 0.265, 0.245, 0.327", slack, ".4f"),
        loadings / EIGENVALUE,
    )
    yield Claim("3.2.3, table 4", "Results of weighting", "The sizes of the four weights", weights)


def plates() -> Iterator[Plate]:
    runs = {1: EVEN.table, 4: BIASED.table}
    yield Plate(
        "lampricide",
        "Figures 1 and 2, with assumed values.",
        [Panel(f"Start at {ratio} : 1", run[["males", "females", "prey"]], "size") for ratio, run in runs.items()],
    )
    web = WEB.table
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
