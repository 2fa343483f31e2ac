"""Lamprey Magic! Alternative Sex Ratio and Ecosystem."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from aggregate.published import MODELS
from aggregate.published.magic import PAPER
from aggregate.ranking import topsis
from lamprey.papers.claims import (
    HIGHER,
    LOWER,
    Arithmetic,
    Case,
    Claim,
    Measure,
    Plate,
    Simulated,
    Source,
    about,
    above,
    below,
    cv,
    each,
    lagged_correlations,
    peaks,
    printed,
)
from lamprey.report.figures import Panel

SOURCE = Source(
    PAPER,
    citation='"Lamprey Magic! Alternative Sex Ratio and Ecosystem". Our copy names no authors, year or publisher.',
    errata={
        "eq. 2 has a slope of -0.26, and the text swaps 78% and 56%": "0.78 - 0.22 g, as in appendix 1",
        "eq. 4 gives females the male share": "they get the rest, as in appendix 1",
        "eq. 1 maps no prey to a food availability of 0.5": "kept, so the male share at birth never passes 67%",
        "each sex breeds alone": "kept; the females die out and the males carry on",
        "appendix 2 feeds predators from the generation not yet computed": "kept; as_printed=0 uses the real prey",
        "nothing in appendix 2 stops the prey at zero": "kept; it is negative from generation 8",
    },
    figures=("prey-and-sex", "generations", "scores-and-sensitivity"),
)

LAMPREY, HAGFISH = Case("sexed-lv"), Case("hagfish-lv")
RATIOS = (0.5, 0.7, 0.3)
LAST_WITH_PREY = 7
SAMPLES = 10_000


def claims() -> Iterator[Claim]:
    yield from _sex_and_prey()
    yield from _hagfish()
    yield from _generations()
    yield from _random_scenarios()
    yield from _sensitivity()


def _sex_and_prey() -> Iterator[Claim]:
    """The sex ratio is the population's: that at birth is a falling function of prey, and could not lag it."""
    cycles = Simulated("Peaks in 500 days", above(1), lambda run: len(peaks(run.prey)), [LAMPREY])
    yield Claim("5.2 (1)", "prey show periodicity", "Prey cycles", cycles)
    cycles = Simulated("Peaks of the male share", above(1), lambda run: len(peaks(run.male_share)), [LAMPREY])
    yield Claim("5.2 (1)", "Both the gender ratio", "The sex ratio cycles", cycles, note="The females die out.")
    link = Simulated("Correlation", above(0), lambda run: run.male_share.corr(run.prey), [LAMPREY])
    yield Claim("5.2 (3)", "positively correlated", "The male share rises with prey", link)
    echo = Simulated(
        "Highest correlation at a lag of up to 20 days",
        above(0.5),
        lambda run: lagged_correlations(run.prey, run.male_share, 20).loc[0:].iloc[1:].max(),
        [LAMPREY],
    )
    yield Claim("5.2 (4)", "a slight lag", "The sex ratio follows the prey's course, a little later", echo)
    shares = [LAMPREY.fixed_at(0.78), LAMPREY.fixed_at(0.56)]
    fewer = Simulated("Mean prey with 78% sons, against 56%", LOWER, each(lambda run: run.prey.mean()), shares)
    yield Claim("5.2", "more males than females", "More males leave less prey", fewer)


def _sampled(*cases: Case) -> dict[str, list[Case]]:
    """The listing reports 100 times, five days apart, and so misses the tops of the peaks."""
    return {"the listing's 100 times": [replace(case, rows=100) for case in cases], "all times": list(cases)}


