"""Ranking the rows of a table that a user or a study made."""
