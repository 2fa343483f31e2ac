from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli.groups import with_groups
from lamprey.cli.options import OutputFlags, Settings
from lamprey.cli.terminal import parse_settings, show_finding


@with_groups
def solve(
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="Leave it out to list the models.")] = None,
    settings: Settings = None,
    values: Annotated[
        Path | None, Option("--values", metavar="FILE", help="A values.toml, as solve and fit save it.")
    ] = None,
    until: Annotated[float | None, Option(metavar="TIME", help="End time; the model's own by default.")] = None,
    rows: Annotated[int, Option(metavar="N", help="Rows in the table.")] = 2001,
    burn_in: Annotated[float, Option(metavar="TIME", help="Time that the indicators leave out.")] = 0.0,
    control: Annotated[bool, Option("--control", help="Solve the fixed-ratio control too.")] = False,
    describe: Annotated[bool, Option("--describe", help="List the model's values, and stop.")] = False,
    *,
    output: OutputFlags,
) -> None:
    """Solve one of the papers' models, and find its equilibria."""
    from aggregate.ode.solver import time_grid
    from aggregate.published import control_of
    from lamprey.cli.listing import model_list, value_list
    from lamprey.papers.solution import Solution
    from lamprey.papers.solving import resolve
    from lamprey.papers.values import read_values

    if model is None and values is not None:
        model = read_values(values).model
    if model is None:
        if settings or control or until is not None or output.out:
            raise InputError("name the model to solve. `lamprey solve` alone lists them.")
        print(model_list())
        return
    chosen, saved = resolve(model, values)
    complete = chosen.complete(saved | parse_settings(settings))
    if describe:
        print(value_list(chosen, complete))
        return
    times = time_grid(chosen, until, rows)
    twin = Solution(*control_of(chosen, complete), times, burn_in) if control else None
    folder = output.claim(chosen.name, Solution)
    result = Solution(chosen, complete, times, burn_in, twin)
    output.save(result, folder)
    show_finding(result.finding(), folder)
