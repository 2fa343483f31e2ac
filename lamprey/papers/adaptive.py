"""The claims of "Adaptive sex ratio changes in sea lampreys": two species side by side, then a community."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from aggregate.indicators import indicators
from aggregate.published import MODELS
from aggregate.published.adaptive import PAPER
from aggregate.published.sex_curves import logarithmic_male_share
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
    collapses,
    cv,
    damping,
    each,
    lagged_correlations,
    late,
    peak_spacing,
    printed,
    trend,
)
from lamprey.report.figures import Panel

SOURCE = Source(
    PAPER,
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
    figures=("mating", "stresses", "community", "removals", "scans"),
)

LAMPREY, CONTROL = Case("mating-lv"), Case("sexless-lv")
SIGMAS = {f"sigma {sigma}": [LAMPREY.stated(sigma=sigma)] for sigma in (0.56, 0.6, 0.64)}
"""Table 2 gives a range."""
PERIOD = each(lambda run: peak_spacing(run.lampreys))
DAMPING = "Lampreys' range in the last fifth over the first"
SURE_UNTIL = 500
"""Later, the run at fivefold predation turns on rounding: 1e-9 more prey moves its low by ten orders."""


def claims() -> Iterator[Claim]:
    controls = {"its control": [LAMPREY, CONTROL], "fixed at 0.3 to 0.8": LAMPREY.against_fixed()}
    note = "A ratio fixed at 0.8 does more."
    shorter = Simulated("Lampreys' period", LOWER, PERIOD, controls)
    yield Claim("summary", "increase the frequency", "The changing ratio makes cycles shorter", shorter, note=note)
    smaller = Simulated("Lampreys' CV", LOWER, each(lambda run: cv(run.lampreys)), controls)
    yield Claim("summary", "decrease the magnitude", "The changing ratio makes cycles smaller", smaller, note=note)
    yield from _cycles()
    yield from _stresses()
    curve = SimpleNamespace(**MODELS[LAMPREY.model].complete())
    anchors = logarithmic_male_share(np.array([0.6, 5, 20]), 1.0, curve)
    yield Claim(
        "listing",
        "(5:3, 78%)",
        "The sex curve passes through three points",
        Arithmetic("Male share at 0.6, 5 and 20 prey per head", printed("0.78, 0.50, 0.40"), anchors),
    )
    yield from _against_its_twin()
    yield from _removals()
    yield from _scans()


def plates() -> Iterator[Plate]:
    yield from _pair_plates()
    yield from _community_plates()


def _cycles() -> Iterator[Claim]:
    """The sex ratio is the population's, as eq. 3 defines it."""
    settling = Simulated(DAMPING, below(1), lambda run: damping(run.lampreys), SIGMAS)
    yield Claim("4.1.2, fig. 3", "before steadily stabilizing", "The cycles die away", settling)
    lag = Simulated(
        "Lag with the highest correlation, within 30 either way",
        above(0),
        lambda run: lagged_correlations(run.prey, run.lampreys, 30).idxmax(),
        SIGMAS,
    )
    yield Claim("4.1.2, fig. 3", "drop with a lag", "Lampreys lag behind their prey", lag)
    link = Simulated(
        "Correlation of the male share with prey per head",
        below(0),
        lambda run: run.male_share.corr(run.prey / run.lampreys),
        SIGMAS,
    )
    yield Claim("4.1.2, fig. 4", "males increases significantly", "Scarce food gives more males", link)
    even = Simulated(
        "Male share in the tenth of the run with most prey per head",
        about(0.5),
        lambda run: run.male_share[(run.prey / run.lampreys).rank(pct=True) > 0.9].mean(),
        SIGMAS,
    )
    yield Claim("4.1.2, fig. 4", "close to the even sex ratio", "Abundant food gives a nearly even ratio", even)


def _twins(**values: float) -> list[Case]:
    return [LAMPREY.assuming(**values), CONTROL.assuming(**values)]


def _greedy(predation: float) -> list[Case]:
    return [replace(case, until=SURE_UNTIL) for case in _twins(predation=predation)]


