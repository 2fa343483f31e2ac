"""The ground floor: parameters, lattice state, dice, the rules and their compiled step loop."""
