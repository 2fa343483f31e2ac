"""The claims of Ma, Gu and Wu, "Evaluation or retrogression": its equations, its AHP and its automaton."""

from collections.abc import Iterator
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from aggregate.ode.model import CALIBRATED, Array
from aggregate.published import ma
from aggregate.ranking import ahp
from lamprey.papers.claims import Case, Paper, above, below, between, printed
from lamprey.report.figures import Panel
from lamprey.runs.running import run as simulate
from lamprey.scenarios.loading import load

PAPER = Paper(
    ma.PAPER,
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
)

JUDGEMENTS = {
    "advantages": np.array([[1, 2, 5], [1 / 2, 1, 3], [1 / 5, 1 / 3, 1]]),
    "disadvantages": np.array([[1, 2 / 3, 3, 2], [3 / 2, 1, 5, 3], [1 / 3, 1 / 5, 1, 1 / 2], [1 / 2, 1 / 3, 2, 1]]),
}


def _min_max_weights(matrix: Array) -> Array:
    """Scale the whole matrix to run from 0 to 1, then each column to sum to 1, and average each row."""
    scaled = (matrix - matrix.min()) / np.ptp(matrix)
    return (scaled / scaled.sum(axis=0)).mean(axis=1)


claim = PAPER.claims("summary", "at a consistently low level", "Sex determination keeps prey low")
claim.note = "The system with the sex curve is not printed, and in the printed one neither sex acts on the prey."

for name, figures in {
    "advantages": "0.5816, 0.3090, 0.1095",
    "disadvantages": "0.2960, 0.4552, 0.0895, 0.1592",
}.items():
    claim = PAPER.claims("3.2", figures.partition(",")[0], f"The weights of the {name}")
    claim.compute("The formula of section 2.2 on table 3", printed(figures), _min_max_weights(JUDGEMENTS[name]))
    claim.note = f"The principal eigenvector is {printed(figures).show(ahp(JUDGEMENTS[name]).weights)}."

claim = PAPER.claims("3.2, fig. 5", "a more significant impact", "A3 and D3 matter least")
leads = [np.delete(weights, 2).min() - weights[2] for weights in map(_min_max_weights, JUDGEMENTS.values())]
claim.compute("Lead of the next lightest over each, by that formula", above(0), leads)


@PAPER.plate("Figures 3 and 4. The sex ratio feeds back on nothing: the total and the others ignore it.")
def coupled_logistic() -> Iterator[Panel]:
    for title, model in {"As printed": ma.COUPLED_LOGISTIC, "With the sigmoid sex ratio": ma.SIGMOID_LOGISTIC}.items():
        yield Panel(title, Case(model.name).run[list(model.states)], "size")


# The cellular automaton (sections 2.3 and 3.2). The paper shows one whole run and has no fixed-ratio control.
# Here each claim rests on many whole runs.


class LatticeCase(Case):
    """A run of a preset, whose values are scenario keys."""

    def fixed_at(self, share: float) -> Self:
        return self.stated(**{"sex.male_share": share})

    @property
    def sources(self) -> set[str]:
        return {CALIBRATED}

    @property
    def run(self) -> pd.DataFrame:
        return _counts(self)


@cache
def _counts(case: LatticeCase) -> pd.DataFrame:
    """Return the counts by step. Neutral markers are on; they change no count."""
    values = dict(case.values)
    fixed = {"sex.curve": "fixed"} if "sex.male_share" in values else {}
    counts = simulate(load(case.model, {"genes.on": True, **fixed, **values})).counts.set_index("step")
    counts["lampreys"] = counts.males + counts.females
    counts["male_share"] = counts.males / counts.lampreys
    counts.attrs["populations"] = STATES
    return counts


STATES = ["prey", "males", "females"]
RUNS = [LatticeCase("classic").stated(seed=seed) for seed in range(1, 41)]
WINDOW = 50
"""Steps over which a loss of diversity is measured: about a lamprey's lifetime."""
INTERVAL = "(95% interval of the mean)"


def _interval(numbers: Array) -> Array:
    return np.array(ttest_1samp(numbers, 0).confidence_interval())


def _extra_loss(run: pd.DataFrame) -> float:
    loss = -100 * run.heterozygosity.iloc[::WINDOW].pct_change().iloc[1:].to_numpy()
    skew = (run.male_share.iloc[1:] - 0.5).abs().to_numpy().reshape(-1, WINDOW).mean(axis=1)
    skewed = skew > np.median(skew)
    return float(np.nanmean(loss[skewed]) - np.nanmean(loss[~skewed]))


claim = PAPER.claims("3.2", "surviving 5,000 time-steps", "Lampreys last 5000 steps")
what = f"Runs of {len(RUNS)} that end with both sexes"
claim.check(what, printed(str(len(RUNS))), lambda run: run[["males", "females"]].iloc[-1].all(), RUNS, then=np.sum)

claim = PAPER.claims("3.2.1", "optimal male/female ratio", "Adjusting the ratio is what lets them last")
claim.note = "Under the four rules a lamprey never starves, and they last at fixed ratios of 0.5 and 0.755 as well."

claim = PAPER.claims("3.2.1, fig. 7", "between 600-1700", "Lampreys usually number 600 to 1700")
spans = {  # the paper says "consistently", and allows that the count leaves this range
    "central 90%": lambda run: run.lampreys.quantile([0.05, 0.95]),
    "central 99%": lambda run: run.lampreys.quantile([0.005, 0.995]),
}
what = "Range of a run's steps, mean of the runs"
claim.check(what, between(600, 1700), spans, RUNS, then=lambda ends: ends.mean(axis=0))

claim = PAPER.claims("3.2.1", "approximately 350", "Through a run, they stay above about 350")
claim.check(f"A run's fewest {INTERVAL}", above(350), lambda run: run.lampreys.min(), RUNS, then=_interval)
claim.note = "The paper shows one run. A few of ours fall lower."

claim = PAPER.claims("3.2.2", "less than 1800", "Through a run, they stay below 1800")
claim.check(f"A run's most {INTERVAL}", below(1800), lambda run: run.lampreys.max(), RUNS, then=_interval)
claim.note = "From step 200, after the first boom, the typical run stays below; the paper states no burn-in."

claim = PAPER.claims("3.2.2, fig. 7", "decline in genetic diversity", "Extreme ratios cost genetic diversity")
what = f"% of heterozygosity lost in {WINDOW} steps, in the more skewed half of a run less the other {INTERVAL}"
claim.check(what, above(0), _extra_loss, RUNS, then=_interval)
claim.note = "The paper's rules have no genes; the markers are ours. Skew and small numbers are not told apart."

claim = PAPER.claims("3.2.2", "highly susceptible", "Extreme ratios leave lampreys vulnerable")
claim.note = "No disturbance or measure is given."


@PAPER.plate("Figure 7, from seed 1 of the calibrated classic preset, and two fixed ratios that the paper lacks.")
def automaton() -> Iterator[Panel]:
    run = RUNS[0].run
    yield Panel("Adaptive ratio", run[STATES], "individuals")
    for share in (0.5, 0.755):
        yield Panel(f"Fixed at {share}", RUNS[0].fixed_at(share).run[STATES], "individuals")
    yield Panel("Sex ratio", run[["male_share"]], "male share")
    yield Panel("Neutral diversity", run[["heterozygosity"]], "heterozygosity")
