"""The one error that means "the input is wrong", and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause; the command line shows it and exits 2."""


def unknown_name(what: str, name: str, known: Iterable[str], most: int | None = None) -> str:
    """Say that `name` is not a known `what`, and suggest the nearest one. List the rest, unless they are too many."""
    names = list(known)
    allowed = f" Allowed: {', '.join(names)}." if most is None or len(names) <= most else ""
    return f"unknown {what} '{name}'.{suggestion(name, names)}{allowed}"


def suggestion(name: str, known: list[str], cutoff: float = 0.6) -> str:
    """A name that only lacks some words, as Black does of Black River, is near too."""
    folded, wanted = {each.casefold(): each for each in known}, name.casefold()
    longer = [each for each in folded if wanted and (each.startswith(f"{wanted} ") or wanted.startswith(f"{each} "))]
    nearest = [folded[each] for each in longer] or get_close_matches(name, known, 1, cutoff)
    nearest = nearest or [folded[each] for each in get_close_matches(wanted, folded, 1, cutoff)]
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
