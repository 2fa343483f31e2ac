"""One animal's own value of a key: what its traits add, and what users' rules make of that."""
