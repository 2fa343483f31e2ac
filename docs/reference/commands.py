"""Every command, with its arguments and flags."""

import inspect
from collections import Counter

from docs.reference.tables import quoted, shown, table
from lamprey.cli.app import commands as all_commands

OPENING = """\
Exit codes: 0 for success, 1 for a failed validation, 2 for bad input and 130 for Ctrl-C. Earlier output is replaced
only with `--overwrite`. A command's table has the flags that are its own, or that have a meaning of their own there."""
HEADER = ("takes", "meaning", "default")
FEWEST_SHARERS = 3


def is_argument(parameter):
    return parameter.param_type_name == "argument"


def cells(parameter):
    words, names = parameter.metavar or "", " / ".join([*parameter.opts, *parameter.secondary_opts])
    flag = words if is_argument(parameter) else f"{names} {words}".strip()
    default = getattr(parameter.default, "value", parameter.default)
    return f"`{flag}`", parameter.help or "", "" if default is False else shown(default)


def lines():
    commands = all_commands()
    flags = Counter(cells(each) for command in commands.values() for each in command.params if not is_argument(each))
    frequent = [flag for flag, count in reversed(flags.most_common()) if count >= FEWEST_SHARERS]
    shared = list({flag[0].split()[0]: flag for flag in frequent}.values())  # the commonest meaning of each name
    yield OPENING
    for name, command in commands.items():
        arguments = [each.metavar or each.name.upper() for each in command.params if is_argument(each)]
        yield from ("", f"## {' '.join(['lamprey', name, *arguments])}", "", inspect.cleandoc(command.help), "")
        yield from table(HEADER, [cells(each) for each in command.params if cells(each) not in shared])
        if also := [each.opts[0] for each in command.params if cells(each) in shared]:
            yield from ("", f"It also takes these [shared flags](#shared-flags): {quoted(also)}.")
    yield from ("", "## Shared flags", "", *table(HEADER, sorted(shared)))
