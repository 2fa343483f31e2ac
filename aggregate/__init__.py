"""Whole populations: equations, their comparison with the automaton, indicators and ranking."""

import ca  # noqa: F401  (which keeps the released names of every package working)
