"""Every command, with its arguments and flags."""

import inspect
from collections import Counter

from docs.reference.tables import bullets, shown
from lamprey.cli.app import commands as all_commands

OPENING = """\
Each command is listed with the flags that are its own, or that have a meaning of their own there. It also takes some of
the [shared flags](#shared-flags), and its own help says which. The exit code is 0 for success, 1 for a
failed validation or a fit that cannot be relied on, 2 for bad input and 130 for Ctrl-C."""
FEWEST_SHARERS = 3


def flags(command):
    """Yield each flag as it is written, and its meaning."""
    for flag in command.params:
        if flag.param_type_name != "argument":
            written = f"{' / '.join([*flag.opts, *flag.secondary_opts])} {flag.metavar or ''}".strip()
            default = "" if flag.default is False else shown(getattr(flag.default, "value", flag.default))
            yield f"`{written}`", f"{flag.help} It is {default} by default." if default else flag.help


def lines():
    commands = all_commands()
    uses = Counter(flag for command in commands.values() for flag in flags(command))
    frequent = [flag for flag, count in reversed(uses.most_common()) if count >= FEWEST_SHARERS]
    shared = list({flag[0].split()[0]: flag for flag in frequent}.values())  # the commonest meaning of each name
    yield OPENING
    for name, command in commands.items():
        arguments = [each.metavar or each.name.upper() for each in command.params if each.param_type_name == "argument"]
        yield from ("", f"## {' '.join(['lamprey', name, *arguments])}", "", inspect.cleandoc(command.help), "")
        yield from bullets(flag for flag in flags(command) if flag not in shared)
    yield from ("", "## Shared flags", "", *bullets(sorted(shared)))
