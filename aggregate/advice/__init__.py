"""The search for a strategy, and what knowing more would be worth. Both need only the misses of many futures."""
