"""The claims of Ma, Gu and Wu, "Evaluation or retrogression": its equations, its AHP and its automaton."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from aggregate.ode.model import Array
from aggregate.published.ma import PAPER
from aggregate.ranking import ahp
from lamprey.papers.claims import (
    Arithmetic,
    Basis,
    Case,
    Claim,
    Measure,
    Plate,
    Simulated,
    Source,
    above,
    below,
    between,
    printed,
)
from lamprey.report.figures import Panel
from lamprey.runs.running import run
from lamprey.scenarios.loading import load

SOURCE = Source(
    PAPER,
    citation=(
        "Guangji Ma, Boyuan Gu and Zhenyu Wu (University of Electronic Science and Technology, Chengdu), "
        '"Evaluation or retrogression-The sex ratio determination pattern of lamprey". '
        "Our copy names no year or publisher."
    ),
    errata={
        "k - M": "the capacity kM",
        "the total has an equation of its own": "kept, so it is not females plus males",
        "the system with the sigmoid is not printed": "the curve splits births, with the other species as food",
        "the automaton has no chances": "those of the classic preset, calibrated to its range of lampreys",
    },
    figures=("coupled-logistic", "ahp", "automaton"),
)

SIGMOID = Case("sigmoid-logistic")
JUDGEMENTS: dict[str, list[list[float]]] = {
    "advantages": [[1, 2, 5], [1 / 2, 1, 3], [1 / 5, 1 / 3, 1]],
    "disadvantages": [[1, 2 / 3, 3, 2], [3 / 2, 1, 5, 3], [1 / 3, 1 / 5, 1, 1 / 2], [1 / 2, 1 / 3, 2, 1]],
}
WEIGHTS = {"advantages": "0.5816, 0.3090, 0.1095", "disadvantages": "0.2960, 0.4552, 0.0895, 0.1592"}


def claims() -> Iterator[Claim]:
    yield Claim(
        "summary",
        "at a consistently low level",
        "Sex determination keeps prey low",
        note="The system with the sex curve is not printed, and in the printed one neither sex acts on the prey.",
    )
    for name, matrix in JUDGEMENTS.items():
        yield Claim(
            "3.2",
            WEIGHTS[name].partition(",")[0],
            f"The weights of the {name}",
            Arithmetic("The formula of section 2.2 on table 3", printed(WEIGHTS[name]), _min_max_weights(matrix)),
            note=f"The principal eigenvector is {', '.join(f'{weight:.4f}' for weight in ahp(matrix).weights)}.",
        )
    leads = [np.delete(weights, 2).min() - weights[2] for weights in map(_min_max_weights, JUDGEMENTS.values())]
    order = Arithmetic("Lead of the next lightest over each, by that formula", above(0), leads)
    yield Claim("3.2, fig. 5", "a more significant impact", "A3 and D3 matter least", order)
    yield from _automaton_claims()


def _min_max_weights(matrix: list[list[float]]) -> Array:
    """Scale the whole matrix to run from 0 to 1, then each column to sum to 1, and average each row."""
    scaled = (np.array(matrix) - np.min(matrix)) / np.ptp(matrix)
    return (scaled / scaled.sum(axis=0)).mean(axis=1)


def plates() -> Iterator[Plate]:
    states = ["total", "females", "males", "others"]
    run = Case("coupled-logistic").table
    settings = {
        "k -0.005, F0 400": (-0.005, 400),
        "k -0.002, F0 400": (-0.002, 400),
        "k -0.005, F0 900": (-0.005, 900),
    }
    shares = {
        name: SIGMOID.assuming(steepness=steepness, midpoint=midpoint).table.male_share
        for name, (steepness, midpoint) in settings.items()
    }
    yield Plate(
        "coupled-logistic",
        "Figures 3 and 4. The sex ratio feeds back on nothing: the total and the others ignore it.",
        [
            Panel("As printed", run[states], "size"),
            Panel("Phase portrait", run.set_index("total")[["others"]], "others"),
            Panel("With the sigmoid sex ratio", SIGMOID.table[states], "size"),
            Panel("Its steepness and midpoint", pd.DataFrame(shares), "male share"),
        ],
    )
    panels = []
    for name, matrix in JUDGEMENTS.items():
        labels = [f"{name[0].upper()}{number + 1}" for number in range(len(matrix))]
        weights = {"eigenvector": list(ahp(matrix).weights), "printed formula": _min_max_weights(matrix)}
        panels.append(Panel(name.capitalize(), pd.DataFrame(weights, pd.Index(labels, name="item")), "weight", "bars"))
    yield Plate("ahp", "Figure 5. The published weights are the eigenvectors.", panels)
    yield from _automaton_plates()


# The cellular automaton (sections 2.3 and 3.2). The paper shows one whole run and has no fixed-ratio control.
# Here each claim rests on many whole runs.

STATES = ["prey", "males", "females"]
WINDOW = 50
"""Steps over which a loss of diversity is measured: about a lamprey's lifetime."""


