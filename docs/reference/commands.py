"""Every command, with its arguments and flags."""

import inspect
from collections import Counter

from typer.main import get_command

from docs.reference.tables import quoted, shown, table
from lamprey.cli.app import app

OPENING = """\
Exit codes: 0 for success, 1 for a failed validation, 2 for bad input and 130 for Ctrl-C. A flag means the same in every
command that has it. Earlier output is replaced only with `--overwrite`."""
HEADER = ("takes", "meaning", "default")
FEWEST_SHARERS = 3


def is_argument(parameter):
    return parameter.param_type_name == "argument"


def cells(parameter):
    words = parameter.metavar or ""
    flag = words if is_argument(parameter) else f"{parameter.opts[0]} {words}".strip()
    default = getattr(parameter.default, "value", parameter.default)
    return f"`{flag}`", parameter.help or "", "" if default is False else shown(default)


def lines():
    commands = get_command(app).commands
    flags = Counter(cells(each) for command in commands.values() for each in command.params if not is_argument(each))
    shared = [flag for flag, count in flags.items() if count >= FEWEST_SHARERS]
    yield OPENING
    for name, command in commands.items():
        arguments = [each.metavar or each.name.upper() for each in command.params if is_argument(each)]
        yield from ("", f"## {' '.join(['lamprey', name, *arguments])}", "", inspect.cleandoc(command.help), "")
        yield from table(HEADER, [cells(each) for each in command.params if cells(each) not in shared])
        if also := [each.opts[0] for each in command.params if cells(each) in shared]:
            yield from ("", f"It also takes these [shared flags](#shared-flags): {quoted(also)}.")
    yield from ("", "## Shared flags", "", *table(HEADER, sorted(shared)))
