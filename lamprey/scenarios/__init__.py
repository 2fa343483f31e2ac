"""Scenarios: presets and TOML files in, complete TOML out."""
