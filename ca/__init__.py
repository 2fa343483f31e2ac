"""The ground floor: parameters, lattice state, dice, the rules and their compiled step loop."""

from ca import _old_imports

_old_imports.install()
