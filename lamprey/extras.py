"""Unused: `require` is in `lamprey.arguments`."""
