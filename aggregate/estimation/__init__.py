"""Estimating parameters from observations: least squares from several starts, with intervals."""
