"""Ma, Gu and Wu, Evaluation or retrogression: its cellular automaton (sections 2.3 and 3.2).

The paper shows one whole run and has no fixed-ratio control. Here each claim rests on many whole runs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from aggregate.published.papers import MA
from lamprey.papers.reproduction.cases import Basis, Case
from lamprey.papers.reproduction.claims import Claim, Measure, Simulated
from lamprey.papers.reproduction.expectations import above, below, between, printed
from lamprey.papers.reproduction.plates import Plate
from lamprey.report.figures import Panel
from lamprey.runs.running import run
from lamprey.scenarios.loading import load

PAPER = MA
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


def claims() -> Iterator[Claim]:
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


def plates() -> Iterator[Plate]:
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