@dataclass(frozen=True)
class LatticeCase(Case):
    """A run of a preset, whose values are scenario keys."""

    def fixed_at(self, share: float) -> Self:
        return replace(self, held=share)

    @property
    def basis(self) -> Basis:
        return "calibrated"

    @property
    def table(self) -> pd.DataFrame:
        return _counts(self)


@cache
def _counts(case: LatticeCase) -> pd.DataFrame:
    """Return the counts by step. Neutral markers are on; they change no count."""
    fixed = {} if case.held is None else {"sex.curve": "fixed", "sex.male_share": case.held}
    counts = run(load(case.model, {"genes.on": True, **fixed, **dict(case.values)})).counts.set_index("step")
    counts["lampreys"] = counts.males + counts.females
    counts["male_share"] = counts.males / counts.lampreys
    counts.attrs["populations"] = STATES
    return counts


RUNS = [LatticeCase("classic").stated(seed=seed) for seed in range(1, 41)]


def _automaton_claims() -> Iterator[Claim]:
    lasting = Simulated(
        f"Runs of {len(RUNS)} that end with both sexes",
        printed(str(len(RUNS))),
        lambda *runs: sum(counts[["males", "females"]].iloc[-1].all() for counts in runs),
        RUNS,
    )
    yield Claim("3.2", "surviving 5,000 time-steps", "Lampreys last 5000 steps", lasting)
    yield Claim(
        "3.2.1",
        "optimal male/female ratio",
        "Adjusting the ratio is what lets them last",
        note="Under the four rules a lamprey never starves, and they last at fixed ratios of 0.5 and 0.755 as well.",
    )
    # The paper says "consistently", and allows that the count leaves this range.
    spans = {f"central {share:.0%}": _central(share) for share in (0.9, 0.99)}
    usual = Simulated("Range of a run's steps, mean of the runs", between(600, 1700), spans, RUNS)
    yield Claim("3.2.1, fig. 7", "between 600-1700", "Lampreys usually number 600 to 1700", usual)
    interval = "(95% interval of the mean)"
    fewest = Simulated(f"A run's fewest {interval}", above(350), _interval(lambda run: run.lampreys.min()), RUNS)
    yield Claim(
        "3.2.1",
        "approximately 350",
        "Through a run, they stay above about 350",
        fewest,
        note="The paper shows one run. A few of ours fall lower.",
    )
    most = Simulated(f"A run's most {interval}", below(1800), _interval(lambda run: run.lampreys.max()), RUNS)
    yield Claim(
        "3.2.2",
        "less than 1800",
        "Through a run, they stay below 1800",
        most,
        note="From step 200, after the first boom, the typical run stays below; the paper states no burn-in.",
    )
    yield Claim(
        "3.2.2, fig. 7",
        "decline in genetic diversity",
        "Extreme ratios cost genetic diversity",
        Simulated(
            f"% of heterozygosity lost in {WINDOW} steps, in the more skewed half of a run less the other {interval}",
            above(0),
            _interval(_extra_loss),
            RUNS,
        ),
        note="The paper's rules have no genes; the markers are ours. Skew and small numbers are not told apart.",
    )
    yield Claim(
        "3.2.2",
        "highly susceptible",
        "Extreme ratios leave lampreys vulnerable",
        note="No disturbance or measure is given.",
    )


def _central(share: float) -> Measure:
    ends = [(1 - share) / 2, (1 + share) / 2]
    return lambda *runs: np.mean([counts.lampreys.quantile(ends) for counts in runs], axis=0)


def _interval(measure: Callable[[pd.DataFrame], float]) -> Measure:
    return lambda *runs: list(ttest_1samp([measure(counts) for counts in runs], 0).confidence_interval())


def _extra_loss(counts: pd.DataFrame) -> float:
    loss = -100 * counts.heterozygosity.iloc[::WINDOW].pct_change().iloc[1:].to_numpy()
    skew = (counts.male_share.iloc[1:] - 0.5).abs().to_numpy().reshape(-1, WINDOW).mean(axis=1)
    skewed = skew > np.median(skew)
    return float(np.nanmean(loss[skewed]) - np.nanmean(loss[~skewed]))


def _automaton_plates() -> Iterator[Plate]:
    adaptive = RUNS[0].table
    yield Plate(
        "automaton",
        "Figure 7, from seed 1 of the calibrated classic preset, and two fixed ratios that the paper does not try. "
        "Lampreys last in all three; an even ratio loses the prey.",
        [
            Panel("Adaptive ratio", adaptive[STATES], "individuals"),
            Panel("Prey against lampreys", adaptive.set_index("lampreys")[["prey"]], "prey"),
            *(
                Panel(f"Fixed at {share}", RUNS[0].fixed_at(share).table[STATES], "individuals")
                for share in (0.5, 0.755)
            ),
            Panel("Sex ratio", adaptive[["male_share"]], "male share"),
            Panel("Neutral diversity", adaptive[["heterozygosity"]], "heterozygosity"),
        ],
    )
