"""Whole populations: equations, their comparison with the automaton, indicators and ranking."""
