"""One module per paper: `claims()` states and recomputes its claims, and `plates()` redraws its figures."""
