"""Adaptive sex ratio changes in sea lampreys: its two-species comparison (sections 4.1 and 4.2)."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd

from aggregate.ode.stability import equilibrium
from aggregate.published import MODELS
from aggregate.published.papers import ADAPTIVE
from aggregate.published.sex_curves import logarithmic_male_share
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import HIGHER, LOWER, Claim, about, below, printed
from lamprey.reproduction.plates import Plate, cv, peak_spacing, solution

PAPER = ADAPTIVE
TWINS = ("mating-lv", "sexless-lv")
STRESSES = {
    "Low capacity": {"lamprey_capacity": 2000.0},
    "High predation": {"predation": 0.003},
    "Little food": {"start_prey": 100.0},
}
"""The paper gives no values. Two are fivefold changes; at a fifth of the capacity both models explode."""


def claims() -> Iterator[Claim]:
    twins = _twins()
    lamprey = twins[0]
    periods = [peak_spacing(run.lampreys) for run in twins]
    yield Claim("summary", "Period of lampreys, against the sexless control", LOWER, periods)
    yield Claim("summary", "CV of lampreys, against the control", LOWER, [cv(run.lampreys) for run in twins])
    extremes = (_twins(sigma=sigma) for sigma in (0.56, 0.64))
    ratios = [cv(adaptive.lampreys) / cv(control.lampreys) for adaptive, control in extremes]
    yield Claim("table 2", "That CV over the control's, at sigma 0.56 and 0.64", below(1), ratios)
    growth = equilibrium(MODELS["mating-lv"]).eigenvalues[0].real
    yield Claim("fig. 3", "The cycles die away: the leading eigenvalue's real part", below(0), growth)
    food, male = lamprey.prey / lamprey.lampreys, lamprey.male_share_at_birth
    yield Claim("fig. 4", "Correlation of the male share at birth with food per head", below(0), male.corr(food))
    yield Claim("fig. 4", "Male share at birth when food is most plentiful", about(0.5), male[food.idxmax()])
    curve = SimpleNamespace(**MODELS["mating-lv"].complete())
    anchors = logarithmic_male_share(np.array([0.6, 5, 20]), 1.0, curve)
    yield Claim("listing", "The sex curve at 0.6, 5 and 20 prey per head", printed("0.78, 0.50, 0.40"), anchors)
    yield from _stresses()


def _stresses() -> Iterator[Claim]:
    crowded, greedy, hungry = (_twins(**values) for values in STRESSES.values())
    periods = [peak_spacing(run.lampreys) for run in crowded]
    yield Claim("fig. 5", "Low capacity: period, against the control", LOWER, periods, "assumed")
    growth = [equilibrium(MODELS[name], STRESSES["Low capacity"]).eigenvalues[0].real for name in TWINS]
    yield Claim("fig. 5", "Low capacity: growth rate of a disturbance, against the control", LOWER, growth, "assumed")
    for case, runs in {"Twofold predation": _twins(predation=0.0012), "Fivefold predation": greedy}.items():
        highest, lowest = [run.lampreys.max() for run in runs], [run.prey.min() for run in runs]
        yield Claim("fig. 7", f"{case}: most lampreys, against the control", LOWER, highest, "assumed")
        yield Claim("fig. 7", f"{case}: fewest prey, against the control", HIGHER, lowest, "assumed")
    fewest = [run.lampreys.min() for run in hungry]
    yield Claim("fig. 9", "Little food: fewest lampreys, against the control", LOWER, fewest, "assumed")


def _twins(**values: float) -> list[pd.DataFrame]:
    return [solution(name, None, **values) for name in TWINS]


def plates() -> Iterator[Plate]:
    both = ["lampreys", "prey"]
    lamprey, control = _twins()
    yield Plate(
        "mating",
        "Figures 3 and 4. The adaptive ratio gives shorter cycles that die away sooner.",
        [
            Panel("Populations", lamprey[both], "size", control=control[both]),
            Panel("Sex ratio", lamprey[["male_share", "male_share_at_birth"]], "male share"),
        ],
    )
    panels = []
    for title, values in STRESSES.items():
        lamprey, control = _twins(**values)
        panels.append(Panel(title, lamprey[both], "size", "log" if "predation" in values else "lines", control[both]))
        panels.append(Panel(f"{title}: sex ratio", lamprey[["male_share"]], "male share"))
    yield Plate(
        "stresses",
        "Figures 5-10, with a capacity of 2000, fivefold predation, or a fifth of the food.",
        panels,
    )
