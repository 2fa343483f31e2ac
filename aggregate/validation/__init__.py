"""Does the automaton follow its mean field? One tick at a time, stirred over many steps, and as the scenario is."""
