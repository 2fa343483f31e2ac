"""lamprey new"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lamprey.cli.options import Overwrite, Settings
from lamprey.cli.terminal import parse_settings


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file to write.")],
    source: Annotated[
        str, Option("--from", metavar="PRESET", help="The preset or file to start from.")
    ] = "classic",
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented scenario file to edit."""
    from glob import escape

    from lamprey.output.folder import Folder
    from lamprey.scenarios.loading import load

    scenario = load(source, {"name": file.stem} | parse_settings(settings))
    Folder.claim(file.parent, [escape(file.name)], overwrite=overwrite).write_text(
        file.name, scenario.to_toml()
    )
    print(f"Wrote {file}. Edit it, then: lamprey run {file}")