def _stresses() -> Iterator[Claim]:
    """The paper gives no values for its three stresses. At a capacity of 1000 both models explode."""
    crowded = {f"capacity {size}": _twins(lamprey_capacity=size) for size in (2000, 3000)}
    greedy = {"twofold": _greedy(0.0012), "fivefold": _greedy(0.003)}
    hungry = {f"{prey} prey": _twins(start_prey=prey) for prey in (100, 20)}
    paired, dampings = partial(Simulated, papers_control=True), each(lambda run: damping(run.lampreys))
    crashing = partial(paired, about_collapse=True)
    place = "4.2.1, fig. 5"
    fading = paired(DAMPING, below(1), dampings, crowded)
    yield Claim(place, "amplitude gradually decreased", "At a low capacity, both species' cycles die away", fading)
    faster = paired("Period", LOWER, PERIOD, crowded)
    yield Claim(place, "period was shorter", "At a low capacity, lampreys cycle faster than the control", faster)
    sooner = paired(DAMPING, LOWER, dampings, crowded)
    yield Claim(
        place, "convergence speed was faster", "At a low capacity, lampreys settle sooner than the control", sooner
    )
    place = "4.2.1, fig. 7"
    boom = crashing(f"Most lampreys by time {SURE_UNTIL}", LOWER, each(lambda run: run.lampreys.max()), greedy)
    yield Claim(place, "on a greater scale", "At high predation, lampreys boom less than the control", boom)
    crash = crashing(f"Fewest prey by time {SURE_UNTIL}", HIGHER, each(lambda run: run.prey.min()), greedy)
    yield Claim(
        place, "impossible to recover", "At high predation, prey crashes less deeply than under the control", crash
    )
    yield Claim(
        "4.2.1, fig. 9",
        "chances of survival are reduced",
        "With little food at first, lampreys fare worse than the control",
        paired("Fewest lampreys", LOWER, each(lambda run: run.lampreys.min()), hungry),
    )


def _pair_plates() -> Iterator[Plate]:
    both = ["lampreys", "prey"]
    lamprey, control = LAMPREY.table, CONTROL.table
    yield Plate(
        "mating",
        "Figures 3 and 4. Against the paper's even-ratio control, the cycles are shorter and die away sooner.",
        [
            Panel("Populations", lamprey[both], "size", control=control[both]),
            Panel("Sex ratio", lamprey[["male_share", "male_share_at_birth"]], "male share"),
        ],
    )
    panels = []
    for title, cases in (
        ("Low capacity", _twins(lamprey_capacity=2000)),
        ("High predation", _greedy(0.003)),
        ("Little food", _twins(start_prey=100)),
    ):
        lamprey, control = (case.table for case in cases)
        panels.append(Panel(title, lamprey[both], "size", "log" if "predation" in title else "lines", control[both]))
        panels.append(Panel(f"{title}: sex ratio", lamprey[["male_share"]], "male share"))
    yield Plate(
        "stresses",
        "Figures 5-10, with a capacity of 2000, fivefold predation, or a fifth of the food. "
        f"High predation stops at time {SURE_UNTIL} of the paper's 1000, because later cycles turn on rounding error.",
        panels,
    )


# The community of four species (sections 4.4 to 5).

SPECIES = ["parasites", "lampreys", "competitor", "producer"]
COMMUNITY, TWIN = Case("multispecies"), Case("multispecies-fixed")
READINGS = {"as eq. 6": 0, "as listed": 1}
"""The listing has (1 + F)/M where eq. 6 implies 1 + F/M, and the text does not say which drew the figures."""
REMOVALS = {
    "Lampreys only": COMMUNITY.stated(start_males=90, start_females=90, start_competitor=0),
    "Competitor only": COMMUNITY.stated(start_males=0, start_females=0, start_competitor=180),
}
"""As the listing says, the removed species' numbers go to the other."""
RIVAL_SHARES = (0.4, 0.45, 0.55, 0.6, 0.65, 0.7)
"""Beside the twin's 0.5. The steps are small because the steadiest ratio is not the even one."""
INDICATORS = {"cv": "variation (CV)", "shannon": "Shannon-Wiener", "pielou": "Pielou evenness"}
SHORT = replace(COMMUNITY, until=100)
"""Section 5.2 looks at a short time, and does not say how short."""


