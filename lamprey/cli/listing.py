"""The models and their values, as text for a terminal."""

from collections.abc import Mapping

from aggregate.ode.model import Model
from lamprey.papers.solving import models, value_table


def model_list() -> str:
    listed, lines = models(), []
    width = listed.model.str.len().max()
    for paper, group in listed.groupby("paper", sort=False):
        lines += [str(paper), *(f"  {row.model:{width}}  {row.summary}" for row in group.itertuples())]
    return "\n".join([*lines, "", "lamprey solve MODEL --describe lists the values that --set can change."])


def value_list(model: Model, values: Mapping[str, float]) -> str:
    table = value_table(model, values)
    width = table.name.str.len().max()
    rows = (f"  {row.name:{width}}  {row.value:<8.6g} {row.source:12} {row.meaning}" for row in table.itertuples())
    return "\n".join([f"{model.name}: {model.summary}. From: {model.paper}.", *rows])
