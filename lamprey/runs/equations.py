"""A scenario's equations as a model, and a run on a grid beside their solution, with its sentence and its figure."""

from typing import TYPE_CHECKING

import pandas as pd

from aggregate.ode.model import Model
from ca.books import counts_of, populations_of
from ca.errors import InputError
from ca.progress import Progress
from ca.user_rules.rule import check_code
from lamprey.report import figures
from lamprey.report.curves import outline, spoken
from lamprey.scenarios.scenario import Scenario
from lamprey.systems.grid import second_half
from lamprey.words import capitalised, listed, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAPTION = (
    "The run's counts, and the solution of the mean-field equations from the same values. The equations take the water "
    "to be well mixed, so the gap comes from space, whole steps and chance. lamprey validate tells those apart."
)


def equations_of(scenario: Scenario) -> Model:
    from aggregate.mean_field.model import model_of  # only equations wait for SciPy

    scenario.check_usual_agents("the mean field")
    check_code(scenario)
    return model_of(scenario, scenario.name)


def check_solvable(scenario: Scenario) -> None:
    scenario.check_usual_agents("the mean field")
    if scenario.is_lake:
        raise InputError(
            f"{scenario.name} is a lake, whose equations have only average years, so one run cannot be held against "
            "them. lamprey validate compares the two."
        )


def solution_of(scenario: Scenario, progress: Progress) -> pd.DataFrame:
    """Return the columns of `counts`, as the equations give them."""
    from aggregate.mean_field.solving import approximations, solve  # only these runs wait for SciPy
    from aggregate.mean_field.system import MeanField

    check_solvable(scenario)
    field = MeanField(scenario)
    table = pd.DataFrame(counts_of(scenario, solve(field, progress=progress).books))
    table.attrs["approximations"] = approximations(field)
    return table


def compared_in_words(scenario: Scenario, counts: pd.DataFrame, equations: pd.DataFrame) -> str:
    late = second_half(scenario)
    parts = [
        f"{number(equations[name][late].mean())} {spoken(name)} ({number(counts[name][late].mean())})"
        for name in populations_of(scenario)
    ]
    return f"From step {late.start:,} on, the equations average {listed(parts)}, with the run's means in brackets."


@figures.styled
def draw_against(scenario: Scenario, counts: pd.DataFrame, equations: pd.DataFrame) -> "Figure":
    adults = {"adult lampreys": ["males", "females"]}
    groups = adults | {spoken(name): [name] for name in populations_of(scenario) if name not in ("males", "females")}
    figure, panels = figures.panels(len(groups), across=2, height=2.6)
    colours = figures.population_colours(scenario)
    figures.entitle(figure, scenario.name, scenario.seed)
    for panel, (title, names) in zip(panels, groups.items(), strict=True):
        in_run, solved = (table[names].sum(axis=1).to_numpy() for table in (counts, equations))
        panel.plot(*outline(in_run), color=colours[names[-1]], lw=0.8)
        panel.plot(*outline(solved), color="black", ls="--", label="equations (the run is in colour)")
        panel.set(title=capitalised(title), xlabel="Step", ylabel="Individuals", xlim=(0, max(1, scenario.steps)))
        panel.set_ylim(bottom=0)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center")
    return figure
