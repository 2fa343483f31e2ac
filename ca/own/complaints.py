"""numba's pages about a rule that it cannot compile, as a message with the user's line and the names on offer."""

import dis
import re

from ca.errors import unknown_name
from ca.own.rule import Rule

LONGEST_REASON = 200


def explained(complaint: str, rule: Rule, owner: str, offered: list[str]) -> str:
    complaint = re.sub(r"\x1b\[[\d;]*m", "", complaint)
    opening = f"{rule.place(_line_of(complaint, rule))}: the rule {rule.name} cannot be compiled"
    if unknown := re.search(rf"Unknown attribute '(\w+)' of type (p|{owner})\(", complaint):
        what, names = ("setting", list(rule.settings)) if unknown[2] == "p" else ("attribute", offered)
        return f"{opening}: {unknown_name(what, unknown[1], names)}"
    reason = next(line for line in complaint.splitlines() if line.strip() and not line.startswith("Failed in"))
    reason = re.sub(r"Function\(<(?:built-in )?(?:function|class) '?([\w.]+)[^>]*>\)", r"\1", reason)
    settings = f" Its settings are: {', '.join(rule.settings)}." * bool(rule.settings)
    return (
        f"{opening}: {reason.strip(' :.')[:LONGEST_REASON]}. It can use numbers, math, NumPy and functions of its own. "
        f"A {owner} offers: {', '.join(offered)}.{settings}"
    )


def _line_of(complaint: str, rule: Rule) -> int | None:
    if undefined := re.search(r"name '(\w+)' is not defined", complaint):
        for step in dis.get_instructions(rule.function):
            if step.argval == undefined[1] and step.positions:
                return step.positions.lineno
    file = re.escape(re.split(r"[\\/]", rule.function.__code__.co_filename)[-1])
    found = re.search(rf'{file}(?:", line | \()(\d+)', complaint)
    return int(found[1]) if found else None
