"""The commands for the papers' models and methods: solve, fit, rank and reproduce."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lamprey
from ca.errors import InputError, unknown_name
from lamprey.arguments import known_names
from lamprey.cli.options import OutputFlags, Repeated, RuleFiles, Seed, Settings, TableFlags, flag
from lamprey.cli.terminal import (
    given,
    parse_settings,
    parse_values,
    progress_bar,
    show_finding,
    show_table,
    split_lists,
    split_pairs,
)

MOST_SHOWN = 10
GROWTH_COLUMNS = ("age", "length", "stream", "year")


def solve(
    model: Annotated[
        str | None,
        Argument(metavar="[MODEL]", help="A model, preset or scenario file. Leave it out to list the models."),
    ] = None,
    settings: Settings = None,
    values: Annotated[
        Path | None, Option("--values", metavar="FILE", help="A values.toml, as solve and fit save it.")
    ] = None,
    until: Annotated[float | None, Option(metavar="TIME", help="End time; the model's own by default.")] = None,
    rows: Annotated[
        int | None, flag("--rows", "N", "Rows in the table; 2001, or one for each step of a scenario.")
    ] = None,
    burn_in: Annotated[float, Option(metavar="TIME", help="Time that the indicators leave out.")] = 0.0,
    control: Annotated[bool, Option("--control", help="Solve the fixed-ratio control too.")] = False,
    describe: Annotated[bool, Option("--describe", help="List the model's values, and stop.")] = False,
    rules: RuleFiles = None,
    *,
    output: OutputFlags,
) -> None:
    """Solve one of the papers' models or a scenario's equations, and find its equilibria."""
    from aggregate.ode.solver import time_grid
    from aggregate.published import control_of
    from lamprey.papers.solving import Solution, describe_model, is_scenario, list_models, read_values, resolve

    if model is None and values is not None:
        model, _ = read_values(values)
    if model is None:
        if settings or control or until is not None or output.out:
            raise InputError("name the model to solve. `lamprey solve` alone lists them.")
        print(list_models())
        return
    changes = parse_settings(settings)
    scenario = lamprey.load(model, changes, rules=rules or ()) if is_scenario(model) else None
    if scenario and (values or control):
        raise InputError("--values and --control are for models. Change a scenario with --set, as in sex.curve=fixed.")
    if rules and not scenario:
        raise InputError(f"--rules is for scenarios, but {model} is a published model's equations.")
    chosen, saved = resolve(scenario or model, values)
    complete = saved if scenario else chosen.complete(saved | changes)
    if describe:
        print(scenario.to_toml() if scenario else describe_model(chosen, complete))
        return
    times = time_grid(chosen, until, rows)
    twin = Solution(*control_of(chosen, complete), times, burn_in) if control else None
    folder = output.claim(chosen.name, Solution)
    result = Solution(chosen, complete, times, burn_in, twin, scenario)
    output.save(result, folder)
    show_finding(result.finding(), folder)


def fit(
    model: Annotated[str, Argument(metavar="MODEL", help="A model's name, or 'growth' for lengths at age.")],
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV or xlsx table, wide or long.")],
    time: Annotated[str | None, flag("--time", "COL", "The column of times or dates.")] = None,
    columns: Annotated[Repeated, flag("--map", "STATE=COL", "A state's column, or its label in a long table.")] = None,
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
    seed: Seed = None,
    *,
    reading: TableFlags,
    output: OutputFlags,
) -> None:
    """Estimate a model's parameters from counts, or larval growth from lengths at age."""
    from aggregate.fitting.problem import GROWTH
    from aggregate.published import MODELS
    from lamprey.tables.reading import open_table

    known_names("model", model, [*MODELS, GROWTH])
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
    folder = output.claim(f"fit-{model}", lamprey.GrowthFit if model == GROWTH else lamprey.Fit)
    table = open_table(data, **reading.keywords(), has_flags=True)

    if model == GROWTH:
        for name in given(value=value, free=free, offset=offset, interval=intervals, index=indices):
            raise InputError(f"--{name} does not apply to a growth fit.")
        for role in mapped.keys() - {*GROWTH_COLUMNS}:
            raise InputError(f"--map: {unknown_name('growth column', role, GROWTH_COLUMNS)}")
        options |= given(age=time) | mapped
        result: lamprey.Fit = lamprey.fit_growth(table, **options)
    else:
        options |= given(
            time=time,
            columns=mapped,
            value=value,
            free=split_lists(free) if free else None,
            offset=offset,
            intervals={state: split_lists([ends]) for state, ends in split_pairs("--interval", intervals).items()},
            indices=indices,
        )
        with progress_bar("Fitting") as progress:
            result = lamprey.fit(model, table, repeats=repeats, progress=progress, **options)

    output.save(result, folder)
    show_table(result.parameters.reset_index())
    show_finding([*result.notes, *result.finding()], folder)


def _limits(key: str, text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(".."))
    except ValueError:
        raise InputError(f"--bounds takes KEY=LOW..HIGH, as {key}=0.1..2 or {key}=..2; not '{text}'.") from None
    return low, high


def rank(
    table: Annotated[
        Path | None, Argument(metavar="[TABLE]", help="A row per alternative and a column per criterion.")
    ] = None,
    criterion: Annotated[
        Repeated, Option(metavar="COL", help="A column to judge by; repeat for more. All by default.")
    ] = None,
    cost: Annotated[Repeated, Option(metavar="COL", help="A criterion of which less is better.")] = None,
    by: Annotated[
        Repeated, Option(metavar="COL", help="A column that defines an alternative among replicates.")
    ] = None,
    weight: Annotated[Repeated, Option(metavar="COL=N", help="Your weight for a criterion.")] = None,
    ahp: Annotated[Path | None, Option(metavar="FILE", help="A matrix of pairwise judgements.")] = None,
    weigh: Annotated[str, Option(metavar="HOW", help="Weights from the data: equal, entropy or pca.")] = "equal",
    ahp_method: Annotated[str, Option(metavar="HOW", help="eigenvector or geometric.")] = "eigenvector",
    allow_inconsistent: Annotated[
        bool, Option("--allow-inconsistent", help="Accept a consistency ratio above 0.1.")
    ] = False,
    *,
    reading: TableFlags,
    output: OutputFlags,
) -> None:
    """Rank a table's rows by TOPSIS, with AHP, entropy or PCA weights."""
    folder = output.claim("ranking", lamprey.Ranking)
    result = lamprey.rank(
        table,
        criterion or (),
        cost=cost or (),
        by=by or (),
        weights=parse_values("--weight", weight) or None,
        ahp=ahp,
        weigh=weigh,
        ahp_method=ahp_method,
        allow_inconsistent=allow_inconsistent,
        **reading.keywords(),
    )
    output.save(result, folder)
    if len(result.table):
        show_table(result.table.head(MOST_SHOWN).reset_index(allow_duplicates=True))
    show_finding([*result.finding(), *result.notes], folder)


def reproduce(
    paper: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="magic, adaptive, lampricide, ying or ma; repeat for more. All by default."),
    ] = None,
    *,
    output: OutputFlags,
) -> None:
    """Recompute the five papers' results, with a verdict on each claim."""
    folder = output.claim("reproduction", lamprey.Reproduction)
    with progress_bar("Recomputing") as progress:
        result = lamprey.reproduce(paper or (), progress=progress)
    output.save(result, folder)
    show_table(result.overview())
    show_finding(result.finding(), folder)


COMMANDS = (solve, fit, rank, reproduce)
