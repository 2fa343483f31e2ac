"""The checks that every study makes of its options."""

from collections.abc import Iterable
from numbers import Integral, Real

from ca.errors import InputError, unknown_name
from ca.parameters.declaring import in_words

MOST_RUNS = 1_000_000
MEMORY_PER_RUN = 1000
DISK_PER_RUN = 1200


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"from {least:,} " + ("up" if most is None else f"to {most:,}")
    raise InputError(f"{name} is {value!r}, but must be a whole number {allowed}.")


def confidence_level(level: object) -> float:
    if not (isinstance(level, Real) and 0.5 <= float(level) < 1):
        raise InputError(f"level is {level!r}, but must be a number from 0.5 to below 1, such as 0.95.")
    return float(level)


def check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        shown = min(runs, 10**30)  # a product of axes can be too large for a float
        raise InputError(
            f"this study has {runs:,} runs, past the limit of {MOST_RUNS:,}. Its table would need "
            f"{in_words(shown * MEMORY_PER_RUN)} of memory and {in_words(shown * DISK_PER_RUN)} of disk. "
            "Use fewer values or replicates, or split it."
        )


def known_outcomes(wanted: str | Iterable[str], known: Iterable[str]) -> list[str]:
    names, allowed = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(wanted)), list(known)
    for name in names:
        if name not in allowed:
            raise InputError(unknown_name("outcome", str(name), allowed))
    return names
