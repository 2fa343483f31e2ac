"""Getting runs done: the workers, the store of finished runs, and the loop between them."""
