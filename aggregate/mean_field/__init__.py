"""The equations that the automaton follows when it is stirred, from the same parameters and with nothing fitted."""
