"""The figure of a solved model."""

import pandas as pd

from lamprey.papers.trajectory import Trajectory
from lamprey.report.figures import Panel, draw_panels
from lamprey.report.page import Picture


def pictures_of(solved: Trajectory) -> list[Picture]:
    caption = f"{solved.model.summary}. From: {solved.model.paper}."
    return [Picture("solution", draw_panels(_panels(solved), across=1), caption)]


def _panels(solved: Trajectory) -> list[Panel]:
    states = solved.states.set_index("time")
    control = solved.control.states.set_index("time") if solved.control else pd.DataFrame()
    derived = solved.control.derived if solved.control else pd.DataFrame()
    measure = "size" if solved.model.populations else "share"
    panels = [Panel(solved.model.name, states, measure, control=control)]
    shares = [name for name in solved.derived if name.startswith("male_share")]
    groups = {"male share": shares} | {name: [name] for name in solved.derived if name not in shares}
    for title, names in groups.items():
        if names:
            label = title.replace("_", " ")
            panels.append(Panel(label.capitalize(), solved.derived[names], label, control=derived.filter(names)))
    return panels
