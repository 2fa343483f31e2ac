"""Fitting equations to field data by least squares. The automaton is not fitted, but calibrated: see `studies`."""
