"""The largest run that is accepted, and the memory that a run needs."""

MOST_SIDE = 20_000
MOST_CELLS = 100_000_000
MOST_STEPS = 10_000_000
MOST_SUBSTEPS = 1024
MOST_TICKS = 2_000_000_000  # birth times are 32-bit
MOST_SEED = 2**63 - 1
NEVER = 2**62
"""A step that no run reaches."""

CLASSIC_BYTES_PER_CELL = 16
LIFE_CYCLE_BYTES_PER_CELL = 144
CLASSIC_BYTES_PER_STEP = 300  # the record, and the tables made from it
LIFE_CYCLE_BYTES_PER_STEP = 1400


def memory_needed(cells: int, steps: int, life_cycle: bool) -> int:
    """Return an upper bound, in bytes, on what a kernel run adds to the interpreter."""
    if life_cycle:
        return cells * LIFE_CYCLE_BYTES_PER_CELL + steps * LIFE_CYCLE_BYTES_PER_STEP
    return cells * CLASSIC_BYTES_PER_CELL + steps * CLASSIC_BYTES_PER_STEP


def in_words(size: int) -> str:
    return f"{size // 10**8 / 10:,.1f} GB" if size >= 10**9 else f"{size / 1e6:.0f} MB"
