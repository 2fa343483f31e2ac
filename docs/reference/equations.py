"""The published models, and the papers' own indices."""

import inspect

import lamprey
from aggregate.indicators import composite
from docs.reference.tables import table

OPENING = """\
`lamprey solve MODEL --describe` lists a model's values, each with its source. A control is the same model with its sex
ratio fixed. [The papers' claims](../experiments/reproduction.md) cites the papers and lists their misprints."""
INDICES = "`lamprey.solve(..., derived=True)` adds these functions of `aggregate.indicators.composite` to their model."


def model_row(model):
    sources = lamprey.models(model.model)["source"]
    ours = f"{sources.isin(['assumed', 'calibrated']).sum()} of {len(sources)}"
    return f"`{model.model}`", model.summary, ours, model.control and f"`{model.control}`"


def index_row(name, function):
    formula = inspect.getsource(function).rpartition("return ")[2].strip()
    return f"`{name}`", inspect.getdoc(function).removeprefix("Return "), f"`{formula}`"


def lines():
    yield OPENING
    for paper, models in lamprey.models().groupby("paper", sort=False):
        yield from ("", f"## {paper}", "")
        yield from table(
            ("model", "what it is", "values that are ours", "control"), map(model_row, models.itertuples())
        )
    yield from ("", "## The papers' indices", "", INDICES, "")
    indices = inspect.getmembers(composite, inspect.isfunction)
    yield from table(("function", "gives", "formula"), [index_row(*index) for index in indices])
