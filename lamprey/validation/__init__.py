"""The automaton against its equations: `mean_field`, `validate`, and how their results are shown."""
