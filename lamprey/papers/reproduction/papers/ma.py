"""Ma, Gu and Wu, Evaluation or retrogression: its equations and its AHP (sections 2.1, 2.2 and 3.1)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.published.papers import MA
from aggregate.ranking import ahp
from lamprey.papers.reproduction.cases import Case
from lamprey.papers.reproduction.claims import Arithmetic, Claim
from lamprey.papers.reproduction.expectations import above, printed
from lamprey.papers.reproduction.plates import Plate
from lamprey.report.figures import Panel

PAPER = MA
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
            Arithmetic("The formula of section 2.2 on table 3", printed(WEIGHTS[name]), min_max_weights(matrix)),
            note=f"The principal eigenvector is {', '.join(f'{weight:.4f}' for weight in ahp(matrix).weights)}.",
        )
    leads = [np.delete(weights, 2).min() - weights[2] for weights in map(min_max_weights, JUDGEMENTS.values())]
    order = Arithmetic("Lead of the next lightest over each, by that formula", above(0), leads)
    yield Claim("3.2, fig. 5", "a more significant impact", "A3 and D3 matter least", order)


def min_max_weights(matrix: list[list[float]]) -> Array:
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
        weights = {"eigenvector": list(ahp(matrix).weights), "printed formula": min_max_weights(matrix)}
        panels.append(Panel(name.capitalize(), pd.DataFrame(weights, pd.Index(labels, name="item")), "weight", "bars"))
    yield Plate("ahp", "Figure 5. The published weights are the eigenvectors.", panels)
