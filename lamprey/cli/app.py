"""The `lamprey` program: its commands, and how errors become exit codes."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperGroup
from typer.main import get_command

from ca.errors import InputError
from lamprey.cli import lake, papers, scenarios, studies
from lamprey.cli.options import with_groups
from lamprey.cli.terminal import ARGUMENTS, BAD_INPUT, UNTIL_EXIT, noting_compilation, showing_notes
from lamprey.version import __version__

WITHOUT_NUMBA = (papers.solve, papers.fit, papers.rank)
OUT_OF_MEMORY = "ran out of memory. Use a smaller grid, fewer steps or fewer workers, or allow the process more."

PLAIN: dict[str, Any] = {"add_completion": False, "pretty_exceptions_enable": False, "rich_markup_mode": None}


class LazyGroup(TyperGroup):
    """Lists the studies by name, and imports only the one that is called."""

    def resolve_command(self, context: Any, words: list[str]) -> Any:
        name, _, rest = super().resolve_command(context, words)
        return name, self.in_full(str(name)), rest

    def in_full(self, name: str) -> Any:
        if name not in studies.STUDIES:
            return self.commands[name]
        _register(alone := Typer(**PLAIN), studies.command_for(name), name)
        return get_command(alone)


app = Typer(cls=LazyGroup, no_args_is_help=True, **PLAIN)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"lamprey {__version__}")
        raise Exit


@app.callback()
def lamprey(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Simulate a species whose sex depends on how well its larvae eat."""


def _register(program: Typer, command: Callable[..., None], name: str | None = None) -> None:
    grouped = with_groups(command)
    register = program.command(name, short_help=command.__doc__)  # or --help would cut it short
    register(grouped if command in WITHOUT_NUMBA else noting_compilation()(grouped))


for first in scenarios.COMMANDS:
    _register(app, first)
for study, meaning in studies.STUDIES.items():
    app.command(study, short_help=meaning)(lambda: None)
for later in (*lake.COMMANDS, *papers.COMMANDS):
    _register(app, later)


def commands() -> dict[str, Any]:
    """Return every command with its flags, by name."""
    group: Any = get_command(app)
    return {name: group.in_full(name) for name in group.commands}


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
