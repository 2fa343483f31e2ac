"""What every system of equations here shares: one interface, one solver, one stability analysis."""
