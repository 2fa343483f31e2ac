"""Fitting models to field data: from a table to estimates, files and a report."""
