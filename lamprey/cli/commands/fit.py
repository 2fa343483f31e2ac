from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ca.errors import InputError, unknown_name
from lamprey.cli.groups import with_groups
from lamprey.cli.options import (
    Decimal,
    Encoding,
    OutputFlags,
    Repeated,
    Seed,
    Sheet,
    Where,
    flag,
)
from lamprey.cli.terminal import (
    given,
    parse_values,
    parse_where,
    progress_bar,
    show_finding,
    show_table,
    split_pairs,
)

GROWTH = "growth"


@with_groups
def fit(
    model: Annotated[str, Argument(metavar="MODEL", help="A model's name, or 'growth' for lengths at age.")],
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV or xlsx table, wide or long.")],
    time: Annotated[str | None, flag("--time", "COL", "The column of times or dates.")] = None,
    columns: Annotated[Repeated, flag("--map", "STATE=COL", "A state's column, or its label in a long table.")] = None,
    where: Where = None,
    value: Annotated[str | None, flag("--value", "COL", "The column of counts in a long table.")] = None,
    repeats: Annotated[bool, Option("--repeats", help="Allow several counts at one time.")] = False,
    free: Annotated[Repeated, flag("--free", "KEY,...", "Fit only these parameters, and the starts.")] = None,
    fixed: Annotated[Repeated, flag("--set", "KEY=VALUE", "Hold a parameter or start.STATE fixed.")] = None,
    guesses: Annotated[Repeated, flag("--guess", "KEY=VALUE", "Begin the first search here.")] = None,
    bounds: Annotated[Repeated, flag("--bounds", "KEY=LOW..HIGH", "Keep an estimate within these.")] = None,
    residuals: Annotated[str | None, flag("--residuals", "log|plain", "Default log; growth: plain.")] = None,
    offset: Annotated[float | None, flag("--offset", "X", "Add this before taking logarithms.")] = None,
    intervals: Annotated[
        Repeated, flag("--interval", "STATE=LOW,HIGH", "Weigh counts by the columns of their 95% interval.")
    ] = None,
    indices: Annotated[Repeated, flag("--index", "STATE", "Its counts have an unknown scale.")] = None,
    starts: Annotated[int | None, flag("--starts", "N", "How many searches to run; default 12.")] = None,
    level: Annotated[float | None, flag("--level", "P", "Of intervals and bands; default 0.95.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    seed: Seed = None,
    *,
    output: OutputFlags,
) -> None:
    """Estimate a model's parameters from counts, or larval growth from lengths at age."""
    import lamprey
    from aggregate.published import MODELS
    from lamprey.papers.fitting.result import Fit, GrowthFit
    from lamprey.tables.tables import open_table

    if model != GROWTH and model not in MODELS:
        raise InputError(unknown_name("model", model, [*MODELS, GROWTH]))
    mapped = split_pairs("--map", columns)
    options = given(
        fixed=parse_values("--set", fixed),
        guesses=parse_values("--guess", guesses),
        bounds={key: _limits(key, text) for key, text in split_pairs("--bounds", bounds).items()},
        residuals=residuals,
        starts=starts,
        seed=seed,
        level=level,
    )
    folder = output.claim(f"fit-{model}", (GrowthFit if model == GROWTH else Fit))
    table = open_table(data, parse_where(where), sheet=sheet, decimal=decimal, encoding=encoding, has_flags=True)

    if model == GROWTH:
        for name in given(value=value, free=free, offset=offset, interval=intervals, index=indices):
            raise InputError(f"--{name} does not apply to a growth fit.")
        for role in mapped.keys() - {"age", "length"}:
            raise InputError(f"--map: {unknown_name('growth column', role, ['age', 'length'])}")
        result: Fit = lamprey.fit_growth(table, age=mapped.get("age", time), length=mapped.get("length"), **options)
    else:
        options |= given(
            time=time,
            columns=mapped,
            value=value,
            free=_split(",".join(free)) if free else None,
            offset=offset,
            intervals={state: _split(ends) for state, ends in split_pairs("--interval", intervals).items()},
            indices=indices,
        )
        with progress_bar("Fitting") as progress:
            result = lamprey.fit(model, table, repeats=repeats, progress=progress, **options)

    output.save(result, folder)
    show_table(result.parameters.reset_index())
    show_finding([*result.notes, *result.finding()], folder)


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _limits(key: str, text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(".."))
    except ValueError:
        raise InputError(f"--bounds takes KEY=LOW..HIGH, as {key}=0.1..2 or {key}=..2; not '{text}'.") from None
    return low, high
