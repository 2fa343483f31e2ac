"""`lamprey.advise`: from a lake and its target to a budget, its best use, and what to measure next."""
