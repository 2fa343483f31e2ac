"""The published models and users' own equations: solving them, and fitting them to field data."""
