"""Lamprey Magic! Alternative Sex Ratio and Ecosystem."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from aggregate.published import MODELS
from aggregate.published.papers import MAGIC
from aggregate.ranking import topsis
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import HIGHER, LOWER, Claim, about, above, below, printed, unpublished
from lamprey.reproduction.plates import Plate, peaks, solution

PAPER = MAGIC
RATIOS = (0.5, 0.7, 0.3)
SAMPLES = 10_000


def claims() -> Iterator[Claim]:
    yield from _sex_and_prey()
    yield from _generations()
    yield from _random_scenarios()
    yield from _sensitivity()


def _sex_and_prey() -> Iterator[Claim]:
    lamprey, hagfish = solution("sexed-lv"), solution("hagfish-lv")
    late, births = lamprey.loc[400:], lamprey.male_share_at_birth
    yield Claim("5.1", "Male share at birth when prey is scarcest", printed("0.78"), births.max())
    yield Claim("5.2", "Prey keeps cycling: its last peak over the one before", about(1), _last_ratio(lamprey.prey))
    yield Claim(
        "5.2",
        "The population's sex ratio keeps cycling: its range in days 400-500",
        above(0.01),
        np.ptp(late.male_share),
    )
    yield Claim("5.2 (3)", "Correlation of the male share at birth with prey", above(0), births.corr(lamprey.prey))
    last_peaks = [peaks(run.prey).iloc[-1] for run in (lamprey, hagfish)]
    yield Claim("6.2", "Late prey peaks under lampreys, against hagfish", LOWER, last_peaks)


def _last_ratio(series: pd.Series) -> float:
    before, last = peaks(series).iloc[-2:]
    return last / before


def _generations() -> Iterator[Claim]:
    runs = [solution("generations", male_share=ratio) for ratio in RATIOS]
    even = "at an even ratio, against 0.7 and 0.3"
    yield Claim("7.2", f"Generation of the indicator's peak {even}", HIGHER, [run.indicator.idxmax() for run in runs])
    pace = [run.indicator.loc[1:].diff().abs().mean() for run in runs]
    yield Claim("7.2", f"The indicator's mean change per generation {even}", LOWER, pace)
    yield Claim("7.2", f"Final competitors {even}", HIGHER, [run.competitors.iloc[-1] for run in runs])
    yield Claim("7.2", f"Final prey {even}", LOWER, [run.prey.iloc[-1] for run in runs])
    yield Claim("fig. 7.4", "Prey is a population: its size in generation 8", above(0), runs[0].prey.loc[8])
    yield Claim("fig. 7.2", "Parasites by sex ratio", unpublished("an unseeded random walk"), None)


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
    *values, score = scenarios.loc[scenarios.score.idxmax()]
    yield Claim("fig. 8.2", "Best TOPSIS score of 10,000 random rows", printed("0.557162"), score)
    figure = printed("0.566776, 0.312648, 0.884542, 0.884542, 0.115458, 0.687352")
    yield Claim("fig. 8.2", "The six values of that row", figure, values)


def _sensitivity() -> Iterator[Claim]:
    slow, fast = (solution("sexed-lv", prey_growth=growth) for growth in (0.4, 0.6))
    for name, figures in (("prey", about(30, 50)), ("lampreys", about(12, 18))):
        highest = [peaks(run[name]).max() for run in (slow, fast)]
        yield Claim("9", f"Highest peak of {name} at prey growth 0.4 and 0.6", figures, highest)
    yield Claim("9", "% change in mean prey for prey growth +/- 0.1", about(20), _swing("prey", prey_growth=0.1))
    yield Claim(
        "9",
        "% change in mean lampreys for male, and for female, predation +/- 10%",
        about(15, 15),
        [_swing("lampreys", male_predation=0.01), _swing("lampreys", female_predation=0.005)],
    )
    ratio_swings = [_swing("male_share", male_birth=0.02), _swing("male_share", female_birth=0.02)]
    yield Claim("9", "% change in mean male share for each birth rate +/- 0.02", below(5), ratio_swings)
    yield Claim(
        "9",
        "% change in mean lampreys for conversion +/- 0.02",
        about(10),
        _swing("lampreys", conversion=0.02),
    )


def _swing(series: str, **nudge: float) -> float:
    """Return the larger change in the series' mean, in percent, as one parameter goes up and down."""
    ((name, step),) = nudge.items()
    usual = MODELS["sexed-lv"].parameters[name].value
    means = np.array([solution("sexed-lv", None, **{name: usual + sign * step})[series].mean() for sign in (1, -1)])
    return float(100 * np.abs(means / solution("sexed-lv")[series].mean() - 1).max())


def plates() -> Iterator[Plate]:
    lamprey, hagfish = solution("sexed-lv"), solution("hagfish-lv")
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
    runs = {f"{ratio:.0%} male": solution("generations", male_share=ratio) for ratio in RATIOS}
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
    prey = {f"growth {growth}": solution("sexed-lv", prey_growth=growth).prey for growth in (0.4, 0.6)}
    yield Plate(
        "scores-and-sensitivity",
        "Figure 8.1 and section 9. Faster prey growth lowers the prey's peaks, against the paper.",
        [
            Panel("Random rows", scores, "rows per bin", "points"),
            Panel("Prey", pd.DataFrame(prey), "density"),
        ],
    )
