"""Numbers and names, as sentences and tables show them."""

from collections.abc import Iterable, Sequence
from math import isnan

MILLION, LARGEST_IN_FULL = 1e6, 1e12


def number(value: float, digits: int = 3, *, sign: bool = False, plain: bool = False) -> str:
    """Write so many significant digits, and the whole of a longer count: 0.523, 687, 18,512, 3.86 million.

    `plain` leaves out the commas and the word, for a table's cell, a year, or a value that a user may type.
    """
    if isnan(value):
        return "none"
    if not plain and MILLION <= abs(value) < LARGEST_IN_FULL:
        return f"{number(value / MILLION, digits, sign=sign)} million"
    is_long = 10**digits - 0.5 <= abs(value) < LARGEST_IN_FULL
    plus, commas = "+" if sign and value else "", "" if plain else ","
    return format(value, plus + commas + (".0f" if is_long else f".{digits}g"))


def significant(value: float, digits: int = 3) -> float:
    """Round to so many significant digits, where the rest of a count would claim too much."""
    return float(f"{value:.{digits}g}")


def roughly(value: float, digits: int = 2) -> str:
    return number(significant(value, digits))


def money(value: float, currency: str, digits: int = 3) -> str:
    """Write a rounded sum. A sign goes before it and a word after it: $1.4 million, 430,000 CAD."""
    amount = roughly(abs(value), digits)
    return "-" * bool(value < 0) + (f"{amount} {currency}" if currency[-1:].isalpha() else currency + amount)


def per_year(currency: str) -> str:
    """Label an axis of money."""
    return f"{currency.strip() or 'Money'} a year"


def percent(share: float) -> str:
    """Write a share in whole percents, but keep one near 0 or 1 from passing for a certainty."""
    if isnan(share):
        return "none"
    if 0 < min(share, 1 - share) <= 0.0005:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"


def with_interval(value: float, low: float, high: float, *, sign: bool = False, share: bool = False) -> str:
    """Write "12.3 (11.9 to 12.8)", with up to two more digits if the interval would seem to have no width."""
    digits = next((n for n in (3, 4, 5) if number(low, n) != number(high, n)), 3)
    middle, start, end = (percent(each) if share else number(each, digits, sign=sign) for each in (value, low, high))
    return middle if isnan(low) else f"{middle} ({start} to {end})"


def capitalised(text: str) -> str:
    """Begin a sentence. Unlike `str.capitalize`, it keeps the capitals in a user's names."""
    return text[:1].upper() + text[1:]


def listed(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def some_of(names: Iterable[str], most: int) -> str:
    """List so many names and count the rest. One more is named too, since "1 more" would be no shorter."""
    names = list(names)
    return listed(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
