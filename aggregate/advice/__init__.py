"""The search for a strategy of control among many futures, and its confirmation on fresh ones."""