def _crowd(lampreys: float) -> Case:
    return SHORT.assuming(start_males=lampreys / 2, start_females=lampreys / 2)


GROWTHS = {rate: COMMUNITY.assuming(producer_growth=rate) for rate in (0.01, 0.05, 0.1, 0.15, 0.175, 0.2, 0.25, 0.3)}
STARTS = {size: _crowd(size) for size in (20, 100, 200, 300, 400, 600, 800, 1000)}
CAPACITIES = {
    size: COMMUNITY.assuming(lamprey_capacity=size) for size in (100, 500, 1000, 2000, 3000, 5000, 7500, 10_000)
}
"""Each scan has four values on either side of the paper's limit."""


def _both_ways(*cases: Case) -> dict[str, list[Case]]:
    return {name: [case.stated(as_printed=switch) for case in cases] for name, switch in READINGS.items()}


def _total(run: pd.DataFrame) -> pd.Series:
    return run[SPECIES].sum(axis=1)


def _against_its_twin() -> Iterator[Claim]:
    rivals = _both_ways(COMMUNITY, TWIN, *map(COMMUNITY.fixed_at, RIVAL_SHARES))
    fixed = "of total biomass, against fixed ratios of 0.4 to 0.7"
    shorter = Simulated(f"Period {fixed}", LOWER, each(lambda run: peak_spacing(_total(run))), rivals)
    yield Claim(
        "4.4.1 (1)",
        "environment result in more frequent",
        "The changing ratio makes the community cycle faster",
        shorter,
        note="The shortest period is that of the paper's own control.",
    )
    link = Simulated("Correlation", below(0), lambda run: run.lampreys.corr(run.competitor), _both_ways(COMMUNITY))
    yield Claim("4.4.1 (2)", "an inverse relationship", "Lampreys and their competitor move oppositely", link)
    yield Claim(
        "4.4.1 (3)",
        "individual species in culture",
        "The community weighs less than its species kept apart",
        note="The cultures are not described.",
    )
    falling = Simulated(
        "Slope over the listing's 500 time units",
        below(0),
        lambda run: trend(_total(run)),
        _both_ways(TWIN),
        papers_control=True,
    )
    yield Claim(
        "4.4.1, fig. 16",
        "trending downward",
        "With an even ratio, total biomass declines",
        falling,
        note="The total swings slowly, so its slope depends on where the run stops.",
    )
    steadier = Simulated(f"CV {fixed}", LOWER, each(lambda run: cv(_total(run))), rivals)
    yield Claim(
        "4.4.1, fig. 17",
        "changes in total biomass decreases",
        "The changing ratio steadies total biomass",
        steadier,
        note="Against the paper's even ratio alone, it holds in both readings.",
    )


def _removals() -> Iterator[Claim]:
    alone = _both_ways(*REMOVALS.values())
    over = "over the listing's 500 time units"
    parasites = Simulated(f"Mean parasites {over}", HIGHER, each(lambda run: run.parasites.mean()), alone)
    yield Claim(
        "4.5 (1)",
        "sustain the parasite's existence",
        "Lampreys alone keep more parasites than the competitor alone",
        parasites,
    )
    steadier = Simulated(
        "CV of the host",
        LOWER,
        lambda lampreys_only, competitor_only: [cv(lampreys_only.lampreys), cv(competitor_only.competitor)],
        alone,
    )
    yield Claim("4.5 (1)", "more stable population sizes", "Lampreys are the steadier host", steadier)
    producer = Simulated(f"Mean producer {over}", HIGHER, each(lambda run: run.producer.mean()), alone)
    yield Claim("4.5 (2)", "a greater number of producers", "Lampreys leave more of the producer", producer)


def _stability(run: pd.DataFrame) -> float:
    """Return 1/CV of total biomass. A run that loses a species has none, however level the rest."""
    return 0.0 if collapses(run) else 1 / cv(_total(run))


def _halves(*runs: pd.DataFrame) -> np.ndarray:
    return np.reshape([_stability(run) for run in runs], (2, -1)).mean(axis=1)


def _extinction(*species: str) -> dict[str, Measure]:
    """In equations, a species that falls below one individual can come back."""
    return {
        "lowest": lambda run: [run[name].min() for name in species],
        "late peak": lambda run: [late(run[name]).max() for name in species],
    }


