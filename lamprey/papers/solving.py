"""`lamprey.solve`, `lamprey.models` and `lamprey.equilibria`: the published models from Python."""

from collections.abc import Mapping
from os import PathLike

import pandas as pd
from numpy.typing import ArrayLike

from aggregate.ode import stability
from aggregate.ode.model import Model
from aggregate.ode.solver import RTOL, derived_series, integrate
from aggregate.published import MODELS, find_model
from ca.errors import InputError
from lamprey.papers.values import read_values
from lamprey.paths import StrPath

Values = Mapping[str, object] | StrPath | None


def solve(
    model: str | Model,
    values: Values = None,
    times: ArrayLike | None = None,
    *,
    derived: bool = False,
    rtol: float = RTOL,
) -> pd.DataFrame:
    """Solve a published model, or one of your own.

    Args:
        model: A name from `lamprey.models()`, or a `Model` of your own.
        values: Parameters by name and start values as "start.STATE", or the path of a values.toml.
        times: When to report; the start values hold at time 0. By default the model's own span.
        derived: Add what the model derives from its states, such as the male share and its paper's indices.
        rtol: The relative error allowed in each step.

    Returns:
        A table of time, then one column per state.

    Examples:
        >>> lamprey.solve("lotka-volterra", {"start.prey": 40}, times=[0, 1, 2]).round(1)
           time  prey  predators
        0   0.0  40.0        4.0
        1   1.0  58.5        6.1
        2   2.0  76.0       15.0
    """
    model, values = resolve(model, values)
    solution = integrate(model, values, times, rtol=rtol)
    return solution.assign(**derived_series(model, solution, values)) if derived else solution


def equilibria(model: str | Model, values: Values = None) -> pd.DataFrame:
    """Find the states in which a model stays as it is, and whether it returns to them.

    Args:
        model: A name from `lamprey.models()`, or a `Model` of your own.
        values: Parameters by name, or the path of a values.toml.

    Returns:
        A row per equilibrium: its states, stability, return time, period and eigenvalues.

    Examples:
        >>> lamprey.equilibria("lotka-volterra")[["prey", "predators", "stability"]]
           prey  predators stability
        0  32.0       20.0   neutral
        1   0.0        0.0  unstable
    """
    return stability.equilibrium_table(stability.equilibria(*resolve(model, values)))


def models(name: str | None = None) -> pd.DataFrame:
    """List the published models or, given a name, every value that the model takes.

    Args:
        name: The model to describe.

    Returns:
        A row per model, with its paper, control and summary. With a name, a row per parameter and start value, with
        its value, source and meaning.

    Examples:
        >>> "verhulst" in list(lamprey.models()["model"])
        True
        >>> list(lamprey.models("verhulst")["name"])
        ['growth', 'capacity', 'saturation', 'start.lampreys']
    """
    if name is not None:
        return value_table(find_model(name))
    return pd.DataFrame(
        {"model": model.name, "paper": model.paper, "control": model.control, "summary": model.summary}
        for model in MODELS.values()
    )


def value_table(model: Model, values: Mapping[str, object] | None = None) -> pd.DataFrame:
    complete = model.complete(values)
    return pd.DataFrame(
        {
            "name": name,
            "value": complete[name],
            "source": quantity.source if complete[name] == quantity.value else "yours",
            "meaning": quantity.meaning,
        }
        for name, quantity in model.quantities.items()
    )


def resolve(model: str | Model, values: Values) -> tuple[Model, dict[str, float]]:
    """Return the model itself and its complete values."""
    model = model if isinstance(model, Model) else find_model(model)
    if isinstance(values, str | PathLike):
        saved = read_values(values)
        if saved.model != model.name:
            raise InputError(f"{values} holds values of {saved.model}, not of {model.name}.")
        values = saved.values
    return model, model.complete(values)