def _hagfish() -> Iterator[Claim]:
    uneven = Simulated(
        "CV of the peaks under lampreys and under hagfish",
        above(0.01),
        each(lambda run: cv(peaks(run.prey))),
        _sampled(LAMPREY, HAGFISH),
        papers_control=True,
    )
    yield Claim("6.2 (1)", "a certain level of fluctuation", "Prey peaks vary in height", uneven)
    height = each(lambda run: peaks(run.prey).mean())
    lower = Simulated("Mean peak", LOWER, height, _sampled(LAMPREY, HAGFISH), papers_control=True)
    yield Claim("6.2 (2)", "lower than that of hagfish", "Prey peaks lower under lampreys than under hagfish", lower)
    mean = each(lambda run: run.prey.mean())
    low = Simulated("Mean prey, against fixed ratios of 0.3 to 0.8", LOWER, mean, LAMPREY.against_fixed())
    yield Claim("6.2", "can effectively regulate", "It is the variable ratio that keeps prey low", low)


def _by_ratio(until: int | None = None) -> list[Case]:
    return [Case("generations", until).stated(male_share=ratio) for ratio in RATIOS]


def _generations() -> Iterator[Claim]:
    early, others = _by_ratio(LAST_WITH_PREY), "against 70% and 30% males"
    then = f"in generation {LAST_WITH_PREY}, the last with prey, {others}"
    yield Claim(
        "7.2, fig. 7.3",
        "competitors is relatively high",
        "An even ratio gives more competitors",
        Simulated(f"Competitors {then}", HIGHER, each(lambda run: run.competitors.iloc[-1]), early),
        note="In the paper's listing, nothing that the ratio changes reaches the competitors.",
    )
    prey = Simulated(f"Prey {then}", LOWER, each(lambda run: run.prey.iloc[-1]), early)
    yield Claim(
        "7.2, fig. 7.4", "prey is relatively low", "An even ratio gives less prey", prey, note="Prey starts at 1."
    )
    spans = {"all 50": _by_ratio(), "while there is prey": early}
    peak = Simulated(f"Generation of the peak, {others}", HIGHER, each(lambda run: run.indicator.idxmax()), spans)
    yield Claim("7.2, fig. 7.5", "to reach its peak", "At an even ratio the composite index peaks later", peak)
    pace = Simulated(
        f"Mean change per generation, {others}",
        LOWER,
        each(lambda run: run.indicator.loc[1:].diff().abs().mean()),
        spans,
    )
    yield Claim("7.2, fig. 7.5", "rate of change is lower", "At an even ratio the index changes more slowly", pace)


@cache
def random_scenarios() -> pd.DataFrame:
    """Return appendix 3's random rows with their scores. Only NumPy's legacy generator gives its numbers."""
    ratio, prey, predators = np.random.RandomState(0).rand(3, SAMPLES)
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


def _random_scenarios() -> Iterator[Claim]:
    scenarios = random_scenarios()
    best = scenarios.loc[scenarios.score.idxmax()]
    figure = printed("0.566776, 0.312648, 0.884542, 0.884542, 0.115458, 0.687352, 0.557162")
    yield Claim(
        "8.2, fig. 8.2",
        "when the score is 0.557162",
        "The best of 10,000 rows by TOPSIS",
        Arithmetic("Its six values and its score", figure, best),
        note="The rows are random numbers, and the listing has no weights.",
    )
    rest = best.drop(["parasites", "other_predators", "score"]).max()
    yield Claim(
        "8.2",
        "has the highest weight",
        "Parasites have the highest value in that row",
        Arithmetic("Against the highest of the four that can differ from it", HIGHER, [best.parasites, rest]),
        note="Other predators tie with them: the listing gives both one formula.",
    )


