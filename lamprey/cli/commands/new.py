from glob import escape
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli.options import Overwrite, RuleFiles, Settings
from lamprey.cli.terminal import parse_settings
from lamprey.report.disk import explained
from lamprey.report.folder import Folder
from lamprey.report.quoting import command_line


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file to write.")],
    source: Annotated[str, Option("--from", metavar="PRESET", help="The preset or file to start from.")] = "classic",
    settings: Settings = None,
    overwrite: Overwrite = False,
    rules: RuleFiles = None,
) -> None:
    """Write a commented scenario file to edit, and for a lake its tables."""
    from lamprey.cli.starting import starting_files
    from lamprey.scenarios.loading import load, presets

    with explained(file):
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name the file to write, as {file / 'lake.toml'}.")
    if str(file) in presets():
        raise InputError(f"'{file}' is a preset, which would run in place of the file. Name it {file}.toml.")
    scenario = load(source, {"name": file.stem} | parse_settings(settings), rules=rules or ())
    texts = starting_files(scenario, file.name, file.stem)
    folder = Folder.claim(file.parent, map(escape, texts), overwrite=overwrite)
    for name, text in texts.items():
        folder.write_text(name, text)
    written, them = ", ".join(str(file.with_name(name)) for name in texts), "them" if len(texts) > 1 else "it"
    with_rules = [word for path in rules or () for word in ("--rules", str(path))]
    print(f"Wrote {written}. Edit {them}, then: {command_line(['lamprey', 'run', str(file), *with_rules])}")
