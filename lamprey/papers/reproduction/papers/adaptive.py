"""Adaptive sex ratio changes in sea lampreys: its two-species comparison (sections 4.1 and 4.2)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from aggregate.published import MODELS
from aggregate.published.papers import ADAPTIVE
from aggregate.published.sex_curves import logarithmic_male_share
from lamprey.papers.reproduction.cases import Case
from lamprey.papers.reproduction.claims import Arithmetic, Claim, Simulated
from lamprey.papers.reproduction.expectations import HIGHER, LOWER, about, above, below, printed
from lamprey.papers.reproduction.measures import cv, damping, each, lagged_correlations, peak_spacing
from lamprey.papers.reproduction.plates import Plate
from lamprey.report.figures import Panel

PAPER = ADAPTIVE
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
    for figure, cue, statement, evidence in (
        (
            5,
            "amplitude gradually decreased",
            "At a low capacity, both species' cycles die away",
            paired(DAMPING, below(1), dampings, crowded),
        ),
        (
            5,
            "period was shorter",
            "At a low capacity, lampreys cycle faster than the control",
            paired("Period", LOWER, PERIOD, crowded),
        ),
        (
            5,
            "convergence speed was faster",
            "At a low capacity, lampreys settle sooner than the control",
            paired(DAMPING, LOWER, dampings, crowded),
        ),
        (
            7,
            "on a greater scale",
            "At high predation, lampreys boom less than the control",
            crashing(f"Most lampreys by time {SURE_UNTIL}", LOWER, each(lambda run: run.lampreys.max()), greedy),
        ),
        (
            7,
            "impossible to recover",
            "At high predation, prey crashes less deeply than under the control",
            crashing(f"Fewest prey by time {SURE_UNTIL}", HIGHER, each(lambda run: run.prey.min()), greedy),
        ),
        (
            9,
            "chances of survival are reduced",
            "With little food at first, lampreys fare worse than the control",
            paired("Fewest lampreys", LOWER, each(lambda run: run.lampreys.min()), hungry),
        ),
    ):
        yield Claim(f"4.2.1, fig. {figure}", cue, statement, evidence)


def plates() -> Iterator[Plate]:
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