def _scans() -> Iterator[Claim]:
    losing = partial(Simulated, about_collapse=True)
    calm = "Mean 1/CV of total biomass (0 if a species is lost)"
    growth = losing(f"{calm}, against 0.175 to 0.3", HIGHER, _halves, _both_ways(*GROWTHS.values()))
    yield Claim(
        "5.1",
        "in the interval [0.01, 0.15]",
        "A producer growth of 0.01 to 0.15 is more stable",
        growth,
        note="As eq. 6, only the listing's own 0.1 keeps every species.",
    )
    start = losing(f"{calm} to time {SHORT.until}, against 400 to 1000", HIGHER, _halves, _both_ways(*STARTS.values()))
    yield Claim("5.2", "range of [20, 300]", "A start with 20 to 300 lampreys is more stable", start)
    wiped_out = losing(
        "Their sizes, from 800 lampreys",
        below(1),
        _extinction("competitor", "producer"),
        _both_ways(STARTS[800]),
    )
    yield Claim("5.2", "large and rapid extinction", "Too many lampreys wipe out competitor and producer", wiped_out)
    capacity = losing(f"{calm}, against 100 to 2000", HIGHER, _halves, _both_ways(*reversed(CAPACITIES.values())))
    yield Claim("5.3", "higher than 3000", "A lamprey capacity from 3000 is more stable", capacity)
    extinct = losing(
        "Lampreys at a capacity of 100",
        below(1),
        _extinction("lampreys"),
        _both_ways(CAPACITIES[100]),
    )
    yield Claim("5.3", "its rapid extinction", "Too low a capacity wipes out the lampreys", extinct)


def _scan(cases: Mapping[Any, Case], name: str) -> pd.DataFrame:
    stabilities = {
        reading: [_stability(case.table) for case in scan] for reading, scan in _both_ways(*cases.values()).items()
    }
    return pd.DataFrame(stabilities, pd.Index(cases, name=name))


def _community_plates() -> Iterator[Plate]:
    runs = {
        "adaptive": COMMUNITY.table,
        "fixed": TWIN.table,
        "listing read literally": COMMUNITY.stated(as_printed=1).table,
    }
    totals = pd.DataFrame({name: _total(run) for name, run in runs.items()})
    measured = pd.DataFrame({name: indicators(run.reset_index(), SPECIES) for name, run in runs.items()})
    usual = MODELS["multispecies"].parameters["predation"].value
    sexed = COMMUNITY.assuming(predation=0.75 * usual, predation_bonus=0.5 * usual).table
    yield Plate(
        "community",
        "Figures 11-17, and eq. 12 with predation that runs from 75% to 125% of its usual rate.",
        [
            Panel("Adaptive ratio", runs["adaptive"][SPECIES], "size"),
            Panel("Fixed ratio", runs["fixed"][SPECIES], "size"),
            Panel("Total biomass", totals, "size"),
            Panel(
                "Indicators",
                measured.loc[list(INDICATORS)].rename(INDICATORS).rename_axis("indicator"),
                "value",
                "bars",
            ),
            Panel("Listing read literally", runs["listing read literally"][SPECIES], "size"),
            Panel("Sex-dependent predation", sexed[SPECIES], "size"),
        ],
    )
    yield Plate(
        "removals",
        "Figures 18-20. One predator is removed and its numbers are given to the other. "
        "Left alone, the lampreys all but vanish.",
        [
            Panel(title, case.table[SPECIES].loc[:, lambda run: run.any()], "size", "log")
            for title, case in REMOVALS.items()
        ],
    )
    yield Plate(
        "scans",
        "Figures 21-23. The paper does not say how it measures stability; this is 1/CV of total biomass, "
        "and 0 where a species is lost.",
        [
            Panel("Figure 21", _scan(GROWTHS, "producer growth"), "stability (1/CV)", "points"),
            Panel("Figure 22", _scan(STARTS, "lampreys at the start"), "stability (1/CV)", "points"),
            Panel("Figure 23", _scan(CAPACITIES, "lamprey capacity"), "stability (1/CV)", "points"),
        ],
    )
