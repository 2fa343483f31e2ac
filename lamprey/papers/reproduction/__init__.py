"""Recomputing the five papers, claim by claim."""
