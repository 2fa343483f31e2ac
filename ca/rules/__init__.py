"""The rules as the kernel runs them, by organism or job. `abm` says the same things in agents' methods."""
