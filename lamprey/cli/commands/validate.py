from typing import Annotated

from typer import Exit, Option

from lamprey.cli.groups import with_groups
from lamprey.cli.options import (
    OutputFlags,
    RuleFiles,
    ScenarioName,
    Seed,
    Settings,
)
from lamprey.cli.terminal import parse_settings, progress_bar, show_finding, show_table

FAILED = 1


@with_groups
def validate(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    effort: Annotated[float, Option(metavar="X", help="Scales the work; 4 halves the standard errors.")] = 1.0,
    *,
    output: OutputFlags,
    rules: RuleFiles = None,
) -> None:
    """Test the automaton against its mean field, and a lake's against its cohorts; exit 1 if they disagree."""
    from lamprey.scenarios.loading import load
    from lamprey.validation import validating
    from lamprey.validation.result import HEADINGS, Validation

    loaded = load(scenario, parse_settings(settings), rules=rules or ())
    folder = output.claim(f"{loaded.name}-validation", Validation)
    with progress_bar("Validating") as progress:
        validation = validating.validate(loaded, seed, effort=effort, progress=progress)
    output.save(validation, folder)
    for name in ("stirred", "cohorts"):
        if not (table := validation.tables[name]).empty:
            print(HEADINGS[name])
            show_table(table.drop(columns=["first_year", "last_year"], errors="ignore").round(4))
            print()
    show_finding([*validation.finding(), *(f"Approximated: {note}" for note in validation.approximations)], folder)
    if not validation.passed:
        raise Exit(FAILED)
