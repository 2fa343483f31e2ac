"""The one error that means "the input is wrong", and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause; the command line shows it and exits 2."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `what`, suggest the nearest one and list the rest."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1)
    suggestion = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"unknown {what} '{name}'.{suggestion} Allowed: {', '.join(names)}."