def _sensitivity() -> Iterator[Claim]:
    change = "Larger % change"
    prey, lampreys = ({name: _swing(series, name) for name in ("mean", "max")} for series in ("prey", "lampreys"))
    moved = Simulated(change, about(20), prey, _nudged("prey_growth", 0.1))
    yield Claim("9", "caused prey population to fluctuate", "Prey growth +/- 0.1 moves prey by 20%", moved)
    sexes = {"males'": _nudged("male_predation", 0.01), "females'": _nudged("female_predation", 0.005)}
    moved = Simulated(change, about(15), lampreys, sexes)
    yield Claim("9", "an approximate 15% change", "Either sex's predation +/- 10% moves lampreys by 15%", moved)
    sexes = {"males'": _nudged("male_birth", 0.02), "females'": _nudged("female_birth", 0.02)}
    moved = Simulated(f"{change} in the mean male share", below(5), _swing("male_share", "mean"), sexes)
    yield Claim("9", "altered the sex ratio", "Either birth rate +/- 0.02 moves the sex ratio by up to 5%", moved)
    moved = Simulated(change, about(10), lampreys, _nudged("conversion", 0.02))
    yield Claim("9", "influenced the predator population's", "Conversion +/- 0.02 moves lampreys by 10%", moved)
    for growth, cue, most_prey, most_lampreys in (
        (0.4, "a peak of 30 units", 30, 12),
        (0.6, "peaked at 50 units", 50, 18),
    ):
        highest = Simulated(
            "Highest peaks",
            about(most_prey, most_lampreys),
            lambda run: [peaks(run.prey).max(), peaks(run.lampreys).max()],
            _sampled(LAMPREY.stated(prey_growth=growth)),
        )
        yield Claim(
            "9", cue, f"At prey growth {growth}, prey peaks at {most_prey} and lampreys at {most_lampreys}", highest
        )


def _nudged(name: str, step: float) -> list[Case]:
    usual = MODELS[LAMPREY.model].parameters[name].value
    return [LAMPREY, *(LAMPREY.stated(**{name: usual + sign * step}) for sign in (1, -1))]


def _swing(series: str, statistic: str) -> Measure:
    def swing(*runs: pd.DataFrame) -> float:
        usual, *nudged = (run[series].agg(statistic) for run in runs)
        return 100 * np.abs(np.divide(nudged, usual) - 1).max()

    return swing


def plates() -> Iterator[Plate]:
    lamprey, hagfish = LAMPREY.table, HAGFISH.table
    states = ["prey", "males", "females"]
    yield Plate(
        "prey-and-sex",
        "Figures 5.1 and 6.1-6.3. Prey peaks are lower under lampreys; in both species the females die out.",
        [
            Panel("Lampreys", lamprey[states], "density"),
            Panel("Hagfish", hagfish[states], "density"),
            Panel("The lampreys' sex ratio", lamprey[["male_share", "male_share_at_birth"]], "male share"),
            Panel("Prey", lamprey[["prey"]], "density", control=hagfish[["prey"]]),
        ],
    )
    runs = {f"{ratio:.0%} male": case.table for ratio, case in zip(RATIOS, _by_ratio(), strict=True)}
    by_ratio = pd.concat(runs, axis=1).rename_axis("generation")
    yield Plate(
        "generations",
        "Figures 7.2-7.5. Prey turns negative. The curves for 70% and 30% coincide except in the indicator; "
        "competitors and parasites ignore the ratio.",
        [
            Panel(
                name.capitalize(),
                by_ratio.xs(name, axis=1, level=1),
                "index" if name == "indicator" else "size",
            )
            for name in ("parasites", "competitors", "prey", "indicator")
        ],
    )
    counts, edges = np.histogram(random_scenarios().score, bins=40)
    scores = pd.DataFrame({"rows": counts}, pd.Index((edges[1:] + edges[:-1]) / 2, name="TOPSIS score"))
    prey = {f"growth {growth}": LAMPREY.stated(prey_growth=growth).table.prey for growth in (0.4, 0.6)}
    yield Plate(
        "scores-and-sensitivity",
        "Figure 8.1 and section 9. Faster prey growth lowers the prey's peaks, against the paper.",
        [
            Panel("Random rows", scores, "rows per bin", "points"),
            Panel("Prey", pd.DataFrame(prey), "density"),
        ],
    )
