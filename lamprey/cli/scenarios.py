"""The commands for one scenario: run, new, view and validate."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import lamprey
from ca.errors import InputError
from lamprey.arguments import require
from lamprey.cli.options import (
    AnimationFlags,
    EngineName,
    OutputFlags,
    Overwrite,
    PaletteName,
    RuleFiles,
    ScenarioName,
    Seed,
    Settings,
)
from lamprey.cli.terminal import IN_DOUBT, given, parse_settings, progress_bar, show_finding, show_table
from lamprey.report.figures import check_palette
from lamprey.report.folder import TO_EDIT, explained, replacing


def run(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    engine: EngineName = None,
    threads: Annotated[int | None, Option(metavar="N", help="Threads for a large grid; all cores by default.")] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Save the run there as it goes, and resume from it.")
    ] = None,
    equations: Annotated[bool, Option("--equations", help="Also draw the counts against the equations.")] = False,
    *,
    output: OutputFlags,
    film: AnimationFlags,
    rules: RuleFiles = None,
) -> None:
    """Run a scenario once: tables, a GIF, a figure and a report."""
    animation = film.options(output.no_pictures)

    from lamprey.notes import warn
    from lamprey.runs.engines import engine_named
    from lamprey.runs.equations import check_solvable

    chosen = lamprey.load(scenario, parse_settings(settings) | given(seed=seed), rules=rules or ())
    if equations:
        check_solvable(chosen)
    if not output.no_pictures:
        animation.frame_steps(chosen.steps)  # too many frames are refused before the run
    folder = output.claim(chosen.name, lamprey.Result)
    if checkpoint and checkpoint.resolve() in [(folder / name).resolve() for name in lamprey.Result.FILES]:
        raise InputError(f"the checkpoint {checkpoint} is one of the files that the run writes. Name another.")
    with progress_bar("Running") as progress:
        result = lamprey.run(chosen, engine=engine, threads=threads, checkpoint=checkpoint, progress=progress)
    if equations:
        with progress_bar("Solving the equations") as progress:
            result = result.with_equations(progress)
    if film != AnimationFlags() and not engine_named(result.engine).has_individuals:
        warn(f"the {result.engine} engine makes no GIF, so the flags for one have no effect.", "no effect")
    output.save(result, folder, animation=animation, threads=threads)
    show_finding(result.finding(), folder)


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file to write.")],
    source: Annotated[
        str, Option("--from", metavar="PRESET", help="A preset, a file, or invented-lake for a lake with a record.")
    ] = "classic",
    settings: Settings = None,
    overwrite: Overwrite = False,
    rules: RuleFiles = None,
) -> None:
    """Write a commented scenario file to edit, and for a lake its tables."""
    from lamprey.scenarios.starting import EXAMPLE, example_files, starting_files

    with explained(file):
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name the file to write, as {file / 'lake.toml'}.")
    if str(file) in lamprey.presets():
        raise InputError(f"'{file}' is a preset, which would run in place of the file. Name it {file}.toml.")
    if source == EXAMPLE.name:
        texts = example_files(file.name, file.stem, parse_settings(settings))
        command = ["check", str(file), str(file.with_name(f"{file.stem}-record.csv"))]
    else:
        scenario = lamprey.load(source, {"name": file.stem} | parse_settings(settings), rules=rules or ())
        texts, command = starting_files(scenario, file.name, file.stem), ["run", str(file)]
    with replacing(file.parent, TO_EDIT, overwrite=overwrite) as stage:
        for name, text in texts.items():
            stage.write_text(name, text)
    written, them = ", ".join(str(file.with_name(name)) for name in texts), "them" if len(texts) > 1 else "it"
    with_rules = [word for path in rules or () for word in ("--rules", str(path))]
    print(f"Wrote {written}. Edit {them}, then: {shlex.join(['lamprey', *command, *with_rules])}")


def view(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    palette: PaletteName = "paper",
    port: Annotated[int | None, Option(metavar="N", help="8765 by default, or a free one if that is taken.")] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    rules: RuleFiles = None,
) -> None:
    """Watch a scenario live in the browser, and change it as it runs."""
    require("viewer", "The viewer", "solara", "solara_assets")
    check_palette(palette)

    import webbrowser
    from threading import Thread

    from lamprey.viewer.serving import listen, serve

    def announce(address: str) -> None:
        print(f"The viewer is at {address} (Ctrl-C stops it).", flush=True)
        if not no_browser:
            Thread(target=webbrowser.open, args=[address], daemon=True).start()

    chosen = lamprey.load(scenario, parse_settings(settings) | given(seed=seed), rules=rules or ())
    with listen(port) as listener:
        serve(chosen, palette, listener, announce)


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
    from lamprey.validation.validating import HEADINGS

    loaded = lamprey.load(scenario, parse_settings(settings), rules=rules or ())
    folder = output.claim(f"{loaded.name}-validation", lamprey.Validation)
    with progress_bar("Validating") as progress:
        validation = lamprey.validate(loaded, seed, effort=effort, progress=progress)
    output.save(validation, folder)
    for name in ("stirred", "with_space", "cohorts"):
        if not (table := validation.tables[name]).empty:
            print(HEADINGS[name])
            show_table(table.drop(columns=["first_year", "last_year"], errors="ignore").round(4))
            print()
    show_finding([*validation.finding(), *(f"Approximated: {note}" for note in validation.approximations)], folder)
    if not validation.passed:
        raise Exit(IN_DOUBT)


COMMANDS = (run, new, view, validate)
