"""The claims of "Adaptive sex ratio changes in sea lampreys": two species side by side, then a community."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from aggregate.indicators import indicators
from aggregate.ode.model import Array
from aggregate.published import adaptive
from aggregate.published.sex_curves import logarithmic_male_share
from lamprey.papers.claims import (
    HIGHER,
    LOWER,
    Case,
    Measure,
    Paper,
    about,
    above,
    below,
    collapses,
    correlation_by_lag,
    cv,
    late,
    peaks,
    printed,
    trend,
)
from lamprey.report.figures import Panel

PAPER = Paper(
    adaptive.PAPER,
    citation=(
        '"Adaptive sex ratio changes in sea lampreys: ecological implications and population dynamics". '
        "Our copy names no authors, year or publisher."
    ),
    errata={
        "the sex curve is negative past 147.9 prey per head": "clipped to between 0 and 1",
        "the listing has (1 + F)/M": "1 + F/M, as in eq. 6; as_printed=1 follows the listing",
        "crowding multiplies a net rate that is negative": (
            "kept: a lower capacity lessens deaths, and a population past its capacity explodes"
        ),
        "table 2 has a birth rate of 0.15 that no equation uses": "it is sigma / 4 at sigma 0.6, which we take",
        "eq. 12 has no values and is not in the listing": "off by default; the prey's sex ratio is 0.5",
        "eq. 16 omits 1/T": "the usual coefficient of variation",
    },
)

LAMPREY, CONTROL = Case("mating-lv"), Case("sexless-lv")
CONTROLS = {"its control": [LAMPREY, CONTROL], "fixed at 0.3 to 0.8": LAMPREY.against_fixed()}
SIGMAS = {f"sigma {sigma}": [LAMPREY.stated(sigma=sigma)] for sigma in (0.56, 0.6, 0.64)}
"""Table 2 gives a range."""
DAMPING = "Lampreys' range in the last fifth over the first"


def _damping(run: pd.DataFrame) -> float:
    return np.ptp(late(run.lampreys)) / np.ptp(run.lampreys.iloc[: len(run) // 5])


def _period(series: pd.Series) -> float:
    return peaks(series).index.to_series().diff().mean()


def _lag(run: pd.DataFrame) -> float:
    return correlation_by_lag(run.prey, run.lampreys, 30).idxmax()


def _food(run: pd.DataFrame) -> pd.Series:
    return run.prey / run.lampreys


def _share_in_plenty(run: pd.DataFrame) -> float:
    return run.male_share[_food(run).rank(pct=True) > 0.9].mean()


claim = PAPER.claims("summary", "increase the frequency", "The changing ratio makes cycles shorter")
claim.check("Lampreys' period", LOWER, lambda run: _period(run.lampreys), CONTROLS)
claim.note = "A ratio fixed at 0.8 does more."

claim = PAPER.claims("summary", "decrease the magnitude", "The changing ratio makes cycles smaller")
claim.check("Lampreys' CV", LOWER, lambda run: cv(run.lampreys), CONTROLS)
claim.note = "A ratio fixed at 0.8 does more."

claim = PAPER.claims("4.1.2, fig. 3", "before steadily stabilizing", "The cycles die away")
claim.check(DAMPING, below(1), _damping, SIGMAS)

claim = PAPER.claims("4.1.2, fig. 3", "drop with a lag", "Lampreys lag behind their prey")
claim.check("Lag with the highest correlation, within 30 either way", above(0), _lag, SIGMAS)

# The sex ratio is the population's, as eq. 3 defines it.
claim = PAPER.claims("4.1.2, fig. 4", "males increases significantly", "Scarce food gives more males")
what = "Correlation of the male share with prey per head"
claim.check(what, below(0), lambda run: run.male_share.corr(_food(run)), SIGMAS)

claim = PAPER.claims("4.1.2, fig. 4", "close to the even sex ratio", "Abundant food gives a nearly even ratio")
claim.check("Male share in the tenth of the run with most prey per head", about(0.5), _share_in_plenty, SIGMAS)


def _beside_control(title: str, lamprey: Case, control: Case) -> Panel:
    return Panel(title, lamprey.run[["lampreys", "prey"]], "size", control=control.run[["lampreys", "prey"]])


@PAPER.plate("Figures 3 and 4. Against the paper's even-ratio control, the cycles are shorter and die away sooner.")
def mating() -> Iterator[Panel]:
    yield _beside_control("Populations", LAMPREY, CONTROL)
    yield Panel("Sex ratio", LAMPREY.run[["male_share", "male_share_at_birth"]], "male share")


def _twins(until: float | None = None, **values: float) -> list[Case]:
    return [replace(case, until=until).assuming(**values) for case in (LAMPREY, CONTROL)]


SURE_UNTIL = 500
"""Later, the run at fivefold predation turns on rounding: 1e-9 more prey moves its low by ten orders."""
# The paper gives no values for its three stresses. At a capacity of 1000 both models explode.
CROWDED = {f"capacity {size}": _twins(lamprey_capacity=size) for size in (2000, 3000)}
GREEDY = {"twofold": _twins(SURE_UNTIL, predation=0.0012), "fivefold": _twins(SURE_UNTIL, predation=0.003)}
HUNGRY = {f"{prey} prey": _twins(start_prey=prey) for prey in (100, 20)}

place, when = "4.2.1, fig. 5", "At a low capacity"
claim = PAPER.claims(place, "amplitude gradually decreased", f"{when}, both species' cycles die away")
claim.check(DAMPING, below(1), _damping, CROWDED)

claim = PAPER.claims(place, "period was shorter", f"{when}, lampreys cycle faster than the control")
claim.check("Period", LOWER, lambda run: _period(run.lampreys), CROWDED)

claim = PAPER.claims(place, "convergence speed was faster", f"{when}, lampreys settle sooner than the control")
claim.check(DAMPING, LOWER, _damping, CROWDED)

place, when = "4.2.1, fig. 7", "At high predation"
claim = PAPER.claims(place, "on a greater scale", f"{when}, lampreys boom less than the control")
claim.check(f"Most lampreys by time {SURE_UNTIL}", LOWER, lambda run: run.lampreys.max(), GREEDY, about_collapse=True)

claim = PAPER.claims(place, "impossible to recover", f"{when}, prey crashes less deeply than under the control")
claim.check(f"Fewest prey by time {SURE_UNTIL}", HIGHER, lambda run: run.prey.min(), GREEDY, about_collapse=True)

place, when = "4.2.1, fig. 9", "With little food at first"
claim = PAPER.claims(place, "chances of survival are reduced", f"{when}, lampreys fare worse than the control")
claim.check("Fewest lampreys", LOWER, lambda run: run.lampreys.min(), HUNGRY)

claim = PAPER.claims("listing", "(5:3, 78%)", "The sex curve passes through three points")
shares = logarithmic_male_share(np.array([0.6, 5, 20]), 1.0, SimpleNamespace(**adaptive.MATING_LV.complete()))
claim.compute("Male share at 0.6, 5 and 20 prey per head", printed("0.78, 0.50, 0.40"), shares)


@PAPER.plate(f"Figures 5, 7 and 9. High predation stops at time {SURE_UNTIL}, as later cycles turn on rounding error.")
def stresses() -> Iterator[Panel]:
    yield _beside_control("A capacity of 2000", *CROWDED["capacity 2000"])
    yield replace(_beside_control("Fivefold predation", *GREEDY["fivefold"]), kind="log")
    yield _beside_control("A fifth of the food", *HUNGRY["100 prey"])


# The community of four species (sections 4.4 to 5).

SPECIES = ["parasites", "lampreys", "competitor", "producer"]
COMMUNITY, TWIN = Case("multispecies"), Case("multispecies-fixed")


def _both_ways(*cases: Case) -> dict[str, list[Case]]:
    """The listing has (1 + F)/M where eq. 6 implies 1 + F/M, and the text does not say which drew the figures."""
    return {"as eq. 6": list(cases), "as listed": [case.stated(as_printed=1) for case in cases]}


def _total(run: pd.DataFrame) -> pd.Series:
    return run[SPECIES].sum(axis=1)


RIVALS = _both_ways(COMMUNITY, TWIN, *map(COMMUNITY.fixed_at, (0.4, 0.45, 0.55, 0.6, 0.65, 0.7)))
"""The steps are small because the steadiest ratio is not the even one."""
AGAINST_RIVALS = "of total biomass, against fixed ratios of 0.4 to 0.7"

claim = PAPER.claims(
    "4.4.1 (1)", "environment result in more frequent", "The changing ratio makes the community cycle faster"
)
claim.check(f"Period {AGAINST_RIVALS}", LOWER, lambda run: _period(_total(run)), RIVALS)
claim.note = "The shortest period is that of the paper's own control."

claim = PAPER.claims("4.4.1 (2)", "an inverse relationship", "Lampreys and their competitor move oppositely")
claim.check("Correlation", below(0), lambda run: run.lampreys.corr(run.competitor), _both_ways(COMMUNITY))

claim = PAPER.claims(
    "4.4.1 (3)", "individual species in culture", "The community weighs less than its species kept apart"
)
claim.note = "The cultures are not described."

claim = PAPER.claims("4.4.1, fig. 16", "trending downward", "With an even ratio, total biomass declines")
claim.check("Slope over the listing's 500 time units", below(0), lambda run: trend(_total(run)), _both_ways(TWIN))
claim.note = "The total swings slowly, so its slope depends on where the run stops."

claim = PAPER.claims(
    "4.4.1, fig. 17", "changes in total biomass decreases", "The changing ratio steadies total biomass"
)
claim.check(f"CV {AGAINST_RIVALS}", LOWER, lambda run: cv(_total(run)), RIVALS)
claim.note = "Against the paper's even ratio alone, it holds in both readings."


@PAPER.plate("Figures 11-17. The community with an adaptive sex ratio, and with an even one.")
def community() -> Iterator[Panel]:
    runs = {"adaptive": COMMUNITY.run, "fixed": TWIN.run, "listing read literally": COMMUNITY.stated(as_printed=1).run}
    yield Panel("Adaptive ratio", COMMUNITY.run[SPECIES], "size")
    yield Panel("Fixed ratio", TWIN.run[SPECIES], "size")
    yield Panel("Total biomass", pd.DataFrame({name: _total(run) for name, run in runs.items()}), "size")
    measured = pd.DataFrame({name: indicators(run.reset_index(), SPECIES) for name, run in runs.items()})
    shown = {"cv": "CV", "shannon": "Shannon-Wiener", "pielou": "Pielou evenness"}
    yield Panel("Indicators", measured.loc[list(shown)].rename(shown).rename_axis("indicator"), "value", "bars")


# As the listing says, the removed species' numbers go to the other.
LAMPREYS_ONLY = COMMUNITY.stated(start_males=90, start_females=90, start_competitor=0)
COMPETITOR_ONLY = COMMUNITY.stated(start_males=0, start_females=0, start_competitor=180)
ALONE = _both_ways(LAMPREYS_ONLY, COMPETITOR_ONLY)

claim = PAPER.claims(
    "4.5 (1)", "sustain the parasite's existence", "Lampreys alone keep more parasites than the competitor alone"
)
claim.check("Mean parasites over the listing's 500 time units", HIGHER, lambda run: run.parasites.mean(), ALONE)

claim = PAPER.claims("4.5 (1)", "more stable population sizes", "Lampreys are the steadier host")
claim.check("CV of the host", LOWER, lambda run: cv(run.lampreys + run.competitor), ALONE)

claim = PAPER.claims("4.5 (2)", "a greater number of producers", "Lampreys leave more of the producer")
claim.check("Mean producer over the listing's 500 time units", HIGHER, lambda run: run.producer.mean(), ALONE)


@PAPER.plate("Figures 18-20. One predator's numbers are given to the other. Left alone, the lampreys all but vanish.")
def removals() -> Iterator[Panel]:
    yield Panel("Lampreys only", LAMPREYS_ONLY.run[["parasites", "lampreys", "producer"]], "size", "log")
    yield Panel("Competitor only", COMPETITOR_ONLY.run[["parasites", "competitor", "producer"]], "size", "log")


# Each scan has four values on either side of the paper's limit. Section 5.2 does not say how short its time is.
GROWTHS = {rate: COMMUNITY.assuming(producer_growth=rate) for rate in (0.01, 0.05, 0.1, 0.15, 0.175, 0.2, 0.25, 0.3)}
STARTS = {
    size: replace(COMMUNITY, until=100).assuming(start_males=size / 2, start_females=size / 2)
    for size in (20, 100, 200, 300, 400, 600, 800, 1000)
}
CAPACITIES = {
    size: COMMUNITY.assuming(lamprey_capacity=size) for size in (10_000, 7500, 5000, 3000, 2000, 1000, 500, 100)
}
CALM = "Mean 1/CV of total biomass (0 if a species is lost)"


def _stability(run: pd.DataFrame) -> float:
    """Return 1/CV of total biomass. A run that loses a species has none, however level the rest."""
    return 0.0 if collapses(run) else 1 / cv(_total(run))


def _halves(numbers: Array) -> Array:
    return numbers.reshape(2, -1).mean(axis=1)


def _left(*species: str) -> dict[str, Measure]:
    """In equations, a species that falls below one individual can come back."""
    return {"lowest": lambda run: run[[*species]].min(), "late peak": lambda run: late(run[[*species]]).max()}


claim = PAPER.claims("5.1", "in the interval [0.01, 0.15]", "A producer growth of 0.01 to 0.15 is more stable")
scan = _both_ways(*GROWTHS.values())
claim.check(f"{CALM}, against 0.175 to 0.3", HIGHER, _stability, scan, then=_halves, about_collapse=True)
claim.note = "As eq. 6, only the listing's own 0.1 keeps every species."

claim = PAPER.claims("5.2", "range of [20, 300]", "A start with 20 to 300 lampreys is more stable")
scan = _both_ways(*STARTS.values())
claim.check(f"{CALM} to time 100, against 400 to 1000", HIGHER, _stability, scan, then=_halves, about_collapse=True)

claim = PAPER.claims("5.2", "large and rapid extinction", "Too many lampreys wipe out competitor and producer")
crowd = _both_ways(STARTS[800])
claim.check("Their sizes, from 800 lampreys", below(1), _left("competitor", "producer"), crowd, about_collapse=True)

claim = PAPER.claims("5.3", "higher than 3000", "A lamprey capacity from 3000 is more stable")
scan = _both_ways(*CAPACITIES.values())
claim.check(f"{CALM}, against 100 to 2000", HIGHER, _stability, scan, then=_halves, about_collapse=True)

claim = PAPER.claims("5.3", "its rapid extinction", "Too low a capacity wipes out the lampreys")
cramped = _both_ways(CAPACITIES[100])
claim.check("Lampreys at a capacity of 100", below(1), _left("lampreys"), cramped, about_collapse=True)


@PAPER.plate("Figures 21-23. The measure of stability is ours: 1/CV of total biomass, or 0 if a species is lost.")
def scans() -> Iterator[Panel]:
    for varied, cases in (
        ("producer growth", GROWTHS),
        ("lampreys at the start", STARTS),
        ("lamprey capacity", CAPACITIES),
    ):
        found = {way: [_stability(case.run) for case in its] for way, its in _both_ways(*cases.values()).items()}
        yield Panel(
            varied.capitalize(), pd.DataFrame(found, pd.Index(cases, name=varied)), "stability (1/CV)", "points"
        )
