"""Tuning a scenario of the automaton to summary targets or to a series of counts."""
