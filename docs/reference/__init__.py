"""The reference pages. Each module's `lines()` gives one, from the code's own declarations."""
