"""Calibrating the automaton: a study that tunes a scenario to targets or counts. Equations are fitted instead."""
