"""One module per rule, as the kernel runs it. `abm` says the same things in agents' methods."""
