"""The claims of "Lamprey Magic! Alternative Sex Ratio and Ecosystem"."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.published import magic
from aggregate.ranking import topsis
from lamprey.papers.claims import (
    HIGHER,
    LOWER,
    Case,
    Paper,
    about,
    above,
    below,
    correlation_by_lag,
    cv,
    peaks,
    printed,
)
from lamprey.report.figures import Panel

PAPER = Paper(
    magic.PAPER,
    citation='"Lamprey Magic! Alternative Sex Ratio and Ecosystem". Our copy names no authors, year or publisher.',
    errata={
        "eq. 2 has a slope of -0.26, and the text swaps 78% and 56%": "0.78 - 0.22 g, as in appendix 1",
        "eq. 4 gives females the male share": "they get the rest, as in appendix 1",
        "eq. 1 maps no prey to a food availability of 0.5": "kept, so the male share at birth never passes 67%",
        "each sex breeds alone": "kept; the females die out and the males carry on",
        "appendix 2 feeds predators from the generation not yet computed": "kept; as_printed=0 uses the real prey",
        "nothing in appendix 2 stops the prey at zero": "kept; it is negative from generation 8",
    },
)

LAMPREY, HAGFISH = Case("sexed-lv"), Case("hagfish-lv")


def _sampled(*cases: Case) -> dict[str, list[Case]]:
    """The listing reports 100 times, five days apart, and so misses the tops of the peaks."""
    return {"the listing's 100 times": [replace(case, rows=100) for case in cases], "all times": list(cases)}


def _echo(run: pd.DataFrame) -> float:
    return correlation_by_lag(run.prey, run.male_share, 20).loc[0:].iloc[1:].max()


# The sex ratio is the population's: that at birth is a falling function of prey, and could not lag it.
claim = PAPER.claims("5.2 (1)", "prey show periodicity", "Prey cycles")
claim.check("Peaks in 500 days", above(1), lambda run: len(peaks(run.prey)), [LAMPREY])

claim = PAPER.claims("5.2 (1)", "Both the gender ratio", "The sex ratio cycles")
claim.check("Peaks of the male share", above(1), lambda run: len(peaks(run.male_share)), [LAMPREY])
claim.note = "The females die out."

claim = PAPER.claims("5.2 (3)", "positively correlated", "The male share rises with prey")
claim.check("Correlation", above(0), lambda run: run.male_share.corr(run.prey), [LAMPREY])

claim = PAPER.claims("5.2 (4)", "a slight lag", "The sex ratio follows the prey's course, a little later")
claim.check("Highest correlation at a lag of up to 20 days", above(0.5), _echo, [LAMPREY])

claim = PAPER.claims("5.2", "more males than females", "More males leave less prey")
extremes = [LAMPREY.fixed_at(0.78), LAMPREY.fixed_at(0.56)]
claim.check("Mean prey with 78% sons, against 56%", LOWER, lambda run: run.prey.mean(), extremes)

claim = PAPER.claims("6.2 (1)", "a certain level of fluctuation", "Prey peaks vary in height")
both = _sampled(LAMPREY, HAGFISH)
claim.check("CV of the peaks under lampreys and under hagfish", above(0.01), lambda run: cv(peaks(run.prey)), both)

claim = PAPER.claims("6.2 (2)", "lower than that of hagfish", "Prey peaks lower under lampreys than under hagfish")
claim.check("Mean peak", LOWER, lambda run: peaks(run.prey).mean(), both)

claim = PAPER.claims("6.2", "can effectively regulate", "It is the variable ratio that keeps prey low")
rivals = LAMPREY.against_fixed()
claim.check("Mean prey, against fixed ratios of 0.3 to 0.8", LOWER, lambda run: run.prey.mean(), rivals)


@PAPER.plate("Figures 5.1 and 6.1-6.3. Prey peaks are lower under lampreys; in both species the females die out.")
def prey_and_sex() -> Iterator[Panel]:
    yield Panel("Lampreys", LAMPREY.run[["prey", "males", "females"]], "density")
    yield Panel("Hagfish", HAGFISH.run[["prey", "males", "females"]], "density")
    yield Panel("The lampreys' sex ratio", LAMPREY.run[["male_share", "male_share_at_birth"]], "male share")


# The food web in whole generations (section 7).

BY_RATIO = {f"{share:.0%} male": Case("generations").stated(male_share=share) for share in (0.5, 0.7, 0.3)}
WITH_PREY = [replace(case, until=7) for case in BY_RATIO.values()]
SPANS = {"all 50": list(BY_RATIO.values()), "while there is prey": WITH_PREY}
UNEVEN = "against 70% and 30% males"
LAST = f"in generation 7, the last with prey, {UNEVEN}"

claim = PAPER.claims("7.2, fig. 7.3", "competitors is relatively high", "An even ratio gives more competitors")
claim.check(f"Competitors {LAST}", HIGHER, lambda run: run.competitors.iloc[-1], WITH_PREY)
claim.note = "In the paper's listing, nothing that the ratio changes reaches the competitors."

claim = PAPER.claims("7.2, fig. 7.4", "prey is relatively low", "An even ratio gives less prey")
claim.check(f"Prey {LAST}", LOWER, lambda run: run.prey.iloc[-1], WITH_PREY)
claim.note = "Prey starts at 1."

claim = PAPER.claims("7.2, fig. 7.5", "to reach its peak", "At an even ratio the composite index peaks later")
claim.check(f"Generation of the peak, {UNEVEN}", HIGHER, lambda run: run.indicator.idxmax(), SPANS)

claim = PAPER.claims("7.2, fig. 7.5", "rate of change is lower", "At an even ratio the index changes more slowly")
what = f"Mean change per generation, {UNEVEN}"
claim.check(what, LOWER, lambda run: run.indicator.loc[1:].diff().abs().mean(), SPANS)


@PAPER.plate("Figures 7.3-7.5. Prey turns negative. Where a curve seems to be missing, it lies under another.")
def generations() -> Iterator[Panel]:
    for name, measure in {"competitors": "size", "prey": "size", "indicator": "index"}.items():
        curves = pd.DataFrame({ratio: case.run[name] for ratio, case in BY_RATIO.items()})
        yield Panel(name.capitalize(), curves.rename_axis("generation"), measure)


def _random_rows() -> pd.DataFrame:
    """Return appendix 3's rows with their scores. Only NumPy's legacy generator gives its numbers."""
    ratio, prey, predators = np.random.RandomState(0).rand(3, 10_000)
    simplicity = (ratio + prey + predators) / 3
    criteria = pd.DataFrame(
        {
            "sex_ratio": 0.78 - 0.22 * prey,
            "prey": 1 - ratio,
            "other_predators": simplicity,
            "parasites": simplicity,
            "food_web": 1 - simplicity,
            "competition": ratio,
        }
    )
    return criteria.assign(score=topsis(criteria).score)


ROWS = _random_rows()
BEST = ROWS.loc[ROWS.score.idxmax()]

claim = PAPER.claims("8.2, fig. 8.2", "when the score is 0.557162", "The best of 10,000 rows by TOPSIS")
figures = printed("0.566776, 0.312648, 0.884542, 0.884542, 0.115458, 0.687352, 0.557162")
claim.compute("Its six values and its score", figures, BEST)
claim.note = "The rows are random numbers, and the listing has no weights."

claim = PAPER.claims("8.2", "has the highest weight", "Parasites have the highest value in that row")
others = BEST.drop(["parasites", "other_predators", "score"])
claim.compute("Against the highest of the four that can differ from it", HIGHER, [BEST.parasites, others.max()])
claim.note = "Other predators tie with them: the listing gives both one formula."


def _nudged(name: str, step: float) -> list[Case]:
    usual = magic.SEXED_LV.parameters[name].value
    return [LAMPREY, LAMPREY.stated(**{name: usual + step}), LAMPREY.stated(**{name: usual - step})]


def _change(numbers: Array) -> float:
    """Return the larger change from the first number, in percents."""
    return 100 * np.abs(numbers[1:] / numbers[0] - 1).max()


def _highest_peaks(run: pd.DataFrame) -> list[float]:
    return [peaks(run.prey).max(), peaks(run.lampreys).max()]


PREY = {"mean": lambda run: run.prey.mean(), "max": lambda run: run.prey.max()}
LAMPREYS = {"mean": lambda run: run.lampreys.mean(), "max": lambda run: run.lampreys.max()}

claim = PAPER.claims("9", "caused prey population to fluctuate", "Prey growth +/- 0.1 moves prey by 20%")
claim.check("Larger % change", about(20), PREY, _nudged("prey_growth", 0.1), then=_change)

claim = PAPER.claims("9", "an approximate 15% change", "Either sex's predation +/- 10% moves lampreys by 15%")
sexes = {"males'": _nudged("male_predation", 0.01), "females'": _nudged("female_predation", 0.005)}
claim.check("Larger % change", about(15), LAMPREYS, sexes, then=_change)

claim = PAPER.claims("9", "altered the sex ratio", "Either birth rate +/- 0.02 moves the sex ratio by up to 5%")
sexes = {"males'": _nudged("male_birth", 0.02), "females'": _nudged("female_birth", 0.02)}
claim.check("Larger % change in the mean male share", below(5), lambda run: run.male_share.mean(), sexes, then=_change)

claim = PAPER.claims("9", "influenced the predator population's", "Conversion +/- 0.02 moves lampreys by 10%")
claim.check("Larger % change", about(10), LAMPREYS, _nudged("conversion", 0.02), then=_change)

claim = PAPER.claims("9", "a peak of 30 units", "At prey growth 0.4, prey peaks at 30 and lampreys at 12")
claim.check("Highest peaks", about(30, 12), _highest_peaks, _sampled(LAMPREY.stated(prey_growth=0.4)))

claim = PAPER.claims("9", "peaked at 50 units", "At prey growth 0.6, prey peaks at 50 and lampreys at 18")
claim.check("Highest peaks", about(50, 18), _highest_peaks, _sampled(LAMPREY.stated(prey_growth=0.6)))


@PAPER.plate("Section 9. Faster prey growth lowers the prey's peaks, against the paper.")
def sensitivity() -> Iterator[Panel]:
    prey = {f"growth {growth}": LAMPREY.stated(prey_growth=growth).run.prey for growth in (0.4, 0.6)}
    yield Panel("Prey", pd.DataFrame(prey), "density")
