"""Ma, Gu and Wu, Evaluation or retrogression: its equations and its AHP (sections 2.1, 2.2 and 3.1)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.published.papers import MA
from aggregate.ranking import ahp
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import EQUAL, LOWER, Claim, printed
from lamprey.reproduction.plates import Plate, solution

PAPER = MA
JUDGEMENTS: dict[str, list[list[float]]] = {
    "advantages": [[1, 2, 5], [1 / 2, 1, 3], [1 / 5, 1 / 3, 1]],
    "disadvantages": [[1, 2 / 3, 3, 2], [3 / 2, 1, 5, 3], [1 / 3, 1 / 5, 1, 1 / 2], [1 / 2, 1 / 3, 2, 1]],
}
WEIGHTS = {"advantages": "0.5816, 0.3090, 0.1095", "disadvantages": "0.2960, 0.4552, 0.0895, 0.1592"}


def claims() -> Iterator[Claim]:
    end = solution("coupled-logistic").loc[100]
    yield Claim(
        "2.1",
        "Total lampreys at time 100, against females plus males",
        EQUAL,
        [end.total, end.lampreys],
        "assumed",
    )
    others = [solution(name).others.mean() for name in ("sigmoid-logistic", "sigmoid-logistic-fixed")]
    yield Claim("abstract", "Mean prey under the adaptive ratio, against a fixed one", LOWER, others, "assumed")
    for name, matrix in JUDGEMENTS.items():
        published = printed(WEIGHTS[name])
        yield Claim(
            "3.2",
            f"Weights of the {name}, as the principal eigenvector",
            published,
            list(ahp(matrix).weights),
        )
        yield Claim("2.2", f"Weights of the {name}, by the printed formula", published, list(min_max_weights(matrix)))


def min_max_weights(matrix: list[list[float]]) -> Array:
    """Scale the whole matrix to run from 0 to 1, then each column to sum to 1, and average each row."""
    scaled = (np.array(matrix) - np.min(matrix)) / np.ptp(matrix)
    return (scaled / scaled.sum(axis=0)).mean(axis=1)


def plates() -> Iterator[Plate]:
    states = ["total", "females", "males", "others"]
    run = solution("coupled-logistic")
    settings = {
        "k -0.005, F0 400": (-0.005, 400),
        "k -0.002, F0 400": (-0.002, 400),
        "k -0.005, F0 900": (-0.005, 900),
    }
    shares = {
        name: solution("sigmoid-logistic", steepness=steepness, midpoint=midpoint).male_share
        for name, (steepness, midpoint) in settings.items()
    }
    yield Plate(
        "coupled-logistic",
        "Figures 3 and 4. The sex ratio feeds back on nothing: the total and the others ignore it.",
        [
            Panel("As printed", run[states], "size"),
            Panel("Phase portrait", run.set_index("total")[["others"]], "others"),
            Panel("With the sigmoid sex ratio", solution("sigmoid-logistic")[states], "size"),
            Panel("Its steepness and midpoint", pd.DataFrame(shares), "male share"),
        ],
    )
    panels = []
    for name, matrix in JUDGEMENTS.items():
        labels = [f"{name[0].upper()}{number + 1}" for number in range(len(matrix))]
        weights = {"eigenvector": list(ahp(matrix).weights), "printed formula": min_max_weights(matrix)}
        panels.append(Panel(name.capitalize(), pd.DataFrame(weights, pd.Index(labels, name="item")), "weight", "bars"))
    yield Plate("ahp", "Figure 5. The published weights are the eigenvectors.", panels)
