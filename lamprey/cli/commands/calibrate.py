from pathlib import Path
from typing import Annotated

from typer import Option

from ca.errors import InputError
from lamprey.cli import studies as shared
from lamprey.cli.options import (
    Decimal,
    Encoding,
    FigureFormat,
    Figures,
    NoPictures,
    Overwrite,
    Repeated,
    ScenarioName,
    Settings,
    Sheet,
    Where,
    flag,
)
from lamprey.cli.terminal import given, parse_settings, parse_where, split_pairs


def calibrate(
    scenario: ScenarioName,
    vary: Annotated[Repeated, flag("--vary", "KEY[=LOW..HIGH]", "A key to tune; within 50% by default.")] = None,
    targets: Annotated[Repeated, flag("--target", "OUTCOME=VALUE", "A number (within 5%), or LOW..HIGH.")] = None,
    data: Annotated[Path | None, flag("--data", "FILE", "Counts over time: a CSV, TSV or xlsx table.")] = None,
    time: Annotated[str | None, flag("--time", "COL", "The column of times or dates.")] = None,
    columns: Annotated[Repeated, flag("--map", "POPULATION=COL", "What a column counts.")] = None,
    where: Where = None,
    value: Annotated[str | None, flag("--value", "COL", "The column of counts in a long table.")] = None,
    indices: Annotated[Repeated, flag("--index", "POPULATION", "Its counts have an unknown scale.")] = None,
    repeats: Annotated[bool, Option("--repeats", help="Allow several counts at one time.")] = False,
    steps_per_time: Annotated[float | None, flag("--steps-per-time", "X", "From the time's unit by default.")] = None,
    first_step: Annotated[int | None, flag("--first-step", "STEP", "Of the first count; 0 by default.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    generations: Annotated[int | None, flag("--generations", "N", "Of the search; 20 by default.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs for each candidate; 4 by default.")] = None,
    checks: Annotated[int | None, flag("--checks", "N", "Runs of the best on unused seeds; 40 by default.")] = None,
    settings: Settings = None,
    seed: shared.FirstSeed = None,
    burn_in: shared.BurnIn = None,
    shock: shared.Shock = None,
    level: shared.Level = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    out: shared.StudyOut = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
) -> None:
    """Tune a scenario to targets or to counts, and check it on unused seeds. Writes calibrated.toml."""
    import lamprey
    from lamprey.reading.tables import open_table

    chosen = lamprey.load(scenario, parse_settings(settings))
    options = given(generations=generations, replicates=replicates, checks=checks, seed=seed, level=level)
    options |= given(burn_in=burn_in, shock=shock, targets=split_pairs("--target", targets))
    layout = given(time=time, value=value, indices=indices, steps_per_time=steps_per_time, first_step=first_step)
    if data is not None:
        table = open_table(data, parse_where(where), sheet=sheet, decimal=decimal, encoding=encoding, has_flags=True)
        options |= layout | {"data": table, "repeats": repeats, "columns": split_pairs("--map", columns)}
    elif layout or columns or where or repeats or sheet or decimal or encoding:
        raise InputError("--time, --map, --where and the like describe a table of counts: name it with --data.")
    with shared.execution(out, overwrite, workers, scheduler) as execution:
        study = lamprey.calibrate(chosen, shared.parse_vary(vary, bare_keys=True), **options, **execution)
    shared.finish(study, overwrite, figures, no_pictures)
