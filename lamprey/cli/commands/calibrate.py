from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ca.errors import InputError
from lamprey.cli import studies as shared
from lamprey.cli.groups import with_groups
from lamprey.cli.options import (
    Decimal,
    Encoding,
    Repeated,
    ScenarioName,
    Sheet,
    Where,
    flag,
)
from lamprey.cli.terminal import given, parse_where, split_pairs


@with_groups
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
    *,
    flags: shared.StudyFlags,
) -> None:
    """Tune a scenario to targets or to counts, and check it on unused seeds. Writes calibrated.toml."""
    import lamprey
    from lamprey.tables.tables import open_table

    options: dict[str, Any] = {"scenario": flags.load(scenario), "vary": shared.parse_vary(vary, bare_keys=True)}
    options |= given(generations=generations, replicates=replicates, checks=checks)
    options |= given(targets=split_pairs("--target", targets))
    layout = given(time=time, value=value, indices=indices, steps_per_time=steps_per_time, first_step=first_step)
    if data is not None:
        table = open_table(data, parse_where(where), sheet=sheet, decimal=decimal, encoding=encoding, has_flags=True)
        options |= layout | {"data": table, "repeats": repeats, "columns": split_pairs("--map", columns)}
    elif layout or columns or where or repeats or sheet or decimal or encoding:
        raise InputError("--time, --map, --where and the like describe a table of counts: name it with --data.")
    flags.conduct(lamprey.calibrate, options)
