"""`lamprey fit`: estimate a model's values from data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ca.errors import InputError, unknown_name
from lamprey.cli.options import FigureFormat, Figures, NoPictures, Out, Overwrite, Seed
from lamprey.cli.terminal import (
    parse_value,
    progress_bar,
    repeat_command,
    show_finding,
    show_table,
    split_pairs,
)
from lamprey.output.folder import fresh_path

GROWTH = "growth"
Repeated = list[str] | None


def _flag(name: str, metavar: str, meaning: str) -> Any:
    return Option(name, metavar=metavar, help=meaning, show_default=False)


def fit(
    model: Annotated[str, Argument(metavar="MODEL", help="A model's name, or 'growth' for lengths at age.")],
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV or xlsx table, wide or long.")],
    time: Annotated[str | None, _flag("--time", "COL", "The column of times or dates.")] = None,
    columns: Annotated[Repeated, _flag("--map", "STATE=COL", "A state's column, or its label in a long table.")] = None,
    where: Annotated[Repeated, _flag("--where", "COL=VALUE", "Keep these rows; FROM..TO for a range.")] = None,
    value: Annotated[str | None, _flag("--value", "COL", "The column of counts in a long table.")] = None,
    replicates: Annotated[bool, Option("--replicates", help="Allow several counts at one time.")] = False,
    free: Annotated[Repeated, _flag("--free", "KEY,...", "Fit only these parameters, and the starts.")] = None,
    fixed: Annotated[Repeated, _flag("--set", "KEY=VALUE", "Hold a parameter or start.STATE fixed.")] = None,
    guesses: Annotated[Repeated, _flag("--guess", "KEY=VALUE", "Begin the first search here.")] = None,
    bounds: Annotated[Repeated, _flag("--bounds", "KEY=LOW..HIGH", "Keep an estimate within these.")] = None,
    residuals: Annotated[str | None, _flag("--residuals", "log|plain", "Default log; growth: plain.")] = None,
    offset: Annotated[float | None, _flag("--offset", "X", "Add this before taking logarithms.")] = None,
    intervals: Annotated[
        Repeated, _flag("--interval", "STATE=LOW,HIGH", "Weigh counts by the columns of their 95% interval.")
    ] = None,
    indices: Annotated[Repeated, _flag("--index", "STATE", "Its counts have an unknown scale.")] = None,
    starts: Annotated[int | None, _flag("--starts", "N", "How many searches to run; default 12.")] = None,
    level: Annotated[float | None, _flag("--level", "P", "Of intervals and bands; default 0.95.")] = None,
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, _flag("--decimal", "point|comma", "If the file leaves it unclear.")] = None,
    encoding: Annotated[str | None, _flag("--encoding", "NAME", "If not Unicode or Windows-1252.")] = None,
    seed: Seed = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
) -> None:
    """Estimate a model's parameters from counts, or larval growth from lengths at age."""
    import lamprey
    from aggregate.published import MODELS
    from lamprey.fitting.result import Fit, GrowthFit

    if model != GROWTH and model not in MODELS:
        raise InputError(unknown_name("model", model, [*MODELS, GROWTH]))
    mapped = _once_each("--map", columns)
    options = _given(
        fixed={key: parse_value(text) for key, text in _once_each("--set", fixed).items()},
        guesses={key: parse_value(text) for key, text in _once_each("--guess", guesses).items()},
        bounds={key: _limits(key, text) for key, text in _once_each("--bounds", bounds).items()},
        residuals=residuals,
        starts=starts,
        seed=seed,
        level=level,
    )
    folder = out or fresh_path(f"fit-{model}")
    (GrowthFit if model == GROWTH else Fit).claim(folder, overwrite)
    table = lamprey.read_table(data, _conditions(where), sheet=sheet, decimal=decimal, encoding=encoding)

    if model == GROWTH:
        for flag in _given(value=value, free=free, offset=offset, interval=intervals, index=indices):
            raise InputError(f"--{flag} does not apply to a growth fit.")
        for role in mapped.keys() - {"age", "length"}:
            raise InputError(f"--map: {unknown_name('growth column', role, ['age', 'length'])}")
        result = lamprey.fit_growth(table, **{"age": time} | mapped, **options)
    else:
        options |= _given(
            time=time,
            columns=mapped,
            value=value,
            free=_split(",".join(free)) if free else None,
            offset=offset,
            intervals={state: _split(ends) for state, ends in _once_each("--interval", intervals).items()},
            indices=indices,
        )
        with progress_bar("Fitting") as progress:
            result = lamprey.fit(model, table, replicates=replicates, progress=progress, **options)

    result.save(folder, overwrite=overwrite, pictures=not no_pictures, figure_format=figures, command=repeat_command())
    show_table(result.parameters.reset_index())
    show_finding([*result.notes, *result.finding], folder)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _conditions(pairs: Repeated, flag: str = "--where") -> dict[str, list[str]]:
    """Gather the values given for each key."""
    gathered: dict[str, list[str]] = {}
    for pair in pairs or ():
        ((key, text),) = split_pairs(flag, [pair]).items()
        gathered.setdefault(key, []).append(text)
    return gathered


def _once_each(flag: str, pairs: Repeated) -> dict[str, str]:
    gathered = _conditions(pairs, flag)
    for key in (key for key, texts in gathered.items() if len(set(texts)) > 1):
        raise InputError(f"{flag} is given twice for {key}.")
    return {key: texts[0] for key, texts in gathered.items()}


def _limits(key: str, text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(".."))
    except ValueError:
        raise InputError(f"--bounds takes KEY=LOW..HIGH, as {key}=0.1..2 or {key}=..2; not '{text}'.") from None
    return low, high
