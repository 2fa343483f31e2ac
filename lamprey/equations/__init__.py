"""Solving the published models, and showing the solutions."""
