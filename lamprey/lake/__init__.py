"""Fitting a lake to its record, carrying it on into the future, and checking that against later counts."""
