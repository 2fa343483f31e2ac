"""The `lamprey` program: its commands, and how errors become exit codes."""

import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules

from typer import Typer

from ca.errors import InputError
from lamprey.cli import commands
from lamprey.cli.interruption import UNTIL_EXIT
from lamprey.cli.terminal import ARGUMENTS, showing_notes

LISTED_FIRST = (
    *("run", "new", "view", "validate", "ensemble", "compare", "sweep", "sensitivity", "calibrate"),
    *("check", "condition", "forecast", "hindcast", "advise"),
)
COMMANDS = tuple(dict.fromkeys([*LISTED_FIRST, *(module.name for module in iter_modules(commands.__path__))]))
"""Every module in `commands` is one."""
BAD_INPUT = 2
OUT_OF_MEMORY = "ran out of memory. Use a smaller grid, fewer steps or fewer workers, or allow the process more."

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback()
def lamprey() -> None:
    """Simulate a species whose sex depends on how well its larvae eat."""


for name in COMMANDS:
    command = getattr(import_module(f"lamprey.cli.commands.{name}"), name)
    app.command(short_help=command.__doc__)(command)  # or --help would cut it short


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
