"""Numbers as tables show them."""

LARGEST_IN_FULL = 1e12


def rounded(value: float, digits: int) -> str:
    """Write `digits` significant digits, but a count such as 97000 in full rather than as 9.7e+04."""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < LARGEST_IN_FULL else f"{value:.{digits}g}"
