"""Numbers and names, as sentences and tables show them."""

from collections.abc import Iterable, Sequence

LARGEST_IN_FULL = 1e12


def rounded(value: float, digits: int) -> str:
    """Write `digits` significant digits, but a count such as 97000 in full rather than as 9.7e+04."""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < LARGEST_IN_FULL else f"{value:.{digits}g}"


def briefly(value: float) -> str:
    """Write three significant digits for a sentence or a key: 0.52, 687, 18,500, 3.86 million."""
    value = float(f"{value:.3g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,g} {word}"
    return f"{value:,g}"


def listed(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def names_of(given: str | Iterable[str]) -> list[str]:
    """Take one name as a list of one, and not as its letters."""
    return [given] if isinstance(given, str) else list(given)
