"""The `lamprey` program: its commands, and how errors become exit codes."""

import sys
from collections.abc import Sequence
from typing import Annotated

from typer import Exit, Option, Typer

from ca.errors import InputError
from lamprey.cli import lake, papers, scenarios, studies
from lamprey.cli.options import with_groups
from lamprey.cli.terminal import ARGUMENTS, UNTIL_EXIT, noting_compilation, showing_notes
from lamprey.version import __version__

COMMANDS = (*scenarios.COMMANDS, *studies.COMMANDS, *lake.COMMANDS, *papers.COMMANDS)
WITHOUT_NUMBA = (papers.solve, papers.fit, papers.rank)
BAD_INPUT = 2
OUT_OF_MEMORY = "ran out of memory. Use a smaller grid, fewer steps or fewer workers, or allow the process more."

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"lamprey {__version__}")
        raise Exit


@app.callback()
def lamprey(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Simulate a species whose sex depends on how well its larvae eat."""


for command in COMMANDS:
    grouped = with_groups(command)
    register = app.command(short_help=command.__doc__)  # or --help would cut it short
    register(grouped if command in WITHOUT_NUMBA else noting_compilation()(grouped))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    words = tuple(sys.argv[1:] if arguments is None else arguments)
    ARGUMENTS.set(words)
    try:
        with UNTIL_EXIT, showing_notes():
            app(list(words), prog_name="lamprey")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print(f"Error: {OUT_OF_MEMORY}", file=sys.stderr)
        return BAD_INPUT
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
