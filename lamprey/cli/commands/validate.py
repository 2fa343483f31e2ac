from typing import Annotated

from typer import Exit, Option

from lamprey.cli.options import FigureFormat, Figures, NoPictures, Out, Overwrite, ScenarioName, Seed, Settings
from lamprey.cli.terminal import parse_settings, progress_bar, repeat_command, show_finding, show_table

FAILED = 1


def validate(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    effort: Annotated[float, Option(metavar="X", help="Scales the work; 4 halves the standard errors.")] = 1.0,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
) -> None:
    """Test the automaton against its mean-field equations; exit 1 if they disagree."""
    from lamprey.output.folder import Folder, fresh_path
    from lamprey.scenarios.loading import load
    from lamprey.validation import validating
    from lamprey.validation.result import FILES, HEADINGS

    loaded = load(scenario, parse_settings(settings))
    folder = Folder.claim(out or fresh_path(f"{loaded.name}-validation"), FILES, overwrite=overwrite)
    with progress_bar("Validating") as progress:
        validation = validating.validate(loaded, seed, effort=effort, progress=progress)
    validation.write_tables(folder)
    if not no_pictures:
        validation.report(repeat_command()).write(folder, figures)
    print(HEADINGS["stirred"])
    show_table(validation.tables["stirred"].round(4))
    print()
    show_finding([*validation.finding(), *(f"Approximated: {note}" for note in validation.approximations)], folder.path)
    if not validation.passed:
        raise Exit(FAILED)
